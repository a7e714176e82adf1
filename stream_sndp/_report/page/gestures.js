// What a mouse or fingers do on the map: point, click, drag, pinch and turn the wheel.

const CLICK_SLACK_PX = { mouse: 4, touch: 10 };
const REACH_PX = { mouse: 7, touch: 16 };

// `onPick` and `onHover` get { node } or { edge }, or null.
function followGestures(map, onPick, onHover) {
  const { canvas } = map;
  const pressed = new Map();
  let clickAt = null;
  const kind = (event) => (event.pointerType === "touch" ? "touch" : "mouse");
  const place = (event) => [event.offsetX, event.offsetY];
  const target = (event) => map.pick(...place(event), REACH_PX[kind(event)]);
  const grip = () => {
    const [[x1, y1], [x2, y2] = [x1, y1]] = pressed.values();
    return { x: (x1 + x2) / 2, y: (y1 + y2) / 2, span: Math.hypot(x2 - x1, y2 - y1) };
  };
  canvas.onpointerdown = (event) => {
    pressed.set(event.pointerId, place(event));
    clickAt = pressed.size === 1 ? place(event) : null;
    canvas.setPointerCapture(event.pointerId);
  };
  canvas.onpointermove = (event) => {
    const [x, y] = place(event);
    if (!pressed.has(event.pointerId)) return onHover(target(event), x, y);
    if (clickAt && Math.hypot(x - clickAt[0], y - clickAt[1]) <= CLICK_SLACK_PX[kind(event)]) return;
    clickAt = null;
    const before = grip();
    pressed.set(event.pointerId, [x, y]);
    const after = grip();
    map.left += after.x - before.x;
    map.top += after.y - before.y;
    onHover(null);
    map.zoom(before.span && after.span ? after.span / before.span : 1, after.x, after.y);
  };
  canvas.onpointerup = (event) => {
    const clicked = clickAt && target(event);
    if (clickAt) onPick(clicked);
    // A finger cannot point, so a tap also says what is there.
    onHover(kind(event) === "touch" ? clicked : null, ...place(event));
    canvas.onpointercancel(event);
  };
  canvas.onpointercancel = (event) => {
    pressed.delete(event.pointerId);
    clickAt = null;
  };
  canvas.onpointerleave = (event) => {
    if (kind(event) === "mouse") onHover(null);
  };
  // The page may scroll after a tap, and the click that follows it would land on whatever came there.
  canvas.ontouchend = (event) => {
    if (event.cancelable) event.preventDefault();
  };
  canvas.onwheel = (event) => {
    event.preventDefault();
    map.zoom(Math.exp(-event.deltaY * (event.deltaMode ? 0.05 : 0.002)), ...place(event));
  };
}
