// The table of demands. It builds a page of rows at a time, so any number of arrivals stays quick.

const PAGE_ROWS = 100;

function amountCell(value, hasCents) {
  if (value === null) return element("td", {});
  const text = hasCents && value >= 1 ? CENTS.format(value) : amount(value);
  return element("td", { className: value ? "number" : "number hint", title: MICROS.format(value) }, text);
}

function duesNote(dues) {
  if (!dues) return ["Dues appear at a settlement, and at the last step."];
  const { settlement, values } = dues;
  if (values === undefined) return ["The dues of this settlement are too far back for the page."];
  if (values === null) return ["The dues are too much work for the page: use shares --method fair."];
  return [
    ...(settlement === null
      ? ["Due: a fair bill, if settled now."]
      : ["Due: as settled in ", isolated(settlement), "."]),
    values.unallocated ? ` ${amount(values.unallocated)} is unallocated.` : "",
  ];
}

class SharesTable {
  constructor(onChoose) {
    this.onChoose = onChoose;
    this.limit = PAGE_ROWS;
    this.order = "seq";
    byId("filter").oninput = () => this.draw();
    byId("more").onclick = () => {
      this.limit += 5 * PAGE_ROWS;
      this.draw();
    };
    for (const button of document.querySelectorAll("[data-sort]")) {
      button.onclick = () => {
        this.order = button.dataset.sort;
        this.draw();
      };
    }
  }

  open(timeline) {
    this.timeline = timeline;
    this.scene = timeline.scene;
    this.hasCents = !this.scene.purchases.cost.every(Number.isInteger);
    byId("filter").value = "";
    byId("paths-head").classList.toggle("with-states", timeline.eventSteps.length > 0);
    byId("length-head").hidden = !timeline.hasLengths;
  }

  // `routes` has, for each arrival so far, the routes that it is left with; null if it has all, unknown.
  show(step, routes, chosen) {
    const dues = this.timeline.dues(step);
    Object.assign(this, { step, routes, chosen, dues: dues?.values });
    byId("dues-note").replaceChildren(...duesNote(dues));
    this.draw();
  }

  paths(demand) {
    return this.routes[demand]?.length ?? this.scene.demands.k[demand];
  }

  longest(demand) {
    const lengths = (this.routes[demand] ?? []).map((route) => this.timeline.length(route, this.step));
    return lengths.length && lengths[0] !== null ? Math.max(...lengths) : null;
  }

  draw() {
    const { scene, timeline, step } = this;
    const { id, s, t, k } = scene.demands;
    const wanted = byId("filter").value.trim().toLowerCase();
    const texts = (demand) => [
      id[demand],
      ...[s[demand], t[demand]].flatMap((node) => [scene.nodes.id[node], nodeName(scene, node)]),
    ];
    const matches = (demand) =>
      !wanted ||
      timeline.fate(demand, step) === wanted ||
      texts(demand).some((text) => text.toLowerCase().includes(wanted));
    const rank = {
      seq: (demand) => demand,
      paths: (demand) => (timeline.fate(demand, step) === CANCELLED ? 2 : this.paths(demand) / k[demand]),
      length: (demand) => -(this.longest(demand) ?? -1),
      share: (demand) => -timeline.share(demand, step),
      due: (demand) => -(this.dues?.due[demand] ?? -1),
    }[this.order];
    const ranks = this.routes.map((_, demand) => rank(demand));
    const listed = [...ranks.keys()].filter(matches).sort((a, b) => ranks[a] - ranks[b]);
    const focused = document.activeElement.demand;
    const rows = listed.slice(0, this.limit).map((demand) => this.row(demand));
    byId("shares").replaceChildren(...rows);
    rows.find((row) => row.demand === focused)?.focus({ preventScroll: true });
    byId("more").hidden = listed.length <= this.limit;
    byId("more").textContent = `Show more of ${amount(listed.length)}`;
    for (const button of document.querySelectorAll("[data-sort]")) {
      button.classList.toggle("sorted", button.dataset.sort === this.order);
    }
  }

  row(demand) {
    const { timeline, step } = this;
    const { id, s, t, k } = this.scene.demands;
    const paths = this.paths(demand);
    const fate = timeline.fate(demand, step);
    const [pathsText, pathsKind] = !timeline.isServed(demand, step)
      ? [fate, fate]
      : paths < k[demand]
        ? [`${paths} of ${k[demand]}`, paths ? "weak" : "cut"]
        : [paths, ""];
    const longest = this.longest(demand);
    const choose = () => this.onChoose(demand);
    const ends = element("td", {}, ...between(this.scene, s[demand], t[demand]));
    ends.title = ends.textContent;
    return element(
      "tr",
      {
        demand,
        tabIndex: 0,
        className: demand === this.chosen ? "chosen" : "",
        onclick: choose,
        onkeydown: (event) => event.key === "Enter" && choose(),
      },
      element("td", { className: "number hint optional" }, demand + 1),
      element("td", { title: id[demand] }, id[demand]),
      ends,
      element("td", { className: `number ${pathsKind}` }, pathsText),
      timeline.hasLengths
        ? element("td", { className: "number optional" }, longest === null ? "" : roughly(longest))
        : "",
      amountCell(timeline.share(demand, step), this.hasCents),
      amountCell(this.dues?.due[demand] ?? null, true),
    );
  }
}
