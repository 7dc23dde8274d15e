/**
 * Finds the subexpressions that depend on one linear form. However tangled such an expression is, it is
 * one curve, and if the form has few values, they can be listed.
 */
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, ratio, scale, SumBuilder, term } from "../../expr/graph/affine.ts";
import { Graph, type GraphNode, memoised } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { TermFunction } from "../../problem/nonconvex.ts";

/** The terms of a sum in variables alone, without its constant. */
export function linearPartOf({ ids, coefficients }: Affine): Affine {
  const count = ids.findLastIndex((id) => id < FIRST_NODE) + 1;
  return { constant: 0, ids: ids.slice(0, count), coefficients: coefficients.slice(0, count) };
}

/** Returns, by node: the linear form that it is a function of, if there is just one. */
export function soleForms(nodes: readonly GraphNode[]): (id: number) => Affine | undefined {
  const formOf: (id: number) => Affine | undefined = memoised(nodes, ({ args }) => {
    const forms = args.flatMap((arg) => [
      ...arg.ids[0] < FIRST_NODE ? [linearPartOf(arg)] : [],
      ...arg.ids.filter((id) => id >= FIRST_NODE).map(formOf),
    ]);
    const [first] = forms;
    const isSole = forms.every((form) => form && ratio(form, first!) !== 0);
    return isSole && first ? scale(first, 1 / first.coefficients[0]) : undefined;
  });
  return formOf;
}

/**
 * A sum of nodes that are all functions of `form`, as an expression in one variable with a graph of its
 * own. `replacement` is the form in terms of that variable, which has the id 0.
 */
export function inOneVariable(
  nodes: readonly GraphNode[],
  sum: Affine,
  form: Affine,
  replacement: Affine,
): { nodes: readonly GraphNode[]; sum: Affine } {
  const graph = new Graph();
  const copy = (own: Affine): Affine => {
    const linear = linearPartOf(own);
    const result = new SumBuilder();
    result.constant = own.constant;
    if (linear.ids.length) result.add(replacement, ratio(linear, form));
    for (let k = linear.ids.length; k < own.ids.length; k++) {
      result.add(copyNode(own.ids[k]), own.coefficients[k]);
    }
    return result.build();
  };
  const copyNode = memoised(
    nodes,
    ({ op, args, params }) => graph.apply(op, args.map(copy), params),
  );
  return { sum: copy(sum), nodes: graph.nodes };
}

/** The table of an expression in one variable, at those `points` where it has a value. */
export function tabulate(
  { nodes, sum }: ReturnType<typeof inOneVariable>,
  points: Float64Array,
): TermFunction {
  // A tape forgives an argument at the edge of a domain its rounding, as the checker does.
  const tape = new Tape(nodes, [sum, term(0)]);
  const values = points.map((point) => {
    const value = tape.evaluate([point]);
    return tape.isDefined() ? value : NaN;
  });
  return {
    kind: "table",
    points: points.filter((_, k) => Number.isFinite(values[k])),
    values: values.filter(Number.isFinite),
  };
}
