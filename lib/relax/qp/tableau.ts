/**
 * A dual active-set method, after Goldfarb and Idnani (1983), for the convex QP
 *
 *     min c'x + x'Hx/2   subject to   l ≤ (x, Ax) ≤ u.
 *
 * The variables and then the rows are called items. An item is active if it is held at a value, and
 * then has a multiplier. The optimality conditions are kept as one dense symmetric tableau
 *
 *     [ H  A' ]
 *     [ A  0  ]
 *
 * that is swept on the inactive variables and the active rows. It gives each inactive item's value
 * and each active item's multiplier as a linear function of the active values. The multipliers keep
 * their signs, so the objective only rises, and a solve can stop at a cutoff.
 */
import { gather, scatter, sweepOne, sweepTwo, triangle } from "../../algebra/dense/triangle.ts";
import { WORK_PER_PAUSE } from "../../base/task.ts";
import {
  DISCARD_MARGIN,
  FEASIBILITY,
  FINE_FEASIBILITY,
  LARGE_MAGNITUDE,
  MIN_PIVOT,
  UPDATE_NOISE,
  VARIABLE_TOLERANCE,
  ZERO_CURVATURE,
} from "../../base/tolerances.ts";

// The states of an item. `AT_LOWER` and `AT_UPPER` are also the signs that the multiplier must
// have.
const INACTIVE = 0;
const AT_LOWER = 1;
const AT_UPPER = -1;
/** The state of a variable that is held between its bounds. Its multiplier must be 0. */
const SUPERBASIC = 2;

/**
 * A diagonal pivot below this fraction of its off-diagonal entry gives way to a 2×2 pivot (Bunch
 * and Kaufman, 1977).
 */
const PIVOT_THRESHOLD = 0.01;

/** How `Tableau.run` ended. "failed" stands for overflow or too many pivots. */
export type QpStatus = "optimal" | "cutoff" | "infeasible" | "paused" | "failed";

/** A convex QP, with its gradient and objective given at a starting point. */
interface QpData {
  readonly variableCount: number;
  readonly rowCount: number;
  /** Row by row. Only the lower triangle is read. */
  readonly hessian: Float64Array;
  readonly gradient: Float64Array;
  /** The dense matrix A, row by row. */
  readonly rows: Float64Array;
  /** Each item's value at the starting point. */
  readonly start: Float64Array;
  readonly objective: number;
}

/**
 * The tableau and its pivots. A pivot activates or releases one item. Where the curvature is zero
 * it exchanges two, as the dual simplex method does, so a singular Hessian needs no regularisation.
 * Fixed variables leave the tableau, which makes deep nodes cheap. Bounds may only tighten between
 * loads. The class has over 15 fields because the arrays of its inner loops are preallocated.
 */
export class Tableau {
  /** By item: its bounds, which the caller sets. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** By item: the factor on its feasibility tolerance. */
  readonly toleranceFactors: Float64Array;
  objective = 0;
  /**
   * The number of items that are still in the tableau. Each has a slot, which is its row and column
   * there.
   */
  size = 0;
  private variableCount = 0;
  /** By slot: the item, its state, and its scaled value and multiplier. */
  private readonly items: Int32Array;
  private readonly states: Int32Array;
  private readonly values: Float64Array;
  private readonly duals: Float64Array;
  /**
   * The packed lower triangle. Minus the diagonal entry of an inactive item is its compliance: how
   * far its value moves for each unit of its own multiplier.
   */
  private readonly matrix: Float64Array;
  /** By item: the factor that gives a variable unit curvature, or a row unit length. */
  private readonly scales: Float64Array;
  /** The column that was gathered last, and the other column of a 2×2 pivot. */
  private readonly column: Float64Array;
  private readonly secondColumn: Float64Array;
  /** The arithmetic done since the last pause. */
  private work = 0;
  private pivots = 0;
  /**
   * The feasibility tolerance for the rest of a solve, once a tiny violation has proved
   * irreparable.
   */
  private relaxedTolerance = 0;
  private dualsAreFeasible = false;
  /**
   * After "infeasible": the slot that could not reach its bound, and the sign of the move that it
   * needed.
   */
  private infeasibleSlot = 0;
  private infeasibleDirection = 0;

