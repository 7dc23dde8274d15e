/**
 * A sparse dual simplex method (Lemke, 1954; Koberstein, 2005) that keeps its basis while bounds
 * change and rows come and go. `Basis` holds the LP and the basic solution.
 *
 * Each iteration takes a basic variable that violates a bound, forms its tableau row e'B⁻¹[A −I],
 * and exchanges it for the nonbasic variable whose reduced cost reaches 0 first. The objective
 * never falls. The iterations are not trusted: `bound` and "infeasible" come from `LpCertificate`,
 * which checks the multipliers against the LP's own data.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { seededRandom } from "../../base/random.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import {
  DISCRETE_GAP,
  FEASIBILITY,
  MIN_PIVOT,
  ROW_ROUNDING,
  UPDATE_NOISE,
} from "../../base/tolerances.ts";
import { DEFAULT_SETTINGS, type Settings } from "../../settings/settings.ts";
import { AT_LOWER, AT_UPPER, BASIC, Basis, FREE } from "./basis.ts";
import { LpCertificate } from "./lp_certificate.ts";
import { Pricer } from "./pricing.ts";
import { RatioTest } from "./ratio_test.ts";
import { computeTableauRow } from "./tableau_row.ts";

/**
 * "cutoff" means that the dual bound has reached the cutoff, and "stopped" that the caller's limit
 * on iterations was reached first. "failed" means numerical trouble, and leaves no bound.
 */
export type LpStatus = "optimal" | "cutoff" | "infeasible" | "stopped" | "failed";

/** The tolerances of one attempt at an LP. */
interface Attempt {
  /** A reduced cost may have the wrong sign by this much. */
  readonly dualTolerance: number;
  /** The relative size of the random shifts of the costs, against degeneracy. */
  readonly perturbation: number;
  /** An optimum is accepted if its certified bound is within this share of its objective. */
  readonly maxLoss: number;
}

/**
 * A solve makes these attempts in turn, until one succeeds. The last starts from the slack basis.
 */
const ATTEMPTS: readonly Attempt[] = [
  { dualTolerance: 1e-9, perturbation: 1e-7, maxLoss: 1e-10 },
  { dualTolerance: 1e-11, perturbation: 1e-9, maxLoss: 1e-10 },
  { dualTolerance: 1e-14, perturbation: 1e-12, maxLoss: 1e-8 },
  { dualTolerance: 1e-20, perturbation: 1e-14, maxLoss: 1e-8 },
  { dualTolerance: 1e-12, perturbation: 1e-10, maxLoss: Infinity },
];
/** A pivot below this size is taken only from new factors, when there is no other. */
export const SAFE_PIVOT = 1e-7;
/**
 * The row and the column both give the pivot. If they differ by this share, the factors have
 * decayed.
 */
const PIVOT_MISMATCH = 1e-7;
/**
 * A violation up to this size that no pivot can remove is accepted. The checker judges the point
 * later.
 */
const MAX_ACCEPTED_VIOLATION = 1e-7;

/** An LP and its solver. All objective values are in the units of `cost`. */
export class DualSimplex extends Basis {
  readonly certificate: LpCertificate = new LpCertificate(this);
  /** The certified dual bound after a solve. It is Infinity if the LP is infeasible. */
  bound = -Infinity;
  /** The objective value of the basic solution, which is not certified. */
  objectiveValue = 0;
  /** The primal feasibility tolerance, for scaled rows and for bounds. */
  tolerance: number = FEASIBILITY;
  /** Iterations so far, over all solves. */
  pivots = 0;
  /**
   * The last row of B⁻¹ computed, by row. After "infeasible", it is the Farkas ray up to its sign.
   */
  readonly inverseRow: SparseVector = new SparseVector();
  /** The leaving variable's tableau row by variable, and the entering column B⁻¹·a by slot. */
  private readonly tableauRow = new SparseVector();
  private readonly column = new SparseVector();
  private readonly pricer = new Pricer(this);
  private readonly ratioTest = new RatioTest(this);
  private readonly random = seededRandom(7);
  private attempt = ATTEMPTS[0];
  /** The basic variable that was last chosen to leave. */
  private leaving = -1;
  /** How far that variable was above its upper bound, or (negative) below its lower one. */
  private excess = 0;
  /**
   * Iterations in a row that have hardly raised the objective. Refactoring does not reset the
   * count.
   */
  private degenerateIterations = 0;

