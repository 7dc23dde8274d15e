import { placeIn } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import type { QuadraticTerm } from "../../expr/graph/quadratic.ts";

/** The Hessian of a weighted sum of squares, by columns. They are made as they are asked for, since most of a wide model's never are. */

/** A square that holds this share of the places is kept as a dense row. */
const DENSE_SHARE = 0.3;
/** So many columns are made in one pass over the dense rows, whose reading would otherwise take most of the time. */
const BLOCK = 4;

export class Gram {
  private readonly columns: (Float64Array | undefined)[] = [];
  private readonly sparse: QuadraticTerm[];
  private readonly denseTerms: QuadraticTerm[];
  private denseRows?: (readonly number[])[];

  /** `variables` has the variable of each place, and `places` the place of each variable, or -1. */
  constructor(
    squares: readonly QuadraticTerm[],
    private readonly variables: Int32Array,
    private readonly places: Int32Array,
    private readonly onWork: (work: number) => void,
  ) {
    const isDense = ({ left }: QuadraticTerm) => left.ids.length > DENSE_SHARE * variables.length;
    [this.denseTerms, this.sparse] = [
      squares.filter(isDense),
      squares.filter((own) => !isDense(own)),
    ];
  }

  column(place: number): Float64Array {
    if (!this.columns[place]) this.makeBlock([place]);
    return this.columns[place]!;
  }

  /** Makes those of some columns that are missing, which is quicker than asking for each. */
  *prepare(wanted: readonly number[]): Task<void> {
    const missing = wanted.filter((place) => !this.columns[place]);
    for (let at = 0; at < missing.length; at += BLOCK) {
      this.makeBlock(missing.slice(at, at + BLOCK));
      yield;
    }
  }

  private makeBlock(block: number[]): void {
    const { places, variables, variables: { length: n }, denseTerms } = this;
    const rows = this.denseRows ??= denseTerms.map(({ left: { ids, coefficients } }) => {
      if (ids.length === n && ids.every((j, k) => places[j] === k)) return coefficients;
      const row = Array.from(new Float64Array(n));
      for (let k = 0; k < ids.length; k++) {
        if (places[ids[k]] >= 0) row[places[ids[k]]] = coefficients[k];
      }
      return row;
    });
    const columns = block.map((place) => this.columns[place] = new Float64Array(n));
    for (let i = 0; i < rows.length; i += 4) {
      const [a, b = a, c = a, d = a] = rows.slice(i, i + 4);
      block.forEach((place, k) => {
        const factorOf = (r: number) =>
          r < rows.length ? 2 * denseTerms[r].coefficient * rows[r][place] : 0;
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
    block.forEach((place, k) => {
      for (const { coefficient, left: { ids, coefficients } } of this.sparse) {
        const at = placeIn(ids, variables[place]);
        for (let e = 0; at >= 0 && e < ids.length; e++) {
          if (places[ids[e]] >= 0) {
            columns[k][places[ids[e]]] += 2 * coefficient * coefficients[at] * coefficients[e];
          }
        }
      }
    });
  }
}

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
