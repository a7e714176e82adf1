// The page's state, and what the reader can do to it.

const PLAY_STEPS = 100;
const PLAY_INTERVAL_MS = 180;
// Smaller networks are readable whole, so choosing a demand leaves the view alone.
const ZOOM_TO_ROUTES_FROM_NODES = 300;

const scenes = JSON.parse(byId("data").textContent);
// Beside these it has the open network's `scene`, `timeline`, `finder` and `failures`.
const state = { step: 0, chosen: null, timer: null };
const map = new NetworkMap(byId("map"), pick, hover);
const chart = new SpendChart(byId("chart"), seek);
const table = new SharesTable(choose);

function openScene(scene) {
  pause();
  const timeline = new Timeline(scene);
  const [finder, failures] = [new PathFinder(timeline), new Failures(timeline)];
  Object.assign(state, { scene, timeline, finder, failures, step: timeline.last, chosen: null });
  byId("name").textContent = scene.name;
  byId("map-note").textContent = [
    scene.edges.id.length < scene.edgeCount && "Only each node's cheapest candidates are drawn.",
    scene.placement === "computed" && "The layout is computed, not geographic.",
    scene.placement === "partly estimated" && "Nodes without coordinates are placed by their neighbours.",
  ]
    .filter(Boolean)
    .join(" ");
  byId("owned-key").hidden = scene.edges.heldFrom.every(
    (from, edge) => from === NEVER || scene.edges.isBought[edge],
  );
  byId("step").max = timeline.last;
  byId("play").disabled = !timeline.last;
  byId("jumps").hidden = !timeline.eventSteps.length;
  const placeholder = scene.risks.length ? "Fail a site or risk" : "Fail a site";
  Object.assign(byId("target"), { value: "", placeholder, ariaLabel: placeholder });
  byId("suggestions").replaceChildren();
  table.open(timeline);
  map.open(timeline);
  chart.open(timeline);
  update();
}

function update() {
  const { scene, timeline, finder, failures, step, chosen } = state;
  const { s, t } = scene.demands;
  const failed = failures.edges(step);
  const demands = timeline.demands(step);
  const left = demands.map((demand) =>
    failed.size ? finder.routes(demand, step, failed) : timeline.published(demand, step),
  );
  const routes = chosen === null ? [] : finder.routes(chosen, step, failed);
  const served = demands.filter((demand) => timeline.isServed(demand, step));
  const degraded = demands.filter((demand) => timeline.fate(demand, step) === DEGRADED);
  const endsOf = (some) => some.flatMap((demand) => [s[demand], t[demand]]);
  const { nodes: sharedNodes, risks } = timeline.shared(chosen, routes, step);
  const isRisky = (edge) => timeline.terms(edge, step).risks.some((risk) => risks.includes(risk));
  const marks = { ...timeline.marks(step), risky: routes.flat().filter(isRisky) };
  map.show({
    step,
    marks,
    failed,
    routes,
    sharedNodes,
    failedSites: failures.inForce(step).flatMap(([kind, node]) => (kind === "site" ? [node] : [])),
    ends: endsOf(chosen === null ? [] : [chosen]),
    customers: new Set(endsOf([...served, ...degraded])),
    degraded: new Set(endsOf(degraded)),
    cutOff: new Set(endsOf(served.filter((demand) => left[demand]?.length === 0))),
  });
  const keys = {
    added: marks.added?.length,
    changed: marks.changed?.length || marks.owned?.length,
    removed: marks.lost?.length || marks.withdrawn?.length,
    idle: marks.idle?.length,
    degraded: degraded.length,
    shared: sharedNodes.length,
    risky: marks.risky.length,
  };
  for (const [key, count] of Object.entries(keys)) byId(`${key}-key`).hidden = !count;
  chart.show(step);
  table.show(step, left, chosen);
  byId("step").value = step;
  const noun = timeline.eventSteps.length ? "event" : "arrival";
  byId("step-text").textContent = `${amount(step)} of ${counted(timeline.last, noun)}`;
  byId("earlier").disabled = !(timeline.eventSteps[0] < step);
  byId("later").disabled = !(timeline.eventSteps.at(-1) > step);
  showFigures(degraded);
  showFailure(failed, served, left);
  showEvent(marks, degraded);
  showDetail(routes);
}