  /** The costs should be scaled to be near 1. The bounds are copied. */
  constructor(
    cost: Float64Array,
    lower: Float64Array,
    upper: Float64Array,
    rows: readonly LinearRow[],
    settings: Settings = DEFAULT_SETTINGS,
  ) {
    super(cost, lower, upper, settings);
    for (const row of rows) {
      const toleranceScale = row.toleranceScale ?? 1;
      this.addRow(row.ids, row.coefficients, row.ids.length, row.lower, row.upper, toleranceScale);
      if (toleranceScale >= 1) continue;
      // A column with a big-M coefficient needs a tolerance as much finer as that coefficient is
      // larger.
      const { starts, ids, coefficients, count } = this.rows;
      for (let e = starts[count - 1]; e < starts[count]; e++) {
        const scale = 2 * toleranceScale / Math.abs(coefficients[e]);
        this.toleranceScales[ids[e]] = Math.min(this.toleranceScales[ids[e]], scale);
      }
    }
  }

  /** Work done so far. */
  get work(): number {
    return this.lu.work;
  }

  /**
   * Solves from the present basis, and sets `bound`. "optimal" holds within the artificial bounds:
   * if one of those binds, `relaxArtificialBounds` moves it and the caller solves again.
   */
  *solve(cutoff: number, maxIterations = Infinity): Task<LpStatus> {
    const callerLimit = this.pivots + maxIterations;
    this.pricer.acceptedViolation = 0;
    for (let k = 0; k < ATTEMPTS.length; k++) {
      if (k === ATTEMPTS.length - 1) this.reset();
      // The second attempt keeps the factors, and the later ones do not.
      this.isStale ||= k > 1;
      this.startAttempt(ATTEMPTS[k]);
      this.pricer.mayEstimate = k === 0 && this.pivots > 0;
      const status = yield* this.runAttempt(cutoff, callerLimit);
      if (status !== "failed") return status;
      yield;
    }
    this.bound = -Infinity;
    return "failed";
  }

  /**
   * A few iterations for strong branching, between `Snapshot.take` and `restore`. Returns an
   * estimate of the objective. `bound` is -Infinity unless the LP is infeasible or the estimate
   * reaches the cutoff.
   */
  probe(cutoff: number, maxIterations: number): number {
    const limit = this.pivots + maxIterations;
    this.bound = -Infinity;
    this.startAttempt(ATTEMPTS[0]);
    this.pricer.mayEstimate = true;
    let status: LpStatus | undefined;
    while (!status) status = this.iterate(cutoff, limit, true);
    if (status === "infeasible" && this.provesInfeasible()) return Infinity;
    if (status === "cutoff") this.certify(false);
    return this.objectiveValue;
  }

  /**
   * Moves outwards each artificial bound that holds the objective up. Returns whether any moved.
   */
  relaxArtificialBounds(): boolean {
    let moved = false;
    for (let j = 0; j < this.size; j++) {
      if (this.reducedCosts[j] === 0 || !this.isAtArtificialBound(j)) continue;
      if (this.relaxArtificialBound(j)) moved = true;
    }
    this.updateBasicValues();
    this.isStale ||= moved;
    return moved;
  }

  /** Sets `inverseRow` to the row of B⁻¹ of the basic variable j. */
  computeInverseRow(j: number, isLeaving = false): void {
    this.lu.load(this.slotOf[j], 1);
    this.lu.btran(this.inverseRow, isLeaving);
  }

  /** Brings the factors, values and reduced costs up to date with the bounds, rows and statuses. */
  synchronise(): void {
    const { isStale } = this;
    this.matrix.copyNewRows();
    if (isStale) this.refactor();
    this.computeValues(this.attempt.dualTolerance, isStale);
    if (this.tolerance < FEASIBILITY) this.refineValues();
    this.pricer.rebuild(this.tolerance);
    this.objectiveValue = this.computeObjective();
    this.lu.work += 4 * this.size;
  }

  private startAttempt(attempt: Attempt): void {
    this.attempt = attempt;
    this.degenerateIterations = 0;
    this.synchronise();
  }

  /**
   * Iterates until a result is certified. `callerLimit` is the value of `pivots` at which to stop.
   */
  private *runAttempt(cutoff: number, callerLimit: number): Task<LpStatus> {
    const maxIterations = this.settings.simplex.iterationLimitPerVariable * this.size;
    const ownLimit = this.pivots + maxIterations;
    let repairsLeft = Math.min(maxIterations, callerLimit - this.pivots);
    let stopAt = cutoff;
    while (true) {
      const status = this.iterate(stopAt, Math.min(callerLimit, ownLimit), false);
      if (status === undefined) yield;
      else if (status === "infeasible") {
        if (this.provesInfeasible()) return status;
        // A repair refactors, and thousands may follow one another.
        yield;
        if (repairsLeft-- === 0 || !this.repair()) return "failed";
      } else if (status === "failed" || (status === "stopped" && this.pivots < callerLimit)) {
        return "failed";
      } else {
        const isAccurate = this.certify(status === "optimal");
        if (this.bound >= cutoff) return "cutoff";
        if (status !== "cutoff") return isAccurate ? status : "failed";
        // The objective has reached the cutoff but its certified bound has not, so go on to the
        // optimum.
        stopAt = Infinity;
        this.synchronise();
      }
    }
  }

