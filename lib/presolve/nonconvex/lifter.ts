/**
 * Takes functions with no proof of convexity apart into the terms of `problem/nonconvex.ts`. The
 * *image* of an expression is a linear sum, of the problem's variables and auxiliary ones, that equals
 * it wherever all the terms and rows made here hold. A part that is convex in the direction in which it
 * is used gets an epigraph variable instead of terms.
 *
 * A direction is 1 where the model gains from a lower value, -1 where from a higher one, and else 0.
 */
import { LONG_TERM, MAX_PASSES } from "../../base/budgets.ts";
import { groupBy } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import { MAX_RECURSION_DEPTH } from "../../base/walk.ts";
import { type Interval, multiplyIntervals } from "../../expr/functions/intervals.ts";
import { isUnary } from "../../expr/functions/registry.ts";
import {
  type Affine,
  constant,
  isConstant,
  isLinear,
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
  memoised,
  pendingDescendants,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { total } from "../../expr/values/algebra.ts";
import { countIn, listValues } from "../../problem/domain.ts";
import type { TermFunction } from "../../problem/nonconvex.ts";
import type { Formulation, Region } from "../../problem/problem.ts";
import { isEnclosable } from "../../proof/nonconvex/enclosure.ts";
import { Formula } from "../../proof/nonconvex/formula.ts";
import { argumentDirections, type Direction } from "../extension/direction.ts";
import { linearRow } from "../rows/rows.ts";
import { withOverlapsExpanded } from "./overlapping_products.ts";
import { simplerForm } from "./simpler_forms.ts";
import { inOneVariable, linearPartOf, soleForms, tabulate } from "./tables.ts";
import { TermBuilder } from "./term_builder.ts";

/** An equal sum in which every term is convex, if there is a proof of that. */
type ConvexProof = (sum: Affine) => Task<Affine | undefined>;

/** Lifts the functions of one formulation, which share their terms. */
export class NonconvexLifter extends TermBuilder {
  /** Convex functions that must be at most 0. They keep epigraph variables above their parts. */
  readonly epigraphs: Affine[] = [];
  /** By node: the length of the longest chain of nodes that ends in it. */
  private readonly heightOf: (id: number) => number;
  private readonly formOf: (id: number) => Affine | undefined;
  /** By node and direction: its image. */
  private readonly images = new Map<string, Affine>();
  private depth = 0;

  /** `box` holds every feasible point of the formulation. */
  constructor(
    formulation: Formulation,
    graph: Graph,
    box: Region,
    private readonly proveConvex: ConvexProof,
  ) {
    super(formulation, graph, box);
    this.formOf = soleForms(graph.nodes);
    this.heightOf = memoised(
      graph.nodes,
      ({ args }) =>
        args.flatMap(({ ids }) => ids).reduce(
          (most, id) => id < FIRST_NODE ? most : Math.max(most, this.heightOf(id)),
          0,
        ) + 1,
    );
  }

  /** The image of a sum. Its nodes in one linear form make one term together. */
  *imageOf(given: Affine, direction: Direction): Task<Affine> {
    const sum = withOverlapsExpanded(this.graph, given, this);
    const linear = linearPartOf(sum);
    const image = new SumBuilder().add(shift(linear, sum.constant));
    const parts = sum.ids.map((id, k) => ({ id, coefficient: sum.coefficients[k] }))
      .slice(linear.ids.length);
    for (const [key, group] of groupBy(parts, ({ id }) => JSON.stringify(this.formOf(id)))) {
      const own = sumOf(group);
      const whole = key && group.length > 1 &&
        (this.isTable(group[0].id) ? this.tableOf(own, direction) : this.formulaOf(own, direction));
      if (whole) {
        image.add(whole);
        continue;
      }
      for (const { id, coefficient } of group) {
        image.add(yield* this.imageOfNode(id, direction * Math.sign(coefficient)), coefficient);
      }
      yield;
    }
    return image.build();
  }

  private *imageOfNode(id: number, direction: Direction): Task<Affine> {
    // What lies deep down is lifted once for both directions, and from the bottom up, to spare the call stack.
    if (this.depth >= MAX_RECURSION_DEPTH) direction = 0;
    const key = `${id} ${direction}`;
    if (!this.images.has(key)) {
      const isPending = (below: number): boolean => !this.images.has(`${below} 0`);
      const isDeep = this.depth++ === MAX_RECURSION_DEPTH;
      for (const below of isDeep ? pendingDescendants(this.graph.nodes, id, isPending) : []) {
        yield* this.imageOfNode(below, 0);
      }
      const image = yield* this.liftNode(id, direction);
      this.depth--;
      this.images.set(key, image);
      // Interval arithmetic on the node as it was written may bound it better than its terms do.
      if (image.ids.length === 1 && image.ids[0] >= this.formulation.domains.length) {
        this.restrict(image, this.ranges.ofNode(id));
      }
    }
    return this.images.get(key)!;
  }

  private *liftNode(id: number, direction: Direction): Task<Affine> {
    const { graph, ranges } = this;
    const node = graph.node(id);
    const { op, args, params } = node;
    const [low, high] = ranges.ofNode(id);
    if (low === high && Number.isFinite(low)) return constant(low);
    const isSquare = op === "pow" && params[0] === 2 && isLinear(args[0]);
    if (!isSquare && this.isTable(id)) return this.tableOf(term(id), direction);
    // A term of one argument is propagated and shared, which an epigraph is not.
    const convex = direction && !(isUnary(op) && isLinear(args[0])) &&
      (yield* this.proveConvex(term(id, direction)));
    if (convex) {
      const variable = this.addVariable(term(id));
      this.epigraphs.push(subtract(convex, scale(variable, direction)));
      return variable;
    }
    const formula = !(isUnary(op) && isLinear(args[0])) && this.formulaOf(term(id), direction);
    if (formula) return formula;
    if (op === "product") return yield* this.liftProduct(node, direction);
    if (op === "max" && args.length === 2) return yield* this.liftMaximum(id, direction);
    const simpler = simplerForm(graph, node);
    if (simpler) return yield* this.imageOf(simpler, direction);
    const images: Affine[] = [];
    for (const [k, own] of argumentDirections(node, direction, ranges).entries()) {
      images.push(yield* this.imageOf(args[k], own));
    }
    if (images.every(isConstant)) return graph.apply(op, images, params);
    const isPlainSquare = op === "pow" && params[0] === 2 && images[0].ids.length === 1 &&
      !images[0].constant;
    if (isPlainSquare) return this.productOf(images[0], images[0], direction);
    const fn: TermFunction = { kind: isUnary(op) ? "curve" : "joint", op, params };
    const key = isUnary(op)
      ? JSON.stringify([op, params, images])
      : `${id} ${JSON.stringify(images)}`;
    return this.addTerm(key, fn, images, direction, term(id));
  }

  /**
   * The larger of a and b is (a + b + |a − b|) / 2, which is branched on at its kink. That sum cancels, so
   * its bounds are poor, and an implied term supplies them.
   */
  private *liftMaximum(id: number, direction: Direction): Task<Affine> {
    const { graph } = this;
    const a = yield* this.imageOf(graph.node(id).args[0], direction);
    const b = yield* this.imageOf(graph.node(id).args[1], direction);
    const difference = subtract(a, b);
    if (isConstant(difference)) return difference.constant > 0 ? a : b;
    const kink = this.addTerm(
      JSON.stringify(["abs", [], [difference]]),
      ABSOLUTE,
      [difference],
      direction,
      graph.apply("abs", [difference]),
    );
    const maximum = this.addTerm(`${id} ${JSON.stringify([a, b])}`, MAXIMUM, [a, b], NaN, term(id));
    this.rows.push(linearRow(total([a, b, kink, scale(maximum, -2)]), 0, 0));
    return maximum;
  }

  /** A product of powers is its last factor times the product of the others, or their quotient. */
  private *liftProduct({ args, params }: GraphNode, direction: Direction): Task<Affine> {
    const { graph, ranges } = this;
    const powerOf = (k: number, p = params[k]): Affine =>
      p === 1 ? args[k] : graph.apply("pow", [args[k]], [p]);
    if (args.length > this.formulation.settings.nonconvex.maxChainedFactors) {
      return yield* this.liftLongProduct({ op: "product", args, params }, direction);
    }
    const common = this.commonProductOf({ op: "product", args, params });
    if (common) return yield* this.liftProduct(common, direction);
    const divisor = params.findLastIndex((p, k) => p < 0 && ranges.ofSum(args[k])[0] > 0);
    const isQuotient = divisor >= 0 && params.some((p) => p > 0);
    const last = isQuotient ? divisor : args.length - 1;
    const rest = args.length === 2
      ? powerOf(1 - last)
      : graph.apply("product", args.toSpliced(last, 1), params.toSpliced(last, 1));
    const factor = powerOf(last, isQuotient ? -params[last] : params[last]);
    const pair: GraphNode = {
      op: "product",
      args: [rest, factor],
      params: [1, isQuotient ? -1 : 1],
    };
    const [restDirection, factorDirection] = argumentDirections(pair, direction, ranges);
    const left = yield* this.imageOf(rest, restDirection);
    const right = yield* this.imageOf(factor, factorDirection);
    if (!isQuotient) return this.productOf(left, right, direction);
    // For a positive y, w = x / y is x = w·y, whose envelopes are tighter than those of x·(1 / y).
    const quotient = this.addVariable(graph.apply("product", pair.args, pair.params));
    this.restrict(
      quotient,
      multiplyIntervals(ranges.ofSum(rest), reciprocalsOf(ranges.ofSum(factor))),
    );
    this.rows.push(linearRow(subtract(this.productOf(quotient, right, -direction), left), 0, 0));
    return quotient;
  }

  /** Writes x^p·y^q as (x·y) times the rest if x·y has a term already, so that the two share its bounds. */
  private commonProductOf({ args, params }: GraphNode): GraphNode | undefined {
    const { graph } = this;
    const isPlain = args.length === 2 &&
      args.every(({ ids, constant }) => ids.length === 1 && !constant);
    const higher = params.findIndex((p) => p > 1);
    if (
      !isPlain || higher < 0 || params[1 - higher] !== 1 ||
      !this.knownProduct(args[0].ids[0], args[1].ids[0])
    ) return undefined;
    return {
      op: "product",
      args: [graph.apply("product", args, [1, 1]), args[higher]],
      params: [1, params[higher] - 1],
    };
  }

  /**
   * A long product of positive factors is the exponential of a sum of logarithms, so that each factor
   * has one term and errors do not compound. Any other is the product of its two halves.
   */
  private *liftLongProduct({ args, params }: GraphNode, direction: Direction): Task<Affine> {
    const { graph, ranges } = this;
    if (args.every((arg) => ranges.ofSum(arg)[0] > 0)) {
      const logarithms = args.map((arg, k) => scale(graph.apply("log", [arg]), params[k]));
      return yield* this.imageOf(graph.apply("exp", [total(logarithms)], [Math.E]), direction);
    }
    const half = args.length >> 1;
    const halves = [[0, half], [half]].map((part) =>
      args.slice(...part).length > 1
        ? graph.apply("product", args.slice(...part), params.slice(...part))
        : graph.apply("pow", args.slice(...part), params.slice(...part))
    );
    return yield* this.liftProduct({ op: "product", args: halves, params: [1, 1] }, direction);
  }

  /** Whether a node depends on one form, and that has few values. */
  private isTable(id: number): boolean {
    const form = this.formOf(id);
    return !!form && this.valueCountOf(form) <= this.formulation.settings.nonconvex.maxTableSize;
  }

  /** One term for a short expression in one form. Nothing if it has a pole or no bounds, which its parts handle better. */
  private formulaOf(sum: Affine, direction: Direction): Affine | undefined {
    const form = this.formOf(sum.ids[0]);
    if (!form || this.heightOf(sum.ids.at(-1)!) > MAX_PASSES) return undefined;
    const [low, high] = this.ranges.ofSum(form);
    const own = inOneVariable(this.graph.nodes, sum, form, term(0));
    if (
      !(high - low < Infinity) || own.nodes.length > LONG_TERM || !own.nodes.every(isEnclosable)
    ) return undefined;
    const range = new Formula(own.nodes, own.sum).range({
      lower: Float64Array.of(low),
      upper: Float64Array.of(high),
    });
    if (!range.every(Number.isFinite)) return undefined;
    const image = this.addTerm(
      JSON.stringify(sum),
      { kind: "formula", ...own },
      [form],
      direction,
      sum,
    );
    this.restrict(image, range);
    return image;
  }

  private tableOf(sum: Affine, direction: Direction): Affine {
    const form = this.formOf(sum.ids[0])!;
    const { variable: j, ...atPoint } = this.operandOf(form);
    const points = new Float64Array(
      j < 0 ? 1 : countIn(this.domains[j], this.lower[j], this.upper[j]),
    );
    if (j >= 0) listValues(this.domains[j], this.lower[j], points);
    const formAtPoint = shift(term(0, atPoint.scale || 1), atPoint.shift);
    const table = tabulate(inOneVariable(this.graph.nodes, sum, form, formAtPoint), points);
    return this.addTerm(
      JSON.stringify(sum),
      table,
      [j < 0 ? constant(0) : term(j)],
      direction,
      sum,
    );
  }
}

const ABSOLUTE: TermFunction = { kind: "curve", op: "abs", params: [] };
const MAXIMUM: TermFunction = { kind: "joint", op: "max", params: [] };

function reciprocalsOf([low, high]: Interval): Interval {
  return [1 / high, 1 / low];
}
