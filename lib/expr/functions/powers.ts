/** Registry entries for powers and for products of powers. `entry.ts` explains each field. */
import { SUM_ERROR } from "../../base/rounding.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { type JointFunction, type Params, type UnaryFunction, unaryRange } from "./entry.ts";
import { type Interval, multiplyIntervals, opposite, type Sign, signOver } from "./intervals.ts";

/** `u ^ p`, with the common exponents taken faster than `Math.pow` takes them. */
export function power(u: number, p: number): number {
  if (p === 2) return u * u;
  if (p === -1) return 1 / u;
  return p === 0.5 ? Math.sqrt(u) : Math.pow(u, p);
}

/** The sign of `u ^ p` on the part of an interval in its domain. It is 0 across a pole. */
function powerSign(over: Interval, p: number): Sign {
  if (!Number.isInteger(p)) return 1;
  if (p < 0 && signOver(over) === 0) return 0;
  return p % 2 === 0 ? 1 : signOver(over);
}

function isEvenPower(p: number): boolean {
  return p > 0 && p % 2 === 0;
}

/** Whether some exponents add up to 1 but for rounding, as those of a geometric mean do. */
export function sumsToOne(p: Params): boolean {
  return Math.abs(p.reduce((a, b) => a + b) - 1) <= SUM_ERROR * (p.length + 1);
}

function factorText(base: string, p: number): string {
  return p === 1 ? base : `${base} ^ (${p})`;
}

function productText(u: readonly string[], p: Params): string {
  return `(${u.map((base, k) => factorText(base, p[k])).join(" * ")})`;
}

/** `u ^ p`, for an exponent other than 0 and 1. A fractional exponent needs u ≥ 0. */
export const pow: UnaryFunction = {
  value: power,
  slope(u, p, f) {
    if (p === 2) return 2 * u;
    return u === 0 ? p * Math.pow(u, p - 1) : p * f / u;
  },
  secondDerivative(u, p, _f, g) {
    if (p === 2) return 2;
    return u === 0 ? p * (p - 1) * Math.pow(u, p - 2) : (p - 1) * g / u;
  },
  curvature: (over, p) => p * (p - 1) > 0 ? powerSign(over, p - 2) : -1,
  monotonicity: (over, p) => p > 0 ? powerSign(over, p - 1) : opposite(powerSign(over, p - 1)),
  inverse: (f, p) => power(Math.abs(f), 1 / p),
  floor: (p) => Number.isInteger(p) ? -Infinity : 0,
  pole: (p) => p < 0 ? 0 : undefined,
  turningPoint: 0,
  asymptoticSlopes: (p) => p > 1 ? [-Infinity, Infinity] : [0, 0],
  drift: (p) => p > 0 ? "endless" : "bounded",
  isConvexEverywhere: (p) => isEvenPower(p[0]),
  isProductOfPowers: true,
  text: productText,
  derivativeText: (u, p) => p === 2 ? `2 * ${u}` : `${p} * ${u} ^ (${p - 1})`,
};

/** The product of the powers `u[k] ^ p[k]`. */
export const product: JointFunction = {
  value(u, n, p) {
    let result = 1;
    for (let k = 0; k < n; k++) {
      if (p[k] === -1) result /= u[k];
      else result *= p[k] === 1 ? u[k] : power(u[k], p[k]);
    }
    return result;
  },
  gradient(u, n, p, f, g) {
    for (let k = 0; k < n; k++) {
      if (u[k] !== 0) {
        g[k] = p[k] * f / u[k];
        continue;
      }
      g[k] = p[k] * Math.pow(0, p[k] - 1);
      for (let i = 0; i < n; i++) if (i !== k) g[k] *= Math.pow(u[i], p[i]);
    }
  },
  hessian(u, n, _p, f, g, h) {
    for (let k = 0; k < n; k++) h[k] = -g[k] / u[k];
    return 1 / f;
  },
  range: (over, p) => over.map((u, k) => unaryRange(pow, u, p[k])).reduce(multiplyIntervals),
  /**
   * With nonnegative factors, the product is convex if no exponent is positive, or if just one is
   * and the degree is at least 1. It is concave if all are positive and the degree is at most 1
   * (Maranas and Floudas, 1995).
   */
  curvature(over, p) {
    const areNonnegative = over.every(([low], k) =>
      low >= 0 || !Number.isInteger(p[k]) || isEvenPower(p[k])
    );
    if (!areNonnegative) return 0;
    const positiveCount = p.filter((exponent) => exponent > 0).length;
    const degree = p.reduce((total, exponent) => total + exponent);
    if (positiveCount === 0 || (positiveCount === 1 && degree >= 1 - EVALUATION_ERROR)) return 1;
    return positiveCount === p.length && (degree <= 1 || sumsToOne(p)) ? -1 : 0;
  },
  monotonicity: (over, p, k) => pow.monotonicity(over[k], p[k]),
  floor: pow.floor,
  pole: pow.pole,
  isProductOfPowers: true,
  text: productText,
  derivativeText: (u, p, argument) =>
    u.flatMap((base, k) => {
      if (k !== argument) return factorText(base, p[k]);
      return p[k] === 1 ? [] : pow.derivativeText(base, p[k]);
    }).join(" * "),
};

/**
 * The identity, or first power. The convexity prover wraps it round a sum that is convex as a whole
 * although some of its terms are not, so that later steps keep those terms together.
 */
export const convexSum: UnaryFunction = {
  value: (u) => u,
  slope: () => 1,
  secondDerivative: () => 0,
  curvature: () => 1,
  monotonicity: () => 1,
  text: ([u]) => u,
  derivativeText: () => "1",
};
