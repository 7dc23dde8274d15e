/**
 * The postsolve of the canonical form: its record, and the maps of points and objective bounds to
 * and from the original model.
 */
import { once } from "../../base/deferred.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { unaryRange } from "../../expr/functions/entry.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { MIN_DENOMINATOR } from "../../expr/functions/perspectives.ts";
import { UNARY, type UnaryName } from "../../expr/functions/registry.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { ceilIn, clamp, floorIn, isDiscrete, nearestIn } from "../../problem/domain.ts";
import { constantOf, type Formulation } from "../../problem/problem.ts";
import type { PostsolveMaps } from "../rule.ts";

/**
 * A function that was taken off the objective. If v is the objective after that, the objective
 * before was `coefficient * op(sign * v, param) + constant`, which increases with v.
 */
export interface OuterFunction {
  readonly op: UnaryName;
  readonly param: number;
  readonly sign: number;
  readonly coefficient: number;
  readonly constant: number;
  /** The range of `sign * v`, over which `op` is monotone. */
  readonly over: Interval;
}

/**
 * Variables that were eliminated in one round, each with its value in terms of the variables that
 * the round left.
 */
export type Definitions = ReadonlyMap<number, Affine>;

/**
 * An epigraph variable that was not eliminated, has no cost, and is held only by
 * `sign * variable >= limit`. A search may leave it far from that limit, so postsolve moves it
 * there.
 */
export interface LooseEpigraph {
  readonly variable: number;
  /** 1 or -1. */
  readonly sign: number;
  readonly limit: Affine;
}

/** The postsolve record. It is plain data, and all its sums are in the original's variables. */
export interface CanonicalRecord {
  /** The original's nodes, followed by those that the rules made. */
  readonly nodes: readonly GraphNode[];
  /** By variable of the canonical form: its number in the original. */
  readonly kept: Int32Array;
  /** The rounds of elimination, in order. */
  readonly eliminations: readonly Definitions[];
  /** For each term v²/a that describes a cone: v at an even index, and a after it. */
  readonly quotients: readonly Affine[];
  readonly looseEpigraphs: readonly LooseEpigraph[];
  /** The functions taken off the objective, the innermost first. */
  readonly outerFunctions: readonly OuterFunction[];
}

/** The maps between a model and its canonical form. Their tapes are compiled on first use. */
export function canonicalMaps(
  record: CanonicalRecord,
  original: Formulation,
  canonical: Formulation,
): PostsolveMaps {
  const { nodes, kept, eliminations, quotients, looseEpigraphs, outerFunctions } = record;
  const { domains, lower, upper } = original;
  const offset = constantOf(canonical);
  const epigraphTape = once(() => new Tape(nodes, looseEpigraphs.map(({ limit }) => limit)));
  const quotientTape = once(() => new Tape(nodes, quotients));
  const reversedRounds = once(() =>
    eliminations.toReversed().map((round) => ({
      variables: [...round.keys()],
      tape: new Tape(nodes, [...round.values()]),
    }))
  );

  function pointBack(x: Float64Array): Float64Array {
    const point = new Float64Array(domains.length);
    const assign = (j: number, value: number): void => {
      // Adding 0 turns -0 into 0.
      point[j] = clamp(value, lower[j], upper[j]) + 0;
    };
    for (let k = 0; k < kept.length; k++) point[kept[k]] = x[k];
    if (looseEpigraphs.length) epigraphTape().evaluate(point);
    for (const [k, { variable: j, sign }] of looseEpigraphs.entries()) {
      assign(j, (sign > 0 ? ceilIn : floorIn)(domains[j], sign * epigraphTape().output(k)));
    }
    for (const { variables, tape } of reversedRounds()) {
      tape.evaluate(point);
      variables.forEach((j, k) => assign(j, nearestIn(domains[j], tape.output(k))));
    }
    // Only the discrete variables of such a point mean anything, so the others become NaN.
    if (quotients.length && dividesByZero(quotientTape(), quotients.length, point)) {
      for (const [j, domain] of domains.entries()) if (!isDiscrete(domain)) point[j] = NaN;
    }
    return point;
  }

  return {
    pointBack,
    pointForth: (x) => Float64Array.from(kept, (j) => x[j]),
    boundBack: (bound) =>
      bound === Infinity ? bound : outerFunctions.reduce(applyOuter, bound + offset),
    boundForth: (bound) =>
      Number.isFinite(bound) ? outerFunctions.reduceRight(invertOuter, bound) - offset : bound,
    isNonlinear: outerFunctions.length > 0,
    indexBack: (j) => kept[j] ?? j - kept.length + domains.length,
  };
}

/**
 * Whether some term v²/a has a = 0 and v ≠ 0 at a point. The term evaluates to a huge finite number
 * there, and at such sizes the original's v² + r² ≤ s² would pass the checker by rounding alone.
 */
function dividesByZero(tape: Tape, outputCount: number, point: Float64Array): boolean {
  tape.evaluate(point);
  const magnitudes = tape.magnitudes();
  for (let k = 0; k < outputCount; k += 2) {
    const isDivisorZero = tape.output(k + 1) <= MIN_DENOMINATOR + SUM_ERROR * magnitudes[k + 1];
    if (isDivisorZero && tape.output(k) ** 2 > FEASIBILITY) return true;
  }
  return false;
}

function applyOuter(
  value: number,
  { op, param, sign, coefficient, constant, over }: OuterFunction,
): number {
  // A signed zero picks the side from which a pole is approached.
  const argument = clamp(sign * value, ...over) || (over[1] <= 0 ? -0 : 0);
  return coefficient * UNARY[op].value(argument, param) + constant;
}

/** The inverse of `applyOuter`. It is -Infinity at and below the function's minimum. */
function invertOuter(
  value: number,
  { op, param, sign, coefficient, constant, over }: OuterFunction,
): number {
  const level = (value - constant) / coefficient;
  const [min, max] = unaryRange(UNARY[op], over, param);
  if (coefficient > 0 ? level <= min : level >= max) return -Infinity;
  return sign * inverseOver(op, param, over, clamp(level, min, max));
}

/** The argument at which a function has a value, within an interval on which it is monotone. */
export function inverseOver(op: UnaryName, param: number, over: Interval, value: number): number {
  // For these two functions `inverse` gives the argument's magnitude.
  const argument = UNARY[op].inverse!(value, param);
  return (op === "pow" || op === "abs") && (over[1] <= 0 || value < 0) ? -argument : argument;
}
