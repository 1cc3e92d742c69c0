// The grid of cells, with what stands around it: the doubts and their cures, the tools, and the way to any row.

import { CellGrid } from "./cell_grid.js";
import { button, fill, folded, h } from "./dom.js";
import { makeChange, notice } from "./edits.js";
import { message } from "./messages.js";
import { newColumnForm } from "./new_column.js";

const DOUBTS_IN_SIGHT = 3;
const HELP = "Click a cell or press Enter to change it. Arrows move, Delete marks it as lost, and Escape cancels.";

const count = (number) => number.toLocaleString("en");

export class CellsView {
  window = null; // which screenful to ask for: the one with a `line`, or with a `row_number`; or else the first
  #reload;
  #cells = null;
  #preview = null;
  #onArrival = null;
  #doubts = h("div.doubts");
  #form = h("div.cell-form", { onkeydown: (event) => event.key === "Escape" && this.#closeForm() });
  #size = h("span", { id: "size" });
  #where = h("strong.chosen-cell");
  #lose = button("Mark as lost", () => this.#markAsLost(), { id: "lose-cell" });
  #replace = button("Change all like it…", () => this.#askForReplacement(), { id: "replace-cells" });
  #leave = button("Leave out the row", () => this.#leaveOutOrKeep(), { id: "leave-row" });
  #add = button("New column…", () => this.#askForColumn(), { id: "new-column" });
  #earlier = button("← Earlier rows", () => this.#goTo(this.#cells.start - 1), { id: "earlier-rows" });
  #later = button("Later rows →", () => this.#goTo(this.#end), { id: "later-rows" });
  #pager = h("span.pager", null, this.#rowFinder(), this.#earlier, this.#later);
  #grid = new CellGrid({
    set: ({ row, cell }, text) => makeChange({ kind: "set", row: row.number, column: cell.source, new: text }),
    turn: (line) => this.#goTo(line),
    move: () => this.#showTools(),
  });

  element = h("div.cells", { hidden: true },
    this.#doubts,
    h("div.cell-tools", { role: "group", "aria-label": "Change the data" },
      this.#where, this.#lose, this.#replace, this.#leave, this.#add),
    h("small", { id: "grid-help" }, HELP),
    notice,
    this.#form,
    this.#grid.element,
    h("div.spread.grid-foot", null, this.#size, this.#pager));

  // `reload` asks the server for the screenful that `window` names.
  constructor(reload) {
    this.#reload = reload;
    fill(notice);
  }

  // To be called before the element is moved to a new drawing of the page. It gives the function to call after.
  hold() {
    const focused = this.element.contains(document.activeElement) && document.activeElement;
    const restoreGrid = this.#grid.hold();
    return () => {
      if (focused) focused.focus({ preventScroll: true });
      restoreGrid();
    };
  }

  show(cells, preview) {
    const isFirst = !this.#cells;
    this.#cells = cells;
    this.#preview = preview;
    this.element.hidden = false;
    this.#showDoubts();
    this.#showSize();
    this.#grid.show(cells);
    const place = cells.doubts[0]?.place;
    if (isFirst && place && this.#isShown(place.line)) this.#grid.place(place.line, place.column);
    this.#onArrival?.();
    this.#onArrival = null;
  }

  // The cursor goes to this cell when the rows next arrive.
  seek({ row, column }) {
    this.window = { row_number: row };
    this.#onArrival = () => this.#goTo(this.#cells.line, column);
  }

  hide() {
    this.element.hidden = true;
  }

  // The first line after those that are shown.
  get #end() {
    return this.#cells.start + this.#cells.rows.length;
  }

  #isShown(line) {
    return line >= this.#cells.start && line < this.#end;
  }

  #turnTo(window, onArrival) {
    this.window = window;
    this.#onArrival = onArrival;
    this.#reload();
  }

  #goTo(line, column, isToBeTyped = false) {
    const arrive = () => {
      if (!this.#isShown(line)) return;
      this.#grid.place(line, column);
      this.#grid.focus();
      if (isToBeTyped) this.#grid.edit();
    };
    if (this.#isShown(line)) arrive();
    else this.#turnTo({ line }, arrive);
  }

  #rowFinder() {
    const input = h("input", { type: "number", id: "go-to-row", min: 1, step: 1, required: true });
    const onsubmit = (event) => {
      event.preventDefault();
      this.#turnTo({ row_number: input.valueAsNumber }, () => this.#goTo(this.#cells.line));
    };
    const label = h("label", { for: input.id }, "Go to row");
    return h("form", { onsubmit }, label, input, h("button", { type: "submit" }, "Go"));
  }

  #showSize() {
    const { start, rows, lines, columns } = this.#cells;
    const { count: kept, width } = this.#preview;
    const sentences = [`${count(kept)} rows and ${count(width)} columns.`];
    if (rows.length < lines) sentences.push(`Shown are rows ${rows[0].number} to ${rows.at(-1).number}.`);
    if (columns.length < width) sentences.push(`Shown are the first ${columns.length} columns.`);
    this.#size.textContent = sentences.join(" ");
    this.#pager.hidden = rows.length === lines;
    this.#earlier.disabled = start === 0;
    this.#later.disabled = this.#end === lines;
  }

  #showDoubts() {
    const doubt = ({ message: text, cures, place, can_be_typed: canBeTyped }) => {
      const buttons = cures.map(({ words, change }) => button(words, () => this.#make(change)));
      const visit = () => this.#goTo(place.line, place.column, canBeTyped);
      if (place) buttons.push(button(canBeTyped ? "Correct it" : "Show it", visit));
      return h("div.warning", null, h("div", null, message(text)), place && h("div.buttons", null, buttons));
    };
    const all = this.#cells.doubts.map(doubt);
    const rest = all.splice(DOUBTS_IN_SIGHT);
    fill(this.#doubts, all, rest.length > 0 && folded("doubts", `${rest.length} more in doubt`, false, rest));
  }

  #showTools() {
    const { row, column, cell } = this.#grid.chosen;
    this.#where.textContent = `Row ${row.number}, ${cell.source ?? column.name}`;
    this.#lose.disabled = !cell.source || !cell.text;
    this.#replace.disabled = !cell.source || !cell.text;
    this.#leave.textContent = row.is_left_out ? "Keep the row" : "Leave out the row";
    this.#add.disabled = !this.#cells.operands.length;
  }

  // The button that asked for it may be gone afterwards, so the focus goes to the grid.
  async #make(change) {
    if (await makeChange(change)) this.#closeForm();
  }

  #markAsLost() {
    this.#grid.focus();
    this.#grid.set(this.#grid.chosen, "");
  }

  #leaveOutOrKeep() {
    const { row } = this.#grid.chosen;
    this.#make({ kind: row.is_left_out ? "keep" : "leave_out", row: row.number });
  }

  #openForm(form) {
    fill(this.#form, form);
    form.querySelector("input").focus();
  }

  #closeForm() {
    fill(this.#form);
    this.#grid.focus(false);
  }

  #askForColumn() {
    this.#openForm(newColumnForm(this.#cells.operands, (change) => this.#make(change), () => this.#closeForm()));
  }

  #askForReplacement() {
    const { column, cell } = this.#grid.chosen;
    const old = cell.text;
    const levels = this.#preview.columns.find(({ name }) => name === column.name)?.levels ?? [];
    const others = levels.filter((level) => level !== old).map((value) => h("option", { value }));
    const attributes = { id: "replacement", list: "other-levels", autocomplete: "off", spellcheck: "false" };
    const input = h("input", { type: "text", required: true, ...attributes });
    const replace = (text) => this.#make({ kind: "replace", columns: column.sources, old, new: text });
    const onsubmit = (event) => {
      event.preventDefault();
      replace(input.value);
    };
    this.#openForm(h("form.panel", { onsubmit },
      h("div.field", null,
        h("label", { for: input.id }, `Change every '${old}' in ${column.name} to`),
        input,
        h("datalist", { id: "other-levels" }, others),
        h("small", null, "Choose another level to merge the two, or type a new name.")),
      h("div.buttons", null,
        h("button.primary", { type: "submit" }, "Change them all"),
        button("Mark them all as lost", () => replace("")),
        button("Cancel", () => this.#closeForm()))));
  }
}
