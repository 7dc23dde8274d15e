/**
 * Finds on/off variables, as `orZero` and fixed charges make them: a variable whose range depends
 * on one two-valued indicator variable, through indicator constraints or big-M rows with just those
 * two.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { ceilIn, countIn, floorIn, isDiscrete } from "../../problem/domain.ts";
import type { Indicator, Problem } from "../../problem/problem.ts";

/** A variable and its indicator. No variable belongs to two pairs. */
export interface IndicatorPair {
  /** The indicator. Its two values need not be 0 and 1. */
  readonly binary: number;
  readonly variable: number;
  /**
   * The variable's range when the indicator has its lower value, and when it has its upper value. A
   * range may be empty.
   */
  readonly ranges: [Interval, Interval];
}

/** A problem's pairs, and the rows and indicator constraints that their ranges do not express. */
interface Pairing {
  readonly pairs: readonly IndicatorPair[];
  readonly rows: LinearRow[];
  readonly indicators: readonly Indicator[];
}

/** Pairs variables with indicators greedily, in the order of the constraints. */
export function indicatorPairsOf(problem: Problem): Pairing {
  const { domains, lower, upper } = problem;
  const isTwoValued = (j: number) =>
    isDiscrete(domains[j]) && countIn(domains[j], lower[j], upper[j]) === 2;
  const pairs: IndicatorPair[] = [];
  const pairOf = new Array<IndicatorPair | undefined>(domains.length);
  // The pair of these two variables, which is made if both are still unpaired.
  const pairBetween = (variable: number, binary: number): IndicatorPair | undefined => {
    if (!pairOf[variable] && !pairOf[binary] && isTwoValued(binary)) {
      const range: Interval = [lower[variable], upper[variable]];
      const pair: IndicatorPair = { binary, variable, ranges: [range, range] };
      pairs.push(pair);
      pairOf[binary] = pair;
      pairOf[variable] = pair;
    }
    return pairOf[variable] === pairOf[binary] ? pairOf[variable] : undefined;
  };
  const indicators = (problem.indicators ?? []).filter(({ binary, value, variable, low, high }) => {
    const pair = pairBetween(variable, binary);
    if (pair?.binary !== binary) return true;
    const state = Number(value === upper[binary]);
    pair.ranges[state] = [
      Math.max(pair.ranges[state][0], low),
      Math.min(pair.ranges[state][1], high),
    ];
    return false;
  });
  const rows = problem.rows.filter((row) => {
    const { ids, coefficients } = row;
    if (ids.length !== 2) return true;
    const pair = isTwoValued(ids[1]) ? pairBetween(ids[0], ids[1]) : pairBetween(ids[1], ids[0]);
    if (!pair) return true;
    const { binary, variable, ranges } = pair;
    const [own, other] = ids[0] === variable ? coefficients : coefficients.toReversed();
    [lower[binary], upper[binary]].forEach((value, state) => {
      const ends = [row.lower, row.upper].map((limit) => (limit - other * value) / own);
      const [low, high] = own > 0 ? ends : ends.reverse();
      const error = (end: number) =>
        DISCARD_MARGIN * (Math.abs(end) + Math.abs(other * value / own));
      const domain = domains[variable];
      ranges[state] = [
        Math.max(ranges[state][0], low > -Infinity ? ceilIn(domain, low - error(low)) : low),
        Math.min(ranges[state][1], high < Infinity ? floorIn(domain, high + error(high)) : high),
      ];
    });
    return false;
  });
  return { pairs, rows, indicators };
}
