import { seededRandom } from "../expr/random.ts";
import type { Task } from "../expr/task.ts";
import { clamp } from "../problem/domain.ts";
import type { LinearRow } from "../problem/problem.ts";
import { grown, RowStore } from "../problem/row_store.ts";
import { Basis } from "./basis.ts";
import { Certificate, STRAY } from "./certificate.ts";
import { WORK_PER_PAUSE } from "./kernel.ts";
import { StateStack } from "./state_stack.ts";

export type LpStatus = "optimal" | "cutoff" | "infeasible" | "failed";

/** A bound further off than this is approached in growing strides, which keeps digits. */
const NEAR = 1e6;
const FIRST_STRIDE = 1e3;
const LAST_STRIDE = 1e16;
const DUAL_TOLERANCE = 1e-12;
/** Rows of the basis that are this far from their limits show that the inverse has decayed. */
const DRIFT = 1e-7;
/** A bound that falls short by more is tried again: after refactoring, and then from nothing. */
const LOSS_ALLOWED = [1e-10, 1e-8, Infinity];
const LEAST_PIVOT = 1e-9;

/** A dense dual simplex method that keeps its basis while bounds change and rows come and go. */
export class DualSimplex {
  readonly rows: RowStore;
  /** The columns' bounds, for the caller to change between solves. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly z: Float64Array;
  readonly certificate: Certificate;
  /** Certified, after any solve. */
  bound = -Infinity;
  objective = 0;
  /** How far a scaled row or a bound may be broken. */
  tolerance = 1e-9;
  pivots = 0;
  private readonly size: number;
  private readonly basis: Basis;
  /** By slot: the multiplier, and the limit held: 1 lower, -1 upper, 0 neither. */
  private readonly duals: Float64Array;
  private readonly sides: Int32Array;
  /** By slot: a multiplier of a random, infinitely small cost. It breaks ties, so none cycles. */
  private readonly shadows: Float64Array;
  private readonly strides: Float64Array;
  /** By item: whether a row is in the basis, its pricing weight, and its last value. */
  private isHeld: Int32Array = new Int32Array(0);
  private norms: Float64Array = new Float64Array(0);
  private levels: Float64Array = new Float64Array(0);
  private readonly stack = new StateStack();
  private shortfall = 0;
  private lastMove = 0;
  private lastNorm = 1;
  private factoredAt = 0;
  private leeway = 0;
  private readonly random = seededRandom(7);

  /** Costs should be scaled so that the largest is near 1. */
  constructor(
    private readonly cost: Float64Array,
    lower: Float64Array,
    upper: Float64Array,
    rows: readonly LinearRow[],
    plainColumns: number = cost.length,
  ) {
    const size = this.size = cost.length;
    this.rows = new RowStore(rows);
    this.lower = lower.slice();
    this.upper = upper.slice();
    this.basis = new Basis(size, this.rows);
    this.z = this.basis.z;
    this.certificate = new Certificate(size, plainColumns);
    this.duals = new Float64Array(size);
    this.sides = new Int32Array(size);
    this.strides = new Float64Array(size);
    this.shadows = new Float64Array(size);
    this.restart();
  }

  /** Forgets the basis. */
  restart(): void {
    this.basis.reset();
    this.isHeld.fill(0);
    this.duals.set(this.cost);
    this.sides.fill(0);
    this.strides.fill(FIRST_STRIDE);
    for (let j = 0; j < this.size; j++) this.z[j] = clamp(0, this.lower[j], this.upper[j]);
    this.factoredAt = this.pivots;
  }

  /** After "optimal", columns may still be short of a far bound: see `strideOn`. */
  *solve(cutoff: number): Task<LpStatus> {
    const items = this.size + this.rows.count;
    if (items > this.norms.length) {
      this.isHeld = grown(this.isHeld, 2 * items);
      this.norms = grown(this.norms, 2 * items);
      this.levels = grown(this.levels, 2 * items);
    }
    this.leeway = 0;
    for (let attempt = 0; attempt < 3; attempt++) {
      if (attempt === 2) this.restart();
      else if (attempt === 1 || this.pivots - this.factoredAt > 2000) yield* this.refactor();
      const lastPivot = this.pivots + 200 + 20 * items;
      this.norms.fill(1, 0, items);
      if (this.settle() > DRIFT) {
        yield* this.refactor();
        this.settle();
      }
      for (let stop = cutoff, repairs = 0; this.pivots < lastPivot;) {
        const status = this.iterate(stop, lastPivot);
        if (status === undefined) {
          yield;
          if (this.settle() > DRIFT) {
            yield* this.refactor();
            this.settle();
          }
        } else if (status === "infeasible") {
          if (this.certifyEmpty()) return status;
          if (this.strideAlongRay()) continue;
          if (this.settle() > 1e-11 && repairs++ < 3) continue;
          // A row that is only just out of reach is let be. The point's own check decides.
          if (Math.abs(this.shortfall) > 1e-7) break;
          this.leeway = 2 * Math.abs(this.shortfall);
          this.lastMove = 0;
        } else {
          const loss = this.certify();
          if (this.bound >= cutoff) return "cutoff";
          if (status === "cutoff") stop = Infinity;
          else if (loss <= LOSS_ALLOWED[attempt]) return status;
          else break;
        }
      }
    }
    this.bound = -Infinity;
    return "failed";
  }

