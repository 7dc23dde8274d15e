/**
 * Extended formulations: functions that are lifted as linear rows, or as an atom for each argument.
 * A few cuts on each of many small atoms do the work of exponentially many cuts on one large atom.
 *
 * Each `lift` function adds columns, rows and atoms to a builder, and returns a sum of columns that
 * is at least the function if that is convex, and at most the function if that is concave. The
 * `size` of the call that it is given is the largest coefficient in the arguments.
 */
import {
  type Affine,
  constant,
  isLinear,
  scale,
  shift,
  subtract,
} from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { PERSPECTIVE_OF } from "../../expr/functions/perspectives.ts";
import { sumsToOne } from "../../expr/functions/powers.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { total } from "../../expr/values/algebra.ts";
import { countIn, isDiscrete } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import { activityOf, latticeOf } from "../rows/rows.ts";
import type { Call, ProgramBuilder } from "./builder.ts";
import { jointCurve, SQUARE_OVER_LINEAR, twoValuedNorm, unaryCurve } from "./curves.ts";

const NONNEGATIVE: Interval = [0, Infinity];

/** Lifts a function that has linear pieces. Returns undefined for any other. */
export function liftPiecewise(
  builder: ProgramBuilder,
  node: GraphNode,
  { args, over, range, size }: Call,
): Affine | undefined {
  const { op, params } = node;
  const addMax = (pieces: readonly Affine[], within: Interval): Affine => {
    const max = builder.addColumn(within, size);
    for (const piece of pieces) builder.require(subtract(piece, max));
    return max;
  };
  if (op === "max") return addMax(args, range);
  if (op === "abs") return addMax([args[0], scale(args[0], -1)], range);
  if (op === "sumLargest") {
    // The sum of the k largest u is the minimum over t of k·t + Σ max(0, u − t) (Ogryczak and
    // Tamir, 2003).
    const hull = over.reduce((a, b) => [Math.min(a[0], b[0]), Math.max(a[1], b[1])]);
    const t = builder.addColumn(hull, size);
    const excesses = args.map((arg) => addMax([subtract(arg, t)], NONNEGATIVE));
    return total([scale(t, params[0]), ...excesses]);
  }
  // A Huber function of an argument on a lattice stays one atom, which gets secant cuts.
  if (op !== "huber" || latticeOf(node.args[0], builder.problem.domains)) return undefined;
  // Huber's function with threshold m is the minimum over |s| <= m of s² + 2m·|u − s|.
  const [m] = params;
  const band: Interval = [-m, m];
  const s = builder.addColumn(band, m);
  const pieces = signsIn(over[0]).map((sign) => scale(subtract(args[0], s), sign));
  const distance = addMax(pieces, NONNEGATIVE);
  const square = builder.addAtom(unaryCurve("pow", 2, band), {
    args: [s],
    over: [band],
    range: [0, m * m],
    size: m * m,
  });
  return total([square, scale(distance, 2 * m)]);
}

/** The signs that a value in a range can have, with 0 counted as either. */
function signsIn([low, high]: Interval): number[] {
  if (low >= 0) return [1];
  return high <= 0 ? [-1] : [1, -1];
}

/** Lifts a function that splits into a term for each argument. Returns undefined for any other. */
export function liftByArguments(
  builder: ProgramBuilder,
  node: GraphNode,
  call: Call,
): Affine | undefined {
  const { op, params } = node;
  const { args, over } = call;
  if (op === "quadOverLin" && over[1][1] === 0) {
    // In u²/0 the numerator must be 0, which no finite set of tangents says.
    builder.require(args[0]);
    if (isLinear(node.args[0])) builder.require(scale(args[0], -1));
    return constant(0);
  }
  if (op === "logsumexp") return liftLogSumExp(builder, call);
  if (op === "norm" && params[0] === 2) return liftNorm(builder, node, call);
  if (op !== "product") return undefined;
  if (params.every((p) => p < 0)) return liftReciprocalProduct(builder, params, call);
  const isLongMean = args.length > builder.problem.settings.presolve.maxMeanFactors &&
    params.every((p) => p >= 0) && sumsToOne(params);
  return isLongMean ? liftGeometricMean(builder, params, call) : undefined;
}

/** Adds the atom exp(arg), for an argument in the range `over`. */
function addExp(
  builder: ProgramBuilder,
  arg: Affine,
  over: Interval,
  lowersObjective?: boolean,
): Affine {
  const range: Interval = [Math.exp(over[0]), Math.exp(over[1])];
  const curve = unaryCurve("exp", Math.E, over);
  return builder.addAtom(curve, { args: [arg], over: [over], range, size: 1, lowersObjective });
}

