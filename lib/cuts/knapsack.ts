/**
 * Turns an aggregation of rows into a mixed knapsack by bound substitution (Marchand and Wolsey,
 * 2001), and turns a cut of that knapsack back into the LP's columns.
 *
 * The aggregation is an equation in the LP's variables: its n columns, and then the activities of
 * its rows. Each variable is measured from its nearest bound, which for a continuous column may be
 * a variable bound  x ≤ c + d·(an integer column). That gives
 *
 *     Σ coefficients[k]·y[k] = rhs,    0 ≤ y[k] ≤ ranges[k],    with some y integer.
 *
 * Only bounds that hold in the whole tree are used, and rounding errors loosen the right-hand side.
 */
import type { Program } from "../problem/program.ts";
import { CANCELLED_ENTRY, SparseVector } from "../algebra/sparse/sparse_vector.ts";
import { ITEM_WORK } from "../base/budgets.ts";
import {
  CERTIFICATE_MARGIN,
  DISCARD_MARGIN,
  FEASIBILITY,
  INTEGRALITY,
} from "../base/tolerances.ts";
import { isIntegers } from "../problem/domain.ts";
import type { CutKind } from "../problem/record/result.ts";
import { FLAT_HORIZON } from "../proof/certificate.ts";
import type { DualSimplex } from "../relax/lp/dual_simplex.ts";
import type { Settings } from "../settings/settings.ts";
import type { Aggregation } from "./aggregation.ts";
import type { Round } from "./separator.ts";
import { type VariableBound, VariableBounds } from "./variable_bounds.ts";

/**
 * The knapsack last built. A round builds thousands, so most fields are preallocated arrays by
 * entry.
 */
export class Knapsack {
  /**
   * The number of entries. The continuous ones come first, and the integers from `firstInteger` on.
   */
  count = 0;
  firstInteger = 0;
  rhs = 0;
  /** A bound on the rounding error of `rhs`. Cuts must be derived from  … ≤ rhs + error. */
  error = 0;
  coefficients: Float64Array = new Float64Array(0);
  /** Infinite for a continuous entry. */
  ranges: Float64Array = new Float64Array(0);
  /** Each y at the LP's point. */
  values: Float64Array = new Float64Array(0);
  /**
   * y = direction·(variable − origin − slope·integer), with the last term from a substituted
   * variable bound.
   */
  private variables = new Int32Array(0);
  private directions = new Float64Array(0);
  private origins = new Float64Array(0);
  private readonly substituted: (VariableBound | undefined)[] = [];
  readonly variableBounds: VariableBounds;
  /**
   * By column and by row of the program (cuts have none): the step between the variable's values,
   * or 0 if it is continuous. The activity of an all-integer row has the row's scale as its step.
   */
  readonly steps: Float64Array;
  /** Scratch vectors by variable: the terms of the integer variables, and a cut in the columns. */
  private readonly integerTerms = new SparseVector();
  private readonly cut = new SparseVector();
  private round!: Round;

  constructor(program: Program, { rows }: DualSimplex) {
    const { domains } = program;
    this.variableBounds = new VariableBounds(program);
    this.steps = new Float64Array(domains.length + program.rows.length);
    domains.forEach((domain, j) => this.steps[j] = Number(isIntegers(domain)));
    program.rows.forEach(({ ids, coefficients, lower, upper }, i) => {
      const isInteger = ids.every((j, k) => this.steps[j] && Number.isInteger(coefficients[k])) &&
        [lower, upper].every((side) => Math.floor(side) === side);
      if (isInteger) {
        this.steps[domains.length + i] = rows.coefficients[rows.starts[i]] / coefficients[0];
      }
    });
  }

  get settings(): Settings["cuts"] {
    return this.round.settings;
  }

  /** Takes the point and the bounds of a round, to which all later cuts are offered. */
  startRound(round: Round): void {
    const { size, values } = round.lp;
    this.round = round;
    this.variableBounds.update(values, round.box);
    if (size <= this.coefficients.length) return;
    this.coefficients = new Float64Array(2 * size);
    this.ranges = new Float64Array(2 * size);
    this.values = new Float64Array(2 * size);
    this.variables = new Int32Array(2 * size);
    this.directions = new Float64Array(2 * size);
    this.origins = new Float64Array(2 * size);
  }

  /**
   * Builds the knapsack of `sign` times an aggregation. Returns false if it can give no cut,
   * because some variable has no finite bound or no integer is fractional.
   */
  build(aggregation: Aggregation, sign: number): boolean {
    const { integerTerms, steps, round } = this;
    const { sum, sizes } = aggregation;
    const { lp, box } = round;
    const { n, values } = lp;
    integerTerms.clear(lp.size);
    round.addWork(ITEM_WORK * sum.count);
    this.count = 0;
    this.rhs = 0;
    this.error = 0;
    for (let k = 0; k < sum.count; k++) {
      const j = sum.indices[k];
      const coefficient = sign * sum.values[j];
      const low = j < n ? box.lower[j] : lp.lower[j];
      const high = j < n ? box.upper[j] : lp.upper[j];
      const maxSize = Math.max(-low, high);
      const isBounded = maxSize <= FLAT_HORIZON;
      const isRoundingError = Math.abs(coefficient) <= CERTIFICATE_MARGIN * sizes.values[j];
      if (j < n && (isRoundingError || (isBounded && !aggregation.contains(j)))) {
        // What is left of a cancelled column is charged as the certificate charges a reduced cost.
        this.error += Math.abs(coefficient) * (isBounded ? maxSize : Math.abs(values[j]));
      } else if (low === high) this.subtractFromRhs(coefficient * low);
      else if (j < steps.length && steps[j] !== 0) integerTerms.add(j, coefficient);
      else if (!this.addContinuous(j, coefficient, low, high)) return false;
    }
    // The integers come last, since each variable bound has changed the coefficient of one.
    this.firstInteger = this.count;
    let isFractional = false;
    for (let k = 0; k < integerTerms.count; k++) {
      const j = integerTerms.indices[k];
      const low = j < n ? box.lower[j] : lp.lower[j];
      const high = j < n ? box.upper[j] : lp.upper[j];
      const usesUpper = high - values[j] < values[j] - low;
      const origin = usesUpper ? high : low;
      if (!Number.isFinite(origin)) return false;
      const direction = (usesUpper ? -1 : 1) / steps[j];
      const range = (high - low) / steps[j];
      this.addEntry(j, integerTerms.values[j], direction, origin, range, undefined);
      const value = this.values[this.count - 1];
      isFractional ||= Math.abs(value - Math.round(value)) > INTEGRALITY;
    }
    return isFractional;
  }

