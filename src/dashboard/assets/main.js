/** Chooses the page from the address, and looks after the frame around it. */

import { call } from "./api.js";
import { byId, show } from "./dom.js";
import { keepPolling, poll, server, watchServer } from "./live.js";
import { batchPage } from "./pages/batch.js";
import { batchListPage } from "./pages/batch-list.js";
import { jobPage } from "./pages/job.js";
import { jobListPage } from "./pages/job-list.js";
import { newJobPage } from "./pages/new-job.js";
import { signInPage } from "./pages/sign-in.js";
import { workersPage } from "./pages/workers.js";
import { forgetAll, forgetExpired } from "./sources.js";
import { act } from "./widgets.js";

/** Ends the requests and streams of the page that is showing. */
let leaving = new AbortController();
let isSignedOut = false;

/**
 * @param {AbortSignal} signal
 * @returns {[section: string, page: HTMLElement]}
 */
function route(signal) {
  const [path, query] = location.hash.slice(1).split("?");
  const [, section, id] = /^\/(jobs|batches)\/([\w-]+)$/.exec(path) ?? [];
  if (isSignedOut) return ["", signInPage()];
  if (id) return [section, (section === "jobs" ? jobPage : batchPage)(id, signal)];
  if (path === "/batches") return ["batches", batchListPage(signal)];
  if (path === "/new") return ["jobs", newJobPage()];
  if (path === "/workers") return ["workers", workersPage(signal)];
  return ["jobs", jobListPage(new URLSearchParams(query), signal)];
}

function showPage() {
  leaving.abort();
  leaving = new AbortController();
  const [section, page] = route(leaving.signal);
  show(byId("notice"));
  show(byId("page"), page);
  for (const link of document.querySelectorAll("nav a[data-section]")) {
    link.ariaCurrent = link.getAttribute("data-section") === section ? "page" : null;
  }
  // As after a real page load, the keyboard and a screen reader start at the new content.
  const start = isSignedOut ? page.querySelector("input") : byId("page");
  start?.focus({ preventScroll: true });
  scrollTo(0, 0);
}

function showFrame() {
  byId("offline").hidden = server.state !== "offline";
  if (server.state !== "offline" && isSignedOut !== (server.state === "signed-out")) {
    isSignedOut = !isSignedOut;
    showPage();
  }
  byId("account").hidden = isSignedOut || !server.status?.auth;
  byId("key-name").textContent = server.status?.key ?? "";
}

byId("sign-out").addEventListener("click", () =>
  act(byId("sign-out"), () => call("DELETE", "v1/session").then(forgetAll).then(poll)),
);
await poll();
isSignedOut = server.state === "signed-out";
showPage();
watchServer(showFrame);
addEventListener("hashchange", showPage);
keepPolling();
forgetExpired();
