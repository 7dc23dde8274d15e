/**
 * Zero-half cuts (Caprara and Fischetti, 1996). Whole rows that add up to even weights and an odd
 * limit give a cut when they are halved and rounded. Only the columns off their bounds need even
 * weights, and such sums are found by Gaussian elimination modulo 2 (Koster, Zymolka and Kutschka, 2009).
 */
import { INTEGRALITY } from "../base/tolerances.ts";
import type { Knapsack } from "./knapsack.ts";
import type { KnapsackCuts } from "./rounding.ts";
import type { Round, Separator } from "./separator.ts";

/** Elimination takes time with the square of the rows. */
const MOST_ROWS = 1500;
const MOST_SUMS = 100;

/** A sum of rows, modulo 2. */
interface Sum {
  /** A bit for each column that is off its bounds and has an odd weight. */
  odd: bigint;
  /** A bit for each row in it. */
  members: bigint;
  /** Whether its limit is odd, once the other columns are put at their bounds. */
  isOdd: boolean;
  /** About the total of its rows' slacks. From 1 on it gives no cut. */
  slack: number;
}

export class ZeroHalfSeparator implements Separator {
  constructor(private readonly knapsack: Knapsack, private readonly cuts: KnapsackCuts) {}

  separate(round: Round): void {
    const { knapsack } = this;
    const { sums, rows } = this.sumsOf(round);
    const pivots = new Map<bigint, Sum>();
    let tried = 0;
    for (const sum of sums.sort((a, b) => a.slack - b.slack)) {
      for (let pivot; sum.odd && (pivot = pivots.get(sum.odd & -sum.odd));) {
        sum.odd ^= pivot.odd;
        sum.members ^= pivot.members;
        sum.isOdd = sum.isOdd !== pivot.isOdd;
        sum.slack += pivot.slack;
        round.lp.lu.work += 200;
      }
      if (sum.odd) pivots.set(sum.odd & -sum.odd, sum);
      if (sum.odd || !sum.isOdd || sum.slack >= 1) continue;
      knapsack.clear();
      const bits = sum.members.toString(2);
      for (let at = bits.indexOf("1"); at >= 0; at = bits.indexOf("1", at + 1)) {
        const i = rows[bits.length - 1 - at];
        knapsack.addRow(i, 0.5 / knapsack.steps[round.lp.n + i]);
      }
      this.cuts.separate("zeroHalf", 1);
      if (++tried === MOST_SUMS) return;
    }
  }

  /** A sum for each whole row that is nearly tight, and the rows that their bits stand for. */
  private sumsOf({ lp, box, program }: Round): { sums: Sum[]; rows: number[] } {
    const { n, values, lower, upper } = lp;
    const bitOf = new Map<number, bigint>();
    const sums: Sum[] = [];
    const rows: number[] = [];
    for (let i = 0; i < program.rows.length && rows.length < MOST_ROWS; i++) {
      const step = this.knapsack.steps[n + i];
      const row = program.rows[i];
      const down = values[n + i] - lower[n + i];
      const up = upper[n + i] - values[n + i];
      const slack = Math.max(0, Math.min(down, up)) / step;
      if (!(slack < 0.5)) continue;
      let rest = down < up ? row.lower : row.upper;
      let odd = 0n;
      for (let k = 0; k < row.ids.length; k++) {
        const j = row.ids[k];
        if (row.coefficients[k] % 2 === 0) continue;
        if (values[j] < box.lower[j] + INTEGRALITY) rest -= box.lower[j];
        else if (values[j] > box.upper[j] - INTEGRALITY) rest -= box.upper[j];
        else odd |= bitOf.get(j) ?? bitOf.set(j, 1n << BigInt(bitOf.size)).get(j)!;
      }
      const isOdd = rest % 2 !== 0;
      if (odd || isOdd) sums.push({ odd, members: 1n << BigInt(rows.push(i) - 1), isOdd, slack });
    }
    return { sums, rows };
  }
}
