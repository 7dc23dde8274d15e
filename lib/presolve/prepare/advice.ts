/**
 * Suggests how to rewrite a model that has been refused as not convex. It matches the offending
 * term against common mistakes, and only words an error message.
 */
import { shorten } from "../../base/error.ts";
import { type Affine, isLinear, term } from "../../expr/graph/affine.ts";
import { type GraphNode, type Ranges, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { hasSecant } from "../../problem/problem.ts";

/** Where in the model a refused function stands. */
export type Role = "objective" | "equation" | "inequality";

/** What the advice needs to know about the model. */
interface AdviceContext {
  readonly ranges: Ranges;
  readonly labels: readonly string[];
  readonly role: Role;
  /** How many values a variable can take; Infinity for a continuous one. */
  countOf(variable: number): number;
}

/** A variable's name for a message, or `fallback` if the user did not declare it. */
export function nameOf(labels: readonly string[], variable: number, fallback = ""): string {
  return shorten(labels[variable] || fallback, 40);
}

/**
 * A sentence of advice with a leading space, or the empty string. `sum` is minimised or must be at
 * most 0, and `culprit` is the node that makes it nonconvex.
 */
export function adviceOn(
  nodes: readonly GraphNode[],
  sum: Affine,
  culprit: number,
  { ranges, labels, role, countOf }: AdviceContext,
): string {
  const { op, args, params } = nodes[culprit - FIRST_NODE];
  const isProduct = op === "product";
  const hasBinaryFactor = isProduct &&
    args.some(({ ids }) => ids.every((j) => j < FIRST_NODE && countOf(j) === 2));
  const unbounded = variablesOf(nodes, term(culprit)).find((j) => !hasSecant(ranges.box, j));
  if (hasBinaryFactor && unbounded !== undefined) {
    return " A binary times a variable is taken if that variable has bounds: " +
      `give ${nameOf(labels, unbounded, "it")} a min and a max.`;
  }
  if (role === "equation") {
    return " An equation is taken only if it defines a variable that could be left free to be larger " +
      "(or, for a concave function, smaller). If one direction is enough, write <= or >=.";
  }

  // The term's sign, once each factor that is never positive has been negated.
  const flips = isProduct ? args.filter((arg) => ranges.ofSum(arg)[1] <= 0).length : 0;
  const isSubtracted = (-1) ** flips * sum.coefficients[sum.ids.indexOf(culprit)] < 0;
  const isMonomial = (isProduct || op === "pow") && args.every(isLinear);
  const isAlone = sum.ids.length === 1;
  const isLoneRatio = isProduct && isAlone && params.some((p) => p < 0);
  const signChanging = args.filter((arg) => ranges.ofSum(arg)[0] < 0 && ranges.ofSum(arg)[1] > 0);
  if (role === "objective") {
    if (isLoneRatio) {
      return " To optimise a ratio a / b, limit it by a <= r * b for a number r, and sweep r.";
    }
    return isProduct && isMonomial && isAlone && isSubtracted && !signChanging.length
      ? " A product of positive factors is largest where the sum of their logs is, and that is " +
        "concave: maximise log(a) + log(b), or sqrt(a * b)."
      : "";
  }

  // x² ≤ y·z and y·z ≥ 1 are convex only where y and z keep their signs.
  const hasOtherNodes = sum.ids.some((id) => id >= FIRST_NODE && id !== culprit);
  const isCone = isMonomial && isSubtracted && (hasOtherNodes || (isAlone && isProduct));
  if (signChanging.length && (isCone || isLoneRatio)) {
    const names = signChanging.map(({ ids, coefficients, constant }) =>
      ids.length === 1 && ids[0] < FIRST_NODE && coefficients[0] > 0 && constant === 0
        ? nameOf(labels, ids[0], "a factor")
        : "a factor"
    );
    return ` The set may be convex if ${[...new Set(names)].join(" and ")} cannot be negative: ` +
      "say so with min: 0, or with a constraint >= 0.";
  }
  return isSubtracted && (op === "abs" || op === "max" || (op === "pow" && isAlone))
    ? " This is a choice between regions: join them with or, as in u >= 3 or u <= -3."
    : "";
}
