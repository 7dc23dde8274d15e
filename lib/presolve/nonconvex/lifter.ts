/**
 * Takes functions with no proof of convexity apart into the terms of `problem/nonconvex.ts`. The
 * *image* of an expression is a linear sum, of the problem's variables and auxiliary ones, that equals
 * it wherever all the terms and rows made here hold. A part that is convex in the direction in which it
 * is used gets an epigraph variable instead of terms.
 *
 * A direction is 1 where the model gains from a lower value, -1 where from a higher one, and else 0.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { LONG_TERM, MAX_PASSES, MAX_PROOF_TERMS } from "../../base/budgets.ts";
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
  memoised,
  pendingDescendants,
  Ranges,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { total } from "../../expr/values/algebra.ts";
import {
  CONTINUOUS,
  countIn,
  type Domain,
  INTEGERS,
  isDiscrete,
  listValues,
} from "../../problem/domain.ts";
import type { Nonconvex, NonconvexTerm, Operand, TermFunction } from "../../problem/nonconvex.ts";
import type { Formulation, Indicator, Region } from "../../problem/problem.ts";
import { isEnclosable } from "../../proof/nonconvex/enclosure.ts";
import { Formula } from "../../proof/nonconvex/formula.ts";
import { widened } from "../../proof/nonconvex/term_function.ts";
import { argumentDirections, type Direction } from "../extension/direction.ts";
import { latticeOf, linearRow } from "../rows/rows.ts";
import { withOverlapsExpanded } from "./overlapping_products.ts";
import { inOneVariable, linearPartOf, soleForms, tabulate } from "./tables.ts";

/** An equal sum in which every term is convex, if there is a proof of that. */
type ConvexProof = (sum: Affine) => Task<Affine | undefined>;

/** A term, whose direction widens when another use needs its other half. */
type OpenTerm = NonconvexTerm & { direction: Direction };

/** Lifts the functions of one formulation, which share their terms. */
export class NonconvexLifter {
  /** By variable, the formulation's own first. */
  readonly domains: Domain[];
  readonly lower: number[];
  readonly upper: number[];
  /** By auxiliary variable, from 0: the expression that it stands for. */
  readonly formulas: Affine[] = [];
  /** The rows that define auxiliary variables as sums. */
  readonly rows: LinearRow[] = [];
  /** Convex functions that must be at most 0. They keep epigraph variables above their parts. */
  readonly epigraphs: Affine[] = [];
  readonly terms: OpenTerm[] = [];
  private readonly ranges: Ranges;
  /** By node: the length of the longest chain of nodes that ends in it. */
  private readonly heightOf: (id: number) => number;
  private readonly formOf: (id: number) => Affine | undefined;
  /** By a text that identifies it: a term, an auxiliary variable for a sum, or a node's image in a direction. */
  private readonly termsByKey = new Map<string, OpenTerm>();
  private readonly variablesByKey = new Map<string, number>();
  private readonly images = new Map<string, Affine>();
  private depth = 0;

