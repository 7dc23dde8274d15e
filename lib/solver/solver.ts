/**
 * The driver of one solve, from a formulation to a checked verdict. `Solver.run` lists its phases.
 * Presolve and the search are one `Attempt`, and `verdict.ts` has the checks. If a check refutes
 * the verdict, a second attempt runs without the optional presolve rules and the special engines.
 *
 * The *original* is the formulation that was given. The *model* is the original after centring,
 * which most formulations do not need. Objectives are minimised and lack their constant.
 */
import { ModelError } from "../base/error.ts";
import { type Task, wait } from "../base/task.ts";
import { ConflictFinder } from "../explain/conflict.ts";
import { runStartHeuristics } from "../heuristics/primal/start_heuristics.ts";
import type { Point } from "../incumbents/pool.ts";
import { CANONICAL_RULE } from "../presolve/canonical/canonical.ts";
import { CENTRING_RULE } from "../presolve/coordinates/centring.ts";
import { checkLogicSize } from "../presolve/logic/reformulate.ts";
import { applyRule } from "../presolve/pipeline/pipeline.ts";
import { Postsolve } from "../presolve/pipeline/postsolve.ts";
import { PROBLEM_RULES } from "../presolve/pipeline/rule_list.ts";
import { checkDigits } from "../presolve/rows/lost_digits.ts";
import type { Wording } from "../presolve/rule.ts";
import { intervalLowerBound } from "../presolve/rules/ranges.ts";
import type { Formulation } from "../problem/problem.ts";
import type { Method, Status } from "../problem/record/result.ts";
import type { Trace } from "../problem/record/trace.ts";
import { runUntil } from "../runtime/clock.ts";
import { hasHighs } from "../runtime/highs.ts";
import { SEARCH_WORKER } from "../search/parallel/worker.ts";
import { Attempt, type AttemptInput, reportThrough } from "./attempt.ts";
import type { SavedSearch } from "./checkpoint/checkpoint.ts";
import { inOriginalTerms } from "./checkpoint/terms.ts";
import type { LazySource } from "./lazy_rows.ts";
import { METHODS, type Plan, savedAtRoot } from "./methods.ts";
import type { Start } from "./start.ts";
import { type FinalGap, finalGapOf, refuteInfeasible, refuteOptimal } from "./verdict.ts";

/** The search for a conflict may always take this many seconds, as the manual states. */
const CONFLICT_SECONDS = 5;
/** The search for a conflict may take this multiple of the time and nodes that the proof took. */
const CONFLICT_EFFORT = 10;
/**
 * A call may overrun its time limit by this many milliseconds, as the manual states, to read its
 * model or to make some progress from a checkpoint.
 */
const GRACE_MS = 150;
/** A resumed call may no longer overrun its time limit once it has searched this many nodes. */
const GRACE_NODES = 20;

/** A formulation, with the names that messages about it use. */
export interface NamedFormulation {
  readonly original: Formulation;
  readonly wording: Wording;
}

/** What a solver is given, beyond the plan. */
export interface SolverJob extends NamedFormulation {
  readonly start?: Start;
  /** Whether the verdict "infeasible" must come with an irreducible infeasible subsystem. */
  readonly needsConflict: boolean;
  /** Set if lazy rows may join the search as it runs. */
  readonly lazy?: LazySource;
}

/** The incumbent's objective, which is infinite if there is none, and the proven lower bound. */
export interface ObjectiveBounds {
  readonly primal: number;
  readonly dual: number;
}

