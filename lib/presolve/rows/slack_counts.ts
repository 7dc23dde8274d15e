/**
 * Finds the counts of comparisons that can never bind, as a limit on the non-zeros cannot once enough
 * of them are fixed at 0. Such a condition needs no binaries.
 */
import { Tape } from "../../expr/calculus/tape.ts";
import { isPredicate } from "../../expr/functions/registry.ts";
import { term } from "../../expr/graph/affine.ts";
import { isConvexEverywhere, nodesBelow, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";

/** It uses the declared bounds, since propagated ones may rest on this very condition. */
export function isSlackCount(
  model: Formulation,
  { sum, lower, upper, strict }: Condition,
): boolean {
  const { nodes } = model;
  const isCount = sum.ids.length > 1 &&
    sum.ids.every((id) => isPredicate(nodes[id - FIRST_NODE]?.op));
  // Any other function may restrict its arguments to its domain.
  const isTotal = isCount &&
    nodesBelow(nodes, [sum]).every((node) => isPredicate(node.op) || isConvexEverywhere(node));
  if (strict || !isTotal) return false;
  let min = sum.constant;
  let max = sum.constant;
  sum.ids.forEach((id, k) => {
    const isFixed = variablesOf(nodes, term(id)).every((j) => !model.lower[j] && !model.upper[j]);
    const values = isFixed ? [new Tape(nodes, [term(id)]).evaluate(model.lower)] : [0, 1];
    const terms = values.map((value) => value * sum.coefficients[k]);
    min += Math.min(...terms);
    max += Math.max(...terms);
  });
  return lower <= min && max <= upper;
}
