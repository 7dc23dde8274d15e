/**
 * Finds the simplest form of a rotated second-order cone, |v|² ≤ a·b with a, b ≥ 0, and writes it
 * as convex inequalities. One cone has many descriptions: v² + (1 − t)² ≤ (1 + t)² is v² ≤ 4t, and
 * q² ≤ (1 + q)·(q − u) is 1 ≤ (1 + q)·(1 − u). The sparsest is preferred.
 *
 * A factor with an upper bound is preferred too. If a is 0, the cone says v = 0, but in a form that
 * hides a, points with v ≠ 0 come ever closer to it as b grows, and would pass for feasible.
 */
import { addMultiple, dotProduct } from "../../algebra/dense/vectors.ts";
import { WORK_PER_PAUSE } from "../../base/task.ts";
import { ROW_ROUNDING } from "../../base/tolerances.ts";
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
import { FINEST_GRAIN, grainOf } from "../rows/grain.ts";
import type { CanonicalDraft } from "./canonical_draft.ts";
import type { Inequality } from "../extension/inequality.ts";

/** The sum of the squares of `entries` is at most a·b, and neither factor is negative. */
export interface RotatedCone {
  readonly entries: readonly Affine[];
  readonly a: Affine;
  readonly b: Affine;
}

/**
 * |entries| ≤ axis as a rotated cone, by s² − r² = (s − r)·(s + r) for the axis s and an entry r,
 * or a combination of entries. Nothing unless that cancels variables, or gives a bounded factor.
 */
export function rotated(
  draft: CanonicalDraft,
  entries: readonly Affine[],
  axis: Affine,
): RotatedCone | undefined {
  const inAxis = new Set(axis.ids);
  const sharesVariable = (entry: Affine): boolean =>
    isLinear(entry) && entry.ids.some((j) => inAxis.has(j));
  for (const [k, entry] of entries.entries()) {
    if (!sharesVariable(entry)) continue;
    const a = plusMultiple(axis, entry, -1);
    const b = plusMultiple(axis, entry, 1);
    if (a.ids.length + b.ids.length < axis.ids.length + entry.ids.length) {
      return { entries: entries.toSpliced(k, 1), a, b };
    }
  }
  return entries.some(sharesVariable) ? withBoundedFactor(draft, entries, axis) : undefined;
}

/**
 * If r = u·entries, for a unit vector u, matches the axis s in all unbounded variables, then the
 * factor s − r is bounded.
 */
function withBoundedFactor(
  draft: CanonicalDraft,
  entries: readonly Affine[],
  axis: Affine,
): RotatedCone | undefined {
  // Finding u takes cubic time, and cannot pause.
  if (entries.length ** 3 > WORK_PER_PAUSE || isBoundedAbove(draft, axis)) return undefined;
  const variables = new Set(entries.flatMap((entry) => isLinear(entry) ? entry.ids : []));
  const unbounded = [...variables].filter((j) => !draft.rangeOf(term(j)).every(Number.isFinite));
  const u = minimumNormWeights(entries, axis, unbounded);
  if (Math.abs(Math.hypot(...u) - 1) > ROW_ROUNDING) return undefined;
  const r = entries.reduce((sum, entry, k) => plusMultiple(sum, entry, u[k]), constant(0));
  const a = plusMultiple(axis, r, -1);
  if (!isBoundedAbove(draft, a)) return undefined;
  const orthogonalPart = entries.map((entry, k) => plusMultiple(entry, r, -u[k]));
  return { entries: orthogonalPart, a, b: plusMultiple(axis, r, 1) };
}

function isBoundedAbove(draft: CanonicalDraft, sum: Affine): boolean {
  return draft.rangeOf(sum)[1] < Infinity;
}

function coefficientOf({ ids, coefficients }: Affine, j: number): number {
  return coefficients[ids.indexOf(j)] ?? 0;
}

/**
 * The weights of least norm for which the weighted sum of the linear entries has the axis's
 * coefficients for the given variables, by Gram–Schmidt. If there are none, some coefficients
 * differ.
 */
