/**
 * The plainest form of a quadratic cone, |v|² ≤ a·b with a and b never negative. One cone has many
 * such descriptions: v² + (1 − t)² ≤ (1 + t)² is v² ≤ 4t, and q² ≤ (1 + q)·(q − u) is
 * 1 ≤ (1 + q)·(1 − u). The one with the fewest entries is taken.
 */
import {
  type Affine,
  constant,
  isConstant,
  isLinear,
  scale,
  subtract,
  SumBuilder,
} from "../../expr/graph/affine.ts";
import { total } from "../../expr/values/algebra.ts";
import { isBinary } from "../../problem/domain.ts";
import type { Draft, Side } from "./draft.ts";

/** Weights that agree this closely differ only by the rounding of roots and of rows' scales. */
const SAME_WEIGHT = 1e-14;

export interface Cone {
  readonly legs: readonly Affine[];
  readonly factors: readonly [Affine, Affine];
  /** Set if the factors are not those that were written. */
  readonly isRotated?: boolean;
}

/**
 * |v| ≤ s as a rotated cone, if variables cancel in s² − r² = (s − r)·(s + r) for some leg r. It must
 * be shorter, or have a bounded factor where s has no bound. With that factor at 0, the cone as
 * written is met ever more nearly as s grows, and a far point would pass for feasible.
 */
export function rotated(draft: Draft, legs: readonly Affine[], axis: Affine): Cone | undefined {
  const held = new Set(axis.ids);
  const isBounded = (sum: Affine) => draft.rangeOf(sum).every(Number.isFinite);
  for (const [k, leg] of legs.entries()) {
    if (!isLinear(leg) || !leg.ids.some((j) => held.has(j))) continue;
    const [a, b] = [combined(axis, leg, -1), combined(axis, leg, 1)];
    const isShorter = a.ids.length + b.ids.length < axis.ids.length + leg.ids.length;
    if (isShorter || (!isBounded(axis) && (isBounded(a) || isBounded(b)))) {
      return { legs: legs.toSpliced(k, 1), factors: [a, b], isRotated: true };
    }
  }
  return undefined;
}

/** For any m, v² ≤ a·b is (v − m·a)² ≤ a·(b − 2m·v + m²·a). That may leave a variable in a alone. */
function sheared(cone: Cone): Cone {
  const { legs, legs: [leg], factors } = cone;
  for (const [a, b] of legs.length === 1 && isLinear(leg) ? [factors, factors.toReversed()] : []) {
    const j = leg.ids.find((id) => a.ids.includes(id) && b.ids.includes(id));
    if (j === undefined) break;
    const m = leg.weights[leg.ids.indexOf(j)] / a.weights[a.ids.indexOf(j)];
    const rest = combined(leg, a, -m);
    const other = combined(b, combined(leg, rest, 1), -m);
    const isShorter = rest.ids.length + other.ids.length <= leg.ids.length + b.ids.length;
    if (isShorter && !other.ids.includes(j)) {
      return { legs: [rest], factors: [a, other], isRotated: true };
    }
  }
  return cone;
}

/** `a + factor * b`, with nothing left of what cancels. */
function combined(a: Affine, b: Affine, factor: number): Affine {
  const add = (x: number, y: number) => Math.abs(x + y) <= SAME_WEIGHT * Math.abs(x) ? 0 : x + y;
  const weights = new Map(a.ids.map((id, k) => [id, a.weights[k]]));
  b.ids.forEach((id, k) => weights.set(id, add(weights.get(id) ?? 0, factor * b.weights[k])));
  const sum = new SumBuilder();
  sum.constant = add(a.constant, factor * b.constant);
  for (const [id, weight] of weights) sum.addTerm(id, weight);
  return sum.build();
}

/** Convex sides that describe a cone, with the signs of its factors. */
export function sidesOfCone(draft: Draft, written: Cone): Side[] {
  const cone = sheared(written);
  if (cone.isRotated) draft.hasRotated = true;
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
    [{ sum: subtract(total(legs.map((leg) => squareOver(draft, leg, a))), b), limit: 0 }];
  return [...sides, ...signs];
}

/**
 * |v|² ≤ a·b is Σ v²/a ≤ b, in any units. The divisor is a constant, or a factor that has a bound,
 * or a discrete one: were b at 0 and a free to grow, points would only come ever nearer to the cone.
 */
function divisorFirst(draft: Draft, { factors: [a, b] }: Cone): [Affine, Affine] {
  const merit = (factor: Affine) =>
    4 * Number(isConstant(factor)) + 2 * Number(draft.rangeOf(factor)[1] < Infinity) +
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
  const unit = leg.ids.length === 1 && leg.constant === 0 ? leg.weights[0] : 1;
  return scale(algebra.power(algebra.divide(leg, constant(unit)), constant(2)), unit ** 2);
}

/** P ≤ t·z for a binary z is P ≤ t with legs that z switches off, which earns perspective cuts. */
function switchedCone(draft: Draft, legs: Affine[], z: Affine, t: Affine): Side[] | undefined {
  const { domains, lower, upper } = draft.written;
  const { ids: [j], weights: [weight] } = z;
  if (
    z.ids.length !== 1 || !isBinary(domains[j], lower[j], upper[j]) ||
    z.constant !== Math.max(0, -weight)
  ) return undefined;
  const size = Math.abs(weight);
  const squares = total(legs.map((leg) => squareOf(draft, leg)));
  const sides = [{ sum: subtract(squares, scale(t, size)), limit: 0 }];
  for (const leg of legs.flatMap((leg) => [leg, scale(leg, -1)])) {
    const most = draft.rangeOf(leg)[1];
    if (most === Infinity || !isLinear(leg)) return undefined;
    sides.push({ sum: subtract(leg, scale(z, most / size)), limit: 0 });
  }
  return sides;
}