  /** Measures an integer entry of finite range from its other bound. */
  complement(k: number): void {
    this.subtractFromRhs(this.coefficients[k] * this.ranges[k]);
    this.coefficients[k] = -this.coefficients[k];
    this.origins[k] += this.ranges[k] / this.directions[k];
    this.directions[k] = -this.directions[k];
    this.values[k] = this.ranges[k] - this.values[k];
  }

  /**
   * Restates the cut  cutCoefficients'y ≤ limit  in the columns, and returns whether the round
   * accepts it.
   */
  offer(cutCoefficients: Float64Array, limit: number, kind: CutKind): boolean {
    const { cut, round } = this;
    const { n, values } = round.lp;
    const { starts, ids, coefficients } = round.lp.rows;
    // The total size of the cut's terms, which sets its margin for rounding.
    let size = Math.abs(limit);
    cut.clear(n);
    for (let k = 0; k < this.count; k++) {
      const coefficient = cutCoefficients[k] * this.directions[k];
      if (coefficient === 0) continue;
      const j = this.variables[k];
      const bound = this.substituted[k];
      limit += coefficient * this.origins[k];
      size += Math.abs(coefficient) *
        (Math.abs(this.origins[k]) + Math.abs(values[j]) + Math.abs(bound?.slope ?? 0) + 1);
      if (bound) cut.add(bound.integer, -coefficient * bound.slope);
      if (j < n) {
        cut.add(j, coefficient);
        continue;
      }
      for (let e = starts[j - n]; e < starts[j - n + 1]; e++) {
        cut.add(ids[e], coefficient * coefficients[e]);
      }
    }
    const margin = DISCARD_MARGIN * size;
    for (let k = 0; k < cut.count; k++) {
      const j = cut.indices[k];
      // The margin pays for dropping a tiny coefficient, out to the distance `FLAT_HORIZON`. If the
      // column's range is narrower, the round will drop it and pay exactly.
      const isTiny = Math.abs(cut.values[j]) * FLAT_HORIZON < margin;
      if (isTiny && round.box.upper[j] - round.box.lower[j] > FLAT_HORIZON) {
        cut.values[j] = CANCELLED_ENTRY;
      }
    }
    return round.offer(cut, limit + margin, kind);
  }

  private subtractFromRhs(amount: number): void {
    this.rhs -= amount;
    this.error += DISCARD_MARGIN * Math.abs(amount);
  }

  /**
   * Adds a continuous variable with the simple bounds `low` and `high`. Returns false if it has no
   * bound of any kind.
   */
  private addContinuous(j: number, coefficient: number, low: number, high: number): boolean {
    const { n, values } = this.round.lp;
    const below = j < n ? this.variableBounds.tightest[2 * j] : undefined;
    const above = j < n ? this.variableBounds.tightest[2 * j + 1] : undefined;
    const down = values[j] - (below ? below.constant + below.slope * values[below.integer] : low);
    const up = (above ? above.constant + above.slope * values[above.integer] : high) - values[j];
    if (down === Infinity && up === Infinity) return false;
    // The nearer bound is taken, and in a tie the one that makes the coefficient positive, since a
    // cut drops such a term. A positive flow under an indicator takes that bound however loose it
    // is.
    const hasIndicator = above !== undefined && values[above.integer] <= 1 && down > FEASIBILITY;
    const usesUpper = coefficient < 0
      ? hasIndicator || up <= down + FEASIBILITY
      : up < down - FEASIBILITY;
    const bound = usesUpper ? above : below;
    let origin = usesUpper ? high : low;
    if (bound) {
      origin = bound.constant;
      this.integerTerms.add(bound.integer, coefficient * bound.slope);
      this.error += DISCARD_MARGIN * Math.abs(coefficient * bound.slope);
    }
    this.addEntry(j, coefficient, usesUpper ? -1 : 1, origin, Infinity, bound);
    return true;
  }

  /** Appends the term  coefficient·(variable j)  as an entry y. */
  private addEntry(
    j: number,
    coefficient: number,
    direction: number,
    origin: number,
    range: number,
    bound: VariableBound | undefined,
  ): void {
    const point = this.round.lp.values;
    const k = this.count++;
    this.subtractFromRhs(coefficient * origin);
    this.variables[k] = j;
    this.directions[k] = direction;
    this.origins[k] = origin;
    this.substituted[k] = bound;
    this.coefficients[k] = coefficient / direction;
    this.ranges[k] = range;
    const offset = point[j] - origin - (bound ? bound.slope * point[bound.integer] : 0);
    this.values[k] = Math.max(0, direction * offset);
  }
}
