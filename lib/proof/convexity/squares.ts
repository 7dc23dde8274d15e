/**
 * Writes a quadratic as a sum of squares, and the square root of one as a Euclidean norm.
 *
 * Claim: the `Cover` that is returned is convex. Without lifts it equals the terms up to rounding.
 * With lifts it is never below them, and on the box exceeds them by at most its lifts and its
 * `excess`.
 *
 * Argument: a Cholesky factorisation gives the squares, and fails if the matrix is indefinite. A
 * slightly indefinite one, as rounded covariances are, is "lifted": Σ amount·(x − centre)² is
 * added, and the factorisation is tried again. The amounts are only advice. Each lifted variable
 * must be bounded, so that a dual bound can take its square out again by the secant.
 */
import { dotProduct } from "../../algebra/dense/vectors.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { type Affine, constant, isLinear, shift, SumBuilder } from "../../expr/graph/affine.ts";
import { type Box, type Graph, Ranges } from "../../expr/graph/graph.ts";
import {
  centralDirection,
  type Lifter,
  MAX_LIFTED_VARIABLES,
} from "../../expr/graph/diagonal_perturbation.ts";
import {
  countVariables,
  expandQuadratic,
  homogeneousMatrix,
  linearOf,
  type QuadraticForm,
  type QuadraticTerm,
  splitQuadratic,
} from "../../expr/graph/quadratic.ts";
import { type ExpandedQuadratic, factorQuadratic } from "../../expr/graph/quadratic_factor.ts";
import { sparseSquares } from "../../expr/graph/sparse_quadratic.ts";
import { type DiagonalShift, hasSecant } from "../../problem/problem.ts";

/**
 * A convex overestimate of some terms. On the box, `sum` exceeds them by at most the `shifts` plus
 * `excess`.
 */
export interface Cover {
  readonly sum: Affine;
  readonly shifts: readonly DiagonalShift[];
  /** A linear bound on what lifting adds under a square root; 0 for a plain quadratic. */
  readonly excess: Affine;
}

/** A box that may also know the model's linear rows. */
export interface RowBox extends Box {
  /** A certified lower bound on a linear form over the model's rows. */
  minOverRows?(form: Affine): Task<number>;
}

/** The rows r for which Σ r·r' is a matrix with `amounts` added to its diagonal. */
interface LiftedFactor {
  readonly rows: Float64Array[];
  readonly amounts: Float64Array;
}

/** Factors quadratics over one box. It adds the squares and norms to the graph. */
export class Squares {
  constructor(private readonly graph: Graph, private readonly box: RowBox) {}

  /**
   * A variable's value nearest to 0. Quadratics are expanded about this point, which keeps their
   * digits in a box that is far from 0.
   */
  readonly centre = (id: number): number =>
    Math.min(Math.max(0, this.box.lower[id]), this.box.upper[id]);

  /** Whether a variable is fixed by its bounds. */
  readonly isFixed = (id: number): boolean => this.box.lower[id] === this.box.upper[id];

  /**
   * The terms as a sum of squares plus a linear part. Undefined if they are indefinite, and there
   * is no `lifter` or it cannot help.
   */
  *ofQuadratic(terms: readonly QuadraticTerm[], lifter?: Lifter): Task<Cover | undefined> {
    const { graph, centre, isFixed } = this;
    const sparse = yield* sparseSquares(terms, centre, isFixed);
    if (sparse && !sparse.downhill) {
      const sum = new SumBuilder().add(sparse.linear);
      for (const [coefficient, form] of sparse.squares) {
        sum.add(graph.apply("pow", [form], [2]), coefficient);
      }
      return { sum: sum.build(), shifts: [], excess: constant(0) };
    }
    if (sparse && countVariables(terms) > MAX_LIFTED_VARIABLES) return undefined;
    const form = yield* expandQuadratic(terms, centre, isFixed);
    const factor = yield* this.factor({ ...form, terms, centre }, lifter);
    if (!factor) return undefined;
    const sum = new SumBuilder().add(linearOf(form, form.linear, centre));
    // The constant is lowered by its own rounding error, so that bounds stay bounds.
    sum.constant += form.constant - EVALUATION_ERROR * Math.abs(form.constant);
    for (const [k, row] of factor.rows.entries()) {
      sum.add(graph.apply("pow", [linearOf(form, row, centre)], [2]));
      if ((k + 1) % STEPS_PER_PAUSE === 0) yield;
    }
    const shifts = form.variables.map((variable, k) => ({
      variable,
      centre: centre(variable),
      amount: factor.amounts[k],
    }));
    return { sum: sum.build(), shifts: shifts.filter(({ amount }) => amount), excess: constant(0) };
  }

