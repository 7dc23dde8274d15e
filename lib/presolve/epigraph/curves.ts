/**
 * Makes the `Curve` of each kind of atom: a convex function of a few arguments, with its
 * subgradient, a factor of its Hessian and its behaviour at infinity. A concave function is
 * negated.
 */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { finish } from "../../base/task.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { UnaryFunction } from "../../expr/functions/entry.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { perspectiveDomainStart, quotientRange } from "../../expr/functions/perspectives.ts";
import { sumsToOne } from "../../expr/functions/powers.ts";
import { JOINT, type JointName, UNARY, type UnaryName } from "../../expr/functions/registry.ts";
import { clamp } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import type { Curve } from "../../problem/program.ts";
import { hasKink, TangentPlanes } from "./tangent.ts";

/** The tails of an argument whose partial derivative has no known limit in either direction. */
const UNBOUNDED_TAILS: Interval = [-Infinity, Infinity];

/**
 * The curve of a function of one argument, with parameter `p`, on a range where it is convex or
 * concave.
 */
export function unaryCurve(op: UnaryName, p: number, over: Interval): Curve {
  const fn: UnaryFunction = UNARY[op];
  const drift = fn.drift?.(p) ?? "bounded";
  const sign = fn.curvature(over, p) || 1;
  const [left, right] = fn.asymptoticSlopes?.(p) ?? [-sign * Infinity, sign * Infinity];
  return {
    sign,
    evaluate(u, g) {
      const value = fn.value(u[0], p);
      g[0] = sign * fn.slope(u[0], p, value);
      return sign * value;
    },
    rank: 1,
    hessianFactor(u, rows) {
      const value = fn.value(u[0], p);
      const second = fn.secondDerivative(u[0], p, value, fn.slope(u[0], p, value));
      rows[0] = Math.sqrt(Math.max(0, sign * second));
    },
    // The argument cannot go to infinity on a side where it is bounded.
    tails: [[
      over[0] > -Infinity ? -Infinity : sign * left,
      over[1] < Infinity ? Infinity : sign * right,
    ]],
    drift: drift === "none" ? undefined : drift,
  };
}

/** The curve of a function of several arguments, with parameters `p` and argument ranges `over`. */
export function jointCurve(op: JointName, p: readonly number[], over: Interval[]): Curve {
  const fn = JOINT[op];
  const n = over.length;
  const sign = fn.curvature(over, p) || 1;
  /** Whether the function is u[1]·f(u[0] / u[1]) for some f. */
  const isPerspective = op === "perspective" || op === "quadOverLin" ||
    (op === "product" && p.length === 2 && p[0] + p[1] === 1 && over[1][0] >= 0);
  let ratios: Interval | undefined;
  if (isPerspective) {
    const [low, high] = quotientRange(over);
    ratios = [op === "perspective" ? Math.max(perspectiveDomainStart(p), low) : low, high];
  }
  const tailsOf = (k: number): Interval => {
    const isDecreasing = (op === "quadOverLin" && k === 1) || (op === "product" && sign * p[k] < 0);
    if (isDecreasing) return [-Infinity, 0];
    return op === "norm" ? [-1, 1] : UNBOUNDED_TAILS;
  };
  const curve: Curve = {
    sign,
    evaluate(u, g) {
      const value = fn.value(u, n, p);
      fn.gradient(u, n, p, value, g);
      for (let k = 0; k < n; k++) g[k] *= sign;
      return sign * value;
    },
    isHomogeneous: isPerspective || op === "norm" || op === "lambdaMax" ||
      (op === "product" && sumsToOne(p)),
    isEuclidean: op === "norm" && p[0] === 2,
    hasApex: op === "quadOverLin",
    ratios,
    rank: isPerspective ? 1 : n,
    hessianFactor(u, rows) {
      // The function gives its Hessian as outer·v·v' plus a diagonal. By default v is the gradient.
      const v = new Float64Array(n);
      const diagonal = new Float64Array(n);
      const value = fn.value(u, n, p);
      fn.gradient(u, n, p, value, v);
      const outer = fn.hessian(u, n, p, value, v, diagonal);
      fn.rankOneVector?.(u, v);
      if (isPerspective) {
        // A perspective is linear along each ray, so its factor is one row, orthogonal to u. A
        // numerical factor would have a little curvature along the ray, and stall Newton's method.
        rows[0] = Math.sqrt(Math.max(0, sign * (outer * v[0] * v[0] + diagonal[0])));
        rows[1] = -rows[0] * u[0] / u[1];
        return;
      }
      const hessian = new Float64Array(n * n);
      for (let i = 0; i < n; i++) {
        for (let k = 0; k < n; k++) {
          hessian[i * n + k] = sign * (outer * v[i] * v[k] + (i === k ? diagonal[i] : 0));
        }
      }
      fn.denseHessian?.(u, n, p, [...over.keys()], hessian);
      rows.fill(0, 0, n * n);
      const factor = finish(factorSemidefinite(hessian, n, FEASIBILITY));
      factor.rows?.forEach((row, i) => rows.set(row, i * n));
    },
    tails: over.map((_, k) => tailsOf(k)),
    drift: jointDrift(op, sign, over),
  };
  if (!fn.hasNoHessian) return curve;
  return {
    ...curve,
    rank: undefined,
    hessianFactor: undefined,
    get interiorPoint() {
      return fn.definedPoint?.(p);
    },
  };
}

