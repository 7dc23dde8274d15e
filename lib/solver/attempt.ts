/** One pass from a model to a status: through presolve, and then through one search. `solver.ts` checks the verdict. */
import { ModelError } from "../base/error.ts";
import type { Task } from "../base/task.ts";
import { escapeOf, type Finding, settleEscape, settleWaysOut } from "../explain/escape.ts";
import { NARROW_MARGIN, settleStrictness } from "../explain/strictness.ts";
import type { Made } from "../heuristics/annealing/annealing.ts";
import type { Context } from "../incumbents/context.ts";
import { Incumbents } from "../incumbents/incumbents.ts";
import { logicOf } from "../presolve/logic/maps.ts";
import { type Preparation, prepareWritten, reduceProblem } from "../presolve/pipeline/pipeline.ts";
import type { Point } from "../presolve/pipeline/postsolve.ts";
import type { Prepared } from "../presolve/prepare/prepare.ts";
import { KEEPS, type Wording } from "../presolve/rule.ts";
import { isDiscrete } from "../problem/domain.ts";
import { type Formulation, freeVariables, type Problem } from "../problem/problem.ts";
import type { Method } from "../problem/record/result.ts";
import type { Trace } from "../problem/record/trace.ts";
import { RELAXATIONS } from "../relax/kernels/relaxations.ts";
import { Selection } from "../relax/support/selection.ts";
import { until } from "../runtime/clock.ts";
import { GENERAL_ENGINES } from "../search/engines/table.ts";
import type { Search } from "../search/search.ts";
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
  /** What the start heuristics have built, for the local search to go on with. */
  readonly made: Made;
  /** In the variables of `model`. */
  readonly start?: Start;
  /** In the terms of the original model. */
  readonly resume?: SavedSearch;
  /** A point of `model` that is known already. */
  readonly known?: Point;
  /** Whether an objective that is a norm is squared. */
  readonly takesNorm: boolean;
  /** Set if lazy rows may join the search as it runs. */
  readonly lazy?: LazySource;
  /** Set once a verdict has been refuted: the presolve rules to leave out. Only the general engines then run. */
  readonly suspects?: Preparation["without"];
}

/** A limit may drop its task at any pause, so its fields are true at each of those. */
export class Attempt {
  status: Finding = "limit";
  /** Whether logic or products had to be rewritten. */
  isReformulated = false;
  /** Set if a point has beaten a bound that was given out before it. */
  isRefuted = false;
  /** Set once presolve has ended. */
  context?: Context;
  search?: MainSearch;
  private nodesBeforeSearch = 0;
  /** Whether the model has discrete variables of its own. */
  private readonly hasChoices: boolean;
  private request: Preparation;

  constructor(
    public method: Method,
    private readonly plan: Plan,
    private readonly trace: Trace,
    private readonly input: AttemptInput,
  ) {
    const { model } = input;
    this.hasChoices = freeVariables(model).some((j) => isDiscrete(model.domains[j]));
    const forResume = plan.resume ? "regions" : "optimum";
    const asked = plan.count > 1 && this.hasChoices ? "choices" : forResume;
    this.request = {
      keeps: KEEPS[Math.max(KEEPS.indexOf(asked), KEEPS.indexOf(METHODS[method].keeps))],
      without: input.suspects,
      wording: input.wording,
      takesNorm: input.takesNorm,
      assumeConvex: plan.assumeConvex,
      relaxations: RELAXATIONS,
    };
  }

  get hasProgressed(): boolean {
    return this.search !== undefined && this.trace.stats.nodes > this.nodesBeforeSearch;
  }

  /** The dual bound, in the presolved problem's terms. */
  bound(): number {
    if (this.status === "infeasible") return Infinity;
    return this.context?.incumbents.boundWith(this.search?.openBound() ?? -Infinity) ?? -Infinity;
  }

  *run(): Task<void> {
    const prepared = yield* this.prepare();
    if (prepared.isEmpty) {
      this.status = "infeasible";
      return;
    }
    const context = yield* this.presolve(prepared);
    const { start, wording } = this.input;
    const { sideSearch } = METHODS[this.method];
    yield;
    let from = this.restore(context);
    yield;
    if (!sideSearch) {
      start?.warn(
        `Method "${this.method}" begins at a point of its own, so the start was not used.`,
      );
      return yield* this.searchFrom(context, from);
    }
    const makeSearch = (side: Context): Search => sideSearch(side, this.plan);
    context.trace.source = "search for any point";
    context.incumbents.onImprove = (point) => this.record(point, context);
    const outlook = yield* settleWaysOut(context, makeSearch);
    if ("status" in outlook) {
      this.status = outlook.status;
      return;
    }
    if (outlook.regions && !from.open?.every(({ limits }) => limits.length)) {
      from = { open: outlook.regions };
    }
    context.trace.source = "start";
    if (start) yield* useStart(context, prepared, start, wording, makeSearch);
    yield* this.searchFrom(context, from, makeSearch);
  }