  /**
   * The square root of a quadratic q, as a norm. With the lifts S, the norm N = √(q + S) exceeds
   * the root by at most S/N. Undefined if q cannot be made a sum of squares.
   */
  *ofRoot(radicand: Affine, lifter: Lifter): Task<Cover | undefined> {
    const { graph } = this;
    const { lower, upper } = this.box;
    const { terms, rest } = splitQuadratic(graph.nodes, radicand);
    if (!isLinear(rest) || countVariables(terms) + rest.ids.length > MAX_LIFTED_VARIABLES) {
      return undefined;
    }
    const centre = (j: number): number =>
      Math.min(Math.max(lifter.focus?.[j] ?? 0, lower[j]), upper[j]);
    terms.push({ id: 0, coefficient: 1, left: rest, right: constant(1) });
    const form = yield* expandQuadratic(terms, centre, this.isFixed);
    // The constant 1 is treated as one more variable, with the last index.
    const matrix = homogeneousMatrix(form);
    const factor = yield* this.factor({ ...form, terms, matrix, centre }, lifter);
    if (!factor) return undefined;
    const n = form.variables.length;
    const args = factor.rows.map((row) => shift(linearOf(form, row, centre), row[n]));
    const tangentPoint = form.constant > 0
      ? new Float64Array(n + 1).fill(1, n)
      : centralDirection(matrix, n + 1);
    return {
      sum: args.length > 1
        ? graph.apply("norm", args, [2])
        : graph.apply("abs", [args[0] ?? constant(0)]),
      // `excess` accounts for the lifts. These entries only mark the variables as lifted.
      shifts: factor.amounts.some(Boolean)
        ? form.variables.map((variable) => ({ variable, centre: centre(variable), amount: 0 }))
        : [],
      excess: yield* this.excessOfRoot(
        form,
        centre,
        factor.amounts,
        planeBelowNorm(factor.rows, tangentPoint),
      ),
    };
  }

  /** Factors a matrix as it is, or else with the lifter's amounts added to its diagonal. */
  private *factor(expanded: ExpandedQuadratic, lifter?: Lifter): Task<LiftedFactor | undefined> {
    const { matrix, variables } = expanded;
    const order = Math.sqrt(matrix.length);
    const unlifted = yield* factorQuadratic(expanded);
    if (unlifted.rows) return { rows: unlifted.rows, amounts: new Float64Array(order) };
    const amounts = lifter &&
      (yield* lifter.amounts({ matrix, variables, negativeDirection: unlifted.downhill }));
    const canBeTakenOut = (amount: number, k: number): boolean =>
      amount === 0 || (amount > 0 && hasSecant(this.box, variables[k]));
    if (!amounts?.every(canBeTakenOut)) return undefined;
    const { rows } = yield* factorQuadratic(expanded, amounts);
    return rows && { rows, amounts };
  }

  /**
   * A linear bound on S/N = Σ a·d²/N, where a is a variable's amount and d its distance from its
   * centre. Each term has up to three bounds:
   *
   * - √a·|d|, as N² ≥ a·d² wherever the root is defined;
   * - a·d² over the minimum of `plane`, which lies below N, on the box with that one variable
   *   given;
   * - a·d² over the minimum of `plane` on the rows.
   *
   * All three are convex in the variable, so the secant of any is a bound. The lowest is taken.
   */
  private *excessOfRoot(
    form: QuadraticForm,
    centre: (variable: number) => number,
    amounts: Float64Array,
    plane: Float64Array,
  ): Task<Affine> {
    const { box } = this;
    const { lower, upper } = box;
    if (!amounts.some(Boolean)) return constant(0);
    const below = shift(linearOf(form, plane, centre), plane[form.variables.length]);
    const [onBox] = new Ranges([], box).ofSum(below);
    const onRows = box.minOverRows ? yield* box.minOverRows(below) : onBox;
    const excess = new SumBuilder();
    form.variables.forEach((j, k) => {
      if (amounts[k] === 0) return;
      const ends = [lower[j], upper[j]];
      const lowest = ends[plane[k] < 0 ? 1 : 0];
      const boundAtEnds = (floorAt: (x: number) => number): number[] =>
        ends.map((x) => x === centre(j) ? 0 : amounts[k] * (x - centre(j)) ** 2 / floorAt(x));
      const candidates = [ends.map((x) => Math.sqrt(amounts[k]) * Math.abs(x - centre(j)))];
      if (onBox >= 0) {
        candidates.push(boundAtEnds((x) => onBox + Math.abs(plane[k] * (x - lowest))));
      }
      if (onRows > 0) candidates.push(boundAtEnds(() => onRows));
      const [atLower, atUpper] = candidates.reduce((a, b) => b[0] + b[1] < a[0] + a[1] ? b : a);
      const slope = (atUpper - atLower) / (upper[j] - lower[j]);
      excess.addTerm(j, slope);
      excess.constant += atLower - slope * lower[j];
    });
    return excess.build();
  }
}

/**
 * The gradient of ‖R·y‖ at y = `tangentPoint`. By Cauchy–Schwarz, its product with y never exceeds
 * the norm.
 */
function planeBelowNorm(rows: readonly Float64Array[], tangentPoint: Float64Array): Float64Array {
  const image = rows.map((row) => dotProduct(row, tangentPoint));
  const length = Math.sqrt(dotProduct(image, image)) || 1;
  return tangentPoint.map((_, k) =>
    rows.reduce((sum, row, r) => sum + row[k] * image[r], 0) / length
  );
}
