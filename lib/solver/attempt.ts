/**
 * One pass from a model to a verdict: reformulation, presolve, the analysis of improving rays, the
 * user's start, and one search. The verdict is provisional until `solver.ts` has checked it.
 */
import { ModelError } from "../base/error.ts";
import type { Task } from "../base/task.ts";
import { findImprovingRay } from "../explain/improving_ray.ts";
import { provesUnboundedByRay } from "../explain/nonconvex_ray.ts";
import type { SearchFactory } from "../explain/ray_check.ts";
import { decideStrictComparisons, NARROW_MARGIN } from "../explain/strictness.ts";
import { analyseRays, decideUnbounded, type Verdict } from "../explain/unboundedness.ts";
import type { HeuristicCache } from "../heuristics/annealing/annealing.ts";
import type { Context } from "../incumbents/context.ts";
import { Incumbents } from "../incumbents/incumbents.ts";
import { logicOf } from "../presolve/logic/maps.ts";
import { prepareModel, type PrepareOptions, reduceProblem } from "../presolve/pipeline/pipeline.ts";
import type { Point, Postsolve } from "../presolve/pipeline/postsolve.ts";
import type { Prepared } from "../presolve/prepare/prepare.ts";
import { KEEPS, type Keeps, type Wording } from "../presolve/rule.ts";
import { isDiscrete } from "../problem/domain.ts";
import { type Formulation, type Problem, unfixedVariables } from "../problem/problem.ts";
import type { Method } from "../problem/record/result.ts";
import type { Trace } from "../problem/record/trace.ts";
import { PRESOLVE_SOLVERS } from "../relax/kernels/presolve_solvers.ts";
import { Selection } from "../relax/support/selection.ts";
import { runUntil } from "../runtime/clock.ts";
import { GENERAL_ENGINES } from "../search/lex/engine_list.ts";
import { UnboundedTermError } from "../search/spatial/spatial_search.ts";
import type { SavedSearch } from "./checkpoint/checkpoint.ts";
import { inProblemTerms } from "./checkpoint/terms.ts";
import { type LazySource, prepareForLazyRows, TreeRows } from "./lazy_rows.ts";
import { type MainSearch, METHODS, type Plan, type SearchState } from "./methods.ts";
import { type Start, useStart } from "./start.ts";

/** What one attempt is given, beyond the plan. */
export interface AttemptInput {
  /** The original model, or its centred form. */
  readonly model: Formulation;
  readonly wording: Wording;
  /** What the start heuristics have built, for the local search to reuse. */
  readonly made: HeuristicCache;
  /** In the variables of `model`. */
  readonly start?: Start;
  /** In the terms of the original model. */
  readonly resume?: SavedSearch;
  /** Whether presolve may square an objective that is a norm. */
  readonly squaresNorm: boolean;
  /** Set if lazy rows may join the search as it runs. */
  readonly lazy?: LazySource;
  /**
   * Set once a verdict has been refuted: the presolve rules to leave out. Only the general engines
   * then run.
   */
  readonly suspects?: PrepareOptions["without"];
}

/** Makes a trace carry the points and bounds that it is given back to the original model. */
export function reportThrough(postsolve: Postsolve, trace: Trace): void {
  trace.toOriginal = {
    point: (point) => postsolve.inOriginal(point),
    bound: (bound) => postsolve.boundInOriginal(bound),
  };
}

/** The start of a warning that a solve of several rounds gives only once. */
const GLOBAL_SEARCH = "The model was searched globally, as not convex";

/** A limit may stop its tasks at any pause, so its fields are valid at each of those. */
export class Attempt {
  verdict: Verdict = "limit";
  /** Whether logic, products or nonconvex terms had to be rewritten. */
  isReformulated = false;
  /** Set if a feasible point has shown the verdict, or a dual bound, to be false. */
  isRefuted = false;
  /** Set once presolve has ended. */
  context?: Context;
  /** Set once the main search has begun. */
  search?: MainSearch;
  private nodesBeforeSearch = 0;
  /** Whether the model itself has a discrete variable that is not fixed. */
  private readonly hasDiscrete: boolean;
  /** The options of presolve. */
  private request: PrepareOptions;

