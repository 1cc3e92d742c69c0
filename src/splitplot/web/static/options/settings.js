// The control for a table of settings: a small grid with a column for each treatment, or a file.

import { fields, file, number, select, text } from "../controls.js";
import { h } from "../dom.js";
import { slipAmong, unfinished } from "./entries.js";

const SPARE_ROWS = 2; // so that Tab has somewhere to go before the page is drawn again

// The file's lines: the headings, and then each row that is whole. An empty column is left out.
function linesOf(rows, columns) {
  const used = columns.filter(({ name }) => rows.some((row) => row[name]));
  const slipIn = (row) => slipAmong(used.filter(({ isAmount }) => isAmount).map(({ name }) => row[name]));
  const whole = rows.filter((row) => used.every(({ name }) => row[name]) && !slipIn(row));
  const why = rows.map(slipIn).find(Boolean) ?? (whole.length < rows.length && "A row is used once it is full.");
  const lines = [used.map(({ name }) => name), ...whole.map((row) => used.map(({ name }) => row[name]))];
  return { lines: whole.length > 0 ? lines : null, why };
}

function cell(id, label, column, value, put) {
  const levels = column.levels?.map(({ name, words }) => [name, words]);
  const box = column.isAmount ? number : text;
  const control = levels ? select(id, label, [["", ""], ...levels], value, put) : box(id, label, value, put);
  control.querySelector("label").classList.add("unseen");
  return h("td", null, control);
}

// A grid's value is a file's name and its `rows`, from which the server writes that file.
export function settings({ name: key, label, meaning, typed_file: typedFile, value, lists, draft, set }) {
  if (value && !value.rows) return file(key, label, value, set);
  const amounts = (lists.amounts ?? []).map((column) => ({ ...column, isAmount: true }));
  const columns = [...(lists.factors ?? []), ...amounts];
  const [headings, ...given] = value?.rows ?? [[]];
  const entered = draft ?? given.map((cells) => Object.fromEntries(headings.map((name, at) => [name, cells[at]])));
  const rows = [...entered, ...Array(SPARE_ROWS).fill({})];
  const isFilled = (row) => columns.some(({ name }) => row[name]);
  const put = (at, name, typed) => {
    rows[at] = { ...rows[at], [name]: typed };
    const { lines, why } = linesOf(rows.filter(isFilled), columns);
    set(lines && { name: typedFile, rows: lines }, why ? rows.filter(isFilled) : null);
  };
  const body = rows.map((row, at) => h("tr", null, columns.map((column, place) => {
    const enter = (typed) => put(at, column.name, typed);
    return cell(`${key}-${at}-${place}`, `${column.words}, row ${at + 1}`, column, row[column.name], enter);
  })));
  const head = h("tr", null, columns.map(({ words }) => h("th", { scope: "col" }, words)));
  return fields(key, label, null,
    h("div.scroll", null, h("table.settings", null, h("thead", null, head), h("tbody", null, body))),
    unfinished(linesOf(entered, columns).why),
    columns.length > 1 && h("small", null, meaning),
    entered.length === 0 && file(`${key}-file`, "Or a file of settings", null, set));
}
