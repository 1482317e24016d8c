// Each image's window and level, as they are dragged or typed.

import { $ } from "./dom.js";
import { look } from "./views.js";

export const SIDES = ["source", "target"];
/** The images of the pair on the screen, with their usual ranges. */
let spaces = null;

const field = (side, name) => $("#windows").elements[`${side}-${name}`];

export function render(pair) {
  spaces = pair.spaces;
  for (const side of SIDES) {
    const [low, high] = spaces[side].usual;
    const [black, white] = look.windows[side].map((share) => low + share * (high - low));
    for (const [name, value] of [["window", white - black], ["level", (white + black) / 2]]) {
      const input = field(side, name);
      if (input !== document.activeElement) input.value = Number(value.toPrecision(4));
    }
  }
}

function set(side, width, level) {
  if (width > 0 && Number.isFinite(level)) {
    look.windows = { ...look.windows, [side]: [level - width / 2, level + width / 2] };
  }
}

/** Dragging to the right widens the window, and dragging down darkens. */
export function drag(sides, right, down) {
  for (const side of sides) {
    const [black, white] = look.windows[side];
    set(side, (white - black) * Math.exp(right / 200), (white + black) / 2 + (white - black) * down / 300);
  }
}

export function setUp(draw) {
  $("#windows").oninput = ({ target }) => {
    const side = target.name.split("-")[0];
    const [low, high] = spaces[side].usual;
    const typed = (name) => field(side, name).valueAsNumber;
    set(side, typed("window") / (high - low), (typed("level") - low) / (high - low));
    draw();
  };
}
