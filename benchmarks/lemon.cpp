// The fastest peer: LEMON's Suurballe, with bought edges free. Reads a network and its arrivals,
// and prints the CPU seconds that the arrivals took and what they cost.
#include <lemon/smart_graph.h>
#include <lemon/suurballe.h>

#include <ctime>
#include <iostream>
#include <vector>

using Graph = lemon::SmartDigraph;
using Prices = Graph::ArcMap<long long>;

int main() {
  int node_count, edge_count, arrival_count;
  std::cin >> node_count >> edge_count >> arrival_count;
  Graph graph;
  Prices price(graph);
  for (int node = 0; node < node_count; ++node) graph.addNode();
  for (int edge = 0; edge < edge_count; ++edge) {
    int u, v;
    long long cost;
    std::cin >> u >> v >> cost;
    Graph::Arc forth = graph.addArc(graph.nodeFromId(u), graph.nodeFromId(v));
    Graph::Arc back = graph.addArc(graph.nodeFromId(v), graph.nodeFromId(u));
    price[forth] = price[back] = cost;
  }
  struct Arrival { int s, t, k; };
  std::vector<Arrival> arrivals(arrival_count);
  for (Arrival &each : arrivals) std::cin >> each.s >> each.t >> each.k;

  lemon::Suurballe<Graph, Prices> suurballe(graph, price);
  long long total = 0;
  std::clock_t start = std::clock();
  for (const Arrival &each : arrivals) {
    if (suurballe.run(graph.nodeFromId(each.s), graph.nodeFromId(each.t), each.k) != each.k) return 1;
    for (int route = 0; route < each.k; ++route) {
      for (int hop = 0; hop < suurballe.path(route).length(); ++hop) {
        Graph::Arc arc = suurballe.path(route).nth(hop);
        total += price[arc];
        price[arc] = price[graph.arcFromId(graph.id(arc) ^ 1)] = 0;
      }
    }
  }
  std::cout << double(std::clock() - start) / CLOCKS_PER_SEC << " " << total << "\n";
}
