import { ModelError } from "../base/error.ts";
import { type Task, wait } from "../base/task.ts";
import { ConflictFinder } from "../explain/conflict.ts";
import { guessPoint } from "../heuristics/primal/guess.ts";
import { findOpeningPoints } from "../heuristics/primal/start_heuristics.ts";
import type { Point } from "../incumbents/pool.ts";
import { Checker } from "../proof/checker.ts";
import { extentOf, type Formulation } from "../problem/problem.ts";
import { type Convexity, type Method, relativeGap, type Status } from "../problem/record/result.ts";
import type { Trace } from "../problem/record/trace.ts";
import { isWithinGap, tieByTolerance } from "../proof/gap.ts";
import { findBetterNeighbour } from "../proof/refutation.ts";
import { CANONICAL_STEP } from "../presolve/canonical/canonical.ts";
import { REDUCTIONS } from "../presolve/pipeline/rule_list.ts";
import { Postsolve } from "../presolve/pipeline/postsolve.ts";
import { centred, centringOf, noteOn } from "../presolve/coordinates/centring.ts";
import { checkLogicSize } from "../presolve/logic/reformulate.ts";
import type { Wording } from "../presolve/rule.ts";
import { checkDigits } from "../presolve/rows/digits.ts";
import { intervalFloor } from "../presolve/rules/ranges.ts";
import { until } from "../runtime/clock.ts";
import { hasHighs } from "../runtime/highs.ts";
import { LexSearch } from "../search/engines/lex.ts";
import { SEARCH_WORKER } from "../search/parallel/worker.ts";
import { Attempt, type Opening } from "./attempt.ts";
import type { SavedSearch } from "./checkpoint/checkpoint.ts";
import { inWrittenTerms } from "./checkpoint/terms.ts";
import { METHODS, type Plan } from "./methods.ts";
import type { Start } from "./start.ts";
import { WrittenTerms } from "./written_terms.ts";

/** The search for a conflict may take this long, or ten times as long as the proof did. */
const CONFLICT_SECONDS = 5;
/** A resumed call may run this far past its limit, to finish these many nodes. Any call may, to read its model. */
const GRACE_MS = 150;
const GRACE_NODES = 20;

/** The attempt to refute an optimum may take this much work, and this share of the search's, but has at least so many trials. */
const REFUTATION_WORK = 5e3;
const REFUTATION_SHARE = 0.01;
const FEWEST_TRIALS = 3;

/** One solve, from a formulation to a checked verdict. Its fields tell the truth at every pause. */
export class Solver {
  status: Status = "limit";
  conflict?: ConflictFinder;
  private firstMethod: Method;
  private written?: Formulation;
  private terms?: WrittenTerms;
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

  /** In the terms of the model as written, as is the standing. */
  get points(): readonly Point[] {
    return this.centredPoints.map((point) => this.terms!.point(point));
  }

  private get centredPoints(): readonly Point[] {
    const own = this.attempt?.points ?? [];
    return own.length || !this.known ? own : [this.known];
  }

  standing(): { objective: number; bound: number } {
    const { attempt, written, trace } = this;
    const objective = this.points[0]?.objective ?? Infinity;
    if (this.status === "infeasible") return { objective, bound: Infinity };
    if (this.status === "optimal" && this.isTie) return { objective, bound: objective };
    const hasBound = attempt?.context && !attempt.isRefuted;
    const bound = hasBound ? trace.asWritten.bound(attempt.bound()) : -Infinity;
    // The chain may have rewritten the objective into a form whose ranges say less.
    const floor = written && this.status === "limit"
      ? this.floor ??= intervalFloor(written)
      : bound;
    return { objective, bound: Math.min(Math.max(bound, floor), objective) };
  }

  sampleBound(): void {
    if (this.attempt?.context && !this.attempt.isRefuted) this.trace.sample(this.attempt.bound());
  }

  /** With `explains`, an infeasible model gets its conflict. */
  *run(given: Formulation, wording: Wording, givenStart?: Start, explains = true): Task<void> {
    const { plan, trace } = this;
    this.written = given;
    checkLogicSize(given, wording);
    checkDigits(given, wording);
    yield* this.fitToRuntime();
    const { keeps, sideSearch } = METHODS[this.method];
    const written = keeps === "points" ? given : yield* this.centre(given);
    const terms = trace.asWritten = this.terms = new WrittenTerms(written);
    const start = givenStart && { ...givenStart, values: terms.centredValues(givenStart.values) };
    const resume = plan.resume && terms.centredSearch(plan.resume);
    const opening = { written, terms, wording, takesNorm: true, made: {} };
    if (!start && !resume && sideSearch) {
      trace.enter("heuristics");
      yield* findOpeningPoints(written, opening.made, (point, source) => {
        if (!new Postsolve(written).accepts(point.values)) return;
        trace.source = source;
        trace.addStep(this.known = point, -Infinity);
      });
    }
    let fault = yield* this.conclude({ ...opening, start, resume });
    if (fault) {
      trace.warn(
        `${fault} The search was done again without its shortcuts. Please report this model.`,
      );
      fault = yield* this.concludePlainly(opening);
    }
    if (fault) trace.warn("That did not help, so nothing is proven.");
    else this.status = this.attempt!.status as Status;
    this.isOver = true;
    if (this.status === "infeasible" && explains) yield* this.findConflict(written, wording);
  }

