// The page's state, and what the reader can do to it.

const PLAY_STEPS = 100;
const PLAY_INTERVAL_MS = 180;
// Smaller networks are readable whole, so choosing a demand leaves the view alone.
const ZOOM_TO_ROUTES_FROM_NODES = 300;

// More would hide the map under their names.
const MOST_FOUND_SITES = 12;

const scenes = JSON.parse(byId("data").textContent);
// Beside these it has the open network's `scene`, `timeline`, `finder` and `failures`, and the step's `outage`
// and `loads`. `site` was clicked on the map, and `found` are the sites that the latest search names.
const state = { step: 0, chosen: null, site: null, found: [], timer: null };
const map = new NetworkMap(byId("map"));
const chart = new SpendChart(byId("chart"), seek);
const table = new SharesTable(choose);
followGestures(map, pick, hover);

// The address names the network, so that Back, a reload and a link all show the right one.
const addressOf = (scene) => `#${encodeURIComponent(scene.name)}`;

function openAddressed() {
  const scene = scenes.find((each) => addressOf(each) === location.hash) ?? scenes[0];
  byId("network").selectedIndex = scenes.indexOf(scene);
  if (scene !== state.scene) openScene(scene);
}

function openScene(scene) {
  pause();
  const timeline = new Timeline(scene);
  const [finder, failures] = [new PathFinder(timeline), new Failures(timeline)];
  Object.assign(state, { scene, timeline, finder, failures, step: timeline.last, chosen: null });
  clearSearch();
  openedLists.clear();
  hover(null);
  byId("name").textContent = scene.name;
  document.title = `${scene.name} · stream-sndp`;
  if (scene.live) showLive(scene.live);
  byId("map-note").textContent = [
    scene.edges.id.length < scene.edgeCount && "Only each node's cheapest candidates are drawn.",
    scene.placement === "computed" && "The layout is computed, not geographic.",
    scene.placement === "partly estimated" && "Nodes without coordinates are placed by their neighbours.",
  ]
    .filter(Boolean)
    .join(" ");
  byId("owned-key").hidden = !scene.edges.states.flat().some(([, state]) => state === OWNED);
  byId("step").max = timeline.last;
  byId("play").disabled = !timeline.last;
  byId("jumps").hidden = !timeline.eventSteps.length;
  const placeholder = scene.risks.length ? "Fail a site, link or risk" : "Fail a site or link";
  Object.assign(byId("target"), { value: "", placeholder, ariaLabel: placeholder });
  byId("suggestions").replaceChildren();
  table.open(timeline);
  map.open(timeline);
  chart.open(timeline);
  update();
}

// What a demand is left with, under the real outage and the edges that the reader has `failed`.
// `dead` has both. `left` is null where it has all its routes, but the page does not know them.
function conditionOf(demand, failed, dead) {
  const { timeline, finder, step, outage } = state;
  const { state: fate, routes } = timeline.fate(demand, step);
  const { k } = timeline.order(demand, step);
  const working = routes?.filter((route) => !crosses(route, outage.edges)) ?? null;
  const isHit = working?.some((route) => crosses(route, failed)) ?? false;
  const left = isHit || (!working && dead.size) ? finder.routes(demand, step, dead) : working;
  const paths = left?.length ?? k;
  const inService =
    working?.length ?? (outage.edges.size ? finder.routes(demand, step, outage.edges).length : k);
  return {
    state: fate,
    service: fate === CANCELLED || inService === k ? null : inService ? "impaired" : "cut off",
    k,
    left,
    paths,
    isHit: isHit || paths < inService,
    isAllHit: isHit && working.every((route) => crosses(route, failed)),
    isDetour: isHit && paths > working.filter((route) => !crosses(route, failed)).length,
  };
}

// The chosen demand's. One that is really down is still its own, so it is shown.
function shownRoutes({ left, isDetour }, dead) {
  const { timeline, finder, step, chosen, outage } = state;
  const down = (timeline.published(chosen, step) ?? []).filter((route) => crosses(route, outage.edges));
  return [...(left ?? finder.routes(chosen, step, dead)), ...(isDetour ? [] : down)];
}

function update() {
  const { chosen } = table;
  keepingFocus(
    draw,
    () => [...byId("shares").rows].find((row) => row.identity === chosen) ?? byId("shares-card"),
  );
}

