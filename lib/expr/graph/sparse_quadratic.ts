/**
 * Writes a large sparse quadratic as a sum of squares, or finds a direction of negative curvature,
 * without a dense matrix. The convexity prover trusts the result.
 *
 * A diagonally dominant matrix Q is Σ |q[i][j]|·(x[i] ± x[j])² + Σ d[i]·x[i]², which has no fill.
 * Any other gets a sparse LDL' factorisation in minimum degree order (Tinney and Walker, 1967).
 */
import { LIMITS } from "../../base/limits.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { MIN_PIVOT, ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, shift } from "./affine.ts";
import {
  type CentredFactor,
  type CentredTerm,
  centreQuadratic,
  countVariables,
  linearOf,
  type QuadraticTerm,
} from "./quadratic.ts";

/**
 * A quadratic is sparse if multiplying it out gives at most this many products for each variable,
 * and if it has so many variables that a full matrix would give more.
 */
const MAX_MEAN_DEGREE = 20;

/** The nonzero entries of a vector, by index. */
type SparseVector = Map<number, number>;

/** Either `linear + Σ coefficient · form²`, or a direction of negative curvature, by variable. */
type Decomposition =
  | { linear: Affine; squares: [coefficient: number, form: Affine][]; downhill?: undefined }
  | { downhill: SparseVector };

/** `coefficient · (Σ entries[k] · x[rows[k]])²`. The first row is the pivot, whose entry is 1. */
interface Square {
  readonly coefficient: number;
  readonly rows: readonly number[];
  readonly entries: readonly number[];
}

/**
 * Decomposes terms about a centre, at which the fixed variables stay. The result is undefined if
 * the quadratic is small or dense, if its factor would fill in, or if rounding could hide a saddle.
 */
export function* sparseSquares(
  terms: readonly QuadraticTerm[],
  centre: (variable: number) => number,
  isFixed: (variable: number) => boolean,
): Task<Decomposition | undefined> {
  const n = countVariables(terms);
  const productCount = terms.reduce(
    (sum, { left, right }) => sum + left.ids.length * right.ids.length,
    0,
  );
  if (n <= MAX_MEAN_DEGREE || productCount > MAX_MEAN_DEGREE * n) return undefined;
  const form = centreQuadratic(terms, centre, isFixed);
  const { variables, products } = form;
  const matrix = new SparseSymmetric(variables.length);
  for (const [t, product] of products.entries()) {
    matrix.addTerm(product);
    if (t % STEPS_PER_PAUSE === 0) yield;
  }
  if (mayHideSaddle(products, matrix.diagonal)) return undefined;
  // Eliminating a variable of degree d takes d² updates. Beyond those of the mean degree, fill may
  // take as many as it would to write the dense matrix, or the largest one allowed.
  const denseOrder = Math.min(n, LIMITS["variables linked by dense cross products"]);
  const factor = matrix.squaresByDominance() ??
    (yield* matrix.eliminate(MAX_MEAN_DEGREE ** 2 * n + denseOrder ** 2));
  if (!factor) return undefined;
  if (factor instanceof Map) {
    return { downhill: new Map(Array.from(factor, ([i, entry]) => [variables[i], entry])) };
  }
  return {
    // The constant is lowered by its own rounding error, so that lower bounds stay valid.
    linear: shift(linearOf(form, form.linear, centre), form.constant - SUM_ERROR * form.size),
    squares: factor.map(({ coefficient, rows, entries }) => [
      coefficient,
      linearOf({ variables: rows.map((i) => variables[i]) }, entries, centre),
    ]),
  };
}

/**
 * Whether the matrix may have lost a term of negative curvature to rounding. That takes a product
 * of two sums, whose entries can cancel, and a possibly nonconvex term that is too small beside the
 * diagonal to be a pivot.
 */
function mayHideSaddle(products: readonly CentredTerm[], diagonal: Float64Array): boolean {
  const relativeSize = ({ rows, coefficients }: CentredFactor): number =>
    rows.reduce(
      (max, i, k) => Math.max(max, Math.abs(coefficients[k]) / Math.sqrt(Math.abs(diagonal[i]))),
      0,
    );
  return products.some(({ left, right }) => left.rows.length > 1 && right.rows.length > 1) &&
    products.some(({ coefficient, left, right }) => {
      // The size is 0 if a factor is fixed, and the term is then linear.
      const size = Math.abs(coefficient) * relativeSize(left) * relativeSize(right);
      return (coefficient < 0 || left !== right) && size > 0 && size < MIN_PIVOT;
    });
}

/** The symmetric matrix Q of a form x'Qx. */
class SparseSymmetric {
  readonly diagonal: Float64Array;
  /** By row: its other entries. The row of an eliminated variable is deleted. */
  private readonly rows: (SparseVector | undefined)[];

