// Draws the view that the state asks for, and takes files and cells from anywhere on the page.

import { uploaded } from "./controls.js";
import { dataView, open, openCells } from "./data_view.js";
import { designView } from "./design_view.js";
import { button, fill, h, setup } from "./dom.js";
import { releaseFocus } from "./focus.js";
import { planView } from "./plan_view.js";
import { openInPlanner } from "./planner/opening.js";
import { isInHand, whileTrue } from "./press.js";
import { resultsView } from "./results_view.js";
import { post, stopAll } from "./server.js";
import { change, opened, start, state } from "./state.js";
import { canGoBack } from "./trail.js";

const VIEWS = {
  data: ["1 Data", dataView, () => true],
  design: ["2 Design", designView, ({ upload }) => upload],
  results: ["3 Results", resultsView, ({ upload, formula, isBook }) => upload && (formula || isBook)],
  plan: ["Plan", planView, () => true],
};
const main = document.getElementById("main");
let shown = null; // the view
let isDue = false;

function drawHeader(now) {
  const steps = Object.entries(VIEWS).map(([tab, [words, , isReady]]) => {
    const attributes = { id: `tab-${tab}`, disabled: !isReady(now), "aria-current": tab === now.tab && "step" };
    return button(words, () => change({ tab }), attributes);
  });
  fill(document.getElementById("steps"), steps);
  document.getElementById("back").disabled = !canGoBack();
  document.title = `${now.tab === "plan" ? "Plan" : (now.upload?.name ?? "Start")} – splitplot`;
}

function enter(view) {
  stopAll((request) => !request.download && !request.outlastsView);
  fill(main, view());
  if (shown) {
    releaseFocus();
    main.focus({ preventScroll: true });
  }
  scrollTo(0, 0);
}

// The page and its side stay scrolled as they were.
function drawAgain(view) {
  const down = scrollY;
  const side = main.querySelector("aside")?.scrollTop ?? 0;
  main.style.minHeight = `${main.offsetHeight}px`;
  fill(main, view());
  main.querySelector("aside")?.scrollTo(0, side);
  scrollTo(0, down);
  // Some controls come only with the server's answer, which for a question already asked is at once.
  setTimeout(() => {
    main.style.minHeight = "";
    if (!main.querySelector("aside .refusal")) main.querySelector("aside")?.scrollTo(0, side);
  });
}

async function draw() {
  if (isDue) return;
  if (isInHand()) {
    isDue = true;
    await whileTrue(isInHand);
    isDue = false;
  }
  const now = state();
  const name = `${now.tab} ${Boolean(now.tab === "plan" ? now.plan : now.upload)}`;
  drawHeader(now);
  (shown === name ? drawAgain : enter)(VIEWS[now.tab][1]);
  shown = name;
}

async function quit() {
  if (!confirm("Quit splitplot? What you have not downloaded or saved will be gone, in every tab.")) return;
  stopAll();
  await post("quit", {}).catch(() => {});
  const words = [h("h1", null, "splitplot has stopped"), h("p", null, "You can close this tab.")];
  fill(document.body, h("main.ended", null, words));
}

document.getElementById("back").addEventListener("click", () => history.back());
document.getElementById("quit").addEventListener("click", quit);
document.getElementById("skip").addEventListener("click", (event) => {
  event.preventDefault();
  main.focus();
});
for (const kind of ["pointerdown", "focusin"]) {
  addEventListener(kind, (event) => {
    for (const menu of document.querySelectorAll(".menu[open]")) menu.open = menu.contains(event.target);
  });
}
addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  if (state().tab === "plan") openInPlanner(event.dataTransfer.files[0]);
  else open(uploaded(event.dataTransfer.files[0]));
});
addEventListener("paste", (event) => {
  const isFree = state().tab === "data" && !state().upload && !event.target.closest?.("input, textarea");
  if (isFree) openCells(event.clipboardData.getData("text/plain"));
});
start(draw, setup.first && opened(setup.first, setup.forms));
