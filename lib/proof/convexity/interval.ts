/**
 * Interval arithmetic with outward rounding. A result that is exact is not widened, since many a
 * second derivative touches 0, as 1 − cos(t) does. An interval with both ends at one infinity is
 * a limit.
 */
import type { Interval } from "../../expr/graph/functions.ts";

export const WHOLE_LINE: Interval = [-Infinity, Infinity];

/** A bound on the relative error of a product, a quotient or a function of `Math`. */
const FUNCTION_ERROR = 2 * Number.EPSILON;
/** Splits a double into two halves whose products are exact (Dekker, 1971). */
const SPLITTER = 2 ** 27 + 1;
/** The error of a smaller product may itself underflow. */
const LEAST_EXACT_PRODUCT = 2 ** -900;

/** A number that is at most any of which `value` is the rounding. */
function below(value: number): number {
  if (Number.isNaN(value)) return -Infinity;
  if (value === Infinity) return Number.MAX_VALUE * (1 - FUNCTION_ERROR);
  return value - FUNCTION_ERROR * Math.abs(value) - Number.MIN_VALUE;
}

export function widened([low, high]: Interval): Interval {
  return [below(low), -below(-high)];
}

function sumBelow(a: number, b: number): number {
  const sum = a + b;
  if (sum === Infinity && Math.max(a, b) === Infinity) return sum;
  return sum - a === b && sum - b === a ? sum : below(sum);
}

function productBelow(a: number, b: number): number {
  if (a === 0 || b === 0) return 0;
  const product = a * b;
  if (!Number.isFinite(a) || !Number.isFinite(b)) return product;
  const upperA = SPLITTER * a - (SPLITTER * a - a);
  const upperB = SPLITTER * b - (SPLITTER * b - b);
  const error = upperA * upperB - product + upperA * (b - upperB) + (a - upperA) * upperB +
    (a - upperA) * (b - upperB);
  if (error >= 0 && error < Infinity && Math.abs(product) > LEAST_EXACT_PRODUCT) return product;
  return a > 0 === b > 0 ? Math.max(0, below(product)) : below(product);
}

export function add(a: Interval, b: Interval): Interval {
  return [sumBelow(a[0], b[0]), -sumBelow(-a[1], -b[1])];
}

export function multiply(a: Interval, b: Interval): Interval {
  // At the edge of a domain the factors are limits, and 0 times infinity can be anything.
  const isIndeterminate = (u: Interval, v: Interval): boolean =>
    u[0] === 0 && u[1] === 0 && !Number.isFinite(v[1] - v[0]);
  if (isIndeterminate(a, b) || isIndeterminate(b, a)) return WHOLE_LINE;
  let low = Infinity;
  let high = -Infinity;
  for (const u of a) {
    for (const v of b) {
      low = Math.min(low, productBelow(u, v));
      high = Math.max(high, -productBelow(-u, v));
    }
  }
  return [low, high];
}

/** A rising function, whose value at `exactAt` is computed without error. */
export function rising(fn: (u: number) => number, exactAt: number, over: Interval): Interval {
  const [low, high] = widened([fn(over[0]), fn(over[1])]);
  const level = fn(exactAt);
  return [
    over[0] >= exactAt ? Math.max(low, level) : low,
    over[1] <= exactAt ? Math.min(high, level) : high,
  ];
}

export function nonNegativePart([low, high]: Interval): Interval {
  return [Math.max(low, 0), Math.max(high, 0)];
}

export function exp(over: Interval): Interval {
  if (over[1] === -Infinity) return [0, 0];
  return nonNegativePart(rising(Math.exp, 0, over));
}

export function log(over: Interval): Interval {
  return rising(Math.log, 1, nonNegativePart(over));
}

export function wholePower(over: Interval, exponent: number): Interval {
  const [low, high] = over;
  if (exponent === 1) return over;
  if (low < 0 && high <= 0) {
    const [least, most] = wholePower([Math.abs(high), -low], exponent);
    return exponent % 2 === 0 ? [least, most] : [-most, -least];
  }
  if (low < 0) {
    if (exponent < 0) return WHOLE_LINE;
    const left = wholePower([low, 0], exponent);
    const right = wholePower([0, high], exponent);
    return [Math.min(left[0], 0), Math.max(left[1], right[1])];
  }
  if (exponent < 0) {
    if (low === Infinity) return [0, 0];
    const inverses: Interval = [1 / Math.abs(high), 1 / Math.abs(low)];
    const [least, most] = nonNegativePart(widened(inverses));
    const reciprocal: Interval = [
      high <= 1 ? Math.max(least, 1) : least,
      low >= 1 ? Math.min(most, 1) : most,
    ];
    return wholePower(reciprocal, -exponent);
  }
  const half = wholePower(over, Math.floor(exponent / 2));
  return exponent % 2 ? multiply(multiply(half, half), over) : multiply(half, half);
}

/** `Math.sin` or `Math.cos`, which is greatest at `peak`. */
export function wave(fn: (u: number) => number, peak: number, over: Interval): Interval {
  if (!Number.isFinite(over[1] - over[0])) return [-1, 1];
  const atEnds = over.flatMap((end) => end === 0 ? [fn(0)] : widened([fn(end), fn(end)]));
  const passes = (phase: number): boolean => {
    const turns = multiply(
      add(over, widened([-phase, -phase])),
      widened([0.5 / Math.PI, 0.5 / Math.PI]),
    );
    return Math.ceil(turns[0]) <= turns[1];
  };
  return [
    passes(peak + Math.PI) ? -1 : Math.max(-1, Math.min(...atEnds)),
    passes(peak) ? 1 : Math.min(1, Math.max(...atEnds)),
  ];
}