  constructor(order: number) {
    this.diagonal = new Float64Array(order);
    this.rows = Array.from(this.diagonal, () => new Map());
  }

  /** Adds the part of a term that is of degree 2. */
  addTerm({ coefficient, left, right }: CentredTerm): void {
    left.rows.forEach((i, a) =>
      right.rows.forEach((j, b) => {
        const amount = coefficient * left.coefficients[a] * right.coefficients[b];
        if (i === j) {
          this.diagonal[i] += amount;
          return;
        }
        const entry = (this.rows[i]!.get(j) ?? 0) + amount / 2;
        this.rows[i]!.set(j, entry);
        this.rows[j]!.set(i, entry);
      })
    );
  }

  /** Squares of one or two variables, or undefined unless the matrix is diagonally dominant. */
  squaresByDominance(): Square[] | undefined {
    const squares: Square[] = [];
    for (const [i, diagonal] of this.diagonal.entries()) {
      let excess = diagonal;
      for (const [j, entry] of this.rows[i]!) {
        excess -= Math.abs(entry);
        if (i > j || entry === 0) continue;
        squares.push({
          coefficient: Math.abs(entry),
          rows: [i, j],
          entries: [1, Math.sign(entry)],
        });
      }
      const rounding = ROW_ROUNDING * diagonal;
      if (excess < -rounding) return undefined;
      if (excess > rounding) squares.push({ coefficient: excess, rows: [i], entries: [1] });
    }
    return squares;
  }

  /**
   * Completes the square in one variable after another, which empties the matrix. Returns the
   * squares, or a direction of negative curvature, or undefined after `maxUpdates`.
   */
  *eliminate(maxUpdates: number): Task<Square[] | SparseVector | undefined> {
    const { rows, diagonal } = this;
    // The first diagonal entries are the scale of each row's rounding errors.
    const scales = diagonal.map(Math.abs);
    const squares: Square[] = [];
    let updates = 0;
    for (const pivot of this.minimumDegreeOrder()) {
      const row = rows[pivot]!;
      const others = [...row.keys()];
      updates += others.length ** 2;
      if (updates > maxUpdates) return undefined;
      const rounding = ROW_ROUNDING * scales[pivot];
      if (diagonal[pivot] < -rounding) return backSubstitute(new Map([[pivot, 1]]), squares);
      if (diagonal[pivot] > rounding) {
        const coefficients = Array.from(row.values(), (entry) => entry / diagonal[pivot]);
        const column: CentredFactor = { value: 0, rows: others, coefficients };
        this.addTerm({ coefficient: -diagonal[pivot], left: column, right: column });
        squares.push({
          coefficient: diagonal[pivot],
          rows: [pivot, ...others],
          entries: [1, ...coefficients],
        });
      } else {
        // A zero pivot is semidefinite only if its whole row is zero.
        for (const [j, entry] of row) {
          if (entry ** 2 <= 4 * rounding * scales[j]) continue;
          const step = -(Math.abs(diagonal[j]) + Math.abs(entry)) / entry;
          return backSubstitute(new Map([[pivot, step], [j, 1]]), squares);
        }
      }
      if (pivot % STEPS_PER_PAUSE === 0) yield;
    }
    return squares;
  }

  /** Gives a row with the fewest entries, deletes it when it is resumed, and so on. */
  private *minimumDegreeOrder(): Generator<number> {
    const { rows } = this;
    // A row is listed again whenever its degree changes, and stale listings are skipped.
    const byDegree: number[][] = [];
    let minDegree = 0;
    const list = (i: number): void => {
      const degree = rows[i]!.size;
      byDegree[degree] ??= [];
      byDegree[degree].push(i);
      minDegree = Math.min(minDegree, degree);
    };
    for (const i of rows.keys()) list(i);
    while (minDegree < byDegree.length) {
      const pivot = byDegree[minDegree]?.pop();
      if (pivot === undefined) minDegree++;
      else if (rows[pivot]?.size === minDegree) {
        yield pivot;
        for (const j of rows[pivot].keys()) {
          rows[j]!.delete(pivot);
          list(j);
        }
        rows[pivot] = undefined;
      }
    }
  }
}

/** Extends a direction to the eliminated variables, so that each of their squares is 0 along it. */
function backSubstitute(direction: SparseVector, squares: Square[]): SparseVector {
  for (const { rows, entries } of squares.toReversed()) {
    const along = rows.reduce((sum, j, k) => sum + entries[k] * (direction.get(j) ?? 0), 0);
    direction.set(rows[0], -along);
  }
  return direction;
}
