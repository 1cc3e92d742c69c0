// Step 1: give the page a table, and see how it was read.

import { control, others, select, uploaded } from "./controls.js";
import { button, fill, h, primary, setup } from "./dom.js";
import { message, placeRefusal, refusal, useActions } from "./messages.js";
import { forget } from "./report.js";
import { post, run } from "./server.js";
import { amend, change, opened, state, withValue } from "./state.js";

const MARKS = [["", "automatic"], [".", "a point: 1.5"], [",", "a comma: 1,5"]];

export async function open(promise) {
  try {
    const found = await promise;
    forget("result");
    change(opened(found, setup.forms));
  } catch (error) {
    (document.getElementById("opening") ?? document.getElementById("main")).prepend(refusal(error.message));
  }
}

export const openCells = (cells) => cells.trim() && open(uploaded(new Blob([cells]), "pasted.txt"));

export function filePicker(id, label) {
  const onchange = (event) => event.target.files[0] && open(uploaded(event.target.files[0]));
  return h("label.picker", null, h("input", { type: "file", id, onchange }), h("span", null, label));
}

function chooser() {
  const cells = h("textarea", { id: "cells", rows: 4, placeholder: "Copy the cells with their headings, and paste them here." });
  const example = ({ name, about }) =>
    h("li", null, h("button.card", { type: "button", id: `example-${name}`, onclick: () => open(post("example", { name }).then((own) => own.json())) }, h("strong", null, name), about));
  return [
    h("div", { id: "opening" }),
    h("div.halves", null,
      h("section.drop", null, h("h2", null, "Drop a file here"),
        h("p", null, `Excel, CSV, a filled-in field book or a saved analysis, of up to ${setup.most_bytes / 2 ** 20} MiB. It stays on this computer.`),
        filePicker("file", "Choose a file")),
      h("section.panel", null, h("h2", null, h("label", { for: "cells" }, "Or paste from a spreadsheet")), cells,
        button("Use these cells", () => openCells(cells.value), { id: "use-cells" }))),
    h("h2", null, "Or try an example"),
    h("ul.cards", null, setup.examples.map(example)),
  ];
}

function grid({ columns, rows, count, width }) {
  const cell = ([text, kind], at) => {
    const element = h(columns[at].numeric ? "td.number" : "td", { title: kind === "doubt" ? "In doubt: see the message above" : null }, text);
    if (kind) element.classList.add(kind);
    return element;
  };
  const head = h("tr", null, h("th.number", { scope: "col" }, "Row"), columns.map((own) => h(own.numeric ? "th.number" : "th", { scope: "col" }, own.name)));
  const body = rows.map((row) => h("tr", null, h("th.number", { scope: "row" }, row.number), row.cells.map(cell)));
  const cut = [count > rows.length && `Shown are the first rows, and any in doubt.`, width > columns.length && `Shown are the first ${columns.length} columns.`];
  return [
    h("p", { id: "size" }, `${count.toLocaleString("en")} rows and ${width} columns. `, cut.filter(Boolean).join(" ")),
    h("div.scroll.tall", { tabindex: 0, role: "region", "aria-label": "The table as it was read" }, h("table.data", null, h("thead", null, head), h("tbody", null, body))),
  ];
}

export function dataView() {
  const { upload, reading } = state();
  if (!upload) {
    const about = "Give it a table with a row for each plot, animal or visit. It asks how the experiment was done, and works out the analysis.";
    const planning = h("p.lead", null, "No data yet? ", button("Plan an experiment", () => change({ tab: "plan" })));
    return [h("h1", null, "Analyse an experiment"), h("p.lead", null, about), chooser(), planning];
  }
  const set = (name, value) => name in setup.forms.reading && change({ reading: withValue(state().reading, name, value) });
  useActions(["reading"], set);
  const sheets = h("div"), shown = h("div"), next = h("span");
  const told = (event) => {
    if (event.sheets?.length > 1) {
      fill(sheets, select("sheet", "Sheet", [["", "the first with a table"], ...event.sheets.map((name) => [name, name])], reading.sheet, (value) => set("sheet", value)));
    }
    if (event.refusal && !placeRefusal(event.refusal, "")) fill(shown, refusal(event.refusal));
    if (!event.preview) return;
    amend({ isBook: event.is_book });
    fill(shown, event.preview.notes.map((note) => h("div.note", null, message(note))), grid(event.preview));
    const [words, tab] = event.is_book ? ["Next: the results →", "results"] : ["Next: how was it done? →", "design"];
    fill(next, primary(words, () => change({ tab }), { id: "next" }));
    if (event.is_book) shown.prepend(h("div.note", null, h("p", null, "This field book carries its own plan, so there is nothing to ask.")));
  };
  queueMicrotask(() => run("read", "Reading the table", { task: "read", upload, options: reading }, told));
  const side = h("aside", { "aria-label": "How the table is read" }, h("h2", null, "How it is read"), sheets,
    select("decimal", "Decimal mark", MARKS, reading.decimal, (value) => set("decimal", value)),
    ["header_row", "fill_down"].map((name) => control("reading", name, reading[name], (value) => set(name, value))),
    others("reading", "More ways of reading", ["sheet", "decimal", "header_row", "fill_down"], reading, set),
    button("Use other data", () => change(opened({ upload: null }, setup.forms)), { id: "other-data" }));
  return h("div.columns", null, side, h("div", null, h("div.spread", null, h("h1", null, upload.name), next), shown));
}
