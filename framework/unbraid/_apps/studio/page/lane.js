// A lane shows the mixture or one stem: its spectrogram, its marks, and its mixer controls.

import { drawFrequencies } from "./axes.js";
import { isInUse } from "./clips.js";
import { cleared, drag, make, press, sizeOf } from "./dom.js";
import { adjust } from "./edits.js";
import { drawFrame, drawMarks, drawOutlines, isOnLane } from "./marks.js";
import { cursorFor, gripAt } from "./picking.js";
import { drawPlaces } from "./places.js";
import { hear, isHeard, position } from "./player.js";
import { titleOf } from "./steps.js";
import {
  choice,
  colourOf,
  draft,
  levelOf,
  markLists,
  nameOf,
  PROPOSAL_COLOUR,
  REPAIR_COLOUR,
  restores,
  session,
} from "./store.js";
import { drawSpectrogram } from "./tiles.js";
import { hasBrush, useTool } from "./tools.js";
import { showHeights, view, xOf } from "./view.js";

/**
 * When cleaning or repairing, each lane is one way to listen.
 * @type {Map<Signal, [Listening, string, string]>}
 */
const RESTORATION_LANES = new Map([
  [null, ["before", "Before", "The recording as it was"]],
  ["cleaned", ["after", "After", "What you export"]],
  ["removed", ["removed", "Removed", "What was taken out"]],
]);

/** @param {Signal} signal @returns {[Listening, string, string]} */
function roleOf(signal) {
  const step = signal?.replace(/^step:/, "") ?? "";
  const about = `Only what the step ${titleOf(step)} took out`;
  return RESTORATION_LANES.get(signal) ?? ["removed", "Removed", about];
}

export class Lane {
  /** Where the pointer is, if it is over the spectrogram. @type {[number, number] | null} */
  pointer = null;
  axis = make("canvas", { className: "axis", title: "Scroll to zoom, and drag to move" });
  // Three stacked canvases: the spectrogram, the marks, and the selection, playhead and cursor.
  picture = make("canvas", { className: "picture" });
  paint = make("canvas");
  front = make("canvas", { className: "front" });
  solo = make("button", { title: "Solo" }, "S");
  mute = make("button", { title: "Mute" }, "M");
  gain = make("input", { type: "range", min: "-40", max: "12", title: "Double-click for 0 dB" });
  readout = make("output");

  /** @param {Signal} signal @param {() => void} hovered Called when the pointer moves. */
  constructor(signal, hovered) {
    this.signal = signal;
    this.restores = restores();
    const role = this.restores ? roleOf(signal) : undefined;
    const name = role?.[1] ?? signal ?? "mixture";
    const controls = make("div", { className: "controls" }, make("b", {}, name));
    const canvases = [this.axis, this.picture, this.paint, this.front];
    this.element = make("section", { className: "lane" }, ...canvases, controls);
    this.element.ariaLabel = name;
    this.front.oncontextmenu = (event) => event.preventDefault();
    this.front.onpointerdown = (event) => {
      if (event.button !== 1) useTool(event, sizeOf(this.front), signal);
    };
    this.front.onpointermove = this.front.onpointerleave = (event) => {
      this.pointer = event.type === "pointermove" ? [event.offsetX, event.offsetY] : null;
      if (!event.buttons) {
        const grip =
          choice.tool === "select" &&
          gripAt(event.offsetX, event.offsetY, sizeOf(this.front), signal);
        this.front.style.cursor = grip === false ? "" : cursorFor(grip);
      }
      hovered();
    };
    this.axis.onpointerdown = (event) => {
      const [bottom, length, from] = [view.bottom, view.top - view.bottom, event.offsetY];
      drag(event, (_, y) =>
        showHeights(bottom + ((y - from) / this.axis.clientHeight) * length, length),
      );
    };
    if (role) {
      controls.append(make("small", {}, role[2]));
      controls.onclick = () => hear(role[0]);
    } else if (signal !== null) this.#addMixer(signal, controls);
  }

