import { ModelError } from "../expr/error.ts";
import { type Task, wait } from "../expr/task.ts";
import { isDiscrete } from "../problem/domain.ts";
import { withDerivedVariables } from "../problem/lattice/derived.ts";
import { logicShift, toWritten } from "../problem/origin.ts";
import type { Wording } from "../problem/prepare/convexity.ts";
import { prepare } from "../problem/prepare/prepare.ts";
import { fixSingletonColumns } from "../problem/presolve/singleton_columns.ts";
import { type Formulation, freeVariables, logicOf, type Problem } from "../problem/problem.ts";
import type { Method, Status } from "../problem/record/result.ts";
import type { Trace } from "../problem/record/trace.ts";
import { hasHighs } from "../runtime/highs.ts";
import type { SavedSearch } from "./checkpoint/checkpoint.ts";
import { inProblemTerms, inWrittenTerms } from "./checkpoint/terms.ts";
import { until } from "./clock.ts";
import type { Context, Search } from "./context.ts";
import { ConflictFinder } from "./diagnosis/conflict.ts";
import { escapeOf, settleEscape, settleWaysOut } from "./diagnosis/escape.ts";
import { type Preparation, prepareWritten } from "./diagnosis/preparation.ts";
import { RELAXATIONS } from "./diagnosis/relaxations.ts";
import { NARROW_MARGIN, settleStrictness } from "./diagnosis/strictness.ts";
import { guessAsWritten, withGuess } from "./heuristics/guess.ts";
import { type Start, useStart } from "./heuristics/start.ts";
import type { Goal } from "./incumbents/gap.ts";
import { Incumbents } from "./incumbents/incumbents.ts";
import type { Point } from "./incumbents/pool.ts";
import { LexSearch } from "./lex.ts";
import { type OpenNode, ROOT_NODE } from "./node/open_nodes.ts";
import { OuterSearch } from "./outer/outer.ts";
import { PaperSearch } from "./paper/paper.ts";
import { checkPaperClass, withoutLogic } from "./paper/paper_class.ts";
import { ThreadedSearch } from "./parallel/threads.ts";
import { SEARCH_WORKER } from "./parallel/worker.ts";

export interface Plan extends Goal {
  readonly method: Method | "auto";
  readonly p: number;
  readonly threads: number;
  readonly assumeConvex: boolean;
  readonly resume?: SavedSearch;
  /** On the clock of `performance.now()`. */
  readonly deadline: number;
}

/** The search for a conflict may take this long, or ten times as long as the proof did. */
const CONFLICT_SECONDS = 5;
/** With this many variables, a first point does not wait for the problem to be prepared. */
const SLOW_TO_PREPARE = 10_000;
/** A resumed call may run this far past its limit, to finish these many nodes. */
const [GRACE_MS, GRACE_NODES] = [150, 20];

/** One solve, from a formulation to a status. Its fields tell the truth at every pause. */
export class Solver {
  status: Status = "limit";
  method: Method;
  /** Whether logic or products had to be rewritten. */
  isReformulated = false;
  convexity: "proven" | "assumed" = "assumed";
  conflict?: ConflictFinder;
  /** A point that was found before the problem was prepared. */
  private guess?: Point;
  private context?: Context;
  private search?: Search;
  /** Set if the search closed a peeled objective, but not the written one. */
  private isTooNearZero = false;
  private isOver = false;
  private nodesBeforeSearch = 0;

  constructor(private readonly plan: Plan, private readonly trace: Trace) {
    this.method = plan.resume?.method ?? (plan.method === "auto" ? "lex" : plan.method);
  }

  /** In the terms of the model as written, as is the standing. */
  get points(): readonly Point[] {
    return this.context?.incumbents.points.map(this.trace.asWritten.point) ??
      (this.guess ? [this.guess] : []);
  }

  standing(): { objective: number; bound: number } {
    const { trace: { asWritten }, context } = this;
    const [best, bound] = [context ? context.incumbents.best : this.guess, this.bound()];
    const objective = best ? asWritten.point(best).objective : Infinity;
    const isTied = best && bound >= best.objective;
    return { objective, bound: isTied ? objective : Math.min(asWritten.bound(bound), objective) };
  }

  sampleBound(): void {
    this.trace.sample(this.bound());
  }

  private bound(): number {
    if (this.status === "infeasible") return Infinity;
    const open = this.search?.openBound() ?? -Infinity;
    return this.context?.incumbents.boundWith(open) ?? -Infinity;
  }

  *run(formulation: Formulation, wording: Wording, start?: Start): Task<void> {
    const { plan, trace } = this;
    yield* this.fitToRuntime();
    if (
      formulation.domains.length >= SLOW_TO_PREPARE && !start && !plan.resume &&
      this.method !== "paper"
    ) {
      trace.enter("heuristics");
      this.guess = yield* guessAsWritten(formulation);
      if (this.guess) trace.addStep(this.guess, -Infinity);
    }
    yield* this.attempt(formulation, wording, true, start, plan.resume);
    if (this.status === "limit" || this.isReformulated) {
      yield* this.settleRest(formulation, wording);
    }
    this.isOver = true;
    if (this.status === "infeasible") yield* this.findConflict(formulation, wording);
  }

