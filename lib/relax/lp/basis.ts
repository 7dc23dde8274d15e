/**
 * A basic solution of  min c'x  with  A·x − r = 0  and bounds on x and r.
 *
 * Variable j < n is a column, and variable n + i is row i's activity, whose reduced cost is the
 * row's multiplier. A nonbasic variable sits at the bound that its reduced cost asks for. If that
 * bound is missing or far off, it waits short of it, and is sent on in growing strides. That takes
 * the place of a first phase, and keeps digits.
 */
import { Lu } from "../../algebra/sparse/lu.ts";
import { Matrix } from "../../algebra/sparse/matrix.ts";
import type { RowStore } from "../../algebra/sparse/row_store.ts";
import { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { grown } from "../../base/lists.ts";
import { clamp } from "../../problem/domain.ts";

export const BASIC = 0;
export const AT_LOWER = 1;
export const AT_UPPER = -1;
/** Nonbasic between its bounds, with no reduced cost. */
export const FREE = 2;

/** A bound further off than this is approached in strides. */
const NEAR = 1e6;
const FIRST_STRIDE = 1e3;
const STRIDE_GROWTH = 10;
const LAST_STRIDE = 1e24;

export class Basis {
  readonly n: number;
  readonly matrix: Matrix;
  readonly rows: RowStore;
  readonly lu: Lu;
  /** All by variable. They are replaced when rows outgrow them. */
  lower: Float64Array;
  upper: Float64Array;
  values: Float64Array;
  reduced: Float64Array;
  statuses: Int8Array;
  slotOf: Int32Array;
  /** The share of the feasibility tolerance that the variable gets. */
  fineness: Float64Array;
  /** For a basic variable: about the squared length of its row of B⁻¹. */
  edgeWeights: Float64Array;
  /** What perturbation has added to the cost. */
  shifts: Float64Array;
  /** By column: 1 if it should stay at a bound where there is a choice, as an integer should. */
  reluctant: Uint8Array = new Uint8Array(0);
  isShifted = false;
  /** Whether the factors, values and reduced costs have yet to be made for the statuses. */
  isStale = true;
  /** Counts factorisations, after each of which the slots mean something else. */
  epoch = 0;
  /** The last change of the basic values, by slot. */
  readonly change: SparseVector = new SparseVector();
  private strides: Float64Array;
  private readonly multipliers = new SparseVector();

  constructor(readonly cost: Float64Array, lower: Float64Array, upper: Float64Array) {
    const n = this.n = cost.length;
    this.matrix = new Matrix(n);
    this.rows = this.matrix.rows;
    this.lu = new Lu(this.matrix);
    this.lower = lower.slice();
    this.upper = upper.slice();
    [this.values, this.reduced, this.shifts, this.edgeWeights, this.strides] = [0, 1, 2, 3, 4].map(
      () => new Float64Array(n),
    );
    this.strides.fill(FIRST_STRIDE);
    this.fineness = new Float64Array(n).fill(1);
    this.statuses = new Int8Array(n);
    this.slotOf = new Int32Array(n);
    this.reset();
  }

  /** The number of variables. */
  get size(): number {
    return this.n + this.rows.count;
  }

  /** Goes back to the basis of all activities. */
  reset(): void {
    const { n } = this;
    this.statuses.fill(FREE, 0, n).fill(BASIC, n);
    this.values.fill(0);
    this.edgeWeights.fill(1);
    this.removeShifts();
    this.isStale = true;
  }

  removeShifts(): void {
    this.shifts.fill(0);
    this.isShifted = false;
  }

  /** Appends a row, whose activity joins the basis. */
  addRow(
    ids: ArrayLike<number>,
    weights: ArrayLike<number>,
    length: number,
    lower: number,
    upper: number,
    fineness = 1,
  ): void {
    const { rows, lu } = this;
    const row = rows.count;
    const j = this.size;
    if (j === this.lower.length) this.grow(j + 16 + (row >> 1));
    rows.add(ids, weights, length, lower, upper);
    this.lower[j] = rows.lower[row];
    this.upper[j] = rows.upper[row];
    this.values[j] = rows.activity(row, this.values);
    this.statuses[j] = BASIC;
    this.reduced[j] = this.shifts[j] = 0;
    this.edgeWeights[j] = 1;
    this.fineness[j] = fineness;
    this.strides[j] = FIRST_STRIDE;
    this.isStale ||= lu.updateCount >= MOST_UPDATES || !lu.hasRoomFor(1);
    if (this.isStale) return;
    for (let e = rows.starts[row]; e < rows.starts[row + 1]; e++) {
      if (this.statuses[rows.ids[e]] === BASIC) {
        lu.load(this.slotOf[rows.ids[e]], rows.coefficients[e]);
      }
    }
    this.slotOf[j] = lu.addRow(row, j);
  }

  /** Drops the rows from `first` on that are not kept, which should be basic. */
  dropRows(first: number, keeps: (row: number, newPlace: number) => boolean): void {
    const { n, lower, upper, values, statuses, fineness, edgeWeights } = this;
    this.rows.keepOnly(first, (row, place) => {
      if (!keeps(row, place)) return false;
      const from = n + row;
      const to = n + place;
      lower[to] = lower[from];
      upper[to] = upper[from];
      values[to] = values[from];
      statuses[to] = statuses[from];
      fineness[to] = fineness[from];
      edgeWeights[to] = edgeWeights[from];
      return true;
    });
    this.matrix.rebuild();
    this.isStale = true;
  }

  /** Factors afresh, and computes the reduced costs. `settle` then gives the values. */
  refactor(): void {
    const { lu, statuses, slotOf, n } = this;
    lu.factor(statuses);
    for (let j = 0; j < n; j++) if (statuses[j] === BASIC) statuses[j] = FREE;
    for (let slot = 0; slot < lu.slotCount; slot++) {
      statuses[lu.basic[slot]] = BASIC;
      slotOf[lu.basic[slot]] = slot;
    }
    this.epoch++;
    this.computeReducedCosts();
  }

  computeReducedCosts(): void {
    const {
      n,
      lu,
      cost,
      shifts,
      statuses,
      reduced,
      multipliers,
      rows: { starts, ids, coefficients },
      size,
    } = this;
    for (let j = 0; j < size; j++) {
      const own = reduced[j] = j < n ? cost[j] + shifts[j] : shifts[j];
      if (own !== 0 && statuses[j] === BASIC) lu.load(this.slotOf[j], own);
    }
    lu.btran(multipliers, false, 0);
    for (let k = 0; k < multipliers.count; k++) {
      const i = multipliers.places[k];
      const y = multipliers.values[i];
      reduced[n + i] += y;
      for (let e = starts[i], end = starts[i + 1]; e < end; e++) {
        reduced[ids[e]] -= y * coefficients[e];
      }
    }
    for (let j = 0; j < size; j++) if (statuses[j] === BASIC) reduced[j] = 0;
  }

  /**
   * Puts each nonbasic variable where its reduced cost asks, and makes the basic ones follow. A
   * wrong sign within `tolerance` is taken for 0. With `afresh`, no old basic value is trusted.
   */
  settle(tolerance: number, afresh: boolean): void {
    const { lower, upper, values, reduced, statuses, size } = this;
    for (let j = 0; j < size; j++) {
      const before = statuses[j];
      if (before === BASIC) {
        if (afresh) values[j] = 0;
        continue;
      }
      const cost = reduced[j];
      // Most columns rest at a lower bound of 0, and stay there.
      if (before === AT_LOWER && cost >= 0 && values[j] === 0 && lower[j] === 0) continue;
      let status = cost > tolerance ? AT_LOWER : cost < -tolerance ? AT_UPPER : before;
      let target = status === AT_LOWER ? lower[j] : upper[j];
      if (status === FREE || !(Math.abs(target - values[j]) <= NEAR)) {
        target = this.placeShort(j, status, tolerance);
        status = statuses[j];
      }
      statuses[j] = status;
      if (lower[j] < upper[j] && (status === FREE || status * cost < 0)) reduced[j] = 0;
      const move = afresh ? target : target - values[j];
      values[j] = target;
      if (move !== 0) this.loadColumn(j, move);
    }
    this.follow();
    this.isStale = false;
  }

  /** One step of iterative refinement, which puts the rows back on their activities. */
  refine(): void {
    const { n, rows, values, lu } = this;
    for (let i = 0; i < rows.count; i++) {
      const residual = rows.activity(i, values) - values[n + i];
      if (residual !== 0) lu.load(lu.slotOfRow[i], residual);
    }
    this.follow();
  }

  /** Adds a multiple of a variable's column to the right-hand side of the next solve. */
  loadColumn(j: number, factor: number): void {
    const { lu, matrix: { starts, ends, rowIds, coefficients } } = this;
    const { slotOfRow } = lu;
    if (j >= this.n) return lu.load(slotOfRow[j - this.n], -factor);
    for (let e = starts[j], end = ends[j]; e < end; e++) {
      lu.load(slotOfRow[rowIds[e]], factor * coefficients[e]);
    }
  }

  /** Moves the basic variables to make up for the loaded moves of nonbasic ones. */
  follow(): void {
    const { lu, change, values } = this;
    lu.ftran(change, false, 0);
    for (let k = 0; k < change.count; k++) {
      values[lu.basic[change.places[k]]] -= change.values[change.places[k]];
    }
  }

  /** Whether a nonbasic variable is waiting short of the bound that it is bound for. */
  isShort(j: number): boolean {
    const status = this.statuses[j];
    return status === AT_LOWER
      ? this.values[j] > this.lower[j]
      : status === AT_UPPER && this.values[j] < this.upper[j];
  }

  /** Sends such a variable further; call `follow` after. False if it is past all reason. */
  stride(j: number): boolean {
    if (this.strides[j] > LAST_STRIDE) return false;
    const target = this.nextStop(j, this.statuses[j]);
    this.strides[j] *= STRIDE_GROWTH;
    this.loadColumn(j, target - this.values[j]);
    this.values[j] = target;
    return true;
  }

  objective(): number {
    const { cost, values } = this;
    let total = 0;
    for (let j = 0; j < cost.length; j++) total += cost[j] * values[j];
    return total;
  }

  private nextStop(j: number, status: number): number {
    const stride = Math.max(this.strides[j], Math.abs(this.values[j]) / FIRST_STRIDE);
    return clamp(this.values[j] - status * stride, this.lower[j], this.upper[j]);
  }

  /** Sets the status of a variable with no bound in reach, and returns its value. */
  private placeShort(j: number, status: number, tolerance: number): number {
    const { lower, upper, statuses } = this;
    const value = clamp(this.values[j], lower[j], upper[j]);
    if (Math.abs(this.reduced[j]) > tolerance) {
      const isNew = statuses[j] !== status;
      statuses[j] = status;
      return isNew ? this.nextStop(j, status) : value;
    }
    const side = value - lower[j] <= upper[j] - value ? AT_LOWER : AT_UPPER;
    const bound = side === AT_LOWER ? lower[j] : upper[j];
    statuses[j] = Math.abs(bound - value) <= FIRST_STRIDE ? side : FREE;
    return statuses[j] === FREE ? value : bound;
  }

  private grow(size: number): void {
    for (
      const name of [
        "lower",
        "upper",
        "values",
        "reduced",
        "fineness",
        "edgeWeights",
        "shifts",
        "strides",
      ] as const
    ) {
      this[name as "lower"] = grown(this[name], size);
    }
    this.statuses = grown(this.statuses, size);
    this.slotOf = grown(this.slotOf, size);
  }
}

/** The factors are made afresh after this many exchanges and added rows. */
export const MOST_UPDATES = 100;
