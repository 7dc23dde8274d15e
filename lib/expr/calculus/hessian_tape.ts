/**
 * Dense Hessians of a sum of the expression graph, by the second-order chain rule:
 *
 *     ∇²F = Σ over nodes of  adjoint · J' H J
 *
 * H is the Hessian of a node's function in its own arguments, and the rows of J are the gradients of
 * those arguments in the variables, which one forward pass builds. `tape.ts` explains the indexes
 * `k` (node), `s` (sum) and `e` (entry).
 */
import { addScaled } from "../../algebra/dense/vectors.ts";
import { Tape } from "./tape.ts";

/** A tape that also gives second derivatives. */
export class HessianTape extends Tape {
  /** The diagonal part of one function's Hessian. */
  private readonly h = new Float64Array(this.u.length);
  /** The slots that occur in an argument. The nodes among them need their gradients. */
  private readonly innerSlots = new Set(this.slotsOf(0, this.firstOutput));
  /** Row k is the dense gradient of node k in the Hessian's variables. */
  private nodeGradients = new Float64Array(0);
  /** One sparse vector in the Hessian's variables: its values, and their rows in ascending order. */
  private entries = new Float64Array(0);
  private rows = new Int32Array(0);
  /** The vector v of one function's Hessian, diag(h) + s·v·v', and after it v'·J. */
  private factors = new Float64Array(0);
  /** For a function that declares `denseHessian`: that matrix H, followed by J'H. */
  private products = new Float64Array(0);

  /**
   * After `differentiate`: adds `factor` times the Hessian of the first output to the lower triangle
   * of `matrix`, which is `size` × `size`. `rowOf` gives each model variable's row, in ascending
   * order, or -1 to leave the variable out.
   */
  addHessian(factor: number, rowOf: Int32Array, matrix: Float64Array, size: number): void {
    const nodeCount = this.params.length;
    if (this.entries.length < size) {
      this.nodeGradients = new Float64Array(nodeCount * size);
      this.entries = new Float64Array(size);
      this.rows = new Int32Array(size);
    }
    const { nodeGradients, slopes } = this;
    for (let k = 0; k < nodeCount; k++) {
      const slot = this.variables.length + k;
      const weight = factor * this.adjoints[slot];
      const isInner = this.innerSlots.has(slot);
      if (isInner) nodeGradients.fill(0, k * size, (k + 1) * size);
      if (weight === 0) continue;
      if (this.joint[k]?.denseHessian) {
        this.addDense(k, weight, rowOf, matrix, size);
        continue;
      }
      const first = this.firstSum[k];
      const arity = this.loadArguments(k);
      const isJoint = this.joint[k] !== undefined;
      if (this.factors.length < arity + size) this.factors = new Float64Array(arity + size);
      const { factors } = this;
      if (isJoint) factors.fill(0);
      const rankWeight = weight * this.loadHessian(k, arity);
      for (let i = 0; i < arity; i++) {
        const length = this.loadGradient(first + i, rowOf, size);
        this.addOuterProduct(weight * this.h[i], length, matrix, size);
        if (isInner) this.addLoaded(nodeGradients, k * size, slopes[first + i], length);
        if (isJoint) this.addLoaded(factors, arity, factors[i], length);
      }
      if (isJoint) {
        this.loadDense(factors, arity, size);
        this.addOuterProduct(rankWeight, size, matrix, size);
      }
    }
  }

