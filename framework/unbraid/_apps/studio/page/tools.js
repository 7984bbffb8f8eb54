// The tools, which turn a drag into a gesture (one or more marks) or into a selection.

import { CLICK_PIXELS, drag } from "./dom.js";
import { edit } from "./edits.js";
import { FULL_STRENGTH } from "./marks.js";
import { tell } from "./messages.js";
import { dragMarks, gripAt } from "./picking.js";
import { seek } from "./player.js";
import { addRepair, UNWANTED } from "./repairs.js";
import { choice, choose, draft, emit, nameOf, restores, session } from "./store.js";
import { hertzAt, logRange, nyquist, timeAt, view } from "./view.js";

const MAX_POINTS = 2000;
const HARMONICS = 16;
const SELECTING =
  "Click a mark to select it. Drag it to move it, drag an edge to resize it, or press Delete. " +
  "Drag elsewhere to select a time range.";

/**
 * `help` explains a tool in each task that has it.
 * @type {{tool: Tool, text: string, key: string, about: string, help: {[task in Task]?: string}}[]}
 */
export const TOOLS = [
  {
    tool: "select",
    text: "Select",
    key: "v",
    about: "Select a mark, or a time range",
    help: {
      clean:
        "Drag over a pause to select some noise, or over any part to loop it. Click to move the playhead.",
      repair: SELECTING,
      split: SELECTING,
    },
  },
  {
    tool: "span",
    text: "Span",
    key: "t",
    about: "Span: mark a time range, at all frequencies",
    help: {
      repair:
        "Drag across a sound, from just before it to just after. It is removed when you let go.",
      split: "Drag across a stretch of time in which the chosen source is all that you hear.",
    },
  },
  {
    tool: "box",
    text: "Box",
    key: "r",
    about: "Box: mark a time range and a band",
    help: {
      repair:
        "Drag a box around a sound that keeps to a band, such as a beep or a thump. It is removed when you let go.",
      split: "Drag a box around a place where the chosen source is the loudest.",
    },
  },
  {
    tool: "brush",
    text: "Brush",
    key: "b",
    about: "Brush: paint freehand",
    help: {
      repair:
        "Paint over a sound that glides, such as a whistle or a squeak. It is removed when you let go.",
      split:
        "Paint where you can see the chosen source. With the right button, paint where it is absent.",
    },
  },
  {
    tool: "band",
    text: "Band",
    key: "f",
    about: "Band: mark a frequency range, at all times",
    help: {
      split:
        "Drag up or down over frequencies that hold only the chosen source, all the way through.",
    },
  },
  {
    tool: "harmonic",
    text: "Harmonics",
    key: "h",
    about: "Harmonic brush: trace the fundamental",
    help: {
      split: "Trace the lowest line of a voice or a note. The lines above it are painted too.",
    },
  },
  {
    tool: "eraser",
    text: "Eraser",
    key: "e",
    about: "Eraser: erase the marks of every source",
    help: { split: "Rub out parts of marks, of every source. To delete a whole mark, use Select." },
  },
];

/** Whether the present tool paints with a round brush. */
export const hasBrush = () => ["brush", "harmonic", "eraser"].includes(choice.tool);

/** @param {PointerEvent} down @param {Size} size @param {Signal} signal */
export function useTool(down, size, signal) {
  const { tool } = choice;
  if (tool === "select") {
    const grip = gripAt(down.offsetX, down.offsetY, size, signal);
    return grip ? dragMarks(down, size, grip) : select(down, size);
  }
  if (restores() && down.button !== 0) return;
  if (!restores() && !choice.source) return void tell("Add a source to paint with.");
  /** The drag in pixels. @type {[number, number][]} */
  const path = [];
  /** The drag in seconds and Hz. @type {[number, number][]} */
  const points = [];
  const isRightButton = down.button === 2;
  const base = restores()
    ? { source: UNWANTED }
    : {
        source: choice.source,
        present: choice.negated === isRightButton, // Each of the two inverts the mark.
        strength: choice.opacity * FULL_STRENGTH,
        on: signal && nameOf(signal),
      };
  const isBrush = hasBrush();
  const brush = brushAt(size);
  drag(
    down,
    (x, y) => {
      const [lastX, lastY] = path.at(-1) ?? [-Infinity, 0];
      const isNear = Math.hypot(x - lastX, y - lastY) < Math.max(2, choice.size / 3);
      if (isBrush && (isNear || points.length >= MAX_POINTS)) return;
      path.push([x, y]);
      points.push([rounded(timeAt(x, size), 4), rounded(hertzAt(y, size), 1)]);
      const stroke = { ...base, ...brush, points: [...points] };
      draft.marks = isBrush ? strokes(tool, stroke) : boxes(tool, base, points, path);
      emit("draft");
    },
    (completed) => {
      const { marks } = draft;
      draft.marks = [];
      if (completed && !marks.length) click(path[0], size, signal);
      else if (completed && restores()) addRepair(marks[0]);
      else if (completed) edit({ gestures: [...session.project.gestures, marks] });
      emit("draft");
    },
  );
}

