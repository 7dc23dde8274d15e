/**
 * Finds the lattice base + k·unit, for integer k, on which all the values of a sum lie. These
 * values are its "levels". If the objective has levels, a dual bound can be rounded up to one, and
 * the cutoff down.
 *
 * A lattice with a unit of 0 is a single number.
 */
import { safeLower } from "../../base/rounding.ts";
import { EVALUATION_ERROR, ROW_ROUNDING, UPDATE_NOISE } from "../../base/tolerances.ts";
import { type Affine, scale } from "../../expr/graph/affine.ts";
import { isPiecewiseLinear } from "../../expr/functions/registry.ts";
import { type GraphNode, memoised } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { nearestIn, spacing } from "../../problem/domain.ts";
import type { Lattice, Space } from "../../problem/problem.ts";

/**
 * Euclid's algorithm takes a remainder below this fraction of the largest number for noise. A
 * remainder's error grows as the remainder shrinks, and the two meet at the root of unit roundoff.
 */
const NEGLIGIBLE_REMAINDER = Math.sqrt(Number.EPSILON / 2);
/**
 * The error that a computed value may have, as a fraction of a step, when it is rounded to a level.
 */
export const LEVEL_MARGIN = 1e-3;
/**
 * To unite lattices with different bases, their common unit is divided by each of these in turn.
 */
const DIVISORS = [1, 2, 3, 4, 5, 6, 8, 10, 12];

/**
 * Whether a number of steps that comes straight from the data has an error within `LEVEL_MARGIN`.
 */
export function isCountable(steps: number): boolean {
  return EVALUATION_ERROR * Math.abs(steps) < LEVEL_MARGIN;
}

/** Whether a number of steps that a solver has computed has an error within `LEVEL_MARGIN`. */
function isResolvable(steps: number): boolean {
  return UPDATE_NOISE * Math.abs(steps) < LEVEL_MARGIN;
}

/**
 * The largest number of which each step is an integer multiple, up to rounding; NaN if there is
 * none.
 */
export function commonUnit(steps: readonly number[]): number {
  const largest = steps.reduce((a, b) => Math.max(a, b), 0);
  if (largest === 0) return 0;
  let unit = largest;
  for (const step of steps) {
    if (step === unit) continue;
    let a = unit;
    let b = step;
    while (b > NEGLIGIBLE_REMAINDER * largest) {
      const remainder = Math.abs(a - b * Math.round(a / b));
      a = b;
      b = remainder;
    }
    // Dividing the largest step again removes the errors that the remainders have gathered.
    unit = largest / Math.round(largest / a);
  }
  const isMultiple = (step: number): boolean =>
    Math.abs(step - unit * Math.round(step / unit)) <= EVALUATION_ERROR * step;
  return steps.every(isMultiple) ? unit : NaN;
}

/**
 * The lattice of a sum, if one is found. `ofVariable` gives the lattice of each variable that has
 * one.
 */
export function levelsOf(
  nodes: readonly GraphNode[],
  sum: Affine,
  ofVariable: (variable: number) => Lattice | undefined,
): Lattice | undefined {
  const ofTerm = (id: number): Lattice | undefined => id < FIRST_NODE ? ofVariable(id) : ofNode(id);
  const ofNode = memoised(nodes, (node) => levelsOfNode(node, ofTerm));
  return levelsOfSum(sum, ofTerm);
}

function levelsOfSum(
  { constant, ids, coefficients }: Affine,
  ofTerm: (id: number) => Lattice | undefined,
): Lattice | undefined {
  const steps = new Set<number>();
  let base = constant;
  // The error of the base grows with the size of its terms, even if they cancel.
  let size = Math.abs(constant);
  for (let k = 0; k < ids.length; k++) {
    const lattice = ofTerm(ids[k]);
    if (!lattice) return undefined;
    base += coefficients[k] * lattice.base;
    size += Math.abs(coefficients[k] * lattice.base);
    steps.add(Math.abs(coefficients[k]) * lattice.unit);
  }
  const unit = commonUnit([...steps]);
  return unit === 0 || isResolvable(size / unit) ? { base, unit } : undefined;
}