  /** Adds `weight` · J'HJ for a node whose function gives all of H. */
  private addDense(
    k: number,
    weight: number,
    rowOf: Int32Array,
    matrix: Float64Array,
    size: number,
  ): void {
    const { rows, entries } = this;
    const first = this.firstSum[k];
    const count = this.loadArguments(k);
    // An argument with no variable among the Hessian's plays no part.
    const among: number[] = [];
    for (let i = 0; i < count; i++) if (this.loadGradient(first + i, rowOf, size)) among.push(i);
    const arity = among.length;
    if (this.products.length < arity * (arity + size)) {
      this.products = new Float64Array(arity * (arity + size));
    }
    const hessian = this.products;
    const left = hessian.subarray(arity * arity).fill(0);
    this.joint[k]!.denseHessian!(this.u, count, this.params[k], among, hessian);
    for (let i = 0; i < arity; i++) {
      const length = this.loadGradient(first + among[i], rowOf, size);
      const row = hessian.subarray(i * arity);
      this.addLoaded(this.nodeGradients, k * size, this.slopes[first + among[i]], length);
      for (let e = 0; e < length; e++) addScaled(left, rows[e] * arity, row, arity, entries[e]);
    }
    for (let i = 0; i < arity; i++) {
      const length = this.loadGradient(first + among[i], rowOf, size);
      for (let e = 0; e < length; e++) {
        const column = rows[e];
        const scaled = weight * entries[e];
        for (let a = column; a < size; a++) {
          matrix[a * size + column] += scaled * left[a * arity + i];
        }
      }
    }
  }

  /** Writes the Hessian of node k's function at `u` to `h` and `factors`, and returns its s. */
  private loadHessian(k: number, arity: number): number {
    const { u, h, factors, slopes } = this;
    const joint = this.joint[k];
    const params = this.params[k];
    const first = this.firstSum[k];
    const f = this.values[this.variables.length + k];
    if (joint === undefined) {
      h[0] = this.unary[k]!.secondDerivative(u[0], params[0], f, slopes[first]);
      return 0;
    }
    // The vector v is the gradient, unless the function declares another.
    for (let i = 0; i < arity; i++) factors[i] = slopes[first + i];
    const s = joint.hessian(u, arity, params, f, factors, h);
    joint.rankOneVector?.(u, factors);
    return s;
  }

  /** Loads a sum's gradient into `rows` and `entries`, and returns its length. */
  private loadGradient(s: number, rowOf: Int32Array, size: number): number {
    const { slots, coefficients, variables, nodeGradients, entries, rows } = this;
    const end = this.firstEntry[s + 1];
    // Nodes come last in a sum, and have dense gradients.
    const isDense = end > this.firstEntry[s] && slots[end - 1] >= variables.length;
    let length = 0;
    for (; isDense && length < size; length++) {
      rows[length] = length;
      entries[length] = 0;
    }
    for (let e = this.firstEntry[s]; e < end; e++) {
      if (slots[e] >= variables.length) {
        const offset = (slots[e] - variables.length) * size;
        for (let j = 0; j < size; j++) entries[j] += coefficients[e] * nodeGradients[offset + j];
        continue;
      }
      const row = rowOf[variables[slots[e]]];
      if (row < 0) continue;
      if (!isDense) rows[length] = row;
      entries[isDense ? row : length++] = coefficients[e];
    }
    return length;
  }

  /** Loads `size` numbers of `source`, from `offset` on, into `rows` and `entries`. */
  private loadDense(source: Float64Array, offset: number, size: number): void {
    const { rows, entries } = this;
    for (let j = 0; j < size; j++) {
      rows[j] = j;
      entries[j] = source[offset + j];
    }
  }

  /** Adds a multiple of the loaded vector to the dense vector that starts at `offset` of `target`. */
  private addLoaded(target: Float64Array, offset: number, factor: number, length: number): void {
    const { rows, entries } = this;
    for (let e = 0; e < length; e++) target[offset + rows[e]] += factor * entries[e];
  }

  /** Adds `weight` · v·v', for the loaded vector v, to the lower triangle of `matrix`. */
  private addOuterProduct(
    weight: number,
    length: number,
    matrix: Float64Array,
    size: number,
  ): void {
    if (weight === 0) return;
    const { rows, entries } = this;
    for (let a = 0; a < length; a++) {
      const scaled = weight * entries[a];
      const offset = rows[a] * size;
      for (let b = 0; b <= a; b++) matrix[offset + rows[b]] += scaled * entries[b];
    }
  }
}
