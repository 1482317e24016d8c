// One canvas that shows one plane, and what the mouse does on it.

import { PLANES } from "./camera.js";
import { clamp, element } from "./dom.js";
import { Latest } from "./latest.js";
import { paintGuides, paintLayers, paintPoints, write } from "./paint.js";
import { slice } from "./server.js";

const NAMES = { anatomical: ["axial", "coronal", "sagittal"], plain: ["x–y", "x–z", "y–z"] };
/** A trackpad sends many small movements. So many pixels of them make one slice. */
const PIXELS_PER_SLICE = 60;
/** After this pause, even the smallest movement turns a slice, as one notch of a wheel must. */
const WHEEL_PAUSE_MS = 150;
/** For browsers that count the wheel in lines, of which three make a notch. */
const PIXELS_PER_LINE = 33;

export class Pane {
  /** `on` has the viewer's handlers: `moved(view)`, `clicked(view, point)` and `windowed(view, right, down)`. */
  constructor(on) {
    this.on = on;
    this.slices = new Latest(slice, () => this.refresh());
    this.wheeled = { pixels: 0, time: -Infinity };
    this.canvas = element("canvas", { role: "img" });
    this.canvas.oncontextmenu = (event) => event.preventDefault();
    this.canvas.onwheel = (event) => this.wheel(event);
    this.canvas.onpointerdown = (event) => this.press(event);
  }

  get size() {
    return [this.canvas.clientWidth, this.canvas.clientHeight];
  }

  requestFor(view) {
    return { ...view.subject, cut: { ...view.cut, ...view.camera.cut(this.plane, this.size) } };
  }

  show(view, plane) {
    this.view = view;
    this.plane = plane;
    this.slices.turnTo([view.subject, view.cut.space, view.cut.before, plane]);
    this.refresh();
  }

  refresh() {
    if (!this.size.every(Boolean)) return; // it is hidden
    this.slices.want(this.requestFor(this.view));
    this.canvas.ariaBusy = !this.slices.isCurrent;
    this.paint();
  }

  paint() {
    const { canvas, view, plane, size } = this;
    const layers = this.slices.answer;
    [canvas.width, canvas.height] = size.map((length) => Math.round(length * devicePixelRatio));
    const context = canvas.getContext("2d");
    const placing = view.camera.on(plane, size);
    context.scale(devicePixelRatio, devicePixelRatio);
    if (layers?.problem) write(context, layers.problem, 10, size[1] / 2);
    else if (view.needs.every((side) => layers?.[side])) paintLayers(context, layers, placing, view);
    paintGuides(context, placing, view.camera);
    paintPoints(
      context,
      { ...view.marks, ...(view.marks.truth && layers?.truth && { truth: layers.truth }) },
      placing,
      view.camera,
      plane,
    );
    const name = view.camera.cursor.length === 3
      ? NAMES[view.camera.space.sides[0] ? "anatomical" : "plain"][plane]
      : "";
    canvas.ariaLabel = [view.title, name].filter(Boolean).join(", ");
    write(context, canvas.ariaLabel, 6, size[1] - 6);
  }

  pointOf(event) {
    const { axes, toVoxel } = this.view.camera.on(this.plane, this.size);
    const voxel = toVoxel([event.offsetX, event.offsetY]);
    return this.view.camera.cursor.with(axes[0], voxel[0]).with(axes[1], voxel[1]);
  }

  wheel(event) {
    event.preventDefault();
    const { camera } = this.view;
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : PIXELS_PER_LINE);
    if (event.ctrlKey || event.metaKey || camera.cursor.length === 2) {
      camera.zoomBy(Math.exp(-clamp(pixels / 100, -0.25, 0.25)), this.pointOf(event));
    } else if (pixels) {
      camera.scroll(this.plane, this.slicesTurned(pixels, event.timeStamp));
    }
    this.on.moved(this.view);
  }

  /** By how many slices this movement of the wheel scrolls: -1, 0 or 1. */
  slicesTurned(pixels, time) {
    const begins = time - this.wheeled.time > WHEEL_PAUSE_MS;
    const total = begins ? pixels : this.wheeled.pixels + pixels;
    const turns = begins || Math.abs(total) >= PIXELS_PER_SLICE;
    this.wheeled = { pixels: turns ? 0 : total, time };
    return turns ? Math.sign(total) : 0;
  }

  press(start) {
    const { canvas } = this;
    let last = start;
    canvas.setPointerCapture(start.pointerId);
    canvas.onpointermove = (event) => {
      const moved = [event.clientX - last.clientX, event.clientY - last.clientY];
      if (last === start && Math.hypot(...moved) < 4) return;
      last = event;
      const { camera } = this.view;
      if (start.button === 2 || start.shiftKey) this.on.windowed(this.view, ...moved);
      else {camera.on(this.plane, this.size).scale.forEach((scale, at) =>
          camera.pan(PLANES[this.plane][at], -moved[at] / scale)
        );}
      this.on.moved(this.view);
    };
    canvas.onlostpointercapture = () => {
      canvas.onpointermove = null;
      if (last !== start || start.button !== 0) return;
      const point = this.pointOf(start);
      this.view.camera.pointAt(point);
      this.on.clicked(this.view, point);
      this.on.moved(this.view);
    };
  }
}