/** t >= log Σ exp(u) if and only if Σ exp(u − t) <= 1. */
function liftLogSumExp(builder: ProgramBuilder, { args, range, lowersObjective }: Call): Affine {
  // The terms are at most 1, however large the limit of their constraint is.
  builder.minUnit = 0;
  const t = builder.addColumn(range, 1);
  const terms = args.map((arg) =>
    addExp(builder, subtract(arg, t), [-Infinity, 0], lowersObjective)
  );
  builder.require(shift(total(terms), -1));
  return t;
}

/** A product of powers u^p with negative exponents is exp(Σ p·log u). */
function liftReciprocalProduct(
  builder: ProgramBuilder,
  exponents: readonly number[],
  { args, over, range, lowersObjective }: Call,
): Affine {
  // The rows may keep a factor positive although its range over the bounds is not.
  const logOf = (value: number): number => Math.log(Math.max(value, 0));
  // The logarithms are small, however large the limit of their constraint is.
  builder.minUnit = 0;
  const terms = args.map((arg, k) => {
    const log = builder.addAtom(unaryCurve("log", 0, over[k]), {
      args: [arg],
      over: [over[k]],
      range: [logOf(over[k][0]), logOf(over[k][1])],
      size: 1,
      lowersObjective,
    });
    return scale(log, exponents[k]);
  });
  return addExp(builder, total(terms), [logOf(range[0]), logOf(range[1])], lowersObjective);
}

/** t is at most the geometric mean of the u with weights p if and only if Σ p·t·log(u/t) >= 0. */
function liftGeometricMean(
  builder: ProgramBuilder,
  weights: readonly number[],
  { args, over, range, size }: Call,
): Affine {
  const t = builder.addColumn(range, size);
  const terms = args.map((arg, k) => {
    const ranges = [over[k], range];
    const curve = jointCurve("perspective", [0, PERSPECTIVE_OF.indexOf("log")], ranges);
    const call: Call = { args: [arg, t], over: ranges, range: [-Infinity, Infinity], size };
    return scale(builder.addAtom(curve, call), -weights[k]);
  });
  builder.require(total(terms));
  return t;
}

/**
 * t is at least the Euclidean norm of the u if and only if Σ u²/t <= t (Vielma, Dunning, Huchette
 * and Lubin, 2017). Arguments with only two values are first gathered into a norm of their own,
 * whose convex envelope is known. Returns undefined for a short norm without such arguments.
 */
function liftNorm(
  builder: ProgramBuilder,
  node: GraphNode,
  { args, over, range, size }: Call,
): Affine | undefined {
  const ends = twoValuedEnds(node, builder.problem);
  if (!ends && args.length <= builder.maxNormArguments) return undefined;
  if (ends) {
    const isTwoValued = (_: unknown, k: number): boolean => ends[k] !== undefined;
    const isOther = (_: unknown, k: number): boolean => ends[k] === undefined;
    const hasOthers = ends.includes(undefined);
    const innerRange: Interval = hasOthers ? [0, range[1]] : range;
    const innerNorm = builder.addAtom(twoValuedNorm(ends.filter((pair) => pair !== undefined)), {
      args: args.filter(isTwoValued),
      over: over.filter(isTwoValued),
      range: innerRange,
      size,
    });
    if (!hasOthers) return innerNorm;
    args = [innerNorm, ...args.filter(isOther)];
    over = [innerRange, ...over.filter(isOther)];
  }
  const t = builder.addColumn(range, size);
  const terms = args.map((arg, k) => {
    const call: Call = { args: [arg, t], over: [over[k], range], range: NONNEGATIVE, size };
    return builder.addAtom(SQUARE_OVER_LINEAR, call);
  });
  builder.require(subtract(total(terms), t));
  return t;
}

/** Whether a node is u²/s, where s depends only on discrete variables and may be 0. */
export function hasDiscreteApex({ op, args }: GraphNode, problem: Problem): boolean {
  if (op !== "quadOverLin") return false;
  const s = args[1];
  return s.ids.every((j) => j < FIRST_NODE && isDiscrete(problem.domains[j])) &&
    activityOf(s, problem).min + s.constant <= 0;
}

/**
 * By argument of a Euclidean norm: its two values if it has at most two, in either order, and
 * otherwise undefined. The whole result is undefined unless several arguments have exactly two.
 */
export function twoValuedEnds(
  { op, params, args }: GraphNode,
  { domains, lower, upper }: Problem,
): (Interval | undefined)[] | undefined {
  if (op !== "norm" || params[0] !== 2) return undefined;
  const ends = args.map(({ ids, coefficients, constant }): Interval | undefined => {
    if (!ids.length) return [constant, constant];
    const [j] = ids;
    const isTwoValued = ids.length === 1 && j < FIRST_NODE && isDiscrete(domains[j]) &&
      countIn(domains[j], lower[j], upper[j]) <= 2;
    if (!isTwoValued) return undefined;
    return [constant + coefficients[0] * lower[j], constant + coefficients[0] * upper[j]];
  });
  return ends.filter((pair) => pair && pair[0] !== pair[1]).length > 1 ? ends : undefined;
}
