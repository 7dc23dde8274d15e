/** What every family of integer cuts reads, and where it hands in what it finds. */
import { CANCELLED_ENTRY, SparseVector } from "../algebra/sparse/sparse_vector.ts";
import { SUM_ERROR } from "../base/rounding.ts";
import type { Region } from "../problem/problem.ts";
import type { CutKind } from "../problem/record/result.ts";
import type { Presolved } from "../presolve/program/presolve.ts";
import type { DualSimplex } from "../relax/lp/dual_simplex.ts";
import { type CutRow, efficacyOf } from "../relax/polyhedral/cut_pool.ts";
import type { Relaxation } from "../relax/polyhedral/relaxation.ts";

/** A family of cuts. Its cuts hold at every point of the program within the round's box. */
export interface Separator {
  separate(round: Round): void;
}

export interface Candidate extends Pick<CutRow, "ids" | "coefficients" | "limit" | "kind"> {
  readonly efficacy: number;
}

/** A cut must keep this distance from the point. */
export const LEAST_EFFICACY = 1e-4;
/** Weights this far below a cut's largest are relaxed away. If they cannot be, the cut is too uneven to use. */
const WIDEST_CUT = 1e6;
/** Of two cuts whose normals have a larger cosine, only the deeper is taken. */
const MOST_PARALLEL = 0.9;
/** What each term takes from a cut's score, as it slows every pivot. */
const LENGTH_PENALTY = 0.02;
/** A cut may have this many entries, and this share of the columns more. */
const DENSE_LENGTH = 50;
const DENSE_SHARE = 0.1;
/** Taking in a cut and ranking it cost about this much, and this much for each entry. */
const WORK_PER_OFFER = 500;
const WORK_PER_ENTRY = 30;

/** One round of separation, at the LP's point. */
export class Round {
  readonly candidates: Candidate[] = [];
  readonly lp: DualSimplex;
  readonly program: Presolved;
  readonly fractional: readonly number[];

  /** `box` holds bounds on the columns that are valid everywhere in the tree. */
  constructor(
    relaxation: Relaxation,
    readonly box: Region,
    private readonly longest = DENSE_LENGTH + DENSE_SHARE * relaxation.lp.n,
  ) {
    this.lp = relaxation.lp;
    this.program = relaxation.program;
    this.fractional = relaxation.fractional;
  }

  /** Takes `row'z <= limit` if it is sound and cuts off the point. */
  offer(row: SparseVector, limit: number, kind: CutKind): boolean {
    const { places, values, count } = row;
    const { lower, upper } = this.box;
    let largest = 0;
    this.lp.lu.work += WORK_PER_OFFER + WORK_PER_ENTRY * count;
    for (let k = 0; k < count; k++) largest = Math.max(largest, Math.abs(values[places[k]]));
    const ids: number[] = [];
    for (let k = 0; k < count; k++) {
      const j = places[k];
      if (Math.abs(values[j]) * WIDEST_CUT >= largest && lower[j] < upper[j]) ids.push(j);
      else if (values[j] !== CANCELLED_ENTRY && values[j] !== 0) {
        const least = values[j] * (values[j] > 0 ? lower[j] : upper[j]);
        limit -= least - SUM_ERROR * Math.abs(least);
      }
    }
    if (!ids.length || ids.length > this.longest || !(limit < Infinity)) {
      return false;
    }
    const coefficients = new Float64Array(ids.length);
    for (let k = 0; k < ids.length; k++) coefficients[k] = values[ids[k]];
    const cut = { ids: new Int32Array(ids), coefficients, limit, kind, efficacy: 0 };
    cut.efficacy = efficacyOf(cut, this.lp.values);
    return cut.efficacy > LEAST_EFFICACY && this.candidates.push(cut) > 0;
  }

  /** The best candidates, deep and short ones first, of which no two are nearly parallel. */
  select(most: number): Candidate[] {
    const { n } = this.lp;
    const score = ({ efficacy, ids }: Candidate) => efficacy / (1 + ids.length * LENGTH_PENALTY);
    const chosen: Candidate[] = [];
    /** Pairs of a chosen cut, and the column's weight in its normal. */
    const byColumn: (number[] | undefined)[] = new Array(n);
    const cosines = new SparseVector();
    for (const cut of this.candidates.sort((a, b) => score(b) - score(a))) {
      const { ids, coefficients } = cut;
      const length = Math.sqrt(
        coefficients.reduce((sum, coefficient) => sum + coefficient * coefficient, 0),
      );
      cosines.clear(most);
      for (let k = 0; k < ids.length; k++) {
        const pairs = byColumn[ids[k]];
        for (let e = 0; pairs && e < pairs.length; e += 2) {
          cosines.add(pairs[e], pairs[e + 1] * coefficients[k] / length);
        }
      }
      if (
        cosines.places.subarray(0, cosines.count).some((other) =>
          cosines.values[other] > MOST_PARALLEL
        )
      ) continue;
      ids.forEach((j, k) => (byColumn[j] ??= []).push(chosen.length, coefficients[k] / length));
      if (chosen.push(cut) === most) break;
    }
    return chosen;
  }
}
