/** Two ways of choosing the combination of rows from which a knapsack cut is made. */
import { seededRandom } from "../base/random.ts";
import { INTEGRALITY } from "../base/tolerances.ts";
import { isDiscrete, isIntegers } from "../problem/domain.ts";
import { BASIC } from "../relax/lp/basis.ts";
import type { Knapsack } from "./knapsack.ts";
import type { KnapsackCuts } from "./rounding.ts";
import type { Round, Separator } from "./separator.ts";

const LONGEST_PATH = 6;
/** A cut starts a path, as a row does, if it has at most this many entries. */
const LONGEST_CUT = 20;
/** A path's multipliers stay within this factor of its first. */
const WIDEST_FACTOR = 1e4;
/** A row with more slack than this, in scaled units, starts no path. */
const NEARLY_TIGHT = 1e-6;
const MOST_TABLEAU_ROWS = 100;
/** Where so many rows in a row give no cut, the tableau is too dense for the others to. */
const MOST_MISSES = 8;
/** A column this near a whole number gives a Gomory cut too shallow to use. */
const LEAST_FRACTION = 0.01;

/**
 * Starts from each tight row or cut, and eliminates one continuous column after another with other tight
 * rows (Marchand and Wolsey, 2001). Of the columns off their bounds it draws one by lot, so that
 * each round tries other paths.
 */
export class PathSeparator implements Separator {
  private readonly random = seededRandom(11);

  constructor(private readonly knapsack: Knapsack, private readonly cuts: KnapsackCuts) {}

  separate(round: Round): void {
    const { knapsack } = this;
    const { lp, program: { domains, rows } } = round;
    const { n, values, lower, upper, rows: { starts, ids, count } } = lp;
    const isLive = new Uint8Array(n);
    for (const j of round.fractional) isLive[j] = 1;
    knapsack.bounds.tightest.forEach((bound, side) =>
      bound && isLive[bound.whole] && (isLive[side >> 1] = 1)
    );
    const isTight = new Uint8Array(count);
    for (let i = 0; i < count; i++) {
      // A variable bound takes part by substitution.
      const isBound = starts[i + 1] - starts[i] === 2 &&
        isDiscrete(domains[ids[starts[i]]]) !== isDiscrete(domains[ids[starts[i] + 1]]);
      isTight[i] = Number(
        !isBound &&
          Math.min(values[n + i] - lower[n + i], upper[n + i] - values[n + i]) <= NEARLY_TIGHT,
      );
    }
    for (let i = 0; i < count; i++) {
      if (i >= rows.length && starts[i + 1] - starts[i] > LONGEST_CUT) continue;
      if (!isTight[i] || !ids.subarray(starts[i], starts[i + 1]).some((j) => isLive[j])) continue;
      knapsack.clear();
      knapsack.addRow(i, 1);
      let length = 0;
      do this.cuts.separate("rounding"); while (
        ++length < LONGEST_PATH && this.extend(round, isTight)
      );
    }
  }

  private extend({ lp, program: { domains } }: Round, isTight: Uint8Array): boolean {
    const { knapsack, knapsack: { sum, bounds: { distances } } } = this;
    const { n, matrix: { starts, ends, rowIds, coefficients }, rows, lower, upper } = lp;
    let row = -1;
    let factor = 0;
    let highest = 0;
    for (let k = 0; k < sum.count; k++) {
      const j = sum.places[k];
      const isInside = j < n && distances[j] > INTEGRALITY && !isDiscrete(domains[j]);
      const lot = isInside && knapsack.holds(j) ? this.random() : 0;
      if (lot <= highest) continue;
      let least = Infinity;
      for (let e = starts[j]; e < ends[j]; e++) {
        const i = rowIds[e];
        const multiplier = -sum.values[j] / coefficients[e];
        if (
          !isTight[i] || sum.values[n + i] !== 0 || Math.abs(multiplier) > WIDEST_FACTOR ||
          Math.abs(multiplier) * WIDEST_FACTOR < 1
        ) continue;
        const length = rows.starts[i + 1] - rows.starts[i] +
          (lower[n + i] === upper[n + i] ? 0 : n);
        if (length >= least) continue;
        row = i;
        factor = multiplier;
        highest = lot;
        least = length;
      }
    }
    if (row >= 0) knapsack.addRow(row, factor);
    return row >= 0;
  }
}

/** Rounds the tableau row of each fractional column, which gives Gomory's mixed-integer cut (1960) or better. */
export class GomorySeparator implements Separator {
  constructor(private readonly knapsack: Knapsack, private readonly cuts: KnapsackCuts) {}

  separate({ lp, fractional, program: { domains } }: Round): void {
    const { knapsack } = this;
    const { values, statuses, edgeWeights, inverseRow } = lp;
    const distanceOf = (j: number) => Math.abs(values[j] - Math.round(values[j]));
    const score = (j: number) => distanceOf(j) * (1 - distanceOf(j)) / edgeWeights[j];
    const columns = fractional.filter((j) =>
      statuses[j] === BASIC && isIntegers(domains[j]) && distanceOf(j) > LEAST_FRACTION
    )
      .sort((a, b) => score(b) - score(a));
    let misses = 0;
    for (const j of columns.slice(0, MOST_TABLEAU_ROWS)) {
      lp.invertRow(j);
      knapsack.clear();
      for (let k = 0; k < inverseRow.count; k++) {
        knapsack.addRow(inverseRow.places[k], inverseRow.values[inverseRow.places[k]]);
      }
      misses = this.cuts.separate("gomory") ? 0 : misses + 1;
      if (misses === MOST_MISSES) break;
    }
  }
}
