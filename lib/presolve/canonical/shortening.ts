/**
 * Shortens the arguments of terms by the equations. Under `sum(x) == 70`, `x[1] - mean(x)` is
 * `x[1] - 7`, and a variance is a sum of terms in one variable each.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { type Affine, isLinear, shift, SumBuilder } from "../../expr/graph/affine.ts";
import { isConvexEverywhere, reachable } from "../../expr/graph/graph.ts";
import type { Draft } from "./draft.ts";

const LEAST_LENGTH = 3;

/** The shorter arguments of each node that has any. */
export function shortenedArguments(draft: Draft): Map<number, Affine[]> {
  const { graph, conditions } = draft;
  const shortened = new Map<number, Affine[]>();
  const byFirst = new Map<number, Affine>();
  for (const { sum, lower, upper } of conditions) {
    if (lower === upper && sum.ids.length >= LEAST_LENGTH && isLinear(sum)) {
      byFirst.set(sum.ids[0], shift(sum, -lower));
    }
  }
  for (const id of byFirst.size ? reachable(graph.nodes, draft.sums()) : []) {
    const node = graph.node(id);
    // The shape and the domain of other functions may rest on an argument as it is written.
    if (!node || !isConvexEverywhere(node)) continue;
    const args = node.args.map((arg) => shortenBy(byFirst, arg));
    if (args.some((arg, k) => arg !== node.args[k])) shortened.set(id, args);
  }
  return shortened;
}

function shortenBy(byFirst: ReadonlyMap<number, Affine>, arg: Affine): Affine {
  if (arg.ids.length < LEAST_LENGTH) return arg;
  const coefficients = new Map(arg.ids.map((id, k) => [id, arg.coefficients[k]]));
  let offset = arg.constant;
  let isChanged = false;
  for (const first of arg.ids) {
    const equation = byFirst.get(first);
    if (!equation?.ids.every((id) => coefficients.get(id))) continue;
    const ratios = equation.ids.map((id, k) => coefficients.get(id)! / equation.coefficients[k]);
    const usual = ratios.toSorted((a, b) => a - b)[ratios.length >> 1];
    const isUsual = (own: number) => Math.abs(own - usual) <= EVALUATION_ERROR * Math.abs(usual);
    if (2 * ratios.filter(isUsual).length <= ratios.length) continue;
    equation.ids.forEach((id, k) => {
      const left = coefficients.get(id)! - usual * equation.coefficients[k];
      // 1 − 1/n + 1/n must come out as 1, or the argument would lose its whole steps.
      const decimal = Number(left.toPrecision(15));
      const isDecimal = Math.abs(decimal - left) <= SUM_ERROR * Math.abs(left);
      coefficients.set(id, isUsual(ratios[k]) ? 0 : isDecimal ? decimal : left);
    });
    offset = offset - usual * equation.constant;
    isChanged = true;
  }
  if (!isChanged) return arg;
  const result = new SumBuilder();
  result.constant = offset;
  for (const [id, coefficient] of coefficients) result.addTerm(id, coefficient);
  return result.build();
}
