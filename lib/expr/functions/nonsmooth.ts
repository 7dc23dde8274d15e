/**
 * Registry entries for convex functions whose first or second derivative jumps: absolute values,
 * maxima, norms and the Huber loss. `entry.ts` explains each field.
 */
import {
  type JointFunction,
  type Params,
  type UnaryFunction,
  unaryRange,
  zeroHessian,
} from "./entry.ts";
import { increasingRange, signOver } from "./intervals.ts";
import { power } from "./powers.ts";

export const abs: UnaryFunction = {
  call: { name: "abs", tex: ([u]) => `\\left|${u}\\right|` },
  value: (u) => Math.abs(u),
  slope: (u) => Math.sign(u),
  secondDerivative: () => 0,
  curvature: () => 1,
  monotonicity: signOver,
  inverse: (f) => f,
  turningPoint: 0,
  asymptoticSlopes: () => [-1, 1],
  isConvexEverywhere: () => true,
  isPiecewiseLinear: true,
  hasKinkAtZero: true,
  derivativeText: (u) => `sign(${u})`,
};

/** The loss of Huber (1964), doubled: u² for |u| ≤ p, and its tangents beyond. */
export const huber: UnaryFunction = {
  call: {
    name: "huber",
    parameter: {
      description: "the threshold",
      requirement: "above 0",
      defaultValue: 1,
      isValid: (p) => p > 0 && p < Infinity,
    },
  },
  value: (u, p) => Math.abs(u) <= p ? u * u : p * (2 * Math.abs(u) - p),
  slope: (u, p) => 2 * Math.max(-p, Math.min(u, p)),
  secondDerivative: (u, p) => Math.abs(u) <= p ? 2 : 0,
  curvature: () => 1,
  monotonicity: signOver,
  turningPoint: 0,
  asymptoticSlopes: (p) => [-2 * p, 2 * p],
  drift: () => "none",
  isConvexEverywhere: () => true,
  text: ([u], [p]) => `(abs(${u}) <= ${p} ? ${u} ^ 2 : ${2 * p} * abs(${u}) - ${p ** 2})`,
  derivativeText: (u, p) => `2 * max(${-p}, min(${u}, ${p}))`,
};

/** The largest of the first `n` entries. */
export function maxOf(u: ArrayLike<number>, n: number): number {
  let result = -Infinity;
  for (let k = 0; k < n; k++) result = Math.max(result, u[k]);
  return result;
}

/** Of arguments that tie, the subgradient picks the first. */
export const max: JointFunction = {
  call: { name: "max", isIdentityOfOne: true },
  value: maxOf,
  gradient(u, n, _p, f, g) {
    g.fill(0, 0, n);
    g[u.indexOf(f)] = 1;
  },
  hessian: zeroHessian,
  range: (over, p) => increasingRange(maxOf, over, p),
  curvature: () => 1,
  monotonicity: () => 1,
  isConvexEverywhere: () => true,
  isPiecewiseLinear: true,
  derivativeText(u, _p, k, f) {
    const isFirst = k ? ` and max(${u.slice(0, k).join(", ")}) < ${u[k]}` : "";
    return `(${u[k]} >= ${f}${isFirst} ? 1 : 0)`;
  },
};

/** The positions of the `count` largest of the first `n` entries. Ties go to the earlier. */
function largestPositions(u: ArrayLike<number>, n: number, count: number): number[] {
  const positions = Array.from({ length: n }, (_, k) => k);
  return positions.sort((a, b) => u[b] - u[a] || a - b).slice(0, count);
}

function sumOfLargest(u: ArrayLike<number>, n: number, p: Params): number {
  return largestPositions(u, n, p[0]).reduce((sum, k) => sum + u[k], 0);
}

/** The sum of the p[0] largest arguments. */
export const sumLargest: JointFunction = {
  value: sumOfLargest,
  gradient(u, n, p, _f, g) {
    g.fill(0, 0, n);
    for (const k of largestPositions(u, n, p[0])) g[k] = 1;
  },
  hessian: zeroHessian,
  range: (over, p) => increasingRange(sumOfLargest, over, p),
  curvature: () => 1,
  monotonicity: () => 1,
  isConvexEverywhere: () => true,
  isPiecewiseLinear: true,
  text: (u, [count]) => `sum(sort([${u.join(", ")}], "desc")[1:${count}])`,
  derivativeText(u, [count], k) {
    const ranksHigher = u.flatMap((other, i) =>
      i === k ? [] : `(${other} ${i < k ? ">=" : ">"} ${u[k]})`
    );
    return `(${ranksHigher.join(" + ")} < ${count} ? 1 : 0)`;
  },
};

function normOf(u: ArrayLike<number>, n: number, p: Params): number {
  let total = 0;
  for (let k = 0; k < n; k++) total += power(Math.abs(u[k]), p[0]);
  return power(total, 1 / p[0]);
}

/** The norm of a finite order p[0] > 1. The orders 1 and ∞ are written with `abs` and `max`. */
export const norm: JointFunction = {
  value: normOf,
  gradient(u, n, p, f, g) {
    for (let k = 0; k < n; k++) {
      const share = f === 0 ? 0 : u[k] / f;
      g[k] = p[0] === 2 ? share : Math.sign(share) * Math.abs(share) ** (p[0] - 1);
    }
  },
  hessian(u, n, p, f, _g, h) {
    for (let k = 0; k < n; k++) h[k] = (p[0] - 1) * Math.abs(u[k] / f) ** (p[0] - 2) / f;
    return (1 - p[0]) / f;
  },
  range: (over, p) => increasingRange(normOf, over.map((u) => unaryRange(abs, u, 0)), p),
  curvature: () => 1,
  monotonicity: (over, _p, k) => signOver(over[k]),
  isConvexEverywhere: () => true,
  hasKinkAtZero: true,
  text: (u, [order]) =>
    order === 2
      ? `hypot(${u.join(", ")})`
      : `((${u.map((item) => `abs(${item}) ^ ${order}`).join(" + ")}) ^ ${1 / order})`,
  derivativeText(u, [order], k, f) {
    const slope = order === 2
      ? `${u[k]} / ${f}`
      : `sign(${u[k]}) * (abs(${u[k]}) / ${f}) ^ ${order - 1}`;
    return `(${f} > 0 ? ${slope} : 0)`;
  },
};
