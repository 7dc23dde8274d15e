/**
 * Shifts variables to new origins, x = origin + z. The model's constants were rounded at their full
 * magnitude, and the checker forgives errors of that order. After the shift the terms are small,
 * and it would not. So each new constant becomes the short decimal that it stands for, or if there
 * is none, its row is loosened by the rounding error.
 */
import {
  addDecimals,
  DECIMAL_DIGITS,
  decimalNear,
  powerOfTwoNear,
  safeLower,
  safeUpper,
  SUM_ERROR,
} from "../../base/rounding.ts";
import { type Affine, isLinear, shift, term } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic } from "../../expr/functions/registry.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";
import { sharedOrigin } from "./origins.ts";
import { substituted } from "./substitution.ts";

/**
 * Below this magnitude doubles are much finer than quarters, so a multiple of 1/4 is seldom an
 * accident of rounding.
 */
const QUARTERS_RESOLVED = 2 ** 48;
/**
 * A multiple of this share of its terms' magnitude ends ten bits short of a double, so it is seldom
 * an accident of rounding.
 */
const SHORT_BINARY_UNIT = 2 ** -42;

/** Moves a limit outwards by the rounding error of terms with a total magnitude. */
type Loosen = (limit: number, size: number) => number;

/**
 * The model in shifted variables. A comparison of discrete values has no tolerance and cannot be
 * loosened, so if one cannot be shifted exactly, its variables stay and are deleted from `origins`.
 */
export function withOrigins(model: Formulation, origins: Map<number, number>): Formulation {
  const shifter = new Shifter(model, origins);
  const shifted = shifter.shiftAll();
  if (!shifter.unshiftable.size) return shifted;
  for (const j of shifter.unshiftable) origins.delete(j);
  return withOrigins(model, origins);
}

/**
 * The short decimal or binary fraction that a difference of large terms stands for, or NaN if there
 * is none. `size` is the terms' total magnitude, and `isDiscrete` says that they have no continuous
 * part.
 */
export function decimalOf(value: number, size: number, isDiscrete = true): number {
  // Among huge terms, rounding itself leaves integers. Then an integer means something only in a
  // discrete sum.
  const isHuge = size >= QUARTERS_RESOLVED;
  if (isHuge ? isDiscrete && Number.isInteger(value) : Number.isInteger(4 * value)) return value;
  const decimal = !isHuge || isDiscrete ? decimalNear(value, size) : NaN;
  if (!Number.isNaN(decimal)) return decimal;
  // Terms that cancel to 0 say nothing of their rounding.
  const isShortBinary = value !== 0 &&
    Number.isInteger(value / (SHORT_BINARY_UNIT * powerOfTwoNear(size)));
  return isShortBinary ? value : NaN;
}

/**
 * The decimal with the fewest digits among all that a rounded sum may stand for. Equations that
 * agreed but for their rounding then most likely agree exactly.
 */
function shortestNear(sum: number, size: number): number {
  if (Math.abs(sum) <= SUM_ERROR * size) return 0;
  for (let digits = 1; digits <= DECIMAL_DIGITS; digits++) {
    const decimal = Number(sum.toPrecision(digits));
    if (Math.abs(decimal - sum) <= SUM_ERROR * size) return decimal;
  }
  return sum;
}

/** One attempt to shift a model. */
class Shifter {
  /** The variables of sums that had to be shifted exactly, and could not be. */
  readonly unshiftable = new Set<number>();
  /** By shifted variable or node: its old value in terms of its new one. */
  private readonly images = new Map<number, Affine>();
  private readonly hasNonlinearRows: boolean;

  constructor(
    private readonly model: Formulation,
    private readonly origins: ReadonlyMap<number, number>,
  ) {
    for (const [j, origin] of origins) this.images.set(j, shift(term(j), origin));
    this.hasNonlinearRows = model.conditions.some(({ sum }) => !isLinear(sum));
  }

