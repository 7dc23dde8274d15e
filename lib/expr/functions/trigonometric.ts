/** Registry entries for trigonometric and hyperbolic functions. `entry.ts` explains each field. */
import type { ElementwiseCall, UnaryFunction } from "./entry.ts";
import { type Interval, opposite, type Sign, signOver } from "./intervals.ts";

/** A call that is typeset as a TeX operator before its argument. */
function operatorCall(name: string, operator: string): ElementwiseCall {
  return { name, tex: ([u]) => `${operator}\\left(${u}\\right)` };
}

/** The sign of sin(u + phase), or 0 unless the interval lies within one half period. */
function sineSign([low, high]: Interval, phase: number): Sign {
  const halfPeriod = Math.floor((low + phase) / Math.PI);
  if (!(high + phase <= (halfPeriod + 1) * Math.PI) || !Number.isFinite(halfPeriod)) return 0;
  return halfPeriod % 2 === 0 ? 1 : -1;
}

/** The first zero of sin(u + phase) above `u`. */
function nextZero(u: number, phase: number): number {
  const count = Math.floor((u + phase) / Math.PI) + 1;
  return count * Math.PI - phase > u ? count * Math.PI - phase : (count + 1) * Math.PI - phase;
}

export const sin: UnaryFunction = {
  call: operatorCall("sin", "\\sin"),
  value: (u) => Math.sin(u),
  slope: (u) => Math.cos(u),
  secondDerivative: (_u, _p, f) => -f,
  curvature: (over) => opposite(sineSign(over, 0)),
  nextInflection: (u) => nextZero(u, 0),
  monotonicity: (over) => sineSign(over, Math.PI / 2),
  valueBounds: [-1, 1],
  derivativeText: (u) => `cos(${u})`,
};

export const cos: UnaryFunction = {
  call: operatorCall("cos", "\\cos"),
  value: (u) => Math.cos(u),
  slope: (u) => -Math.sin(u),
  secondDerivative: (_u, _p, f) => -f,
  curvature: (over) => opposite(sineSign(over, Math.PI / 2)),
  nextInflection: (u) => nextZero(u, Math.PI / 2),
  monotonicity: (over) => opposite(sineSign(over, 0)),
  valueBounds: [-1, 1],
  derivativeText: (u) => `(-sin(${u}))`,
};

export const atan: UnaryFunction = {
  call: operatorCall("atan", "\\tan^{-1}"),
  value: (u) => Math.atan(u),
  slope: (u) => 1 / (1 + u * u),
  secondDerivative: (u, _p, _f, g) => -2 * u * g * g,
  curvature: (over) => opposite(signOver(over)),
  monotonicity: () => 1,
  asymptoticSlopes: () => [0, 0],
  derivativeText: (u) => `1 / (1 + ${u} ^ 2)`,
};

export const sinh: UnaryFunction = {
  call: operatorCall("sinh", "\\sinh"),
  value: (u) => Math.sinh(u),
  slope: (u) => Math.cosh(u),
  secondDerivative: (_u, _p, f) => f,
  curvature: signOver,
  monotonicity: () => 1,
  derivativeText: (u) => `cosh(${u})`,
};

export const cosh: UnaryFunction = {
  call: operatorCall("cosh", "\\cosh"),
  value: (u) => Math.cosh(u),
  slope: (u) => Math.sinh(u),
  secondDerivative: (_u, _p, f) => f,
  curvature: () => 1,
  monotonicity: signOver,
  turningPoint: 0,
  isConvexEverywhere: () => true,
  derivativeText: (u) => `sinh(${u})`,
};

export const tanh: UnaryFunction = {
  call: operatorCall("tanh", "\\tanh"),
  value: (u) => Math.tanh(u),
  slope: (u) => Math.cosh(u) ** -2,
  secondDerivative: (_u, _p, f, g) => -2 * f * g,
  curvature: (over) => opposite(signOver(over)),
  monotonicity: () => 1,
  asymptoticSlopes: () => [0, 0],
  derivativeText: (u) => `cosh(${u}) ^ (-2)`,
};
