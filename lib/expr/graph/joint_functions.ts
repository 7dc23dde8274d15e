/** The table of functions of several arguments. */
import { SUM_ERROR } from "../../base/rounding.ts";
import {
  type Interval,
  type Sign,
  UNARY,
  type UnaryFunction,
  type UnaryName,
  unaryRange,
} from "./functions.ts";
import { LOGIC, type LogicName } from "./logic_functions.ts";
import { NEGATIVE_LOG_DET, TRACE_OF_INVERSE } from "./spectral.ts";

type Numbers = readonly number[];

/** A function of the first `n` entries of `u`, with fixed parameters `p`. */
export interface JointFunction {
  value(u: Float64Array, n: number, p: Numbers): number;
  /** Writes a gradient or subgradient to `g`, given the value `f`. */
  slopes(u: Float64Array, n: number, p: Numbers, f: number, g: Float64Array): void;
  /** The Hessian is diag(h) + s * g * g'. Writes `h` and returns `s`. */
  hessian(
    u: Float64Array,
    n: number,
    p: Numbers,
    f: number,
    g: Float64Array,
    h: Float64Array,
  ): number;
  /** Writes the vector that takes the place of `g` in that formula, if it is another. */
  axis?(u: Float64Array, v: Float64Array): void;
  /** For a Hessian of no such form: writes n rows r, end to end, with Σ r·r' the Hessian. */
  roots?(u: Float64Array, n: number, p: Numbers, rows: Float64Array): void;
  range(over: Interval[], p: Numbers): Interval;
  curvature(over: Interval[], p: Numbers): Sign;
  direction(over: Interval[], p: Numbers, argument: number): Sign;
  /** The slope in one argument as mathjs text. Absent if only the convexity check makes the function. */
  derivative?(u: string[], p: Numbers, argument: number, whole: string): string;
}

const { pow, abs } = UNARY;

function greatest(u: ArrayLike<number>, n: number): number {
  let most = -Infinity;
  for (let k = 0; k < n; k++) most = Math.max(most, u[k]);
  return most;
}

function logSumExp(u: ArrayLike<number>, n: number): number {
  const most = greatest(u, n);
  if (!Number.isFinite(most)) return most;
  let total = 0;
  for (let k = 0; k < n; k++) total += Math.exp(u[k] - most);
  return most + Math.log(total);
}

function norm(u: ArrayLike<number>, n: number, p: Numbers): number {
  let total = 0;
  for (let k = 0; k < n; k++) total += pow.value(Math.abs(u[k]), p[0]);
  return pow.value(total, 1 / p[0]);
}

/** A piecewise linear function has no second derivatives. */
const zeroHessian: JointFunction["hessian"] = (_u, n, _p, _f, _g, h) => {
  h.fill(0, 0, n);
  return 0;
};

/** The range of a function that rises in every argument. */
function risingRange(
  value: (u: number[], n: number, p: Numbers) => number,
): (over: Interval[], p: Numbers) => Interval {
  return (over, p) => [
    value(over.map((interval) => interval[0]), over.length, p),
    value(over.map((interval) => interval[1]), over.length, p),
  ];
}

function multiplyIntervals(a: Interval, b: Interval): Interval {
  // 0 * Infinity is NaN, and stands for 0 here.
  const corners = [a[0] * b[0] || 0, a[0] * b[1] || 0, a[1] * b[0] || 0, a[1] * b[1] || 0];
  return [Math.min(...corners), Math.max(...corners)];
}

/** Whether some exponents add up to 1, but for rounding. */
export function isMean(p: Numbers): boolean {
  return Math.abs(p.reduce((a, b) => a + b) - 1) <= SUM_ERROR * (p.length + 1);
}

/** The places of the p[0] largest. Of equals the first count. */
function largestOf(u: ArrayLike<number>, n: number, p: Numbers): number[] {
  return Array.from({ length: n }, (_, k) => k).sort((a, b) => u[b] - u[a] || a - b).slice(0, p[0]);
}

