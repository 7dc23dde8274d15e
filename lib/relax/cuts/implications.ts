/** Cuts from what probing found that each literal implies. */
import { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { INTEGRALITY } from "../../base/tolerances.ts";
import { isBinary } from "../../problem/domain.ts";
import type { Presolved } from "../../reduce/presolve/presolve.ts";
import { LEAST_EFFICACY, type Round, type Separator } from "./separator.ts";
import { truthOf } from "./tangent_cuts.ts";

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

  constructor({ implications, lower, upper }: Presolved) {
    const limits = this.limits = new Array(2 * lower.length);
    implications.bounds.forEach((implied = [], literal) => {
      for (let k = 0; k < implied.length; k += 3) {
        const [j, low, high] = [implied[k], implied[k + 1], implied[k + 2]];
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

/** Of literals that exclude one another in pairs, at most one holds. Cliques are grown greedily. */
export class CliqueSeparator implements Separator {
  /** By literal: those that it excludes. */
  private readonly conflicts: (Set<number> | undefined)[] = [];
  private readonly cut = new SparseVector();

  constructor({ implications, domains, lower, upper }: Presolved) {
    implications.bounds.forEach((implied = [], literal) => {
      for (let k = 0; k < implied.length; k += 3) {
        const [j, low, high] = [implied[k], implied[k + 1], implied[k + 2]];
        // A column may have become binary only after this was noted, so its bounds need not fix it.
        if (!isBinary(domains[j], lower[j], upper[j]) || (low < 1 && high > 0)) continue;
        const excluded = 2 * j + Number(low < 1);
        (this.conflicts[literal] ??= new Set()).add(excluded);
        (this.conflicts[excluded] ??= new Set()).add(literal);
      }
    });
  }

  separate(round: Round): void {
    const { conflicts, cut } = this;
    const { values: z, n } = round.lp;
    const isCovered = new Set<number>();
    for (const seed of round.fractional.flatMap((b) => [2 * b, 2 * b + 1])) {
      if (isCovered.has(seed) || !conflicts[seed]) continue;
      const others = Array.from(conflicts[seed]);
      if (
        others.reduce((sum, literal) => sum + truthOf(literal, z), truthOf(seed, z)) <=
          1 + LEAST_EFFICACY
      ) continue;
      const clique = [seed];
      for (const literal of others.sort((a, b) => truthOf(b, z) - truthOf(a, z))) {
        if (clique.every((member) => conflicts[literal]!.has(member))) clique.push(literal);
      }
      cut.clear(n);
      for (const literal of clique) cut.add(literal >> 1, literal & 1 ? 1 : -1);
      const limit = 1 - clique.filter((literal) => !(literal & 1)).length;
      if (clique.length > 2 && round.offer(cut, limit, "clique")) {
        clique.forEach((literal) => isCovered.add(literal));
      }
    }
  }
}
