// The buttons around the lanes, the line that explains the tool, and the status.

import { byId, make, press } from "./dom.js";
import { canRedo, canUndo, connection, isSaved } from "./edits.js";
import { hear, transport } from "./player.js";
import { choice, choose, on, restores, session } from "./store.js";
import { hasBrush, TOOLS } from "./tools.js";
import { setScale, view } from "./view.js";

/** The buttons that have a shortcut get their actions in shortcuts.js. */
export function setUpToolbar() {
  for (const { tool, text, help } of TOOLS) {
    const button = make("button", { id: tool }, text);
    button.dataset.for = Object.keys(help).join(" ");
    byId("tools", "div").append(button);
  }
  byId("before").onclick = () => hear("before");
  byId("after").onclick = () => hear("after");
  byId("log").onclick = () => setScale(true);
  byId("linear").onclick = () => setScale(false);
  const [size, opacity] = [byId("size", "input"), byId("opacity", "input")];
  size.oninput = () => choose({ size: size.valueAsNumber });
  opacity.oninput = () => choose({ opacity: opacity.valueAsNumber / 100 });
  on(["choice", "transport", "view", "project"], showChoices);
  on(["status"], showStatus);
}

function showChoices() {
  for (const { tool } of TOOLS) press(byId(tool), tool === choice.tool);
  const pressed = {
    negate: choice.negated,
    loop: transport.looping,
    before: transport.listening === "before",
    after: transport.listening === "after",
    removed: transport.listening === "removed",
    log: view.log,
    linear: !view.log,
  };
  for (const [id, state] of Object.entries(pressed)) press(byId(id), state);
  const { help } = TOOLS.find(({ tool }) => tool === choice.tool) ?? TOOLS[0];
  byId("tool-help", "p").textContent = help[session.project.task ?? "split"] ?? "";
  byId("delete-mark").disabled = !choice.picked.length;
  disableUnless(hasBrush(), "size", "This tool has no brush.");
  const isMarking = !["select", "eraser"].includes(choice.tool);
  disableUnless(isMarking, "opacity", "This tool marks no source.");
  byId("size", "input").valueAsNumber = choice.size;
  byId("play").textContent = transport.playing ? "Pause" : "Play";
  byId("undo").disabled = !canUndo();
  byId("redo").disabled = !canRedo();
}

/** @param {boolean} isUsed @param {string} id A slider. @param {string} reason */
function disableUnless(isUsed, id, reason) {
  const slider = byId(id, "input");
  slider.disabled = !isUsed;
  // With no title of its own, it shows its label's.
  if (isUsed) slider.removeAttribute("title");
  else slider.title = reason;
}

function showStatus() {
  const { stale, progress, fault, stems, activity, repairNotes } = session.status;
  const failures = repairNotes.filter((note) => note.failed).length;
  const separating = stale ? "Stems are out of date; separating" : "Separating";
  const [working, ready] = restores()
    ? [activity || "Working", failures ? `Saved; ${failures} not repaired` : "Saved; up to date"]
    : [activity === "Training" ? activity : separating, "Saved; stems are up to date"];
  // The first row whose condition holds is shown.
  const states = /** @type {const} */ ([
    [connection.lost, "failed", "Not saved to the studio"],
    [progress !== null, "stale", working],
    [!isSaved(), "saving", "Saving"],
    [fault, "failed", stale ? "The run failed; the result is out of date" : "The run failed"],
    [stems.length, "ready", ready],
  ]);
  const [, state, text] = states.find(([holds]) => holds) ?? [true, "empty", "Saved"];
  byId("status", "span").dataset.state = state;
  byId("status-text", "span").textContent = text;
  Object.assign(byId("progress", "progress"), { hidden: progress === null, value: progress ?? 0 });
}
