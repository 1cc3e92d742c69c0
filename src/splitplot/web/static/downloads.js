// The files that a result can be saved as.

import { filesArrived } from "./controls.js";
import { button, copyable, fill, h, save, setup } from "./dom.js";
import { inline, refusal } from "./messages.js";
import { post, Refusal, run } from "./server.js";

const KINDS = [
  ["docx", "Report for Word"],
  ["html", "Report as a web page"],
  ["xlsx", "Tables for Excel"],
  ["plots", "All the plots, in one zip file"],
  ["md", "Markdown"],
  ["tex", "LaTeX"],
  ["json", "JSON"],
];
const PICTURES = [
  ["png", "PNG, for Word or slides"],
  ["tiff", "TIFF, for a journal"],
  ["pdf", "PDF"],
  ["svg", "SVG"],
];

function tell(heading, content) {
  const place = document.getElementById("failed");
  fill(place, h("strong", null, heading), content, button("Close", () => fill(place)));
}

const failed = (text) => tell("No file was written.", refusal(text));

// A second line is a formula.
function paragraph(text) {
  const [words, formula] = text.split("\n");
  return [h("p", null, inline(words)), formula && copyable("Formula", formula)];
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

const bytesOf = (base64) => Uint8Array.from(atob(base64), (sign) => sign.charCodeAt(0));

export function download(requestNow, kind) {
  return withLatest(requestNow, (asked) => {
    const request = { ...asked, download: kind };
    // Each file has a slot of its own, so that one download does not stop another.
    return run(JSON.stringify(request), "Writing the file", request, (event) => {
      if (event.file) save(event.file, new Blob([bytesOf(event.content)]));
      if (event.told) tell("The file was written.", event.told.map(paragraph));
      if (event.refusal) failed(event.refusal);
    });
  });
}

// For a file that the server has at hand, with no task. `nameOf` takes the request.
export function downloadKept(requestNow, path, nameOf) {
  return withLatest(requestNow, async (request) => {
    const response = await post(path, request);
    save(nameOf(request), await response.blob());
  });
}

// `items` are triples of a key, its words, and what it does. A menu that is open stays so when a new result arrives.
function menu(key, heading, items) {
  const close = (event) => {
    const element = event.target.closest(".menu");
    element.open = false;
    element.firstChild.focus();
  };
  const buttons = items.map(([kind, words, act]) => {
    const choose = (event) => {
      act();
      close(event);
    };
    return button(words, choose, { id: `${key}-${kind}` });
  });
  const open = Boolean(document.getElementById(key)?.parentElement.open);
  const onkeydown = (event) => event.key === "Escape" && close(event);
  return h("details.menu", { onkeydown, open }, h("summary", { id: key }, heading), h("div", null, buttons));
}

// `more` are further items of the menu.
export function downloads(key, requestNow, more = []) {
  const kinds = KINDS.filter(([kind]) => setup.downloads.includes(kind));
  const reports = kinds.map(([kind, words]) => [kind, words, () => download(requestNow, kind)]);
  return menu(key, "Download or save", [...reports, ...more]);
}

export function figureDownloads(plot, requestNow) {
  const items = PICTURES.map(([ending, words]) => [ending, words, () => download(requestNow, `${ending}/${plot.key}`)]);
  return menu(`figure-download-${plot.at}`, "Download this figure", items);
}
