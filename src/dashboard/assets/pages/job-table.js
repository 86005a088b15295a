/** One page of jobs, and the batches in progress. Both change in place, so that the focus is kept. */

import { call, hasEnded } from "../api.js";
import { html, show } from "../dom.js";
import { count, duration, jobName, number, shortId, time } from "../format.js";
import { badge, button, labelLinks, listLink, table } from "../widgets.js";

const COLUMNS = {
  Job: "",
  Status: "",
  Size: "numeric wide",
  Iterations: "numeric wide",
  Objective: "numeric wide",
  Time: "numeric",
  Submitted: "numeric wide",
};
const SHOWN_BATCHES = 4;

export class JobTable {
  #body = html("tbody");
  /** @type {Map<string, HTMLTableRowElement>} */
  #rows = new Map();
  element = table(COLUMNS, this.#body);

  /** @param {Job[]} jobs */
  update(jobs) {
    this.#rows = new Map(jobs.map((job) => [job.id, this.#row(job)]));
    show(this.#body, ...this.#rows.values());
  }

  /** @param {Job} job */
  #row(job) {
    const row = this.#rows.get(job.id) ?? html("tr", {}, nameCell(job));
    const values = [
      badge(job),
      `${count(job.rows)} × ${count(job.cols)}`,
      count(job.progress?.iteration),
      number(job.progress?.objective),
      duration(job.progress?.elapsed_s),
      time(job.created_at),
    ];
    const styles = Object.values(COLUMNS).slice(1);
    show(row, row.cells[0], ...values.map((value, i) => html("td", { class: styles[i] }, value)));
    return row;
  }
}

/** @param {Job} job */
function nameCell(job) {
  return html(
    "td",
    { class: "name" },
    html("a", { href: `#/jobs/${job.id}` }, jobName(job)),
    ...labelLinks(job),
  );
}

export class BatchBars {
  /** @type {Map<string, BatchBar>} */
  #bars = new Map();
  /** @type {Map<string, "asked" | "heard">} */
  #known = new Map();
  element = html("div", { class: "card batches" });

  /**
   * Finds the batches of these jobs, since a slow one may send no event for minutes.
   * @param {Job[]} jobs
   */
  discover(jobs) {
    for (const job of jobs) {
      const id = job.batch_id;
      if (!id || hasEnded(job) || this.#known.has(id)) continue;
      this.#known.set(id, "asked");
      call("GET", `v1/batches/${id}`).then(
        // An event that came in the meantime is newer.
        (batch) => this.#known.get(id) === "asked" && this.update(batch),
        () => this.#known.delete(id),
      );
    }
  }

  /** @param {Batch} batch */
  update(batch) {
    this.#known.set(batch.id, "heard");
    const bar = this.#bars.get(batch.id) ?? new BatchBar(batch);
    bar.update(batch);
    if (hasEnded(batch)) this.#bars.delete(batch.id);
    else this.#bars.set(batch.id, bar);
    this.#show();
  }

  /** @param {string} [id] without one, every batch */
  forget(id) {
    for (const map of [this.#bars, this.#known]) {
      if (id) map.delete(id);
      else map.clear();
    }
    this.#show();
  }

  #show() {
    show(this.element, ...[...this.#bars.values()].slice(0, SHOWN_BATCHES).map((bar) => bar.element));
  }
}

class BatchBar {
  #meter = html("progress", { "aria-label": "Jobs ended" });
  #text = html("span", { class: "quiet" });

  /** @param {Batch} batch */
  constructor({ id, name }) {
    const link = html("a", { href: listLink({ batch_id: id }) }, name || `Batch ${shortId(id)}`);
    const cancel = button("Cancel batch", () => call("POST", `v1/batches/${id}/cancel`));
    this.element = html("div", { class: "batch" }, link, this.#meter, this.#text, cancel);
  }

  /** @param {Batch} batch */
  update({ size, counts }) {
    const ended = size - counts.queued - counts.running;
    this.#meter.max = size;
    this.#meter.value = ended;
    show(this.#text, `${count(ended)} of ${count(size)}`);
  }
}
