"use strict";
const BATCH = 200; // rows are added as the table scrolls, so that a large cohort opens at once
const cards = new Map();
document.querySelectorAll("article[data-id]").forEach((card, at) => cards.set(card.dataset.id, (card.id = `card-${at}`)));

function element(tag, properties) {
  return Object.assign(document.createElement(tag), properties);
}

function linked(id) {
  return cards.has(id) ? element("a", { href: `#${cards.get(id)}`, textContent: id }) : id;
}

function listing(section) {
  const { columns, rows } = JSON.parse(section.querySelector("script").textContent);
  const [filter, status, count, scroll, head, body] = ["input", "select", "output", ".scroll", "thead tr", "tbody"].map(
    (selector) => section.querySelector(selector),
  );
  const numeric = columns.map((_, at) => rows.some((row) => typeof row[at] === "number"));
  const whole = columns.map((_, at) => rows.every((row) => Number.isInteger(row[at] ?? 0)));
  const collator = new Intl.Collator(undefined, { numeric: true });
  let shown = rows;

  function addRows() {
    for (const row of shown.slice(body.rows.length, body.rows.length + BATCH)) {
      const line = body.insertRow();
      row.forEach((value, at) => {
        const cell = line.appendChild(element("td", { className: numeric[at] ? "number" : columns[at] }));
        if (columns[at] === "status") cell.classList.add(value);
        const text = numeric[at] && !whole[at] ? value?.toFixed(3) : value;
        cell.append(columns[at] === "id" ? linked(value) : (text ?? ""));
      });
    }
  }

  function refresh() {
    const words = filter.value.toLowerCase();
    const matches = (value) => typeof value === "string" && value.toLowerCase().includes(words);
    shown = rows.filter((row) => (!status.value || row[columns.indexOf("status")] === status.value) && row.some(matches));
    count.textContent = `${shown.length} of ${rows.length}`;
    body.replaceChildren();
    addRows();
  }

  columns.forEach((name, at) => {
    const cell = head.appendChild(element("th", { className: numeric[at] ? "number" : "" }));
    cell.append(element("button", { textContent: name.replaceAll("_", " ") }));
    cell.onclick = () => {
      const sign = cell.ariaSort === "ascending" ? -1 : 1;
      for (const other of head.cells) other.ariaSort = null;
      cell.ariaSort = sign > 0 ? "ascending" : "descending";
      const order = numeric[at] ? (a, b) => a - b : collator.compare;
      rows.sort((a, b) => (a[at] === null) - (b[at] === null) || sign * order(a[at], b[at]));
      refresh();
    };
  });
  filter.oninput = status.onchange = refresh;
  scroll.onscroll = () => scroll.scrollHeight - scroll.scrollTop < 3 * scroll.clientHeight && addRows();
  refresh();
}

function overlay(figure) {
  const slider = figure.querySelector("input");
  slider.oninput = () => figure.style.setProperty("--after", `${slider.value}%`);
  figure.querySelector(".frame").onclick = () => {
    slider.value = slider.value > 50 ? 0 : 100;
    slider.oninput();
  };
}

document.querySelectorAll(".listing").forEach(listing);
document.querySelectorAll(".overlay").forEach(overlay);
document.querySelectorAll("[data-link]").forEach((name) => name.replaceChildren(linked(name.textContent)));