  private refactorAndRecompute(): void {
    this.isStale = true;
    this.synchronise();
  }

  /**
   * Iterates until `pivots` reaches `limit`, and returns an uncertified status, or nothing when it
   * is time to pause. A probe refactors only if it must, since `Snapshot.restore` would have to
   * again.
   */
  private iterate(cutoff: number, limit: number, isProbe: boolean): LpStatus | undefined {
    const { lu } = this;
    const { maxDegenerateIterations } = this.settings.simplex;
    for (const pause = lu.work + WORK_PER_PAUSE; lu.work < pause;) {
      if (!Number.isFinite(this.objectiveValue)) return "failed";
      if (this.objectiveValue >= cutoff) return "cutoff";
      if (lu.isFull || (lu.isRefactorCheaper && !isProbe)) this.refactorAndRecompute();
      const slot = this.pricer.chooseLeaving();
      if (slot < 0) return "optimal";
      if (this.pivots >= limit) return "stopped";
      if (this.degenerateIterations > maxDegenerateIterations) this.perturb();
      const entering = this.chooseEntering(slot);
      if (entering < 0) return "infeasible";
      this.pivots++;
      if (this.exchange(slot, entering)) continue;
      if (lu.updateCount === 0) return "failed";
      this.refactorAndRecompute();
    }
    return undefined;
  }

  /**
   * Forms the tableau row of a slot, and returns the variable to enter, or -1 if there is no usable
   * pivot.
   */
  private chooseEntering(slot: number): number {
    const { ratioTest, tableauRow } = this;
    const { dualTolerance } = this.attempt;
    const j = this.lu.basic[slot];
    this.leaving = j;
    this.excess = this.values[j] - (this.values[j] < this.lower[j] ? this.lower[j] : this.upper[j]);
    this.computeInverseRow(j, true);
    this.lu.work += computeTableauRow(this, this.inverseRow, tableauRow);
    const entering = ratioTest.choose(tableauRow, this.excess, dualTolerance, MIN_PIVOT);
    if (entering >= 0 && Math.abs(tableauRow.values[entering]) >= SAFE_PIVOT) return entering;
    // A small pivot may be the error of updated factors. `repair` will refactor.
    if (this.lu.updateCount > 0) return -1;
    if (entering >= 0 || this.provesInfeasible()) return entering;
    return ratioTest.choose(tableauRow, this.excess, dualTolerance, ROW_ROUNDING);
  }

  /**
   * Changes the basis. Returns false, with nothing changed, if the row and the column disagree
   * about the pivot.
   */
  private exchange(slot: number, entering: number): boolean {
    const { lu, column, tableauRow, pricer, values, reducedCosts, statuses, leaving } = this;
    this.loadColumn(entering, 1);
    lu.ftran(column, true);
    const pivot = column.values[slot];
    const mismatch = Math.abs(pivot - tableauRow.values[entering]) / Math.abs(pivot);
    if (!(mismatch <= (lu.updateCount ? PIVOT_MISMATCH : Math.sqrt(PIVOT_MISMATCH)))) return false;
    // Exact weights take a second solve. If columns are denser than rows, a warm start ends too
    // soon to repay that.
    this.edgeWeights[entering] = pricer.mayEstimate && column.averageCount > tableauRow.averageCount
      ? pricer.estimateWeights(this.inverseRow, column, pivot)
      : pricer.updateWeights(this.inverseRow, column, pivot);
    if (this.ratioTest.flipCount) this.flipBounds();

    const target = this.excess < 0 ? this.lower[leaving] : this.upper[leaving];
    const primalStep = (values[leaving] - target) / pivot;
    pricer.moveBasicValues(column, primalStep);
    values[entering] += primalStep;
    values[leaving] = target;

    // Harris's test lets a reduced cost have slightly the wrong sign. Such a one counts as 0.
    const dualStep = reducedCosts[entering] * pivot * this.excess > 0
      ? reducedCosts[entering] / pivot
      : 0;
    const gain = dualStep * pivot * primalStep;
    this.objectiveValue += gain;
    const hasGained = gain > DISCRETE_GAP * Math.abs(this.objectiveValue) + UPDATE_NOISE;
    this.degenerateIterations = hasGained ? 0 : this.degenerateIterations + 1;
    for (let k = 0; dualStep !== 0 && k < tableauRow.count; k++) {
      const j = tableauRow.indices[k];
      const after = reducedCosts[j] - dualStep * tableauRow.values[j];
      reducedCosts[j] = Math.abs(after) > UPDATE_NOISE * Math.abs(reducedCosts[j]) ? after : 0;
    }
    reducedCosts[entering] = 0;
    reducedCosts[leaving] = -dualStep;

    statuses[entering] = BASIC;
    statuses[leaving] = this.excess < 0 ? AT_LOWER : AT_UPPER;
    pricer.retire(slot);
    this.slotOf[entering] = lu.exchange(slot, entering, pivot);
    pricer.updateViolation(this.slotOf[entering], entering);
    lu.work += 6 * column.count;
    return true;
  }