function minimumNormWeights(
  entries: readonly Affine[],
  axis: Affine,
  variables: number[],
): Float64Array {
  const weights = new Float64Array(entries.length);
  const orthonormal: Float64Array[] = [];
  for (const j of variables) {
    const column = Float64Array.from(
      entries,
      (entry) => isLinear(entry) ? coefficientOf(entry, j) : 0,
    );
    const residual = coefficientOf(axis, j) - dotProduct(weights, column);
    const fullLength = Math.hypot(...column);
    for (const unit of orthonormal) addMultiple(column, unit, -dotProduct(unit, column));
    const length = Math.hypot(...column);
    if (length <= ROW_ROUNDING * fullLength) continue;
    addMultiple(weights, column, residual / length ** 2);
    orthonormal.push(column.map((value) => value / length));
  }
  return weights.map((weight) => Math.abs(weight) > ROW_ROUNDING ? weight : 0);
}

/**
 * If neither factor is bounded, looks for a bounded one in the same cone, written with an axis:
 * |(v, (a − b)/2)| ≤ (a + b)/2.
 */
function rotatedAgain(draft: CanonicalDraft, cone: RotatedCone): RotatedCone {
  const { entries, a, b } = cone;
  const sharesVariable = entries.some(({ ids }) =>
    ids.some((j) => a.ids.includes(j) || b.ids.includes(j))
  );
  if (!sharesVariable || isBoundedAbove(draft, a) || isBoundedAbove(draft, b)) return cone;
  const halfDifference = scale(plusMultiple(a, b, -1), 0.5);
  const axis = scale(plusMultiple(a, b, 1), 0.5);
  return withBoundedFactor(draft, [...entries, halfDifference], axis) ?? cone;
}

/**
 * For any m, v² ≤ a·b is (v − m·a)² ≤ a·(b − 2m·v + m²·a). That is used if it leaves a variable of
 * all three in a alone.
 */
function sheared(cone: RotatedCone): RotatedCone {
  const [v] = cone.entries;
  if (cone.entries.length !== 1 || !isLinear(v)) return cone;
  const j = v.ids.find((id) => cone.a.ids.includes(id) && cone.b.ids.includes(id));
  if (j === undefined) return cone;
  const shearBy = (a: Affine, b: Affine): RotatedCone | undefined => {
    const m = coefficientOf(v, j) / coefficientOf(a, j);
    const newV = plusMultiple(v, a, -m);
    const newB = plusMultiple(b, plusMultiple(v, newV, 1), -m);
    const isNoLonger = newV.ids.length + newB.ids.length <= v.ids.length + b.ids.length;
    return isNoLonger && !newB.ids.includes(j) ? { entries: [newV], a, b: newB } : undefined;
  };
  return shearBy(cone.a, cone.b) ?? shearBy(cone.b, cone.a) ?? cone;
}

/**
 * `a + factor * b`. What cancels but for the rounding of roots and of rows' scales becomes exactly
 * 0.
 */
function plusMultiple(a: Affine, b: Affine, factor: number): Affine {
  const add = (x: number, y: number): number =>
    Math.abs(x + y) <= ROW_ROUNDING * Math.abs(x) ? 0 : x + y;
  const coefficients = new Map(a.ids.map((id, k) => [id, a.coefficients[k]]));
  for (const [k, id] of b.ids.entries()) {
    coefficients.set(id, add(coefficients.get(id) ?? 0, factor * b.coefficients[k]));
  }
  const sum = new SumBuilder();
  sum.constant = add(a.constant, factor * b.constant);
  for (const [id, coefficient] of coefficients) sum.addTerm(id, coefficient);
  return sum.build();
}

/**
 * Convex inequalities that describe a cone, the signs of its factors included. In general the main
 * one is Σ v²/a ≤ b.
 */
