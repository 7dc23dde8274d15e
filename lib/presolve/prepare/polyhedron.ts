/**
 * Answers questions about the polyhedron of the linear rows and bounds, by solving LPs.
 *
 * Proofs of convexity get the range of a linear form, which comes from certified dual bounds. Cuts get
 * a sample point, on which no verdict rests.
 */
import { dotProduct } from "../../algebra/dense/vectors.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { SMALL_SAMPLE } from "../../base/budgets.ts";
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

/** Points are sampled within this many units of a feasible one. */
const REACH = 10;

/** A finite box around a feasible point. */
interface CentredBox extends Box {
  readonly centre: Float64Array;
}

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
  private readonly random = seededRandom(3);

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
   * A feasible point, and vertices in pairs of opposite random directions, within `REACH` of it.
   * Empty if no feasible point was found.
   */
  private *vertices(variables: readonly number[]): Task<Float64Array[]> {
    const box = yield* this.boxAround();
    if (!box) return [];
    const points = [box.centre];
    while (points.length <= SMALL_SAMPLE) {
      const coefficients = variables.map((j) =>
        (this.random() - 0.5) / (box.upper[j] - box.lower[j] || 1)
      );
      const form: Affine = { constant: 0, ids: variables, coefficients };
      points.push(yield* this.vertexOf(form, box), yield* this.vertexOf(scale(form, -1), box));
    }
    return points;
  }

  /**
   * A point in the relative interior, as far as sampling can find one: a mean of vertices. Its
   * weights are random, so that it does not fall on a kink or a line of symmetry.
   */
  *anchor(): Task<Float64Array | undefined> {
    const points = yield* this.vertices(Array.from(this.lower.keys()));
    const box = yield* this.boxAround();
    // Random vertices may all lie on one face, so more are sought in the direction that leaves it.
    let previousCount = Infinity;
    for (let round = 0; box && round < SMALL_SAMPLE; round++) {
      const { normal, count } = this.facesThrough(points);
      if (count === 0 || count >= previousCount) break;
      previousCount = count;
      points.push(yield* this.vertexOf(normal, box));
    }
    const weights = points.map(() => 1 + this.random());
    const total = weights.reduce((a, b) => a + b, 0);
    return points[0]?.map((_, j) => {
      const mean = dotProduct(weights, points.map((point) => point[j])) / total;
      return clamp(mean, this.lower[j], this.upper[j]);
    });
  }

  /**
   * The inequalities and bounds that are tight at all the points: the sum of their outward normals,
   * and their number.
   */
  private facesThrough(points: Float64Array[]): { normal: Affine; count: number } {
    const bounds = unfixedVariables(this).map((j) =>
      linearRow(term(j), this.lower[j], this.upper[j])
    );
    const normal = new SumBuilder();
    let count = 0;
    for (const row of [...this.rows, ...bounds]) {
      for (const sign of row.lower < row.upper ? [1, -1] : []) {
        const limit = sign > 0 ? row.upper : row.lower;
        const isTight = points.every((point) => {
          const { min: value, size } = activityOf(row, { lower: point, upper: point });
          return sign * (limit - value) <= FEASIBILITY * size;
        });
        if (!isTight) continue;
        normal.add({ ...row, constant: 0 }, sign / largestCoefficient(row));
        count++;
      }
    }
    return { normal: normal.build(), count };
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

  /** The part of the box within `REACH` units of a feasible point, if one is found. */
  private *boxAround(): Task<CentredBox | undefined> {
    const { point: centre } = yield* this.minimise(constant(0), this);
    if (!centre) return undefined;
    // A variable with a large value or with small coefficients has a large unit, and may move
    // further.
    const units = unitsOf(this.rows);
    const span = (j: number): number => REACH * Math.max(1, Math.abs(centre[j]), units.get(j) ?? 1);
    return {
      centre,
      lower: centre.map((value, j) => Math.max(this.lower[j], value - span(j))),
      upper: centre.map((value, j) => Math.min(this.upper[j], value + span(j))),
    };
  }

  /**
   * The point that minimises a form within the rows and a box, or the box's centre if the LP fails.
   */
  private *vertexOf(form: Affine, box: CentredBox): Task<Float64Array> {
    return (yield* this.minimise(form, box)).point ?? box.centre;
  }

  /** Minimises a form, which has no constant, within the rows and a box. */
  private *minimise(form: Affine, box: Box): Task<LpMinimum> {
    this.solver ??= this.polyhedronOf(this.rows, this.lower.length);
    const extreme = yield* this.solver(form, box);
    this.isEmpty ||= box === this && extreme.bound === Infinity;
    return extreme;
  }
}
