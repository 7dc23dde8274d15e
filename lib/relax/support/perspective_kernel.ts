import { addScaled } from "../../algebra/dense/vectors.ts";
import type { Task } from "../../base/task.ts";
import {
  DISCARD_MARGIN,
  DISCRETE_GAP,
  FEASIBILITY,
  INTEGRALITY,
  SIZE_FLOOR,
} from "../../base/tolerances.ts";
import { type Affine, largestCoefficient } from "../../expr/graph/affine.ts";
import { clamp } from "../../problem/domain.ts";
import { nearestToZero, type Problem, type Region } from "../../problem/problem.ts";
import { valueOf } from "../../problem/program.ts";
import { until } from "../../runtime/clock.ts";
import type { TreeKernel } from "../kernel.ts";
import {
  type Dual,
  findPrices,
  type Priced,
  type Prices,
  sidesOfRows,
} from "../separable/prices.ts";
import type { Selection } from "./selection.ts";
import { SmoothPart } from "./smooth_part.ts";
import { SupportQp } from "./support_qp.ts";

/**
 * The perspective relaxation of a selection, with the dense part kept out of any LP. With H = R + D, each
 * term D·w² becomes D·w²/z for its trigger z. At given prices on the rows and on the size of the support,
 * z drops out in closed form (Frangioni, Furini and Gentile, 2016), and coordinate descent on the variables
 * that are not 0 does the rest (Hazimeh, Mazumder and Saab, 2022). The bound comes from R's tangent at
 * that point, under which each variable is by itself. So it holds however rough the point is.
 */

/** Prices are sought to this share of the objective, and near the cutoff or at a whole point to that one. */
const ROUGH = 1e-4;
const FINE = 1e-9;
const MOST_SWEEPS = 400;
/** So many variables join the active set at a time. Each costs a column of H. */
const MOST_JOINING = 10;
/** No more join while the support holds this many times its limit. */
const OVERFULL = 1.5;
/** A later search for prices starts in a box of about 1 over this of their size. */
const NEAR_PRICE = 10;
const OFF = 0;
const OPEN = 1;
const ON = 2;

export class PerspectiveKernel implements TreeKernel, Dual {
  readonly name = "perspectives, by coordinate descent";
  readonly isCostly = true;
  readonly x: Float64Array;
  readonly reducedCosts: Float64Array;
  bound = -Infinity;
  readonly scales: number[];
  readonly isEquation: boolean[];
  /** Each is at most 0. The last is the limit on the support, if there is one. */
  private readonly sides: Affine[];
  private readonly firstScales: number[];
  private readonly hasLimit: boolean;
  private prices: Float64Array;
  private readonly states: Uint8Array;
  private readonly w: Float64Array;
  private readonly z: Float64Array;
  /** By place: the slope of the smooth part at w, and the least that the variable adds if it is on. */
  private readonly gradient: Float64Array;
  private readonly gains: Float64Array;
  private readonly qp: SupportQp;
  /** By trigger: its place. */
  private readonly placeOf: Map<number, number>;
  private tolerance = ROUGH;
  private limitPrice = 0;

  /** Nothing if some variable that is always in has neither bounds nor a diagonal, and cannot be projected out. */
  static of(
    problem: Problem,
    selection: Selection,
    diagonal: Float64Array,
  ): PerspectiveKernel | undefined {
    const rest = SmoothPart.of(selection, diagonal);
    return rest && new PerspectiveKernel(problem, selection, diagonal, rest);
  }