/** A limit may stop `run` at any pause, so all that is public is valid at each of those. */
export class Solver {
  status: Status = "limit";
  /** Set once the search for an irreducible infeasible subsystem has begun. */
  conflict?: ConflictFinder;
  /** The method until an attempt begins, which may fall back to another. */
  private initialMethod: Method;
  private original?: Formulation;
  /** From the model to the original. */
  private postsolve?: Postsolve;
  /** The latest attempt. */
  private attempt?: Attempt;
  /** A feasible point of the model that was found outside the latest attempt. */
  private known?: Point;
  /** A point of the model that has refuted the verdict "optimal". */
  private counterexample?: Point;
  /** The dual bound that interval arithmetic gives for the original, once it has been needed. */
  private intervalBound?: number;
  private finalGap?: FinalGap;
  /** Set once the status is final, so that there is nothing to resume. */
  private isFinished = false;

  constructor(private readonly plan: Plan, private readonly trace: Trace) {
    this.initialMethod = plan.resume?.method ?? (plan.method === "auto" ? "lex" : plan.method);
  }

  *run(job: SolverJob): Task<void> {
    const { original, wording } = job;
    this.original = original;
    checkLogicSize(original, wording);
    checkDigits(original, wording);
    yield* this.adaptToRuntime();
    const input = yield* this.centre(job);
    yield* this.runStartHeuristics(input);
    let fault = yield* this.searchAndCheck(input);
    if (fault) fault = yield* this.searchWithoutShortcuts(input, fault);
    if (fault) this.trace.warn("That did not help, so nothing is proven.");
    else this.status = this.attempt!.verdict as Status;
    this.isFinished = true;
    if (this.status === "infeasible" && job.needsConflict && !this.hasAddedRows) {
      yield* this.findConflict(input);
    }
  }

  get method(): Method {
    return this.attempt?.method ?? this.initialMethod;
  }

  /** Whether logic or products had to be rewritten. */
  get isReformulated(): boolean {
    return this.attempt?.isReformulated ?? false;
  }

  /**
   * Whether lazy rows have joined the search, so that its verdict is not one of the model alone.
   */
  get hasAddedRows(): boolean {
    return Boolean(this.attempt?.context?.incumbents.lazy?.rows.length);
  }

  /** Whether `points` may violate a lazy constraint that could not join the search. */
  get hasUnenforcedRows(): boolean {
    return this.attempt?.context?.incumbents.lazy?.hasUnenforced ?? false;
  }

  /** The best points of the original, best first. */
  get points(): readonly Point[] {
    const incumbents = this.attempt?.context?.incumbents;
    if (incumbents?.best) {
      return incumbents.points.map((point) => incumbents.postsolve.inOriginal(point));
    }
    return this.known ? [this.postsolve!.inOriginal(this.known)] : [];
  }

  /** In the terms of the original. */
  bounds(): ObjectiveBounds {
    const { status, original, trustedAttempt: attempt } = this;
    const primal = this.points[0]?.objective ?? Infinity;
    if (status === "infeasible") return { primal, dual: Infinity };
    if (status === "optimal" && this.finalGap === "tied") return { primal, dual: primal };
    let dual = attempt ? this.trace.toOriginal.bound(attempt.dualBound()) : -Infinity;
    if (original && status === "limit") {
      // Presolve may have rewritten the objective into a form with a weaker interval bound.
      this.intervalBound ??= intervalLowerBound(original);
      dual = Math.max(dual, this.intervalBound);
    }
    return { primal, dual: Math.min(dual, primal) };
  }

  /** Logs the current dual bound to the trace. */
  sampleBound(): void {
    if (this.trustedAttempt) this.trace.sampleDualBound(this.trustedAttempt.dualBound());
  }

  /**
   * How far this call may now overrun its time limit. A chain of resumed calls must advance however
   * short each is, so every call in a row that made no progress doubles the allowance.
   */
  graceMs(): number {
    const { resume } = this.plan;
    if (!resume) return this.original ? 0 : GRACE_MS;
    if (this.trace.stats.nodes >= GRACE_NODES) return 0;
    return GRACE_MS * (this.attempt?.hasProgressed ? 1 : 2 ** (resume.stalls ?? 0));
  }

