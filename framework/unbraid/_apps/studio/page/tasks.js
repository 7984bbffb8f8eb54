// The three things that the studio is for, and switching between them.

import { byId, make, press } from "./dom.js";
import { adjust } from "./edits.js";
import { askingToInspect } from "./inspection.js";
import { hear } from "./player.js";
import { choose, onField, session } from "./store.js";

/** @type {{task: Task, title: string, tab: string, tool: Tool, about: string}[]} */
export const TASKS = [
  {
    task: "clean",
    title: "Clean up",
    tab: "Clean",
    tool: "select",
    about: "Find noise, hum, clicks, clipping and echo, and take them out.",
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
 * Choosing Clean inspects a recording that has no cleaning yet. If that is a project's first task,
 * the faults are then treated. A later look lists them, and leaves the sound as it is.
 * @param {Task} task
 */
export function switchTask(task) {
  const { task: earlier, cleaning, inspection, steps } = session.project;
  const isNew = task === "clean" && !cleaning && !inspection && !steps.length;
  if (isNew) adjust({ task, ...askingToInspect(earlier ? "list" : "treat") });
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
  choose({ tool: entry.tool, picked: [], alone: null });
  hear("after");
}
