/** A problem from one file: a table with a response, a recording to repair, or a whole job in JSON. */

import { messageOf } from "../api.js";
import { html, show } from "../dom.js";
import { count, duration, plural } from "../format.js";
import { field, menu, note } from "../widgets.js";
import { BASES, basisForm } from "./basis.js";
import { Columns } from "./columns.js";
import { HEADERS, inOurWords, jobIn, lengthOf, send } from "./files.js";

const USES = {
  table: "Explain one column by the others",
  recording: "Repair one column as a recording",
  system: "Solve with the file's own A and b",
};

export class OneFile {
  #input = html("input", { type: "file" });
  #part = menu({});
  #header = menu(HEADERS);
  #use = menu(USES);
  #basis = menu(BASES);
  #view = html("div", { class: "stack" });
  /** @type {Columns | null} */
  #columns = null;
  /** @type {Promise<{job: Record<string, any>} | Preview> | undefined} */
  #preview;
  /** Whether the file is a table of cells, as opposed to an array. */
  #hasCells = false;
  #changed;

  /** @param {(state: {isTable: boolean, gaps: number, isNew: boolean}) => void} changed */
  constructor(changed) {
    this.#changed = changed;
    const formats = "CSV, xlsx, ods, WAV, PNG, .npy, .mat, HDF5 and more.";
    this.element = html(
      "div",
      { class: "stack" },
      field("Table or recording", this.#input, formats),
      this.#view,
    );
    this.#input.addEventListener("change", () => this.#open());
    for (const control of [this.#part, this.#header]) control.addEventListener("change", () => this.#load());
  }

  get file() {
    return this.#input.files?.[0];
  }

  clear() {
    this.#input.value = "";
    this.#open();
  }

  /**
   * @param {import("./files.js").Reader} reader
   * @param {string | undefined} missing
   */
  async read(reader, missing) {
    const file = /** @type {File} */ (this.file);
    const preview = await this.#preview;
    if (preview && "job" in preview) return { name: file.name, ...preview.job };
    const isSystem = this.#use.value === "system";
    const query = isSystem ? { missing } : this.#query(missing);
    const b = await reader.vector(file, query);
    const job = { b: b.values, row_names: b.row_names, name: file.name };
    if (isSystem || this.#isTable) {
      const { id, rows, cols } = await reader.matrix(file, query);
      // A wide table can have no intervals, which nobody has asked for and needs a warning of.
      return {
        ...job,
        A: { type: "stored", id },
        intervals: (this.#isTable && rows > cols + 3) || undefined,
      };
    }
    const A = { type: "identity", size: lengthOf(b) };
    return { ...job, A, basis: basisForm(this.#basis.value, b.shape), recording: b.recording };
  }

  /**
   * The file and how it is read, if its rows can be marked.
   * @param {string | undefined} missing
   */
  table(missing) {
    return this.file && this.#isTable && this.#hasCells
      ? { file: this.file, query: this.#query(missing) }
      : undefined;
  }

  /** @param {string | undefined} missing */
  #query(missing) {
    return { ...this.#place(), ...this.#columns?.query(), missing };
  }

  get #isTable() {
    return this.#columns !== null && this.#use.value === "table";
  }

  #place() {
    return { name: this.#part.value, header: this.#header.value };
  }

  #open() {
    show(this.#part);
    this.#header.value = "";
    this.#load();
  }

  #load() {
    const { file } = this;
    this.#columns = null;
    const preview =
      file && jobIn(file).then((job) => (job ? { job } : send("v1/tables", file, this.#place())));
    this.#preview = preview;
    if (this.#part.length === 0) show(this.#view, file && html("p", { class: "quiet" }, "Reading…"));
    this.#changed({ isTable: false, gaps: 0, isNew: true });
    // Another file may have been chosen in the meantime.
    preview?.then(
      (reply) => this.#preview === preview && this.#accept(reply),
      (error) => this.#preview === preview && this.#refuse(error),
    );
  }

  /** @param {unknown} error */
  #refuse(error) {
    const reason = html("div", { role: "alert" }, note("danger", messageOf(error)));
    show(this.#view, reason, html("div", { class: "fields" }, ...this.#placeFields(true)));
  }

  /** @param {boolean} mayHaveHeader */
  #placeFields(mayHaveHeader) {
    return [
      this.#part.length > 1 && field("Sheet or array", this.#part),
      mayHaveHeader && field("First line", this.#header),
    ];
  }

  /** @param {{job: object} | Preview} preview */
  #accept(preview) {
    if ("job" in preview) {
      return show(
        this.#view,
        html("p", { class: "quiet" }, "A whole job. The options below override its own."),
      );
    }
    const isChosenPart = this.#part.length > 0;
    const names = preview.names.length > 1 ? preview.names : [];
    show(
      this.#part,
      ...names.map((name) => html("option", { value: name, selected: name === preview.name }, name)),
    );
    const columns = preview.recording || preview.columns.length === 0 ? null : new Columns(preview);
    this.#hasCells =
      ["text", "xlsx", "ods", "parquet"].includes(preview.format) || !!preview.columns[0]?.name;
    this.#columns = columns;
    const isSystem = preview.format === "libsvm" || ["A", "b"].every((name) => preview.names.includes(name));
    // One column beside a time or an index is a recording.
    const isTable = !!columns?.usable.some(
      (column) => column !== columns.numeric.at(-1) && !column.looks_like_index,
    );
    this.#use.options[0].hidden = !columns;
    this.#use.options[2].hidden = !isSystem;
    this.#use.value = isSystem && !isChosenPart ? "system" : isTable ? "table" : "recording";
    this.#basis.value = preview.shape?.length === 2 ? "db4" : "dct";
    const fields = {
      response: columns && field("Response", columns.response),
      use: (columns || isSystem) && field("Task", this.#use),
      labels: columns && field("Row labels", columns.labels),
      basis: field("Basis", this.#basis),
    };
    const controls = html(
      "div",
      { class: "fields" },
      fields.use,
      fields.response,
      fields.basis,
      fields.labels,
    );
    controls.append(...this.#placeFields(columns !== null).filter((element) => element !== false));
    const notes =
      preview.notes.length > 0 &&
      html("p", { class: "quiet" }, `${preview.notes.map(inOurWords).join("; ")}.`);
    const panel = html("div", { class: "stack" }, controls, columns?.element ?? describe(preview), notes);
    /** @param {boolean} isNew */
    const update = (isNew) => {
      const use = this.#use.value;
      fields.basis.hidden = use !== "recording";
      for (const part of [fields.response, fields.labels, columns?.element])
        part?.toggleAttribute("hidden", use === "system");
      columns?.usePredictors(this.#isTable);
      this.#changed({ isTable: this.#isTable, gaps: columns?.gaps ?? 0, isNew });
    };
    panel.addEventListener(
      "change",
      ({ target }) => this.#columns === columns && update(target === this.#use),
    );
    show(this.#view, panel);
    update(true);
  }
}

/** @param {Preview} preview of a sound, an image, or an array that has no columns to choose from */
function describe({ recording, shape = [], rows, cols }) {
  if (!recording) return html("p", { class: "quiet" }, `An array of ${count(rows)} × ${count(cols)} values.`);
  const rate = recording?.sample_rate;
  const text = rate
    ? `A sound of ${plural(shape[0], "sample")}: ${duration(shape[0] / rate)} at ${count(rate)} Hz.`
    : `An image of ${shape.map(count).join(" × ")} pixels.`;
  return html("p", { class: "quiet" }, text);
}
