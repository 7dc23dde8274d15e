/** The table of functions of one argument. `joint_functions.ts` has those of several. */

export type Interval = readonly [low: number, high: number];

/** 1 for convex or rising, -1 for concave or falling, 0 for neither. */
export type Sign = 1 | 0 | -1;

/** A function of `u`, with one fixed parameter `p`: the exponent of `pow`, the base of `exp`. */
export interface UnaryFunction {
  value(u: number, p: number): number;
  /** A derivative or subgradient, given the value `f`. */
  slope(u: number, p: number, f: number): number;
  /** The second derivative, given the value `f` and the slope `g`. */
  secondDerivative(u: number, p: number, f: number, g: number): number;
  curvature(over: Interval, p: number): Sign;
  direction(over: Interval, p: number): Sign;
  /** The argument at which the value is `f`. Where two have it, the one that is not negative. */
  inverse?(f: number, p: number): number;
  /** The least argument in the closure of the domain. No floor if absent. */
  floor?(p: number): number;
  /** The argument at which the function is infinite, if there is one. */
  pole?(p: number): number | undefined;
  /** Where a function that is not monotonic turns or has its pole. */
  turn?: number;
  /** Bounds on all values, for functions that turn many times. */
  envelope?: Interval;
  /** The limits of the slope far to the left and to the right; infinite if absent. */
  tails?(p: number): Interval;
  /** The slope as mathjs text, from the text of the argument. */
  derivative(u: string, p: number): string;
}

const signOver = ([low, high]: Interval): Sign => low >= 0 ? 1 : high <= 0 ? -1 : 0;
const negate = (sign: Sign): Sign => (0 - sign) as Sign;
const positive = (): Sign => 1;
const negative = (): Sign => -1;
const logistic = (u: number): number => 1 / (1 + Math.exp(-u));

/** The sign of sin(u + phase), if it keeps one over the interval. */
function sineSign([low, high]: Interval, phase: number): Sign {
  const half = Math.floor((low + phase) / Math.PI);
  if (!(high + phase <= (half + 1) * Math.PI) || !Number.isFinite(half)) return 0;
  return half % 2 === 0 ? 1 : -1;
}

/** The sign of u^p over an interval, within the domain. */
function powerSign(over: Interval, p: number): Sign {
  if (!Number.isInteger(p)) return 1;
  if (p < 0 && signOver(over) === 0) return 0;
  return p % 2 === 0 ? 1 : signOver(over);
}

function power(u: number, p: number): number {
  return p === 2 ? u * u : p === -1 ? 1 / u : p === 0.5 ? Math.sqrt(u) : Math.pow(u, p);
}

