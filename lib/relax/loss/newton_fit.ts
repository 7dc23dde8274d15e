/**
 * Minimises a loss on one support, within bounds and the selection's rows, by Newton's method with
 * a backtracking line search. Each step solves the QP of the loss's Taylor model. The caller runs
 * the loop, since a primal heuristic and a tree stop for different reasons.
 */
import type { Task } from "../../base/task.ts";
import { FEASIBILITY, SIZE_FLOOR, UPDATE_NOISE } from "../../base/tolerances.ts";
import { clamp } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import type { Selection } from "../support/selection.ts";
import { SupportQp } from "../support/support_qp.ts";
import type { Loss } from "./loss.ts";
import { LossPoint } from "./loss_point.ts";
import { PerspectivePenalty } from "./perspective_penalty.ts";
import { TaylorModel } from "./taylor_model.ts";

/**
 * How a step ended. After "moved" and "stalled" the point satisfies the rows. "infeasible" leaves a
 * Farkas ray in the QP.
 */
export type StepOutcome = "moved" | "stalled" | "infeasible" | "failed";

export class NewtonFit {
  readonly point: LossPoint;
  readonly model: TaylorModel;
  readonly qp: SupportQp;
  /** It has no members unless the caller gives it some. */
  readonly penalty: PerspectivePenalty;
  /** The smoothed loss plus the penalty. */
  value = NaN;
  /** The fall in `value` that the last step's model predicted. Infinity if it also had rows to mend. */
  decrement = Infinity;
  /** The share for `raiseCurvatures`. It follows the last step's length, as in Marquardt (1963). */
  private caution = 0;
  private readonly ranges: Region;

  constructor(private readonly selection: Selection, loss: Loss) {
    this.point = new LossPoint(selection, loss);
    this.model = new TaylorModel(selection, this.point);
    this.qp = new SupportQp(selection, this.model);
    this.penalty = new PerspectivePenalty(loss.ridge, selection.fixedCosts);
    this.ranges = { lower: selection.lower.slice(), upper: selection.upper.slice() };
  }

  /** Starts from the nearest point to `near` that is 0 outside a support, and within its bounds. */
  start(support: readonly number[], { lower, upper }: Region, near: Float64Array): void {
    const { w } = this.point;
    const values = support.map((j) => clamp(near[j], lower[j], upper[j]));
    w.fill(0);
    support.forEach((j, k) => w[j] = values[k]);
    this.evaluate(true);
    if (!(this.value < Infinity)) {
      // An exponential has overflowed, as it may once a large coefficient has lost its partner.
      for (const j of support) w[j] = clamp(0, lower[j], upper[j]);
      this.evaluate(true);
    }
    this.caution = SIZE_FLOOR;
  }

  /** One step in the variables of a support, which must include all that are not 0. */
  *step(support: readonly number[], box: Region): Task<StepOutcome> {
    const { point, model, qp, penalty, ranges } = this;
    const { w } = point;
    const before = this.value;
    const isFeasible = this.meetsRows();
    point.raiseCurvatures(this.caution);
    yield* model.expand(support);
    for (const j of support) {
      ranges.lower[j] = box.lower[j];
      ranges.upper[j] = box.upper[j];
    }
    for (const j of penalty.members) if (w[j] !== 0) penalty.signs[j] = Math.sign(w[j]);
    for (const j of penalty.addTo(model, support)) {
      if (penalty.signs[j] > 0) ranges.lower[j] = Math.max(0, ranges.lower[j]);
      else ranges.upper[j] = Math.min(0, ranges.upper[j]);
    }
    const minimum = qp.solve(support, ranges);
    if (!(minimum < Infinity)) return minimum === Infinity ? "infeasible" : "failed";
    this.decrement = isFeasible ? -qp.change : Infinity;
    yield;

    const noise = UPDATE_NOISE * Math.abs(before);
    for (let length = 1; length > FEASIBILITY; length /= 4) {
      support.forEach((j, k) => {
        const moved = length === 1
          ? qp.values[k]
          : model.origin[j] + length * (qp.values[k] - model.origin[j]);
        w[j] = clamp(moved, ranges.lower[j], ranges.upper[j]);
      });
      this.evaluate();
      // A step that mends the rows may have to climb.
      if (this.value < (isFeasible ? before + noise : Infinity)) {
        this.caution = Math.min(1, length === 1 ? this.caution / 4 : 4 * this.caution / length);
        return this.decrement > noise ? "moved" : "stalled";
      }
      yield;
    }
    w.set(model.origin);
    this.evaluate();
    return isFeasible ? "stalled" : "failed";
  }

  /** Whether the point satisfies the selection's rows. */
  meetsRows(): boolean {
    const { w } = this.point;
    return this.selection.rows.every(({ coefficients, lower, upper }) => {
      let activity = 0;
      let size = 0;
      for (let j = 0; j < w.length; j++) {
        activity += coefficients[j] * w[j];
        size += Math.abs(coefficients[j] * w[j]);
      }
      return Math.max(lower - activity, activity - upper) <= FEASIBILITY * size;
    });
  }

  private evaluate(resetsSmoothing = false): void {
    this.point.evaluate(resetsSmoothing);
    this.value = this.point.value + this.penalty.evaluate(this.point.w);
  }
}
