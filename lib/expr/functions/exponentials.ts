/**
 * Registry entries for exponentials, logarithms and their convex compositions. `entry.ts` explains
 * each field. Calls of `exp`, `log` and `log1p` go through `values/algebra.ts`, which recognises
 * those compositions.
 */
import type { JointFunction, UnaryFunction } from "./entry.ts";
import { increasingRange, signOver } from "./intervals.ts";
import { maxOf } from "./nonsmooth.ts";

/** `p ^ u`, for a positive base other than 1. */
export const exp: UnaryFunction = {
  value: (u, p) => p === Math.E ? Math.exp(u) : Math.pow(p, u),
  slope: (_u, p, f) => p === Math.E ? f : f * Math.log(p),
  secondDerivative: (_u, p, _f, g) => p === Math.E ? g : g * Math.log(p),
  curvature: () => 1,
  monotonicity: (_over, p) => p > 1 ? 1 : -1,
  inverse: (f, p) => Math.log(f) / Math.log(p),
  asymptoticSlopes: (p) => p > 1 ? [0, Infinity] : [-Infinity, 0],
  isConvexEverywhere: () => true,
  text: ([u], [p]) => p === Math.E ? `exp(${u})` : `(${p} ^ ${u})`,
  derivativeText: (u, p) => p === Math.E ? `exp(${u})` : `log(${p}) * ${p} ^ ${u}`,
};

/** The natural logarithm. */
export const log: UnaryFunction = {
  value: (u) => Math.log(u),
  slope: (u) => 1 / u,
  secondDerivative: (_u, _p, _f, g) => -g * g,
  curvature: () => -1,
  monotonicity: () => 1,
  inverse: (f) => Math.exp(f),
  floor: () => 0,
  pole: () => 0,
  asymptoticSlopes: () => [Infinity, 0],
  drift: () => "endless",
  derivativeText: (u) => `1 / ${u}`,
};

/** log(1 + u), accurate near u = 0. */
export const log1p: UnaryFunction = {
  ...log,
  value: (u) => Math.log1p(u),
  slope: (u) => 1 / (1 + u),
  inverse: (f) => Math.expm1(f),
  floor: () => -1,
  pole: () => -1,
  derivativeText: (u) => `1 / (1 + ${u})`,
};

/** log(1 + exp(u)), without overflow. */
export const softplus: UnaryFunction = {
  call: { name: "softplus" },
  value: (u) => u > 0 ? u + Math.log1p(Math.exp(-u)) : Math.log1p(Math.exp(u)),
  slope: (u) => 1 / (1 + Math.exp(-u)),
  secondDerivative: (_u, _p, _f, g) => g * (1 - g),
  curvature: () => 1,
  monotonicity: () => 1,
  inverse: (f) => f + Math.log(-Math.expm1(-f)),
  asymptoticSlopes: () => [0, 1],
  isConvexEverywhere: () => true,
  text: ([u]) => `log(1 + exp(${u}))`,
  derivativeText: (u) => `1 / (1 + exp(-${u}))`,
};

/** The negative entropy u·log(u), with its limit 0 at u = 0. */
export const xlogx: UnaryFunction = {
  value: (u) => u === 0 ? 0 : u * Math.log(u),
  slope: (u) => 1 + Math.log(u),
  secondDerivative: (u) => 1 / u,
  curvature: () => 1,
  monotonicity: ([low, high]) => signOver([low - 1 / Math.E, high - 1 / Math.E]),
  floor: () => 0,
  turningPoint: 1 / Math.E,
  text: ([u]) => `(${u} * log(${u}))`,
  derivativeText: (u) => `(1 + log(${u}))`,
};

function logSumExp(u: ArrayLike<number>, n: number): number {
  // Taking out the largest exponent prevents overflow.
  const max = maxOf(u, n);
  if (!Number.isFinite(max)) return max;
  let total = 0;
  for (let k = 0; k < n; k++) total += Math.exp(u[k] - max);
  return max + Math.log(total);
}

/** log Σ exp(u[k]). */
export const logsumexp: JointFunction = {
  call: { name: "logSumExp", isIdentityOfOne: true },
  value: logSumExp,
  gradient(u, n, _p, f, g) {
    for (let k = 0; k < n; k++) g[k] = Math.exp(u[k] - f);
  },
  hessian(_u, n, _p, _f, g, h) {
    for (let k = 0; k < n; k++) h[k] = g[k];
    return -1;
  },
  range: (over, p) => increasingRange(logSumExp, over, p),
  curvature: () => 1,
  monotonicity: () => 1,
  isConvexEverywhere: () => true,
  text: (u) => `log(${u.map((exponent) => `exp(${exponent})`).join(" + ")})`,
  derivativeText: (u, _p, k, f) => `exp(${u[k]} - ${f})`,
};