/**
 * A click that has drawn nothing selects the mark under it, or else moves the playhead.
 * @param {[number, number]} point @param {Size} size @param {Signal} signal
 */
function click([x, y], size, signal) {
  const picked = gripAt(x, y, size, signal)?.marks ?? [];
  choose({ picked });
  if (!picked.length) seek(timeAt(x, size));
}

/**
 * Select a time range by dragging, or move the playhead by clicking.
 * @param {PointerEvent} down @param {Size} size
 */
export function select(down, size) {
  let from = Number.NaN;
  choose({ picked: [] });
  drag(
    down,
    (x) => {
      if (Number.isNaN(from)) from = x;
      const [start, end] = [Math.min(from, x), Math.max(from, x)].map((at) => timeAt(at, size));
      choose({ selection: Math.abs(x - from) > CLICK_PIXELS && end > start ? [start, end] : null });
    },
    () => seek(choice.selection?.[0] ?? timeAt(from, size)),
  );
}

/** The radii of a brush that is round on the screen. @param {Size} size */
function brushAt(size) {
  const height = (choice.size / size.height) * (view.top - view.bottom);
  const growth = view.log ? height * logRange() : 0;
  return {
    kind: /** @type {const} */ ("stroke"),
    radius_seconds: (choice.size / size.width) * (view.end - view.start),
    radius_hz: view.log ? growth * session.tile.knee : height * nyquist(),
    radius_growth: growth,
  };
}

/**
 * The marks for a stroke: itself, a copy for each harmonic, or an eraser for each painted source.
 * @param {Tool} tool @param {Stroke} stroke @returns {Mark[]}
 */
function strokes(tool, stroke) {
  if (tool === "eraser") {
    const painted = new Set(session.project.gestures.flat().map((mark) => mark.source));
    return [...painted].map((source) => ({
      ...stroke,
      source,
      on: null,
      present: true,
      erases: true,
    }));
  }
  if (tool === "brush") return [stroke];
  // Each harmonic is as wide in Hz as the fundamental, and leaves room between its neighbours.
  const lowest = Math.max(1, Math.min(...stroke.points.map(([, hertz]) => hertz)));
  const radius_hz = Math.min(stroke.radius_hz + (stroke.radius_growth ?? 0) * lowest, lowest / 4);
  const length = Math.max(1, Math.min(HARMONICS, Math.floor(nyquist() / lowest)));
  return Array.from({ length }, (_, n) => ({
    ...stroke,
    radius_hz,
    radius_growth: 0,
    points: stroke.points.map(([time, hertz]) => [time, rounded((n + 1) * hertz, 1)]),
  }));
}

/**
 * @param {Tool} tool @param {MarkBase} base @param {number[][]} points @param {number[][]} path
 * @returns {Mark[]} The box, or nothing if the drag was so short that it was a click.
 */
function boxes(tool, base, points, path) {
  const [times, band] = [0, 1].map((axis) => {
    const [one, other] = [points[0][axis], points[points.length - 1][axis]];
    const pixels = Math.abs(path[0][axis] - path[path.length - 1][axis]);
    return pixels > CLICK_PIXELS && one !== other && [Math.min(one, other), Math.max(one, other)];
  });
  if ((tool !== "band" && !times) || (tool !== "span" && !band)) return [];
  return [
    {
      ...base,
      kind: "box",
      ...(tool !== "band" && times && { start: times[0], end: times[1] }),
      ...(tool !== "span" && band && { low: band[0], high: band[1] }),
    },
  ];
}

/** @param {number} value @param {number} digits */
function rounded(value, digits) {
  return Number(value.toFixed(digits));
}
