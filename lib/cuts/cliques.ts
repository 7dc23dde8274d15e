/**
 * Of literals that exclude one another in pairs, at most one holds. A table of such cliques comes
 * from the rows and from probing (Atamtürk, Nemhauser and Savelsbergh, 2000), and larger ones are
 * grown from it greedily. A literal is 2·column + value.
 */
import { columnsOf, type SparseColumns } from "../algebra/sparse/columns.ts";
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { SparseVector } from "../algebra/sparse/sparse_vector.ts";
import { FEASIBILITY, INTEGRALITY } from "../base/tolerances.ts";
import { isBinary } from "../problem/domain.ts";
import type { Presolved } from "../presolve/program/presolve.ts";
import { activityOf } from "../presolve/rows/rows.ts";
import { LEAST_EFFICACY, type Round, type Separator } from "./separator.ts";
import { truthOf } from "../relax/polyhedral/tangent_cuts.ts";

/** One round may read this many entries of the table. */
const MOST_WORK = 3e6;

export class CliqueSeparator implements Separator {
  private readonly isSwitch: boolean[];
  private readonly cliques: number[][];
  /** By literal: the cliques that hold it, and the literals that probing found it to exclude. */
  private readonly cliquesOf: SparseColumns;
  private readonly excluded: SparseColumns;
  /** By literal: the last call of `rivalsOf` that met it. */
  private readonly stamps: Int32Array;
  private stamp = 0;
  private work = 0;
  private readonly cut = new SparseVector();

  constructor(program: Presolved) {
    const { implications, domains, lower, upper, rows } = program;
    const count = 2 * domains.length;
    const isSwitch = this.isSwitch = domains.map((domain, j) =>
      isBinary(domain, lower[j], upper[j])
    );
    this.stamps = new Int32Array(count);
    this.cliques = rows.flatMap((row) =>
      [1, -1].map((sign) => cliqueIn(row, sign, program, isSwitch)).filter(({ length }) =>
        length > 1
      )
    );
    this.cliquesOf = columnsOf(
      count,
      (visit) => this.cliques.forEach((clique, c) => clique.forEach((own) => visit(own, c, 0))),
    );
    this.excluded = columnsOf(
      count,
      (visit) =>
        implications.bounds.forEach((implied = [], literal) => {
          for (let k = 0; isSwitch[literal >> 1] && k < implied.length; k += 3) {
            // A column may have become binary only after this was noted, so its bounds need not fix it.
            if (!isSwitch[implied[k]] || (implied[k + 1] < 1 && implied[k + 2] > 0)) continue;
            const other = 2 * implied[k] + Number(implied[k + 1] < 1);
            visit(literal, other, 0);
            visit(other, literal, 0);
          }
        }),
    );
  }

  separate(round: Round): void {
    const { cut } = this;
    const { values: z, n } = round.lp;
    const isCovered = new Set<number>();
    const seeds = round.fractional.flatMap((b) => this.isSwitch[b] ? [2 * b, 2 * b + 1] : [])
      .sort((a, b) => truthOf(b, z) - truthOf(a, z));
    this.work = 0;
    for (const seed of seeds) {
      const clique = isCovered.has(seed) || this.work > MOST_WORK ? undefined : this.grow(seed, z);
      if (!clique) continue;
      cut.clear(n);
      for (const literal of clique) cut.add(literal >> 1, literal & 1 ? 1 : -1);
      const limit = 1 - clique.filter((literal) => !(literal & 1)).length;
      if (round.offer(cut, limit, "clique")) clique.forEach((literal) => isCovered.add(literal));
    }
    round.lp.lu.work += 2 * this.work;
  }

  /** Takes the truest rival of all so far, again and again. Nothing if the point meets that clique. */
  private grow(seed: number, z: Float64Array): number[] | undefined {
    const clique = [seed];
    const rivals = this.rivalsOf(seed);
    const isTrue = (literal: number) => truthOf(literal, z) > INTEGRALITY;
    const extend = (candidates: number[]): void => {
      while (candidates.length && this.work < 2 * MOST_WORK) {
        clique.push(candidates.pop()!);
        candidates = this.among(candidates, clique.at(-1)!);
      }
    };
    const total = (literals: number[]) => literals.reduce((sum, own) => sum + truthOf(own, z), 0);
    const held = rivals.filter(isTrue);
    if (total(held) + total(clique) <= 1 + LEAST_EFFICACY) return undefined;
    extend(held.sort((a, b) => truthOf(a, z) - truthOf(b, z)));
    if (total(clique) <= 1 + LEAST_EFFICACY) return undefined;
    // Literals at 0 cost nothing here, and keep the cut from being evaded.
    const rest = rivals.filter((literal) => !isTrue(literal));
    extend(clique.slice(1).reduce((own, member) => this.among(own, member), rest));
    return clique;
  }

  private among(candidates: number[], literal: number): number[] {
    if (candidates.length) this.rivalsOf(literal);
    return candidates.filter((other) => this.stamps[other] === this.stamp);
  }

  /** The literals that one excludes. They get a new stamp. */
  private rivalsOf(literal: number): number[] {
    const { stamps, cliques, cliquesOf, excluded } = this;
    const stamp = ++this.stamp;
    const rivals = [] as number[];
    const meet = (others: ArrayLike<number>, start: number, end: number): void => {
      this.work += end - start;
      for (let k = start; k < end; k++) {
        if (stamps[others[k]] === stamp || others[k] === literal) continue;
        stamps[others[k]] = stamp;
        rivals.push(others[k]);
      }
    };
    meet(excluded.entries, excluded.starts[literal], excluded.starts[literal + 1]);
    for (let e = cliquesOf.starts[literal]; e < cliquesOf.starts[literal + 1]; e++) {
      meet(cliques[cliquesOf.entries[e]], 0, cliques[cliquesOf.entries[e]].length);
    }
    return rivals;
  }
}

/** The literals that each take more than half the room of one side of a row. */
function cliqueIn(row: LinearRow, sign: number, program: Presolved, isSwitch: boolean[]): number[] {
  const limit = sign > 0 ? row.upper : -row.lower;
  if (limit === Infinity) return [];
  const { least, most, size } = activityOf(row, program);
  const room = limit - (sign > 0 ? least : -most) + FEASIBILITY * (size + 1);
  const clique: number[] = [];
  row.ids.forEach((j, k) => {
    const coefficient = sign * row.coefficients[k];
    if (isSwitch[j] && 2 * Math.abs(coefficient) > room) {
      clique.push(2 * j + Number(coefficient > 0));
    }
  });
  return clique;
}
