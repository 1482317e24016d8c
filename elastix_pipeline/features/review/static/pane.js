// One canvas that shows one plane, and what the mouse does on it.

import { PLANES } from "./camera.js";
import { element } from "./dom.js";
import { paintGuides, paintLayers, paintPoints, write } from "./paint.js";
import { slice } from "./server.js";

const NAMES = { anatomical: ["axial", "coronal", "sagittal"], plain: ["x–y", "x–z", "y–z"] };

export class Pane {
  /** `on` has the viewer's handlers: `moved()`, `clicked(view, point)` and `windowed(view, right, down)`. */
  constructor(on) {
    this.on = on;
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

  /** The last slice stays while the next one comes, unless it shows something else. */
  show(view, plane) {
    const subject = JSON.stringify([view.subject, view.cut.space, view.cut.before, plane]);
    if (subject !== this.subject) this.layers = null;
    Object.assign(this, { view, plane, subject });
    this.paint();
    this.fetch();
  }

  /** One request at a time: whatever was asked for meanwhile, only the latest is fetched. */
  async fetch() {
    if (!this.size.every(Boolean)) return; // it is hidden
    const [request, subject] = [this.requestFor(this.view), this.subject];
    const key = JSON.stringify(request);
    this.canvas.ariaBusy = !this.layers || key !== this.fetched;
    if (this.fetching === subject || (key === this.fetched && this.layers)) return;
    this.fetching = subject;
    const layers = await slice(request).catch((error) => ({ problem: error.message }));
    if (this.fetching === subject) this.fetching = null;
    if (subject !== this.subject) return;
    Object.assign(this, { layers, fetched: key });
    this.paint();
    this.fetch();
  }

  paint() {
    const { canvas, view, plane, layers, size } = this;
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
    const zooms = event.ctrlKey || event.metaKey || camera.cursor.length === 2;
    if (zooms) {
      camera.zoomBy(
        Math.exp(-Math.sign(event.deltaY) * Math.min(Math.abs(event.deltaY) / 100, 0.25)),
        this.pointOf(event),
      );
    }
    camera.scroll(this.plane, zooms ? 0 : Math.sign(event.deltaY));
    this.on.moved();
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
      this.on.moved();
    };
    canvas.onlostpointercapture = () => {
      canvas.onpointermove = null;
      if (last !== start || start.button !== 0) return;
      const point = this.pointOf(start);
      this.view.camera.pointAt(point);
      this.on.clicked(this.view, point);
      this.on.moved();
    };
  }
}