  /** A column that is held short of its bound though moving on would lower the objective, or -1. */
  runaway(): number {
    for (let slot = 0; slot < this.size; slot++) {
      if (this.duals[slot] !== 0 && this.isShort(slot)) return this.basis.items[slot];
    }
    return -1;
  }

  /** Sends such columns further. False if there are none, or they are past all reason. */
  strideOn(): boolean {
    let moved = false;
    for (let slot = 0; slot < this.size; slot++) {
      if (this.duals[slot] !== 0 && this.isShort(slot)) moved = this.stride(slot) || moved;
    }
    return moved;
  }

  holdsRow(row: number): boolean {
    return this.isHeld[this.size + row] === 1;
  }

  save(level: number): void {
    const { size, basis, stack } = this;
    const at = stack.claim(level, 1 + 2 * size + basis.stateLength());
    if (at < 0) return;
    stack.store[at] = this.pivots - this.factoredAt;
    stack.store.set(this.duals, at + 1);
    stack.store.set(this.sides, at + 1 + size);
    basis.copyTo(stack.store, at + 1 + 2 * size);
  }

  restore(level: number): void {
    const { size, basis, stack: { store } } = this;
    const at = this.stack.find(level);
    // The basis at hand is nearer than that of a far ancestor.
    if (at < 0 || at === this.stack.find(level - 1)) return;
    this.factoredAt = this.pivots - store[at];
    this.duals.set(store.subarray(at + 1, at + 1 + size));
    this.sides.set(store.subarray(at + 1 + size, at + 1 + 2 * size));
    basis.copyFrom(store, at + 1 + 2 * size);
    this.isHeld.fill(0);
    for (let slot = 0; slot < size; slot++) this.isHeld[basis.items[slot]] = 1;
  }

  /** Drops the rows from `first` on that are not wanted, and that no saved basis holds. */
  dropRows(first: number, keeps: (row: number, newPlace: number) => boolean): void {
    const { rows, size, isHeld, stack } = this;
    const bases = [
      this.basis.items,
      ...Array.from(
        stack.all(),
        (at) => stack.store.subarray(at + 1 + 2 * size, at + 1 + 3 * size),
      ),
    ];
    const places = new Int32Array(rows.count).fill(-1);
    for (const items of bases) {
      for (let slot = 0; slot < size; slot++) {
        if (items[slot] >= size) places[items[slot] - size] = 0;
      }
    }
    let count = first;
    for (let row = first, start = rows.starts[first]; row < rows.count; row++) {
      const next = rows.starts[row + 1];
      if (keeps(row, count) || places[row] === 0) {
        rows.moveDown(row, count, start);
        isHeld[size + count] = isHeld[size + row];
        places[row] = count++;
      }
      start = next;
    }
    isHeld.fill(0, size + count);
    rows.count = count;
    for (const items of bases) {
      for (let slot = 0; slot < size; slot++) {
        if (items[slot] >= size + first) items[slot] = size + places[items[slot] - size];
      }
    }
  }

  private lowerOf(item: number): number {
    return item < this.size ? this.lower[item] : this.rows.lower[item - this.size];
  }

  private upperOf(item: number): number {
    return item < this.size ? this.upper[item] : this.rows.upper[item - this.size];
  }

  private isShort(slot: number): boolean {
    const j = this.basis.items[slot];
    return j < this.size && this.z[j] !== this.lower[j] && this.z[j] !== this.upper[j];
  }

  private stride(slot: number): boolean {
    const j = this.basis.items[slot];
    if (this.strides[j] > LAST_STRIDE) return false;
    const stride = this.strides[j];
    this.strides[j] *= 10;
    this.place(slot, clamp(this.z[j] - this.sides[slot] * stride, this.lower[j], this.upper[j]));
    return true;
  }

