// Mending one pair: its landmarks and settings, and the choice between the old result and the new.

import { changed, cohort, send } from "./cohort.js";
import { $, element, figure, table, tell, word } from "./dom.js";
import { MEANINGS, sentence, warning } from "./facts.js";
import { call } from "./server.js";

const FIELDS = ["model", "start", "extends", "settings"];
/** By id: what was last entered for a pair, so that a second try starts from the first. */
const drafts = new Map();
/** The id of the pair whose form is open, the draft that the form shows, and why the server refused it. */
let open = null;
let filled = null;
let refusal = "";
/** The two images of the pair on the screen. */
let spaces = null;
/** The id whose form is being fetched, and the ids whose new result is being written. */
let fetching = null;
const beingKept = new Set();
/** The ids whose draft is no longer the form as the server filled it. */
const edited = new Set();

export const draftOf = (row) => row.id === open ? drafts.get(open) : undefined;
export const isOpen = () => open === cohort.current.id;

export function render(row, pair) {
  if (row.id !== open) open = null;
  if (open !== null && pair && !drafts.has(open) && fetching !== open) begin(row, pair);
  const draft = draftOf(row);
  $("#mend").hidden = !draft;
  $("#facts").hidden = Boolean(draft);
  if (draft && draft !== filled) FIELDS.forEach((name) => $("#mend").elements[name].value = draft[name]);
  filled = draft;
  spaces = pair?.spaces;
  if (draft) $("#hint").replaceChildren(refusal ? warning(refusal) : hint(draft.landmarks, pair));
  showTrial(row, draft ? undefined : cohort.trials.get(row.id));
}

async function begin(row, pair) {
  if (pair.problem || pair.is_subject) {
    tell(
      pair.problem
        ? "Its images must be readable first."
        : "A segmentation is mended through its pairs, SUBJECT/ATLAS.",
    );
    open = null;
    return;
  }
  fetching = row.id;
  try {
    const form = await call("form", { ref: row.ref });
    drafts.set(row.id, { ...form, model: form.model ?? "" });
  } catch (error) {
    tell(error.message);
    open = null;
  }
  fetching = null;
  changed();
}

function hint({ source, target }, pair) {
  if (source.length > target.length) {
    return `Now click the same place on the target, for landmark ${source.length}.`;
  }
  if (source.length) {
    return `${source.length} placed. Click the target to move the last, or the source to add one.`;
  }
  const enough = pair?.spaces.source.size.length === 3 ? "Four" : "Three";
  return `Click a place on the source, and then the same on the target. ${enough}, far apart, are enough. Or change what is below.`;
}

/** Each landmark begins on the source. Another click on the same image moves it. */
export function place(side, point) {
  const landmarks = draftOf(cohort.current)?.landmarks;
  if (!landmarks) return;
  const at = side === "source" ? landmarks.target.length : landmarks.source.length - 1;
  if (at < 0) return tell("Begin each landmark on the source.");
  if (point.some((value, axis) => value < -0.5 || value > spaces[side].size[axis] - 0.5)) {
    return tell(`That is outside the ${side}. Click on the image.`);
  }
  landmarks[side][at] = point;
  edited.add(open);
  refusal = "";
}

function showTrial(row, trial) {
  $("#trial").hidden = !trial;
  if (!trial) return;
  const { state, cells, remarks, tried } = trial;
  $("#tried").textContent = `Tried: ${tried}.`;
  $("#choice").hidden = state !== "done";
  $("[data-do=keepNew]").disabled = cells.status === "failed";
  const doing = {
    running: "It is being registered again. You can go on to other pairs meanwhile.",
    keeping: "The run's files are being written with it. You can accept it already.",
  };
  const names = ["mean_error", "mean_dice", ...Object.keys(MEANINGS), "landmark_rms"].filter((name) =>
    typeof cells[name] === "number"
  );
  const parts = doing[state] ? [element("p", {}, doing[state])] : [
    cells.message && element("p", { class: cells.status }, sentence(cells.message)),
    cells.fallback === "used" && warning("The fallback made the new result, and not the spec's stages."),
    cells.undone && element("p", {}, `Stages undone in the new result: ${cells.undone}.`),
    cells.unused && element("p", { class: "muted" }, `Not used: ${cells.unused}.`),
    table([
      ["", "old", "new"],
      ["status", word(row.cells.status), word(cells.status)],
      ...names.map((name) => [name, figure(row.cells[name]), figure(cells[name])]),
    ]),
  ];
  $("#trial-facts").replaceChildren(...parts.filter(Boolean), ...remarks.map(warning));
}

export function setUp() {
  $("#mend").oninput = ({ target }) => {
    drafts.get(open)[target.name] = target.value;
    edited.add(open);
  };
  $("#mend").onkeydown = (event) => {
    if (event.key !== "Enter" || event.shiftKey || !event.target.matches("select, textarea")) return;
    event.preventDefault();
    actions.register();
  };
  $("#mend").onsubmit = (event) => {
    event.preventDefault();
    actions.register();
  };
}

function dropLandmarks(kept) {
  const landmarks = draftOf(cohort.current)?.landmarks ?? {};
  const count = Math.max(0, kept(landmarks.source?.length));
  for (const points of Object.values(landmarks)) points.splice(count);
  edited.add(open);
  refusal = "";
  changed();
}

async function settle(keep) {
  const { id, ref } = cohort.current;
  if (cohort.trials.get(id)?.state !== "done" || isOpen()) return;
  const problem = await send("settle", { ref, trial: cohort.trials.get(id).key, keep });
  if (problem) return tell(problem);
  if (!keep) return tell(`${id} keeps its old result.`);
  beingKept.add(id);
  tell(`The new result of ${id} is being written.`);
  tellOfKept();
}

/** Says how each Keep has ended, once it has. */
export function tellOfKept() {
  for (const id of beingKept) {
    const trial = cohort.trials.get(id);
    if (trial?.state === "keeping") continue;
    beingKept.delete(id);
    if (!trial) edited.delete(id);
    tell(trial ? `${id} still has its old result. ${trial.remarks[0]}` : `${id} has its new result.`);
  }
}

export const actions = {
  mend() {
    const { id } = cohort.current;
    open = isOpen() ? null : id;
    if (!edited.has(id)) drafts.delete(id); // so that it shows what spec.yaml has now
    refusal = "";
    changed();
  },
  async register() {
    const draft = draftOf(cohort.current);
    if (!draft) return;
    document.activeElement.blur();
    refusal = await send("attempt", {
      ref: cohort.current.ref,
      attempt: { ...draft, model: draft.model || null },
    });
    if (!refusal) open = null;
    changed();
  },
  dropLandmark: () => dropLandmarks((count) => count - 1),
  dropLandmarks: () => dropLandmarks(() => 0),
  keepNew: () => settle(true),
  keepOld: () => settle(false),
};
