import { take } from "../presolve/pipeline/pipeline.ts";
import type { LazySource } from "./lazy_rows.ts";
import { ModelError } from "../base/error.ts";
import { type Task, wait } from "../base/task.ts";
import { ConflictFinder } from "../explain/conflict.ts";
import { guessPoint } from "../heuristics/primal/guess.ts";
import { findOpeningPoints } from "../heuristics/primal/start_heuristics.ts";
import type { Point } from "../incumbents/pool.ts";
import { Checker } from "../proof/checker.ts";
import { type Formulation } from "../problem/problem.ts";
import { type Convexity, type Method, relativeGap, type Status } from "../problem/record/result.ts";
import type { Trace } from "../problem/record/trace.ts";
import { isWithinGap, tieByTolerance } from "../proof/gap.ts";
import { findBetterNeighbour } from "../proof/refutation.ts";
import { CANONICAL_STEP } from "../presolve/canonical/canonical.ts";
import { REDUCTIONS } from "../presolve/pipeline/rule_list.ts";
import { checkerOf, Postsolve } from "../presolve/pipeline/postsolve.ts";
import { CENTRING_RULE } from "../presolve/coordinates/centring.ts";
import { checkLogicSize } from "../presolve/logic/reformulate.ts";
import type { Wording } from "../presolve/rule.ts";
import { checkDigits } from "../presolve/rows/digits.ts";
import { intervalFloor } from "../presolve/rules/ranges.ts";
import { until } from "../runtime/clock.ts";
import { hasHighs } from "../runtime/highs.ts";
import { LexSearch } from "../search/engines/lex.ts";
import { SEARCH_WORKER } from "../search/parallel/worker.ts";
import { Attempt, type AttemptInput } from "./attempt.ts";
import type { SavedSearch } from "./checkpoint/checkpoint.ts";
import { inWrittenTerms } from "./checkpoint/terms.ts";
import { METHODS, type Plan } from "./methods.ts";
import type { Start } from "./start.ts";

/** The search for a conflict may take this long, or ten times as long as the proof did. */
const CONFLICT_SECONDS = 5;
/** A resumed call may run this far past its limit, to finish these many nodes. Any call may, to read its model. */
const GRACE_MS = 150;
const GRACE_NODES = 20;

/** The attempt to refute an optimum may take this much work, and this share of the search's, but has at least so many trials. */
const REFUTATION_WORK = 5e3;
const REFUTATION_SHARE = 0.01;
const FEWEST_TRIALS = 3;

/** What a solver is given, beyond the plan. */
export interface SolverJob {
  readonly written: Formulation;
  readonly wording: Wording;
  readonly start?: Start;
  /** Whether an infeasible verdict needs its conflict. */
  readonly explains: boolean;
  /** Set if lazy rows may join the search as it runs. */
  readonly lazy?: LazySource;
}

/** One solve, from a formulation to a checked verdict. Its fields tell the truth at every pause. */
export class Solver {
  status: Status = "limit";
  conflict?: ConflictFinder;
  private firstMethod: Method;
  private original?: Formulation;
  /** From the centred model to the original. */
  private postsolve?: Postsolve;
  /** A point of the centred model that the attempt under way may not have yet. */
  private known?: Point;
  /** One that has undone a verdict. */
  private refuting?: Point;
  private attempt?: Attempt;
  private floor?: number;
  private isOver = false;
  /** Set if the optimum ties with its bound, where the relative gap between them means nothing. */
  private isTie = false;

  constructor(private readonly plan: Plan, private readonly trace: Trace) {
    this.firstMethod = plan.resume?.method ?? (plan.method === "auto" ? "lex" : plan.method);
  }

  get method(): Method {
    return this.attempt?.method ?? this.firstMethod;
  }

  get convexity(): Convexity {
    return this.trace.convexity;
  }

  get isReformulated(): boolean {
    return this.attempt?.isReformulated ?? false;
  }

  /** In the terms of the original model, as is the standing. */
  get points(): readonly Point[] {
    const incumbents = this.attempt?.context?.incumbents;
    if (incumbents?.best) {
      return incumbents.points.map((point) => incumbents.postsolve.inOriginal(point));
    }
    return this.known ? [this.postsolve!.inOriginal(this.known)] : [];
  }

  /** The best point so far, in the terms of the centred model. */
  private get bestInModel(): Point | undefined {
    const incumbents = this.attempt?.context?.incumbents;
    return incumbents?.best ? incumbents.postsolve.inModel(incumbents.best) : this.known;
  }

  standing(): { objective: number; bound: number } {
    const { attempt, original, trace } = this;
    const objective = this.points[0]?.objective ?? Infinity;
    if (this.status === "infeasible") return { objective, bound: Infinity };
    if (this.status === "optimal" && this.isTie) return { objective, bound: objective };
    const hasBound = attempt?.context && !attempt.isRefuted;
    const bound = hasBound ? trace.asWritten.bound(attempt.bound()) : -Infinity;
    // The chain may have rewritten the objective into a form whose ranges say less.
    const floor = original && this.status === "limit"
      ? this.floor ??= intervalFloor(original)
      : bound;
    return { objective, bound: Math.min(Math.max(bound, floor), objective) };
  }

