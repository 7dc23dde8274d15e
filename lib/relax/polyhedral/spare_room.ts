import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Program } from "../../problem/program.ts";

/** Finds the atoms whose heights could be raised to their curves at no cost, within the slack of their one row. */
export class SpareRoom {
  /** The atoms whose height is a column of its own, with no cost and a single row. */
  readonly atoms: number[] = [];
  /** By such atom: the row's place in `rows`, or -1, and what a unit of height takes of its slack. */
  private readonly places: Int32Array;
  private readonly rates: Float64Array;
  private readonly rows: LinearRow[] = [];
  private readonly slacks: Float64Array;

  constructor({ atoms, rows, cost, firstHeight }: Program) {
    const uses = new Int32Array(cost.length);
    const rowOf = new Int32Array(cost.length).fill(-1);
    const weightOf = new Float64Array(cost.length);
    for (const { height, args } of atoms) {
      for (const { ids } of [height, ...args]) {
        for (const j of ids) uses[j]++;
      }
    }
    rows.forEach(({ ids, coefficients }, i) => {
      for (let k = 0; atoms.length && k < ids.length; k++) {
        uses[ids[k]]++;
        rowOf[ids[k]] = i;
        weightOf[ids[k]] = coefficients[k];
      }
    });
    this.places = new Int32Array(atoms.length).fill(-1);
    this.rates = new Float64Array(atoms.length);
    const placeOf = new Map<number, number>();
    atoms.forEach(({ height: { ids, coefficients } }, a) => {
      const [j] = ids;
      if (
        ids.length !== 1 || uses[j] !== 2 || cost[j] !== 0 || rows[rowOf[j]]?.lower !== -Infinity
      ) return;
      if (weightOf[j] * coefficients[0] < 0 || j < firstHeight) return;
      if (!placeOf.has(rowOf[j])) placeOf.set(rowOf[j], this.rows.push(rows[rowOf[j]]) - 1);
      this.places[a] = placeOf.get(rowOf[j])!;
      this.rates[a] = weightOf[j] / coefficients[0];
      this.atoms.push(a);
    });
    this.slacks = new Float64Array(this.rows.length);
  }

  /** Shares out the slack at `z`, given how far each atom is above its height. */
  claim(z: Float64Array, violations: Float64Array): void {
    const { rows, slacks } = this;
    for (let k = 0; k < rows.length; k++) {
      const { ids, coefficients, upper } = rows[k];
      slacks[k] = upper;
      for (let e = 0; e < ids.length; e++) slacks[k] -= coefficients[e] * z[ids[e]];
    }
    for (const a of this.atoms) slacks[this.places[a]] -= this.rates[a] * violations[a];
  }

  covers(atom: number): boolean {
    return this.places[atom] >= 0 && this.slacks[this.places[atom]] >= 0;
  }
}
