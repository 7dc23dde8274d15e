/**
 * Intervals and signs, for the ranges and shapes of functions. This is plain interval arithmetic
 * (Moore, 1966) without outward rounding, so a caller that discards points adds its own margin.
 */

/** A closed interval. Either end may be infinite. */
export type Interval = readonly [low: number, high: number];

/** 1 for positive, convex or increasing; -1 for the opposite; 0 if neither is known. */
export type Sign = 1 | 0 | -1;

/** The sign that all numbers of an interval share, where 0 counts as either. */
export function signOver([low, high]: Interval): Sign {
  if (low >= 0) return 1;
  return high <= 0 ? -1 : 0;
}

/** The opposite sign, which is never -0. */
export function opposite(sign: Sign): Sign {
  return (0 - sign) as Sign;
}

export function multiplyIntervals(a: Interval, b: Interval): Interval {
  // 0 * Infinity is NaN, and stands for 0 here.
  const corners = [a[0] * b[0] || 0, a[0] * b[1] || 0, a[1] * b[0] || 0, a[1] * b[1] || 0];
  return [Math.min(...corners), Math.max(...corners)];
}

/** The range over a box of a function that is nondecreasing in every argument. */
export function increasingRange<P>(
  value: (u: number[], n: number, p: P) => number,
  over: readonly Interval[],
  p: P,
): Interval {
  return [
    value(over.map(([low]) => low), over.length, p),
    value(over.map(([, high]) => high), over.length, p),
  ];
}
