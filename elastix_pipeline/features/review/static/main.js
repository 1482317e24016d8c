// The page as a whole: its two views, and the actions that both have.

import * as address from "./address.js";
import {
  changed,
  cohort,
  goTo,
  keepInStep,
  load,
  neighbour,
  onChange,
  refresh,
  showUnsaved,
} from "./cohort.js";
import * as deciding from "./deciding.js";
import { $, complain, tell } from "./dom.js";
import * as keys from "./keys.js";
import * as listing from "./listing.js";
import * as mend from "./mend.js";
import * as note from "./note.js";
import * as outbox from "./outbox.js";
import * as sheet from "./sheet.js";
import * as viewer from "./viewer.js";

function showViewer(shown) {
  $("#sheet").hidden = shown;
  $("#viewer").hidden = !shown;
  changed();
}

function decideAndGoOn(decision) {
  if (!$("#sheet").hidden && sheet.hasSelection()) return sheet.decideSelected(decision);
  if (!$("#sheet").hidden && !cohort.listed.length) return;
  const row = cohort.current;
  const hindrance = deciding.hindrance(row, decision);
  if (hindrance) return tell(hindrance);
  deciding.decide([row], decision);
  if (decision) goTo(neighbour(1));
  if (decision !== "rejected") return;
  note.followRejection(row);
  note.render();
}

const actions = {
  ...sheet.actions,
  ...viewer.actions,
  ...mend.actions,
  ...deciding.actions,
  accept: () => decideAndGoOn("accepted"),
  reject: () => decideAndGoOn("rejected"),
  clear: () => decideAndGoOn(""),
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

function act(name) {
  if (name !== "note") note.followRejection(null);
  actions[name]();
  note.render();
  address.update();
}

let renderedRow = null;

function render() {
  if (cohort.current.id !== renderedRow?.id) note.followRejection(null);
  renderedRow = cohort.current;
  deciding.render();
  listing.render();
  note.render();
  mend.tellOfKept();
  if ($("#sheet").hidden) viewer.render();
  else sheet.render();
  address.update();
}

async function start() {
  await load();
  outbox.open(cohort.run.folder, () => refresh().then(showUnsaved));
  await keepInStep();
  for (const part of [listing, sheet, viewer, mend, note]) part.setUp();
  keys.setUp(act);
  $("#help").onclick = () => $("#help").close();
  addEventListener("beforeunload", (event) => outbox.isOnlyInMemory() && event.preventDefault());
  addEventListener("popstate", address.restore);
  onChange(render);
  address.restore();
  const resized = new ResizeObserver(() => requestAnimationFrame(changed));
  for (const part of [$("#tiles"), $("#panes")]) resized.observe(part);
}

start().catch((error) => complain("server", error.message));
