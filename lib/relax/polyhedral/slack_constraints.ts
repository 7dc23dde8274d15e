/**
 * Recognises the nonlinear constraints that hold at the LP's point, so that their terms need no
 * cuts.
 *
 * A constraint  f₁(x) + f₂(x) + … ≤ b  is lifted to a row  h₁ + h₂ + … ≤ b  and an atom  hₖ ≥ fₖ(x)
 * for each term, where the column hₖ is called the atom's height. The LP may put a height far below
 * its curve for no reason. If the row has the slack to raise all its heights to their curves, then
 * the constraint holds, however violated its atoms look.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Program } from "../../problem/program.ts";

/** The rows of a program's nonlinear constraints, and their true slacks at one point. */
export class SlackConstraints {
  /** The atoms whose height is a column with no cost, which only one ≤ row keeps from rising. */
  readonly atoms: number[] = [];
  /** The rows of those atoms, and after `update` their slacks with the heights on their curves. */
  private readonly rows: LinearRow[] = [];
  private readonly slacks: Float64Array;
  /** By atom: its index in `rows`, or -1, and the slack that it takes to raise its height by 1. */
  private readonly rowIndices: Int32Array;
  private readonly rates: Float64Array;

  constructor({ atoms, rows, cost, firstAuxiliary }: Program) {
    // By column: how many atoms and rows use it, and the last such row with its coefficient there.
    const uses = new Int32Array(cost.length);
    const rowOf = new Int32Array(cost.length).fill(-1);
    const coefficientOf = new Float64Array(cost.length);
    for (const { height, args } of atoms) {
      for (const { ids } of [height, ...args]) {
        for (const j of ids) uses[j]++;
      }
    }
    rows.forEach(({ ids, coefficients }, i) => {
      for (let k = 0; atoms.length && k < ids.length; k++) {
        uses[ids[k]]++;
        rowOf[ids[k]] = i;
        coefficientOf[ids[k]] = coefficients[k];
      }
    });
    this.rowIndices = new Int32Array(atoms.length).fill(-1);
    this.rates = new Float64Array(atoms.length);
    const indexOf = new Map<number, number>();
    atoms.forEach(({ height }, a) => {
      const j = height.ids[0];
      if (height.ids.length !== 1 || j < firstAuxiliary || uses[j] !== 2 || cost[j] !== 0) return;
      const i = rowOf[j];
      const rate = coefficientOf[j] / height.coefficients[0];
      if (i < 0 || rows[i].lower !== -Infinity || rate < 0) return;
      if (!indexOf.has(i)) {
        indexOf.set(i, this.rows.length);
        this.rows.push(rows[i]);
      }
      this.rowIndices[a] = indexOf.get(i)!;
      this.rates[a] = rate;
      this.atoms.push(a);
    });
    this.slacks = new Float64Array(this.rows.length);
  }

  /**
   * Computes the slacks at z. `violations` has, for each of `atoms`, how far its curve is above its
   * height.
   */
  update(z: Float64Array, violations: Float64Array): void {
    const { rows, slacks } = this;
    for (let k = 0; k < rows.length; k++) {
      const { ids, coefficients, upper } = rows[k];
      slacks[k] = upper;
      for (let e = 0; e < ids.length; e++) slacks[k] -= coefficients[e] * z[ids[e]];
    }
    for (const a of this.atoms) slacks[this.rowIndices[a]] -= this.rates[a] * violations[a];
  }

  /** Whether an atom is a term of a constraint that holds at the point of the last `update`. */
  isSatisfied(atom: number): boolean {
    return this.rowIndices[atom] >= 0 && this.slacks[this.rowIndices[atom]] >= 0;
  }
}
