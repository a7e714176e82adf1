// What an event did, and what an edge is, in words.

function showEvent(marks, degraded) {
  const { scene, timeline, step } = state;
  const event = scene.events[step];
  byId("event").hidden = !event;
  if (!event) return;
  const [title, describe] = {
    update: ["Update ", updateFacts],
    modify: ["Modification ", modifyFacts],
    cancel: ["Cancelled: ", cancelFacts],
    settle: ["Settlement ", settleFacts],
    upgrade: ["Upgrade to ", () => [paragraph("", "The network keeps all that it holds.")]],
  }[event.type];
  const earlier = degraded.filter((demand) => timeline.fate(demand, step - 1).state === DEGRADED);
  byId("event").replaceChildren(
    bar([title, isolated(event.id)]),
    ...describe(event, marks),
    fact("Still degraded", earlier.map(demandButton), "weak"),
  );
}

function updateFacts(event, marks) {
  const { scene, timeline, step } = state;
  const repairs = timeline.purchasesAt.get(step).map((purchase) => scene.purchases.demand[purchase]);
  const { degraded } = event;
  const spent = scene.spend[step] - scene.spend[step - 1];
  const { nodes } = timeline.size(step);
  const newNodes = Array.from({ length: event.addedNodes }, (_, index) => nodes - event.addedNodes + index);
  const outages = (wanted) => [
    ...event.siteOutages.flatMap(([node, isDown]) =>
      isDown === wanted ? [["site ", ...siteName(node)]] : [],
    ),
    ...event.edgeOutages.flatMap(([edge, isDown]) =>
      isDown === wanted && timeline.exists(edge, step) ? [edgeName(edge)] : [],
    ),
  ];
  const facts = [
    fact("New sites", newNodes.map(siteName)),
    fact("New edges", marks.added.map(edgeName), "", 4),
    fact("Back as candidates", marks.returned.map(edgeName), "", 4),
    fact(
      "Changed",
      marks.changed.map((edge) => [...edgeName(edge), ` (${changeOf(edge)})`]),
      "",
      3,
    ),
    fact("Now owned", marks.owned.map(edgeName), "", 4),
    event.notDrawn ? paragraph("", `${counted(event.notDrawn, "new or changed candidate")} not drawn`) : "",
    fact("Withdrawn", marks.withdrawn.map(edgeName), "", 4),
    fact("Released", marks.released.map(edgeName), "", 4),
    fact("Lost", marks.lost.map(edgeName), "cut", 4),
    fact("Went down", outages(true), "cut", 4),
    fact("Came up", outages(false), "good", 4),
    fact(`Repaired for ${amount(spent)}`, repairs.map(demandButton), "good"),
    fact("Degraded", degraded.map(demandButton), "weak"),
  ];
  const isQuiet = !repairs.length && !degraded.length && !event.edgeOutages.length;
  return isQuiet ? [...facts, paragraph("hint", "It broke no demand.")] : facts;
}

function changeOf(edge) {
  const [before, after] = [state.step - 1, state.step].map((step) => state.timeline.terms(edge, step));
  const shown = (value) => (value === null ? "none" : MICROS.format(value));
  const figures = ["cost", "length", "capacity"]
    .filter((term) => before[term] !== after[term])
    .map((term) => `${term} ${shown(before[term])} → ${shown(after[term])}`);
  const lists = Object.entries({ risks: "other risks", offers: "other modules" });
  const others = lists.flatMap(([term, text]) => (`${before[term]}` === `${after[term]}` ? [] : [text]));
  return [...figures, ...others].join(", ");
}

function modifyFacts({ demand }, marks) {
  const { scene, timeline, step } = state;
  const [purchase] = timeline.purchasesAt.get(step);
  const terms = (at) => [...demandEnds(scene, timeline.order(demand, at)), ", ", ...needsOf(demand, at)];
  const bought =
    goodsOf(purchase) && `bought ${goodsOf(purchase)} for ${amount(scene.purchases.cost[purchase])}`;
  return [
    paragraph("", ...demandButton(demand), `: ${bought || "nothing to buy"}.`),
    paragraph("hint", "Was: ", ...terms(step - 1)),
    paragraph("", "Now: ", ...terms(step)),
    fact("Now on nobody's routes", marks.idle.map(edgeName), "", 4),
  ];
}

function cancelFacts({ demand }) {
  const { scene, timeline, step } = state;
  const idle = timeline.idle(demand, step);
  return [
    paragraph("", ...demandEnds(scene, timeline.order(demand, step))),
    idle?.length === 0 ? paragraph("hint", "It leaves no bought edge idle.") : "",
    fact("Now on nobody's routes", (idle ?? []).map(edgeName), "", 4),
  ];
}

function settleFacts({ term }) {
  const { scene, step } = state;
  if (!term) return [paragraph("", `It divides the spend of ${amount(scene.spend[step])} into dues.`)];
  const total = scene.dues[step] ? `: ${amount(scene.dues[step].total)} in all` : "";
  return [paragraph("", `It bills 1 of ${counted(term, "period")} for the held edges${total}.`)];
}

function edgeStatus(edge) {
  const { scene, timeline, step } = state;
  const from = timeline.since(edge, step);
  const wasHeld = timeline.isHeld(edge, from - 1);
  const now = timeline.state(edge, step);
  if (now === ABSENT) return [wasHeld ? "lost" : "withdrawn"];
  if (now === CANDIDATE) return [wasHeld ? "released" : "not bought"];
  if (now === OWNED) return ["owned"];
  return scene.events[from]?.type === "update"
    ? ["bought to repair after ", isolated(scene.events[from].id)]
    : ["bought for ", isolated(scene.demands[scene.purchases.demand[timeline.purchasesAt.get(from)[0]]])];
}

function roomOf(edge) {
  const { timeline, step, loads } = state;
  const [load, capacity] = [loads.get(edge) ?? 0, timeline.capacity(edge, step)];
  if (capacity === null) return load ? `load ${MICROS.format(load)}, no limit` : "";
  if (!timeline.isHeld(edge, step)) {
    const offers = timeline.terms(edge, step).offers.map((module) => module.map(MICROS.format).join(" for "));
    return `comes with a capacity of ${MICROS.format(capacity)}${offers.length ? ` · modules of ${offers.join(", ")}` : ""}`;
  }
  const modules = timeline
    .modules(edge, step)
    .map(([size, count]) => `${amount(count)} × ${MICROS.format(size)}`);
  const room = `load ${MICROS.format(load)} of ${MICROS.format(capacity)}, room for ${MICROS.format(capacity - load)}`;
  return modules.length ? `${room} · modules ${modules.join(", ")}` : room;
}

// A bought edge shows the price paid.
function edgeSummary(edge) {
  const { scene, timeline, step, outage } = state;
  const { length } = timeline.terms(edge, step);
  const { cost } = timeline.terms(
    edge,
    timeline.state(edge, step) === BOUGHT ? timeline.since(edge, step) : step,
  );
  const measure = length === null ? "" : ` · length ${MICROS.format(length)}`;
  const more = [roomOf(edge), outage.edges.has(edge) && "out of service"].filter(Boolean);
  return [
    isolated(scene.edges.id[edge]),
    ` · cost ${MICROS.format(cost)}${measure} · `,
    ...edgeStatus(edge),
    ...more.map((text) => ` · ${text}`),
  ];
}

// Lines for the tooltip.
function edgeFacts(edge) {
  const { risks } = state.timeline.terms(edge, state.step);
  return [edgeName(edge), edgeSummary(edge), risks.length ? ["Risks: ", ...joined(risks.map(riskName))] : []];
}
