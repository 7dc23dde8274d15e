/**
 * The Lagrangian relaxation of a separable problem or a chain, with few rows (Geoffrion, 1974).
 * With each row written as Σ g[j](x[j]) ≤ b, and multipliers y on the rows,
 *
 *     q(y) = Σ[j] min (f[j] + y'g[j]) − y'b
 *
 * is a dual bound. Each variable's term is minimised by a line search over its own domain, so time
 * and memory depend on the number of variables and not on their ranges. A variable with an
 * indicator is minimised in both of the indicator's states. If the variables are linked in a chain,
 * the dynamic program of `chain.ts` minimises them together. `lagrangian_dual.ts` finds good
 * multipliers.
 */
import { addScaled } from "../../algebra/dense/vectors.ts";
import { LONG_TERM } from "../../base/budgets.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { EVALUATION_ERROR, ROW_ROUNDING, UPDATE_NOISE } from "../../base/tolerances.ts";
import { PartTape } from "../../expr/calculus/part_tape.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { clamp, interiorPoint, isDiscrete, nearestIn, nextIn } from "../../problem/domain.ts";
import {
  type ConvexFunction,
  isConvexOnlyInRows,
  type Problem,
  type Region,
} from "../../problem/problem.ts";
import { hasKinkInConvexSum } from "../../presolve/epigraph/tangent.ts";
import type { ChainSolver } from "./chain.ts";
import type { IndicatorPair } from "./indicator_pairs.ts";
import { type Dual, type DualPoint, sidesOfRows } from "./lagrangian_dual.ts";
import { TermVariables } from "./term_variables.ts";

/** A variable that runs this far from 0 is taken to have no minimum at these multipliers. */
const UNBOUNDED = 1e13;

/**
 * The function q. After `evaluate` it also tells how far each variable can move within a given gap.
 * It has many fields, since its work arrays are allocated once for all evaluations.
 */
export class Lagrangian implements Dual {
  /** The minimiser of the last evaluation. */
  readonly x: Float64Array;
  /** The bounds within which the variables are minimised. The caller may narrow them. */
  box: Region;
  /** The box, with each paired variable held to the range that its indicator has in `x`. */
  readonly activeBox: Region;
  readonly scales: number[];
  readonly isEquation: boolean[];
  /**
   * The dualised constraints, each of the form side ≤ 0 or side = 0. The nonlinear ones come last.
   */
  private readonly sides: Affine[];
  /** By variable: the pair that it belongs to. */
  private readonly pairOf: (IndicatorPair | undefined)[];
  /** By indicator: how much its other value would raise the bound. */
  private readonly flipCosts: Float64Array;
  /** The linear sides as dense rows. */
  private readonly coefficients: Float64Array[];
  /** By function, the objective first and then the nonlinear constraints: its multiplier. */
  private readonly factors: Float64Array;
  /** By variable: the sum of its coefficients in the linear sides, times their multipliers. */
  private readonly linearCosts: Float64Array;
  /** Set by `nonlinearPart`, if asked: the derivative of the variable's whole term. */
  private derivative = 0;
  /**
   * How far the value at `x` may be above the true minimum. It is Infinity if there is no minimum.
   */
  private error = 0;

  /**
   * The problem's rows must not include those that the pairs or the chain express. Returns
   * undefined if it is neither a chain nor separable, or its rows are too many to store densely.
   */
  static of(
    problem: Problem,
    pairs: readonly IndicatorPair[],
    chain?: ChainSolver,
  ): Lagrangian | undefined {
    const { cost, nonlinear, rows, domains, settings } = problem;
    const { length } = domains;
    const bytes = (rows.length + nonlinear.length) * length * Float64Array.BYTES_PER_ELEMENT;
    if (bytes > settings.relaxations.maxTableBytes || isConvexOnlyInRows(problem)) return undefined;
    const termVariables = new TermVariables(problem);
    const functions = [cost, ...nonlinear];
    const isSeparable = (fn: ConvexFunction) =>
      termVariables.isSeparable(fn) && !hasKinkInConvexSum(problem, fn.sum);
    if (!chain && !functions.every(isSeparable)) return undefined;
    const parts = functions.flatMap(({ sum }) => termVariables.byVariable(sum));
    return new Lagrangian(problem, pairs, chain, new PartTape(problem.nodes, parts, length));
  }

