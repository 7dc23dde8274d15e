import { finish } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import {
  countVariables,
  expandQuadratic,
  type QuadraticForm,
  splitQuadratic,
} from "../../expr/graph/quadratic.ts";
import type { Formulation } from "../../problem/problem.ts";

/** The quadratic part of an objective as a matrix and a gradient, so that a trial move costs only its own variables. */

const MOST_VARIABLES = 2000;
const MOST_PRODUCTS = 2e7;
/** With fewer terms for each variable, going through them is as quick. */
const LEAST_TERMS = 8;

export class DenseQuadratic {
  value = 0;
  /** By variable of the model: its place in the matrix, or -1. */
  readonly places: Int32Array;
  private readonly gradient: Float64Array;

  static of({ nodes, domains }: Formulation, objective: Affine): DenseQuadratic | undefined {
    const { terms, rest } = splitQuadratic(nodes, objective);
    const n = countVariables(terms);
    let entries = 0;
    let products = 0;
    for (const { left, right } of terms) {
      entries += left.ids.length + right.ids.length;
      products += left.ids.length * right.ids.length;
    }
    if (!n || n > MOST_VARIABLES || products > MOST_PRODUCTS || entries < LEAST_TERMS * n) {
      return undefined;
    }
    return new DenseQuadratic(finish(expandQuadratic(terms)), rest, domains.length);
  }

  private constructor(private readonly form: QuadraticForm, readonly rest: Affine, count: number) {
    this.places = new Int32Array(count).fill(-1);
    form.variables.forEach((j, place) => this.places[j] = place);
    this.gradient = new Float64Array(form.variables.length);
  }

  get size(): number {
    return this.gradient.length;
  }

  load(x: Float64Array): void {
    const { variables, linear, constant } = this.form;
    this.gradient.set(linear);
    this.value = constant;
    variables.forEach((j, place) => x[j] && this.move(place, x[j]));
  }

  /** How much the value would rise if the first `count` places moved by these steps. */
  rise(places: Int32Array, steps: Float64Array, count: number): number {
    const { gradient, gradient: { length: n }, form: { matrix } } = this;
    let rise = 0;
    for (let a = 0; a < count; a++) {
      const row = places[a] * n;
      let slope = gradient[places[a]] + matrix[row + places[a]] * steps[a];
      for (let b = 0; b < a; b++) slope += 2 * matrix[row + places[b]] * steps[b];
      rise += slope * steps[a];
    }
    return rise;
  }

  move(place: number, step: number): void {
    const { gradient, gradient: { length: n }, form: { matrix } } = this;
    const row = place * n;
    this.value += step * (gradient[place] + matrix[row + place] * step);
    for (let k = 0; k < n; k++) gradient[k] += 2 * step * matrix[row + k];
  }
}
