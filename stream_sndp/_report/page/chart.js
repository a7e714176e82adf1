// Spend at each step, beside greedy and the lower bound.

const PLOT = { left: 46, right: 16, top: 10, bottom: 20 };
const COMPACT = new Intl.NumberFormat("en-US", { notation: "compact", maximumSignificantDigits: 3 });

function svgElement(tag, attributes, text = "") {
  const made = document.createElementNS(byId("chart").namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.textContent = text;
  return made;
}

// 1, 2 or 5 times a power of ten, giving about four ticks.
function tickSize(range) {
  const power = 10 ** Math.floor(Math.log10(range / 4));
  return power * [1, 2, 5, 10].find((factor) => range / (factor * power) <= 5);
}

// What the two other lines mean on this network, or why they are missing.
function comparisonNotes({ scene, hasUpdates }) {
  const hasRequirements = scene.requirements.some(Boolean);
  const same = [hasRequirements && "requirements", hasUpdates && "updates"].filter(Boolean).join(" and ");
  return [
    scene.greedy === null && "Greedy is left out: it would not have served the same demands.",
    scene.greedy && same && `Greedy meets the same ${same}.`,
    scene.greedy && hasUpdates && "Updates made to suit this design may cost it more.",
    scene.bound && hasUpdates && "The bound is for a planner who foresees every update.",
  ].filter(Boolean);
}

class SpendChart {
  constructor(svg, onSeek) {
    this.svg = svg;
    svg.onpointerdown = svg.onpointermove = (event) => {
      if (!event.buttons) return;
      const share = (event.clientX - svg.getBoundingClientRect().left - PLOT.left) / this.width;
      onSeek(Math.round(Math.max(0, Math.min(1, share)) * (this.scene.spend.length - 1)));
    };
    new ResizeObserver(() => this.open(this.timeline)).observe(svg.parentElement);
  }

  open(timeline) {
    this.timeline = timeline;
    const scene = (this.scene = timeline.scene);
    const changes = (totals) => [...totals.entries()].filter(([count, total]) => total !== totals[count - 1]);
    const boundName = scene.bound?.complete ? "Lower bound (cut LP)" : "Lower bound (rough)";
    const series = [
      { kind: "bought", name: scene.policy, points: changes(scene.spend) },
      scene.greedy && { kind: "greedy", name: "greedy", points: changes(scene.greedy) },
      scene.bound && { kind: "bound", name: boundName, points: scene.bound.points },
    ].filter(Boolean);
    byId("chart-keys").replaceChildren(
      ...series.map(({ kind, name }) => element("li", { className: kind }, name)),
      timeline.hasUpdates ? element("li", { className: "updates" }, "Update") : "",
    );
    byId("chart-note").textContent = comparisonNotes(timeline).join(" ");

    const { last } = timeline;
    const highest = Math.max(...series.map(({ points }) => points.at(-1)[1])) || 1;
    const bottom = this.svg.clientHeight - PLOT.bottom;
    this.width = this.svg.clientWidth - PLOT.left - PLOT.right;
    // The lines run on past the last arrival, or its step would not show.
    const end = this.svg.clientWidth;
    const x = (this.x = (count) => PLOT.left + (this.width * count) / (last || 1));
    const y = (total) => bottom - ((bottom - PLOT.top) * total) / highest;
    const parts = [];
    for (let total = 0; total <= highest; total += tickSize(highest)) {
      parts.push(svgElement("line", { x1: x(0), x2: end, y1: y(total), y2: y(total) }));
      parts.push(
        svgElement("text", { x: x(0) - 6, y: y(total) + 4, "text-anchor": "end" }, COMPACT.format(total)),
      );
    }
    for (let count = 0; count <= last; count += Math.max(1, tickSize(last || 1))) {
      parts.push(
        svgElement("text", { x: x(count), y: bottom + 15, "text-anchor": "middle" }, COMPACT.format(count)),
      );
    }
    const updates = scene.sizes.slice(1).map(([step]) => `M${x(step).toFixed(1)} ${bottom}v-6`);
    if (updates.length) parts.push(svgElement("path", { class: "updates", d: updates.join("") }));
    for (const { kind, points } of series) {
      const steps = points.map(([count, total]) => `H${x(count).toFixed(1)}V${y(total).toFixed(1)}`);
      parts.push(svgElement("path", { class: kind, d: `M${x(0)} ${y(0)}${steps.join("")}H${end}` }));
    }
    this.now = svgElement("line", { class: "now", y1: PLOT.top, y2: bottom });
    this.svg.replaceChildren(...parts, this.now);
    this.show(this.step ?? 0);
  }

  show(step) {
    this.step = step;
    for (const end of ["x1", "x2"]) this.now.setAttribute(end, this.x(step));
  }
}
