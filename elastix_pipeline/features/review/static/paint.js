// Laying a slice's layers on each other, in a canvas that is scaled to CSS pixels.

import { PLANES } from "./camera.js";

const [YELLOW, BLUE] = ["#f0e442", "#56b4e9"];
const CHECKER = 44;
/** The crosshair leaves this many pixels free round its centre. */
const GAP = 10;
/** In a narrower pane, the title reaches the middle, so the side's letter goes above it. */
const NARROW_PANE = 320;

/** The source in orange and the target in blue, as the report has them. Bright-field sides are inverted. */
function twoColours({ source, target }, brightField) {
  const canvas = new OffscreenCanvas(source.width, source.height);
  const context = canvas.getContext("2d", { willReadFrequently: true });
  const [both, other] = [source, target].map((image) => {
    context.drawImage(image, 0, 0);
    return context.getImageData(0, 0, canvas.width, canvas.height);
  });
  const tissue = ({ data }, at, inverted) => {
    const grey = (data[at] + data[at + 1] + data[at + 2]) / 3;
    return inverted ? 255 - grey : grey;
  };
  const invertsSource = brightField.includes("source");
  const invertsTarget = brightField.includes("target");
  for (let at = 0; at < both.data.length; at += 4) {
    const inSource = tissue(both, at, invertsSource);
    const inTarget = tissue(other, at, invertsTarget);
    both.data[at] = inSource;
    both.data[at + 1] = (inSource + inTarget) / 2;
    both.data[at + 2] = inTarget;
  }
  context.putImageData(both, 0, 0);
  return canvas;
}

export function paintLayers(context, layers, placing, { mode, mix, brightField }) {
  const [left, top] = placing.toPane(layers.box.slice(0, 2).map((edge) => edge - 0.5));
  const [right, bottom] = placing.toPane(layers.box.slice(2).map((edge) => edge - 0.5));
  const draw = (image) => image && context.drawImage(image, left, top, right - left, bottom - top);
  context.imageSmoothingEnabled = Math.min(...placing.scale) < 8; // any closer, and the voxels themselves are shown
  if (mode === "overlay") draw(layers.overlay ??= twoColours(layers, brightField));
  else draw(["source", "blend", "checkerboard"].includes(mode) ? layers.source : layers.target);
  context.save();
  if (mode === "blend") context.globalAlpha = mix;
  if (mode === "checkerboard") context.clip(checkers(context.canvas));
  if (mode === "blend" || mode === "checkerboard") draw(layers.target);
  context.restore();
  if (layers.jacobian) turnGrey(context, left, top, right - left, bottom - top);
  draw(layers.jacobian);
  draw(layers.edges);
  draw(layers.labels);
  if (layers.grid) {
    const lines = new Path2D();
    lines.addPath(
      new Path2D(layers.grid),
      new DOMMatrix([placing.scale[0], 0, 0, placing.scale[1], ...placing.toPane([-0.5, -0.5])]),
    );
    context.strokeStyle = "#7fe07fd0";
    context.stroke(lines);
  }
}

/** So that every colour under the Jacobian is one of its scale. */
function turnGrey(context, ...rectangle) {
  context.save();
  context.globalCompositeOperation = "saturation";
  context.fillStyle = "#000";
  context.fillRect(...rectangle);
  context.restore();
}

function checkers({ clientWidth, clientHeight }) {
  const squares = new Path2D();
  for (let row = 0; row * CHECKER < clientHeight; row += 1) {
    for (let x = (row % 2) * CHECKER; x < clientWidth; x += 2 * CHECKER) {
      squares.rect(x, row * CHECKER, CHECKER, CHECKER);
    }
  }
  return squares;
}

export function write(context, text, x, y, align = "left", colour = "#fff") {
  Object.assign(context, {
    font: "13px system-ui",
    textAlign: align,
    lineWidth: 3,
    strokeStyle: "#000",
    fillStyle: colour,
  });
  context.lineJoin = "round";
  context.strokeText(text, x, y);
  context.fillText(text, x, y);
}

/** Keypoints and landmarks are circles, and true positions crosses. Those on other slices are faint. */
export function paintPoints(context, { points = [], truth = [], landmarks = [] }, placing, camera, plane) {
  const through = PLANES[plane][2];
  for (const list of [truth, points, landmarks]) {
    list.forEach((point, at) => {
      const [x, y] = placing.toPane(placing.axes.map((axis) => point[axis]));
      context.globalAlpha = Math.abs(point[through] - camera.cursor[through]) > 1.5 ? 0.3 : 1;
      const shape = list === truth
        ? `M${x - 6} ${y}h12m-6 -6v12`
        : `M${x - 5} ${y}a5 5 0 1 0 10 0a5 5 0 1 0 -10 0`;
      for (const [lineWidth, strokeStyle] of [[3, "#0008"], [1.5, list === truth ? BLUE : YELLOW]]) {
        Object.assign(context, { lineWidth, strokeStyle }).stroke(new Path2D(shape));
      }
      if (list === landmarks) write(context, at + 1, x + 8, y - 6, "left", YELLOW);
    });
  }
  context.globalAlpha = 1;
}

/** The crosshair, light on dark so that it shows on any tissue, and the patient's sides. */
export function paintGuides(context, placing, camera) {
  const { clientWidth: width, clientHeight: height } = context.canvas;
  const [x, y] = placing.toPane(placing.axes.map((axis) => camera.cursor[axis]));
  const crosshair = new Path2D(
    `M0 ${y}H${x - GAP}M${x + GAP} ${y}H${width}M${x} 0V${y - GAP}M${x} ${y + GAP}V${height}`,
  );
  for (const [lineWidth, strokeStyle] of [[3, "#00000070"], [1, "#ffffffb0"]]) {
    Object.assign(context, { lineWidth, strokeStyle }).stroke(crosshair);
  }
  const [across, down] = placing.axes.map((axis) => camera.space.sides[axis]);
  if (!across) return;
  write(context, across[0], 5, height / 2);
  write(context, across[1], width - 5, height / 2, "right");
  write(context, down[0], width / 2, 15, "center");
  write(context, down[1], width / 2, height - (width < NARROW_PANE ? 22 : 6), "center");
}