  private constructor(
    private readonly problem: Problem,
    readonly pairs: readonly IndicatorPair[],
    readonly chain: ChainSolver | undefined,
    /**
     * Part f·(n + 1) + j has the terms of function f whose first variable is j. With j = n it has
     * those of the fixed variables.
     */
    private readonly parts: PartTape,
  ) {
    const { lower, upper, domains, rows, nonlinear } = problem;
    this.box = problem;
    this.activeBox = { lower: lower.slice(), upper: upper.slice() };
    this.pairOf = new Array(lower.length);
    for (const pair of pairs) {
      this.pairOf[pair.binary] = pair;
      this.pairOf[pair.variable] = pair;
    }
    this.flipCosts = new Float64Array(lower.length);
    this.x = lower.map((low, j) =>
      clamp(nearestIn(domains[j], interiorPoint([low, upper[j]])), low, upper[j])
    );
    this.x.forEach((value, j) => parts.set(j, value));
    const linear = sidesOfRows(rows);
    this.isEquation = linear.isEquation;
    this.coefficients = linear.sides.map(({ ids, coefficients }) => {
      const dense = new Float64Array(lower.length);
      ids.forEach((j, k) => dense[j] = coefficients[k]);
      return dense;
    });
    this.sides = linear.sides.concat(nonlinear.map(({ sum }) => sum));
    const costScale = meanCoefficient(problem.cost.sum);
    this.scales = this.sides.map((side) => meanCoefficient(side) / costScale);
    this.factors = new Float64Array(1 + nonlinear.length);
    this.linearCosts = new Float64Array(lower.length);
  }

  *evaluate(multipliers: Float64Array, objectiveWeight = 1): Task<DualPoint> {
    const { x, parts, coefficients, sides, linearCosts, factors, chain } = this;
    const n = x.length;
    factors[0] = objectiveWeight;
    factors.set(multipliers.subarray(coefficients.length), 1);
    linearCosts.fill(0);
    coefficients.forEach((row, i) => {
      if (multipliers[i]) addScaled(linearCosts, 0, row, n, multipliers[i]);
    });
    this.error = 0;
    this.activeBox.lower.set(this.box.lower);
    this.activeBox.upper.set(this.box.upper);
    if (chain) {
      chain.extraCosts.set(linearCosts);
      // The dynamic program cannot leave the objective out.
      if (objectiveWeight === 0 || !(yield* chain.run())) this.error = Infinity;
    }
    const variablesPerPause = Math.ceil(
      WORK_PER_PAUSE / LONG_TERM,
    );
    for (let j = 0; j < n; j++) {
      const pair = this.pairOf[j];
      if (chain) x[j] = chain.x[j];
      else if (!pair) x[j] = this.minimiserOf(j);
      else if (j === Math.min(pair.binary, pair.variable)) this.minimisePair(pair);
      if (Math.abs(x[j]) >= UNBOUNDED) this.error = Infinity;
      parts.set(j, x[j]);
      if (j % variablesPerPause === 0) yield;
    }
    let magnitude = 0;
    const totalOf = (constant: number, factor: number, partOf: (j: number) => number): number => {
      // Kahan summation, since the gap may be only a few digits wider than a long sum's error.
      let total = constant;
      let carry = 0;
      let size = Math.abs(constant);
      for (let j = 0; j <= n; j++) {
        const part = partOf(j);
        const next = total + (part - carry);
        carry = next - total - (part - carry);
        total = next;
        size += Math.abs(part);
      }
      magnitude += Math.abs(factor) * size;
      return total;
    };
    const objective = totalOf(
      this.problem.cost.sum.constant,
      objectiveWeight,
      (j) => parts.value(j),
    );
    const violations = multipliers.map((multiplier, i) => {
      const row = coefficients[i];
      const first = (1 + i - coefficients.length) * (n + 1);
      const partOf = row
        ? (j: number) => j < n ? row[j] * x[j] : 0
        : (j: number) => parts.value(first + j);
      return totalOf(sides[i].constant, multiplier, partOf);
    });
    const value = multipliers.reduce(
      (sum, multiplier, i) => sum + multiplier * violations[i],
      objectiveWeight * objective,
    );
    // The dynamic program compares sums that many links have added to.
    const rounding = chain ? UPDATE_NOISE : 2 * ROW_ROUNDING;
    const bound = value - this.error - rounding * magnitude;
    return { multipliers, objective, violations, value, bound: bound || -Infinity, magnitude };
  }

