import type { Task } from "../../expr/task.ts";
import { clamp } from "../../problem/domain.ts";
import type { LinearRow } from "../../problem/problem.ts";
import { RowStore } from "../../problem/row_store.ts";
import { WORK_PER_PAUSE } from "../kernel.ts";
import { StateStack } from "../state_stack.ts";
import { LpCertificate } from "./lp_certificate.ts";
import { Pricer } from "./pricing.ts";
import { RatioTest } from "./ratio_test.ts";
import { Vertex } from "./vertex.ts";

type LpStatus = "optimal" | "cutoff" | "infeasible" | "failed";

/** A bound further off than this is approached in growing strides, which keeps digits. */
const NEAR = 1e6;
const FIRST_STRIDE = 1e3;
const LAST_STRIDE = 1e24;
/** Rows of the basis that are this far from their limits show that the inverse has decayed. */
const DRIFT = 1e-7;
const PIVOTS_PER_REBUILD = 2000;
/** A bound that falls short by more is tried again: after a rebuild, and then from nothing. */
const LOSS_ALLOWED = [1e-10, 1e-8, Infinity];

/** A dense dual simplex method that keeps its basis while bounds change and rows come and go. */
export class DualSimplex {
  readonly rows: RowStore;
  /** The columns' bounds, for the caller to change between solves. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly z: Float64Array;
  readonly vertex: Vertex;
  readonly certificate: LpCertificate;
  /** Certified, after any solve. */
  bound = -Infinity;
  objective = 0;
  /** How far a scaled row or a bound may be broken. */
  tolerance = 1e-9;
  pivots = 0;
  private readonly pricer: Pricer;
  private readonly ratioTest: RatioTest;
  private readonly strides: Float64Array;
  private readonly stack = new StateStack();
  private builtAt = 0;
  private entering = -1;

  /** Costs should be scaled so that the largest is near 1. */
  constructor(
    cost: Float64Array,
    lower: Float64Array,
    upper: Float64Array,
    rows: readonly LinearRow[],
    plainColumns: number = cost.length,
  ) {
    this.rows = new RowStore(rows);
    this.vertex = new Vertex(
      cost,
      this.lower = lower.slice(),
      this.upper = upper.slice(),
      this.rows,
    );
    this.z = this.vertex.z;
    this.certificate = new LpCertificate(this.vertex, plainColumns);
    this.pricer = new Pricer(this.vertex);
    this.ratioTest = new RatioTest(this.vertex);
    this.strides = new Float64Array(cost.length);
    this.restart();
  }

  /** After "optimal", columns may still be short of a far bound: see `strideOn`. */
  *solve(cutoff: number): Task<LpStatus> {
    const { pricer, certificate } = this;
    pricer.tolerance = this.tolerance;
    pricer.leeway = 0;
    for (let attempt = 0; attempt < LOSS_ALLOWED.length; attempt++) {
      if (attempt === 2) this.restart();
      else if (attempt === 1 || this.pivots - this.builtAt > PIVOTS_PER_REBUILD) {
        yield* this.rebuild();
      }
      const lastPivot = this.pivots + 200 + 20 * (this.z.length + this.rows.count);
      pricer.resetWeights();
      for (
        let stop = cutoff, repairs = 0, turns = 0;
        this.pivots < lastPivot && turns++ < lastPivot;
      ) {
        if (this.settle() > DRIFT) {
          yield* this.rebuild();
          this.settle();
        }
        const status = this.iterate(stop, lastPivot);
        if (status === "failed") break;
        if (status === undefined) yield;
        else if (status === "infeasible") {
          this.bound = certificate.isEmpty(this.entering, Math.sign(pricer.shortfall))
            ? Infinity
            : -Infinity;
          if (this.bound > 0) return status;
          if (this.strideAlongRay() || (this.vertex.undoDrift() > 1e-11 && repairs++ < 3)) continue;
          // A row that is only just out of reach is let be. The point's own check decides.
          if (Math.abs(pricer.shortfall) > 1e-7) break;
          pricer.leeway = 2 * Math.abs(pricer.shortfall);
        } else {
          const isRunning = this.isRunningAway();
          this.bound = certificate.bound(!isRunning);
          this.objective = certificate.objective;
          if (this.bound >= cutoff) return "cutoff";
          if (status === "cutoff") stop = Infinity;
          else if (isRunning || certificate.loss <= LOSS_ALLOWED[attempt]) return status;
          else break;
        }
      }
    }
    this.bound = -Infinity;
    return "failed";
  }

  /** Whether a column is held short of its bound, though moving on would lower the objective. */
  isRunningAway(): boolean {
    const { duals } = this.vertex;
    for (let slot = 0; slot < duals.length; slot++) {
      if (duals[slot] !== 0 && this.vertex.isShort(slot)) return true;
    }
    return false;
  }

  /** Sends such columns further. False if there are none, or they are past all reason. */
  strideOn(): boolean {
    const { duals } = this.vertex;
    let moved = false;
    for (let slot = 0; slot < duals.length; slot++) {
      if (duals[slot] !== 0 && this.vertex.isShort(slot)) moved = this.stride(slot) || moved;
    }
    return moved;
  }

