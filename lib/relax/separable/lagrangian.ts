/**
 * The Lagrangian of a separable problem with a few rows, with no table of values. At prices y each
 * variable goes to the minimum of its own priced part, and
 *
 *     q(y) = Σ[j] min (f[j] + y'g[j]) − y'limits
 *
 * bounds the problem. Time and memory follow the number of variables, however wide they are. A
 * variable with a gate takes the better of its two states.
 */
import { addScaled } from "../../algebra/dense/vectors.ts";
import type { Task } from "../../base/task.ts";
import { EVALUATION_ERROR, ROW_ROUNDING } from "../../base/tolerances.ts";
import { PartTape } from "../../expr/calculus/part_tape.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { clamp, inside, isDiscrete, nearestIn, nextIn } from "../../problem/domain.ts";
import { isConvexOnlyInRows, type Problem, type Region } from "../../problem/problem.ts";
import { hasKinkInConvexSum } from "../../presolve/epigraph/tangent.ts";
import type { Gate } from "./gates.ts";
import { type Dual, type Priced, scaleOf, sidesOfRows } from "./prices.ts";
import { Supports } from "./supports.ts";

/** A variable that runs this far has no minimum at these prices. */
const FAR = 1e13;
const MOST_SECANT_STEPS = 100;
const VARIABLES_PER_PAUSE = 4096;
const MOST_WEIGHTS = 2e7;

export class Lagrangian implements Dual {
  /** The last minimiser. */
  readonly x: Float64Array;
  box: Region;
  /** The box, with each gated variable in the state that the last minimiser has. */
  readonly ends: Region;
  readonly scales: number[];
  readonly isEquation: boolean[];
  /** The curved ones come last. */
  private readonly sides: Affine[];
  /** By variable: its gate. By trigger: how much its other value raises the bound. */
  private readonly gateOf: (Gate | undefined)[];
  private readonly flips: Float64Array;
  /** By linear side and variable. */
  private readonly coefficients: Float64Array[];
  /** By function, the cost first, and variable. Each function ends in a part for its fixed terms. */
  private readonly parts: PartTape;
  private readonly factors: Float64Array;
  private readonly slopes: Float64Array;
  private slope = 0;
  private loss = 0;

  /** The rows of the gates must be left out of the problem. Nothing if it is not separable, or its rows are too many to hold densely. */
  static of(problem: Problem, gates: readonly Gate[]): Lagrangian | undefined {
    const { cost, nonlinear, rows, domains: { length } } = problem;
    if ((rows.length + nonlinear.length) * length > MOST_WEIGHTS || isConvexOnlyInRows(problem)) {
      return undefined;
    }
    const supports = new Supports(problem);
    const functions = [cost, ...nonlinear];
    if (
      !functions.every((fn) => supports.isSeparable(fn) && !hasKinkInConvexSum(problem, fn.sum))
    ) {
      return undefined;
    }
    const parts = functions.flatMap(({ sum }) => supports.byVariable(sum));
    return new Lagrangian(problem, gates, new PartTape(problem.nodes, parts, length));
  }

  private constructor(
    private readonly problem: Problem,
    readonly gates: readonly Gate[],
    parts: PartTape,
  ) {
    const { lower, upper, domains, rows, nonlinear } = problem;
    this.box = problem;
    this.ends = { lower: lower.slice(), upper: upper.slice() };
    this.gateOf = new Array(lower.length);
    for (const gate of gates) this.gateOf[gate.binary] = this.gateOf[gate.variable] = gate;
    this.flips = new Float64Array(lower.length);
    this.parts = parts;
    this.x = lower.map((low, j) =>
      clamp(nearestIn(domains[j], inside([low, upper[j]])), low, upper[j])
    );
    this.x.forEach((value, j) => parts.set(j, value));
    ({ sides: this.sides, isEquation: this.isEquation } = sidesOfRows(rows));
    this.coefficients = this.sides.map(({ ids, coefficients }) => {
      const dense = new Float64Array(lower.length);
      ids.forEach((j, k) => dense[j] = coefficients[k]);
      return dense;
    });
    this.sides = this.sides.concat(nonlinear.map(({ sum }) => sum));
    this.scales = this.sides.map((side) => scaleOf(side, problem.cost.sum));
    this.factors = new Float64Array(1 + nonlinear.length);
    this.slopes = new Float64Array(lower.length);
  }