function jointDrift(op: JointName, sign: number, over: readonly Interval[]): Curve["drift"] {
  if (op === "product") return sign < 0 ? "endless" : undefined;
  // A constant argument keeps the function off its asymptote, as in the norm of (u, 1).
  return over.some(([low, high]) => low === high && low !== 0) ? "bounded" : undefined;
}

/**
 * u²/t, for the terms of a split Euclidean norm t. No argument of a norm exceeds the norm, so past
 * |u| = t the function is continued by its tangent plane, which keeps its gradient bounded.
 */
export const SQUARE_OVER_LINEAR: Curve = {
  sign: 1,
  evaluate(u, g) {
    const ratio = clamp(u[0] / u[1] || 0, -1, 1);
    g[0] = 2 * ratio;
    g[1] = -ratio * ratio;
    return g[0] * u[0] + g[1] * u[1];
  },
  isHomogeneous: true,
  ratios: [-1, 1],
  rank: 1,
  hessianFactor(u, rows) {
    rows[0] = Math.abs(u[0]) <= u[1] ? Math.sqrt(2 / u[1]) : 0;
    rows[1] = rows[0] && -rows[0] * u[0] / u[1];
  },
  tails: [[-1, 1], [-Infinity, 0]],
};

/** The curve of a sum that is convex only as a whole, and the variables that are its arguments. */
export function convexSumCurve(
  problem: Problem,
  sum: Affine,
): { curve: Curve; variables: number[] } {
  const { lower, upper, interiorPoint } = problem;
  const planes = new TangentPlanes(problem, sum, hasKink(problem, sum));
  const variables = Array.from(planes.tape.variables);
  const point: number[] = [];
  const curve: Curve = {
    sign: 1,
    evaluate(u, g) {
      variables.forEach((j, k) => point[j] = u[k]);
      const value = planes.at(point);
      const gradient = planes.tape.adjoints;
      // The derivative by a fixed variable is of no use, and may be infinite.
      variables.forEach((j, k) => g[k] = lower[j] < upper[j] ? gradient[k] : 0);
      return value;
    },
    interiorPoint: planes.interiorPoint,
    isConvexOnlyInRows: interiorPoint !== undefined,
    tails: variables.map(() => UNBOUNDED_TAILS),
  };
  return { curve, variables };
}

/**
 * The convex envelope of a Euclidean norm whose arguments each take only two values, the `ends`. As
 * a function of the set of arguments that take their larger magnitude, the norm is submodular. So
 * its envelope is the Lovász extension, which the greedy algorithm evaluates (Atamtürk and
 * Narayanan, 2008). Between the ends, the envelope lies well above the norm itself.
 */
export function twoValuedNorm(ends: readonly Interval[]): Curve {
  // By argument: its value of smaller magnitude, and its value of larger magnitude.
  const near = ends.map(([a, b]) => Math.abs(a) <= Math.abs(b) ? a : b);
  const far = ends.map(([a, b]) => Math.abs(a) <= Math.abs(b) ? b : a);
  const order = Array.from(ends.keys()).filter((k) => near[k] !== far[k]);
  const minSquares = near.reduce((sum, value) => sum + value * value, 0);
  /**
   * By argument: how far it is from its near value, as a fraction of the distance to its far one.
   */
  const fractions = new Float64Array(ends.length);
  return {
    sign: 1,
    evaluate(u, g) {
      for (const k of order) fractions[k] = (u[k] - near[k]) / (far[k] - near[k]);
      order.sort((a, b) => fractions[b] - fractions[a]);
      g.fill(0, 0, ends.length);
      let squares = minSquares;
      let norm = Math.sqrt(minSquares);
      let value = norm;
      for (const k of order) {
        const added = (far[k] - near[k]) * (far[k] + near[k]);
        squares += added;
        const nextNorm = Math.sqrt(squares);
        // This is nextNorm − norm, in a form that does not cancel.
        const rise = added / (nextNorm + norm);
        g[k] = rise / (far[k] - near[k]);
        value += rise * fractions[k];
        norm = nextNorm;
      }
      return value;
    },
    tails: ends.map(() => UNBOUNDED_TAILS),
  };
}
