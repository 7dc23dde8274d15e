/**
 * Restricts a problem to a box, and removes the variables that the box fixes. The result is a
 * problem in its own right, for the search of a neighbourhood, a core or an independent component.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { safeLower, safeUpper } from "../../base/rounding.ts";
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, term } from "../../expr/graph/affine.ts";
import {
  type GraphNode,
  hasRestrictedDomain,
  reachable,
  variablesOf,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { Renumbering } from "../../expr/graph/renumbering.ts";
import { type ColumnMap, ColumnRewriter, keeping } from "../../problem/column_map.ts";
import { clamp } from "../../problem/domain.ts";
import {
  type Condition,
  type ConvexFunction,
  isConvexOnlyInRows,
  type Problem,
  type Region,
  unfixedVariables,
} from "../../problem/problem.ts";
import { Checker } from "../../proof/checker.ts";
import { activityOf, shiftedRow } from "../rows/rows.ts";

/** A problem within a box, in variables of its own. */
export interface Restricted {
  readonly problem: Problem;
  /** The postsolve record, which leads from its variables to those of the whole problem. */
  readonly map: ColumnMap;
}

/**
 * Whether `restrict` can take a problem. It cannot renumber the data of these features.
 */
export function mayRestrict(problem: Problem): boolean {
  const { cost, nonlinear, derivation } = problem;
  return !derivation && !problem.nonconvex && !isConvexOnlyInRows(problem) &&
    [cost, ...nonlinear].every(({ shifts }) => !shifts.length);
}

/**
 * Restricts a problem that `mayRestrict` accepts. An indicator constraint whose binary is fixed is
 * dropped, so the box must already hold the limits that such a constraint imposes. The `required`
 * variables stay even if they are fixed.
 */
export function restrict(
  whole: Problem,
  box: Region,
  required: readonly number[] = [],
): Restricted {
  const { nodes, objective, cost, nonlinear } = whole;
  const sums = [objective, ...[...whole.conditions, cost, ...nonlinear].map(({ sum }) => sum)];
  const indicators = (whole.indicators ?? []).filter(({ binary }) =>
    box.lower[binary] < box.upper[binary]
  );
  const kept = variablesToKeep(nodes, sums, box, [
    ...required,
    ...indicators.map(({ variable }) => variable),
  ]);
  const map = keeping(kept, box.lower);
  const renumbering = new Renumbering(nodes, sums, map.places, box.lower);
  // The checker forgives an argument that rounding has put just outside its domain. As a constant it
  // would have no such tolerance, so its variables stay.
  const atEdges = renumbering.undefinedNodes.flatMap((id) => [...variablesOf(nodes, term(id))]);
  if (atEdges.length) return restrict(whole, box, [...required, ...atEdges]);
  const renumbered = (fn: ConvexFunction): ConvexFunction => ({
    ...fn,
    sum: renumbering.copy(fn.sum),
  });
  // A fixed variable becomes a constant, for which the checker allows no tolerance. So the limits
  // are widened by the tolerance that each condition had, and by as much again for the new
  // rounding.
  const nearOrigin = box.lower.map((low, j) => clamp(0, low, box.upper[j]));
  const tolerances = new Checker(whole).tolerancesAt(nearOrigin);
  const conditions = whole.conditions.map((condition, i): Condition => {
    const widening = 2 * tolerances[i] || 0;
    return {
      ...condition,
      sum: renumbering.copy(condition.sum),
      lower: condition.lower - widening,
      upper: condition.upper + widening,
    };
  });
  const newIndicators = indicators.map((indicator) => ({
    ...indicator,
    binary: map.places[indicator.binary],
    variable: map.places[indicator.variable],
  }));
  const problem: Problem = {
    settings: whole.settings,
    nodes: renumbering.nodes,
    labels: kept.map((j) => whole.labels[j]),
    domains: kept.map((j) => whole.domains[j]),
    lower: Float64Array.from(kept, (j) => box.lower[j]),
    upper: Float64Array.from(kept, (j) => box.upper[j]),
    objective: renumbering.copy(objective),
    conditions,
    indicators: newIndicators.length ? newIndicators : undefined,
    offset: whole.offset,
    firstDerived: kept.length,
    cost: renumbered(cost),
    rows: restrictRows(whole.rows, box, map),
    nonlinear: nonlinear.map(renumbered),
    isInfeasible: false,
    argumentRanges: whole.argumentRanges,
  };
  return { problem, map };
}

/** The rows that the box does not imply, in the map's new variables. */
function restrictRows(rows: readonly LinearRow[], box: Region, map: ColumnMap): LinearRow[] {
  const isImplied = (row: LinearRow): boolean => {
    const { min, max, minSize, maxSize } = activityOf(row, box);
    return safeLower(min, minSize) >= row.lower && safeUpper(max, maxSize) <= row.upper;
  };
  const rewriter = new ColumnRewriter(map);
  return rows.filter((row) => !isImplied(row)).map((row) => {
    const sum = rewriter.rewrite(row, 0);
    const size = rewriter.constantSize;
    // `shiftedRow` allows for the rounding of a few terms, but here very many may have been added
    // up.
    const error = Number.isInteger(sum.constant) ? 0 : ROW_ROUNDING * size;
    return shiftedRow(sum, row.lower - error, row.upper + error, sum.constant, size);
  });
}

/**
 * The unfixed variables and the `required` ones, in ascending order. A fixed variable also stays if
 * it shares a function of limited domain, such as a logarithm, with an unfixed one. As a constant
 * it would round the argument differently, which could move a point on the edge of the domain
 * outside it.
 */
function variablesToKeep(
  nodes: readonly GraphNode[],
  sums: Affine[],
  box: Region,
  required: number[],
): number[] {
  const kept = new Set([...unfixedVariables(box), ...required]);
  for (const id of reachable(nodes, sums)) {
    if (id < FIRST_NODE || !hasRestrictedDomain(nodes[id - FIRST_NODE])) continue;
    const variables = variablesOf(nodes, term(id));
    if (variables.some((j) => box.lower[j] < box.upper[j])) variables.forEach((j) => kept.add(j));
  }
  return [...kept].sort((a, b) => a - b);
}
