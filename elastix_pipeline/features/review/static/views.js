// What the panes show of a pair, given how the user wants to look at it.

import { cohort } from "./cohort.js";

/** By mode: its name, and the images that it needs. */
export const MODES = {
  overlay: ["Overlay", "source", "target"],
  flicker: ["Flicker", "source", "target"],
  blend: ["Blend", "source", "target"],
  checkerboard: ["Checkerboard", "source", "target"],
  edges: ["Edges", "target"],
  beside: ["Side by side"],
  target: ["Target", "target"],
  source: ["Source", "source"],
};

/** It stays from one pair to the next, and the first pair sets the mode. Windows count from 0 to 1 over each image's usual range. */
export const look = {
  mode: null,
  /** Under `flicker`: the side that is up, and whether it changes by itself. */
  side: "source",
  flickering: true,
  mix: 0.5,
  before: false,
  /** Counts through the label maps: all together, each alone, and none. */
  labels: 0,
  /** The one label that is outlined, or null for all. */
  label: null,
  points: true,
  grid: false,
  jacobian: false,
  largePlane: 0,
  windows: { source: [0, 1], target: [0, 1] },
};

export function shownLabels({ labels, is_subject: isSubject }) {
  const alone = labels.map((title) => [title]);
  const together = labels.length > 1 ? [labels] : [];
  const choices = isSubject ? [...alone, ...together, []] : [...together, ...alone, []];
  return choices[look.labels % choices.length];
}

/** The label that is shown alone, if this pair has it. */
export const loneLabel = (pair) => pair.label_key.find(({ label }) => label === look.label);

/** In a stack or a series: which sections or frames a pane of that mode shows. */
function sectionsIn(mode, row, { neighbour }) {
  if (!cohort.run.in_order) return "";
  if (mode === "source") return neighbour;
  return neighbour && mode !== "target" ? `${row.id} over ${neighbour}` : row.id;
}

function aligned(row, pair, camera, mode, title, trial = "") {
  const extras = [mode === "edges" && "edges", look.grid && "grid", look.jacobian && "jacobian"].filter(
    Boolean,
  );
  const needs = MODES[mode].slice(1);
  const { before, windows } = look;
  const shown = mode === "flicker" ? look.side : mode;
  return {
    subject: { ref: row.ref, trial },
    cut: {
      space: "source",
      layers: [...needs, ...extras],
      labels: title === "Confidence" ? [] : shownLabels(pair),
      label: loneLabel(pair)?.label,
      before,
      windows,
    },
    camera,
    needs,
    mode: shown,
    mix: look.mix,
    brightField: pair.bright_field,
    title: [
      title,
      !pair.is_subject && MODES[shown][0],
      sectionsIn(shown, row, pair),
      before && shown !== "source" && "before",
    ].filter(Boolean).join(": "),
    marks: look.points ? { points: pair.points, truth: before ? undefined : pair.truth } : {},
  };
}

/** Either image as it lies, for placing landmarks. */
function alone(row, pair, camera, side, landmarks) {
  return {
    subject: { ref: row.ref },
    cut: { space: side, layers: [side], windows: look.windows },
    camera,
    needs: [side],
    mode: side,
    title: [MODES[side][0], sectionsIn(side, row, pair)].filter(Boolean).join(": "),
    marks: { landmarks },
  };
}

/** One view or two. Each has a pane for every plane. */
export function viewsOf(row, pair, cameras, { draft, trial }) {
  const view = (...how) => aligned(row, pair, cameras.source, ...how);
  if (draft) {
    return ["source", "target"].map((side) => alone(row, pair, cameras[side], side, draft.landmarks[side]));
  }
  if (pair.is_subject) return [view("source", "Subject"), view("target", "Confidence")];
  if (trial?.cells.status && trial.cells.status !== "failed") {
    const mode = look.mode === "beside" ? "target" : look.mode;
    return [view(mode, "OLD"), view(mode, "NEW", trial.key)];
  }
  const title = row.cells.status === "failed" ? "Not registered" : "";
  return look.mode === "beside" ? [view("source", title), view("target", title)] : [view(look.mode, title)];
}
