// The list of sources, with their examples.

import { clipRow } from "./clips.js";
import { byId, make, removeButton } from "./dom.js";
import { edit } from "./edits.js";
import { addClipFiles } from "./files.js";
import { findExamples } from "./finder.js";
import { attempt, tell } from "./messages.js";
import { choice, choose, on, session, sourceColour } from "./store.js";

export const MAX_NAME_LENGTH = 60;
export const MAX_SOURCES = 64;

export function setUpSources() {
  byId("add-source").onclick = addSource;
  /** @type {Source[]} */
  let shown = [];
  on(["project", "choice"], () => {
    const { sources } = session.project;
    if (!sources.some(({ name }) => name === choice.source)) choice.source = sources[0]?.name ?? "";
    if (shown !== sources) byId("sources", "ul").replaceChildren(...sources.map(card));
    shown = sources;
    [...byId("sources", "ul").children].forEach((card, n) => {
      card.classList.toggle("chosen", sources[n].name === choice.source);
    });
  });
}

/** The project's sources, plus a new one for each name that it lacks. @param {string[]} names */
export function withSources(names) {
  const sources = [...session.project.sources];
  for (const name of names.filter((name) => !sources.some((source) => source.name === name))) {
    let colour = 0;
    while (sources.some((source) => source.colour === colour)) colour += 1;
    sources.push({ name, colour, examples: [] });
  }
  return sources;
}

function addSource() {
  if (session.project.sources.length >= MAX_SOURCES)
    return void tell(`A split takes up to ${MAX_SOURCES} sources.`);
  let number = session.project.sources.length + 1;
  while (session.project.sources.some(({ name }) => name === `sound ${number}`)) number += 1;
  edit({ sources: withSources([`sound ${number}`]) });
  choose({ source: `sound ${number}` });
  byId("sources", "ul").lastElementChild?.querySelector("input")?.select();
}

/** Make a source's entry in the side panel. @param {Source} source @param {number} index */
function card({ name, examples }, index) {
  const field = make("input", { className: "name", value: name, maxLength: MAX_NAME_LENGTH });
  field.ariaLabel = `Name of source ${index + 1}`;
  field.onchange = () => rename(name, field);
  field.onkeydown = (event) => void (event.key === "Enter" && field.blur());
  const swatch = make(
    "button",
    { className: "swatch", ariaLabel: `Paint ${name}` },
    `${index + 1}`,
  );
  /** @param {string} text @param {string} title @param {() => Promise<unknown>} action */
  const adder = (text, title, action) =>
    make("button", { title, onclick: () => attempt(action) }, text);
  const list = examples.map((clip) =>
    clipRow(clip, () => changeExamples(name, (all) => all.filter((other) => other !== clip))),
  );
  const element = make(
    "li",
    { className: "source", onclick: () => choose({ source: name }) },
    make(
      "div",
      { className: "row" },
      swatch,
      field,
      removeButton(`Remove ${name}`, () => remove(name)),
    ),
    make("ul", {}, ...list),
    make(
      "div",
      { className: "row adders" },
      "Example:",
      adder("Selection", "Learn from the selected time range", async () => addSelection(name)),
      adder("File", "Learn from recordings of this source", () =>
        addClipFiles((clip) => addOwn(name, clip)),
      ),
      adder("Keyword", "Search for clips of this source", async () =>
        addFound(name, await findExamples(name)),
      ),
    ),
  );
  element.style.setProperty("--colour", sourceColour(name));
  return element;
}

/**
 * @param {string} name @param {(examples: Clip[]) => Clip[]} change
 * @param {Partial<Project>} [others] More changes, for the same step of undo.
 */
function changeExamples(name, change, others) {
  const sources = session.project.sources.map((s) =>
    s.name === name ? { ...s, examples: change(s.examples) } : s,
  );
  edit({ sources, ...others });
}

/** @param {string} name @param {Clip[]} added @param {Partial<Project>} [others] */
function addExamples(name, added, others) {
  const isNew = (/** @type {Clip} */ old) => !added.some(({ id }) => id && id === old.id);
  if (added.length) changeExamples(name, (all) => [...all.filter(isNew), ...added], others);
}

/**
 * Add clips, and switch from the default preset to one that is made for them. If there are marks,
 * the preset stays, since the other might ignore them.
 * @param {string} name @param {Clip[]} clips
 * @param {string[]} presets Those that are made for such clips.
 * @param {string} purpose What they are made for.
 */
function addAndSwitch(name, clips, presets, purpose) {
  const { preset, gestures } = session.project;
  const canSwitch = preset === session.defaultPreset && presets.length && !presets.includes(preset);
  if (!canSwitch || !clips.length) return addExamples(name, clips);
  if (gestures.length) {
    addExamples(name, clips);
    tell(`The method stays on ${preset}, which uses both your marks and these clips.`);
  } else {
    addExamples(name, clips, { preset: presets[0], recipe: null, settings: {} });
    tell(`The method is now ${presets[0]}, which is made for ${purpose}.`);
  }
}

/** @param {string} name @param {Clip[]} clips */
function addFound(name, clips) {
  addAndSwitch(name, clips, session.clipPresets, "clips from a search");
}

/** Add the user's own example. Once two sources have one, training can tell them apart.
 * @param {string} name @param {Clip} clip */
function addOwn(name, clip) {
  const hasRival = session.project.sources.some((s) => s.name !== name && s.examples.length);
  addAndSwitch(name, [clip], hasRival ? session.examplePresets : [], "examples of each source");
}

/** @param {string} name */
function addSelection(name) {
  if (!choice.selection)
    return void tell(`First drag along the time ruler to select a part with only ${name}.`);
  const [start, end] = choice.selection;
  addOwn(name, { file: session.project.audio, start, end });
}

/** @param {string} old @param {HTMLInputElement} field */
function rename(old, field) {
  const { sources, gestures } = session.project;
  const name = field.value.trim();
  if (!name || sources.some((source) => source.name === name)) {
    if (name !== old) tell("Each source needs a unique name.");
    field.value = old;
    return;
  }
  /** @type {<T>(value: T) => T | string} */
  const renamed = (value) => (value === old ? name : value);
  choice.source = renamed(choice.source);
  edit({
    sources: sources.map((source) => ({ ...source, name: renamed(source.name) })),
    gestures: gestures.map((g) =>
      g.map((m) => ({ ...m, source: renamed(m.source), on: renamed(m.on) })),
    ),
    mix: Object.fromEntries(
      Object.entries(session.project.mix).map(([stem, l]) => [renamed(stem), l]),
    ),
  });
}

/** @param {string} name */
function remove(name) {
  const { sources, gestures } = session.project;
  const left = gestures.map((marks) => marks.filter((m) => m.source !== name && m.on !== name));
  edit({ sources: sources.filter((s) => s.name !== name), gestures: left.filter((g) => g.length) });
}
