// Draws a result: warnings and findings first, and then each table beside its plots.

import { button, copyable, fill, folded, h } from "./dom.js";
import { cancelled, inline, message, placeRefusal, refusal } from "./messages.js";
import { run, stop } from "./server.js";

const LONG = 24; // rows, beyond which a table is folded
const last = new Map(); // each slot's latest drawing, which stays, dimmed, until the next is ready

function table({ title, columns, footnotes }, key) {
  const count = columns[0]?.cells.length ?? 0, kind = (column) => (column.left ? "" : ".number");
  const head = h("thead", null, h("tr", null, columns.map((column) => h(`th${kind(column)}`, { scope: "col" }, column.heading))));
  const rows = Array.from({ length: count }, (_, at) => h("tr", null, columns.map((own) => h(`td${kind(own)}${own.cells[at].length > 40 ? ".long" : ""}`, null, own.cells[at]))));
  const grid = count > 0 && h("div.scroll", { tabindex: 0, role: "region", "aria-label": title }, h("table", null, head, h("tbody", null, rows)));
  const body = [grid, footnotes.map((note) => h("p.footnote", null, inline(note)))];
  return h("div.table", null, h("h4", null, title), count > LONG ? folded(`${key}-${title}`, `${count.toLocaleString("en")} rows`, false, body) : body);
}

function figure({ at, name, caption }, slot) {
  return h("figure", { "data-plot": `${slot}-${at}`, "data-name": name }, h("div.waiting"), h("figcaption", null, inline(caption)));
}

function sections(all, slot) {
  return all.map((own) => {
    const plots = own.plots.length > 0 && h("div.plots", null, own.plots.map((plot) => figure(plot, slot)));
    return h("section.pair", null, own.table && table(own.table, slot), plots);
  });
}

function part(own, slot, isOnly) {
  const notes = own.notes.filter((note) => !note.warning), key = `${slot}-${own.heading}`;
  const facts = h("dl", null, own.facts.map(([label, fact]) => [h("dt", null, label), h("dd", null, inline(fact))]));
  const body = [
    own.notes.filter((note) => note.warning).map((note) => h("div.warning", null, h("strong", null, note.warning), message(note.message))),
    own.findings.length > 0 && h("section.findings", null, h("h3", null, "Findings"), h("ul", null, own.findings.map((text) => h("li", null, inline(text))))),
    notes.length > 0 && h("section", null, h("h3", null, "Notes"), notes.map((note) => h("div.note", null, message(note.message)))),
    own.facts.length > 0 && h("section", null, h("h3", null, "What was done"), facts),
    own.sections.length > 0 && h("h3", null, "Tables and plots"),
    sections(own.sections, slot),
    own.checks.length > 0 && folded(`checks-${key}`, "Checks of the assumptions", false, sections(own.checks, slot)),
    own.methods && folded(`methods-${key}`, "A paragraph on the methods, for a paper", false, h("p", null, inline(own.methods))),
  ];
  return isOnly ? body : folded(`part-${key}`, own.heading, own.heading === "Summary", body);
}

// Runs a task into an element. `beside` names the control for a refusal that names none.
export function reportOf(slot, what, request, { beside, told = () => {}, top = null, advice = null }) {
  const element = h("div.report", { id: `report-${slot}`, tabindex: -1 }, last.get(slot));
  let repeat = {};
  const show = (event) => {
    told(event);
    if (event.command) repeat = event;
    if (event.result) {
      const { title, parts } = event.result, code = [copyable("Command", repeat.command), copyable("Python", repeat.python), advice && h("small", null, advice)];
      const drawn = h("div", null, h("div.spread", null, h("h2", null, title), top?.()), parts.map((own) => part(own, slot, parts.length === 1)));
      drawn.append(folded(`repeat-${slot}`, "The command, or Python, that repeats this", false, code));
      last.set(slot, drawn);
      fill(element, drawn).classList.remove("stale");
    }
    if (event.svg) {
      const place = element.querySelector(`[data-plot="${slot}-${event.plot}"]`);
      const image = h("img", { src: `data:image/svg+xml;base64,${event.svg}`, alt: `Plot: ${place.dataset.name}` });
      const enlarge = (click) => click.currentTarget.setAttribute("aria-pressed", place.closest(".plots").classList.toggle("large"));
      place.firstChild.replaceWith(h("button.zoom", { type: "button", title: "Larger, or smaller", "aria-pressed": "false", onclick: enlarge }, image));
    }
    if (event.refusal || event.cancelled) {
      last.delete(slot);
      const undo = history.state.depth > 0 && button("← Undo the last change", () => history.back(), { id: "undo" });
      const isPlaced = event.refusal && placeRefusal(event.refusal, beside);
      const why = isPlaced ? h("p", null, "There is no result with these choices. The message beside them says why.") : event.refusal && refusal(event.refusal);
      fill(element, event.cancelled ? cancelled() : h("div.empty", null, why, undo)).classList.remove("stale");
    }
  };
  element.classList.add("stale");
  // Once the view is on the page, so that a refusal can find its control.
  queueMicrotask(() => run(slot, what, request, show));
  return element;
}

export function forget(...slots) {
  for (const slot of slots) last.delete(slot), stop(slot);
}
