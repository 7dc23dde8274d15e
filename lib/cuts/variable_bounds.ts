/**
 * Variable bounds: bounds on a continuous column that are linear in an integer column, such as
 * flow ≤ capacity·open. Rounding and flow cover cuts substitute them for simple bounds. They come
 * from rows with two entries, and from what probing found each value of a binary to imply.
 */
import type { Program } from "../problem/program.ts";
import { FEASIBILITY } from "../base/tolerances.ts";
import { isDiscrete, isIntegers } from "../problem/domain.ts";
import type { Region } from "../problem/problem.ts";

/** A lower or an upper bound of  constant + slope·z[integer]. */
export interface VariableBound {
  readonly integer: number;
  readonly constant: number;
  readonly slope: number;
}

/**
 * All variable bounds of a program. Lower bounds are indexed by 2·column, and upper ones by
 * 2·column + 1.
 */
export class VariableBounds {
  /** After `update`: the tightest bound at the point, if it is as tight as the simple bound. */
  readonly tightest: (VariableBound | undefined)[];
  /** After `update`, by column: its distance from the nearest bound of any kind. */
  readonly distances: Float64Array;
  private readonly all: VariableBound[][];

  constructor(program: Program) {
    const n = program.lower.length;
    this.all = Array.from({ length: 2 * n }, () => []);
    this.tightest = this.all.map(() => undefined);
    this.distances = new Float64Array(n);
    this.collectFromRows(program);
    this.collectFromProbing(program);
  }

  /**
   * Chooses the tightest bounds at the point z. Of those that tie, the one with the steepest slope
   * wins.
   */
  update(z: Float64Array, { lower, upper }: Region): void {
    const { all, tightest, distances } = this;
    for (let j = 0; j < distances.length; j++) {
      distances[j] = Infinity;
      for (let side = 0; side < 2; side++) {
        const sign = side ? 1 : -1;
        const bounds = all[2 * j + side];
        let nearest = side ? upper[j] - z[j] : z[j] - lower[j];
        let best: VariableBound | undefined;
        for (let k = 0; k < bounds.length; k++) {
          const { integer, constant, slope } = bounds[k];
          const distance = sign * (constant + slope * z[integer] - z[j]);
          if (distance > nearest + FEASIBILITY || lower[integer] === upper[integer]) continue;
          const isTie = distance > nearest - FEASIBILITY;
          if (best && isTie && Math.abs(slope) <= Math.abs(best.slope)) continue;
          best = bounds[k];
          nearest = distance;
        }
        tightest[2 * j + side] = best;
        distances[j] = Math.min(distances[j], nearest);
      }
    }
  }

  private collectFromRows({ rows, domains }: Program): void {
    for (const { ids, coefficients, lower, upper } of rows) {
      if (ids.length !== 2) continue;
      const k = isDiscrete(domains[ids[0]]) ? 1 : 0;
      const j = ids[k];
      const integer = ids[1 - k];
      if (isDiscrete(domains[j]) || !isIntegers(domains[integer])) continue;
      const slope = -coefficients[1 - k] / coefficients[k];
      [lower, upper].forEach((limit, rowSide) => {
        if (!Number.isFinite(limit)) return;
        const side = coefficients[k] > 0 ? rowSide : 1 - rowSide;
        this.all[2 * j + side].push({ integer, constant: limit / coefficients[k], slope });
      });
    }
  }

  /**
   * A literal is 2·binary + value. Its implications are packed triples of a column and its two
   * bounds.
   */
  private collectFromProbing({ implications, domains, lower, upper }: Program): void {
    implications.bounds.forEach((triples = [], literal) => {
      for (let k = 0; k < triples.length; k += 3) {
        const j = triples[k];
        if (isDiscrete(domains[j])) continue;
        for (let side = 0; side < 2; side++) {
          const implied = triples[k + 1 + side];
          const global = side ? upper[j] : lower[j];
          const isTighter = side ? implied < global : implied > global;
          if (!isTighter || !Number.isFinite(global)) continue;
          const atZero = literal & 1 ? global : implied;
          const atOne = literal & 1 ? implied : global;
          const bound = { integer: literal >> 1, constant: atZero, slope: atOne - atZero };
          this.all[2 * j + side].push(bound);
        }
      }
    });
  }
}
