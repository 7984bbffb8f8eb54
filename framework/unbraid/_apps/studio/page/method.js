// Choosing a preset, with controls made from the JSON Schema of each node's parameters.

import { get } from "./api.js";
import { byId, make } from "./dom.js";
import { edit, isSaved } from "./edits.js";
import { attempt } from "./messages.js";
import { withSources } from "./sources.js";
import { on, session } from "./store.js";

const menu = byId("preset", "select");
const panel = byId("parameters", "div");
/** Functions that each update one control from the project's settings. @type {(() => void)[]} */
let refreshers = [];

export function setUpMethod() {
  fillMenu();
  let isChosen = false;
  menu.onchange = () => {
    isChosen = true;
    edit(withPreset(menu.value));
  };
  byId("reset").onclick = () => edit({ settings: {}, ...(isInstalled() && { recipe: null }) });
  let [shown, isDescribed] = ["", false];
  on(["status"], () => {
    const { preset, recipe, settings } = session.project;
    const wanted = JSON.stringify([preset, recipe]);
    if (wanted !== shown) {
      [shown, isDescribed, refreshers, menu.value] = [wanted, false, [], preset];
      panel.replaceChildren();
    }
    byId("reset").hidden = !(Object.keys(settings).length || (recipe && isInstalled()));
    for (const refresh of refreshers) refresh();
    if (isDescribed || !isSaved()) return; // The server describes the preset that it has.
    const addsSources = isChosen;
    [isDescribed, isChosen] = [true, false];
    attempt(async () => {
      const method = await get("method", { key: session.status.key });
      if (wanted === shown) show(method, addsSources);
    });
  });
}

const isInstalled = () => session.presets.some(({ name }) => name === session.project.preset);

/**
 * The changes that switch to a preset. Each preset keeps its parameters while another is in use.
 * @param {string} name @returns {Partial<Project>}
 */
export function withPreset(name) {
  const { preset, recipe, settings, other_presets } = session.project;
  const others = new Map(Object.entries(other_presets));
  if (recipe || Object.keys(settings).length) others.set(preset, { recipe, settings });
  const own = others.get(name) ?? { recipe: null, settings: {} };
  others.delete(name);
  return { preset: name, ...own, other_presets: Object.fromEntries(others) };
}

/** List the presets in their groups. A saved project may bring a preset that is not installed. */
function fillMenu() {
  const descriptions = new Map(session.presets.map(({ name, description }) => [name, description]));
  const { preset, other_presets } = session.project;
  const brought = [preset, ...Object.keys(other_presets)].filter((name) => !descriptions.has(name));
  const own = brought.length ? [{ title: "From this project", names: brought }] : [];
  for (const { title, names } of [...own, ...session.presetGroups]) {
    const options = names.map((value) =>
      make("option", { value, title: descriptions.get(value) ?? "" }, value),
    );
    menu.append(make("optgroup", { label: title }, ...options));
  }
}

/**
 * Show a preset's description, and a control for each of its parameters.
 * @param {Method} method
 * @param {boolean} addsSources Whether to add the sources that the preset names to the project.
 */
function show(method, addsSources) {
  const guidance = method.paints ? "" : " It does not use marks.";
  byId("about", "p").textContent = method.description + guidance;
  byId("is-denoiser", "p").hidden = !method.sources.includes("noise");
  byId("vst3").disabled = !method.streams;
  refreshers = [];
  panel.replaceChildren(
    ...method.nodes.map(({ name, schema, values }) => {
      const controls = Object.entries(schema.properties ?? {}).map(([key, field]) =>
        control(`${name}.${key}`, resolved(field, schema), values[key]),
      );
      return make("details", {}, make("summary", {}, name), ...controls);
    }),
  );
  for (const refresh of refreshers) refresh();
  const sources = withSources(method.sources);
  if (addsSources && sources.length > session.project.sources.length) edit({ sources });
}

/**
 * Flatten a field's schema: unwrap an optional type, and follow a `$ref` to an enumeration.
 * @param {Schema} field @param {Schema} root
 */
function resolved(field, root) {
  const kinds = field.anyOf?.filter((kind) => kind.type !== "null");
  const merged = { ...(kinds?.length === 1 && kinds[0]), ...field };
  return { ...root.$defs?.[merged.$ref?.split("/").at(-1) ?? ""], ...merged };
}

/**
 * Make the control for a setting, NODE.PARAM. The project stores only values that were changed.
 * @param {string} setting @param {Schema} schema @param {unknown} presetValue
 */
function control(setting, schema, presetValue) {
  const { element, read, write } = widget(schema);
  const name = setting.slice(setting.lastIndexOf(".") + 1).replaceAll("_", " ");
  const reason = make("small");
  const label = make("label", { title: schema.description ?? "" }, name, element, reason);
  element.name = setting;
  element.onchange = () => {
    if (!element.reportValidity()) return;
    const { [setting]: _, ...others } = session.project.settings;
    const value = read();
    const isUnchanged =
      value === undefined || JSON.stringify(value) === JSON.stringify(presetValue);
    edit({ settings: isUnchanged ? others : { ...others, [setting]: value } });
  };
  /** @type {Project["settings"] | undefined} */
  let written;
  refreshers.push(() => {
    const { settings } = session.project;
    const why = session.status.unusedParameters[setting] ?? "";
    element.disabled = Boolean(why);
    if (reason.textContent !== why) reason.textContent = why;
    if (settings === written) return; // Or what is being typed would be overwritten.
    written = settings;
    label.classList.toggle("changed", setting in settings);
    write(setting in settings ? settings[setting] : presetValue);
  });
  return label;
}

/**
 * Make the input element for a type. An empty field reads as undefined: use the preset's value.
 * @param {Schema} schema
 * @returns {{element: HTMLInputElement | HTMLSelectElement, read(): unknown, write(value: any): void}}
 */
function widget({ type, enum: choices, minimum, maximum }) {
  if (choices) {
    const element = make(
      "select",
      {},
      ...choices.map((value) => make("option", {}, String(value))),
    );
    const write = (/** @type {unknown} */ value) => {
      element.selectedIndex = choices.indexOf(value);
    };
    return { element, read: () => choices[element.selectedIndex], write };
  }
  const element = make("input");
  if (type === "boolean") {
    element.type = "checkbox";
    return {
      element,
      read: () => element.checked,
      write: (checked) => Object.assign(element, { checked }),
    };
  }
  if (type === "integer" || type === "number") {
    const step = type === "integer" ? "1" : "any";
    Object.assign(element, { type: "number", step, min: minimum ?? "", max: maximum ?? "" });
  }
  const read = () => {
    try {
      return type === "string"
        ? element.value
        : JSON.parse(element.type === "number" ? `${element.valueAsNumber}` : element.value);
    } catch {
      return element.value || undefined;
    }
  };
  const write = (/** @type {unknown} */ value) => {
    element.value = typeof value === "string" ? value : value === null ? "" : JSON.stringify(value);
  };
  return { element, read, write };
}
