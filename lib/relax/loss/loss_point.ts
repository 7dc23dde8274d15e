/**
 * A loss (`loss.ts`) at one point, with its first and second derivatives in the predictors.
 *
 * A kink |u| is smoothed to √(u² + δ²). The slope s of that lies in [−1, 1], so s·u is below the
 * true term everywhere, and a dual bound needs no allowance for the smoothing.
 */
import type { Selection } from "../support/selection.ts";
import { addColumn, dotColumn, measuredDot, type MeasuredSum, weighColumn } from "./column.ts";
import type { JointTerm, Loss, UnaryRun } from "./loss.ts";

/** Evaluating one function with its derivatives takes about this much work. */
const FUNCTION_WORK = 50;

/** Arrays are by row of the loss, except `w`, which is by the selection's index. */
export class LossPoint {
  readonly w: Float64Array;
  /** The objective without fixed costs, with its kinks smoothed. */
  value = NaN;
  /** Each term's weight times its derivative in this row's predictor. */
  readonly slopes: Float64Array;
  /** The diagonal part of the Hessian in the predictors. */
  readonly curvatures: Float64Array;
  private readonly predictors: Float64Array;
  /** Each term's value without its weight, in the term's first row. */
  private readonly values: Float64Array;
  /** By joint term: its Hessian has this multiple of the outer product of its `slopes` too. */
  private readonly rankOneFactors: Float64Array;
  /** All zeros between uses. */
  private readonly scratch: Float64Array;
  /** The δ of the kinks. */
  private smoothing = 1;
  /** The δ that a reset chooses, as a share of the mean size of the kinks' arguments. */
  smoothingShare: number;

  constructor(private readonly selection: Selection, readonly loss: Loss) {
    const { length } = loss.offsets;
    this.smoothingShare = selection.problem.settings.subsets.kinkSmoothing;
    this.w = new Float64Array(selection.size);
    this.slopes = new Float64Array(length);
    this.curvatures = new Float64Array(length);
    this.predictors = new Float64Array(length);
    this.values = new Float64Array(length);
    this.rankOneFactors = new Float64Array(loss.joints.length);
    this.scratch = new Float64Array(length);
  }

  /**
   * Evaluates at `w`. With `resetsSmoothing`, δ is first set from the size of the kinks there.
   * Values can be compared only while δ stays the same.
   */
  evaluate(resetsSmoothing = false): void {
    const { selection, loss, w, predictors, values, slopes, curvatures } = this;
    let value = loss.constant;
    predictors.set(loss.offsets);
    for (let j = 0; j < w.length; j++) {
      if (w[j] === 0) continue;
      addColumn(predictors, loss.columns[j], w[j]);
      value += w[j] * (loss.costs[j] + loss.ridge[j] * w[j]);
      selection.work += loss.columns[j].entries.length;
    }
    if (resetsSmoothing && loss.kinkCount) {
      const total = predictors.subarray(0, loss.kinkCount).reduce((a, u) => a + Math.abs(u), 0);
      this.smoothing = this.smoothingShare * total / loss.kinkCount || this.smoothing;
    }
    const deltaSquared = this.smoothing ** 2;
    for (let i = 0; i < loss.kinkCount; i++) {
      values[i] = Math.sqrt(predictors[i] * predictors[i] + deltaSquared);
      slopes[i] = predictors[i] / values[i];
      curvatures[i] = deltaSquared / (values[i] * values[i] * values[i]);
    }
    for (const run of loss.runs) this.evaluateRun(run);
    loss.joints.forEach((term, t) => this.rankOneFactors[t] = this.evaluateJoint(term));
    this.value = value + measuredDot({ entries: loss.weights }, values).value;
    selection.work += w.length + FUNCTION_WORK * values.length;
  }

  /** The objective without fixed costs, and with true kinks. */
  get exactValue(): number {
    const { predictors, values } = this;
    let { value } = this;
    for (let i = 0; i < this.loss.kinkCount; i++) value += Math.abs(predictors[i]) - values[i];
    return value;
  }

