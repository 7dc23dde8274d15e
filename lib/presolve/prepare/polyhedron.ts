/** What the linear constraints say about a function's arguments. */
import { dotOf } from "../../algebra/dense/vectors.ts";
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
import type { Interval } from "../../expr/graph/functions.ts";
import { type Box, Ranges } from "../../expr/graph/graph.ts";
import { clamp } from "../../problem/domain.ts";
import { freeVariables } from "../../problem/problem.ts";
import type { Extreme, PolyhedronOf } from "../rule.ts";
import { activityOf, linearRow, unitsOf } from "../rows/rows.ts";

/** A vertex adds a dimension if it leaves the others' span by this share of the simplex's size. */
const NEW_DIMENSION = 1e-7;
const ANCHOR_VERTICES = 12;
/** How far from a first feasible point the vertices lie that make the anchor. */
const ANCHOR_REACH = 10;

/** The box of the bounds, with the ranges of linear arguments narrowed by the rows on request. */
export class FeasibleRanges implements Box {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly argumentRanges = new Map<Affine, Interval>();
  /** Set once an LP has shown that the rows clash. */
  isEmpty = false;
  private solver?: ReturnType<PolyhedronOf>;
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

  /** Whether a row ties any of these variables to another. */
  constrains(variables: Iterable<number>): boolean {
    this.linked ??= new Set(this.rows.flatMap(({ ids }) => ids.length > 1 ? ids : []));
    return Array.from(variables).some((j) => this.linked!.has(j));
  }

  *hasNoPoint(): Task<boolean> {
    if (!this.solver && this.rows.length) yield* this.minimise(constant(0), this);
    return this.isEmpty;
  }

  /** Finds an argument's range over the rows. True if that is news. */
  *narrow(arg: Affine): Task<boolean> {
    if (this.argumentRanges.has(arg)) return false;
    const [low, high] = new Ranges([], this).ofSum(arg);
    const range: Interval = [
      yield* this.leastOverRows(arg),
      0 - (yield* this.leastOverRows(scale(arg, -1))),
    ];
    if (this.isEmpty || (range[0] === low && range[1] === high)) return false;
    this.argumentRanges.set(arg, range);
    return true;
  }

  /**
   * Feasible points whose hull has the polyhedron's full dimension in the given variables, no
   * further than `reach` from a first one. Nothing if no point was found.
   */
  *simplex(variables: readonly number[], reach: number): Task<Float64Array[]> {
    const box = yield* this.around(reach);
    if (!box) return [];
    const vertices = [box.centre];
    const widths = variables.map((j) => box.upper[j] - box.lower[j] || 1);
    // Orthonormal, in units of the widths: the edges so far, and the directions with no room.
    const known: number[][] = [];
    while (known.length < variables.length) {
      const aim = normalised(rejection(variables.map(() => this.random() - 0.5), known));
      let best = box.centre;
      let edge = aim.map(() => 0);
      for (const sign of [1, -1]) {
        const coefficients = aim.map((entry, k) => sign * entry / widths[k]);
        const { point = box.centre } = yield* this.minimise({
          constant: 0,
          ids: variables,
          coefficients,
        }, box);
        const step = rejection(
          variables.map((j, k) => (point[j] - box.centre[j]) / widths[k]),
          known,
        );
        if (Math.abs(dotOf(step, aim)) > Math.abs(dotOf(edge, aim))) [best, edge] = [point, step];
      }
      const isNew = Math.abs(dotOf(edge, aim)) > NEW_DIMENSION;
      known.push(isNew ? normalised(edge) : aim);
      if (isNew) vertices.push(best);
    }
    return vertices;
  }

  /** Vertices in random directions, no further than `reach` from a first feasible point. */
  *vertices(variables: readonly number[], reach: number, count: number): Task<Float64Array[]> {
    const box = yield* this.around(reach);
    const points = box ? [box.centre] : [];
    let form = term(0);
    for (let k = 0; box && k < count; k++) {
      const coefficients = variables.map((j) =>
        (this.random() - 0.5) / (box.upper[j] - box.lower[j] || 1)
      );
      form = k % 2 ? scale(form, -1) : { constant: 0, ids: variables, coefficients };
      points.push((yield* this.minimise(form, box)).point ?? box.centre);
    }
    return points;
  }

