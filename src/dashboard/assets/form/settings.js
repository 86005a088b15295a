/** The model's options. What is left empty is not sent, so that the server chooses it. */

import { html } from "../dom.js";
import { checkField, field, menu } from "../widgets.js";

const MODELS = {
  "": "From the data",
  l1_l2: "L1/L2: the usual choice",
  l1_sk: "L1/S_K: when you know about how many nonzeros",
  l1: "L1: the convex baseline",
};
const YES_OR_NO = { "": "From the data", true: "Yes", false: "No" };

export class Settings {
  intercept = html("input", { type: "checkbox" });
  #type = menu(MODELS);
  #k = numberInput("From the data", "1");
  #lambda = numberInput("From the data", "any");
  #mu = numberInput("From the data", "1");
  #noise = numberInput("From the data", "any");
  #maxNonzeros = numberInput("No limit", "1");
  #standardize = menu(YES_OR_NO);
  #refit = menu(YES_OR_NO);
  #lower = numberInput("None", "any");
  #upper = numberInput("None", "any");
  #weights = html("input", { type: "file" });
  #penalty = html("input", { type: "file" });
  #timeLimit = numberInput("The server's", "any");
  #real = html("input", { type: "checkbox" });

  element = html(
    "div",
    { class: "fields" },
    field("Model", this.#type),
    field("Nonzeros expected, k", this.#k),
    field("Weight of the fit, λ", this.#lambda),
    field("Outliers to set aside, μ", this.#mu),
    field("Noise in b, as a standard deviation", this.#noise),
    field("Most nonzeros", this.#maxNonzeros),
    field("Penalise columns as if of equal size", this.#standardize),
    field("Refit by least squares", this.#refit),
    field("Lower bound on x", this.#lower),
    field("Upper bound on x", this.#upper),
    field("Weights", this.#weights, "One for each measurement."),
    field("Penalties", this.#penalty, "One for each column. With 0, it is fitted freely."),
    field("Time limit, in seconds", this.#timeLimit),
    checkField("x is real, although A or b is complex", this.#real),
  );

  constructor() {
    const enableK = () => this.#k.toggleAttribute("disabled", this.#type.value !== "l1_sk");
    this.#type.addEventListener("change", enableK);
    enableK();
  }

  /** What the controls hold, but for those of files. */
  get values() {
    return this.#controls.map((control) => (isBox(control) ? control.checked : control.value));
  }

  set values(values) {
    for (const [i, control] of this.#controls.entries()) {
      Object.assign(control, isBox(control) ? { checked: values[i] } : { value: values[i] });
    }
    this.#type.dispatchEvent(new Event("change"));
  }

  get #controls() {
    /** @type {NodeListOf<HTMLInputElement | HTMLSelectElement>} */
    const controls = this.element.querySelectorAll("select, input:not([type=file])");
    return [this.intercept, ...controls];
  }

  /** @param {import("./files.js").Reader} reader */
  async read(reader) {
    const values = async (/** @type {HTMLInputElement} */ { files }) =>
      files?.[0] && (await reader.vector(files[0])).values;
    return {
      model: {
        type: this.#type.value || undefined,
        lambda: numberOf(this.#lambda),
        mu: numberOf(this.#mu),
        k: numberOf(this.#k),
        noise: numberOf(this.#noise),
        max_nonzeros: numberOf(this.#maxNonzeros),
        standardize: answerOf(this.#standardize),
        intercept: this.intercept.checked || undefined,
        real: this.#real.checked || undefined,
        penalty: await values(this.#penalty),
      },
      bounds: { lower: numberOf(this.#lower), upper: numberOf(this.#upper) },
      solver: { time_limit_s: numberOf(this.#timeLimit) },
      refit: answerOf(this.#refit),
      weights: await values(this.#weights),
    };
  }
}

/**
 * @param {string} placeholder
 * @param {string} step
 */
function numberInput(placeholder, step) {
  return html("input", { type: "number", placeholder, step });
}

/**
 * @param {HTMLInputElement | HTMLSelectElement} control
 * @returns {control is HTMLInputElement & {type: "checkbox"}}
 */
function isBox(control) {
  return control.type === "checkbox";
}

/** @param {HTMLInputElement} input */
function numberOf(input) {
  return input.value === "" || input.disabled ? undefined : input.valueAsNumber;
}

/** @param {HTMLSelectElement} choice */
function answerOf({ value }) {
  return value === "" ? undefined : value === "true";
}
