// The run's rows and their decisions, kept in step with the server and so with other tabs.

import { complain, tell } from "./dom.js";
import { call } from "./server.js";

export const cohort = {
  run: null,
  /** In the run's order. */
  rows: [],
  /** Those that pass the filter, in the chosen order. A decision moves none of them. */
  listed: [],
  current: null,
  trials: new Map(),
};

const listeners = [];
const undoable = [];
let stamp = "";
let queue = Promise.resolve();
let waiting = 0;
let unsaved = 0;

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
    return { at, id: cells.id, ref: run.refs[at], cells, outlier, decision: "", note: "", former: "" };
  });
  const byId = new Map(rows.map((row) => [row.id, row]));
  const before = new Set(cohort.rows.map((row) => row.id));
  const listed = cohort.listed.map((row) => byId.get(row.id)).filter(Boolean);
  cohort.listed = [...listed, ...rows.filter((row) => !before.has(row.id))];
  Object.assign(cohort, { run, rows, current: byId.get(cohort.current?.id) ?? cohort.listed[0] });
  complain("data", run.problem);
}

async function adopt(state) {
  if (!state.stamp || waiting > 1) return; // a later answer will also know of the keys pressed since
  if (state.version !== cohort.run.version) await load();
  const decisions = new Map(
    state.decisions.map(([id, decision, note, former]) => [id, { decision, note, former }]),
  );
  for (const row of cohort.rows) {
    Object.assign(row, decisions.get(row.id) ?? { decision: "", note: "", former: "" });
  }
  cohort.trials = new Map(state.trials);
  stamp = state.stamp;
  complain("state", state.problem);
  complain("remark", state.remark);
  changed();
}

/** Calls go one at a time, in order. Resolves to what went wrong, or to nothing. */
export function send(method, values) {
  waiting += 1;
  queue = queue
    .then(() => call(method, values ?? { since: stamp }))
    .then(adopt)
    .catch((error) => {
      stamp = "";
      return error.message;
    })
    .finally(() => waiting -= 1);
  return queue;
}

export async function keepInStep() {
  complain("server", waiting ? "" : await send("state"));
  const busy = [...cohort.trials.values()].some((trial) => trial.state !== "done");
  setTimeout(keepInStep, busy ? 300 : 1500);
}

export const isSaving = () => unsaved > 0;

async function save(changes, said) {
  const byRef = new Map(changes.map(({ ref, ...change }) => [ref, change]));
  for (const row of cohort.rows) Object.assign(row, byRef.get(row.ref));
  unsaved += 1;
  changed();
  const problem = await send("decide", { changes });
  unsaved -= 1;
  complain("save", problem && `Not saved: ${said}. ${problem}`);
  tell(problem ? "" : `Saved: ${said}.`);
}

/** `change` is `{decision}` or `{note}`. */
export function decide(rows, change) {
  if (!rows.length) return;
  const [key] = Object.keys(change);
  const what = rows.length === 1 ? rows[0].id : `${rows.length} pairs`;
  const said = key === "note" ? `the note on ${what}` : `${what} ${change.decision || "undecided"}`;
  undoable.push({ said, changes: rows.map((row) => ({ ref: row.ref, [key]: row[key] })) });
  save(rows.map((row) => ({ ref: row.ref, ...change })), said);
}

export function undo() {
  if (!undoable.length) {
    return tell(
      "Nothing to undo here. X takes a decision back; to take a mend back, register again with an empty form.",
    );
  }
  const { said, changes } = undoable.pop();
  save(changes, `undone “${said}”`);
  goTo(cohort.rows.find((row) => row.ref === changes[0].ref));
}
