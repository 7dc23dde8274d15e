/**
 * Writes a quadratic as a sum of squares, and its root as a norm. One that is slightly indefinite
 * is first lifted: Σ amount·(x − centre)² is added, and is reported so that bounds can take it out.
 */
import { dotOf } from "../../algebra/dense/vectors.ts";
import type { Task } from "../../base/task.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { type Affine, constant, isLinear, shift, SumBuilder } from "../../expr/graph/affine.ts";
import { type Box, type Graph, Ranges } from "../../expr/graph/graph.ts";
import { centralDirection, LARGEST_LIFTED, type Lifter } from "../../expr/graph/lifts.ts";
import {
  countVariables,
  expandQuadratic,
  homogeneousMatrix,
  linearOf,
  type QuadraticForm,
  type QuadraticTerm,
  splitQuadratic,
} from "../../expr/graph/quadratic.ts";
import { type Expanded, factorQuadratic } from "../../expr/graph/quadratic_factor.ts";
import { sparseSquares } from "../../expr/graph/sparse_quadratic.ts";
import { hasSecant, type Lift } from "../../problem/problem.ts";

/** A convex sum that is never below some terms. On the box it exceeds them by at most its lifts and `excess`. */
export interface Cover {
  readonly sum: Affine;
  readonly lifts: readonly Lift[];
  /** Linear. */
  readonly excess: Affine;
}

export interface RowBox extends Box {
  /** A certified lower bound on a linear form over the model's rows. */
  leastOverRows?(form: Affine): Task<number>;
}

/** The rows r for which Σ r·r' is a matrix with `amounts` added to its diagonal. */
interface LiftedFactor {
  readonly rows: Float64Array[];
  readonly amounts: Float64Array;
}

export class Squares {
  constructor(private readonly graph: Graph, private readonly box: RowBox) {}

  /** Quadratics are multiplied out about this point, which keeps digits in a far-off box. */
  readonly centre = (id: number): number =>
    Math.min(Math.max(0, this.box.lower[id]), this.box.upper[id]);

  readonly isPinned = (id: number): boolean => this.box.lower[id] === this.box.upper[id];

  *ofQuadratic(terms: readonly QuadraticTerm[], lifter?: Lifter): Task<Cover | undefined> {
    const { graph, centre, isPinned } = this;
    const sparse = yield* sparseSquares(terms, centre, isPinned);
    if (sparse && !sparse.downhill) {
      const sum = new SumBuilder().add(sparse.linear);
      for (const [coefficient, form] of sparse.squares) {
        sum.add(graph.apply("pow", [form], [2]), coefficient);
      }
      return { sum: sum.build(), lifts: [], excess: constant(0) };
    }
    if (sparse && countVariables(terms) > LARGEST_LIFTED) return undefined;
    const form = yield* expandQuadratic(terms, centre, isPinned);
    const factor = yield* this.factor({ ...form, terms, centre }, lifter);
    if (!factor) return undefined;
    const sum = new SumBuilder().add(linearOf(form, form.linear, centre));
    // The constant is lowered by its own rounding error, so that bounds stay bounds.
    sum.constant += form.constant - EVALUATION_ERROR * Math.abs(form.constant);
    for (const [k, row] of factor.rows.entries()) {
      sum.add(graph.apply("pow", [linearOf(form, row, centre)], [2]));
      if (k % 16 === 15) yield;
    }
    const lifts = form.variables.map((variable, k) => ({
      variable,
      centre: centre(variable),
      amount: factor.amounts[k],
    }));
    return { sum: sum.build(), lifts: lifts.filter(({ amount }) => amount), excess: constant(0) };
  }

