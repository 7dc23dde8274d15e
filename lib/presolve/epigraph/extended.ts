/** Extended formulations: functions that are lifted as rows, or as an atom for each of their arguments. */
import {
  type Affine,
  constant,
  isLinear,
  scale,
  shift,
  subtract,
} from "../../expr/graph/affine.ts";
import type { Interval, UnaryName } from "../../expr/graph/functions.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isMean, PERSPECTIVE_OF } from "../../expr/graph/joint_functions.ts";
import { total } from "../../expr/values/algebra.ts";
import { countIn, type Domain, isDiscrete } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import type { Curve } from "../../problem/program.ts";
import { activityOf, latticeOf } from "../rows/rows.ts";
import { jointCurve, SQUARE_OVER_LINEAR, twoValuedNorm } from "./curves.ts";

/** A geometric mean of more factors gets an atom for each. */
const MOST_FACTORS = 4;

/** What builds a program. Each method that adds a column returns it, as a sum in the function's own units. */
export interface Columns {
  leastUnit: number;
  /** A Euclidean norm of more arguments than this is split. */
  readonly widestNorm: number;
  addColumn(range: Interval, size: number): Affine;
  addAtom(
    curve: Curve,
    args: Affine[],
    over: Interval[],
    range: Interval,
    size: number,
    helps: boolean,
  ): Affine;
  curveOf(op: UnaryName, param: number, over: Interval): Curve;
  /** Adds the row `sum <= 0`. */
  require(sum: Affine): void;
}

/** A node whose arguments have been lifted. `size` is their largest weight. */
interface Lifting {
  readonly node: GraphNode;
  readonly args: Affine[];
  readonly over: Interval[];
  readonly range: Interval;
  readonly size: number;
  readonly helps: boolean;
}

/** Nothing unless the function has straight pieces. */
export function liftPiecewise(
  columns: Columns,
  { node, node: { op, params: [p] }, args, over, range, size }: Lifting,
  domains: readonly Domain[],
): Affine | undefined {
  const above = (floors: Affine[], within: Interval): Affine => {
    const height = columns.addColumn(within, size);
    for (const floor of floors) columns.require(subtract(floor, height));
    return height;
  };
  if (op === "max") return above(args, range);
  if (op === "abs") return above([args[0], scale(args[0], -1)], range);
  if (op === "sumLargest") {
    // The k largest add up to the least of k·t + Σ max(0, u − t).
    const span = over.reduce((a, b) => [Math.min(a[0], b[0]), Math.max(a[1], b[1])]);
    const level = columns.addColumn(span, size);
    return total([
      scale(level, p),
      ...args.map((arg) => above([subtract(arg, level)], [0, Infinity])),
    ]);
  }
  if (op !== "huber" || latticeOf(node.args[0], domains)) return undefined;
  // It is the least of s² + 2m·|u − s|, which has smooth terms and rows only.
  const band: Interval = [-p, p];
  const inner = columns.addColumn(band, p);
  const signs = over[0][0] >= 0 ? [1] : over[0][1] <= 0 ? [-1] : [1, -1];
  const rest = above(signs.map((sign) => scale(subtract(args[0], inner), sign)), [0, Infinity]);
  const square = columns.addAtom(
    columns.curveOf("pow", 2, band),
    [inner],
    [band],
    [0, p * p],
    p * p,
    false,
  );
  return total([square, scale(rest, 2 * p)]);
}

