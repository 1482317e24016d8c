// The address holds the pair, the filter and the view, so that Back, a reload and a bookmark lead to them.

import { cohort, goTo } from "./cohort.js";
import { $ } from "./dom.js";
import { relist } from "./listing.js";
import { look, MODES } from "./views.js";

const FIELDS = { filter: "", show: "", sort: "rank" };
const USUAL_LOOK = {
  before: look.before,
  labels: look.labels,
  points: look.points,
  grid: look.grid,
  jacobian: look.jacobian,
  largePlane: look.largePlane,
};
let isRestoring = false;

const inAddress = () => new URLSearchParams(location.hash.slice(1));

function onThePage() {
  const values = new URLSearchParams({ pair: cohort.current.id });
  for (const [name, usual] of Object.entries(FIELDS)) {
    if ($(`#${name}`).value !== usual) values.set(name, $(`#${name}`).value);
  }
  if ($("#reverse").ariaPressed === "true") values.set("reverse", true);
  if ($("#viewer").hidden) return values;
  values.set("view", look.mode ?? "");
  for (const [name, usual] of Object.entries(USUAL_LOOK)) {
    if (look[name] !== usual) values.set(name, look[name]);
  }
  return values;
}

/** Opening a pair, or leaving it, is a step that Back undoes. All else replaces the address. */
export function update() {
  const [before, now] = [inAddress(), onThePage()];
  if (isRestoring || `${before}` === `${now}`) return;
  const isOtherPair = now.has("view") && now.get("pair") !== before.get("pair");
  const isStep = before.has("pair") && (isOtherPair || now.has("view") !== before.has("view"));
  try {
    history[isStep ? "pushState" : "replaceState"](null, "", `${location.pathname}${location.search}#${now}`);
  } catch {
    // Safari refuses when a key is held down, and the next change catches up.
  }
}

export function restore() {
  const values = inAddress();
  isRestoring = true;
  for (const [name, usual] of Object.entries(FIELDS)) $(`#${name}`).value = values.get(name) ?? usual;
  $("#sort").value ||= FIELDS.sort;
  $("#reverse").ariaPressed = values.has("reverse");
  if (values.has("view")) restoreLook(values);
  const showsPair = values.has("view") || (!values.has("pair") && cohort.rows.length === 1);
  $("#sheet").hidden = showsPair;
  $("#viewer").hidden = !showsPair;
  relist(cohort.byId.get(values.get("pair")));
  isRestoring = false;
  goTo(cohort.current);
}

function restoreLook(values) {
  if (Object.hasOwn(MODES, values.get("view"))) look.mode = values.get("view");
  for (const [name, usual] of Object.entries(USUAL_LOOK)) {
    const text = values.get(name) ?? `${usual}`;
    look[name] = typeof usual === "boolean" ? text === "true" : Math.abs(parseInt(text)) || 0;
  }
  look.largePlane %= 3;
}
