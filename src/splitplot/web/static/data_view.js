// Step 1: give the page a table, see how it was read, and correct it.

import { asking, withAsking } from "./asking.js";
import { CellsView } from "./cells_view.js";
import { DESCRIBING, columnDetails } from "./column_descriptions.js";
import { control, others, select, text, ticks, uploaded } from "./controls.js";
import { button, fill, folded, h, primary, setup } from "./dom.js";
import { changeList } from "./edits.js";
import { cancelled, message, placeRefusal, refusal } from "./messages.js";
import { nameAndValue } from "./options/entries.js";
import { forget } from "./report.js";
import { post, run } from "./server.js";
import { amend, change, listed, opened, read, state } from "./state.js";

const SHAPING = ["sheet", "delimiter", "encoding", "header_row", "wide"]; // options that give another table
const WITH_OWN_CONTROL = ["sheet", "decimal", "header_row", "fill_down", "wide", "edit", ...DESCRIBING];
const MARKS = [["", "automatic"], [".", "a point: 1.5"], [",", "a comma: 1,5"]];

const setReading = (name, value) => change(read(name, value));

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
  const onchange = async ({ target }) => {
    if (!target.files[0]) return;
    await open(uploaded(target.files[0]));
    target.value = ""; // so that the same file can be chosen again once it is mended
  };
  return h("label.picker", null, h("input", { type: "file", id, onchange }), h("span", null, label));
}

function exampleCard({ name, about }) {
  const onclick = () => open(post("example", { name }).then((response) => response.json()));
  const attributes = { type: "button", id: `example-${name}`, onclick };
  return h("li", null, h("button.card", attributes, h("strong", null, name), about));
}

function chooser() {
  const about = "Give it a table with a row for each plot, animal or visit. " +
    "It asks how the experiment was done, and works out the analysis.";
  const planning = h("button.inline", { type: "button", onclick: () => change({ tab: "plan" }) }, "Plan an experiment");
  const kinds = `Excel, CSV, a filled-in field book or a saved analysis, of up to ${setup.most_bytes / 2 ** 20} MiB.`;
  const cells = h("textarea", {
    id: "cells",
    rows: 4,
    placeholder: "Copy the cells with their headings, and paste them here.",
    autocomplete: "off", // or a browser may keep the cells on the disk, to restore the tab
    spellcheck: "false", // or it may send them off to check their spelling
  });
  return [
    h("h1", null, "Analyse an experiment"),
    h("p.lead", null, about, " No data yet? ", planning, "."),
    h("div", { id: "opening" }),
    h("div.halves", null,
      h("section.drop", null,
        h("h2", null, "Drop a file here"),
        h("p", null, `${kinds} It stays on this computer.`),
        filePicker("file", "Choose a file")),
      h("section.panel", null,
        h("h2", null, h("label", { for: "cells" }, "Or paste from a spreadsheet")),
        cells,
        button("Use these cells", () => openCells(cells.value), { id: "use-cells" }))),
    h("h2", null, "Or try an example"),
    h("ul.cards", null, setup.examples.map(exampleCard)),
  ];
}

// Columns that hold one measurement, such as one for each week.
function stacker(names) {
  const { reading, stacking } = state();
  if (reading.wide) {
    const factors = listed(reading.wide).map((each) => nameAndValue(each)[0]).join(" and ");
    const typed = control("reading", "wide", listed(reading.wide), (value) => setReading("wide", value));
    return h("div", null,
      h("p", null, `Several columns are stacked, one for each ${factors}.`),
      folded("wide-text", "The stacking, as text", false, typed),
      button("Keep the columns apart", () => setReading("wide", null), { id: "unstack" }));
  }
  const { name, columns } = stacking ?? { name: "time", columns: [] };
  const put = (changes) => change({ stacking: { name, columns, ...changes } });
  const stack = () => {
    const inOrder = names.filter((column) => columns.includes(column));
    setReading("wide", [`${state().stacking.name || "time"}=${inOrder.join(",")}`]);
  };
  const choices = names.map((column) => [column, column]);
  return folded("wide", "One measurement in several columns?", Boolean(stacking),
    ticks("wide", "The columns that hold it", choices, columns, (ticked) => put({ columns: ticked })),
    text("wide-name", "What differs between them", name, (typed) => put({ name: typed }),
      "Such as week, date or block."),
    button("Stack these columns", stack, { id: "stack", disabled: columns.length < 2 }));
}