  /** Decides the strict comparisons that the search took for loose ones. */
  *settleStrictComparisons(): Task<void> {
    const { context, request } = this;
    const { model, wording } = this.input;
    if (!this.search || !context?.incumbents.logic?.edges.length) return;
    this.status = "limit";
    this.status = yield* settleStrictness(
      context,
      wording,
      (margin) => prepareWritten(model, { ...request, takesNorm: true, margin }),
    );
  }

  /** Rewrites the model into a problem that is proven convex. */
  private *prepare(): Task<Problem> {
    const { trace } = this;
    const { model, wording, lazy } = this.input;
    const { check } = METHODS[this.method];
    check?.(model, wording);
    const forLazyRows = lazy && (yield* prepareForLazyRows(model, this.request, trace));
    if (forLazyRows) this.request = forLazyRows.request;
    const prepared = forLazyRows?.prepared ?? (yield* this.prepareAsUsual());
    check?.(model, wording, prepared.deferred);
    this.isReformulated = logicOf(prepared.problem) !== undefined;
    if (this.method === "outer" && prepared.problem.indicators) {
      this.method = "lex";
      trace.warn(
        'Method "outer" needs bounds on all that a condition switches, so "lex" ran in its place.',
      );
    }
    if (trace.convexity !== "assumed") trace.convexity = prepared.convexity;
    prepared.warnings.forEach((warning) => trace.warn(warning));
    trace.enter("presolve");
    return prepared.problem;
  }

  private *prepareAsUsual(): Task<Prepared> {
    const request = { ...this.request, trace: this.trace };
    const { model } = this.input;
    const prepared = yield* prepareWritten(model, { ...request, refusesOverruns: true });
    const { problem } = prepared;
    // An improving ray counts only if it has room inside the strict comparisons, and not just on their boundaries.
    const needsMargin = logicOf(problem)?.edges.length && !problem.isEmpty &&
      (yield* escapeOf(problem));
    if (!needsMargin) return prepared;
    return yield* prepareWritten(model, { ...request, margin: NARROW_MARGIN });
  }

  private *presolve(prepared: Problem): Task<Context> {
    const { plan, trace } = this;
    const problem = yield* reduceProblem(prepared, { ...this.request, trace });
    // Added variables make no solution distinct, but for those that mark the support of a subset selection.
    const isSingle = plan.count > 1 && this.isReformulated && !this.hasChoices;
    const bySupport = isSingle && Selection.of(problem) !== undefined;
    const count = isSingle && !bySupport ? 1 : plan.count;
    const incumbents = new Incumbents(problem, { count, bySupport, gap: plan.gap });
    if (problem.hasLazyRows) incumbents.lazy = new TreeRows(this.input.lazy!, problem.domains);
    const { postsolve } = incumbents;
    trace.asWritten = {
      point: (point) => postsolve.inOriginal(point),
      bound: (bound) => postsolve.boundInOriginal(bound),
    };
    this.context = { problem, incumbents, trace };
    return this.context;
  }

  /** Takes in the checkpoint and the known point, and returns where the search goes on. */
  private restore({ problem, incumbents }: Context): SearchState {
    const { postsolve, dualBound } = incumbents;
    const { resume, known } = this.input;
    const saved = resume && inProblemTerms(resume, problem, postsolve);
    for (const values of saved?.points ?? []) {
      if (Number.isNaN(incumbents.offer(Float64Array.from(values)))) {
        throw new ModelError("Option resume: the checkpoint holds a point that is not feasible.");
      }
    }
    if (saved) {
      dualBound.closedBound = saved.closedBound;
      dualBound.unresolvedBound = saved.unresolvedBound;
    }
    if (incumbents.best) {
      this.trace.source = "checkpoint";
      const paper = this.method === "paper" ? { substeps: [] } : undefined;
      this.trace.addStep(incumbents.best, -Infinity, paper);
    }
    if (known) incumbents.hold(postsolve.pointForth(known.values));
    return saved ?? {};
  }

  /** Records a new incumbent, and notes if it beats a bound that has been given out. */
  private record(point: Point, { incumbents, trace }: Context): void {
    const claimed = incumbents.postsolve.boundFromOriginal(trace.claimed);
    this.isRefuted ||= incumbents.gap.isBeaten(claimed, point.objective);
    trace.addStep(point, this.bound());
  }

  private *searchFrom(
    context: Context,
    from: SearchState,
    makeSearch?: (context: Context) => Search,
  ): Task<void> {
    const { incumbents, trace } = context;
    this.nodesBeforeSearch = trace.stats.nodes;
    trace.enter("search");
    trace.source = this.method;
    const search = METHODS[this.method].search(context, this.plan, from, {
      engines: this.input.suspects && GENERAL_ENGINES,
      heuristics: this.input.made,
    });
    this.search = search;
    if (!(yield* until(search.run(), () => this.isRefuted))) return;
    if (makeSearch && search.isUnbounded) {
      this.search = undefined;
      this.status = yield* settleEscape(context, undefined, makeSearch);
      return;
    }
    const { best, gap, dualBound, proven } = incumbents;
    if (gap.raised(dualBound.unresolvedBound) >= proven) {
      this.status = best ? "optimal" : "infeasible";
    }
  }
}
