/**
 * Builds the problem for a formulation that is not proven convex. Its feasibility view is the
 * formulation's own, so points and objectives are judged as ever. In its relaxation view each part
 * with no proof is replaced by its image from `lifter.ts`.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { once } from "../../base/deferred.ts";
import type { Task } from "../../base/task.ts";
import {
  DISCARD_MARGIN,
  FEASIBILITY,
  MAX_ROW_TOLERANCE,
  ROW_ROUNDING,
} from "../../base/tolerances.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import { type Affine, isLinear, term } from "../../expr/graph/affine.ts";
import { type Graph, type GraphNode, nodesBelow } from "../../expr/graph/graph.ts";
import { total } from "../../expr/values/algebra.ts";
import type { Condition, ConvexFunction, Formulation, Problem } from "../../problem/problem.ts";
import type { ConvexityProver } from "../../proof/convexity/prover.ts";
import { linearRow, withFineness } from "../rows/rows.ts";
import type { PresolveRule } from "../rule.ts";
import { NonconvexLifter } from "./lifter.ts";
import { rowProducts } from "./row_products.ts";

/** A function that is minimised or must be at most 0, as its convex part and the rest. */
export interface MixedFunction {
  readonly proven: Affine;
  readonly unproven: Affine;
}

/** The functions of a formulation that have no proof. */
export interface NonconvexParts {
  objective?: MixedFunction;
  readonly sides: MixedFunction[];
  /** The conditions that are lifted whole: those with two limits, and those that only keep a domain. */
  readonly conditions: Condition[];
}

/** By auxiliary variable, from 0: its value, in terms of `nodes` and of the variables before it. */
interface NonconvexRecord {
  readonly formulas: readonly Affine[];
  readonly nodes: readonly GraphNode[];
}

/** The postsolve of the auxiliary variables, which follow all others. */
export const NONCONVEX_RULE: Pick<PresolveRule<Formulation, NonconvexRecord>, "name" | "maps"> = {
  name: "nonconvex terms",
  maps({ formulas, nodes }, { domains: { length } }) {
    const tapes = once(() => formulas.map((formula) => new Tape(nodes, [formula])));
    return {
      pointBack: (x) => x.slice(0, length),
      pointForth(x) {
        const point = new Float64Array(length + formulas.length);
        point.set(x);
        // A point is judged without these values, so one that is undefined need not spoil it.
        tapes().forEach((tape, k) => point[length + k] = tape.evaluate(point) || 0);
        return point;
      },
    };
  },
};

/** `convex` is the problem of `formulation` with only the functions that are proven. */
export function* relaxedProblem(
  formulation: Formulation,
  convex: Problem,
  parts: NonconvexParts,
  graph: Graph,
  prover: ConvexityProver,
): Task<Problem> {
  const lifter = new NonconvexLifter(formulation, graph, convex, function* (sum) {
    const { proven, unproven } = yield* prover.byRules(sum, null);
    // A sum that is convex only as a whole may be so only within the rows.
    const isPlain = !nodesBelow(graph.nodes, [proven]).some(({ op }) => op === "convexSum");
    return !unproven.ids.length && isPlain ? proven : undefined;
  });
  function* relaxed({ proven, unproven }: MixedFunction): Task<Affine> {
    return total([proven, yield* lifter.imageOf(unproven, 1)]);
  }
  const cost = parts.objective ? convexFunctionOf(yield* relaxed(parts.objective)) : convex.cost;
  let isInfeasible = false;
  /** An image with no variable is no row. It decides feasibility if it misses by more than any tolerance. */
  const rowOf = (sum: Affine, image: Affine, lower: number, upper: number): LinearRow => {
    const miss = Math.max(lower - image.constant, image.constant - upper);
    if (!image.ids.length && miss > MAX_ROW_TOLERANCE) {
      const sizes = sum.ids.map((id, k) =>
        Math.max(...prover.ranges.ofSum(term(id, sum.coefficients[k])).map(Math.abs))
      );
      const size = sizes.reduce((a, b) => a + b, Math.abs(sum.constant));
      isInfeasible ||= miss > MAX_ROW_TOLERANCE + FEASIBILITY * size;
    }
    // Terms that are tiny beside the limit get units in which its rounding is no longer small.
    const rounding = 2 * ROW_ROUNDING * Math.abs(Number.isFinite(upper) ? upper : lower) +
      2 * ROW_ROUNDING * Math.abs(sum.constant);
    const termSize = image.ids.reduce(
      (most, j, k) =>
        Math.max(
          most,
          Math.abs(image.coefficients[k]) * Math.max(-lifter.lower[j], lifter.upper[j]),
        ),
      0,
    );
    const slack = rounding > DISCARD_MARGIN * termSize ? rounding : 0;
    return linearRow(image, lower - slack, upper + slack);
  };
  const rows: LinearRow[] = [];
  const sides: Affine[] = [];
  for (const side of parts.sides) {
    const image = yield* relaxed(side);
    if (isLinear(image)) rows.push(rowOf(total([side.proven, side.unproven]), image, -Infinity, 0));
    else sides.push(image);
  }
  for (const { sum, lower, upper } of parts.conditions) {
    const image = yield* lifter.imageOf(sum, 0);
    if (lower > -Infinity || upper < Infinity) rows.push(rowOf(sum, image, lower, upper));
  }
  for (const indicator of convex.indicators ?? []) lifter.addIndicator(indicator);
  const allRows = rows.concat(
    lifter.rows,
    rowProducts(lifter, convex.rows.concat(rows, lifter.rows)),
  );
  const { domains, formulas } = lifter;
  const record: NonconvexRecord = { formulas, nodes: graph.nodes };
  return {
    ...convex,
    domains,
    lower: Float64Array.from(lifter.lower),
    upper: Float64Array.from(lifter.upper),
    labels: convex.labels.concat(formulas.map(() => "")),
    firstDerived: domains.length,
    cost,
    rows: convex.rows.concat(
      allRows.filter(({ ids }) => ids.length).map((row) => withFineness(row, domains)),
    ),
    nonlinear: convex.nonlinear.concat(
      sides.concat(lifter.epigraphs).map(convexFunctionOf),
    ),
    isInfeasible,
    indicators: undefined,
    nonconvex: lifter.result(),
    postsolve: [
      ...formulation.postsolve ?? [],
      { rule: NONCONVEX_RULE.name, before: formulation, data: record },
    ],
  };
}

function convexFunctionOf(sum: Affine): ConvexFunction {
  return { sum, shifts: [] };
}
