// The waveform of the whole recording, with its marks, and a frame around the part that is in view.

import { bytes } from "./api.js";
import { byId, cleared, drag, sizeOf } from "./dom.js";
import { erases, timesOf } from "./marks.js";
import { attempt } from "./messages.js";
import { markedSteps } from "./places.js";
import { position } from "./player.js";
import {
  choice,
  colourOf,
  emit,
  markLists,
  PROPOSAL_COLOUR,
  REPAIR_COLOUR,
  restores,
  seconds,
  session,
} from "./store.js";
import { showTimes, view } from "./view.js";

const canvas = byId("overview", "canvas");
/** The waveform's outline, in a square from (0, -1) to (1, 1). */
const waveform = new Path2D();

export function setUpOverview() {
  canvas.onpointerdown = (event) => {
    const length = view.end - view.start;
    const timeAt = (/** @type {number} */ x) => (x / canvas.clientWidth) * seconds();
    // The frame is dragged by the point at which it is held. A press outside it centres it there.
    const within = timeAt(event.offsetX) - view.start;
    const held = within >= 0 && within <= length ? within : length / 2;
    drag(event, (x) => showTimes(timeAt(x) - held, length));
  };
  attempt(async () => {
    const peaks = new Float32Array(await bytes("overview", { key: session.status.key }));
    const highest = Math.max(...peaks) || 1;
    const points = [...peaks].map((peak, n) => [(n + 0.5) / peaks.length, peak / highest + 0.02]);
    for (const [x, y] of points) waveform.lineTo(x, y);
    for (const [x, y] of points.reverse()) waveform.lineTo(x, -y);
    emit("tiles");
  });
}

export function drawOverview() {
  const { width, height } = sizeOf(canvas);
  const context = cleared(canvas, { width, height });
  /** @param {number[]} times @param {string} colour */
  const fill = ([start, end], colour, top = 0, depth = height) => {
    const [left, right] = [start, end].map((time) => (time / seconds()) * width);
    context.fillStyle = colour;
    context.fillRect(left, top, Math.max(right - left, 1.5), depth);
  };
  context.save();
  context.transform(width, 0, 0, height / 2 - 5, 0, height / 2 - 1);
  context.fillStyle = colourOf(null);
  context.fill(waveform);
  context.restore();
  for (const mark of markLists().flat()) {
    if (erases(mark)) continue;
    fill(timesOf(mark), restores() ? REPAIR_COLOUR : colourOf(mark.source), height - 5, 3);
  }
  for (const mark of restores() ? choice.proposed : []) {
    fill(timesOf(mark), PROPOSAL_COLOUR, height - 5, 3);
  }
  for (const [row, { colour, boxes }] of markedSteps().entries()) {
    for (const box of boxes) fill(timesOf(box), colour, 2 + 3 * row, 2);
  }
  if (choice.selection) fill(choice.selection, "#8fb4ff40");
  const [left, right] = [view.start, view.end].map((time) => (time / seconds()) * width);
  context.fillStyle = "#0d0f1490";
  context.fillRect(0, 0, left, height);
  context.fillRect(right, 0, width - right, height);
  context.strokeStyle = "#8fb4ff";
  context.strokeRect(left + 0.5, 0.5, Math.max(right - left - 1, 2), height - 1);
  fill([position(), position()], "#fff");
}
