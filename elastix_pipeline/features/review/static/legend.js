// What the colours stand for: the Jacobian's scale with its extremes, and the key of labels.

import { $, element, figure, tell } from "./dom.js";
import { Latest } from "./latest.js";
import { probeOf } from "./readout.js";
import { call } from "./server.js";
import { loneLabel, look, shownLabels } from "./views.js";

const EXTREMES = ["largest", "smallest"];
/** A map of single cells has more labels than a list could usefully show. */
const MOST_LISTED = 1000;
const search = new Latest((request) => call("readout", request), showExtremes);
/** The pair, and the view that is described. Beside the old result, that is the new one's. */
let pair = null;
let view = null;
/** The pair whose labels are listed, and the extremes that are shown. */
let listed = null;
let shownExtremes;
/** The extreme that was asked for, while the search for it is under way. */
let awaited = null;
let redraw = null;

export function setUp(draw) {
  redraw = draw;
}

export function render(views, details) {
  if (details !== pair) awaited = null;
  pair = details;
  view = views.at(-1);
  const isAligned = view?.cut.space === "source";
  $("#jacobian-key").hidden = !(isAligned && look.jacobian && !pair.is_subject);
  $("#label-key").hidden = !(isAligned && shownLabels(pair).length);
  if (!isAligned) return;
  if (listed !== pair) {
    listed = pair;
    showScale(pair.jacobian_scale);
    listLabels();
  }
  const alone = loneLabel(pair)?.label;
  for (const button of $("#label-list").children) button.ariaPressed = button.value === `${alone}`;
  showExtremes();
}

function swatch(colour) {
  const made = element("i", { class: "swatch" });
  made.style.background = colour;
  return made;
}

function showScale({ stops, folded }) {
  const ticks = stops.map(([value]) => value < 1 ? `1/${1 / value}` : `${value}`);
  ticks[0] = `≤${ticks[0]}`;
  ticks[ticks.length - 1] = `≥${ticks.at(-1)}`;
  const colours = stops.map(([, colour], at) => `${colour} ${100 * (at + 0.5) / stops.length}%`);
  $("#scale").replaceChildren(
    swatch(`linear-gradient(90deg, ${colours}), #555`),
    ...ticks.map((tick) => element("small", {}, tick)),
  );
  $("#folds").replaceChildren(swatch(folded), " folded: 0 or less");
}

function showExtremes() {
  if ($("#viewer").hidden || $("#jacobian-key").hidden) return;
  const request = probeOf(view, { voxel: view.camera.cursor.map(() => 0), extremes: true });
  search.turnTo(request);
  search.want(request);
  if (search.answer !== shownExtremes) $("#extremes").replaceChildren(...describe(search.answer));
  shownExtremes = search.answer;
  if (awaited && search.answer) visit(awaited);
}

function describe(answer) {
  if (!answer) return ["Searching for its extremes …"];
  if (answer.problem) return [answer.problem];
  const { extremes } = answer;
  const whose = view.subject.trial ? "In the new result: " : "";
  if (!extremes.largest.voxel) return [`${whose}It is ${figure(extremes.largest.value)} throughout.`];
  const buttons = EXTREMES.map((name) => {
    const button = element("button", {}, `${name} ${figure(extremes[name].value)}`);
    button.onclick = () => visit(name);
    return button;
  });
  return [whose, buttons[0], " ", buttons[1], " ", element("kbd", {}, "⇧J")];
}

/** `which` is one of `EXTREMES`, or "next" for the one that the crosshair is not on. */
function visit(which) {
  awaited = null;
  const { extremes } = search.answer;
  if (!extremes) return;
  if (!extremes.largest.voxel) return tell("The Jacobian is the same everywhere.");
  const isOnLargest = `${view.camera.cursor}` === `${extremes.largest.voxel}`;
  const next = isOnLargest ? "smallest" : "largest";
  view.camera.goTo(extremes[which === "next" ? next : which].voxel);
  redraw();
}

function listLabels() {
  const dice = new Map(pair.dice);
  const buttons = pair.label_key.slice(0, MOST_LISTED).map(({ label, name, colour }) => {
    const button = element(
      "button",
      { value: label, title: name },
      swatch(colour),
      element("span", {}, `${label} ${name}`),
      dice.has(label) && element("small", {}, `Dice ${dice.get(label).toFixed(2)}`),
    );
    button.onclick = () => showAlone(label === look.label ? null : label);
    return button;
  });
  const unlisted = pair.label_key.length - buttons.length;
  if (unlisted) buttons.push(element("small", {}, `and ${unlisted} more`));
  $("#label-list").replaceChildren(...buttons);
}

/** Outline that label alone and go to it, or for null outline all. */
async function showAlone(label) {
  look.label = label;
  if (!shownLabels(pair).length) look.labels = 0;
  redraw();
  if (label === null) return;
  $("#label-list [aria-pressed=true]")?.scrollIntoView({ block: "nearest" });
  const asked = pair;
  const answer = await call("readout", probeOf(view, { label })).catch((error) => tell(error.message));
  if (!answer?.label_voxel || pair !== asked || look.label !== label || view?.cut.space !== "source") return;
  view.camera.goTo(answer.label_voxel);
  redraw();
}

export const actions = {
  /** Each label in turn, and then all again. */
  oneLabel() {
    if (view?.cut.space !== "source") return;
    if (!pair.label_key.length) return tell("This pair has no labels.");
    const next = pair.label_key[pair.label_key.indexOf(loneLabel(pair)) + 1];
    showAlone(next?.label ?? null);
  },
  extreme() {
    if (view?.cut.space !== "source" || pair.is_subject) return;
    look.jacobian = true;
    awaited = "next";
    redraw();
  },
};
