/**
 * The registry entry for calls of a user's JavaScript functions. A node's parameters are a handle: a
 * list of one serial number, by whose identity a weak map finds the callee. So nodes stay plain data,
 * and a callee lives as long as they do. A copy of the list, as a worker would get, finds nothing.
 */
import { extent } from "../../base/lists.ts";
import { type JointFunction, type Params, zeroHessian } from "./entry.ts";
import type { Interval, Sign } from "./intervals.ts";

/** A user's function with its data filled in, as a function of the `count` numbers that vary. */
export interface Callee {
  readonly name: string;
  /** What the user has declared: 1 for convex, -1 for concave, and else 0. */
  readonly curvature: Sign;
  /** Whether it may forbid some arguments. */
  readonly isPartial: boolean;
  /** Arguments that it does not forbid, if it has a curvature and some are known. */
  readonly definedPoint?: readonly number[];
  /** NaN where it forbids the arguments. */
  value(u: Float64Array, count: number): number;
  /** Without a curvature it has no slopes, and writes zeros. */
  gradient(u: Float64Array, count: number, g: Float64Array): void;
  range(over: readonly Interval[]): Interval;
  /** As for a `JointFunction`. */
  pointsIn?(over: readonly Interval[]): readonly Float64Array[] | undefined;
}

const CALLEES = new WeakMap<Params, Callee>();
let serialNumber = 0;

/** New parameters for nodes that call `callee`. */
export function handleOf(callee: Callee): Params {
  const params = [serialNumber++];
  CALLEES.set(params, callee);
  return params;
}

export function calleeOf(params: Params): Callee {
  return CALLEES.get(params)!;
}

/** The callees of those nodes that have one. */
export function calleesIn(nodes: readonly { op: string; params: Params }[]): Callee[] {
  return nodes.filter(({ op }) => op === "javascript").map(({ params }) => calleeOf(params));
}

/**
 * A callee with no curvature as two that forbid nothing: its value, with `otherwise` for a forbidden
 * one, and a flag that is 1 just there.
 */
export function totalParts(callee: Callee, otherwise: number): [value: Callee, flag: Callee] {
  const partOf = (map: (value: number) => number, range: Callee["range"]): Callee => ({
    name: callee.name,
    curvature: 0,
    isPartial: false,
    value: (u, count) => map(callee.value(u, count)),
    gradient: (u, count, g) => callee.gradient(u, count, g),
    range,
    pointsIn(over) {
      const points = callee.pointsIn?.(over);
      // An argument that is undefined has a stand-in here, whose values no list holds.
      if (points?.some((point) => point.subarray(0, -1).includes(NaN))) return undefined;
      return points?.map((point) => point.with(-1, map(point.at(-1)!)));
    },
  });
  return [
    partOf(
      (value) => Number.isNaN(value) ? otherwise : value,
      (over) => extent([...callee.range(over), otherwise]),
    ),
    partOf((value) => Number(Number.isNaN(value)), () => [0, 1]),
  ];
}

export const javascript: JointFunction = {
  value: (u, count, params) => calleeOf(params).value(u, count),
  gradient: (u, count, params, _f, g) => calleeOf(params).gradient(u, count, g),
  hessian: zeroHessian,
  hasNoHessian: true,
  hasUnknownDomain: (params) => calleeOf(params).isPartial,
  definedPoint: (params) => calleeOf(params).definedPoint,
  pointsIn: (over, params) => calleeOf(params).pointsIn?.(over),
  range: (over, params) => calleeOf(params).range(over),
  curvature: (_over, params) => calleeOf(params).curvature,
  monotonicity: () => 0,
};
