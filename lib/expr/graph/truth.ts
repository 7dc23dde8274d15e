/**
 * Builds truth values in the expression graph. A truth value is an affine sum of one of four forms:
 * 0, 1, a predicate's node, or 1 minus that node. So negation needs no node, and the only
 * connective is the conjunction `all`. Comparisons follow mathjs.
 */
import { areNearlyEqual } from "../functions/logic.ts";
import { isPredicate } from "../functions/registry.ts";
import type { Comparison } from "../syntax/syntax.ts";
import { type Affine, cancels, constant, isConstant, scale, subtract } from "./affine.ts";
import type { Graph } from "./graph.ts";

export const TRUE: Affine = constant(1);
export const FALSE: Affine = constant(0);

/** The negation of a truth value. */
export function not(truth: Affine): Affine {
  return subtract(TRUE, truth);
}

/** Whether a sum has one of the four forms of a truth value. */
export function isTruth(graph: Graph, sum: Affine): boolean {
  if (sum.constant !== 0 && sum.constant !== 1) return false;
  return isConstant(sum) ||
    (sum.ids.length === 1 && isPredicate(graph.node(sum.ids[0])?.op) &&
      sum.coefficients[0] === (sum.constant === 0 ? 1 : -1));
}

/** A number as a truth value. As in mathjs, any number but 0 is true. */
export function truthOfNumber(graph: Graph, value: Affine): Affine {
  return isTruth(graph, value) ? value : not(graph.apply("isZero", [value]));
}

/** The conjunction of truth values, with constants folded and nested conjunctions flattened. */
export function allOf(graph: Graph, truths: readonly Affine[]): Affine {
  if (truths.some((truth) => isConstant(truth) && truth.constant === 0)) return FALSE;
  const flattened = truths.filter((truth) => !isConstant(truth)).flatMap((truth) => {
    const node = graph.soleNode(truth);
    return node?.op === "all" ? node.args : truth;
  });
  // With repeats kept, each `a and a` in a chain of definitions would double the list.
  const operands = [...new Set(flattened)];
  return operands.length > 1 ? graph.apply("all", operands) : operands[0] ?? TRUE;
}

/** The disjunction of truth values, by De Morgan's law. */
export function anyOf(graph: Graph, truths: readonly Affine[]): Affine {
  return not(allOf(graph, truths.map(not)));
}

/** A comparison as a truth value. Each operator reduces to `u <= 0` or `u == 0`, or a negation. */
export function compared(graph: Graph, left: Affine, operator: Comparison, right: Affine): Affine {
  if (operator === ">=") return compared(graph, right, "<=", left);
  if (operator === ">") return not(compared(graph, left, "<=", right));
  if (operator === "<") return not(compared(graph, right, "<=", left));
  if (operator === "!=") return not(compared(graph, left, "==", right));
  const constantsCancel = isConstant(left) && isConstant(right)
    ? areNearlyEqual(left.constant, right.constant)
    : left.constant === right.constant || cancels(left.constant, -right.constant);
  let difference = subtract(left, right);
  if (constantsCancel) difference = { ...difference, constant: 0 };
  // An infinite constant decides the comparison, whatever the variables are.
  if (!Number.isFinite(difference.constant)) difference = constant(difference.constant);
  if (operator === "<=") return graph.apply("atMost", [difference]);
  // With a positive first coefficient, `a == b` and `b == a` are one node.
  if (difference.coefficients[0] < 0) difference = scale(difference, -1);
  return graph.apply("isZero", [difference]);
}
