// The run's rows and their decisions, kept in step with the server and so with other tabs.

import { complain, tell } from "./dom.js";
import * as outbox from "./outbox.js";
import { call } from "./server.js";

const UNDECIDED = { decision: "", note: "", former: "" };
const POLL_MS = 1500;
const POLL_WHILE_MENDING_MS = 300;

export const cohort = {
  run: null,
  /** In the run's order. A row shows the changes that are on their way, and `saved` is what review.csv has. */
  rows: [],
  byId: new Map(),
  /** Those that pass the filter, in the chosen order. A decision moves none of them. */
  listed: [],
  current: null,
  trials: new Map(),
  /** Why the last changes could not be saved. */
  obstacle: "",
};

const listeners = [];
let stamp = "";
let queue = Promise.resolve();

export const onChange = (listener) => listeners.push(listener);
export const changed = () => listeners.forEach((listener) => listener());

export function goTo(row) {
  cohort.current = row ?? cohort.current;
  changed();
}

/** The row that many places on in the list. From one that the filter hides, it is the list's first. */
export function neighbour(count) {
  const at = cohort.listed.indexOf(cohort.current);
  return cohort.listed[at < 0 ? 0 : at + count];
}

export async function load() {
  const run = await call("listing");
  const outliers = new Map(run.outliers);
  const rows = run.rows.map((values, at) => {
    const cells = Object.fromEntries(run.columns.map((name, column) => [name, values[column]]));
    const outlier = outliers.get(cells.id) ?? "";
    return { at, id: cells.id, ref: run.refs[at], cells, outlier, ...UNDECIDED, saved: UNDECIDED };
  });
  const byId = new Map(rows.map((row) => [row.id, row]));
  const before = new Set(cohort.rows.map((row) => row.id));
  const listed = cohort.listed.map((row) => byId.get(row.id)).filter(Boolean);
  cohort.listed = [...listed, ...rows.filter((row) => !before.has(row.id))];
  Object.assign(cohort, { run, rows, byId, current: byId.get(cohort.current?.id) ?? cohort.listed[0] });
  complain("data", run.problem);
}

/** Lays the unsaved changes over the saved values, by the server's rule: each replaces only what it expects. */
export function showUnsaved() {
  for (const row of cohort.rows) Object.assign(row, row.saved, { unsaved: false });
  for (const { id, field, value, expected } of outbox.steps().flatMap((step) => step.changes)) {
    const row = cohort.byId.get(id);
    if (!row) continue;
    row.unsaved = true;
    if (row[field] === expected) row[field] = value;
  }
  changed();
}

async function adopt(state) {
  if (!state.stamp) return;
  if (state.version !== cohort.run.version) await load().catch(() => null); // the next answer tries again
  if (state.decisions) { // there are none while review.csv cannot be read
    const saved = new Map(
      state.decisions.map(([id, decision, note, former]) => [id, { decision, note, former }]),
    );
    for (const row of cohort.rows) row.saved = saved.get(row.id) ?? UNDECIDED;
  }
  cohort.trials = new Map(state.trials);
  stamp = state.version === cohort.run.version ? state.stamp : "";
  complain("state", state.problems.filter(Boolean).join(" "));
  showUnsaved();
}

/** Calls go one at a time, in order. Resolves to what went wrong, or to nothing. */
function inTurn(work) {
  queue = queue.then(work).then(() => "", (error) => {
    stamp = "";
    return error.message;
  });
  return queue;
}

export const send = (method, values) => inTurn(() => call(method, values).then(adopt));

async function handIn() {
  const steps = outbox.steps();
  if (!steps.length) return;
  const state = await call("decide", { changes: steps.flatMap((step) => step.changes) });
  for (const step of steps) outbox.settle(step, state.refusals);
  await adopt(state);
  tell(Object.values(state.refusals).some(Boolean) ? "" : `Saved: ${steps.at(-1).said}.`);
}

/** Sends all that is unsaved. What fails stays in the outbox, and goes again with the next poll. */
export async function save() {
  const obstacle = await inTurn(handIn);
  if (obstacle === cohort.obstacle) return;
  cohort.obstacle = obstacle;
  changed();
}

export async function refresh() {
  const problem = await inTurn(() => call("state", { since: stamp }).then(adopt));
  complain("server", problem === cohort.obstacle ? "" : problem);
  if (problem) showUnsaved();
}

/** Resolves once the page has asked for the state, and then goes on asking. */
export async function keepInStep() {
  await save();
  await refresh();
  const isMending = [...cohort.trials.values()].some((trial) => trial.state !== "done");
  setTimeout(keepInStep, isMending ? POLL_WHILE_MENDING_MS : POLL_MS);
}
