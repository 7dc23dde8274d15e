/**
 * Evaluates the dense quadratic part of an objective during local search, from its matrix and its
 * gradient. A trial move then costs only the square of the number of variables that it changes, where
 * invariants would recompute every product that they are in. Only an accepted move updates the gradient.
 */
import { DENSE_TERM_ENTRIES } from "../../base/budgets.ts";
import { finish } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import {
  countVariables,
  expandQuadratic,
  type QuadraticForm,
  splitQuadratic,
} from "../../expr/graph/quadratic.ts";
import { type Formulation, objectiveWithoutConstant } from "../../problem/problem.ts";
import type { Trail } from "./trail.ts";

/** Splits the objective, without its constant, into a quadratic form and the rest. There is no form if it is sparse or too large. */
export function splitObjective(model: Formulation): { form?: QuadraticForm; rest: Affine } {
  const { maxDenseProducts } = model.settings.heuristics;
  const objective = objectiveWithoutConstant(model);
  const { terms, rest } = splitQuadratic(model.nodes, objective);
  const n = countVariables(terms);
  let entries = 0;
  let products = 0;
  for (const { left, right } of terms) {
    entries += left.ids.length + right.ids.length;
    products += left.ids.length * right.ids.length;
  }
  const isSuited = n > 0 && Math.max(n * n, products) <= maxDenseProducts &&
    entries >= DENSE_TERM_ENTRIES * n;
  return isSuited ? { form: finish(expandQuadratic(terms)), rest } : { rest: objective };
}

export class DenseQuadratic {
  /** The form's value at the current point. */
  value = 0;
  private readonly gradient: Float64Array;
  /** By index into the evaluator's values: its row of the matrix, or -1. */
  private readonly rowOf: Int32Array;
  /** Work arrays: the rows of the variables that the trial move changes, and their steps. */
  private readonly rows: Int32Array;
  private readonly steps: Float64Array;

  /** `values` has the values of the variables, and `counter` is charged for the work. */
  constructor(
    private readonly form: QuadraticForm,
    private readonly values: Trail,
    private readonly counter: { work: number },
  ) {
    const n = form.variables.length;
    this.gradient = new Float64Array(n);
    this.rowOf = new Int32Array(values.now.length).fill(-1);
    form.variables.forEach((j, row) => this.rowOf[j] = row);
    this.rows = new Int32Array(n);
    this.steps = new Float64Array(n);
  }

  /** Computes the value and the gradient from scratch. */
  load(): void {
    const { variables, linear, constant } = this.form;
    const { now } = this.values;
    this.gradient.set(linear);
    this.value = constant;
    variables.forEach((j, row) => {
      if (now[j] !== 0) this.applyStep(row, now[j]);
    });
  }

  /** How much the trial move increases the form. */
  increase(): number {
    const { gradient, rows, steps } = this;
    const { matrix } = this.form;
    const count = this.listSteps();
    let increase = 0;
    for (let a = 0; a < count; a++) {
      const start = rows[a] * gradient.length;
      let slope = gradient[rows[a]] + matrix[start + rows[a]] * steps[a];
      for (let b = 0; b < a; b++) slope += 2 * matrix[start + rows[b]] * steps[b];
      increase += slope * steps[a];
    }
    this.counter.work += count * count;
    return increase;
  }

  /** Takes the trial move's steps. It must come before the values are committed. */
  commit(): void {
    const count = this.listSteps();
    for (let k = 0; k < count; k++) this.applyStep(this.rows[k], this.steps[k]);
  }

  /** Fills `rows` and `steps`, and returns how many there are. */
  private listSteps(): number {
    const { now, before, changed, count } = this.values;
    let length = 0;
    for (let k = 0; k < count; k++) {
      const j = changed[k];
      if (this.rowOf[j] < 0) continue;
      this.rows[length] = this.rowOf[j];
      this.steps[length++] = now[j] - before[j];
    }
    return length;
  }

  private applyStep(row: number, step: number): void {
    const { gradient } = this;
    const { matrix } = this.form;
    const n = gradient.length;
    const start = row * n;
    this.value += step * (gradient[row] + matrix[start + row] * step);
    for (let k = 0; k < n; k++) gradient[k] += 2 * step * matrix[start + k];
    this.counter.work += n / 3;
  }
}
