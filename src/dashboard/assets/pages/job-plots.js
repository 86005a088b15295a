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
    // Tuning jumps between very different settings, and would flatten the curve of the solve itself.
    if (this.#history.at(-1)?.tuning !== progress.tuning) this.clear();
    // A page may stay open on a job for hours.
    if (this.#history.length === KEPT_ITERATIONS) {
      this.#history = this.#history.filter((_, i) => i < KEPT_ITERATIONS / 8 || i % 2 === 0);
    }
    this.#history.push(progress);
  }

  draw() {
    this.#objective.draw([this.#series("objective")]);
    this.#step.draw([this.#series("relative_step")]);
  }

  /**
   * @param {"objective" | "relative_step"} quantity
   * @returns {Series}
   */
  #series(quantity) {
    const xs = this.#history.map((progress) => progress.iteration);
    const ys = this.#history.map((progress) => progress[quantity] ?? Number.NaN);
    return this.#history[0]?.tuning
      ? { name: "Tuning", kind: "line", tone: "muted", xs, ys }
      : { name: "Solving", kind: "line", tone: "main", xs, ys };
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
  const toggle = html("label", { class: "toggle" }, asSizes, "Log scale");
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

/**
 * The run of rising λ that holds `chosen`. Tuning makes several, whose scores would zigzag on one curve.
 * @param {Candidate} chosen
 * @param {Candidate[]} candidates in the order in which they were tried
 */
function sweepOf(chosen, candidates) {
  const starts = [...candidates.keys()].filter(
    (i) => i === 0 || candidates[i].lambda < candidates[i - 1].lambda,
  );
  const next = starts.findLastIndex((start) => start <= candidates.indexOf(chosen)) + 1;
  return new Set(candidates.slice(starts[next - 1], starts[next]));
}

/**
 * The score along one parameter: curves through the chosen setting, and dots for the rest.
 * @param {Candidate[]} candidates
 */
function tuningPlot(candidates) {
  const chosen = candidates.find((candidate) => candidate.chosen) ?? candidates[0];
  const parameters = /** @type {const} */ (["lambda", "k", "mu"]);
  const axis = parameters.find((name) => candidates.some((c) => c[name] !== chosen[name])) ?? "lambda";
  const sweep = sweepOf(chosen, candidates);
  /** @param {Candidate} candidate */
  const isOnCurve = (candidate) =>
    sweep.has(candidate) && parameters.every((name) => name === axis || candidate[name] === chosen[name]);
  /** @param {(candidate: Candidate) => boolean} wanted */
  const points = (wanted) => {
    const sorted = candidates.filter(wanted).sort((a, b) => Number(a[axis]) - Number(b[axis]));
    return { xs: sorted.map((c) => Number(c[axis])), ys: sorted.map((c) => c.score ?? Number.NaN) };
  };
  const x = { lambda: "λ", k: "k", mu: "μ" }[axis];
  const chart = new Chart("Held-out error", { x, logX: axis === "lambda", logY: true });
  chart.draw([
    { name: "Others", kind: "dots", tone: "muted", ...points((c) => !isOnCurve(c)) },
    { name: "Model", kind: "line", tone: "main", ...points((c) => isOnCurve(c) && !c.refit) },
    { name: "Refit", kind: "line", tone: "second", ...points((c) => isOnCurve(c) && c.refit) },
    { name: "Chosen", kind: "marks", tone: "alert", ...points((c) => c.chosen) },
  ]);
  return chart.element;
}
