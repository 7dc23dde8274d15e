/**
 * A sparse dual simplex method that keeps its basis while bounds change and rows come and go.
 *
 * Each pivot takes a basic variable that breaks a bound, forms its tableau row e'B⁻¹[A −I], and
 * exchanges it for the nonbasic variable whose reduced cost reaches 0 first. The objective never
 * falls. Nothing that it says is trusted: `bound` and "infeasible" come from certificates.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { seededRandom } from "../../base/random.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { FEASIBILITY, LEAST_PIVOT, ROW_ROUNDING, UPDATE_NOISE } from "../../base/tolerances.ts";
import { AT_LOWER, AT_UPPER, BASIC, Basis, FREE, MOST_UPDATES } from "./basis.ts";
import { LpCertificate } from "./lp_certificate.ts";
import { Pricer } from "./pricing.ts";
import { RatioTest } from "./ratio_test.ts";
import { computeTableauRow } from "./tableau_row.ts";

/** "stopped" is the pivot limit. The bound holds then too. */
export type LpStatus = "optimal" | "cutoff" | "infeasible" | "stopped" | "failed";

/** Each pass after the first starts from new factors, and the last from nothing. */
const PASSES = [
  { dualTolerance: 1e-9, perturbation: 1e-7, lossAllowed: 1e-10 },
  { dualTolerance: 1e-11, perturbation: 1e-9, lossAllowed: 1e-10 },
  { dualTolerance: 1e-14, perturbation: 1e-12, lossAllowed: 1e-8 },
  { dualTolerance: 1e-20, perturbation: 1e-14, lossAllowed: 1e-8 },
  { dualTolerance: 1e-12, perturbation: 1e-10, lossAllowed: Infinity },
];
/** A smaller pivot is taken only from new factors, when there is no other. */
const SAFE_PIVOT = 1e-7;
/** The pivot comes out of both solves. If they differ by this share, the factors have decayed. */
const PIVOT_MISMATCH = 1e-7;
/** A violation that no pivot can mend is let be up to this. The point's own check decides. */
const MOST_LEEWAY = 1e-7;
/** Costs are perturbed after this many pivots in a row that each gain less than this share of the objective. */
const STALL = 50;
const LEAST_GAIN = 1e-9;

export class DualSimplex extends Basis {
  readonly certificate: LpCertificate;
  /** Certified, after any solve. */
  bound = -Infinity;
  /** The objective at the basis, which is not. */
  level = 0;
  /** How far a scaled row or a bound may be broken. */
  tolerance: number = FEASIBILITY;
  pivots = 0;
  /** The last row of B⁻¹, by row. */
  readonly inverseRow: SparseVector = new SparseVector();
  private readonly tableauRow = new SparseVector();
  private readonly column = new SparseVector();
  private readonly pricer = new Pricer(this);
  private readonly ratioTest = new RatioTest(this);
  private readonly random = seededRandom(7);
  private pass = PASSES[0];
  /** The basic variable that was last chosen to leave. */
  private leaving = -1;
  /** How far the last leaving variable was above its upper bound, or (negative) below its lower one. */
  private excess = 0;
  /** Pivots in a row that have gained next to nothing. New factors do not end such a run. */
  private stalled = 0;
  /** New factors would have to be made again when the probe is taken back. */
  private isProbing = false;
  /** Whether the solve starts from an earlier one's basis, and has met no trouble. */
  private isWarm = false;

  /** Costs should be scaled to be near 1. */
  constructor(
    cost: Float64Array,
    lower: Float64Array,
    upper: Float64Array,
    rows: readonly LinearRow[],
  ) {
    super(cost, lower, upper);
    this.certificate = new LpCertificate(this);
    for (const { ids, coefficients, lower, upper, fineness = 1 } of rows) {
      this.addRow(ids, coefficients, ids.length, lower, upper, fineness);
      if (fineness >= 1) continue;
      // A column with a big-M weight must be as much finer than the row's other columns.
      const { starts, count } = this.rows;
      for (let e = starts[count - 1]; e < starts[count]; e++) {
        const j = this.rows.ids[e];
        this.fineness[j] = Math.min(
          this.fineness[j],
          2 * fineness / Math.abs(this.rows.coefficients[e]),
        );
      }
    }
  }

  /** Arithmetic done so far. */
  get work(): number {
    return this.lu.work;
  }

  /** After "optimal", variables may still be short of a far bound: see `strideOn`. */
  *solve(cutoff: number, mostPivots = Infinity): Task<LpStatus> {
    const lastAllowed = this.pivots + mostPivots;
    this.pricer.leeway = 0;

    for (let k = 0; k < PASSES.length; k++) {
      this.pass = PASSES[k];
      this.stalled = 0;
      this.isWarm = k === 0 && this.pivots > 0;
      if (k > 0) yield;
      if (k === PASSES.length - 1) this.reset();
      this.isStale ||= k > 1;
      this.begin();
      const lastPivot = Math.min(lastAllowed, this.pivots + 200 + 20 * this.size);
      for (let stop = cutoff, repairs = 0;;) {
        const status = this.iterate(stop, lastPivot);
        if (status === undefined) yield;
        else if (status === "infeasible") {
          if (this.provesEmpty()) return status;
          // A repair may factor afresh, and thousands may follow one another.
          yield;
          if (!this.repair(repairs++)) break;
        } else if (status === "failed" || (status === "stopped" && this.pivots < lastAllowed)) {
          break;
        } else {
          const isGood = this.certify(status === "optimal");
          if (this.bound >= cutoff) return "cutoff";
          if (status === "stopped" || (status === "optimal" && isGood)) return status;
          if (status === "optimal") break;
          stop = Infinity;
          this.begin();
        }
      }
    }
    this.bound = -Infinity;
    return "failed";
  }

