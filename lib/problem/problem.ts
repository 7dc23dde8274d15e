/**
 * The plain data that the solver works on, and small queries about it. A model takes three forms:
 *
 * 1. A `Formulation` is any model in numbers: variables, an objective and `Condition`s. It may hold
 *    logic and need not be convex. The original model is one, and presolve rules make others.
 * 2. A `Problem` is a formulation that has been through the check of convexity. It also holds its
 *    objective and constraints in the form that relaxations need. Engines search a problem.
 * 3. A `Program`, in `program.ts`, is a problem in epigraph form, for LPs and interior point
 *    methods.
 *
 * Every function is an `Affine`: a constant plus a sum of coefficients times ids. An id below
 * `FIRST_NODE` is a variable. Any other id is the nonlinear term `nodes[id - FIRST_NODE]`, whose
 * arguments are again such sums. So an `Affine` is linear only if `isLinear` says so.
 *
 * None of these types holds a closure, so that a worker can be sent a copy. None is ever modified.
 */
import type { Nonconvex } from "./nonconvex.ts";
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { MAX_COPIED_ITEMS } from "../base/budgets.ts";
import { FINE_FEASIBILITY } from "../base/tolerances.ts";
import { type Affine, isLinear, SumBuilder } from "../expr/graph/affine.ts";
import type { Interval } from "../expr/functions/intervals.ts";
import { isPredicate } from "../expr/functions/registry.ts";
import { type Box, type GraphNode, memoised } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import type { Settings } from "../settings/settings.ts";
import { clamp, type Domain, isDiscrete, isIntegers, nearestIn } from "./domain.ts";

// Variables.

