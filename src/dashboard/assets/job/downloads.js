/** The files that a job's page offers. */

import { html } from "../dom.js";
import { send } from "../form/files.js";
import { entry, frameOf, framesOf } from "../vectors.js";
import { button, downloadLinks } from "../widgets.js";

/**
 * @param {Result} result
 * @param {string} path the result's address
 * @param {AbortSignal} signal
 */
export function downloads(result, path, signal) {
  /** @param {(string | number)[][]} rows */
  const csv = (rows) => {
    const lines = rows.map((row) => `${row.map(cell).join(",")}\n`);
    const address = URL.createObjectURL(new Blob(lines, { type: "text/csv" }));
    signal.addEventListener("abort", () => URL.revokeObjectURL(address));
    return address;
  };
  const { coefficients, intercept, outliers, recording, signal: recovered } = result;
  const hasIntercept = intercept !== null && intercept !== undefined;
  return downloadLinks({
    ...(recovered && recording && { [`signal.${recording.type}`]: `${path}?format=${recording.type}` }),
    ...(coefficients || hasIntercept
      ? { "coefficients.csv": `${path}?format=csv` }
      : { "x.csv": csv(xRows(result)) }),
    ...(outliers.length > 0 && { "outliers.csv": csv(outlierRows(result)) }),
    "x.npy": `${path}?format=npy`,
    ...(recovered && { "signal.npy": `${path}?format=npy&field=signal` }),
    "result.json": path,
  });
}

/**
 * The user's own table with its rows marked, for which the server must see the file again.
 * @param {NonNullable<Source["table"]>} table
 * @param {string} path the job's address
 * @param {AbortSignal} signal
 */
export function markedTable({ file, query }, path, signal) {
  return button("Download the marked table", async () => {
    const href = URL.createObjectURL(await send(`${path}/rows`, file, query));
    signal.addEventListener("abort", () => URL.revokeObjectURL(href));
    html("a", { href, download: `${file.name.replace(/\.[^.]*$/, "")}-marked.csv` }).click();
  });
}

/**
 * Text is quoted, and behind an apostrophe where a spreadsheet would take it for a formula.
 * @param {string | number} value
 */
function cell(value) {
  if (typeof value === "number") return `${value}`;
  const text = /^\s*[=+\-@]|^[\t\r]/.test(value) ? `'${value}` : value;
  return `"${text.replaceAll('"', '""')}"`;
}

/**
 * A column for each frame, or two if it is complex.
 * @param {string} name
 * @param {Vectors} vectors
 */
function columnsOf(name, vectors) {
  const frames = framesOf(vectors).map((frame) => frameOf(frame, 0));
  const headings = frames.flatMap(({ imag }, index) => {
    const heading = frames.length > 1 ? `${name}_${index}` : name;
    return imag ? [`${heading}_real`, `${heading}_imag`] : [heading];
  });
  const row = (/** @type {number} */ index) =>
    frames
      .map((frame) => entry(frame, index))
      .flatMap(({ real, imag }) => (imag === undefined ? [real] : [real, imag]));
  return { headings, row, length: frames[0].real.length };
}

/** @param {Result} result */
function xRows({ x }) {
  const { headings, row, length } = columnsOf("x", x);
  const rows = Array.from({ length }, (_, j) => row(j));
  return headings.length > 1 ? [headings, ...rows] : rows;
}

/** @param {Result} result */
function outlierRows({ outliers, outlier_names, residuals }) {
  const { headings, row } = columnsOf("residual", residuals);
  const rows = outliers.map((i, place) => [i, ...(outlier_names ? [outlier_names[place]] : []), ...row(i)]);
  return [["index", ...(outlier_names ? ["name"] : []), ...headings], ...rows];
}
