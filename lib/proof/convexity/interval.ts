/**
 * Interval arithmetic with outward rounding (Moore, 1966).
 *
 * Claim: each result contains the exact value of the operation at all points of its arguments.
 *
 * Argument: JavaScript cannot set the rounding mode, so each computed end is moved outwards by a
 * bound on its error. That assumes that the functions of `Math` are within `EVALUATION_ERROR`. A
 * result that is provably exact is not widened, since many a second derivative touches 0, as 1 −
 * cos(t) does. An interval with both ends at the same infinity stands for a limit.
 */
import { DoubledSum } from "../../algebra/dense/doubled.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import type { Interval } from "../../expr/functions/intervals.ts";

/** The interval that says nothing. */
export const REAL_LINE: Interval = [-Infinity, Infinity];

/** Below this magnitude, or above its reciprocal, a product's error cannot be found exactly. */
const MIN_EXACT_PRODUCT = 2 ** -900;

/** A lower bound on the exact result of an operation whose computed result is `value`. */
function below(value: number): number {
  if (Number.isNaN(value)) return -Infinity;
  if (value === Infinity) return Number.MAX_VALUE * (1 - EVALUATION_ERROR);
  return value - EVALUATION_ERROR * Math.abs(value) - Number.MIN_VALUE;
}

/** An interval that contains the exact results of which these ends are the computed ones. */
export function widened([low, high]: Interval): Interval {
  return [below(low), -below(-high)];
}

/** A lower bound on a + b, which is the sum itself if that is exact. */
function sumBelow(a: number, b: number): number {
  const sum = a + b;
  if (sum === Infinity && Math.max(a, b) === Infinity) return sum;
  return sum - a === b && sum - b === a ? sum : below(sum);
}

/** A lower bound on a·b, which is the computed product if that is not too high. */
function productBelow(a: number, b: number): number {
  if (a === 0 || b === 0) return 0;
  const product = a * b;
  if (!Number.isFinite(a) || !Number.isFinite(b)) return product;
  // The exact error tells if the product was rounded down. It is lost near overflow and underflow.
  const isErrorExact = [a, b, product].every(hasExactProducts);
  if (isErrorExact && new DoubledSum().addProduct(a, b).rest >= 0) return product;
  return a > 0 === b > 0 ? Math.max(0, below(product)) : below(product);
}

function hasExactProducts(value: number): boolean {
  return Math.abs(value) > MIN_EXACT_PRODUCT && Math.abs(value) < 1 / MIN_EXACT_PRODUCT;
}

/** Encloses u + v, for u in `a` and v in `b`. */
export function add(a: Interval, b: Interval): Interval {
  return [sumBelow(a[0], b[0]), -sumBelow(-a[1], -b[1])];
}

/** Encloses u·v, for u in `a` and v in `b`. */
export function multiply(a: Interval, b: Interval): Interval {
  // At the edge of a domain the factors are limits, and 0 times infinity can be anything.
  const isIndeterminate = (u: Interval, v: Interval): boolean =>
    u[0] === 0 && u[1] === 0 && !Number.isFinite(v[1] - v[0]);
  if (isIndeterminate(a, b) || isIndeterminate(b, a)) return REAL_LINE;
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

/** Encloses an increasing function, whose value at `exactAt` is computed without error. */
export function increasing(fn: (u: number) => number, exactAt: number, over: Interval): Interval {
  const [low, high] = widened([fn(over[0]), fn(over[1])]);
  const level = fn(exactAt);
  return [
    over[0] >= exactAt ? Math.max(low, level) : low,
    over[1] <= exactAt ? Math.min(high, level) : high,
  ];
}

/** Encloses max(u, 0). */
export function nonNegativePart([low, high]: Interval): Interval {
  return [Math.max(low, 0), Math.max(high, 0)];
}

/** Encloses exp(u). */
export function exp(over: Interval): Interval {
  if (over[1] === -Infinity) return [0, 0];
  return nonNegativePart(increasing(Math.exp, 0, over));
}

/** Encloses log(u), over the part of the interval that is not negative. */
export function log(over: Interval): Interval {
  return increasing(Math.log, 1, nonNegativePart(over));
}

/** Encloses u to a non-zero integer power, by repeated squaring. */
export function integerPower(over: Interval, exponent: number): Interval {
  const [low, high] = over;
  if (exponent === 1) return over;
  if (low < 0 && high <= 0) {
    const [min, max] = integerPower([Math.abs(high), -low], exponent);
    return exponent % 2 === 0 ? [min, max] : [-max, -min];
  }
  if (low < 0) {
    if (exponent < 0) return REAL_LINE;
    const left = integerPower([low, 0], exponent);
    const right = integerPower([0, high], exponent);
    return [Math.min(left[0], 0), Math.max(left[1], right[1])];
  }
  if (exponent < 0) {
    if (low === Infinity) return [0, 0];
    const inverses: Interval = [1 / Math.abs(high), 1 / Math.abs(low)];
    const [min, max] = nonNegativePart(widened(inverses));
    const reciprocal: Interval = [
      high <= 1 ? Math.max(min, 1) : min,
      low >= 1 ? Math.min(max, 1) : max,
    ];
    return integerPower(reciprocal, -exponent);
  }
  const half = integerPower(over, Math.floor(exponent / 2));
  return exponent % 2 ? multiply(multiply(half, half), over) : multiply(half, half);
}

/** Encloses `fn`, which is `Math.sin` or `Math.cos`, and has a maximum at `peak`. */
export function sinusoid(fn: (u: number) => number, peak: number, over: Interval): Interval {
  if (!Number.isFinite(over[1] - over[0])) return [-1, 1];
  const atEnds = over.flatMap((end) => end === 0 ? [fn(0)] : widened([fn(end), fn(end)]));
  // Whether the interval may contain `phase` plus a multiple of 2π.
  const contains = (phase: number): boolean => {
    const turns = multiply(
      add(over, widened([-phase, -phase])),
      widened([0.5 / Math.PI, 0.5 / Math.PI]),
    );
    return Math.ceil(turns[0]) <= turns[1];
  };
  return [
    contains(peak + Math.PI) ? -1 : Math.max(-1, Math.min(...atEnds)),
    contains(peak) ? 1 : Math.min(1, Math.max(...atEnds)),
  ];
}
