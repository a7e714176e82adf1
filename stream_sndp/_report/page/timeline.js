// The network as it was at each step of the slider. Step 0 is the opening, and every event is one more.

// What an edge is. The numbers are those of edges.py.
const [ABSENT, CANDIDATE, OWNED, BOUGHT] = [0, 1, 2, 3];
const [SERVED, DEGRADED, CANCELLED] = ["served", "degraded", "cancelled"];

// `entries` are [step, value], in order.
const entryAt = (entries, step) => entries?.findLast(([from]) => from <= step);
const valueAt = (entries, step) => entryAt(entries, step)?.[1];
const inMicros = (value) => Math.round(value * 1e6) / 1e6;

function append(lists, key, entry) {
  if (!lists.has(key)) lists.set(key, []);
  lists.get(key).push(entry);
}

class Timeline {
  constructor(scene) {
    const { edges, demands, purchases, events } = (this.scene = scene);
    this.last = scene.spend.length - 1;
    this.eventSteps = Object.keys(events).map(Number);
    // For each demand, [step, { state, purchase, routes }]. The purchase is its latest, and has its terms.
    this.fates = demands.map(() => []);
    this.purchasesAt = new Map();
    // These are by edge, or by site, with a step in each entry.
    this.laterTerms = new Map();
    this.boughtModules = new Map();
    this.edgeOutages = new Map();
    this.siteOutages = new Map();
    this.everDegraded = new Set();
    let purchase = 0;
    for (let step = 1; step <= this.last; step += 1) {
      this.purchasesAt.set(step, []);
      for (; purchases.moment[purchase] === step; purchase += 1) this.takePurchase(purchase, step);
      if (events[step]) this.takeEvent(events[step], step);
    }
    this.tied = new Set(scene.tied);
    this.hasUpdates = scene.sizes.length > 1;
    this.hasLengths = edges.id.some((_, edge) => this.terms(edge, this.last).length !== null);
    this.hasBandwidths = purchases.bandwidth.some(Boolean);
  }

  takePurchase(purchase, step) {
    const { demand, routes, modules } = this.scene.purchases;
    this.purchasesAt.get(step).push(purchase);
    this.fates[demand[purchase]].push([step, { state: SERVED, purchase, routes: routes[purchase] }]);
    for (const [edge, capacity, count] of modules[purchase] ?? [])
      append(this.boughtModules, edge, { step, capacity, count });
  }

  takeEvent(event, step) {
    const befall = (demand, state, routes) =>
      this.fates[demand].push([step, { ...this.fate(demand, step), state, routes }]);
    if (event.type === "cancel") befall(event.demand, CANCELLED, []);
    if (event.type !== "update") return;
    const givenUp = new Set(event.givenUp);
    for (const demand of event.degraded) this.everDegraded.add(demand);
    for (const demand of event.degraded)
      befall(demand, DEGRADED, event.keepsRoutes ? this.published(demand, step) : []);
    for (const demand of givenUp.size ? this.everDegraded : []) {
      const { state, routes } = this.fate(demand, step);
      if (state === DEGRADED)
        befall(
          demand,
          state,
          routes.filter((route) => !crosses(route, givenUp)),
        );
    }
    for (const [edge, terms] of event.changed) append(this.laterTerms, edge, [step, terms]);
    for (const [edge, isDown] of event.edgeOutages) append(this.edgeOutages, edge, [step, isDown]);
    for (const [node, isDown] of event.siteOutages) append(this.siteOutages, node, [step, isDown]);
  }

  state(edge, step) {
    return valueAt(this.scene.edges.states[edge], step) ?? ABSENT;
  }

  // The step at which it became what it is.
  since(edge, step) {
    return entryAt(this.scene.edges.states[edge], step)?.[0];
  }

  exists(edge, step) {
    return this.state(edge, step) !== ABSENT;
  }

  isHeld(edge, step) {
    return this.state(edge, step) >= OWNED;
  }

  // `capacity` is what comes with the edge, and null where it has no limit. `offers` are modules.
  terms(edge, step) {
    const [cost, length, risks, capacity = null, offers = []] =
      valueAt(this.laterTerms.get(edge), step) ?? this.scene.edges.terms[edge];
    return { cost, length, risks, capacity, offers };
  }

  // As [capacity, count]. An edge that was given up lost those that it had.
  modules(edge, step) {
    const counts = new Map();
    const from = this.isHeld(edge, step) ? this.since(edge, step) : Infinity;
    for (const each of this.boughtModules.get(edge) ?? []) {
      if (from <= each.step && each.step <= step)
        counts.set(each.capacity, (counts.get(each.capacity) ?? 0) + each.count);
    }
    return [...counts];
  }

  capacity(edge, step) {
    const own = this.terms(edge, step).capacity;
    if (own === null) return null;
    return inMicros(this.modules(edge, step).reduce((sum, [capacity, count]) => sum + capacity * count, own));
  }

  // The bandwidth on each edge that has any.
  loads(step) {
    const loads = new Map();
    for (const demand of this.hasBandwidths ? this.demands(step) : []) {
      const { bandwidth } = this.order(demand, step);
      for (const edge of bandwidth ? this.published(demand, step).flat() : [])
        loads.set(edge, inMicros((loads.get(edge) ?? 0) + bandwidth));
    }
    return loads;
  }

