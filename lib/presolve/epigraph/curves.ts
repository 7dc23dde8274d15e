/** Convex functions of a few arguments, in the form that cuts and recession analysis need. */
import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import { finish } from "../../base/task.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { type Interval, UNARY, type UnaryFunction } from "../../expr/graph/functions.ts";
import {
  isMean,
  JOINT,
  type JointName,
  perspectiveFloor,
  quotientRange,
} from "../../expr/graph/joint_functions.ts";
import { clamp } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import type { Curve } from "../../problem/program.ts";
import { hasKink, TangentPlanes } from "./tangent.ts";

const STEEP: Interval = [-Infinity, Infinity];

export function unaryCurve(fn: UnaryFunction, p: number, over: Interval): Curve {
  const sign = fn.curvature(over, p) || 1;
  const [left, right] = fn.tails?.(p) ?? [-sign * Infinity, sign * Infinity];
  const isEndless = fn === UNARY.log || fn === UNARY.log1p || (fn === UNARY.pow && p > 0);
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
      rows[0] = Math.sqrt(
        Math.max(0, sign * fn.secondDerivative(u[0], p, value, fn.slope(u[0], p, value))),
      );
    },
    // A tail on a side where the argument is bounded is never reached.
    tails: [[
      over[0] > -Infinity ? -Infinity : sign * left,
      over[1] < Infinity ? Infinity : sign * right,
    ]],
    drift: isEndless ? "endless" : fn === UNARY.huber ? undefined : "bounded",
  };
}

export function jointCurve(op: JointName, p: readonly number[], over: Interval[]): Curve {
  const fn = JOINT[op];
  const sign = fn.curvature(over, p) || 1;
  const isRatio = op === "perspective" || op === "quadOverLin" ||
    (op === "product" && p.length === 2 && p[0] + p[1] === 1 && over[1][0] >= 0);
  const floor = op === "perspective" ? perspectiveFloor(p) : -Infinity;
  const hasOffset = over.some(([low, high]) => low === high && low !== 0);
  const falls = (k: number) => op === "quadOverLin" ? k === 1 : op === "product" && sign * p[k] < 0;
  return {
    sign,
    evaluate(u, g) {
      const value = fn.value(u, over.length, p);
      fn.slopes(u, over.length, p, value, g);
      for (let k = 0; k < over.length; k++) g[k] *= sign;
      return sign * value;
    },
    isHomogeneous: isRatio || op === "norm" || (op === "product" && isMean(p)),
    isEuclidean: op === "norm" && p[0] === 2,
    hasApex: op === "quadOverLin",
    ...isRatio &&
      { ratios: [Math.max(floor, quotientRange(over)[0]), quotientRange(over)[1]] },
    rank: isRatio ? 1 : over.length,
    hessianFactor(u, rows) {
      if (fn.roots) return fn.roots(u, over.length, p, rows);
      const n = over.length;
      const g = new Float64Array(n);
      const h = new Float64Array(n);
      const hessian = new Float64Array(n * n);
      const value = fn.value(u, n, p);
      fn.slopes(u, n, p, value, g);
      const outer = fn.hessian(u, n, p, value, g, h);
      fn.axis?.(u, g);
      // A ratio is straight along its ray. Factoring would bend it a little, and Newton's method would stall.
      if (isRatio) {
        rows[0] = Math.sqrt(Math.max(0, sign * (outer * g[0] * g[0] + h[0])));
        rows[1] = -rows[0] * u[0] / u[1];
        return;
      }
      for (let i = 0; i < n; i++) {
        for (let k = 0; k < n; k++) {
          hessian[i * n + k] = sign * (outer * g[i] * g[k] + (i === k ? h[i] : 0));
        }
      }
      rows.fill(0, 0, n * n);
      finish(factorSemidefinite(hessian, n, FEASIBILITY)).rows?.forEach((row, i) =>
        rows.set(row, i * n)
      );
    },
    tails: over.map((_, k) => falls(k) ? [-Infinity, 0] : op === "norm" ? [-1, 1] : STEEP),
    drift: op === "product"
      ? (sign < 0 ? "endless" : undefined)
      : hasOffset
      ? "bounded"
      : undefined,
  };
}

/** u²/t, continued linearly past |u| = t. A norm t is at least the sum of these. */
export const SQUARE_OVER_LINEAR: Curve = {
  sign: 1,
  evaluate(u, g) {
    const share = clamp(u[0] / u[1] || 0, -1, 1);
    g[0] = 2 * share;
    g[1] = -share * share;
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

/** A sum that is convex only as a whole, as a function of its variables. */
export function convexSumCurve(
  problem: Problem,
  sum: Affine,
): { curve: Curve; variables: number[] } {
  const planes = new TangentPlanes(problem, sum, hasKink(problem, sum));
  const { tape, inner } = planes;
  const variables = Array.from(tape.variables);
  const point: number[] = [];
  const evaluate = (u: Float64Array, g: Float64Array): number => {
    variables.forEach((j, k) => point[j] = u[k]);
    const value = planes.at(point);
    const slopes = tape.adjoints;
    variables.forEach((j, k) => g[k] = problem.lower[j] < problem.upper[j] ? slopes[k] : 0);
    return value;
  };
  return {
    curve: {
      sign: 1,
      evaluate,
      inner,
      isConfined: problem.anchor !== undefined,
      tails: variables.map(() => STEEP),
    },
    variables,
  };
}

/**
 * The convex envelope of a Euclidean norm whose arguments each take only the two ends of a range. Such
 * a norm is submodular, so the envelope's plane at a point comes from one greedy order (Atamtürk and
 * Narayanan, 2008). Between the ends it lies well above the norm itself.
 */
export function twoValuedNorm(ends: readonly Interval[]): Curve {
  const pairs = ends.map(([a, b]) => Math.abs(a) <= Math.abs(b) ? [a, b] : [b, a]);
  const order = Array.from(ends.keys()).filter((k) => pairs[k][0] !== pairs[k][1]);
  const least = pairs.reduce((sum, [near]) => sum + near * near, 0);
  const shares = new Float64Array(ends.length);
  return {
    sign: 1,
    evaluate(u, g) {
      for (const k of order) shares[k] = (u[k] - pairs[k][0]) / (pairs[k][1] - pairs[k][0]);
      order.sort((a, b) => shares[b] - shares[a]);
      g.fill(0, 0, ends.length);
      let squares = least;
      let root = Math.sqrt(least);
      let value = root;
      for (const k of order) {
        const [near, far] = pairs[k];
        const added = (far - near) * (far + near);
        const next = Math.sqrt(squares += added);
        // As a difference of roots, a small step would lose its digits.
        const rise = added / (next + root);
        g[k] = rise / (far - near);
        value += rise * shares[k];
        root = next;
      }
      return value;
    },
    tails: ends.map(() => STEEP),
  };
}