/** A box whose bounds, by variable, are typed arrays. A missing bound is infinite. */
export interface Region extends Box {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

/** The values that the variables may take: those of their domains that lie within their bounds. */
export interface Space extends Region {
  /** By variable: continuous, a grid such as the integers, or a list of values. */
  readonly domains: readonly Domain[];
  /** Only the original model has these. The presolve rule for logic rewrites them. */
  readonly semicontinuous?: readonly Semicontinuous[];
}

/** A variable that is either 0 or in [low, high]. That interval excludes 0. */
export interface Semicontinuous {
  readonly variable: number;
  readonly low: number;
  readonly high: number;
}

// Formulations.

/**
 * One scalar constraint, `lower <= sum <= upper`, as the checker tests it. The sum may be nonlinear
 * and may have a constant. A missing limit is infinite, and an equation has equal limits.
 */
export interface Condition {
  readonly sum: Affine;
  readonly lower: number;
  readonly upper: number;
  /** Whether the sum must also differ from its limits, as in `x < 3`. */
  readonly strict: boolean;
  /** For messages: the index of the user's constraint that it comes from. One can give many. */
  readonly constraint: number;
  /** In the original model only: its index among the conditions of that user's constraint. */
  readonly row?: number;
}

/**
 * The indicator constraint "if x[binary] = value, then low <= x[variable] <= high". It is used
 * where no big-M row is valid, because the variable has no bound from which to take an M.
 */
export interface Indicator {
  /** A variable with two values, which need not be 0 and 1. */
  readonly binary: number;
  readonly value: number;
  readonly variable: number;
  readonly low: number;
  readonly high: number;
  /** Whether `variable` is a nonnegative slack that was added to one condition, with `high` 0. */
  readonly isSlack: boolean;
}

/** What one presolve rule has done, for `presolve/pipeline/postsolve.ts` to undo. */
export interface PostsolveRecord {
  /** The rule's name. */
  readonly rule: string;
  /** The formulation that the rule was given. */
  readonly before: Formulation;
  /** Whatever else the rule needs to map points and bounds. Only the rule knows its type. */
  readonly data: unknown;
}

/** Minimise `objective` over the space, subject to `conditions` and `indicators`. */
export interface Formulation extends Space {
  /** The nonlinear terms that the sums refer to. A node comes after those in its arguments. */
  readonly nodes: readonly GraphNode[];
  /** By variable: its name in messages. A variable that presolve has added has the empty name. */
  readonly labels: readonly string[];
  /** An objective that the user maximises has been negated. */
  readonly objective: Affine;
  readonly conditions: readonly Condition[];
  readonly indicators?: readonly Indicator[];
  /** The constraint `objective <= ceiling`, which is held here so that it can serve as a cutoff. */
  readonly objectiveLimit?: number;
  /** Variables that later presolve rules must not eliminate, such as those that encode logic. */
  readonly pinned?: readonly number[];
  /**
   * The postsolve stack: a record for each rule that has changed the variables or the objective,
   * the earliest first. The original model has none.
   */
  readonly postsolve?: readonly PostsolveRecord[];
  readonly settings: Settings;
}

// Problems.

/**
 * A diagonal shift: the square `amount * (x[variable] - centre)^2`. Shifts make convex a quadratic
 * that is slightly indefinite, as one with rounded covariances is. They change its value, so a dual
 * bound must take them out again, which `minorant` does.
 */
export interface DiagonalShift {
  /** Its bounds are finite, so that the square has a secant. */
  readonly variable: number;
  readonly centre: number;
  readonly amount: number;
}

/** A function that has been written as a sum of terms that are each convex. */
export interface ConvexFunction {
  /** Without `shifts`, this equals the true function. With them it is an overestimate. */
  readonly sum: Affine;
  /** The diagonal shifts that `sum` includes. Nearly every function has none. */
  readonly shifts: readonly DiagonalShift[];
  /**
   * A linear upper bound on what shifts under a square root add to `sum`. Such shifts are listed in
   * `shifts` with an amount of 0.
   */
  readonly excess?: Affine;
  /** With shifts: the true terms that needed them, and the part of `sum` that replaces those. */
  readonly parts?: { readonly terms: Affine; readonly cover: Affine };
}

/** The numbers `base + k * unit`, for all integers k. Each is called a level. */
export interface Lattice {
  readonly base: number;
  readonly unit: number;
}

/**
 * A formulation in convex parts, ready for a search. It states the model in two views:
 *
 * | View        | Objective   | Constraints            | Read by                        |
 * | ----------- | ----------- | ---------------------- | ------------------------------ |
 * | Feasibility | `objective` | `conditions`           | The checker, to accept a point |
 * | Relaxation  | `cost`      | `rows` and `nonlinear` | Whatever computes a dual bound |
 *
 * The views cannot be one, because they must err in opposite directions. A dual bound is valid only
 * if no feasible point is cut off, so rows are loosened by their rounding errors, and a strict
 * limit on a continuous sum is closed. Rows are also merged, rounded, tightened and dropped, which
 * rescales their violations. A point is accepted only within a tolerance on the constraint as it
 * was stated, so conditions stay untouched. A row that presolve leaves alone shares its condition's
 * arrays.
 *
 * The variables' bounds, which presolve has tightened, belong to both views.
 */
export interface Problem extends Formulation {
  /**
   * The objective's constant. Both `objective` and `cost` leave it out, and so do all objective
   * values and dual bounds in a search, where it would only cost digits.
   */
  readonly offset: number;
  /** The objective, as a sum of convex terms. */
  readonly cost: ConvexFunction;
  /** The linear constraints, with those that keep each function's argument in its domain. */
  readonly rows: readonly LinearRow[];
  /** The nonlinear constraints. Each of these functions is at most 0. */
  readonly nonlinear: readonly ConvexFunction[];
  /** Set if `cost`, `rows` and `nonlinear` are only a relaxation, which these terms complete. */
  readonly nonconvex?: Nonconvex;
  /** Whether the bounds and rows alone are infeasible. The relaxation view is then incomplete. */
  readonly isInfeasible: boolean;
  /** Whether rows may be added during the search, which rules out every dual reduction. */
  readonly hasLazyRows?: boolean;

