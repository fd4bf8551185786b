// Builds elements. Strings become text nodes, and never markup.

const byId = (id) => document.getElementById(id);

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  for (const child of children.flat()) element.append(child);
  return element;
}

const html = (tag, attributes, ...children) => fill(document.createElement(tag), attributes, children);

const svg = (tag, attributes, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

// Takes an array, since there can be more children than a call can have arguments.
function refill(element, children) {
  element.replaceChildren();
  fill(element, {}, children);
}

const tableRow = (cells, marked) => html("tr", marked ? { class: "changed" } : {}, cells.map((cell) => html("td", {}, cell)));
const grouped = (number) => number.toLocaleString("en-US");
const processLabel = (at) => `${at.process}[${at.pid}]`;
const position = (place) => `${place.file.split("/").pop()}:${place.line}`;
const clipped = (text, length) => (text.length > length ? `${text.slice(0, length - 1)}…` : text);

// Scrolls a pane, and not the page, until a stretch of it is in view.
function reveal(pane, top, height) {
  const margin = 2 * height;
  if (top - margin < pane.scrollTop || top + margin > pane.scrollTop + pane.clientHeight) {
    pane.scrollTop = top - pane.clientHeight / 2;
  }
}
