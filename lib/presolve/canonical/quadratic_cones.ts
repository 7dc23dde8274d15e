/**
 * The plainest form of a quadratic cone, |v|² ≤ a·b with a and b never negative. One cone has many
 * such descriptions: v² + (1 − t)² ≤ (1 + t)² is v² ≤ 4t, and q² ≤ (1 + q)·(q − u) is
 * 1 ≤ (1 + q)·(1 − u). The one with the fewest entries is taken.
 */
import { addMultiple, dotOf } from "../../algebra/dense/vectors.ts";
import {
  type Affine,
  constant,
  isConstant,
  isLinear,
  largestCoefficient,
  scale,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { total } from "../../expr/values/algebra.ts";
import { isBinary } from "../../problem/domain.ts";
import { FINEST_GRAIN, grainOf } from "../rows/grain.ts";
import type { Draft, Side } from "./draft.ts";

/** Weights that agree this closely differ only by the rounding of roots and of rows' scales. */
const SAME_WEIGHT = 1e-14;
/** Finding a mix of legs takes the cube of their number. */
const MOST_MIXED = 100;

export interface Cone {
  readonly legs: readonly Affine[];
  readonly factors: readonly [Affine, Affine];
}

/** |v| ≤ s as a rotated cone, if variables cancel in s² − r² = (s − r)·(s + r) for some leg r, or some mix of legs. */
export function rotated(draft: Draft, legs: readonly Affine[], axis: Affine): Cone | undefined {
  const held = new Set(axis.ids);
  const isShared = (leg: Affine) => isLinear(leg) && leg.ids.some((j) => held.has(j));
  for (const [k, leg] of legs.entries()) {
    if (!isShared(leg)) continue;
    const a = combined(axis, leg, -1);
    const b = combined(axis, leg, 1);
    if (a.ids.length + b.ids.length < axis.ids.length + leg.ids.length) {
      return { legs: legs.toSpliced(k, 1), factors: [a, b] };
    }
  }
  return legs.some(isShared) ? withBoundedFactor(draft, legs, axis) : undefined;
}

/**
 * Where a mix r of the legs, of length 1, cancels all that is endless in the axis, the factor s − r is
 * bounded. With that factor at 0, the cone as written is met ever more nearly as s grows, and a far
 * point would pass for feasible.
 */
function withBoundedFactor(draft: Draft, legs: readonly Affine[], axis: Affine): Cone | undefined {
  if (legs.length > MOST_MIXED || hasCeiling(draft, axis)) return undefined;
  const ids = new Set(legs.flatMap((leg) => isLinear(leg) ? leg.ids : []));
  const endless = [...ids].filter((j) => !draft.rangeOf(term(j)).every(Number.isFinite));
  const mix = shortestMix(legs, axis, endless);
  if (Math.abs(Math.hypot(...mix) - 1) > SAME_WEIGHT) return undefined;
  const r = legs.reduce((sum, leg, k) => combined(sum, leg, mix[k]), constant(0));
  const a = combined(axis, r, -1);
  const b = combined(axis, r, 1);
  return hasCeiling(draft, a)
    ? { legs: legs.map((leg, k) => combined(leg, r, -mix[k])), factors: [a, b] }
    : undefined;
}

function hasCeiling(draft: Draft, sum: Affine): boolean {
  return draft.rangeOf(sum)[1] < Infinity;
}

/** The shortest weights for the linear legs that make their sum agree with the axis in these variables, if any do. */
function shortestMix(legs: readonly Affine[], axis: Affine, variables: number[]): Float64Array {
  const weightIn = ({ ids, coefficients }: Affine, j: number) => coefficients[ids.indexOf(j)] ?? 0;
  const mix = new Float64Array(legs.length);
  const units: Float64Array[] = [];
  for (const j of variables) {
    const column = Float64Array.from(legs, (leg) => isLinear(leg) ? weightIn(leg, j) : 0);
    const lack = weightIn(axis, j) - dotOf(mix, column);
    const size = Math.hypot(...column);
    for (const unit of units) addMultiple(column, unit, -dotOf(unit, column));
    const length = Math.hypot(...column);
    if (length <= SAME_WEIGHT * size) continue;
    addMultiple(mix, column, lack / length ** 2);
    units.push(column.map((entry) => entry / length));
  }
  return mix.map((coefficient) => Math.abs(coefficient) > SAME_WEIGHT ? coefficient : 0);
}

/** |v|² ≤ a·b is the cone with the further leg (a − b)/2 and the axis (a + b)/2, which may have a bounded factor where this has none. */
function rebased(draft: Draft, cone: Cone): Cone {
  const { legs, factors, factors: [a, b] } = cone;
  const isShared = legs.some(({ ids }) => ids.some((j) => a.ids.includes(j) || b.ids.includes(j)));
  if (!isShared || factors.some((factor) => hasCeiling(draft, factor))) return cone;
  const [leg, axis] = [-1, 1].map((sign) => scale(combined(a, b, sign), 0.5));
  return withBoundedFactor(draft, [...legs, leg], axis) ?? cone;
}

/** For any m, v² ≤ a·b is (v − m·a)² ≤ a·(b − 2m·v + m²·a). That may leave a variable in a alone. */
function sheared(cone: Cone): Cone {
  const { legs, legs: [leg], factors } = cone;
  for (const [a, b] of legs.length === 1 && isLinear(leg) ? [factors, factors.toReversed()] : []) {
    const j = leg.ids.find((id) => a.ids.includes(id) && b.ids.includes(id));
    if (j === undefined) break;
    const m = leg.coefficients[leg.ids.indexOf(j)] / a.coefficients[a.ids.indexOf(j)];
    const rest = combined(leg, a, -m);
    const other = combined(b, combined(leg, rest, 1), -m);
    const isShorter = rest.ids.length + other.ids.length <= leg.ids.length + b.ids.length;
    if (isShorter && !other.ids.includes(j)) {
      return { legs: [rest], factors: [a, other] };
    }
  }
  return cone;
}

/** `a + factor * b`, with nothing left of what cancels. */
function combined(a: Affine, b: Affine, factor: number): Affine {
  const add = (x: number, y: number) => Math.abs(x + y) <= SAME_WEIGHT * Math.abs(x) ? 0 : x + y;
  const coefficients = new Map(a.ids.map((id, k) => [id, a.coefficients[k]]));
  b.ids.forEach((id, k) =>
    coefficients.set(id, add(coefficients.get(id) ?? 0, factor * b.coefficients[k]))
  );
  const sum = new SumBuilder();
  sum.constant = add(a.constant, factor * b.constant);
  for (const [id, coefficient] of coefficients) sum.addTerm(id, coefficient);
  return sum.build();
}

/** Convex sides that describe a cone, with the signs of its factors. */
export function sidesOfCone(draft: Draft, written: Cone): Side[] {
  const cone = rebased(draft, sheared(written));
  const [a, b] = divisorFirst(draft, cone);
  const legs = cone.legs.filter((leg) => !isConstant(leg) || leg.constant !== 0);
  // The sign of b follows from the rest, and is worth stating only if it is a bound.
  const signs = (b.ids.length > 1 && legs.length ? [a] : [a, b])
    .filter((factor) => !draft.isAtLeast(factor, 0))
    .map((factor) => ({ sum: scale(factor, -1), limit: 0 }));
  if (!legs.length) return signs;
  if (isConstant(a) && a.constant <= 0) {
    const zeros = legs.flatMap((leg) => [leg, scale(leg, -1)]);
    return [...zeros, scale(a, -1), scale(b, -1)].map((sum) => ({ sum, limit: 0 }));
  }
  const sides = switchedCone(draft, legs, a, b) ?? switchedCone(draft, legs, b, a) ??
    [
      { sum: subtract(total(legs.map((leg) => squareOver(draft, leg, a))), b), limit: 0 },
      ...hasCeiling(draft, b) ? [] : rowsAtZero(draft, legs, a),
    ];
  return [...sides, ...signs];
}

/**
 * A discrete divisor is 0 or at least one step, and at 0 it allows no leg. A quotient says that only
 * in the limit, so each leg that has a bound gets a row that says it at once.
 */
function rowsAtZero(draft: Draft, legs: Affine[], divisor: Affine): Side[] {
  const step = grainOf(draft.graph.nodes, divisor, draft.written.domains);
  if (!(step > FINEST_GRAIN * largestCoefficient(divisor)) || draft.rangeOf(divisor)[0] > 0) {
    return [];
  }
  return legs.filter(isLinear).flatMap((leg) => [leg, scale(leg, -1)]).flatMap((leg) => {
    const most = draft.rangeOf(leg)[1];
    return most > 0 && most < Infinity
      ? { sum: subtract(leg, scale(divisor, most / step)), limit: 0 }
      : [];
  });
}

/**
 * |v|² ≤ a·b is Σ v²/a ≤ b, in any units. The divisor is a constant, or a factor that has a bound,
 * or a discrete one: were b at 0 and a free to grow, points would only come ever nearer to the cone.
 */
function divisorFirst(draft: Draft, { factors: [a, b] }: Cone): [Affine, Affine] {
  const merit = (factor: Affine) =>
    4 * Number(isConstant(factor)) + 2 * Number(hasCeiling(draft, factor)) +
    Number(draft.isDiscreteSum(factor));
  return merit(b) > merit(a) ? [b, a] : [a, b];
}

function squareOver(draft: Draft, leg: Affine, divisor: Affine): Affine {
  const { algebra, graph } = draft;
  if (isConstant(divisor)) return algebra.divide(squareOf(draft, leg), divisor);
  return isConstant(leg) && draft.rangeOf(divisor)[0] >= 0
    ? algebra.divide(constant(leg.constant ** 2), divisor)
    : graph.apply("quadOverLin", [leg, divisor]);
}

/** A lone variable's weight goes outside, so that equal squares are one node. */
function squareOf({ algebra }: Draft, leg: Affine): Affine {
  const unit = leg.ids.length === 1 && leg.constant === 0 ? leg.coefficients[0] : 1;
  return scale(algebra.power(algebra.divide(leg, constant(unit)), constant(2)), unit ** 2);
}

/** P ≤ t·z for a binary z is P ≤ t with legs that z switches off, which earns perspective cuts. */
function switchedCone(draft: Draft, legs: Affine[], z: Affine, t: Affine): Side[] | undefined {
  const { domains, lower, upper } = draft.written;
  const { ids: [j], coefficients: [coefficient] } = z;
  if (
    z.ids.length !== 1 || !isBinary(domains[j], lower[j], upper[j]) ||
    z.constant !== Math.max(0, -coefficient)
  ) return undefined;
  const size = Math.abs(coefficient);
  const squares = total(legs.map((leg) => squareOf(draft, leg)));
  const sides = [{ sum: subtract(squares, scale(t, size)), limit: 0 }];
  for (const leg of legs.flatMap((leg) => [leg, scale(leg, -1)])) {
    const most = draft.rangeOf(leg)[1];
    if (most === Infinity || !isLinear(leg)) return undefined;
    sides.push({ sum: subtract(leg, scale(z, most / size)), limit: 0 });
  }
  return sides;
}
