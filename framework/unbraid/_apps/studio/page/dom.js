// DOM helpers. Strings are always inserted as text, so a user's names can never become markup.

/** A press that moves no further than this is a click. */
export const CLICK_PIXELS = 3;

/**
 * Create an element with these properties and children.
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag
 * @param {Partial<HTMLElementTagNameMap[K]>} properties
 * @param {(Node | string)[]} children
 */
export function make(tag, properties = {}, ...children) {
  const element = Object.assign(document.createElement(tag), properties);
  element.append(...children);
  return /** @type {HTMLElementTagNameMap[K]} */ (element);
}

/**
 * @template {keyof HTMLElementTagNameMap} [K="button"]
 * @param {string} id
 * @param {K} [_tag] Only tells the type checker what kind of element this is.
 */
export function byId(id, _tag) {
  return /** @type {HTMLElementTagNameMap[K]} */ (document.getElementById(id));
}

/** @param {string} title @param {() => void} onclick */
export function removeButton(title, onclick) {
  return make("button", { className: "remove", ariaLabel: title, title, onclick }, "×");
}

/** @param {HTMLElement} button @param {boolean} pressed */
export function press(button, pressed) {
  button.ariaPressed = String(pressed);
}

/**
 * Make a list hold these rows. Rows that stay are not moved, which would lose a click or the focus.
 * If the focused row goes, the same button of the row in its place gets the focus.
 * @param {HTMLElement} list @param {Element[]} rows
 * @param {HTMLElement} [fallback] What gets the focus if no row is left.
 */
export function showRows(list, rows, fallback) {
  const [old, wanted, focused] = [[...list.children], new Set(rows), document.activeElement];
  const lost = old.findIndex((row) => !wanted.has(row) && row.contains(focused));
  for (const row of old) if (!wanted.has(row)) row.remove();
  let next = list.firstElementChild;
  for (const row of rows) {
    if (row === next) next = row.nextElementSibling;
    else list.insertBefore(row, next);
  }
  if (lost < 0) return;
  const buttons = (/** @type {Element} */ row) => [...row.querySelectorAll("button")];
  const heir = rows[Math.min(lost, rows.length - 1)];
  const place = Math.max(0, buttons(old[lost]).indexOf(/** @type {HTMLButtonElement} */ (focused)));
  (heir ? buttons(heir)[place] : fallback)?.focus();
}

/** Take the focus from any control, so that what was typed into it counts. */
export function commitTyping() {
  if (document.activeElement instanceof HTMLElement) document.activeElement.blur();
}

/** @param {HTMLElement} element @returns {Size} */
export const sizeOf = (element) => ({ width: element.clientWidth, height: element.clientHeight });

/**
 * Clear a canvas, size it to the screen's resolution, and return a context that uses CSS pixels.
 * @param {HTMLCanvasElement} canvas
 * @param {Size} size
 */
export function cleared(canvas, size) {
  const width = Math.max(1, Math.round(size.width * devicePixelRatio));
  const height = Math.max(1, Math.round(size.height * devicePixelRatio));
  if (canvas.width !== width || canvas.height !== height) Object.assign(canvas, { width, height });
  const context = /** @type {CanvasRenderingContext2D} */ (canvas.getContext("2d"));
  context.reset();
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "11px system-ui, sans-serif";
  return context;
}

/**
 * Track the pointer from a press until its release.
 * @param {PointerEvent} down
 * @param {(x: number, y: number) => void} move Called with each position within the element.
 * @param {(completed: boolean) => void} [end] Called with false if the drag was interrupted.
 */
export function drag(down, move, end) {
  const element = /** @type {HTMLElement} */ (down.currentTarget);
  const listening = new AbortController();
  const options = { signal: listening.signal };
  const box = element.getBoundingClientRect();
  /** @param {PointerEvent} event */
  const follow = (event) => move(event.clientX - box.left, event.clientY - box.top);
  /** @param {PointerEvent} event */
  const finish = (event) => {
    listening.abort();
    end?.(event.type === "pointerup");
  };
  element.setPointerCapture(down.pointerId);
  element.addEventListener("pointermove", follow, options);
  element.addEventListener("pointerup", finish, options);
  element.addEventListener("lostpointercapture", finish, options);
  follow(down);
}

/** @param {number} value @param {number} low @param {number} high */
export function clamp(value, low, high) {
  return Math.max(low, Math.min(high, value));
}
