// The list of sources, with their examples.

import { clipList } from "./clips.js";
import { byId, make, removeButton, showRows } from "./dom.js";
import { edit, isSaved } from "./edits.js";
import { addClipFiles } from "./files.js";
import { findExamples } from "./finder.js";
import { attempt, tell } from "./messages.js";
import { withPreset } from "./method.js";
import {
  choice,
  choose,
  nameOf,
  on,
  renamed,
  restores,
  session,
  sourceColour,
  stems,
} from "./store.js";

export const MAX_NAME_LENGTH = 60;
export const MAX_SOURCES = 64;

/** The card of each source, in order. @type {Card[]} */
let cards = [];

export function setUpSources() {
  byId("add-source").onclick = addSource;
  on(["project", "choice", "status"], () => {
    const { sources } = session.project;
    if (!sources.some(({ name }) => name === choice.source)) choice.source = sources[0]?.name ?? "";
    for (const [old, name] of renamed) {
      const isSolved = isSaved() && !session.status.stale;
      if (isSolved || !sources.some((source) => source.name === name)) renamed.delete(old);
    }
    cards = sources.map(({ name }) => cards.find((card) => card.name === name) ?? new Card(name));
    const elements = cards.map((card, n) => card.showing(sources[n], n + 1));
    showRows(byId("sources", "ul"), elements, byId("add-source"));
  });
}

/**
 * Find the source with a name, in any case. Many disks would take their stems for one file.
 * @param {string} name @param {{name: string}[]} sources
 */
export function namesake(name, sources = session.project.sources) {
  const folded = (/** @type {string} */ text) => text.toUpperCase().toLowerCase();
  return sources.find((source) => folded(source.name) === folded(name));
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
  while (namesake(`sound ${number}`)) number += 1;
  edit({ sources: withSources([`sound ${number}`]) });
  choose({ source: `sound ${number}` });
  byId("sources", "ul").lastElementChild?.querySelector("input")?.select();
}

/** A source's entry in the side panel. It outlasts a change of name, and so keeps a click on it. */
class Card {
  field = make("input", { className: "name", maxLength: MAX_NAME_LENGTH });
  swatch = make("button", { className: "swatch" });
  remover = removeButton("", () => remove(this.name));

  /** @param {string} name */
  constructor(name) {
    this.name = this.field.value = name;
    this.field.onchange = () => this.#rename(this.field.value.trim());
    this.field.onkeydown = (event) => void (event.key === "Enter" && this.field.blur());
    /** @param {string} text @param {string} title @param {() => Promise<unknown>} action */
    const adder = (text, title, action) =>
      make("button", { title, onclick: () => attempt(action) }, text);
    const adders = [
      adder("Selection", "Learn from the selected time range", async () => addSelection(this.name)),
      adder("File", "Learn from recordings of this source", () =>
        addClipFiles((clip) => addOwn(this.name, clip)),
      ),
      adder("Keyword", "Search for clips of this source", async () => {
        const clips = await findExamples(this.name);
        addFound(this.name, clips);
      }),
    ];
    const list = make("ul");
    const removeClip = (/** @type {Clip} */ clip) =>
      changeExamples(this.name, (all) => all.filter((other) => other !== clip));
    this.showClips = clipList(list, removeClip, adders[0]);
    this.element = make(
      "li",
      { className: "source" },
      make("div", { className: "row" }, this.swatch, this.field, this.remover),
      list,
      make("div", { className: "row adders" }, "Example:", ...adders),
    );
    this.element.onclick = ({ target }) => {
      if (target !== this.remover) choose({ source: this.name });
    };
  }

  /** Bring the card up to date, and return it. @param {Source} source @param {number} number */
  showing({ name, examples }, number) {
    this.field.ariaLabel = `Name of source ${number}`;
    this.swatch.ariaLabel = `Paint ${name}`;
    if (this.swatch.textContent !== `${number}`) this.swatch.textContent = `${number}`;
    this.remover.ariaLabel = this.remover.title = `Remove ${name}`;
    this.showClips(restores() ? null : name, examples);
    this.element.classList.toggle("chosen", name === choice.source);
    this.element.style.setProperty("--colour", sourceColour(name));
    return this.element;
  }

  /** @param {string} name */
  #rename(name) {
    const old = this.name;
    const others = session.project.sources.filter((source) => source.name !== old);
    const taken = namesake(name, others);
    if (taken)
      tell(`Another source is called ${taken.name}; use a name that differs in more than case.`);
    else if (!name) tell("Each source needs a name.");
    else this.name = name;
    this.field.value = this.name;
    if (this.name !== old) rename(old, this.name);
  }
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
    addExamples(name, clips, withPreset(presets[0]));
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

/** @param {string} old @param {string} name */
function rename(old, name) {
  const { sources, gestures, mix } = session.project;
  /** @type {<T>(value: T) => T | string} */
  const swap = (value) => (value === old ? name : value);
  choice.source = swap(choice.source);
  for (const stem of stems()) if (nameOf(stem) === old) renamed.set(stem, name);
  edit({
    sources: sources.map((source) => ({ ...source, name: swap(source.name) })),
    gestures: gestures.map((g) => g.map((m) => ({ ...m, source: swap(m.source), on: swap(m.on) }))),
    mix: Object.fromEntries(Object.entries(mix).map(([stem, level]) => [swap(stem), level])),
  });
}

/** @param {string} name */
function remove(name) {
  const { sources, gestures } = session.project;
  const left = gestures.map((marks) => marks.filter((m) => m.source !== name && m.on !== name));
  edit({ sources: sources.filter((s) => s.name !== name), gestures: left.filter((g) => g.length) });
}