  constructor(capacity: number) {
    this.lower = new Float64Array(capacity);
    this.upper = new Float64Array(capacity);
    this.values = new Float64Array(capacity);
    this.duals = new Float64Array(capacity);
    this.scales = new Float64Array(capacity);
    this.column = new Float64Array(capacity);
    this.secondColumn = new Float64Array(capacity);
    this.toleranceFactors = new Float64Array(capacity).fill(1);
    this.items = new Int32Array(capacity);
    this.states = new Int32Array(capacity);
    this.matrix = new Float64Array(triangle(capacity));
  }

  /**
   * Starts from scratch, with every variable active at its starting value. Set the bounds first.
   */
  load(data: QpData): void {
    const { variableCount: n, rowCount, hessian, gradient, rows, start } = data;
    const { matrix, scales } = this;
    this.variableCount = n;
    this.size = n + rowCount;
    this.objective = data.objective;
    this.dualsAreFeasible = false;
    let maxDiagonal = 0;
    let maxGradient = 0;
    for (let j = 0; j < n; j++) {
      maxDiagonal = Math.max(maxDiagonal, hessian[j * n + j]);
      maxGradient = Math.max(maxGradient, Math.abs(gradient[j]));
    }
    const typical = maxDiagonal || maxGradient || 1;
    for (let j = 0, at = 0; j < n; j++) {
      const diagonal = hessian[j * n + j];
      scales[j] = Math.sqrt(diagonal > 0 ? Math.max(diagonal, UPDATE_NOISE * typical) : typical);
      for (let i = 0; i <= j; i++) matrix[at++] = hessian[j * n + i] / (scales[i] * scales[j]);
      this.duals[j] = gradient[j] / scales[j];
      if (start[j] === this.lower[j]) this.states[j] = AT_LOWER;
      else this.states[j] = start[j] === this.upper[j] ? AT_UPPER : SUPERBASIC;
    }
    matrix.fill(0, triangle(n), triangle(this.size));
    for (let i = n; i < this.size; i++) {
      const from = (i - n) * n;
      let length = 0;
      for (let j = 0; j < n; j++) length += (rows[from + j] / scales[j]) ** 2;
      scales[i] = 1 / (Math.sqrt(length) || 1);
      for (let j = 0; j < n; j++) matrix[triangle(i) + j] = rows[from + j] * scales[i] / scales[j];
      this.duals[i] = 0;
      this.states[i] = INACTIVE;
    }
    for (let i = 0; i < this.size; i++) {
      this.items[i] = i;
      this.values[i] = start[i] * scales[i];
    }
  }

  /** Pivots towards the optimum. After "paused", call it again with `resumed`. */
  run(cutoff: number, resumed: boolean): QpStatus {
    this.work = 0;
    if (!resumed) {
      this.pivots = 0;
      this.relaxedTolerance = 0;
    }
    if (!this.dualsAreFeasible && !this.makeDualsFeasible()) return "paused";
    for (let slot = this.size - 1; slot >= 0; slot--) {
      if (this.states[slot] !== INACTIVE) this.moveToBound(slot);
    }
    for (;;) {
      this.dropFixed();
      if (!Number.isFinite(this.objective)) return "failed";
      if (this.objective >= cutoff) return "cutoff";
      const slot = this.mostViolated();
      if (slot < 0) return "optimal";
      // Far more pivots than items means that the method is cycling.
      if (++this.pivots > 50 + 10 * this.lower.length) return "failed";
      const distance = Math.abs(this.violation(slot)) / this.scales[this.items[slot]];
      // A tiny violation that no pivot can repair is tolerated. The checker judges the point later.
      if (
        distance < VARIABLE_TOLERANCE * this.toleranceFactors[this.items[slot]] &&
        this.matrix[triangle(slot) + slot] > -ZERO_CURVATURE
      ) {
        this.relaxedTolerance = 2 * distance;
      } else if (!this.enforce(slot)) return "infeasible";
      if (this.work > WORK_PER_PAUSE) return "paused";
    }
  }

