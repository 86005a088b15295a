/** Axes: where a value goes, and which values get a tick. */

/**
 * The least and greatest of the values that the scale can show.
 * @param {number[][]} lists
 * @param {boolean} isLog
 * @returns {[number, number] | null}
 */
export function extent(lists, isLog) {
  let [low, high] = [Infinity, -Infinity];
  for (const values of lists) {
    for (const value of values) {
      if (!Number.isFinite(value) || (isLog && value <= 0)) continue;
      if (value < low) low = value;
      if (value > high) high = value;
    }
  }
  return low <= high ? [low, high] : null;
}

/**
 * @param {[number, number]} values the extent
 * @param {[number, number]} pixels where its ends go
 * @param {{isLog: boolean, isWhole?: boolean, spacing: number}} options spacing is in pixels between ticks
 * @returns {Scale}
 */
export function scale([low, high], [from, to], { isLog, isWhole, spacing }) {
  // A range lost in rounding error has no ticks that can be told apart.
  if (high - low <= 1e-9 * Math.abs(high)) {
    const margin = isWhole ? 1 : Math.abs(high) / 10 || 1;
    [low, high] = [low - margin, high + margin];
  }
  const warp = isLog ? Math.log10 : (/** @type {number} */ value) => value;
  const [start, end] = [warp(low), warp(high)];
  const wanted = Math.max(2, Math.abs(to - from) / spacing);
  return {
    at: (value) =>
      isLog && value <= 0 ? Number.NaN : from + ((warp(value) - start) / (end - start)) * (to - from),
    ticks:
      isLog && high > 5 * low ? logTicks(low, high, wanted) : evenTicks(low, high, wanted, isWhole ? 1 : 0),
  };
}

/**
 * Multiples of 1, 2 or 5 times a power of ten.
 * @param {number} low
 * @param {number} high
 * @param {number} wanted
 * @param {number} leastStep
 */
function evenTicks(low, high, wanted, leastStep) {
  const rough = (high - low) / wanted;
  const power = 10 ** Math.floor(Math.log10(rough));
  const step = Math.max(leastStep, power * ([1, 2, 5].find((factor) => 1.3 * factor * power >= rough) ?? 10));
  const first = Math.ceil(low / step);
  const length = Math.floor(high / step) - first + 1;
  return Number.isFinite(length) ? Array.from({ length }, (_, i) => (first + i) * step) : [];
}

/**
 * Powers of ten, with 2 and 5 between them if there is room.
 * @param {number} low
 * @param {number} high
 * @param {number} wanted
 */
function logTicks(low, high, wanted) {
  const [start, end] = [Math.log10(low), Math.log10(high)];
  if (end - start > 2) return evenTicks(start, end, wanted, 1).map((exponent) => 10 ** exponent);
  const powers = [0, 1, 2].map((i) => 10 ** (Math.floor(start) + i));
  return powers
    .flatMap((power) => [power, 2 * power, 5 * power])
    .filter((tick) => tick >= low && tick <= high);
}