function sheetChoice(names) {
  const choices = [["", "the first with a table"], ...names.map((name) => [name, name])];
  return select("sheet", "Sheet", choices, state().reading.sheet, (value) => setReading("sheet", value));
}

function readingControls(sheets, wide) {
  const { reading } = state();
  const plain = (name) => control("reading", name, reading[name], (value) => setReading(name, value));
  return [
    h("h2", null, "How it is read"),
    sheets,
    select("decimal", "Decimal mark", MARKS, reading.decimal, (value) => setReading("decimal", value)),
    plain("header_row"),
    plain("fill_down"),
    wide,
    others("reading", "More ways of reading", WITH_OWN_CONTROL, reading, setReading),
    button("Use other data", () => change(opened({ upload: null }, setup.forms)), { id: "other-data" }),
  ];
}

function nextButton(isBook) {
  const [words, tab] = isBook ? ["Next: the results →", "results"] : ["Next: how was it done? →", "design"];
  return primary(words, () => change({ tab }), { id: "next" });
}

function notesOn({ preview, is_book: isBook }) {
  const book = isBook ? ["This field book carries its own plan, so there is nothing to ask."] : [];
  return [...book, ...preview.notes].map((note) => h("div.note", null, message(note)));
}

function unreadable(reason) {
  if (!placeRefusal(reason, "")) return refusal(reason);
  const words = "The table cannot be read this way. The message beside the choices says why.";
  return h("div.empty", null, h("p", null, words));
}

// What was last shown of the table stays until the next answer comes, so that a change does not make the page jump.
let kept = { key: null };

function keptFor({ upload, reading }) {
  const key = JSON.stringify([upload.id, SHAPING.map((name) => reading[name])]);
  if (kept.key !== key) {
    const sentences = kept.uploadId === upload.id ? kept.sentences : new Map(); // to name changes that no longer fit
    kept = { key, uploadId: upload.id, cells: new CellsView(() => kept.load()), sentences, events: {} };
  }
  return kept;
}

function tableView() {
  const { upload, reading } = state();
  const { cells, sentences, events } = keptFor(state());
  const restore = cells.hold();
  const changes = h("div", null, changeList(sentences));
  const sheets = h("div");
  const wide = h("div", null, reading.wide && stacker([]));
  const notes = h("div");
  const next = h("span");
  const showSheets = (names) => fill(sheets, names.length > 1 && sheetChoice(names));
  const showPreview = (event) => {
    fill(wide, stacker(event.preview.columns.map(({ name }) => name)));
    fill(notes, notesOn(event));
    fill(next, nextButton(event.is_book));
  };
  const showInstead = (element) => {
    delete events.read;
    cells.hide();
    fill(next);
    fill(notes, element);
  };
  const told = (event) => {
    if (event.sheets) showSheets((events.sheets = event.sheets));
    if (event.changes) {
      listed(reading.edit).forEach((edit, at) => sentences.set(edit, event.changes[at]));
      fill(changes, changeList(sentences));
    }
    if (event.cancelled) showInstead(cancelled());
    if (event.refusal) showInstead(unreadable(event.refusal));
    if (!event.preview) return;
    amend({ isBook: event.is_book });
    showPreview((events.read = event));
    cells.show(event.cells, event.preview);
  };
  if (events.sheets) showSheets(events.sheets);
  if (events.read) showPreview(events.read);
  kept.load = () => {
    const request = { task: "read", upload, options: reading, ...(cells.window && { grid: cells.window }) };
    run("read", "Reading the table", request, told);
  };
  if (asking().cell) {
    cells.seek(asking().cell);
    amend(withAsking({ cell: null }));
  }
  queueMicrotask(restore);
  queueMicrotask(kept.load);
  return h("div.columns", null,
    h("aside", { "aria-label": "How the table is read" }, changes, readingControls(sheets, wide)),
    h("div", null, h("div.spread", null, h("h1", null, upload.name), next), notes, columnDetails(), cells.element));
}

export const dataView = () => (state().upload ? tableView() : chooser());