  /**
   * Writes out the variables' values and the rows' multipliers. Variables that have left the
   * tableau are skipped.
   */
  read(values: Float64Array, multipliers: Float64Array): void {
    for (let slot = 0; slot < this.size; slot++) {
      const item = this.items[slot];
      if (item >= this.variableCount) {
        multipliers[item - this.variableCount] = this.duals[slot] * this.scales[item];
        continue;
      }
      const value = this.values[slot] / this.scales[item];
      const state = this.states[slot];
      const bound = state === AT_LOWER ? this.lower[item] : this.upper[item];
      const isAtBound = state !== INACTIVE &&
        Math.abs(value - bound) <= FEASIBILITY * (1 + Math.abs(value));
      values[item] = isAtBound ? bound : value;
    }
  }

  /**
   * One step of iterative refinement. Given the true reduced gradient, it adds to `moves` and
   * `multipliers` the changes that take it to 0 in the inactive variables. The tableau is not
   * changed.
   */
  readCorrection(gradient: Float64Array, moves: Float64Array, multipliers: Float64Array): void {
    const { items, states, scales, column, variableCount: n } = this;
    for (let slot = 0; slot < this.size; slot++) {
      if (states[slot] !== INACTIVE || items[slot] >= n || gradient[items[slot]] === 0) continue;
      const step = gradient[items[slot]] / scales[items[slot]];
      this.gather(slot, column);
      for (let other = 0; other < this.size; other++) {
        const item = items[other];
        if (item < n && states[other] === INACTIVE) {
          moves[item] += step * column[other] / scales[item];
        }
        if (item >= n && states[other] !== INACTIVE) {
          multipliers[item - n] += step * column[other] * scales[item];
        }
      }
    }
  }

  /** After "infeasible": writes out row multipliers that prove it (a Farkas ray). */
  readRay(multipliers: Float64Array): void {
    this.gather(this.infeasibleSlot, this.column);
    for (let slot = 0; slot < this.size; slot++) {
      const item = this.items[slot];
      if (item < this.variableCount) continue;
      const entry = this.states[slot] === INACTIVE || Math.abs(this.column[slot]) < DISCARD_MARGIN
        ? 0
        : -this.column[slot];
      multipliers[item - this.variableCount] = (slot === this.infeasibleSlot ? 1 : entry) *
        this.infeasibleDirection * this.scales[item];
    }
  }

  /**
   * Writes out, for each inactive variable, the second derivative of the QP's minimum as a function
   * of that variable.
   */
  readCurvatures(curvatures: Float64Array): void {
    for (let slot = 0; slot < this.size; slot++) {
      const item = this.items[slot];
      if (item >= this.variableCount) continue;
      const compliance = Math.max(-this.matrix[triangle(slot) + slot], ZERO_CURVATURE);
      curvatures[item] = this.scales[item] * this.scales[item] / compliance;
    }
  }

  /** How many numbers `copyTo` writes. */
  stateLength(): number {
    return 2 + 4 * this.size + triangle(this.size);
  }

  /** Saves the state in `store`, from index `at` on. */
  copyTo(store: Float64Array, at: number): void {
    const { size } = this;
    store[at++] = size;
    store[at++] = this.objective;
    for (let slot = 0; slot < size; slot++) {
      store[at++] = this.items[slot];
      store[at++] = this.states[slot];
      store[at++] = this.values[slot];
      store[at++] = this.duals[slot];
    }
    store.set(this.matrix.subarray(0, triangle(size)), at);
  }

  /** Restores a state that `copyTo` saved since the last `load`. */
  copyFrom(store: Float64Array, at: number): void {
    const size = store[at++] | 0;
    this.size = size;
    this.objective = store[at++];
    for (let slot = 0; slot < size; slot++) {
      this.items[slot] = store[at++];
      this.states[slot] = store[at++];
      this.values[slot] = store[at++];
      this.duals[slot] = store[at++];
    }
    this.matrix.set(store.subarray(at, at + triangle(size)));
  }