  shiftAll(): Formulation {
    const { model } = this;
    // The nodes come first, since some get origins of their own.
    const nodes = model.nodes.map((node, k) => this.shiftNode(node, FIRST_NODE + k));
    return {
      ...model,
      nodes,
      objective: this.shiftSum(model.objective).sum,
      conditions: model.conditions.map((condition) => this.shiftCondition(condition)),
      lower: this.shiftBounds(model.lower, safeLower),
      upper: this.shiftBounds(model.upper, safeUpper),
      labels: model.labels.map((label, j) => {
        const origin = this.origins.get(j);
        return origin && label ? `(${label} ${origin > 0 ? "-" : "+"} ${Math.abs(origin)})` : label;
      }),
    };
  }

  /**
   * `size` is the total magnitude of the terms of the new constant, or 0 if that constant is exact.
   */
  private shiftSum(original: Affine, mustBeExact = false): { sum: Affine; size: number } {
    const { sum, size } = substituted(original, { images: this.images });
    if (size === 0) return { sum, size };
    const variables = sum.ids.filter((id) => id < FIRST_NODE);
    const hasNoContinuous = variables.every((j) => isDiscrete(this.model.domains[j]));
    const constant = decimalOf(sum.constant, size, hasNoContinuous && isLinear(sum));
    if (!Number.isNaN(constant)) return { sum: { ...sum, constant }, size: 0 };
    if (mustBeExact && hasNoContinuous) {
      for (const j of variables) if (this.origins.has(j)) this.unshiftable.add(j);
    }
    return { sum, size };
  }

  private valueAtOrigins(sum: Affine): number {
    return substituted(sum, { images: this.images }).sum.constant;
  }

  /** The latest of some times is a time too, so a `max` of far values gets an origin of its own. */
  private shiftNode(node: GraphNode, id: number): GraphNode {
    const origin = node.op === "max"
      ? sharedOrigin(node.args.map((arg) => this.valueAtOrigins(arg)))
      : 0;
    const args = node.args.map((arg) =>
      this.shiftSum(origin ? shift(arg, -origin) : arg, isLogic(node.op)).sum
    );
    if (origin) this.images.set(id, shift(term(id), origin));
    return { ...node, args };
  }

  /**
   * A shift changes no coefficient, so the sum keeps its terms, and its constant moves into the
   * limits.
   */
  private shiftCondition(condition: Condition): Condition {
    const { sum, lower, upper, strict } = condition;
    if (!sum.ids.some((id) => this.images.has(id))) return condition;
    // A cone may be written in variables that equations define, so those must stay equations.
    const mayLoosen = !strict && !(this.hasNonlinearRows && lower === upper);
    const offset = this.valueAtOrigins(sum);
    const shiftLimit = (limit: number, loosen: Loosen): number => {
      if (!Number.isFinite(limit)) return limit;
      // A limit that the origins cancel joins the constant first, or the row would keep the
      // rounding of both.
      const joined = Math.abs(limit - offset) < Math.abs(limit) / 2 ? limit : 0;
      const shifted = this.shiftSum(shift(sum, -joined), !mayLoosen);
      const newLimit = addDecimals(limit - joined, -shifted.sum.constant);
      if (!shifted.size || strict) return newLimit;
      return (mayLoosen ? loosen : shortestNear)(newLimit, shifted.size);
    };
    return {
      ...condition,
      sum: { ...sum, constant: 0 },
      lower: shiftLimit(lower, safeLower),
      upper: shiftLimit(upper, safeUpper),
    };
  }

  private shiftBounds(bounds: Float64Array, loosen: Loosen): Float64Array {
    return bounds.map((bound, j) => {
      const shifted = bound - (this.origins.get(j) ?? 0);
      const isRounded = this.origins.has(j) && Number.isFinite(shifted) &&
        !Number.isInteger(shifted);
      return isRounded ? loosen(shifted, Math.abs(bound)) : shifted;
    });
  }
}
