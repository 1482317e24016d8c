// What lies at the crosshair, in a line for each image.

import { $, element, figure } from "./dom.js";
import { Latest } from "./latest.js";
import { call } from "./server.js";

const HINTS = {
  voxel: "In the file's own order of axes, counted from 0.",
  position: "LPS coordinates grow to the patient's left, back and top. For RAS, negate the first two.",
  value: "The nearest voxel's, with no window. A colour image has red, green and blue.",
  jacobian: "The volume in the target over that in the source. In 2D it is the area.",
};
/** Two views at most are on the screen. */
const readers = [0, 1].map(() => new Latest((request) => call("readout", request), refresh));
let lines = [];
let views = [];

/** The request for a view's crosshair. `more` are further fields of the server's `Probe`. */
export function probeOf({ subject, cut, camera }, more = {}) {
  return { ...subject, probe: { space: cut.space, voxel: camera.cursor, before: cut.before, ...more } };
}

/** Each line has its title, the side that it reads, and the index of its view. */
function linesOf(shown, pair) {
  if (!shown.length) return [["", "source", 0], ["", "target", 0]];
  if (pair.is_subject) return [["Subject", "source", 0], ["Confidence", "target", 0]];
  if (shown[1]?.subject.trial) {
    return [["Source", "source", 0], ["Old target", "target", 0], ["New target", "target", 1]];
  }
  return [["Source", "source", 0], ["Target", "target", shown[1]?.cut.space === "target" ? 1 : 0]];
}

export function render(shown, pair) {
  lines = linesOf(shown, pair);
  views = shown.filter((_, at) => lines.some((line) => line[2] === at));
  views = views.map((view) => ({ ...view, hasJacobian: !pair.is_subject && "before" in view.cut }));
  readers.forEach((reader, at) => reader.turnTo([views[at]?.subject, views[at]?.cut.space]));
  refresh();
}

function refresh() {
  if ($("#viewer").hidden) return;
  views.forEach((view, at) => readers[at].want(probeOf(view)));
  $("#readout").ariaBusy = !views.length || views.some((_, at) => !readers[at].isCurrent);
  const rows = lines.map(([title, side, at]) =>
    element("div", {}, element("b", {}, `${title} `), ...cells(readers[at].answer, side, views[at]))
  );
  const text = rows.map((row) => row.textContent).join("");
  if (text !== $("#readout").textContent) $("#readout").replaceChildren(...rows); // a selection can be copied
}

function cell(name, text, hint = text) {
  return element("span", { title: hint }, text && element("small", {}, `${name} `), text, " ");
}

function cells(answer, side, view) {
  if (!answer) return [];
  if (answer.problem) return [element("span", { class: "whole failed" }, answer.problem)];
  const hasJacobian = side === "target" && view.hasJacobian;
  const jacobian = cell("Jacobian", hasJacobian ? `${figure(answer.jacobian)}` : "", HINTS.jacobian);
  if (!answer[side]) return [element("span", { class: "outside muted" }, "outside the image "), jacobian];
  const { voxel, position, values, labels } = answer[side];
  return [
    cell("voxel", voxel.join(", "), HINTS.voxel),
    positionCell(position),
    cell(values.length === 3 ? "RGB" : "value", values.join(", "), HINTS.value),
    jacobian,
    cell("label", labels.map((each) => labelText(each, labels.length > 1)).join("; ")),
  ];
}

function positionCell(position) {
  if (!position) return element("span", { class: "muted" }, "no pixel size ");
  const { mm, axes, decimals } = position;
  const text = mm.map((value) => Number(value.toFixed(decimals)).toFixed(decimals)).join(", "); // never -0.0
  return cell(axes, `${text} mm`, axes.startsWith("L") ? HINTS.position : "From the file's own origin.");
}

function labelText({ map, label, name }, namesMap) {
  return [`${label}`, name, namesMap && `(${map})`].filter(Boolean).join(" ");
}