  private constructor(
    problem: Problem,
    private readonly selection: Selection,
    private readonly diagonal: Float64Array,
    private readonly rest: SmoothPart,
  ) {
    const { size, rows, gates, most } = selection;
    this.placeOf = new Map(gates.map(({ binary }, j) => [binary, j]));
    const ids = Array.from(diagonal.keys());
    ({ sides: this.sides, isEquation: this.isEquation } = sidesOfRows(
      rows.map((row) => ({ ...row, ids, coefficients: Array.from(row.coefficients) })),
    ));
    const slope = ids.reduce(
      (sum, j) => sum + Math.abs(rest.linear[j]) + selection.diagonal[j] / Math.min(most, 10),
      0,
    ) / size;
    this.firstScales = this.sides.map((side) => largestCoefficient(side) / slope);
    if ((this.hasLimit = most < gates.length)) {
      this.isEquation.push(false);
      this.firstScales.push(selection.diagonal.reduce((a, b) => a + b) / size / slope ** 2);
    }
    this.scales = this.firstScales.slice();
    this.prices = new Float64Array(this.scales.length);
    if (this.hasLimit) this.prices[this.sides.length] = this.priceOfNone();
    this.states = new Uint8Array(size).fill(ON);
    [this.w, this.z, this.gradient, this.gains] = [0, 1, 2, 3].map(() => new Float64Array(size));
    this.x = nearestToZero(problem);
    this.reducedCosts = new Float64Array(this.x.length);
    this.qp = new SupportQp(selection);
  }

  get work(): number {
    return this.selection.work;
  }

  *solve({ lower, upper }: Region, cutoff: number): Task<boolean> {
    const { selection, selection: { gates, variables }, states, w, z, x } = this;
    gates.forEach(({ binary, on }, j) =>
      states[j] = lower[binary] < upper[binary] ? OPEN : lower[binary] === on ? ON : OFF
    );
    this.bound = -Infinity;
    this.reducedCosts.fill(0);
    if (!states.includes(OPEN)) return this.solveSupport((j) => states[j] === ON, true);
    for (this.tolerance of [ROUGH, FINE]) {
      let found: Prices | undefined;
      const search = function* (dual: PerspectiveKernel): Task<void> {
        found = yield* findPrices(dual, dual.tolerance, () => {}, dual.prices);
      };
      yield* until(search(this), () => this.bound >= cutoff);
      if (found?.best.bound === Infinity) this.bound = Infinity;
      if (!found || this.bound >= cutoff) return true;
      this.prices = found.best.prices;
      this.prices.forEach((price, i) =>
        this.scales[i] = price ? NEAR_PRICE / Math.abs(price) : this.firstScales[i]
      );
      yield* this.evaluate(this.prices);
      const isWhole = z.every((own) => Math.min(own, 1 - own) < SIZE_FLOOR);
      if (!isWhole && cutoff - this.bound > 3 * ROUGH * Math.abs(this.bound)) break;
    }
    gates.forEach(({ binary, off, on }, j) => x[binary] = off + z[j] * (on - off));
    variables.forEach((id, j) => x[id] = w[j]);
    selection.work += 10 * w.length;
    if (z.every((own) => Math.min(own, 1 - own) < INTEGRALITY)) {
      this.solveSupport((j) => z[j] > 0.5, false);
    }
    return true;
  }

