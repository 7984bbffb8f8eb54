// The three things that the studio is for, and switching between them.

import { FIRST_CLEANING } from "./cleaning.js";
import { byId, make, press } from "./dom.js";
import { adjust } from "./edits.js";
import { hear } from "./player.js";
import { choose, onField, session } from "./store.js";

/** @type {{task: Task, title: string, tab: string, tool: Tool, about: string}[]} */
export const TASKS = [
  {
    task: "clean",
    title: "Clean up noise",
    tab: "Clean",
    tool: "select",
    about: "Turn down hiss, hum, a fan or traffic, all through the recording.",
  },
  {
    task: "repair",
    title: "Remove a sound",
    tab: "Remove",
    tool: "span",
    about: "Mark a cough, a bark or a phone, and keep what is under it.",
  },
  {
    task: "split",
    title: "Split into stems",
    tab: "Split",
    tool: "brush",
    about: "Paint each voice or instrument, and get it as a file of its own.",
  },
];

/** Show a card for each task. @param {(task: Task) => void} start Called with the one chosen. */
export function showTaskCards(start) {
  const cards = TASKS.map(({ task, title, about }) => {
    const picture = make("img", { src: `${task}.svg`, alt: "" });
    const properties = { id: `start-${task}`, onclick: () => start(task) };
    return make("button", properties, picture, make("b", {}, title), make("span", {}, about));
  });
  byId("task-cards", "div").replaceChildren(...cards);
}

export function setUpTasks() {
  showTaskCards(switchTask);
  byId("tasks", "div").append(
    ...TASKS.map(({ task, title, tab }) =>
      make("button", { id: `task-${task}`, title, onclick: () => switchTask(task) }, tab),
    ),
  );
  onField("task", show);
}

/**
 * Choosing Clean as a project's first task switches the cleaning on. Looking at it later does not.
 * @param {Task} task
 */
export function switchTask(task) {
  const { task: earlier, cleaning } = session.project;
  if (task === "clean" && !earlier) adjust({ task, cleaning: cleaning ?? FIRST_CLEANING });
  else if (task !== earlier) adjust({ task });
}

/** Show the parts of the page whose `data-for` lists the task. @param {Task | null} task */
function show(task) {
  const entry = TASKS.find((entry) => entry.task === task);
  document.body.classList.toggle("editing", Boolean(entry));
  byId("welcome", "section").hidden = Boolean(entry);
  if (!entry) return;
  byId("task-title", "h2").textContent = entry.title;
  for (const other of TASKS) press(byId(`task-${other.task}`), other === entry);
  for (const element of document.querySelectorAll("[data-for]")) {
    element.toggleAttribute("hidden", !element.getAttribute("data-for")?.includes(entry.task));
  }
  choose({ tool: entry.tool, picked: [] });
  hear("after");
}
