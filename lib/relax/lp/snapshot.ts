import { FEASIBILITY } from "../../base/tolerances.ts";
import type { Basis } from "./basis.ts";

type State = Record<"values" | "reduced" | "edgeWeights", Float64Array> & {
  statuses: Int8Array;
  slotOf: Int32Array;
};

/** A copy of a basic solution, to go back to after a few pivots. No row may come or go meanwhile. */
export class Snapshot {
  values = new Float64Array(0);
  reduced = new Float64Array(0);
  edgeWeights = new Float64Array(0);
  statuses = new Int8Array(0);
  slotOf = new Int32Array(0);
  private epoch = 0;
  private slotCount = 0;

  constructor(private readonly basis: Basis) {}

  take(): void {
    const { basis } = this;
    const size = basis.values.length;
    if (size !== this.values.length) {
      [this.values, this.reduced, this.edgeWeights] = [0, 1, 2].map(() => new Float64Array(size));
      this.statuses = new Int8Array(size);
      this.slotOf = new Int32Array(size);
    }
    copy(basis, this);
    this.epoch = basis.epoch;
    this.slotCount = basis.lu.slotCount;
  }

  restore(): void {
    const { basis } = this;
    copy(this, basis);
    if (basis.isShifted) basis.removeShifts();
    if (basis.epoch === this.epoch) return basis.lu.rollBack(this.slotCount);
    basis.refactor();
    basis.settle(FEASIBILITY, true);
    this.take();
  }
}

function copy(from: State, to: State): void {
  to.values.set(from.values);
  to.reduced.set(from.reduced);
  to.edgeWeights.set(from.edgeWeights);
  to.statuses.set(from.statuses);
  to.slotOf.set(from.slotOf);
}
