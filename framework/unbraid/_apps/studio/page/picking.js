// Selecting a mark with the Select tool, and moving, resizing or deleting it.

import { CLICK_PIXELS, clamp, drag } from "./dom.js";
import { edit } from "./edits.js";
import { covers, frameOf, isOnLane, timesOf } from "./marks.js";
import { choice, choose, draft, emit, markLists, on, restores, seconds, session } from "./store.js";
import { hertzAt, nyquist, view, yOf } from "./view.js";

const EDGE_PIXELS = 5;
const LEAST_SECONDS = 0.001;
const LEAST_HZ = 1;

/** @typedef {"start" | "end" | "low" | "high"} Edge */
/** @typedef {{marks: Mark[], edge?: Edge}} Grip The marks under the pointer, and any edge. */

export function setUpPicking() {
  // An undo may take away the marks that are selected.
  on(["project"], () => {
    const all = new Set(markLists().flat());
    if (!choice.picked.every((mark) => all.has(mark))) choose({ picked: [] });
  });
}

/**
 * Find what a press at a point would take hold of: the smallest mark there. In a split, the other
 * marks of its gesture come with it, such as the harmonics of a stroke.
 * @param {number} x @param {number} y @param {Size} size @param {Signal} signal
 * @returns {Grip | null}
 */
export function gripAt(x, y, size, signal) {
  if (session.project.task === "clean") return null;
  const area = (/** @type {Mark} */ mark) => {
    const { left, right, top, bottom } = frameOf(mark, size);
    return (right - left) * (bottom - top);
  };
  const [mark] = markLists()
    .flat()
    .filter((mark) => isOnLane(mark, signal) && covers(mark, x, y, size, EDGE_PIXELS))
    .reverse()
    .sort((a, b) => area(a) - area(b));
  if (!mark) return null;
  const marks = (!restores() && markLists().find((list) => list.includes(mark))) || [mark];
  return { marks, edge: marks.length === 1 ? edgeAt(mark, x, y, size) : undefined };
}

/** The CSS cursor that says what a drag would do. @param {Grip | null} grip */
export function cursorFor(grip) {
  if (!grip?.edge) return grip ? "move" : "text";
  return ["start", "end"].includes(grip.edge) ? "ew-resize" : "ns-resize";
}

/**
 * Select marks, and let the drag move them.
 * @param {PointerEvent} down @param {Size} size @param {Grip} grip
 */
export function dragMarks(down, size, { marks, edge }) {
  choose({ picked: marks });
  /** @type {[number, number] | undefined} */
  let from;
  drag(
    down,
    (x, y) => {
      from ??= [x, y];
      const [across, up] = [x - from[0], from[1] - y];
      if (!draft.marks.length && Math.hypot(across, up) <= CLICK_PIXELS) return;
      const later = (across / size.width) * (view.end - view.start);
      const [first] = marks;
      draft.replaced = marks;
      draft.marks =
        edge && first.kind === "box"
          ? [resized(first, edge, later, hertzAt(y, size))]
          : moved(marks, later, marks.length > 1 ? 0 : up, size);
      emit("draft");
    },
    (completed) => {
      const changed = draft.marks;
      Object.assign(draft, { marks: [], replaced: [] });
      if (completed && changed.length) {
        replaceMarks((mark) => [changed[marks.indexOf(mark)] ?? mark]);
        choose({ picked: changed });
      }
      emit("draft");
    },
  );
}

/** @param {Mark[]} marks */
export function deleteMarks(marks) {
  if (marks.length) replaceMarks((mark) => (marks.includes(mark) ? [] : [mark]));
}

/**
 * Replace each of the task's marks, as one step for undo.
 * @param {(mark: Mark) => Mark[]} change
 */
function replaceMarks(change) {
  const lists = markLists()
    .map((list) => list.flatMap(change))
    .filter((list) => list.length);
  edit(restores() ? { repairs: lists } : { gestures: lists });
}

/** @param {Mark} mark */
export const isSpan = (mark) => mark.kind === "box" && !mark.low && !mark.high;
/** @param {Mark} mark */
const isBand = (mark) => mark.kind === "box" && !mark.start && !mark.end;

/**
 * The edge of a box that is near a point. A thin box has none, or it could not be moved.
 * @param {Mark} mark @param {number} x @param {number} y @param {Size} size
 * @returns {Edge | undefined}
 */
function edgeAt(mark, x, y, size) {
  if (mark.kind !== "box") return undefined;
  const { left, right, top, bottom } = frameOf(mark, size);
  const hasSides = !isBand(mark) && right - left > 3 * EDGE_PIXELS;
  const hasLids = !isSpan(mark) && bottom - top > 3 * EDGE_PIXELS;
  if (hasSides && x < left + EDGE_PIXELS) return "start";
  if (hasSides && x > right - EDGE_PIXELS) return "end";
  if (hasLids && y < top + EDGE_PIXELS) return "high";
  return hasLids && y > bottom - EDGE_PIXELS ? "low" : undefined;
}

/**
 * @param {Box} box @param {Edge} edge
 * @param {number} later How far to move a side, in seconds.
 * @param {number} hertz Where to put the top or the bottom.
 * @returns {Box}
 */
function resized(box, edge, later, hertz) {
  const [start, end] = timesOf(box);
  const values = {
    start: clamp(start + later, 0, end - LEAST_SECONDS),
    end: clamp(end + later, start + LEAST_SECONDS, seconds()),
    low: clamp(hertz, 0, Math.min(box.high ?? Infinity, nyquist()) - LEAST_HZ),
    high: Math.max(hertz, (box.low ?? 0) + LEAST_HZ),
  };
  return { ...box, [edge]: values[edge] };
}

/**
 * Move marks, as far as they stay inside the recording. A span moves only in time, and a band only
 * in frequency.
 * @param {Mark[]} marks @param {number} later In seconds. @param {number} up In pixels.
 * @param {Size} size @returns {Mark[]}
 */
function moved(marks, later, up, size) {
  const times = marks.flatMap(timesOf);
  const shift = clamp(later, -Math.min(...times), seconds() - Math.max(...times));
  return marks.map((mark) => {
    const { top, bottom } = frameOf(mark, size);
    const room = [Math.min(0, bottom - yOf(0, size)), Math.max(0, top - yOf(nyquist(), size))];
    const rise = clamp(up, room[0], room[1]);
    const raised = (/** @type {number} */ hertz) => hertzAt(yOf(hertz, size) - rise, size);
    if (mark.kind === "stroke") {
      return { ...mark, points: mark.points.map(([t, f]) => [t + shift, rise ? raised(f) : f]) };
    }
    const [start, end] = timesOf(mark);
    const [low, high] = [raised(mark.low ?? 0), raised(mark.high ?? nyquist())];
    return {
      ...mark,
      ...(!isBand(mark) && { start: Math.max(0, start + shift), end: end + shift }),
      ...(!isSpan(mark) && rise !== 0 && low < high && { low, high }),
    };
  });
}
