/**
 * Interval arithmetic with derivatives, for an expression in one variable (Moore, 1966).
 *
 * Claim: over the points of an interval at which the expression is defined, `values` holds every value.
 * If `slopes` is finite, the expression is defined and continuous on all of the interval, and `slopes`
 * holds every one-sided derivative, so that the mean value theorem applies.
 */
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import { type UnaryFunction, unaryRange } from "../../expr/functions/entry.ts";
import { type Interval, multiplyIntervals } from "../../expr/functions/intervals.ts";
import { isUnary, UNARY } from "../../expr/functions/registry.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { widened } from "./term_function.ts";

export interface Enclosure {
  readonly values: Interval;
  readonly slopes: Interval;
}

const ALL: Interval = [-Infinity, Infinity];

export function isEnclosable({ op }: GraphNode): boolean {
  return isUnary(op) || op === "product" || op === "max";
}

/** The variable has the id 0, and each of the `nodes` is enclosable. Nothing if the sum is defined nowhere. */
export function enclose(
  nodes: readonly GraphNode[],
  sum: Affine,
  over: Interval,
): Enclosure | undefined {
  const variable: Enclosure = { values: over, slopes: [1, 1] };
  const known: Enclosure[] = [];
  const ofSum = ({ constant, ids, coefficients }: Affine): Enclosure => {
    const parts = ids.map((id) => id < FIRST_NODE ? variable : known[id - FIRST_NODE]);
    return {
      values: weightedSum(constant, coefficients, parts.map(({ values }) => values)),
      slopes: weightedSum(0, coefficients, parts.map(({ slopes }) => slopes)),
    };
  };
  for (const { op, args, params } of nodes) {
    const inner = args.map(ofSum);
    const own = isUnary(op)
      ? ofUnary(UNARY[op], params[0], inner[0])
      : op === "max"
      ? inner.reduce(larger)
      : ofProduct(inner, params);
    if (!own) return undefined;
    known.push(own);
  }
  return ofSum(sum);
}

function weightedSum(
  constant: number,
  weights: ArrayLike<number>,
  parts: readonly Interval[],
): Interval {
  const endOf = (end: number): number => {
    let total = constant;
    let size = Math.abs(constant);
    for (let k = 0; k < parts.length; k++) {
      const part = weights[k] * parts[k][weights[k] > 0 ? end : 1 - end];
      total += part;
      size += Math.abs(part);
    }
    const outwards = end ? 1 : -1;
    return Number.isNaN(total + outwards * size)
      ? outwards * Infinity
      : total + outwards * parts.length * EVALUATION_ERROR * size;
  };
  return [endOf(0), endOf(1)];
}

function ofUnary(
  fn: UnaryFunction,
  p: number,
  { values: over, slopes }: Enclosure,
): Enclosure | undefined {
  const [low, high] = over;
  const floor = fn.floor?.(p) ?? -Infinity;
  const pole = fn.pole?.(p) ?? NaN;
  if (high < floor) return undefined;
  const values = widened(unaryRange(fn, over, p));
  if (low < floor || (low <= pole && pole <= high) || !Number.isFinite(values[1] - values[0])) {
    return { values, slopes: ALL };
  }
  // A slope is extreme at an end or at an inflection. Only a periodic function has many, and two suffice.
  const places = [low, high];
  if (!fn.curvature(over, p)) {
    const first = fn.nextInflection?.(low, p) ?? 0;
    places.push(
      ...[first, fn.nextInflection?.(first, p) ?? 0].filter((at) => low < at && at < high),
    );
  }
  const own = places.map((at) => fn.slope(at, p, fn.value(at, p)));
  const outer = widened([Math.min(...own), Math.max(...own)]);
  return { values, slopes: Number.isFinite(outer[1] - outer[0]) ? times(outer, slopes) : ALL };
}

function ofProduct(
  factors: readonly Enclosure[],
  powers: readonly number[],
): Enclosure | undefined {
  let product: Enclosure = { values: [1, 1], slopes: [0, 0] };
  for (const [k, factor] of factors.entries()) {
    const next = powers[k] === 1 ? factor : ofUnary(UNARY.pow, powers[k], factor);
    if (!next) return undefined;
    product = {
      values: widened(multiplyIntervals(product.values, next.values)),
      slopes: weightedSum(0, [1, 1], [
        times(product.values, next.slopes),
        times(next.values, product.slopes),
      ]),
    };
  }
  return product;
}

function larger(a: Enclosure, b: Enclosure): Enclosure {
  const values: Interval = [Math.max(a.values[0], b.values[0]), Math.max(a.values[1], b.values[1])];
  const either: Interval = [Math.min(a.slopes[0], b.slopes[0]), Math.max(a.slopes[1], b.slopes[1])];
  // An argument that is never the larger still decides where the result is defined.
  if (!Number.isFinite(either[1] - either[0])) return { values, slopes: ALL };
  if (a.values[0] > b.values[1]) return a;
  return b.values[0] > a.values[1] ? b : { values, slopes: either };
}

/** A factor times some slopes. Slopes that are unknown stay so, even times 0. */
function times(factor: Interval, slopes: Interval): Interval {
  return Number.isFinite(slopes[1] - slopes[0]) ? widened(multiplyIntervals(factor, slopes)) : ALL;
}
