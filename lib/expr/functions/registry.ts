/**
 * The registry of all functions that a node of the expression graph can apply. A function's key
 * here is the `op` of its nodes, which stay plain data.
 *
 * To add a function, write its entry (see `entry.ts`) in a file of this folder, and list it in one
 * of the three tables. `tests/expr/registry_test.ts` then holds it to all that it declares.
 */
import type {
  CallSyntax,
  FunctionProperties,
  JointFunction,
  LogicFunction,
  UnaryFunction,
} from "./entry.ts";
import { lambdaMax } from "./eigenvalue.ts";
import { exp, log, log1p, logsumexp, softplus, xlogx } from "./exponentials.ts";
import { javascript } from "./javascript.ts";
import * as logic from "./logic.ts";
import { abs, huber, max, norm, sumLargest } from "./nonsmooth.ts";
import { perspective, quadOverLin } from "./perspectives.ts";
import { convexSum, pow, product } from "./powers.ts";
import { erf, factorial, lgamma } from "./special.ts";
import { negativeLogDet, traceOfInverse } from "./spectral.ts";
import { atan, cos, cosh, sin, sinh, tanh } from "./trigonometric.ts";

const UNARY_TABLE = {
  abs,
  atan,
  convexSum,
  cos,
  cosh,
  erf,
  exp,
  factorial,
  huber,
  lgamma,
  log,
  log1p,
  pow,
  sin,
  sinh,
  softplus,
  tanh,
  xlogx,
};

const JOINT_TABLE = {
  javascript,
  lambdaMax,
  logsumexp,
  max,
  negativeLogDet,
  norm,
  perspective,
  product,
  quadOverLin,
  sumLargest,
  traceOfInverse,
};

const LOGIC_TABLE = {
  all: logic.all,
  allDifferent: logic.allDifferent,
  atMost: logic.atMost,
  branch: logic.branch,
  floor: logic.floor,
  isZero: logic.isZero,
  lookup: logic.lookup,
  piecewise: logic.piecewise,
  sos: logic.sos,
};

export type UnaryName = keyof typeof UNARY_TABLE;
export type LogicName = keyof typeof LOGIC_TABLE;
export type JointName = keyof typeof JOINT_TABLE | LogicName;
export type Operation = UnaryName | JointName;

/** The functions of one argument. */
export const UNARY: Readonly<Record<UnaryName, UnaryFunction>> = UNARY_TABLE;
/** The functions that presolve rewrites with binary variables. */
export const LOGIC: Readonly<Record<LogicName, LogicFunction>> = LOGIC_TABLE;
/** The functions that take a list of arguments, which all of `LOGIC` do. */
export const JOINT: Readonly<Record<JointName, JointFunction>> = { ...JOINT_TABLE, ...LOGIC };
/** Every function, for the `FunctionProperties` and the domains that both kinds declare. */
export const FUNCTIONS: Readonly<
  Record<Operation, FunctionProperties & Pick<JointFunction, "floor" | "pole">>
> = { ...UNARY, ...JOINT };

/** The direct calls that the entries declare, by the name that users write. */
export const CALL_SYNTAX: ReadonlyMap<string, CallSyntax> = new Map(
  Object.values({ ...UNARY, ...JOINT }).flatMap(({ call }) => call ? [[call.name, call]] : []),
);

export function isUnary(op: Operation): op is UnaryName {
  return op in UNARY;
}

/** Takes `undefined` for the `op` of a variable, as the tests below do. */
export function isLogic(op: string | undefined): op is LogicName {
  return op !== undefined && op in LOGIC;
}

/** Whether a function's value is a truth value. */
export function isPredicate(op: string | undefined): boolean {
  return isLogic(op) && LOGIC[op].isPredicate === true;
}

/** Whether a function is convex and piecewise linear, so that linear rows describe its epigraph. */
export function isPiecewiseLinear(op: Operation | undefined): boolean {
  return op !== undefined && FUNCTIONS[op].isPiecewiseLinear === true;
}

/** Whether a function has a kink inside its domain. */
export function isNonsmooth(op: Operation): boolean {
  return isPiecewiseLinear(op) || FUNCTIONS[op].hasKinkAtZero === true;
}

/** Whether Newton's method can use a function's second derivatives. */
export function hasHessian(op: Operation): boolean {
  return !isPiecewiseLinear(op) && !FUNCTIONS[op].hasNoHessian;
}

/** Whether a function is nonsmooth, or turns into a line far out as Huber's does. It then has no asymptote. */
export function hasLinearTails(op: Operation): boolean {
  return isNonsmooth(op) || (isUnary(op) && UNARY[op].drift?.(0) === "none");
}

/** Whether a function is the product of its arguments, each raised to its parameter. */
export function isProductOfPowers(op: Operation | undefined): boolean {
  return op !== undefined && FUNCTIONS[op].isProductOfPowers === true;
}
