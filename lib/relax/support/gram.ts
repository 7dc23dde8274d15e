/**
 * The Hessian of a weighted sum of squares, which is the Gram matrix of its linear forms. Columns
 * are computed on demand, since most of a wide model's are never needed.
 */
import { DENSE_SHARE } from "../../base/budgets.ts";
import { indexInSorted } from "../../base/lists.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import type { QuadraticTerm } from "../../expr/graph/quadratic.ts";

/** A cache of the Hessian's columns, by the indices of a subset selection. */
export class Gram {
  private readonly columns: (Float64Array | undefined)[] = [];
  private readonly sparse: QuadraticTerm[];
  private readonly denseTerms: QuadraticTerm[];
  /** The linear forms of `denseTerms`, as dense rows. */
  private denseRows?: (readonly number[])[];

  /**
   * `variables` has the problem's variable for each index, and `indexOf` the index of each
   * variable, or -1.
   */
  constructor(
    squares: readonly QuadraticTerm[],
    private readonly variables: Int32Array,
    private readonly indexOf: Int32Array,
    private readonly onWork: (work: number) => void,
  ) {
    const isDense = ({ left }: QuadraticTerm) => left.ids.length > DENSE_SHARE * variables.length;
    this.denseTerms = squares.filter(isDense);
    this.sparse = squares.filter((term) => !isDense(term));
  }

  column(index: number): Float64Array {
    if (!this.columns[index]) this.makeBlock([index]);
    return this.columns[index]!;
  }

  /**
   * Computes the missing columns of a list in blocks. That is faster than one by one, as a block
   * reads the dense rows only once.
   */
  *prepare(wanted: readonly number[]): Task<void> {
    const missing = wanted.filter((index) => !this.columns[index]);
    for (let at = 0; at < missing.length; at += STEPS_PER_PAUSE) {
      this.makeBlock(missing.slice(at, at + STEPS_PER_PAUSE));
      yield;
    }
  }

  private makeBlock(block: number[]): void {
    const { indexOf, variables, denseTerms } = this;
    const n = variables.length;
    this.denseRows ??= denseTerms.map(({ left }) => {
      const { ids, coefficients } = left;
      if (ids.length === n && ids.every((j, k) => indexOf[j] === k)) return coefficients;
      const row = Array.from(new Float64Array(n));
      for (let k = 0; k < ids.length; k++) {
        if (indexOf[ids[k]] >= 0) row[indexOf[ids[k]]] = coefficients[k];
      }
      return row;
    });
    const rows = this.denseRows;
    for (const index of block) this.columns[index] = new Float64Array(n);
    const columns = block.map((index) => this.columns[index]!);
    for (let i = 0; i < rows.length; i += 4) {
      // Past the last row, the first of the four stands in with a factor of 0.
      const [a, b = a, c = a, d = a] = rows.slice(i, i + 4);
      block.forEach((index, k) => {
        const factorOf = (r: number) =>
          r < rows.length ? 2 * denseTerms[r].coefficient * rows[r][index] : 0;
        addFour(
          columns[k],
          a,
          factorOf(i),
          b,
          factorOf(i + 1),
          c,
          factorOf(i + 2),
          d,
          factorOf(i + 3),
        );
      });
    }
    this.onWork(block.length * (rows.length * n / 4 + 4 * this.sparse.length));
    block.forEach((index, k) => {
      for (const { coefficient, left } of this.sparse) {
        const { ids, coefficients } = left;
        const at = indexInSorted(ids, variables[index]);
        for (let e = 0; at >= 0 && e < ids.length; e++) {
          if (indexOf[ids[e]] >= 0) {
            columns[k][indexOf[ids[e]]] += 2 * coefficient * coefficients[at] * coefficients[e];
          }
        }
      }
    });
  }
}

/** Adds p·a + q·b + r·c + s·d to `sum`, which one pass does faster than four. */
function addFour(
  sum: Float64Array,
  a: readonly number[],
  p: number,
  b: readonly number[],
  q: number,
  c: readonly number[],
  r: number,
  d: readonly number[],
  s: number,
): void {
  for (let j = 0; j < sum.length; j++) sum[j] += p * a[j] + q * b[j] + r * c[j] + s * d[j];
}
