/**
 * Turns a formulation without logic into a `Problem`, and keeps every feasible point. The linear
 * conditions become rows, which are rounded, merged, propagated and tightened. The objective and
 * the nonlinear conditions are then proven convex over those rows and bounds, and written in convex
 * terms. If one has no proof, `../nonconvex/` takes over.
 */
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import { type NonconvexParts, relaxedProblem } from "../nonconvex/relaxed_problem.ts";
import { directionOf } from "../extension/direction.ts";
import { inequalitiesOf } from "../extension/inequality.ts";
import { show } from "../../base/error.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { ITEMS_PER_PAUSE, STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { type Affine, constant, isLinear, shift } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { CONTINUOUS, countIn, isDiscrete } from "../../problem/domain.ts";
import type { Condition, ConvexFunction, Formulation, Problem } from "../../problem/problem.ts";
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

/** A message names the terms of at most this many functions that have no proof. */
const MAX_CULPRITS = 4;

/** A problem, with the outcome of its check of convexity. */
export interface Prepared {
  readonly problem: Problem;
  readonly convexity: "proven" | "assumed" | "nonconvex";
  /** If it is nonconvex: some of the terms that made it so, each with its place, as a list in words. */
  readonly culprits?: string;
  /** A message for each function whose convexity was assumed. */
  readonly warnings: readonly string[];
  /**
   * The user's constraints, with -1 for the objective, that are not convex until their products are
   * rewritten. Unless this is empty, the problem must not be searched.
   */
  readonly deferred: ReadonlySet<number>;
}

/**
 * With `assumeConvex`, a function that has no proof of convexity gives a warning. With
 * `defersProducts`, one that has products which could be rewritten is listed in `deferred`.
 */
export function* prepare(
  formulation: Formulation,
  wording: Wording,
  assumeConvex: boolean,
  { polyhedronOf, dualBoundOf }: Relaxations,
  defersProducts: boolean,
): Task<Prepared> {
  const { domains, conditions } = formulation;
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
  const sides: { condition: Condition; sum: Affine; fn?: ConvexFunction }[] = [];
  for (const [index, condition] of conditions.entries()) {
    if (isLinear(condition.sum)) continue;
    const isEquation = condition.lower === condition.upper;
    // Each finite limit gives one function that must be at most 0, and so must be convex.
    for (const { sum: own, limit } of inequalitiesOf(condition)) {
      const sum = shift(own, -limit);
      const fn = yield* judge.judge(sum, condition.constraint, { isEquation });
      if (fn && isLinear(fn.sum)) addRow(linearRow(fn.sum, -Infinity, 0));
      else sides.push({ condition, sum, fn });
    }
    if (index % STEPS_PER_PAUSE === 0) yield;
  }
  const isNonconvex = judge.unprovenTerms.length > 0;
  // Diagonal shifts need a search of their own at each leaf, which one with nonconvex terms lacks.
  const isKept = (fn?: ConvexFunction): fn is ConvexFunction =>
    fn !== undefined && !(isNonconvex && fn.shifts.length);
  const convex: Problem = {
    ...problemWith(
      isKept(cost) ? cost : { sum: constant(0), shifts: [] },
      sides.map(({ fn }) => fn).filter(isKept),
    ),
    // An LP that the judge solved for the range of an argument may have shown the rows infeasible.
    isInfeasible: feasible.isEmpty,
  };
  if (!isNonconvex || convex.isInfeasible) return outcomeWith(convex);
  const outcome = {
    convexity: "nonconvex",
    culprits: culpritsOf(judge, formulation, wording),
  } as const;
  if (judge.deferred.size) return { ...outcomeWith(convex), ...outcome };

  const parts: NonconvexParts = { sides: [], conditions: [] };
  if (!isKept(cost)) parts.objective = yield* judge.split(objective);
  for (const { condition, sum, fn } of sides) {
    if (isKept(fn)) continue;
    if (directionOf(condition)) parts.sides.push(yield* judge.split(sum));
    else if (parts.conditions.at(-1) !== condition) parts.conditions.push(condition);
  }
  parts.conditions.push(
    ...conditions.filter((row) => !isLinear(row.sum) && !inequalitiesOf(row).length),
  );
  const problem = yield* relaxedProblem(formulation, convex, parts, graph, judge.prover);
  return { ...outcomeWith({ ...problem, interiorPoint: judge.anchor }), ...outcome };
}

/** One term for each statement. One that is linear as the user wrote it owes its term to a substitution. */
function culpritsOf(
  { unprovenTerms }: ConvexityJudge,
  formulation: Formulation,
  wording: Wording,
): string {
  const { objective, conditions } = formulation.postsolve?.[0].before ?? formulation;
  const curved = new Set(
    conditions.filter(({ sum }) => !isLinear(sum)).map(({ constraint }) => constraint),
  );
  if (!isLinear(objective)) curved.add(-1);
  const own = unprovenTerms.filter(({ constraint }) => curved.has(constraint));
  const byPlace = new Map<string, string>();
  for (const { id, constraint } of own.length ? own : unprovenTerms) {
    const place = wording.place(constraint);
    if (!byPlace.has(place)) {
      byPlace.set(place, `${show(wording.node(id) ?? "a term")} in ${place}`);
    }
    if (byPlace.size > MAX_CULPRITS) break;
  }
  return [...byPlace.values()].slice(0, MAX_CULPRITS).join("; ") +
    (byPlace.size > MAX_CULPRITS ? "; and more" : "");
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
    // The checker cannot see a term that is lost in the rounding of the row's own constant.
    const rounding = 2 * ROW_ROUNDING * Math.abs(sum.constant);
    const isLost = (own: number, k: number): boolean =>
      !Number.isInteger(own) && isDiscrete(domains[sum.ids[k]]) &&
      Math.abs(own) * (formulation.upper[sum.ids[k]] - formulation.lower[sum.ids[k]]) < rounding;
    const slack = !strict && sum.coefficients.some(isLost) ? rounding : 0;
    stated.push(roundRow(linearRow(sum, lower - slack, upper + slack), strict, domains));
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