  *evaluate(prices: Float64Array, own = 1): Task<Priced> {
    const { x, parts, coefficients, sides, slopes, factors, problem: { cost } } = this;
    const n = x.length;
    factors[0] = own;
    factors.set(prices.subarray(coefficients.length), 1);
    slopes.fill(0);
    coefficients.forEach((row, i) => {
      if (prices[i]) addScaled(slopes, 0, row, n, prices[i]);
    });
    this.loss = 0;
    this.ends.lower.set(this.box.lower);
    this.ends.upper.set(this.box.upper);
    for (let j = 0; j < n; j++) {
      const gate = this.gateOf[j];
      if (!gate) x[j] = this.bestOf(j);
      else if (j === Math.min(gate.binary, gate.variable)) this.setGate(gate);
      if (Math.abs(x[j]) >= FAR) this.loss = Infinity;
      parts.set(j, x[j]);
      if (j % VARIABLES_PER_PAUSE === 0) yield;
    }
    let magnitude = 0;
    const totalOf = (constant: number, factor: number, partOf: (j: number) => number): number => {
      // Kahan's sum, since the gap may be only a few digits wider than a long sum's error.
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
    const objective = totalOf(cost.sum.constant, own, (j) => parts.value(j));
    const excesses = prices.map((price, i) => {
      const row = coefficients[i];
      const first = (1 + i - coefficients.length) * (n + 1);
      const partOf = row
        ? (j: number) => j < n ? row[j] * x[j] : 0
        : (j: number) => parts.value(first + j);
      return totalOf(sides[i].constant, price, partOf);
    });
    const value = prices.reduce((sum, price, i) => sum + price * excesses[i], own * objective);
    const bound = value - this.loss - 2 * ROW_ROUNDING * magnitude;
    return { prices, objective, excesses, value, bound: bound || -Infinity, magnitude };
  }

  /** How much the bound rises if a variable leaves the last minimiser for another value. */
  rise(j: number, value: number): number {
    if (this.gateOf[j]?.binary === j) return value === this.x[j] ? 0 : this.flips[j];
    return this.curve(j, value) - this.curve(j, this.x[j]) + this.slopes[j] * (value - this.x[j]);
  }

  /** The furthest value on one side that raises the bound by no more than `room`. */
  reach(j: number, way: number, room: number): number {
    const end = this.gallop(j, this.x[j], way, (value) => this.rise(j, value) <= room);
    return Math.abs(end) < FAR ? end : (way > 0 ? this.ends.upper : this.ends.lower)[j];
  }

  /** The priced part, less what the linear rows add. It is Infinity outside its domain. */
  private curve(j: number, value: number, wantsSlope = false): number {
    const { parts, factors } = this;
    let total = 0;
    parts.set(j, value);
    this.slope = this.slopes[j];
    for (let f = 0; f < factors.length; f++) {
      if (factors[f] === 0) continue;
      const part = f * (this.x.length + 1) + j;
      total += factors[f] * (wantsSlope ? parts.valueWithSlope(part) : parts.value(part));
      this.slope += factors[f] * parts.slope;
    }
    return Number.isNaN(total) ? Infinity : total;
  }

  private bestOf(j: number): number {
    return isDiscrete(this.problem.domains[j]) ? this.bestValue(j) : this.bestReal(j);
  }

  private setGate({ binary, variable: j, ranges }: Gate): void {
    const { x, slopes, ends, box, problem } = this;
    // Destructuring would allocate, for each gate in each round.
    let least = Infinity, other = Infinity, best = x[j], low = box.lower[j], high = box.upper[j];
    for (let state = 0; state < 2; state++) {
      const value = (state ? problem.upper : problem.lower)[binary];
      ends.lower[j] = Math.max(box.lower[j], ranges[state][0]);
      ends.upper[j] = Math.min(box.upper[j], ranges[state][1]);
      if (
        value < box.lower[binary] || value > box.upper[binary] || ends.lower[j] > ends.upper[j]
      ) continue;
      const own = this.bestOf(j);
      if (Math.abs(own) >= FAR) this.loss = Infinity;
      const part = this.curve(j, own) + slopes[j] * own + this.curve(binary, value) +
        slopes[binary] * value;
      other = Math.max(least, part);
      if (!(part < least)) continue;
      least = part;
      best = own;
      low = ends.lower[j];
      high = ends.upper[j];
      x[binary] = value;
    }
    if (least === Infinity) this.loss = Infinity;
    x[j] = best;
    ends.lower[j] = low;
    ends.upper[j] = high;
    this.flips[binary] = other - least || 0;
  }

  private bestValue(j: number): number {
    const { lower, upper } = this.ends;
    const domain = this.problem.domains[j];
    const from = clamp(this.x[j], lower[j], upper[j]);
    const here = this.curve(j, from);
    for (let way = -1; way <= 1; way += 2) {
      const next = nextIn(domain, from, way);
      if (next < lower[j] || next > upper[j]) continue;
      const there = this.curve(j, next);
      // Where both overflow, the way down is towards 0.
      const isLower = here === Infinity && there === Infinity
        ? way * from < 0
        : there - here + this.slopes[j] * (next - from) < 0;
      if (!isLower) continue;
      return this.gallop(j, next, way, (value) => {
        const before = nextIn(domain, value, -way);
        const rise = this.curve(j, value) - this.curve(j, before);
        return Number.isNaN(rise) ? way * before < 0 : rise + this.slopes[j] * (value - before) < 0;
      });
    }
    return from;
  }

  /** The last value that passes a test, going one way from a value that does. */
  private gallop(j: number, from: number, way: number, holds: (value: number) => boolean): number {
    const domain = this.problem.domains[j];
    const end = clamp((way > 0 ? this.ends.upper : this.ends.lower)[j], -2 * FAR, 2 * FAR);
    let good = from;
    let bad = nextIn(domain, end, way);
    for (let isGrowing = true;;) {
      const next = nextIn(domain, good, way);
      // Past the end of a catalogue, both are infinite.
      if (way * next >= way * bad) return good;
      const aim = isGrowing ? 2 * next - from - (next - good) : (good + bad) / 2;
      let value = nearestIn(domain, aim);
      if (!(way * (value - next) > 0)) value = next;
      else if (!(way * (bad - value) > 0)) value = nextIn(domain, bad, -way);
      if (holds(value)) good = value;
      else [bad, isGrowing] = [value, false];
    }
  }

  /** Brackets the zero of the slope, and closes in by the Illinois method. */
  private bestReal(j: number): number {
    const { lower, upper } = this.ends;
    if (lower[j] === upper[j]) return lower[j];
    let near = clamp(this.x[j], lower[j], upper[j]);
    const size = Math.abs(this.curve(j, near, true)) + Math.abs(this.slopes[j] * near);
    const way = -Math.sign(this.slope);
    const end = clamp((way > 0 ? upper : lower)[j], -FAR, FAR);
    if (Number.isNaN(way)) this.loss = Infinity;
    if (!way || near === end) return near;
    // Both are positive: the fall at the near end, and the rise at the far one.
    let fall = -way * this.slope, far = near, rise = -1;
    for (let step = (Math.abs(near) + 1) / 16; rise < 0; step *= 8) {
      if (far !== near) fall = -rise;
      near = far;
      if (near === end) return end;
      far = way > 0 ? Math.min(near + step, end) : Math.max(near - step, end);
      this.curve(j, far, true);
      rise = way * this.slope;
    }
    const enough = size < Infinity ? EVALUATION_ERROR * size : 0;
    for (let count = 0, side = 0;; count++) {
      const share = fall / (fall + rise);
      const at = near + (share > 0 && share < 1 && count % 4 < 3 ? share : 0.5) * (far - near);
      this.curve(j, at, true);
      const slope = way * this.slope;
      const loss = Math.abs(slope * (slope < 0 ? far - at : at - near));
      if (loss <= enough || count === MOST_SECANT_STEPS || at === near || at === far) {
        this.loss += loss >= 0 ? loss : Infinity;
        return at;
      }
      if (slope < 0) {
        near = at;
        fall = -slope;
        if (side < 0) rise /= 2;
      } else {
        far = at;
        rise = slope;
        if (side > 0) fall /= 2;
      }
      side = slope < 0 ? -1 : 1;
    }
  }
}
