// Draws one part of a result: grave warnings, the answer, the findings, and then each other table beside its plots.

import { folded, h } from "./dom.js";
import { inline, message } from "./messages.js";
import { tableOf } from "./report_table.js";

const WIDE = 82; // characters of a table, beyond which a picture has no room beside it
const PICTURES = {
  residuals: "plots of the residuals",
  correlation: "the correlation by lag",
  field: "maps of the field",
};

// Its picture comes later, and takes the place of the blank.
function figure(plot, { slot, figureTools }, isAnswer) {
  return h(plot.is_sized ? "figure.sized" : "figure", { "data-plot": `${slot}-${plot.at}`, "data-name": plot.name },
    h("div.waiting"),
    h("figcaption", null, inline(plot.caption), (isAnswer || plot.is_sized) && figureTools?.(plot)));
}

function isWide({ columns }) {
  const widthOf = ({ heading, cells }) => Math.max(...[...heading.split(" "), ...cells].map((text) => text.length));
  return columns.reduce((total, column) => total + widthOf(column) + 2, 0) > WIDE;
}

function section({ table, plots }, view, isAnswer = false) {
  const answer = isAnswer && plots.length > 0 && isWide(table) ? "section.pair.answer.wide" : "section.pair.answer";
  return h(isAnswer ? answer : "section.pair", null,
    table && tableOf(table, view.slot, isAnswer),
    plots.length > 0 && h("div.plots", null, plots.map((plot) => figure(plot, view, isAnswer))));
}

const hasPlots = ({ plots }) => plots.length > 0;

// Its own, or else the nearest before it, which shows the means that it comes from.
function pictureFor(chosen, sections) {
  const upTo = sections.slice(0, sections.indexOf(chosen) + 1);
  const plots = (upTo.findLast(hasPlots) ?? sections.find(hasPlots))?.plots ?? [];
  // A figure of means may stand first beside these, but does not show them.
  return (["optimum", "effects"].includes(chosen.table.kind) && plots.find((plot) => !plot.is_sized)) || plots[0];
}

// The answer is the first table of the most wanted kind. Kinds that are listed together are wanted alike.
function withAnswerApart(sections, kinds) {
  const firstOf = (alike) => sections.find(({ table }) => [alike].flat().includes(table?.kind));
  const chosen = kinds.map(firstOf).find(Boolean);
  if (!chosen) return [null, sections];
  const plot = pictureFor(chosen, sections);
  const others = [chosen, ...sections.filter((each) => each !== chosen)].map(({ table, plots }) => ({
    table: table === chosen.table ? null : table,
    plots: plots.filter((each) => each !== plot),
  }));
  const answer = { table: chosen.table, plots: plot ? [plot] : [] };
  return [answer, others.filter(({ table, plots }) => table || plots.length > 0)];
}

function checksHeading(checks) {
  const names = checks.flatMap(({ plots }) => plots.map(({ name }) => name));
  const pictures = Object.keys(PICTURES).filter((start) => names.some((name) => name.startsWith(start)));
  const words = new Intl.ListFormat("en-GB").format(pictures.map((start) => PICTURES[start]));
  return `Checks of the assumptions and other details${words && `, with ${words}`}`;
}

const warning = (note) => h("div.warning", null, h("strong", null, note.warning), message(note.message));

function findings(texts) {
  const items = texts.map((text) => h("li", null, inline(text)));
  return items.length > 0 && h("section.findings", null, h("h3", null, "Findings"), h("ul", null, items));
}

function notes(all) {
  const items = all.map((note) => h("div.note", null, message(note.message)));
  return items.length > 0 && h("section", null, h("h3", null, "Notes"), items);
}

function facts(pairs) {
  const items = pairs.map(([label, fact]) => [h("dt", null, label), h("dd", null, inline(fact))]);
  return items.length > 0 && h("section", null, h("h3", null, "What was done"), h("dl", null, items));
}

function contentOf(part, view) {
  const key = `${view.slot}-${part.heading}`;
  const [answer, others] = withAnswerApart(part.sections, view.answers);
  const checks = part.checks.map((each) => section(each, view));
  const methods = h("p", null, inline(part.methods));
  return [
    part.notes.filter((note) => note.warning).map(warning),
    answer && section(answer, view, true),
    findings(part.findings),
    notes(part.notes.filter((note) => !note.warning)),
    facts(part.facts),
    others.length > 0 && h("h3", null, answer ? "Other tables and plots" : "Tables and plots"),
    others.map((each) => section(each, view)),
    checks.length > 0 &&
      folded(`checks-${key}`, checksHeading(part.checks), part.is_full, h("div.checks", null, checks)),
    part.methods && folded(`methods-${key}`, "A paragraph on the methods, for a paper", false, methods),
  ];
}

// `view` has the `slot`, the kinds of table that are `answers`, and any `figureTools`.
// Of several parts the first is their summary. It is open, unless only the others hold the answer.
export function partsOf(parts, view) {
  if (parts.length === 1) return contentOf(parts[0], view);
  const holds = (part, alike) => part.sections.some(({ table }) => [alike].flat().includes(table?.kind));
  const best = view.answers.find((alike) => parts.some((part) => holds(part, alike)));
  const isSummedUp = !best || holds(parts[0], best);
  const isOpen = (part, at) => (isSummedUp ? at === 0 : holds(part, best));
  return parts.map((part, at) =>
    folded(`part-${view.slot}-${part.heading}`, part.heading, isOpen(part, at), contentOf(part, view)));
}
