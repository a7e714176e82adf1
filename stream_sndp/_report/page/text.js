// Names reach the page only as text nodes, never as markup.

const byId = (id) => document.getElementById(id);

function element(tag, properties, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

// Isolated, so that a right-to-left name cannot reorder the words around it.
const isolated = (text) => element("bdi", {}, text);

const MICROS = new Intl.NumberFormat("en-US", { maximumFractionDigits: 6 });
const CENTS = new Intl.NumberFormat("en-US", { minimumFractionDigits: 2, maximumFractionDigits: 2 });
const amount = (value) => (value < 1 || Number.isInteger(value) ? MICROS : CENTS).format(value);
const roughly = (value) => (value >= 100 ? amount(Math.round(value)) : amount(value));
const counted = (count, noun) => `${amount(count)} ${noun}${count === 1 ? "" : "s"}`;

const nodeName = (scene, node) => scene.nodes.name[node] || scene.nodes.id[node];
const between = (scene, u, v) => [isolated(nodeName(scene, u)), " – ", isolated(nodeName(scene, v))];

const demandEnds = (scene, { s, ends }) => [
  isolated(nodeName(scene, s)),
  ...ends.flatMap((end, index) => [index ? " or " : " – ", isolated(nodeName(scene, end))]),
];

const paragraph = (className, ...children) => element("p", { className }, ...children);
const button = (title, onclick, ...children) => element("button", { title, onclick }, ...children);
const nameButton = (title, onclick, ...children) =>
  Object.assign(button(title, onclick, ...children), { className: "name" });
const bar = (heading, ...buttons) =>
  element("div", { className: "bar" }, element("h2", {}, ...heading), ...buttons);

// Each item is a list of parts.
const joined = (items) => items.flatMap((item, index) => [index ? ", " : "", ...item]);

// By their labels, so that they stay open when the page redraws.
const openedLists = new Set();

// About `wanted` items, and a button for the rest.
function listed(label, items, wanted = 6) {
  if (items.length <= wanted + 1 || openedLists.has(label)) return joined(items);
  const open = () => {
    openedLists.add(label);
    const rest = element("span", { tabIndex: -1 }, ", ", ...joined(items.slice(wanted)));
    more.replaceWith(rest);
    (rest.querySelector("button") ?? rest).focus({ preventScroll: true });
  };
  const more = element("span", {}, " ", nameButton("", open, `and ${amount(items.length - wanted)} more`));
  return [...joined(items.slice(0, wanted)), more];
}

// Runs `draw`, which may replace, hide or disable what has the focus. The focus goes to the same control,
// which is known by its `identity` or its words; else to the card that it was in, or else to `fallback()`.
function keepingFocus(draw, fallback) {
  const focused = document.activeElement;
  const card = focused.closest(".card");
  draw();
  const isUsable = (control) => control.offsetParent !== null && !control.disabled;
  if (!card || isUsable(focused)) return;
  const identity = (control) => control.identity ?? `${control.title} ${control.textContent}`;
  const controls = [...card.querySelectorAll("button, tr")];
  const twin = controls.find((control) => identity(control) === identity(focused) && isUsable(control));
  const neighbour = focused.parentElement?.querySelector("button:enabled");
  const heir = [twin, neighbour, card].find((control) => control && isUsable(control)) ?? fallback();
  heir.focus({ preventScroll: true });
}
