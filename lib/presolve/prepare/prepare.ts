/**
 * Turns a formulation without logic into a `Problem`, and keeps every feasible point. The linear
 * conditions become rows, which are rounded, merged, propagated and tightened. The objective and
 * the nonlinear conditions are then proven convex over those rows and bounds, and written in convex
 * terms.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { ITEMS_PER_PAUSE, STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { type Affine, isLinear, scale, shift } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { CONTINUOUS, countIn, isDiscrete } from "../../problem/domain.ts";
import type { ConvexFunction, Formulation, Problem } from "../../problem/problem.ts";
import { hasNoIntegerSolution } from "../lattice/equations.ts";
import { domainRows, restrictionsOf, stepOffPoles } from "../rows/function_domains.ts";
import { Propagator } from "../rows/propagation.ts";
import {
  linearRow,
  mergeParallel,
  roundRow,
  tightenCoefficients,
  withFineness,
} from "../rows/rows.ts";
import type { Relaxations, Wording } from "../rule.ts";
import { ConvexityJudge } from "./convexity.ts";
import { FeasibleRanges } from "./polyhedron.ts";

/** A problem, with the outcome of its check of convexity. */
export interface Prepared {
  readonly problem: Problem;
  readonly convexity: "proven" | "assumed";
  /** A message for each function whose convexity was assumed. */
  readonly warnings: readonly string[];
  /**
   * The user's constraints, with -1 for the objective, that are not convex until their products are
   * rewritten. Unless this is empty, the problem must not be searched.
   */
  readonly deferred: ReadonlySet<number>;
}

/**
 * Throws a `ModelError` for a function that is not shown to be convex, with two exceptions. With
 * `assumeConvex`, one that is only in doubt gives a warning. With `defersProducts`, one that has
 * products which could be rewritten is listed in `deferred`.
 */
export function* prepare(
  formulation: Formulation,
  wording: Wording,
  assumeConvex: boolean,
  { polyhedronOf, dualBoundOf }: Relaxations,
  defersProducts: boolean,
): Task<Prepared> {
  const { domains, conditions, labels } = formulation;
  const { looseRows, bounds, isInfeasible } = yield* propagateLinearPart(formulation);
  const { lower, upper } = bounds;
  const rows: LinearRow[] = [];
  /** Adds a row with its big-M coefficients tightened, unless the bounds imply it. */
  const addRow = (row: LinearRow): void => {
    const tightened = tightenCoefficients(row, bounds, domains);
    if (tightened) rows.push(withFineness(tightened, domains));
  };
  for (let i = 0; i < looseRows.length && !isInfeasible; i++) {
    addRow(looseRows[i]);
    if ((i + 1) % ITEMS_PER_PAUSE === 0) yield;
  }

  const offset = formulation.objective.constant;
  const objective = shift(formulation.objective, -offset);
  const graph = new Graph(formulation.nodes.slice());
  const feasible = new FeasibleRanges(bounds, rows.slice(), polyhedronOf);
  /**
   * The problem so far, with the given convex functions. The judge adds nodes and ranges as it
   * goes.
   */
  const problemWith = (cost: ConvexFunction, nonlinear: ConvexFunction[]): Problem => ({
    ...formulation,
    nodes: graph.nodes,
    lower,
    upper,
    objective,
    offset,
    firstDerived: domains.length,
    cost,
    rows,
    nonlinear,
    isInfeasible,
    argumentRanges: feasible.argumentRanges,
    interiorPoint: judge.anchor,
  });
  const valueCountOf = (j: number): number =>
    isDiscrete(domains[j]) ? countIn(domains[j], lower[j], upper[j]) : Infinity;
  const minOverRows = (sum: Affine): Task<number> =>
    dualBoundOf({
      ...problemWith({ sum, shifts: [] }, []),
      domains: domains.map(() => CONTINUOUS),
    });
  const judge: ConvexityJudge = new ConvexityJudge(
    graph,
    feasible,
    labels,
    wording,
    assumeConvex,
    valueCountOf,
    defersProducts,
    minOverRows,
  );
  const outcomeWith = (problem: Problem): Prepared => ({
    problem,
    convexity: judge.warnings.length ? "assumed" : "proven",
    warnings: judge.warnings,
    deferred: judge.deferred,
  });
  if (isInfeasible) return outcomeWith(problemWith({ sum: objective, shifts: [] }, []));

  const cost = yield* judge.judge(objective, -1);
  yield;
  const nonlinear: ConvexFunction[] = [];
  for (const [index, condition] of conditions.entries()) {
    if (isLinear(condition.sum)) continue;
    const isEquation = condition.lower === condition.upper;
    // Each finite limit gives one function that must be at most 0, and so must be convex.
    for (const sign of [1, -1]) {
      const limit = sign > 0 ? condition.upper : -condition.lower;
      if (limit === Infinity) continue;
      const side = shift(scale(condition.sum, sign), -limit);
      const fn = yield* judge.judge(side, condition.constraint, { isEquation });
      if (isLinear(fn.sum)) addRow(linearRow(fn.sum, -Infinity, 0));
      else nonlinear.push(fn);
    }
    if (index % STEPS_PER_PAUSE === 0) yield;
  }
  // An LP that the judge solved for the range of an argument may have shown the rows infeasible.
  return outcomeWith({ ...problemWith(cost, nonlinear), isInfeasible: feasible.isEmpty });
}

/** The linear part of a formulation, after propagation. */
interface LinearPart {
  /**
   * The linear conditions, and the rows that keep arguments in their domains, not yet tightened.
   */
  readonly looseRows: readonly LinearRow[];
  readonly bounds: Propagator;
  readonly isInfeasible: boolean;
}

function* propagateLinearPart(formulation: Formulation): Task<LinearPart> {
  const { domains, conditions } = formulation;
  const stated: LinearRow[] = [];
  for (const { sum, lower, upper, strict } of conditions) {
    if (!isLinear(sum)) continue;
    stated.push(roundRow(linearRow(sum, lower, upper), strict, domains));
    if (stated.length % ITEMS_PER_PAUSE === 0) yield;
  }
  const restrictions = restrictionsOf(formulation);
  const looseRows = mergeParallel(stated.concat(domainRows(formulation, restrictions)));
  yield;
  const bounds = new Propagator(formulation, domains, looseRows);
  yield;
  const hasCrossedLimits = bounds.lower.some((low, j) => low > bounds.upper[j]) ||
    looseRows.some((row) => row.lower > row.upper);
  bounds.enqueueAll();
  // Moving a bound off a function's pole can imply more, so the rows are propagated again after it.
  const isFeasible = !hasCrossedLimits && !hasNoIntegerSolution(looseRows, domains) &&
    bounds.propagate() && stepOffPoles(bounds, formulation, restrictions) && bounds.propagate();
  yield;
  return { looseRows, bounds, isInfeasible: !isFeasible };
}
