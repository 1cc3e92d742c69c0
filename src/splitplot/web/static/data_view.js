// Step 1: give the page a table, and see how it was read.

import { control, group, others, select, text, ticks, uploaded } from "./controls.js";
import { button, fill, folded, h, primary, setup } from "./dom.js";
import { cancelled, message, placeRefusal, refusal, useActions } from "./messages.js";
import { forget } from "./report.js";
import { post, run } from "./server.js";
import { amend, change, listed, opened, read, readAlso, state } from "./state.js";

const DESCRIBING = ["order", "label", "decimals", "role"];
const MARKS = [["", "automatic"], [".", "a point: 1.5"], [",", "a comma: 1,5"]];

export async function open(promise) {
  try {
    const found = await promise;
    forget("result");
    change(opened(found, setup.forms));
  } catch (error) {
    const place = document.getElementById("opening") ?? document.getElementById("main");
    place.querySelector(":scope > .refusal")?.remove();
    place.prepend(refusal(error.message));
    scrollTo(0, 0);
  }
}

export const openCells = (cells) => cells.trim() && open(uploaded(new Blob([cells]), "pasted.txt"));

export function filePicker(id, label) {
  // Emptied, so that the same file can be chosen again once it is mended.
  const onchange = ({ target }) => target.files[0] && open(uploaded(target.files[0])).then(() => (target.value = ""));
  return h("label.picker", null, h("input", { type: "file", id, onchange }), h("span", null, label));
}

function chooser() {
  // Without these a browser may keep the cells on the disk, to restore the tab, or send them off to check their spelling.
  const cells = h("textarea", { id: "cells", rows: 4, autocomplete: "off", spellcheck: "false", placeholder: "Copy the cells with their headings, and paste them here." });
  const example = ({ name, about }) =>
    h("li", null, h("button.card", { type: "button", id: `example-${name}`, onclick: () => open(post("example", { name }).then((response) => response.json())) }, h("strong", null, name), about));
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
  const cell = ([words, kind], at) => {
    const element = h(columns[at].numeric ? "td.number" : "td", { title: kind === "doubt" ? "In doubt: see the message above" : null }, words);
    if (kind) element.classList.add(kind);
    return element;
  };
  const head = h("tr", null, h("th.number", { scope: "col" }, "Row"), columns.map((column) => h(column.numeric ? "th.number" : "th", { scope: "col" }, column.name)));
  const body = rows.map((row) => h("tr", null, h("th.number", { scope: "row" }, row.number), row.cells.map(cell)));
  const cut = [count > rows.length && `Shown are the first rows, and any in doubt.`, width > columns.length && `Shown are the first ${columns.length} columns.`];
  return [
    h("p", { id: "size" }, `${count.toLocaleString("en")} rows and ${width} columns. `, cut.filter(Boolean).join(" ")),
    h("div.scroll.tall", { tabindex: 0, role: "region", "aria-label": "The table as it was read" }, h("table.data", null, h("thead", null, head), h("tbody", null, body))),
  ];
}

// Columns that hold one measurement, such as one for each week.
function stacker(names, set) {
  const { reading, stacking } = state(), given = listed(reading.wide);
  if (given.length) {
    return h("div", null, control("reading", "wide", given, (value) => set("wide", value)), button("Keep the columns apart", () => set("wide", null), { id: "unstack" }));
  }
  const { name, columns } = stacking ?? { name: "time", columns: [] }, put = (changes) => change({ stacking: { name, columns, ...changes } });
  const stack = () => set("wide", [`${state().stacking.name || "time"}=${names.filter((column) => columns.includes(column)).join(",")}`]);
  return folded("wide", "One measurement in several columns?", Boolean(stacking),
    ticks("wide", "The columns that hold it", names.map((column) => [column, column]), columns, (column) => put({ columns: column })),
    text("wide-name", "What differs between them", name, (typed) => put({ name: typed }), "Such as week, date or block."),
    button("Stack these columns", stack, { id: "stack", disabled: columns.length < 2 }));
}

export function dataView() {
  const { upload, reading } = state();
  if (!upload) {
    const about = "Give it a table with a row for each plot, animal or visit. It asks how the experiment was done, and works out the analysis.";
    const planning = h("button.inline", { type: "button", onclick: () => change({ tab: "plan" }) }, "Plan an experiment");
    return [h("h1", null, "Analyse an experiment"), h("p.lead", null, about, " No data yet? ", planning, "."), chooser()];
  }
  const set = (name, value) => name in setup.forms.reading && change(read(name, value));
  useActions(["reading"], (name, value) => name in setup.forms.reading && change(readAlso(name, value, setup.forms)));
  const sheets = h("div"), shown = h("div"), next = h("span"), wide = h("div", null, reading.wide && stacker([], set));
  const told = (event) => {
    if (event.sheets?.length > 1) {
      fill(sheets, select("sheet", "Sheet", [["", "the first with a table"], ...event.sheets.map((name) => [name, name])], reading.sheet, (value) => set("sheet", value)));
    }
    if (event.cancelled) fill(shown, cancelled());
    if (event.refusal) {
      const isPlaced = placeRefusal(event.refusal, "");
      fill(shown, isPlaced ? h("div.empty", null, h("p", null, "The table cannot be read this way. The message beside the choices says why.")) : refusal(event.refusal));
    }
    if (!event.preview) return;
    amend({ isBook: event.is_book });
    const { notes, doubts, columns } = event.preview;
    fill(wide, stacker(columns.map(({ name }) => name), set));
    fill(shown, doubts.map((doubt) => h("div.warning", null, message(doubt))), notes.map((note) => h("div.note", null, message(note))), grid(event.preview));
    const first = shown.querySelector("td.doubt"), frame = shown.querySelector(".tall");
    if (first) frame.scrollTo(first.offsetLeft + first.offsetWidth - frame.clientWidth, first.offsetTop - frame.clientHeight / 2);
    const [words, tab] = event.is_book ? ["Next: the results →", "results"] : ["Next: how was it done? →", "design"];
    fill(next, primary(words, () => change({ tab }), { id: "next" }));
    if (event.is_book) shown.prepend(h("div.note", null, h("p", null, "This field book carries its own plan, so there is nothing to ask.")));
  };
  queueMicrotask(() => run("read", "Reading the table", { task: "read", upload, options: reading }, told));
  const side = h("aside", { "aria-label": "How the table is read" }, h("h2", null, "How it is read"), sheets,
    select("decimal", "Decimal mark", MARKS, reading.decimal, (value) => set("decimal", value)),
    ["header_row", "fill_down"].map((name) => control("reading", name, reading[name], (value) => set(name, value))),
    wide,
    group("reading", "describing", "Describe the columns", DESCRIBING, reading, set),
    others("reading", "More ways of reading", ["sheet", "decimal", "header_row", "fill_down", "wide", ...DESCRIBING], reading, set),
    button("Use other data", () => change(opened({ upload: null }, setup.forms)), { id: "other-data" }));
  return h("div.columns", null, side, h("div", null, h("div.spread", null, h("h1", null, upload.name), next), shown));
}
