import type { Settings } from "../settings/settings.ts";
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { FINE_FEASIBILITY } from "../base/tolerances.ts";
import { type Affine, isLinear, SumBuilder } from "../expr/graph/affine.ts";
import type { Interval } from "../expr/graph/functions.ts";
import { type Box, type GraphNode, memoised } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { isPredicate } from "../expr/graph/logic_functions.ts";
import { clamp, type Domain, isDiscrete, isIntegers, nearestIn } from "./domain.ts";

/** `lower <= sum <= upper`, with the inequality strict if so marked. */
export interface Condition {
  readonly sum: Affine;
  readonly lower: number;
  readonly upper: number;
  readonly strict: boolean;
  /** Which of the model's constraints it comes from. */
  readonly constraint: number;
  /** In a model as written: which of that constraint's rows. */
  readonly row?: number;
}

/** A condition's upper limit, or its lower one if it has no other. */
export function limitOf({ lower, upper }: Pick<Condition, "lower" | "upper">): number {
  return upper < Infinity ? upper : lower;
}

/** A variable that is 0 or else lies within these limits, which exclude 0. */
export interface Semicontinuous {
  readonly variable: number;
  readonly low: number;
  readonly high: number;
}

/** The values that the variables may take. */
export interface Space extends Region {
  readonly domains: readonly Domain[];
  /** Only in a model as written. */
  readonly semicontinuous?: readonly Semicontinuous[];
}

/** Limits that hold while a two-valued variable has one value. No row can say it, for want of a bound. */
export interface Indicator {
  readonly binary: number;
  readonly value: number;
  readonly variable: number;
  readonly low: number;
  readonly high: number;
  /** Whether the variable is only the excess of one condition, and at least 0. */
  readonly isSlack: boolean;
}

/** What one presolve rule has done, for `presolve/pipeline/postsolve.ts` to undo. */
export interface PostsolveRecord {
  /** The rule's name. */
  readonly rule: string;
  /** The formulation that the rule was given. */
  readonly before: Formulation;
  /** All else that the rule's maps need. */
  readonly data: unknown;
}

/** The numbers `base + k * unit`, for whole k. */
export interface Lattice {
  readonly base: number;
  readonly unit: number;
}

/** A model in numbers, as written or rewritten. The objective is minimised. Plain data. */
export interface Formulation extends Space {
  readonly nodes: readonly GraphNode[];
  /** A variable that the user did not declare has an empty one. */
  readonly labels: readonly string[];
  readonly objective: Affine;
  readonly conditions: readonly Condition[];
  readonly settings: Settings;
  /** The postsolve stack: a record for each rule that has changed the variables or the objective, the earliest first. */
  readonly postsolve?: readonly PostsolveRecord[];
  /** A constraint says that the objective is at most this. */
  readonly ceiling?: number;
  /** The variables that later steps must keep. */
  readonly pinned?: readonly number[];
  readonly indicators?: readonly Indicator[];
}

