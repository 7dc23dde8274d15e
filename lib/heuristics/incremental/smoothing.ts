/**
 * The smoothing terms of local search. Most moves leave a maximum or a count of used resources
 * unchanged, so these terms show which moves bring a change nearer. Each function reads the
 * arguments of one invariant, which are the entries of `sums` from `from` up to `to`.
 */

/** The term of a resource. It is concave in the load, so it favours nearly empty and nearly full. */
export function resourceSmoothing(
  sums: Float64Array,
  from: number,
  to: number,
  capacity: number,
): number {
  let load = 0;
  for (let s = from; s < to; s++) load += Math.max(0, sums[s]);
  const share = load / capacity;
  return share < 1 ? share * (1 - share) : 0;
}

/**
 * The term of a maximum. It moves the maximum half way to the mean plus `spread` standard
 * deviations, which falls when any high argument falls.
 */
export function maxSmoothing(sums: Float64Array, from: number, to: number, spread: number): number {
  // Measuring from the maximum avoids cancellation in the variance.
  const max = maxOf(sums, from, to);
  let offsets = 0;
  let squares = 0;
  for (let s = from; s < to; s++) {
    const offset = sums[s] - max;
    offsets += offset;
    squares += offset * offset;
  }
  const count = to - from;
  const mean = offsets / count;
  const deviation = Math.sqrt(Math.max(0, squares / count - mean * mean));
  return (mean + spread * deviation) / 2;
}

/** The largest argument. */
export function maxOf(sums: Float64Array, from: number, to: number): number {
  let max = sums[from];
  for (let s = from + 1; s < to; s++) if (sums[s] > max) max = sums[s];
  return max;
}
