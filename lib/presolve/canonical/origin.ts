/** The way back from a canonical form to the model as written, for points and for objectives. */
import { SUM_ERROR } from "../../base/rounding.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { type Interval, UNARY, type UnaryName, unaryRange } from "../../expr/graph/functions.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { LEAST_DENOMINATOR } from "../../expr/graph/joint_functions.ts";
import { ceilIn, clamp, floorIn, isDiscrete, nearestIn } from "../../problem/domain.ts";
import { constantOf, type Formulation } from "../../problem/problem.ts";
import type { Maps } from "../rule.ts";

/** `weight * op(sign * v) + constant`, which rises with v while the argument lies in `over`. */
export interface Peel {
  readonly op: UnaryName;
  readonly param: number;
  readonly sign: number;
  readonly coefficient: number;
  readonly constant: number;
  readonly over: Interval;
}

/** Variables that were eliminated together, each by a sum of those that were left. */
export type Definitions = ReadonlyMap<number, Affine>;

/** A variable that was kept, and that nothing holds but `way * variable >= floor`. */
export interface IdleCeiling {
  readonly variable: number;
  readonly way: number;
  readonly floor: Affine;
}

/** Plain data. */
export interface Origin {
  /** The written nodes, and those of the definitions. */
  readonly nodes: readonly GraphNode[];
  /** By canonical variable: the written one. */
  readonly kept: Int32Array;
  /** In the order of elimination. */
  readonly stages: readonly Definitions[];
  /** The leg and the divisor of each quotient that stands for a cone, in turn. */
  readonly quotients: readonly Affine[];
  readonly idleCeilings: readonly IdleCeiling[];
  /** The functions taken off the objective, the innermost first. */
  readonly peels: readonly Peel[];
}

export function mapsOf(origin: Origin, written: Formulation, canonical: Formulation): Maps {
  const { nodes, kept, quotients, idleCeilings, peels } = origin;
  const { domains, lower, upper } = written;
  const offset = constantOf(canonical);
  let stages: [variables: number[], tape: Tape][] | undefined;
  let parts: Tape | undefined;
  // A quotient stays finite at a divisor of 0. So far out, v² + r² ≤ s² would pass by rounding alone.
  const dividesByZero = (point: Float64Array): boolean => {
    (parts ??= new Tape(nodes, quotients)).evaluate(point);
    const sizes = parts.magnitudes();
    return quotients.some((_, k) =>
      k % 2 && parts!.output(k) <= LEAST_DENOMINATOR + SUM_ERROR * sizes[k] &&
      parts!.output(k - 1) ** 2 > FEASIBILITY
    );
  };
  let floors: Tape | undefined;
  const lowerCeilings = (point: Float64Array): void => {
    (floors ??= new Tape(nodes, idleCeilings.map(({ floor }) => floor))).evaluate(point);
    idleCeilings.forEach(({ variable: j, way }, k) => {
      const least = (way > 0 ? ceilIn : floorIn)(domains[j], way * floors!.output(k));
      point[j] = clamp(least, lower[j], upper[j]) + 0;
    });
  };
  return {
    pointBack(x) {
      const point = new Float64Array(domains.length);
      for (let k = 0; k < kept.length; k++) point[kept[k]] = x[k];
      if (idleCeilings.length) lowerCeilings(point);
      stages ??= origin.stages.toReversed().map((stage) => [
        [...stage.keys()],
        new Tape(nodes, [...stage.values()]),
      ]);
      for (const [variables, tape] of stages) {
        tape.evaluate(point);
        variables.forEach((j, k) =>
          point[j] = clamp(nearestIn(domains[j], tape.output(k)), lower[j], upper[j]) + 0
        );
      }
      if (quotients.length && dividesByZero(point)) {
        domains.forEach((domain, j) => isDiscrete(domain) || (point[j] = NaN));
      }
      return point;
    },
    pointForth: (x) => Float64Array.from(kept, (j) => x[j]),
    boundBack: (bound) => bound === Infinity ? bound : peels.reduce(applied, bound + offset),
    boundForth: (bound) =>
      Number.isFinite(bound) ? peels.reduceRight(undone, bound) - offset : bound,
    isCurved: peels.length > 0,
    placeBack: (j) => kept[j] ?? j - kept.length + domains.length,
  };
}

function applied(value: number, { op, param, sign, coefficient, constant, over }: Peel): number {
  // A signed zero picks the side from which a pole is approached.
  const u = clamp(sign * value, ...over) || (over[1] <= 0 ? -0 : 0);
  return coefficient * UNARY[op].value(u, param) + constant;
}

/** It is -Infinity at and below the least value that the function has. */
function undone(value: number, { op, param, sign, coefficient, constant, over }: Peel): number {
  const level = (value - constant) / coefficient;
  const [least, most] = unaryRange(UNARY[op], over, param);
  if (coefficient > 0 ? level <= least : level >= most) return -Infinity;
  return sign * argumentAt(op, param, over, clamp(level, least, most));
}

/** Where a function that is monotonic over an interval has one of its values. */
export function argumentAt(op: UnaryName, param: number, over: Interval, value: number): number {
  const u = UNARY[op].inverse!(value, param);
  return (op === "pow" || op === "abs") && (over[1] <= 0 || value < 0) ? -u : u;
}
