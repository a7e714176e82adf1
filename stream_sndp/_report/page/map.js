// The map, on a canvas: thousands of edges as elements would make every pan slow.

const ROUTE_COLOURS = 6;
const MARGIN_PX = 36;
const MAX_LABELS = 150;
// A map that takes longer to draw is moved as a picture, and drawn again when it comes to rest.
const SLOW_MS = 50;
const REST_MS = 150;

class NetworkMap {
  constructor(canvas) {
    this.canvas = canvas;
    this.context = canvas.getContext("2d");
    new ResizeObserver(() => this.fit()).observe(canvas);
    matchMedia("(prefers-color-scheme: dark)").onchange = () => this.redraw();
  }

  open(timeline) {
    this.timeline = timeline;
    this.scene = timeline.scene;
    this.shapes = new Shapes(this.scene);
    this.hasNames = this.scene.nodes.name.some(Boolean);
    this.fit();
  }

  // Frames these nodes and edges, or all.
  fit(nodes, edges = this.scene.edges.id.keys()) {
    const { x, y } = this.scene.nodes;
    const [left, top, right, bottom] = Shapes.box([
      ...Array.from(nodes ?? x.keys(), (node) => [x[node], y[node]]),
      ...Array.from(edges, (edge) => this.shapes.boxes[edge]),
    ]);
    const { clientWidth: width, clientHeight: height } = this.canvas;
    const room = (pixels, extent) => Math.max(1, pixels - 2 * MARGIN_PX) / Math.max(extent, 1e-3);
    this.scale = Math.min(room(width, right - left), room(height, bottom - top));
    if (!nodes) this.wholeScale = this.scale;
    this.left = (width - (left + right) * this.scale) / 2;
    this.top = (height - (top + bottom) * this.scale) / 2;
    this.redraw();
  }

  // Brings these nodes into view, and zooms only if they do not fit.
  reveal(nodes) {
    const [width, height] = [this.canvas.clientWidth, this.canvas.clientHeight];
    const [xs, ys] = [0, 1].map((axis) => nodes.map((node) => this.point(node)[axis]));
    const isInside = (values, size) => values.every((at) => at > MARGIN_PX / 2 && at < size - MARGIN_PX / 2);
    if (isInside(xs, width) && isInside(ys, height)) return;
    const spread = (values) => Math.max(...values) - Math.min(...values);
    if (spread(xs) > width - MARGIN_PX || spread(ys) > height - MARGIN_PX) return this.fit(nodes, []);
    this.left += (width - spread(xs)) / 2 - Math.min(...xs);
    this.top += (height - spread(ys)) / 2 - Math.min(...ys);
    this.redraw();
  }

  zoom(factor, x = this.canvas.clientWidth / 2, y = this.canvas.clientHeight / 2) {
    const scale = Math.max(this.wholeScale / 2, Math.min(this.wholeScale * 5000, this.scale * factor));
    this.left = x - ((x - this.left) * scale) / this.scale;
    this.top = y - ((y - this.top) * scale) / this.scale;
    this.scale = scale;
    this.moved();
  }

  point(node) {
    return [
      this.left + this.scene.nodes.x[node] * this.scale,
      this.top + this.scene.nodes.y[node] * this.scale,
    ];
  }

  inView([x, y]) {
    return x >= 0 && y >= 0 && x <= this.width && y <= this.height;
  }

  // A node before an edge, and a held edge before a candidate.
  pick(x, y, reach) {
    let best = null,
      nearest = reach;
    const { timeline, shapes } = this;
    const { step, marks } = this.state;
    const removed = new Set([...(marks.lost ?? []), ...(marks.withdrawn ?? [])]);
    for (let node = timeline.size(step).nodes - 1; node >= 0; node -= 1) {
      const [nodeX, nodeY] = this.point(node);
      const distance = Math.hypot(x - nodeX, y - nodeY);
      if (distance < Math.min(nearest, (reach * (2 * this.thickness + 1)) / 7))
        [best, nearest] = [{ node }, distance];
    }
    if (best) return best;
    for (const edge of this.scene.edges.id.keys()) {
      if (!shapes.mayTouch(edge, this, x - reach, y - reach, x + reach, y + reach)) continue;
      if (!timeline.exists(edge, step) && !removed.has(edge)) continue;
      const handicap = timeline.isHeld(edge, step) ? 0 : 3;
      for (const line of shapes.lines(edge, this)) {
        for (let index = 1; index < line.length; index += 1) {
          const distance = distanceToSegment(x, y, line[index - 1], line[index]) + handicap;
          if (distance < nearest) [best, nearest] = [{ edge }, distance];
        }
      }
    }
    return best;
  }

