/**
 * The term u²/s asks for u = 0 where s = 0, which no finite set of tangents says. So while a node
 * holds a discrete s at 0, the LP holds u at 0 by its bounds.
 */
import { isDiscrete } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Program } from "../../problem/program.ts";
import { activityOf } from "../../presolve/rows/rows.ts";

export interface Apex {
  /** The column of u, and its value where u is 0. */
  readonly column: number;
  readonly value: number;
  /** The columns of s, which is 0 only if each is at the end of its range that its weight says. */
  readonly ids: readonly number[];
  readonly coefficients: readonly number[];
}

export class Apexes {
  readonly all: Apex[] = [];
  private held: Apex[] = [];

  constructor(private readonly program: Program) {
    const { atoms, domains, lower, upper } = program;
    for (const { curve, args: [u, s] } of atoms) {
      if (!curve.hasApex || u.ids.length !== 1 || isDiscrete(domains[u.ids[0]])) continue;
      const column = u.ids[0];
      const value = -u.constant / u.coefficients[0];
      const canVanish = s.ids.every((j) => isDiscrete(domains[j])) &&
        activityOf(s, program).least + s.constant === 0;
      if (canVanish && lower[column] <= value && value <= upper[column]) {
        this.all.push({ column, value, ids: s.ids, coefficients: s.coefficients });
      }
    }
  }

  /** Sets the bounds of each u in `box`, from those of the discrete columns there. */
  hold(box: Region): void {
    if (!this.all.length) return;
    const { lower, upper } = this.program;
    for (const { column: j } of this.held) [box.lower[j], box.upper[j]] = [lower[j], upper[j]];
    this.held = this.all.filter(({ ids, coefficients }) =>
      ids.every((j, k) => coefficients[k] > 0 ? box.upper[j] <= lower[j] : box.lower[j] >= upper[j])
    );
    for (const { column, value } of this.held) box.lower[column] = box.upper[column] = value;
  }

  /** A certificate that leans on a held u needs every bound that holds its s. This makes its slopes say so. */
  blame(slopes: Float64Array): Float64Array {
    const needed = this.held.filter(({ column }) => slopes[column] !== 0);
    const own = needed.length ? slopes.slice() : slopes;
    for (const { ids, coefficients } of needed) {
      ids.forEach((j, k) => own[j] = -coefficients[k] * Infinity);
    }
    return own;
  }
}
