/**
 * Adds the inequalities that comparisons come down to, as guarded rows. An inequality in discrete
 * variables has its constant rounded, which also makes a strict one non-strict. A strict inequality
 * with a continuous variable describes an open set, so it is closed and moved inwards by a margin.
 */
import {
  DISCARD_MARGIN,
  FEASIBILITY,
  LARGE_MAGNITUDE,
  MAX_ROW_TOLERANCE,
  SIZE_FLOOR,
  VARIABLE_TOLERANCE,
} from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isConstant,
  largestCoefficient,
  scale,
  shift,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { TRUE } from "../../expr/graph/truth.ts";
import {
  ceilIn,
  clamp,
  type Domain,
  floorIn,
  INTEGERS,
  isDiscrete,
  snapTo,
} from "../../problem/domain.ts";
import { continuousVariableIn } from "../../problem/problem.ts";
import { variableUnits } from "../../proof/variable_tolerance.ts";
import type { LogicDraft } from "../extension/logic_draft.ts";
import { FINEST_GRAIN, grainOf } from "../rows/grain.ts";
import type { StrictInequality } from "./maps.ts";

/** The inequality 1 ≤ 0, as its left side. */
const NEVER_MET = TRUE;

/** Adds guarded inequalities to one draft, and lists the strict ones that needed a margin. */
export class Inequalities {
  /**
   * The strict inequalities with a continuous variable, so that a solution can be checked against
   * them.
   */
  readonly strictInequalities: StrictInequality[] = [];
  /** By variable of the original: the scale of its data, which a margin must not exceed. */
  private units?: Float64Array;

  /**
   * `margin` is a share of each strict inequality's scale. With 0, such an inequality is merely
   * closed.
   */
  constructor(private readonly draft: LogicDraft, private readonly margin: number) {}

  /**
   * Requires `sum <= 0`, or `sum < 0`, wherever the guard is 0. `original` is the sum before its
   * logic was encoded.
   */
  require(guard: Affine, sum: Affine, strict: boolean, original: Affine): void {
    const { draft, margin } = this;
    const { nodes } = draft.graph;
    const continuous = strict ? continuousVariableIn(nodes, sum, draft.domains) : undefined;
    if (continuous === undefined) {
      const rounded = this.rounded(sum, strict);
      draft.requireUnless(guard, rounded ?? sum, strict && !rounded);
      return;
    }
    const { unit, magnitude } = this.scaleOf(sum);
    // Within its tolerance the checker takes the two sides for equal, so a margin must be well
    // clear of that.
    const tolerance = DISCARD_MARGIN * Math.max(Math.abs(sum.constant), magnitude) +
      3 * Math.min(VARIABLE_TOLERANCE * magnitude, MAX_ROW_TOLERANCE);
    this.strictInequalities.push({
      guard,
      side: scale(shift(original, tolerance), 1 / unit),
      constraint: draft.constraint,
      variable: continuousVariableIn(nodes, original, draft.domains) ?? continuous,
    });
    // However small the data are, the simplex method's tolerance must not swallow the margin.
    const simplexTolerance = FEASIBILITY *
      Math.abs(sum.coefficients[sum.ids.indexOf(continuous)] ?? 0);
    const distance = clamp(simplexTolerance, margin * unit, margin * unit / SIZE_FLOOR);
    draft.requireUnless(guard, shift(sum, margin ? distance + tolerance : 0));
  }

  /**
   * The left side of an equivalent non-strict inequality that is tight at an attainable value.
   * Nothing unless the sum moves in known steps.
   */
  private rounded(sum: Affine, strict: boolean): Affine | undefined {
    const { graph, domains } = this.draft;
    if (isConstant(sum)) return strict && sum.constant === 0 ? NEVER_MET : sum;
    const [j] = sum.ids;
    if (sum.ids.length === 1 && j < FIRST_NODE) {
      if (!isDiscrete(domains[j])) return undefined;
      const [coefficient] = sum.coefficients;
      const bound = roundBound(domains[j], -sum.constant / coefficient, coefficient, strict);
      if (!Number.isFinite(bound)) return NEVER_MET;
      return scale(shift(term(j), -bound), Math.sign(coefficient));
    }
    const terms = { ...sum, constant: 0 };
    const step = grainOf(graph.nodes, terms, domains);
    if (!(step > FINEST_GRAIN * largestCoefficient(sum))) return undefined;
    const steps = roundBound(INTEGERS, -sum.constant / step, 1, strict);
    // Doubles hold 15 decimal digits, so this turns 3 * 0.1 into 0.3.
    return shift(terms, -Number((steps * step).toPrecision(15)));
  }

  /**
   * Measures a sum that has continuous terms. `unit` is how far one such term moves for a typical
   * step of its variable; discrete terms do not count, since they need not cross the margin.
   * `magnitude` is a lower bound on the size of the terms that cancel where the sum is 0.
   */
  private scaleOf(sum: Affine): { unit: number; magnitude: number } {
    const { graph, domains, box, ranges, original } = this.draft;
    this.units ??= variableUnits(original);
    const distanceFromZero = (part: Affine): number => Math.abs(clamp(0, ...ranges.ofSum(part)));
    const discretePart = new SumBuilder().add(constant(sum.constant));
    let unit = 0;
    let magnitude = 0;
    for (const [k, id] of sum.ids.entries()) {
      const part = term(id, sum.coefficients[k]);
      if (continuousVariableIn(graph.nodes, part, domains) === undefined) {
        discretePart.add(part);
        continue;
      }
      const step = Math.min(1, box.upper[id] - box.lower[id] || 1, this.units[id] || 1);
      unit = Math.max(unit, Math.abs(sum.coefficients[k]) * step);
      magnitude += distanceFromZero(part);
    }
    magnitude = Math.max(magnitude, distanceFromZero(discretePart.build()));
    // With small data, a step of 1 would make the margin wider than the differences that matter.
    // A very large magnitude, such as a Unix time, says nothing of those differences.
    if (magnitude) {
      unit = clamp(unit, SIZE_FLOOR * Math.min(magnitude, LARGE_MAGNITUDE), magnitude / SIZE_FLOOR);
    }
    return { unit, magnitude };
  }
}

/**
 * Rounds a bound inwards to a value of a domain: an upper bound if `sign` is positive, and else a
 * lower bound. A bound that misses a value only by rounding error counts as that value.
 */
export function roundBound(domain: Domain, bound: number, sign: number, strict = false): number {
  const snapped = snapTo(domain, bound);
  return (sign > 0 ? floorIn : ceilIn)(domain, Number.isNaN(snapped) ? bound : snapped, strict);
}
