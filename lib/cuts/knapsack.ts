/**
 * Turns a combination of rows into a mixed knapsack, and a cut of the knapsack back into columns.
 *
 * The combination Σ λ[i]·(a[i]'z − r[i]) = 0 holds for any λ. Each variable in it is measured from
 * its nearest bound, which for a continuous column may be a variable bound  x ≤ c + d·n. That gives
 *
 *     Σ weights[k]·y[k] = rhs,    0 ≤ y[k] ≤ ranges[k],    with some y whole.
 */
import { CANCELLED_ENTRY, SparseVector } from "../algebra/sparse/sparse_vector.ts";
import {
  CERTIFICATE_MARGIN,
  DISCARD_MARGIN,
  FEASIBILITY,
  INTEGRALITY,
  UPDATE_NOISE,
} from "../base/tolerances.ts";
import { isIntegers } from "../problem/domain.ts";
import type { CutKind } from "../problem/record/result.ts";
import type { Presolved } from "../presolve/program/presolve.ts";
import { FLAT_HORIZON } from "../proof/certificate.ts";
import type { DualSimplex } from "../relax/lp/dual_simplex.ts";
import type { Round } from "./separator.ts";
import { type VariableBound, VariableBounds } from "./variable_bounds.ts";

/** About what the search for a knapsack's cuts takes, for each of its entries. */
const WORK_PER_ENTRY = 40;

export class Knapsack {
  /** The combination, by variable of the LP, and the size of the terms in each entry. */
  readonly sum: SparseVector = new SparseVector();
  private readonly sizes = new SparseVector();
  /** Whole entries come last, from `firstWhole` on. */
  count = 0;
  firstWhole = 0;
  rhs = 0;
  /** What rounding may have done to the right side. */
  error = 0;
  coefficients: Float64Array = new Float64Array(0);
  ranges: Float64Array = new Float64Array(0);
  /** Each y at the LP's point. */
  levels: Float64Array = new Float64Array(0);
  readonly bounds: VariableBounds;
  /** y = direction·(variable − origin), less the variable bound's slope term if there is one. */
  private variables = new Int32Array(0);
  private directions = new Float64Array(0);
  private origins = new Float64Array(0);
  private readonly via: (VariableBound | undefined)[] = [];
  private readonly whole = new SparseVector();
  private readonly cut = new SparseVector();
  /** By variable of the program's own LP: the step between its values, or 0. */
  readonly steps: Float64Array;
  private round!: Round;

  constructor(program: Presolved, { rows }: DualSimplex) {
    const { domains } = program;
    this.bounds = new VariableBounds(program);
    this.steps = new Float64Array(domains.length + program.rows.length);
    domains.forEach((domain, j) => this.steps[j] = Number(isIntegers(domain)));
    program.rows.forEach(({ ids, coefficients, lower, upper }, i) => {
      const isWhole = ids.every((j, k) => this.steps[j] && Number.isInteger(coefficients[k])) &&
        [lower, upper].every((limit) => Math.floor(limit) === limit);
      if (isWhole) {
        this.steps[domains.length + i] = rows.coefficients[rows.starts[i]] / coefficients[0];
      }
    });
  }

  begin(round: Round): void {
    const { size, values } = round.lp;
    this.round = round;
    this.bounds.update(values, round.box);
    if (2 * size <= this.coefficients.length) return;
    [this.coefficients, this.ranges, this.levels, this.directions, this.origins] = [0, 1, 2, 3, 4]
      .map(
        () => new Float64Array(3 * size),
      );
    this.variables = new Int32Array(3 * size);
  }

  clear(): void {
    this.sum.clear(this.round.lp.size);
    this.sizes.clear(this.round.lp.size);
  }

  addRow(row: number, factor: number): void {
    const { sum, sizes, round: { lp: { n, rows: { starts, ids, coefficients } } } } = this;
    for (let e = starts[row]; e < starts[row + 1]; e++) {
      sum.add(ids[e], factor * coefficients[e]);
      sizes.add(ids[e], Math.abs(factor * coefficients[e]));
    }
    sum.add(n + row, -factor);
  }

  /** Whether a column is still in the combination, and not only its rounding error. */
  holds(j: number): boolean {
    return Math.abs(this.sum.values[j]) > UPDATE_NOISE * this.sizes.values[j];
  }

