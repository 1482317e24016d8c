// What is said beside the pictures: the verdict, why it is doubted, the measures and the files.

import { cohort } from "./cohort.js";
import { $, element, figure, table, word } from "./dom.js";
import { score } from "./sheet.js";

export const MEANINGS = {
  doubt:
    "The check's score, from the evidence, the runner-up, the shared noise and the scaling. Lower is better.",
  runner_up: "How well part or all of the subject fits another place. Chance gives up to about 4.",
  shared_noise: "How closely the result aligns the images' noise, as a camera's pattern would make it.",
  scaling: "The largest factor by which the affine part changes a length.",
  evidence: "How much better the images match than by chance. Higher is better.",
  round_trip: "How far points end from themselves, there and back by two independent registrations.",
  round_trip_share: "The round trip, as a share of the subject's width.",
  similarity: "How well their edges coincide, from 0 to 1.",
  drift: "The misalignment that is left, in working voxels.",
  misfit: "How much worse the worst region fits than the rest.",
  stray: "The share of the subject in separate pieces that land on nothing.",
  overlap: "The share of the subject that both images show.",
  folded: "The share of the subject that the warp folds over itself.",
  stretch: "The 99th percentile of how many times tissue is stretched or squeezed along one direction. " +
    "Shift+J goes to the extremes of the change in volume.",
};
const SAID_ELSEWHERE = ["rank", "id", "status", "message", "undone", "unused"];
let last = [];

export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}${text.endsWith(".") ? "" : "."}`;
export const warning = (text) => element("p", { class: "warning" }, text);

export function render(row, pair) {
  const place = cohort.listed.indexOf(row);
  const now = [row, pair, place, cohort.listed.length, row.decision, row.former];
  if (now.every((part, at) => part === last[at])) return;
  last = now;
  const { status, message } = row.cells;
  $("#name").replaceChildren(row.id, element("small", {}, ` ${count(row, place)}`));
  const parts = [
    element(
      "p",
      {},
      word(status),
      score(row) && ` · ${score(row)}`,
      " · ",
      row.decision ? word(row.decision) : "undecided",
    ),
    row.former && !row.decision &&
    warning(`It was ${row.former}, but its result has changed since. Decide again.`),
    message && element("p", { class: status }, /^[a-z]+ /.test(message) ? sentence(message) : message),
    row.cells.fallback === "used" && warning("The fallback made this result, and not the spec's stages."),
    row.cells.undone && element("p", {}, `Stages undone: ${row.cells.undone}.`),
    row.cells.unused && element("p", { class: "muted" }, `Not used: ${row.cells.unused}.`),
    row.outlier && element("p", { class: "suspect" }, `It is unlike the rest of the cohort: ${row.outlier}.`),
    ...(pair?.remarks ?? []).map(warning),
  ];
  $("#verdict").replaceChildren(...parts.filter(Boolean));
  $("#facts").replaceChildren(...(pair?.files ? sections(row, pair).filter(Boolean) : []));
}

/** Flipping follows the run's order and the arrows follow the list's, so a stack or a series has two counts. */
function count(row, place) {
  const inList = place < 0 ? "" : `${place + 1} of ${cohort.listed.length}`;
  if (!cohort.run.in_order) return inList;
  const inRun = `${row.at + 1} of ${cohort.rows.length}`;
  return inList && inList !== inRun ? `${inRun} (no. ${place + 1} on the sheet)` : inRun;
}

function measureName(name) {
  const remark = name === "stretch" && element("small", { class: "below" }, "99th percentile");
  return element("span", { title: MEANINGS[name] ?? "" }, name, remark);
}

function sections(row, pair) {
  const cells = Object.entries(row.cells).filter(([name, value]) =>
    !SAID_ELSEWHERE.includes(name) && value !== null && value !== ""
  );
  const measure = ([name, value]) => [
    measureName(name),
    pair.exceeded.includes(name) ? element("b", { class: "suspect" }, figure(value)) : figure(value),
    element("small", {}, pair.limits[name]),
  ];
  const limited = cells.filter(([name]) => pair.limits[name]);
  const heading = ["Measure", "", "Suspect if"].map((text) => element("b", {}, text));
  const names = new Map(pair.label_key?.map(({ label, name }) => [label, name]));
  const label = ([value, dice]) => [`label ${value}`, dice, names.get(value)];
  const file = ([role, path]) =>
    element("p", { title: path }, element("small", {}, `${role} `), path.split("/").slice(-2).join("/"));
  const folded = (title, content) => element("details", {}, element("summary", {}, title), content);
  return [
    ...pair.files.map(file),
    pair.has_own &&
    element("p", { class: "muted" }, "It has settings of its own, under 'pairs' in spec.yaml."),
    limited.length && table([heading, ...limited.map(measure)]),
    table(
      cells.filter((cell) => !limited.includes(cell)).map((
        [name, value],
      ) => [measureName(name), figure(value)]),
    ),
    pair.dice.length && folded("Dice by label", table(pair.dice.map(label))),
    pair.steps.length &&
    folded("What ran", element("ol", {}, ...pair.steps.map((step) => element("li", {}, step.join(": "))))),
  ];
}
