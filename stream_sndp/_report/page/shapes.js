// Where edges run. A view is { left, top, scale }, from the unit square to pixels.

// Points of a course that lie closer together than this are not drawn.
const FINEST_PX = 0.7;
const COURSE_UNITS = 1e6;

function distanceToSegment(x, y, [x1, y1], [x2, y2]) {
  const dx = x2 - x1,
    dy = y2 - y1;
  const along = Math.max(0, Math.min(1, ((x - x1) * dx + (y - y1) * dy) / (dx * dx + dy * dy || 1)));
  return Math.hypot(x - x1 - along * dx, y - y1 - along * dy);
}

function halfwayAlong(line) {
  const lengths = line.slice(1).map(([x, y], index) => Math.hypot(x - line[index][0], y - line[index][1]));
  let left = lengths.reduce((sum, length) => sum + length, 0) / 2;
  let index = 0;
  while (index < lengths.length - 1 && left > lengths[index]) left -= lengths[index++];
  const [from, to] = line.slice(index);
  return from.map((value, axis) => value + ((to[axis] - value) * left) / (lengths[index] || 1));
}

class Shapes {
  constructor(scene) {
    this.scene = scene;
    const { u, v } = scene.edges;
    const { x, y } = scene.nodes;
    this.courses = u.map((_, edge) =>
      scene.courses[edge]?.map((moves) => {
        const piece = Float64Array.from(moves, (move) => move / COURSE_UNITS);
        for (let at = 2; at < piece.length; at += 1) piece[at] += piece[at - 2];
        return piece;
      }),
    );
    // Straight parallel edges bow out to alternate sides, so that each can be seen and clicked.
    const seen = new Map();
    this.bow = u.map((from, edge) => {
      if (this.courses[edge]) return 0;
      const pair = Math.min(from, v[edge]) * x.length + Math.max(from, v[edge]);
      const rank = seen.get(pair) ?? 0;
      seen.set(pair, rank + 1);
      return Math.ceil(rank / 2) * (rank % 2 ? 1 : -1) * (from < v[edge] ? 1 : -1);
    });
    this.boxes = u.map((from, edge) =>
      Shapes.box(this.courses[edge] ?? [[x[from], y[from], x[v[edge]], y[v[edge]]]]),
    );
  }

  // [left, top, right, bottom] around lists of x, y, x, y...
  static box(lists) {
    const box = [1, 1, 0, 0];
    for (const list of lists) {
      for (let at = 0; at < list.length; at += 1) {
        box[at % 2] = Math.min(box[at % 2], list[at]);
        box[2 + (at % 2)] = Math.max(box[2 + (at % 2)], list[at]);
      }
    }
    return box;
  }

  // False only if no part of the edge lies in this rectangle of pixels.
  mayTouch(edge, { left, top, scale }, x1, y1, x2, y2) {
    const box = this.boxes[edge];
    const slack = 8 + 14 * Math.abs(this.bow[edge]);
    if (top + box[1] * scale > y2 + slack || top + box[3] * scale < y1 - slack) return false;
    if (this.scene.wrap && box[2] - box[0] > this.scene.wrap / 2) return true;
    return left + box[0] * scale <= x2 + slack && left + box[2] * scale >= x1 - slack;
  }

  // An edge as lines of pixels: along its course, straight, bowed, or in halves where it crosses the map's rim.
  lines(edge, view) {
    if (this.courses[edge]) return this.courses[edge].map((piece) => Shapes.traced(piece, view));
    const a = view.point(this.scene.edges.u[edge]),
      b = view.point(this.scene.edges.v[edge]);
    const dx = b[0] - a[0],
      dy = b[1] - a[1];
    const lap = this.scene.wrap * view.scale;
    if (lap && Math.abs(dx) > lap / 2) {
      const half = (dx - Math.sign(dx) * lap) / 2,
        middle = a[1] + dy / 2;
      return [
        [a, [a[0] + half, middle]],
        [b, [b[0] - half, middle]],
      ];
    }
    if (!this.bow[edge]) return [[a, b]];
    const bulge = 4 * this.bow[edge] * Math.min(0.2, 14 / (Math.hypot(dx, dy) || 1));
    const along = (share) => {
      const aside = bulge * share * (1 - share);
      return [a[0] + dx * share - dy * aside, a[1] + dy * share + dx * aside];
    };
    return [Array.from({ length: 11 }, (_, index) => along(index / 10))];
  }

  static traced(piece, { left, top, scale }) {
    const line = [];
    let lastX = Infinity,
      lastY = Infinity;
    for (let at = 0; at < piece.length; at += 2) {
      const x = left + piece[at] * scale,
        y = top + piece[at + 1] * scale;
      if (Math.abs(x - lastX) + Math.abs(y - lastY) < FINEST_PX && at + 2 < piece.length) continue;
      line.push([(lastX = x), (lastY = y)]);
    }
    return line;
  }
}
