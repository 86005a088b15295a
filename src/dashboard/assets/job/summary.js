/** A job and its result in plain words. */

import { html } from "../dom.js";
import { count, duration, modelName, number, plural, shortId, time } from "../format.js";
import { card, figure, outcomeOf } from "../widgets.js";

/** @type {Record<string, string>} */
const OUTCOMES = {
  queued: "Waiting for a worker.",
  running: "Solving.",
  failed: "The job ended without a result.",
  cancelled: "Cancelled while running. The result is the best answer found until then.",
  converged: "The solver settled, and its solution passed the final check.",
  stalled: "The steps became too small before the answer passed its check.",
  max_iter: "Stopped at the limit on iterations, with the best answer found until then.",
  time_limit: "Stopped at the limit on time, with the best answer found until then.",
  no_signal: "x is zero: the measurements hold nothing but outliers, or nothing that A can explain.",
};

/** @type {Record<string, string>} */
const MEANINGS = {
  l1_l2: "Favours few nonzeros, whatever their size.",
  l1_sk: "Favours an x whose k largest entries hold all its weight.",
  l1: "The convex baseline, which also shrinks large entries.",
};

/** @param {Job} job */
export function outcome(job) {
  if (job.status === "cancelled" && !job.started_at) return "Cancelled before it started.";
  if (job.status === "running" && job.progress?.tuning) return "Choosing the parameters from the data.";
  return OUTCOMES[outcomeOf(job)] ?? "";
}

/**
 * @param {Job} job
 * @param {Result | null} result
 */
export function jobFigures({ progress, rows, cols }, result) {
  return [
    figure("Nonzeros in x", count(result?.support.length ?? progress?.nonzeros), `of ${count(cols)}`),
    result && figure("Outliers", count(result.outliers.length), `of ${count(rows)}`),
    !!result?.skipped?.length && figure("Skipped rows", count(result.skipped.length)),
    typeof result?.noise === "number" && figure("Noise in b", number(result.noise, 3)),
    figure("Objective", number(result ? result.objective : progress?.objective, 5)),
    figure("Iterations", count(result?.iterations ?? progress?.iteration)),
    figure("Solve time", duration(result?.timings.solve_s ?? progress?.elapsed_s)),
  ];
}

/** @param {Result} result */
export function modelCard({ model, tuning, refitted, residual_norm, stationarity }) {
  return card(
    "Parameters",
    html(
      "dl",
      { class: "facts" },
      fact("Model", modelName(model.type), MEANINGS[model.type]),
      fact(
        "Weight of the fit, λ",
        number(model.lambda),
        "A larger one fits b more closely, with more nonzeros.",
      ),
      fact("Outliers, μ", count(model.mu), "This many of the worst measurements are ignored."),
      typeof model.k === "number" && fact("Nonzeros expected, k", count(model.k)),
      typeof model.max_nonzeros === "number" && fact("Most nonzeros", count(model.max_nonzeros)),
      model.real && fact("x", "Real", "Although the data are complex."),
      model.standardize && fact("Columns", "Standardised", "Penalised as if they had equal norms."),
      !!tuning?.length && fact("Chosen from the data", `Best of ${plural(tuning.length, "setting")}`),
      refitted && fact("Refit", "Least squares", "The nonzeros of x were fitted again, without the penalty."),
      fact("Misfit", number(residual_norm), "The norm of b − Ax, without the outliers."),
      fact("Stationarity", number(stationarity, 2), "0 at a critical point of the model."),
    ),
  );
}

/** @param {Result} result */
export function notesCard({ notes }) {
  const items = (notes ?? []).map((note) => html("li", {}, note));
  return items.length > 0 && card("Notes on the file", html("ul", { class: "remarks" }, ...items));
}

/** @param {Job} job */
export function detailsCard(job) {
  const { batch_id } = job;
  const batch = batch_id && html("a", { href: `#/batches/${batch_id}` }, shortId(batch_id));
  return card(
    "Job",
    html(
      "dl",
      { class: "facts" },
      fact("Id", html("code", {}, job.id)),
      fact("Size", `${plural(job.rows, "measurement")}, ${plural(job.cols, "unknown")}`),
      batch && fact("Batch", batch),
      job.priority !== 0 && fact("Priority", `${job.priority}`),
      job.attempt > 1 && fact("Attempt", `${job.attempt}`, "A worker stopped, so the job started again."),
      fact("Submitted", time(job.created_at)),
      job.started_at && fact("Started", time(job.started_at)),
      job.finished_at && fact("Ended", time(job.finished_at)),
    ),
  );
}

/**
 * @param {string} term
 * @param {Child} value
 * @param {string} [meaning]
 */
function fact(term, value, meaning) {
  return html("div", {}, html("dt", {}, term), html("dd", {}, value, meaning && html("small", {}, meaning)));
}
