/**
 * Minimises a ratio of two linear functions by Dinkelbach's method (1967). Let the denominator be
 * positive, and λ the best ratio known. A point beats λ exactly where `numerator - λ * denominator`
 * is negative. So each round minimises that linear function, and the rounds end when it cannot be
 * negative. A negative denominator turns the signs.
 *
 * The method needs a bound that keeps the denominator away from 0. If intervals give none, a
 * preliminary round looks for one.
 */
import { valueOf } from "../../problem/column_map.ts";
import { counted, ModelError } from "../../base/error.ts";
import { done, type Task } from "../../base/task.ts";
import { DISCRETE_GAP, FEASIBILITY, ROW_ROUNDING } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isConstant,
  isLinear,
  largestCoefficient,
  scale,
  shift,
  subtract,
} from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { type GraphNode, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Point } from "../../incumbents/pool.ts";
import { grainOf } from "../../presolve/rows/grain.ts";
import { type Condition, type Formulation, hasContinuous } from "../../problem/problem.ts";
import type { Status } from "../../problem/record/result.ts";
import { Checker } from "../../proof/checker.ts";
import { tieByTolerance } from "../../proof/gap.ts";
import type { SavedSearch } from "../checkpoint/checkpoint.ts";
import type { NamedFormulation, ObjectiveBounds } from "../solver.ts";
import type { Job, JobSolver, Rounds } from "./round.ts";
import { RoundLoop } from "./round_loop.ts";

/** A quotient of two linear functions. */
export interface Ratio {
  readonly numerator: Affine;
  readonly denominator: Affine;
}

/** The ratio that a sum consists of, apart from its constant. Nothing if it is no such sum. */
export function ratioIn(
  nodes: readonly GraphNode[],
  { ids, coefficients }: Affine,
): Ratio | undefined {
  const node = ids.length === 1 ? nodes[ids[0] - FIRST_NODE] : undefined;
  if (node?.op === "pow" && node.params[0] === -1 && isLinear(node.args[0])) {
    return { numerator: constant(coefficients[0]), denominator: node.args[0] };
  }
  if (node?.op !== "product" || node.args.length !== 2 || !node.args.every(isLinear)) {
    return undefined;
  }
  // The parameters of a product are the exponents of its factors.
  const numerator = node.args[node.params.indexOf(1)];
  const denominator = node.args[node.params.indexOf(-1)];
  return numerator && denominator && { numerator: scale(numerator, coefficients[0]), denominator };
}

/**
 * The linear sum that is at most 0 where a ratio is at most `level`, given its denominator's sign.
 */
export function excessOverLevel(ratio: Ratio, level: number, sign: number): Affine {
  return scale(subtract(ratio.numerator, scale(ratio.denominator, level)), Math.sign(sign));
}

/** The row that keeps a denominator at least as far from 0 as `bound`, and on the same side. */
export function denominatorRow(ratio: Ratio, bound: number, constraint: number): Condition {
  const sum = scale(ratio.denominator, Math.sign(bound));
  return { sum, lower: Math.abs(bound), upper: Infinity, strict: false, constraint };
}

/** Dinkelbach's method if the job's objective is a ratio that needs it, and else a single round. */
export function solverFor(rounds: Rounds, job: Job): JobSolver {
  const { original, resume } = job;
  const ratio = ratioIn(original.nodes, original.objective);
  // A checkpoint that has branched, but has no state of a ratio, is of a single round.
  const resumesSingle = !resume?.ratio && resume?.open?.some(({ limits }) => limits.length);
  // Each choice of the discrete values would need a λ of its own for its continuous ones.
  const ranksMixed = job.count > 1 && hasContinuous(original);
  if (!ratio || isConvex(ratio, original) || resumesSingle || ranksMixed) return rounds.single(job);
  return new Dinkelbach(rounds, job, ratio);
}

/**
 * For a constant c, c / u is convex where c and u have the same sign. With a positive c, the rows
 * are trusted to keep u positive, which the convexity check then has to prove.
 */
function isConvex(ratio: Ratio, original: Formulation): boolean {
  const [, max] = denominatorRange(ratio, original);
  return isConstant(ratio.numerator) && (ratio.numerator.constant > 0) === (max > 0);
}

function denominatorRange({ denominator }: Ratio, original: Formulation): Interval {
  return new Ranges(original.nodes, original).ofSum(denominator);
}

class Dinkelbach extends RoundLoop {
  /** The denominator's bound. It is unset while it is sought, and 0 if there is none. */
  denominator?: number;
  /** The best points by their ratio, best first. */
  private pool: Point[] = [];
  /** The λ of the current round: the ratio of the pool's last point, or 0 if there was none. */
  private lambda = 0;
  /** Set if the denominator may change its sign: the single round that then solves the job. */
  private fallback?: JobSolver;

  constructor(rounds: Rounds, job: Job, private readonly ratio: Ratio) {
    super(rounds, job);
  }

  get points(): readonly Point[] {
    return this.fallback?.points ?? this.pool;
  }

  override get status(): Status {
    return this.fallback?.status ?? super.status;
  }

  override bounds(): ObjectiveBounds {
    if (this.fallback) return this.fallback.bounds();
    const { primal, dual } = super.bounds();
    const { count, original, gap = this.rounds.plan.gap ?? 0 } = this.job;
    if (this.finalStatus !== "optimal" || count === 1) return { primal, dual };
    // The last round proved that no point outside the pool beats λ by more than the gap.
    const outsidePool = this.lambda - gap * Math.abs(this.lambda + original.objective.constant);
    return { primal, dual: Math.max(dual, Math.min(primal, outsidePool)) };
  }