  /**
   * How much the bound rises if variable j moves from `x` to another value. With a chain, call its
   * `findIncreases` first.
   */
  increase(j: number, value: number): number {
    if (this.chain) return this.chain.increase(j, value);
    if (this.pairOf[j]?.binary === j) return value === this.x[j] ? 0 : this.flipCosts[j];
    return this.increaseBetween(j, this.x[j], value);
  }

  /** The change in variable j's term from one value to another. */
  private increaseBetween(j: number, from: number, to: number): number {
    return this.nonlinearPart(j, to) - this.nonlinearPart(j, from) +
      this.linearCosts[j] * (to - from);
  }

  /**
   * The furthest value of discrete variable j, in a direction (1 or -1) from `x`, that raises the
   * bound by at most `gap`.
   */
  furthestWithin(j: number, direction: number, gap: number): number {
    const end = this.gallop(j, this.x[j], direction, (value) => this.increase(j, value) <= gap);
    return Math.abs(end) < UNBOUNDED
      ? end
      : (direction > 0 ? this.activeBox.upper : this.activeBox.lower)[j];
  }

  /**
   * Variable j's term at a value, without the linear sides' share. It is Infinity where it is
   * undefined.
   */
  private nonlinearPart(j: number, value: number, wantsDerivative = false): number {
    const { parts, factors } = this;
    let total = 0;
    parts.set(j, value);
    this.derivative = this.linearCosts[j];
    for (let f = 0; f < factors.length; f++) {
      if (factors[f] === 0) continue;
      const part = f * (this.x.length + 1) + j;
      total += factors[f] * (wantsDerivative ? parts.valueWithSlope(part) : parts.value(part));
      this.derivative += factors[f] * parts.slope;
    }
    return Number.isNaN(total) ? Infinity : total;
  }

  private minimiserOf(j: number): number {
    return isDiscrete(this.problem.domains[j])
      ? this.discreteMinimiser(j)
      : this.continuousMinimiser(j);
  }

  /** Minimises over a variable and its indicator together, and sets both in `x`. */
  private minimisePair({ binary, variable: j, ranges }: IndicatorPair): void {
    const { x, linearCosts, activeBox, box, problem } = this;
    let least = Infinity;
    let other = Infinity;
    let best = x[j];
    let low = box.lower[j];
    let high = box.upper[j];
    for (let state = 0; state < 2; state++) {
      const value = (state ? problem.upper : problem.lower)[binary];
      activeBox.lower[j] = Math.max(box.lower[j], ranges[state][0]);
      activeBox.upper[j] = Math.min(box.upper[j], ranges[state][1]);
      if (
        value < box.lower[binary] || value > box.upper[binary] ||
        activeBox.lower[j] > activeBox.upper[j]
      ) continue;
      const own = this.minimiserOf(j);
      if (Math.abs(own) >= UNBOUNDED) this.error = Infinity;
      const part = this.nonlinearPart(j, own) + linearCosts[j] * own +
        this.nonlinearPart(binary, value) +
        linearCosts[binary] * value;
      other = Math.max(least, part);
      if (!(part < least)) continue;
      least = part;
      best = own;
      low = activeBox.lower[j];
      high = activeBox.upper[j];
      x[binary] = value;
    }
    if (least === Infinity) this.error = Infinity;
    x[j] = best;
    activeBox.lower[j] = low;
    activeBox.upper[j] = high;
    this.flipCosts[binary] = other - least || 0;
  }