/** Nothing unless the function splits into a term for each argument. */
export function liftByTerms(
  columns: Columns,
  lifting: Lifting,
  problem: Problem,
): Affine | undefined {
  const { node, node: { op, params }, args, over, range, size, helps } = lifting;
  const addExp = (arg: Affine, [low, high]: Interval): Affine =>
    columns.addAtom(
      columns.curveOf("exp", Math.E, [low, high]),
      [arg],
      [[low, high]],
      [Math.exp(low), Math.exp(high)],
      1,
      helps,
    );
  if (op === "quadOverLin" && over[1][1] === 0) {
    // No finite set of tangents says that the numerator must then be 0.
    columns.require(args[0]);
    if (isLinear(node.args[0])) columns.require(scale(args[0], -1));
    return constant(0);
  }
  if (op === "logsumexp") {
    columns.leastUnit = 0;
    const height = columns.addColumn(range, 1);
    columns.require(
      shift(total(args.map((arg) => addExp(subtract(arg, height), [-Infinity, 0]))), -1),
    );
    return height;
  }
  if (op === "norm" && params[0] === 2) return liftNorm(columns, lifting, problem);
  if (op !== "product") return undefined;
  // The rows may keep a factor positive although its range over the bounds is not.
  const logOf = (
    [low, high]: Interval,
  ): Interval => [Math.log(Math.max(low, 0)), Math.log(Math.max(high, 0))];
  if (params.every((p) => p < 0)) {
    columns.leastUnit = 0;
    const logs = args.map((arg, k) =>
      scale(
        columns.addAtom(
          columns.curveOf("log", 0, over[k]),
          [arg],
          [over[k]],
          logOf(over[k]),
          1,
          helps,
        ),
        params[k],
      )
    );
    return addExp(total(logs), logOf(range));
  }
  if (args.length <= MOST_FACTORS || params.some((p) => p < 0) || !isMean(params)) return undefined;
  // t is at most the geometric mean if Σ p·t·log(u/t) is at least 0.
  const mean = columns.addColumn(range, size);
  const logs = args.map((arg, k) => {
    const within = [over[k], range];
    const curve = jointCurve("perspective", [0, PERSPECTIVE_OF.indexOf("log")], within);
    return scale(
      columns.addAtom(curve, [arg, mean], within, [-Infinity, Infinity], size, false),
      -params[k],
    );
  });
  columns.require(total(logs));
  return mean;
}

/** The two-valued arguments share one atom, and each of the others gets its own. Nothing for a short plain norm. */
function liftNorm(
  columns: Columns,
  { node, args, over, range, size }: Lifting,
  problem: Problem,
): Affine | undefined {
  const ends = twoValuedEnds(node, problem);
  let parts = args.map((arg, k) => ({ arg, over: over[k] }));
  if (ends) {
    const own = parts.filter((_, k) => ends[k]);
    const within: Interval = own.length < args.length ? [0, range[1]] : range;
    const arg = columns.addAtom(
      twoValuedNorm(ends.filter((pair) => pair !== undefined)),
      own.map(({ arg }) => arg),
      own.map(({ over }) => over),
      within,
      size,
      false,
    );
    if (own.length === args.length) return arg;
    parts = [{ arg, over: within }, ...parts.filter((_, k) => !ends[k])];
  } else if (args.length <= columns.widestNorm) return undefined;

  const height = columns.addColumn(range, size);
  const shares = parts.map(({ arg, over }) =>
    columns.addAtom(SQUARE_OVER_LINEAR, [arg, height], [over, range], [0, Infinity], size, false)
  );
  columns.require(subtract(total(shares), height));
  return height;
}

/** Whether a node is u²/s, with an s that discrete choices alone make, and can make 0. */
export function hasDiscreteApex({ op, args: [, s] }: GraphNode, problem: Problem): boolean {
  return op === "quadOverLin" &&
    s.ids.every((j) => j < FIRST_NODE && isDiscrete(problem.domains[j])) &&
    activityOf(s, problem).least + s.constant <= 0;
}

/** For a Euclidean norm with several two-valued arguments: the values of each argument that has at most two. */
export function twoValuedEnds(
  { op, params, args }: GraphNode,
  { domains, lower, upper }: Problem,
): (Interval | undefined)[] | undefined {
  if (op !== "norm" || params[0] !== 2) return undefined;
  const ends = args.map(
    ({ ids: [j, other], coefficients: [coefficient], constant }): Interval | undefined => {
      if (j === undefined) return [constant, constant];
      const isPair = other === undefined && j < FIRST_NODE && isDiscrete(domains[j]) &&
        countIn(domains[j], lower[j], upper[j]) <= 2;
      return isPair
        ? [constant + coefficient * lower[j], constant + coefficient * upper[j]]
        : undefined;
    },
  );
  return ends.filter((own) => own && own[0] !== own[1]).length > 1 ? ends : undefined;
}
