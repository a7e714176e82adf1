// The panel of one demand: what it needs, what became of it, and its routes.

// The chosen demand, or else the one that arrives at this step.
function showDetail(routes) {
  const { scene, timeline, step, chosen } = state;
  byId("detail").hidden = chosen === null && step in scene.events;
  if (byId("detail").hidden) return;
  const hint = paragraph("hint", "Click a demand for its routes, or a bought edge to fail it.");
  if (!step) return byId("detail").replaceChildren(element("h2", {}, "No arrivals yet"), hint);
  const demand = chosen ?? scene.purchases.demand[timeline.purchasesAt.get(step)[0]];
  const { id, s, t } = scene.demands;
  byId("detail").replaceChildren(
    bar(
      [isolated(id[demand]), ": ", ...between(scene, s[demand], t[demand])],
      button("", () => choose(demand), chosen === null ? "Routes" : "Close"),
    ),
    paragraph("", "Needs ", ...listed(needsOf(demand), Infinity), "."),
    paragraph("", ...storyOf(demand)),
    ...(chosen === null ? [hint] : routeFacts(demand, routes)),
  );
}

function needsOf(demand) {
  const { scene, timeline } = state;
  const wanted = timeline.requirements(demand) ?? {};
  const k = scene.demands.k[demand];
  const apart = [wanted.nodeDiverse && "site", wanted.riskDiverse && "risk"].filter(Boolean).join(" or ");
  const avoided = [
    ...(wanted.avoidNodes ?? []).map((node) => [isolated(nodeName(scene, node))]),
    ...(wanted.avoidEdges ?? []).map((edge) => ["edge ", isolated(edge)]),
    ...(wanted.avoidRisks ?? []).map((risk) => ["risk ", ...riskName(risk)]),
  ];
  return [
    [k === 1 ? "1 route" : `${k} routes that share no ${apart || "edge"}`],
    k > 1 && wanted.exceptUnavoidable && ["except unavoidable risks"],
    k > 1 && wanted.exceptRisks?.length && ["except ", ...listed(wanted.exceptRisks.map(riskName))],
    Number.isFinite(wanted.maxLength) && [
      `${k > 1 ? "each " : ""}at most ${MICROS.format(wanted.maxLength)} long`,
    ],
    avoided.length && ["avoiding ", ...listed(avoided)],
  ].filter(Boolean);
}

function storyOf(demand) {
  const { scene, timeline, step } = state;
  const { cost, edgeCount, least } = scene.purchases;
  const [arrival, ...repairs] = timeline.purchases(demand, step);
  const cause = (at) => isolated(scene.events[at].id);
  const [since, fate] = timeline.fates[demand].findLast(([from]) => from <= step);
  const dues = timeline.dues(step)?.values;
  return [
    edgeCount[arrival]
      ? `Bought ${counted(edgeCount[arrival], "edge")} for ${amount(cost[arrival])}`
      : "Nothing to buy",
    least[arrival] !== null && least[arrival] < cost[arrival]
      ? `, of which ${amount(cost[arrival] - least[arrival])} is for later arrivals.`
      : ".",
    ...repairs
      .slice(-3)
      .flatMap((repair) => [
        " Repaired after ",
        cause(scene.purchases.moment[repair]),
        ` for ${amount(cost[repair])}.`,
      ]),
    fate === CANCELLED ? " Cancelled." : "",
    fate === DEGRADED
      ? element("span", { className: "weak" }, " Degraded since ", cause(since), ": it has no routes.")
      : "",
    Number.isFinite(dues?.due[demand])
      ? ` Due ${amount(dues.due[demand])}; alone it would pay ${amount(dues.alone[demand])}.`
      : "",
  ];
}

function routeFacts(demand, routes) {
  const { scene, timeline, step } = state;
  const published = timeline.published(demand, step);
  const known = new Set((published ?? []).map(String));
  const { nodes, risks } = timeline.shared(demand, routes, step);
  const shared = [
    ...nodes.map((node) => failureButton("site", node)),
    ...risks.map((risk) => failureButton("risk", risk)),
  ];
  const missing = timeline.isServed(demand, step) ? scene.demands.k[demand] - routes.length : 0;
  const label = (route) => (known.has(String(route)) ? "" : published ? "detour" : "found by the page");
  return [
    ...routes.map((route, index) => routeLine(scene.demands.s[demand], route, index, label(route))),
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
