import { ModelError } from "../base/error.ts";
import type { Task } from "../base/task.ts";
import { escapeOf, type Finding, settleEscape, settleWaysOut } from "../explain/escape.ts";
import { NARROW_MARGIN, settleStrictness } from "../explain/strictness.ts";
import type { Context } from "../incumbents/context.ts";
import { viewOf } from "../heuristics/primal/heuristic.ts";
import { Portfolio, type Searching } from "../heuristics/primal/portfolio.ts";
import { Incumbents } from "../incumbents/incumbents.ts";
import type { Point } from "../incumbents/pool.ts";
import type { Made } from "../heuristics/annealing/annealing.ts";
import { isDiscrete } from "../problem/domain.ts";
import type { Formulation, Problem } from "../problem/problem.ts";
import type { Method } from "../problem/record/result.ts";
import type { Trace } from "../problem/record/trace.ts";
import {
  type Needs,
  type Preparation,
  prepareWritten,
  reduceProblem,
} from "../presolve/pipeline/pipeline.ts";
import { logicOf } from "../presolve/logic/maps.ts";
import { KEEPS, type Wording } from "../presolve/rule.ts";
import { RELAXATIONS } from "../relax/kernels/relaxations.ts";
import { Selection } from "../relax/support/selection.ts";
import { until } from "../runtime/clock.ts";
import { LexSearch } from "../search/engines/lex.ts";
import { GENERAL_ENGINES } from "../search/engines/table.ts";
import type { Search } from "../search/search.ts";
import type { SavedSearch } from "./checkpoint/checkpoint.ts";
import { inProblemTerms } from "./checkpoint/terms.ts";
import { type MainSearch, METHODS, type Plan, type SearchState } from "./methods.ts";
import { type Start, useStart } from "./start.ts";
import type { WrittenTerms } from "./written_terms.ts";

/** One pass from a model as written to a status: down the chain, and through one search. */

/** What one attempt is given, beyond the plan. */
export interface Opening {
  /** The model as written, or centred if it needs that. Starts, points and checkpoints here are in its terms. */
  readonly written: Formulation;
  readonly terms: WrittenTerms;
  readonly wording: Wording;
  readonly made: Made;
  readonly start?: Start;
  readonly resume?: SavedSearch;
  /** A written point that is known already. */
  readonly known?: Point;
  /** Whether an objective that is a norm is squared. */
  readonly takesNorm: boolean;
  /** Set once a verdict has been refuted: the steps to leave out. Only the general engines then run. */
  readonly suspects?: Needs["without"];
}

/** Its fields tell the truth at every pause. */
export class Attempt {
  status: Finding = "limit";
  /** Whether logic or products had to be rewritten. */
  isReformulated = false;
  /** Set if a point has beaten a bound that was given out before it. */
  isRefuted = false;
  context?: Context;
  search?: MainSearch;
  private nodesBeforeSearch = 0;
  private readonly knownPoints = new WeakMap<Point, Point>();
  /** Whether the model has discrete variables of its own. */
  private readonly hasChoices: boolean;
  private readonly request: Preparation;

  constructor(
    public method: Method,
    private readonly plan: Plan,
    private readonly trace: Trace,
    private readonly opening: Opening,
  ) {
    const { domains, lower, upper } = opening.written;
    this.hasChoices = domains.some((domain, j) => isDiscrete(domain) && lower[j] < upper[j]);
    const asked = plan.count > 1 && this.hasChoices
      ? "choices"
      : plan.resume
      ? "regions"
      : "optimum";
    this.request = {
      keeps: KEEPS[Math.max(KEEPS.indexOf(asked), KEEPS.indexOf(METHODS[method].keeps))],
      without: opening.suspects,
      wording: opening.wording,
      takesNorm: opening.takesNorm,
      assumeConvex: plan.assumeConvex,
      relaxations: RELAXATIONS,
    };
  }

  get hasProgressed(): boolean {
    return this.search !== undefined && this.trace.stats.nodes > this.nodesBeforeSearch;
  }

  /** The best points, in the terms of the model that it was given. */
  get points(): Point[] {
    return this.context?.incumbents.points.map((point) => this.pointBack(point)) ?? [];
  }

  private pointBack(point: Point): Point {
    const { knownPoints } = this;
    if (!knownPoints.has(point)) knownPoints.set(point, this.context!.incumbents.asWritten(point));
    return knownPoints.get(point)!;
  }

  /** In the problem's terms. */
  bound(): number {
    if (this.status === "infeasible") return Infinity;
    return this.context?.incumbents.boundWith(this.search?.openBound() ?? -Infinity) ?? -Infinity;
  }