function levelsOfNode(
  { op, args, params }: GraphNode,
  ofTerm: (id: number) => Lattice | undefined,
): Lattice | undefined {
  // Powers of sums with fractional coefficients have units too fine to be of use.
  const isPolynomial = (op === "pow" || op === "product") &&
    params.every((p) => Number.isInteger(p) && p > 0) &&
    args.every(({ coefficients }) => coefficients.every(Number.isInteger));
  if (!isPolynomial && !isPiecewiseLinear(op)) return undefined;
  const parts: Lattice[] = [];
  for (const arg of op === "abs" ? [args[0], scale(args[0], -1)] : args) {
    const lattice = levelsOfSum(arg, ofTerm);
    // A factor of a product needs a lattice that holds 0.
    const part = lattice && isPolynomial ? unionOf([{ base: 0, unit: 0 }, lattice]) : lattice;
    if (!part) return undefined;
    parts.push(part);
  }
  if (isPolynomial) {
    const unit = parts.reduce((all, lattice, k) => all * lattice.unit ** params[k], 1);
    // A unit that has underflowed must not pass for that of one number.
    return unit > 0 || parts.some((lattice) => lattice.unit === 0) ? { base: 0, unit } : undefined;
  }
  // A max or an abs takes one of the values of its arguments, and a "sumLargest" adds up several.
  const union = unionOf(parts);
  return union && op === "sumLargest" ? { ...union, base: params[0] * union.base } : union;
}

/** The coarsest lattice that contains several others, if one is found. */
export function unionOf(parts: readonly Lattice[]): Lattice | undefined {
  const { base } = parts[0];
  const common = commonUnit([...new Set(parts.map(({ unit }) => unit))]);
  // The differences of the bases are too inexact for Euclid's algorithm, so divisors are tried.
  for (const unit of common > 0 ? DIVISORS.map((divisor) => common / divisor) : []) {
    const isOn = ({ base: other }: Lattice): boolean =>
      Math.abs(other - base - unit * Math.round((other - base) / unit)) <=
        ROW_ROUNDING * (Math.abs(other) + Math.abs(base));
    if (parts.every(isOn)) return { base, unit };
  }
  return parts.every((part) => part.unit === 0 && part.base === base) ? parts[0] : undefined;
}

/** The lattice of a discrete variable within its bounds. */
export function levelsOfVariable({ domains, lower, upper }: Space, j: number): Lattice | undefined {
  const domain = domains[j];
  const { values } = domain;
  if (lower[j] === upper[j]) return { base: lower[j], unit: 0 };
  if (domain.step) return { base: nearestIn(domain, 0), unit: spacing(domain) };
  const unit = values ? commonUnit(Array.from(values, Math.abs)) : NaN;
  return unit > 0 ? { base: 0, unit } : undefined;
}

/**
 * Rounds a dual bound up to a level. A bound just above a level stays, since it may be off by
 * rounding.
 */
export function levelAbove({ base, unit }: Lattice, bound: number): number {
  const steps = Math.ceil((bound - base) / unit - LEVEL_MARGIN);
  if (!isResolvable(steps)) return bound;
  return Math.max(bound, safeLower(base + steps * unit, Math.abs(base) + Math.abs(steps * unit)));
}

/** The highest level that is not above a value. */
export function levelBelow({ base, unit }: Lattice, value: number): number {
  return base + unit * Math.floor((value - base) / unit);
}

/** Lowers a cutoff to just above the highest level that it admits. */
export function cutoffBelow({ base, unit }: Lattice, cutoff: number): number {
  const steps = Math.floor((cutoff - base) / unit);
  return isResolvable(steps) ? Math.min(cutoff, base + (steps + 2 * LEVEL_MARGIN) * unit) : cutoff;
}