  /**
   * A few pivots for strong branching, between `Snapshot.take` and `restore`. Returns an estimate
   * of the objective. `bound` is set only if it reaches the cutoff.
   */
  probe(cutoff: number, mostPivots: number): number {
    this.pass = PASSES[0];
    this.stalled = 0;
    this.bound = -Infinity;
    this.begin();
    this.isProbing = this.isWarm = true;
    let status;
    for (const lastPivot = this.pivots + mostPivots; !status;) {
      status = this.iterate(cutoff, lastPivot);
    }
    this.isProbing = false;
    if (status === "infeasible" && this.provesEmpty()) return Infinity;
    if (status === "cutoff") this.certify(false);
    return this.level;
  }

  /** Whether a variable is held short of its bound, though moving on would lower the objective. */
  isRunningAway(): boolean {
    for (let j = 0; j < this.size; j++) if (this.reduced[j] !== 0 && this.isShort(j)) return true;
    return false;
  }

  /** Sends such variables further. False if there are none, or they are past all reason. */
  strideOn(): boolean {
    let moved = false;
    for (let j = 0; j < this.size; j++) {
      if (this.reduced[j] !== 0 && this.isShort(j)) moved = this.stride(j) || moved;
    }
    this.follow();
    this.isStale ||= moved;
    return moved;
  }

  /** Fills `inverseRow` for a basic variable. */
  invertRow(j: number, isLeaving = false): void {
    this.lu.load(this.slotOf[j], 1);
    this.lu.btran(this.inverseRow, isLeaving);
  }

  /** Makes the factors, values and reduced costs current. */
  begin(): void {
    const { isStale } = this;
    this.matrix.catchUp();
    if (isStale) this.refactor();
    this.settle(this.pass.dualTolerance, isStale);
    if (this.tolerance < FEASIBILITY) this.refine();
    this.pricer.tolerance = this.tolerance;
    this.pricer.refresh();
    this.level = this.objective();
    this.lu.work += 4 * this.size;
  }

  private renew(): void {
    this.isStale = true;
    this.begin();
  }

  /** Returns nothing when it is time to pause. */
  private iterate(cutoff: number, lastPivot: number): LpStatus | undefined {
    const { lu } = this;
    for (const pause = lu.work + WORK_PER_PAUSE; lu.work < pause;) {
      if (!Number.isFinite(this.level)) return "failed";
      if (this.level >= cutoff) return "cutoff";
      if (lu.updateCount >= MOST_UPDATES || !lu.hasRoomFor(1) || (lu.isWorn && !this.isProbing)) {
        this.renew();
      }
      const slot = this.pricer.choose();
      if (slot < 0) return "optimal";
      if (this.pivots >= lastPivot) return "stopped";
      if (this.stalled > STALL) this.perturb();
      const entering = this.chooseEntering(slot);
      if (entering < 0) return "infeasible";
      this.pivots++;
      if (this.exchange(slot, entering)) continue;
      if (lu.updateCount === 0) return "failed";
      this.renew();
    }
    return undefined;
  }

  private chooseEntering(slot: number): number {
    const { ratioTest, tableauRow, pass: { dualTolerance } } = this;
    const j = this.leaving = this.lu.basic[slot];
    this.excess = this.values[j] - (this.values[j] < this.lower[j] ? this.lower[j] : this.upper[j]);
    this.invertRow(j, true);
    this.lu.work += computeTableauRow(this, this.inverseRow, tableauRow);
    const entering = ratioTest.choose(tableauRow, this.excess, dualTolerance, LEAST_PIVOT);
    const isSafe = entering >= 0 && Math.abs(tableauRow.values[entering]) >= SAFE_PIVOT;
    if (isSafe || this.lu.updateCount > 0) return isSafe ? entering : -1;
    return entering >= 0 || this.provesEmpty()
      ? entering
      : ratioTest.choose(tableauRow, this.excess, dualTolerance, ROW_ROUNDING);
  }

