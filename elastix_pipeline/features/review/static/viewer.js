// One pair, as large as the window.

import { Camera, PLANES } from "./camera.js";
import { cohort, goTo, neighbour } from "./cohort.js";
import { $, element, figure } from "./dom.js";
import * as facts from "./facts.js";
import { RETRY_MS } from "./latest.js";
import * as legend from "./legend.js";
import * as mend from "./mend.js";
import { Pane } from "./pane.js";
import * as readout from "./readout.js";
import { details, slice } from "./server.js";
import { look, MODES, shownLabels, viewsOf } from "./views.js";
import * as windows from "./windows.js";

const FLICKER_MS = 450;
/** The pair on the screen: its row, the server's details, and a camera for each image. */
let shown = null;
let panes = [];
/** While both images lie apart for landmarks: the one that was last clicked, dragged or scrolled. */
let steered = "source";

const handlers = {
  moved(view) {
    steered = view.cut.space;
    draw();
  },
  clicked: (view, point) => mend.place(view.cut.space, point),
  windowed: (view, right, down) => windows.drag(view.needs, right, down),
};

export async function render() {
  const row = cohort.current;
  const isNew = shown?.row !== row;
  if (isNew) shown = { row, cameras: shown?.cameras };
  draw();
  if (!isNew && !shown.isDue) return;
  shown.isDue = false;
  const pair = await details(row.ref).catch((error) => ({ problem: error.message, unanswered: true }));
  if (shown.row !== row) return;
  shown.pair = pair;
  if (pair.spaces) {
    look.mode ??= pair.in_colour ? "checkerboard" : "overlay";
    shown.cameras = { source: sharedOrNew(pair), target: new Camera(pair.spaces.target) };
  }
  draw();
  if (pair.unanswered) setTimeout(askAgain, RETRY_MS, shown);
  else prefetch(row);
}

function askAgain(failed) {
  failed.isDue = true;
  if (failed === shown && !$("#viewer").hidden) render();
}

async function prefetch(from) {
  const flipping = cohort.run.in_order ? [cohort.rows[from.at + 1]] : [];
  for (const row of [neighbour(1), ...flipping, neighbour(2)].filter(Boolean).slice(0, 2)) {
    const pair = await details(row.ref).catch(() => null);
    if (shown.row !== from || $("#viewer").hidden) return;
    if (!pair?.spaces) continue;
    const views = viewsOf(row, pair, { source: sharedOrNew(pair) }, {});
    const planes = planesOf(pair);
    if (views.length * planes.length !== panes.length) continue;
    await Promise.allSettled(
      panes.map((pane, at) => slice(pane.requestFor(views[Math.floor(at / planes.length)]))),
    );
  }
}

/** Pairs that share their source keep its camera, so that one can flip through them at one place. */
function sharedOrNew(pair) {
  const { source } = pair.spaces;
  const held = shown?.cameras?.source;
  return pair.shares_source && `${held?.space.size}` === `${source.size}` ? held : new Camera(source);
}

const planesOf = (pair) =>
  pair.spaces.source.size.length === 2 ? [0] : [0, 1, 2].map((at) => (at + look.largePlane) % 3);

function draw() {
  const { row, pair, cameras } = shown;
  facts.render(row, pair);
  mend.render(row, pair);
  $("#windows").hidden = !pair?.spaces;
  $("#flip").hidden = !cohort.run.in_order;
  Object.assign($("#flip"), { max: cohort.rows.length - 1, value: row.at });
  $("#panes").dataset.id = row.id;
  if (!pair?.spaces) {
    readout.render([], pair);
    legend.render([], pair);
    $("#panes").dataset.count = 0;
    $("#panes").replaceChildren(
      element("p", {}, pair ? `It cannot be drawn: ${pair.problem}` : "Reading the images …"),
    );
    return;
  }
  const views = viewsOf(row, pair, cameras, { draft: mend.draftOf(row), trial: cohort.trials.get(row.id) });
  const wanted = views.flatMap((view) => planesOf(pair).map((plane) => [view, plane]));
  panes = wanted.map((_, at) => panes[at] ?? new Pane(handlers));
  showControls(pair, cameras[mend.draftOf(row) ? steered : "source"]);
  windows.render(pair);
  readout.render(views, pair);
  if ($("#panes").dataset.count !== `${panes.length}`) {
    $("#panes").replaceChildren(...panes.map((pane) => pane.canvas));
  }
  $("#panes").dataset.count = panes.length;
  panes.forEach((pane, at) => pane.show(...wanted[at]));
  legend.render(views, pair);
}

