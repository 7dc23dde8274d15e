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
import { type GraphNode, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { Point } from "../../incumbents/pool.ts";
import { type Condition, type Formulation, hasContinuous } from "../../problem/problem.ts";
import { valueOf } from "../../problem/program.ts";
import type { Status } from "../../problem/record/result.ts";
import { grainOf } from "../../presolve/rows/grain.ts";
import type { SavedSearch } from "../checkpoint/checkpoint.ts";
import { Refinement } from "./refinement.ts";
import type { Job, Rounds, Solving } from "./round.ts";

/** `top / bottom`, both linear. */
export interface Ratio {
  readonly top: Affine;
  readonly bottom: Affine;
}

/** The denominator's bound need only be roughly its least value. */
const ROUGH_GAP = 0.5;

/** Set if a sum is one ratio, beside its constant. */
export function ratioIn(
  nodes: readonly GraphNode[],
  { ids, coefficients }: Affine,
): Ratio | undefined {
  const node = ids.length === 1 ? nodes[ids[0] - FIRST_NODE] : undefined;
  if (node?.op === "pow" && node.params[0] === -1 && isLinear(node.args[0])) {
    return { top: constant(coefficients[0]), bottom: node.args[0] };
  }
  if (node?.op !== "product" || node.args.length !== 2 || !node.args.every(isLinear)) {
    return undefined;
  }
  const [top, bottom] = [1, -1].map((power) => node.args[node.params.indexOf(power)]);
  return top && bottom && { top: scale(top, coefficients[0]), bottom };
}

/** The linear sum that is at most 0 where a ratio is at most `level`, given the sign of its denominator. */
export function excessOverLevel({ top, bottom }: Ratio, level: number, sign: number): Affine {
  return scale(subtract(top, scale(bottom, level)), Math.sign(sign));
}

/** Keeps a denominator away from 0, where the ratio is undefined. */
export function denominatorRow({ bottom }: Ratio, nearest: number, constraint: number): Condition {
  const sum = scale(bottom, Math.sign(nearest));
  return { sum, lower: Math.abs(nearest), upper: Infinity, strict: false, constraint };
}

export function solvingOf(rounds: Rounds, job: Job): Solving {
  const ratio = ratioIn(job.written.nodes, job.written.objective);
  // A search with open nodes but no ratio is of a model that needed no rounds.
  const isPlain = !ratio || isConvex(ratio, job.written) ||
    (job.resume && !job.resume.ratio && job.resume.open?.some(({ limits }) => limits.length));
  return isPlain ? rounds.single(job) : new RatioRounds(rounds, job, ratio);
}

/** c / u is, where c and u have one sign. With a positive c, the rows are trusted to keep u positive. */
function isConvex({ top, bottom }: Ratio, written: Formulation): boolean {
  const [, high] = new Ranges(written.nodes, written).ofSum(bottom);
  return isConstant(top) && top.constant > 0 === high > 0;
}

/**
 * Dinkelbach's method (1967). With λ the best ratio known, a point beats it just where top − λ·bottom is
 * negative. So each round minimises that, and the rounds end when it cannot be.
 */
class RatioRounds extends Refinement {
  denominator?: number;
  private pool: Point[] = [];
  private level = 0;
  /** The search of the model as it stands, if the denominator may change its sign. */
  private plain?: Solving;

  constructor(rounds: Rounds, job: Job, private readonly ratio: Ratio) {
    super(rounds, job);
  }

  get points(): readonly Point[] {
    return this.plain?.points ?? this.pool;
  }

  override get status(): Status {
    return this.plain?.status ?? super.status;
  }

  override standing(): { objective: number; bound: number } {
    if (this.plain) return this.plain.standing();
    const { objective, bound } = super.standing();
    const { level, job: { count, written, gap = this.rounds.plan.gap ?? 0 } } = this;
    if (this.ending !== "optimal" || count === 1) return { objective, bound };
    // The last round was about the worst point of the list: no point outside the list beats that.
    const rest = level - gap * Math.abs(level + written.objective.constant);
    return { objective, bound: Math.max(bound, Math.min(objective, rest)) };
  }

  saved(): SavedSearch | undefined {
    if (this.plain) return this.plain.saved();
    const saved = this.denominator || this.status !== "limit"
      ? this.savedRound()
      : this.rounds.savedAtRoot(this.pool, this.job.count);
    const points = this.pool.map(({ values }) => Array.from(values));
    return saved && { ...saved, ratio: { denominator: this.denominator ?? 0, points } };
  }

  *run(): Task<void> {
    const { job, job: { written, wording, resume }, rounds: { trace } } = this;
    if (job.count > 1 && hasContinuous(written)) {
      throw new ModelError("Option solutions cannot rank a ratio that has continuous variables.");
    }
    for (const values of resume?.ratio?.points ?? []) {
      const best = this.take({ objective: NaN, values: Float64Array.from(values) });
      if (best) job.lens.point(best);
    }
    const started = performance.now();
    this.denominator = resume?.ratio?.denominator || (yield* this.findDenominator());
    if (this.status === "infeasible") return;
    if (!this.denominator) return yield* this.solvePlainly();
    const count = yield* this.refine();
    trace.addToRoute(
      "ratio",
      { variables: written.domains.length, rows: written.conditions.length },
      counted(count, "round"),
      started,
    );
    const range = new Ranges(written.nodes, written).ofSum(this.ratio.bottom);
    if (this.status !== "unbounded" || range.every(Number.isFinite)) return;
    this.ending = "limit";
    trace.warn(
      `In ${
        wording.place(-1)
      }: the ratio keeps improving as the variables grow, so no point is the best. Give them bounds.`,
    );
  }

  protected nextJob(): Task<Pick<Job, "written" | "wording">> {
    const { ratio, pool, job: { written, wording } } = this;
    const denominator = this.denominator!;
    this.level = pool.at(-1)?.objective ?? 0;
    // The gap is relative, and this constant makes it that of the ratio.
    const size = Math.abs((this.level + written.objective.constant) * denominator);
    const objective = shift(excessOverLevel(ratio, this.level, denominator), size);
    const conditions = [...written.conditions, denominatorRow(ratio, denominator, -1)];
    return done({ written: { ...written, objective, conditions }, wording });
  }

  protected begin(job: Job): Solving {
    return this.rounds.single(job);
  }

  protected take({ values }: Point): Point | undefined {
    const { ratio, pool, job: { count, written } } = this;
    const objective = valueOf(ratio.top, values) / valueOf(ratio.bottom, values);
    const worst = pool.length < count ? Infinity : pool.at(-1)!.objective;
    const noise = (hasContinuous(written) ? DISCRETE_GAP : ROW_ROUNDING) * Math.abs(objective);
    const isKnown = (other: Point) => other.values.every((value, j) => value === values[j]);
    if (!Number.isFinite(objective) || !(objective < worst - noise) || pool.some(isKnown)) {
      return undefined;
    }
    const point = { objective, values };
    this.pool = [...pool, point].sort((a, b) => a.objective - b.objective).slice(0, count);
    this.isOutdated = true;
    return this.pool[0] === point ? point : undefined;
  }

  protected boundOf(bound: number): number {
    const { ratio, level, denominator } = this;
    if (!denominator) return -Infinity;
    const excess = bound + excessOverLevel(ratio, level, denominator).constant;
    const isLevel = excess > -ROW_ROUNDING * Math.abs(level * denominator);
    return isLevel ? level : level + excess / Math.abs(denominator);
  }

  /** A bound of the denominator that has its sign, or 0 if it has no one sign. */
  private *findDenominator(): Task<number> {
    const { job, job: { written }, ratio: { bottom }, rounds } = this;
    const range = new Ranges(written.nodes, written).ofSum(bottom);
    const step = grainOf(written.nodes, bottom, written.domains);
    if (range[0] > 0 || range[1] < 0) return range[Number(range[1] < 0)];
    for (const sign of range[1] > 0 ? [1, -1] : [-1]) {
      const objective = scale(bottom, sign);
      const lens = this.lensOf(() => -Infinity);
      const round = this.inner = rounds.single({
        ...job,
        written: { ...written, objective },
        resume: undefined,
        count: 1,
        gap: ROUGH_GAP,
        lens,
      });
      yield* round.run();
      if (round.status === "infeasible") break;
      const least = round.standing().bound + objective.constant;
      // A ratio is undefined where its denominator is 0, so whole values begin one step from there.
      if (step > 0 && least > -step / 2) return sign * Math.max(step, least);
      if (least > FEASIBILITY * largestCoefficient(bottom)) return sign * least;
    }
    return 0;
  }

  /** Some such ratios are convex, or are made of a few values. */
  private *solvePlainly(): Task<void> {
    const plain = this.plain = this.rounds.single(this.job);
    try {
      yield* plain.run();
    } catch (error) {
      if (!(error instanceof ModelError)) throw error;
      throw new ModelError(
        `${error.message} A ratio is solved only if the constraints keep its denominator on one side of 0.`,
      );
    }
  }
}
