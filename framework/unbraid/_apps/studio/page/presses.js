// What holds for every press on the page: where the focus goes, and that it acts only once.

import { commitTyping } from "./dom.js";

export function setUpPresses() {
  const first = { capture: true };
  // A typed name must count before a stroke starts.
  addEventListener(
    "pointerdown",
    ({ target }) => target instanceof HTMLCanvasElement && commitTyping(),
    first,
  );
  // The first click of a double click may bring another button under the pointer.
  /** @type {Element | null} */
  let pressed = null;
  addEventListener(
    "click",
    (event) => {
      const button = /** @type {Element} */ (event.target).closest("button");
      if (event.detail === 1) pressed = button;
      if (event.detail < 2 || !button || button === pressed) return;
      event.stopImmediatePropagation();
      button.blur();
    },
    first,
  );
  // So may a held key bring another under the focus.
  addEventListener("keydown", (event) => {
    const isButton = event.target instanceof HTMLButtonElement;
    if (event.repeat && event.key === "Enter" && isButton) event.preventDefault();
  });
  // A clicked button does not keep the focus, so that Space plays again.
  addEventListener("click", ({ detail }) => {
    const focused = document.activeElement;
    const isButton =
      focused instanceof HTMLElement && focused.matches("button, summary, [type=checkbox]");
    if (detail && isButton && !focused.closest("dialog")) focused.blur();
  });
}