function showControls(pair, camera) {
  const labels = shownLabels(pair);
  const placing = Boolean(mend.draftOf(shown.row));
  const set = (name, pressed, usable = true) =>
    Object.assign($(`[data-do=${name}]`), { ariaPressed: pressed && usable, disabled: !usable || placing });
  for (const mode of Object.keys(MODES)) set(mode, look.mode === mode, !pair.is_subject);
  for (const name of ["before", "grid", "jacobian"]) set(name, look[name], !pair.is_subject);
  set("labels", labels.length > 0, pair.labels.length > 0);
  set("points", look.points, pair.points.length > 0);
  $("#mix").hidden = look.mode !== "blend";
  $("#key").textContent = placing ? "" : caption(pair, labels);
  $("#key").title = $("#key").textContent;
  const slices = camera.cursor.length === 3
    ? `slice ${camera.cursor[PLANES[look.largePlane][2]] + 1} of ${
      camera.space.size[PLANES[look.largePlane][2]]
    } · `
    : "";
  $("#position").textContent = `${slices}zoom ${figure(camera.zoom)}×`;
}

function caption(pair, labels) {
  const isOverlay = look.mode === "overlay" && !look.jacobian && !pair.is_subject;
  return [
    isOverlay && "The source is orange, and the target blue.",
    isOverlay && pair.bright_field.length && "Bright-field is inverted.",
    labels.length === 1 && `Labels: ${labels[0]}.`,
    labels.length > 1 && `Labels: ${labels[0]} (solid), ${labels[1]} (dashed).`,
    look.points && pair.truth.length && "Circles are keypoints, and crosses their true places.",
  ].filter(Boolean).join(" ");
}

export function setUp() {
  Object.entries(MODES).forEach(([mode, [name]], at) => {
    $("#modes").append(element("button", { "data-do": mode }, `${name} `, element("kbd", {}, at + 1)));
  });
  $("#mix").oninput = () => alter({ mix: $("#mix").valueAsNumber });
  $("#flip").oninput = () => goTo(cohort.rows[$("#flip").valueAsNumber]);
  windows.setUp(draw);
  legend.setUp(draw);
  setInterval(
    () => !$("#viewer").hidden && look.mode === "flicker" && look.flickering && alter(otherSide()),
    FLICKER_MS,
  );
}

const otherSide = () => ({ side: look.side === "source" ? "target" : "source" });

function alter(change) {
  Object.assign(look, change);
  draw();
}

/** Keys act on the first plane, which is the large one, wherever the mouse rests. */
function steer(act) {
  if (!shown.pair?.spaces) return;
  const pane = panes.find(({ view }) => view.cut.space === steered) ?? panes[0];
  act(pane.view.camera, pane.plane);
  draw();
}

const panBy = (at, sign) =>
  steer((camera, plane) =>
    camera.pan(PLANES[plane][at], sign * camera.space.size[PLANES[plane][at]] / camera.zoom / 8)
  );

function windowBy(right, down) {
  windows.drag(windows.SIDES, right, down);
  draw();
}

export const actions = {
  ...legend.actions,
  ...Object.fromEntries(Object.keys(MODES).map((mode) => [mode, () => alter({ mode, flickering: true })])),
  ...Object.fromEntries(
    ["before", "points", "grid", "jacobian"].map((name) => [name, () => alter({ [name]: !look[name] })]),
  ),
  flick: () => alter({ mode: "flicker", flickering: false, ...otherSide() }),
  labels: () => alter({ labels: look.labels + 1 }),
  largePlane: () => alter({ largePlane: (look.largePlane + 1) % 3 }),
  sliceBack: () => steer((camera, plane) => camera.scroll(plane, -1)),
  sliceOn: () => steer((camera, plane) => camera.scroll(plane, 1)),
  slicesBack: () => steer((camera, plane) => camera.scroll(plane, -10)),
  slicesOn: () => steer((camera, plane) => camera.scroll(plane, 10)),
  zoomIn: () => steer((camera, plane) => camera.zoomOn(plane, Math.SQRT2)),
  zoomOut: () => steer((camera, plane) => camera.zoomOn(plane, Math.SQRT1_2)),
  panLeft: () => panBy(0, -1),
  panRight: () => panBy(0, 1),
  panUp: () => panBy(1, -1),
  panDown: () => panBy(1, 1),
  narrower: () => windowBy(-40, 0),
  wider: () => windowBy(40, 0),
  brighter: () => windowBy(0, -30),
  darker: () => windowBy(0, 30),
  reset() {
    look.windows = { source: [0, 1], target: [0, 1] };
    steer((camera) => camera.fit());
  },
  flipBack: () => goTo(cohort.rows[cohort.current.at - 1]),
  flipOn: () => goTo(cohort.rows[cohort.current.at + 1]),
};
