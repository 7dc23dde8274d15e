/**
 * Evaluates one of many small sums ("parts") by itself, such as the terms of a separable objective,
 * with its derivative in one variable by forward-mode differentiation. It recurses from the part
 * down, so it suits shallow expressions. `tape.ts` explains the indexes `k`, `s` and `e`.
 */
import type { Affine } from "../graph/affine.ts";
import type { GraphNode } from "../graph/graph.ts";
import { Tape } from "./tape.ts";

/** A tape whose variables are set one at a time, and whose outputs are evaluated one at a time. */
export class PartTape extends Tape {
  /** After `valueWithSlope`: the part's derivative in the variable that was set last. */
  slope = 0;
  /** The slot of the variable that was set last, or -1. */
  private activeSlot = -1;
  /** By sum: its derivative in that variable. */
  private readonly tangents = new Float64Array(this.sums.length);
  /** By model variable: its slot, or -1 if no part depends on it. */
  private readonly slotOf: Int32Array;

  constructor(nodes: readonly GraphNode[], parts: readonly Affine[], variableCount: number) {
    super(nodes, parts);
    this.slotOf = new Int32Array(variableCount).fill(-1);
    this.variables.forEach((j, slot) => this.slotOf[j] = slot);
  }

  /** Sets a variable, and makes it the one that derivatives are taken in. The others keep their values. */
  set(variable: number, value: number): void {
    this.activeSlot = this.slotOf[variable];
    if (this.activeSlot >= 0) this.values[this.activeSlot] = value;
  }

  value(part: number): number {
    return this.evaluateSum(this.firstOutput + part, false);
  }

  /** Returns the value, and leaves the derivative in `slope`. */
  valueWithSlope(part: number): number {
    const s = this.firstOutput + part;
    const value = this.evaluateSum(s, true);
    this.slope = this.tangents[s];
    return value;
  }

  /** Returns the value of sum s, and leaves its derivative in `tangents` if that is wanted. */
  private evaluateSum(s: number, wantsSlope: boolean): number {
    const { slots, coefficients, values, tangents } = this;
    let total = this.constants[s];
    let slope = 0;
    for (let e = this.firstEntry[s], end = this.firstEntry[s + 1]; e < end; e++) {
      const slot = slots[e];
      const tangent = slot < this.variables.length
        ? Number(slot === this.activeSlot)
        : this.evaluateNode(slot, wantsSlope);
      total += coefficients[e] * values[slot];
      slope += coefficients[e] * tangent;
    }
    tangents[s] = slope;
    return total;
  }

  /** Computes the value of the node in this slot. Returns its derivative if wanted, and else 0. */
  private evaluateNode(slot: number, wantsSlope: boolean): number {
    const { sums, slopes, tangents } = this;
    const k = slot - this.variables.length;
    const first = this.firstSum[k];
    const end = this.firstSum[k + 1];
    for (let s = first; s < end; s++) sums[s] = this.snapped(s, this.evaluateSum(s, wantsSlope));
    this.values[slot] = this.applyFunction(k);
    if (!wantsSlope) return 0;
    this.computeSlopes(k);
    let slope = 0;
    // The test keeps an infinite partial derivative from making NaN of a constant argument.
    for (let s = first; s < end; s++) if (tangents[s] !== 0) slope += slopes[s] * tangents[s];
    return slope;
  }
}
