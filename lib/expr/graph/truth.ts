/** Truth values as sums: 0, 1, a predicate's node, or 1 less that node. */
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import type { Comparison } from "../syntax/syntax.ts";
import { type Affine, cancels, constant, isConstant, scale, subtract } from "./affine.ts";
import type { Graph } from "./graph.ts";
import { isPredicate } from "./logic_functions.ts";

export const TRUE: Affine = constant(1);
export const FALSE: Affine = constant(0);

export function not(truth: Affine): Affine {
  return subtract(TRUE, truth);
}

export function isTruth(
  graph: Graph,
  { constant, ids, coefficients: [coefficient] }: Affine,
): boolean {
  if (!ids.length) return constant === 0 || constant === 1;
  return ids.length === 1 && isPredicate(graph.node(ids[0])?.op) &&
    (constant === 0 ? coefficient === 1 : constant === 1 && coefficient === -1);
}

/** As in mathjs, any number but 0 is true. */
export function truthOfNumber(graph: Graph, value: Affine): Affine {
  return isTruth(graph, value) ? value : not(graph.apply("isZero", [value]));
}

export function allOf(graph: Graph, truths: readonly Affine[]): Affine {
  if (truths.some((truth) => isConstant(truth) && !truth.constant)) return FALSE;
  // Without the set, each `a and a` of a definition would double the list.
  const open = [
    ...new Set(truths.flatMap((truth) => {
      const node = graph.soleNode(truth);
      return isConstant(truth) ? [] : node?.op === "all" ? node.args : truth;
    })),
  ];
  return open.length > 1 ? graph.apply("all", open) : open[0] ?? TRUE;
}

export function anyOf(graph: Graph, truths: readonly Affine[]): Affine {
  return not(allOf(graph, truths.map(not)));
}

/** As in mathjs, numbers that differ only by rounding are equal. Whole numbers have had none. */
export function areLevel(a: number, b: number): boolean {
  return a === b || !(Number.isSafeInteger(a) && Number.isSafeInteger(b)) &&
      Math.abs(a - b) < ROW_ROUNDING * Math.min(Math.abs(a), Math.abs(b));
}

export function compared(graph: Graph, left: Affine, operator: Comparison, right: Affine): Affine {
  if (operator[0] === ">") return compared(graph, right, operator === ">" ? "<" : "<=", left);
  if (operator === "<") return not(compared(graph, right, "<=", left));
  if (operator === "!=") return not(compared(graph, left, "==", right));
  const isLevel = isConstant(left) && isConstant(right)
    ? areLevel(left.constant, right.constant)
    : left.constant === right.constant || cancels(left.constant, -right.constant);
  const apart = { ...subtract(left, right), ...isLevel && { constant: 0 } };
  const own = Number.isFinite(apart.constant) ? apart : constant(apart.constant);
  if (operator === "<=") return graph.apply("atMost", [own]);
  return graph.apply("isZero", [own.coefficients[0] < 0 ? scale(own, -1) : own]);
}
