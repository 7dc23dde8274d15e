/**
 * Answers questions about the polyhedron of the linear rows and bounds, by solving LPs.
 *
 * Proofs of convexity get the range of a linear form, which comes from certified dual bounds. Cuts
 * and the search for counterexamples get sample points, on which no verdict rests.
 */
import { dotProduct } from "../../algebra/dense/vectors.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { seededRandom } from "../../base/random.ts";
import { addDecimals, SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { DISCARD_MARGIN, FEASIBILITY } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  largestCoefficient,
  scale,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { type Box, Ranges } from "../../expr/graph/graph.ts";
import { clamp } from "../../problem/domain.ts";
import { unfixedVariables } from "../../problem/problem.ts";
import type { LpMinimum, PolyhedronOf } from "../rule.ts";
import { activityOf, linearRow, unitsOf } from "../rows/rows.ts";

/** How many vertices make a random sample of the polyhedron. */
const SAMPLE_VERTICES = 24;

/**
 * The box of the variables' bounds, which on request also finds the ranges of linear forms over the
 * rows.
 */
export class FeasibleRanges implements Box {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** The arguments of functions whose ranges are known to be tighter than the box gives. */
  readonly argumentRanges = new Map<Affine, Interval>();
  /** Set once an LP has proven the rows infeasible. */
  isEmpty = false;
  /** The LP solver, which is built on first use. */
  private solver?: ReturnType<PolyhedronOf>;
  /** The variables that share a row with another variable. */
  private linked?: Set<number>;

  constructor(
    box: { lower: Float64Array; upper: Float64Array },
    private readonly rows: readonly LinearRow[],
    private readonly polyhedronOf: PolyhedronOf,
  ) {
    this.lower = box.lower;
    this.upper = box.upper;
  }

  /** Whether any of these variables shares a row with another variable. */
  constrains(variables: Iterable<number>): boolean {
    this.linked ??= new Set(this.rows.flatMap(({ ids }) => ids.length > 1 ? ids : []));
    return Array.from(variables).some((j) => this.linked!.has(j));
  }

  /** Whether an LP has proven the rows infeasible. One is solved if none has been yet. */
  *isInfeasible(): Task<boolean> {
    if (!this.solver && this.rows.length) yield* this.minimise(constant(0), this);
    return this.isEmpty;
  }

  /**
   * Records the range of a linear argument over the rows. True if that is new, and tighter than the
   * box gives.
   */
  *narrow(arg: Affine): Task<boolean> {
    if (this.argumentRanges.has(arg)) return false;
    const [low, high] = new Ranges([], this).ofSum(arg);
    const range: Interval = [
      yield* this.minOverRows(arg),
      0 - (yield* this.minOverRows(scale(arg, -1))),
    ];
    if (this.isEmpty || (range[0] === low && range[1] === high)) return false;
    this.argumentRanges.set(arg, range);
    return true;
  }

  /**
   * A source of random points in the relative interior, as far as sampling can find it. Each is a
   * mean of vertices with random weights, so that it does not fall on a kink or a line of symmetry.
   * Nothing if no feasible point is found.
   */
  *sampler(): Task<(() => Float64Array) | undefined> {
    const { point: centre } = yield* this.minimise(constant(0), this);
    if (!centre) return undefined;
    const box = this.boxAround(centre);
    const random = seededRandom(3);
    const ids = unfixedVariables(this);
    const points = [centre];
    // Random vertices may all lie on one face, so every second one is sought in the direction that
    // leaves the faces so far.
    while (points.length <= SAMPLE_VERTICES) {
      const coefficients = ids.map((j) => (random() - 0.5) / (box.upper[j] - box.lower[j]));
      const form = points.length % 2 ? { constant: 0, ids, coefficients } : this.normalAt(points);
      points.push((yield* this.minimise(form, box)).point ?? centre);
    }
    return () => {
      // Weights with a heavy tail give means near the faces, as well as near the middle.
      const weights = points.map(() => 1 / (1 - random()));
      const total = weights.reduce((a, b) => a + b);
      return centre.map((_, j) => {
        const mean = dotProduct(weights, points.map((point) => point[j])) / total;
        return clamp(mean, this.lower[j], this.upper[j]);
      });
    };
  }

  /** The sum of the outward normals of the inequalities and bounds that are tight at all points. */
  private normalAt(points: Float64Array[]): Affine {
    const bounds = unfixedVariables(this).map((j) =>
      linearRow(term(j), this.lower[j], this.upper[j])
    );
    const normal = new SumBuilder();
    for (const row of [...this.rows, ...bounds]) {
      for (const sign of row.lower < row.upper ? [1, -1] : []) {
        const limit = sign > 0 ? row.upper : row.lower;
        const isTight = points.every((point) => {
          const { min: value, size } = activityOf(row, { lower: point, upper: point });
          return sign * (limit - value) <= FEASIBILITY * size;
        });
        if (isTight) normal.add({ ...row, constant: 0 }, sign / largestCoefficient(row));
      }
    }
    return normal.build();
  }

  /** A lower bound on a linear form over the rows and the box. */
  *minOverRows(arg: Affine): Task<number> {
    // The box counts too, since presolve may have turned a row into a bound.
    const [inBox] = new Ranges([], this).ofSum(arg);
    const { bound, point }: LpMinimum = this.constrains(arg.ids)
      ? yield* this.minimise({ ...arg, constant: 0 }, this)
      : { bound: -Infinity };
    const minimum = Math.max(inBox, addDecimals(bound, arg.constant));
    if (!point || minimum >= 0) return minimum;
    // A certified bound is a margin below the true minimum, which would hide a minimum of exactly
    // 0. So a bound within that margin of 0 counts as 0, if the optimal vertex has the value 0.
    const { min: value, size } = activityOf(arg, { lower: point, upper: point });
    const totalSize = size + Math.abs(arg.constant);
    const isZero = value + arg.constant >= -SUM_ERROR * arg.ids.length * totalSize &&
      minimum >= -DISCARD_MARGIN * (totalSize + largestCoefficient(arg));
    return isZero ? 0 : minimum;
  }

  /** The part of the box within one unit of a point, which is finite. */
  private boxAround(centre: Float64Array): Box {
    // A variable with a large value or with small coefficients has a large unit, and may move
    // further.
    const units = unitsOf(this.rows);
    const span = (j: number): number => Math.max(1, Math.abs(centre[j]), units.get(j) ?? 1);
    return {
      lower: centre.map((value, j) => Math.max(this.lower[j], value - span(j))),
      upper: centre.map((value, j) => Math.min(this.upper[j], value + span(j))),
    };
  }

  /** Minimises a form, which has no constant, within the rows and a box. */
  private *minimise(form: Affine, box: Box): Task<LpMinimum> {
    this.solver ??= this.polyhedronOf(this.rows, this.lower.length);
    const extreme = yield* this.solver(form, box);
    this.isEmpty ||= box === this && extreme.bound === Infinity;
    return extreme;
  }
}