  /** What a search that has run to its end may leave unproven. */
  private *settleRest(formulation: Formulation, wording: Wording): Task<void> {
    if (this.status === "limit" && this.isTooNearZero) {
      // Squares keep only half the digits of a norm near 0, so the norm itself finishes the proof.
      this.guess = this.points[0];
      yield* this.attempt(formulation, wording, false);
    }
    if (this.search && logicOf(this.context!.problem)?.edges.length) {
      this.status = "limit";
      this.status = yield* settleStrictness(
        this.context!,
        wording,
        (margin) => prepareWritten(formulation, wording, { ...this.preparation(), margin }),
      );
    }
    if (this.status === "limit" && this.search) {
      this.trace.warn(
        "Part of the region could not be settled numerically, so the search proves only the bound.",
      );
    }
  }

  private *findConflict(formulation: Formulation, wording: Wording): Task<void> {
    const { plan, trace } = this;
    trace.enter("conflict");
    const finder = this.conflict = new ConflictFinder(
      formulation,
      wording,
      plan.assumeConvex,
      // Each test is one more start of HiGHS, which only a large model repays.
      (context) =>
        context.problem.domains.length > 200 ? this.sideSearch(context) : new LexSearch(context),
      20_000 + 20 * trace.stats.nodes,
    );
    const end = Math.max(CONFLICT_SECONDS, 10 * trace.seconds());
    yield* until(finder.run(), () => trace.seconds() > end);
  }

  private *fitToRuntime(): Task<void> {
    if (this.plan.threads > 1 && !SEARCH_WORKER.isSupported) {
      this.trace.warn(
        "Workers cannot start from a page or a bundle, so the search ran on one thread.",
      );
    }
    if (this.method === "outer" && !(yield* wait(hasHighs()))) {
      this.method = "lex";
      this.trace.warn(
        'Method "outer" needs the package highs, which a bundle does not hold, so "lex" ran in its place.',
      );
    }
  }

  private *attempt(
    written: Formulation,
    wording: Wording,
    takesNorm: boolean,
    start?: Start,
    resume?: SavedSearch,
  ): Task<void> {
    const { plan, trace } = this;
    const isPaper = this.method === "paper";
    // The article's method is defined on the variables as they were declared.
    if (isPaper) trace.enter("convexity");
    let prepared = isPaper
      ? yield* prepare(
        withoutLogic(written, wording),
        wording,
        plan.assumeConvex,
        RELAXATIONS,
        true,
      )
      : yield* prepareWritten(written, wording, {
        ...this.preparation(),
        takesNorm,
        onPhase: (phase) => trace.enter(phase),
      });
    // A way out counts only if it has room inside the strict comparisons, and not just on their edges.
    const { problem } = prepared;
    if (logicOf(problem)?.edges.length && !problem.isEmpty && (yield* escapeOf(problem))) {
      const preparation = { ...this.preparation(), takesNorm, margin: NARROW_MARGIN };
      prepared = yield* prepareWritten(written, wording, preparation);
    }
    if (isPaper) checkPaperClass(written, wording, prepared.deferred);
    this.isReformulated = logicOf(prepared.problem) !== undefined;
    if (this.method === "outer" && prepared.problem.switches) {
      this.method = "lex";
      trace.warn(
        'Method "outer" needs bounds on all that a condition switches, so "lex" ran in its place.',
      );
    }
    this.convexity = prepared.convexity;
    prepared.warnings.forEach((warning) => trace.warn(warning));
    trace.enter("presolve");
    if (prepared.problem.isEmpty) this.status = "infeasible";
    else yield* this.optimise(prepared.problem, wording, start, resume);
  }

  private preparation(): Preparation {
    const { assumeConvex, count } = this.plan;
    return { assumeConvex, takesNorm: true, isUnique: count > 1, margin: 0 };
  }

  /** Added variables make no solution distinct, so a model with no discrete ones of its own has just one. */
  private goal({ domains, lower, upper }: Formulation): Goal {
    const hasChoice = !this.isReformulated ||
      domains.some((domain, j) => isDiscrete(domain) && lower[j] < upper[j]);
    return hasChoice ? this.plan : { ...this.plan, count: 1 };
  }

  /** However short the slices of a search are, they must get on: each stall doubles the grace. */
  graceMs(): number {
    const { resume } = this.plan;
    if (!resume || this.trace.stats.nodes >= GRACE_NODES) return 0;
    return GRACE_MS * (this.hasProgressed() ? 1 : 2 ** (resume.stalls ?? 0));
  }

  private hasProgressed(): boolean {
    return this.search !== undefined && this.trace.stats.nodes > this.nodesBeforeSearch;
  }

  /** Where a stopped "lex" or "paper" search can go on from. */
  saved(): SavedSearch | undefined {
    const { method } = this;
    return this.isOver || method === "outer" ? undefined : this.savedBy(method);
  }

