// Deciding on pairs, undoing that, and telling what is not saved.

import { cohort, goTo, save, showUnsaved } from "./cohort.js";
import { $, complain, element, tell } from "./dom.js";
import * as outbox from "./outbox.js";

const STEPS_NAMED = 8;
const undoable = [];
const redoable = [];

function submit(said, changes) {
  const made = new Set(changes.map(({ id, field }) => `${field} ${id}`));
  outbox.refused().filter(({ id, field }) => made.has(`${field} ${id}`)).forEach(outbox.dismiss);
  outbox.add(said, changes);
  tell("");
  showUnsaved();
  save();
}

/** A new result can be decided on while it is being kept, before the run lists it. */
function seenResult(row) {
  const trial = cohort.trials.get(row.id);
  return trial?.state === "keeping" ? trial.key : row.ref;
}

function change(said, changes) {
  undoable.push({ said, changes });
  redoable.length = 0;
  submit(said, changes);
}

/** Why the pair cannot be given this decision now, or nothing. */
export function hindrance(row, decision) {
  const trial = cohort.trials.get(row.id);
  if (decision && trial && trial.state !== "keeping") return "First keep its new result, or the old.";
  if (decision === "accepted" && !trial && row.cells.status === "failed") {
    return "It failed, so there is no result to accept. Reject it, or mend it.";
  }
  return "";
}

export function decide(rows, value, remark = "") {
  if (!rows.length) return tell(remark);
  const what = rows.length === 1 ? rows[0].id : `${rows.length} pairs`;
  change(
    `${what} ${value || "undecided"}${remark && `. ${remark.slice(0, -1)}`}`,
    rows.map((row) => ({
      id: row.id,
      ref: seenResult(row),
      field: "decision",
      value,
      expected: row.decision,
    })),
  );
}

/** A decision on many pairs at once never turns a rejection into an acceptance. */
export function decideMany(rows, value) {
  const isKept = (row) => hindrance(row, value) || (value === "accepted" && row.decision === "rejected");
  const left = rows.filter(isKept).length;
  const remark = left ? `${left} left as they were: rejected, failed, or with a new result that waits.` : "";
  decide(rows.filter((row) => !isKept(row) && (row.decision !== value || row.former)), value, remark);
}

export function writeNote(row, value, expected) {
  change(`the note on ${row.id}`, [{ id: row.id, ref: row.ref, field: "note", value, expected }]);
}

function reverse(from, to, verb, participle) {
  if (!from.length) return tell(`Nothing to ${verb} here. X takes a decision back.`);
  const { said, changes } = from.pop();
  const reversed = changes.map((each) => ({ ...each, value: each.expected, expected: each.value }));
  to.push({ said, changes: reversed });
  submit(`${participle} “${said}”`, reversed);
  goTo(cohort.byId.get(changes[0].id));
}

function refusal({ id, field, value, reason }) {
  const what = field === "note" ? `the note “${value}” on ${id}` : `${id} ${value || "undecided"}`;
  return `Not saved: ${what}. ${reason} `;
}

export function render() {
  const steps = outbox.steps();
  const refused = outbox.refused();
  const count = steps.flatMap((step) => step.changes).length + refused.length;
  $("#unsaved").textContent = `${count} not saved`;
  $("#unsaved").hidden = !count;
  const named = steps.slice(0, STEPS_NAMED).map((step) => step.said).join("; ");
  const more = steps.length > STEPS_NAMED ? "; and more" : "";
  const waiting = `Not saved: ${named}${more}. This browser keeps them, and tries again. ${cohort.obstacle}`;
  complain("save", steps.length && cohort.obstacle ? waiting : "");
  const dismiss = element("button", { "data-do": "dismiss" }, "Dismiss");
  complain("refused", refused.map(refusal).join(""), dismiss);
  for (const { id } of refused) Object.assign(cohort.byId.get(id) ?? {}, { unsaved: true });
}

export const actions = {
  undo: () => reverse(undoable, redoable, "undo", "undone"),
  redo: () => reverse(redoable, undoable, "redo", "redone"),
  dismiss() {
    outbox.refused().forEach(outbox.dismiss);
    showUnsaved();
  },
};
