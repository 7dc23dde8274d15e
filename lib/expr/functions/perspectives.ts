/**
 * Registry entries for perspectives s·f(u/s), which for s > 0 have the curvature of f (Boyd and
 * Vandenberghe, 2004, section 3.2.6). Their two arguments are u and s. Only presolve and the
 * convexity prover make them, so they have no text. `entry.ts` explains each field.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import { type JointFunction, type Params, type UnaryFunction, unaryRange } from "./entry.ts";
import { exp, log, log1p, softplus, xlogx } from "./exponentials.ts";
import { type Interval, multiplyIntervals, signOver } from "./intervals.ts";
import { pow } from "./powers.ts";
import { cosh } from "./trigonometric.ts";

/** The functions that can stand inside `perspective`, whose p[1] is a position in this table. */
const INNER = { pow, exp, log, log1p, softplus, xlogx, cosh };
const INNER_FUNCTIONS: readonly UnaryFunction[] = Object.values(INNER);

/** The names of the functions that have a perspective, in the order that its p[1] counts them. */
export const PERSPECTIVE_OF: readonly string[] = Object.keys(INNER);

/** The lower end of the domain of u/s, for a perspective with these parameters. */
export function perspectiveDomainStart(p: Params): number {
  return INNER_FUNCTIONS[p[1]].floor?.(p[0]) ?? -Infinity;
}

/** Bounds on u/s, for s ≥ 0. */
export function quotientRange([u, s]: Interval[]): Interval {
  // The absolute value turns an end at -0 into +0, whose reciprocal is +∞.
  return multiplyIntervals(u, [1 / s[1], 1 / Math.abs(s[0])]);
}

/** u/s, moved back into the inner function's domain if only rounding has carried it out. */
function quotient(u: Float64Array, p: Params): number {
  const z = u[0] / u[1];
  const floor = perspectiveDomainStart(p);
  return z < floor && z > floor - SUM_ERROR ? floor : z;
}

/** s·f(u/s) for s > 0. p[0] is the parameter of f, and p[1] its position in `PERSPECTIVE_OF`. */
export const perspective: JointFunction = {
  value: (u, _n, p) => u[1] * INNER_FUNCTIONS[p[1]].value(quotient(u, p), p[0]),
  gradient(u, _n, p, f, g) {
    const z = quotient(u, p);
    g[0] = INNER_FUNCTIONS[p[1]].slope(z, p[0], f / u[1]);
    g[1] = f / u[1] - z * g[0];
  },
  hessian(u, _n, p, f, g, h) {
    h[0] = 0;
    h[1] = 0;
    return INNER_FUNCTIONS[p[1]].secondDerivative(quotient(u, p), p[0], f / u[1], g[0]) / u[1];
  },
  rankOneVector(u, v) {
    v[1] = -u[0] / u[1];
    v[0] = 1;
  },
  range: (over, p) =>
    multiplyIntervals(over[1], unaryRange(INNER_FUNCTIONS[p[1]], quotientRange(over), p[0])),
  curvature: (over, p) => INNER_FUNCTIONS[p[1]].curvature(quotientRange(over), p[0]),
  monotonicity: () => 0,
};

/** `quadOverLin` raises a smaller s to this, so that it is about 0, not 0/0, at the cone's apex. */
export const MIN_DENOMINATOR = 1e-14;

function denominator(s: number): number {
  return Math.max(s, MIN_DENOMINATOR);
}

/** u²/s for s ≥ 0: the least t in the rotated second-order cone u² ≤ s·t. */
export const quadOverLin: JointFunction = {
  value: (u) => u[0] * u[0] / denominator(u[1]),
  gradient(u, _n, _p, _f, g) {
    const z = u[0] / denominator(u[1]);
    g[0] = 2 * z;
    g[1] = -z * z;
  },
  hessian(u, _n, _p, _f, _g, h) {
    h[0] = 0;
    h[1] = 0;
    return 2 / denominator(u[1]);
  },
  rankOneVector(u, v) {
    v[1] = -u[0] / denominator(u[1]);
    v[0] = 1;
  },
  range([u, s]) {
    const [minSquare, maxSquare] = unaryRange(pow, u, 2);
    const low = minSquare / denominator(s[1]) || 0;
    if (maxSquare === 0) return [low, 0];
    return [low, s[0] > 0 ? maxSquare / s[0] : Infinity];
  },
  curvature: () => 1,
  monotonicity: (over, _p, argument) => argument === 0 ? signOver(over[0]) : -1,
  floor: (_p, argument) => argument === 0 ? -Infinity : 0,
};