  /** False, with nothing changed, if the two solves disagree about the pivot. */
  private exchange(slot: number, entering: number): boolean {
    const { lu, column, tableauRow, pricer, values, reduced, statuses } = this;
    const leaving = lu.basic[slot];
    this.loadColumn(entering, 1);
    lu.ftran(column, true);
    const pivot = column.values[slot];
    const mismatch = Math.abs(pivot - tableauRow.values[entering]) / Math.abs(pivot);
    if (!(mismatch <= (lu.updateCount ? PIVOT_MISMATCH : Math.sqrt(PIVOT_MISMATCH)))) return false;
    // Exact weights take a second column solve. Where columns outweigh rows, a short solve does not win that back.
    this.edgeWeights[entering] = this.isWarm && column.usualCount > tableauRow.usualCount
      ? pricer.estimateWeights(this.inverseRow, column, pivot)
      : pricer.updateWeights(this.inverseRow, column, pivot);
    if (this.ratioTest.flipCount) this.flip();

    const target = this.excess < 0 ? this.lower[leaving] : this.upper[leaving];
    const move = (values[leaving] - target) / pivot;
    pricer.move(column, move);
    values[entering] += move;
    values[leaving] = target;

    // Harris's test lets a reduced cost be slightly wrong. Such a one counts as 0.
    const step = reduced[entering] * pivot * this.excess > 0 ? reduced[entering] / pivot : 0;
    const gain = step * pivot * move;
    this.level += gain;
    this.stalled = gain > LEAST_GAIN * Math.abs(this.level) + UPDATE_NOISE ? 0 : this.stalled + 1;
    for (let k = 0; step !== 0 && k < tableauRow.count; k++) {
      const j = tableauRow.places[k];
      const after = reduced[j] - step * tableauRow.values[j];
      reduced[j] = Math.abs(after) > UPDATE_NOISE * Math.abs(reduced[j]) ? after : 0;
    }
    reduced[entering] = 0;
    reduced[leaving] = -step;
    statuses[entering] = BASIC;
    statuses[leaving] = this.excess < 0 ? AT_LOWER : AT_UPPER;
    pricer.retire(slot);
    pricer.note(this.slotOf[entering] = lu.exchange(slot, entering, pivot), entering);
    lu.work += 6 * column.count;
    return true;
  }

  private flip(): void {
    const { ratioTest: { candidates, flipCount }, values, statuses, change, pricer, lu } = this;
    for (let k = 0; k < flipCount; k++) {
      const j = candidates[k];
      const target = statuses[j] === AT_LOWER ? this.upper[j] : this.lower[j];
      this.level += this.reduced[j] * (target - values[j]);
      this.loadColumn(j, target - values[j]);
      values[j] = target;
      statuses[j] = -statuses[j];
    }
    lu.ftran(change);
    pricer.move(change, 1);
  }

  /** Random costs break the ties that make pivots stall or cycle. */
  private perturb(): void {
    const { statuses, reduced, shifts, cost, size, pass: { perturbation } } = this;
    for (let j = 0; j < size; j++) {
      if (statuses[j] === BASIC || statuses[j] === FREE || Math.abs(reduced[j]) > perturbation) {
        continue;
      }
      const shift = statuses[j] * perturbation * (1 + this.random()) *
        (j < cost.length ? 1 + Math.abs(cost[j]) : 1);
      reduced[j] += shift;
      shifts[j] += shift;
    }
    this.isShifted = true;
    this.stalled = 0;
  }

  /** Sets the bound, from the true costs. False if it should be nearer to the objective. */
  private certify(isOptimal: boolean): boolean {
    const { certificate, pass: { lossAllowed, dualTolerance }, isShifted } = this;
    if (isShifted) {
      this.removeShifts();
      this.computeReducedCosts();
    }
    // Short of the optimum some loss is to be expected, but not that of the whole bound.
    this.bound = certificate.bound(isOptimal ? PASSES[0].lossAllowed : Number.MAX_VALUE);
    this.level = certificate.objective;
    this.lu.work += 6 * this.size;
    if (!isOptimal || certificate.loss <= PASSES[0].lossAllowed) return true;
    if (!isShifted) {
      this.computeReducedCosts();
      this.bound = certificate.bound(PASSES[0].lossAllowed);
    }
    if (certificate.loss <= lossAllowed) return true;
    for (let j = 0; j < this.size; j++) {
      if (
        Math.abs(this.reduced[j]) > dualTolerance && this.reduced[j] * this.statuses[j] > 0 &&
        this.isShort(j)
      ) return true;
    }
    return false;
  }

  private provesEmpty(): boolean {
    const isEmpty = this.certificate.isEmpty(this.inverseRow, this.leaving, Math.sign(this.excess));
    if (isEmpty) this.bound = Infinity;
    return isEmpty;
  }

  /** A row could not be met, yet proves nothing. False if there is no way on. */
  private repair(attempt: number): boolean {
    const { tableauRow: { places, values, count }, pricer } = this;
    let moved = false;
    for (let k = 0; k < count; k++) {
      // It may only be waiting for a variable that is short of its bound.
      if (Math.abs(values[places[k]]) > ROW_ROUNDING && this.isShort(places[k])) {
        moved = this.stride(places[k]) || moved;
      }
    }
    this.follow();
    if (attempt > 100 + this.size) return false;
    if (!moved && this.lu.updateCount === 0) {
      if (Math.abs(this.excess) > MOST_LEEWAY) return false;
      pricer.leeway = 2 * Math.abs(this.excess);
    }
    this.renew();
    return true;
  }
}
