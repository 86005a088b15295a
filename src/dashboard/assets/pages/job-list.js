/** The job list. Events only say that it has changed: the server filters and pages, whatever its size. */

import { load, messageOf } from "../api.js";
import { html, setTitle, show } from "../dom.js";
import { shortId } from "../format.js";
import { follow, throttle, watchServer } from "../live.js";
import { button, field, listLink, menu, note } from "../widgets.js";
import { BatchBars, JobTable } from "./job-table.js";
import { exampleButton, filesCard } from "./new-job.js";
import { loadFigures } from "./workers.js";

const PAGE_SIZE = 25;
const REFRESH_GAP_MS = 300;
const STATUSES = {
  "": "Any",
  queued: "Queued",
  running: "Running",
  completed: "Completed",
  failed: "Failed",
  cancelled: "Cancelled",
};

/**
 * @param {URLSearchParams} query
 * @param {AbortSignal} signal
 */
export function jobListPage(query, signal) {
  setTitle("Jobs");
  return new JobList(query, signal).element;
}

class JobList {
  element = html("div");
  #table = new JobTable();
  #batches = new BatchBars();
  #message = html("div");
  #status = menu(STATUSES);
  #label = html("input", { type: "search", placeholder: "key=value" });
  #newer = button("Newer", () => this.#turn(this.#cursors.slice(0, -1)));
  #older = button("Older", () => this.#turn([...this.#cursors, this.#nextCursor]));
  #pageNumber = html("span", { class: "quiet" });
  /** @type {string[]} The cursors that led to this page, since the API only pages forward. */
  #cursors = [];
  #nextCursor = "";
  #filter;
  #signal;
  #list;
  #welcome = welcome();
  #showsRunningJobs = false;
  #refresh = throttle(() => this.#load(), REFRESH_GAP_MS);

  /**
   * @param {URLSearchParams} query
   * @param {AbortSignal} signal
   */
  constructor(query, signal) {
    const [status, label, batch_id] = ["status", "label", "batch_id"].map((name) => query.get(name) ?? "");
    this.#filter = { status, label, batch_id };
    this.#signal = signal;
    this.#list = this.#layout();
    this.#refresh();
    // A job's progress is not in the stream.
    watchServer(() => this.#showsRunningJobs && this.#refresh(), signal);
    this.#listen();
  }

  #listen() {
    /** @param {string} [id] */
    const forget = (id) => {
      this.#batches.forget(id);
      this.#refresh();
    };
    follow("v1/events", this.#signal, {
      opened: () => forget(),
      events: {
        status: this.#refresh,
        reset: () => forget(),
        deleted: ({ id }) => forget(id),
        batch: (batch) => {
          this.#batches.update(batch);
          this.#refresh();
        },
      },
    });
  }

  #layout() {
    const newJob = html("a", { class: "button primary", href: "#/new" }, "New job");
    const actions = html("div", { class: "actions" }, exampleButton(), newJob);
    const pager = html(
      "nav",
      { class: "pager", "aria-label": "Pages" },
      this.#newer,
      this.#pageNumber,
      this.#older,
    );
    return html(
      "div",
      { class: "stack" },
      html("header", { class: "heading" }, html("h1", {}, "Jobs"), actions),
      loadFigures(this.#signal),
      this.#batches.element,
      html("div", { class: "card flush" }, this.#filters(), this.#table.element, this.#message, pager),
    );
  }

  #filters() {
    const { status, label, batch_id } = this.#filter;
    this.#status.value = status;
    this.#label.value = label;
    const leave = { class: "label", href: "#/", title: "Show all jobs" };
    const batch = batch_id && html("a", leave, `Batch ${shortId(batch_id)} ×`);
    const fields = [field("Status", this.#status), field("Label", this.#label), batch];
    const element = html("search", { class: "filters" }, ...fields);
    element.addEventListener("change", () => this.#applyFilters());
    this.#label.addEventListener("input", () => this.#label.value || this.#applyFilters());
    return element;
  }

  #applyFilters() {
    this.#filter = { ...this.#filter, status: this.#status.value, label: this.#label.value.trim() };
    history.replaceState(null, "", listLink(this.#filter));
    this.#turn([]);
  }

  /** @param {string[]} cursors */
  #turn(cursors) {
    this.#cursors = cursors;
    return this.#load();
  }

  #address() {
    const fields = { ...this.#filter, cursor: this.#cursors.at(-1) ?? "", limit: `${PAGE_SIZE}` };
    return `v1/jobs?${new URLSearchParams(Object.entries(fields).filter(([, value]) => value))}`;
  }

  async #load() {
    const address = this.#address();
    const page = await load(address, this.#signal).catch((error) => ({ jobs: [], error: messageOf(error) }));
    // The user may have moved on while we waited.
    if (address === this.#address() && !this.#signal.aborted) this.#show(page);
  }

  /** @param {{jobs: Job[], next_cursor?: string | null, error?: string}} page */
  #show({ jobs, next_cursor, error }) {
    const isNarrowed = this.#cursors.length > 0 || Object.values(this.#filter).some(Boolean);
    show(this.element, jobs.length > 0 || isNarrowed || error ? this.#list : this.#welcome);
    this.#table.update(jobs);
    this.#batches.discover(jobs);
    const nothing = jobs.length === 0 && html("p", { class: "nothing" }, "No jobs match.");
    show(this.#message, error ? note("danger", error) : nothing);
    this.#showsRunningJobs = jobs.some((job) => job.status === "running");
    this.#nextCursor = next_cursor ?? "";
    this.#newer.disabled = this.#cursors.length === 0;
    this.#older.disabled = !next_cursor;
    show(this.#pageNumber, `Page ${this.#cursors.length + 1}`);
  }
}

function welcome() {
  const pitch =
    "Send measurements b ≈ Ax, of which some may be grossly wrong. You get back the sparse x, " +
    "and a list of the bad measurements.";
  const example = "A signal of 1,280 entries, seen through 365 noisy measurements with a few gross errors.";
  const offer = html("div", {}, html("h2", {}, "See it work"), html("p", { class: "quiet" }, example));
  return html(
    "div",
    { class: "stack narrow" },
    html("header", { class: "welcome" }, html("h1", {}, "Recover a sparse signal"), html("p", {}, pitch)),
    html("section", { class: "card offer" }, offer, exampleButton("primary")),
    filesCard(),
  );
}
