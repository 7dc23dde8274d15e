import { ModelError } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { extentOf, type Formulation, type Problem } from "../../problem/problem.ts";
import type { Trace } from "../../problem/record/trace.ts";
import { LOGIC_STEP } from "../logic/reformulate.ts";
import { prepare, type Prepared } from "../prepare/prepare.ts";
import { KEEPS, type Keeps, type Reduced, type Reduction, type Setting } from "../rule.ts";
import { REDUCTIONS, REWRITES } from "./rule_list.ts";

/** Runs the steps, from a model as written to the problem that methods read. */

/** What the driver is asked for. */
export interface Needs {
  /** Steps that keep less are skipped. */
  readonly keeps: Keeps;
  /** So are those that it lists. */
  readonly without?: readonly Pick<Reduction, "name">[];
  /** Hears of each step that did something, once it is done. */
  readonly trace?: Trace;
}

export interface Preparation
  extends Needs, Pick<Setting, "wording" | "relaxations" | "refusesOverruns"> {
  readonly assumeConvex: boolean;
  readonly takesNorm?: boolean;
  readonly margin?: number;
}

/** Products are rewritten only once convexity has failed for their sake, and at first only where it has. */
export function* prepareWritten(written: Formulation, request: Preparation): Task<Prepared> {
  const first = yield* prepareWith(written, request);
  const { problem: { conditions }, deferred } = first;
  if (!deferred.size || !keepsEnough(LOGIC_STEP.keeps, request)) return first;
  const convex = new Set(
    conditions.map(({ constraint }) => constraint).filter((k) => !deferred.has(k)),
  );
  try {
    return yield* prepareWith(written, request, convex);
  } catch (error) {
    if (!(error instanceof ModelError && convex.size)) throw error;
    // Folding a variable may have carried a product out of a constraint that then seemed convex.
    return yield* prepareWith(written, request, new Set());
  }
}

function* prepareWith(
  written: Formulation,
  request: Preparation,
  convex?: ReadonlySet<number>,
): Task<Prepared> {
  const { assumeConvex, relaxations, takesNorm, margin = 0, trace, refusesOverruns } = request;
  const isUnique = !keepsEnough("regions", request);
  let formulation = written;
  let { wording } = request;
  trace?.enter("presolve");
  for (const step of REWRITES) {
    const setting = { wording, relaxations, isUnique, takesNorm, margin, convex, refusesOverruns };
    const reduced = yield* take(step, formulation, setting, request);
    if (reduced) ({ formulation, wording = wording } = reduced);
  }
  trace?.enter("convexity");
  const started = performance.now();
  const prepared = yield* prepare(formulation, wording, assumeConvex, relaxations, !convex);
  const { problem, deferred, convexity } = prepared;
  const note = deferred.size ? "products must be rewritten" : convexity;
  trace?.addToRoute("convexity", extentOf(problem), note, started);
  return prepared;
}

export function* reduceProblem(problem: Problem, needs: Needs): Task<Problem> {
  for (const step of REDUCTIONS) {
    problem = (yield* take(step, problem, undefined, needs))?.formulation ?? problem;
  }
  return problem;
}

/** Takes one step, and links its result to what it came from. */
export function* take<F extends Formulation, S>(
  step: Reduction<F, unknown, S>,
  from: F,
  setting: S,
  needs: Needs,
): Task<Reduced<F, unknown> | undefined> {
  if (!keepsEnough(step.keeps, needs) || needs.without?.includes(step)) return undefined;
  const started = performance.now();
  const reduced = yield* step.apply(from, setting);
  yield;
  if (!reduced) return undefined;
  const { formulation, record, note } = reduced;
  needs.trace?.addToRoute(step.name, extentOf(formulation), note, started);
  if (!step.maps) return reduced;
  const postsolve = [...from.postsolve ?? [], { rule: step.name, before: from, data: record }];
  return { ...reduced, formulation: { ...formulation, postsolve } };
}

function keepsEnough(keeps: Keeps, needs: Needs): boolean {
  return KEEPS.indexOf(keeps) >= KEEPS.indexOf(needs.keeps);
}
