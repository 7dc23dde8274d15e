/**
 * Writes a large sparse quadratic as a sum of squares, or finds a direction of negative curvature,
 * without a dense matrix. The convexity prover trusts the result.
 *
 * A diagonally dominant matrix Q is Σ |q[i][j]|·(x[i] ± x[j])² + Σ d[i]·x[i]², which has no fill.
 * Any other gets a sparse LDL' factorisation in minimum degree order (Tinney and Walker, 1967).
 */
import { BRIEF_WORK } from "../../base/budgets.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { done, ITEMS_PER_PAUSE, type Task } from "../../base/task.ts";
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, SumBuilder } from "./affine.ts";
import { countVariables, type QuadraticTerm } from "./quadratic.ts";

/** A quadratic in fewer variables than this is left to the dense factorisation. */
const MIN_VARIABLES = 40;
/** A quadratic is sparse if multiplying it out gives at most this many products for each variable. */
const MAX_MEAN_DEGREE = 20;
/** A term below this share of its variables' diagonal entries may be lost in their rounding. */
const NEGLIGIBLE_TERM = 1e-9;

/** The coefficients of some variables, by id. */
type SparseVector = Map<number, number>;

/** Either `linear + Σ coefficient · form²`, or a direction of negative curvature. */
type Decomposition =
  | { linear: Affine; squares: [coefficient: number, form: Affine][]; downhill?: undefined }
  | { downhill: SparseVector };

/** `coefficient · (x[pivot] + others'·x)²`. */
interface Square {
  readonly coefficient: number;
  readonly pivot: number;
  readonly others: Iterable<[id: number, coefficient: number]>;
}

/**
 * Decomposes terms about a centre, at which the fixed variables stay. The result is undefined if
 * the quadratic is small or dense, if its factor would fill in, or if rounding could hide a saddle.
 */
export function sparseSquares(
  terms: readonly QuadraticTerm[],
  centre: (variable: number) => number,
  isFixed: (variable: number) => boolean,
): Task<Decomposition | undefined> {
  const n = countVariables(terms);
  const productCount = terms.reduce(
    (sum, { left, right }) => sum + left.ids.length * right.ids.length,
    0,
  );
  if (n < MIN_VARIABLES || productCount > MAX_MEAN_DEGREE * n) return done(undefined);
  // Eliminating a variable of degree d takes d² updates.
  return decompose(terms, centre, isFixed, BRIEF_WORK + MAX_MEAN_DEGREE ** 2 * n);
}

function* decompose(
  terms: readonly QuadraticTerm[],
  centre: (variable: number) => number,
  isFixed: (variable: number) => boolean,
  maxUpdates: number,
): Task<Decomposition | undefined> {
  /** The linear function `entries'·(x - centre)`. */
  const centred = (entries: Iterable<[number, number]>): Affine => {
    const form = new SumBuilder();
    for (const [id, coefficient] of entries) {
      form.addTerm(id, coefficient);
      form.constant -= coefficient * centre(id);
    }
    return form.build();
  };
  const freeEntries = ({ ids, coefficients }: Affine): [number, number][] =>
    ids.flatMap((id, k): [number, number][] => isFixed(id) ? [] : [[id, coefficients[k]]]);
  const valueAtCentre = ({ constant, ids, coefficients }: Affine): number =>
    ids.reduce((sum, id, k) => sum + coefficients[k] * centre(id), constant);

  const matrix = new SparseSymmetric();
  const linear = new SumBuilder();
  for (const [t, { coefficient, left, right }] of terms.entries()) {
    const leftValue = valueAtCentre(left);
    const rightValue = valueAtCentre(right);
    const leftEntries = freeEntries(left);
    const rightEntries = freeEntries(right);
    const value = coefficient * leftValue * rightValue;
    // The constant is lowered by its own rounding error, so that lower bounds stay valid.
    linear.constant += value - SUM_ERROR * Math.abs(value);
    if (rightValue !== 0) linear.add(centred(leftEntries), coefficient * rightValue);
    if (leftValue !== 0) linear.add(centred(rightEntries), coefficient * leftValue);
    for (const [i, u] of leftEntries) {
      for (const [j, v] of rightEntries) matrix.addProduct(i, j, coefficient * u * v);
    }
    if ((t + 1) % ITEMS_PER_PAUSE === 0) yield;
  }
  if (mayHideSaddle(terms, matrix)) return undefined;
  const factor = matrix.squaresByDominance() ?? (yield* matrix.eliminate(maxUpdates));
  if (!factor) return undefined;
  if (factor instanceof Map) return { downhill: factor };
  return {
    linear: linear.build(),
    squares: factor.map(({ coefficient, pivot, others }) => [
      coefficient,
      centred([[pivot, 1], ...others]),
    ]),
  };
}

/**
 * Whether the matrix may have lost a term of negative curvature to rounding. That takes a product
 * of two sums, whose entries can cancel, and a possibly nonconvex term that is tiny beside the diagonal.
 */
