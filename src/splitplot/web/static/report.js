// Draws a result: warnings and findings first, and then each table beside its plots.

import { button, copyable, fill, folded, h } from "./dom.js";
import { cancelled, inline, message, placeRefusal, refusal, tryFormula } from "./messages.js";
import { run, stop } from "./server.js";

const LONG = 24; // rows, beyond which a table is folded
const PICTURES = { residuals: "plots of the residuals", correlation: "the correlation by lag", field: "maps of the field" };
const last = new Map(); // each slot's latest drawing, which stays, dimmed, until the next is ready

const side = (column) => (column.left ? "" : ".number");

// The margin holds a figure's letters, and brings its point into line with the others.
function cell(column, at, attributes) {
  const text = column.cells[at], letters = column.superscripts?.[at], margin = text && column.margins?.[at];
  let after = letters && h("sup", null, letters);
  if (margin) (after = h("span.margin", null, after)).style.width = `${margin}ch`;
  return h(`td${side(column)}${text.length > 40 ? ".long" : ""}`, attributes, text, after);
}

function table({ title, spans, columns, kinds, footnotes, formulas }, key) {
  const count = kinds.length;
  const spanner = (span) => (span.text ? h("th", { scope: "colgroup", colspan: span.count }, h("div", null, span.text)) : h("td"));
  const headings = h("tr", null, columns.map((column) => h(`th${column.margins && !column.left ? ".centred" : side(column)}`, { scope: "col" }, column.heading)), formulas && h("td"));
  const head = h("thead", null, spans.length > 0 && h("tr.spanners", null, spans.map(spanner)), headings);
  const trying = (at) => h("td", null, formulas[at] ? button("Try", () => tryFormula(formulas[at]), { class: "try", "aria-label": `Try ${formulas[at]}` }) : "in use");
  const cells = (kind, at) => (kind === "banner" ? cell(columns[0], at, { colspan: columns.length }) : columns.map((column) => cell(column, at)));
  const rows = kinds.map((kind, at) => h("tr", { "data-kind": kind }, cells(kind, at), formulas && trying(at)));
  const grid = count > 0 && h("div.scroll", { tabindex: 0, role: "region", "aria-label": title }, h("table", null, head, h("tbody", null, rows)));
  const body = [grid, footnotes.map((note) => h("p.footnote", null, inline(note)))];
  const isFolded = count > LONG && !columns.some((column) => column.margins); // a summary is the result itself
  return h("div.table", { "data-title": title }, h("h4", null, title), isFolded ? folded(`${key}-${title}`, `${count.toLocaleString("en")} rows`, false, body) : body);
}

function figure({ at, name, caption, is_sized }, slot) {
  return h(is_sized ? "figure.sized" : "figure", { "data-plot": `${slot}-${at}`, "data-name": name }, h("div.waiting"), h("figcaption", null, inline(caption)));
}

function sections(all, slot) {
  return all.map((section) => {
    const plots = section.plots.length > 0 && h("div.plots", null, section.plots.map((plot) => figure(plot, slot)));
    return h("section.pair", null, section.table && table(section.table, slot), plots);
  });
}

function checksHeading(checks) {
  const names = checks.flatMap(({ plots }) => plots.map(({ name }) => name));
  const pictures = Object.entries(PICTURES).filter(([start]) => names.some((name) => name.startsWith(start))).map(([, words]) => words);
  return `Checks of the assumptions and other details${pictures.length ? `, with ${new Intl.ListFormat("en-GB").format(pictures)}` : ""}`;
}

// A table that was asked for may be far below, or folded away.
function showNew(element, before) {
  const fresh = [...element.querySelectorAll(".table")].find((drawn) => !before.includes(drawn.dataset.title));
  for (let fold = fresh?.closest("details"); fold; fold = fold.parentElement.closest("details")) fold.open = true;
  fresh?.scrollIntoView({ block: "start" });
}

function part(content, slot, isOnly) {
  const notes = content.notes.filter((note) => !note.warning), key = `${slot}-${content.heading}`;
  const facts = h("dl", null, content.facts.map(([label, fact]) => [h("dt", null, label), h("dd", null, inline(fact))]));
  const body = [
    content.notes.filter((note) => note.warning).map((note) => h("div.warning", null, h("strong", null, note.warning), message(note.message))),
    content.findings.length > 0 && h("section.findings", null, h("h3", null, "Findings"), h("ul", null, content.findings.map((text) => h("li", null, inline(text))))),
    notes.length > 0 && h("section", null, h("h3", null, "Notes"), notes.map((note) => h("div.note", null, message(note.message)))),
    content.facts.length > 0 && h("section", null, h("h3", null, "What was done"), facts),
    content.sections.length > 0 && h("h3", null, "Tables and plots"),
    sections(content.sections, slot),
    content.checks.length > 0 && folded(`checks-${key}`, checksHeading(content.checks), content.is_full, sections(content.checks, slot)),
    content.methods && folded(`methods-${key}`, "A paragraph on the methods, for a paper", false, h("p", null, inline(content.methods))),
  ];
  return isOnly ? body : folded(`part-${key}`, content.heading, content.heading === "Summary", body);
}

// Runs a task into an element. `beside` names the control for a refusal that names none.
export function reportOf(slot, what, request, { beside, told = () => {}, top = null, advice = null, seeksNew = false }) {
  const element = h("div.report", { id: `report-${slot}`, tabindex: -1 }, last.get(slot));
  let repeat = {};
  const show = (event) => {
    told(event);
    if (event.command) repeat = event;
    if (event.result) {
      const { title, parts } = event.result, code = [copyable("Command", repeat.command), copyable("Python", repeat.python), advice && h("small", null, advice)];
      const drawn = h("div", null, h("div.spread", null, h("h2", null, title), top?.()), parts.map((each) => part(each, slot, parts.length === 1)));
      drawn.append(folded(`repeat-${slot}`, "The command, or Python, that repeats this", false, code));
      const before = [...(last.get(slot)?.querySelectorAll(".table") ?? [])].map((shown) => shown.dataset.title);
      last.set(slot, drawn);
      fill(element, drawn).classList.remove("stale");
      // After the view has put the scrolling back.
      if (seeksNew && before.length) setTimeout(() => showNew(element, before));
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