  *run(): Task<void> {
    const prepared = yield* this.prepare();
    if (prepared.isEmpty) return void (this.status = "infeasible");
    const context = yield* this.reduce(prepared);
    const { start, wording } = this.opening;
    const { sideSearch } = METHODS[this.method];
    const makeSearch = sideSearch && ((side: Context) => sideSearch(side, this.plan));
    yield;
    let from: SearchState = this.restore(context);
    yield;
    if (!makeSearch) {
      start?.warn(
        `Method "${this.method}" begins at a point of its own, so the start was not used.`,
      );
      return yield* this.searchFrom(context, from);
    }
    context.trace.source = "search for any point";
    context.incumbents.onImprove = (point) => this.record(point, context);
    const outlook = yield* settleWaysOut(context, makeSearch);
    if ("status" in outlook) return void (this.status = outlook.status);
    if (outlook.regions && !from.open?.every(({ limits }) => limits.length)) {
      from = { open: outlook.regions };
    }
    context.trace.source = "start";
    if (start) yield* useStart(context, prepared, start, wording, makeSearch);
    yield* this.searchFrom(context, from, makeSearch);
  }

  /** Decides the strict comparisons that the search took for loose ones. */
  *settleEdges(): Task<void> {
    const { context, request, opening: { written, wording } } = this;
    if (!this.search || !context?.incumbents.logic?.edges.length) return;
    this.status = "limit";
    this.status = yield* settleStrictness(
      context,
      wording,
      (margin) => prepareWritten(written, { ...request, takesNorm: true, margin }),
    );
  }

  private *prepare(): Task<Problem> {
    const { trace, request, opening: { written, wording } } = this;
    const { check } = METHODS[this.method];
    check?.(written, wording);
    let prepared = yield* prepareWritten(written, { ...request, trace, refusesOverruns: true });
    // A way out counts only if it has room inside the strict comparisons, and not just on their edges.
    const { problem } = prepared;
    if (logicOf(problem)?.edges.length && !problem.isEmpty && (yield* escapeOf(problem))) {
      prepared = yield* prepareWritten(written, { ...request, trace, margin: NARROW_MARGIN });
    }
    check?.(written, wording, prepared.deferred);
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

  private *reduce(prepared: Problem): Task<Context> {
    const { plan, trace } = this;
    const problem = yield* reduceProblem(prepared, { ...this.request, trace });
    // Added variables make no solution distinct, but for those that mark the support of a few of many.
    const isSingle = plan.count > 1 && this.isReformulated && !this.hasChoices;
    const bySupport = isSingle && Selection.of(problem) !== undefined;
    const incumbents = new Incumbents(problem, {
      ...plan,
      count: isSingle && !bySupport ? 1 : plan.count,
      bySupport,
    });
    const { terms } = this.opening;
    this.context = { problem, incumbents, trace };
    trace.asWritten = {
      point: (point) => terms.point(this.pointBack(point)),
      bound: (bound) => terms.bound(incumbents.postsolve.boundBack(bound)),
    };
    return this.context;
  }

  /** Takes in what is known from before, and returns where the search goes on. */
  private restore(
    { problem, incumbents, incumbents: { postsolve, dualBound } }: Context,
  ): SearchState {
    const { resume, known } = this.opening;
    const saved = resume && inProblemTerms(resume, problem, postsolve);
    for (const values of saved?.points ?? []) {
      if (Number.isNaN(incumbents.offer(postsolve.pointForth(Float64Array.from(values))))) {
        throw new ModelError("Option resume: the checkpoint holds a point that is not feasible.");
      }
    }
    if (saved) {
      dualBound.closedBound = saved.closedBound;
      dualBound.unresolvedBound = saved.unresolvedBound;
    }
    if (incumbents.best) {
      this.trace.source = "checkpoint";
      this.trace.addStep(
        incumbents.best,
        -Infinity,
        this.method === "paper" ? { substeps: [] } : undefined,
      );
    }
    if (known) incumbents.hold(postsolve.pointForth(known.values));
    return saved ?? {};
  }

  private record(point: Point, { incumbents, trace }: Context): void {
    const claimed = incumbents.postsolve.boundForth(this.opening.terms.centredBound(trace.claimed));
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
    const engines = this.opening.suspects && GENERAL_ENGINES;
    const search = this.search = METHODS[this.method].search(context, this.plan, from, engines);
    const { written, made } = this.opening;
    const searchOf = (part: Context) => new LexSearch(part, { isQuiet: true });
    const task = search.work === undefined ? search.run() : new Portfolio(
      { ...context, view: viewOf(context, written, made), searchOf },
      search as Searching,
    ).run();
    if (!(yield* until(task, () => this.isRefuted))) return;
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