function mayHideSaddle(terms: readonly QuadraticTerm[], matrix: SparseSymmetric): boolean {
  const relativeSize = ({ ids, coefficients }: Affine): number =>
    ids.reduce((max, id, k) => {
      const diagonal = Math.abs(matrix.diagonalOf(id));
      return Math.max(max, diagonal ? Math.abs(coefficients[k]) / Math.sqrt(diagonal) : Infinity);
    }, 0);
  return terms.some(({ left, right }) => left.ids.length > 1 && right.ids.length > 1) &&
    terms.some(({ coefficient, left, right }) =>
      (coefficient < 0 || left !== right) &&
      Math.abs(coefficient) * relativeSize(left) * relativeSize(right) < NEGLIGIBLE_TERM
    );
}

interface Row {
  diagonal: number;
  readonly offDiagonal: SparseVector;
}

/** The symmetric matrix Q of a form x'Qx, with its rows by variable id. */
class SparseSymmetric {
  private readonly rows = new Map<number, Row>();

  /** Adds `amount · x[i] · x[j]` to the form. */
  addProduct(i: number, j: number, amount: number): void {
    if (i === j) {
      this.rowOf(i).diagonal += amount;
      return;
    }
    const rowI = this.rowOf(i).offDiagonal;
    const entry = (rowI.get(j) ?? 0) + amount / 2;
    rowI.set(j, entry);
    this.rowOf(j).offDiagonal.set(i, entry);
  }

  diagonalOf(i: number): number {
    return this.rows.get(i)?.diagonal ?? 0;
  }

  /** Squares of one or two variables, or undefined unless the matrix is diagonally dominant. */
  squaresByDominance(): Square[] | undefined {
    const squares: Square[] = [];
    for (const [i, { diagonal, offDiagonal }] of this.rows) {
      let excess = diagonal;
      for (const [j, entry] of offDiagonal) {
        excess -= Math.abs(entry);
        if (i > j || entry === 0) continue;
        squares.push({ coefficient: Math.abs(entry), pivot: i, others: [[j, Math.sign(entry)]] });
      }
      const rounding = ROW_ROUNDING * diagonal;
      if (excess < -rounding) return undefined;
      if (excess > rounding) squares.push({ coefficient: excess, pivot: i, others: [] });
    }
    return squares;
  }

  /**
   * Completes the square in one variable after another, which empties the matrix. Returns the
   * squares, or a direction of negative curvature, or undefined after `maxUpdates`.
   */
  *eliminate(maxUpdates: number): Task<Square[] | SparseVector | undefined> {
    const { rows } = this;
    // The first diagonal entries are the scale of each row's rounding errors.
    const scales = new Map(Array.from(rows, ([i, { diagonal }]) => [i, Math.abs(diagonal)]));
    const squares: Square[] = [];
    // A variable is listed again whenever its degree changes, and stale listings are skipped.
    const byDegree: number[][] = [];
    const list = (i: number): number => {
      const degree = rows.get(i)!.offDiagonal.size;
      byDegree[degree] ??= [];
      byDegree[degree].push(i);
      return degree;
    };
    for (const i of rows.keys()) list(i);
    let updates = 0;
    for (let degree = 0; degree < byDegree.length;) {
      const pivot = byDegree[degree]?.pop();
      if (pivot === undefined) degree++;
      if (pivot === undefined || rows.get(pivot)?.offDiagonal.size !== degree) continue;
      const { diagonal, offDiagonal } = rows.get(pivot)!;
      const rounding = ROW_ROUNDING * scales.get(pivot)!;
      if (diagonal < -rounding) return backSubstitute(new Map([[pivot, 1]]), squares);
      const entries = [...offDiagonal];
      if (diagonal <= rounding) {
        // A zero pivot is semidefinite only if its whole row is zero.
        const nonzero = entries.find(([j, entry]) => entry ** 2 > 4 * rounding * scales.get(j)!);
        if (nonzero) {
          const [j, entry] = nonzero;
          const step = -(Math.abs(this.diagonalOf(j)) + Math.abs(entry)) / entry;
          return backSubstitute(new Map([[pivot, step], [j, 1]]), squares);
        }
      } else {
        const others = entries.map(([j, entry]): [number, number] => [j, entry / diagonal]);
        squares.push({ coefficient: diagonal, pivot, others });
        entries.forEach(([j, u], a) => {
          for (let b = 0; b <= a; b++) {
            this.addProduct(j, entries[b][0], (a === b ? -1 : -2) * u * entries[b][1] / diagonal);
          }
        });
      }
      updates += degree ** 2;
      if (updates > maxUpdates) return undefined;
      rows.delete(pivot);
      for (const j of offDiagonal.keys()) {
        rows.get(j)!.offDiagonal.delete(pivot);
        degree = Math.min(degree, list(j));
      }
      if (rows.size % ITEMS_PER_PAUSE === 0) yield;
    }
    return squares;
  }

  private rowOf(i: number): Row {
    if (!this.rows.has(i)) this.rows.set(i, { diagonal: 0, offDiagonal: new Map() });
    return this.rows.get(i)!;
  }
}

/** Extends a direction to the eliminated variables, so that each of their squares is 0 along it. */
function backSubstitute(direction: SparseVector, squares: Square[]): SparseVector {
  for (const { pivot, others } of squares.toReversed()) {
    let sum = 0;
    for (const [j, coefficient] of others) sum += coefficient * (direction.get(j) ?? 0);
    direction.set(pivot, -sum);
  }
  return direction;
}