function sumLargest(u: ArrayLike<number>, n: number, p: Numbers): number {
  return largestOf(u, n, p).reduce((sum, k) => sum + u[k], 0);
}

const isNonNegative = (over: Interval, p: number): boolean => over[0] >= 0 || !Number.isInteger(p);

/** The functions that can stand inside a perspective, which knows them by their place here. */
export const PERSPECTIVE_OF: readonly UnaryName[] = [
  "pow",
  "exp",
  "log",
  "log1p",
  "softplus",
  "xlogx",
  "cosh",
];

const innerOf = (p: Numbers): UnaryFunction => UNARY[PERSPECTIVE_OF[p[1]]];

/** The least quotient that a perspective may take. */
export function perspectiveFloor(p: Numbers): number {
  return innerOf(p).floor?.(p[0]) ?? -Infinity;
}

export function quotientRange([u, s]: Interval[]): Interval {
  return multiplyIntervals(u, [1 / s[1], 1 / Math.abs(s[0])]);
}

/** Rounding must not carry the quotient out of the inner function's domain. */
function quotient(u: Float64Array, p: Numbers): number {
  const z = u[0] / u[1];
  const floor = perspectiveFloor(p);
  return z < floor && z > floor - SUM_ERROR ? floor : z;
}

/** A smaller denominator counts as this, which gives 0 at a cone's apex, also after rounding. */
export const LEAST_DENOMINATOR = 1e-14;

const denominator = (s: number): number => Math.max(s, LEAST_DENOMINATOR);

