/**
 * A problem's continuous relaxation over one box, in coordinates made for it: the origin is at a
 * given point, and the columns are orthogonal and of the size of the residuals there. Solving that,
 * and doing the same again from its solution, is iterative refinement (Gleixner, Steffy and Wolter,
 * 2016). Limits are loosened by their rounding errors, so a dual bound of the result holds for the
 * box.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { extent } from "../../base/lists.ts";
import { powerOfTwoNear, SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { DISCARD_MARGIN, LARGE_MAGNITUDE } from "../../base/tolerances.ts";
import { type Affine, constant, isConstant, shift, term } from "../../expr/graph/affine.ts";
import { Renumbering } from "../../expr/graph/renumbering.ts";
import { clamp, CONTINUOUS } from "../../problem/domain.ts";
import { type Problem, type Region, unfixedVariables } from "../../problem/problem.ts";
import { shiftedRow } from "../rows/rows.ts";
import { CONSTANT_COLUMN, designOf, orthogonalCoordinates } from "./orthogonal.ts";
import { type CoordinateChange, inOldCoordinates, substituted } from "./substitution.ts";

/** A relaxation in local coordinates, with its postsolve. */
export interface LocalProblem {
  /**
   * It has no fixed variables, and only the fields that relaxations read. Its objective lacks the
   * constant.
   */
  readonly problem: Problem;
  /** A lower bound on the objective's constant. */
  readonly constant: number;
  /** Maps a point of `problem` to one of the original problem, within the box. */
  postsolvePoint(z: Float64Array): Float64Array;
}

/**
 * - `"ill conditioned"`: all columns are made orthogonal, but only if they need it.
 * - `"orthogonal"`: all columns are made orthogonal in any case.
 * - `"active set"`: a variable that is at a bound is only scaled, so that its bound stays a bound.
 *   Bounds on nearly equal columns would otherwise turn into rows that are nearly parallel.
 */
export type Coordinates = "ill conditioned" | "orthogonal" | "active set";

/**
 * A variable is at a bound if moving it there changes its terms by less than this share of the
 * largest residual.
 */
const AT_BOUND = 1e-6;

/**
 * The relaxation around the point `near`, for a problem that `mayRestrict` passes. Nothing if new
 * coordinates are neither needed nor demanded, or if the box fixes a term where it is undefined.
 */
export function* localProblem(
  problem: Problem,
  box: Region,
  near: Float64Array,
  coordinates: Coordinates,
): Task<LocalProblem | undefined> {
  const { confined } = designOf(problem.nodes, sumsOf(problem));
  const translation = { images: new Map<number, Affine>() };
  for (const [j, lower] of box.lower.entries()) {
    const origin = clamp(near[j] || 0, lower, box.upper[j]);
    if (lower === box.upper[j]) translation.images.set(j, constant(lower));
    else if (!confined.has(j)) translation.images.set(j, shift(term(j), origin));
  }
  const shifted = inCoordinates({ ...problem, lower: box.lower, upper: box.upper }, translation);

  const design = designOf(shifted.nodes, sumsOf(shifted));
  const { largest } = design;
  const residual = largest.get(CONSTANT_COLUMN) || 1;
  const isAtBound = (j: number): boolean =>
    Math.min(-shifted.lower[j], shifted.upper[j]) * largest.get(j)! < AT_BOUND * residual;
  const movable = design.variables.filter((j) => !confined.has(j));
  const pivots = coordinates === "active set" ? movable.filter((j) => !isAtBound(j)) : movable;
  const [minScale, maxScale] = extent(pivots.map((j) => largest.get(j)!));
  const isForced = coordinates !== "ill conditioned" || maxScale > LARGE_MAGNITUDE * minScale;
  const orthogonal = yield* orthogonalCoordinates(design, { pivots, movesOrigin: false, isForced });
  if (!orthogonal && !isForced) return undefined;

  const scaling = { images: new Map<number, Affine>() };
  for (const j of movable.filter((j) => !orthogonal?.images.has(j))) {
    scaling.images.set(j, term(j, powerOfTwoNear(residual / largest.get(j)!)));
  }
  const changes: CoordinateChange[] = orthogonal ? [orthogonal, scaling] : [scaling];
  const free = unfixedVariables(box);
  const local = withOnlyFree(changes.reduce(inCoordinates, shifted), free, movable, box);
  return local && {
    ...local,
    postsolvePoint(z) {
      const point: Float64Array = new Float64Array(near.length);
      for (const [index, j] of free.entries()) point[j] = z[index];
      return [translation, ...changes].reduceRight(inOldCoordinates, point)
        .map((value, j) => clamp(value, box.lower[j], box.upper[j]));
    },
  };
}