  /**
   * The index of the first derived variable, or the number of variables if there is none. A derived
   * variable is an integer that rows tie to the others, added because it is better to branch on.
   * Only the relaxation view has derived variables, so points are stored without them.
   */
  readonly firstDerived: number;
  /**
   * What the derived variables stand for, if there are any:
   * - `"forms"`: integer linear forms that occur in the objective.
   * - `"basis"`: coordinates in a reduced basis of the lattice of integer points.
   * - `"terms"`: the levels of `max` and `abs` terms, or of epigraph variables, in the objective.
   */
  readonly derivation?: "forms" | "basis" | "terms";

  /** A dual bound that is known before any search, from interval arithmetic. */
  readonly objectiveLowerBound?: number;
  /**
   * A lattice that holds the best objective of each assignment of the discrete variables, so that a
   * dual bound can be rounded up to a level. If `isExact`, it holds the objective of every point.
   */
  readonly levels?: Lattice & { readonly isExact: boolean };
  /** The variables that are well scaled already, and which an LP should not scale again. */
  readonly scaled?: ReadonlySet<number>;

  /**
   * By argument of a term: a range that the rows imply, and on which the proof of convexity rests.
   * For example, x^3 is convex if rows keep x at least 0. Keys are the very objects in `nodes`.
   */
  readonly argumentRanges: ReadonlyMap<Affine, Interval>;
  /**
   * A point well inside the rows. It is set if a `convexSum` node, which is a sum that is convex
   * only as a whole, may be convex only where the rows hold.
   */
  readonly interiorPoint?: Float64Array;
}

// Queries about conditions and variables.

/** A condition's upper limit if that is finite, and otherwise its lower limit. */
export function limitOf({ lower, upper }: Pick<Condition, "lower" | "upper">): number {
  return upper < Infinity ? upper : lower;
}

/**
 * Whether a condition says that two or more variables add up to 1, as a set-partitioning row does.
 * With `mayBeNone`, a set-packing row, in which they add up to at most 1, counts too.
 */
export function isOneHot({ sum, lower, upper, strict }: Condition, mayBeNone = false): boolean {
  const [coefficient] = sum.coefficients;
  const limit = coefficient > 0 ? upper : lower;
  return sum.ids.length > 1 && !strict && limit - sum.constant === coefficient &&
    (mayBeNone || lower === upper) && isLinear(sum) &&
    sum.coefficients.every((other) => other === coefficient);
}

/**
 * How far an indicator constraint's variable is outside its limits, or 0 if it is within the
 * tolerance. The value of the binary is ignored.
 */
export function indicatorViolation({ variable, low, high }: Indicator, x: Float64Array): number {
  const excess = Math.max(low - x[variable], x[variable] - high);
  return excess > FINE_FEASIBILITY * Math.max(1, Math.abs(x[variable])) ? excess : 0;
}

/** The variables that the bounds do not fix, in ascending order. They may well be bounded. */
export function unfixedVariables({ lower, upper }: Box): number[] {
  const free: number[] = [];
  for (let j = 0; j < lower.length; j++) if (lower[j] < upper[j]) free.push(j);
  return free;
}

/** Whether some continuous variable is not fixed. Those that stand for nonconvex terms do not count. */
export function hasContinuous(formulation: Formulation & Pick<Problem, "nonconvex">): boolean {
  const end = formulation.nonconvex?.firstAuxiliary ?? Infinity;
  return unfixedVariables(formulation).some((j) => j < end && !isDiscrete(formulation.domains[j]));
}

/** The point of the space that is nearest to the origin. */
export function nearestToZero({ domains, lower, upper }: Space): Float64Array {
  return lower.map((low, j) => clamp(nearestIn(domains[j], 0), low, upper[j]));
}

/**
 * A continuous variable with which a sum can vary continuously, if there is one. A variable that
 * occurs only inside predicates, whose values are 0 and 1, does not count.
 */
export function continuousVariableIn(
  nodes: readonly GraphNode[],
  sum: Affine,
  domains: readonly Domain[],
): number | undefined {
  // The loop also visits the ids that it adds.
  const reached = new Set(sum.ids);
  for (const id of reached) {
    const node = nodes[id - FIRST_NODE];
    if (!node && !isDiscrete(domains[id])) return id;
    if (!node || isPredicate(node.op)) continue;
    for (const arg of node.args) for (const inner of arg.ids) reached.add(inner);
  }
}

/** Whether a sum's form shows that all its values are integers. */
export function isIntegerValued(
  nodes: readonly GraphNode[],
  sum: Affine,
  domains: readonly Domain[],
): boolean {
  const isIntegerSum = ({ constant, ids, coefficients }: Affine): boolean =>
    Number.isInteger(constant) &&
    ids.every((id, k) =>
      Number.isInteger(coefficients[k]) &&
      (id < FIRST_NODE ? isIntegers(domains[id]) : isIntegerNode(id))
    );
  // The parameters of `pow` and `product` are exponents.
  const isIntegerNode = memoised(
    nodes,
    ({ op, args, params }): boolean =>
      /^(abs|max|pow|product)$/.test(op) && params.every((p) => Number.isInteger(p) && p >= 0) &&
      args.every(isIntegerSum),
  );
  return isIntegerSum(sum);
}

// Queries about formulations and problems.

function isProblem(formulation: Formulation): formulation is Problem {
  return "offset" in formulation;
}

/** The objective's constant, wherever the formulation holds it. */
export function constantOf(formulation: Formulation): number {
  return isProblem(formulation) ? formulation.offset : formulation.objective.constant;
}

/** The objective without its constant, which is what searches, dual bounds and traces measure. */
export function objectiveWithoutConstant(formulation: Formulation): Affine {
  const { objective } = formulation;
  return isProblem(formulation) ? objective : { ...objective, constant: 0 };
}

/** The problem without its derived variables. The rule that adds those is always the last. */
export function withoutDerivedVariables(problem: Problem): Problem {
  return problem.derivation ? problem.postsolve!.at(-1)!.before as Problem : problem;
}

/**
 * Whether convexity was proven only where the rows hold, so that a tangent elsewhere is invalid.
 */
export function isConvexOnlyInRows({ argumentRanges, interiorPoint }: Problem): boolean {
  return argumentRanges.size > 0 || interiorPoint !== undefined;
}

/** The size that a route reports: the numbers of unfixed variables and of constraints. */
export function dimensionsOf(formulation: Formulation): { variables: number; rows: number } {
  return {
    variables: unfixedVariables(formulation).length,
    rows: isProblem(formulation)
      ? formulation.rows.length + formulation.nonlinear.length
      : formulation.conditions.length,
  };
}

/** Whether the nonlinear terms are too large to copy for a worker or a primal heuristic. */
export function isTooLargeToCopy({ nodes }: Formulation): boolean {
  let count = 0;
  for (const { args } of nodes) for (const { ids } of args) count += ids.length;
  return count > MAX_COPIED_ITEMS;
}

// Diagonal shifts.

/** Whether both of a variable's bounds are finite, so that a square of it has a secant. */
export function hasSecant({ lower, upper }: Box, variable: number): boolean {
  return Number.isFinite(upper[variable] - lower[variable]);
}

/**
 * A convex underestimate of the true function on a box. It subtracts the secant of each diagonal
 * shift, which is linear and on the box never below the shift.
 */
export function minorant({ sum, shifts, excess }: ConvexFunction, box: Box): Affine {
  if (!shifts.length) return sum;
  const result = new SumBuilder().add(sum);
  if (excess) result.add(excess, -1);
  for (const { variable, centre, amount } of shifts) {
    if (amount === 0) continue;
    const low = box.lower[variable] - centre;
    const high = box.upper[variable] - centre;
    result.addTerm(variable, -amount * (low + high));
    result.constant += amount * ((low + high) * centre + low * high);
  }
  return result.build();
}

/**
 * A convex overestimate of the true function. It subtracts the tangent at `x` of each diagonal
 * shift, so that those add nothing at `x`.
 */
export function majorant({ sum, shifts }: ConvexFunction, x: Float64Array): ConvexFunction {
  const result = new SumBuilder().add(sum);
  for (const { variable, centre, amount } of shifts) {
    result.addTerm(variable, -2 * amount * (x[variable] - centre));
    result.constant += amount * (x[variable] ** 2 - centre ** 2);
  }
  return { sum: result.build(), shifts: [] };
}
