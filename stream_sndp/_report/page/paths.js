// Edge-disjoint paths on the held edges, for the question "who is still connected?".

const crosses = (route, edges) => route.some((edge) => edges.has(edge));

class PathFinder {
  constructor(timeline) {
    this.timeline = timeline;
    const scene = (this.scene = timeline.scene);
    const { u, v, states } = scene.edges;
    const size = scene.nodes.id.length;
    this.edgesAt = Array.from({ length: size }, () => []);
    states.forEach((its, edge) => {
      if (its.every(([, state]) => state < OWNED) || u[edge] === v[edge]) return;
      this.edgesAt[u[edge]].push(edge);
      this.edgesAt[v[edge]].push(edge);
    });
    this.via = new Int32Array(size);
    this.queue = new Int32Array(size);
    // For each edge, the end that its unit of flow leaves from, or -1.
    this.leaves = new Int32Array(u.length);
  }

  across(edge, node) {
    return this.scene.edges.u[edge] + this.scene.edges.v[edge] - node;
  }

  // Up to k routes that avoid the failed edges. Those that the service published stay, if they do.
  // Only a demand that may take any detour gets others.
  routes(demand, step, failed) {
    const { timeline } = this;
    const { s, ends, k } = timeline.order(demand, step);
    const intact = (timeline.published(demand, step) ?? []).filter((route) => !crosses(route, failed));
    if (intact.length === k || !timeline.mayDetour(demand, step)) return intact;
    this.leaves.fill(-1);
    for (const route of intact) {
      let node = s;
      for (const edge of route) {
        this.leaves[edge] = node;
        node = this.across(edge, node);
      }
    }
    let count = intact.length;
    while (count < k && this.augment(s, ends[0], step, failed)) count += 1;
    if (count === intact.length) return intact;
    return Array.from({ length: count }, () => this.takeRoute(s, ends[0]));
  }

  augment(s, t, step, failed) {
    const { via, queue, leaves } = this;
    via.fill(-1);
    queue[0] = s;
    for (let next = 0, end = 1; next < end && via[t] < 0; next += 1) {
      const node = queue[next];
      for (const edge of this.edgesAt[node]) {
        const other = this.across(edge, node);
        if (other === s || via[other] >= 0 || leaves[edge] === node) continue;
        if (!this.timeline.isHeld(edge, step) || failed.has(edge)) continue;
        via[other] = edge;
        queue[end++] = other;
      }
    }
    if (via[t] < 0) return false;
    for (let node = t; node !== s;) {
      const edge = via[node];
      node = this.across(edge, node);
      leaves[edge] = leaves[edge] < 0 ? node : -1;
    }
    return true;
  }

  takeRoute(s, t) {
    const route = [];
    const reachedAfter = new Map([[s, 0]]);
    for (let node = s; node !== t;) {
      const edge = this.edgesAt[node].find((each) => this.leaves[each] === node);
      this.leaves[edge] = -1;
      node = this.across(edge, node);
      route.push(edge);
      if (reachedAfter.has(node)) {
        route.length = reachedAfter.get(node); // a loop of the flow
        for (const [seen, length] of reachedAfter) if (length > route.length) reachedAfter.delete(seen);
      }
      reachedAfter.set(node, route.length);
    }
    return route;
  }
}
