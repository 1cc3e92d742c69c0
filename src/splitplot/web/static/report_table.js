// Draws one table of a result.

import { button, folded, h } from "./dom.js";
import { inline, tryFormula } from "./messages.js";

const LONG = 24; // rows, beyond which a table is folded

const side = (column) => (column.left ? "" : ".number");

// The margin holds a figure's letters, and brings its point into line with the others.
function cell(column, at, attributes) {
  const text = column.cells[at];
  const letters = column.superscripts?.[at];
  const margin = text && column.margins?.[at];
  let after = letters && h("sup", null, letters);
  if (margin) {
    after = h("span.margin", null, after);
    after.style.width = `${margin}ch`;
  }
  return h(`td${side(column)}${text.length > 40 ? ".long" : ""}`, attributes, column.left ? inline(text) : text, after);
}

function head({ spans, columns, formulas }) {
  const spanner = ({ text, count }) =>
    text ? h("th", { scope: "colgroup", colspan: count }, h("div", null, text)) : h("td");
  const heading = (column) =>
    h(`th${column.margins && !column.left ? ".centred" : side(column)}`, { scope: "col" }, column.heading);
  return h("thead", null,
    spans.length > 0 && h("tr.spanners", null, spans.map(spanner)),
    h("tr", null, columns.map(heading), formulas && h("td")));
}

// In a ranking of models, each but the one in use can be tried.
function tryCell(formula) {
  if (!formula) return h("td", null, "in use");
  return h("td", null, button("Try", () => tryFormula(formula), { class: "try", "aria-label": `Try ${formula}` }));
}

function body({ columns, kinds, formulas }) {
  const rows = kinds.map((kind, at) => {
    const isBanner = kind === "banner";
    const cells = isBanner ? cell(columns[0], at, { colspan: columns.length }) : columns.map((each) => cell(each, at));
    return h("tr", { "data-kind": kind }, cells, formulas && tryCell(formulas[at]));
  });
  return h("tbody", null, rows);
}

// A long table is folded away, unless it `isAnswer` or is a summary, which is the result itself.
export function tableOf(table, slot, isAnswer = false) {
  const { title, kind, kinds, footnotes } = table;
  const count = kinds.length;
  const region = { tabindex: 0, role: "region", "aria-label": title };
  const content = [
    count > 0 && h("div.scroll", region, h("table", null, head(table), body(table))),
    footnotes.map((note) => h("p.footnote", null, inline(note))),
  ];
  const isFolded = count > LONG && !isAnswer && !["summary", "visits"].includes(kind);
  return h("div.table", { "data-title": title },
    h("h4", null, title),
    isFolded ? folded(`${slot}-${title}`, `${count.toLocaleString("en")} rows`, false, content) : content);
}
