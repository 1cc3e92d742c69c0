// A list with one box to an item, such as a factor's levels. A comma is then only part of what was typed.

import { fields, text } from "../controls.js";
import { button, h } from "../dom.js";
import { focusSoon, nameOf, set, setAll, update, valueAt, wholeBox } from "./answers.js";

// The `settings` are:
//   noun     what one item is called
//   of       what they belong to, for those who hear the labels
//   fewest   the boxes that stay, even if empty
//   shares   the path of a list of numbers, one for each item; it is shown unless it is empty
export function boxes(path, legend, help, { noun, of, fewest = 0, shares = null }) {
  const labelOf = (at) => `${noun[0].toUpperCase()}${noun.slice(1)} ${at + 1}${of ? ` of ${of}` : ""}`;
  const hasShares = () => shares && valueAt(shares).length > 0;

  function replace(at, typed) {
    const items = valueAt(path).toSpliced(at, 1, ...typed);
    while (items.length < fewest) items.push("");
    if (!hasShares()) return set(path, items);
    const old = valueAt(path).map((_, place) => valueAt(shares)[place] ?? "1");
    setAll([[path, items], [shares, old.toSpliced(at, 1, ...typed.map(() => old[at] ?? "1"))]]);
  }

  function add() {
    update(path, (items) => [...items, ""]);
    focusSoon([...path, valueAt(path).length - 1]);
  }

  function item(value, at) {
    const commit = (typed) => replace(at, typed ? [typed] : []);
    const onkeydown = (event) => {
      const typed = event.target.value.trim();
      if (event.key !== "Enter" || !typed) return;
      event.preventDefault();
      const isLast = at === valueAt(path).length - 1;
      replace(at, isLast ? [typed, ""] : [typed]);
      focusSoon([...path, at + 1]);
    };
    const onpaste = (event) => {
      const cells = event.clipboardData.getData("text/plain").split(/[\t\r\n]+/).map((cell) => cell.trim());
      if (cells.filter(Boolean).length < 2) return;
      event.preventDefault();
      replace(at, cells.filter(Boolean));
    };
    const removal = { "aria-label": `Remove ${labelOf(at).toLowerCase()}`, tabindex: -1, class: "cross" };
    return h("div.item", null,
      text(nameOf([...path, at]), labelOf(at), value, commit, null, { autocomplete: "off", onkeydown, onpaste }),
      hasShares() && share(at),
      button("×", () => replace(at, []), removal));
  }

  function share(at) {
    return wholeBox([...shares, at], `Share of ${labelOf(at).toLowerCase()}`, null, { placeholder: "1" });
  }

  const adding = { id: `add-${nameOf(path)}`, class: "slight", "aria-label": of && `Add a ${noun} to ${of}` };
  const items = h(hasShares() ? "div.items.shared" : "div.items", null,
    valueAt(path).map(item),
    button(`Add a ${noun}`, add, adding));
  return fields(nameOf(path), legend, help, items);
}
