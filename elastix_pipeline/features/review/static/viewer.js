// One pair, as large as the window.

import { Camera, PLANES } from "./camera.js";
import { cohort, goTo, neighbour } from "./cohort.js";
import { $, element, figure } from "./dom.js";
import * as facts from "./facts.js";
import * as mend from "./mend.js";
import { Pane } from "./pane.js";
import { details, slice } from "./server.js";
import { look, MODES, shownLabels, viewsOf } from "./views.js";

const SIDES = ["source", "target"];
const FLICKER_MS = 450;
/** The pair on the screen: its row, the server's details, and a camera for each image. */
let shown = null;
let panes = [];

const handlers = { moved: draw, clicked: (view, point) => mend.place(view.cut.space, point), windowed };

export async function render() {
  const row = cohort.current;
  if (shown?.row !== row) {
    shown = { row, cameras: shown?.cameras };
    draw();
    const pair = await details(row.ref).catch((error) => ({ problem: error.message }));
    if (shown.row !== row) return;
    if (pair.spaces) look.mode ??= pair.in_colour ? "checkerboard" : "overlay";
    shown = {
      row,
      pair,
      cameras: pair.spaces
        ? { source: sharedOrNew(pair), target: new Camera(pair.spaces.target) }
        : shown.cameras,
    };
    draw();
    prefetch(row);
  } else {
    draw();
  }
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
    $("#panes").dataset.count = 0;
    $("#panes").replaceChildren(
      element("p", {}, pair ? `It cannot be drawn: ${pair.problem}` : "Reading the images …"),
    );
    return;
  }
  const views = viewsOf(row, pair, cameras, { draft: mend.draftOf(row), trial: cohort.trials.get(row.id) });
  const wanted = views.flatMap((view) => planesOf(pair).map((plane) => [view, plane]));
  panes = wanted.map((_, at) => panes[at] ?? new Pane(handlers));
  showControls(pair, cameras.source);
  if ($("#panes").dataset.count !== `${panes.length}`) {
    $("#panes").replaceChildren(...panes.map((pane) => pane.canvas));
  }
  $("#panes").dataset.count = panes.length;
  panes.forEach((pane, at) => pane.show(...wanted[at]));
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
  $("#key").textContent = placing ? "" : [
    look.mode === "overlay" && !pair.is_subject && "The source is orange, and the target blue.",
    labels.length &&
    `Labels: ${labels.length > 1 ? `${labels[0]} (yellow), ${labels[1]} (blue)` : labels[0]}.`,
    look.points && pair.truth.length && "Circles are keypoints, and crosses their true places.",
    look.jacobian && "In the target, red is up to twice as large, blue down to half, and green folded.",
  ].filter(Boolean).join(" ");
  const slices = camera.cursor.length === 3
    ? `slice ${camera.cursor[PLANES[look.largePlane][2]] + 1} of ${
      camera.space.size[PLANES[look.largePlane][2]]
    } · `
    : "";
  $("#position").textContent = `${slices}zoom ${figure(camera.zoom)}×`;
  for (const side of SIDES) {
    const [low, high] = pair.spaces[side].usual;
    const [black, white] = look.windows[side].map((share) => low + share * (high - low));
    for (const [name, value] of [["window", white - black], ["level", (white + black) / 2]]) {
      const input = $("#windows").elements[`${side}-${name}`];
      if (input !== document.activeElement) input.value = Number(value.toPrecision(4));
    }
  }
}

function setWindow(side, width, level) {
  if (width > 0 && Number.isFinite(level)) {
    look.windows = { ...look.windows, [side]: [level - width / 2, level + width / 2] };
  }
}

/** Dragging to the right widens the window, and dragging down darkens. */
function windowed({ needs }, right, down) {
  for (const side of needs) {
    const [black, white] = look.windows[side];
    setWindow(
      side,
      (white - black) * Math.exp(right / 200),
      (white + black) / 2 + (white - black) * down / 300,
    );
  }
}

export function setUp() {
  Object.entries(MODES).forEach(([mode, [name]], at) => {
    $("#modes").append(element("button", { "data-do": mode }, `${name} `, element("kbd", {}, at + 1)));
  });
  $("#mix").oninput = () => alter({ mix: $("#mix").valueAsNumber });
  $("#flip").oninput = () => goTo(cohort.rows[$("#flip").valueAsNumber]);
  $("#windows").oninput = ({ target }) => {
    const side = target.name.split("-")[0];
    const [low, high] = shown.pair.spaces?.[side].usual ?? [];
    const typed = (name) => $("#windows").elements[`${side}-${name}`].valueAsNumber;
    setWindow(side, typed("window") / (high - low), (typed("level") - low) / (high - low));
    draw();
  };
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

/** Keys act on the cameras of the view under the mouse, or else of the first. */
function steer(act) {
  const pane = panes.find(({ canvas }) => canvas.matches(":hover")) ?? panes[0];
  if (!shown.pair?.spaces) return;
  act(pane.view.camera, pane.plane);
  draw();
}

const panBy = (at, sign) =>
  steer((camera, plane) =>
    camera.pan(PLANES[plane][at], sign * camera.space.size[PLANES[plane][at]] / camera.zoom / 8)
  );

function windowBy(right, down) {
  windowed({ needs: SIDES }, right, down);
  draw();
}

export const actions = {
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
  zoomIn: () => steer((camera) => camera.zoomBy(Math.SQRT2)),
  zoomOut: () => steer((camera) => camera.zoomBy(Math.SQRT1_2)),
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
