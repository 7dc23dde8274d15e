import { FEASIBILITY } from "../base/tolerances.ts";
import { isDiscrete, isIntegers } from "../problem/domain.ts";
import type { Region } from "../problem/problem.ts";
import type { Presolved } from "../presolve/program/presolve.ts";

/** `column <= constant + slope * whole`, or the same with >=. */
export interface VariableBound {
  readonly whole: number;
  readonly constant: number;
  readonly slope: number;
}

/** The variable bounds that rows of two entries state and that probing found, and the tightest of each column at a point. */
export class VariableBounds {
  /** By 2·column for lower bounds, and 2·column + 1 for upper ones. */
  readonly tightest: (VariableBound | undefined)[];
  /** By column: its distance from the nearest bound of any kind. */
  readonly distances: Float64Array;
  private readonly all: VariableBound[][];

  constructor({ implications, lower, upper, domains, rows }: Presolved) {
    this.all = Array.from({ length: 2 * lower.length }, () => []);
    this.tightest = this.all.map(() => undefined);
    this.distances = new Float64Array(lower.length);
    for (const row of rows) {
      if (row.ids.length !== 2) continue;
      const k = Number(isDiscrete(domains[row.ids[0]]));
      const j = row.ids[k];
      const whole = row.ids[1 - k];
      const coefficient = row.coefficients[k];
      if (isDiscrete(domains[j]) || !isIntegers(domains[whole])) continue;
      [row.lower, row.upper].forEach((limit, side) => {
        if (!Number.isFinite(limit)) return;
        const bound = {
          whole,
          constant: limit / coefficient,
          slope: -row.coefficients[1 - k] / coefficient,
        };
        this.all[2 * j + (coefficient > 0 ? side : 1 - side)].push(bound);
      });
    }
    implications.bounds.forEach((implied = [], literal) => {
      for (let k = 0; k < implied.length; k += 3) {
        const j = implied[k];
        if (isDiscrete(domains[j])) continue;
        for (let side = 0; side < 2; side++) {
          const own = implied[k + 1 + side];
          const other = side ? upper[j] : lower[j];
          if (!(side ? own < other : own > other) || !Number.isFinite(other)) continue;
          const [constant, slope] = literal & 1 ? [other, own - other] : [own, other - own];
          this.all[2 * j + side].push({ whole: literal >> 1, constant, slope });
        }
      }
    });
  }

  update(z: Float64Array, { lower, upper }: Region): void {
    const { all, tightest, distances } = this;
    for (let j = 0; j < distances.length; j++) {
      distances[j] = Infinity;
      for (let side = 0; side < 2; side++) {
        const sign = side ? 1 : -1;
        const list = all[2 * j + side];
        let least = side ? upper[j] - z[j] : z[j] - lower[j];
        let best: VariableBound | undefined;
        for (let k = 0; k < list.length; k++) {
          const { whole, constant, slope } = list[k];
          const distance = sign * (constant + slope * z[whole] - z[j]);
          if (distance > least + FEASIBILITY || lower[whole] === upper[whole]) continue;
          if (best && distance > least - FEASIBILITY && Math.abs(slope) <= Math.abs(best.slope)) {
            continue;
          }
          best = list[k];
          least = distance;
        }
        tightest[2 * j + side] = best;
        distances[j] = Math.min(distances[j], least);
      }
    }
  }
}
