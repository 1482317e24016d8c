// The cohort at once: a page of small overlays.

import { changed, cohort, goTo, neighbour } from "./cohort.js";
import { decideMany } from "./deciding.js";
import { $, clamp, element, figure, tell, word } from "./dom.js";
import { cell } from "./listing.js";
import { thumbnail } from "./server.js";

const LEGENDS = {
  overlay: "The source is orange and the aligned target blue. Where they agree, they add up to grey.",
  edges: "The source's edges lie on the aligned target.",
};
const RETRY_MS = 4000;
const selected = new Set();
/** By ref, for the page that is shown: the picture or the reason for none. */
let pictures = new Map();
let wanted = [];
let loading = 0;
let style = "overlay";
/** A small cohort starts with larger pictures. */
let tileWidth = null;

function layout() {
  tileWidth ??= cohort.rows.length > 12 ? 180 : cohort.run.volumes ? 240 : 270;
  const [width, caption] = [tileWidth * (cohort.run.volumes ? 1.4 : 1), 40];
  const across = Math.max(1, Math.round($("#tiles").clientWidth / width));
  const down = Math.max(1, Math.round($("#tiles").clientHeight / (0.9 * tileWidth + caption)));
  const size = across * down;
  const first = Math.max(0, cohort.listed.indexOf(cohort.current));
  const start = first - first % size;
  return { across, down, size, start, rows: cohort.listed.slice(start, start + size) };
}

export function score(row) {
  const { mean_error: error, mean_dice: dice, similarity } = row.cells;
  if (typeof error === "number") return `error ${figure(error)} ${cohort.run.unit}`;
  if (typeof dice === "number") return `Dice ${figure(dice)}`;
  return typeof similarity === "number" ? `similarity ${figure(similarity)}` : "";
}

function badge(row) {
  const trial = cohort.trials.get(row.id);
  if (trial) {
    return element("b", { class: "changed" }, trial.state === "done" ? "new result waits" : "mending");
  }
  if (row.decision) return word(row.decision);
  if (row.former) return word("changed");
  return row.cells.fallback === "used" && element("b", { class: "suspect" }, "fallback");
}

function tile(row) {
  const column = $("#sort").value;
  const plain = ["rank", "at", "id", "status", "mean_error", "mean_dice"].includes(column);
  const detail = plain ? score(row) : `${column} ${figure(cell(row, column)) ?? ""}`;
  const undone = row.cells.undone && `undone: ${row.cells.undone}`;
  return element(
    "div",
    {
      class: "tile",
      role: "option",
      title: [row.id, row.cells.message, undone, row.outlier, row.note].filter(Boolean).join("\n"),
      "data-id": row.id,
      "data-decision": row.decision,
      "data-unsaved": Boolean(row.unsaved),
      "aria-current": row === cohort.current,
      "aria-selected": selected.has(row.id),
    },
    pictures.get(row.ref),
    element("div", { class: "line" }, element("span", {}, row.note && "✎ ", row.id), word(row.cells.status)),
    element("div", { class: "muted" }, detail, row.outlier && " · unusual"),
    badge(row) && element("div", { class: "badge" }, badge(row)),
    row.unsaved && element("div", { class: "badge unsaved" }, "not saved"),
  );
}

function retryFailed() {
  if (loading || wanted.length) return;
  wanted = layout().rows.filter(({ ref }) => pictures.get(ref)?.dataset.failed);
  loadPictures();
}

export function setUp() {
  setInterval(retryFailed, RETRY_MS);
  // On the press, since the tiles may be drawn anew before the button is released.
  $("#tiles").onmousedown = (event) => {
    const row = cohort.byId.get(event.target.closest(".tile")?.dataset.id);
    if (!row || event.button !== 0) return;
    document.activeElement.blur();
    if (event.ctrlKey || event.metaKey || event.shiftKey) toggle(row);
    goTo(row);
    if (event.detail === 2) $("[data-do=open]").click();
  };
}

/** Two at a time, so that a decision never waits behind pictures. */
async function loadPictures() {
  if (loading >= 2 || !wanted.length || $("#sheet").hidden) return;
  const [{ ref, id }, asked] = [wanted.shift(), style];
  loading += 1;
  const made = await thumbnail(ref, style).then(
    (src) => element("img", { src, alt: id, draggable: false }),
    (error) => element("div", { class: "blank", "data-failed": true }, error.message),
  );
  if (asked === style && pictures.get(ref)?.matches(".blank")) {
    pictures.get(ref).replaceWith(made);
    pictures.set(ref, made);
  }
  loading -= 1;
  loadPictures();
}

export function render() {
  const { across, down, size, start, rows } = layout();
  const blank = () => element("div", { class: "blank", "data-waiting": true }, "…");
  pictures = new Map(rows.map(({ ref }) => [ref, pictures.get(ref) ?? blank()]));
  $("#tiles").style.gridTemplate = `repeat(${down}, minmax(0, 1fr)) / repeat(${across}, minmax(0, 1fr))`;
  $("#tiles").replaceChildren(...rows.map(tile));
  $("#page").textContent = rows.length
    ? `${start + 1}–${start + rows.length} of ${cohort.listed.length}`
    : "No pair matches.";
  $("#many").textContent = chosen().length
    ? `Accept the ${chosen().length} selected`
    : "Accept the rest of this page";
  $("#style").textContent = style === "overlay" ? "Show edges" : "Show overlays";
  $("#legend").textContent = LEGENDS[style];
  const missing = rows.filter(({ ref }) => pictures.get(ref).dataset.waiting);
  wanted = [...missing, ...cohort.listed.slice(start + size, start + 2 * size)];
  loadPictures();
  loadPictures();
}

function toggle(row) {
  if (!selected.delete(row.id)) selected.add(row.id);
}

const chosen = () => selected.size ? cohort.listed.filter((row) => selected.has(row.id)) : [];

export const hasSelection = () => chosen().length > 0;

/** A selection that is all out of sight takes no decision, since the key may be meant for the pair in view. */
export function decideSelected(decision) {
  const rows = chosen();
  if (!layout().rows.some((row) => selected.has(row.id))) {
    return tell(`${rows.length} selected on another page. Turn back to decide, or press Esc to select none.`);
  }
  selected.clear();
  decideMany(rows, decision);
  changed();
}

function move(count) {
  const at = cohort.listed.indexOf(cohort.current);
  goTo(cohort.listed[clamp(at + count, 0, cohort.listed.length - 1)]);
}

function resize(factor) {
  tileWidth = clamp(tileWidth * factor, 100, 460);
  changed();
}

export const actions = {
  up: () => move(-layout().across),
  down: () => move(layout().across),
  pageBack: () => move(-layout().size),
  pageOn: () => move(layout().size),
  larger: () => resize(1.3),
  smaller: () => resize(1 / 1.3),
  select() {
    toggle(cohort.current);
    goTo(neighbour(1));
  },
  selectAll() {
    for (const row of cohort.listed) selected.add(row.id);
    changed();
  },
  selectNone() {
    selected.clear();
    changed();
  },
  style() {
    style = style === "overlay" ? "edges" : "overlay";
    pictures.clear();
    changed();
  },
  acceptMany() {
    if (hasSelection()) return decideSelected("accepted");
    const { size, start, rows } = layout();
    const open = rows.filter((row) => !row.decision && row.cells.status !== "failed");
    if (open.some(({ ref }) => pictures.get(ref).dataset.waiting)) {
      return tell("Wait until every picture is shown.");
    }
    decideMany(open.filter(({ ref }) => pictures.get(ref) instanceof HTMLImageElement), "accepted");
    goTo(cohort.listed[start + size]);
  },
};
