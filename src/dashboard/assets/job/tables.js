/** The coefficients and the outliers, by name where they have one. */

import { html, show } from "../dom.js";
import { count, number, precise } from "../format.js";
import { degrees, entry, modulus, scalarOf } from "../vectors.js";
import { button, table } from "../widgets.js";

const FIRST_ROWS = 10;
const MORE_ROWS = 100;

/** @typedef {{name: string, size: number, cells: string[]}} Row */

/**
 * @param {Result} result
 * @param {Frame} frame
 */
export function coefficientTable({ coefficients, support, intercept, intervals }, { index, x }) {
  if (intervals) return intervalTable(intervals, x.real, intercept);
  /**
   * @param {string} name
   * @param {Parts<number>} value
   */
  const row = (name, value) => ({
    name,
    size: modulus(value),
    cells: x.imag ? [precise(modulus(value)), `${number(degrees(value))}°`] : [precise(value.real)],
  });
  const rows = coefficients
    ? Object.entries(coefficients).map(([name, value]) => row(name, scalarOf(value, index)))
    : support.map((j) => row(`x[${j}]`, entry(x, j)));
  const constant = intercept === null || intercept === undefined ? undefined : scalarOf(intercept, index);
  const last = constant && { ...row("Intercept", constant), size: Infinity };
  if (last && constant.imag !== undefined && !x.imag) last.cells = [polar(constant)];
  const headings = ["Column", ...(x.imag ? ["Magnitude", "Phase"] : ["Coefficient"])];
  return ranked("Coefficients", headings, rows, "Every coefficient is zero.", last);
}

/**
 * Every coefficient, since a 0 has an interval too.
 * @param {Intervals} intervals
 * @param {number[]} x
 * @param {Result["intercept"]} intercept
 */
function intervalTable({ lower, upper, names, intercept: ends }, x, intercept) {
  /**
   * @param {string} name
   * @param {number} value
   * @param {number[]} interval
   */
  const row = (name, value, interval) => ({
    name,
    size: Math.abs(value),
    cells: [precise(value), interval.map(precise).join(" to ")],
  });
  const rows = x.map((value, j) => row(names?.[j] ?? `x[${j}]`, value, [lower[j], upper[j]]));
  const last = ends && typeof intercept === "number" ? row("Intercept", intercept, ends) : undefined;
  const element = ranked("Coefficients", ["Column", "Coefficient", "95% interval"], rows, "", last);
  if (x.includes(0)) {
    element.append(html("p", { class: "quiet" }, "A 0 means not shown to matter, rather than shown not to."));
  }
  return element;
}

/**
 * @param {Result} result
 * @param {Frame} frame
 */
export function outlierTable({ outliers, outlier_names }, { measured, fitted, residuals }) {
  const columns = Object.entries({ Measured: measured, Fitted: fitted, Residual: residuals });
  const known = columns.flatMap(([heading, values]) => (values ? [{ heading, values }] : []));
  const rows = outliers.map((i, place) => ({
    name: outlier_names?.[place] ?? `b[${i}]`,
    size: modulus(entry(residuals, i)),
    cells: known.map(({ values }) => polar(entry(values, i))),
  }));
  const headings = ["Row", ...known.map(({ heading }) => heading)];
  return ranked("Outliers", headings, rows, "No measurement was set aside.");
}

/** @param {Parts<number>} value */
function polar(value) {
  if (value.imag === undefined) return precise(value.real);
  return `${number(modulus(value))} ∠ ${number(Math.round(degrees(value)))}°`;
}

/**
 * A card with all the rows in their own order, or else with the largest first.
 * @param {string} title
 * @param {string[]} headings
 * @param {Row[]} rows
 * @param {string} none stands in for no rows
 * @param {Row} [last] is always shown
 */
function ranked(title, headings, rows, none, last) {
  const bySize = [...rows.keys()].sort((a, b) => rows[b].size - rows[a].size);
  const [body, extent] = [html("tbody"), html("span", { class: "quiet" })];
  const footer = html(
    "footer",
    {},
    extent,
    button("Show more", () => draw(shown + MORE_ROWS)),
  );
  let shown = 0;
  /** @param {number} wanted */
  const draw = (wanted) => {
    shown = Math.min(wanted, rows.length);
    const places = shown === rows.length ? [...rows.keys()] : bySize.slice(0, shown);
    show(body, ...places.map((place) => line(rows[place])), last && line(last, "constant"));
    show(extent, `The ${count(shown)} largest of ${count(rows.length)}`);
    footer.hidden = shown === rows.length;
  };
  draw(FIRST_ROWS);
  const columns = Object.fromEntries(headings.map((heading, i) => [heading, i === 0 ? "" : "numeric"]));
  return html(
    "section",
    { class: "card flush answer", "aria-label": title },
    html("h2", {}, title),
    rows.length === 0 && html("p", { class: "quiet" }, none),
    body.rows.length > 0 && table(columns, body),
    footer,
  );
}

/**
 * @param {Row} row
 * @param {string} [style]
 */
function line({ name, cells }, style) {
  const values = cells.map((text) => html("td", { class: "numeric" }, text));
  return html("tr", { class: style }, html("td", { class: "name" }, html("bdi", {}, name)), ...values);
}