  save(level: number): void {
    const at = this.stack.claim(level, 1 + this.vertex.stateLength());
    if (at < 0) return;
    this.stack.store[at] = this.pivots - this.builtAt;
    this.vertex.copyTo(this.stack.store, at + 1);
  }

  restore(level: number): void {
    const at = this.stack.find(level);
    // The basis at hand is nearer than that of a far ancestor.
    if (at < 0 || at === this.stack.find(level - 1)) return;
    this.builtAt = this.pivots - this.stack.store[at];
    this.vertex.copyFrom(this.stack.store, at + 1);
  }

  /** Drops the rows from `first` on that are not wanted, and that no saved basis holds. */
  dropRows(first: number, keeps: (row: number, newPlace: number) => boolean): void {
    const { rows, stack, vertex: { size, items } } = this;
    const bases = [
      items,
      ...Array.from(stack.all(), (at) => stack.store.subarray(at + 1, at + 1 + size)),
    ];
    const isNeeded = new Uint8Array(rows.count);
    for (const basis of bases) {
      for (let slot = 0; slot < size; slot++) {
        if (basis[slot] >= size) isNeeded[basis[slot] - size] = 1;
      }
    }
    const places = rows.keepOnly(first, (row, place) => keeps(row, place) || isNeeded[row] === 1);
    for (const basis of bases) {
      for (let slot = 0; slot < size; slot++) {
        if (basis[slot] >= size + first) basis[slot] = size + places[basis[slot] - size];
      }
    }
  }

  private restart(): void {
    const { vertex, z } = this;
    vertex.reset();
    vertex.duals.set(vertex.cost);
    vertex.sides.fill(0);
    this.strides.fill(FIRST_STRIDE);
    for (let j = 0; j < z.length; j++) z[j] = clamp(0, this.lower[j], this.upper[j]);
    this.builtAt = this.pivots;
  }

  private *rebuild(): Task<void> {
    if (!(yield* this.vertex.rebuild())) this.restart();
    this.builtAt = this.pivots;
  }

  /** Puts each held item at the limit that its multiplier asks for. Returns the worst drift found. */
  private settle(): number {
    const { duals, sides, z, size, lower, upper, items, cost } = this.vertex;
    const drift = this.vertex.undoDrift();
    for (let slot = 0; slot < size; slot++) {
      const j = items[slot];
      if (j >= size) continue;
      const before = sides[slot];
      const side = sides[slot] = duals[slot] > 0 ? 1 : duals[slot] < 0 ? -1 : before;
      const limit = side > 0 ? lower[j] : upper[j];
      const isNear = side !== 0 && Math.abs(limit - z[j]) <= NEAR;
      this.place(slot, isNear ? limit : clamp(z[j], lower[j], upper[j]));
      if (isNear) continue;
      if (duals[slot] === 0) sides[slot] = z[j] === lower[j] ? 1 : z[j] === upper[j] ? -1 : 0;
      else if (side !== before) this.stride(slot);
    }
    this.objective = 0;
    for (let j = 0; j < size; j++) this.objective += cost[j] * z[j];
    this.pricer.refresh();
    return drift;
  }

  /** Returns nothing when it is time to pause. */
  private iterate(cutoff: number, lastPivot: number): LpStatus | undefined {
    const { vertex, pricer } = this;
    for (vertex.work = 0; vertex.work < WORK_PER_PAUSE && this.pivots < lastPivot; this.pivots++) {
      if (!Number.isFinite(this.objective)) return "failed";
      if (this.objective >= cutoff) return "cutoff";
      const item = this.entering = pricer.choose();
      if (item < 0) return "optimal";
      const direction = Math.sign(pricer.shortfall);
      vertex.tableauRow(item);
      const slot = this.ratioTest.choose(direction, this.pivots === this.builtAt);
      if (slot < 0) return "infeasible";
      this.objective += this.ratioTest.step(slot, direction) * pricer.shortfall;
      pricer.notePivot(item, vertex.items[slot], vertex.rates[slot]);
      vertex.exchange(slot, item, pricer.shortfall);
      if (item < vertex.size) this.z[item] = direction > 0 ? this.lower[item] : this.upper[item];
    }
    return undefined;
  }

  /** A row that cannot be met may only be waiting for a column that is short of its bound. */
  private strideAlongRay(): boolean {
    const { vertex } = this;
    let moved = false;
    for (const slot of vertex.support.subarray(0, vertex.supportCount)) {
      if (vertex.isShort(slot) && vertex.sides[slot] !== 0) moved = this.stride(slot) || moved;
    }
    return moved;
  }

  private stride(slot: number): boolean {
    const j = this.vertex.items[slot];
    const stride = this.strides[j];
    if (stride > LAST_STRIDE) return false;
    this.strides[j] *= 10;
    this.place(
      slot,
      clamp(this.z[j] - this.vertex.sides[slot] * stride, this.lower[j], this.upper[j]),
    );
    return true;
  }

  private place(slot: number, value: number): void {
    const j = this.vertex.items[slot];
    if (value === this.z[j]) return;
    this.vertex.move(slot, value - this.z[j]);
    this.z[j] = value;
  }
}
