// The page's state, and listeners for changes to it. A project is replaced, never mutated.

/**
 * "notes" is for what the server says about a repair or a clip.
 * @typedef {"project" | "status" | "view" | "choice" | "transport" | "draft" | "tiles" | "notes"}
 *   Topic
 */

/** @type {Map<Topic, (() => void)[]>} */
const listeners = new Map();

/**
 * Call a listener now, and after each change.
 * @param {Topic[]} topics @param {() => void} listener
 */
export function on(topics, listener) {
  for (const topic of topics) listeners.set(topic, [...(listeners.get(topic) ?? []), listener]);
  listener();
}

/**
 * Call a listener with a field of the project now, and whenever that is replaced.
 * @template {keyof Project} K @param {K} field @param {(value: Project[K]) => void} listener
 */
export function onField(field, listener) {
  /** @type {Project[K] | undefined} */
  let last;
  on(["project"], () => {
    if (last === session.project[field]) return;
    last = session.project[field];
    listener(session.project[field]);
  });
}

/** @param {Topic} topic */
export function emit(topic) {
  for (const listener of listeners.get(topic) ?? []) listener();
}

/** The response of /start, flattened. Its `project` and `status` are kept up to date. */
export const session = /** @type {OpenProject & Omit<Start, "work">} */ ({});

/** The current tool and its settings. These are not saved. */
export const choice = {
  tool: /** @type {Tool} */ ("brush"),
  source: "",
  negated: false,
  /** The brush's radius, in pixels. */
  size: 9,
  opacity: 0.5,
  /** The selected time range, in seconds. */
  selection: /** @type {[number, number] | null} */ (null),
  /** The selected marks. */
  picked: /** @type {Mark[]} */ ([]),
  /** The places that a search has proposed for repair. */
  proposed: /** @type {Mark[]} */ ([]),
  /** The cleaning step whose places are outlined. */
  step: /** @type {string | null} */ (null),
  /** The cleaning step that is heard alone, in place of all that is removed. */
  alone: /** @type {string | null} */ (null),
};

/** The marks of the drag in progress, and any of the project's marks that they will replace. */
export const draft = { marks: /** @type {Mark[]} */ ([]), replaced: /** @type {Mark[]} */ ([]) };

/** @param {Partial<typeof choice>} changes */
export function choose(changes) {
  Object.assign(choice, changes);
  emit("choice");
}

/** The recording's duration. */
export const seconds = () => session.length / session.rate;

/** Whether the task gives the stems "cleaned" and "removed", rather than a split. */
export const restores = () => ["clean", "repair"].includes(session.project.task ?? "");

/** The marks that the task uses: its repairs, or its gestures. */
export const markLists = () => (restores() ? session.project.repairs : session.project.gestures);

/** The task's stems. Just after a switch, the server still has those of the other task. */
export function stems() {
  if (session.status.restores !== restores()) return [];
  const alone = restores() && choice.alone;
  return session.status.stems.map((stem) => (alone && stem === "removed" ? `step:${alone}` : stem));
}

/** The new names of renamed sources, until the server's stems have them. @type {Map<string, string>} */
export const renamed = new Map();

/** A stem's name in the project. @param {string} stem @returns {string} */
export const nameOf = (stem) => renamed.get(stem) ?? stem;

export const REPAIR_COLOUR = "#ff8f6b";
export const PROPOSAL_COLOUR = "#f0e442";
const CLEANED_COLOUR = "#5fd0b0";

// Okabe and Ito's colours, and two of Paul Tol's, which colour-blind people can tell apart.
const COLOURS = [
  "#e69f00",
  "#56b4e9",
  "#00c08b",
  "#f0e442",
  "#cc79a7",
  "#ee5533",
  "#6677ee",
  "#ffffff",
];
const UNNAMED = "#8d9bc0";

/** The colour of a lane, or of a source's marks. @param {Signal} name */
export function colourOf(name) {
  if (name !== null && restores()) return name === "cleaned" ? CLEANED_COLOUR : REPAIR_COLOUR;
  return sourceColour(name);
}

/** @param {Signal} name */
export function sourceColour(name) {
  const source = session.project.sources.find((source) => source.name === name);
  return source ? COLOURS[source.colour % COLOURS.length] : UNNAMED;
}

/** @param {string} stem @returns {Level} */
export function levelOf(stem) {
  const { mix } = session.project;
  return Object.hasOwn(mix, nameOf(stem))
    ? mix[nameOf(stem)]
    : { gain_db: 0, mute: false, solo: false };
}
