// The table's cells, which are moved among and typed into as in a spreadsheet.
// There is one grid, which outlasts each redrawing of the page, so that no key is lost while a change is under way.

import { columnHeading } from "./column_descriptions.js";
import { h } from "./dom.js";

const STEPS = { ArrowUp: [-1, 0], ArrowDown: [1, 0], ArrowLeft: [0, -1], ArrowRight: [0, 1] };
const LINES_IN_A_PAGE = 15;

function cellElement(cell, column) {
  const element = h("td", null, cell.text);
  element.classList.toggle("number", column.numeric);
  if (cell.state) element.classList.add(cell.state);
  if (!cell.source) element.setAttribute("aria-readonly", "true");
  if (cell.state === "doubt") element.title = "In doubt: see the message above";
  if ("was" in cell) {
    element.classList.add("changed");
    element.title = `Changed. The file has ${cell.was || "a blank"}`;
  }
  return element;
}

function rowElement(row, columns) {
  const cells = row.cells.map((cell, at) => cellElement(cell, columns[at]));
  const number = h("th.number", { scope: "row" }, row.number);
  return row.is_left_out ? h("tr.left-out", { title: "Left out" }, number, cells) : h("tr", null, number, cells);
}

function headRow(columns) {
  const heading = (column) => {
    const element = h("th", { scope: "col", title: column.is_added && "Worked out from other columns" }, column.name);
    element.classList.toggle("number", column.numeric);
    element.append(columnHeading(column.name));
    element.classList.toggle("added", column.is_added);
    return element;
  };
  return h("tr", null, h("th.number", { scope: "col" }, "Row"), columns.map(heading));
}

