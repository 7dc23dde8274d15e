/**
 * The interface of a family of integer cuts, and the separation round in which it works. A round
 * shows the LP's point, collects the cuts that are offered, and selects among them by efficacy and
 * parallelism (Achterberg, 2007).
 */
import { dotProduct } from "../algebra/dense/vectors.ts";
import type { Program } from "../problem/program.ts";
import { CANCELLED_ENTRY, SparseVector } from "../algebra/sparse/sparse_vector.ts";
import { ITEM_WORK } from "../base/budgets.ts";
import { SUM_ERROR } from "../base/rounding.ts";
import type { Region } from "../problem/problem.ts";
import type { CutKind } from "../problem/record/result.ts";
import type { DualSimplex } from "../relax/lp/dual_simplex.ts";
import { type Cut, efficacyOf } from "../relax/polyhedral/cut_pool.ts";
import type { Relaxation } from "../relax/polyhedral/relaxation.ts";
import type { Settings } from "../settings/settings.ts";

/** A family of cuts. To add one, implement this and list it in `integer_cuts.ts`. */
export interface Separator {
  /** Hands cuts to `round.offer`. Each must hold at every feasible point within `round.box`. */
  separate(round: Round): void;
}

/** A cut that a round has accepted. */
export interface Candidate extends Cut {
  /** The distance by which it cuts off the LP's point. */
  readonly efficacy: number;
}

/** One round of separation, at the point of a relaxation's LP. */
export class Round {
  readonly candidates: Candidate[] = [];
  readonly lp: DualSimplex;
  readonly program: Program;
  readonly settings: Settings["cuts"];
  /** The discrete columns that lie between two of their values. */
  readonly fractional: readonly number[];
  /** A cut with more entries is refused. */
  private readonly maxLength: number;

  /** `box` bounds the columns everywhere in the tree. */
  constructor(relaxation: Relaxation, readonly box: Region) {
    this.lp = relaxation.lp;
    this.program = relaxation.program;
    this.settings = this.program.settings.cuts;
    this.fractional = relaxation.fractional;
    this.maxLength = this.settings.longCutLength + this.settings.maxDensity * this.lp.n;
  }

  /** Counts work towards the LP's, on which the search's budgets are drawn. */
  addWork(work: number): void {
    this.lp.lu.work += work;
  }

  /**
   * Offers the cut  row'z ≤ limit,  and returns whether it became a candidate. Fixed columns and
   * tiny coefficients are first replaced by the least values of their terms, which keeps the cut
   * valid.
   */
  offer(row: SparseVector, limit: number, kind: CutKind): boolean {
    const { indices, values, count } = row;
    const { lower, upper } = this.box;
    const { maxDynamism, minEfficacy } = this.settings;
    this.addWork(ITEM_WORK * count);
    const largest = row.maxNorm();
    const kept: number[] = [];
    for (let k = 0; k < count; k++) {
      const j = indices[k];
      if (Math.abs(values[j]) * maxDynamism >= largest && lower[j] < upper[j]) kept.push(j);
      else if (values[j] !== CANCELLED_ENTRY && values[j] !== 0) {
        const minTerm = values[j] * (values[j] > 0 ? lower[j] : upper[j]);
        limit -= minTerm - SUM_ERROR * Math.abs(minTerm);
      }
    }
    if (!kept.length || kept.length > this.maxLength || !(limit < Infinity)) return false;
    const coefficients = new Float64Array(kept.length);
    for (let k = 0; k < kept.length; k++) coefficients[k] = values[kept[k]];
    const cut = { ids: new Int32Array(kept), coefficients, limit, kind, efficacy: 0 };
    cut.efficacy = efficacyOf(cut, this.lp.values);
    if (!(cut.efficacy > minEfficacy)) return false;
    this.candidates.push(cut);
    return true;
  }

  /**
   * Up to `maxPerRound` candidates, deep and short ones first, of which no two are nearly parallel.
   */
  select(): Candidate[] {
    const { longCutLength, maxParallelism, maxPerRound } = this.settings;
    const score = ({ efficacy, ids }: Candidate): number =>
      efficacy / (1 + ids.length / longCutLength);
    const chosen: Candidate[] = [];
    // By column, packed in pairs: the index of a chosen cut, and the column's entry in its unit
    // normal.
    const normals: (number[] | undefined)[] = new Array(this.lp.n);
    // By chosen cut: its cosine with the candidate at hand.
    const cosines = new SparseVector();
    const isParallel = (other: number): boolean => cosines.values[other] > maxParallelism;
    for (const cut of this.candidates.sort((a, b) => score(b) - score(a))) {
      const { ids, coefficients } = cut;
      const norm = Math.sqrt(dotProduct(coefficients, coefficients));
      cosines.clear(maxPerRound);
      for (let k = 0; k < ids.length; k++) {
        const pairs = normals[ids[k]];
        for (let e = 0; pairs && e < pairs.length; e += 2) {
          cosines.add(pairs[e], pairs[e + 1] * coefficients[k] / norm);
        }
      }
      if (cosines.indices.subarray(0, cosines.count).some(isParallel)) continue;
      ids.forEach((j, k) => {
        normals[j] ??= [];
        normals[j].push(chosen.length, coefficients[k] / norm);
      });
      chosen.push(cut);
      if (chosen.length === maxPerRound) break;
    }
    return chosen;
  }
}
