/**
 * The optimality conditions of min c'x + x'Hx/2 with l ≤ (x, Ax) ≤ u, as one symmetric tableau
 *
 *     [ H  A' ]
 *     [ A  0  ]
 *
 * swept on its free variables and its held rows. It gives each loose value and each held multiplier
 * as a linear function of the held values. Multipliers keep their signs, so the objective only rises.
 */
import { gather, scatter, sweepOne, sweepTwo, triangle } from "../../algebra/dense/triangle.ts";
import { WORK_PER_PAUSE } from "../../base/task.ts";
import {
  CONTINUOUS_PLAY,
  DISCARD_MARGIN,
  FEASIBILITY,
  FINE_FEASIBILITY,
  FLAT,
  LEAST_PIVOT,
  UPDATE_NOISE,
} from "../../base/tolerances.ts";

/** How an item stands: its value follows the others, or is held at a limit or where it is. */
const LOOSE = 0;
const AT_LOWER = 1;
const AT_UPPER = -1;
const PARKED = 2;

/** In choosing the most violated item, less give than this counts as this much. */
const LEAST_GIVE = 1e-6;
/** How far a variable with no curvature is sent towards a missing bound. */
const FAR = 1e5;

export type QpStatus = "optimal" | "cutoff" | "infeasible" | "paused" | "failed";

/** A convex QP about a starting point: its variables and then its rows are the items. */
interface QpData {
  readonly variableCount: number;
  readonly rowCount: number;
  /** The lower triangle is read, in rows of `variableCount`. */
  readonly hessian: Float64Array;
  readonly gradient: Float64Array;
  /** Dense rows. */
  readonly rows: Float64Array;
  /** Each item's value at the starting point. */
  readonly start: Float64Array;
  readonly objective: number;
}

/**
 * A dual active-set method for convex QPs, on the symmetric tableau of the optimality conditions.
 * A pivot holds or releases one item. Where curvature is zero it exchanges two, as the dual
 * simplex method does, so singular Hessians need no regularisation. Fixed variables leave the
 * tableau, which makes deep nodes cheap. Limits may only tighten between loads.
 */
export class Tableau {
  /** The limits of each item, for the caller to set. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** By item: the share of the usual tolerance that it gets. */
  readonly fineness: Float64Array;
  objective = 0;
  /** The items still in the tableau, by slot. */
  size = 0;
  readonly items: Int32Array;
  private variableCount = 0;
  private readonly stands: Int32Array;
  private readonly values: Float64Array;
  private readonly duals: Float64Array;
  /** The packed lower triangle. */
  private readonly matrix: Float64Array;
  /** By item: the factor that gives it unit curvature or unit length. */
  private readonly scales: Float64Array;
  private readonly column: Float64Array;
  private readonly second: Float64Array;
  private work = 0;
  private pivots = 0;
  private leeway = 0;
  private dualsAreFeasible = false;
  /** After "infeasible": the item that could not reach its limit, and which way it had to go. */
  private stuck = 0;
  private stuckDirection = 0;

  constructor(capacity: number) {
    [this.lower, this.upper, this.values, this.duals, this.scales, this.column, this.second] = Array
      .from({ length: 7 }, () => new Float64Array(capacity));
    this.fineness = new Float64Array(capacity).fill(1);
    this.items = new Int32Array(capacity);
    this.stands = new Int32Array(capacity);
    this.matrix = new Float64Array(triangle(capacity));
  }

  /** Starts afresh, with every variable held at its starting value. Set the limits first. */
  load(data: QpData): void {
    const { variableCount: n, rowCount, hessian, gradient, rows, start } = data;
    const { matrix, scales } = this;
    this.variableCount = n;
    this.size = n + rowCount;
    this.objective = data.objective;
    this.dualsAreFeasible = false;
    let nonlinear = 0;
    let steepest = 0;
    for (let j = 0; j < n; j++) {
      nonlinear = Math.max(nonlinear, hessian[j * n + j]);
      steepest = Math.max(steepest, Math.abs(gradient[j]));
    }
    const typical = nonlinear || steepest || 1;
    for (let j = 0, at = 0; j < n; j++) {
      const own = hessian[j * n + j];
      scales[j] = Math.sqrt(own > 0 ? Math.max(own, UPDATE_NOISE * typical) : typical);
      for (let i = 0; i <= j; i++) matrix[at++] = hessian[j * n + i] / (scales[i] * scales[j]);
      this.duals[j] = gradient[j] / scales[j];
      this.stands[j] = start[j] === this.lower[j]
        ? AT_LOWER
        : start[j] === this.upper[j]
        ? AT_UPPER
        : PARKED;
    }
    matrix.fill(0, triangle(n), triangle(this.size));
    for (let i = n; i < this.size; i++) {
      const from = (i - n) * n;
      let length = 0;
      for (let j = 0; j < n; j++) length += (rows[from + j] / scales[j]) ** 2;
      scales[i] = 1 / (Math.sqrt(length) || 1);
      for (let j = 0; j < n; j++) matrix[triangle(i) + j] = rows[from + j] * scales[i] / scales[j];
      this.duals[i] = 0;
      this.stands[i] = LOOSE;
    }
    for (let i = 0; i < this.size; i++) {
      this.items[i] = i;
      this.values[i] = start[i] * scales[i];
    }
  }