  // `state` has the `step`, and the edges and nodes that `draw` gives a look of their own.
  show(state) {
    this.state = state;
    this.redraw();
  }

  redraw() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      const started = performance.now();
      this.draw();
      const { left, top, scale } = this;
      this.drawn = { left, top, scale, isSlow: performance.now() - started > SLOW_MS };
    });
  }

  moved() {
    const { canvas, context, drawn, width, height } = this;
    if (!drawn?.isSlow) return this.redraw();
    if (!drawn.picture) {
      drawn.picture = element("canvas", { width: canvas.width, height: canvas.height });
      drawn.picture.getContext("2d").drawImage(canvas, 0, 0);
    }
    const factor = this.scale / drawn.scale;
    const corner = [this.left - drawn.left * factor, this.top - drawn.top * factor];
    context.clearRect(0, 0, width, height);
    context.drawImage(drawn.picture, ...corner, width * factor, height * factor);
    clearTimeout(this.resting);
    this.resting = setTimeout(() => this.redraw(), REST_MS);
  }

  draw() {
    const { canvas, context, scene, timeline } = this;
    const { step, marks, failed, failedSites, routes, ends, found, sharedNodes, degraded, cutOff } =
      this.state;
    [this.width, this.height] = [canvas.clientWidth, canvas.clientHeight];
    canvas.width = this.width * devicePixelRatio;
    canvas.height = this.height * devicePixelRatio;
    context.scale(devicePixelRatio, devicePixelRatio);
    context.lineJoin = "round";
    this.style = getComputedStyle(canvas);
    const { nodes } = timeline.size(step);
    const visible = [...scene.nodes.id.keys()].filter(
      (node) => node < nodes && this.inView(this.point(node)),
    );
    const thick = (this.thickness = Math.max(1, Math.min(2.8, 30 / Math.sqrt(visible.length))));

    const groups = { candidate: [], owned: [], bought: [], fresh: [], failed: [] };
    for (const edge of scene.edges.id.keys()) {
      const state = timeline.state(edge, step);
      if (state === ABSENT) continue;
      if (failed.has(edge)) groups.failed.push(edge);
      else if (state !== BOUGHT) groups[state === OWNED ? "owned" : "candidate"].push(edge);
      else groups[timeline.since(edge, step) === step && !ends.length ? "fresh" : "bought"].push(edge);
    }
    // What an event did to an edge is a halo, so that the edge still shows what it is.
    const halo = (edges = [], colour) => this.stroke(edges, colour, 2 * thick + 5);
    this.stroke(marks.full, "full", 2 * thick + 6);
    for (const edges of [marks.added, marks.returned]) halo(edges, "added");
    for (const edges of [marks.changed, marks.owned]) halo(edges, "changed");
    for (const edges of [marks.lost, marks.withdrawn, marks.released]) halo(edges, "removed");
    halo(marks.idle, "idle");
    this.stroke(marks.risky, "risky", 2 * thick + 9);
    this.stroke(marks.lost ?? [], "failed", thick, [8, 5]);
    this.stroke(groups.candidate, "candidate", Math.max(0.8, thick / 2.4));
    this.stroke(groups.owned, "owned", thick);
    this.stroke(groups.bought, ends.length ? "muted" : "bought", thick);
    this.stroke(groups.fresh, "fresh", thick + 1.5);

    const served = this.state.customers;
    const customers = visible.filter((node) => served.has(node));
    const others = visible.filter((node) => !served.has(node));
    const drawRoutes = () =>
      routes.forEach((route, index) => this.stroke(route, `route-${index % ROUTE_COLOURS}`, thick + 2));
    // In a crowd, nodes would hide the routes.
    const crowded = thick < 1.5;
    if (!crowded) drawRoutes();
    this.dots(others, crowded ? "candidate" : "faint", thick);
    this.dots(customers, crowded && ends.length ? "muted" : "ink", 1.5 * thick);
    if (crowded) drawRoutes();
    this.stroke(groups.failed, "failed", thick + 1, [3, 4]);
    this.dots(cutOff, "failed", 1.5 * thick + 1.5);
    this.rings(degraded, "weak", 1.5 * thick + 4);
    this.rings(sharedNodes, "failed", 8);
    this.rings(found, "found", 11);
    this.dots(ends, "ink", 8);
    this.dots(ends, "card", 3);
    // A failed edge may be too short to see. Those of a failed site have its cross.
    const isAtFailedSite = (edge) =>
      failedSites.includes(scene.edges.u[edge]) || failedSites.includes(scene.edges.v[edge]);
    const middle = (edge) => halfwayAlong(this.shapes.lines(edge, this)[0]);
    this.crosses(groups.failed.filter((edge) => !isAtFailedSite(edge)).map(middle), 6);
    this.crosses(
      failedSites.map((node) => this.point(node)),
      10,
    );
    // Where some nodes have names, the numbers or coordinates of the rest would only be noise.
    const named = (node) => !this.hasNames || !/^[-\d., ]+$/.test(nodeName(scene, node));
    const ordinary = visible.length > 4 * MAX_LABELS ? [] : [...customers, ...others].filter(named);
    const prominent = new Set(
      [...ends, ...found, ...failedSites].filter((node) => this.inView(this.point(node))),
    );
    this.labels(new Set([...prominent, ...ordinary]), prominent, served, visible);
  }

  colour(name) {
    return this.style.getPropertyValue(`--${name}`);
  }

  stroke(edges, colour, width, dashes = []) {
    const { context } = this;
    Object.assign(context, { strokeStyle: this.colour(colour), lineWidth: width });
    context.setLineDash(dashes);
    // One stroke each: a single path of thousands of crossing lines is far slower to fill.
    for (const edge of edges) {
      if (!this.shapes.mayTouch(edge, this, 0, 0, this.width, this.height)) continue;
      context.beginPath();
      for (const line of this.shapes.lines(edge, this)) {
        line.forEach(([x, y], index) => (index ? context.lineTo(x, y) : context.moveTo(x, y)));
      }
      context.stroke();
    }
    context.setLineDash([]);
  }

  dots(nodes, colour, radius) {
    const { context } = this;
    context.fillStyle = this.colour(colour);
    for (const node of nodes) {
      context.beginPath();
      context.arc(...this.point(node), radius, 0, 2 * Math.PI);
      context.fill();
    }
  }

  rings(nodes, colour, radius) {
    const { context } = this;
    Object.assign(context, { strokeStyle: this.colour(colour), lineWidth: 2 });
    for (const node of nodes) {
      context.beginPath();
      context.arc(...this.point(node), radius, 0, 2 * Math.PI);
      context.stroke();
    }
  }

  crosses(points, reach) {
    const { context } = this;
    Object.assign(context, { strokeStyle: this.colour("failed"), lineWidth: 3 });
    const size = 2 * reach;
    for (const [x, y] of points) {
      context.stroke(new Path2D(`M${x - reach} ${y - reach}l${size} ${size}m0 -${size}l-${size} ${size}`));
    }
  }

  // In order of importance, each on the first side where it covers no other label or node.
  labels(nodes, prominent, served, visible) {
    const { context } = this;
    const spot = ([x, y]) => [x - 3, y - 3, 6, 6];
    const taken = visible.length > MAX_LABELS ? [] : visible.map((node) => spot(this.point(node)));
    const isFree = ([x, y, width, height]) =>
      x >= 0 &&
      x + width <= this.width &&
      taken.every(
        (box) => x > box[0] + box[2] || box[0] > x + width || y > box[1] + box[3] || box[1] > y + height,
      );
    Object.assign(context, { textBaseline: "middle", lineWidth: 3.5, strokeStyle: this.colour("card") });
    let room = MAX_LABELS;
    for (const node of nodes) {
      const isProminent = prominent.has(node);
      context.font = `${isProminent ? "bold 13px" : "11px"} ${this.style.fontFamily}`;
      const name = nodeName(this.scene, node);
      const text = name.length > 28 ? `${name.slice(0, 27)}…` : name;
      const width = context.measureText(text).width,
        gap = isProminent ? 14 : 7;
      const [x, y] = this.point(node);
      const sides = [
        [gap, -6],
        [-gap - width, -6],
        [-width / 2, -gap - 12],
        [-width / 2, gap],
      ];
      const boxes = sides.map(([right, down]) => [x + right, y + down, width, 12]);
      const box = boxes.find(isFree) ?? (isProminent && boxes[0]);
      if (!box) continue;
      taken.push(box);
      context.fillStyle = this.colour(isProminent || served.has(node) ? "ink" : "faint");
      context.strokeText(text, box[0], box[1] + 6);
      context.fillText(text, box[0], box[1] + 6);
      if (--room === 0) break;
    }
  }
}
