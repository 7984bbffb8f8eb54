// An example's clip, as a row in a list.

import { make, removeButton } from "./dom.js";
import { clock } from "./view.js";

/** @param {Clip} clip @param {() => void} remove */
export function clipRow({ id, file, start, end }, remove) {
  const text =
    id || (end ? `${clock(start ?? 0, 1)} to ${clock(end, 1)}` : file.replace(/^\w+-/, ""));
  const label = make("span", { title: text }, text);
  return make("li", { className: "row" }, label, removeButton("Remove this example", remove));
}
