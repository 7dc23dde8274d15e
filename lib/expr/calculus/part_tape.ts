import type { Affine } from "../graph/affine.ts";
import type { GraphNode } from "../graph/graph.ts";
import { Tape } from "./tape.ts";

/** A tape of many small outputs, each of which can be evaluated by itself. */
export class PartTape extends Tape {
  /** After `valueWithSlope`: the derivative in the variable that was last set. Others in a part are fixed. */
  slope = 0;
  private moved = -1;
  private readonly slotOf: Int32Array;
  private readonly firstOutput: number;

  constructor(nodes: readonly GraphNode[], parts: readonly Affine[], variableCount: number) {
    super(nodes, parts);
    this.slotOf = new Int32Array(variableCount).fill(-1);
    this.variables.forEach((j, slot) => this.slotOf[j] = slot);
    this.firstOutput = this.firstSum[this.params.length];
  }

  set(variable: number, value: number): void {
    const slot = this.moved = this.slotOf[variable];
    if (slot >= 0) this.values[slot] = value;
  }

  value(part: number): number {
    return this.descend(this.firstOutput + part, false);
  }

  valueWithSlope(part: number): number {
    return this.descend(this.firstOutput + part, true);
  }

  private descend(s: number, wantsSlope: boolean): number {
    const { slots, coefficients, values, sums, firstSum } = this;
    const n = this.variables.length;
    let total = this.constants[s];
    let slope = 0;
    for (let e = this.firstEntry[s], end = this.firstEntry[s + 1]; e < end; e++) {
      const k = slots[e] - n;
      if (k < 0) {
        total += coefficients[e] * values[slots[e]];
        if (slots[e] === this.moved) slope += coefficients[e];
        continue;
      }
      const first = firstSum[k];
      const width = firstSum[k + 1] - first;
      for (let i = first; i < first + width; i++) {
        sums[i] = this.snapped(i, this.descend(i, wantsSlope));
        this.slopes[i] = this.slope;
      }
      const fn = this.unary[k];
      if (fn !== undefined) {
        const f = values[n + k] = fn.value(sums[first], this.params[k][0]);
        total += coefficients[e] * f;
        if (wantsSlope && this.slope !== 0) {
          slope += coefficients[e] * fn.slope(sums[first], this.params[k][0], f) * this.slope;
        }
        continue;
      }
      for (let i = 0; i < width; i++) this.u[i] = sums[first + i];
      const f = values[n + k] = this.joint[k]!.value(this.u, width, this.params[k]);
      total += coefficients[e] * f;
      if (!wantsSlope) continue;
      this.joint[k]!.slopes(this.u, width, this.params[k], f, this.g);
      for (let i = 0; i < width; i++) {
        if (this.slopes[first + i] !== 0) {
          slope += coefficients[e] * this.g[i] * this.slopes[first + i];
        }
      }
    }
    this.slope = slope;
    return total;
  }
}
