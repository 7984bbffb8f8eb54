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

export function setUpOpening() {
  byId("open").onclick = byId("choose").onclick = () => chooseFile();
  byId("demo").onclick = () => switchTo(() => post("demo"), "split");
  byId("close").onclick = () => switchTo(() => post("resume"));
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
  const rows = session.recent.map(({ key, name, task, strokes, repairs }) => {
    const onclick = () => switchTo(() => post("resume", { key }));
    const discard = removeButton(`Delete the project for ${name}`, () => {
      if (confirm(`Delete the project for ${name}, with its marks and examples?`))
        switchTo(() => post("discard", { key }));
    });
    const [count, noun] = task === "split" ? [strokes, "gesture"] : [repairs, "repair"];
    const facts = [
      TASKS.find((entry) => entry.task === task)?.title,
      count && `${count} ${noun}${count === 1 ? "" : "s"}`,
    ];
    const about = make("small", {}, facts.filter(Boolean).join(" · "));
    const resume = make("button", { onclick }, "Resume");
    return make("li", {}, make("span", {}, name), about, resume, discard);
  });
  byId("recent", "ul").append(...rows);
}

/** @param {Task} [task] */
export async function chooseFile(task) {
  openFile((await pickFiles(false))[0], task);
}

/** @param {File | undefined} file @param {Task} [task] */
function openFile(file, task) {
  if (file) switchTo(() => uploading(file, () => post("open", { name: file.name }, file)), task);
}

/**
 * Make the server switch projects, then reload.
 * @param {() => Promise<unknown>} open @param {Task} [task] The task to start on.
 */
function switchTo(open, task) {
  attempt(async () => {
    if (session.project) await whenSaved();
    byId("messages", "div").replaceChildren();
    await open();
    const notes = [...byId("messages", "div").children].map((note) => note.firstChild?.textContent);
    sessionStorage.setItem(CARRIED, JSON.stringify({ notes, task }));
    location.reload();
  });
}
