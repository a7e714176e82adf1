// The table of demands. It builds a page of rows at a time, so any number of arrivals stays quick.

const PAGE_ROWS = 100;
// Up to this length an id stays on one line.
const SHORT_ID_CHARS = 16;

function amountCell(value, hasCents) {
  if (value === null) return element("td", {});
  const text = hasCents && value >= 1 ? CENTS.format(value) : amount(value);
  return element("td", { className: value ? "number" : "number hint", title: MICROS.format(value) }, text);
}

function duesNote(dues, step, timeline) {
  if (!dues)
    return [
      `Dues appear at a settlement${step < timeline.last && timeline.dues(timeline.last) ? ", and at the last step" : ""}.`,
    ];
  const { settlement, values } = dues;
  if (values === undefined) return ["The dues of this settlement are too far back for the page."];
  if (values === null) return ["The dues are too much work for the page: use shares --method fair."];
  return [
    ...(settlement === null
      ? ["Due: a fair bill, if settled now."]
      : [
          "Due: as settled in ",
          isolated(settlement.id),
          settlement.term ? `, for 1 of ${counted(settlement.term, "period")}.` : ".",
        ]),
    values.unallocated ? ` ${amount(values.unallocated)} is unallocated.` : "",
  ];
}

class SharesTable {
  constructor(onChoose) {
    this.onChoose = onChoose;
    this.limit = PAGE_ROWS;
    this.order = "seq";
    byId("more").onclick = () => {
      const shown = this.limit;
      this.limit += 5 * PAGE_ROWS;
      this.draw();
      byId("shares").rows[shown].focus({ preventScroll: true });
    };
    for (const button of document.querySelectorAll("[data-sort]")) {
      button.onclick = () => {
        this.order = button.dataset.sort;
        this.draw();
        byId("rows").scrollTop = 0;
      };
    }
  }

  open(timeline) {
    this.timeline = timeline;
    this.scene = timeline.scene;
    this.hasCents = !this.scene.purchases.cost.every(Number.isInteger);
    this.order = "seq";
    byId("length-head").hidden = !timeline.hasLengths;
    byId("bandwidth-head").hidden = !timeline.hasBandwidths;
  }

  // `conditions` has one for each arrival so far. `site` is one that was clicked, and otherwise null.
  show(step, conditions, chosen, site) {
    const dues = this.timeline.dues(step);
    Object.assign(this, { step, conditions, chosen, site, dues: dues?.values });
    byId("dues-note").replaceChildren(...duesNote(dues, step, this.timeline));
    this.draw();
  }

  // Scrolls to the first row, which has the worst hit after a failure.
  showTop() {
    byId("rows").scrollTop = 0;
    byId("shares").rows[0]?.scrollIntoView({ block: "nearest" });
  }

  longest(demand) {
    const lengths = (this.conditions[demand].left ?? []).map((route) =>
      this.timeline.length(route, this.step),
    );
    return lengths.length && lengths[0] !== null ? Math.max(...lengths) : null;
  }

  matching(search) {
    const { scene, timeline, step, conditions, site } = this;
    const all = [...conditions.keys()];
    if (site !== null) return all.filter((demand) => timeline.sites(demand, step).includes(site));
    if (search.isEmpty) return all;
    const isIn = ({ state, service }) => [state, service].some((word) => search.phrases.includes(word));
    const named = search.among(all, (demand) => {
      const { s, ends } = timeline.order(demand, step);
      return [scene.demands[demand], ...ends.flatMap((end) => pairNames(scene, s, end))];
    });
    return [...new Set([...named, ...all.filter((demand) => isIn(conditions[demand]))])];
  }

  draw() {
    const { scene, timeline, step, conditions } = this;
    const byHarm = ({ state, paths, k, isHit, isAllHit }) =>
      state === CANCELLED ? 9 : paths / k + (isHit ? 0 : 4) + (isAllHit ? 0 : 1e-3);
    const rank = {
      seq: (demand) => demand,
      paths: (demand) => byHarm(conditions[demand]),
      bandwidth: (demand) => -timeline.order(demand, step).bandwidth,
      length: (demand) => -(this.longest(demand) ?? -1),
      share: (demand) => -timeline.share(demand, step),
      due: (demand) => -(this.dues?.due[demand] ?? -1),
    }[this.order];
    const ranks = conditions.map((_, demand) => rank(demand));
    const text = byId("filter").value;
    const search = new Search(text);
    const listed = this.matching(search).sort((a, b) => ranks[a] - ranks[b] || a - b);
    byId("shares").replaceChildren(...listed.slice(0, this.limit).map((demand) => this.row(demand)));
    byId("no-rows").hidden = listed.length > 0 || search.isEmpty;
    if (!byId("no-rows").hidden) {
      const sites = this.site === null ? search.sites(scene, timeline.size(step).nodes) : [this.site];
      const told =
        sites.length === 1 ? ["No demand ends at ", isolated(nodeName(scene, sites[0])), "."] : noMatch(text);
      byId("no-rows").replaceChildren(...told);
    }
    byId("more").hidden = listed.length <= this.limit;
    byId("more").textContent = `Show more of ${amount(listed.length)}`;
    for (const button of document.querySelectorAll("[data-sort]")) {
      button.classList.toggle("sorted", button.dataset.sort === this.order);
    }
  }

  pathsCell({ state, paths, k, isDetour }) {
    const cell = (kind, ...parts) => element("td", { className: `number ${kind}` }, ...parts);
    const tag = (word) => [" ", element("small", {}, word)];
    if (state !== SERVED && !paths) return cell(state, state);
    return cell(
      !paths ? "cut" : paths < k || isDetour || state === DEGRADED ? "weak" : "",
      paths < k || state === DEGRADED ? `${paths} of ${k}` : paths,
      ...(state === DEGRADED ? tag(state) : isDetour ? tag("detour") : []),
    );
  }

  row(demand) {
    const { scene, timeline, step } = this;
    const [condition, order] = [this.conditions[demand], timeline.order(demand, step)];
    const longest = this.longest(demand);
    const choose = () => this.onChoose(demand);
    const optional = (text) => element("td", { className: "number optional" }, text);
    return element(
      "tr",
      {
        identity: demand,
        tabIndex: 0,
        className: [demand === this.chosen && "chosen", condition.isHit && "hit"].filter(Boolean).join(" "),
        onclick: choose,
        onkeydown: (event) => {
          if (!["Enter", " "].includes(event.key)) return;
          event.preventDefault();
          choose();
        },
      },
      element("td", { className: "number hint optional" }, demand + 1),
      element(
        "td",
        { className: scene.demands[demand].length > SHORT_ID_CHARS ? "id" : "id short" },
        scene.demands[demand],
      ),
      element("td", { className: "ends" }, ...demandEnds(scene, order)),
      this.pathsCell(condition),
      timeline.hasBandwidths ? optional(MICROS.format(order.bandwidth)) : "",
      timeline.hasLengths ? optional(longest === null ? "" : roughly(longest)) : "",
      amountCell(timeline.share(demand, step), this.hasCents),
      amountCell(this.dues?.due[demand] ?? null, true),
    );
  }
}