/** The objective, and then each nonlinear constraint. */
function sumsOf({ cost, nonlinear }: Problem): Affine[] {
  return [cost, ...nonlinear].map(({ sum }) => sum);
}

/**
 * The continuous relaxation in the `free` variables alone, numbered from 0. `scaled` lists those
 * whose units an LP should leave as they are. Nothing if a term that has become constant is
 * undefined.
 */
function withOnlyFree(
  problem: Problem,
  free: number[],
  scaled: number[],
  box: Region,
): Omit<LocalProblem, "postsolvePoint"> | undefined {
  const newIndex = new Int32Array(box.lower.length).fill(-1);
  for (const [index, j] of free.entries()) newIndex[j] = index;
  const renumbering = new Renumbering(problem.nodes, sumsOf(problem), newIndex, box.lower);
  const sums = sumsOf(problem).map((sum) => renumbering.copy(sum));
  const allSums = sums.concat(renumbering.nodes.flatMap(({ args }) => args));
  if (!allSums.every((sum) => Number.isFinite(sum.constant))) return undefined;
  const [cost, ...nonlinear] = sums;
  const objective = { ...cost, constant: 0 };
  return {
    problem: {
      settings: problem.settings,
      nodes: renumbering.nodes,
      labels: [],
      domains: free.map(() => CONTINUOUS),
      lower: Float64Array.from(free, (j) => problem.lower[j]),
      upper: Float64Array.from(free, (j) => problem.upper[j]),
      objective,
      conditions: [],
      offset: 0,
      firstDerived: free.length,
      cost: { sum: objective, shifts: [] },
      rows: problem.rows.map((row) => ({ ...row, ids: row.ids.map((j) => newIndex[j]) })),
      nonlinear: nonlinear.map((sum) => ({ sum, shifts: [] })),
      scaled: new Set(scaled.map((j) => newIndex[j])),
      isInfeasible: problem.isInfeasible,
      argumentRanges: new Map(),
    },
    constant: cost.constant - SUM_ERROR * Math.abs(cost.constant),
  };
}

/**
 * A problem after one substitution. The bounds of a variable whose image holds several variables
 * become a row.
 */
function inCoordinates(problem: Problem, substitution: CoordinateChange): Problem {
  const lower = problem.lower.slice();
  const upper = problem.upper.slice();
  const rows: LinearRow[] = [];
  let { isInfeasible } = problem;
  for (const row of problem.rows) {
    const { sum, size } = substituted({ ...row, constant: 0 }, substitution);
    const newRow = shiftedRow(sum, row.lower, row.upper, sum.constant, size);
    if (isConstant(sum)) {
      isInfeasible ||= Math.max(newRow.lower, -newRow.upper) > DISCARD_MARGIN * size;
    } else rows.push(newRow);
  }
  for (const [j, { constant, ids, coefficients }] of substitution.images) {
    if (ids.length <= 1) {
      lower[j] = (lower[j] - constant) / (coefficients[0] ?? 1);
      upper[j] = (upper[j] - constant) / (coefficients[0] ?? 1);
      continue;
    }
    // Such an image has no constant, since the origin is moved by a substitution of its own.
    if (lower[j] > -Infinity || upper[j] < Infinity) {
      rows.push({ ids, coefficients, lower: lower[j], upper: upper[j] });
    }
    lower[j] = -Infinity;
    upper[j] = Infinity;
  }
  const imageOf = (sum: Affine): Affine => substituted(sum, substitution).sum;
  const loosenedImageOf = (original: Affine): Affine => {
    const { sum, size } = substituted(original, substitution);
    return { ...sum, constant: sum.constant - SUM_ERROR * size };
  };
  return {
    ...problem,
    nodes: problem.nodes.map((node) => ({ ...node, args: node.args.map(imageOf) })),
    lower,
    upper,
    cost: { sum: imageOf(problem.cost.sum), shifts: [] },
    rows,
    nonlinear: problem.nonlinear.map(({ sum }) => ({ sum: loosenedImageOf(sum), shifts: [] })),
    isInfeasible,
  };
}
