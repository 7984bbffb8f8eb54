// The keyboard shortcuts, the buttons that do the same, and the dialog that lists them.

import { byId, clamp, make } from "./dom.js";
import { redo, undo } from "./edits.js";
import { download } from "./exports.js";
import { chooseFile } from "./opening.js";
import { deleteMarks } from "./picking.js";
import { hear, seek, toggleLoop, togglePlaying, transport } from "./player.js";
import { removeSelection } from "./repairs.js";
import { choice, choose, session } from "./store.js";
import { TOOLS } from "./tools.js";
import { fit, scroll, setScale, view, zoomTime } from "./view.js";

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
  { key: "home", about: "Go to the start", run: () => seek(0) },
  {
    key: "escape",
    about: "Clear the selection",
    run: () => choose({ selection: null, picked: [] }),
  },
  { key: "g", about: "Log or linear frequency axis", run: () => setScale(!view.log) },
  { key: "+", about: "Zoom in", run: () => zoomTime(0.5), button: "zoom-in" },
  { key: "-", about: "Zoom out", run: () => zoomTime(2), button: "zoom-out" },
  { key: "0", about: "Show everything", run: fit, button: "fit" },
  { key: "left", about: "Scroll back", run: () => scroll(-0.25) },
  { key: "right", about: "Scroll forward", run: () => scroll(0.25) },
  { key: "wheel", about: "Zoom; with Shift, scroll; with Alt, zoom in frequency" },
  { key: "ctrl+o", about: "Open", run: () => chooseFile() },
  { key: "ctrl+s", about: "Save the project", run: () => download("project") },
  { key: "?", about: "Show these shortcuts", run: () => byId("help").click() },
];
const ALIASES = new Map([
  [" ", "space"],
  ["=", "+"],
  ["backspace", "delete"],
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
  // Pressing on a canvas takes the focus from any control, and a clicked button does not keep it,
  // so that Space plays again.
  addEventListener("pointerdown", ({ target }) => {
    const focused = document.activeElement;
    if (target instanceof HTMLCanvasElement && focused instanceof HTMLElement) focused.blur();
  });
  addEventListener("click", ({ detail }) => {
    const focused = document.activeElement;
    const isButton =
      focused instanceof HTMLElement && focused.matches("button, summary, [type=checkbox]");
    if (detail && isButton && !focused.closest("dialog")) focused.blur();
  });
}

/** @param {KeyboardEvent} event */
function onKey(event) {
  const target = /** @type {HTMLElement} */ (event.target);
  const { task, sources } = session.project;
  if (!task || (event.altKey && event.key.startsWith("Arrow"))) return;
  if (target.closest("dialog, input:not([type=range], [type=checkbox])")) return;
  const held = event.ctrlKey || event.metaKey ? `ctrl+${event.shiftKey ? "shift+" : ""}` : "";
  const typed = held + event.key.toLowerCase().replace("arrow", "");
  const key = ALIASES.get(typed) ?? typed;
  // A focused button keeps Space for itself, and a slider keeps the keys that move it.
  if (key === "space" && target.matches("button, summary, [type=checkbox]")) return;
  if (["left", "right", "home"].includes(key) && target.matches("[type=range]")) return;
  // A menu would take any letter as the start of an entry's name, and so change the method.
  if (target.matches("select") && !held && event.key.length === 1) event.preventDefault();
  const source = task === "split" && /^[1-9]$/.test(key) && sources[Number(key) - 1];
  const command = COMMANDS.find((c) => c.key === key && (c.tasks?.includes(task) ?? true));
  const run = source ? () => choose({ source: source.name }) : command?.run;
  if (!run) return;
  if (key !== "escape") event.preventDefault();
  run();
}
