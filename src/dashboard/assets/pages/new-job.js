/** The two ways to start a job: an example, and the user's own files. */

import { call, messageOf } from "../api.js";
import { html, setTitle } from "../dom.js";
import { button, card, field, form, menu, navigate } from "../widgets.js";

const MODELS = {
  l1_l2: "L1/L2: the usual choice",
  l1_sk: "L1/S_K: when you know about how many nonzeros",
  l1: "L1: the convex baseline",
};

/** @param {"primary"} [style] */
export function exampleButton(style) {
  const run = async () => {
    const job = await call("POST", `v1/examples?seed=${Math.floor(Math.random() * 1000)}`);
    navigate(`#/jobs/${job.id}`);
  };
  return button("Run an example", run, style);
}

export function newJobPage() {
  setTitle("New job");
  const heading = html("header", { class: "heading" }, html("h1", {}, "New job"));
  return html("div", { class: "stack narrow" }, heading, filesCard());
}

export function filesCard() {
  const matrix = new FilePicker("Matrix A", "One row for each measurement.");
  const vector = new FilePicker("Measurements b", "One row or one column.");
  const name = html("input", { maxlength: 200, placeholder: "Optional" });
  const settings = new Settings();
  const submit = async () => {
    const b = await vector.send("v1/vectors");
    const a = await matrix.send("v1/matrices");
    try {
      const body = { A: { type: "stored", id: a.id }, b: b.values, name: name.value || matrix.file.name };
      const job = await call("POST", "v1/jobs", { body: { ...body, ...settings.read() } });
      navigate(`#/jobs/${job.id}`, [...matrix.remarks(a.notes), ...vector.remarks(b.notes)].join(" "));
    } finally {
      // An accepted job keeps what it needs, and retention covers a failure here.
      call("DELETE", `v1/matrices/${a.id}`).catch(() => {});
    }
  };
  const arrayNames = [field("Array for A", matrix.arrayName), field("Array for b", vector.arrayName)];
  return card(
    "Solve your own problem",
    html("p", { class: "quiet" }, "Files may be CSV or other text, .npy, .npz, .mat or Matrix Market."),
    form(
      "Solve",
      submit,
      html("div", { class: "fields" }, matrix.element, vector.element),
      field("Name", name),
      html(
        "details",
        {},
        html("summary", {}, "Model, bounds and arrays"),
        html("div", { class: "fields" }, ...settings.fields, ...arrayNames),
      ),
    ),
  );
}

class FilePicker {
  #input = html("input", { type: "file", required: true });
  arrayName = html("input", { placeholder: "If a .mat or .npz has several" });

  /**
   * @param {string} label
   * @param {string} hint
   */
  constructor(label, hint) {
    this.element = field(label, this.#input, hint);
  }

  get file() {
    return /** @type {FileList} */ (this.#input.files)[0];
  }

  /** @param {string} path */
  async send(path) {
    const name = this.arrayName.value.trim();
    try {
      return await call("POST", name ? `${path}?${new URLSearchParams({ name })}` : path, {
        body: this.file,
      });
    } catch (error) {
      throw new Error(`${this.file.name}: ${messageOf(error)}`);
    }
  }

  /** @param {string[]} notes what the server skipped in the file */
  remarks(notes) {
    return notes.length > 0 ? [`Skipped in ${this.file.name}: ${notes.join("; ")}.`] : [];
  }
}

class Settings {
  #type = menu(MODELS);
  #lambda = numberInput("From the data", "any");
  #mu = numberInput("From the data", "1");
  #k = numberInput("From the data", "1");
  #lower = numberInput("None", "any");
  #upper = numberInput("None", "any");

  constructor() {
    const enableK = () => this.#k.toggleAttribute("disabled", this.#type.value !== "l1_sk");
    this.#type.addEventListener("change", enableK);
    enableK();
    this.fields = [
      field("Model", this.#type),
      field("Nonzeros expected, k", this.#k),
      field("Weight of the fit, λ", this.#lambda),
      field("Outliers to set aside, μ", this.#mu),
      field("Lower bound on x", this.#lower),
      field("Upper bound on x", this.#upper),
    ];
  }

  read() {
    const [lambda, mu, k, lower, upper] = [this.#lambda, this.#mu, this.#k, this.#lower, this.#upper].map(
      (input) => (input.value === "" || input.disabled ? undefined : input.valueAsNumber),
    );
    return { model: { type: this.#type.value, lambda, mu, k }, bounds: { lower, upper } };
  }
}

/**
 * @param {string} placeholder
 * @param {string} step
 */
function numberInput(placeholder, step) {
  return html("input", { type: "number", placeholder, step });
}
