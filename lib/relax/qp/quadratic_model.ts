/** A quadratic objective in the dense form that the QP solver and the enumeration read. */
import { addScaled } from "../../algebra/dense/vectors.ts";
import { DENSE_SHARE } from "../../base/budgets.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { curvatureFloor } from "../../proof/curvature_floor.ts";

/**
 * A weighted sum of squares plus a linear part, as its value and gradient at a centre, and its
 * Hessian. The value and the gradient are computed from the original squares, so moving the centre
 * near the optimum avoids cancellation.
 */
export class QuadraticModel {
  /** The full symmetric matrix, row by row. */
  readonly hessian: Float64Array;
  readonly centre: Float64Array;
  readonly gradient: Float64Array;
  /** By variable: the sum of the absolute values of the terms in its entry of the gradient. */
  readonly gradientSizes: Float64Array;
  value = 0;
  /** The size of the terms in `value`, which bounds its rounding error. */
  magnitude = 0;
  /** The result of `curvatureFloor`: unset until it is asked for, and null if there is none. */
  private knownFloor?: Float64Array | null;
  private readonly tape: Tape;

  private constructor(nodes: readonly GraphNode[], sum: Affine, readonly size: number) {
    this.tape = new Tape(nodes, [sum]);
    this.hessian = new Float64Array(size * size);
    this.centre = new Float64Array(size);
    this.gradient = new Float64Array(size);
    this.gradientSizes = new Float64Array(size);
  }

  /**
   * Builds the model of a sum in n variables whose nodes are all squares of linear forms. Call
   * `moveTo` before reading it.
   */
  static *of(nodes: readonly GraphNode[], sum: Affine, n: number): Task<QuadraticModel> {
    const model = new QuadraticModel(nodes, sum, n);
    const { hessian } = model;
    let work = 0;
    for (let k = 0; k < sum.ids.length; k++) {
      if (sum.ids[k] < FIRST_NODE) continue;
      const [form] = nodes[sum.ids[k] - FIRST_NODE].args;
      addSquare(hessian, n, form, 2 * sum.coefficients[k]);
      work += form.ids.length ** 2;
      if (work < WORK_PER_PAUSE) continue;
      work = 0;
      yield;
    }
    for (let i = 1; i < n; i++) mirrorRow(hessian, n, i);
    return model;
  }

  /** A diagonal D for which H − D is proven positive semidefinite, if one is found. */
  *curvatureFloor(): Task<Float64Array | undefined> {
    if (this.knownFloor === undefined) {
      this.knownFloor = (yield* curvatureFloor(this.hessian, this.size)) ?? null;
    }
    return this.knownFloor ?? undefined;
  }

  /** Makes a point the centre. */
  moveTo(point: ArrayLike<number>): void {
    const { tape } = this;
    this.centre.set(point);
    this.value = tape.evaluate(point);
    const adjoints = tape.differentiate();
    const sizes = new Float64Array(adjoints.length);
    this.magnitude = tape.measureGradient(sizes) / 8;
    tape.variables.forEach((id, slot) => {
      this.gradient[id] = adjoints[slot];
      this.gradientSizes[id] = sizes[slot];
    });
  }
}

/** Adds factor·aa' to the lower triangle of the Hessian, where a holds the form's coefficients. */
function addSquare(
  hessian: Float64Array,
  n: number,
  { ids, coefficients }: Affine,
  factor: number,
): void {
  const dense = ids.length > DENSE_SHARE * n ? new Float64Array(n) : undefined;

  for (let a = 0; a < ids.length; a++) {
    const row = ids[a] * n;
    const scaled = factor * coefficients[a];
    if (dense) {
      dense[ids[a]] = coefficients[a];
      addScaled(hessian, row, dense, ids[a] + 1, scaled);
    } else for (let b = 0; b <= a; b++) hessian[row + ids[b]] += scaled * coefficients[b];
  }
}

function mirrorRow(matrix: Float64Array, n: number, i: number): void {
  for (let j = 0; j < i; j++) matrix[j * n + i] = matrix[i * n + j];
}
