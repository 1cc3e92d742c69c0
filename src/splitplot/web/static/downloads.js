// The files that a result can be saved as.

import { button, h, setup } from "./dom.js";
import { refusal } from "./messages.js";
import { download } from "./server.js";

const KINDS = [
  ["docx", "Report for Word"],
  ["html", "Report as a web page"],
  ["xlsx", "Tables for Excel"],
  ["plots", "Plots, as PNG and SVG"],
  ["md", "Markdown"],
  ["tex", "LaTeX"],
  ["json", "JSON"],
];

// `more` are triples of a key, its words, and what it does.
export function downloads(key, request, more = []) {
  const refused = (text) => {
    menu.parentElement.parentElement.querySelector(":scope > .refusal")?.remove();
    menu.parentElement.after(refusal(text));
  };
  const all = [...KINDS.filter(([kind]) => setup.downloads.includes(kind)).map(([kind, words]) => [kind, words, () => download(request, kind, refused)]), ...more];
  const choose = (act) => async () => {
    menu.open = false;
    menu.firstChild.focus();
    await Promise.resolve(act()).catch((error) => refused(error.message));
  };
  const items = all.map(([kind, words, act]) => button(words, choose(act), { id: `${key}-${kind}` }));
  const close = (event) => event.key === "Escape" && choose(() => {})();
  const menu = h("details.menu", { onkeydown: close }, h("summary", { id: key }, "Download or save"), h("div", null, items));
  return menu;
}
