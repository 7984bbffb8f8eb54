// Choosing a preset, with controls made from the JSON Schema of each node's parameters.

import { get } from "./api.js";
import { byId, make } from "./dom.js";
import { edit, whenSaved } from "./edits.js";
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
    edit({ preset: menu.value, recipe: null, settings: {} });
  };
  let shown = "";
  on(["project"], () => {
    const wanted = JSON.stringify([session.project.preset, session.project.recipe]);
    menu.value = session.project.preset;
    for (const refresh of refreshers) refresh();
    if (wanted === shown) return;
    const addsSources = isChosen;
    [shown, isChosen] = [wanted, false];
    panel.replaceChildren();
    attempt(async () => {
      await whenSaved();
      const method = await get("method", { key: session.status.key });
      if (wanted === shown) show(method, addsSources);
    });
  });
}

/** List the presets in their groups. A saved project may bring a preset that is not installed. */
function fillMenu() {
  const descriptions = new Map(session.presets.map(({ name, description }) => [name, description]));
  const { preset } = session.project;
  const own = descriptions.has(preset) ? [] : [{ title: "From this project", names: [preset] }];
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
  const label = make("label", { title: schema.description ?? "" }, name, element);
  element.name = setting;
  element.onchange = () => {
    if (!element.reportValidity()) return;
    const { [setting]: _, ...others } = session.project.settings;
    const value = read();
    const isUnchanged =
      value === undefined || JSON.stringify(value) === JSON.stringify(presetValue);
    edit({ settings: isUnchanged ? others : { ...others, [setting]: value } });
  };
  refreshers.push(() => {
    const isChanged = setting in session.project.settings;
    label.classList.toggle("changed", isChanged);
    write(isChanged ? session.project.settings[setting] : presetValue);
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
