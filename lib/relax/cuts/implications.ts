/** Cuts from what probing found that each literal implies. */
import { SUM_ERROR } from "../../expr/rounding.ts";
import { isBinary } from "../../problem/domain.ts";
import type { Presolved } from "../../problem/presolve/presolve.ts";
import { SparseVector } from "../lp/sparse.ts";
import { LEAST_EFFICACY, type Round, type Separator } from "./separator.ts";
import { truthOf } from "./tangent_cuts.ts";

/** If a literal moves x's upper bound from u to v, then x ≤ u − (u − v)·literal. Likewise below. */
export class ImpliedBoundSeparator implements Separator {
  private readonly cut = new SparseVector();

  separate(round: Round): void {
    const { lp: { values: z, n }, box, program: { implications } } = round;
    for (const b of round.fractional) {
      for (let literal = 2 * b; literal <= 2 * b + 1; literal++) {
        const implied = implications.bounds[literal] ?? [];
        for (let k = 0; k < implied.length; k += 3) {
          const j = implied[k];
          for (let sign = -1; sign <= 1; sign += 2) {
            const [own, other] = sign > 0
              ? [implied[k + 2], box.upper[j]]
              : [-implied[k + 1], -box.lower[j]];
            const drop = other - own;
            if (
              !(drop > 0 && drop < Infinity &&
                sign * z[j] > other - drop * truthOf(literal, z) + LEAST_EFFICACY)
            ) continue;
            this.cut.clear(n);
            this.cut.add(j, sign);
            this.cut.add(b, literal & 1 ? drop : -drop);
            round.offer(
              this.cut,
              (literal & 1 ? other : own) + SUM_ERROR * (Math.abs(own) + Math.abs(other)),
              "impliedBound",
            );
          }
        }
      }
    }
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
        const j = implied[k];
        if (!isBinary(domains[j], lower[j], upper[j])) continue;
        const excluded = 2 * j + 1 - implied[k + 1];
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
