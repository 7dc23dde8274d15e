/**
 * Lets lazy rows join a running search. Its presolve must then keep every feasible point, since a
 * later row may cut off the one that a dual argument kept, and keep the model's variables, in which
 * the rows are written. A model that needs more presolve than that is solved in rounds: see
 * `rounds/lazy.ts`.
 */
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { ModelError } from "../base/error.ts";
import type { Task } from "../base/task.ts";
import { FEASIBILITY } from "../base/tolerances.ts";
import { findImprovingRay } from "../explain/improving_ray.ts";
import { isLinear } from "../expr/graph/affine.ts";
import type { LazyRows } from "../incumbents/incumbents.ts";
import { CANONICAL_RULE } from "../presolve/canonical/canonical.ts";
import { hasLogic, LOGIC_RULE } from "../presolve/logic/reformulate.ts";
import { prepareModel, type PrepareOptions } from "../presolve/pipeline/pipeline.ts";
import { PROBLEM_RULES } from "../presolve/pipeline/rule_list.ts";
import type { Prepared } from "../presolve/prepare/prepare.ts";
import { activityOf, linearRow, roundRow } from "../presolve/rows/rows.ts";
import { RANGES_RULE } from "../presolve/rules/ranges.ts";
import { OBJECTIVE_LATTICE_RULE } from "../presolve/rules/objective_lattice.ts";
import { type Domain, isDiscrete } from "../problem/domain.ts";
import { type Condition, type Formulation, hasContinuous } from "../problem/problem.ts";
import type { Trace } from "../problem/record/trace.ts";

/** The user's callback, as the solver sees it. */
export interface LazySource {
  /** Every row that the callback has returned so far. The list only grows. */
  readonly conditions: readonly Omit<Condition, "constraint">[];
  /**
   * Shows a point to the callback, and keeps what that returns. False if the point violates one of
   * those rows, or one that was returned earlier.
   */
  accepts(values: Float64Array): boolean;
}

/**
 * Reformulates a model by only those rules that lazy rows allow. Returns the result with the
 * presolve options that made it, or nothing if lazy rows cannot join this model's search.
 */
export function* prepareForLazyRows(
  model: Formulation,
  usual: PrepareOptions,
  trace: Trace,
): Task<{ prepared: Prepared; request: PrepareOptions } | undefined> {
  // With continuous variables, the rules for logic and for the objective's lattice use dual
  // arguments.
  const isMixed = hasContinuous(model);
  // A model with a postsolve stack has been centred, so its variables are not the callback's.
  if (model.postsolve || (isMixed && hasLogic(model))) return undefined;
  const allowed: unknown[] = isMixed
    ? [RANGES_RULE]
    : [LOGIC_RULE, RANGES_RULE, OBJECTIVE_LATTICE_RULE];
  const rules = [LOGIC_RULE, CANONICAL_RULE, ...PROBLEM_RULES];
  const request = { ...usual, without: rules.filter((rule) => !allowed.includes(rule)) };
  const routeLength = trace.route.length;
  try {
    const prepared = yield* prepareModel(model, { ...request, trace, refusesOverruns: true });
    const { problem, deferred, convexity } = prepared;
    // An unbounded relaxation has no point to show, and the branch and cut takes no indicators.
    const isSuitable = !deferred.size && !problem.indicators && convexity === "proven" &&
      (problem.isInfeasible || !(yield* findImprovingRay(problem)));
    if (isSuitable) {
      return { prepared: { ...prepared, problem: { ...problem, hasLazyRows: true } }, request };
    }
  } catch (error) {
    // The model may be convex in its canonical form only. Any other fault is found again there.
    if (!(error instanceof ModelError)) throw error;
  }
  trace.route.length = routeLength;
}

/** The linear lazy rows that have been returned since one search began, for its tree to enforce. */
export class TreeRows implements LazyRows {
  readonly rows: LinearRow[] = [];
  hasUnenforced = false;
  /** How many of the source's conditions have been read. */
  private readCount: number;

  constructor(private readonly source: LazySource, private readonly domains: readonly Domain[]) {
    this.readCount = source.conditions.length;
  }

  accepts(x: Float64Array): boolean {
    const { source, domains } = this;
    if (source.accepts(x)) return true;
    for (const { sum, lower, upper, strict } of source.conditions.slice(this.readCount)) {
      const isRow = isLinear(sum) && (!strict || sum.ids.every((j) => isDiscrete(domains[j])));
      if (isRow) this.rows.push(roundRow(linearRow(sum, lower, upper), strict, domains));
      else this.hasUnenforced = true;
    }
    this.readCount = source.conditions.length;
    return this.hasUnenforced && this.rows.every((row) => holds(row, x));
  }
}

function holds(row: LinearRow, x: Float64Array): boolean {
  const { min: activity, size } = activityOf(row, { lower: x, upper: x });
  return Math.max(row.lower - activity, activity - row.upper) <= FEASIBILITY * size;
}