  constructor(
    public method: Method,
    private readonly plan: Plan,
    private readonly trace: Trace,
    private readonly input: AttemptInput,
  ) {
    const { model } = input;
    this.hasDiscrete = unfixedVariables(model).some((j) => isDiscrete(model.domains[j]));
    // Presolve must keep as much as the most demanding of these needs. `KEEPS` ascends.
    const needs: Keeps[] = [METHODS[method].keeps];
    if (plan.resume) needs.push("regions");
    if (plan.count > 1 && this.hasDiscrete) needs.push("choices");
    this.request = {
      keeps: KEEPS.findLast((keeps) => needs.includes(keeps))!,
      without: input.suspects,
      wording: input.wording,
      squaresNorm: input.squaresNorm,
      assumeConvex: plan.assumeConvex,
      relaxations: PRESOLVE_SOLVERS,
    };
  }

  /** Whether the main search has processed a node. */
  get hasProgressed(): boolean {
    return this.search !== undefined && this.trace.stats.nodes > this.nodesBeforeSearch;
  }

  /** In the presolved problem's terms. */
  dualBound(): number {
    if (this.verdict === "infeasible") return Infinity;
    return this.context?.incumbents.globalDualBound(this.search?.openBound() ?? -Infinity) ??
      -Infinity;
  }

  /** `known` is a feasible point of the model that was found earlier. */
  *run(known?: Point): Task<void> {
    const prepared = yield* this.reformulate();
    if (prepared.isInfeasible) {
      this.verdict = "infeasible";
      return;
    }
    const context = yield* this.presolve(prepared);
    const { incumbents, trace } = context;
    const { start, wording } = this.input;
    yield;
    let state = this.restoreCheckpoint(context);
    if (known) incumbents.offerWithoutCutoff(incumbents.postsolve.pointForth(known.values));
    yield;
    const { auxiliarySearch } = METHODS[this.method];
    if (!auxiliarySearch) {
      start?.warn(
        `Method "${this.method}" begins at a point of its own, so the start was not used.`,
      );
      return yield* this.runSearch(context, state);
    }
    const makeSearch: SearchFactory = (own) => auxiliarySearch(own, this.plan);
    incumbents.onImprove = (point) => this.recordIncumbent(point, context);
    trace.source = "search for any point";
    const { verdict, regions } = yield* analyseRays(context, makeSearch);
    if (verdict) {
      this.verdict = verdict;
      return;
    }
    // The open nodes of a checkpoint lie within those regions, unless it still holds the root.
    const isPastRoot = state.open?.every(({ limits }) => limits.length);
    if (regions && !isPastRoot) state = { open: regions };
    trace.source = "start";
    if (start) yield* useStart(context, prepared, start, wording, makeSearch);
    yield* this.runSearch(context, state, makeSearch);
  }

  /** Revises the verdict if the search has taken strict comparisons as weak ones. */
  *decideStrictComparisons(): Task<void> {
    const { context, request } = this;
    const { model, wording } = this.input;
    if (!this.search || !context?.incumbents.logic?.strictInequalities.length) return;
    if (context.incumbents.isSettledByDiscrete) return;
    this.verdict = "limit";
    this.verdict = yield* decideStrictComparisons(
      context,
      wording,
      (margin) => prepareModel(model, { ...request, squaresNorm: true, margin }),
    );
  }

  /** Rewrites the model into a problem. It throws if the method cannot take that. */
  private *reformulate(): Task<Problem> {
    const { trace } = this;
    const { model, wording, lazy } = this.input;
    const { check } = METHODS[this.method];
    check?.(model, wording);
    const forLazyRows = lazy && (yield* prepareForLazyRows(model, this.request, trace));
    if (forLazyRows) this.request = forLazyRows.request;
    const prepared = forLazyRows?.prepared ?? (yield* this.prepareWithAllRules());
    if (prepared.culprits && this.method !== "lex") {
      throw new ModelError(
        `Method "${this.method}" takes only convex models, but no proof of convexity covers ${prepared.culprits}. ` +
          'Use method "lex" or "auto", which search such a model globally. If you know that it is convex, ' +
          "solve with assumeConvex: true.",
      );
    }
    check?.(model, wording, prepared.deferred);
    this.isReformulated = Boolean(logicOf(prepared.problem) ?? prepared.problem.nonconvex);
    if (this.method === "outer" && prepared.problem.indicators) {
      this.method = "lex";
      trace.warn(
        'Method "outer" needs bounds on all that a condition switches, so "lex" ran in its place.',
      );
    }
    if (prepared.culprits && !trace.warnings.some((warning) => warning.startsWith(GLOBAL_SEARCH))) {
      trace.warn(
        `${GLOBAL_SEARCH}: no proof covers ${prepared.culprits}. A sign may be wrong there, if it was meant to be convex.`,
      );
    }
    if (trace.convexity !== "assumed" && trace.convexity !== "nonconvex") {
      trace.convexity = prepared.convexity;
    }
    prepared.warnings.forEach((warning) => trace.warn(warning));
    trace.enterPhase("presolve");
    return prepared.problem;
  }