  private place(slot: number, value: number): void {
    const j = this.basis.items[slot];
    if (value === this.z[j]) return;
    this.basis.move(slot, value - this.z[j]);
    this.z[j] = value;
  }

  /** Puts each held item at the limit that its multiplier asks for. Returns the worst drift found. */
  private settle(): number {
    const worst = this.undoDrift();
    const { duals, sides, z, size, lower, upper } = this;
    for (let slot = 0; slot < size; slot++) {
      const j = this.basis.items[slot];
      const dual = duals[slot];
      if (j >= size) continue;
      const before = sides[slot];
      const side = dual > 0 ? 1 : dual < 0 ? -1 : before;
      const limit = side > 0 ? lower[j] : upper[j];
      if (side !== 0 && Math.abs(limit - z[j]) <= NEAR) {
        sides[slot] = side;
        this.place(slot, limit);
        continue;
      }
      this.place(slot, clamp(z[j], lower[j], upper[j]));
      if (dual === 0) sides[slot] = z[j] === lower[j] ? 1 : z[j] === upper[j] ? -1 : 0;
      else if ((sides[slot] = side) !== before) this.stride(slot);
    }
    this.objective = 0;
    for (let j = 0; j < size; j++) this.objective += this.cost[j] * z[j];
    this.lastMove = 0;
    return worst;
  }

  private undoDrift(): number {
    const { rows, size, z, basis } = this;
    let worst = 0;
    for (let slot = 0; slot < size; slot++) {
      const row = basis.items[slot] - size;
      if (row < 0) continue;
      const limit = this.sides[slot] > 0 ? rows.lower[row] : rows.upper[row];
      const drift = limit - rows.activity(row, z);
      if (Math.abs(drift) <= 1e-14 * (1 + Math.abs(limit))) continue;
      basis.move(slot, drift);
      worst = Math.max(worst, Math.abs(drift) / (1 + rows.magnitude(row, z)));
    }
    return worst;
  }

  /** Returns nothing when it is time to pause. */
  private iterate(cutoff: number, lastPivot: number): LpStatus | undefined {
    const { basis, duals, sides, size, shadows } = this;
    const { rates, support } = basis;
    for (basis.work = 0; basis.work < WORK_PER_PAUSE && this.pivots < lastPivot; this.pivots++) {
      if (this.objective >= cutoff) return "cutoff";
      const item = this.price();
      if (item < 0) return "optimal";
      const direction = Math.sign(this.shortfall);
      basis.express(item);
      const slot = this.ratioTest(direction);
      if (slot < 0) {
        this.lastMove = item;
        return "infeasible";
      }
      const step = direction * Math.abs(duals[slot] / rates[slot]);
      const shadowStep = step === 0 ? shadows[slot] / Math.abs(rates[slot]) : 0;
      for (let k = 0; k < basis.supportCount; k++) {
        const s = support[k];
        shadows[s] -= shadowStep * direction * sides[s] * rates[s];
        const before = duals[s];
        const after = before - step * rates[s];
        const isNoise = Math.abs(after) <= 1e-12 * Math.abs(before) + 1e-16 ||
          (after * sides[s] <= 0 && this.lowerOf(basis.items[s]) < this.upperOf(basis.items[s]));
        duals[s] = isNoise ? 0 : after;
      }
      duals[slot] = step;
      shadows[slot] = shadowStep;
      sides[slot] = direction;
      this.objective += step * this.shortfall;

      const left = basis.items[slot];
      this.isHeld[left] = 0;
      this.isHeld[item] = 1;
      this.lastMove = this.shortfall;
      this.lastNorm = this.norms[item];
      this.norms[left] = Math.max(1, this.lastNorm / (rates[slot] * rates[slot]));
      this.levels[left] = NaN;
      basis.exchange(slot, item, this.shortfall);
      if (item < size) this.z[item] = direction > 0 ? this.lower[item] : this.upper[item];
    }
    return undefined;
  }

