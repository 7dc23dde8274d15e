/**
 * Runs the presolve rules of `rule_list.ts`, each once and in order, and builds the postsolve
 * stack.
 *
 *     model ── REWRITES ── check of convexity ──► problem ── REDUCTIONS ──► the problem to search
 *              (`prepareModel`)                            (`reduceProblem`)
 */
import type { Task } from "../../base/task.ts";
import { dimensionsOf, type Formulation, type Problem } from "../../problem/problem.ts";
import type { Trace } from "../../problem/record/trace.ts";
import { CANONICAL_RULE } from "../canonical/canonical.ts";
import type { CanonicalRecord } from "../canonical/postsolve.ts";
import { LOGIC_RULE } from "../logic/reformulate.ts";
import { prepare, type Prepared } from "../prepare/prepare.ts";
import {
  KEEPS,
  type Keeps,
  type PresolveRule,
  type RuleContext,
  type RuleResult,
} from "../rule.ts";
import { NONCONVEX_PROBLEM_RULES, PROBLEM_RULES, REFORMULATION_RULES } from "./rule_list.ts";

/** Which rules may run, and who hears of them. */
export interface RuleOptions {
  /** A rule that preserves less than this is skipped. */
  readonly keeps: Keeps;
  /** Further rules to skip. */
  readonly without?: readonly Pick<PresolveRule, "name">[];
  /** Each rule that changes something is added to this trace's route. */
  readonly trace?: Trace;
}

/** The options of `prepareModel`. Most are passed on to the rules, as their `RuleContext`. */
export interface PrepareOptions extends
  RuleOptions,
  Pick<
    RuleContext,
    "wording" | "relaxations" | "squaresNorm" | "keepsArguments" | "refusesOverruns"
  > {
  /** Whether a function whose convexity cannot be proven is taken to be convex, with a warning. */
  readonly assumeConvex: boolean;
  /** The margin of strict comparisons, as in `RuleContext`. The default is 0. */
  readonly margin?: number;
}

/**
 * Turns a model into a problem. Putting a variable's definition in its place may show convexity. If it
 * does not, a global search is better off with the variable, whose bounds tighten its terms.
 */
export function* prepareModel(model: Formulation, options: PrepareOptions): Task<Prepared> {
  const prepared = yield* prepareWithProducts(model, options);
  const hasEliminated = prepared.problem.postsolve?.some(({ rule, data }) =>
    rule === CANONICAL_RULE.name && (data as CanonicalRecord).eliminations.length
  );
  if (!prepared.problem.nonconvex || !hasEliminated) return prepared;
  return yield* prepareWithProducts(model, { ...options, keepsArguments: true });
}

/**
 * Rewriting a product of two-valued variables adds columns and rows, so it is done only for a function
 * that has no proof of convexity as it stands. The first try rewrites none. The second rewrites those
 * of the constraints that were not convex, and the third rewrites all.
 */
function* prepareWithProducts(model: Formulation, options: PrepareOptions): Task<Prepared> {
  const first = yield* tryPreparing(model, options);
  const { problem, deferred } = first;
  if (!deferred.size || !keepsEnough(LOGIC_RULE.keeps, options)) return first;
  const convex = new Set(
    problem.conditions.map(({ constraint }) => constraint).filter((k) => !deferred.has(k)),
  );
  const second = yield* tryPreparing(model, options, convex);
  const isNewlyNonconvex = second.convexity === "nonconvex" && first.convexity !== "nonconvex";
  // A substitution may have carried a product out of a constraint, which then seemed convex.
  return isNewlyNonconvex && convex.size ? yield* tryPreparing(model, options, new Set()) : second;
}

/** Without `convex` no product is rewritten. With it, those of all other constraints are. */
function* tryPreparing(
  model: Formulation,
  options: PrepareOptions,
  convex?: ReadonlySet<number>,
): Task<Prepared> {
  const { assumeConvex, relaxations, squaresNorm, margin = 0, trace, refusesOverruns } = options;
  const keepsChoices = !keepsEnough("regions", options);
  let formulation = model;
  let wording = options.wording;
  trace?.enterPhase("presolve");
  for (const rule of REFORMULATION_RULES) {
    const context = {
      wording,
      relaxations,
      keepsChoices,
      squaresNorm,
      keepsArguments: options.keepsArguments,
      margin,
      convex,
      refusesOverruns,
    };
    const reduced = yield* applyRule(rule, formulation, context, options);
    formulation = reduced?.formulation ?? formulation;
    wording = reduced?.wording ?? wording;
  }
  trace?.enterPhase("convexity");
  const started = performance.now();
  const prepared = yield* prepare(formulation, wording, assumeConvex, relaxations, !convex);
  const note = prepared.deferred.size ? "products must be rewritten" : prepared.convexity;
  trace?.addToRoute("convexity", dimensionsOf(prepared.problem), note, started);
  return prepared;
}

/** Runs the rules that make a convex problem easier to search. */
export function* reduceProblem(problem: Problem, options: RuleOptions): Task<Problem> {
  for (const rule of problem.nonconvex ? NONCONVEX_PROBLEM_RULES : PROBLEM_RULES) {
    const reduced = yield* applyRule(rule, problem, undefined, options);
    problem = reduced?.formulation ?? problem;
  }
  return problem;
}

/**
 * Applies one rule, and pushes its postsolve record on the result's stack. Returns undefined if the
 * options exclude the rule, or if it finds nothing to do.
 */
export function* applyRule<F extends Formulation, S>(
  rule: PresolveRule<F, unknown, S>,
  from: F,
  context: S,
  options: RuleOptions,
): Task<RuleResult<F, unknown> | undefined> {
  if (!keepsEnough(rule.keeps, options) || options.without?.includes(rule)) return undefined;
  const started = performance.now();
  const reduced = yield* rule.apply(from, context);
  yield;
  if (!reduced) return undefined;
  const { formulation, record, note } = reduced;
  options.trace?.addToRoute(rule.name, dimensionsOf(formulation), note, started);
  if (!rule.maps) return reduced;
  const postsolve = [...from.postsolve ?? [], { rule: rule.name, before: from, data: record }];
  return { ...reduced, formulation: { ...formulation, postsolve } };
}

function keepsEnough(keeps: Keeps, options: RuleOptions): boolean {
  return KEEPS.indexOf(keeps) >= KEEPS.indexOf(options.keeps);
}
