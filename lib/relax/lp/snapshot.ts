/**
 * Saves the state of the simplex method and goes back to it, as strong branching does around each
 * trial.
 */
import { FEASIBILITY } from "../../base/tolerances.ts";
import type { Basis } from "./basis.ts";

/** The arrays of `Basis`, all by variable, that iterations change. */
interface BasicSolution {
  readonly values: Float64Array;
  readonly reducedCosts: Float64Array;
  readonly edgeWeights: Float64Array;
  readonly statuses: Int8Array;
  readonly slotOf: Int32Array;
}

/**
 * A copy of a basic solution. No row may be added or dropped between `take` and `restore`. The
 * bounds are not saved, so the caller puts back any that it changes.
 */
export class Snapshot {
  private saved: BasicSolution = allocate(0);
  /** With these two counts, the factors are restored by undoing their updates, and need no copy. */
  private factorisations = 0;
  private slotCount = 0;

  constructor(private readonly basis: Basis) {}

  take(): void {
    const { basis } = this;
    if (this.saved.values.length !== basis.values.length) {
      this.saved = allocate(basis.values.length);
    }
    copy(basis, this.saved);
    this.factorisations = basis.factorisations;
    this.slotCount = basis.lu.slotCount;
  }

  /** Goes back to the last `take`. It may be called again and again. */
  restore(): void {
    const { basis } = this;
    copy(this.saved, basis);
    basis.removePerturbation();
    if (basis.factorisations === this.factorisations) return basis.lu.rollBack(this.slotCount);
    // The saved basis's factors are gone. New ones number the slots anew, so the copy is taken
    // again.
    basis.refactor();
    basis.computeValues(FEASIBILITY, true);
    this.take();
  }
}

function allocate(size: number): BasicSolution {
  return {
    values: new Float64Array(size),
    reducedCosts: new Float64Array(size),
    edgeWeights: new Float64Array(size),
    statuses: new Int8Array(size),
    slotOf: new Int32Array(size),
  };
}

function copy(from: BasicSolution, to: BasicSolution): void {
  to.values.set(from.values);
  to.reducedCosts.set(from.reducedCosts);
  to.edgeWeights.set(from.edgeWeights);
  to.statuses.set(from.statuses);
  to.slotOf.set(from.slotOf);
}