  private savedBy(method: SavedSearch["method"]): SavedSearch {
    const { search, plan } = this;
    const stalls = plan.resume && !this.hasProgressed() && performance.now() >= plan.deadline
      ? (plan.resume.stalls ?? 0) + 1
      : 0;
    if (!search && plan.resume) return { ...plan.resume, stalls };
    const open = search instanceof LexSearch || search instanceof ThreadedSearch
      ? search.frontier()
      : [ROOT_NODE];
    const { closedBound = Infinity, unresolvedBound = Infinity } =
      this.context?.incumbents.account ?? {};
    const saved = {
      method,
      count: plan.count,
      gap: plan.gap ?? null,
      points: this.points.map(({ values }) => Array.from(values)),
      stalls,
      closedBound,
      unresolvedBound,
      ...search instanceof PaperSearch ? { paper: search.state() } : method === "lex" && { open },
    };
    return this.context ? inWrittenTerms(saved, this.context.problem) : saved;
  }

  private *optimise(
    whole: Problem,
    wording: Wording,
    start?: Start,
    saved?: SavedSearch,
  ): Task<void> {
    const { plan, trace } = this;
    const isPaper = this.method === "paper";
    const reduced = isPaper || plan.count > 1 ? whole : yield* fixSingletonColumns(whole);
    const problem = isPaper || whole.switches ? reduced : yield* withDerivedVariables(reduced);
    yield;
    const incumbents = new Incumbents(problem, this.goal(logicOf(problem)?.written ?? problem));
    const context = this.context = { problem, incumbents, trace };
    this.search = undefined;
    this.reportAsWritten(context);
    const resume = saved && inProblemTerms(saved, problem);
    if (resume) this.restore(resume, incumbents);
    if (this.guess) incumbents.hold(incumbents.entered(this.guess.values));
    yield;
    if (!isPaper) incumbents.onImprove = (point) => trace.addStep(point, this.bound());
    const outlook = isPaper
      ? {}
      : yield* settleWaysOut(context, reduced, (side) => this.sideSearch(side));
    if ("status" in outlook) return void (this.status = outlook.status);
    const { regions } = outlook;
    const isResumed = resume?.open?.every(({ limits }) => limits.length);
    if (start && isPaper) {
      start.warn(
        'Method "paper" begins at the lexicographically greatest point, so the start was not used.',
      );
    } else if (start) {
      yield* useStart(
        { ...context, problem: whole },
        { ...start, values: incumbents.entered(start.values) },
        wording,
        (side) => this.sideSearch(side),
      );
    }
    this.nodesBeforeSearch = trace.stats.nodes;
    trace.enter("search");
    const search = this.search = this.mainSearch(
      context,
      resume,
      regions && !isResumed ? regions : resume?.open,
    );
    yield* isPaper ? search.run() : withGuess({ ...context, problem: reduced }, search.run());
    if (search instanceof OuterSearch && search.isUnbounded) {
      this.search = undefined;
      this.status = yield* settleEscape(context, undefined, (side) => this.sideSearch(side));
      return;
    }
    const { best, gap, account, proven } = incumbents;
    this.isTooNearZero = best !== undefined && !gap.holdsAsWritten(best.objective, this.bound());
    if (account.unresolvedBound >= proven && !this.isTooNearZero) {
      this.status = best ? "optimal" : "infeasible";
    }
  }

  private reportAsWritten({ problem, incumbents, trace }: Context): void {
    const shift = logicShift(problem);
    const known = new WeakMap<Point, Point>();
    trace.asWritten = {
      point: (point) =>
        known.get(point) ?? known.set(point, incumbents.asWritten(point)).get(point)!,
      bound: (bound) => toWritten(problem, bound) + shift,
    };
  }

  private mainSearch(context: Context, resume?: SavedSearch, open?: OpenNode[]): Search {
    const { p, threads } = this.plan;
    if (this.method === "paper") return new PaperSearch(context, p, resume?.paper);
    if (this.method === "outer") return this.sideSearch(context);
    return threads > 1 && SEARCH_WORKER.isSupported
      ? new ThreadedSearch(context, threads, open)
      : new LexSearch(context, open);
  }

  private sideSearch(context: Context): Search {
    return this.method === "outer" && !context.problem.switches &&
        freeVariables(context.problem).length
      ? new OuterSearch(context, () => (this.plan.deadline - performance.now()) / 1000)
      : new LexSearch(context);
  }

  private restore(saved: SavedSearch, incumbents: Incumbents): void {
    for (const values of saved.points) {
      if (Number.isNaN(incumbents.offer(incumbents.entered(Float64Array.from(values))))) {
        throw new ModelError("Option resume: the checkpoint holds a point that is not feasible.");
      }
    }
    incumbents.account.closedBound = saved.closedBound;
    incumbents.account.unresolvedBound = saved.unresolvedBound;
    if (incumbents.best) {
      this.trace.addStep(
        incumbents.best,
        -Infinity,
        saved.method === "paper" ? { substeps: [] } : undefined,
      );
    }
  }
}
