// Moving the playhead and selecting a time range, with the keyboard.

import { clamp } from "./dom.js";
import { position, seek } from "./player.js";
import { choice, choose, seconds } from "./store.js";
import { reveal, view } from "./view.js";

/** The end of the selection that stays in place while Shift and the arrows move the other. */
let anchor = 0;

/** @param {number} time */
export function goTo(time) {
  seek(time);
  reveal(position(), position());
}

/** @param {number} share How far to move the playhead, as a fraction of the view's width. */
export function nudge(share) {
  goTo(position() + share * (view.end - view.start));
}

/** @param {number} share How far to move the selection's free end, as a fraction of the view. */
export function extend(share) {
  const [start, end] = choice.selection ?? [position(), position()];
  if (anchor !== end) anchor = start;
  const time = clamp(
    (anchor === start ? end : start) + share * (view.end - view.start),
    0,
    seconds(),
  );
  select(Math.min(anchor, time), Math.max(anchor, time));
  seek(Math.min(anchor, time));
  reveal(time, time);
}

/** Start the selection at the playhead. Until it is given an end, it runs to the recording's. */
export function selectFromHere() {
  const [, end = 0] = choice.selection ?? [];
  select(position(), end > position() ? end : seconds());
}

/** End the selection at the playhead. */
export function selectUpToHere() {
  const [start = 0] = choice.selection ?? [];
  select(start < position() ? start : 0, position());
}

/** @param {number} start @param {number} end */
function select(start, end) {
  choose({ selection: end - start > 1e-6 ? [start, end] : null, picked: [] });
}
