/**
 * Writes a sparse quadratic as a sum of squares, in time that follows its entries. A matrix whose
 * diagonal dominates is Σ |q|·(x ± y)² + Σ d·x², which keeps a chain a chain. Any other is
 * eliminated, the variable of least degree first.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import { done, type Task } from "../../base/task.ts";
import { type Affine, SumBuilder } from "./affine.ts";
import { countVariables, type QuadraticTerm } from "./quadratic.ts";

/** From this many variables on, a quadratic with at most this many products for each is sparse. */
const LEAST_VARIABLES = 40;
const PRODUCTS_PER_VARIABLE = 20;
/** Elimination gives up after this many updates, and this many for each variable. */
const MOST_UPDATES = 1e6;
const MOST_UPDATES_PER_VARIABLE = 300;
/** A pivot below this share of its diagonal entry is zero but for rounding. */
const ROUNDING = 1e-14;
/** An entry below this share of its diagonal entries may be lost in them. The dense test then decides. */
const SWAMPED = 1e-9;

/** `linear + Σ weight * form^2`, or a direction, by variable, in which the quadratic bends down. */
type Squares =
  | { linear: Affine; squares: [coefficient: number, form: Affine][]; downhill?: undefined }
  | { downhill: Map<number, number> };

/** Nothing if the quadratic is small or dense, or its factors would be. It is expanded about a centre. */
export function sparseSquares(
  terms: readonly QuadraticTerm[],
  centre: (variable: number) => number,
  isFixed: (variable: number) => boolean,
): Task<Squares | undefined> {
  const n = countVariables(terms);
  const products = terms.reduce(
    (sum, { left, right }) => sum + left.ids.length * right.ids.length,
    0,
  );
  return n < LEAST_VARIABLES || products > PRODUCTS_PER_VARIABLE * n
    ? done(undefined)
    : factorSparsely(terms, n, centre, isFixed);
}

function* factorSparsely(
  terms: readonly QuadraticTerm[],
  n: number,
  centre: (variable: number) => number,
  isFixed: (variable: number) => boolean,
): Task<Squares | undefined> {
  const matrix = new SparseSymmetric();
  const linear = new SumBuilder();
  const formOf = (entries: Iterable<[number, number]>): Affine => {
    const form = new SumBuilder();
    for (const [id, coefficient] of entries) {
      form.addTerm(id, coefficient).constant -= coefficient * centre(id);
    }
    return form.build();
  };
  const moving = ({ ids, coefficients }: Affine) =>
    ids.flatMap((id, k): [number, number][] => isFixed(id) ? [] : [[id, coefficients[k]]]);
  for (const [t, { coefficient, left, right }] of terms.entries()) {
    const [a, b] = [left, right].map((side) =>
      side.ids.reduce((sum, id, k) => sum + side.coefficients[k] * centre(id), side.constant)
    );
    const lefts = moving(left);
    const rights = moving(right);
    linear.constant += coefficient * a * b - SUM_ERROR * Math.abs(coefficient * a * b);
    if (b !== 0) linear.add(formOf(lefts), coefficient * b);
    if (a !== 0) linear.add(formOf(rights), coefficient * a);
    for (const [i, u] of lefts) {
      for (const [j, v] of rights) matrix.addProduct(i, j, coefficient * u * v);
    }
    if (t % 4096 === 4095) yield;
  }
  if (isSwamped(terms, matrix)) return undefined;
  const factor = matrix.byDominance() ??
    (yield* matrix.eliminate(MOST_UPDATES + MOST_UPDATES_PER_VARIABLE * n));
  if (!Array.isArray(factor)) return factor && { downhill: factor };
  return {
    linear: linear.build(),
    squares: factor.map(([coefficient, entries]) => [coefficient, formOf(entries)]),
  };
}

/** Whether a term that may bend down is tiny beside the matrix, in which long products may cancel. */
function isSwamped(terms: readonly QuadraticTerm[], matrix: SparseSymmetric): boolean {
  const sizeOf = ({ ids, coefficients }: Affine): number =>
    ids.reduce((most, id, k) => {
      const diagonal = Math.abs(matrix.diagonalOf(id));
      return Math.max(most, diagonal ? Math.abs(coefficients[k]) / Math.sqrt(diagonal) : Infinity);
    }, 0);
  return terms.some(({ left, right }) => left.ids.length > 1 && right.ids.length > 1) &&
    terms.some(({ coefficient, left, right }) =>
      (coefficient < 0 || left !== right) &&
      Math.abs(coefficient) * sizeOf(left) * sizeOf(right) < SWAMPED
    );
}