  /** Pivots towards the optimum. After "paused", call it again with `resumed`. */
  run(cutoff: number, resumed: boolean): QpStatus {
    this.work = 0;
    if (!resumed) this.pivots = this.leeway = 0;
    if (!this.dualsAreFeasible && !this.makeDualsFeasible()) return "paused";
    for (let slot = this.size - 1; slot >= 0; slot--) {
      if (this.stands[slot] !== LOOSE) this.follow(slot);
    }
    for (;;) {
      this.dropFixed();
      if (!Number.isFinite(this.objective)) return "failed";
      if (this.objective >= cutoff) return "cutoff";
      const slot = this.mostViolated();
      if (slot < 0) return "optimal";
      if (++this.pivots > 50 + 10 * this.lower.length) return "failed";
      const distance = Math.abs(this.shortfall(slot)) / this.scales[this.items[slot]];
      // A limit that is only just out of reach is let be. The point's own check decides.
      if (
        distance < CONTINUOUS_PLAY * this.fineness[this.items[slot]] &&
        this.matrix[triangle(slot) + slot] > -FLAT
      ) {
        this.leeway = 2 * distance;
      } else if (!this.enforce(slot)) return "infeasible";
      if (this.work > WORK_PER_PAUSE) return "paused";
    }
  }

  /** Writes the variables' values and the rows' multipliers, by item. Fixed ones are skipped. */
  read(values: Float64Array, multipliers: Float64Array): void {
    for (let slot = 0; slot < this.size; slot++) {
      const item = this.items[slot];
      if (item >= this.variableCount) {
        multipliers[item - this.variableCount] = this.duals[slot] * this.scales[item];
        continue;
      }
      const value = this.values[slot] / this.scales[item];
      const stand = this.stands[slot];
      const limit = stand === AT_LOWER ? this.lower[item] : this.upper[item];
      const isHeld = stand !== LOOSE &&
        Math.abs(value - limit) <= FEASIBILITY * (1 + Math.abs(value));
      values[item] = isHeld ? limit : value;
    }
  }

  /**
   * One step of iterative refinement. From the slopes that the loose variables truly have, it adds to
   * `moves` and `multipliers` what would take those slopes to 0. The tableau stays as it is.
   */
  readCorrection(slopes: Float64Array, moves: Float64Array, multipliers: Float64Array): void {
    const { items, stands, scales, column, variableCount: n } = this;
    for (let slot = 0; slot < this.size; slot++) {
      if (stands[slot] !== LOOSE || items[slot] >= n || slopes[items[slot]] === 0) continue;
      const step = slopes[items[slot]] / scales[items[slot]];
      this.gather(slot, column);
      for (let other = 0; other < this.size; other++) {
        const item = items[other];
        if (item < n && stands[other] === LOOSE) moves[item] += step * column[other] / scales[item];
        if (item >= n && stands[other] !== LOOSE) {
          multipliers[item - n] += step * column[other] * scales[item];
        }
      }
    }
  }

  /** After "infeasible": row multipliers that show it. */
  readRay(multipliers: Float64Array): void {
    this.gather(this.stuck, this.column);
    for (let slot = 0; slot < this.size; slot++) {
      const item = this.items[slot];
      if (item < this.variableCount) continue;
      const share = this.stands[slot] === LOOSE || Math.abs(this.column[slot]) < DISCARD_MARGIN
        ? 0
        : -this.column[slot];
      multipliers[item - this.variableCount] = (slot === this.stuck ? 1 : share) *
        this.stuckDirection * this.scales[item];
    }
  }

  /** Writes by item how fast the minimum curves as each loose variable is moved. */
  readStiffness(stiffness: Float64Array): void {
    for (let slot = 0; slot < this.size; slot++) {
      const item = this.items[slot];
      if (item >= this.variableCount) continue;
      const give = Math.max(-this.matrix[triangle(slot) + slot], FLAT);
      stiffness[item] = this.scales[item] * this.scales[item] / give;
    }
  }

