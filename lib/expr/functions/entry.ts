/**
 * What a function declares about itself in the registry (`registry.ts`). Evaluation, derivatives,
 * interval bounds, the composition rules for convexity (Grant, Boyd and Ye, 2006), the parser and
 * the typeset view all read these declarations.
 *
 * Throughout, `u` is the argument or the list of arguments, `p` the fixed parameter or the list of
 * them (such as the exponent of a power), `f` the function's value at `u`, and `g` its derivative
 * or gradient there. Outside its domain a function's value is NaN.
 *
 * An entry has no separate convex or concave envelope. On an interval where `curvature` has a sign,
 * tangents from `slope` bound the function on one side, and the secant bounds it on the other.
 * `proof/nonconvex/curve.ts` joins such intervals.
 */
import type { Interval, Sign } from "./intervals.ts";

export type Params = readonly number[];

/** How expression text calls a function directly. */
export interface CallSyntax {
  /** The name that users write. */
  readonly name: string;
  /** The call as TeX, from the TeX of its arguments. The default is `name(…)` in upright type. */
  tex?(args: readonly string[]): string;
}

/** A call that applies a function of one argument to each element of an array. */
export interface ElementwiseCall extends CallSyntax {
  /** Set if an optional second argument, which must be a constant, gives the parameter `p`. */
  readonly parameter?: {
    /** With `requirement`, this makes the message "<description> must be <requirement>". */
    readonly description: string;
    readonly requirement: string;
    readonly defaultValue: number;
    isValid(p: number): boolean;
  };
}

/** A call that reduces an array, or several arguments, to one value, as `max` does. */
export interface ReducingCall extends CallSyntax {
  /** Set if the function of a single argument is that argument, and so needs no node. */
  readonly isIdentityOfOne?: boolean;
}

/** What any function may declare. Leaving a flag out claims nothing. */
export interface FunctionProperties {
  /** The function as mathjs text, from the text of its arguments. The default is `name(…)`. */
  text?(u: readonly string[], p: Params): string;
  /** Whether it is defined and convex for all arguments, so that no proof rests on their bounds. */
  isConvexEverywhere?(p: Params): boolean;
  /** Set if it is convex and piecewise linear, so that linear rows describe its epigraph. */
  readonly isPiecewiseLinear?: boolean;
  /** Set if it has a kink wherever its value is 0, as a norm has. Its subgradient there is 0. */
  readonly hasKinkAtZero?: boolean;
  /** Set if only its values and subgradients are of use. It may have kinks, and `hessian` gives 0. */
  readonly hasNoHessian?: boolean;
  /** Set if it is the product of the powers `u[k] ^ p[k]`. */
  readonly isProductOfPowers?: boolean;
  /** Whether it may be undefined at points that only its `value` can tell. */
  hasUnknownDomain?(p: Params): boolean;
  /** Set if its arguments are the weights of a matrix that must be positive definite. */
  readonly needsDefiniteMatrix?: boolean;
}

/** A function of one argument. Most ignore the parameter, which is then 0. */
export interface UnaryFunction extends FunctionProperties {
  /** Absent if only rewrites make the function, or if `values/calls.ts` has a special call for it. */
  readonly call?: ElementwiseCall;
  value(u: number, p: number): number;
  /** The derivative, or a subgradient at a kink. */
  slope(u: number, p: number, f: number): number;
  secondDerivative(u: number, p: number, f: number, g: number): number;
  /** The derivative as mathjs text that can stand as a factor, from the text of the argument. */
  derivativeText(u: string, p: number): string;
  /** 1 if convex and -1 if concave on the part of an interval in the domain, else 0. */
  curvature(over: Interval, p: number): Sign;
  /** 1 if nondecreasing and -1 if nonincreasing on the part of an interval in the domain, else 0. */
  monotonicity(over: Interval, p: number): Sign;
  /**
   * The first argument above `u` at which the curvature changes its sign. If this is absent, it may
   * change only at 0.
   */
  nextInflection?(u: number, p: number): number;
  /** The argument at which the value is `f`. Where two have that value, the nonnegative one. */
  inverse?(f: number, p: number): number;
  /** The lower end of the domain. It is -Infinity if absent. */
  floor?(p: number): number;
  /** The argument at which the function is infinite, if there is one. */
  pole?(p: number): number | undefined;
  /**
   * The one argument at which the function may change direction, or have a pole inside its domain.
   * A function that is not monotonic needs either this or `valueBounds`, for `unaryRange`.
   */
  readonly turningPoint?: number;
  /** Bounds on all values, for a function that changes direction many times. */
  readonly valueBounds?: Interval;
  /** The limits of the slope as `u` goes to -∞ and to +∞. They are infinite if absent. */
  asymptoticSlopes?(p: number): Interval;
  /**
   * How the function departs, far out, from a line with a finite slope of `asymptoticSlopes`: without bound
   * as a logarithm does ("endless"), or not at all ("none"). If this is absent or "bounded", the
   * function may approach an asymptote that it never reaches.
   */
  drift?(p: number): "endless" | "bounded" | "none";
}