function choose(demand) {
  const { scene, finder, failures, step } = state;
  state.chosen = demand === state.chosen ? null : demand;
  if (state.chosen !== null && scene.nodes.id.length >= ZOOM_TO_ROUTES_FROM_NODES) {
    const routes = finder.routes(demand, step, failures.edges(step));
    map.fit([scene.demands.s[demand], scene.demands.t[demand]], routes.flat());
  }
  update();
}

function toggleFailure(kind, number) {
  state.failures.toggle(kind, number);
  table.order = state.failures.inForce(state.step).length ? "paths" : "seq";
  update();
}

function clearFailures() {
  state.failures.clear();
  table.order = "seq";
  update();
}

function suggest(targets) {
  const offer = ([kind, number]) => {
    const verb = state.failures.chosen[kind].has(number) ? "Restore " : "Fail ";
    const take = () => {
      byId("target").value = "";
      suggest([]);
      toggleFailure(kind, number);
    };
    return button("", take, verb, ...state.failures.name(kind, number));
  };
  byId("suggestions").replaceChildren(...targets.map(offer));
}

function pick(target) {
  const isNode = target?.node !== undefined;
  suggest(isNode ? [["site", target.node]] : []);
  if (target && !isNode && state.timeline.isHeld(target.edge, state.step))
    return toggleFailure("edge", target.edge);
  byId("filter").value = isNode ? state.scene.nodes.id[target.node] : "";
  table.draw();
}

function hover(target, x, y) {
  const { scene, timeline, step } = state;
  const tooltip = byId("tooltip");
  const isNode = target?.node !== undefined;
  byId("map").classList.toggle(
    "clickable",
    Boolean(target) && (isNode || timeline.isHeld(target.edge, step)),
  );
  tooltip.hidden = !target;
  if (!target) return;
  const lines = isNode
    ? [[scene.nodes.name[target.node] ?? ""], [scene.nodes.id[target.node]]]
    : edgeFacts(target.edge);
  tooltip.replaceChildren(...lines.map((line) => paragraph("", ...line)));
  tooltip.style.left = `${Math.max(0, Math.min(x + 12, map.width - tooltip.offsetWidth))}px`;
  tooltip.style.top = `${Math.max(0, y - 8 - tooltip.offsetHeight)}px`;
}

function seek(step) {
  state.step = step;
  if (state.chosen !== null && state.timeline.fate(state.chosen, step) === undefined) state.chosen = null;
  update();
}

function play() {
  const { last } = state.timeline;
  if (state.step === last) seek(0);
  byId("play").textContent = "Pause";
  state.timer = setInterval(() => {
    seek(Math.min(last, state.step + Math.ceil(last / PLAY_STEPS)));
    if (state.step === last) pause();
  }, PLAY_INTERVAL_MS);
}

function pause() {
  clearInterval(state.timer);
  state.timer = null;
  byId("play").textContent = "Play";
}

byId("play").onclick = () => (state.timer === null ? play() : pause());
byId("step").oninput = (event) => {
  pause();
  seek(event.target.valueAsNumber);
};
byId("earlier").onclick = () => seek(state.timeline.eventSteps.findLast((step) => step < state.step));
byId("later").onclick = () => seek(state.timeline.eventSteps.find((step) => step > state.step));
byId("target").oninput = byId("target").onclick = () =>
  suggest(state.failures.suggestions(byId("target").value, state.step));
byId("target").onkeydown = ({ key }) => {
  if (key === "Enter") byId("suggestions").firstChild?.click();
  if (key === "Escape") suggest([]);
};
document.onclick = ({ target }) => {
  if (!target.closest("#stage")) suggest([]);
};
byId("zoom-in").onclick = () => map.zoom(1.6);
byId("zoom-out").onclick = () => map.zoom(1 / 1.6);
byId("zoom-fit").onclick = () => map.fit();
for (const scene of scenes) byId("network").append(element("option", {}, scene.name));
byId("network").onchange = (event) => openScene(scenes[event.target.selectedIndex]);
byId("network").hidden = scenes.length === 1;
byId("name").hidden = scenes.length > 1;
openScene(scenes[0]);