  /** The most broken row or bound, by Devex weights, which it updates from the last move. */
  private price(): number {
    const { z, size, rows, norms, levels, isHeld, lastNorm } = this;
    const { loose, looseCount } = this.basis;
    const { starts, ids, weights } = rows;
    const perMove = this.lastMove === 0 ? 0 : 1 / this.lastMove;
    const tolerance = Math.max(this.tolerance, this.leeway);
    let best = -1;
    let most = 0;
    for (let k = -looseCount; k < rows.count; k++) {
      const item = k < 0 ? loose[~k] : size + k;
      let level = 0;
      if (k < 0) level = z[item];
      else if (isHeld[item]) continue;
      else {for (let e = starts[k], end = starts[k + 1]; e < end; e++) {
          level += weights[e] * z[ids[e]];
        }}
      const rate = (level - levels[item]) * perMove;
      if (rate * rate * lastNorm > norms[item]) {
        norms[item] = Math.min(rate * rate * lastNorm, 1e12);
      }
      levels[item] = level;
      const below = (k < 0 ? this.lower[item] : rows.lower[k]) - level;
      const above = level - (k < 0 ? this.upper[item] : rows.upper[k]);
      const excess = below > above ? below : above;
      if (
        excess <= 0 ||
        excess <= (k < 0 ? tolerance : Math.max(this.tolerance * rows.fineness[k], this.leeway))
      ) continue;
      const score = excess * excess / norms[item];
      if (score <= most || excess <= 2e-13 * (k < 0 ? Math.abs(level) : rows.magnitude(k, z))) {
        continue;
      }
      best = item;
      most = score;
      this.shortfall = below > above ? below : -above;
    }
    this.basis.work += starts[rows.count] + 4 * size;
    return best;
  }

  /** Harris's two passes: of the slots that nearly tie, the one with the largest rate leaves. */
  private ratioTest(direction: number): number {
    const { duals, sides } = this;
    const { rates, support, supportCount, items } = this.basis;
    let largest = 0;
    for (let k = 0; k < supportCount; k++) largest = Math.max(largest, Math.abs(rates[support[k]]));
    // Tiny pivots are taken only when nothing else can move.
    for (let least = LEAST_PIVOT * largest; least > 1e-16 * largest; least *= 1e-4) {
      let reach = Infinity;
      for (let k = 0; k < supportCount; k++) {
        const s = support[k];
        const rate = sides[s] === 0 ? Math.abs(rates[s]) : direction * sides[s] * rates[s];
        if (rate <= least || this.lowerOf(items[s]) === this.upperOf(items[s])) continue;
        reach = Math.min(reach, (Math.abs(duals[s]) * (1 + 1e-12) + DUAL_TOLERANCE) / rate);
      }
      let best = -1;
      let bestRate = least;
      for (let k = 0; k < supportCount && reach < Infinity; k++) {
        const s = support[k];
        const rate = sides[s] === 0 ? Math.abs(rates[s]) : direction * sides[s] * rates[s];
        if (rate <= bestRate || Math.abs(duals[s]) > reach * rate) continue;
        if (this.lowerOf(items[s]) === this.upperOf(items[s])) continue;
        best = s;
        bestRate = rate;
      }
      if (best >= 0 && duals[best] === 0) return this.breakTie(direction, bestRate);
      if (best >= 0 || this.pivots !== this.factoredAt) return best;
    }
    return -1;
  }

  /** The ratio test on the shadows, among the slots with no multiplier and a rate of fair size. */
  private breakTie(direction: number, bestRate: number): number {
    const { duals, sides, shadows } = this;
    const { rates, support, supportCount, items } = this.basis;
    let best = -1;
    let least = Infinity;
    for (let k = 0; k < supportCount; k++) {
      const s = support[k];
      const rate = sides[s] === 0 ? Math.abs(rates[s]) : direction * sides[s] * rates[s];
      if (rate < 0.02 * bestRate || duals[s] !== 0) continue;
      if (this.lowerOf(items[s]) === this.upperOf(items[s])) continue;
      if (!(shadows[s] > 1e-9 && shadows[s] < 1e9)) shadows[s] = 1 + this.random();
      const ratio = sides[s] === 0 ? 0 : shadows[s] / rate;

      if (ratio >= least) continue;
      best = s;
      least = ratio;
    }

    return best;
  }

  /** Returns the share by which the certified bound falls short of what the pivots claim. */
  private certify(): number {
    const { certificate, cost, z, size, basis, duals } = this;
    for (let pass = 0;; pass++) {
      certificate.begin();
      for (let j = 0; j < size; j++) {
        certificate.sizes[j] = Math.abs(certificate.slopes[j] = cost[j]);
        certificate.value += cost[j] * z[j];
        certificate.magnitude += Math.abs(cost[j] * z[j]);
      }
      this.objective = certificate.value;
      for (let slot = 0; slot < size; slot++) {
        if (basis.items[slot] >= size) {
          certificate.addRow(this.rows, basis.items[slot] - size, duals[slot], z);
        }
      }
      if (pass === 1) this.refineDuals();
      else {
        this.bound = certificate.minimum(z, this.lower, this.upper);
        const loss = this.runaway() >= 0
          ? 0
          : (this.objective - this.bound) / (certificate.magnitude + 0.01);
        if (loss <= 1e-11 || pass > 2 || (pass === 2 && loss < Infinity)) return loss;
        if (pass === 2) this.dropStrayDuals();
      }
    }
  }

