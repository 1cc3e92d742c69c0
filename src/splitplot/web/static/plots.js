// Fetches a result's plots one at a time: those in view at once, and those further off once the user pauses. One that
// is folded away waits until it is unfolded.

import { h } from "./dom.js";
import { cancelled, refusal } from "./messages.js";
import { run } from "./server.js";

const PAUSE = 1500; // milliseconds
const watchers = new Map(); // by slot

const figuresIn = (element) => [...element.querySelectorAll("figure[data-plot]")];
const blankOf = (figure) => figure.querySelector(":scope > .waiting");
const isUnfolded = (figure) => figure.isConnected && !figure.closest("details:not([open]), .stale");

function isInView(figure) {
  const { top, bottom } = figure.getBoundingClientRect();
  return bottom > 0 && top < innerHeight;
}

// What `fetchPlots` needs to know of the result that is about to be replaced.
export function picturesIn(element) {
  const drawn = figuresIn(element).filter((figure) => figure.querySelector("img"));
  const picture = (figure) => ({ image: figure.querySelector("img"), height: figure.firstChild.offsetHeight });
  return new Map(drawn.map((figure) => [figure.dataset.name, picture(figure)]));
}

// So that nothing jumps or blinks, a blank has the height of the picture before, and in view shows it faintly.
function holdPlaces(figures, pictures) {
  const known = figures.filter((figure) => pictures.get(figure.dataset.name)?.height);
  for (const figure of known) blankOf(figure).style.height = `${pictures.get(figure.dataset.name).height}px`;
  for (const figure of known.filter((each) => isUnfolded(each) && isInView(each))) {
    blankOf(figure).append(pictures.get(figure.dataset.name).image);
  }
}

function enlarge({ currentTarget }) {
  currentTarget.setAttribute("aria-pressed", currentTarget.closest(".plots").classList.toggle("large"));
}

function show(figure, svg) {
  const blank = blankOf(figure);
  const src = `data:image/svg+xml;base64,${svg}`;
  const attributes = { type: "button", title: "Larger, or smaller", "aria-pressed": "false", onclick: enlarge };
  const isSame = blank.firstChild?.src === src;
  const image = isSame ? blank.firstChild : h("img", { src, alt: `Plot: ${figure.dataset.name}` });
  const zoom = h("button.zoom", attributes, image);
  if (!image.complete) zoom.style.minHeight = `${blank.offsetHeight}px`;
  image.addEventListener("load", () => (zoom.style.minHeight = ""));
  blank.replaceWith(zoom);
}

// `element` holds the result of `request`, with a blank in each figure.
export function fetchPlots(slot, request, element, picturesBefore) {
  const figures = figuresIn(element);
  let isFetching = false;
  let hasPaused = false;

  function fetchNext() {
    if (isFetching || watchers.get(slot) !== watcher) return;
    const wanted = figures.filter((figure) => blankOf(figure) && isUnfolded(figure));
    const figure = wanted.find(isInView) ?? (hasPaused && wanted[0]);
    if (!figure) return;
    isFetching = true;
    const task = `${request.task}/${figure.dataset.plot.split("-").at(-1)}`;
    run(`plot-${slot}`, "Drawing", { ...request, task }, (event) => {
      if (event.svg) show(figure, event.svg);
      if (event.refusal) blankOf(figure)?.replaceWith(refusal(event.refusal));
      if (event.cancelled) for (const each of wanted) blankOf(each)?.replaceWith(cancelled());
      if (!event.done) return;
      blankOf(figure)?.remove();
      isFetching = false;
      queueMicrotask(fetchNext);
    });
  }

  const watcher = new IntersectionObserver(fetchNext);
  watchers.get(slot)?.disconnect();
  watchers.set(slot, watcher);
  for (const figure of figures) watcher.observe(figure);
  holdPlaces(figures, picturesBefore);
  setTimeout(() => {
    hasPaused = true;
    fetchNext();
  }, PAUSE);
  fetchNext();
}
