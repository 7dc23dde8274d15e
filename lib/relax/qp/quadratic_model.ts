import { addScaled } from "../../algebra/dense/vectors.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { curvatureFloor } from "../../proof/curvature_floor.ts";

/**
 * A sum of squares as value, gradient and dense Hessian about a centre. The first two come from
 * the squares as written, so moving the centre near the optimum restores every digit.
 */
export class QuadraticModel {
  readonly hessian: Float64Array;
  readonly centre: Float64Array;
  readonly gradient: Float64Array;
  /** The total size of the terms in each entry of the gradient. */
  readonly gradientSizes: Float64Array;
  value = 0;
  /** The size of the terms in `value`. */
  magnitude = 0;
  private knownFloor?: Float64Array | null;
  private readonly tape: Tape;

  private constructor(nodes: readonly GraphNode[], sum: Affine, readonly size: number) {
    this.tape = new Tape(nodes, [sum]);
    this.hessian = new Float64Array(size * size);
    this.centre = new Float64Array(size);
    this.gradient = new Float64Array(size);
    this.gradientSizes = new Float64Array(size);
  }

  static *of(nodes: readonly GraphNode[], sum: Affine, n: number): Task<QuadraticModel> {
    const model = new QuadraticModel(nodes, sum, n);
    const { hessian } = model;
    for (let k = 0, work = 0; k < sum.ids.length; k++) {
      if (sum.ids[k] < FIRST_NODE) continue;
      const [form] = nodes[sum.ids[k] - FIRST_NODE].args;
      addSquare(hessian, n, form, 2 * sum.coefficients[k]);
      if ((work += form.ids.length ** 2) < WORK_PER_PAUSE) continue;
      work = 0;
      yield;
    }
    for (let i = 1; i < n; i++) mirrorRow(hessian, n, i);
    return model;
  }

  /** A diagonal that the Hessian is proven to exceed, if it has one. */
  *curvatureFloor(): Task<Float64Array | undefined> {
    if (this.knownFloor === undefined) {
      this.knownFloor = (yield* curvatureFloor(this.hessian, this.size)) ?? null;
    }
    return this.knownFloor ?? undefined;
  }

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

/** Adds to the lower triangle. */
function addSquare(
  hessian: Float64Array,
  n: number,
  { ids, coefficients }: Affine,
  factor: number,
): void {
  const dense = 3 * ids.length > n ? new Float64Array(n) : undefined;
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
