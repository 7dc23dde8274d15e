/**
 * Obtains a proof of convexity for the objective and for each nonlinear constraint, during
 * presolve.
 *
 * The prover in `proof/convexity/` sees only ranges. Where it fails, this file gives it more: the
 * ranges of arguments over the linear rows, the signs of bases, and leave to convexify a slightly
 * indefinite quadratic by adding squares ("lifts"). A function that still has no proof is split
 * into its convex part and the rest, unless the user has set `assumeConvex`.
 *
 * A "side" is one inequality of a constraint, written as `sum <= 0`.
 */
import { MAX_FAILURES } from "../../base/budgets.ts";
import { locate, show } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY, ROW_ROUNDING } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isLinear,
  largestCoefficient,
  scale,
  shift,
  subtract,
  SumBuilder,
  sumOf,
  term,
} from "../../expr/graph/affine.ts";
import {
  type Graph,
  type GraphNode,
  hasRestrictedDomain,
  isConvexEverywhere,
  reachable,
  variablesOf,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { uniformLifter } from "../../expr/graph/diagonal_perturbation.ts";
import {
  connectedComponents,
  hasTwoValuedFactor,
  isQuadraticNode,
} from "../../expr/graph/quadratic.ts";
import { total } from "../../expr/values/algebra.ts";
import type { ConvexFunction } from "../../problem/problem.ts";
import { type ConvexForm, ConvexityProver, functionOf } from "../../proof/convexity/prover.ts";
import type { Wording } from "../rule.ts";
import type { FeasibleRanges } from "./polyhedron.ts";

/** Marks a function as one side of a constraint, and not the objective. */
interface Side {
  readonly isEquation: boolean;
}

/** Functions whose curvature and monotonicity do not depend on the ranges of their arguments. */
const FIXED_CURVATURE = /^(softplus|logsumexp|huber|negativeLogDet|traceOfInverse)$/;
/** Functions for which a proof seldom needs more than the sign of each argument. */
const NEEDS_ONLY_SIGN = /^(pow|product|abs|norm|log|xlogx|exp)$/;
/**
 * With more `convexSum` nodes than this for each variable, cuts of their total make a faster LP
 * than cuts of each.
 */
const MAX_SUMS_PER_VARIABLE = 8;
/** At most this many functions get a warning that their convexity is assumed. */
const MAX_WARNINGS = 10;
/** Stands for a function that the relaxations can ignore. */
const ALWAYS_SATISFIED: ConvexFunction = { sum: constant(0), shifts: [] };

/** Proves the functions of one model in turn, and collects what the proofs need and assume. */
export class ConvexityJudge {
  /** One for each function that was assumed to be convex. */
  readonly warnings: string[] = [];
  /**
   * A point well inside the linear rows. It is set if some `convexSum` node, which is a sum that is
   * convex only as a whole, may be convex only within those rows.
   */
  anchor?: Float64Array;
  /**
   * The constraints that got no proof yet, since a product with a discrete factor must be rewritten
   * first.
   */
  readonly deferred: Set<number> = new Set();
  /** For each function with no proof: one of its terms that has none, and its constraint. */
  readonly unprovenTerms: { id: number; constraint: number }[] = [];
  prover: ConvexityProver;
  /** By function with no proof: its convex part and the rest. */
  private readonly partialForms = new Map<Affine, ConvexForm>();
  /** The variables whose squares have been added to some function so far. */
  private readonly liftedVariables = new Set<number>();

  constructor(
    private readonly graph: Graph,
    private readonly feasible: FeasibleRanges,
    private readonly wording: Wording,
    private readonly assumeConvex: boolean,
    /** How many values a variable can take; Infinity for a continuous one. */
    private readonly countOf: (variable: number) => number,
    /**
     * Whether a constraint with a product of discrete variables may be left for a later rewrite.
     */
    private readonly defersProducts: boolean,
    /** A lower bound on a convex function over the linear constraints. */
    private readonly leastOverRows: (sum: Affine) => Task<number>,
  ) {
    this.prover = new ConvexityProver(graph, feasible);
  }

  /**
   * The convex function that relaxations use for the objective, or with `side`, for `sum <= 0`. Nothing
   * if there is no proof. `constraint` is the index that messages name, and -1 for the objective.
   */
  *judge(sum: Affine, constraint: number, side?: Side): Task<ConvexFunction | undefined> {
    if (isLinear(sum)) return { sum, shifts: [] };
    try {
      // Proofs by the Hessian are costly, and in a model where many have failed they are given up.
      let form: ConvexForm | undefined = this.unprovenTerms.length < MAX_FAILURES
        ? yield* this.prover.convexForm(sum)
        : yield* this.prover.byRules(sum, null);
      if (!isProven(form)) form = yield* this.tryHarder(sum, form, constraint, side);
      if (!form) return ALWAYS_SATISFIED;
      if (!isProven(form) && !this.assumeConvex) {
        // A convex square is unproven only through the other terms of its quadratic.
        const { ids, coefficients } = form.unproven;
        const culprit = ids.find((id, k) =>
          coefficients[k] < 0 || !isConvexEverywhere(this.graph.node(id))
        );
        this.unprovenTerms.push({ id: culprit ?? ids[0], constraint });
        if (!form.lifted) this.partialForms.set(sum, form);
        return undefined;
      }
      const proven = isProven(form)
        ? this.withSumsMerged(form.proven)
        : this.assume(form, constraint);
      yield* this.ensureAnchor(proven);
      for (const { variable } of form.lifted?.shifts ?? []) this.liftedVariables.add(variable);
      return functionOf({ ...form, proven });
    } catch (error) {
      throw locate(error, `In ${this.wording.place(constraint)}`);
    }
  }

  /** A sum as its convex part and the rest, with no lifts. */
  *split(sum: Affine): Task<ConvexForm> {
    const form = this.partialForms.get(sum) ?? (yield* this.prover.convexForm(sum, null));
    yield* this.ensureAnchor(form.proven);
    return form;
  }

  private *ensureAnchor(proven: Affine): Task<void> {
    if (!this.anchor && this.needsAnchor(proven)) this.anchor = yield* this.feasible.anchor();
  }

  /**
   * Tries the costlier ways to a proof, after the first `form` has failed, and returns the last
   * form. Undefined if the function needs no proof: it is implied, it is deferred, or the rows are
   * infeasible.
   */
  private *tryHarder(
    sum: Affine,
    form: ConvexForm,
    constraint: number,
    side?: Side,
  ): Task<ConvexForm | undefined> {
    const { graph, feasible } = this;
    // Once one function has no proof, the tree will find the ranges of all arguments anyway.
    const isWorthLps = !this.unprovenTerms.length;
    if (side && isWorthLps && (yield* this.isImplied(sum, side))) return undefined;
    // A prover caches its results, so tighter ranges need a new one.
    if (isWorthLps && (yield* this.narrowArguments(form.unproven))) {
      this.prover = new ConvexityProver(graph, feasible);
      form = yield* this.prover.convexForm(sum);
      if (isProven(form)) return form;
    }
    if (this.mustRewriteProducts(form.unproven)) {
      this.deferred.add(constraint);
      return undefined;
    }
    if (!isWorthLps) return form;
    if (yield* this.proveBasesNonNegative(form.unproven)) {
      this.prover = new ConvexityProver(graph, feasible);
    }
    form = yield* this.prover.convexForm(sum, uniformLifter(feasible, true));
    if (side && !isProven(form)) form = (yield* this.prover.liftedCone(sum)) ?? form;
    return !isProven(form) && (yield* feasible.isInfeasible()) ? undefined : form;
  }

  /** Whether the unproven terms hold a product that linearisation can remove. */
  private mustRewriteProducts(unproven: Affine): boolean {
    return this.defersProducts &&
      hasTwoValuedFactor(this.graph.nodes, unproven, (j) => this.countOf(j) === 2);
  }

  /**
   * Whether a side with a concave sum holds everywhere, as `t >= 0` does if t is a sum of squares.
   * A variance from rounded data may fall just below 0. Such a side is left to the checker, which
   * is safe only if its variables are lifted elsewhere already, since that keeps presolve away from
   * them.
   */
  private *isImplied(sum: Affine, { isEquation }: Side): Task<boolean> {
    if (isEquation) return false;
    const lifter = this.liftedVariables.size ? uniformLifter(this.feasible, true) : null;
    const form = yield* this.prover.convexForm(scale(sum, -1), lifter);
    const { sum: slack, shifts } = functionOf(form);
    if (!isProven(form)) return false;
    if (shifts.some(({ variable }) => !this.liftedVariables.has(variable))) return false;
    return yield* this.isNeverNegative(slack, sum.constant);
  }

  /**
   * Whether a convex sum is at least 0 within the linear rows, up to the checker's tolerance for a
   * row with this limit.
   */
  private *isNeverNegative(convex: Affine, limit = 0): Task<boolean> {
    if (this.prover.ranges.ofSum(convex)[0] >= 0) return true;
    const tolerance = ROW_ROUNDING * Math.abs(limit) +
      FEASIBILITY * Math.min(1, largestCoefficient(convex));
    return (yield* this.leastOverRows(shift(convex, tolerance))) >= 0;
  }

  /**
   * Proves that the convex bases of powers are not negative, where interval arithmetic does not
   * show it. True if a range became tighter.
   */
  private *proveBasesNonNegative(unproven: Affine): Task<boolean> {
    let isTighter = false;
    for (const id of reachable(this.graph.nodes, [unproven])) {
      const node = this.graph.node(id);
      if (node?.op !== "pow" || node.params[0] < 2 || isLinear(node.args[0])) continue;
      const [base] = node.args;
      const [low, high] = this.prover.ranges.ofSum(base);
      if (low >= 0 || high <= 0) continue;
      const { proven, unproven: remaining } = yield* this.prover.convexForm(base, null);
      // Each test is a continuous solve, and after one failure the sum has no proof anyway.
      if (remaining.ids.length || !(yield* this.isNeverNegative(proven))) break;
      this.feasible.argumentRanges.set(base, [0, high]);
      isTighter = true;
    }
    return isTighter;
  }

  /**
   * Finds the range over the linear rows of each linear argument that may decide a proof. True if a
   * range became tighter.
   */
  private *narrowArguments(unproven: Affine): Task<boolean> {
    const outermost = new Set(unproven.ids);
    let isTighter = false;
    for (const id of reachable(this.graph.nodes, [unproven])) {
      const node = id < FIRST_NODE ? undefined : this.graph.node(id);
      if (!node || FIXED_CURVATURE.test(node.op) || (isQuadraticNode(node) && outermost.has(id))) {
        continue;
      }
      for (const arg of node.args) {
        const [low, high] = this.prover.ranges.ofSum(arg);
        const isSettled = NEEDS_ONLY_SIGN.test(node.op) && (low >= 0 || high <= 0);
        if (isLinear(arg) && !isSettled) {
          isTighter = (yield* this.feasible.narrow(arg)) || isTighter;
        }
      }
    }
    return isTighter;
  }

  /** Merges the `convexSum` nodes into one, for a loss that has many terms in few variables. */
  private withSumsMerged(sum: Affine): Affine {
    const { graph } = this;
    const convexSums = sum.ids.flatMap((id, k) =>
      graph.node(id)?.op === "convexSum" ? { id, coefficient: sum.coefficients[k] } : []
    );
    if (convexSums.length <= MAX_SUMS_PER_VARIABLE) return sum;
    const apart = sumOf(convexSums);
    if (convexSums.length <= MAX_SUMS_PER_VARIABLE * variablesOf(graph.nodes, apart).length) {
      return sum;
    }
    const joined = total(
      convexSums.map(({ id, coefficient }) => scale(graph.node(id).args[0], coefficient)),
    );
    return total([subtract(sum, apart), graph.apply("convexSum", [joined])]);
  }

  /**
   * Whether cuts of a `convexSum` node need an interior point. They do near the boundary of a
   * function's domain, or of a range that the rows set, and wherever convexity is only assumed.
   */
  private needsAnchor(sum: Affine): boolean {
    const { graph, feasible } = this;
    const { nodes } = graph;
    const convexSums = Array.from(reachable(nodes, [sum]))
      .filter((id) => graph.node(id)?.op === "convexSum").map((id) => term(id));
    const ids = Array.from(reachable(nodes, convexSums));
    const hasBoundary = (id: number): boolean =>
      id >= FIRST_NODE && (hasRestrictedDomain(graph.node(id)) ||
        graph.node(id).args.some((arg) => feasible.argumentRanges.has(arg)));
    return (this.warnings.length > 0 || ids.some(hasBoundary)) &&
      feasible.constrains(ids.filter((id) => id < FIRST_NODE));
  }

  /**
   * Takes the user's word for the unproven terms, and warns of it. Each is wrapped in a `convexSum`
   * node together with the terms that share its variables, since those may be what makes it convex.
   */
  private assume(form: ConvexForm, constraint: number): Affine {
    const { proven, unproven } = form;
    const result = new SumBuilder();
    result.constant = proven.constant;
    proven.ids.forEach((id, k) => {
      if (id < FIRST_NODE) result.addTerm(id, proven.coefficients[k]);
    });
    for (const part of independentParts(this.graph.nodes, form)) {
      result.add(part.isProven ? part.sum : this.graph.apply("convexSum", [part.sum]));
    }
    if (this.warnings.length < MAX_WARNINGS) {
      const name = show(this.wording.node(unproven.ids[0]) ?? "a term");
      const place = this.wording.place(constraint);
      this.warnings.push(
        `Convexity is assumed in ${place}: no proof covers ${name}, and assumeConvex is set.`,
      );
    }
    return result.build();
  }
}

function isProven({ unproven }: ConvexForm): boolean {
  return unproven.ids.length === 0;
}

/**
 * The nonlinear terms of a form, in groups that share no variable. An unproven term may be
 * outweighed by the others in its group, so a group is convex or not only as a whole.
 */
function independentParts(
  nodes: readonly GraphNode[],
  { proven, unproven }: ConvexForm,
): { sum: Affine; isProven: boolean }[] {
  const terms = [proven, unproven].flatMap((sum) =>
    sum.ids.map((id, k) => ({ id, coefficient: sum.coefficients[k], isProven: sum === proven }))
  ).filter(({ id }) => id >= FIRST_NODE);
  return connectedComponents(terms, ({ id }) => [variablesOf(nodes, term(id))]).map((group) => ({
    sum: sumOf(group),
    isProven: group.every(({ isProven }) => isProven),
  }));
}
