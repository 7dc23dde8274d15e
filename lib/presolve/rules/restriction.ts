import { type ColumnMap, ColumnRewriter, keeping } from "../../problem/column_map.ts";
import { safeLower, safeUpper } from "../../base/rounding.ts";
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, term } from "../../expr/graph/affine.ts";
import { type GraphNode, isRestricted, reachable, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { Renumbering } from "../../expr/graph/renumbering.ts";
import { Checker } from "../../proof/checker.ts";
import { clamp } from "../../problem/domain.ts";
import {
  freeVariables,
  isConvexOnlyInRows,
  type Problem,
  type Region,
} from "../../problem/problem.ts";
import { activityOf, shiftedRow } from "../rows/rows.ts";

/** A problem within a box, with only the variables that the box leaves free. */
export interface Restricted {
  readonly problem: Problem;
  /** From its variables to those of the whole problem. */
  readonly map: ColumnMap;
}

export function mayRestrict(problem: Problem): boolean {
  const { cost, nonlinear, derivation } = problem;
  return !derivation && !isConvexOnlyInRows(problem) &&
    [cost, ...nonlinear].every(({ lifts }) => !lifts.length);
}

/** For a problem that `mayRestrict` passes. Rows that the box implies are dropped. So are the switches whose triggers it fixes, which it must have applied. */
export function restrict(whole: Problem, box: Region): Restricted {
  const { nodes, objective, conditions, cost, nonlinear } = whole;

  const sums = [objective, ...[...conditions, cost, ...nonlinear].map(({ sum }) => sum)];
  const indicators = (whole.indicators ?? []).filter(({ binary }) =>
    box.lower[binary] < box.upper[binary]
  );
  const kept = variablesToKeep(nodes, sums, box, indicators.map(({ variable }) => variable));
  const map = keeping(kept, box.lower);
  const { places } = map;
  const renumbering = new Renumbering(nodes, sums, places, box.lower);
  const copy = <T extends { sum: Affine }>(holder: T): T => ({
    ...holder,
    sum: renumbering.copy(holder.sum),
  });
  const needed = whole.rows.filter((row) => {
    const { least, most, size } = activityOf(row, box);
    return !(safeLower(least, size) >= row.lower && safeUpper(most, size) <= row.upper);
  });
  const rewriter = new ColumnRewriter(map);
  const rows = needed.map((row) => {
    const sum = rewriter.rewrite(row, 0);
    const size = rewriter.constantSize;
    // A long sum of fractions has more than a short one's error.
    const error = Number.isInteger(sum.constant) ? 0 : ROW_ROUNDING * size;
    return shiftedRow(sum, row.lower - error, row.upper + error, sum.constant, size);
  });
  // The fixed variables leave the conditions, but their rounding and their play stay in the constants.
  const forgiven = new Checker(whole).tolerancesAt(
    box.lower.map((low, j) => clamp(0, low, box.upper[j])),
  );
  const loosened = conditions.map((condition, i) => {
    const room = 2 * forgiven[i] || 0;
    return { ...copy(condition), lower: condition.lower - room, upper: condition.upper + room };
  });
  return {
    problem: {
      settings: whole.settings,
      nodes: renumbering.nodes,
      labels: kept.map((j) => whole.labels[j]),
      domains: kept.map((j) => whole.domains[j]),
      lower: Float64Array.from(kept, (j) => box.lower[j]),
      upper: Float64Array.from(kept, (j) => box.upper[j]),
      objective: renumbering.copy(objective),
      conditions: loosened,
      offset: whole.offset,
      declaredCount: kept.length,
      cost: copy(cost),
      rows,
      nonlinear: nonlinear.map(copy),
      ...indicators.length > 0 && {
        indicators: indicators.map((own) => ({
          ...own,
          binary: places[own.binary],
          variable: places[own.variable],
        })),
      },
      isEmpty: false,
      argumentRanges: whole.argumentRanges,
    },
    map,
  };
}

/**
 * The free variables, and the fixed ones beside them in a function that has a domain. Folded into a
 * constant, those would round the argument another way, and a point on the domain's edge might leave it.
 */
function variablesToKeep(
  nodes: readonly GraphNode[],
  sums: Affine[],
  box: Region,
  others: number[],
): number[] {
  const isFree = (j: number) => box.lower[j] < box.upper[j];
  const kept = new Set([...freeVariables(box), ...others]);
  for (const id of reachable(nodes, sums)) {
    const node = nodes[id - FIRST_NODE];
    if (!node || !isRestricted(node)) continue;
    const own = variablesOf(nodes, term(id));
    if (own.some(isFree)) own.forEach((j) => kept.add(j));
  }
  return [...kept].sort((a, b) => a - b);
}