/** A weight, and the entries of the form that is squared. The first is its pivot's, and is 1. */
type Square = [coefficient: number, entries: [id: number, coefficient: number][]];

class SparseSymmetric {
  private readonly rows = new Map<number, { diagonal: number; others: Map<number, number> }>();

  addProduct(i: number, j: number, amount: number): void {
    if (i === j) return void (this.rowOf(i).diagonal += amount);
    const a = this.rowOf(i).others;
    const b = this.rowOf(j).others;
    const entry = (a.get(j) ?? 0) + amount / 2;
    a.set(j, entry);
    b.set(i, entry);
  }

  diagonalOf(i: number): number {
    return this.rows.get(i)?.diagonal ?? 0;
  }

  byDominance(): Square[] | undefined {
    const squares: Square[] = [];
    for (const [i, { diagonal, others }] of this.rows) {
      let left = diagonal;
      for (const [j, entry] of others) {
        left -= Math.abs(entry);
        if (i < j && entry !== 0) squares.push([Math.abs(entry), [[i, 1], [j, Math.sign(entry)]]]);
      }
      if (left < -ROUNDING * diagonal) return undefined;
      if (left > ROUNDING * diagonal) squares.push([left, [[i, 1]]]);
    }
    return squares;
  }

  /** The squares, or a direction in which the form is negative. */
  *eliminate(budget: number): Task<Square[] | Map<number, number> | undefined> {
    const { rows } = this;
    const sizes = new Map(Array.from(rows, ([i, { diagonal }]) => [i, Math.abs(diagonal)]));
    const squares: Square[] = [];
    // A variable is listed again whenever its degree changes, and stale entries are skipped.
    const byDegree: number[][] = [];
    for (const [i, { others }] of rows) (byDegree[others.size] ??= []).push(i);
    for (let degree = 0; degree < byDegree.length;) {
      const i = byDegree[degree]?.pop();
      if (i === undefined) degree++;
      if (i === undefined || rows.get(i)?.others.size !== degree) continue;
      const { diagonal, others } = rows.get(i)!;
      const noise = ROUNDING * sizes.get(i)!;
      if (diagonal < -noise) return extend(new Map([[i, 1]]), squares);
      const entries = [...others];
      if (diagonal <= noise) {
        const [j, entry] = entries.find(([j, entry]) => entry ** 2 > 4 * noise * sizes.get(j)!) ??
          [];
        if (entry) {
          const far = -(Math.abs(rows.get(j!)!.diagonal) + Math.abs(entry)) / entry;
          return extend(new Map([[i, far], [j!, 1]]), squares);
        }
      } else {
        squares.push([diagonal, [
          [i, 1],
          ...entries.map(([j, entry]): [number, number] => [j, entry / diagonal]),
        ]]);
        entries.forEach(([j, u], a) => {
          for (let b = 0; b <= a; b++) {
            this.addProduct(j, entries[b][0], (a === b ? -1 : -2) * u * entries[b][1] / diagonal);
          }
        });
      }
      if ((budget -= degree ** 2) < 0) return undefined;
      rows.delete(i);
      for (const [j] of entries) {
        const own = rows.get(j)!.others;
        own.delete(i);
        (byDegree[own.size] ??= []).push(j);
        degree = Math.min(degree, own.size);
      }
      if (rows.size % 1024 === 0) yield;
    }
    return squares;
  }

  private rowOf(i: number): { diagonal: number; others: Map<number, number> } {
    if (!this.rows.has(i)) this.rows.set(i, { diagonal: 0, others: new Map() });
    return this.rows.get(i)!;
  }
}

/** Sets the pivots' entries so that each square so far is 0 along the direction. */
function extend(direction: Map<number, number>, squares: Square[]): Map<number, number> {
  for (const [, [[pivot], ...rest]] of squares.toReversed()) {
    direction.set(
      pivot,
      -rest.reduce((sum, [j, coefficient]) => sum + coefficient * (direction.get(j) ?? 0), 0),
    );
  }
  return direction;
}