/** A function of several arguments: the first `n` entries of `u`, which may be longer. */
export interface JointFunction extends FunctionProperties {
  /** Absent if only rewrites make the function, or if `values/calls.ts` has a special call for it. */
  readonly call?: ReducingCall;
  value(u: Float64Array, n: number, p: Params): number;
  /** Writes the gradient, or a subgradient at a kink, to `g`. */
  gradient(u: Float64Array, n: number, p: Params, f: number, g: Float64Array): void;
  /** The Hessian as diag(h) + s·g·g'. Writes `h` and returns `s`. See also `rankOneVector` and `denseHessian`. */
  hessian(
    u: Float64Array,
    n: number,
    p: Params,
    f: number,
    g: Float64Array,
    h: Float64Array,
  ): number;
  /** Set if the Hessian is diag(h) + s·v·v' for a `v` other than the gradient. Writes `v`. */
  rankOneVector?(u: Float64Array, v: Float64Array): void;
  /** Replaces `hessian` where no such form exists: writes it among some arguments, by rows. */
  denseHessian?(
    u: Float64Array,
    n: number,
    p: Params,
    among: readonly number[],
    hessian: Float64Array,
  ): void;
  /** With `hasUnknownDomain`: arguments inside the domain, as far as it is known so far. */
  definedPoint?(p: Params): readonly number[] | undefined;
  /**
   * For a function of discrete arguments, where they are few: each combination of them in a box,
   * followed by its value.
   */
  pointsIn?(over: readonly Interval[], p: Params): readonly Float64Array[] | undefined;
  /** The arithmetic of one value with its gradient, where that is far more than its arguments. */
  work?(p: Params): number;
  /**
   * A partial derivative as mathjs text, from the text of the arguments and of the value. Absent if
   * only the solver makes the function, or if it is a user's own.
   */
  derivativeText?(u: readonly string[], p: Params, argument: number, f: string): string;
  /** Bounds on the values over the part of a box that lies in the domain. */
  range(over: Interval[], p: Params): Interval;
  /** 1 if convex and -1 if concave on the part of a box in the domain, else 0. */
  curvature(over: Interval[], p: Params): Sign;
  /**
   * 1 if nondecreasing and -1 if nonincreasing in one argument over a box, else 0. For a product of
   * powers this takes the other factors to be nonnegative, which the caller must check.
   */
  monotonicity(over: Interval[], p: Params, argument: number): Sign;
  /** The lower end of one argument's domain, where `p` is the parameter at the same position. */
  floor?(p: number, argument: number): number;
  /** The value of an argument at which the function is infinite, given that argument's parameter. */
  pole?(p: number): number | undefined;
}

/** A function that jumps or has no one curvature. Presolve rewrites it with binary variables. */
export interface LogicFunction extends JointFunction {
  /** Set if its value is a truth value: 1, 0, or NaN where an argument is undefined. */
  readonly isPredicate?: boolean;
  /** Set if it is constant between its jumps, so that small errors in its arguments do not pass on. */
  readonly isPiecewiseConstant?: boolean;
  /** Set if it is a table, which is undefined outside this interval of each argument. */
  tableDomain?(p: Params, argument: number): Interval;
  /** The jump or the end of the domain that is nearest to an argument. */
  nearestBreakpoint?(u: number, p: Params): number;
  /** Whether `value` may be asked although some of the arguments `u` are undefined. */
  toleratesUndefined?(u: Float64Array): boolean;
}

/** The `hessian` of a function that is piecewise linear. */
export const zeroHessian: JointFunction["hessian"] = (_u, n, _p, _f, _g, h) => {
  h.fill(0, 0, n);
  return 0;
};

/** Bounds on a function's values over the part of an interval that lies in its domain. */
export function unaryRange(fn: UnaryFunction, over: Interval, p: number): Interval {
  const floor = fn.floor?.(p) ?? -Infinity;
  const low = Math.max(over[0], floor);
  const high = Math.max(over[1], floor);
  if (fn.valueBounds && fn.monotonicity([low, high], p) === 0) return fn.valueBounds;
  // Signed zeros pick the side from which a pole at 0 is approached.
  const atLow = fn.value(low === 0 ? 0 : low, p);
  const atHigh = fn.value(high === 0 ? -0 : high, p);
  let min = Math.min(atLow, atHigh);
  let max = Math.max(atLow, atHigh);
  if (fn.turningPoint !== undefined && low < fn.turningPoint && fn.turningPoint < high) {
    const fromAbove = fn.value(fn.turningPoint, p);
    const fromBelow = fn.value(fn.turningPoint || -0, p);
    min = Math.min(min, fromAbove, fromBelow);
    max = Math.max(max, fromAbove, fromBelow);
  }
  return Number.isNaN(min) ? [-Infinity, Infinity] : [min, max];
}
