// Mending one pair: its landmarks and settings, and the choice between the old result and the new.

import { changed, cohort, send } from "./cohort.js";
import { $, element, figure, table, tell, word } from "./dom.js";
import { MEANINGS, sentence, warning } from "./facts.js";

const FIELDS = ["model", "start", "extends", "settings"];
/** By id: what was last entered for a pair, so that a second try starts from the first. */
const drafts = new Map();
/** The id of the pair whose form is open, the draft that the form shows, and why the server refused it. */
let open = null;
let filled = null;
let refusal = "";

export const draftOf = (row) => row.id === open ? drafts.get(open) : undefined;
export const isOpen = () => open === cohort.current.id;

export function render(row, pair) {
  if (row.id !== open) open = null;
  if (open !== null && pair && !drafts.has(open)) begin(pair);
  const draft = draftOf(row);
  $("#mend").hidden = !draft;
  $("#facts").hidden = Boolean(draft);
  if (draft && draft !== filled) FIELDS.forEach((name) => $("#mend").elements[name].value = draft[name]);
  filled = draft;
  if (draft) $("#hint").replaceChildren(refusal ? warning(refusal) : hint(draft.landmarks, pair));
  showTrial(row, draft ? undefined : cohort.trials.get(row.id));
}

function begin(pair) {
  if (pair.problem || pair.is_subject) {
    tell(
      pair.problem
        ? "Its images must be readable first."
        : "A segmentation is mended through its pairs, SUBJECT/ATLAS.",
    );
    open = null;
    return;
  }
  const landmarks = { source: [...pair.spaces.source.landmarks], target: [...pair.spaces.target.landmarks] };
  drafts.set(open, {
    landmarks,
    model: pair.model ?? "",
    start: "spec",
    extends: pair.extends,
    settings: pair.settings,
  });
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
  landmarks[side][at] = point;
  refusal = "";
}

function showTrial(row, trial) {
  $("#trial").hidden = !trial;
  if (!trial) return;
  const { state, cells, remarks } = trial;
  $("#choice").hidden = state !== "done";
  $("[data-do=keepNew]").disabled = cells.status === "failed";
  const doing = {
    running: "It is being registered again. You can go on to other pairs meanwhile.",
    keeping: "It is kept, and the run's files are being written. You can accept it already.",
  };
  const names = ["mean_error", "mean_dice", ...Object.keys(MEANINGS), "landmark_rms"].filter((name) =>
    typeof cells[name] === "number"
  );
  const parts = doing[state] ? [element("p", {}, doing[state])] : [
    cells.message && element("p", { class: cells.status }, sentence(cells.message)),
    cells.fallback === "used" && warning("The fallback made the new result, and not the spec's stages."),
    cells.undone && element("p", {}, `Stages undone in the new result: ${cells.undone}.`),
    table([
      ["", "old", "new"],
      ["status", word(row.cells.status), word(cells.status)],
      ...names.map((name) => [name, figure(row.cells[name]), figure(cells[name])]),
    ]),
  ];
  $("#trial-facts").replaceChildren(...parts.filter(Boolean), ...remarks.map(warning));
}

export function setUp() {
  $("#mend").oninput = ({ target }) => drafts.get(open)[target.name] = target.value;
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
  refusal = "";
  changed();
}

async function settle(keep) {
  const { id, ref } = cohort.current;
  if (cohort.trials.get(id)?.state !== "done" || isOpen()) return;
  const problem = await send("settle", { ref, trial: cohort.trials.get(id).key, keep });
  if (keep && !problem) drafts.delete(id);
  tell(problem ?? (keep ? `The new settings of ${id} are in spec.yaml.` : `${id} keeps its old result.`));
}

export const actions = {
  mend() {
    open = isOpen() ? null : cohort.current.id;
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
