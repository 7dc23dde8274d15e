/**
 * Turns the domains of functions into linear rows and bounds. A point at which a function is
 * undefined is infeasible, so `log(u)` implies u > 0, and `1/x` implies x ≠ 0. Only linear
 * arguments are used.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { type Affine, isLinear, largestCoefficient } from "../../expr/graph/affine.ts";
import {
  domainStartOf,
  hasRestrictedDomain,
  poleOf,
  Ranges,
  reachable,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { ceilIn, floorIn, isDiscrete } from "../../problem/domain.ts";
import type { Formulation } from "../../problem/problem.ts";
import type { Propagator } from "./propagation.ts";
import { linearRow, roundRow } from "./rows.ts";

/** A linear argument of a function that is not defined everywhere. */
export interface Restriction {
  readonly arg: Affine;
  /**
   * The function is undefined below this value of the argument; -Infinity if there is no such
   * value.
   */
  readonly floor: number;
  /** The function is undefined at this value of the argument; NaN if there is none. */
  readonly pole: number;
}

/** The restrictions of all the functions in the objective and the conditions. */
export function restrictionsOf({ nodes, objective, conditions }: Formulation): Restriction[] {
  if (!nodes.some(hasRestrictedDomain)) return [];
  const restrictions: Restriction[] = [];
  for (const id of reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)])) {
    const node = nodes[id - FIRST_NODE];
    node?.args.forEach((arg, k) => {
      const floor = domainStartOf(node, k);
      const pole = poleOf(node, k);
      if ((floor > -Infinity || !Number.isNaN(pole)) && isLinear(arg)) {
        restrictions.push({ arg, floor, pole });
      }
    });
  }
  return restrictions;
}

/**
 * The rows that keep each argument above its floor, or off a pole at an end of its range. `log(u)`
 * gives `u >= 0`, and if u is an integer, `u >= 1`.
 */
export function domainRows(
  formulation: Formulation,
  restrictions = restrictionsOf(formulation),
): LinearRow[] {
  const { nodes, domains } = formulation;
  const ranges = new Ranges(nodes, formulation);
  return restrictions.flatMap(({ arg, floor, pole }) => {
    const [low, high] = ranges.ofSum(arg);
    if (floor > -Infinity || low === pole) {
      const edge = floor > -Infinity ? floor : pole;
      return roundRow(linearRow(arg, edge, Infinity), edge === pole, domains);
    }
    return high === pole ? roundRow(linearRow(arg, -Infinity, pole), true, domains) : [];
  });
}

/**
 * The domain rows, each tightened by `distance` times its largest coefficient, since a function may
 * be undefined on the boundary itself.
 */
export function innerRows(formulation: Formulation, distance: number): LinearRow[] {
  return domainRows(formulation).map((row) => {
    const margin = distance * largestCoefficient(row);
    return { ...row, lower: row.lower + margin, upper: row.upper - margin };
  });
}

/**
 * Moves a discrete variable's bound to its next value, if a term such as `1/x` is undefined at the
 * bound. False if no value is left.
 */
export function stepOffPoles(
  bounds: Propagator,
  { domains }: Formulation,
  restrictions: Restriction[],
): boolean {
  return restrictions.every(({ arg, pole }) => {
    const { ids, coefficients, constant } = arg;
    const [j] = ids;
    if (ids.length !== 1 || !isDiscrete(domains[j])) return true;
    const isPole = (x: number): boolean =>
      Number.isFinite(x) &&
      Math.abs(coefficients[0] * x + constant - pole) <= 2 * SUM_ERROR * Math.abs(constant);
    const low = bounds.lower[j];
    const high = bounds.upper[j];
    return bounds.narrow(
      j,
      isPole(low) ? ceilIn(domains[j], low, true) : low,
      isPole(high) ? floorIn(domains[j], high, true) : high,
    );
  });
}
