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
    return this.evaluateSum(this.firstOutput + part, true);
  }

  /** Returns the value of sum s, and leaves its derivative in `slope` if that is wanted. */
  private evaluateSum(s: number, wantsSlope: boolean): number {
    const { slots, coefficients, values, sums, firstSum } = this;
    // Here `gradient` holds each argument's derivative in the active variable.
    const argumentSlopes = this.slopes;
    const n = this.variables.length;
    let total = this.constants[s];
    let slope = 0;
    for (let e = this.firstEntry[s], end = this.firstEntry[s + 1]; e < end; e++) {
      const k = slots[e] - n;
      if (k < 0) {
        total += coefficients[e] * values[slots[e]];
        if (slots[e] === this.activeSlot) slope += coefficients[e];
        continue;
      }
      const first = firstSum[k];
      for (let i = first; i < firstSum[k + 1]; i++) {
        sums[i] = this.snapped(i, this.evaluateSum(i, wantsSlope));
        argumentSlopes[i] = this.slope;
      }
      const fn = this.unary[k];
      if (fn !== undefined) {
        const f = fn.value(sums[first], this.params[k][0]);
        values[n + k] = f;
        total += coefficients[e] * f;
        if (wantsSlope && this.slope !== 0) {
          slope += coefficients[e] * fn.slope(sums[first], this.params[k][0], f) * this.slope;
        }
        continue;
      }
      const arity = this.loadArguments(k);
      const f = this.joint[k]!.value(this.u, arity, this.params[k]);
      values[n + k] = f;
      total += coefficients[e] * f;
      if (!wantsSlope) continue;
      this.joint[k]!.gradient(this.u, arity, this.params[k], f, this.g);
      for (let i = 0; i < arity; i++) {
        // The test keeps an infinite partial derivative from making NaN of a constant argument.
        if (argumentSlopes[first + i] !== 0) {
          slope += coefficients[e] * this.g[i] * argumentSlopes[first + i];
        }
      }
    }
    this.slope = slope;
    return total;
  }
}
