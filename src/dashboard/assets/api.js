/** Calls to the server. Paths are relative, so that the dashboard also works under a proxy's prefix. */

export class ApiError extends Error {
  /**
   * @param {string} message
   * @param {number} status 0 when the server did not answer
   */
  constructor(message, status) {
    super(message);
    this.status = status;
  }

  /** Whether asking again later may succeed. */
  get isTransient() {
    return this.status === 0 || this.status === 429 || this.status > 500;
  }
}

/**
 * @param {string} method
 * @param {string} path
 * @param {{body?: object, headers?: Record<string, string>, signal?: AbortSignal}} options a body is a file, or
 * is sent as JSON
 * @returns {Promise<any>} a reply in CSV as a file, and any other parsed
 */
export async function call(method, path, { body, headers, signal } = {}) {
  const isJson = body !== undefined && !(body instanceof Blob);
  const request = isJson
    ? { body: JSON.stringify(body), headers: { ...headers, "Content-Type": "application/json" } }
    : { body, headers };
  try {
    const response = await fetch(path, { method, signal, ...request });
    if (!response.ok) throw await refusal(response);
    if (response.headers.get("Content-Type")?.startsWith("text/csv")) return await response.blob();
    return response.status === 204 ? null : await response.json();
  } catch (error) {
    throw error instanceof ApiError ? error : new ApiError("The server did not answer.", 0);
  }
}

/** @param {Response} response */
async function refusal(response) {
  const problem = await response.json().catch(() => null);
  return new ApiError(problem?.detail ?? `The server answered ${response.status}.`, response.status);
}

/**
 * A GET that outlasts a lost connection.
 * @param {string} path
 * @param {AbortSignal} signal
 */
export async function load(path, signal) {
  for (;;) {
    try {
      return await call("GET", path, { signal });
    } catch (error) {
      if (signal.aborted || !(error instanceof ApiError && error.isTransient)) throw error;
      await sleep(1000);
    }
  }
}

/** @param {number} milliseconds */
export function sleep(milliseconds) {
  return new Promise((resolve) => setTimeout(resolve, milliseconds));
}

/** @param {unknown} error */
export function messageOf(error) {
  return error instanceof Error ? error.message : `${error}`;
}

/** @param {{status: JobStatus}} job or batch */
export function hasEnded(job) {
  return job.status !== "queued" && job.status !== "running";
}
