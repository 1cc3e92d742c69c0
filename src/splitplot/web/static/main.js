// Draws the view that the state asks for, and takes files and cells from anywhere on the page.

import { uploaded } from "./controls.js";
import { dataView, open, openCells } from "./data_view.js";
import { designView } from "./design_view.js";
import { button, fill, h, releaseFocus, setup } from "./dom.js";
import { planView } from "./plan_view.js";
import { isPressed, released } from "./press.js";
import { resultsView } from "./results_view.js";
import { post, stopAll } from "./server.js";
import { change, opened, start, state } from "./state.js";

const VIEWS = {
  data: ["1 Data", dataView, () => true],
  design: ["2 Design", designView, ({ upload }) => upload],
  results: ["3 Results", resultsView, ({ upload, formula, isBook }) => upload && (formula || isBook)],
  plan: ["Plan", planView, () => true],
};
const main = document.getElementById("main");
let shown = null, isDue = false;

function draw() {
  if (isPressed()) {
    if (!isDue) released().then(() => ((isDue = false), draw()));
    isDue = true;
    return;
  }
  const now = state(), view = `${now.tab} ${Boolean(now.tab === "plan" ? now.plan : now.upload)}`, isNew = shown !== view;
  if (isNew) stopAll((request) => !request.download);
  const step = ([tab, [words, , isReady]]) => button(words, () => change({ tab }), { id: `tab-${tab}`, disabled: !isReady(now), "aria-current": tab === now.tab && "step" });
  fill(document.getElementById("steps"), Object.entries(VIEWS).map(step));
  document.getElementById("back").disabled = now.depth === 0;
  document.title = `${now.tab === "plan" ? "Plan" : (now.upload?.name ?? "Start")} – splitplot`;
  const [down, side] = [scrollY, main.querySelector("aside")?.scrollTop];
  main.style.minHeight = isNew ? "" : `${main.offsetHeight}px`;
  fill(main, VIEWS[now.tab][1]());
  if (!isNew) main.querySelector("aside")?.scrollTo(0, side ?? 0);
  // Some controls come only with the server's answer, which for a question already asked is at once.
  setTimeout(() => {
    main.style.minHeight = "";
    if (!isNew && !main.querySelector("aside .refusal")) main.querySelector("aside")?.scrollTo(0, side ?? 0);
  });
  if (isNew && shown) releaseFocus(), main.focus({ preventScroll: true });
  scrollTo(0, isNew ? 0 : down);
  shown = view;
}

async function quit() {
  if (!confirm("Quit splitplot? What you have not downloaded or saved will be gone, in every tab.")) return;
  stopAll();
  await post("quit", {}).catch(() => {});
  fill(document.body, h("main.ended", null, h("h1", null, "splitplot has stopped"), h("p", null, "You can close this tab.")));
}

document.getElementById("back").addEventListener("click", () => history.back());
document.getElementById("quit").addEventListener("click", quit);
document.getElementById("skip").addEventListener("click", (event) => (event.preventDefault(), main.focus()));
for (const kind of ["pointerdown", "focusin"]) {
  addEventListener(kind, (event) => document.querySelectorAll(".menu[open]").forEach((menu) => (menu.open = menu.contains(event.target))));
}
addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  open(uploaded(event.dataTransfer.files[0]));
});
addEventListener("paste", (event) => {
  const isFree = state().tab === "data" && !state().upload && !event.target.closest?.("input, textarea");
  if (isFree) openCells(event.clipboardData.getData("text/plain"));
});
start(draw, setup.first && opened(setup.first, setup.forms));
