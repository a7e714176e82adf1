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

  // The held edges that are down.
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

  // What becomes of a served demand that is left with `paths` of its k.
  outcome(demand, paths) {
    const { s, t, k } = this.scene.demands;
    if (this.chosen.site.has(s[demand]) || this.chosen.site.has(t[demand])) return "endDown";
    if (paths) return paths < k[demand] ? "weak" : "good";
    return this.timeline.requirements(demand) ? "routesDown" : "cut";
  }

  name(kind, number) {
    const { scene } = this;
    if (kind === "edge") return between(scene, scene.edges.u[number], scene.edges.v[number]);
    return [`${kind} `, isolated(kind === "site" ? nodeName(scene, number) : scene.risks[number])];
  }

  // Sites and risks by a part of their name, exact matches first. Without one, the risks of most held edges.
  suggestions(text, step) {
    const { scene, timeline } = this;
    const wanted = text.trim().toLowerCase();
    const found = [];
    const offer = (kind, number, ...names) => {
      const lowered = names.map((name) => name.toLowerCase());
      if (lowered.some((name) => name.includes(wanted))) found.push([kind, number, lowered.includes(wanted)]);
    };
    const heldEdges = new Map();
    for (const edge of scene.edges.id.keys()) {
      if (!timeline.isHeld(edge, step)) continue;
      for (const risk of timeline.terms(edge, step).risks)
        heldEdges.set(risk, (heldEdges.get(risk) ?? 0) + 1);
    }
    const risks = [...(wanted ? scene.risks : heldEdges).keys()];
    risks.sort((a, b) => (heldEdges.get(b) ?? 0) - (heldEdges.get(a) ?? 0));
    const sites = wanted ? timeline.size(step).nodes : 0;
    for (let node = 0; node < sites; node += 1)
      offer("site", node, scene.nodes.id[node], nodeName(scene, node));
    for (const risk of risks) offer("risk", risk, scene.risks[risk]);
    return found.sort((a, b) => b[2] - a[2]).slice(0, MOST_SUGGESTIONS);
  }
}