  sampleBound(): void {
    if (this.attempt?.context && !this.attempt.isRefuted) this.trace.sample(this.attempt.bound());
  }

  *run(job: SolverJob): Task<void> {
    const { plan, trace } = this;
    const { written: original, wording } = job;
    this.original = original;
    checkLogicSize(original, wording);
    checkDigits(original, wording);
    yield* this.fitToRuntime();
    const { keeps, sideSearch } = METHODS[this.method];
    trace.enter("presolve");
    const centring = yield* take(CENTRING_RULE, original, undefined, { keeps, trace });
    const model = centring?.formulation ?? original;
    const postsolve = new Postsolve(model);
    this.postsolve = postsolve;
    trace.asWritten = {
      point: (point) => postsolve.inOriginal(point),
      bound: (bound) => postsolve.boundInOriginal(bound),
    };
    const start = job.start && {
      ...job.start,
      values: postsolve.centring?.pointForth(job.start.values) ?? job.start.values,
    };
    const { resume } = plan;
    // A checkpoint's regions may rest on dual reductions, and workers cannot ask the callback.
    const lazy = this.method === "lex" && !resume && plan.threads === 1 ? job.lazy : undefined;
    const input = { model, wording, takesNorm: true, made: {} };
    if (!start && !resume && !lazy && sideSearch) {
      trace.enter("heuristics");
      yield* findOpeningPoints(model, input.made, (point, source) => {
        if (!postsolve.accepts(point.values)) return;
        this.known = point;
        trace.source = source;
        trace.addStep(point, -Infinity);
      });
    }
    let fault = yield* this.conclude({ ...input, start, resume, lazy });
    if (fault) {
      trace.warn(
        `${fault} The search was done again without its shortcuts. Please report this model.`,
      );
      fault = yield* this.concludePlainly(input);
    }
    if (fault) trace.warn("That did not help, so nothing is proven.");
    else this.status = this.attempt!.status as Status;
    this.isOver = true;
    if (this.status === "infeasible" && job.explains && !this.hasAddedRows) {
      // The conflict's searches drop constraints, so their points need not pass the original.
      yield* this.findConflict({ ...model, postsolve: undefined }, wording);
    }
  }

  /** Whether lazy rows have joined the search, so that the model alone does not bear out its verdict. */
  get hasAddedRows(): boolean {
    return Boolean(this.attempt?.context?.incumbents.lazy?.rows.length);
  }

  /** However short the slices of a search are, they must get on: each stall doubles the grace. */
  graceMs(): number {
    const { resume } = this.plan;
    if (!resume) return this.original ? 0 : GRACE_MS;
    if (this.trace.stats.nodes >= GRACE_NODES) return 0;
    return GRACE_MS * (this.attempt?.hasProgressed ? 1 : 2 ** (resume.stalls ?? 0));
  }

  /** Where a stopped search can go on from, if its method can. */
  saved(): SavedSearch | undefined {
    const { plan, plan: { resume }, attempt, method } = this;
    const { firstState } = METHODS[method];
    if (this.isOver || !firstState) return undefined;
    const isStalled = resume && !attempt?.hasProgressed && performance.now() >= plan.deadline;
    const stalls = isStalled ? (resume.stalls ?? 0) + 1 : 0;
    if (!attempt?.search && resume) return { ...resume, stalls };
    const { context, search } = attempt?.isRefuted ? {} as Partial<Attempt> : attempt ?? {};
    const saved = {
      method: method as SavedSearch["method"],
      count: plan.count,
      gap: plan.gap ?? null,
      points: this.points.map(({ values }) => Array.from(values)),
      stalls,
      closedBound: context?.incumbents.dualBound.closedBound ?? Infinity,
      unresolvedBound: context?.incumbents.dualBound.unresolvedBound ?? Infinity,
      ...search?.state?.() ?? firstState,
    };
    if (!context) return saved;
    return inWrittenTerms(saved, context.problem, context.incumbents.postsolve);
  }

