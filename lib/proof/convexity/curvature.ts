/**
 * The prover of convexity. It tries the composition rules and the test of semidefiniteness, then
 * relative entropies, and then second derivatives.
 */
import type { Task } from "../../base/task.ts";
import { DEEP } from "../../base/walk.ts";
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
import { type Interval, type Sign, UNARY } from "../../expr/graph/functions.ts";
import {
  floorOf,
  type Graph,
  type GraphNode,
  isUnary,
  openBelow,
  Ranges,
  variablesOf,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { JOINT, type JointName } from "../../expr/graph/joint_functions.ts";
import { evenLifter, type Lifter } from "../../expr/graph/lifts.ts";
import {
  isQuadraticNode,
  linkedGroups,
  type QuadraticTerm,
  splitQuadratic,
} from "../../expr/graph/quadratic.ts";
import { edgeOfContinuation } from "../../expr/graph/spectral.ts";
import { Algebra, total } from "../../expr/values/algebra.ts";
import type { ConvexFunction } from "../../problem/problem.ts";
import { withRelativeEntropies } from "./entropy.ts";
import { Grouping } from "./groups.ts";
import { Hessians } from "./hessian.ts";
import { expandPerspective, expandQuotient } from "./perspective.ts";
import { type Cover, type RowBox, Squares } from "./squares.ts";
import { Wholes } from "./wholes.ts";

/** A sum in three parts: `proven + unproven + lifted.terms`. */
export interface ConvexForm {
  /** Every term is convex by itself, and quadratics are sums of squares. */
  readonly proven: Affine;
  /** The terms for which no proof was found. */
  readonly unproven: Affine;
  /** The terms that are convex but for a slightly indefinite quadratic, with their cover. */
  readonly lifted?: Cover & { readonly terms: Affine };
}

/** The function that methods read, of a form whose unproven terms have been dealt with. */
export function functionOf({ proven, lifted }: Omit<ConvexForm, "unproven">): ConvexFunction {
  if (!lifted) return { sum: proven, lifts: [] };
  const { sum, lifts, excess, terms } = lifted;
  return { sum: total([proven, sum]), lifts, excess, parts: { terms, cover: sum } };
}

interface ProvenNode {
  readonly sum: Affine;
  /** 0 for a constant. */
  readonly curvature: Sign;
}

/** Proves convexity over a box. */
export class ConvexityProver {
  readonly ranges: Ranges;
  readonly squares: Squares;
  private readonly algebra: Algebra;
  private readonly hessians: Hessians;
  private readonly known = new Map<number, ProvenNode | undefined>();
  private depth = 0;
  /** By unproven node: the length of the longest chain of unproven nodes that ends in it. */
  private readonly failures = new Map<number, number>();

  constructor(private readonly graph: Graph, private readonly box: RowBox) {
    this.ranges = new Ranges(graph.nodes, box);
    this.algebra = new Algebra(graph, box);
    this.hessians = new Hessians(graph.nodes, this.ranges);
    this.squares = new Squares(graph, box);
  }

  /** With `null` for a lifter, no term is lifted. */
  *convexForm(sum: Affine, lifter: Lifter | null = evenLifter(this.box)): Task<ConvexForm> {
    return yield* this.beyondRules(sum, yield* this.byRules(sum, lifter), lifter);
  }

  /**
   * For the side q − u² ≤ 0, with u ≥ 0 and q slightly indefinite: the form of √q − u. Without
   * its lifts, that is at most 0 wherever the side holds, even where q is negative.
   */
  *liftedCone(side: Affine): Task<ConvexForm | undefined> {
    const axis = splitQuadratic(this.graph.nodes, side).terms.find(({ coefficient, left, right }) =>
      coefficient < 0 && left === right && this.ranges.ofSum(left)[0] >= 0
    );
    if (!axis) return undefined;
    const root = this.graph.apply("pow", [subtract(side, sumOf([axis]))], [0.5]);
    const sum = subtract(root, scale(axis.left, Math.sqrt(-axis.coefficient)));
    const form = yield* this.byRules(sum, evenLifter(this.box, true));
    return form.lifted && form;
  }

  private *byRules(sum: Affine, lifter: Lifter | null): Task<ConvexForm> {
    const proven = new SumBuilder();
    const unproven = new SumBuilder();
    const covers: NonNullable<ConvexForm["lifted"]>[] = [];
    const take = (terms: Affine, cover: Cover | undefined): void => {
      if (cover?.lifts.length) covers.push({ ...cover, terms });
      else (cover ? proven : unproven).add(cover?.sum ?? terms);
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
      else {take(
          term(id, coefficient),
          lifter ? yield* this.coverOfRoot(id, coefficient, lifter) : undefined,
        );}
      if (k % 512 === 511) yield;
    }
    if (terms.length > 5000) yield;
    const groups = terms.every(isConvexSquare)
      ? [terms]
      : linkedGroups(terms, ({ left, right }) => [left.ids, right.ids]);
    for (const [index, group] of groups.entries()) {
      if (group.every(isConvexSquare)) proven.add(sumOf(group));
      else take(sumOf(group), yield* this.squares.ofQuadratic(group, lifter ?? undefined));
      if (group.length > 1 || index % 256 === 0) yield;
    }
    const lifted = covers.length
      ? {
        terms: total(covers.map(({ terms }) => terms)),
        sum: total(covers.map(({ sum }) => sum)),
        lifts: covers.flatMap(({ lifts }) => lifts),
        excess: total(covers.map(({ excess }) => excess)),
      }
      : undefined;
    return { proven: proven.build(), unproven: unproven.build(), lifted };
  }

  private *coverOfRoot(id: number, coefficient: number, lifter: Lifter): Task<Cover | undefined> {
    const { op, args, params } = this.graph.node(id);
    if (op !== "pow" || params[0] !== 0.5 || coefficient < 0 || isLinear(args[0])) return undefined;
    const cover = yield* this.squares.ofRoot(args[0], lifter);
    return cover &&
      { ...cover, sum: scale(cover.sum, coefficient), excess: scale(cover.excess, coefficient) };
  }

  /** Goes on from the form that the rules gave. */
  private *beyondRules(sum: Affine, form: ConvexForm, lifter: Lifter | null): Task<ConvexForm> {
    if (!form.unproven.ids.length) return form;
    const rewritten = withRelativeEntropies(this.algebra, this.ranges, sum, form.unproven);
    if (rewritten) {
      const next = yield* this.byRules(rewritten, lifter);
      // A refusal must name a term that the user wrote.
      if (isAmong(next.unproven, form.unproven)) {
        return yield* this.byGroups(rewritten, next, lifter);
      }
    }
    return yield* this.byGroups(sum, form, lifter);
  }

  /** Makes one term of each group that is convex as a whole. */
  private *byGroups(sum: Affine, form: ConvexForm, lifter: Lifter | null): Task<ConvexForm> {
    const { nodes } = this.graph;
    const isQuadratic = (id: number): boolean => isQuadraticNode(this.graph.node(id));
    const nonlinear = sum.ids.map((id, k) => ({ id, coefficient: sum.coefficients[k] }))
      .filter(({ id }) => id >= FIRST_NODE);
    if (!form.unproven.ids.length || nonlinear.every(({ id }) => isQuadratic(id))) return form;
    const open = new Set(form.unproven.ids);
    const changes = new SumBuilder();
    for (const linked of linkedGroups(nonlinear, ({ id }) => [variablesOf(nodes, term(id))])) {
      if (!linked.some(({ id }) => open.has(id))) continue;
      const part = sumOf(linked);
      const grouping = new Grouping(this.hessians, part, open);
      let change = this.asWholes(yield* grouping.smallGroups());
      if ((yield* this.byRules(total([part, change]), lifter)).unproven.ids.length) {
        change = this.asWholes(yield* grouping.largeGroup());
      }
      // One part without a proof leaves the sum without one.
      if (!change.ids.length) break;
      changes.add(change);
      yield;
    }
    const change = changes.build();
    return change.ids.length ? yield* this.byRules(total([sum, change]), lifter) : form;
  }

  /** What to add to a sum, so that each of some convex groups of its terms becomes one term. */
  private asWholes(groups: readonly Affine[]): Affine {
    return total(groups.map((group) => subtract(this.convexSum(group), group)));
  }

  /** One term for a sum that has been proven convex. */
  private convexSum(sum: Affine): Affine {
    const whole = this.graph.apply("convexSum", [sum]);
    this.known.set(whole.ids[0], { sum: whole, curvature: 1 });
    return whole;
  }

  private proveWhole(id: number): ProvenNode | undefined {
    const curvature = new Wholes(this.algebra, this.ranges).curvatureOf(this.graph.node(id));
    if (curvature === 0) return undefined;
    return { sum: scale(this.convexSum(term(id, curvature)), curvature), curvature };
  }

  private *prove(id: number): Task<ProvenNode | undefined> {
    if (this.known.has(id)) return this.known.get(id);
    if (++this.depth === DEEP) {
      for (const own of openBelow(this.graph.nodes, id, (k) => !this.known.has(k))) {
        yield* this.prove(own);
      }
    }
    // No rule looks deeper than this past unproven terms, and each attempt would walk the whole chain.
    const isHopeless = this.failuresBelow(id) > DEEP;
    const proven = isHopeless ? undefined : (yield* this.compose(id)) ?? this.proveWhole(id);
    if (!proven) this.failures.set(id, this.failuresBelow(id) + 1);
    this.known.set(id, proven);
    this.depth--;
    return proven;
  }

  private failuresBelow(id: number): number {
    let most = 0;
    for (const { ids } of this.failures.size ? this.graph.node(id).args : []) {
      for (const child of ids) most = Math.max(most, this.failures.get(child) ?? 0);
    }
    return most;
  }

  /** The one composition rule: a convex function may rise in convex and fall in concave arguments. */
  private *compose(id: number): Task<ProvenNode | undefined> {
    const node = this.graph.node(id);
    const [low, high] = this.ranges.ofNode(id);
    if (low === high && Number.isFinite(low) && node.args.every((arg) => this.isFixed(arg))) {
      return { sum: { constant: low, ids: [], coefficients: [] }, curvature: 0 };
    }
    const plainer = this.simplify(node);
    if (plainer) return yield* this.either(plainer);
    const inner: ProvenNode[] = [];
    for (const arg of node.args) {
      const proven = isLinear(arg) ? { sum: arg, curvature: 0 as Sign } : yield* this.either(arg);
      if (!proven) return undefined;
      // The rows may keep a convex argument above a floor, and its new form must show that too.
      const floor = proven.curvature > 0 ? this.box.argumentRanges?.get(arg)?.[0] : undefined;
      const sum = floor === undefined
        ? proven.sum
        : this.algebra.max([proven.sum, constant(floor)]);
      inner.push({ ...proven, sum });
    }
    const over = inner.map(({ sum }) => this.ranges.ofSum(sum));
    const curvature = isUnary(node.op)
      ? UNARY[node.op].curvature(over[0], node.params[0])
      : JOINT[node.op].curvature(over, node.params);
    const composes = curvature !== 0 && inner.every((arg, k) =>
      arg.curvature === 0 ||
      (arg.curvature * directionOf(node, over, k) === curvature &&
        // Only a concave argument stays above a floor on a convex set.
        (arg.curvature < 0 || over[k][0] >= floorOf(node, k)))
    );
    if (!composes) return undefined;
    if (JOINT[node.op as JointName]?.roots) {
      const edge = edgeOfContinuation(node.args);
      return { sum: this.graph.apply(node.op, node.args, [edge]), curvature };
    }
    if (node.args.every(isLinear)) return { sum: term(id), curvature };
    return { sum: this.graph.apply(node.op, inner.map(({ sum }) => sum), node.params), curvature };
  }

  /** An equal form as a perspective, or without the kinks or the inner pole that the ranges rule out. */
  private simplify(node: GraphNode): Affine | undefined {
    const { op, args, params } = node;
    if (op === "product") {
      return expandPerspective(this.algebra, this.ranges, node) ??
        expandQuotient(this.algebra, node);
    }
    if (op === "pow" && params[0] < 0) return this.algebra.distributePower(args[0], params[0]);
    if (op === "abs") {
      const [low, high] = this.ranges.ofSum(args[0]);
      return low >= 0 ? args[0] : high <= 0 ? scale(args[0], -1) : undefined;
    }
    if (op !== "max") return undefined;
    const over = args.map((arg) => this.ranges.ofSum(arg));
    const top = over.reduce(
      (best, [low, high], k) => (low - over[best][0] || high - over[best][1]) > 0 ? k : best,
      0,
    );
    // An argument with a domain of its own stays, since its domain still counts.
    const kept = args.filter((arg, k) => k === top || over[k][1] > over[top][0] || !isLinear(arg));
    return kept.length < args.length ? this.algebra.max(kept) : undefined;
  }

  private isFixed(sum: Affine): boolean {
    const [low, high] = this.ranges.ofSum(sum);
    return low === high;
  }

  private *either(sum: Affine): Task<ProvenNode | undefined> {
    const signs = [1, -1] as const;
    const forms: ConvexForm[] = [];
    for (const sign of signs) {
      if (forms[0]?.unproven.ids.length === 0) break;
      forms.push(yield* this.byRules(scale(sum, sign), null));
    }
    const isSettled = forms.some(({ unproven }) => !unproven.ids.length);
    for (const [k, form] of forms.entries()) {
      const sign = signs[k];
      const { proven, unproven } = isSettled
        ? form
        : yield* this.beyondRules(scale(sum, sign), form, null);
      if (unproven.ids.length) continue;
      return { sum: scale(proven, sign), curvature: isLinear(proven) ? 0 : sign };
    }
    return undefined;
  }

  /** Whether one term is convex by itself. */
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

function isAmong(part: Affine, whole: Affine): boolean {
  const ids = new Set(whole.ids);
  return part.ids.every((id) => ids.has(id));
}

function directionOf({ op, params }: GraphNode, over: Interval[], argument: number): Sign {
  return isUnary(op)
    ? UNARY[op].direction(over[0], params[0])
    : JOINT[op].direction(over, params, argument);
}
