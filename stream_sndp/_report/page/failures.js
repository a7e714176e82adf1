// What the reader has failed, and whom that hits. A failure is a kind ("edge", "site", "risk") and a number.

const MOST_SUGGESTIONS = 6;

class Failures {
  constructor(timeline) {
    this.timeline = timeline;
    this.scene = timeline.scene;
    this.clear();
  }

  clear() {
    this.chosen = { edge: new Set(), site: new Set(), risk: new Set() };
  }

  toggle(kind, number) {
    if (!this.chosen[kind].delete(number)) this.chosen[kind].add(number);
  }

  // As [kind, number], without the edges that are not held at this step and the sites that are yet to come.
  inForce(step) {
    const { edge, site, risk } = this.chosen;
    const { nodes } = this.timeline.size(step);
    return [
      ...[...site].filter((node) => node < nodes).map((node) => ["site", node]),
      ...[...risk].map((each) => ["risk", each]),
      ...[...edge].filter((each) => this.timeline.isHeld(each, step)).map((each) => ["edge", each]),
    ];
  }

  // The held edges that they take down.
  edges(step) {
    const { timeline } = this;
    const { id, u, v } = this.scene.edges;
    const { edge, site, risk } = this.chosen;
    const isDown = (each) =>
      edge.has(each) ||
      site.has(u[each]) ||
      site.has(v[each]) ||
      (risk.size > 0 && timeline.terms(each, step).risks.some((its) => risk.has(its)));
    return new Set([...id.keys()].filter((each) => isDown(each) && timeline.isHeld(each, step)));
  }

  // What becomes of a standing demand that is left with `paths` of its k.
  outcome(demand, paths, step) {
    const { s, ends, k } = this.timeline.order(demand, step);
    if (this.chosen.site.has(s) || ends.every((end) => this.chosen.site.has(end))) return "endDown";
    if (paths) return paths < k ? "weak" : "good";
    return this.timeline.mayDetour(demand, step) ? "cut" : "routesDown";
  }

  name(kind, number) {
    const { scene } = this;
    if (kind === "edge") return between(scene, scene.edges.u[number], scene.edges.v[number]);
    return [`${kind} `, isolated(kind === "site" ? nodeName(scene, number) : scene.risks[number])];
  }

  // Sites, risks and held edges by name, exact matches first. Without a name, the risks of most held edges.
  suggestions(search, step) {
    const { scene, timeline } = this;
    const { id, u, v } = scene.edges;
    const held = [...id.keys()].filter((edge) => timeline.isHeld(edge, step));
    const counts = new Map();
    for (const risk of held.flatMap((edge) => timeline.terms(edge, step).risks))
      counts.set(risk, (counts.get(risk) ?? 0) + 1);
    const risks = [...(search.isEmpty ? counts : scene.risks).keys()]
      .sort((a, b) => (counts.get(b) ?? 0) - (counts.get(a) ?? 0))
      .map((risk) => ["risk", risk]);
    if (search.isEmpty) return risks.slice(0, MOST_SUGGESTIONS);
    const sites = Array.from({ length: timeline.size(step).nodes }, (_, node) => ["site", node]);
    const namesOf = ([kind, each]) => (kind === "site" ? siteNames(scene, each) : [scene.risks[each]]);
    const edges = search.among(held, (edge) => [id[edge], ...pairNames(scene, u[edge], v[edge])]);
    const found = [...search.among([...sites, ...risks], namesOf), ...edges.map((edge) => ["edge", edge])];
    return found.slice(0, MOST_SUGGESTIONS);
  }
}
