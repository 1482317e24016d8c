// The keyboard. Each row has what the help says, and its actions by key.

import { $, element, table } from "./dom.js";

const KEYS = {
  "Anywhere": [
    ["Accept or reject, and go on", { a: "accept", r: "reject" }],
    ["Take the decision back", { x: "clear" }],
    ["Write a note", { n: "note" }],
    ["Undo", { u: "undo", "Ctrl+z": "undo" }],
    ["Redo", { "Shift+u": "redo", "Ctrl+Shift+z": "redo" }],
    ["Previous or next pair", { ArrowLeft: "previous", ArrowRight: "next" }],
    ["First or last pair", { Home: "first", End: "last" }],
    ["Next undecided pair", { t: "nextUndecided" }],
    ["Mend the pair", { m: "mend" }],
    ["Filter, or sort", { "/": "filter", s: "sort" }],
    ["These keys", { "?": "help" }],
  ],
  "On the sheet": [
    ["Open the pair", { Enter: "open" }],
    ["Accept the selected, or the rest of the page", { "Shift+a": "acceptMany" }],
    ["Select this, all or none", { " ": "select", "Ctrl+a": "selectAll", Escape: "selectNone" }],
    ["Row above or below", { ArrowUp: "up", ArrowDown: "down" }],
    ["Turn the page", { PageUp: "pageBack", PageDown: "pageOn" }],
    ["Edges or overlays", { e: "style" }],
    ["Larger or smaller pictures", { "+": "larger", "=": "larger", "-": "smaller" }],
  ],
  "On one pair": [
    ["Back to the sheet", { Escape: "close" }],
    ["Ways to compare", {
      1: "overlay",
      2: "flicker",
      3: "blend",
      4: "checkerboard",
      5: "edges",
      6: "beside",
      7: "target",
      8: "source",
    }],
    ["Flick between the images", { " ": "flick" }],
    ["Before or after", { b: "before" }],
    ["Labels, points, grid, Jacobian", { l: "labels", p: "points", g: "grid", j: "jacobian" }],
    ["One label alone, in turn", { o: "oneLabel" }],
    ["Go to the Jacobian's extremes", { "Shift+j": "extreme" }],
    ["One slice, or ten", {
      ArrowUp: "sliceBack",
      ArrowDown: "sliceOn",
      PageUp: "slicesBack",
      PageDown: "slicesOn",
    }],
    ["Another plane large", { v: "largePlane" }],
    ["Zoom, or reset", { "+": "zoomIn", "=": "zoomIn", "-": "zoomOut", 0: "reset" }],
    ["Pan", {
      "Shift+ArrowLeft": "panLeft",
      "Shift+ArrowRight": "panRight",
      "Shift+ArrowUp": "panUp",
      "Shift+ArrowDown": "panDown",
    }],
    ["Window, and level", { "[": "narrower", "]": "wider", "{": "brighter", "}": "darker" }],
    ["Flip in the run's order", { ",": "flipBack", ".": "flipOn" }],
    ["Register again; remove a landmark", { Enter: "register", Backspace: "dropLandmark" }],
    ["Keep the new result, or the old", { k: "keepNew", d: "keepOld" }],
  ],
};
const SHOWN_AS = {
  ArrowLeft: "←",
  ArrowRight: "→",
  ArrowUp: "↑",
  ArrowDown: "↓",
  " ": "Space",
  "Shift+": "⇧",
  Escape: "Esc",
};
/** A key that is held down, or a double click, must not act on pairs that nobody has seen. */
const ONCE = ["accept", "reject", "clear", "acceptMany", "undo", "redo", "keepNew", "keepOld", "register"];

/** Whether the key is for the control that has the focus. A menu in the header takes no letters. */
function isForControl({ target, key }) {
  if (target.matches("[type=range]")) return /^(Arrow|Page|Home|End)/.test(key);
  if (target.matches("header select")) return !/^\S$/.test(key);
  if (target.matches("button, summary")) return key === "Enter" || key === " ";
  return target.matches("input, textarea, select");
}

function nameOf({ key, ctrlKey, metaKey, altKey, shiftKey }) {
  const isSign = /^[^a-z]$/i.test(key) && !(metaKey || (ctrlKey && !altKey)); // it may take Shift or AltGr to type
  const held = `${ctrlKey || metaKey ? "Ctrl+" : ""}${altKey ? "Alt+" : ""}${shiftKey ? "Shift+" : ""}`;
  return isSign ? key : held + (key.length === 1 ? key.toLowerCase() : key);
}

export function setUp(act) {
  for (const [place, rows] of Object.entries(KEYS)) {
    const shown = (key) =>
      key.replace(/Arrow\w+| |Shift\+|Escape/g, (name) => SHOWN_AS[name]).replace(
        /\b[a-z]$/,
        (letter) => letter.toUpperCase(),
      );
    const made = table(rows.map(([text, keys]) => [Object.keys(keys).map(shown).join("  "), text]));
    made.prepend(element("caption", {}, place));
    $("#help div").append(made);
  }
  document.onkeydown = (event) => {
    const { target, key } = event;
    if ($("#help").open) return;
    if (isForControl(event)) {
      const isConfirmed = key === "Enter" && !event.isComposing && !target.closest("#mend, button, summary");
      if (key === "Escape" || isConfirmed) target.blur();
      return;
    }
    if (target.matches("select")) target.blur();
    const rows = [...KEYS.Anywhere, ...KEYS[$("#sheet").hidden ? "On one pair" : "On the sheet"]];
    const action = rows.map(([, keys]) => keys[nameOf(event)]).find(Boolean);
    if (!action) return;
    event.preventDefault();
    if (!(event.repeat && ONCE.includes(action))) act(action);
  };
  document.onclick = ({ target, detail }) => {
    const button = target.closest("button, summary");
    if (detail) button?.blur(); // after the mouse, Enter and Space are the page's again
    const action = button?.dataset.do;
    if (action && !(detail > 1 && ONCE.includes(action))) act(action);
  };
}