  /** However short the slices of a search are, they must get on: each stall doubles the grace. */
  graceMs(): number {
    const { resume } = this.plan;
    if (!resume) return this.written ? 0 : GRACE_MS;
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
    return this.terms!.search(inWrittenTerms(saved, context.problem, context.incumbents.postsolve));
  }

  private *centre(given: Formulation): Task<Formulation> {
    const started = performance.now();
    this.trace.enter("presolve");
    const own = yield* centred(given);
    const centring = centringOf(own);
    if (centring) this.trace.addToRoute("centring", extentOf(own), noteOn(centring), started);
    return own;
  }

  /** Makes attempts until one has a verdict. Returns how the model as written refutes that, if it does. */
  private *conclude(opening: Opening): Task<string | undefined> {
    let attempt = yield* this.makeAttempt(opening);
    const isTransformed = attempt.context?.incumbents.postsolve.isCurved;
    if (attempt.status === "optimal" && isTransformed && !this.closesGap(attempt)) {
      // Squares keep only half the digits of a norm near 0, so the norm itself finishes the proof.
      attempt = yield* this.makeAttempt({
        ...opening,
        start: undefined,
        resume: undefined,
        takesNorm: false,
      });
    }
    if (!attempt.isRefuted) yield* attempt.settleEdges();
    if (attempt.status === "infeasible") {
      this.known ??= yield* findWitness(opening);
    }
    const lacksDigits = attempt.status === "optimal" && !this.closesGap(attempt);
    if (lacksDigits) attempt.status = "limit";
    // A checkpoint with nothing left to search was taken during this check, which must not stall every slice.
    const wasOver = opening.resume?.open?.length === 0;
    if (attempt.status === "optimal" && !wasOver) yield* this.tryToRefute(attempt, opening.written);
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
    const { constant } = this.written!.objective;
    const isExhausted = attempt.bound() >= best!.objective;
    const reached = relativeGap(point.objective + constant, bound + constant);
    this.isTie = isExhausted || reached > (this.plan.gap ?? gap.share);
    // A centred point is written out in doubles, which may cost its objective more than the gap.
    return isExhausted && !centringOf(postsolve.top.formulation) ||
      isWithinGap(postsolve.top.writtenChecker, point, bound, constant, gap.share);
  }

  /** Looks for a point beside the best that beats the bound. The verdict falls if there is one. */
  private *tryToRefute(attempt: Attempt, written: Formulation): Task<void> {
    const { gap, postsolve: { top } } = attempt.context!.incumbents;
    const [{ objective, values }] = attempt.points;
    const margin = 2 * gap.share * Math.abs(objective + written.objective.constant) +
      tieByTolerance(top.checker, values);
    const work = REFUTATION_WORK + REFUTATION_SHARE * (attempt.search?.work ?? 0);
    const trials = Math.max(FEWEST_TRIALS, work / top.checker.size);
    const better = yield* findBetterNeighbour(
      written,
      top.checker,
      values,
      objective - margin,
      trials,
    );
    if (!better || !isExactlyFeasible(written, better) || !top.accepts(better)) return;
    attempt.isRefuted = true;
    this.refuting = { objective: top.checker.value(better), values: better };
  }

  /** Logic must be rewritten in any case, and the canonical form if the model is convex only in it. */
  private *concludePlainly(opening: Opening): Task<string | undefined> {
    try {
      return yield* this.conclude({ ...opening, suspects: [CANONICAL_STEP, ...REDUCTIONS] });
    } catch (error) {
      if (!(error instanceof ModelError)) throw error;
      return yield* this.conclude({ ...opening, suspects: REDUCTIONS });
    }
  }

  private *makeAttempt(opening: Opening): Task<Attempt> {
    const { plan, trace, method } = this;
    const known = this.known = this.refuting ?? this.centredPoints[0];
    const attempt = this.attempt = new Attempt(method, plan, trace, { ...opening, known });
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
  { written, made, start: given }: Opening,
): Task<Point | undefined> {
  const start = given?.values;
  const objective = start && !start.some(Number.isNaN)
    ? new Postsolve(written).checker.judge(start)
    : NaN;
  if (!Number.isNaN(objective)) return { objective, values: start! };
  const guess = yield* guessPoint(written, made);
  const holds = guess && new Postsolve(written).accepts(guess.values);
  return holds && isExactlyFeasible(written, guess.values) ? guess : undefined;
}

/** A point that needs the tolerance refutes nothing: there is a sliver in which `x == 3` holds by it, and `x <= 3` fails. */
function isExactlyFeasible(written: Formulation, x: Float64Array): boolean {
  return new Checker(written, () => 0).isFeasible(x);
}
