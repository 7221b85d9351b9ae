// Building elements, and wording numbers. Names from the feed only ever become text nodes or attribute values.

function fill(element, attributes, children) {
  for (const [name, value] of Object.entries(attributes)) {
    if (typeof value === "function") element.addEventListener(name, value);
    else if (value != null && value !== false) element.setAttribute(name, value);
  }
  for (const child of children.flat(Infinity)) if (child || child === 0) element.append(child);
  return element;
}

const html = (tag, attributes = {}, ...children) => fill(document.createElement(tag), attributes, children);
const svg = (tag, attributes = {}, ...children) =>
  fill(document.createElementNS("http://www.w3.org/2000/svg", tag), attributes, children);

function show(element, ...children) {
  element.replaceChildren();
  return fill(element, {}, children);
}

/** A heading, a sentence on how to read what follows, and that. */
const topic = (title, caption, ...children) =>
  html("div", { class: "keep" }, html("h2", {}, title), caption && html("p", { class: "caption" }, caption), children);

const legend = (entries) =>
  html("div", { class: "legend" }, entries.map(([kind, text]) => html("span", {}, html("i", { class: kind }), text)));

/** `columns` are [heading, class]. `rows` are lists of cells. */
function table(columns, rows, rowClass = () => null) {
  const row = (tag, cells, kind) =>
    html("tr", { class: kind }, cells.map((cell, at) => html(tag, { class: columns[at][1] }, cell)));
  return html("table", {},
    html("thead", {}, row("th", columns.map(([heading]) => heading))),
    html("tbody", {}, rows.map((cells, at) => row("td", cells, rowClass(at)))));
}

/** A labelled list of [value, text] choices. */
function choice(label, options, value, onChange) {
  const select = html("select", { "aria-label": label, change: () => onChange(select.value) },
    options.map(([key, text]) => html("option", { value: key, selected: String(key) === String(value) && "" }, text)));
  return html("label", {}, label, select);
}

const button = (text, click, enabled = true) => html("button", { type: "button", click, disabled: !enabled && "" }, text);

/** Whatever has a `data-tip` shows it under the pointer. */
function watchTips() {
  const tip = document.getElementById("tip");
  addEventListener("pointermove", ({ target, clientX: x, clientY: y }) => {
    const text = target.closest?.("[data-tip]")?.dataset.tip;
    tip.hidden = !text;
    if (!text) return;
    tip.textContent = text;
    tip.style.left = `${Math.max(4, Math.min(x + 14, innerWidth - tip.offsetWidth - 24))}px`;
    tip.style.top = `${y + 24 + tip.offsetHeight > innerHeight ? y - tip.offsetHeight - 10 : y + 18}px`;
  });
  for (const event of ["scroll", "hashchange"]) addEventListener(event, () => (tip.hidden = true));
}

const HOUR = 3600;
const twoDigits = (value) => String(value).padStart(2, "0");
const number = (value, digits = 0) =>
  value == null ? "unknown" : value.toLocaleString("en", { minimumFractionDigits: digits, maximumFractionDigits: digits });
const percent = (share, digits = 1) => (share == null ? "unknown" : `${number(share * 100, digits)}%`);
const count = (value, one, many = `${one}s`) => `${number(value)} ${value === 1 ? one : many}`;
const buses = (value) => count(value, "bus", "buses");
const minutes = (seconds) => `${Math.round(seconds / 60)} min`;

function clock(seconds) {
  const whole = Math.floor(Math.abs(seconds) / 60);
  return `${seconds < 0 ? "−" : ""}${twoDigits(Math.floor(whole / 60))}:${twoDigits(whole % 60)}`;
}

const sum = (values) => values.reduce((total, value) => total + value, 0);
const most = (values) => values.reduce((a, b) => Math.max(a, b), -Infinity);
const least = (values) => values.reduce((a, b) => Math.min(a, b), Infinity);
const range = (from, to, step = 1) =>
  Array.from({ length: Math.max(0, Math.floor((to - from) / step + 1e-9) + 1) }, (_, at) => from + at * step);

function groupBy(items, key) {
  const groups = new Map();
  for (const item of items) {
    const name = key(item);
    if (!groups.has(name)) groups.set(name, []);
    groups.get(name).push(item);
  }
  return groups;
}
