/**
 * Certified dual bounds for a subset selection with any convex loss. Three inequalities hold
 * wherever they are taken, and `Certificate` minimises their sum over the box:
 *
 * - The loss is above its tangent plane.
 * - A ridge term is above its tangent at any t. If w is 0 whenever its indicator z is, then even
 *   ridge·w² ≥ 2·ridge·t·w − ridge·t²·z, the perspective cut of Frangioni and Gentile (2006).
 * - The rows and the limit on the support, each times a multiplier.
 *
 * Each t cancels its variable's reduced cost, which gives the bound of Bertsimas, Pauphilet and Van
 * Parys (2021). A variable with no ridge needs a tangent plane that is level in it, which `level`
 * finds.
 */
import { pivotOn } from "../../algebra/dense/pivot.ts";
import { RowStore } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { CERTIFICATE_MARGIN, ZERO_CURVATURE } from "../../base/tolerances.ts";
import { clamp } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { Certificate } from "../../proof/certificate.ts";
import type { Selection } from "../support/selection.ts";
import type { NewtonFit } from "./newton_fit.ts";

/**
 * A node of the tree. Its arrays have the variables by the selection's index, and then each
 * candidate's indicator as 0 for off and 1 for on.
 */
export interface SelectionBox extends Region {
  /** The candidates whose indicators are not fixed. */
  undecided: number[];
  /** How many of those may be on. */
  slots: number;
}

export class LossBound {
  /** Its reduced costs are laid out as a `SelectionBox` is. */
  readonly certificate: Certificate;
  /** After `bound`, by index: the derivative of the Lagrangian, without ridge terms. */
  readonly derivatives: Float64Array;
  /** After `bound`, by candidate: what being on adds to the Lagrangian, without the limit's price. */
  readonly onCosts: Float64Array;
  private readonly rows = new RowStore();
  private readonly rowScales: number[];
  /** The point about which the certificate is taken. Its indicators are 0. */
  private readonly centre: Float64Array;

  constructor(private readonly selection: Selection, private readonly fit: NewtonFit) {
    const { size, candidates, variables } = selection;
    this.certificate = new Certificate(size + candidates.length);
    this.derivatives = new Float64Array(size);
    this.onCosts = new Float64Array(candidates.length);
    this.centre = new Float64Array(size + candidates.length);
    const indices = Array.from(variables.keys());
    this.rowScales = selection.rows.map(({ coefficients, lower, upper }) =>
      this.rows.add(indices, coefficients, size, lower, upper)
    );
  }

  /** The bound from the fit's point, and from multipliers of the rows. */
  bound(box: SelectionBox, multipliers: Float64Array): number {
    const { certificate, selection, derivatives, onCosts } = this;
    const { reducedCosts, sizes } = certificate;
    const { size, fixedCosts } = selection;
    const { point } = this.fit;
    const { w, loss } = point;
    const tangent = point.tangentValue();
    this.addRows(multipliers);
    certificate.value += tangent.value;
    certificate.magnitude += tangent.size;
    for (let j = 0; j < size; j++) {
      const isCandidate = j < onCosts.length;
      if (isCandidate && box.upper[size + j] === 0) continue;
      const derivative = point.derivativeIn(j);
      const ridge = loss.ridge[j];
      derivatives[j] = reducedCosts[j] + derivative.value;
      const t = ridge && clamp(-derivatives[j] / (2 * ridge), box.lower[j], box.upper[j]);
      reducedCosts[j] = derivatives[j] + 2 * ridge * t;
      sizes[j] += derivative.size + Math.abs(2 * ridge * t);
      certificate.value += ridge * w[j] * (2 * t - w[j]);
      certificate.magnitude += sizes[j] * Math.abs(w[j]) + ridge * t * t;
      if (isCandidate) {
        onCosts[j] = fixedCosts[j] - ridge * t * t;
        reducedCosts[size + j] = onCosts[j];
        sizes[size + j] = Math.abs(fixedCosts[j]) + ridge * t * t;
      } else certificate.value -= ridge * t * t;
    }
    // The limit's best multiplier is the gain of the best candidate that finds no slot.
    const ranked = Float64Array.from(box.undecided, (j) => onCosts[j]).sort();
    const price = Math.max(0, -(ranked[box.slots] ?? 0));
    certificate.value -= price * box.slots;
    certificate.magnitude += price * box.slots;
    for (const j of box.undecided) {
      reducedCosts[size + j] += price;
      sizes[size + j] += price;
    }
    return certificate.minimum(this.centre, box.lower, box.upper);
  }

  /** Whether multipliers of the rows are a Farkas proof that the box holds no feasible point. */
  provesInfeasible({ lower, upper }: Region, multipliers: Float64Array): boolean {
    this.addRows(multipliers);
    return this.certificate.provesInfeasible(this.centre, lower, upper);
  }

  /**
   * Moves the fit's point until the Lagrangian is level in the variables of `support` that have no
   * ridge and are off their bounds, or until their slopes cost the bound under `tolerance`. These
   * are Newton steps with the Hessian of the fit's last model. The point may leave the rows.
   */
  *level(
    support: readonly number[],
    { lower, upper }: Region,
    multipliers: Float64Array,
    tolerance: number,
  ): Task<void> {
    const { point } = this.fit;
    const { w, loss } = point;
    const flat = support.filter((j) => !loss.ridge[j] && lower[j] < w[j] && w[j] < upper[j]);
    this.addRows(multipliers);
    const { reducedCosts, sizes } = this.certificate;
    let inverse: Float64Array | undefined;
    for (let last = Infinity;;) {
      let charge = 0;
      let worst = 0;
      const slopes = flat.map((j) => {
        const { value, size } = point.derivativeIn(j);
        const slope = value + reducedCosts[j];
        const excess = Math.abs(slope) / (CERTIFICATE_MARGIN * (size + sizes[j]));
        if (excess > 1) charge += slope * (w[j] - (slope > 0 ? lower[j] : upper[j]));
        worst = Math.max(worst, excess || 0);
        return slope;
      });
      if (!(charge > tolerance && worst < last / 2)) return;
      last = worst;
      inverse ??= this.inverseHessian(flat);
      for (let k = 0; k < flat.length; k++) {
        for (let i = 0; i < flat.length; i++) {
          w[flat[k]] -= inverse[k * flat.length + i] * slopes[i];
        }
      }
      point.evaluate();
      yield;
    }
  }

  /** Starts the certificate anew, with just the rows. */
  private addRows(multipliers: Float64Array): void {
    const { certificate, centre, rows } = this;
    centre.set(this.fit.point.w);
    certificate.clear();
    this.rowScales.forEach((scale, r) =>
      certificate.addRow(rows, r, multipliers[r] / scale, centre)
    );
  }

  private inverseHessian(indices: readonly number[]): Float64Array {
    const { model } = this.fit;
    const order = indices.length;
    const matrix = new Float64Array(order * order);
    indices.forEach((j, k) => {
      const column = model.column(j);
      indices.forEach((other, i) => matrix[k * order + i] = column[other]);
    });
    indices.forEach((j, k) => {
      if (matrix[k * order + k] > ZERO_CURVATURE * model.diagonal[j]) pivotOn(matrix, order, k);
    });
    this.selection.work += order ** 3;
    return matrix;
  }
}
