/** What keeps the pages current: the server's status, and its event streams. */

import { ApiError, call, sleep } from "./api.js";

const POLL_MS = 2000;
const SILENCE_MS = 10000;
const REOPEN_MS = 1000;

const changes = new EventTarget();

/** @type {{state: "online" | "offline" | "signed-out", status: ServerStatus | null}} */
export const server = { state: "online", status: null };

/**
 * Calls `listener` now, and after every poll.
 * @param {() => void} listener
 * @param {AbortSignal} [signal]
 */
export function watchServer(listener, signal) {
  changes.addEventListener("polled", listener, { signal });
  listener();
}

export async function poll() {
  const wasOffline = server.state === "offline";
  try {
    server.status = await call("GET", "v1/status", { signal: AbortSignal.timeout(SILENCE_MS) });
    server.state = "online";
    if (wasOffline) changes.dispatchEvent(new Event("restored"));
  } catch (error) {
    server.state = error instanceof ApiError && error.status === 401 ? "signed-out" : "offline";
  }
  changes.dispatchEvent(new Event("polled"));
}

export async function keepPolling() {
  for (;;) {
    await sleep(POLL_MS);
    if (!document.hidden) await poll();
  }
}

/**
 * Follows an event stream until `signal` aborts. After any break, `opened` runs and it starts from the top.
 *
 * A browser gives up by itself on any HTTP error, such as a proxy's 502, so we do the reconnecting. It also
 * allows only six connections to a host, so a hidden tab gives up its own.
 * @param {string} path
 * @param {AbortSignal} signal
 * @param {{opened: () => void, broken?: () => void, events: Record<string, (data: any) => void>}} handlers
 */
export function follow(path, signal, { opened, broken, events }) {
  /** @type {EventSource | undefined} */
  let source;
  let timer = 0;
  const close = () => {
    source?.close();
    clearTimeout(timer);
  };
  const open = () => {
    close();
    if (document.hidden || signal.aborted) return;
    source = new EventSource(path);
    source.onopen = opened;
    source.onerror = () => {
      close();
      timer = setTimeout(open, REOPEN_MS);
      broken?.();
    };
    for (const [name, handle] of Object.entries(events)) {
      source.addEventListener(name, (event) => handle(JSON.parse(event.data)));
    }
  };
  signal.addEventListener("abort", close);
  document.addEventListener("visibilitychange", open, { signal });
  changes.addEventListener("restored", open, { signal });
  open();
}

/**
 * Runs `task` at once, but never twice at a time or within `gap` milliseconds. A call in between is not
 * lost: it makes the task run once more.
 * @param {() => unknown} task
 * @param {number} gap
 */
export function throttle(task, gap) {
  let isWanted = false;
  let isBusy = false;
  return async () => {
    isWanted = true;
    if (isBusy) return;
    isBusy = true;
    try {
      while (isWanted) {
        isWanted = false;
        await task();
        await sleep(gap);
      }
    } finally {
      isBusy = false;
    }
  };
}