  // As [edge, the part of its capacity in use], the fullest first.
  nearlyFull(loads, step) {
    return [...loads]
      .map(([edge, load]) => [edge, load / (this.capacity(edge, step) ?? Infinity)])
      .filter(([, part]) => part > this.scene.nearlyFull - 1e-12)
      .sort((a, b) => b[1] - a[1]);
  }

  // The edges that are out of service and the sites that are down, as updates reported them.
  outage(step) {
    const down = (outages) => [...outages.keys()].filter((each) => valueAt(outages.get(each), step));
    return {
      edges: new Set(down(this.edgeOutages).filter((edge) => this.exists(edge, step))),
      sites: down(this.siteOutages),
    };
  }

  size(step) {
    const [, nodes, edges] = entryAt(this.scene.sizes, step);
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

  // What it asks for. `wanted` are its requirements, and null if it has none.
  order(demand, step) {
    const { purchase } = this.fate(demand, step);
    const { s, ends, k, bandwidth, requirements } = this.scene.purchases;
    return {
      s: s[purchase],
      ends: ends[purchase],
      k: k[purchase],
      bandwidth: bandwidth[purchase],
      wanted: this.scene.requirements[requirements[purchase]],
    };
  }

  sites(demand, step) {
    const { s, ends } = this.order(demand, step);
    return [s, ...ends];
  }

  // Whether any paths on the held edges would do. Others might break a requirement or a tie, or lack room.
  mayDetour(demand, step) {
    const { wanted, bandwidth, ends } = this.order(demand, step);
    const isPlain = !wanted && !bandwidth && ends.length === 1 && !this.tied.has(demand);
    return isPlain && this.fate(demand, step).state === SERVED;
  }

  // Its arrival's, then those of its repairs and changes.
  purchases(demand, step) {
    return this.fates[demand].flatMap(([from, { state, purchase }]) =>
      from <= step && state === SERVED ? [purchase] : [],
    );
  }

  share(demand, step) {
    return this.purchases(demand, step).reduce((sum, each) => sum + this.scene.purchases.cost[each], 0);
  }

  // The routes that it has. Null if the page had no room for them.
  published(demand, step) {
    return this.fate(demand, step).routes;
  }

  // Null while the network has no lengths.
  length(route, step) {
    const lengths = route.map((edge) => this.terms(edge, step).length);
    return lengths[0] === null ? null : lengths.reduce((sum, length) => sum + length, 0);
  }

  // The nodes and the risks that two or more of these routes have, but for the ends that all must have.
  shared(demand, routes, step) {
    const { edges } = this.scene;
    const repeated = (of) => {
      const counts = new Map();
      for (const route of routes) {
        for (const each of new Set(route.flatMap(of))) counts.set(each, (counts.get(each) ?? 0) + 1);
      }
      return [...counts.keys()].filter((each) => counts.get(each) > 1);
    };
    const isAvoidable = (node) => {
      const { s, ends } = this.order(demand, step);
      return node !== s && (ends.length > 1 || node !== ends[0]);
    };
    return {
      nodes: repeated((edge) => [edges.u[edge], edges.v[edge]]).filter(isAvoidable),
      risks: repeated((edge) => this.terms(edge, step).risks),
    };
  }

  // The bought edges that a demand left on nobody's routes in this step. Null if some routes are not on the page.
  idle(demand, step) {
    const others = this.demands(step).map((other) => this.published(other, step));
    const own = this.published(demand, step - 1);
    if (!own || others.includes(null)) return null;
    const used = new Set(others.flat(2));
    return own.flat().filter((edge) => this.state(edge, step) === BOUGHT && !used.has(edge));
  }

  // The dues to show: at the end today's, if there are such, and otherwise those of the latest settlement.
  // `values` is undefined if they were not worked out, and null if that was too much work.
  dues(step) {
    const { events, dues } = this.scene;
    const from =
      step === this.last && step in dues
        ? step
        : this.eventSteps.findLast((at) => at <= step && events[at].type === "settle");
    return from === undefined
      ? null
      : { settlement: events[from]?.type === "settle" ? events[from] : null, values: dues[from] };
  }

  // The edges that this step's event did something to.
  marks(step) {
    const { edges, events } = this.scene;
    const event = events[step];
    if (["cancel", "modify"].includes(event?.type)) return { idle: this.idle(event.demand, step) ?? [] };
    if (event?.type !== "update") return {};
    const wasHeld = (edge) => this.isHeld(edge, step - 1);
    const wasThere = (edge) => this.exists(edge, step - 1);
    const moved = [...edges.id.keys()].filter((edge) => this.since(edge, step) === step);
    const come = moved.filter((edge) => this.exists(edge, step) && !wasThere(edge));
    const gone = moved.filter((edge) => !this.exists(edge, step));
    const isNew = (edge) => edges.states[edge][0][0] === step;
    return {
      added: come.filter(isNew),
      returned: come.filter((edge) => !isNew(edge)),
      owned: moved.filter((edge) => wasThere(edge) && this.state(edge, step) === OWNED),
      changed: event.changed
        .map(([edge]) => edge)
        .filter((edge) => wasThere(edge) && this.exists(edge, step)),
      released: moved.filter((edge) => wasHeld(edge) && this.exists(edge, step)),
      lost: gone.filter(wasHeld),
      withdrawn: gone.filter((edge) => !wasHeld(edge)),
    };
  }
}