  /** The state for a checkpoint. Nothing if the solve is finished, or its method cannot resume. */
  saved(): SavedSearch | undefined {
    const { plan, attempt } = this;
    const { resume } = plan;
    const atRoot = this.isFinished ? undefined : savedAtRoot(this.method, plan, this.points);
    if (!atRoot) return undefined;
    const isStalled = resume && !attempt?.hasProgressed && performance.now() >= plan.deadline;
    const stalls = isStalled ? (resume.stalls ?? 0) + 1 : 0;
    if (resume && !attempt?.search) return { ...resume, stalls };
    if (!this.trustedAttempt) return { ...atRoot, stalls };
    const { context, search } = this.trustedAttempt;
    const { problem, incumbents } = context!;
    const { closedBound, unresolvedBound } = incumbents.dualBound;
    const saved = { ...atRoot, stalls, closedBound, unresolvedBound, ...search?.state?.() };
    return inOriginalTerms(saved, problem, incumbents.postsolve);
  }

  /** The latest attempt, if it has got past presolve and no point has refuted its bounds. */
  private get trustedAttempt(): Attempt | undefined {
    const { attempt } = this;
    return attempt?.context && !attempt.isRefuted ? attempt : undefined;
  }

  /** Falls back, with a warning, from what a page or a bundle cannot do. */
  private *adaptToRuntime(): Task<void> {
    if (this.plan.threads > 1 && !SEARCH_WORKER.isSupported) {
      this.trace.warn(
        "Workers cannot start from a page or a bundle, so the search ran on one thread.",
      );
    }
    if (this.method === "outer" && !(yield* wait(hasHighs()))) {
      this.initialMethod = "lex";
      this.trace.warn(
        'Method "outer" needs the package highs, which a bundle does not hold, so "lex" ran in its place.',
      );
    }
  }

  /** Centres the original if it needs that, and returns the job in the terms of the result. */
  private *centre({ original, wording, start, lazy }: SolverJob): Task<AttemptInput> {
    const { trace } = this;
    const { resume, threads } = this.plan;
    const { keeps } = METHODS[this.method];
    trace.enterPhase("presolve");
    const centred = yield* applyRule(CENTRING_RULE, original, undefined, { keeps, trace });
    const model = centred?.formulation ?? original;
    this.postsolve = new Postsolve(model);
    reportThrough(this.postsolve, trace);
    const { centring } = this.postsolve;
    // A checkpoint's regions may rest on dual reductions, and workers cannot ask the callback.
    const takesLazyRows = this.method === "lex" && !resume && threads === 1;
    return {
      model,
      wording,
      resume,
      start: start && centring ? { ...start, values: centring.pointForth(start.values) } : start,
      lazy: takesLazyRows ? lazy : undefined,
      squaresNorm: true,
      made: {},
    };
  }

  /** Looks for a first incumbent before presolve, so that even a short solve has a point. */
  private *runStartHeuristics({ model, made, start, resume, lazy }: AttemptInput): Task<void> {
    const { trace } = this;
    if (start || resume || lazy || !METHODS[this.method].auxiliarySearch) return;
    trace.enterPhase("heuristics");
    yield* runStartHeuristics(model, made, (point, source) => {
      if (!this.postsolve!.accepts(point.values)) return;
      this.known = point;
      trace.source = source;
      trace.addStep(point, -Infinity);
    });
  }

