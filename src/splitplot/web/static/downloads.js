// The files that a result can be saved as.

import { filesArrived } from "./controls.js";
import { button, fill, h, save, setup } from "./dom.js";
import { refusal } from "./messages.js";
import { post, Refusal, run } from "./server.js";

const KINDS = [
  ["docx", "Report for Word"],
  ["html", "Report as a web page"],
  ["xlsx", "Tables for Excel"],
  ["plots", "Plots, as PNG and SVG; means also as PDF and TIFF"],
  ["md", "Markdown"],
  ["tex", "LaTeX"],
  ["json", "JSON"],
];

function failed(text) {
  const place = document.getElementById("failed");
  fill(place, h("strong", null, "No file was written."), refusal(text), button("Close", () => fill(place)));
}

// The click on a download is what ends the typing of a value, so the page is still drawn for the value before it.
// That is why `requestNow` is a function, which reads the state only once the last change is in it.
async function withLatest(requestNow, act) {
  fill(document.getElementById("failed"));
  if (document.activeElement.isBeingTyped) document.activeElement.blur(); // on a touch screen a button takes no focus
  await filesArrived();
  try {
    await act(await requestNow());
  } catch (error) {
    if (!(error instanceof Refusal)) throw error;
    failed(error.message);
  }
}

// Each file has a slot of its own, so that one download does not stop another.
export const download = (requestNow, kind) => withLatest(requestNow, (asked) => {
  const request = { ...asked, download: kind };
  return run(JSON.stringify(request), "Writing the file", request, (event) => {
    if (event.file) save(event.file, new Blob([Uint8Array.from(atob(event.content), (sign) => sign.charCodeAt(0))]));
    if (event.refusal) failed(event.refusal);
  });
});

// For a file that the server has at hand, with no task. `nameOf` takes the request.
export const downloadKept = (requestNow, path, nameOf) => withLatest(requestNow, async (request) => save(nameOf(request), await (await post(path, request)).blob()));

// `more` are triples of a key, its words, and what it does. A menu that is open stays so when a new result arrives.
export function downloads(key, requestNow, more = []) {
  const all = [...KINDS.filter(([kind]) => setup.downloads.includes(kind)).map(([kind, words]) => [kind, words, () => download(requestNow, kind)]), ...more];
  const choose = (act) => () => {
    act();
    menu.open = false;
    menu.firstChild.focus();
  };
  const items = all.map(([kind, words, act]) => button(words, choose(act), { id: `${key}-${kind}` }));
  const close = (event) => event.key === "Escape" && choose(() => {})();
  const open = Boolean(document.getElementById(key)?.parentElement.open);
  const menu = h("details.menu", { onkeydown: close, open }, h("summary", { id: key }, "Download or save"), h("div", null, items));
  return menu;
}