  /** The square root of a quadratic q. With the lifts S, the norm N = √(q + S) exceeds it by at most S/N. */
  *ofRoot(radicand: Affine, lifter: Lifter): Task<Cover | undefined> {
    const { graph, box: { lower, upper } } = this;
    const { terms, rest } = splitQuadratic(graph.nodes, radicand);
    if (!isLinear(rest) || countVariables(terms) + rest.ids.length > LARGEST_LIFTED) {
      return undefined;
    }
    const centre = (j: number): number =>
      Math.min(Math.max(lifter.focus?.[j] ?? 0, lower[j]), upper[j]);
    terms.push({ id: 0, coefficient: 1, left: rest, right: constant(1) });
    const form = yield* expandQuadratic(terms, centre, this.isPinned);
    const matrix = homogeneousMatrix(form);
    const factor = yield* this.factor({ ...form, terms, matrix, centre }, lifter);
    if (!factor) return undefined;
    const n = form.variables.length;
    const args = factor.rows.map((row) => shift(linearOf(form, row, centre), row[n]));
    const aim = form.constant > 0
      ? new Float64Array(n + 1).fill(1, n)
      : centralDirection(matrix, n + 1);
    return {
      sum: args.length > 1
        ? graph.apply("norm", args, [2])
        : graph.apply("abs", [args[0] ?? constant(0)]),
      // No square is to be taken out, but these variables are no longer described exactly.
      lifts: factor.amounts.some(Boolean)
        ? form.variables.map((variable) => ({ variable, centre: centre(variable), amount: 0 }))
        : [],
      excess: yield* this.excessOfRoot(
        form,
        centre,
        factor.amounts,
        planeBelowNorm(factor.rows, aim),
      ),
    };
  }

  private *factor(expanded: Expanded, lifter?: Lifter): Task<LiftedFactor | undefined> {
    const { matrix, variables } = expanded;
    const order = Math.sqrt(matrix.length);
    const plain = yield* factorQuadratic(expanded);
    if (plain.rows) return { rows: plain.rows, amounts: new Float64Array(order) };
    const amounts = lifter &&
      (yield* lifter.amounts({ matrix, variables, downhill: plain.downhill }));
    const canBeTakenOut = (amount: number, k: number): boolean =>
      amount === 0 || (amount > 0 && hasSecant(this.box, variables[k]));
    if (!amounts?.every(canBeTakenOut)) return undefined;
    const { rows } = yield* factorQuadratic(expanded, amounts);
    return rows && { rows, amounts };
  }

  /**
   * A linear bound on Σ a·d²/N, where d is x less its centre. A term is at most √a·|d|. It is also at
   * most a·d² over the least of a plane below N: on the box with that one variable given, or on the
   * rows. All three are convex in the variable, so the secant of any will do.
   */
  private *excessOfRoot(
    form: QuadraticForm,
    centre: (variable: number) => number,
    amounts: Float64Array,
    plane: Float64Array,
  ): Task<Affine> {
    const { box, box: { lower, upper } } = this;
    if (!amounts.some(Boolean)) return constant(0);
    const below = shift(linearOf(form, plane, centre), plane[form.variables.length]);
    const [onBox] = new Ranges([], box).ofSum(below);
    const onRows = box.leastOverRows ? yield* box.leastOverRows(below) : onBox;
    const excess = new SumBuilder();
    form.variables.forEach((j, k) => {
      if (amounts[k] === 0) return;
      const ends = [lower[j], upper[j]];
      const lowest = ends[plane[k] < 0 ? 1 : 0];
      const over = (floorAt: (x: number) => number): number[] =>
        ends.map((x) => x === centre(j) ? 0 : amounts[k] * (x - centre(j)) ** 2 / floorAt(x));
      const choices = [ends.map((x) => Math.sqrt(amounts[k]) * Math.abs(x - centre(j)))];
      if (onBox >= 0) choices.push(over((x) => onBox + Math.abs(plane[k] * (x - lowest))));
      if (onRows > 0) choices.push(over(() => onRows));
      const [atLower, atUpper] = choices.reduce((a, b) => b[0] + b[1] < a[0] + a[1] ? b : a);
      const slope = (atUpper - atLower) / (upper[j] - lower[j]);
      excess.addTerm(j, slope).constant += atLower - slope * lower[j];
    });
    return excess.build();
  }
}

/** The weights of the tangent plane to ‖R·y‖ at y = `aim`. It is nowhere above the norm. */
function planeBelowNorm(rows: readonly Float64Array[], aim: Float64Array): Float64Array {
  const image = rows.map((row) => dotOf(row, aim));
  const length = Math.sqrt(dotOf(image, image)) || 1;
  return aim.map((_, k) => rows.reduce((sum, row, r) => sum + row[k] * image[r], 0) / length);
}
