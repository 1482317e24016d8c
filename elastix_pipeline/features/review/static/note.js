// The field for a note. It names its pair, and what is typed there outlives a reload.

import { changed, cohort } from "./cohort.js";
import { writeNote } from "./deciding.js";
import { $ } from "./dom.js";
import * as outbox from "./outbox.js";

/** While a note is being written: the id of its pair, and the note that it is to replace. */
let draft = null;
/** The pair that the last key rejected. The page has gone on from it, but a note now would give the reason. */
let justRejected = null;

export function followRejection(row) {
  justRejected = row;
}

const rowNoted = () => cohort.byId.get((draft ?? justRejected)?.id) ?? cohort.current;

export function render() {
  const row = rowNoted();
  $("#noted").textContent = `Note on ${row.id}`;
  if (!draft) $("#note").value = row.note;
}

function finish() {
  if (!draft || document.activeElement === $("#note")) return; // the whole window has lost the focus
  const [row, { expected }] = [cohort.byId.get(draft.id), draft];
  const text = $("#note").value.trim();
  outbox.store(`draft/${draft.id}`, null);
  draft = null;
  if (row && $("#note").value !== $("#note").dataset.before) writeNote(row, text, expected);
  changed();
}

export function setUp() {
  const field = $("#note");
  field.onfocus = () => {
    if (draft) return;
    draft = { id: rowNoted().id, expected: rowNoted().note };
    field.dataset.before = field.value;
  };
  field.oninput = () => outbox.store(`draft/${draft.id}`, { ...draft, text: field.value });
  field.onkeydown = ({ key }) => {
    if (key === "Escape") field.value = field.dataset.before;
  };
  field.onblur = finish;

  const unconfirmed = outbox.stored("draft/").find(({ id }) => cohort.byId.has(id));
  if (!unconfirmed) return;
  draft = { id: unconfirmed.id, expected: unconfirmed.expected };
  field.dataset.before = unconfirmed.expected;
  field.value = unconfirmed.text;
  field.focus();
}