  /** Makes attempts until one has a verdict. Returns how the model as written refutes that, if it does. */
  private *conclude(input: AttemptInput): Task<string | undefined> {
    let attempt = yield* this.makeAttempt(input);
    const isTransformed = attempt.context?.incumbents.postsolve.isCurved;
    if (attempt.status === "optimal" && isTransformed && !this.closesGap(attempt)) {
      // Squares keep only half the digits of a norm near 0, so the norm itself finishes the proof.
      attempt = yield* this.makeAttempt({
        ...input,
        start: undefined,
        resume: undefined,
        takesNorm: false,
      });
    }
    if (!attempt.isRefuted) yield* attempt.settleStrictComparisons();
    if (attempt.status === "infeasible" && !this.hasAddedRows) {
      this.known ??= yield* findWitness(input);
    }
    const lacksDigits = attempt.status === "optimal" && !this.closesGap(attempt);
    if (lacksDigits) attempt.status = "limit";
    // A checkpoint with nothing left to search was taken during this check, which must not stall every slice.
    const wasOver = input.resume?.open?.length === 0;
    if (attempt.status === "optimal" && !wasOver) yield* this.tryToRefute(attempt, input.model);
    const fault = attempt.isRefuted
      ? "A feasible point beat a bound that had been proven."
      : attempt.status === "unconfirmed"
      ? "The objective seemed to have no limit, but no feasible point far out bore that out."
      : attempt.status === "infeasible" && this.known
      ? "The model seemed infeasible, but a point meets all its constraints."
      : undefined;
    if (fault) {
      attempt.isRefuted = true;
      this.trace.dropSamples();
    } else if (lacksDigits) {
      this.trace.warn(
        "Doubles have too few digits for a point within the gap of the bound. Centre or scale the data, or allow a wider gap.",
      );
    } else if (attempt.status === "limit" && attempt.search) {
      this.trace.warn(
        "Part of the region could not be settled numerically, so the search proves only the bound.",
      );
    }
    return fault;
  }

  /** Whether the best point and the bound, both as written, are within the gap that was asked for, or tie. */
  private closesGap(attempt: Attempt): boolean {
    const { gap, postsolve, best } = attempt.context!.incumbents;
    const [point] = this.points;
    const bound = Math.min(this.trace.asWritten.bound(attempt.bound()), point.objective);
    const { constant } = this.original!.objective;
    const isExhausted = attempt.bound() >= best!.objective;
    const reached = relativeGap(point.objective + constant, bound + constant);
    this.isTie = isExhausted || reached > (this.plan.gap ?? gap.share);
    // A centred point is written out in doubles, which may cost its objective more than the gap.
    return isExhausted && !postsolve.centring ||
      isWithinGap(checkerOf(postsolve.original), point, bound, constant, gap.share);
  }

  /** Looks for a point beside the best that beats the bound. The verdict falls if there is one. */
  private *tryToRefute(attempt: Attempt, written: Formulation): Task<void> {
    const { gap, postsolve, lazy } = attempt.context!.incumbents;
    const { objective, values } = this.bestInModel!;
    const checker = checkerOf(postsolve.model);
    const margin = 2 * gap.share * Math.abs(objective + written.objective.constant) +
      tieByTolerance(checker, values);
    const work = REFUTATION_WORK + REFUTATION_SHARE * (attempt.search?.work ?? 0);
    const trials = Math.max(FEWEST_TRIALS, work / checker.size);
    const better = yield* findBetterNeighbour(
      written,
      checker,
      values,
      objective - margin,
      trials,
    );
    if (!better || !isExactlyFeasible(written, better) || !postsolve.accepts(better)) return;
    if (lazy && !lazy.accepts(better)) return;
    attempt.isRefuted = true;
    this.refuting = { objective: checker.value(better), values: better };
  }

  /** Logic must be rewritten in any case, and the canonical form if the model is convex only in it. */
  private *concludePlainly(input: AttemptInput): Task<string | undefined> {
    try {
      return yield* this.conclude({ ...input, suspects: [CANONICAL_STEP, ...REDUCTIONS] });
    } catch (error) {
      if (!(error instanceof ModelError)) throw error;
      return yield* this.conclude({ ...input, suspects: REDUCTIONS });
    }
  }

  private *makeAttempt(input: AttemptInput): Task<Attempt> {
    const { plan, trace, method } = this;
    const known = this.known = this.refuting ?? this.bestInModel;
    const attempt = this.attempt = new Attempt(method, plan, trace, { ...input, known });
    yield* attempt.run();
    return attempt;
  }

  private *findConflict(written: Formulation, wording: Wording): Task<void> {
    const { plan, trace } = this;
    trace.enter("conflict");
    const finder = this.conflict = new ConflictFinder(
      written,
      wording,
      plan.assumeConvex,
      // Each test is one more start of HiGHS, which only a large model repays.
      (context) =>
        (context.problem.domains.length > 200 &&
          METHODS[this.method].sideSearch?.(context, plan)) ||
        new LexSearch(context),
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
      this.firstMethod = "lex";
      this.trace.warn(
        'Method "outer" needs the package highs, which a bundle does not hold, so "lex" ran in its place.',
      );
    }
  }
}

/** A feasible point that owes nothing to the chain: the start, or a guess. */
function* findWitness(
  { model: written, made, start: given }: AttemptInput,
): Task<Point | undefined> {
  const start = given?.values;
  const objective = start && !start.some(Number.isNaN) ? checkerOf(written).judge(start) : NaN;
  if (!Number.isNaN(objective)) return { objective, values: start! };
  const guess = yield* guessPoint(written, made);
  const holds = guess && new Postsolve(written).accepts(guess.values);
  return holds && isExactlyFeasible(written, guess.values) ? guess : undefined;
}

/** A point that needs the tolerance refutes nothing: there is a sliver in which `x == 3` holds by it, and `x <= 3` fails. */
function isExactlyFeasible(written: Formulation, x: Float64Array): boolean {
  return new Checker(written, () => 0).isFeasible(x);
}
