// Controls for a preset's parameters, made from the JSON Schema of each node's parameters.

import { make } from "./dom.js";

/**
 * Where the controls keep their values.
 * @typedef {object} Owner
 * @property {() => Settings} settings
 * @property {(settings: Settings) => void} change
 * @property {(setting: string) => string | undefined} [whyUnused]
 */

/**
 * Make a folded group of controls for each node.
 * @param {Method["nodes"]} nodes @param {Owner} owner
 * @returns The groups, and a function that updates them from the owner's settings.
 */
export function parameterControls(nodes, owner) {
  /** @type {(() => void)[]} */
  const refreshers = [];
  const groups = nodes.map(({ name, schema, values }) => {
    const controls = Object.entries(schema.properties ?? {}).map(([key, field]) =>
      control(`${name}.${key}`, resolved(field, schema), values[key], owner),
    );
    refreshers.push(...controls.map(({ refresh }) => refresh));
    return make("details", {}, make("summary", {}, name), ...controls.map(({ label }) => label));
  });
  const refresh = () => {
    for (const each of refreshers) each();
  };
  refresh();
  return { groups, refresh };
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
 * @param {Owner} owner
 */
function control(setting, schema, presetValue, owner) {
  const { element, read, write } = widget(schema);
  const name = setting.slice(setting.lastIndexOf(".") + 1).replaceAll("_", " ");
  const reason = make("small");
  const label = make("label", { title: schema.description ?? "" }, name, element, reason);
  element.name = setting;
  element.onchange = () => {
    if (!element.reportValidity()) return;
    const { [setting]: _, ...others } = owner.settings();
    const value = read();
    const isUnchanged =
      value === undefined || JSON.stringify(value) === JSON.stringify(presetValue);
    owner.change(isUnchanged ? others : { ...others, [setting]: value });
  };
  /** @type {Settings | undefined} */
  let written;
  const refresh = () => {
    const settings = owner.settings();
    const why = owner.whyUnused?.(setting) ?? "";
    element.disabled = Boolean(why);
    if (reason.textContent !== why) reason.textContent = why;
    if (settings === written) return; // Or what is being typed would be overwritten.
    written = settings;
    label.classList.toggle("changed", setting in settings);
    write(setting in settings ? settings[setting] : presetValue);
  };
  return { label, refresh };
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
