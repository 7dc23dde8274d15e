/**
 * Certified dual bounds for sequential quadratic programming (`newton_kernel.ts`). The objective
 * and the constraints are convex, so their tangents at the iterate lie below them. With the
 * multipliers of the last subproblem, `Certificate` minimises that linear Lagrangian over the box.
 *
 * No double is the exact minimiser, so a free variable keeps a small reduced cost, and over a wide
 * range that ruins the bound. Once Newton's decrement d'Hd of the next step d is below any gap, the
 * tangent is therefore taken that step further: its gradient gains H·d, and its value is charged
 * a multiple of the decrement.
 */
import { REFINEMENT_STEPS } from "../../base/budgets.ts";
import { CONVERGED, EVALUATION_ERROR } from "../../base/tolerances.ts";
import type { Region } from "../../problem/problem.ts";
import { Certificate } from "../../proof/certificate.ts";
import type { SqpPoint } from "./sqp_point.ts";
import { DAMPING, type SqpSubproblem } from "./sqp_subproblem.ts";

/**
 * A step is trusted only if each second derivative on the Hessian's diagonal keeps this share at
 * its far end.
 */
const KEPT_CURVATURE = 0.25;

/** Makes the bounds and the proofs of infeasibility for one SQP solver. */
export class SqpBound {
  /** Holds the reduced costs of the last bound. */
  readonly certificate: Certificate;
  /** The subproblem's multipliers by row, as refinement has corrected them. */
  private readonly multipliers: Float64Array;
  /**
   * By free variable: the step d, the product H·d, the size of its terms, and the reduced costs to
   * remove.
   */
  private readonly step: Float64Array;
  private readonly gradientChange: Float64Array;
  private readonly changeSizes: Float64Array;
  private readonly residual: Float64Array;

  constructor(
    private readonly point: SqpPoint,
    private readonly subproblem: SqpSubproblem,
  ) {
    const n = point.x.length;
    this.certificate = new Certificate(n);
    this.multipliers = new Float64Array(subproblem.rowMultipliers.length);
    this.step = new Float64Array(n);
    this.gradientChange = new Float64Array(n);
    this.changeSizes = new Float64Array(n);
    this.residual = new Float64Array(n);
  }

  /**
   * A dual bound over the box, once the subproblem is solved and the point has moved and been
   * evaluated.
   */
  dualBound(box: Region): number {
    const { certificate, point, subproblem, step, residual, multipliers } = this;
    step.fill(0);
    multipliers.set(subproblem.rowMultipliers);
    let bound = this.boundOfTangent(box);
    // H was weighted by the multipliers before this step. If one has since halved, H overstates the
    // curvature.
    if (subproblem.hessianWeights.some((weight, c) => weight > 2 * subproblem.multipliers[c])) {
      return bound;
    }
    const maxDecrement = CONVERGED * point.tapes[0].sizeOfTerms(0) +
      EVALUATION_ERROR * certificate.magnitude;
    for (let round = 0; round < REFINEMENT_STEPS; round++) {
      const loss = certificate.value - certificate.margin - bound;
      if (loss <= CONVERGED * certificate.magnitude) break;
      for (let p = 0; p < point.freeCount; p++) {
        residual[p] = certificate.reducedCosts[point.free[p]];
      }
      subproblem.tableau.readCorrection(residual, step, multipliers);
      if (!(this.computeDecrement() <= maxDecrement)) break;
      if (round === 0 && !this.keepsCurvature()) break;
      bound = this.boundOfTangent(box);
    }
    return bound;
  }

  /**
   * After an infeasible subproblem: whether its Farkas ray proves that the box holds no feasible
   * point.
   */
  provesInfeasible({ lower, upper }: Region): boolean {
    const { certificate } = this;
    const { rows, x } = this.point;
    const { tableau, rowMultipliers } = this.subproblem;
    tableau.readRay(rowMultipliers);
    certificate.clear();
    for (let i = 0; i < rows.count; i++) certificate.addRow(rows, i, rowMultipliers[i], x);
    return certificate.provesInfeasible(x, lower, upper);
  }

  /** The minimum over the box of the Lagrangian's tangent, moved by `step`. */
  private boundOfTangent({ lower, upper }: Region): number {
    const { certificate, point, subproblem } = this;
    const { rows, x, free, linearCount } = point;
    certificate.value = point.values[0];
    // The certificate's margin is four times the error of an evaluation, which is all that this
    // magnitude needs.
    certificate.magnitude = point.magnitude / 4;
    certificate.reducedCosts.set(point.gradient);
    certificate.sizes.set(point.gradientSizes);
    if (this.step.some(Boolean)) {
      // The curvature on the way to the minimum may be only this share of H, as for a quartic.
      certificate.value -= Math.abs(this.computeDecrement()) / KEPT_CURVATURE;
      for (let p = 0; p < point.freeCount; p++) {
        certificate.reducedCosts[free[p]] += this.gradientChange[p];
        certificate.sizes[free[p]] += this.changeSizes[p];
      }
    }
    for (let i = 0; i < rows.count; i++) {
      // The point has moved since the subproblem was built, so a tangent may have another scale.
      const c = i - linearCount;
      const rescaling = c < 0 ? 1 : subproblem.rowScales[c] / point.rowScales[c];
      certificate.addRow(rows, i, this.multipliers[i] * rescaling, x);
    }
    return certificate.minimum(x, lower, upper);
  }

  /** Returns d'Hd, without the damping, and sets `gradientChange` and `changeSizes`. */
  private computeDecrement(): number {
    const { step, gradientChange, changeSizes } = this;
    const { hessian } = this.subproblem;
    const size = this.point.freeCount;
    let total = 0;
    for (let p = 0; p < size; p++) {
      gradientChange[p] = 0;
      changeSizes[p] = 0;
      for (let q = 0; q < size; q++) {
        const stored = hessian[p > q ? p * size + q : q * size + p];
        const entry = p === q ? stored / (1 + DAMPING) : stored;
        gradientChange[p] += entry * step[q];
        changeSizes[p] += Math.abs(entry * step[q]);
      }
      total += gradientChange[p] * step[p];
    }
    return total;
  }

  /**
   * Whether the Hessian holds over the step. Near the edge of x·log(x) it is vast, and so the
   * decrement is tiny, however far off the minimiser is.
   */
  private keepsCurvature(): boolean {
    const { point, subproblem, step } = this;
    const size = point.freeCount;
    const farEnd = point.x.slice();
    for (let p = 0; p < size; p++) farEnd[point.free[p]] += step[p];
    const farHessian = new Float64Array(size * size);
    for (const tape of point.tapes) {
      tape.evaluate(farEnd);
      tape.differentiate();
    }
    subproblem.addHessian(farHessian);
    // The tapes go back to x, for the next subproblem.
    point.evaluate();
    for (let at = 0; at < size * size; at += size + 1) {
      if (farHessian[at] < KEPT_CURVATURE * subproblem.hessian[at]) return false;
    }
    return true;
  }
}