  *evaluate(prices: Float64Array, own = 1): Task<Priced> {
    const {
      selection,
      selection: { size: n, most },
      rest,
      sides,
      w,
      z,
      gradient,
      gains,
      states,
      diagonal,
    } = this;
    const pull = own ? rest.linear.slice() : new Float64Array(n);
    sides.forEach(({ coefficients }, i) =>
      coefficients.forEach((coefficient, j) => pull[j] += prices[i] * coefficient)
    );
    this.limitPrice = this.hasLimit ? prices[sides.length] : 0;
    const paid = sides.reduce(
      (sum, { constant }, i) => sum + prices[i] * constant,
      -this.limitPrice * most,
    );
    if (!own) return this.clashAt(prices, pull, paid);
    let smooth = 0;
    let separate = 0;
    let magnitude = 0;
    let isCutShort = false;
    for (
      let round = 0, active = Array.from(w.keys()).filter((j) => z[j] !== 0 || states[j] === ON);;
      round++
    ) {
      active = active.filter((j) => !rest.isProjected[j]);
      if (active.some((j) => rest.isNew(j))) yield* selection.prepare(active);
      this.descend(active, pull);
      gradient.set(pull);
      for (const j of active) if (w[j] !== 0) addScaled(gradient, 0, rest.column(j), n, w[j]);
      selection.work += n * (8 + active.length / 3);
      [smooth, separate, magnitude] = [0, 0, Math.abs(rest.constant) + Math.abs(paid)];
      const joining: number[] = [];
      for (let j = 0; j < n; j++) {
        if (states[j] === OFF || rest.isProjected[j]) continue;
        gains[j] = this.leastIfOn(j, gradient[j], diagonal[j]) + selection.prices[j];
        smooth += w[j] * (gradient[j] - pull[j]) / 2;
        separate += states[j] === ON ? gains[j] : Math.min(0, gains[j]);
        magnitude += Math.abs(w[j] * gradient[j]) + Math.abs(w[j] * pull[j]);
        if (w[j] === 0 && gains[j] < 0) joining.push(j);
      }
      yield;
      const fresh = joining.filter((j) => !active.includes(j)).sort((a, b) => gains[a] - gains[b]);
      if (!fresh.length || round > n) break;
      // A price far too low would draw in thousands of columns, only to show that it is.
      isCutShort = active.reduce((sum, j) =>
        sum + z[j], 0) > OVERFULL * (most + n - selection.gates.length + 1);
      if (isCutShort) {
        break;
      }
      active = active.filter((j) =>
        z[j] !== 0 || states[j] === ON
      ).concat(
        fresh.slice(0, MOST_JOINING + active.length / 4),
      );
    }
    const bound = rest.constant + paid - smooth + separate - DISCARD_MARGIN * magnitude;
    if (bound > this.bound) this.keepCertificate(bound);
    let objective = rest.constant + smooth;
    for (let j = 0; j < n; j++) {
      if (z[j] > 0) {
        objective += rest.linear[j] * w[j] + diagonal[j] * w[j] * w[j] / (2 * z[j]) +
          selection.prices[j] * z[j];
      }
    }
    const count = z.subarray(0, selection.gates.length).reduce((a, b) => a + b);
    const excesses = prices.map((_, i) => i < sides.length ? valueOf(sides[i], w) : count - most);
    const value = prices.reduce((sum, price, i) => sum + price * excesses[i], objective);
    return { prices, objective, excesses, value: isCutShort ? bound : value, bound, magnitude };
  }

  /** Any start will do, so there is no state to keep. */
  save(): void {}

  restore(): void {}

  /** The variable that the relaxation holds most of is the one whose branches differ most. */
  curvatureIn(binary: number): number {
    const j = this.placeOf.get(binary)!;
    return this.z[j] ? this.diagonal[j] * this.w[j] ** 2 / this.z[j] : 0;
  }

  /** The price on the support at which no variable pays from 0. Coming down from there keeps the active set small. */
  private priceOfNone(): number {
    const { rest, diagonal, selection: { gates } } = this;
    return gates.reduce(
      (most, _, j) => Math.max(most, -this.leastIfOn(j, rest.linear[j], diagonal[j])),
      0,
    ) / 2;
  }

  /** The least of slope·w + bend·w²/2 over a variable's range, with the price of its place in the support. */
  private leastIfOn(j: number, slope: number, bend: number): number {
    const { lower, upper, gates } = this.selection;
    const at = clamp(slope ? -slope / bend : 0, lower[j], upper[j]);
    const least = Number.isFinite(at) ? at * (slope + bend * at / 2) : -Infinity;
    return j < gates.length ? least + this.limitPrice : least;
  }

