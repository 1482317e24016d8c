// Elements are built from text, and never from markup, so ids and notes stay text.

export const $ = (selector) => document.querySelector(selector);

export function element(tag, attributes = {}, ...children) {
  const made = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children.filter((child) => child || child === 0));
  return made;
}

export const word = (text) => element("b", { class: text }, text);

export function table(rows) {
  const line = (cells) => element("tr", {}, ...cells.map((cell) => element("td", {}, cell)));
  return element("table", {}, ...rows.map(line));
}

export const figure = (value) =>
  typeof value === "number" && !Number.isInteger(value) ? Number(value.toPrecision(3)) : value;

export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

export function tell(text) {
  $("#told").textContent = $("#told").title = text;
}

const problems = new Map();

/** A problem stays on the page until its `kind` is given another text, or none. A `button` follows it. */
export function complain(kind, text, button = null) {
  if ((problems.get(kind)?.text ?? "") === (text ?? "")) return;
  problems.set(kind, { text, button });
  const shown = new Map([...problems.values()].filter((each) => each.text).map((each) => [each.text, each]));
  $("#problem").replaceChildren(
    ...[...shown.values()].map((each) => element("div", {}, each.text, each.button)),
  );
  $("#problem").hidden = !shown.size;
}
