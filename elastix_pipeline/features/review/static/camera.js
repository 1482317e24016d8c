// Where the panes of one image look. Positions are in voxels, and voxel i covers i ± 0.5.

import { clamp } from "./dom.js";

/** Of the axial, coronal and sagittal plane: the axes that run to the right, down, and through it. */
export const PLANES = [[0, 1, 2], [0, 2, 1], [1, 2, 0]];
const FEWEST_VOXELS = 8;

export class Camera {
  constructor(space) {
    this.space = space;
    this.cursor = space.focus.map(Math.round);
    this.fit();
  }

  fit() {
    this.zoom = 1;
    this.centre = this.space.size.map((count) => (count - 1) / 2);
  }

  /** How a plane lies in a pane of that size: the pixels in a voxel, and conversions either way. */
  on(plane, pane) {
    const axes = PLANES[plane].slice(0, 2);
    const { size, spacing } = this.space;
    const fit = Math.min(...axes.map((axis, at) => pane[at] / (size[axis] * spacing[axis])));
    const scale = axes.map((axis) => this.zoom * fit * spacing[axis]);
    const toPane = (voxel) =>
      voxel.map((value, at) => (value - this.centre[axes[at]]) * scale[at] + pane[at] / 2);
    const toVoxel = (pixel) =>
      pixel.map((value, at) => (value - pane[at] / 2) / scale[at] + this.centre[axes[at]]);
    return { axes, scale, toPane, toVoxel };
  }

  /** The part of the slice that such a pane shows, as the server takes it. */
  cut(plane, pane) {
    const { axes, scale, toVoxel } = this.on(plane, pane);
    const edge = (pixel, round) =>
      toVoxel(pixel).map((value, at) => clamp(round(value + 0.5), 0, this.space.size[axes[at]]));
    const [first, past] = [edge([0, 0], Math.floor), edge(pane, Math.ceil)];
    const sharpness = Math.min(devicePixelRatio, 1.5);
    const pixels = scale.map((each, at) =>
      clamp(Math.round(sharpness * each * (past[at] - first[at])), 1, 2048)
    );
    return { plane, at: this.cursor[PLANES[plane][2]] ?? 0, box: [...first, ...past], pixels };
  }

  /** `point` stays where it is on the screen. */
  zoomBy(factor, point) {
    const zoom = clamp(this.zoom * factor, 1, Math.max(1, Math.max(...this.space.size) / FEWEST_VOXELS));
    this.centre = this.centre.map((value, axis) => point[axis] + (value - point[axis]) * this.zoom / zoom);
    this.zoom = zoom;
    if (zoom < 1.001) this.fit();
  }

  /** The middle of that plane's pane stays, and the other planes keep its slice in view. */
  zoomOn(plane, factor) {
    const through = PLANES[plane][2];
    this.zoomBy(factor, this.centre.map((value, axis) => axis === through ? this.cursor[axis] : value));
  }

  /** Put the crosshair there. A view that is zoomed in follows it. */
  goTo(point) {
    this.pointAt(point);
    if (this.zoom > 1) this.centre = [...this.cursor];
  }

  pan(axis, voxels) {
    this.centre[axis] = clamp(this.centre[axis] + voxels, 0, this.space.size[axis] - 1);
  }

  pointAt(point) {
    this.cursor = point.map((value, axis) => clamp(Math.round(value), 0, this.space.size[axis] - 1));
  }

  scroll(plane, slices) {
    const through = PLANES[plane][2];
    if (through >= this.cursor.length) return;
    this.pointAt(this.cursor.with(through, this.cursor[through] + slices));
    if (this.zoom > 1) this.centre[through] = this.cursor[through];
  }
}