export function inequalitiesOfCone(draft: CanonicalDraft, cone: RotatedCone): Inequality[] {
  const simplest = rotatedAgain(draft, sheared(cone));
  const isSwapped = isBetterDivisor(draft, simplest.b, simplest.a);
  const a = isSwapped ? simplest.b : simplest.a;
  const b = isSwapped ? simplest.a : simplest.b;
  const entries = simplest.entries.filter((entry) => !isConstant(entry) || entry.constant !== 0);
  // With any entry, b ≥ 0 follows from the main inequality, and is worth stating only as a bound.
  const signs = (b.ids.length > 1 && entries.length ? [a] : [a, b])
    .filter((factor) => !draft.isAtLeast(factor, 0))
    .map((factor) => atMostZero(scale(factor, -1)));
  if (!entries.length) return signs;
  if (isConstant(a) && a.constant <= 0) {
    return [...withNegations(entries), scale(a, -1), scale(b, -1)].map(atMostZero);
  }
  const onOff = withBinaryFactor(draft, entries, a, b) ?? withBinaryFactor(draft, entries, b, a);
  if (onOff) return [...onOff, ...signs];
  const quotients = total(entries.map((entry) => squareOver(draft, entry, a)));
  const zeroRows = isBoundedAbove(draft, b) ? [] : rowsForZeroDivisor(draft, entries, a);
  return [atMostZero(subtract(quotients, b)), ...zeroRows, ...signs];
}

function atMostZero(sum: Affine): Inequality {
  return { sum, limit: 0 };
}

function withNegations(sums: readonly Affine[]): Affine[] {
  return sums.flatMap((sum) => [sum, scale(sum, -1)]);
}

/**
 * The best divisor is a constant, the next best has an upper bound, and then comes a discrete one.
 */
function isBetterDivisor(draft: CanonicalDraft, factor: Affine, other: Affine): boolean {
  const merits = [
    isConstant,
    (sum: Affine) => isBoundedAbove(draft, sum),
    (sum: Affine) => draft.isDiscreteSum(sum),
  ];
  return merits.find((has) => has(factor) !== has(other))?.(factor) ?? false;
}

/**
 * A discrete divisor is 0 or at least one step, and at 0 all entries must be 0. The quotient says
 * that only in the limit, so each entry gets a big-M row that says it outright, where it has a
 * bound.
 */
function rowsForZeroDivisor(
  draft: CanonicalDraft,
  entries: Affine[],
  divisor: Affine,
): Inequality[] {
  const step = grainOf(draft.graph.nodes, divisor, draft.domains);
  const isDiscrete = step > FINEST_GRAIN * largestCoefficient(divisor);
  if (!isDiscrete || draft.rangeOf(divisor)[0] > 0) return [];
  return withNegations(entries.filter(isLinear)).flatMap((entry) => {
    const [, max] = draft.rangeOf(entry);
    return max > 0 && max < Infinity ? atMostZero(subtract(entry, scale(divisor, max / step))) : [];
  });
}

function squareOver(draft: CanonicalDraft, entry: Affine, divisor: Affine): Affine {
  const { algebra, graph } = draft;
  if (isConstant(divisor)) return algebra.divide(squareOf(draft, entry), divisor);
  return isConstant(entry) && draft.rangeOf(divisor)[0] >= 0
    ? algebra.divide(constant(entry.constant ** 2), divisor)
    : graph.apply("quadOverLin", [entry, divisor]);
}

/**
 * The coefficient of a lone variable goes outside the square, so that all squares of that variable
 * share a node.
 */
function squareOf({ algebra }: CanonicalDraft, entry: Affine): Affine {
  const unit = entry.ids.length === 1 && entry.constant === 0 ? entry.coefficients[0] : 1;
  return scale(algebra.power(algebra.divide(entry, constant(unit)), constant(2)), unit ** 2);
}

/**
 * For a binary z, |v|² ≤ z·t is |v|² ≤ t with big-M rows that make v 0 where z is, and that form
 * allows perspective cuts. Nothing unless `literal` is a positive multiple of z or of 1 − z, and
 * the entries are linear and bounded.
 */
function withBinaryFactor(
  draft: CanonicalDraft,
  entries: Affine[],
  literal: Affine,
  t: Affine,
): Inequality[] | undefined {
  if (literal.ids.length !== 1 || !draft.isBinary(literal.ids[0])) return undefined;
  const [coefficient] = literal.coefficients;
  if (literal.constant !== Math.max(0, -coefficient)) return undefined;
  const valueWhenOn = Math.abs(coefficient);
  const squares = total(entries.map((entry) => squareOf(draft, entry)));
  const sums = [subtract(squares, scale(t, valueWhenOn))];
  for (const entry of withNegations(entries)) {
    const [, max] = draft.rangeOf(entry);
    if (max === Infinity || !isLinear(entry)) return undefined;
    sums.push(subtract(entry, scale(literal, max / valueWhenOn)));
  }
  return sums.map(atMostZero);
}
