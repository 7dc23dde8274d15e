/**
 * The prover of convexity: the entry point of this folder.
 *
 * Claim: the part of a sum that `convexForm` returns as `proven` is convex over the box, term by
 * term, and all the parts add up to the sum wherever it is defined. A term for which every test
 * fails is returned as `unproven`, and may or may not be convex.
 *
 * Argument: four sufficient tests are tried in turn.
 *
 * 1. The composition rules of disciplined convex programming (Grant, Boyd and Ye, 2006), with each
 *    function's curvature and monotonicity taken over the ranges of its arguments. `perspective.ts`
 *    and `compound_rules.ts` add known convex forms.
 * 2. Quadratics are factored into sums of squares: `squares.ts`. One that is slightly indefinite
 *    may be "lifted": small squares are added to make it convex, and are reported so that dual
 *    bounds can take them out again.
 * 3. Products with logarithms are rewritten as relative entropies: `entropy.ts`.
 * 4. Groups of terms in a few linear forms are tested by their Hessians: `groups.ts` and
 *    `hessian.ts`.
 *
 * What is convex only as a whole is wrapped in a `convexSum` node, so that later code cuts it as
 * one term. A curvature is 1 for convex, and -1 for concave.
 */
import { MAX_FAILURES } from "../../base/budgets.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { MAX_RECURSION_DEPTH } from "../../base/walk.ts";
import {
  type Affine,
  constant,
  isLinear,
  scale,
  subtract,
  SumBuilder,
  sumOf,
  term,
} from "../../expr/graph/affine.ts";
import type { Interval, Sign } from "../../expr/functions/intervals.ts";
import { isUnary, JOINT, type JointName, UNARY } from "../../expr/functions/registry.ts";
import {
  domainStartOf,
  type Graph,
  type GraphNode,
  pendingDescendants,
  Ranges,
  variablesOf,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { type Lifter, uniformLifter } from "../../expr/graph/diagonal_perturbation.ts";
import {
  connectedComponents,
  isQuadraticNode,
  type QuadraticTerm,
  splitQuadratic,
} from "../../expr/graph/quadratic.ts";
import { continued } from "../../expr/functions/spectral.ts";
import { Algebra, total } from "../../expr/values/algebra.ts";
import type { ConvexFunction } from "../../problem/problem.ts";
import { withRelativeEntropies } from "./entropy.ts";
import { Grouping } from "./groups.ts";
import { HessianProver } from "./hessian.ts";
import { expandPerspective, expandQuotient } from "./perspective.ts";
import { type Cover, type RowBox, Squares } from "./squares.ts";
import { CompoundRules } from "./compound_rules.ts";

/** A sum in three parts: `proven + unproven + lifted.terms`. */
export interface ConvexForm {
  /** Every term is convex by itself, and quadratics are sums of squares. */
  readonly proven: Affine;
  /** The terms for which no proof was found. */
  readonly unproven: Affine;
  /**
   * The `terms` that are convex but for a slightly indefinite quadratic, with a convex
   * overestimate.
   */
  readonly lifted?: Cover & { readonly terms: Affine };
}

/** The function that relaxations read, for a form that has no unproven terms left. */
export function functionOf({ proven, lifted }: Omit<ConvexForm, "unproven">): ConvexFunction {
  if (!lifted) return { sum: proven, shifts: [] };
  const { sum, shifts, excess, terms } = lifted;
  return { sum: total([proven, sum]), shifts, excess, parts: { terms, cover: sum } };
}

/** A node or a sum whose curvature is known. */
interface ProvenNode {
  /** An equal sum, in which each term has that curvature by itself. */
  readonly sum: Affine;
  /** 1 for convex, -1 for concave, and 0 for affine. */
  readonly curvature: Sign;
}

/** Proves convexity over one box, and caches its results by node. It adds nodes to the graph. */
export class ConvexityProver {
  readonly ranges: Ranges;
  readonly squares: Squares;
  private readonly algebra: Algebra;
  private readonly hessians: HessianProver;
  /** By node that has been tried: its proof, or undefined if there is none. */
  private readonly known = new Map<number, ProvenNode | undefined>();
  /** The depth of the recursion in `prove`. */
  private depth = 0;
  /** By unproven node: the length of the longest chain of unproven nodes that ends in it. */
  private readonly failedDepths = new Map<number, number>();

  constructor(private readonly graph: Graph, private readonly box: RowBox) {
    this.ranges = new Ranges(graph.nodes, box);
    this.algebra = new Algebra(graph, box);
    this.hessians = new HessianProver(graph.nodes, this.ranges);
    this.squares = new Squares(graph, box);
  }

  /**
   * Splits a sum into proven, lifted and unproven terms. The `lifter` chooses the squares that are
   * added to a slightly indefinite quadratic. With `null`, no term is lifted.
   */
  *convexForm(sum: Affine, lifter: Lifter | null = uniformLifter(this.box)): Task<ConvexForm> {
    return yield* this.beyondRules(sum, yield* this.byRules(sum, lifter), lifter);
  }

  /**
   * For the constraint q − u² ≤ 0, with u ≥ 0 and a slightly indefinite quadratic q: the lifted
   * form of √q − u, if there is one. With its lifts taken out, that form is at most 0 wherever the
   * constraint holds, even where q is negative.
   */
  *liftedCone(side: Affine): Task<ConvexForm | undefined> {
    const axis = splitQuadratic(this.graph.nodes, side).terms.find(({ coefficient, left, right }) =>
      coefficient < 0 && left === right && this.ranges.ofSum(left)[0] >= 0
    );
    if (!axis) return undefined;
    const root = this.graph.apply("pow", [subtract(side, sumOf([axis]))], [0.5]);
    const sum = subtract(root, scale(axis.left, Math.sqrt(-axis.coefficient)));
    const form = yield* this.byRules(sum, uniformLifter(this.box, true));
    return form.lifted && form;
  }

  /** Applies the composition rules to each term, and factors the quadratic part. */
  *byRules(sum: Affine, lifter: Lifter | null): Task<ConvexForm> {
    const proven = new SumBuilder();
    const unproven = new SumBuilder();
    const covers: NonNullable<ConvexForm["lifted"]>[] = [];
    const addCovered = (terms: Affine, cover: Cover | undefined): void => {
      if (!cover) unproven.add(terms);
      else if (cover.shifts.length) covers.push({ ...cover, terms });
      else proven.add(cover.sum);
    };
    const { terms, rest } = splitQuadratic(this.graph.nodes, sum);
    proven.constant = rest.constant;
    for (let k = 0; k < rest.ids.length; k++) {
      const id = rest.ids[k];
      const coefficient = rest.coefficients[k];
      if (id < FIRST_NODE) {
        proven.addTerm(id, coefficient);
        continue;
      }
      const node = yield* this.prove(id);
      if (node && node.curvature * coefficient >= 0) proven.add(node.sum, coefficient);
      else {
        const cover = lifter ? yield* this.coverOfRoot(id, coefficient, lifter) : undefined;
        addCovered(term(id, coefficient), cover);
      }
      if ((k + 1) % STEPS_PER_PAUSE === 0) yield;
    }
    const groups = terms.every(isConvexSquare)
      ? [terms]
      : connectedComponents(terms, ({ left, right }) => [left.ids, right.ids]);
    for (const [index, group] of groups.entries()) {
      if (group.every(isConvexSquare)) proven.add(sumOf(group));
      else addCovered(sumOf(group), yield* this.squares.ofQuadratic(group, lifter ?? undefined));
      if (group.length > 1 || index % STEPS_PER_PAUSE === 0) yield;
    }
    const lifted = covers.length
      ? {
        terms: total(covers.map(({ terms }) => terms)),
        sum: total(covers.map(({ sum }) => sum)),
        shifts: covers.flatMap(({ shifts }) => shifts),
        excess: total(covers.map(({ excess }) => excess)),
      }
      : undefined;
    return { proven: proven.build(), unproven: unproven.build(), lifted };
  }

  /**
   * A norm that overestimates a term, if the term is the square root of a nearly convex quadratic.
   */
  private *coverOfRoot(id: number, coefficient: number, lifter: Lifter): Task<Cover | undefined> {
    const { op, args, params } = this.graph.node(id);
    if (op !== "pow" || params[0] !== 0.5 || coefficient < 0 || isLinear(args[0])) return undefined;
    const cover = yield* this.squares.ofRoot(args[0], lifter);
    return cover &&
      { ...cover, sum: scale(cover.sum, coefficient), excess: scale(cover.excess, coefficient) };
  }

  /**
   * Tries relative entropies and Hessians on the terms that `byRules` has left unproven in `form`.
   */
  private *beyondRules(sum: Affine, form: ConvexForm, lifter: Lifter | null): Task<ConvexForm> {
    if (!form.unproven.ids.length) return form;
    const rewritten = withRelativeEntropies(this.algebra, this.ranges, sum, form.unproven);
    if (rewritten) {
      const next = yield* this.byRules(rewritten, lifter);
      // A refusal must name a term that the user wrote.
      if (hasOnlyTermsOf(next.unproven, form.unproven)) {
        return yield* this.byGroups(rewritten, next, lifter);
      }
    }
    return yield* this.byGroups(sum, form, lifter);
  }

  /** Wraps each group of terms whose Hessian proves it convex, and applies the rules again. */
  private *byGroups(sum: Affine, form: ConvexForm, lifter: Lifter | null): Task<ConvexForm> {
    const { nodes } = this.graph;
    const isQuadratic = (id: number): boolean => isQuadraticNode(this.graph.node(id));
    const nonlinear = sum.ids.map((id, k) => ({ id, coefficient: sum.coefficients[k] }))
      .filter(({ id }) => id >= FIRST_NODE);
    if (!form.unproven.ids.length || nonlinear.every(({ id }) => isQuadratic(id))) return form;
    const unprovenIds = new Set(form.unproven.ids);
    const changes = new SumBuilder();
    for (
      const linked of connectedComponents(nonlinear, ({ id }) => [variablesOf(nodes, term(id))])
    ) {
      if (!linked.some(({ id }) => unprovenIds.has(id))) continue;
      const part = sumOf(linked);
      const grouping = new Grouping(this.hessians, part, unprovenIds);
      let change = this.wrapGroups(yield* grouping.findSmallGroups());
      if ((yield* this.byRules(total([part, change]), lifter)).unproven.ids.length) {
        change = this.wrapGroups(yield* grouping.findLargeGroup());
      }
      // If one linked part has no proof then the sum has none, so the other parts are not tried.
      if (!change.ids.length) break;
      changes.add(change);
      yield;
    }
    const change = changes.build();
    return change.ids.length ? yield* this.byRules(total([sum, change]), lifter) : form;
  }

  /** What to add to a sum, so that each of these convex groups of its terms becomes one node. */
  private wrapGroups(groups: readonly Affine[]): Affine {
    return total(groups.map((group) => subtract(this.convexSum(group), group)));
  }

  /** Wraps a sum that has been proven convex in one node, which is recorded as convex. */
  private convexSum(sum: Affine): Affine {
    const wrapped = this.graph.apply("convexSum", [sum]);
    this.known.set(wrapped.ids[0], { sum: wrapped, curvature: 1 });
    return wrapped;
  }

  /** Proves a node by one of the known forms that the composition rule misses. */
  private byCompoundRules(id: number): ProvenNode | undefined {
    const curvature = new CompoundRules(this.algebra, this.ranges).curvatureOf(this.graph.node(id));
    if (curvature === 0) return undefined;
    return { sum: scale(this.convexSum(term(id, curvature)), curvature), curvature };
  }

  /** The curvature of a node, or undefined if no rule gives it. */
  private *prove(id: number): Task<ProvenNode | undefined> {
    if (this.known.has(id)) return this.known.get(id);
    this.depth++;
    if (this.depth === MAX_RECURSION_DEPTH) {
      // Proving the nodes below from the bottom up keeps the recursion from going deeper.
      for (const below of pendingDescendants(this.graph.nodes, id, (k) => !this.known.has(k))) {
        yield* this.prove(below);
      }
    }
    // No rule sees through more than `MAX_RECURSION_DEPTH` unproven nodes, and each attempt would
    // walk their chain.
    const isHopeless = this.failedDepthBelow(id) > MAX_FAILURES;
    const proven = isHopeless ? undefined : (yield* this.compose(id)) ?? this.byCompoundRules(id);
    if (!proven) this.failedDepths.set(id, this.failedDepthBelow(id) + 1);
    this.known.set(id, proven);
    this.depth--;
    return proven;
  }

  /** The length of the longest chain of unproven nodes that ends in an argument of a node. */
  private failedDepthBelow(id: number): number {
    let longest = 0;
    for (const { ids } of this.failedDepths.size ? this.graph.node(id).args : []) {
      for (const child of ids) longest = Math.max(longest, this.failedDepths.get(child) ?? 0);
    }
    return longest;
  }

  /**
   * The composition rule: a convex function stays convex if it is non-decreasing in each convex
   * argument, and non-increasing in each concave one. The rule for a concave function is its mirror
   * image.
   */
  private *compose(id: number): Task<ProvenNode | undefined> {
    const node = this.graph.node(id);
    const [low, high] = this.ranges.ofNode(id);
    if (low === high && Number.isFinite(low) && node.args.every((arg) => this.isFixed(arg))) {
      return { sum: { constant: low, ids: [], coefficients: [] }, curvature: 0 };
    }
    const simpler = this.simplify(node);
    if (simpler) return yield* this.proveSum(simpler);
    const inner: ProvenNode[] = [];
    for (const arg of node.args) {
      const proven = isLinear(arg) ? { sum: arg, curvature: 0 as Sign } : yield* this.proveSum(arg);
      if (!proven) return undefined;
      // The rows may keep a convex argument above a floor, and its new form must show that too.
      const floor = proven.curvature > 0 ? this.box.argumentRanges?.get(arg)?.[0] : undefined;
      const sum = floor === undefined
        ? proven.sum
        : this.algebra.max([proven.sum, constant(floor)]);
      inner.push({ ...proven, sum });
    }
    const argRanges = inner.map(({ sum }) => this.ranges.ofSum(sum));
    const curvature = isUnary(node.op)
      ? UNARY[node.op].curvature(argRanges[0], node.params[0])
      : JOINT[node.op].curvature(argRanges, node.params);
    const composes = curvature !== 0 && inner.every((arg, k) =>
      arg.curvature === 0 ||
      (arg.curvature * monotonicityOf(node, argRanges, k) === curvature &&
        // Only a concave argument stays above a floor on a convex set.
        (arg.curvature < 0 || argRanges[k][0] >= domainStartOf(node, k)))
    );
    if (!composes) return undefined;
    if (JOINT[node.op as JointName]?.needsDefiniteMatrix) {
      return { sum: this.graph.apply(node.op, node.args, continued(node.params)), curvature };
    }
    if (node.args.every(isLinear)) return { sum: term(id), curvature };
    return { sum: this.graph.apply(node.op, inner.map(({ sum }) => sum), node.params), curvature };
  }

  /**
   * A sum that equals the node and suits the rules better: a product as a perspective, a negative
   * power distributed over its factors, or an abs or max without the cases that the ranges rule
   * out.
   */
  private simplify(node: GraphNode): Affine | undefined {
    const { op, args, params } = node;
    if (op === "product") {
      return expandPerspective(this.algebra, this.ranges, node) ??
        expandQuotient(this.algebra, node);
    }
    if (op === "pow" && params[0] < 0) return this.algebra.distributePower(args[0], params[0]);
    if (op === "abs") {
      const [low, high] = this.ranges.ofSum(args[0]);
      if (low >= 0) return args[0];
      return high <= 0 ? scale(args[0], -1) : undefined;
    }
    if (op !== "max") return undefined;
    const argRanges = args.map((arg) => this.ranges.ofSum(arg));
    // An argument of a max is dropped if it never exceeds the one with the highest lower bound.
    const top = argRanges.reduce(
      (best, [low, high], k) =>
        (low - argRanges[best][0] || high - argRanges[best][1]) > 0 ? k : best,
      0,
    );
    // A nonlinear argument stays, since the max is undefined wherever that argument is.
    const kept = args.filter((arg, k) =>
      k === top || argRanges[k][1] > argRanges[top][0] || !isLinear(arg)
    );
    return kept.length < args.length ? this.algebra.max(kept) : undefined;
  }

  private isFixed(sum: Affine): boolean {
    const [low, high] = this.ranges.ofSum(sum);
    return low === high;
  }

  /**
   * Proves a sum convex or concave. The cheap rules are tried for both signs before the costly
   * ones.
   */
  private *proveSum(sum: Affine): Task<ProvenNode | undefined> {
    const asNode = ({ proven }: ConvexForm, sign: Sign): ProvenNode => ({
      sum: scale(proven, sign),
      curvature: isLinear(proven) ? 0 : sign,
    });
    const failures = new Map<Sign, ConvexForm>();
    for (const sign of [1, -1] as const) {
      const form = yield* this.byRules(scale(sum, sign), null);
      if (!form.unproven.ids.length) return asNode(form, sign);
      failures.set(sign, form);
    }
    for (const [sign, failure] of failures) {
      const form = yield* this.beyondRules(scale(sum, sign), failure, null);
      if (!form.unproven.ids.length) return asNode(form, sign);
    }
    return undefined;
  }

  /** Whether `coefficient` times a node is proven convex by itself. */
  *isConvex(id: number, coefficient: number): Task<boolean> {
    if (isQuadraticNode(this.graph.node(id))) {
      return this.graph.node(id).op === "pow" && coefficient > 0;
    }
    const node = yield* this.prove(id);
    return node !== undefined && node.curvature * coefficient >= 0;
  }
}

function isConvexSquare({ coefficient, left, right }: QuadraticTerm): boolean {
  return coefficient > 0 && left === right;
}

function hasOnlyTermsOf(part: Affine, sum: Affine): boolean {
  const ids = new Set(sum.ids);
  return part.ids.every((id) => ids.has(id));
}

/**
 * 1 if a node is non-decreasing in an argument over these ranges, -1 if non-increasing, and else 0.
 */
function monotonicityOf({ op, params }: GraphNode, argRanges: Interval[], argument: number): Sign {
  return isUnary(op)
    ? UNARY[op].monotonicity(argRanges[0], params[0])
    : JOINT[op].monotonicity(argRanges, params, argument);
}
