/**
 * A problem's continuous relaxation over one box, in coordinates made for it: with the origin at a
 * point, and with orthogonal columns of the size of the residuals there. Solving it, and again from
 * the answer, is iterative refinement (Gleixner, Steffy and Wolter, 2016).
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { extent } from "../../base/lists.ts";
import { powerOfTwoNear, SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import { type Affine, constant, isConstant, shift, term } from "../../expr/graph/affine.ts";
import { Renumbering } from "../../expr/graph/renumbering.ts";
import { clamp, CONTINUOUS } from "../../problem/domain.ts";
import { freeVariables, type Problem, type Region } from "../../problem/problem.ts";
import { shiftedRow } from "../rows/rows.ts";
import { CONSTANTS, designOf, orthogonalCoordinates } from "./orthogonal.ts";
import { inOldCoordinates, substituted, type Substitution } from "./substitution.ts";

export interface LocalProblem {
  /** It has only the fields that relaxations read. Its cost lacks the constant. */
  readonly problem: Problem;
  /** At most that constant. */
  readonly constant: number;
  pointBack(z: Float64Array): Float64Array;
}

/**
 * - `"ill conditioned"`: all columns are made orthogonal, but only if they need it.
 * - `"orthogonal"`: the same, in any case.
 * - `"active set"`: a variable that is at a bound keeps it, as an active set method would. Bounds on
 *   nearly equal columns would else turn into rows that are nearly parallel.
 */
export type Coordinates = "ill conditioned" | "orthogonal" | "active set";

/** Columns whose sizes differ by more than this count as ill conditioned too. */
const WIDEST_SCALES = 1e5;
/** A variable is at its bound if the way there moves its terms by less than this share of the residuals. */
const AT_BOUND = 1e-6;

/** The problem must be one that `mayRestrict` passes. */
export function* localProblem(
  whole: Problem,
  box: Region,
  near: Float64Array,
  coordinates: Coordinates,
): Task<LocalProblem | undefined> {
  const sumsOf = ({ cost, nonlinear }: Problem): Affine[] =>
    [cost, ...nonlinear].map(({ sum }) => sum);
  const { confined } = designOf(whole.nodes, sumsOf(whole));
  const images = new Map<number, Affine>();
  box.lower.forEach((low, j) => {
    const origin = clamp(near[j] || 0, low, box.upper[j]);
    if (low === box.upper[j]) images.set(j, constant(low));
    else if (!confined.has(j)) images.set(j, shift(term(j), origin));
  });
  const shifted = inCoordinates({ ...whole, lower: box.lower, upper: box.upper }, { images });
  const design = designOf(shifted.nodes, sumsOf(shifted));
  const { largest } = design;
  const residual = largest.get(CONSTANTS) || 1;
  const isHeld = (j: number): boolean =>
    coordinates === "active set" &&
    Math.min(-shifted.lower[j], shifted.upper[j]) * largest.get(j)! < AT_BOUND * residual;
  const movable = design.variables.filter((j) => !confined.has(j));
  const pivots = movable.filter((j) => !isHeld(j));
  const [least, most] = extent(pivots.map((j) => largest.get(j)!));
  const isForced = coordinates !== "ill conditioned" || most > WIDEST_SCALES * least;
  const mixing = yield* orthogonalCoordinates(design, { pivots, movesOrigin: false, isForced });
  if (!mixing && !isForced) return undefined;
  const scaling = {
    images: new Map(
      movable.filter((j) => !mixing?.images.has(j)).map((
        j,
      ) => [j, term(j, powerOfTwoNear(residual / largest.get(j)!))]),
    ),
  };
  const changes: Substitution[] = mixing ? [mixing, scaling] : [scaling];
  const mixed = changes.reduce(inCoordinates, shifted);

  const kept = freeVariables(box);
  const places = new Int32Array(near.length).fill(-1);
  kept.forEach((j, place) => places[j] = place);
  const renumbering = new Renumbering(mixed.nodes, sumsOf(mixed), places, box.lower);
  const [cost, ...nonlinear] = sumsOf(mixed).map((sum) => renumbering.copy(sum));
  // A term that the box fixes may be undefined there, which is for the checker to find.
  if (
    ![cost, ...nonlinear, ...renumbering.nodes.flatMap(({ args }) => args)].every((sum) =>
      Number.isFinite(sum.constant)
    )
  ) return undefined;
  const objective = { ...cost, constant: 0 };
  return {
    problem: {
      settings: mixed.settings,
      nodes: renumbering.nodes,
      labels: [],
      domains: kept.map(() => CONTINUOUS),
      lower: Float64Array.from(kept, (j) => mixed.lower[j]),
      upper: Float64Array.from(kept, (j) => mixed.upper[j]),
      objective,
      conditions: [],
      offset: 0,
      declaredCount: kept.length,
      cost: { sum: objective, lifts: [] },
      rows: mixed.rows.map((row) => ({ ...row, ids: row.ids.map((j) => places[j]) })),
      nonlinear: nonlinear.map((sum) => ({ sum, lifts: [] })),
      scaled: new Set(movable.map((j) => places[j])),
      isEmpty: mixed.isEmpty,
      argumentRanges: new Map(),
    },
    constant: cost.constant - SUM_ERROR * Math.abs(cost.constant),
    pointBack(z) {
      const point = new Float64Array(near.length);
      kept.forEach((j, place) => point[j] = z[place]);
      return [{ images }, ...changes].reduceRight(inOldCoordinates, point as Float64Array)
        .map((value, j) => clamp(value, box.lower[j], box.upper[j]));
    },
  };
}

/** The bounds of a variable whose image holds others become a row. Limits are loosened by their rounding. */
function inCoordinates(problem: Problem, substitution: Substitution): Problem {
  const lower = problem.lower.slice();
  const upper = problem.upper.slice();
  const rows: LinearRow[] = [];
  let { isEmpty } = problem;
  for (const row of problem.rows) {
    const { sum, size } = substituted({ ...row, constant: 0 }, substitution);
    const own = shiftedRow(sum, row.lower, row.upper, sum.constant, size);
    if (isConstant(sum)) isEmpty ||= Math.max(own.lower, -own.upper) > DISCARD_MARGIN * size;
    else rows.push(own);
  }
  for (const [j, image] of substitution.images) {
    const { ids, coefficients } = image;
    const isRow = ids.length > 1;
    if (isRow && (lower[j] > -Infinity || upper[j] < Infinity)) {
      rows.push({ ids, coefficients, lower: lower[j], upper: upper[j] });
    }
    lower[j] = isRow ? -Infinity : (lower[j] - image.constant) / (coefficients[0] ?? 1);
    upper[j] = isRow ? Infinity : (upper[j] - image.constant) / (coefficients[0] ?? 1);
  }
  const moved = (sum: Affine): Affine => substituted(sum, substitution).sum;
  const loosened = (own: Affine): Affine => {
    const { sum, size } = substituted(own, substitution);
    return { ...sum, constant: sum.constant - SUM_ERROR * size };
  };
  return {
    ...problem,
    nodes: problem.nodes.map((node) => ({ ...node, args: node.args.map(moved) })),
    lower,
    upper,
    cost: { sum: moved(problem.cost.sum), lifts: [] },
    rows,
    nonlinear: problem.nonlinear.map(({ sum }) => ({ sum: loosened(sum), lifts: [] })),
    isEmpty,
  };
}
