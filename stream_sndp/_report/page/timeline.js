// The network as it was at each step of the slider. Step 0 is the opening, and every event is one more.

const NEVER = -1;
const DEGRADED = "degraded";
const CANCELLED = "cancelled";

// `entries` are [step, value], in order.
const valueAt = (entries, step) => entries.findLast(([from]) => from <= step)?.[1];

class Timeline {
  constructor(scene) {
    const { edges, demands, purchases, events } = (this.scene = scene);
    this.last = scene.spend.length - 1;
    this.eventSteps = Object.keys(events).map(Number);
    this.goneFrom = new Float64Array(edges.id.length).fill(Infinity);
    this.laterTerms = new Map();
    // For each demand, [step, the purchase that gave it routes, or DEGRADED or CANCELLED].
    this.fates = demands.id.map(() => []);
    this.purchasesAt = new Map();
    let purchase = 0;
    for (let step = 1; step <= this.last; step += 1) {
      const event = events[step];
      const made = [];
      for (; purchases.moment[purchase] === step; purchase += 1) made.push(purchase);
      for (const each of made) this.fates[purchases.demand[each]].push([step, each]);
      this.purchasesAt.set(step, made);
      if (event?.type === "cancel") this.fates[event.demand].push([step, CANCELLED]);
      if (event?.type !== "update") continue;
      for (const demand of event.degraded) this.fates[demand].push([step, DEGRADED]);
      for (const edge of event.removed) this.goneFrom[edge] = step;
      for (const [edge, terms] of event.changed) {
        if (!this.laterTerms.has(edge)) this.laterTerms.set(edge, []);
        this.laterTerms.get(edge).push([step, terms]);
      }
    }
    this.hasUpdates = scene.sizes.length > 1;
    this.hasLengths = edges.id.some((_, edge) => this.terms(edge, this.last).length !== null);
  }

  exists(edge, step) {
    return this.scene.edges.since[edge] <= step && step < this.goneFrom[edge];
  }

  wasHeld(edge, step) {
    const from = this.scene.edges.heldFrom[edge];
    return from !== NEVER && from <= step;
  }

  isHeld(edge, step) {
    return this.wasHeld(edge, step) && step < this.goneFrom[edge];
  }

  terms(edge, step) {
    const later = this.laterTerms.get(edge);
    const [cost, length, risks] = (later && valueAt(later, step)) ?? this.scene.edges.terms[edge];
    return { cost, length, risks };
  }

  size(step) {
    const [, nodes, edges] = this.scene.sizes.findLast(([from]) => from <= step);
    return { nodes, edges };
  }

  // The demands that have arrived. They are numbered in that order.
  demands(step) {
    const count = this.fates.findLastIndex(([[from]]) => from <= step) + 1;
    return Array.from({ length: count }, (_, demand) => demand);
  }

  fate(demand, step) {
    return valueAt(this.fates[demand], step);
  }

  isServed(demand, step) {
    return typeof this.fate(demand, step) === "number";
  }

  requirements(demand) {
    return this.scene.requirements[this.scene.demands.requirements[demand]];
  }

  // Its arrival's, then its repairs'.
  purchases(demand, step) {
    return this.fates[demand].flatMap(([from, fate]) =>
      from <= step && typeof fate === "number" ? [fate] : [],
    );
  }

  share(demand, step) {
    return this.purchases(demand, step).reduce((sum, each) => sum + this.scene.purchases.cost[each], 0);
  }

  // The last that it was given. Null if the page had no room for them.
  published(demand, step) {
    return this.isServed(demand, step) ? this.scene.purchases.routes[this.fate(demand, step)] : [];
  }

  // Null while the network has no lengths.
  length(route, step) {
    const lengths = route.map((edge) => this.terms(edge, step).length);
    return lengths[0] === null ? null : lengths.reduce((sum, length) => sum + length, 0);
  }

  // The transit nodes and the risks that two or more of these routes have.
  shared(demand, routes, step) {
    const { edges, demands } = this.scene;
    const repeated = (of) => {
      const counts = new Map();
      for (const route of routes) {
        for (const each of new Set(route.flatMap(of))) counts.set(each, (counts.get(each) ?? 0) + 1);
      }
      return [...counts.keys()].filter((each) => counts.get(each) > 1);
    };
    const isTransit = (node) => node !== demands.s[demand] && node !== demands.t[demand];
    return {
      nodes: repeated((edge) => [edges.u[edge], edges.v[edge]]).filter(isTransit),
      risks: repeated((edge) => this.terms(edge, step).risks),
    };
  }

  // The bought edges that a cancellation left on nobody's routes. Null if some routes are not on the page.
  idle(demand, step) {
    const others = this.demands(step).map((other) => this.published(other, step));
    const own = this.published(demand, step - 1);
    if (!own || others.includes(null)) return null;
    const used = new Set(others.flat(2));
    return own.flat().filter((edge) => this.scene.edges.isBought[edge] && !used.has(edge));
  }

  // The dues to show: at the end today's, and before that those of the latest settlement.
  // `values` is undefined if they were not worked out, and null if that was too much work.
  dues(step) {
    const { events, dues } = this.scene;
    const from =
      step === this.last
        ? step
        : this.eventSteps.findLast((at) => at <= step && events[at].type === "settle");
    return from === undefined
      ? null
      : { settlement: events[from]?.type === "settle" ? events[from].id : null, values: dues[from] };
  }

  // The edges that this step's event did something to.
  marks(step) {
    const { edges, events } = this.scene;
    const event = events[step];
    if (event?.type === "cancel") return { idle: this.idle(event.demand, step) ?? [] };
    if (event?.type !== "update") return {};
    const present = (wanted) =>
      [...edges.id.keys()].filter((edge) => this.exists(edge, step) && wanted(edge));
    return {
      added: present((edge) => edges.since[edge] === step),
      owned: present(
        (edge) => edges.since[edge] < step && edges.heldFrom[edge] === step && !edges.isBought[edge],
      ),
      changed: event.changed.map(([edge]) => edge).filter((edge) => this.exists(edge, step)),
      lost: event.removed.filter((edge) => this.wasHeld(edge, step)),
      withdrawn: event.removed.filter((edge) => !this.wasHeld(edge, step)),
    };
  }
}