export interface Region extends Box {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

/** `amount * (x - centre)^2`, which was added to a slightly indefinite quadratic. */
export interface Lift {
  /** It has finite bounds. */
  readonly variable: number;
  readonly centre: number;
  readonly amount: number;
}

/** A sum of terms that are each convex. It exceeds the function as written by its lifts. */
export interface ConvexFunction {
  readonly sum: Affine;
  readonly lifts: readonly Lift[];
  /** With lifts: a linear bound on what they add under a root, where their amounts count as 0. */
  readonly excess?: Affine;
  /** With lifts: the terms that were lifted, as they are written, and the part of `sum` that stands for them. */
  readonly parts?: { readonly terms: Affine; readonly cover: Affine };
}

/**
 * What every method reads. Points are judged by the formulation, whose bounds are tightened and
 * whose objective has lost its constant. Bounds come from the other fields. Plain data.
 */
export interface Problem extends Formulation {
  /** The objective's constant. */
  readonly offset: number;
  /** The variables from here on are derived from the model's own, and appear in rows only. */
  readonly declaredCount: number;
  /** What they stand for: the objective's linear forms, a reduced basis, or its whole terms. */
  readonly derivation?: "forms" | "basis" | "terms";
  /** The variables whose units were chosen for this problem, and which an LP should not scale again. */
  readonly scaled?: ReadonlySet<number>;
  /** No point has a lower objective. */
  readonly floor?: number;
  /** The best objective of each discrete choice lies on this. If it `isExact`, that of every point does. */
  readonly levels?: Lattice & { readonly isExact: boolean };
  readonly cost: ConvexFunction;
  readonly rows: readonly LinearRow[];
  /** Each of these is at most 0. */
  readonly nonlinear: readonly ConvexFunction[];
  /** Whether rows may be added during the search, so that no point may stand in for another. */
  readonly hasLazyRows?: boolean;
  /** Whether the bounds and linear rows alone leave no point. */
  readonly isEmpty: boolean;
  /** Functions are known to be convex only while their arguments lie in these. */
  readonly argumentRanges: ReadonlyMap<Affine, Interval>;
  /** Set if a `convexSum` may be convex only within the rows: a point well inside them. */
  readonly anchor?: Float64Array;
}

/**
 * Takes the lifts back out. The secant replaces each square, which gives a convex function that
 * never exceeds the original on the box.
 */
export function minorant({ sum, lifts, excess }: ConvexFunction, box: Box): Affine {
  if (!lifts.length) return sum;
  const result = new SumBuilder().add(sum);
  if (excess) result.add(excess, -1);
  for (const { variable, centre, amount } of lifts) {
    if (amount === 0) continue;
    const low = box.lower[variable] - centre;
    const high = box.upper[variable] - centre;
    result.addTerm(variable, -amount * (low + high));
    result.constant += amount * ((low + high) * centre + low * high);
  }
  return result.build();
}

/** A convex function that is never below the original, and meets it at `x`. */
export function majorant({ sum, lifts }: ConvexFunction, x: Float64Array): ConvexFunction {
  const result = new SumBuilder().add(sum);
  for (const { variable, centre, amount } of lifts) {
    result.addTerm(variable, -2 * amount * (x[variable] - centre));
    result.constant += amount * (x[variable] ** 2 - centre ** 2);
  }
  return { sum: result.build(), lifts: [] };
}

export function hasSecant({ lower, upper }: Box, variable: number): boolean {
  return Number.isFinite(upper[variable] - lower[variable]);
}

/** The variables that the bounds leave a choice for. */
export function freeVariables({ lower, upper }: Box): number[] {
  const free: number[] = [];
  for (let j = 0; j < lower.length; j++) if (lower[j] < upper[j]) free.push(j);
  return free;
}

export function hasContinuous(problem: Formulation): boolean {
  return freeVariables(problem).some((j) => !isDiscrete(problem.domains[j]));
}

/** How far a switch's variable is past its limits, whatever the trigger says. */
export function excessOver({ variable, low, high }: Indicator, x: Float64Array): number {
  const excess = Math.max(low - x[variable], x[variable] - high);
  return excess > FINE_FEASIBILITY * Math.max(1, Math.abs(x[variable])) ? excess : 0;
}

/** The objective's constant, which a problem holds apart. */
export function constantOf(formulation: Formulation): number {
  return (formulation as Problem).offset ?? formulation.objective.constant;
}

/** The objective without that constant. Searches, bounds and traces all speak of this. */
export function bareObjective(formulation: Formulation): Affine {
  const { objective } = formulation;
  return "offset" in formulation ? objective : { ...objective, constant: 0 };
}

/** The same problem before variables were derived. */
export function underived(problem: Problem): Problem {
  return problem.derivation ? problem.postsolve!.at(-1)!.before as Problem : problem;
}

/** A continuous variable with which a sum can move by as little as it likes, if there is one. */
export function slidingVariable(
  nodes: readonly GraphNode[],
  sum: Affine,
  domains: readonly Domain[],
): number | undefined {
  const seen = new Set(sum.ids);
  for (const id of seen) {
    const node = nodes[id - FIRST_NODE];
    if (!node && !isDiscrete(domains[id])) return id;
    if (!node || isPredicate(node.op)) continue;
    for (const arg of node.args) for (const inner of arg.ids) seen.add(inner);
  }
}

/** Whether a tangent may be false if it is taken at a point that breaks a row. */
export function isConvexOnlyInRows({ argumentRanges, anchor }: Problem): boolean {
  return argumentRanges.size > 0 || anchor !== undefined;
}

/** Whether a sum takes whole values only. */
export function isWhole(
  nodes: readonly GraphNode[],
  sum: Affine,
  domains: readonly Domain[],
): boolean {
  const ofSum = ({ constant, ids, coefficients }: Affine): boolean =>
    Number.isInteger(constant) &&
    ids.every((id, k) =>
      Number.isInteger(coefficients[k]) && (id < FIRST_NODE ? isIntegers(domains[id]) : ofNode(id))
    );
  const ofNode = memoised(
    nodes,
    ({ op, args, params }): boolean =>
      /^(abs|max|pow|product)$/.test(op) && params.every((p) => Number.isInteger(p) && p >= 0) &&
      args.every(ofSum),
  );
  return ofSum(sum);
}

/** The variables that are not fixed, and the rows. */
export function extentOf(formulation: Formulation): { variables: number; rows: number } {
  const { rows, nonlinear } = formulation as Partial<Problem>;
  return {
    variables: freeVariables(formulation).length,
    rows: rows ? rows.length + nonlinear!.length : formulation.conditions.length,
  };
}

/** With more coefficients in its terms, each copy of a model takes seconds and hundreds of megabytes. */
const MOST_COPIED = 2e6;

export function isTooLargeToCopy({ nodes }: Formulation): boolean {
  let count = 0;
  for (const { args } of nodes) for (const { ids } of args) count += ids.length;
  return count > MOST_COPIED;
}

export function nearestToZero({ domains, lower, upper }: Space): Float64Array {
  return lower.map((low, j) => clamp(nearestIn(domains[j], 0), low, upper[j]));
}

/** Whether a condition says that some variables add up to 1, or with `mayBeNone`, to no more. */
export function isOneHot({ sum, lower, upper, strict }: Condition, mayBeNone = false): boolean {
  const [coefficient] = sum.coefficients;
  const limit = coefficient > 0 ? upper : lower;
  return sum.ids.length > 1 && !strict && limit - sum.constant === coefficient &&
    (mayBeNone || lower === upper) && isLinear(sum) &&
    sum.coefficients.every((own) => own === coefficient);
}
