// The panels that put the page's state into words.

// A labelled list, or nothing if it is empty.
const fact = (label, items, kind = "", most = 6) =>
  items.length ? paragraph(kind, `${label}: `, ...listed(items, most)) : "";

const nameButton = (title, onclick, ...children) =>
  Object.assign(button(title, onclick, ...children), { className: "name" });
const demandButton = (demand) => [
  nameButton("Show this demand", () => choose(demand), isolated(state.scene.demands.id[demand])),
];
const failureButton = (kind, number) => [
  nameButton(
    `${state.failures.chosen[kind].has(number) ? "Restore" : "Fail"} this ${kind}`,
    () => toggleFailure(kind, number),
    ...state.failures.name(kind, number),
  ),
];
const edgeName = (edge) => between(state.scene, state.scene.edges.u[edge], state.scene.edges.v[edge]);
const riskName = (risk) => [isolated(state.scene.risks[risk])];

function showFigures(degraded) {
  const { scene, timeline, step } = state;
  const { nodes, edges } = timeline.size(step);
  const isClosed = scene.closed && step === timeline.last;
  byId("about").textContent =
    `${counted(nodes, "node")} · ${counted(edges, "edge")} · policy ${scene.policy}${isClosed ? " · closed" : ""}`;
  const spend = scene.spend[step];
  const figure = (name, value, aside) =>
    element(
      "div",
      {},
      element("dt", {}, name),
      element("dd", {}, amount(value), aside ? element("small", {}, aside) : ""),
    );
  const greedy = scene.greedy?.[step];
  const change = () => `${greedy < spend ? "−" : "+"}${Math.abs((100 * greedy) / spend - 100).toFixed(1)}%`;
  const bought = [...scene.edges.id.keys()].filter(
    (edge) => scene.edges.isBought[edge] && timeline.wasHeld(edge, step),
  );
  const lost = bought.filter((edge) => !timeline.isHeld(edge, step)).length;
  byId("figures").replaceChildren(
    degraded.length ? Object.assign(figure("Degraded", degraded.length), { className: "weak" }) : "",
    figure("Edges bought", bought.length, lost && `${amount(lost)} lost`),
    figure("Spend", spend),
    scene.greedy ? figure("Greedy would spend", greedy, spend && greedy !== spend && change()) : "",
    scene.bound ? figure("Lower bound", valueAt(scene.bound.points, step)) : "",
  );
}

// `left` has the routes that each demand is left with.
function showFailure(failed, served, left) {
  const { scene, timeline, failures, step } = state;
  const inForce = failures.inForce(step);
  byId("failure").hidden = !inForce.length;
  if (!inForce.length) return;
  const tally = { good: 0, weak: 0, cut: 0, routesDown: 0, endDown: 0, detour: 0 };
  for (const demand of served) {
    const paths = left[demand]?.length ?? scene.demands.k[demand];
    tally[failures.outcome(demand, paths)] += 1;
    const isHit = (route) => route.some((edge) => failed.has(edge));
    if (paths && timeline.published(demand, step)?.every(isHit)) tally.detour += 1;
  }
  const line = (outcome, kind, text) =>
    tally[outcome] ? paragraph(kind, `${amount(tally[outcome])} ${text}`) : "";
  const risks = inForce.flatMap(([kind, edge]) => (kind === "edge" ? timeline.terms(edge, step).risks : []));
  const otherRisks = [...new Set(risks)].filter((risk) => !failures.chosen.risk.has(risk));
  const isOne = inForce.length === 1;
  const isOneEdge = isOne && inForce[0][0] === "edge";
  byId("failure").replaceChildren(
    bar(
      isOne ? ["Failed: ", ...failures.name(...inForce[0])] : [counted(inForce.length, "failure")],
      button("Undo every failure", clearFailures, "Restore"),
    ),
    isOne
      ? ""
      : paragraph(
          "",
          ...listed(
            inForce.map((failure) => failureButton(...failure)),
            12,
          ),
        ),
    paragraph(
      "",
      isOneEdge ? "" : `${counted(failed.size, "held edge")} down. `,
      `${amount(tally.good + tally.weak)} of ${counted(served.length, "demand")} still connected`,
    ),
    line("weak", "weak", "with fewer than k paths"),
    line("detour", "weak", "only by a detour: every published route is down"),
    line("cut", "cut", "cut off"),
    line("routesDown", "cut", "with requirements, and every published route down"),
    line("endDown", "", "with an end at a failed site"),
    served.some((demand) => timeline.requirements(demand))
      ? paragraph("note", "Demands with requirements count only their published routes.")
      : "",
    fact(
      "Fail all of",
      otherRisks.map((risk) => failureButton("risk", risk)),
      "note",
    ),
  );
}