function draw() {
  const { timeline, failures, step, chosen } = state;
  const { outage, loads } = Object.assign(state, {
    outage: timeline.outage(step),
    loads: timeline.loads(step),
  });
  const failed = failures.edges(step);
  const dead = new Set([...failed, ...outage.edges]);
  const demands = timeline.demands(step);
  const conditions = demands.map((demand) => conditionOf(demand, failed, dead));
  const those = (test) => demands.filter((demand) => test(conditions[demand]));
  const routes = chosen === null ? [] : shownRoutes(conditions[chosen], dead);
  const standing = those((each) => each.state !== CANCELLED);
  const degraded = those((each) => each.state === DEGRADED);
  const service = {
    impaired: those((each) => each.service === "impaired"),
    cutOff: those((each) => each.service === "cut off"),
  };
  const endsOf = (some) => some.flatMap((demand) => timeline.sites(demand, step));
  const { nodes: sharedNodes, risks } = timeline.shared(chosen, routes, step);
  const isRisky = (edge) => timeline.terms(edge, step).risks.some((risk) => risks.includes(risk));
  const full = timeline.nearlyFull(loads, step);
  const marks = {
    ...timeline.marks(step),
    risky: routes.flat().filter(isRisky),
    full: full.map(([edge]) => edge),
  };
  const failedSites = failures.inForce(step).flatMap(([kind, node]) => (kind === "site" ? [node] : []));
  const found = state.found.filter((node) => node < timeline.size(step).nodes);
  map.show({
    step,
    marks,
    routes,
    sharedNodes,
    found,
    failed: dead,
    failedSites: [...failedSites, ...outage.sites],
    ends: endsOf(chosen === null ? [] : [chosen]),
    customers: new Set(endsOf(standing)),
    degraded: new Set(endsOf(degraded)),
    cutOff: new Set(endsOf(standing.filter((demand) => !conditions[demand].paths))),
  });
  const keys = {
    added: marks.added?.length || marks.returned?.length,
    changed: marks.changed?.length || marks.owned?.length,
    removed: marks.lost?.length || marks.withdrawn?.length || marks.released?.length,
    idle: marks.idle?.length,
    degraded: degraded.length,
    shared: sharedNodes.length,
    risky: marks.risky.length,
    full: full.length,
    found: found.length,
  };
  for (const [key, count] of Object.entries(keys)) byId(`${key}-key`).hidden = !count;
  chart.show(step);
  table.show(step, conditions, chosen, state.site);
  byId("step").value = step;
  const noun = timeline.eventSteps.length ? "event" : "arrival";
  byId("step-text").textContent = `${amount(step)} of ${counted(timeline.last, noun)}`;
  byId("earlier").disabled = !(timeline.eventSteps[0] < step);
  byId("later").disabled = !(timeline.eventSteps.at(-1) > step);
  showFigures(degraded, service);
  showStatus(service, full);
  showFailure(failed, standing, conditions);
  showEvent(marks, degraded);
  showDetail(routes);
}

function choose(demand) {
  const { scene, timeline, step } = state;
  state.chosen = demand === state.chosen ? null : demand;
  update();
  if (state.chosen !== null && scene.nodes.id.length >= ZOOM_TO_ROUTES_FROM_NODES)
    map.fit(timeline.sites(demand, step), map.state.routes.flat());
}

function toggleFailure(kind, number) {
  state.failures.toggle(kind, number);
  const isAny = state.failures.inForce(state.step).length > 0;
  table.order = isAny ? "paths" : "seq";
  // A search would hide those who are hit.
  clearSearch();
  update();
  if (!isAny) return;
  table.showTop();
  byId("failure").scrollIntoView({ block: "nearest" });
}

function clearFailures() {
  state.failures.clear();
  table.order = "seq";
  update();
}

function clearSearch() {
  byId("filter").value = "";
  Object.assign(state, { site: null, found: [] });
}

function showSites(nodes) {
  state.found = nodes.slice(0, MOST_FOUND_SITES);
  map.reveal(state.found);
  update();
}

function searchDemands() {
  const { scene, timeline, step } = state;
  state.site = null;
  showSites(new Search(byId("filter").value).sites(scene, timeline.size(step).nodes));
  byId("rows").scrollTop = 0;
}

function searchFailures() {
  const { scene, timeline, failures, step } = state;
  const search = new Search(byId("target").value);
  const targets = failures.suggestions(search, step);
  suggest(targets);
  if (!targets.length && !search.isEmpty)
    byId("suggestions").append(paragraph("hint", ...noMatch(byId("target").value)));
  showSites(search.sites(scene, timeline.size(step).nodes));
}

function suggest(targets) {
  const offer = ([kind, number]) => {
    const verb = state.failures.chosen[kind].has(number) ? "Restore " : "Fail ";
    const take = (event) => {
      // Not after a tap, which would bring up the phone's keyboard.
      if (!event.detail) byId("target").focus();
      byId("target").value = "";
      suggest([]);
      if (kind === "site") map.reveal([number]);
      toggleFailure(kind, number);
    };
    return button("", take, verb, ...state.failures.name(kind, number));
  };
  byId("suggestions").replaceChildren(...targets.map(offer));
}

function pick(target) {
  const site = target?.node ?? null;
  suggest(site === null ? [] : [["site", site]]);
  if (target && site === null && state.timeline.isHeld(target.edge, state.step))
    return toggleFailure("edge", target.edge);
  Object.assign(state, { site, found: site === null ? [] : [site] });
  byId("filter").value = site === null ? "" : nodeName(state.scene, site);
  update();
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
  openedLists.clear();
  hover(null);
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
byId("filter").oninput = searchDemands;
byId("target").oninput = byId("target").onclick = searchFailures;
byId("target").onkeydown = ({ key }) => {
  if (key === "Enter") byId("suggestions").querySelector("button")?.click();
  if (key === "Escape") suggest([]);
};
document.onclick = ({ target }) => {
  if (!target.closest("#stage")) suggest([]);
};
byId("zoom-in").onclick = () => map.zoom(1.6);
byId("zoom-out").onclick = () => map.zoom(1 / 1.6);
byId("zoom-fit").onclick = () => map.fit();
for (const scene of scenes) byId("network").append(element("option", {}, scene.name));
byId("network").onchange = (event) => {
  location.hash = addressOf(scenes[event.target.selectedIndex]);
  openAddressed();
};
window.onhashchange = window.onpageshow = openAddressed;
byId("network").hidden = scenes.length === 1;
byId("name").hidden = scenes.length > 1;
openAddressed();
