/** The charts on a job's page. */

import { Chart } from "../charts/chart.js";
import { picture } from "../charts/image.js";
import { html } from "../dom.js";
import { card } from "../widgets.js";

const KEPT_ITERATIONS = 8000;

/** The objective and the step, which grow as the job runs. */
export class Curves {
  #objective = new Chart("Objective", { x: "iteration", logY: true });
  #step = new Chart("Relative step", { x: "iteration", logY: true });
  /** @type {Progress[]} */
  #history = [];
  cards = [this.#objective.element, this.#step.element];

  clear() {
    this.#history = [];
  }

  /** @param {Progress} progress */
  add(progress) {
    // A page may stay open on a job for hours.
    if (this.#history.length === KEPT_ITERATIONS) this.#history = this.#history.filter((_, i) => i % 2 === 0);
    this.#history.push(progress);
  }

  draw() {
    this.#objective.draw(this.#series("objective"));
    this.#step.draw(this.#series("relative_step"));
  }

  /**
   * @param {"objective" | "relative_step"} quantity
   * @returns {Series[]}
   */
  #series(quantity) {
    /** @param {boolean} tuning */
    const points = (tuning) => {
      const part = this.#history.filter((progress) => progress.tuning === tuning);
      return { xs: part.map((p) => p.iteration), ys: part.map((p) => p[quantity] ?? Number.NaN) };
    };
    return [
      { name: "Tuning", kind: "line", tone: "muted", ...points(true) },
      { name: "Solving", kind: "line", tone: "main", ...points(false) },
    ];
  }
}

/** @param {Result} result */
export function resultPlots(result) {
  return {
    answer: [
      result.signal && signalPlot(result.signal, result.signal_shape),
      xPlot(result),
      residualPlot(result),
    ],
    tuning: !!result.tuning?.length && tuningPlot(result.tuning),
  };
}

/**
 * @param {number[]} signal
 * @param {Result["signal_shape"]} shape
 */
function signalPlot(signal, shape) {
  if (shape?.length === 2 && Math.min(...shape) > 1) {
    const element = card("Signal", picture(signal, shape[0], shape[1]));
    element.classList.add("tall");
    return element;
  }
  const chart = new Chart("Signal", { x: "sample" });
  chart.draw([{ name: "Signal", kind: "line", tone: "main", xs: [...signal.keys()], ys: signal }]);
  chart.element.classList.add("broad");
  return chart.element;
}

/** @param {Result} result */
function xPlot({ x, support }) {
  const chart = new Chart("Recovered x", { x: "index", spanX: [0, x.length - 1], spanY: [0] });
  chart.draw([{ name: "x", kind: "stems", tone: "main", xs: support, ys: support.map((j) => x[j]) }]);
  return chart.element;
}

/** @param {Result} result */
function residualPlot({ residuals, outliers }) {
  const isOutlier = new Set(outliers);
  const kept = [...residuals.keys()].filter((i) => !isOutlier.has(i));
  const asSizes = html("input", { type: "checkbox" });
  const toggle = html("label", { class: "toggle" }, asSizes, "Log size");
  const chart = new Chart("Residuals, b − Ax", { x: "measurement" }, toggle);
  const draw = () => {
    /** @param {number[]} xs */
    const points = (xs) => ({
      xs,
      ys: xs.map((i) => (asSizes.checked ? Math.abs(residuals[i]) : residuals[i])),
    });
    chart.axes.logY = asSizes.checked;
    chart.draw([
      { name: "Kept", kind: "dots", tone: "muted", ...points(kept) },
      { name: "Outliers", kind: "marks", tone: "alert", ...points(outliers) },
    ]);
  };
  asSizes.addEventListener("change", draw);
  draw();
  return chart.element;
}

/** @param {Candidate[]} candidates */
function tuningPlot(candidates) {
  /** @param {(candidate: Candidate) => boolean} wanted */
  const bestAtEachLambda = (wanted) => {
    const ranked = candidates
      .filter((c) => wanted(c) && c.score !== null)
      .sort((a, b) => a.lambda - b.lambda);
    const groups = Map.groupBy(ranked, (c) => c.lambda);
    const ys = [...groups.values()].map((group) => Math.min(...group.map((c) => Number(c.score))));
    return { xs: [...groups.keys()], ys };
  };
  const chart = new Chart("Held-out error", { x: "λ", logX: true, logY: true });
  chart.draw([
    { name: "Model", kind: "line", tone: "main", ...bestAtEachLambda((c) => !c.refit) },
    { name: "Refit", kind: "line", tone: "second", ...bestAtEachLambda((c) => c.refit) },
    { name: "Chosen", kind: "marks", tone: "alert", ...bestAtEachLambda((c) => c.chosen) },
  ]);
  return chart.element;
}
