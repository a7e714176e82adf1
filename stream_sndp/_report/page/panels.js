// The panels that put the page's state into words.

// A labelled list, or nothing if it is empty.
const fact = (label, items, kind = "", most = 6) =>
  items.length ? paragraph(kind, `${label}: `, ...listed(label, items, most)) : "";

const demandButton = (demand) => [
  nameButton("Show this demand", () => choose(demand), isolated(state.scene.demands[demand])),
];
const failureButton = (kind, number) => {
  const title = `${state.failures.chosen[kind].has(number) ? "Restore" : "Fail"} this ${kind}`;
  const made = nameButton(title, () => toggleFailure(kind, number), ...state.failures.name(kind, number));
  return [Object.assign(made, { identity: `${kind} ${number}` })];
};
const siteName = (node) => [isolated(nodeName(state.scene, node))];
const edgeName = (edge) => between(state.scene, state.scene.edges.u[edge], state.scene.edges.v[edge]);
const riskName = (risk) => [isolated(state.scene.risks[risk])];

function showFigures(degraded, { impaired, cutOff }) {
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
  const bought = scene.edges.states.filter((states) => valueAt(states, step) === BOUGHT).length;
  const ever = scene.edges.states.flat().filter(([from, state]) => from <= step && state === BOUGHT).length;
  const isAnyReleased = scene.edges.states.some((states) =>
    states.some(([from, state], at) => from <= step && state === CANDIDATE && states[at - 1]?.[1] === BOUGHT),
  );
  const warning = (name, demands, className) =>
    demands.length ? Object.assign(figure(name, demands.length), { className }) : "";
  byId("figures").replaceChildren(
    warning("Cut off", cutOff, "cut"),
    warning("Impaired", impaired, "weak"),
    warning("Degraded", degraded, "weak"),
    figure(
      "Edges bought",
      ever,
      ever > bought && `${amount(ever - bought)} lost${isAnyReleased ? " or released" : ""}`,
    ),
    figure("Spend", spend),
    scene.greedy ? figure("Greedy would spend", greedy, spend && greedy !== spend && change()) : "",
    scene.bound ? figure("Lower bound", valueAt(scene.bound.points, step)) : "",
  );
}

// What is really down, whom that hits, and where room is running out.
function showStatus({ impaired, cutOff }, full) {
  const { timeline, step, outage } = state;
  const held = [...outage.edges].filter((edge) => timeline.isHeld(edge, step));
  const fullness = ([edge, part]) => [...edgeName(edge), ` (${Math.floor(100 * part + 1e-9)}%)`];
  const facts = [
    fact("Sites down", outage.sites.map(siteName), "cut"),
    fact("Out of service", held.map(edgeName), "cut", 4),
    fact("Cut off", cutOff.map(demandButton), "cut"),
    fact("Impaired", impaired.map(demandButton), "weak"),
    fact("Nearly full", full.map(fullness), "", 3),
  ];
  byId("status").hidden = !facts.some(Boolean);
  byId("status").replaceChildren(...facts);
}

function showFailure(failed, standing, conditions) {
  const { timeline, failures, step } = state;
  const inForce = failures.inForce(step);
  byId("failure").hidden = !inForce.length;
  if (!inForce.length) return;
  const tally = { good: 0, weak: 0, cut: 0, routesDown: 0, endDown: 0, detour: 0 };
  for (const demand of standing) {
    const { paths, isAllHit } = conditions[demand];
    tally[failures.outcome(demand, paths, step)] += 1;
    if (paths && isAllHit) tally.detour += 1;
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
      : fact(
          "Failed",
          inForce.map((failure) => failureButton(...failure)),
          "",
          12,
        ),
    isOneEdge ? paragraph("hint", ...edgeSummary(inForce[0][1])) : "",
    paragraph(
      "",
      isOneEdge ? "" : `${counted(failed.size, "held edge")} down. `,
      `${amount(tally.good + tally.weak)} of ${counted(standing.length, "demand")} still connected`,
    ),
    line("weak", "weak", "with fewer than k paths"),
    line("detour", "weak", "only by a detour: every published route is down"),
    line("cut", "cut", "cut off"),
    line("routesDown", "cut", "with every published route down"),
    line("endDown", "", "with an end at a failed site"),
    standing.some((demand) => !timeline.mayDetour(demand, step))
      ? paragraph("note", "Demands with requirements or a bandwidth count only their published routes.")
      : "",
    fact(
      "Fail all of",
      otherRisks.map((risk) => failureButton("risk", risk)),
      "note",
    ),
  );
}