const TABLE = {
  /** u²/s for s ≥ 0: the least t with u² ≤ s·t. Only the canonical form makes it. */
  quadOverLin: {
    value: (u) => u[0] * u[0] / denominator(u[1]),
    slopes(u, _n, _p, _f, g) {
      const z = u[0] / denominator(u[1]);
      g[0] = 2 * z;
      g[1] = -z * z;
    },
    hessian(u, _n, _p, _f, _g, h) {
      h[0] = h[1] = 0;
      return 2 / denominator(u[1]);
    },
    axis(u, v) {
      v[1] = -u[0] / denominator(u[1]);
      v[0] = 1;
    },
    range([u, s]) {
      const [low, high] = unaryRange(pow, u, 2);
      return [low / denominator(s[1]) || 0, high && (s[0] > 0 ? high / s[0] : Infinity)];
    },
    curvature: () => 1,
    direction: (over, _p, k) => k ? -1 : abs.direction(over[0], 0),
  },
  /** s·f(u/s) for s > 0, which has the curvature of f. The parameters are f's own, and its place. */
  perspective: {
    value: (u, _n, p) => u[1] * innerOf(p).value(quotient(u, p), p[0]),
    slopes(u, _n, p, f, g) {
      const z = quotient(u, p);
      g[0] = innerOf(p).slope(z, p[0], f / u[1]);
      g[1] = f / u[1] - z * g[0];
    },
    hessian(u, _n, p, f, g, h) {
      h[0] = h[1] = 0;
      return innerOf(p).secondDerivative(quotient(u, p), p[0], f / u[1], g[0]) / u[1];
    },
    axis(u, v) {
      v[1] = -u[0] / u[1];
      v[0] = 1;
    },
    range: (over, p) =>
      multiplyIntervals(over[1], unaryRange(innerOf(p), quotientRange(over), p[0])),
    curvature: (over, p) => innerOf(p).curvature(quotientRange(over), p[0]),
    direction: () => 0,
  },
  /** The product of the powers u[k]^p[k]. */
  product: {
    value(u, n, p) {
      let result = 1;
      for (let k = 0; k < n; k++) {
        result = p[k] === -1 ? result / u[k] : result * (p[k] === 1 ? u[k] : pow.value(u[k], p[k]));
      }
      return result;
    },
    slopes(u, n, p, f, g) {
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
    curvature(over, p) {
      const raised = p.filter((exponent) => exponent > 0).length;
      const degree = p.reduce((total, exponent) => total + exponent);
      const signsFit = over.every((u, k) => isNonNegative(u, p[k]) || (p[k] > 0 && p[k] % 2 === 0));
      if (!signsFit) return 0;
      if (raised === 0 || (raised === 1 && degree >= 1 - 1e-15)) return 1;
      return raised === p.length && (degree <= 1 || isMean(p)) ? -1 : 0;
    },
    direction: (over, p, k) => pow.direction(over[k], p[k]),
    derivative: (u, p, argument) =>
      u.flatMap((text, k) => {
        if (k === argument) return p[k] === 1 ? [] : pow.derivative(text, p[k]);
        return p[k] === 1 ? text : `${text} ^ (${p[k]})`;
      }).join(" * "),
  },
  max: {
    value: greatest,
    slopes(u, n, _p, f, g) {
      g.fill(0, 0, n);
      g[u.indexOf(f)] = 1;
    },
    hessian: zeroHessian,
    range: risingRange(greatest),
    curvature: () => 1,
    direction: () => 1,
    // Of equal arguments only the first counts, so that the result is a subgradient.
    derivative: (u, _p, k, whole) =>
      `(${u[k]} >= ${whole}${k ? ` and max(${u.slice(0, k).join(", ")}) < ${u[k]}` : ""} ? 1 : 0)`,
  },
  sumLargest: {
    value: sumLargest,
    slopes(u, n, p, _f, g) {
      g.fill(0, 0, n);
      for (const k of largestOf(u, n, p)) g[k] = 1;
    },
    hessian: zeroHessian,
    range: risingRange(sumLargest),
    curvature: () => 1,
    direction: () => 1,
    derivative(u, p, k) {
      const ahead = u.flatMap((other, i) =>
        i === k ? [] : `(${other} ${i < k ? ">=" : ">"} ${u[k]})`
      );
      return `(${ahead.join(" + ")} < ${p[0]} ? 1 : 0)`;
    },
  },
  negativeLogDet: NEGATIVE_LOG_DET,
  traceOfInverse: TRACE_OF_INVERSE,
  /** The norm of order p[0] > 1. */
  norm: {
    value: norm,
    slopes(u, n, p, f, g) {
      for (let k = 0; k < n; k++) {
        const share = f === 0 ? 0 : u[k] / f;
        g[k] = p[0] === 2 ? share : Math.sign(share) * Math.abs(share) ** (p[0] - 1);
      }
    },
    hessian(u, n, p, f, _g, h) {
      for (let k = 0; k < n; k++) h[k] = (p[0] - 1) * Math.abs(u[k] / f) ** (p[0] - 2) / f;
      return (1 - p[0]) / f;
    },
    range: (over, p) => risingRange(norm)(over.map((u) => unaryRange(abs, u, 0)), p),
    curvature: () => 1,
    direction: (over, _p, k) => abs.direction(over[k], 0),
    derivative(u, p, k, whole) {
      const slope = p[0] === 2
        ? `${u[k]} / ${whole}`
        : `sign(${u[k]}) * (abs(${u[k]}) / ${whole}) ^ ${p[0] - 1}`;
      return `(${whole} > 0 ? ${slope} : 0)`;
    },
  },
  logsumexp: {
    value: logSumExp,
    slopes(u, n, _p, f, g) {
      for (let k = 0; k < n; k++) g[k] = Math.exp(u[k] - f);
    },
    hessian(_u, n, _p, _f, g, h) {
      for (let k = 0; k < n; k++) h[k] = g[k];
      return -1;
    },
    range: risingRange(logSumExp),
    curvature: () => 1,
    direction: () => 1,
    derivative: (u, _p, k, whole) => `exp(${u[k]} - ${whole})`,
  },
} satisfies Record<string, JointFunction>;

export type JointName = keyof typeof TABLE | LogicName;
export const JOINT: Readonly<Record<JointName, JointFunction>> = { ...TABLE, ...LOGIC };