  /** @param {string} stem @param {HTMLElement} controls */
  #addMixer(stem, controls) {
    /** @param {Partial<Level>} changes */
    const set = (changes) => {
      adjust({ mix: { ...session.project.mix, [nameOf(stem)]: { ...levelOf(stem), ...changes } } });
      hear("after");
    };
    this.solo.onclick = () => set({ solo: !levelOf(stem).solo });
    this.mute.onclick = () => set({ mute: !levelOf(stem).mute });
    this.gain.oninput = () => set({ gain_db: this.gain.valueAsNumber });
    this.gain.ondblclick = () => set({ gain_db: 0 });
    this.solo.ariaLabel = `Solo ${stem}`;
    this.mute.ariaLabel = `Mute ${stem}`;
    this.gain.ariaLabel = `Gain of ${stem}`;
    controls.append(this.solo, this.mute, this.gain, this.readout);
  }

  /** @param {boolean} stale */
  showState(stale) {
    this.element.style.setProperty("--colour", colourOf(this.signal));
    this.element.classList.toggle("heard", isHeard(this.signal));
    if (this.signal === null) return;
    const level = levelOf(this.signal);
    press(this.solo, level.solo);
    press(this.mute, level.mute);
    this.gain.valueAsNumber = level.gain_db;
    this.readout.value = `${level.gain_db} dB`;
    this.element.classList.toggle("stale", stale);
  }

  drawPicture() {
    const size = sizeOf(this.picture);
    const isComplete = drawSpectrogram(cleared(this.picture, size), size, this.signal);
    this.element.ariaBusy = String(!isComplete);
    drawFrequencies(cleared(this.axis, sizeOf(this.axis)), sizeOf(this.axis));
  }

  drawPaint() {
    const size = sizeOf(this.paint);
    const context = cleared(this.paint, size);
    const kept = markLists()
      .flat()
      .filter((mark) => !draft.replaced.includes(mark));
    const marks = [...kept, ...draft.marks];
    if (!restores()) return drawMarks(context, size, this.signal, marks);
    const isCleaning = session.project.task === "clean";
    drawOutlines(context, size, marks, REPAIR_COLOUR, {
      faint: isCleaning || this.signal !== null,
    });
    if (!isCleaning)
      drawOutlines(context, size, choice.proposed, PROPOSAL_COLOUR, { dashed: true });
    else if (this.signal === null) {
      drawPlaces(context, size);
      drawNoise(context, size);
    }
  }

  drawFront() {
    const size = sizeOf(this.front);
    const context = cleared(this.front, size);
    drawSelectionAndPlayhead(context, size);
    const picked = draft.replaced.length ? draft.marks : choice.picked;
    const isFramed = (/** @type {Mark} */ mark) =>
      restores() ? this.signal === null : isOnLane(mark, this.signal);
    drawFrame(context, size, picked.filter(isFramed));
    if (this.pointer && hasBrush()) {
      const colour = restores() ? REPAIR_COLOUR : colourOf(choice.source);
      context.strokeStyle = choice.tool === "eraser" ? "#fff" : colour;
      context.arc(...this.pointer, choice.size, 0, 2 * Math.PI);
      context.stroke();
    }
  }
}

/**
 * Draw the parts of the recording that are examples of its noise.
 * @param {CanvasRenderingContext2D} context @param {Size} size
 */
function drawNoise(context, size) {
  const { cleaning, audio } = session.project;
  for (const clip of cleaning?.noise ?? []) {
    const { file, start, end } = clip;
    if (file !== audio || !end) continue;
    drawOutlines(
      context,
      size,
      [{ kind: "box", source: "noise", start: start ?? 0, end }],
      "#8fb4ff",
      { dashed: !isInUse(clip), faint: !isInUse(clip) },
    );
    context.fillStyle = "#fff";
    context.fillText(
      isInUse(clip) ? "Noise" : "Not used",
      xOf(start ?? 0, size) + 5,
      size.height - 6,
    );
  }
}

/**
 * Draw the selection and the playhead.
 * @param {CanvasRenderingContext2D} context @param {Size} size
 */
export function drawSelectionAndPlayhead(context, size) {
  if (choice.selection) {
    const [left, right] = choice.selection.map((time) => xOf(time, size));
    context.fillStyle = "#8fb4ff30";
    context.fillRect(left, 0, right - left, size.height);
  }
  context.fillStyle = "#fff";
  context.fillRect(Math.round(xOf(position(), size)), 0, 1, size.height);
}