  /** The value at `w` of the tangent plane that `derivativeIn` gives, which is below the objective. */
  tangentValue(): MeasuredSum {
    const { loss, w, predictors, slopes, values } = this;
    let { value } = this;
    for (let i = 0; i < loss.kinkCount; i++) value += slopes[i] * predictors[i] - values[i];
    // An error in a predictor moves the value by its slope. The caller adds the variables' part.
    let size = Math.abs(loss.constant) + measuredDot({ entries: loss.weights }, values).size +
      measuredDot({ entries: loss.offsets }, slopes).size;
    for (let j = 0; j < w.length; j++) size += loss.ridge[j] * w[j] * w[j];
    return { value, size };
  }

  /** A partial derivative of the objective without its ridge. */
  derivativeIn(index: number): MeasuredSum {
    const { costs, columns } = this.loss;
    const sum = measuredDot(columns[index], this.slopes);
    sum.value += costs[index];
    sum.size += Math.abs(costs[index]);
    this.selection.work += 1.5 * columns[index].entries.length;
    return sum;
  }

  /**
   * Raises each curvature to `share` of the one that reweighted least squares would use. Newton's
   * method is lost without it where a loss is nearly linear, as in the tails of Huber's.
   */
  raiseCurvatures(share: number): void {
    const { slopes, values, curvatures } = this;
    const { weights, joints } = this.loss;
    const end = joints[0]?.start ?? values.length;
    for (let i = 0; i < end; i++) {
      const floor = share * slopes[i] * slopes[i] / (weights[i] * values[i]);
      if (floor > curvatures[i] && floor < Infinity) curvatures[i] = floor;
    }
  }

  /** Writes the entries of one column of the Hessian, without the ridge, for the first `count` of `others`. */
  hessianColumn(
    index: number,
    others: ArrayLike<number>,
    count: number,
    target: Float64Array,
  ): void {
    const { scratch, slopes } = this;
    const { columns, joints } = this.loss;
    const column = columns[index];
    if (joints.length) {
      addColumn(scratch, column, 1);
      this.applyJointHessians();
    } else weighColumn(scratch, column, this.curvatures);
    let work = 2 * column.entries.length + (joints.length && 4 * slopes.length);
    for (let k = 0; k < count; k++) {
      target[others[k]] = dotColumn(columns[others[k]], scratch);
      work += 0.7 * columns[others[k]].entries.length;
    }
    if (column.rows && !joints.length) { for (const i of column.rows) scratch[i] = 0; }
    else scratch.fill(0);
    this.selection.work += work;
  }

  /** Multiplies `scratch` by the Hessian in the predictors. */
  private applyJointHessians(): void {
    const { scratch, slopes, curvatures, rankOneFactors } = this;
    const { joints } = this.loss;
    for (let i = 0; i < joints[0].start; i++) scratch[i] *= curvatures[i];
    joints.forEach(({ start, end }, t) => {
      let along = 0;
      for (let i = start; i < end; i++) along += rankOneFactors[t] * slopes[i] * scratch[i];
      for (let i = start; i < end; i++) scratch[i] = curvatures[i] * scratch[i] + along * slopes[i];
    });
  }

  private evaluateRun({ fn, param, start, end }: UnaryRun): void {
    const { predictors, values, slopes, curvatures } = this;
    const { weights } = this.loss;
    for (let i = start; i < end; i++) {
      const value = fn.value(predictors[i], param);
      const slope = fn.slope(predictors[i], param, value);
      values[i] = value;
      slopes[i] = weights[i] * slope;
      curvatures[i] = weights[i] * fn.secondDerivative(predictors[i], param, value, slope);
    }
  }

  /** Returns the term's entry of `rankOneFactors`. */
  private evaluateJoint({ fn, params, start, end }: JointTerm): number {
    const weight = this.loss.weights[start];
    const count = end - start;
    const args = this.predictors.subarray(start, end);
    const slopes = this.slopes.subarray(start, end);
    const curvatures = this.curvatures.subarray(start, end);
    const value = fn.value(args, count, params);
    fn.gradient(args, count, params, value, slopes);
    const factor = fn.hessian(args, count, params, value, slopes, curvatures);
    for (let i = 0; i < count; i++) {
      slopes[i] *= weight;
      curvatures[i] *= weight;
    }
    this.values[start] = value;
    return factor / weight;
  }
}