  private *prepareWithAllRules(): Task<Prepared> {
    const request = { ...this.request, trace: this.trace };
    const { model } = this.input;
    const prepared = yield* prepareModel(model, { ...request, refusesOverruns: true });
    const { problem } = prepared;
    // An improving ray counts only if it runs inside the strict comparisons, not on a boundary.
    const needsMargin = logicOf(problem)?.strictInequalities.length && !problem.isInfeasible &&
      (yield* findImprovingRay(problem));
    if (!needsMargin) return prepared;
    return yield* prepareModel(model, { ...request, margin: NARROW_MARGIN });
  }

  /** Reduces the convex problem, and sets up the incumbents of the result. */
  private *presolve(prepared: Problem): Task<Context> {
    const { plan, trace } = this;
    const problem = yield* reduceProblem(prepared, { ...this.request, trace });
    // Auxiliary binaries make no solution distinct, unless they mark a subset selection's support.
    const hasOnlyAuxiliaries = plan.count > 1 && this.isReformulated && !this.hasDiscrete;
    const bySupport = hasOnlyAuxiliaries && Selection.of(problem)?.isLeastSquares === true;
    const count = hasOnlyAuxiliaries && !bySupport ? 1 : plan.count;
    const incumbents = new Incumbents(problem, { count, bySupport, gap: plan.gap });
    if (problem.hasLazyRows) incumbents.lazy = new TreeRows(this.input.lazy!, problem.domains);
    reportThrough(incumbents.postsolve, trace);
    this.context = { problem, incumbents, trace };
    return this.context;
  }

  /** Takes in the points and bounds of a checkpoint, and returns where its search left off. */
  private restoreCheckpoint({ problem, incumbents, trace }: Context): SearchState {
    const { resume } = this.input;
    if (!resume) return {};
    const saved = inProblemTerms(resume, problem, incumbents.postsolve);
    for (const values of saved.points) {
      if (Number.isNaN(incumbents.offer(Float64Array.from(values)))) {
        throw new ModelError("Option resume: the checkpoint holds a point that is not feasible.");
      }
    }
    incumbents.dualBound.closedBound = saved.closedBound;
    incumbents.dualBound.unresolvedBound = saved.unresolvedBound;
    if (incumbents.best) {
      trace.source = "checkpoint";
      const paper = this.method === "paper" ? { substeps: [] } : undefined;
      trace.addStep(incumbents.best, -Infinity, paper);
    }
    return saved;
  }

  /** Logs a new incumbent, and notes if it beats a dual bound that has already been reported. */
  private recordIncumbent(point: Point, { incumbents, trace }: Context): void {
    const reported = incumbents.postsolve.boundFromOriginal(trace.reportedBound);
    this.isRefuted ||= incumbents.gap.isBeaten(reported, point.objective);
    trace.addStep(point, this.dualBound());
  }

  /** Runs the main search, and sets the verdict unless a region is left unresolved. */
  private *runSearch(context: Context, from: SearchState, makeSearch?: SearchFactory): Task<void> {
    const { incumbents, trace } = context;
    this.nodesBeforeSearch = trace.stats.nodes;
    trace.enterPhase("search");
    trace.source = this.method;
    const search = METHODS[this.method].search(context, this.plan, from, {
      engines: this.input.suspects && GENERAL_ENGINES,
      heuristics: this.input.made,
    });
    this.search = search;
    try {
      if (!(yield* runUntil(search.run(), () => this.isRefuted))) return;
    } catch (error) {
      if (!(error instanceof UnboundedTermError && provesUnboundedByRay(context))) throw error;
      this.search = undefined;
      this.verdict = "unbounded";
      return;
    }
    if (makeSearch && search.isUnbounded) {
      this.search = undefined;
      this.verdict = yield* decideUnbounded(context, undefined, makeSearch);
      return;
    }
    const { best, gap, dualBound, provenCutoff } = incumbents;
    if (gap.strengthened(dualBound.unresolvedBound) >= provenCutoff) {
      this.verdict = best ? "optimal" : "infeasible";
    }
  }
}
