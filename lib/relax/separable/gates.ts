import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { ceilIn, countIn, floorIn, isDiscrete } from "../../problem/domain.ts";
import type { Indicator, Problem } from "../../problem/problem.ts";

/** Variables that are on or off, as `orZero` and fixed charges make them. */

/** A two-valued variable that shares rows of two entries with one other variable, and with no more. */
export interface Gate {
  readonly binary: number;
  readonly variable: number;
  /** The variable's range at the trigger's lower value, and at its upper. */
  readonly ranges: [Interval, Interval];
}

/** The gates, and the rows and switches that are no part of one. */
interface Gated {
  readonly gates: readonly Gate[];
  readonly rows: LinearRow[];
  readonly indicators: readonly Indicator[];
}

/** Several engines ask this of one problem. */
const KNOWN = new WeakMap<Problem, Gated>();

export function gatesOf(problem: Problem): Gated {
  if (!KNOWN.has(problem)) KNOWN.set(problem, findGates(problem));
  return KNOWN.get(problem)!;
}

function findGates(problem: Problem): Gated {
  const { domains, lower, upper } = problem;
  const isTwoValued = (j: number) =>
    isDiscrete(domains[j]) && countIn(domains[j], lower[j], upper[j]) === 2;
  const gates = [] as Gate[];
  const gateOf = new Array<Gate | undefined>(domains.length);
  const gateBetween = (variable: number, binary: number): Gate | undefined => {
    if (!gateOf[variable] && !gateOf[binary] && isTwoValued(binary)) {
      const range: Interval = [lower[variable], upper[variable]];
      gates.push(
        gateOf[binary] = gateOf[variable] = { binary, variable, ranges: [range, range] },
      );
    }
    return gateOf[variable] === gateOf[binary] ? gateOf[variable] : undefined;
  };
  const indicators = (problem.indicators ?? []).filter(({ binary, value, variable, low, high }) => {
    const gate = gateBetween(variable, binary);
    if (gate?.binary !== binary) return true;
    const state = Number(value === upper[binary]);
    gate.ranges[state] = [
      Math.max(gate.ranges[state][0], low),
      Math.min(gate.ranges[state][1], high),
    ];
    return false;
  });
  const rows = problem.rows.filter((row) => {
    const { ids, coefficients } = row;
    if (ids.length !== 2) return true;
    const gate = isTwoValued(ids[1]) ? gateBetween(ids[0], ids[1]) : gateBetween(ids[1], ids[0]);
    if (!gate) return true;
    const { binary, variable, ranges } = gate;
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
  return { gates, rows, indicators };
}
