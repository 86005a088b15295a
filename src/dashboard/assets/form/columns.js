/** The first rows of a table, over which the user picks the response, the predictors and the labels. */

import { html } from "../dom.js";
import { count, plural, precise } from "../format.js";
import { button, menu } from "../widgets.js";

/**
 * How the server is told a column: by number, which no header can be mistaken for.
 * @param {PreviewColumn} column
 */
function reference(column) {
  return `#${column.number}`;
}

/** @param {PreviewColumn} column */
function nameOf(column) {
  return column.name ?? `Column ${column.number}`;
}

/** @param {PreviewColumn[]} columns */
function choices(columns) {
  return Object.fromEntries(columns.map((column) => [reference(column), nameOf(column)]));
}

/**
 * A computed number has more decimals than are worth the room.
 * @param {string} cell
 */
function shortened(cell) {
  return /^-?\d+\.\d{7,}(e[-+]?\d+)?$/i.test(cell) ? precise(Number(cell)) : cell;
}

export class Columns {
  /** @type {Map<PreviewColumn, {box: HTMLInputElement, role: HTMLElement, cells: HTMLElement[]}>} */
  #views = new Map();
  #hasPredictors = true;
  #tickAll = html(
    "div",
    { class: "actions" },
    button("Tick all", () => this.#tick(true)),
    button("Tick none", () => this.#tick(false)),
  );

  /** @param {Preview} preview */
  constructor({ columns, rows, cols }) {
    this.numeric = columns.filter(({ kind }) => kind === "numbers");
    this.usable = columns.filter(({ kind, is_category }) => kind === "numbers" || is_category);
    this.response = menu(choices(this.numeric));
    this.response.selectedIndex = this.numeric.length - 1;
    this.labels = menu({ "": "The first column of words or ids", ...choices(columns) });
    for (const column of columns) {
      const box = html("input", { type: "checkbox", checked: this.usable.includes(column) });
      const role = html("small");
      const heading = html("th", {}, html("label", {}, box, html("bdi", {}, nameOf(column))), role);
      this.#views.set(column, {
        box,
        role,
        cells: [heading, ...column.sample.map((text) => html("td", {}, shortened(text)))],
      });
    }
    const views = [...this.#views.values()];
    const [head, ...body] = (views[0]?.cells ?? []).map((_, i) =>
      html("tr", {}, ...views.map(({ cells }) => cells[i])),
    );
    const rest =
      cols > columns.length ? ` The first ${count(columns.length)} are shown; the rest are used.` : "";
    this.element = html(
      "figure",
      { class: "preview" },
      html(
        "div",
        {},
        html("table", { "aria-label": "Preview" }, html("thead", {}, head), html("tbody", {}, ...body)),
      ),
      html("figcaption", {}, `${plural(rows, "row")}, ${plural(cols, "column")}.${rest}`, this.#tickAll),
    );
    for (const control of [this.response, this.labels, this.element]) {
      control.addEventListener("change", () => this.#mark());
    }
  }

  /** @param {boolean} hasPredictors false where the response alone is used, as a recording */
  usePredictors(hasPredictors) {
    this.#hasPredictors = hasPredictors;
    this.#tickAll.hidden = !hasPredictors;
    this.#mark();
  }

  /** The empty cells of the columns in use. */
  get gaps() {
    const used = this.numeric.filter((column) => ["response", "predictor"].includes(this.#roleOf(column)));
    return used.reduce((total, { missing }) => total + missing, 0);
  }

  query() {
    const dropped = this.#hasPredictors
      ? this.usable.filter((column) => this.#roleOf(column) === "left out")
      : [];
    return {
      response: this.response.value,
      row_names: this.labels.value,
      categories: this.#hasPredictors && "auto",
      drop: dropped.map(reference).join(","),
    };
  }

  /** @param {PreviewColumn} column */
  #roleOf(column) {
    if (reference(column) === this.response.value) return "response";
    if (reference(column) === this.labels.value) return "labels";
    if (column.kind !== "numbers" && !column.is_category) return column.kind;
    return this.#hasPredictors && this.#views.get(column)?.box.checked ? "predictor" : "left out";
  }

  /** @param {boolean} isTicked */
  #tick(isTicked) {
    for (const { box } of this.#views.values()) box.checked = isTicked;
    this.element.dispatchEvent(new Event("change", { bubbles: true }));
  }

  #mark() {
    for (const [column, { box, role, cells }] of this.#views) {
      const part = this.#roleOf(column);
      box.hidden = !this.#hasPredictors || !["predictor", "left out"].includes(part);
      const doubt = part === "predictor" && column.looks_like_index && "looks like an index";
      const gaps = column.kind === "numbers" && column.missing > 0 && plural(column.missing, "gap");
      role.textContent = [part, column.is_category && part === "predictor" && "category", doubt, gaps]
        .filter(Boolean)
        .join(", ");
      const style = part === "response" || part === "predictor" ? part : "unused";
      for (const cell of cells) cell.className = style;
    }
  }
}