  /** Corrects the multipliers by the slopes that the certificate found in loose columns. */
  private refineDuals(): void {
    const { basis, duals, sides, size } = this;
    const { slopes, sizes } = this.certificate;
    basis.rates.fill(0);
    for (let j = 0; j < size; j++) {
      if (Math.abs(slopes[j]) > 1e-15 * sizes[j]) basis.accumulate(j, slopes[j]);
    }
    for (let slot = 0; slot < size; slot++) {
      const item = basis.items[slot];
      const before = item < size ? 0 : duals[slot];
      const after = before + basis.rates[slot];
      const isNoise = Math.abs(after) <= 1e-10 * (item < size ? sizes[item] : Math.abs(before)) ||
        (after * sides[slot] <= 0 && this.lowerOf(item) < this.upperOf(item));
      duals[slot] = isNoise ? 0 : after;
    }
  }

  private dropStrayDuals(): void {
    const least = STRAY * this.duals.reduce((most, dual) => Math.max(most, Math.abs(dual)), 0);
    this.duals.forEach((dual, slot) => this.duals[slot] = Math.abs(dual) < least ? 0 : dual);
  }

  private certifyEmpty(): boolean {
    const { certificate, basis, size, rows, z } = this;
    const item = this.lastMove;
    const direction = Math.sign(this.shortfall);
    certificate.clear();
    if (item >= size) certificate.addRow(rows, item - size, direction, z);
    for (let k = 0; k < basis.supportCount; k++) {
      const slot = basis.support[k];
      if (basis.items[slot] < size) continue;
      certificate.addRow(rows, basis.items[slot] - size, -direction * basis.rates[slot], z);
    }
    this.bound = certificate.provesEmpty(z, this.lower, this.upper) ? Infinity : -Infinity;
    return this.bound > 0;
  }

  /** A row that cannot be met may only be waiting for a column that is short of its bound. */
  private strideAlongRay(): boolean {
    const { support, supportCount } = this.basis;
    let moved = false;
    for (let k = 0; k < supportCount; k++) {
      if (this.isShort(support[k]) && this.sides[support[k]] !== 0) {
        moved = this.stride(support[k]) || moved;
      }
    }
    if (moved) this.settle();
    return moved;
  }

  /** Rebuilds the inverse and the multipliers from the rows, to shed rounding errors. */
  private *refactor(): Task<void> {
    const { basis, size, duals, sides } = this;
    const held = Array.from(basis.items, (item, slot) => ({ item, side: sides[slot] }));
    const wasLoose = basis.slotOf.map((slot) => slot < 0 ? 1 : 0);
    if (!this.z.every(Number.isFinite)) return this.restart();
    basis.reset();
    basis.work = 0;
    for (const { item, side } of held) if (item < size) sides[item] = side;
    for (const { item, side } of held) {
      if (item < size) continue;
      basis.express(item);
      let best = -1;
      for (let k = 0; k < basis.supportCount; k++) {
        const slot = basis.support[k];
        if (!wasLoose[slot] || basis.items[slot] >= size) continue;
        if (best < 0 || Math.abs(basis.rates[slot]) > Math.abs(basis.rates[best])) best = slot;
      }
      if (best < 0) return this.restart();
      basis.exchange(best, item, 0);
      sides[best] = side;
      if (basis.work < WORK_PER_PAUSE) continue;
      basis.work = 0;
      yield;
    }
    basis.rates.fill(0);
    for (let j = 0; j < size; j++) if (this.cost[j] !== 0) basis.accumulate(j, this.cost[j]);
    for (let slot = 0; slot < size; slot++) {
      const item = basis.items[slot];
      const dual = basis.rates[slot];
      const isWrong = dual * sides[slot] <= 0 && this.lowerOf(item) < this.upperOf(item);
      if (isWrong && item >= size && Math.abs(dual) > 1e-7) return this.restart();
      const isNoise = Math.abs(dual) < 1e-15 ||
        (isWrong && (item >= size || Math.abs(dual) < 1e-9));
      duals[slot] = isNoise ? 0 : dual;
    }
    this.factoredAt = this.pivots;
  }
}