  /** How many numbers `copyTo` writes. */
  stateLength(): number {
    return 2 + 4 * this.size + triangle(this.size);
  }

  copyTo(store: Float64Array, at: number): void {
    const { size } = this;
    store[at++] = size;
    store[at++] = this.objective;
    for (let slot = 0; slot < size; slot++) {
      store[at++] = this.items[slot];
      store[at++] = this.stands[slot];
      store[at++] = this.values[slot];
      store[at++] = this.duals[slot];
    }
    store.set(this.matrix.subarray(0, triangle(size)), at);
  }

  copyFrom(store: Float64Array, at: number): void {
    const size = this.size = store[at++] | 0;
    this.objective = store[at++];
    for (let slot = 0; slot < size; slot++) {
      this.items[slot] = store[at++];
      this.stands[slot] = store[at++];
      this.values[slot] = store[at++];
      this.duals[slot] = store[at++];
    }
    this.matrix.set(store.subarray(at, at + triangle(size)));
  }

  /** Releases the variables that pull away from where they are held, the most curved first. */
  private makeDualsFeasible(): boolean {
    const { stands, duals, matrix } = this;
    const pulls = (slot: number) =>
      stands[slot] === PARKED || (stands[slot] * duals[slot] < 0 && !this.isFixed(slot));
    for (;;) {
      let best = -1;
      let most = FLAT;
      for (let slot = 0; slot < this.size; slot++) {
        if (matrix[triangle(slot) + slot] <= most || !pulls(slot)) continue;
        best = slot;
        most = matrix[triangle(slot) + slot];
      }
      if (best < 0) break;
      this.gather(best, this.column);
      this.moveHeld(best, -duals[best] / most);
      this.sweep(best, LOOSE);
      if (this.work > WORK_PER_PAUSE) return false;
    }
    // Those that remain have no curvature, so moving them changes no multiplier.
    let noise = 0;
    for (let slot = 0; slot < this.size; slot++) {
      noise += DISCARD_MARGIN * Math.abs(this.values[slot]);
    }
    for (let slot = 0; slot < this.size; slot++) {
      if (!pulls(slot)) continue;
      if (Math.abs(duals[slot]) <= noise) {
        duals[slot] = 0;
        continue;
      }
      stands[slot] = duals[slot] > 0 ? AT_LOWER : AT_UPPER;
      const distance = this.limitOf(slot, stands[slot]) - this.values[slot];
      const far = FAR * this.scales[this.items[slot]];
      this.gather(slot, this.column);
      this.moveHeld(slot, Math.max(-far, Math.min(distance, far)));
    }
    return this.dualsAreFeasible = true;
  }

  private isFixed(slot: number): boolean {
    return this.lower[this.items[slot]] === this.upper[this.items[slot]];
  }

  private limitOf(slot: number, stand: number): number {
    const item = this.items[slot];
    return (stand === AT_LOWER ? this.lower[item] : this.upper[item]) * this.scales[item];
  }

  /** How far an item is below its lower limit, or (negative) above its upper one. */
  private shortfall(slot: number): number {
    const item = this.items[slot];
    const value = this.values[slot];
    const scale = this.scales[item];
    const below = this.lower[item] * scale - value;
    const above = value - this.upper[item] * scale;
    const tolerance = Math.max(FINE_FEASIBILITY * this.fineness[item], this.leeway) * scale +
      DISCARD_MARGIN * Math.abs(value);
    return below > tolerance ? below : above > tolerance ? -above : 0;
  }

  private mostViolated(): number {
    let best = -1;
    let most = 0;
    for (let slot = 0; slot < this.size; slot++) {
      if (this.stands[slot] !== LOOSE) continue;
      const distance = this.shortfall(slot);
      if (distance === 0) continue;
      const gain = distance * distance / Math.max(-this.matrix[triangle(slot) + slot], LEAST_GIVE);
      if (gain <= most) continue;
      best = slot;
      most = gain;
    }
    return best;
  }