  /**
   * Phase 1: releases the variables whose multipliers have the wrong sign, those with the most
   * curvature first. Returns false if it must pause.
   */
  private makeDualsFeasible(): boolean {
    const { states, duals, matrix } = this;
    const isDualInfeasible = (slot: number) =>
      states[slot] === SUPERBASIC || (states[slot] * duals[slot] < 0 && !this.isFixed(slot));
    for (;;) {
      let best = -1;
      let largest = ZERO_CURVATURE;
      for (let slot = 0; slot < this.size; slot++) {
        if (matrix[triangle(slot) + slot] <= largest || !isDualInfeasible(slot)) continue;
        best = slot;
        largest = matrix[triangle(slot) + slot];
      }
      if (best < 0) break;
      this.gather(best, this.column);
      this.moveActive(best, -duals[best] / largest);
      this.sweep(best, INACTIVE);
      if (this.work > WORK_PER_PAUSE) return false;
    }
    // The rest have no curvature, so they can move to the bound that suits their multiplier without
    // changing any multiplier. `LARGE_MAGNITUDE` stands in for a missing bound.
    let noise = 0;
    for (let slot = 0; slot < this.size; slot++) {
      noise += DISCARD_MARGIN * Math.abs(this.values[slot]);
    }
    for (let slot = 0; slot < this.size; slot++) {
      if (!isDualInfeasible(slot)) continue;
      if (Math.abs(duals[slot]) <= noise) {
        duals[slot] = 0;
        continue;
      }
      states[slot] = duals[slot] > 0 ? AT_LOWER : AT_UPPER;
      const distance = this.scaledBound(slot, states[slot]) - this.values[slot];
      const far = LARGE_MAGNITUDE * this.scales[this.items[slot]];
      this.gather(slot, this.column);
      this.moveActive(slot, Math.max(-far, Math.min(distance, far)));
    }
    this.dualsAreFeasible = true;
    return true;
  }

  private isFixed(slot: number): boolean {
    return this.lower[this.items[slot]] === this.upper[this.items[slot]];
  }

  private scaledBound(slot: number, state: number): number {
    const item = this.items[slot];
    return (state === AT_LOWER ? this.lower[item] : this.upper[item]) * this.scales[item];
  }

  /**
   * How far an item is below its lower bound, or (negative) above its upper one. It is 0 within the
   * tolerance.
   */
  private violation(slot: number): number {
    const item = this.items[slot];
    const value = this.values[slot];
    const scale = this.scales[item];
    const below = this.lower[item] * scale - value;
    const above = value - this.upper[item] * scale;
    const tolerance =
      Math.max(FINE_FEASIBILITY * this.toleranceFactors[item], this.relaxedTolerance) * scale +
      DISCARD_MARGIN * Math.abs(value);
    if (below > tolerance) return below;
    return above > tolerance ? -above : 0;
  }

  /**
   * Pricing: the inactive slot whose bound would raise the objective most, or -1 if none is
   * violated.
   */
  private mostViolated(): number {
    let best = -1;
    let largest = 0;
    for (let slot = 0; slot < this.size; slot++) {
      if (this.states[slot] !== INACTIVE) continue;
      const distance = this.violation(slot);
      if (distance === 0) continue;
      const gain = distance * distance /
        Math.max(-this.matrix[triangle(slot) + slot], ZERO_CURVATURE);
      if (gain <= largest) continue;
      best = slot;
      largest = gain;
    }
    return best;
  }

  /**
   * Raises a violated item's multiplier until the item reaches its bound, and activates it. Active
   * items whose multipliers reach 0 on the way are released. Returns false if the QP is infeasible.
   */
  private enforce(slot: number): boolean {
    const { column, values, duals, matrix } = this;
    const state = this.violation(slot) > 0 ? AT_LOWER : AT_UPPER;
    const bound = this.scaledBound(slot, state);
    for (;;) {
      this.gather(slot, column);
      const compliance = -column[slot];
      const fullStep = compliance > ZERO_CURVATURE
        ? state * (bound - values[slot]) / compliance
        : Infinity;
      const blocker = this.ratioTest(slot, -state, fullStep);
      if (blocker < 0 && fullStep === Infinity) {
        this.infeasibleSlot = slot;
        this.infeasibleDirection = state;
        return false;
      }
      const step = state * (blocker < 0 ? fullStep : Math.abs(duals[blocker] / column[blocker]));
      this.objective += (duals[slot] + step / 2) * step * compliance;
      this.applyColumn(-step);
      duals[slot] += step;
      if (blocker < 0) {
        values[slot] = bound;
        this.sweep(slot, state);
        return true;
      }
      if (
        matrix[triangle(blocker) + blocker] <=
          ZERO_CURVATURE + PIVOT_THRESHOLD * Math.abs(column[blocker])
      ) {
        this.exchange(slot, blocker, state);
        this.moveToBound(slot);
        return true;
      }
      this.gather(blocker, column);
      this.sweep(blocker, INACTIVE);
    }
  }

