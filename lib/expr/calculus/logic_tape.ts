import { ROW_ROUNDING, WIDEST_TOLERANCE } from "../../base/tolerances.ts";
import type { Affine } from "../graph/affine.ts";
import { type GraphNode, holdsLogic } from "../graph/graph.ts";
import { LOGIC, type LogicFunction } from "../graph/logic_functions.ts";
import { Tape } from "./tape.ts";

/** How far a variable with this value may be from where it should be. */
export type Play = (variable: number, value: number) => number;

/** A tape that can evaluate the sums. */
export function tapeOf(nodes: readonly GraphNode[], outputs: readonly Affine[], play: Play): Tape {
  return holdsLogic(nodes, outputs)
    ? new LogicTape(nodes, outputs, play)
    : new Tape(nodes, outputs);
}

/**
 * Carries each value's tolerance along with it, so that a comparison is judged as a constraint
 * would be. One of a single variable gets no play: the point can be put exactly on its limit.
 */
class LogicTape extends Tape {
  private readonly errors: Float64Array;

  constructor(
    nodes: readonly GraphNode[],
    outputs: readonly Affine[],
    private readonly play: Play,
  ) {
    super(nodes, outputs);
    this.errors = new Float64Array(this.values.length);
  }

  override evaluate(x: ArrayLike<number>): number {
    const { values, errors, variables, firstSum, sums, params } = this;
    variables.forEach((j, slot) => errors[slot] = this.play(j, values[slot] = x[j]));
    for (let k = 0; k < params.length; k++) {
      const slot = variables.length + k;
      values[slot] = this.nodeValue(k);
      errors[slot] = 0;
      if (this.isStep(k)) continue;
      this.computeSlopes(k);
      for (let s = firstSum[k]; s < firstSum[k + 1]; s++) {
        const passed = this.playThrough(k, s, this.errorOf(s));
        if (passed < Infinity) errors[slot] += passed;
      }
    }
    for (let s = firstSum[params.length]; s < sums.length; s++) sums[s] = this.sumValue(s);
    return this.output(0);
  }

  /** Whatever is undefined is NaN here, so the outputs show it if it matters. */
  override isDefined(): boolean {
    return true;
  }

  protected override isStep(k: number): boolean {
    return this.joint[k]?.slopes === LOGIC.atMost.slopes;
  }

  private nodeValue(k: number): number {
    const { u, firstSum, firstEntry } = this;
    const fn = this.joint[k] as LogicFunction | undefined;
    const params = this.params[k];
    const first = firstSum[k];
    let isDefined = true;
    for (let s = first; s < firstSum[k + 1]; s++) {
      const value = this.argument(s);
      const edge = fn?.edge?.(value, params) ?? NaN;
      const isSingle = firstEntry[s + 1] - firstEntry[s] === 1 &&
        this.slots[firstEntry[s]] < this.variables.length;
      u[s - first] = this.sums[s] = Math.abs(value - edge) <= this.errorOf(s, !isSingle)
        ? edge
        : value;
      isDefined &&= Number.isFinite(value) && value !== this.poles[s];
    }
    if (!isDefined && fn !== LOGIC.all && (fn !== LOGIC.branch || u[0] !== 0)) return NaN;
    return fn
      ? fn.value(u, firstSum[k + 1] - first, params)
      : this.unary[k]!.value(u[0], params[0]);
  }

  private errorOf(s: number, hasPlay = true): number {
    const { slots, coefficients, values, errors } = this;
    let size = Math.abs(this.constants[s]);
    let carried = 0;
    for (let e = this.firstEntry[s]; e < this.firstEntry[s + 1]; e++) {
      size += Math.abs(coefficients[e] * values[slots[e]]);
      carried += Math.abs(coefficients[e]) * errors[slots[e]];
    }
    if (carried === 0 && ROW_ROUNDING * size >= 1 && this.isExactSum(s)) return 0;
    return ROW_ROUNDING * size +
      (hasPlay ? Math.min(carried, WIDEST_TOLERANCE + ROW_ROUNDING * size) : 0);
  }
}
