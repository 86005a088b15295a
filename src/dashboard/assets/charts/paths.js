/** A series as SVG paths, whose length depends on the chart's size and not on the number of points. */

import { svg } from "../dom.js";

/** More points than this are drawn small, or they would hide each other. */
const CROWD = 300;

/**
 * @param {Series} series
 * @param {Scale} x
 * @param {Scale} y
 */
export function drawSeries(series, x, y) {
  const points = series.xs
    .map((value, i) => [x.at(value), y.at(series.ys[i])])
    .filter(([across, up]) => Number.isFinite(across) && Number.isFinite(up));
  const isCrowded = points.length > CROWD;
  const hasDots = { line: points.length === 1, stems: !isCrowded, dots: true, marks: true }[series.kind];
  return svg(
    "g",
    { class: `series ${series.kind} ${series.tone}${isCrowded ? " crowded" : ""}`, "data-name": series.name },
    series.kind === "line" && svg("path", { d: line(points) }),
    series.kind === "stems" && svg("path", { d: stems(points, y.at(0)) }),
    hasDots && svg("path", { class: "points", d: dots(points) }),
  );
}

/**
 * The points that fall in each column of pixels.
 * @param {number[][]} points
 */
function columns(points) {
  return [...Map.groupBy(points, ([across]) => Math.round(across)).values()];
}

/**
 * The highest and lowest points of a column, in their own order, so that no spike is lost.
 * @param {number[][]} column
 */
function extremes(column) {
  const top = column.reduce((best, point) => (point[1] < best[1] ? point : best));
  const bottom = column.reduce((best, point) => (point[1] > best[1] ? point : best));
  return column.filter((point) => point === top || point === bottom);
}

/** @param {number[]} point */
function place([across, up]) {
  return `${across.toFixed(1)} ${up.toFixed(1)}`;
}

/** @param {number[][]} points */
function line(points) {
  const corners = columns(points).flatMap(extremes);
  return corners.map((point, i) => `${i === 0 ? "M" : "L"}${place(point)}`).join("");
}

/**
 * @param {number[][]} points
 * @param {number} baseline
 */
function stems(points, baseline) {
  const tips = columns(points).flatMap(extremes);
  return tips.map((point) => `M${place(point)}V${baseline.toFixed(1)}`).join("");
}

/**
 * Strokes of no length, which their round caps turn into dots: one for each cell of two pixels.
 * @param {number[][]} points
 */
function dots(points) {
  const cells = new Map(points.map((point) => [(point[0] >> 1) * 4096 + (point[1] >> 1), point]));
  return [...cells.values()].map((point) => `M${place(point)}h0`).join("");
}
