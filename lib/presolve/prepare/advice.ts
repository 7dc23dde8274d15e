/** What a refusal can suggest in place of a term that is not convex. */
import { shorten } from "../../base/error.ts";
import { type Affine, isLinear, term } from "../../expr/graph/affine.ts";
import { type GraphNode, type Ranges, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";

export interface Setting {
  readonly ranges: Ranges;
  readonly labels: readonly string[];
  isTwoValued(variable: number): boolean;
  readonly role: "objective" | "equation" | "inequality";
}

/** A sentence that starts with a space, or nothing. `sum` is minimised, or at most 0. */
export function adviceOn(
  nodes: readonly GraphNode[],
  sum: Affine,
  guilty: number,
  { ranges, labels, isTwoValued, role }: Setting,
): string {
  const { op, args, params } = nodes[guilty - FIRST_NODE];
  const endless =
    op === "product" && args.some(({ ids }) => ids.every((j) => j < FIRST_NODE && isTwoValued(j)))
      ? variablesOf(nodes, term(guilty)).find((j) =>
        !Number.isFinite(ranges.box.upper[j] - ranges.box.lower[j])
      )
      : undefined;
  if (endless !== undefined) {
    return ` A binary times a variable is taken if that variable has bounds: give ${
      shorten(labels[endless] || "it", 40)
    } a min and a max.`;
  }
  if (role === "equation") {
    return " An equation is taken only if it defines a variable that could be left free to be larger " +
      "(or, for a concave function, smaller). If one direction is enough, write <= or >=.";
  }
  const flips = op === "product" ? args.filter((arg) => ranges.ofSum(arg)[1] <= 0).length : 0;
  const coefficient = (-1) ** flips * sum.coefficients[sum.ids.indexOf(guilty)];
  const isMonomial = (op === "product" || op === "pow") && args.every(isLinear);
  const unsigned = args.filter((arg) => ranges.ofSum(arg)[0] < 0 && ranges.ofSum(arg)[1] > 0);
  const names = unsigned.map(({ ids, coefficients, constant }) =>
    ids.length === 1 && ids[0] < FIRST_NODE && coefficients[0] > 0 && constant === 0
      ? shorten(labels[ids[0]] || "a factor", 40)
      : "a factor"
  );
  const isAlone = sum.ids.length === 1;
  const hasSquares = sum.ids.some((id) => id >= FIRST_NODE && id !== guilty);
  const isQuotient = op === "product" && params.some((p) => p < 0);
  if (role === "objective") {
    if (isQuotient && isAlone) {
      return " To optimise a ratio a / b, limit it by a <= r * b for a number r, and sweep r.";
    }
    return op === "product" && isMonomial && isAlone && coefficient < 0 && !names.length
      ? " A product of positive factors is largest where the sum of their logs is, and that is " +
        "concave: maximise log(a) + log(b), or sqrt(a * b)."
      : "";
  }
  const isCone = isMonomial && coefficient < 0 && (hasSquares || (isAlone && op === "product"));
  if (names.length && (isCone || (isQuotient && isAlone))) {
    return ` The set may be convex if ${[...new Set(names)].join(" and ")} cannot be negative: ` +
      "say so with min: 0, or with a constraint >= 0.";
  }
  return coefficient < 0 && (op === "abs" || op === "max" || (op === "pow" && isAlone))
    ? " This is a choice between regions: join them with or, as in u >= 3 or u <= -3."
    : "";
}