export class CellGrid {
  #cells = null; // a screenful, as web/cells.py gives it
  #line = 0; // the cursor's, among all the table's lines
  #column = 0;
  #editor = null; // the input that is open, with the cell that it was opened on
  #isRedrawing = false;
  #on;
  #head = h("thead");
  #body = h("tbody", {
    onclick: (event) => this.#click(event),
    onkeydown: (event) => (this.#editor ? this.#keyInEditor(event) : this.#keyInCell(event)),
  });

  // `on.set(chosen, text)` is called for a cell that was typed into, `on.turn(line)` for a line that is not shown,
  // and `on.move()` whenever the cursor or its cell changes.
  constructor(on) {
    this.#on = on;
    const attributes = { role: "grid", "aria-label": "The table as it is read", "aria-describedby": "grid-help" };
    this.element = h("div.scroll.tall", null, h("table.data", attributes, this.#head, this.#body));
  }

  get chosen() {
    const row = this.#cells?.rows[this.#line - this.#cells.start];
    return row && { row, column: this.#cells.columns[this.#column], cell: row.cells[this.#column] };
  }

  get #cursor() {
    return this.#body.rows[this.#line - this.#cells?.start]?.cells[this.#column + 1];
  }

  // Taking an element off the page loses its focus and its scrolling. This gives the function that puts them back.
  hold() {
    const hadFocus = this.#body.contains(document.activeElement);
    const { scrollLeft, scrollTop } = this.element;
    this.#isRedrawing = true;
    return () => {
      this.#isRedrawing = false;
      this.element.scrollTo(scrollLeft, scrollTop);
      if (hadFocus) (this.#editor?.input ?? this.#cursor)?.focus({ preventScroll: true });
    };
  }

  show(cells) {
    const restore = this.hold();
    const isOtherScreenful = cells.start !== this.#cells?.start;
    const areOtherColumns = JSON.stringify(cells.columns) !== JSON.stringify(this.#cells?.columns);
    this.#cells = cells;
    this.#column = Math.min(this.#column, cells.columns.length - 1);
    if (!this.chosen) this.#line = cells.line;
    const rows = cells.rows.map((row) => rowElement(row, cells.columns));
    if (areOtherColumns) this.#head.replaceChildren(headRow(cells.columns));
    this.#body.replaceChildren(...rows);
    this.#mark();
    if (this.#editor) this.#cursor.append(this.#editor.input);
    restore();
    if (isOtherScreenful) this.#scrollToCursor();
  }

  // The line must be among those shown.
  place(line, columnName = this.chosen.column.name) {
    this.#closeEditor(true);
    this.#line = line;
    this.#column = Math.max(this.#cells.columns.findIndex(({ name }) => name === columnName), 0);
    this.#mark();
    this.#scrollToCursor();
  }

  focus(isToBeSeen = true) {
    this.#cursor.focus({ preventScroll: true });
    this.#cursor.style.scrollMarginTop = `${this.#head.offsetHeight}px`; // the headings stay on top of the rows
    if (isToBeSeen) this.#cursor.scrollIntoView({ block: "nearest", inline: "nearest" });
  }

  // With no `typed`, the cell's text is selected, so that typing replaces it.
  edit(typed) {
    const chosen = this.chosen;
    if (!chosen.cell.source || this.#editor) return;
    const input = h("input", {
      type: "text",
      value: typed ?? chosen.cell.text,
      autocomplete: "off",
      spellcheck: "false",
      "aria-label": `${chosen.cell.source} in row ${chosen.row.number}`,
      onblur: () => this.#isRedrawing || this.#closeEditor(true),
    });
    this.#editor = { input, chosen };
    this.#cursor.append(input);
    input.focus();
    if (typed === undefined) input.select();
  }

  // The new text is shown at once, and the old one again if the change is refused.
  async set(chosen, text) {
    const { cell } = chosen;
    const element = this.#cursor;
    const old = cell.text;
    if (!cell.source || text === old) return;
    cell.text = text;
    element.textContent = text;
    const isMade = await this.#on.set(chosen, text);
    cell.text = old; // the screenful may be shown again, by Back
    if (!isMade) this.show(this.#cells);
  }

  #closeEditor(isKept) {
    if (!this.#editor) return;
    const { input, chosen } = this.#editor;
    const hadFocus = input === document.activeElement;
    this.#editor = null;
    if (hadFocus) this.#cursor.focus({ preventScroll: true });
    input.remove();
    if (isKept) this.set(chosen, input.value.trim());
  }

  #mark() {
    const earlier = this.#body.querySelector("[aria-selected]");
    earlier?.setAttribute("tabindex", "-1");
    earlier?.removeAttribute("aria-selected");
    this.#cursor.setAttribute("tabindex", "0");
    this.#cursor.setAttribute("aria-selected", "true");
    this.#on.move();
  }

  // Within the grid alone, so that the page stays where it is.
  #scrollToCursor() {
    const frame = this.element.getBoundingClientRect();
    const cell = this.#cursor.getBoundingClientRect();
    const beyond = (start, end, from, to) => (start < from || end > to ? (start + end - from - to) / 2 : 0);
    const across = beyond(cell.left, cell.right, frame.left, frame.right);
    this.element.scrollBy(across, beyond(cell.top, cell.bottom, frame.top + this.#head.offsetHeight, frame.bottom));
  }

  #moveBy(lines, columns) {
    const { start, rows } = this.#cells;
    const line = Math.min(Math.max(this.#line + lines, 0), this.#cells.lines - 1);
    if (line < start || line >= start + rows.length) return this.#on.turn(line);
    this.#line = line;
    this.#column = Math.min(Math.max(this.#column + columns, 0), this.#cells.columns.length - 1);
    this.#mark();
    this.focus();
  }

  #click({ target }) {
    const element = target.closest("td, th");
    if (!element || target === this.#editor?.input) return;
    this.#closeEditor(true);
    this.#line = this.#cells.start + element.parentElement.sectionRowIndex;
    this.#column = Math.max(element.cellIndex - 1, 0);
    this.#mark();
    this.focus();
    if (element.matches("td")) this.edit();
  }

  #keyInEditor(event) {
    const back = event.shiftKey ? -1 : 1;
    const step = { Enter: [back, 0], Tab: [0, back], ArrowUp: [-1, 0], ArrowDown: [1, 0], Escape: [0, 0] }[event.key];
    if (!step || event.isComposing) return;
    event.preventDefault();
    this.#closeEditor(event.key !== "Escape");
    this.#moveBy(...step);
  }

  #keyInCell(event) {
    const { key } = event;
    const isWhole = event.ctrlKey || event.metaKey;
    const steps = {
      ...STEPS,
      PageUp: [-LINES_IN_A_PAGE, 0],
      PageDown: [LINES_IN_A_PAGE, 0],
      Home: isWhole ? [-Infinity, 0] : [0, -Infinity],
      End: isWhole ? [Infinity, 0] : [0, Infinity],
    };
    if (event.altKey) return;
    if (key in steps) this.#moveBy(...steps[key]);
    else if (key === "Enter" || key === "F2") this.edit();
    else if (key === "Delete" || key === "Backspace") this.set(this.chosen, "");
    else if (key.length === 1 && key !== " " && !isWhole) this.edit(key);
    else return;
    event.preventDefault();
  }
}
