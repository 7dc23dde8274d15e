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
  /** By node: 1 if it occurs in another node's argument, which then needs its gradient. */
  private readonly isInner = this.markInner();
  /** Row k is the dense gradient of node k in the Hessian's variables. */
  private nodeGradients = new Float64Array(0);
  /** One sparse vector in the Hessian's variables: its values, and their rows in ascending order. */
  private entries = new Float64Array(0);
  private rows = new Int32Array(0);
  /** J'v, for the rank-one part v·v' of a function that declares an `rankOneVector`. */
  private rankOneVector = new Float64Array(0);
  /** For a function that declares `hessianFactor`: its factor R with R'R = H, followed by R·J. */
  private factors = new Float64Array(0);

  /**
   * After `differentiate`: adds `factor` times the Hessian of the first output to the lower triangle
   * of `matrix`, which is `size` × `size`. `rowOf` gives each model variable's row, in ascending
   * order, or -1 to leave the variable out.
   */
  addHessian(factor: number, rowOf: Int32Array, matrix: Float64Array, size: number): void {
    const { firstSum, slopes, u, g, h, isInner } = this;
    const n = this.variables.length;
    const nodeCount = this.params.length;
    if (this.entries.length < size) {
      this.nodeGradients = new Float64Array(nodeCount * size);
      this.entries = new Float64Array(size);
      this.rankOneVector = new Float64Array(size);
      this.rows = new Int32Array(size);
    }
    const { nodeGradients, rankOneVector } = this;
    for (let k = 0; k < nodeCount; k++) {
      const weight = factor * this.adjoints[n + k];
      const joint = this.joint[k];
      const needsGradient = joint !== undefined || isInner[k] === 1;
      if (needsGradient) nodeGradients.fill(0, k * size, (k + 1) * size);
      if (weight === 0) continue;
      if (joint?.hessianFactor) {
        this.addFactored(k, weight, rowOf, matrix, size);
        continue;
      }

      // H is diag(h) + rankOneWeight · v·v', where v is the function's gradient unless it has an axis.
      const first = firstSum[k];
      const arity = this.loadArguments(k);
      const f = this.values[n + k];
      let rankOneWeight = 0;
      if (joint === undefined) {
        h[0] = this.unary[k]!.secondDerivative(u[0], this.params[k][0], f, slopes[first]);
      } else {
        for (let i = 0; i < arity; i++) g[i] = slopes[first + i];
        rankOneWeight = joint.hessian(u, arity, this.params[k], f, g, h);
      }
      const axis = joint?.rankOneVector;
      if (axis) {
        axis(u, g);
        rankOneVector.fill(0);
      }
      for (let i = 0; i < arity; i++) {
        const length = this.loadGradient(first + i, rowOf, size);
        this.addOuterProduct(weight * h[i], length, matrix, size);
        if (axis) this.addLoaded(rankOneVector, 0, g[i], length);
        if (needsGradient) this.addLoaded(nodeGradients, k * size, slopes[first + i], length);
      }
      if (rankOneWeight === 0) continue;
      if (axis) this.loadDense(rankOneVector, 0, size);
      else this.loadDense(nodeGradients, k * size, size);
      this.addOuterProduct(weight * rankOneWeight, size, matrix, size);
    }
  }

  /** Adds `weight` · (R·J)'(R·J) for a node whose function gives its Hessian as R'R. */
  private addFactored(
    k: number,
    weight: number,
    rowOf: Int32Array,
    matrix: Float64Array,
    size: number,
  ): void {
    const first = this.firstSum[k];
    const arity = this.loadArguments(k);
    if (this.factors.length < arity * (arity + size)) {
      this.factors = new Float64Array(arity * (arity + size));
    }
    const { factors } = this;
    this.joint[k]!.hessianFactor!(this.u, arity, this.params[k], factors);
    const product = factors.subarray(arity * arity).fill(0);
    for (let i = 0; i < arity; i++) {
      const length = this.loadGradient(first + i, rowOf, size);
      this.addLoaded(this.nodeGradients, k * size, this.slopes[first + i], length);
      for (let r = 0; r < arity; r++) {
        this.addLoaded(product, r * size, factors[r * arity + i], length);
      }
    }
    for (let r = 0; r < arity; r++) {
      this.loadDense(product, r * size, size);
      this.addOuterProduct(weight, size, matrix, size);
    }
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

  private markInner(): Uint8Array {
    const marks = new Uint8Array(this.params.length);
    for (const slot of this.slots.subarray(0, this.firstEntry[this.firstOutput])) {
      if (slot >= this.variables.length) marks[slot - this.variables.length] = 1;
    }
    return marks;
  }
}
