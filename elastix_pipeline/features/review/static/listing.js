// The header: progress, and which rows are listed in which order.

import { changed, cohort } from "./cohort.js";
import { $, complain, element } from "./dom.js";

const collator = new Intl.Collator(undefined, { numeric: true });
const TESTS = {
  "=": (order) => order === 0,
  "!=": (order) => order !== 0,
  "<": (order) => order < 0,
  "<=": (order) => order <= 0,
  ">": (order) => order > 0,
  ">=": (order) => order >= 0,
};

const columns = () => [...cohort.run.columns, "decision", "note"];
export const cell = (row, column) => row.cells[column] ?? row[column] ?? null;
const compare = (a, b) => typeof a === "number" ? a - b : collator.compare(a, b) || (a > b) - (a < b);
const VALUES_NAMED = 8;

/** A term is text that some cell holds, or a comparison such as `drift>0.5`. Case plays no part. */
function test(term) {
  const [, name, sign, value] = term.match(/^(\w+)(<=|>=|!=|=|<|>)(.*)$/) ?? [];
  const column = columns().find((each) => each.toLowerCase() === name?.toLowerCase());
  if (column) return comparison(column, sign, value);
  if (name) complain("filter", `There is no column '${name}'. Choose from: ${columns().join(", ")}.`);
  const holds = (text) => typeof text === "string" && text.toLowerCase().includes(term.toLowerCase());
  return (row) => [...Object.values(row.cells), row.note, row.decision || "undecided"].some(holds);
}

function comparison(column, sign, text) {
  const values = cohort.rows.map((row) => cell(row, column)).filter((value) => value !== null);
  const isNumeric = values.some((value) => typeof value === "number");
  const wanted = isNumeric ? Number(text.replace(",", ".")) : text.toLowerCase();
  const passes = (value) => TESTS[sign](compare(isNumeric ? value : `${value}`.toLowerCase(), wanted));
  if (Number.isNaN(wanted)) {
    complain("filter", `${column} holds numbers, and '${text}' is none.`);
  } else if (text && !values.some(passes)) {
    complain("filter", `No pair has ${column}${sign}${text}. ${range(values, isNumeric)}`);
  }
  return (row) => cell(row, column) !== null && passes(cell(row, column));
}

function range(values, isNumeric) {
  const sorted = [...new Set(values)].filter((value) => value !== "").sort(compare);
  if (!sorted.length) return "That column is empty.";
  if (isNumeric || sorted.length > VALUES_NAMED) return `It runs from ${sorted[0]} to ${sorted.at(-1)}.`;
  return `It holds: ${sorted.join(", ")}.`;
}

function isShown(row) {
  const state = [row.cells.status, row.decision || "undecided", row.former && !row.decision ? "changed" : ""];
  return !$("#show").value || state.includes($("#show").value);
}

/** The first listed row becomes the current one, unless another is given. */
export function relist(current) {
  complain("filter", "");
  const text = $("#filter").value.replace(/\s*([<>!]?=|[<>])\s*/g, "$1");
  const terms = (text.match(/([^\s"]|"[^"]*"?)+/g) ?? []).map((term) => term.replaceAll('"', ""));
  const tests = [isShown, ...terms.map(test)];
  const column = $("#sort").value;
  const sign = $("#reverse").ariaPressed === "true" ? -1 : 1;
  cohort.listed = cohort.rows.filter((row) => tests.every((passes) => passes(row))).sort((one, other) => {
    const [a, b] = [cell(one, column), cell(other, column)];
    return a === null || b === null ? (a === null) - (b === null) : sign * compare(a, b);
  });
  cohort.current = current ?? cohort.listed[0] ?? cohort.current;
  changed();
}

export function setUp() {
  const named = { rank: "likeliest failures first", at: "in the run's order" };
  for (const value of new Set(["rank", "at", ...columns()])) {
    $("#sort").append(element("option", { value }, named[value] ?? `by ${value}`));
  }
  $("#filter").oninput = $("#show").onchange = $("#sort").onchange = () => relist();
  $("#reverse").onclick = () => {
    $("#reverse").ariaPressed = $("#reverse").ariaPressed !== "true";
    relist();
  };
}

export function render() {
  const { name, data, simulated } = cohort.run;
  $("#run").replaceChildren(name, element("small", {}, ` on ${data}${simulated ? " (simulated)" : ""}`));
  const count = (decision) => cohort.rows.filter((row) => row.saved.decision === decision).length;
  const [accepted, rejected, all] = [count("accepted"), count("rejected"), cohort.rows.length];
  $("#progress .accepted").style.width = `${100 * accepted / all}%`;
  $("#progress .rejected").style.width = `${100 * rejected / all}%`;
  $("#progress output").textContent = `${
    accepted + rejected
  } of ${all} decided: ${accepted} accepted, ${rejected} rejected`;
}