function showEvent(marks, degraded) {
  const { scene, timeline, step } = state;
  const event = scene.events[step];
  byId("event").hidden = !event;
  if (!event) return;
  const [title, describe] = {
    update: ["Update ", updateFacts],
    cancel: ["Cancelled: ", cancelFacts],
    settle: [
      "Settlement ",
      () => [paragraph("", `It divides the spend of ${amount(scene.spend[step])} into dues.`)],
    ],
    upgrade: ["Upgrade to ", () => [paragraph("", "The network keeps all that it holds.")]],
  }[event.type];
  const earlier = degraded.filter((demand) => timeline.fate(demand, step - 1) === DEGRADED);
  byId("event").replaceChildren(
    bar([title, isolated(event.id)]),
    ...describe(event, marks),
    fact("Still degraded", earlier.map(demandButton), "weak"),
  );
}

function updateFacts(event, marks) {
  const { scene, timeline, step } = state;
  const repairs = timeline.purchasesAt.get(step).map((purchase) => scene.purchases.demand[purchase]);
  const spent = scene.spend[step] - scene.spend[step - 1];
  const { nodes } = timeline.size(step);
  const newNodes = Array.from({ length: event.addedNodes }, (_, index) => nodes - event.addedNodes + index);
  const hidden = event.addedEdges - scene.edges.since.filter((since) => since === step).length;
  const unseen = hidden + event.changedCount - event.changed.length;
  const facts = [
    fact(
      "New sites",
      newNodes.map((node) => [isolated(nodeName(scene, node))]),
    ),
    fact("New edges", marks.added.map(edgeName), "", 4),
    fact(
      "Changed",
      marks.changed.map((edge) => [...edgeName(edge), ` (${changeOf(edge)})`]),
      "",
      3,
    ),
    fact("Now owned", marks.owned.map(edgeName), "", 4),
    unseen ? paragraph("", `${counted(unseen, "new or changed candidate")} not drawn`) : "",
    fact("Withdrawn", marks.withdrawn.map(edgeName), "", 4),
    fact("Lost", marks.lost.map(edgeName), "cut", 4),
    fact(`Repaired for ${amount(spent)}`, repairs.map(demandButton), "good"),
    fact("Degraded", event.degraded.map(demandButton), "weak"),
  ];
  return repairs.length || event.degraded.length
    ? facts
    : [...facts, paragraph("hint", "It broke no demand.")];
}

function changeOf(edge) {
  const [before, after] = [state.step - 1, state.step].map((step) => state.timeline.terms(edge, step));
  const shown = (value) => (value === null ? "none" : MICROS.format(value));
  const figures = ["cost", "length"]
    .filter((term) => before[term] !== after[term])
    .map((term) => `${term} ${shown(before[term])} → ${shown(after[term])}`);
  return [...figures, ...(`${before.risks}` === `${after.risks}` ? [] : ["other risks"])].join(", ");
}

function cancelFacts(event) {
  const { scene, timeline, step } = state;
  const idle = timeline.idle(event.demand, step);
  return [
    paragraph("", ...between(scene, scene.demands.s[event.demand], scene.demands.t[event.demand])),
    idle?.length === 0 ? paragraph("hint", "It leaves no bought edge idle.") : "",
    fact("Now on nobody's routes", (idle ?? []).map(edgeName), "", 4),
  ];
}

// Lines for the tooltip. A bought edge shows the price paid.
function edgeFacts(edge) {
  const { scene, timeline, step } = state;
  const { id, heldFrom, isBought } = scene.edges;
  const { length, risks } = timeline.terms(edge, step);
  const [from, wasHeld] = [heldFrom[edge], timeline.wasHeld(edge, step)];
  const { cost } = timeline.terms(edge, wasHeld && isBought[edge] ? from : step);
  const buyer = () =>
    from in scene.events
      ? ["bought to repair after ", isolated(scene.events[from].id)]
      : [
          "bought for ",
          isolated(scene.demands.id[scene.purchases.demand[timeline.purchasesAt.get(from)[0]]]),
        ];
  const status = !timeline.exists(edge, step)
    ? [wasHeld ? "lost" : "withdrawn"]
    : !wasHeld
      ? ["not bought"]
      : isBought[edge]
        ? buyer()
        : ["owned"];
  const measure = length === null ? "" : ` · length ${MICROS.format(length)}`;
  return [
    edgeName(edge),
    [isolated(id[edge]), ` · cost ${MICROS.format(cost)}${measure} · `, ...status],
    risks.length ? ["Risks: ", ...listed(risks.map(riskName))] : [],
  ];
}
