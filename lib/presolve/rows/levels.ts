/** The lattice on which the values of a sum lie. A lattice with a unit of 0 is one number. */
import { safeLower } from "../../base/rounding.ts";
import { EVALUATION_ERROR, ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, scale } from "../../expr/graph/affine.ts";
import { type GraphNode, isPiecewiseLinear, memoised } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { nearestIn, spacing } from "../../problem/domain.ts";
import type { Lattice, Space } from "../../problem/problem.ts";

/** A common step below this share of the largest is the noise of Euclid's algorithm. */
const FINEST_LATTICE = 1e-8;
/** With more steps from its base, a value's rounding error nears a thousandth of a step. */
const MOST_STEPS = 1e9;
/** A level is passed only by this share of a step, which covers that error. */
export const LEVEL_MARGIN = 1e-3;

/** Lattices with different bases are joined by dividing their unit by one of these. */
const DIVISORS = [1, 2, 3, 4, 5, 6, 8, 10, 12];

/** The largest number of which each step is a multiple, or NaN if there is none. */
export function commonUnit(steps: readonly number[]): number {
  const largest = steps.reduce((a, b) => Math.max(a, b), 0);
  let unit = largest;
  for (const step of steps) {
    if (step === unit) continue;
    let a = unit;
    let b = step;
    while (b > FINEST_LATTICE * largest) [a, b] = [b, Math.abs(a - b * Math.round(a / b))];
    unit = largest / Math.round(largest / a);
  }
  const isMultiple = (step: number) =>
    Math.abs(step - unit * Math.round(step / unit)) <= EVALUATION_ERROR * step;
  return largest === 0 ? 0 : steps.every(isMultiple) ? unit : NaN;
}

/** `ofVariable` gives each variable's lattice, if it has one. */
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
  // Bases that cancel leave their errors behind.
  let size = Math.abs(constant);
  for (let k = 0; k < ids.length; k++) {
    const own = ofTerm(ids[k]);
    if (!own) return undefined;
    base += coefficients[k] * own.base;
    size += Math.abs(coefficients[k] * own.base);
    steps.add(Math.abs(coefficients[k]) * own.unit);
  }
  const unit = commonUnit([...steps]);
  return unit === 0 || size < MOST_STEPS * unit ? { base, unit } : undefined;
}

function levelsOfNode(
  { op, args, params }: GraphNode,
  ofTerm: (id: number) => Lattice | undefined,
): Lattice | undefined {
  // Powers of decimals have steps too fine to be worth the look.
  const isPolynomial = (op === "pow" || op === "product") &&
    params.every((p) => Number.isInteger(p) && p > 0) &&
    args.every(({ coefficients }) => coefficients.every(Number.isInteger));
  if (!isPolynomial && !isPiecewiseLinear(op)) return undefined;
  const parts: Lattice[] = [];
  for (const arg of op === "abs" ? [args[0], scale(args[0], -1)] : args) {
    const own = levelsOfSum(arg, ofTerm);
    const part = own && isPolynomial ? unionOf([{ base: 0, unit: 0 }, own]) : own;
    if (!part) return undefined;
    parts.push(part);
  }
  if (isPolynomial) {
    const unit = parts.reduce((all, own, k) => all * own.unit ** params[k], 1);
    // A unit that has underflowed must not pass for that of one number.
    return unit > 0 || parts.some((own) => own.unit === 0) ? { base: 0, unit } : undefined;
  }
  const union = unionOf(parts);
  return union && op === "sumLargest" ? { ...union, base: params[0] * union.base } : union;
}

/** The coarsest lattice that holds several others. */
export function unionOf(parts: readonly Lattice[]): Lattice | undefined {
  const { base } = parts[0];
  const own = commonUnit([...new Set(parts.map(({ unit }) => unit))]);
  // Bases have errors of their own, so they only say how many times finer the unit must be.
  for (const unit of own > 0 ? DIVISORS.map((divisor) => own / divisor) : []) {
    const isOn = ({ base: other }: Lattice) =>
      Math.abs(other - base - unit * Math.round((other - base) / unit)) <=
        ROW_ROUNDING * (Math.abs(other) + Math.abs(base));
    if (parts.every(isOn)) return { base, unit };
  }
  return parts.every((part) => part.unit === 0 && part.base === base) ? parts[0] : undefined;
}

/** The lattice of a discrete variable within its bounds. */
export function levelsOfVariable({ domains, lower, upper }: Space, j: number): Lattice | undefined {
  const domain = domains[j];
  const { values } = domains[j];
  if (lower[j] === upper[j]) return { base: lower[j], unit: 0 };
  if (domain.step) return { base: nearestIn(domain, 0), unit: spacing(domain) };
  const unit = values ? commonUnit(Array.from(values, Math.abs)) : NaN;
  return unit > 0 ? { base: 0, unit } : undefined;
}

/** The least level that a bound allows. */
export function levelAbove({ base, unit }: Lattice, bound: number): number {
  const steps = Math.ceil((bound - base) / unit - LEVEL_MARGIN);
  if (!(Math.abs(steps) < MOST_STEPS)) return bound;
  return Math.max(bound, safeLower(base + steps * unit, Math.abs(base) + Math.abs(steps * unit)));
}

/** The highest level that is not above a value. */
export function levelBelow({ base, unit }: Lattice, value: number): number {
  return base + unit * Math.floor((value - base) / unit);
}

/** The lowest cutoff that still admits every level below a given one. */
export function cutoffBelow({ base, unit }: Lattice, cutoff: number): number {
  const steps = Math.floor((cutoff - base) / unit);
  return Math.abs(steps) < MOST_STEPS
    ? Math.min(cutoff, base + (steps + 2 * LEVEL_MARGIN) * unit)
    : cutoff;
}