const TABLE = {
  pow: {
    value: power,
    slope: (u, p, f) => p === 2 ? 2 * u : u === 0 ? p * Math.pow(u, p - 1) : p * f / u,
    secondDerivative: (u, p, _f, g) =>
      p === 2 ? 2 : u === 0 ? p * (p - 1) * Math.pow(u, p - 2) : (p - 1) * g / u,
    curvature: (over, p) => p * (p - 1) > 0 ? powerSign(over, p - 2) : -1,
    direction: (over, p) => p > 0 ? powerSign(over, p - 1) : negate(powerSign(over, p - 1)),
    inverse: (f, p) => power(Math.abs(f), 1 / p),
    floor: (p) => Number.isInteger(p) ? -Infinity : 0,
    pole: (p) => p < 0 ? 0 : undefined,
    turn: 0,
    tails: (p) => p > 1 ? [-Infinity, Infinity] : [0, 0],
    derivative: (u, p) => p === 2 ? `2 * ${u}` : `${p} * ${u} ^ (${p - 1})`,
  },
  exp: {
    value: (u, p) => p === Math.E ? Math.exp(u) : Math.pow(p, u),
    slope: (_u, p, f) => p === Math.E ? f : f * Math.log(p),
    secondDerivative: (_u, p, _f, g) => p === Math.E ? g : g * Math.log(p),
    curvature: positive,
    direction: (_over, p) => p > 1 ? 1 : -1,
    inverse: (f, p) => Math.log(f) / Math.log(p),
    tails: (p) => p > 1 ? [0, Infinity] : [-Infinity, 0],
    derivative: (u, p) => p === Math.E ? `exp(${u})` : `log(${p}) * ${p} ^ ${u}`,
  },
  log: {
    value: (u) => Math.log(u),
    slope: (u) => 1 / u,
    secondDerivative: (_u, _p, _f, g) => -g * g,
    curvature: negative,
    direction: positive,
    inverse: (f) => Math.exp(f),
    floor: () => 0,
    pole: () => 0,
    tails: () => [Infinity, 0],
    derivative: (u) => `1 / ${u}`,
  },
  log1p: {
    value: (u) => Math.log1p(u),
    slope: (u) => 1 / (1 + u),
    secondDerivative: (_u, _p, _f, g) => -g * g,
    curvature: negative,
    direction: positive,
    inverse: (f) => Math.expm1(f),
    floor: () => -1,
    pole: () => -1,
    tails: () => [Infinity, 0],
    derivative: (u) => `1 / (1 + ${u})`,
  },
  /** log(1 + exp(u)), without overflow. */
  softplus: {
    value: (u) => u > 0 ? u + Math.log1p(Math.exp(-u)) : Math.log1p(Math.exp(u)),
    slope: logistic,
    secondDerivative: (_u, _p, _f, g) => g * (1 - g),
    curvature: positive,
    direction: positive,
    inverse: (f) => f + Math.log(-Math.expm1(-f)),
    tails: () => [0, 1],
    derivative: (u) => `1 / (1 + exp(-${u}))`,
  },
  /** u * log(u), with its limit 0 at 0. */
  xlogx: {
    value: (u) => u === 0 ? 0 : u * Math.log(u),
    slope: (u) => 1 + Math.log(u),
    secondDerivative: (u) => 1 / u,
    curvature: positive,
    direction: ([low, high]) => signOver([low - 1 / Math.E, high - 1 / Math.E]),
    floor: () => 0,
    turn: 1 / Math.E,
    derivative: (u) => `(1 + log(${u}))`,
  },
  abs: {
    value: (u) => Math.abs(u),
    slope: (u) => Math.sign(u),
    secondDerivative: () => 0,
    curvature: positive,
    direction: signOver,
    inverse: (f) => f,
    turn: 0,
    tails: () => [-1, 1],
    derivative: (u) => `sign(${u})`,
  },
  /** u² up to p, and straight on from there. */
  huber: {
    value: (u, p) => Math.abs(u) <= p ? u * u : p * (2 * Math.abs(u) - p),
    slope: (u, p) => 2 * Math.max(-p, Math.min(u, p)),
    secondDerivative: (u, p) => Math.abs(u) <= p ? 2 : 0,
    curvature: positive,
    direction: signOver,
    turn: 0,
    tails: (p) => [-2 * p, 2 * p],
    derivative: (u, p) => `2 * max(${-p}, min(${u}, ${p}))`,
  },
  cosh: {
    value: (u) => Math.cosh(u),
    slope: (u) => Math.sinh(u),
    secondDerivative: (_u, _p, f) => f,
    curvature: positive,
    direction: signOver,
    turn: 0,
    derivative: (u) => `sinh(${u})`,
  },
  sinh: {
    value: (u) => Math.sinh(u),
    slope: (u) => Math.cosh(u),
    secondDerivative: (_u, _p, f) => f,
    curvature: signOver,
    direction: positive,
    derivative: (u) => `cosh(${u})`,
  },
  tanh: {
    value: (u) => Math.tanh(u),
    slope: (u) => Math.cosh(u) ** -2,
    secondDerivative: (_u, _p, f, g) => -2 * f * g,
    curvature: (over) => negate(signOver(over)),
    direction: positive,
    tails: () => [0, 0],
    derivative: (u) => `cosh(${u}) ^ (-2)`,
  },
  atan: {
    value: (u) => Math.atan(u),
    slope: (u) => 1 / (1 + u * u),
    secondDerivative: (u, _p, _f, g) => -2 * u * g * g,
    curvature: (over) => negate(signOver(over)),
    direction: positive,
    tails: () => [0, 0],
    derivative: (u) => `1 / (1 + ${u} ^ 2)`,
  },
  sin: {
    value: (u) => Math.sin(u),
    slope: (u) => Math.cos(u),
    secondDerivative: (_u, _p, f) => -f,
    curvature: (over) => negate(sineSign(over, 0)),
    direction: (over) => sineSign(over, Math.PI / 2),
    envelope: [-1, 1],
    derivative: (u) => `cos(${u})`,
  },
  cos: {
    value: (u) => Math.cos(u),
    slope: (u) => -Math.sin(u),
    secondDerivative: (_u, _p, f) => -f,
    curvature: (over) => negate(sineSign(over, Math.PI / 2)),
    direction: (over) => negate(sineSign(over, 0)),
    envelope: [-1, 1],
    derivative: (u) => `(-sin(${u}))`,
  },
  /** The identity. It marks a sum that is convex as a whole, although some of its terms are not. */
  convexSum: {
    value: (u) => u,
    slope: () => 1,
    secondDerivative: () => 0,
    curvature: positive,
    direction: positive,
    derivative: () => "1",
  },
} satisfies Record<string, UnaryFunction>;

export type UnaryName = keyof typeof TABLE;
export const UNARY: Readonly<Record<UnaryName, UnaryFunction>> = TABLE;

/** Bounds on a function's values over the part of an interval that lies in its domain. */
export function unaryRange(fn: UnaryFunction, over: Interval, p: number): Interval {
  const floor = fn.floor?.(p) ?? -Infinity;
  const low = Math.max(over[0], floor);
  const high = Math.max(over[1], floor);
  if (fn.envelope && fn.direction([low, high], p) === 0) return fn.envelope;
  // Signed zeros pick the side from which a pole is approached.
  const atLow = fn.value(low === 0 ? 0 : low, p);
  const atHigh = fn.value(high === 0 ? -0 : high, p);
  let least = Math.min(atLow, atHigh);
  let most = Math.max(atLow, atHigh);
  if (fn.turn !== undefined && low < fn.turn && fn.turn < high) {
    const above = fn.value(fn.turn, p);
    const below = fn.value(fn.turn || -0, p);
    least = Math.min(least, above, below);
    most = Math.max(most, above, below);
  }
  return Number.isNaN(least) ? [-Infinity, Infinity] : [least, most];
}
