import { Tape } from "./tape.ts";

/** A tape that also gives second derivatives. */
export class HessianTape extends Tape {
  private readonly h = new Float64Array(this.u.length);
  /** By node: whether it is another node's argument. */
  private readonly isInner = this.markInner();
  private nodeGradients = new Float64Array(0);
  private entries = new Float64Array(0);
  private roots = new Float64Array(0);
  private along = new Float64Array(0);
  private rows = new Int32Array(0);

  /**
   * Adds `factor` times the Hessian of the first output to the lower triangle of `matrix`, after
   * `differentiate`. `places` gives each model variable's row, ascending, or -1 to leave it out.
   */
  addHessian(factor: number, places: Int32Array, matrix: Float64Array, size: number): void {
    const { firstSum, slopes, u, g, h, isInner } = this;
    const n = this.variables.length;
    const count = this.params.length;
    if (this.entries.length < size) {
      this.nodeGradients = new Float64Array(count * size);
      this.entries = new Float64Array(size);
      this.along = new Float64Array(size);
      this.rows = new Int32Array(size);
    }
    const { nodeGradients: gradients, entries, rows, along } = this;
    for (let k = 0; k < count; k++) {
      const weight = factor * this.adjoints[n + k];
      const first = firstSum[k];
      const width = firstSum[k + 1] - first;
      const f = this.values[n + k];
      const fn = this.unary[k];
      const needsGradient = fn === undefined || isInner[k] === 1;
      if (needsGradient) gradients.fill(0, k * size, (k + 1) * size);
      if (weight === 0) continue;
      if (this.joint[k]?.roots) {
        this.addRoots(k, weight, places, matrix, size);
        continue;
      }
      let outer = 0;
      if (fn !== undefined) {
        h[0] = fn.secondDerivative(this.sums[first], this.params[k][0], f, slopes[first]);
      } else {
        for (let i = 0; i < width; i++) {
          u[i] = this.sums[first + i];
          g[i] = slopes[first + i];
        }
        outer = this.joint[k]!.hessian(u, width, this.params[k], f, g, h);
      }
      const axis = this.joint[k]?.axis;
      if (axis) axis(u, g);
      if (axis) along.fill(0);
      for (let i = 0; i < width; i++) {
        const length = this.listGradient(first + i, places, size);
        addOuterProduct(weight * h[i], rows, entries, length, matrix, size);
        for (let e = 0; axis && e < length; e++) along[rows[e]] += g[i] * entries[e];
        for (let e = 0; needsGradient && e < length; e++) {
          gradients[k * size + rows[e]] += slopes[first + i] * entries[e];
        }
      }
      if (outer === 0) continue;
      for (let j = 0; j < size; j++) {
        entries[rows[j] = j] = axis ? along[j] : gradients[k * size + j];
      }
      addOuterProduct(weight * outer, rows, entries, size, matrix, size);
    }
  }

  /** For a node whose Hessian is a sum of squares of forms in its arguments. */
  private addRoots(
    k: number,
    weight: number,
    places: Int32Array,
    matrix: Float64Array,
    size: number,
  ): void {
    const { u, rows, entries, nodeGradients } = this;
    const first = this.firstSum[k];
    const width = this.firstSum[k + 1] - this.firstSum[k];
    if (this.roots.length < width * (width + size)) {
      this.roots = new Float64Array(width * (width + size));
    }
    const { roots } = this;
    for (let i = 0; i < width; i++) u[i] = this.sums[first + i];
    this.joint[k]!.roots!(u, width, this.params[k], roots);
    const forms = roots.subarray(width * width).fill(0);
    for (let i = 0; i < width; i++) {
      const length = this.listGradient(first + i, places, size);
      for (let e = 0; e < length; e++) {
        nodeGradients[k * size + rows[e]] += this.slopes[first + i] * entries[e];
      }
      for (let r = 0; r < width; r++) {
        const root = roots[r * width + i];
        for (let e = 0; e < length; e++) forms[r * size + rows[e]] += root * entries[e];
      }
    }
    for (let r = 0; r < width; r++) {
      for (let j = 0; j < size; j++) entries[rows[j] = j] = forms[r * size + j];
      addOuterProduct(weight, rows, entries, size, matrix, size);
    }
  }

  /** Lists a sum's gradient in `rows` and `entries`, and returns its length. */
  private listGradient(s: number, places: Int32Array, size: number): number {
    const { slots, coefficients, variables, nodeGradients, entries, rows } = this;
    const end = this.firstEntry[s + 1];
    const isDense = end > this.firstEntry[s] && slots[end - 1] >= variables.length;
    let length = 0;
    for (; isDense && length < size; length++) entries[rows[length] = length] = 0;
    for (let e = this.firstEntry[s]; e < end; e++) {
      if (slots[e] >= variables.length) {
        const from = (slots[e] - variables.length) * size;
        for (let j = 0; j < size; j++) entries[j] += coefficients[e] * nodeGradients[from + j];
        continue;
      }
      const row = places[variables[slots[e]]];
      if (row < 0) continue;
      if (!isDense) rows[length] = row;
      entries[isDense ? row : length++] = coefficients[e];
    }
    return length;
  }

  private markInner(): Uint8Array {
    const marks = new Uint8Array(this.params.length);
    for (const slot of this.slots.subarray(0, this.firstEntry[this.firstSum[marks.length]])) {
      if (slot >= this.variables.length) marks[slot - this.variables.length] = 1;
    }
    return marks;
  }
}

function addOuterProduct(
  weight: number,
  rows: Int32Array,
  entries: Float64Array,
  length: number,
  matrix: Float64Array,
  size: number,
): void {
  if (weight === 0) return;
  for (let a = 0; a < length; a++) {
    const scaled = weight * entries[a];
    const from = rows[a] * size;
    for (let b = 0; b <= a; b++) matrix[from + rows[b]] += scaled * entries[b];
  }
}
