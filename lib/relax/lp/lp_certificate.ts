/** Turns a basis's multipliers into a bound that rests on the rows alone. See `../certificate.ts`. */
import type { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { Certificate, STRAY } from "../../proof/certificate.ts";
import type { Basis } from "./basis.ts";

/** An objective near 0 counts as this large, in costs of size 1, when a loss is judged. */
const LEAST_SIZE = 0.01;

export class LpCertificate extends Certificate {
  /** The basis's objective, and the share by which the last bound fell short of it. */
  objective = 0;
  loss = 0;

  constructor(private readonly basis: Basis, plainColumns: number) {
    super(basis.n, plainColumns);
  }

  /** Multipliers below `least` are left out. */
  bound(least = 0): number {
    const { n, cost, values, lower, upper, reduced, rows } = this.basis;
    const { slopes, sizes } = this;
    this.begin();
    let value = 0;
    let magnitude = 0;
    for (let j = 0; j < n; j++) {
      sizes[j] = Math.abs(slopes[j] = cost[j]);
      value += cost[j] * values[j];
      magnitude += Math.abs(cost[j] * values[j]);
    }
    this.objective = this.value = value;
    this.magnitude = magnitude;
    for (let i = 0; i < rows.count; i++) {
      if (Math.abs(reduced[n + i]) > least) this.addRow(rows, i, reduced[n + i], values);
    }
    const bound = this.minimum(values, lower, upper);
    this.loss = (value - bound) / (this.magnitude + LEAST_SIZE);
    return bound;
  }

  /** The same without the multipliers that are only noise, which can send a free column to infinity. */
  boundWithoutNoise(): number {
    const { n, reduced, size } = this.basis;
    let largest = 0;
    for (let j = n; j < size; j++) largest = Math.max(largest, Math.abs(reduced[j]));
    return this.bound(STRAY * largest);
  }

  /** Whether a row of B⁻¹, whose variable cannot come back from the side `sign`, proves the LP infeasible. */
  isEmpty({ places, values: ray, count }: SparseVector, sign: number): boolean {
    const { rows, values, lower, upper } = this.basis;
    this.clear();
    for (let k = 0; k < count; k++) this.addRow(rows, places[k], sign * ray[places[k]], values);
    return this.provesEmpty(values, lower, upper);
  }
}
