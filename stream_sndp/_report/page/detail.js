// The panel of one demand: what it needs, what became of it, and its routes.

// The chosen demand, or else the one that arrives at this step, unless a failure needs the room.
function showDetail(routes) {
  const { scene, timeline, failures, step, chosen } = state;
  byId("detail").hidden = chosen === null && (step in scene.events || failures.inForce(step).length > 0);
  if (byId("detail").hidden) return;
  const hint = paragraph("hint", "Click a demand for its routes, or a bought edge to fail it.");
  if (!step) return byId("detail").replaceChildren(element("h2", {}, "No arrivals yet"), hint);
  const demand = chosen ?? scene.purchases.demand[timeline.purchasesAt.get(step)[0]];
  const toggle = button("", () => choose(demand), chosen === null ? "Routes" : "Close");
  byId("detail").replaceChildren(
    bar(
      [isolated(scene.demands[demand]), ": ", ...demandEnds(scene, timeline.order(demand, step))],
      Object.assign(toggle, { identity: "toggle" }),
    ),
    paragraph("", "Needs ", ...needsOf(demand, step), "."),
    paragraph("", ...storyOf(demand)),
    ...(chosen === null ? [hint] : routeFacts(demand, routes)),
  );
}

function needsOf(demand, step) {
  const { scene, timeline } = state;
  const order = timeline.order(demand, step);
  const [k, wanted] = [order.k, order.wanted ?? {}];
  const apart = [wanted.nodeDiverse && "site", wanted.riskDiverse && "risk"].filter(Boolean).join(" or ");
  const avoided = [
    ...(wanted.avoidNodes ?? []).map((node) => [isolated(nodeName(scene, node))]),
    ...(wanted.avoidEdges ?? []).map((edge) => ["edge ", isolated(edge)]),
    ...(wanted.avoidRisks ?? []).map((risk) => ["risk ", ...riskName(risk)]),
  ];
  const each = k > 1 ? "each " : "";
  const needs = [
    [k === 1 ? "1 route" : `${k} routes that share no ${apart || "edge"}`],
    k > 1 && wanted.exceptUnavoidable && ["except unavoidable risks"],
    k > 1 && wanted.exceptRisks?.length && ["except ", ...listed("except", wanted.exceptRisks.map(riskName))],
    k > 1 && wanted.endDiverse && ["each to an end of its own"],
    order.bandwidth && [`${each}with a bandwidth of ${MICROS.format(order.bandwidth)}`],
    Number.isFinite(wanted.maxLength) && [`${each}at most ${MICROS.format(wanted.maxLength)} long`],
    avoided.length && ["avoiding ", ...listed("avoiding", avoided)],
    wanted.apartFrom?.length && ["apart from ", ...listed("apart", wanted.apartFrom.map(demandButton))],
  ];
  return joined(needs.filter(Boolean));
}

// Such as "2 edges and 1 module", or nothing.
function goodsOf(purchase) {
  const { edgeCount, modules } = state.scene.purchases;
  const moduleCount = (modules[purchase] ?? []).reduce((sum, [, , count]) => sum + count, 0);
  return [
    edgeCount[purchase] && counted(edgeCount[purchase], "edge"),
    moduleCount && counted(moduleCount, "module"),
  ]
    .filter(Boolean)
    .join(" and ");
}

function storyOf(demand) {
  const { scene, timeline, step } = state;
  const { cost, least, moment } = scene.purchases;
  const [arrival, ...later] = timeline.purchases(demand, step);
  const cause = (at) => isolated(scene.events[at].id);
  const fates = timeline.fates[demand].filter(([from]) => from <= step);
  const { state: now, routes } = fates.at(-1)[1];
  const [since] = fates[fates.findLastIndex(([, fate]) => fate.state === SERVED) + 1] ?? [];
  const dues = timeline.dues(step)?.values;
  const change = (purchase) => [
    scene.events[moment[purchase]].type === "modify" ? "Modified by " : "Repaired after ",
    cause(moment[purchase]),
    ` for ${amount(cost[purchase])}`,
  ];
  const kept = () => (routes.length ? `it keeps ${counted(routes.length, "route")}` : "it has no routes");
  return [
    goodsOf(arrival) ? `Bought ${goodsOf(arrival)} for ${amount(cost[arrival])}` : "Nothing to buy",
    least[arrival] !== null && least[arrival] < cost[arrival]
      ? `, of which ${amount(cost[arrival] - least[arrival])} is for later arrivals.`
      : ".",
    ...(later.length ? [" ", ...listed("changes", later.map(change).reverse(), 3), "."] : []),
    now === CANCELLED ? " Cancelled." : "",
    now === DEGRADED
      ? element("span", { className: "weak" }, " Degraded since ", cause(since), `: ${kept()}.`)
      : "",
    Number.isFinite(dues?.due[demand])
      ? ` Due ${amount(dues.due[demand])}; alone it would pay ${amount(dues.alone[demand])}.`
      : "",
  ];
}

function routeFacts(demand, routes) {
  const { scene, timeline, step, outage } = state;
  const { s, k } = timeline.order(demand, step);
  const { state: now, routes: published } = timeline.fate(demand, step);
  const known = new Set((published ?? []).map(String));
  const { nodes, risks } = timeline.shared(demand, routes, step);
  const shared = [
    ...nodes.map((node) => failureButton("site", node)),
    ...risks.map((risk) => failureButton("risk", risk)),
  ];
  const working = routes.filter((route) => !crosses(route, outage.edges));
  const missing = (now === SERVED ? k : published.length) - working.length;
  const label = (route) =>
    !working.includes(route)
      ? "down"
      : known.has(String(route))
        ? ""
        : published
          ? "detour"
          : "found by the page";
  return [
    ...routes.map((route, index) => routeLine(s, route, index, label(route))),
    missing ? paragraph("cut", `${counted(missing, "route")} down`) : "",
    fact("They share", shared, "weak", 12),
    routes.length > 1 && !shared.length
      ? paragraph("good", `They share no site${scene.risks.length ? " or risk" : ""} on the way.`)
      : "",
  ];
}

function routeLine(node, route, index, label) {
  const { scene, timeline, finder, step } = state;
  const length = timeline.length(route, step);
  const stops = element("span", { className: "stops" }, isolated(nodeName(scene, node)));
  for (const edge of route) {
    node = finder.across(edge, node);
    const title = `Fail ${scene.edges.id[edge]}`;
    stops.append(
      element("button", { title, ariaLabel: title, onclick: () => toggleFailure("edge", edge) }, "›"),
      isolated(nodeName(scene, node)),
    );
  }
  const line = paragraph(
    "route",
    length === null ? "" : element("b", { title: "Length" }, amount(length)),
    stops,
    label ? element("i", { className: "hint" }, ` (${label})`) : "",
  );
  line.style.setProperty("--colour", `var(--route-${index % ROUTE_COLOURS})`);
  return line;
}