  /** Builds the knapsack of the combination times `sign`, which cuts read as "at most". False if a variable has no bound, or no whole one lies between its values. */
  substitute(sign: number): boolean {
    const { sum, whole, steps, round: { lp, box } } = this;
    const { n, values } = lp;
    whole.clear(lp.size);
    lp.lu.work += WORK_PER_ENTRY * sum.count;
    this.count = this.rhs = this.error = 0;
    for (let k = 0; k < sum.count; k++) {
      const j = sum.places[k];
      const coefficient = sign * sum.values[j];
      const low = j < n ? box.lower[j] : lp.lower[j];
      const high = j < n ? box.upper[j] : lp.upper[j];
      const reach = Math.max(-low, high);
      const isFlat = Math.abs(coefficient) <= CERTIFICATE_MARGIN * this.sizes.values[j];
      if (j < n && (isFlat || reach <= FLAT_HORIZON && !this.holds(j))) {
        // What is left of a cancelled column is charged as a certificate charges a slope.
        this.error += Math.abs(coefficient) * (reach <= FLAT_HORIZON ? reach : Math.abs(values[j]));
      } else if (low === high) this.subtract(coefficient * low);
      else if (j < steps.length && steps[j] !== 0) whole.add(j, coefficient);
      else if (!this.addContinuous(j, coefficient, low, high)) return false;
    }
    this.firstWhole = this.count;
    let isFractional = false;
    for (let k = 0; k < whole.count; k++) {
      const j = whole.places[k];
      const low = j < n ? box.lower[j] : lp.lower[j];
      const high = j < n ? box.upper[j] : lp.upper[j];
      const isUp = high - values[j] < values[j] - low;
      if (!Number.isFinite(isUp ? high : low)) return false;
      this.push(
        j,
        whole.values[j],
        (isUp ? -1 : 1) / steps[j],
        isUp ? high : low,
        (high - low) / steps[j],
        undefined,
      );
      const level = this.levels[this.count - 1];
      isFractional ||= Math.abs(level - Math.round(level)) > INTEGRALITY;
    }
    return isFractional;
  }

  /** Measures a whole entry from its other bound. */
  complement(k: number): void {
    this.subtract(this.coefficients[k] * this.ranges[k]);
    this.coefficients[k] = -this.coefficients[k];
    this.origins[k] += this.ranges[k] / this.directions[k];
    this.directions[k] = -this.directions[k];
    this.levels[k] = this.ranges[k] - this.levels[k];
  }

  /** Offers the cut `coefficients'y <= limit`. */
  offer(cutCoefficients: Float64Array, limit: number, kind: CutKind): boolean {
    const { cut, round, round: { lp: { n, values, rows: { starts, ids, coefficients } } } } = this;
    let size = Math.abs(limit);
    cut.clear(n);
    for (let k = 0; k < this.count; k++) {
      const coefficient = cutCoefficients[k] * this.directions[k];
      if (coefficient === 0) continue;
      const j = this.variables[k];
      const via = this.via[k];
      limit += coefficient * this.origins[k];
      size += Math.abs(coefficient) *
        (Math.abs(this.origins[k]) + Math.abs(values[j]) + Math.abs(via?.slope ?? 0) + 1);
      if (via) cut.add(via.whole, -coefficient * via.slope);
      if (j < n) cut.add(j, coefficient);
      else {for (let e = starts[j - n]; e < starts[j - n + 1]; e++) {
          cut.add(ids[e], coefficient * coefficients[e]);
        }}
    }
    for (let k = 0; k < cut.count; k++) {
      const j = cut.places[k];
      // The margin on the limit pays for such a weight out to the horizon. A nearer bound pays for it exactly.
      const isFlat = Math.abs(cut.values[j]) * FLAT_HORIZON < DISCARD_MARGIN * size;
      if (isFlat && round.box.upper[j] - round.box.lower[j] > FLAT_HORIZON) {
        cut.values[j] = CANCELLED_ENTRY;
      }
    }
    return round.offer(cut, limit + DISCARD_MARGIN * size, kind);
  }

  private subtract(amount: number): void {
    this.rhs -= amount;
    this.error += DISCARD_MARGIN * Math.abs(amount);
  }

  private addContinuous(j: number, coefficient: number, low: number, high: number): boolean {
    const { n, values } = this.round.lp;
    const below = j < n ? this.bounds.tightest[2 * j] : undefined;
    const above = j < n ? this.bounds.tightest[2 * j + 1] : undefined;
    const down = values[j] - (below ? below.constant + below.slope * values[below.whole] : low);
    const up = (above ? above.constant + above.slope * values[above.whole] : high) - values[j];
    if (down === Infinity && up === Infinity) return false;
    // In a tie, a variable bound is stronger, and then the side whose slack a cut can drop.
    // Behind a switch, a flow is cheapest as a share of that switch, however loose its bound is.
    const isSwitched = above !== undefined && values[above.whole] <= 1 && down > FEASIBILITY;
    // In a tie, it is the side whose slack a cut can drop.
    const isUp = coefficient < 0 ? isSwitched || up <= down + FEASIBILITY : up < down - FEASIBILITY;
    const via = isUp ? above : below;
    if (via) {
      this.whole.add(via.whole, coefficient * via.slope);
      this.error += DISCARD_MARGIN * Math.abs(coefficient * via.slope);
    }
    this.push(j, coefficient, isUp ? -1 : 1, via ? via.constant : isUp ? high : low, Infinity, via);
    return true;
  }

  private push(
    j: number,
    coefficient: number,
    direction: number,
    origin: number,
    range: number,
    via: VariableBound | undefined,
  ): void {
    const { values } = this.round.lp;
    const k = this.count++;
    this.subtract(coefficient * origin);
    this.variables[k] = j;
    this.directions[k] = direction;
    this.origins[k] = origin;
    this.via[k] = via;
    this.coefficients[k] = coefficient / direction;
    this.ranges[k] = range;
    this.levels[k] = Math.max(
      0,
      direction * (values[j] - origin - (via ? via.slope * values[via.whole] : 0)),
    );
  }
}