  /** Descends from the last minimiser, in whichever direction the term falls. */
  private discreteMinimiser(j: number): number {
    const { lower, upper } = this.activeBox;
    const domain = this.problem.domains[j];
    const from = clamp(this.x[j], lower[j], upper[j]);
    for (const direction of [-1, 1]) {
      const end = this.gallop(j, from, direction, (value) => {
        const before = nextIn(domain, value, -direction);
        const increase = this.increaseBetween(j, before, value);
        // Where both values overflow, the term is taken to fall towards 0.
        return Number.isNaN(increase) ? direction * before < 0 : increase < 0;
      });
      if (end !== from) return end;
    }
    return from;
  }

  /**
   * Exponential search: the last value that passes a test, in one direction from a value that
   * passes it.
   */
  private gallop(
    j: number,
    from: number,
    direction: number,
    holds: (value: number) => boolean,
  ): number {
    const domain = this.problem.domains[j];
    const end = clamp(
      (direction > 0 ? this.activeBox.upper : this.activeBox.lower)[j],
      -2 * UNBOUNDED,
      2 * UNBOUNDED,
    );
    let good = from;
    let bad = nextIn(domain, end, direction);
    let isGrowing = true;
    for (;;) {
      const next = nextIn(domain, good, direction);
      // Past the end of a catalogue, both are infinite.
      if (direction * next >= direction * bad) return good;
      const aim = isGrowing ? 2 * next - from - (next - good) : (good + bad) / 2;
      let value = nearestIn(domain, aim);
      if (!(direction * (value - next) > 0)) value = next;
      else if (!(direction * (bad - value) > 0)) value = nextIn(domain, bad, -direction);
      if (holds(value)) good = value;
      else {
        bad = value;
        isGrowing = false;
      }
    }
  }

  /**
   * Brackets the zero of the derivative, and closes in by the Illinois method (Dowell and Jarratt,
   * 1971). By convexity, the derivative times the bracket's width bounds the error that is left.
   */
  private continuousMinimiser(j: number): number {
    const { lower, upper } = this.activeBox;
    if (lower[j] === upper[j]) return lower[j];
    let near = clamp(this.x[j], lower[j], upper[j]);
    const size = Math.abs(this.nonlinearPart(j, near, true)) + Math.abs(this.linearCosts[j] * near);
    const direction = -Math.sign(this.derivative);
    const end = clamp((direction > 0 ? upper : lower)[j], -UNBOUNDED, UNBOUNDED);
    if (Number.isNaN(direction)) this.error = Infinity;
    if (!direction || near === end) return near;
    // Once the zero is bracketed, both are positive: the rate of fall at the near end, and of
    // increase at the far one.
    let fall = -direction * this.derivative;
    let increase = -1;
    let far = near;
    for (let step = (Math.abs(near) + 1) / 16; increase < 0; step *= 8) {
      if (far !== near) fall = -increase;
      near = far;
      if (near === end) return end;
      far = direction > 0 ? Math.min(near + step, end) : Math.max(near - step, end);
      this.nonlinearPart(j, far, true);
      increase = direction * this.derivative;
    }
    const enough = size < Infinity ? EVALUATION_ERROR * size : 0;
    const resolution = Number.EPSILON * Math.abs(far - near);
    let side = 0;
    for (let count = 0;; count++) {
      // Every fourth step is a bisection, which guarantees progress.
      const share = fall / (fall + increase);
      const at = near + (share > 0 && share < 1 && count % 4 < 3 ? share : 0.5) * (far - near);
      this.nonlinearPart(j, at, true);
      const derivative = direction * this.derivative;
      const bracketError = Math.abs(derivative * (derivative < 0 ? far - at : at - near));
      const isNarrow = Math.abs(far - near) <= resolution || at === near || at === far;
      if (bracketError <= enough || isNarrow) {
        this.error += bracketError >= 0 ? bracketError : Infinity;
        return at;
      }
      if (derivative < 0) {
        near = at;
        fall = -derivative;
        if (side < 0) increase /= 2;
      } else {
        far = at;
        increase = derivative;
        if (side > 0) fall /= 2;
      }
      side = derivative < 0 ? -1 : 1;
    }
  }
}

/** The mean absolute coefficient of a sum, or 1 if it has none. */
function meanCoefficient({ coefficients }: Affine): number {
  return coefficients.reduce((sum, each) => sum + Math.abs(each), 0) / coefficients.length || 1;
}
