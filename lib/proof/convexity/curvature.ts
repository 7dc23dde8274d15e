import { factorSemidefinite } from "../../algebra/dense/cholesky.ts";
import type { Task } from "../../base/task.ts";
import {
  type Affine,
  isLinear,
  largestWeight,
  scale,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { type Interval, type Sign, UNARY } from "../../expr/graph/functions.ts";
import {
  type Box,
  floorOf,
  type Graph,
  type GraphNode,
  isUnary,
  Ranges,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { JOINT, type JointName } from "../../expr/graph/joint_functions.ts";
import {
  countVariables,
  expandQuadratic,
  isQuadraticNode,
  linearOf,
  linkedGroups,
  type QuadraticTerm,
  splitQuadratic,
} from "../../expr/graph/quadratic.ts";
import { sparseSquares } from "../../expr/graph/sparse_quadratic.ts";
import { diagonalOf } from "../../expr/graph/spectral.ts";
import { Algebra } from "../../expr/values/algebra.ts";
import { expandPerspective } from "./perspective.ts";

/**
 * A sum in convex form: every term is convex by itself, and quadratics are sums of squares.
 * The original equals `proven + unproven - Σ lifts[j] * (x[j] - centre(j))^2`.
 */
interface ConvexForm {
  readonly proven: Affine;
  /** The terms for which no proof was found. */
  readonly unproven: Affine;
  /** What was added to the diagonal of a quadratic that only rounded data made indefinite. */
  readonly lifts: ReadonlyMap<number, number>;
}

/** How far a diagonal may be lifted, relative to itself, for each variable of the quadratic. */
const LIFT_PER_VARIABLE = 1e-5;
/** A function of a matrix is continued below this eigenvalue, as a share of its least diagonal weight. */
const LEAST_EIGENVALUE = 1e-7;
const LIFT_MARGIN = 12;
/** Lifting takes dense factors, which a larger sparse quadratic does not get. */
const LARGEST_LIFTED = 1000;

interface ProvenNode {
  readonly sum: Affine;
  /** 0 for a constant. */
  readonly curvature: Sign;
}

/** Proves convexity over a box by composition rules and a test of semidefiniteness. */
export class ConvexityProver {
  readonly ranges: Ranges;
  private readonly algebra: Algebra;
  private readonly known = new Map<number, ProvenNode | undefined>();

  constructor(private readonly graph: Graph, private readonly box: Box) {
    this.ranges = new Ranges(graph.nodes, box);
    this.algebra = new Algebra(graph, box);
  }

  /** Quadratics are multiplied out about this point, which keeps digits in a far-off box. */
  readonly centre = (id: number): number =>
    Math.min(Math.max(0, this.box.lower[id]), this.box.upper[id]);

  private readonly isPinned = (id: number): boolean => this.box.lower[id] === this.box.upper[id];

  *convexForm(sum: Affine, mayLift = true): Task<ConvexForm> {
    const [proven, unproven] = [new SumBuilder(), new SumBuilder()];
    const lifts = new Map<number, number>();
    const { terms, rest } = splitQuadratic(this.graph.nodes, sum);
    proven.constant = rest.constant;
    for (let k = 0; k < rest.ids.length; k++) {
      const [id, weight] = [rest.ids[k], rest.weights[k]];
      if (id < FIRST_NODE) {
        proven.addTerm(id, weight);
        continue;
      }
      const node = yield* this.prove(id);
      if (node && node.curvature * weight >= 0) proven.add(node.sum, weight);
      else unproven.addTerm(id, weight);
      if (k % 512 === 511) yield;
    }
    if (terms.length > 5000) yield;
    const groups = terms.every(isConvexSquare)
      ? [terms]
      : linkedGroups(terms, ({ left, right }) => [left.ids, right.ids]);
    for (const [index, group] of groups.entries()) {
      const isSquares = group.every(isConvexSquare);
      const squares = isSquares ? undefined : yield* this.asSquares(group, mayLift && lifts);
      if (squares) proven.add(squares);
      else for (const { id, weight } of group) (isSquares ? proven : unproven).addTerm(id, weight);
      if (group.length > 1 || index % 256 === 0) yield;
    }
    return { proven: proven.build(), unproven: unproven.build(), lifts };
  }

  /** A direction, by variable, in which a quadratic bends down. */
  *downhillOf(terms: readonly QuadraticTerm[]): Task<Map<number, number> | undefined> {
    const sparse = yield* sparseSquares(terms, this.centre, this.isPinned);
    if (sparse) return sparse.downhill;
    const { matrix, variables } = yield* expandQuadratic(terms, this.centre, this.isPinned);
    const { downhill } = yield* factorSemidefinite(matrix, variables.length);
    return downhill && new Map(variables.map((id, j) => [id, downhill[j]]));
  }

  private *asSquares(
    terms: QuadraticTerm[],
    lifts: Map<number, number> | false,
  ): Task<Affine | undefined> {
    const sparse = yield* sparseSquares(terms, this.centre, this.isPinned);
    if (sparse && !sparse.downhill) {
      const sum = new SumBuilder().add(sparse.linear);
      for (const [weight, form] of sparse.squares) {
        sum.add(this.graph.apply("pow", [form], [2]), weight);
      }
      return sum.build();
    }
    if (sparse && countVariables(terms) > LARGEST_LIFTED) return undefined;
    const form = yield* expandQuadratic(terms, this.centre, this.isPinned);
    const n = form.variables.length;
    let lift = 0;
    let factor = yield* factorSemidefinite(form.matrix, n);
    while (factor.downhill) {
      // The failed direction shows the least lift that could do, and several times that usually does.
      const [least, most] = [shortfall(form.matrix, factor.downhill), LIFT_PER_VARIABLE * n];
      if (!lifts || !(least <= most) || lift === most) return undefined;
      lift = Math.min(Math.max(2 * lift, LIFT_MARGIN * least, 1e-14 * n), most);
      factor = yield* factorSemidefinite(form.matrix, n, lift);
    }
    const sum = new SumBuilder().add(linearOf(form, form.linear, this.centre));
    // The constant is lowered by its own rounding error, so that bounds stay bounds.
    sum.constant += form.constant - 1e-15 * Math.abs(form.constant);
    for (const row of factor.rows) {
      sum.add(this.graph.apply("pow", [linearOf(form, row, this.centre)], [2]));
      if (n > 128) yield;
    }
    if (lifts && lift) {
      form.variables.forEach((id, j) => lifts.set(id, lift * form.matrix[j * n + j]));
    }
    return sum.build();
  }

  private *prove(id: number): Task<ProvenNode | undefined> {
    if (!this.known.has(id)) this.known.set(id, yield* this.compose(id));
    return this.known.get(id);
  }

  /** The one composition rule: a convex function may rise in convex and fall in concave arguments. */
  private *compose(id: number): Task<ProvenNode | undefined> {
    const node = this.graph.node(id);
    const [low, high] = this.ranges.ofNode(id);
    if (low === high && Number.isFinite(low) && node.args.every((arg) => this.isFixed(arg))) {
      return { sum: { constant: low, ids: [], weights: [] }, curvature: 0 };
    }
    const plainer = this.simplify(node);
    if (plainer) return yield* this.either(plainer);
    const inner: ProvenNode[] = [];
    for (const arg of node.args) {
      const proven = isLinear(arg) ? { sum: arg, curvature: 0 as Sign } : yield* this.either(arg);
      if (!proven) return undefined;
      inner.push(proven);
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
      const sizes = diagonalOf(node.args).map((entry) =>
        largestWeight(entry) || Math.abs(entry.constant)
      );
      const edge = LEAST_EIGENVALUE * (Math.min(...sizes) || 1);
      return { sum: this.graph.apply(node.op, node.args, [edge]), curvature };
    }
    if (node.args.every(isLinear)) return { sum: term(id), curvature };
    return { sum: this.graph.apply(node.op, inner.map(({ sum }) => sum), node.params), curvature };
  }

  /** An equal form as a perspective, or without the kinks or the inner pole that the ranges rule out. */
  private simplify(node: GraphNode): Affine | undefined {
    const { op, args, params } = node;
    if (op === "product") return expandPerspective(this.algebra, this.ranges, node);
    if (op === "pow" && params[0] < 0) return this.algebra.distributePower(args[0], params[0]);
    if (op === "abs") {
      const [low, high] = this.ranges.ofSum(args[0]);
      return low >= 0 ? args[0] : high <= 0 ? scale(args[0], -1) : undefined;
    }
    if (op !== "max") return undefined;
    const over = args.map((arg) => this.ranges.ofSum(arg));
    const top = over.reduce((best, [low], k) => low > over[best][0] ? k : best, 0);
    // An argument with a domain of its own stays, since its domain still counts.
    const kept = args.filter((arg, k) => k === top || over[k][1] > over[top][0] || !isLinear(arg));
    return kept.length < args.length ? this.algebra.max(kept) : undefined;
  }

  private isFixed(sum: Affine): boolean {
    const [low, high] = this.ranges.ofSum(sum);
    return low === high;
  }

  private *either(sum: Affine): Task<ProvenNode | undefined> {
    for (const sign of [1, -1] as const) {
      const { proven, unproven } = yield* this.convexForm(scale(sum, sign), false);
      if (unproven.ids.length) continue;
      return { sum: scale(proven, sign), curvature: isLinear(proven) ? 0 : sign };
    }
    return undefined;
  }

  /** Whether one term is convex by itself. */
  *isConvex(id: number, weight: number): Task<boolean> {
    if (isQuadraticNode(this.graph.node(id))) return this.graph.node(id).op === "pow" && weight > 0;
    const node = yield* this.prove(id);
    return node !== undefined && node.curvature * weight >= 0;
  }
}

function isConvexSquare({ weight, left, right }: QuadraticTerm): boolean {
  return weight > 0 && left === right;
}

/** The share of the diagonal that must be added for the form to be zero along a direction. */
function shortfall(matrix: Float64Array, direction: Float64Array): number {
  const n = direction.length;
  let [whole, diagonal] = [0, 0];
  for (let i = 0; i < n; i++) {
    if (direction[i] === 0) continue;
    diagonal += Math.abs(matrix[i * n + i]) * direction[i] ** 2;
    for (let j = 0; j < n; j++) whole += matrix[i * n + j] * direction[i] * direction[j];
  }
  return -whole / diagonal;
}

function directionOf({ op, params }: GraphNode, over: Interval[], argument: number): Sign {
  return isUnary(op)
    ? UNARY[op].direction(over[0], params[0])
    : JOINT[op].direction(over, params, argument);
}
