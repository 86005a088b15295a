/** One job, from the queue to its result. */

import { ApiError, call, hasEnded, load, messageOf } from "../api.js";
import { html, setTitle, show } from "../dom.js";
import { againCard } from "../form/again.js";
import { jobName } from "../format.js";
import { answer } from "../job/answer.js";
import { downloads, markedTable } from "../job/downloads.js";
import { Curves, tuningPlot } from "../job/progress.js";
import { detailsCard, jobFigures, modelCard, notesCard, outcome } from "../job/summary.js";
import { follow, throttle } from "../live.js";
import { forget, recall } from "../sources.js";
import { badge, button, confirmed, failure, labelLinks, navigate, note } from "../widgets.js";

const REDRAW_GAP_MS = 100;

/**
 * @param {string} id
 * @param {AbortSignal} signal
 */
export function jobPage(id, signal) {
  const element = html("div", { class: "stack" });
  const leaving = new AbortController();
  /** @param {unknown} error */
  const fail = (error) => {
    if (signal.aborted) return;
    leaving.abort();
    show(element, failure("job", error));
  };
  const active = AbortSignal.any([signal, leaving.signal]);
  Promise.all([load(`v1/jobs/${id}`, signal), recall(id)]).then(
    ([job, source]) => show(element, ...new JobView(job, source, active, fail).parts),
    fail,
  );
  return element;
}

class JobView {
  #badge = html("span", { role: "status" });
  #outcome = html("p", { class: "quiet" });
  #actions = html("div", { class: "actions" });
  #notes = html("div", { class: "stack" });
  #figures = html("dl", { class: "figures" });
  #answer = html("div");
  #cards = html("div", { class: "cards" });
  #again = html("div", { hidden: true });
  #solverCharts = html("div", { hidden: true });
  #runAgain = button("Run again", () => this.#offerAgain());
  #curves = new Curves();
  #cancel = button("Cancel", () => call("POST", `${this.#path}/cancel`));
  #delete = button("Delete", () => this.#remove(), "danger");
  #redraw = throttle(() => this.#drawProgress(), REDRAW_GAP_MS);
  /** @type {Result | null} */
  #result = null;
  #job;
  #source;
  #path;
  #signal;

  /**
   * @param {Job} job
   * @param {Source | undefined} source
   * @param {AbortSignal} signal
   * @param {(error: unknown) => void} fail
   */
  constructor(job, source, signal, fail) {
    this.#source = source;
    this.#job = job;
    this.#path = `v1/jobs/${job.id}`;
    this.#signal = signal;
    setTitle(jobName(job));
    const title = html(
      "div",
      { class: "title" },
      html("h1", {}, jobName(job)),
      this.#badge,
      ...labelLinks(job),
    );
    const heading = html(
      "header",
      { class: "heading" },
      html("div", {}, title, this.#outcome),
      this.#actions,
    );
    this.parts = [
      heading,
      this.#notes,
      this.#again,
      this.#figures,
      this.#answer,
      this.#cards,
      this.#solverCharts,
    ];
    this.#drawJob();
    this.#listen(fail);
  }

  /** @param {(error: unknown) => void} fail */
  #listen(fail) {
    const ended = new AbortController();
    follow(`${this.#path}/events`, AbortSignal.any([this.#signal, ended.signal]), {
      opened: () => this.#curves.clear(),
      // A stream cannot say why it broke, and the job may have been deleted.
      broken: () => call("GET", this.#path).catch((error) => error.status === 404 && fail(error)),
      events: {
        status: (job) => {
          if (job.restarted) this.#curves.clear();
          this.#update(job);
        },
        progress: (progress) => {
          this.#curves.add(progress);
          if (!hasEnded(this.#job)) this.#job.progress = progress;
          this.#redraw();
        },
        done: (job) => {
          ended.abort();
          this.#update(job);
          this.#loadResult();
        },
      },
    });
  }

  /** @param {Job} job */
  #update(job) {
    // The history that a stream replays is older than a job that has ended.
    if (hasEnded(this.#job)) return;
    this.#job = job;
    this.#drawJob();
  }

  #drawJob() {
    const job = this.#job;
    show(this.#badge, badge(job));
    show(this.#actions, hasEnded(job) ? this.#source && this.#runAgain : this.#cancel, this.#delete);
    show(this.#notes, job.error && note("danger", job.error));
    show(this.#cards, ...this.#curves.cards, detailsCard(job));
    this.#drawProgress();
  }

  #drawProgress() {
    show(this.#outcome, outcome(this.#job));
    show(this.#figures, ...jobFigures(this.#job, this.#result));
    this.#curves.draw();
  }

  async #loadResult() {
    try {
      this.#drawResult(await load(`${this.#path}/result?residuals=true&measurements=true`, this.#signal));
    } catch (error) {
      // A job that failed, or was cancelled before it started, has none.
      if (error instanceof ApiError && error.status === 409) return;
      show(this.#notes, note("danger", `The result cannot be shown. ${messageOf(error)}`));
    }
  }

  /** @param {Result} result */
  #drawResult(result) {
    this.#result = result;
    const path = `${this.#path}/result`;
    const marked = this.#source?.table && markedTable(this.#source.table, this.#path, this.#signal);
    show(
      this.#actions,
      downloads(result, path, this.#signal),
      marked,
      this.#source && this.#runAgain,
      this.#delete,
    );
    show(this.#notes, ...result.warnings.map(({ message }) => note("warning", message)));
    show(this.#answer, answer(result, path));
    show(this.#cards, modelCard(result), detailsCard(this.#job), notesCard(result));
    const charts = html("div", { class: "cards" }, ...this.#curves.cards, tuningPlot(result));
    show(
      this.#solverCharts,
      html("details", { class: "folded" }, html("summary", {}, "How the solver got there"), charts),
    );
    this.#solverCharts.hidden = false;
    this.#drawProgress();
  }

  #offerAgain() {
    show(this.#again, this.#source && againCard(this.#source));
    this.#again.hidden = false;
    this.#again.querySelector("select")?.focus();
  }

  async #remove() {
    if (!(await confirmed("Delete this job?", "Its result and history go with it.", "Delete job"))) return;
    await call("DELETE", this.#path);
    await forget(this.#job.id);
    navigate("#/", `Deleted “${jobName(this.#job)}”.`);
  }
}
