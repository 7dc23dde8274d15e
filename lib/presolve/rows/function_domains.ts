/** A point outside a function's domain is not feasible. This turns domains into rows and bounds. */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { type Affine, isLinear, largestCoefficient } from "../../expr/graph/affine.ts";
import { floorOf, isRestricted, poleOf, Ranges, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { ceilIn, floorIn, isDiscrete } from "../../problem/domain.ts";
import type { Formulation } from "../../problem/problem.ts";
import type { Propagator } from "./propagation.ts";
import { linearRow, roundRow } from "./rows.ts";

/** A linear argument, with its function's floor and pole. */
export interface Restriction {
  readonly arg: Affine;
  readonly floor: number;
  readonly pole: number;
}

export function restrictionsOf({ nodes, objective, conditions }: Formulation): Restriction[] {
  const ofNode = (node: typeof nodes[0]) =>
    node.args.map((arg, k) => ({ arg, floor: floorOf(node, k), pole: poleOf(node, k) }))
      .filter(({ arg, floor, pole }) =>
        (floor > -Infinity || !Number.isNaN(pole)) && isLinear(arg)
      );
  if (!nodes.some(isRestricted)) return [];
  return Array.from(reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)]))
    .flatMap((id) => id < FIRST_NODE ? [] : ofNode(nodes[id - FIRST_NODE]));
}

/** `log(u)` brings the row `u >= 0`, and where `u` has whole steps, one step more. */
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

/** The same rows, some way inside each edge. A term may be undefined on the edge itself. */
export function innerRows(formulation: Formulation, share: number): LinearRow[] {
  return domainRows(formulation).map((row) => {
    const margin = share * largestCoefficient(row);
    return { ...row, lower: row.lower + margin, upper: row.upper - margin };
  });
}

/** Moves each discrete bound at which a term such as `1/x` is undefined. False if no value is left. */
export function stepOffPoles(
  bounds: Propagator,
  { domains }: Formulation,
  restrictions: Restriction[],
): boolean {
  return restrictions.every(({ arg: { ids, coefficients, constant }, pole }) => {
    const [j] = ids;
    if (ids.length !== 1 || !isDiscrete(domains[j])) return true;
    const isPole = (x: number) =>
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
