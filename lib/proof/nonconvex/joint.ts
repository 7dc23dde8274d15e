/**
 * A function of the registry that cannot be taken apart, such as a user's own. All that is known of it
 * is its interval range, and its value once its arguments are fixed.
 */
import type { JointFunction, Params } from "../../expr/functions/entry.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { type ArgumentBox, EMPTY, type TermMathematics, widened } from "./term_function.ts";

export class Joint implements TermMathematics {
  constructor(
    private readonly fn: JointFunction,
    private readonly params: Params,
    private readonly arity: number,
  ) {}

  evaluate(u: Float64Array, slopes: Float64Array): number {
    const value = this.fn.value(u, this.arity, this.params);
    this.fn.gradient(u, this.arity, this.params, value, slopes);
    return value;
  }

  range({ lower, upper }: ArgumentBox): Interval {
    const over = Array.from({ length: this.arity }, (_, k): Interval => [lower[k], upper[k]]);
    if (over.some(([low, high]) => low < high)) return widened(this.fn.range(over, this.params));
    const value = this.fn.value(lower, this.arity, this.params);
    return Number.isFinite(value) ? widened([value, value]) : EMPTY;
  }

  narrow(): void {}

  estimate(): number {
    return NaN;
  }
}