  /** A feasible point that lies off the faces where it can, and on no special line. */
  *anchor(): Task<Float64Array | undefined> {
    const points = yield* this.vertices(
      Array.from(this.lower.keys()),
      ANCHOR_REACH,
      ANCHOR_VERTICES,
    );
    const box = yield* this.around(ANCHOR_REACH);
    // Random vertices may all lie on one face, which is then left on purpose.
    for (let round = 0, before = Infinity; box && round < ANCHOR_VERTICES; round++) {
      const [outwards, count] = this.facesThrough(points);
      if (count === 0 || count >= before) break;
      before = count;
      points.push((yield* this.minimise(outwards, box)).point ?? box.centre);
    }
    const shares = points.map(() => 1 + this.random());
    const whole = shares.reduce((a, b) => a + b, 0);
    return points[0]?.map((_, j) =>
      clamp(
        points.reduce((sum, point, k) => sum + shares[k] * point[j], 0) / whole,
        this.lower[j],
        this.upper[j],
      )
    );
  }

  /** The sum of the outward normals of the rows and bounds that all the points lie on, and their number. */
  private facesThrough(points: Float64Array[]): [Affine, number] {
    const bounds = freeVariables(this).map((j) => linearRow(term(j), this.lower[j], this.upper[j]));
    const outwards = new SumBuilder();
    let count = 0;
    for (const row of [...this.rows, ...bounds]) {
      for (const [sign, limit] of row.lower < row.upper ? [[1, row.upper], [-1, row.lower]] : []) {
        const isTight = points.every((point) => {
          const { least: value, size } = activityOf(row, { lower: point, upper: point });
          return sign * (limit - value) <= FEASIBILITY * size;
        });
        if (!isTight) continue;
        outwards.add({ ...row, constant: 0 }, sign / largestCoefficient(row));
        count++;
      }
    }
    return [outwards.build(), count];
  }

  *leastOverRows(arg: Affine): Task<number> {
    // A row may have been reduced to a bound.
    const [inBox] = new Ranges([], this).ofSum(arg);
    const { bound, point }: Extreme = this.constrains(arg.ids)
      ? yield* this.minimise({ ...arg, constant: 0 }, this)
      : { bound: -Infinity };
    const least = Math.max(inBox, addDecimals(bound, arg.constant));
    if (!point || least >= 0) return least;
    // A certified bound has given up a margin. It stands for 0 if the vertex that it belongs to has 0.
    const { least: value, size } = activityOf(arg, { lower: point, upper: point });
    const whole = size + Math.abs(arg.constant);
    const isZero = value + arg.constant >= -SUM_ERROR * arg.ids.length * whole &&
      least >= -DISCARD_MARGIN * (whole + largestCoefficient(arg));
    return isZero ? 0 : least;
  }

  private *around(reach: number): Task<Box & { centre: Float64Array } | undefined> {
    const { point: centre } = yield* this.minimise(constant(0), this);
    // The reach grows with the point and with the weights' inverses, for variables whose units are large.
    const units = unitsOf(this.rows);
    const span = (j: number) => reach * Math.max(1, Math.abs(centre![j]), units.get(j) ?? 1);
    return centre && {
      centre,
      lower: centre.map((value, j) => Math.max(this.lower[j], value - span(j))),
      upper: centre.map((value, j) => Math.min(this.upper[j], value + span(j))),
    };
  }

  private *minimise(form: Affine, box: Box): Task<Extreme> {
    this.solver ??= this.polyhedronOf(this.rows, this.lower.length);
    const extreme = yield* this.solver(form, box);
    this.isEmpty ||= box === this && extreme.bound === Infinity;
    return extreme;
  }
}

function normalised(vector: number[]): number[] {
  const length = Math.sqrt(dotOf(vector, vector));
  return vector.map((entry) => entry / length);
}

/** What is left of a vector outside the span of an orthonormal basis. */
function rejection(vector: number[], basis: number[][]): number[] {
  for (const axis of basis) {
    const along = dotOf(vector, axis);
    for (let k = 0; k < vector.length; k++) vector[k] -= along * axis[k];
  }
  return vector;
}
