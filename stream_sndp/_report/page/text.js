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

// Each item is a list of parts. About `wanted` are named.
function listed(items, wanted = 6) {
  const most = items.length === wanted + 1 ? items.length : wanted;
  const parts = items.slice(0, most).flatMap((item, index) => [index ? ", " : "", ...item]);
  return items.length > most ? [...parts, ` and ${amount(items.length - most)} more`] : parts;
}

const paragraph = (className, ...children) => element("p", { className }, ...children);
const button = (title, onclick, ...children) => element("button", { title, onclick }, ...children);
const bar = (heading, ...buttons) =>
  element("div", { className: "bar" }, element("h2", {}, ...heading), ...buttons);