  /** Raises a loose item's multiplier until the item is at its limit, and holds it there. */
  private enforce(slot: number): boolean {
    const { column, values, duals, matrix } = this;
    const stand = this.shortfall(slot) > 0 ? AT_LOWER : AT_UPPER;
    const limit = this.limitOf(slot, stand);
    for (;;) {
      this.gather(slot, column);
      const give = -column[slot];
      const full = give > FLAT ? stand * (limit - values[slot]) / give : Infinity;
      const blocker = this.firstToTurn(slot, -stand, full);
      if (blocker < 0 && full === Infinity) {
        this.stuck = slot;
        this.stuckDirection = stand;
        return false;
      }
      const step = stand * (blocker < 0 ? full : Math.abs(duals[blocker] / column[blocker]));
      this.objective += (duals[slot] + step / 2) * step * give;
      this.applyColumn(-step);
      duals[slot] += step;
      if (blocker < 0) {
        values[slot] = limit;
        this.sweep(slot, stand);
        return true;
      }
      // As in Bunch and Kaufman's rule, a pivot of order two stands in for a small one.
      if (matrix[triangle(blocker) + blocker] <= FLAT + 0.01 * Math.abs(column[blocker])) {
        this.exchange(slot, blocker, stand);
        this.follow(slot);
        return true;
      }
      this.gather(blocker, column);
      this.sweep(blocker, LOOSE);
    }
  }

  /** Moves a held item to a limit that has passed it. */
  private follow(slot: number): void {
    const { column, duals } = this;
    for (let distance; (distance = this.shortfall(slot)) !== 0;) {
      const direction = Math.sign(distance);
      this.gather(slot, column);
      let blocker = this.firstToTurn(slot, direction, Math.abs(distance));
      if (blocker >= 0 && this.matrix[triangle(blocker) + blocker] <= FLAT) blocker = -1;
      this.moveHeld(
        slot,
        blocker < 0 ? distance : direction * Math.abs(duals[blocker] / column[blocker]),
      );
      if (this.stands[slot] === PARKED) this.stands[slot] = direction;
      if (blocker < 0) return;
      this.gather(blocker, column);
      this.sweep(blocker, LOOSE);
    }
  }

  /** The held item whose multiplier first reaches zero along `sign * column`, within `reach`. */
  private firstToTurn(except: number, sign: number, reach: number): number {
    const { column, duals, stands } = this;
    let best = -1;
    let bestRate = 0;
    for (let slot = 0; slot < this.size; slot++) {
      const stand = stands[slot];
      if (stand === LOOSE || slot === except) continue;
      const rate = stand === PARKED ? Math.abs(column[slot]) : -stand * sign * column[slot];
      if (rate <= LEAST_PIVOT) continue;
      const room = Math.max(0, stand === PARKED ? 0 : stand * duals[slot]);
      if (room > reach * rate || (room === reach * rate && rate <= bestRate)) continue;
      if (this.isFixed(slot)) continue;
      best = slot;
      bestRate = rate;
      reach = room / rate;
    }
    if (best >= 0 && reach === 0) duals[best] = 0;
    return best;
  }

  private moveHeld(slot: number, distance: number): void {
    this.objective += (this.duals[slot] + this.column[slot] * distance / 2) * distance;
    this.applyColumn(distance);
    this.values[slot] += distance;
  }

  private applyColumn(amount: number): void {
    const { column, values, duals, stands, size } = this;
    for (let slot = 0; slot < size; slot++) {
      if (stands[slot] === LOOSE) values[slot] += amount * column[slot];
      else duals[slot] += amount * column[slot];
    }
  }

  private gather(slot: number, column: Float64Array): void {
    gather(this.matrix, this.size, slot, column);
  }

  /** Holds or releases the item whose column was gathered last. */
  private sweep(slot: number, stand: number): void {
    sweepOne(this.matrix, this.size, slot, this.column, stand === LOOSE ? -1 : 1);
    this.work += this.size * this.size;
    this.stands[slot] = stand;
    if (stand === LOOSE) this.duals[slot] = 0;
  }

  /** Holds `p`, whose column was gathered last, and releases `q`, in one pivot of order two. */
  private exchange(p: number, q: number, stand: number): void {
    this.gather(q, this.second);
    sweepTwo(this.matrix, this.size, p, q, this.column, this.second);
    this.work += this.size * this.size;
    this.stands[p] = stand;
    this.stands[q] = LOOSE;
    this.duals[q] = 0;
  }

  private dropFixed(): void {
    const { items, stands, column } = this;
    for (let slot = this.size - 1; slot >= 0; slot--) {
      if (stands[slot] === LOOSE || items[slot] >= this.variableCount || !this.isFixed(slot)) {
        continue;
      }
      const last = this.size - 1;
      this.gather(last, column);
      column[slot] = column[last];
      this.size = last;
      if (slot === last) continue;
      scatter(this.matrix, last, slot, column, 1);
      items[slot] = items[last];
      stands[slot] = stands[last];
      this.values[slot] = this.values[last];
      this.duals[slot] = this.duals[last];
    }
  }
}