  /** `box` holds every feasible point of the formulation. */
  constructor(
    private readonly formulation: Formulation,
    private readonly graph: Graph,
    box: Region,
    private readonly proveConvex: ConvexProof,
  ) {
    this.domains = formulation.domains.slice();
    this.lower = Array.from(box.lower);
    this.upper = Array.from(box.upper);
    this.ranges = new Ranges(graph.nodes, { lower: this.lower, upper: this.upper });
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

  result(): Nonconvex {
    const firstAuxiliary = this.formulation.domains.length;
    const sources: Int32Array[] = [];
    const ofSums = (sums: readonly Affine[]): Int32Array =>
      Int32Array.from(
        new Set(sums.flatMap(({ ids }) =>
          ids.flatMap((id) =>
            id < firstAuxiliary
              ? id
              : Array.from(id < FIRST_NODE ? sources[id - firstAuxiliary] : ofNode(id))
          )
        )),
      );
    const ofNode: (id: number) => Int32Array = memoised(
      this.graph.nodes,
      ({ args }) => ofSums(args),
    );
    for (const formula of this.formulas) sources.push(ofSums([formula]));
    return { terms: this.terms, firstAuxiliary, sources };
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

  /** States an indicator constraint by the product of its variable and its literal. */
  addIndicator({ binary, value, variable, low, high }: Indicator): void {
    const { lower, upper } = this.formulation;
    const other = value === lower[binary] ? upper[binary] : lower[binary];
    const literal = other === value
      ? constant(1)
      : scale(shift(term(binary), -other), 1 / (value - other));
    const direction = Number(high < Infinity) - Number(low > -Infinity);
    const product = this.productOf(literal, term(variable), direction);
    if (high < Infinity) {
      this.rows.push(linearRow(subtract(product, scale(literal, high)), -Infinity, 0));
    }
    if (low > -Infinity) {
      this.rows.push(linearRow(subtract(product, scale(literal, low)), 0, Infinity));
    }
  }

  /** The image of the product of two variables, if a term has been made for it. */
  knownProduct(a: number, b: number): Affine | undefined {
    const known = this.termsByKey.get(keyOfProduct(a, b));
    return known && term(known.result.variable);
  }

  /** The image of the product of two linear sums. */
  productOf(left: Affine, right: Affine, direction: Direction): Affine {
    const a = this.operandOf(left);
    const b = this.operandOf(right);
    if (a.variable < 0) return scale(right, a.shift);
    if (b.variable < 0) return scale(left, b.shift);
    // Multiplied out, the products of the same two variables share one term.
    const x = term(a.variable);
    const y = term(b.variable);
    const own = direction * Math.sign(a.scale * b.scale);
    const product = a.variable === b.variable
      ? this.addTerm(
        keyOfProduct(a.variable, a.variable),
        SQUARE,
        [x],
        own,
        this.graph.apply("pow", [x], [2]),
      )
      : this.addTerm(
        keyOfProduct(a.variable, b.variable),
        { kind: "product" },
        [x, y],
        own,
        this.graph.apply("product", [x, y], [1, 1]),
      );
    return total([
      scale(product, a.scale * b.scale),
      scale(x, a.scale * b.shift),
      scale(y, a.shift * b.scale),
      constant(a.shift * b.shift),
    ]);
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

  private valueCountOf(form: Affine): number {
    const [j] = form.ids;
    if (form.ids.length === 1) {
      return isDiscrete(this.domains[j])
        ? countIn(this.domains[j], this.lower[j], this.upper[j])
        : Infinity;
    }
    const [low, high] = this.ranges.ofSum(form);
    return 1 + (high - low) / (latticeOf(form, this.domains)?.unit ?? 0);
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

  /** Adds a term with a new variable for its result, unless its `key` is known. Returns that variable. */
  private addTerm(
    key: string,
    fn: TermFunction,
    args: readonly Affine[],
    direction: Direction,
    formula: Affine,
  ): Affine {
    let own = this.termsByKey.get(key);
    if (!own) {
      const operands = args.map((arg) => this.operandOf(arg));
      const [variable] = this.addVariable(formula).ids;
      own = { fn, args: operands, result: { variable, scale: 1, shift: 0 }, direction };
      this.termsByKey.set(key, own);
      this.terms.push(own);
    }
    if (Math.abs(own.direction - direction) > 0) own.direction = 0;
    return term(own.result.variable);
  }

  /** A linear sum in terms of one variable. A longer one gets a variable of its own, whole if it can be. */
  private operandOf(sum: Affine): Operand {
    const { ids, coefficients } = sum;
    if (!ids.length) return { variable: -1, scale: 0, shift: sum.constant };
    if (ids.length === 1) return { variable: ids[0], scale: coefficients[0], shift: sum.constant };
    const linear = { ...sum, constant: 0 };
    const hasFewValues =
      this.valueCountOf(linear) <= this.formulation.settings.nonconvex.maxTableSize;
    const lattice = hasFewValues ? latticeOf(linear, this.domains) : undefined;
    const unit = Math.sign(coefficients[0]) * (lattice?.unit ?? largestCoefficient(sum));
    const base = lattice?.base ?? 0;
    const definition = scale(shift(linear, -base), 1 / unit);
    const key = JSON.stringify(definition);
    if (!this.variablesByKey.has(key)) {
      const variable = this.addVariable(definition, lattice ? INTEGERS : CONTINUOUS);
      this.variablesByKey.set(key, variable.ids[0]);
      this.rows.push(linearRow(subtract(shift(linear, -base), scale(variable, unit)), 0, 0));
    }
    return { variable: this.variablesByKey.get(key)!, scale: unit, shift: sum.constant + base };
  }

  private addVariable(formula: Affine, domain: Domain = CONTINUOUS): Affine {
    const range = this.ranges.ofSum(formula);
    const [low, high] = isDiscrete(domain) ? range.map(Math.round) : widened(range);
    this.formulas.push(formula);
    this.lower.push(low < Infinity ? low : -Infinity);
    this.upper.push(high > -Infinity ? high : Infinity);
    return term(this.domains.push(domain) - 1);
  }

  /** Narrows the bounds of the one continuous variable in an image to where that lies in a range. */
  private restrict({ ids: [j], coefficients: [factor], constant }: Affine, range: Interval): void {
    if (isDiscrete(this.domains[j]) || constant) return;
    const [low, high] = widened(multiplyIntervals(range, [1 / factor, 1 / factor]));
    if (low < Infinity) this.lower[j] = Math.max(this.lower[j], low);
    if (high > -Infinity) this.upper[j] = Math.min(this.upper[j], high);
  }
}

const ABSOLUTE: TermFunction = { kind: "curve", op: "abs", params: [] };
const MAXIMUM: TermFunction = { kind: "joint", op: "max", params: [] };
const SQUARE: TermFunction = { kind: "curve", op: "pow", params: [2] };

function keyOfProduct(a: number, b: number): string {
  return `${Math.min(a, b)}*${Math.max(a, b)}`;
}

function reciprocalsOf([low, high]: Interval): Interval {
  return [1 / high, 1 / low];
}

/** A function of several arguments in terms of those with one, if there is such a form. */
function simplerForm(graph: Graph, { op, args, params }: GraphNode): Affine | undefined {
  switch (op) {
    case "convexSum":
      return args[0];
    case "max": {
      const half = args.length >> 1;
      const halves = [args.slice(0, half), args.slice(half)];
      return graph.apply(
        "max",
        halves.map((part) => part.length > 1 ? graph.apply("max", part) : part[0]),
      );
    }
    case "norm": {
      const bases = params[0] % 2 ? args.map((arg) => graph.apply("abs", [arg])) : args;
      const sum = total(bases.map((base) => graph.apply("pow", [base], params)));
      return graph.apply("pow", [sum], [1 / params[0]]);
    }
    case "sumLargest": {
      if (args.length * params[0] > MAX_PROOF_TERMS) return undefined;
      // Entry k is the sum of the k largest arguments so far.
      let sums = [constant(0)];
      for (const arg of args) {
        const longer = sums.slice(0, params[0]).map((sum, k) => {
          const withArg = total([sum, arg]);
          return k + 1 < sums.length ? graph.apply("max", [sums[k + 1], withArg]) : withArg;
        });
        sums = [sums[0], ...longer];
      }
      return sums.at(-1);
    }
    case "logsumexp": {
      // The exponentials themselves may overflow or vanish where the function is as good as ever.
      const half = args.length >> 1;
      const [a, b] = [args.slice(0, half), args.slice(half)].map((part) =>
        part.length > 1 ? graph.apply("logsumexp", part) : part[0]
      );
      return total([a, graph.apply("softplus", [subtract(b, a)])]);
    }
  }
}
