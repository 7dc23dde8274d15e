/**
 * Evaluates expressions that hold comparisons, tables and other functions that jump. Each value
 * carries an error bound, and an argument within its bound of a jump counts as on the jump. So the
 * comparison `x + y <= 1` is true at just the points where the checker would accept it as a row.
 * `tape.ts` explains the indexes `k` (node), `s` (sum) and `e` (entry).
 */
import { MAX_ROW_TOLERANCE, ROW_ROUNDING } from "../../base/tolerances.ts";
import type { LogicFunction } from "../functions/entry.ts";
import type { Affine } from "../graph/affine.ts";
import { containsLogic, type GraphNode } from "../graph/graph.ts";
import { Tape } from "./tape.ts";

/** The tolerance of a variable that has this value: how far it may be from where it should be. */
export type VariableTolerance = (variable: number, value: number) => number;

/** A tape for any outputs. The tolerances matter only if those hold logic. */
export function tapeOf(
  nodes: readonly GraphNode[],
  outputs: readonly Affine[],
  toleranceOf: VariableTolerance,
): Tape {
  return containsLogic(nodes, outputs)
    ? new LogicTape(nodes, outputs, toleranceOf)
    : new Tape(nodes, outputs);
}

/** A tape for outputs that hold logic. */
export class LogicTape extends Tape {
  /** By slot: how far the value can move when each variable moves by its tolerance. */
  private readonly errors: Float64Array = new Float64Array(this.values.length);

  /** `loneShare` is the share of its tolerance that a lone variable gets at a limit other than 0. */
  constructor(
    nodes: readonly GraphNode[],
    outputs: readonly Affine[],
    private readonly toleranceOf: VariableTolerance,
    private readonly loneShare = 0,
  ) {
    super(nodes, outputs);
  }

  override evaluate(x: ArrayLike<number>): number {
    this.variables.forEach((j, slot) => this.errors[slot] = this.toleranceOf(j, x[j]));
    return super.evaluate(x);
  }

  /** An undefined node is NaN here, which reaches an output unless it is in a branch not taken. */
  override isDefined(): boolean {
    return true;
  }

  protected override absorbsErrors(k: number): boolean {
    const fn: LogicFunction | undefined = this.joint[k];
    return fn?.isPiecewiseConstant === true;
  }

  /** Also bounds the node's error, from those of its arguments. */
  protected override nodeValue(k: number): number {
    const { values, errors, firstSum } = this;
    const slot = this.variables.length + k;
    values[slot] = this.valueAtJumps(k);
    errors[slot] = 0;
    if (this.absorbsErrors(k)) return values[slot];
    this.computeSlopes(k);
    for (let s = firstSum[k]; s < firstSum[k + 1]; s++) {
      const passed = this.passedTolerance(k, s, this.errorOf(s, 1));
      if (passed < Infinity) errors[slot] += passed;
    }
    return values[slot];
  }

  /** Computes node k's arguments, snaps each to a jump within its error, and applies its function. */
  private valueAtJumps(k: number): number {
    const { u, firstSum, firstEntry } = this;
    const fn: LogicFunction | undefined = this.joint[k];
    const params = this.params[k];
    const first = firstSum[k];
    let isDefined = true;
    for (let s = first; s < firstSum[k + 1]; s++) {
      const value = this.argument(s);
      const jump = fn?.nearestBreakpoint?.(value, params) ?? NaN;
      // The checker gives a lone variable no tolerance, since a point can put it exactly on the jump.
      const isLoneVariable = firstEntry[s + 1] - firstEntry[s] === 1 &&
        this.slots[firstEntry[s]] < this.variables.length;
      const loneShare = this.constants[s] === jump ? 0 : this.loneShare;
      const share = isLoneVariable ? loneShare : 1;
      this.sums[s] = Math.abs(value - jump) <= this.errorOf(s, share) ? jump : value;
      isDefined &&= Number.isFinite(value) && value !== this.poles[s];
    }
    const result = this.applyFunction(k);
    return isDefined || fn?.toleratesUndefined?.(u) ? result : NaN;
  }

  /** A bound on a sum's error from rounding and from a share of the variables' tolerances. */
  private errorOf(s: number, share: number): number {
    const carried = this.sizeOfEntries(s, this.errors);
    const rounding = ROW_ROUNDING * this.sizeOfSum(s);
    // An allowance of 1 or more would confuse neighbouring integers, whose sums need none.
    if (carried === 0 && rounding >= 1 && this.isExactSum(s)) return 0;
    return share ? rounding + share * Math.min(carried, MAX_ROW_TOLERANCE + rounding) : rounding;
  }
}