  private descend(active: readonly number[], pull: Float64Array): void {
    const { w, z, rest, selection, gradient } = this;
    for (const j of active) if (this.states[j] === OFF) w[j] = z[j] = 0;
    for (const j of active) gradient[j] = pull[j];
    const move = (j: number, step: number): void => {
      const column = rest.column(j);
      for (let k = 0; k < active.length; k++) gradient[active[k]] += step * column[active[k]];
      selection.work += active.length / 2;
    };
    for (const j of active) if (w[j] !== 0) move(j, w[j]);
    for (let sweep = 0; sweep < MOST_SWEEPS; sweep++) {
      let error = 0;
      let size = 0;
      for (let k = 0; k < active.length; k++) {
        const j = active[k];
        const before = w[j];
        const bend = Math.max(rest.column(j)[j], DISCRETE_GAP * selection.diagonal[j]);
        this.place(j, bend * before - gradient[j], bend);
        if (w[j] !== before) move(j, w[j] - before);
        error += bend * Math.abs((w[j] - before) * (w[j] + before));
        size += selection.diagonal[j] * w[j] * w[j];
      }
      selection.work += 15 * active.length;
      if (error <= this.tolerance * size / 30) break;
    }
  }

  /** Sets w and z to the least of bend·w²/2 − force·w and the variable's own terms. Those are straight up to a corner, where z reaches 1. */
  private place(j: number, force: number, bend: number): void {
    const { w, z, states, selection: { lower, upper, prices } } = this;
    const own = this.diagonal[j];
    if (states[j] !== OPEN) {
      z[j] = states[j] === ON ? 1 : 0;
      w[j] = z[j] && clamp(force / (bend + own), lower[j], upper[j]);
      return;
    }
    const sign = lower[j] >= 0 ? 1 : upper[j] <= 0 ? -1 : force < 0 ? -1 : 1;
    const far = sign > 0 ? upper[j] : -lower[j];
    const price = prices[j] + this.limitPrice;
    const corner = clamp(
      price ? Math.sqrt(2 * price / own) : 0,
      Math.max(0, sign > 0 ? lower[j] : -upper[j]),
      far,
    );
    const straight = (sign * force - (corner && own * corner / 2 + price / corner)) / bend;
    z[j] = straight <= 0 ? 0 : Math.min(1, straight / corner);
    w[j] = sign *
      (straight <= corner
        ? Math.max(0, straight)
        : clamp(sign * force / (bend + own), corner, far));
  }

  /** An open trigger raises the bound by the size of its gain if it goes against that gain's sign. */
  private keepCertificate(bound: number): void {
    const { reducedCosts, gains, states } = this;
    this.bound = bound;
    this.selection.gates.forEach(({ binary, off, on }, j) =>
      reducedCosts[binary] = states[j] === OPEN ? gains[j] / (on - off) : 0
    );
  }

  /** With no objective, a positive bound shows that the rows clash. */
  private clashAt(prices: Float64Array, pull: Float64Array, paid: number): Priced {
    let value = paid;
    let magnitude = Math.abs(paid);
    this.states.forEach((state, j) => {
      const least = state === OFF
        ? 0
        : Math.min(this.leastIfOn(j, pull[j], 0), state === ON ? Infinity : 0);
      [value, magnitude] = [value + least, magnitude + Math.abs(least)];
    });
    return {
      prices,
      objective: 0,
      excesses: prices,
      value,
      bound: value - FEASIBILITY * magnitude,
      magnitude,
    };
  }

  /** Puts the best point of a support in `x`. If that `isAll` that the box holds, its objective is the bound. */
  private solveSupport(isIn: (place: number) => boolean, isAll: boolean): boolean {
    const { selection, qp } = this;
    const support = selection.gates.flatMap((_, j) => isIn(j) ? j : []).concat(selection.ungated);
    const objective = qp.solve(support);
    if (objective < Infinity) this.x.set(selection.pointOf(support, qp.values));
    if (isAll && !Number.isNaN(objective)) this.bound = objective - qp.error;
    return !Number.isNaN(objective);
  }
}
