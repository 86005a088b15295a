/** The processes that solve jobs. */

import { html, setTitle, show } from "../dom.js";
import { count, shortId, time } from "../format.js";
import { server, watchServer } from "../live.js";
import { figure, note, table } from "../widgets.js";

const COLUMNS = { Host: "", Busy: "", Version: "wide", Started: "wide", "Last seen": "" };

/**
 * The queue and the workers in three figures, kept current.
 * @param {AbortSignal} signal
 */
export function loadFigures(signal) {
  const element = html("div", { class: "stack" });
  watchServer(() => {
    if (!server.status) return;
    const { queue_depth, counts, workers } = server.status;
    const yours = counts.queued === queue_depth ? undefined : `${count(counts.queued)} yours`;
    const figures = html(
      "dl",
      { class: "figures" },
      figure("Queued", count(queue_depth), yours),
      figure("Running", count(counts.running)),
      figure("Busy workers", count(workers.busy), `of ${count(workers.total)}`),
    );
    const advice = "No worker is running, so jobs will wait. Start one with “ampda worker”.";
    show(element, figures, workers.total === 0 && note("warning", advice));
  }, signal);
  return element;
}

/** @param {AbortSignal} signal */
export function workersPage(signal) {
  setTitle("Workers");
  const rows = html("tbody");
  watchServer(() => show(rows, ...(server.status?.nodes ?? []).map(row)), signal);
  return html(
    "div",
    { class: "stack" },
    html("header", { class: "heading" }, html("h1", {}, "Workers")),
    loadFigures(signal),
    html("div", { class: "card flush" }, table(COLUMNS, rows)),
  );
}

/** @param {WorkerNode} node */
function row(node) {
  const meter = html("progress", { max: node.slots, value: node.busy, "aria-hidden": "true" });
  return html(
    "tr",
    {},
    html("td", { class: "name" }, node.host, html("small", { title: node.id }, ` ${shortId(node.id)}`)),
    html("td", {}, meter, `${node.busy} of ${node.slots}`),
    html("td", { class: "wide" }, node.version),
    html("td", { class: "wide" }, time(node.started_at)),
    html("td", {}, time(node.seen_at)),
  );
}
