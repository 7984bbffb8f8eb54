// The stack of lanes, with scrolling and zooming. Each frame redraws only the changed layers.

import { drawTimes } from "./axes.js";
import { byId, cleared, make, showRows, sizeOf } from "./dom.js";
import { isSaved } from "./edits.js";
import { drawSelectionAndPlayhead, Lane } from "./lane.js";
import { drawOverview } from "./overview.js";
import { position, transport } from "./player.js";
import { draft, on, restores, seconds, session, stems } from "./store.js";
import { select } from "./tools.js";
import * as viewing from "./view.js";

const { view } = viewing;
const HINT =
  "Choose a source on the left. Paint it where you can see it, or give it an example. " +
  "The stems will appear here.";

const ruler = byId("ruler", "canvas");
const stack = byId("lanes", "div");
const hint = make("p", { id: "hint" });
/** @type {Lane[]} */
let lanes = [];
let shownResult = 0;
/** Which of each lane's canvases need redrawing. */
const dirty = { picture: false, paint: false, front: false };

export function setUpEditor() {
  on(["status", "project", "transport", "choice"], arrange);
  on(["view", "project"], () => redraw({ picture: true, paint: true }));
  on(["tiles"], () => redraw({ picture: true }));
  on(["draft", "notes"], () => redraw({ paint: true }));
  on(["choice"], () => redraw({ paint: true }));
  on(["transport"], redraw);
  new ResizeObserver(() => redraw({ picture: true, paint: true })).observe(stack);
  ruler.onpointerdown = (event) => select(event, sizeOf(ruler));
  stack.onwheel = ruler.onwheel = onWheel;
}

/** Keep a lane for each stem. Lanes are not changed during a gesture, which would interrupt it. */
function arrange() {
  const { fault, stale, result, progress, activity } = session.status;
  const signals = [null, ...stems()];
  const waiting = progress === null && !restores() ? HINT : `${activity || "Working"}…`;
  const text = fault || (stems().length ? "" : waiting);
  const usable = lanes.filter((lane) => lane.restores === restores());
  const isSame = JSON.stringify(signals) === JSON.stringify(usable.map((lane) => lane.signal));
  if (!draft.marks.length && (!isSame || text !== hint.textContent)) {
    lanes = signals.map((s) => usable.find((lane) => lane.signal === s) ?? new Lane(s, redraw));
    stack.classList.toggle("restoring", restores());
    Object.assign(hint, { textContent: text, hidden: !text, className: fault ? "error" : "" });
    showRows(stack, [...lanes.map((lane) => lane.element), hint]);
    redraw({ picture: true, paint: true });
  }
  if (result !== shownResult) redraw({ picture: true });
  shownResult = result;
  for (const lane of lanes) lane.showState(stale || (!isSaved() && progress !== null));
}

/** Schedule a frame. @param {Partial<typeof dirty>} parts What to redraw besides `front`. */
function redraw(parts = {}) {
  if (!dirty.front) requestAnimationFrame(drawFrame);
  Object.assign(dirty, parts, { front: true });
}

function drawFrame() {
  const { picture, paint } = dirty;
  Object.assign(dirty, { picture: false, paint: false, front: false });
  if (!session.project.task) return; // The editor is hidden until a task is chosen.
  for (const lane of lanes) {
    if (picture) lane.drawPicture();
    if (paint) lane.drawPaint();
    lane.drawFront();
  }
  const context = cleared(ruler, sizeOf(ruler));
  drawTimes(context, sizeOf(ruler));
  drawSelectionAndPlayhead(context, sizeOf(ruler));
  drawOverview();
  showReadouts();
  if (transport.playing) followPlayhead();
}

function showReadouts() {
  byId("clock", "output").value =
    `${viewing.clock(position(), 1)} / ${viewing.clock(seconds(), 1)}`;
  const [readout = ""] = lanes.flatMap(({ pointer, front }) => {
    if (!pointer) return [];
    const [x, y] = pointer;
    const time = viewing.clock(viewing.timeAt(x, sizeOf(front)), 2);
    return `${time}, ${viewing.hertzAt(y, sizeOf(front)).toFixed(0)} Hz`;
  });
  byId("pointer", "output").value = readout;
}

/** Scroll when the playhead leaves the view, unless the user is painting or looking elsewhere. */
function followPlayhead() {
  const past = position() - view.end;
  if (past > 0 && past < 0.2 && !transport.looping && !draft.marks.length) viewing.scroll(1);
  redraw();
}

/** @param {WheelEvent} event */
function onWheel(event) {
  const scale = event.deltaMode ? 30 : 1;
  const [across, down] = [scale * event.deltaX, scale * event.deltaY];
  const target = /** @type {HTMLElement} */ (event.target);
  if (!(target instanceof HTMLCanvasElement)) return;
  const factor = Math.exp(down * (event.ctrlKey && Math.abs(down) < 50 ? 0.01 : 0.002));
  const hasMoreLanes = stack.scrollHeight > stack.clientHeight + 1 && target !== ruler;
  if (target.className === "axis" || event.altKey) {
    viewing.zoomFrequency(factor, 1 - event.offsetY / target.clientHeight);
  } else if (event.shiftKey || Math.abs(across) > Math.abs(down)) {
    viewing.scroll((across + down) / target.clientWidth);
  } else if (event.ctrlKey || event.metaKey || !hasMoreLanes) {
    viewing.zoomTime(factor, event.offsetX / target.clientWidth);
  } else {
    return;
  }
  event.preventDefault();
}
