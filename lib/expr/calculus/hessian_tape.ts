/**
 * Dense Hessians of a sum of the expression graph, by the second-order chain rule:
 *
 *     ∇²F = Σ over nodes of  adjoint · J' H J
 *
 * H is the Hessian of a node's function in its own arguments, and the rows of J are the gradients of
 * those arguments in the variables, which one forward pass builds. `tape.ts` explains the indexes
 * `k` (node), `s` (sum) and `e` (entry).
 */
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
  /** The rows v of one function's Hessian, diag(h) + s·Σ v·v', and after them the rows v'·J. */
  private factors = new Float64Array(0);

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
      const first = this.firstSum[k];
      const arity = this.loadArguments(k);
      const rank = this.rankOf(k, arity);
      const end = rank * (arity + size);
      if (this.factors.length < end) this.factors = new Float64Array(end);
      const { factors } = this;
      if (rank > 0) factors.fill(0, 0, end);
      const rankWeight = weight * this.loadHessian(k, arity);
      for (let i = 0; i < arity; i++) {
        const length = this.loadGradient(first + i, rowOf, size);
        this.addOuterProduct(weight * this.h[i], length, matrix, size);
        if (isInner) this.addLoaded(nodeGradients, k * size, slopes[first + i], length);
        for (let r = 0; r < rank; r++) {
          this.addLoaded(factors, rank * arity + r * size, factors[r * arity + i], length);
        }
      }
      for (let offset = rank * arity; offset < end; offset += size) {
        this.loadDense(factors, offset, size);
        this.addOuterProduct(rankWeight, size, matrix, size);
      }
    }
  }

  /** How many rows v the Hessian of node k's function has, beside its diagonal. */
  private rankOf(k: number, arity: number): number {
    const joint = this.joint[k];
    if (joint === undefined) return 0;
    return joint.hessianFactor ? arity : 1;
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
    if (joint.hessianFactor) {
      h.fill(0);
      joint.hessianFactor(u, arity, params, factors);
      return 1;
    }
    // The one row is the gradient, unless the function declares another.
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
