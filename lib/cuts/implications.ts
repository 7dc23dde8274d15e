/** Cuts from what probing found that each literal implies. */
import { SparseVector } from "../algebra/sparse/sparse_vector.ts";
import { SUM_ERROR } from "../base/rounding.ts";
import { INTEGRALITY } from "../base/tolerances.ts";
import { isBinary } from "../problem/domain.ts";
import type { Presolved } from "../presolve/program/presolve.ts";
import type { Round, Separator } from "./separator.ts";
import { truthOf } from "../relax/polyhedral/tangent_cuts.ts";

/** An upper limit that a literal implies. */
interface ImpliedLimit {
  readonly literal: number;
  readonly limit: number;
}

/**
 * If literals l₁, l₂, … bring x's upper bound u down to v₁ < v₂ < …, then
 *
 *     x ≤ u − (v₂ − v₁)·l₁ − (v₃ − v₂)·l₂ − … − (u − vₖ)·lₖ
 *
 * and likewise below. This is the mixing, or star, inequality. The deepest one takes
 * each literal that is truer than all before it.
 */
export class ImpliedBoundSeparator implements Separator {
  /** By 2·column + 1 for limits on x, and by 2·column for limits on −x. The lowest come first. */
  private readonly limits: (ImpliedLimit[] | undefined)[];
  private readonly cut = new SparseVector();

  constructor({ implications, domains, lower, upper }: Presolved) {
    const limits = this.limits = new Array(2 * lower.length);
    implications.bounds.forEach((implied = [], literal) => {
      for (let k = 0; k < implied.length; k += 3) {
        const j = implied[k];
        const low = implied[k + 1];
        const high = implied[k + 2];
        // What one binary implies of another is left to the cliques.
        if (isBinary(domains[j], lower[j], upper[j])) continue;
        if (low > lower[j]) (limits[2 * j] ??= []).push({ literal, limit: -low });
        if (high < upper[j]) (limits[2 * j + 1] ??= []).push({ literal, limit: high });
      }
    });
    for (const list of this.limits) list?.sort((a, b) => a.limit - b.limit);
  }

  separate(round: Round): void {
    this.limits.forEach((list, side) => this.mix(round, side >> 1, side & 1 ? 1 : -1, list!));
  }

  private mix(round: Round, j: number, sign: number, limits: ImpliedLimit[]): void {
    const { cut } = this;
    const { lp: { values: z, n }, box } = round;
    const top = sign > 0 ? box.upper[j] : -box.lower[j];
    if (top === Infinity) return;
    const chain: ImpliedLimit[] = [];
    for (let k = 0, truest = -Infinity; k < limits.length && limits[k].limit < top; k++) {
      const truth = truthOf(limits[k].literal, z);
      if (truth <= truest + INTEGRALITY) continue;
      chain.push(limits[k]);
      truest = truth;
    }
    if (!chain.length) return;
    let rest = top;
    cut.clear(n);
    cut.add(j, sign);
    chain.forEach(({ literal, limit }, k) => {
      const step = (chain[k + 1]?.limit ?? top) - limit;
      cut.add(literal >> 1, literal & 1 ? step : -step);
      if (!(literal & 1)) rest -= step;
    });
    const size = chain.length * (Math.abs(top) + Math.abs(chain[0].limit));
    round.offer(cut, rest + SUM_ERROR * size, "impliedBound");
  }
}