  /** Moves the variables whose breakpoints the ratio test has passed to their other bounds. */
  private flipBounds(): void {
    const { values, statuses, change, pricer, lu } = this;
    const { candidates, flipCount } = this.ratioTest;
    for (let k = 0; k < flipCount; k++) {
      const j = candidates[k];
      const target = statuses[j] === AT_LOWER ? this.upper[j] : this.lower[j];
      this.objectiveValue += this.reducedCosts[j] * (target - values[j]);
      this.loadColumn(j, target - values[j]);
      values[j] = target;
      statuses[j] = -statuses[j];
    }
    lu.ftran(change);
    pricer.moveBasicValues(change, 1);
  }

  /**
   * Shifts the costs whose reduced costs are near 0 at random, to break the ties that cause
   * stalling.
   */
  private perturb(): void {
    const { statuses, reducedCosts, costShifts, cost, size } = this;
    const { perturbation } = this.attempt;
    for (let j = 0; j < size; j++) {
      if (statuses[j] === BASIC || statuses[j] === FREE) continue;
      if (Math.abs(reducedCosts[j]) > perturbation) continue;
      const scale = j < cost.length ? 1 + Math.abs(cost[j]) : 1;
      const shift = statuses[j] * perturbation * (1 + this.random()) * scale;
      reducedCosts[j] += shift;
      costShifts[j] += shift;
    }
    this.isPerturbed = true;
    this.degenerateIterations = 0;
  }

  /**
   * Sets `bound`, from the true costs. Returns false if, at an optimum, it is too far below the
   * objective.
   */
  private certify(isOptimal: boolean): boolean {
    const { certificate, attempt, isPerturbed: wasPerturbed } = this;
    const wantedLoss = ATTEMPTS[0].maxLoss;
    if (wasPerturbed) {
      this.removePerturbation();
      this.computeReducedCosts();
    }
    // Short of the optimum some loss is to be expected, so only an infinite one is refined away.
    this.bound = certificate.dualBound(isOptimal ? wantedLoss : Number.MAX_VALUE);
    this.objectiveValue = certificate.objective;
    this.lu.work += 6 * this.size;
    if (!isOptimal || certificate.loss <= wantedLoss) return true;
    if (!wasPerturbed) {
      // The updated reduced costs may have drifted.
      this.computeReducedCosts();
      this.bound = certificate.dualBound(wantedLoss);
    }
    if (certificate.loss <= attempt.maxLoss) return true;
    // An artificial bound that binds explains the loss, and finer tolerances would not help.
    for (let j = 0; j < this.size; j++) {
      const binds = this.reducedCosts[j] * this.statuses[j] > attempt.dualTolerance;
      if (binds && this.isAtArtificialBound(j)) return true;
    }
    return false;
  }

  /** Whether the last leaving row is a Farkas certificate. If so, `bound` becomes Infinity. */
  private provesInfeasible(): boolean {
    const isProven = this.certificate.isFarkasRay(
      this.inverseRow,
      this.leaving,
      Math.sign(this.excess),
    );
    if (isProven) this.bound = Infinity;
    return isProven;
  }

  /**
   * The last leaving row had no usable pivot, yet is no proof of infeasibility. This relaxes the
   * artificial bounds in it and refactors, or failing both accepts a tiny violation. Returns false
   * if nothing is left to try.
   */
  private repair(): boolean {
    const { indices, values, count } = this.tableauRow;
    let moved = false;
    for (let k = 0; k < count; k++) {
      const j = indices[k];
      const isBlocking = Math.abs(values[j]) > ROW_ROUNDING && this.isAtArtificialBound(j);
      if (isBlocking && this.relaxArtificialBound(j)) moved = true;
    }
    this.updateBasicValues();
    if (!moved && this.lu.updateCount === 0) {
      if (Math.abs(this.excess) > MAX_ACCEPTED_VIOLATION) return false;
      this.pricer.acceptedViolation = 2 * Math.abs(this.excess);
    }
    this.refactorAndRecompute();
    return true;
  }
}
