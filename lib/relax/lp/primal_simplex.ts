/**
 * The primal simplex method (Dantzig, 1947), for an LP whose costs have changed since it was solved. Its
 * basis is then still feasible, and a few primal iterations do what takes the dual method hundreds. It
 * prices by Devex and uses the two-pass ratio test, both of Harris (1973). Nothing rests on these
 * iterations: the dual method goes on from wherever they end, and certifies the result.
 */
import { SparseVector } from "../../algebra/sparse/sparse_vector.ts";
import { FEW_PASSES } from "../../base/budgets.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { FEASIBILITY, UPDATE_NOISE } from "../../base/tolerances.ts";
import { AT_LOWER, AT_UPPER, BASIC, FREE } from "./basis.ts";
import { DualSimplex, type LpStatus, SAFE_PIVOT } from "./dual_simplex.ts";
import { computeTableauRow } from "./tableau_row.ts";

/** An LP that is solved for one objective after another. */
export class PrimalSimplex extends DualSimplex {
  /** The entering column B⁻¹·a by slot, and the leaving variable's tableau row by variable. */
  private readonly enteringColumn = new SparseVector();
  private readonly leavingRow = new SparseVector();
  /** By nonbasic variable: an estimate of the squared length of its edge. */
  private devexWeights = new Float64Array(0);

  /**
   * Like `solve`, after `cost` has been changed in place. `maxIterations` are the dual method's. It is
   * "stopped" at once, with no new bound, if the objective falls along a ray.
   */
  *solveForNewCosts(maxIterations: number): Task<LpStatus> {
    this.removePerturbation();
    if (this.isStale) this.refactorInPlace();
    else this.computeReducedCosts();
    this.devexWeights = new Float64Array(this.size).fill(1);
    let pause = this.work + WORK_PER_PAUSE;
    for (let count = 0; count < FEW_PASSES * this.size; count++) {
      const outcome = this.takeStep();
      if (outcome === "ray") return "stopped";
      if (outcome === "ended") break;
      if (this.work < pause) continue;
      yield;
      pause = this.work + WORK_PER_PAUSE;
    }
    return yield* this.solve(Infinity, maxIterations);
  }

  /** New factors and values, with each nonbasic variable left at its bound whatever its reduced cost is. */
  private refactorInPlace(): void {
    this.matrix.copyNewRows();
    this.refactor();
    this.computeValues(Infinity, true);
    this.computeReducedCosts();
  }

  /** One iteration. The iterations have "ended" at an optimum, or in numerical doubt. */
  private takeStep(): "moved" | "ended" | "ray" {
    const { lu, enteringColumn: column } = this;
    if (lu.isFull || lu.isRefactorCheaper) this.refactorInPlace();
    const { values, lower, upper, reducedCosts, statuses } = this;
    const entering = this.price();
    if (entering < 0) return "ended";
    const direction = reducedCosts[entering] < 0 ? 1 : -1;
    this.loadColumn(entering, 1);
    lu.ftran(column, true);
    const ownBound = direction > 0 ? upper[entering] : lower[entering];
    const slot = this.chooseLeaving(direction, Math.abs(ownBound - values[entering]));
    const leaving = slot < 0 ? entering : lu.basic[slot];
    const pivot = slot < 0 ? -1 : column.values[slot];
    const target = direction * pivot > 0 ? lower[leaving] : upper[leaving];
    const length = Math.max(0, (values[leaving] - target) / (direction * pivot));
    if (length === Infinity) return "ray";
    if (slot >= 0 && !this.updateReducedCosts(entering, leaving, pivot)) return "ended";
    for (let k = 0; k < column.count; k++) {
      values[lu.basic[column.indices[k]]] -= direction * length * column.values[column.indices[k]];
    }
    values[entering] += direction * length;
    lu.work += 2 * this.size + 12 * column.count;
    this.pivots++;
    if (slot < 0) {
      statuses[entering] = direction > 0 ? AT_UPPER : AT_LOWER;
      return "moved";
    }
    statuses[entering] = BASIC;
    statuses[leaving] = direction * pivot > 0 ? AT_LOWER : AT_UPPER;
    this.edgeWeights[entering] = 1;
    this.slotOf[entering] = lu.exchange(slot, entering, pivot);
    return "moved";
  }

  /** The nonbasic variable along whose edge the objective falls most steeply, or -1. */
  private price(): number {
    const { reducedCosts, statuses, lower, upper, devexWeights, size } = this;
    let best = -1;
    let maxScore = 0;
    for (let j = 0; j < size; j++) {
      const cost = reducedCosts[j];
      const descent = statuses[j] === FREE ? Math.abs(cost) : -statuses[j] * cost;
      if (
        descent <= FEASIBILITY || cost * cost <= maxScore * devexWeights[j] || lower[j] === upper[j]
      ) continue;
      best = j;
      maxScore = cost * cost / devexWeights[j];
    }
    return best;
  }

  /** Of the slots that block about the soonest, the one with the largest pivot. -1 if `ownRoom` is less. */
  private chooseLeaving(direction: number, ownRoom: number): number {
    const { indices, values: rates, count } = this.enteringColumn;
    const { values, lower, upper, lu: { basic } } = this;
    let maxLength = ownRoom;
    let best = -1;
    let maxRate = 0;
    for (let pass = 0; pass < 2; pass++) {
      for (let k = 0; k < count; k++) {
        const slot = indices[k];
        const rate = Math.abs(rates[slot]);
        if (rate < SAFE_PIVOT || rate <= maxRate) continue;
        const j = basic[slot];
        const slack = direction * rates[slot] > 0 ? values[j] - lower[j] : upper[j] - values[j];
        if (pass === 0) {
          if (slack + FEASIBILITY / 2 < maxLength * rate) {
            maxLength = Math.max(0, slack + FEASIBILITY / 2) / rate;
          }
        } else if (slack <= maxLength * rate) {
          best = slot;
          maxRate = rate;
        }
      }
      if (maxLength === ownRoom) break;
    }
    return best;
  }

  /** Also updates the Devex weights. False, with nothing changed, if the row disagrees about the pivot. */
  private updateReducedCosts(entering: number, leaving: number, pivot: number): boolean {
    const { leavingRow: row, reducedCosts, devexWeights } = this;
    this.computeInverseRow(leaving, true);
    this.lu.work += computeTableauRow(this, this.inverseRow, row);
    if (!(Math.abs(row.values[entering] - pivot) <= SAFE_PIVOT * Math.abs(pivot))) return false;
    const step = reducedCosts[entering] / pivot;
    const weight = devexWeights[entering] / (pivot * pivot);
    for (let k = 0; k < row.count; k++) {
      const j = row.indices[k];
      const after = reducedCosts[j] - step * row.values[j];
      reducedCosts[j] = Math.abs(after) > UPDATE_NOISE * Math.abs(reducedCosts[j]) ? after : 0;
      devexWeights[j] = Math.max(devexWeights[j], weight * row.values[j] ** 2);
    }
    reducedCosts[entering] = 0;
    reducedCosts[leaving] = -step;
    devexWeights[leaving] = Math.max(weight, 1);
    return true;
  }
}
