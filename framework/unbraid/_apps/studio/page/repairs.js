// The panel for removing sounds: the list of repairs.

import { byId, make, removeButton, showRows } from "./dom.js";
import { edit, isSaved } from "./edits.js";
import { timesOf } from "./marks.js";
import { tell } from "./messages.js";
import { deleteMarks, isSpan } from "./picking.js";
import { audition, cueBefore, hear, transport } from "./player.js";
import { describeCleaning } from "./steps.js";
import { choice, choose, emit, on, onField, session } from "./store.js";
import { clock, reveal } from "./view.js";

/** The source that a repair's mark names, unless it comes from a label file. */
export const UNWANTED = "sound";

const list = byId("repairs", "ol");
/** The rows of the list, by their marks. @type {Map<Mark, HTMLLIElement>} */
let rows = new Map();

export function setUpRepairs() {
  const strength = byId("strength", "input");
  strength.oninput = () => showStrength(strength.valueAsNumber);
  strength.onchange = () => edit({ repair_strength: strength.valueAsNumber });
  onField("repair_strength", showStrength);
  on(["project"], showList);
  on(["project", "choice"], showPicked);
  on(["status"], showNotes);
}

/**
 * Add repairs, as one step for undo. The marks of a layer are solved together, which removes a
 * recurring sound best. So each joins the lowest layer that is above every mark that it overlaps.
 * @param {Mark[]} marks
 */
export function addRepairs(marks) {
  const layers = [...session.project.repairs.map((layer) => [...layer]), []];
  const taken = session.project.repairs.map((layer) => layer.map(timesOf));
  for (const mark of marks) {
    const [start, end] = timesOf(mark);
    const under = taken.findLastIndex((times) => times.some(([a, b]) => a < end && b > start));
    layers[under + 1].push(mark);
  }
  edit({ repairs: layers.filter((layer) => layer.length) });
}

/** Add a repair, select it, and get ready to play it. @param {Mark} mark */
export function addRepair(mark) {
  addRepairs([mark]);
  choose({ picked: [mark] });
  cueBefore(timesOf(mark)[0]);
}

/** The selected time range as a mark, if there is one. @returns {Box | null} */
export function selectionAsMark() {
  const { selection } = choice;
  return selection && { kind: "box", source: UNWANTED, start: selection[0], end: selection[1] };
}

export function removeSelection() {
  const mark = selectionAsMark();
  if (!mark) return void tell("First drag along the time ruler, over the sound to remove.");
  choose({ selection: null });
  addRepair(mark);
}

/** A button that plays a mark with a little of what is around it. @param {Mark} mark */
export function listenButton(mark) {
  const [start, end] = timesOf(mark);
  const onclick = () => {
    reveal(start, end);
    // A proposal is not repaired yet, so it would be silent in the Removed signal.
    if (choice.proposed.includes(mark) && transport.listening === "removed") hear("after");
    audition(start, end);
  };
  const ariaLabel = `Listen at ${clock(start, 1)}`;
  return make("button", { className: "listen", title: "Listen", ariaLabel, onclick });
}

/** Whether the server says that a repair did little or nothing. @param {Mark} mark */
export const leavesSound = (mark) => Boolean(rows.get(mark)?.hasAttribute("data-leaves-sound"));

/** @param {number} strength */
function showStrength(strength) {
  byId("strength", "input").valueAsNumber = strength;
  byId("strength-text", "output").value = strength > 0 ? `+${strength}` : `${strength || "Normal"}`;
}

function showList() {
  const { repairs } = session.project;
  const marks = repairs.flat().sort((a, b) => timesOf(a)[0] - timesOf(b)[0]);
  rows = new Map(marks.map((mark) => [mark, rows.get(mark) ?? row(mark)]));
  byId("no-repairs", "p").hidden = marks.length > 0;
  showRows(list, [...rows.values()], byId("no-repairs", "p"));
  byId("repair-count", "span").textContent = marks.length ? String(marks.length) : "";
  byId("order-in-repair", "p").textContent = describeCleaning()
    ? `First ${describeCleaning()}. Then these repairs apply.`
    : "Only what you mark is changed. For steady noise, use Clean as well.";
  const count = marks.length === 1 ? "Your repair applies" : `Your ${marks.length} repairs apply`;
  byId("order-in-clean", "p").textContent = marks.length ? `${count} after the cleaning.` : "";
}

/** @param {Mark} mark */
function row(mark) {
  const [start, end] = timesOf(mark);
  const shape = isSpan(mark) ? "span" : mark.kind;
  const about = `${mark.source === UNWANTED ? shape : mark.source}, ${(end - start).toFixed(2)} s`;
  const pick = () => {
    choose({ picked: [mark] });
    reveal(start, end);
  };
  const text = [clock(start, 1), make("small", {}, about)];
  return make(
    "li",
    {},
    listenButton(mark),
    make("button", { className: "entry", title: "Select this repair", onclick: pick }, ...text),
    removeButton(`Delete the repair at ${clock(start, 1)}`, () => deleteMarks([mark])),
    make("p"),
  );
}

function showPicked() {
  for (const [mark, row] of rows) {
    const wasChosen = row.classList.contains("chosen");
    const isChosen = row.classList.toggle("chosen", choice.picked.includes(mark));
    if (isChosen && !wasChosen) row.scrollIntoView({ block: "nearest" });
  }
  byId("remove-selection").disabled = !choice.selection;
}

/** Put each note under its repair. Notes refer to indices, so stale ones are skipped. */
function showNotes() {
  const { repairNotes, stale, restores } = session.status;
  if (stale || !restores || !isSaved()) return;
  /** @type {Map<Mark, RepairNote[]>} */
  const byMark = new Map();
  for (const note of repairNotes) {
    const mark = session.project.repairs[note.layer]?.[note.mark];
    byMark.set(mark, [...(byMark.get(mark) ?? []), note]);
  }
  let hasChanged = false;
  for (const [mark, row] of rows) {
    const notes = byMark.get(mark) ?? [];
    const text = notes.map((n) => (n.failed ? `Not repaired. ${n.text}` : n.text)).join(" ");
    const line = /** @type {HTMLElement} */ (row.lastElementChild);
    if (line.textContent === text) continue;
    line.textContent = line.title = text;
    line.className = notes.some((note) => note.failed) ? "error" : "";
    const isIdle = notes.some((note) => note.leavesSound);
    row.toggleAttribute("data-leaves-sound", isIdle);
    hasChanged = true;
  }
  if (!hasChanged) return;
  rows.get(choice.picked[0])?.scrollIntoView({ block: "nearest" });
  emit("notes");
}