  /**
   * Moves an active item that violates a bound onto that bound, releasing items whose multipliers
   * reach 0 on the way.
   */
  private moveToBound(slot: number): void {
    const { column, duals } = this;
    for (let distance = this.violation(slot); distance !== 0; distance = this.violation(slot)) {
      const direction = Math.sign(distance);
      this.gather(slot, column);
      let blocker = this.ratioTest(slot, direction, Math.abs(distance));
      if (blocker >= 0 && this.matrix[triangle(blocker) + blocker] <= ZERO_CURVATURE) blocker = -1;
      this.moveActive(
        slot,
        blocker < 0 ? distance : direction * Math.abs(duals[blocker] / column[blocker]),
      );
      if (this.states[slot] === SUPERBASIC) this.states[slot] = direction;
      if (blocker < 0) return;
      this.gather(blocker, column);
      this.sweep(blocker, INACTIVE);
    }
  }

  /**
   * The active slot whose multiplier first reaches 0 along `sign * column`, within a step of
   * `maxStep`, or -1. Ties go to the larger pivot.
   */
  private ratioTest(except: number, sign: number, maxStep: number): number {
    const { column, duals, states } = this;
    let best = -1;
    let bestRate = 0;
    for (let slot = 0; slot < this.size; slot++) {
      const state = states[slot];
      if (state === INACTIVE || slot === except) continue;
      const rate = state === SUPERBASIC ? Math.abs(column[slot]) : -state * sign * column[slot];
      if (rate <= MIN_PIVOT) continue;
      const slack = Math.max(0, state === SUPERBASIC ? 0 : state * duals[slot]);
      if (slack > maxStep * rate || (slack === maxStep * rate && rate <= bestRate)) continue;
      if (this.isFixed(slot)) continue;
      best = slot;
      bestRate = rate;
      maxStep = slack / rate;
    }
    if (best >= 0 && maxStep === 0) duals[best] = 0;
    return best;
  }

  /** Moves the active item whose column was gathered last. */
  private moveActive(slot: number, distance: number): void {
    this.objective += (this.duals[slot] + this.column[slot] * distance / 2) * distance;
    this.applyColumn(distance);
    this.values[slot] += distance;
  }

  private applyColumn(amount: number): void {
    const { column, values, duals, states, size } = this;
    for (let slot = 0; slot < size; slot++) {
      if (states[slot] === INACTIVE) values[slot] += amount * column[slot];
      else duals[slot] += amount * column[slot];
    }
  }

  private gather(slot: number, column: Float64Array): void {
    gather(this.matrix, this.size, slot, column);
  }

  /** Pivots the item whose column was gathered last into a new state. */
  private sweep(slot: number, state: number): void {
    sweepOne(this.matrix, this.size, slot, this.column, state === INACTIVE ? -1 : 1);
    this.work += this.size * this.size;
    this.states[slot] = state;
    if (state === INACTIVE) this.duals[slot] = 0;
  }

  /** Activates `p`, whose column was gathered last, and releases `q`, in one 2×2 pivot. */
  private exchange(p: number, q: number, state: number): void {
    this.gather(q, this.secondColumn);
    sweepTwo(this.matrix, this.size, p, q, this.column, this.secondColumn);
    this.work += this.size * this.size;
    this.states[p] = state;
    this.states[q] = INACTIVE;
    this.duals[q] = 0;
  }

  /** Removes the active variables that are fixed. The last slot moves into each gap. */
  private dropFixed(): void {
    const { items, states, column } = this;
    for (let slot = this.size - 1; slot >= 0; slot--) {
      if (states[slot] === INACTIVE || items[slot] >= this.variableCount || !this.isFixed(slot)) {
        continue;
      }
      const last = this.size - 1;
      this.gather(last, column);
      column[slot] = column[last];
      this.size = last;
      if (slot === last) continue;
      scatter(this.matrix, last, slot, column, 1);
      items[slot] = items[last];
      states[slot] = states[last];
      this.values[slot] = this.values[last];
      this.duals[slot] = this.duals[last];
    }
  }
}
