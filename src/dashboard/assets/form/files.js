/** Having the server read the user's files. */

import { call, messageOf } from "../api.js";
import { KEPT_SECONDS } from "../sources.js";
import { frameOf } from "../vectors.js";

export const HEADERS = { "": "Tell from the file", true: "Names of columns", false: "Data" };

/** @type {Record<string, string>} The control that stands for each of the API's parameters. */
const CONTROLS = {
  name: "under “Sheet or array”, “Array for A” or “Array for b”",
  header: "under “First line”",
  missing: "by ticking “Skip rows with gaps”",
  drop: "in the preview, or under “Columns of A to leave out”",
  categories: "in the file, by writing each of its values as a word",
};

/**
 * The server names a way out by its parameter, and here it is a control.
 * @param {string} message
 */
export function inOurWords(message) {
  return message.replace(/with \?(\w+)=(skip|true or false)?/g, (way, name) => CONTROLS[name] ?? way);
}

/** The files of one attempt to submit a job, and what the server said about them. */
export class Reader {
  /** @type {Map<string, Set<string>>} */
  #notes = new Map();
  /** @type {string | undefined} */
  matrixId;

  /**
   * @param {File} file
   * @param {Query} query
   * @returns {Promise<FileVector>}
   */
  vector(file, query = {}) {
    return this.#read("v1/vectors", file, query);
  }

  /**
   * @param {File} file
   * @param {Query} query
   * @returns {Promise<{id: string, rows: number, cols: number, column_names?: string[]}>}
   */
  async matrix(file, query) {
    const matrix = await this.#read("v1/matrices", file, query, { "Expire-After": `${KEPT_SECONDS}` });
    this.matrixId = matrix.id;
    return matrix;
  }

  get remarks() {
    const noted = [...this.#notes].filter(([, notes]) => notes.size > 0);
    return noted.map(([name, notes]) => `${name}: ${[...notes].map(inOurWords).join("; ")}.`).join(" ");
  }

  /** For the job to keep, each well within the 1,024 bytes that it may have. */
  get notes() {
    const each = [...this.#notes].flatMap(([name, notes]) =>
      [...notes].map((note) => `${name}: ${inOurWords(note)}`),
    );
    return each.map((note) => (note.length > 340 ? `${note.slice(0, 338).toWellFormed()}…` : note));
  }

  /** Removes the matrix of an attempt that failed. */
  discard() {
    if (this.matrixId) call("DELETE", `v1/matrices/${this.matrixId}`).catch(() => {});
  }

  /**
   * @param {string} path
   * @param {File} file
   * @param {Query} query
   * @param {Record<string, string>} [headers]
   */
  async #read(path, file, query, headers) {
    const reply = await send(path, file, query, headers);
    this.#notes.set(file.name, new Set([...(this.#notes.get(file.name) ?? []), ...reply.notes]));
    return reply;
  }
}

/**
 * @param {string} path
 * @param {File} file
 * @param {Query} query
 * @param {Record<string, string>} [headers]
 */
export async function send(path, file, query, headers) {
  const given = Object.entries(query).flatMap(([key, value]) => (value ? [[key, `${value}`]] : []));
  try {
    return await call("POST", `${path}?${new URLSearchParams(given)}`, { body: file, headers });
  } catch (error) {
    throw new Error(`${file.name}: ${inOurWords(messageOf(error))}`);
  }
}

/** @param {FileVector} vector */
export function lengthOf({ values }) {
  return frameOf(values, 0).real.length;
}

/**
 * The job in a file that holds a whole one, as `ampda solve job.json` takes it.
 * @param {File} file
 * @returns {Promise<Record<string, any> | null>}
 */
export async function jobIn(file) {
  try {
    const document = /^\s*\{/.test(await file.slice(0, 1024).text()) && JSON.parse(await file.text());
    const isMatrix =
      typeof document?.A?.type === "string" || Array.isArray(document?.A?.[0]) || document?.A?.real;
    return isMatrix && "b" in document ? document : null;
  } catch {
    // The server will say what is wrong with it.
    return null;
  }
}