  /** Searches, and checks the verdict. If that is refuted, returns a sentence that says how. */
  private *searchAndCheck(input: AttemptInput): Task<string | undefined> {
    let attempt = yield* this.runAttempt(input);
    const isTransformed = attempt.context?.incumbents.postsolve.isNonlinear;
    if (attempt.verdict === "optimal" && isTransformed && this.gapOf(attempt) === "open") {
      // Squares keep only half the digits of a norm near 0, so the norm itself finishes the proof.
      const unsquared = { ...input, start: undefined, resume: undefined, squaresNorm: false };
      attempt = yield* this.runAttempt(unsquared);
    }
    if (!attempt.isRefuted) yield* attempt.decideStrictComparisons();
    this.finalGap = attempt.verdict === "optimal" ? this.gapOf(attempt) : undefined;
    if (this.finalGap === "open") attempt.verdict = "limit";
    const fault = yield* this.findFault(attempt, input);
    if (fault) {
      attempt.isRefuted = true;
      this.trace.dropSamples();
    } else if (this.finalGap === "open") {
      this.trace.warn(
        "Doubles have too few digits for a point within the gap of the bound. Centre or scale the data, or allow a wider gap.",
      );
    } else if (attempt.verdict === "limit" && attempt.search) {
      this.trace.warn(
        "Part of the region could not be settled numerically, so the search proves only the bound.",
      );
    }
    return fault;
  }

  private *runAttempt(input: AttemptInput): Task<Attempt> {
    const previous = this.attempt?.context?.incumbents;
    if (previous?.best) this.known = previous.postsolve.inModel(previous.best);
    this.known = this.counterexample ?? this.known;
    const attempt = new Attempt(this.method, this.plan, this.trace, input);
    this.attempt = attempt;
    yield* attempt.run(this.known);
    return attempt;
  }

  private gapOf(attempt: Attempt): FinalGap {
    const { constant } = this.original!.objective;
    return finalGapOf(attempt.context!.incumbents, attempt.dualBound(), constant, this.plan.gap);
  }

  /** Tries to refute an attempt's verdict on the model. Returns a sentence that says how it did. */
  private *findFault(attempt: Attempt, input: AttemptInput): Task<string | undefined> {
    const { verdict, context, search } = attempt;
    // A checkpoint with no open nodes was taken during this check, which must not stall every call.
    if (verdict === "optimal" && input.resume?.open?.length !== 0) {
      const better = yield* refuteOptimal(input.model, context!.incumbents, search?.work ?? 0);
      this.counterexample = better ?? this.counterexample;
      attempt.isRefuted ||= better !== undefined;
    }
    if (attempt.isRefuted) return "A feasible point beat a bound that had been proven.";
    if (verdict === "unconfirmed") {
      return "The objective seemed to have no limit, but no feasible point far out bore that out.";
    }
    if (verdict !== "infeasible" || this.hasAddedRows) return undefined;
    this.known ??= yield* refuteInfeasible(input);
    return this.known && "The model seemed infeasible, but a point meets all its constraints.";
  }

  /** The second search, after a refuted verdict. Returns its own fault, if it has one. */
  private *searchWithoutShortcuts(first: AttemptInput, fault: string): Task<string | undefined> {
    this.trace.warn(
      `${fault} The search was done again without its shortcuts. Please report this model.`,
    );
    const input = { ...first, start: undefined, resume: undefined, lazy: undefined };
    try {
      return yield* this.searchAndCheck({ ...input, suspects: [CANONICAL_RULE, ...PROBLEM_RULES] });
    } catch (error) {
      if (!(error instanceof ModelError)) throw error;
      // The model may be provably convex only in its canonical form.
      return yield* this.searchAndCheck({ ...input, suspects: PROBLEM_RULES });
    }
  }

  private *findConflict({ model, wording }: AttemptInput): Task<void> {
    const { plan, trace } = this;
    trace.enterPhase("conflict");
    // The tests drop constraints, so their points must not be checked against the original.
    const standalone = { ...model, postsolve: undefined };
    const nodesPerTest = model.settings.explain.auxiliaryNodes +
      CONFLICT_EFFORT * trace.stats.nodes;
    this.conflict = new ConflictFinder(standalone, wording, plan.assumeConvex, nodesPerTest);
    const deadline = Math.max(CONFLICT_SECONDS, CONFLICT_EFFORT * trace.seconds());
    yield* runUntil(this.conflict.run(), () => trace.seconds() > deadline);
  }
}
