// The keyboard shortcuts, the buttons that do the same, and the dialog that lists them.

import { byId, clamp, commitTyping, make } from "./dom.js";
import { redo, undo } from "./edits.js";
import { download } from "./exports.js";
import { chooseFile } from "./opening.js";
import { deleteMarks } from "./picking.js";
import { endLoop, hear, toggleLoop, togglePlaying, transport } from "./player.js";
import { extend, goTo, nudge, selectFromHere, selectUpToHere } from "./playhead.js";
import { removeSelection } from "./repairs.js";
import { choice, choose, seconds, session } from "./store.js";
import { TOOLS } from "./tools.js";
import { fit, scroll, setScale, view, zoomTime } from "./view.js";

/** How far an arrow key moves, without and with Ctrl, as a fraction of the view's width. */
const [STEP, LEAP] = [0.01, 0.1];

/** @param {number} factor */
const resize = (factor) => choose({ size: clamp(choice.size * factor, 2, 60) });

/**
 * An entry without `run` only appears in the list of shortcuts. `ctrl+` also means Command.
 * With `tasks`, it works only in those.
 * @type {{key: string, about: string, run?: () => unknown, button?: string, tasks?: string[]}[]}
 */
const COMMANDS = [
  ...TOOLS.map(({ tool, key, about, help }) => ({
    key,
    about,
    run: () => choose({ tool }),
    button: tool,
    tasks: Object.keys(help),
  })),
  {
    key: "n",
    about: "Switch to marking where the source is absent, or back",
    run: () => choose({ negated: !choice.negated }),
    button: "negate",
    tasks: ["split"],
  },
  { key: "right button", about: "Swap present and absent for one drag" },
  { key: "1 to 9", about: "Choose a source" },
  { key: "[", about: "Smaller brush", run: () => resize(0.8) },
  { key: "]", about: "Larger brush", run: () => resize(1.25) },
  {
    key: "x",
    about: "Remove the sound in the selected time range",
    run: removeSelection,
    button: "remove-selection",
    tasks: ["repair"],
  },
  {
    key: "delete",
    about: "Delete the selected mark",
    run: () => deleteMarks(choice.picked),
    button: "delete-mark",
  },
  { key: "ctrl+z", about: "Undo", run: undo, button: "undo" },
  { key: "ctrl+shift+z", about: "Redo", run: redo, button: "redo" },
  { key: "space", about: "Play or pause", run: togglePlaying, button: "play" },
  { key: "l", about: "Loop the selection", run: toggleLoop, button: "loop" },
  {
    key: "a",
    about: "Switch between Before and After",
    run: () => hear(transport.listening === "after" ? "before" : "after"),
  },
  {
    key: "d",
    about: "Hear what is removed, or go back to After",
    run: () => hear(transport.listening === "removed" ? "after" : "removed"),
    button: "removed",
    tasks: ["clean", "repair"],
  },
  { key: "left", about: "Move the playhead back", run: () => nudge(-STEP) },
  { key: "right", about: "Move the playhead forward", run: () => nudge(STEP) },
  { key: "shift+left", about: "Select backward", run: () => extend(-STEP) },
  { key: "shift+right", about: "Select forward", run: () => extend(STEP) },
  { key: "ctrl+left", about: "A long step back", run: () => nudge(-LEAP) },
  { key: "ctrl+right", about: "A long step forward", run: () => nudge(LEAP) },
  { key: "ctrl+shift+left", about: "Select a long step back", run: () => extend(-LEAP) },
  { key: "ctrl+shift+right", about: "Select a long step forward", run: () => extend(LEAP) },
  { key: "home", about: "Go to the start", run: () => goTo(0) },
  { key: "end", about: "Go to the end", run: () => goTo(seconds()) },
  { key: "i", about: "Start the selection at the playhead", run: selectFromHere },
  { key: "o", about: "End the selection at the playhead", run: selectUpToHere },
  {
    key: "escape",
    about: "Clear the selection, and stop the loop",
    run: () => {
      endLoop();
      choose({ selection: null, picked: [] });
    },
  },
  { key: "g", about: "Log or linear frequency axis", run: () => setScale(!view.log) },
  { key: "+", about: "Zoom in", run: () => zoomTime(0.5), button: "zoom-in" },
  { key: "-", about: "Zoom out", run: () => zoomTime(2), button: "zoom-out" },
  { key: "0", about: "Show everything", run: fit, button: "fit" },
  { key: "page up", about: "Scroll back", run: () => scroll(-0.25) },
  { key: "page down", about: "Scroll forward", run: () => scroll(0.25) },
  { key: "wheel", about: "Zoom; with Shift, scroll; with Alt, zoom in frequency" },
  { key: "ctrl+o", about: "Open", run: () => chooseFile() },
  { key: "ctrl+s", about: "Save the project", run: () => download("project") },
  { key: "?", about: "Show these shortcuts", run: () => byId("help").click() },
];
const ALIASES = new Map([
  [" ", "space"],
  ["=", "+"],
  ["backspace", "delete"],
  ["pageup", "page up"],
  ["pagedown", "page down"],
  ["ctrl+y", "ctrl+shift+z"],
]);

/** @param {string} key */
const spelt = (key) => key.replace(/(^|\+)[a-z]/g, (start) => start.toUpperCase());

export function setUpHelp() {
  const entries = COMMANDS.flatMap(({ key, about }) => [
    make("dt", {}, spelt(key)),
    make("dd", {}, about),
  ]);
  byId("keys", "dl").append(...entries);
  byId("help").onclick = () => byId("shortcuts", "dialog").showModal();
}

export function setUpShortcuts() {
  for (const { key, about, run, button } of COMMANDS) {
    if (button) Object.assign(byId(button), { onclick: run, title: `${about} (${spelt(key)})` });
  }
  addEventListener("keydown", onKey);
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const target = /** @type {HTMLElement} */ (event.target);
  const { task, sources } = session.project;
  if (!task || (event.altKey && event.key.startsWith("Arrow"))) return;
  const ctrl = event.ctrlKey || event.metaKey;
  const shift = event.shiftKey && (ctrl || event.key.startsWith("Arrow"));
  const name = event.key.toLowerCase().replace("arrow", "");
  const typed = `${ctrl ? "ctrl+" : ""}${shift ? "shift+" : ""}${name}`;
  const key = ALIASES.get(typed) ?? typed;
  if (target.closest("dialog")) return;
  if (target.matches("input:not([type=range], [type=checkbox])")) {
    if (!["ctrl+s", "ctrl+o"].includes(key)) return;
    commitTyping();
  }
  // A focused button keeps Space for itself, and a slider keeps the keys that move it.
  if (key === "space" && target.matches("button, summary, [type=checkbox]")) return;
  if (/^(left|right|home|end|page.*)$/.test(name) && target.matches("[type=range]")) return;
  // A menu would take any letter as the start of an entry's name, and so change the method.
  if (target.matches("select") && !ctrl && event.key.length === 1) event.preventDefault();
  const source = task === "split" && /^[1-9]$/.test(key) && sources[Number(key) - 1];
  const command = COMMANDS.find((c) => c.key === key && (c.tasks?.includes(task) ?? true));
  const run = source ? () => choose({ source: source.name }) : command?.run;
  if (!run) return;
  if (key !== "escape") event.preventDefault();
  run();
}
