// The page as a whole: its two views, and the actions that both have.

import {
  changed,
  cohort,
  decide,
  goTo,
  isSaving,
  keepInStep,
  load,
  neighbour,
  onChange,
  undo,
} from "./cohort.js";
import { $, complain, tell } from "./dom.js";
import * as keys from "./keys.js";
import * as listing from "./listing.js";
import * as mend from "./mend.js";
import * as sheet from "./sheet.js";
import * as viewer from "./viewer.js";

/** The row that the note's field was filled from. */
let noted = null;

function showViewer(shown) {
  $("#sheet").hidden = shown;
  $("#viewer").hidden = !shown;
  changed();
}

function decideAndGoOn(decision) {
  const selected = $("#sheet").hidden ? [] : sheet.takeSelected();
  if (selected.length) return decide(selected, { decision });
  if (!$("#sheet").hidden && !cohort.listed.length) return;
  const trial = cohort.trials.get(cohort.current.id);
  if (decision && trial && trial.state !== "keeping") return tell("First keep its new result, or the old.");
  if (decision === "accepted" && !trial && cohort.current.cells.status === "failed") {
    return tell("It failed, so there is no result to accept. Reject it, or mend it.");
  }
  decide([cohort.current], { decision });
  if (decision) goTo(neighbour(1));
}

const actions = {
  ...sheet.actions,
  ...viewer.actions,
  ...mend.actions,
  accept: () => decideAndGoOn("accepted"),
  reject: () => decideAndGoOn("rejected"),
  clear: () => decideAndGoOn(""),
  undo,
  note: () => $("#note").focus(),
  previous: () => goTo(neighbour(-1)),
  next: () => goTo(neighbour(1)),
  first: () => goTo(cohort.listed[0]),
  last: () => goTo(cohort.listed.at(-1)),
  nextUndecided() {
    const at = cohort.listed.indexOf(cohort.current) + 1;
    goTo([...cohort.listed.slice(at), ...cohort.listed.slice(0, at)].find((row) => !row.decision));
  },
  filter: () => $("#filter").select(),
  sort: () => $("#sort").focus(),
  help: () => $("#help").showModal(),
  open: () => showViewer(true),
  close: () => mend.isOpen() ? mend.actions.mend() : showViewer(false),
  mend() {
    showViewer(true);
    mend.actions.mend();
  },
};

function render() {
  listing.render();
  if (document.activeElement !== $("#note")) {
    noted = cohort.current;
    $("#note").value = noted.note;
  }
  if ($("#sheet").hidden) viewer.render();
  else sheet.render();
}

async function start() {
  await load();
  for (const part of [listing, viewer, mend]) part.setUp();
  keys.setUp((name) => actions[name]());
  $("#note").onchange = () => decide([noted], { note: $("#note").value });
  $("#help").onclick = () => $("#help").close();
  addEventListener("beforeunload", (event) => isSaving() && event.preventDefault());
  onChange(render);
  listing.relist();
  if (cohort.rows.length === 1) showViewer(true);
  const resized = new ResizeObserver(() => requestAnimationFrame(changed));
  for (const part of [$("#tiles"), $("#panes")]) resized.observe(part);
  keepInStep();
}

start().catch((error) => complain("server", error.message));
