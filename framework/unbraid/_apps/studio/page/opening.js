// Opening a recording, and the page that is shown when nothing is open.

import { post } from "./api.js";
import { byId, make, removeButton } from "./dom.js";
import { whenSaved } from "./edits.js";
import { pickFiles, uploading } from "./files.js";
import { importLabels, isLabelFile } from "./labels.js";
import { attempt, tell } from "./messages.js";
import { session } from "./store.js";
import { showTaskCards, switchTask, TASKS } from "./tasks.js";

/** The sessionStorage key for the messages and the chosen task, which must survive a reload. */
const CARRIED = "unbraid carried";
const NOT_OPENED = "Nothing was opened.";

export function setUpOpening() {
  byId("open").onclick = byId("choose").onclick = () => chooseFile();
  byId("demo").onclick = () => switchTo(() => post("demo"), NOT_OPENED, "split");
  byId("close").onclick = () => switchTo(() => post("resume"), "The project was not closed.");
  const { body } = document;
  body.ondragover =
    body.ondragleave =
    body.ondrop =
      (event) => {
        if (!event.dataTransfer?.types.includes("Files")) return;
        event.preventDefault();
        body.classList.toggle("dropping", event.type === "dragover");
        const file = event.type === "drop" ? event.dataTransfer.files[0] : undefined;
        if (file && session.project && isLabelFile(file)) attempt(() => importLabels(file));
        else openFile(file);
      };
}

/** Show the messages of the page before the reload, and start on the task that was chosen there. */
export function takeOver() {
  const { notes = [], task } = JSON.parse(sessionStorage.getItem(CARRIED) ?? "{}");
  sessionStorage.removeItem(CARRIED);
  for (const note of notes) tell(note);
  if (task && session.project) switchTask(task);
}

export function showWelcome() {
  byId("welcome", "section").hidden = false;
  showTaskCards(chooseFile);
  const rows = session.recent.map((autosave) => {
    const { key, file, changed } = autosave;
    const discard = removeButton(`Delete the project for ${file}`, () => {
      const which = `${file} from ${when(changed)}`;
      if (confirm(`Delete the project for ${which}, with its marks and examples?`))
        switchTo(() => post("discard", { key }), "The project was not deleted.");
    });
    return make(
      "li",
      {},
      make("span", {}, file, make("small", {}, factsOf(autosave).join(" · "))),
      make("time", { dateTime: new Date(1000 * changed).toISOString() }, when(changed)),
      make("button", { onclick: () => resume(key) }, "Resume"),
      discard,
    );
  });
  byId("recent", "ul").append(...rows);
}

/** @param {string} key */
export function resume(key) {
  switchTo(() => post("resume", { key }), NOT_OPENED);
}

/** A date and time. @param {number} time In seconds since the epoch. */
export const when = (time) =>
  new Date(1000 * time).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });

/** @param {Autosave} autosave */
function factsOf({ name, file, task, strokes, repairs }) {
  const [count, noun] = task === "split" ? [strokes, "gesture"] : [repairs, "repair"];
  return [
    name !== file && name,
    TASKS.find((entry) => entry.task === task)?.title,
    count && `${count} ${noun}${count === 1 ? "" : "s"}`,
  ].filter(Boolean);
}

/** @param {Task} [task] */
export async function chooseFile(task) {
  openFile((await pickFiles(false))[0], task);
}

/** @param {File | undefined} file @param {Task} [task] */
function openFile(file, task) {
  if (!file) return;
  switchTo(() => uploading(file, () => post("open", { name: file.name }, file)), NOT_OPENED, task);
}

/**
 * Make the server switch projects, then reload.
 * @param {() => Promise<unknown>} open
 * @param {string} outcome What to say if that fails.
 * @param {Task} [task] The task to start on.
 */
function switchTo(open, outcome, task) {
  attempt(async () => {
    if (session.project) await whenSaved();
    const shown = () => [...byId("messages", "div").children];
    const earlier = shown();
    await open();
    const added = shown().filter((note) => !earlier.includes(note) && note.matches(".note"));
    const notes = added.map((note) => note.firstChild?.textContent);
    sessionStorage.setItem(CARRIED, JSON.stringify({ notes, task }));
    location.reload();
  }, outcome);
}
