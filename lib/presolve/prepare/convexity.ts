/** Has each function of a model proven convex. One with no proof is refused, unless the user vouches for it. */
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
import { type Graph, isRestricted, reachable, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { evenLifter } from "../../expr/graph/lifts.ts";
import {
  hasTwoValuedFactor,
  hasWholeFactor,
  isQuadraticNode,
  linkedGroups,
} from "../../expr/graph/quadratic.ts";
import { total } from "../../expr/values/algebra.ts";
import type { ConvexFunction } from "../../problem/problem.ts";
import { type ConvexForm, ConvexityProver, functionOf } from "../../proof/convexity/curvature.ts";
import type { Wording } from "../rule.ts";
import type { FeasibleRanges } from "./polyhedron.ts";
import { refusalOf } from "./refusal.ts";

/** What the judge needs to know of `sum <= 0`. */
interface SideOfCondition {
  readonly isEquation: boolean;
}

/** Functions that are convex or concave by the same rule wherever their argument lies. */
const SAME_EVERYWHERE = /^(softplus|logsumexp|huber|negativeLogDet|traceOfInverse)$/;
/** Functions of whose arguments a proof seldom needs more than the sign. */
const NEEDS_ONLY_SIGN = /^(pow|product|abs|norm|log|xlogx|exp)$/;
/** With more convex sums than this for each variable, cuts of their total make the faster LP. */
const SUMS_PER_VARIABLE = 8;
const MOST_WARNINGS = 10;
const ALWAYS_MET: ConvexFunction = { sum: constant(0), lifts: [] };

export class ConvexityJudge {
  /** One for each function that was assumed to be convex. */
  readonly warnings: string[] = [];
  /** Set if a `convexSum` may be convex only within the rows: a point well inside them. */
  anchor?: Float64Array;
  /** The constraints that were passed over, for a product with a factor that has few values. */
  readonly deferred: Set<number> = new Set();
  private prover: ConvexityProver;
  private readonly liftedVariables = new Set<number>();

  constructor(
    private readonly graph: Graph,
    private readonly feasible: FeasibleRanges,
    private readonly labels: readonly string[],
    private readonly wording: Wording,
    private readonly assumeConvex: boolean,
    /** How many values a variable has left. */
    private readonly countOf: (variable: number) => number,
    private readonly defersProducts: boolean,
    /** A lower bound on a convex function over the linear constraints. */
    private readonly leastOverRows: (sum: Affine) => Task<number>,
  ) {
    this.prover = new ConvexityProver(graph, feasible);
  }

  *judge(sum: Affine, constraint: number, side?: SideOfCondition): Task<ConvexFunction> {
    if (isLinear(sum)) return { sum, lifts: [] };
    try {
      let form = yield* this.prover.convexForm(sum);
      if (side && form.unproven.ids.length && (yield* this.isImplied(sum, side))) return ALWAYS_MET;
      if (form.unproven.ids.length && (yield* this.narrowArguments(form.unproven))) {
        this.prover = new ConvexityProver(this.graph, this.feasible);
        form = yield* this.prover.convexForm(sum);
      }
      if (form.unproven.ids.length && this.mustRewriteProducts(form.unproven)) {
        this.deferred.add(constraint);
        return ALWAYS_MET;
      }
      if (form.unproven.ids.length) {
        if (yield* this.signBases(form.unproven)) {
          this.prover = new ConvexityProver(this.graph, this.feasible);
        }
        form = yield* this.prover.convexForm(sum, evenLifter(this.feasible, true));
      }
      if (side && form.unproven.ids.length) form = (yield* this.prover.liftedCone(sum)) ?? form;
      // Rows that clash leave nothing to be convex over.
      if (form.unproven.ids.length && (yield* this.feasible.hasNoPoint())) return ALWAYS_MET;
      if (form.unproven.ids.length && !this.assumeConvex) {
        const { graph, prover, feasible, labels, wording, countOf } = this;
        const role = !side ? "objective" : side.isEquation ? "equation" : "inequality";
        throw yield* refusalOf(sum, form, {
          graph,
          prover,
          feasible,
          labels,
          wording,
          countOf,
          role,
        });
      }
      const proven = form.unproven.ids.length
        ? this.assume(form, constraint)
        : this.merged(form.proven);
      if (!this.anchor && this.needsAnchor(proven)) this.anchor = yield* this.feasible.anchor();
      for (const { variable } of form.lifted?.lifts ?? []) this.liftedVariables.add(variable);
      return functionOf({ ...form, proven });
    } catch (error) {
      throw locate(error, `In ${this.wording.place(constraint)}`);
    }
  }

  /** Writing an integer in binaries is costly, so the user's word spares that. */
  private mustRewriteProducts(unproven: Affine): boolean {
    const { graph: { nodes }, countOf } = this;
    return this.defersProducts &&
      (hasTwoValuedFactor(nodes, unproven, (j) => countOf(j) === 2) ||
        (!this.assumeConvex && hasWholeFactor(nodes, unproven, countOf)));
  }

  /**
   * Whether a concave side holds everywhere, as `t >= 0` does for a t that is a sum of squares. A
   * variance from rounded data may fall just below 0. That side is left to the checker, which is
   * safe where other lifts already keep every reduction away from its variables.
   */
  private *isImplied(sum: Affine, { isEquation }: SideOfCondition): Task<boolean> {
    if (isEquation) return false;
    const lifter = this.liftedVariables.size ? evenLifter(this.feasible, true) : null;
    const form = yield* this.prover.convexForm(scale(sum, -1), lifter);
    const { sum: room, lifts } = functionOf(form);
    if (form.unproven.ids.length) return false;
    if (lifts.some(({ variable }) => !this.liftedVariables.has(variable))) return false;
    return yield* this.isNeverNegative(room, sum.constant);
  }

  /** Whether a convex sum falls below 0, within the rows, by no more than the checker forgives a row with this limit. */
  private *isNeverNegative(convex: Affine, limit = 0): Task<boolean> {
    if (this.prover.ranges.ofSum(convex)[0] >= 0) return true;
    const slack = ROW_ROUNDING * Math.abs(limit) +
      FEASIBILITY * Math.min(1, largestCoefficient(convex));
    return (yield* this.leastOverRows(shift(convex, slack))) >= 0;
  }

  /** Shows that the convex bases of powers are not negative, where intervals do not. True if any is news. */
  private *signBases(unproven: Affine): Task<boolean> {
    let isNews = false;
    for (const id of reachable(this.graph.nodes, [unproven])) {
      const node = this.graph.node(id);
      if (node?.op !== "pow" || node.params[0] < 2 || isLinear(node.args[0])) continue;
      const [base] = node.args;
      const [low, high] = this.prover.ranges.ofSum(base);
      if (low >= 0 || high <= 0) continue;
      const { proven, unproven: left } = yield* this.prover.convexForm(base, null);
      // Each test is a solve, and one failure leaves the sum without a proof.
      if (left.ids.length || !(yield* this.isNeverNegative(proven))) break;
      this.feasible.argumentRanges.set(base, [0, high]);
      isNews = true;
    }
    return isNews;
  }

  /** Takes the range over the rows of each linear argument that may decide a proof. True if any is news. */
  private *narrowArguments(unproven: Affine): Task<boolean> {
    const outermost = new Set(unproven.ids);
    let isNews = false;
    for (const id of reachable(this.graph.nodes, [unproven])) {
      const node = id < FIRST_NODE ? undefined : this.graph.node(id);
      if (!node || SAME_EVERYWHERE.test(node.op) || (isQuadraticNode(node) && outermost.has(id))) {
        continue;
      }
      for (const arg of node.args) {
        const [low, high] = this.prover.ranges.ofSum(arg);
        const isSettled = NEEDS_ONLY_SIGN.test(node.op) && (low >= 0 || high <= 0);
        if (isLinear(arg) && !isSettled) isNews = (yield* this.feasible.narrow(arg)) || isNews;
      }
    }
    return isNews;
  }

  /** Joins the convex sums of a loss that has many rows in few variables. */
  private merged(sum: Affine): Affine {
    const { graph } = this;
    const wholes = sum.ids.flatMap((id, k) =>
      graph.node(id)?.op === "convexSum" ? { id, coefficient: sum.coefficients[k] } : []
    );
    if (wholes.length <= SUMS_PER_VARIABLE) return sum;
    const apart = sumOf(wholes);
    if (wholes.length <= SUMS_PER_VARIABLE * variablesOf(graph.nodes, apart).length) return sum;
    const joined = total(
      wholes.map(({ id, coefficient }) => scale(graph.node(id).args[0], coefficient)),
    );
    return total([subtract(sum, apart), graph.apply("convexSum", [joined])]);
  }

  /** Cuts near the edge of a domain, or of a range that the rows set, need a point inside it. */
  private needsAnchor(sum: Affine): boolean {
    const { graph, graph: { nodes }, feasible } = this;
    const wholes = Array.from(reachable(nodes, [sum]))
      .filter((id) => graph.node(id)?.op === "convexSum").map((id) => term(id));
    const ids = Array.from(reachable(nodes, wholes));
    const hasEdge = (id: number): boolean =>
      id >= FIRST_NODE && (isRestricted(graph.node(id)) ||
        graph.node(id).args.some((arg) => feasible.argumentRanges.has(arg)));
    return (this.warnings.length > 0 || ids.some(hasEdge)) &&
      feasible.constrains(ids.filter((id) => id < FIRST_NODE));
  }

  /** An unproven term may be outweighed by its neighbours, so it is taken together with them. */
  private assume({ proven, unproven }: ConvexForm, constraint: number): Affine {
    const { nodes } = this.graph;
    const result = new SumBuilder();
    result.constant = proven.constant;
    const terms = [proven, unproven].flatMap((sum) =>
      sum.ids.map((id, k) => ({ id, coefficient: sum.coefficients[k], isProven: sum === proven }))
    );
    result.add(sumOf(terms.filter(({ id }) => id < FIRST_NODE)));
    const nonlinear = terms.filter(({ id }) => id >= FIRST_NODE);
    for (const group of linkedGroups(nonlinear, ({ id }) => [variablesOf(nodes, term(id))])) {
      const isProven = group.every((item) => item.isProven);
      result.add(isProven ? sumOf(group) : this.graph.apply("convexSum", [sumOf(group)]));
    }
    if (this.warnings.length < MOST_WARNINGS) {
      const name = show(this.wording.node(unproven.ids[0]) ?? "a term");
      this.warnings.push(
        `Convexity is assumed in ${
          this.wording.place(constraint)
        }: no proof covers ${name}, and assumeConvex is set.`,
      );
    }
    return result.build();
  }
}
