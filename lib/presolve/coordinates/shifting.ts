/**
 * Moves the origins of some variables. The constants of the written sums were rounded at their full
 * size, and the checker forgives that. After the shift it would not. So a new constant is the short
 * decimal that it stands for, or else its row is loosened by the rounding.
 */
import {
  addDecimals,
  decimalNear,
  powerOfTwoNear,
  safeLower,
  safeUpper,
} from "../../base/rounding.ts";
import { type Affine, isLinear, shift, term } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic } from "../../expr/graph/logic_functions.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";
import { sharedOrigin } from "./origins.ts";
import { substituted } from "./substitution.ts";

/** Below this size doubles are much finer than quarters, so rounding seldom lands on one. */
const QUARTERS_RESOLVED = 2 ** 48;
/** Nor does it land on a multiple of this share of the terms, which ends ten bits short of a double. */
const BINARY_GRAIN = 2 ** -42;

/**
 * An integer stays where it is, and leaves `origins`, if a comparison of discrete values could not
 * be shifted exactly: such a comparison has no tolerance, and cannot be loosened.
 */
export function withOrigins(written: Formulation, origins: Map<number, number>): Formulation {
  const shifter = new Shifter(written, origins);
  const formulation = shifter.formulation();
  if (!shifter.stuck.size) return formulation;
  for (const j of shifter.stuck) origins.delete(j);
  return withOrigins(written, origins);
}

/** The short decimal or binary fraction that a difference of large terms stands for, or NaN. */
export function decimalOf(value: number, size: number, isSumWhole = true): number {
  // Among vast terms rounding leaves whole numbers too, unless all that is summed is whole.
  const isVast = size >= QUARTERS_RESOLVED;
  if (isVast ? isSumWhole && Number.isInteger(value) : Number.isInteger(4 * value)) return value;
  const decimal = !isVast || isSumWhole ? decimalNear(value, size) : NaN;
  // Terms that cancel to 0 say nothing of their rounding.
  const isExact = Number.isNaN(decimal) && value !== 0 &&
    Number.isInteger(value / (BINARY_GRAIN * powerOfTwoNear(size)));
  return isExact ? value : decimal;
}

class Shifter {
  /** The integers that must not move. */
  readonly stuck = new Set<number>();
  /** By variable or node: the old value in terms of the new. */
  private readonly images = new Map<number, Affine>();
  private readonly hasCurves: boolean;

  constructor(
    private readonly written: Formulation,
    private readonly origins: ReadonlyMap<number, number>,
  ) {
    for (const [j, origin] of origins) this.images.set(j, shift(term(j), origin));
    this.hasCurves = written.conditions.some(({ sum }) => !isLinear(sum));
  }

  formulation(): Formulation {
    const { written } = this;
    return {
      ...written,
      // The nodes come first, since some get origins of their own.
      nodes: written.nodes.map((node, k) => this.node(node, FIRST_NODE + k)),
      objective: this.sum(written.objective).sum,
      conditions: written.conditions.map((condition) => this.condition(condition)),
      lower: this.bounds(written.lower, safeLower),
      upper: this.bounds(written.upper, safeUpper),
      labels: written.labels.map((label, j) => {
        const origin = this.origins.get(j);
        return origin && label ? `(${label} ${origin > 0 ? "-" : "+"} ${Math.abs(origin)})` : label;
      }),
    };
  }

  /** `size` is that of the terms in the new constant, or 0 if the constant is exact. */
  private sum(own: Affine, mustBeExact = false): { sum: Affine; size: number } {
    const { sum, size } = substituted(own, { images: this.images });
    if (size === 0) return { sum, size };
    const isWhole = sum.ids.every((j) => j < FIRST_NODE && isDiscrete(this.written.domains[j]));
    const constant = decimalOf(sum.constant, size, isWhole);
    if (!Number.isNaN(constant)) return { sum: { ...sum, constant }, size: 0 };
    if (mustBeExact && !sum.ids.some((j) => this.isContinuous(j))) {
      for (const j of sum.ids) if (this.origins.has(j)) this.stuck.add(j);
    }
    return { sum, size };
  }

  private isContinuous(id: number): boolean {
    return id < FIRST_NODE && !isDiscrete(this.written.domains[id]);
  }

  private constantOf(sum: Affine): number {
    return substituted(sum, { images: this.images }).sum.constant;
  }

  /** The latest of some times is a time too, so a `max` of far values gets an origin of its own. */
  private node(node: GraphNode, id: number): GraphNode {
    const origin = node.op === "max"
      ? sharedOrigin(node.args.map((arg) => this.constantOf(arg)))
      : 0;
    const args = node.args.map((arg) =>
      this.sum(origin ? shift(arg, -origin) : arg, isLogic(node.op)).sum
    );
    if (origin) this.images.set(id, shift(term(id), origin));
    return { ...node, args };
  }

  private condition(condition: Condition): Condition {
    const { sum, lower, upper, strict } = condition;
    if (!sum.ids.some((id) => this.images.has(id))) return condition;
    // A cone may stand over the variables that equations define, so those must stay equations.
    const mayLoosen = !strict && !(this.hasCurves && lower === upper);
    const offset = this.constantOf(sum);
    const movedLimit = (limit: number, safe: typeof safeUpper): number => {
      if (!Number.isFinite(limit)) return limit;
      // A limit that the origins cancel joins the constant first, or the row would keep the rounding of both.
      const joined = Math.abs(limit - offset) < Math.abs(limit) / 2 ? limit : 0;
      const { sum: { constant }, size } = this.sum(shift(sum, -joined), !mayLoosen);
      const own = addDecimals(limit - joined, -constant);
      return size && mayLoosen ? safe(own, size) : own;
    };
    return {
      ...condition,
      sum: { ...sum, constant: 0 },
      lower: movedLimit(lower, safeLower),
      upper: movedLimit(upper, safeUpper),
    };
  }

  private bounds(ends: Float64Array, safe: typeof safeUpper): Float64Array {
    return ends.map((end, j) => {
      const own = end - (this.origins.get(j) ?? 0);
      const isRounded = this.origins.has(j) && Number.isFinite(own) && !Number.isInteger(own);
      return isRounded ? safe(own, Math.abs(end)) : own;
    });
  }
}
