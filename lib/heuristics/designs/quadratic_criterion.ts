/** A dense quadratic term of an objective, as one or two of its variables change at a time. */
import { addScaled } from "../../algebra/dense/vectors.ts";
import { SPARSE_ENTRY_WORK } from "../../base/budgets.ts";
import type { QuadraticForm } from "../../expr/graph/quadratic.ts";
import type { Change, Criterion } from "./design_criterion.ts";

export class QuadraticCriterion implements Criterion {
  work = 0;
  private readonly gradient: Float64Array;
  /** By variable: its row of the form's matrix, or -1. */
  private readonly rowOf: Int32Array;

  constructor(private readonly form: QuadraticForm, variableCount: number) {
    this.gradient = new Float64Array(form.variables.length);
    this.rowOf = new Int32Array(variableCount).fill(-1);
    form.variables.forEach((j, row) => this.rowOf[j] = row);
  }

  reset(x: Float64Array): void {
    this.gradient.set(this.form.linear);
    for (const variable of this.form.variables) this.shift({ variable, step: x[variable] });
  }

  costOf(first: Change, second: Change): number {
    const { gradient, rowOf } = this;
    const { matrix } = this.form;
    const n = gradient.length;
    const a = first.variable < 0 ? -1 : rowOf[first.variable];
    const b = second.variable < 0 ? -1 : rowOf[second.variable];
    let cost = 0;
    if (a >= 0) cost += first.step * (gradient[a] + first.step * matrix[a * n + a]);
    if (b >= 0) cost += second.step * (gradient[b] + second.step * matrix[b * n + b]);
    if (a >= 0 && b >= 0) cost += 2 * first.step * second.step * matrix[a * n + b];
    this.work += SPARSE_ENTRY_WORK;
    return cost;
  }

  apply(first: Change, second: Change): void {
    this.shift(first);
    this.shift(second);
  }

  private shift({ variable, step }: Change): void {
    const { gradient } = this;
    const row = variable < 0 ? -1 : this.rowOf[variable];
    if (row < 0) return;
    const n = gradient.length;
    addScaled(gradient, 0, this.form.matrix.subarray(row * n), n, 2 * step);
    this.work += n;
  }
}