  saved(): SavedSearch | undefined {
    if (this.fallback) return this.fallback.saved();
    // A round that bounds the denominator is never resumed.
    const saved = this.denominator || this.status !== "limit"
      ? this.savedRound()
      : this.rounds.savedAtRoot(this.pool, this.job.count);
    const points = this.pool.map(({ values }) => Array.from(values));
    return saved && { ...saved, ratio: { denominator: this.denominator ?? 0, points } };
  }

  *run(): Task<void> {
    const { original, wording, resume } = this.job;
    for (const values of resume?.ratio?.points ?? []) {
      this.showPoint({ objective: NaN, values: Float64Array.from(values) });
    }
    this.denominator = resume?.ratio?.denominator || (yield* this.boundDenominator());
    if (this.status === "infeasible") return;
    if (!this.denominator) return yield* this.runFallback();
    yield* this.loop("ratio", (roundCount) => counted(roundCount, "round"));
    // If the denominator can grow too, an unbounded round may mean only that the ratio nears a
    // limit.
    const hasFiniteDenominator = denominatorRange(this.ratio, original).every(Number.isFinite);
    if (this.status !== "unbounded" || hasFiniteDenominator) return;
    this.finalStatus = "limit";
    this.rounds.trace.warnUnattained(
      `In ${wording.place(-1)}: the ratio keeps improving as the variables grow, ` +
        "so no point is the best. Give them bounds.",
    );
  }

  protected nextModel(): Task<NamedFormulation> {
    const { ratio } = this;
    const { original, wording } = this.job;
    const bound = this.denominator!;
    this.lambda = this.pool.at(-1)?.objective ?? 0;
    // The excess is near 0 at the optimum. With this constant, its relative gap is the ratio's.
    const gapScale = Math.abs((this.lambda + original.objective.constant) * bound);
    const objective = shift(excessOverLevel(ratio, this.lambda, bound), gapScale);
    const conditions = [...original.conditions, denominatorRow(ratio, bound, -1)];
    return done({ original: { ...original, objective, conditions }, wording });
  }

  protected beginRound(job: Job): JobSolver {
    return this.rounds.single(job);
  }

  /** A point that enters the pool changes λ, and so puts the round out of date. */
  protected takePoint({ values }: Point): Point | undefined {
    const { ratio, pool } = this;
    const { count, original } = this.job;
    const objective = valueOf(ratio.numerator, values) / valueOf(ratio.denominator, values);
    const worst = pool.length < count ? Infinity : pool.at(-1)!.objective;
    // A gain that is ignored widens the final gap, which is relative to the ratio with its constant.
    const size = Math.min(Math.abs(objective), Math.abs(objective + original.objective.constant));
    const noise = Math.max(
      hasContinuous(original) ? DISCRETE_GAP * size : 0,
      ROW_ROUNDING * Math.abs(objective),
    );
    const improves = Number.isFinite(objective) && objective < worst - noise;
    const isSame = (other: Point): boolean => other.values.every((value, j) => value === values[j]);
    if (!improves || pool.some(isSame)) return undefined;
    const point = { objective, values };
    this.pool = [...pool, point].sort((a, b) => a.objective - b.objective).slice(0, count);
    this.isOutdated = true;
    return this.pool[0] === point ? point : undefined;
  }

  /**
   * If the excess is at least e < 0 and |denominator| at least d, the ratio is at least λ + e / d.
   */
  protected jobBoundOf(roundBound: number): number {
    const { ratio, lambda, denominator } = this;
    if (!denominator) return -Infinity;
    const minExcess = roundBound + excessOverLevel(ratio, lambda, denominator).constant;
    const provesLambda = minExcess > -ROW_ROUNDING * Math.abs(lambda * denominator);
    return provesLambda ? lambda : lambda + minExcess / Math.abs(denominator);
  }

  /**
   * A bound between the denominator and 0, or 0 if the denominator is not proven to keep one sign.
   */
  private *boundDenominator(): Task<number> {
    const { job } = this;
    const { original } = job;
    const { denominator } = this.ratio;
    const [min, max] = denominatorRange(this.ratio, original);
    if (min > 0) return min;
    if (max < 0) return max;
    // The denominator's values are multiples of this, if it is positive.
    const step = grainOf(original.nodes, denominator, original.domains);
    for (const sign of max > 0 ? [1, -1] : [-1]) {
      const objective = scale(denominator, sign);
      const model = { ...original, objective };
      this.round = this.rounds.single({
        ...job,
        original: model,
        resume: undefined,
        count: 1,
        gap: original.settings.explain.denominatorGap,
        filter: this.filterWith(() => -Infinity),
      });
      yield* this.round.run();
      if (this.round.status === "infeasible") break;
      const bound = this.round.bounds().dual + objective.constant;
      // A ratio is undefined where its denominator is 0, so discrete values begin a step from
      // there.
      if (step > 0 && bound > -step / 2) return sign * Math.max(step, bound);
      // A round's bound is raised to a point that ties with it, and a pole may lie within that tie.
      const [best] = this.round.points;
      const proven = bound - (best ? tieByTolerance(new Checker(model), best.values) : 0);
      if (proven > FEASIBILITY * largestCoefficient(denominator)) return sign * proven;
    }
    return 0;
  }

  /** A denominator that may change its sign is left to the global search. */
  private *runFallback(): Task<void> {
    this.fallback = this.rounds.single(this.job);
    try {
      yield* this.fallback.run();
    } catch (error) {
      if (!(error instanceof ModelError)) throw error;
      throw new ModelError(
        `${error.message} The constraints do not keep the ratio's denominator on one side of 0.`,
      );
    }
  }
}
