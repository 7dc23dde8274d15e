/**
 * Products with a two-valued factor. Each becomes a variable that equals the other factor while the
 * binary is 1, and is 0 otherwise, which is McCormick's envelope. Only terms that are not convex as
 * they stand are touched. A factor with more values, but few, is first written in binaries.
 */
import { addDecimals, powerOfTwoNear } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { ConvexityProver } from "../../proof/convexity/curvature.ts";
import {
  type Affine,
  constant,
  isLinear,
  scale,
  shift,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { isConvexEverywhere, isUnary, valueOfNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import {
  hasTwoValuedFactor,
  hasWholeFactor,
  linkedGroups,
  type QuadraticTerm,
  splitQuadratic,
  wholeFactorOf,
} from "../../expr/graph/quadratic.ts";
import { FALSE, not, TRUE } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import { clamp, CONTINUOUS, INTEGERS } from "../../problem/domain.ts";
import { hasWholeValues } from "../rows/grain.ts";
import { convexifyingDiagonal, losesToLinearisation, suitsDiagonal } from "./convexify.ts";
import { Digits } from "./digits.ts";
import type { Extension, Way } from "./extension.ts";

/** A product that may be larger is continuous: a search could branch on it a step at a time. */
const LARGEST_WHOLE = 1e6;

/** A value further from 0 than this would lose digits in a product, so it is measured from a bound. */
const FAR = 1e4;

export class Products {
  private readonly prover: ConvexityProver;
  private readonly digits: Digits;
  /** By a two-valued variable and the variable or node that it multiplies. */
  private readonly known = new Map<string, { product: Affine; ways: Set<Way> }>();

  constructor(private readonly extension: Extension, private readonly isUnique: boolean) {
    this.prover = new ConvexityProver(extension.graph, extension.box);
    this.digits = new Digits(extension);
  }

  /** A sum that is the same at every feasible point. Only an outermost one may differ between them. */
  *rewrite(sum: Affine, way: Way, isOutermost = false): Task<Affine> {
    const { extension, extension: { graph } } = this;
    const countOf = (j: number) => extension.countOf(j);
    if (
      isLinear(sum) ||
      !hasTwoValuedFactor(graph.nodes, sum, (j) => countOf(j) <= 2) &&
        !hasWholeFactor(graph.nodes, sum, countOf)
    ) return sum;
    const { terms, rest } = splitQuadratic(graph.nodes, sum);
    const result = new SumBuilder();
    result.constant = rest.constant;
    for (const [k, id] of rest.ids.entries()) {
      const own = way * Math.sign(rest.coefficients[k]);
      if (id < FIRST_NODE || (own && (yield* this.prover.isConvex(id, own)))) {
        result.addTerm(id, rest.coefficients[k]);
        continue;
      }
      const { op, args } = graph.node(id);
      const levels = op === "product" ? args.length : 1;
      extension.enter(id, "factors or levels in a product of discrete variables", levels);
      result.add(yield* this.rewriteNode(id, own), rest.coefficients[k]);
      extension.leave();
    }
    for (const group of linkedGroups(terms, ({ left, right }) => [left.ids, right.ids])) {
      const first = graph.nodes.length;
      const plain = yield* this.rewriteQuadratic(group, way, isOutermost ? rest : undefined);
      result.add(yield* this.rewriteWhole(plain, way));
      extension.attribute(first, group[0].id);
    }
    return result.build();
  }

  *isConvex(sum: Affine): Task<boolean> {
    return !(yield* this.prover.convexForm(sum)).unproven.ids.length;
  }

  /** What a variable is measured from in a product: 0, or if that is far, its nearest bound. For a node it is 0. */
  private originOf(j: number): number {
    if (j >= FIRST_NODE) return 0;
    const { lower, upper } = this.extension.box;
    const nearest = clamp(0, lower[j], upper[j]);
    return Math.abs(nearest) > FAR ? nearest : 0;
  }

  /** The terms of a sum, with each variable at its origin. */
  private atOrigins({ ids, coefficients }: Affine): number {
    return ids.reduce((sum, j, k) => sum + coefficients[k] * this.originOf(j), 0);
  }

  /** The cross products of a quadratic that is not convex as it stands, by the digits of one factor. */
  private *rewriteWhole(sum: Affine, way: Way): Task<Affine> {
    const { extension, extension: { graph } } = this;
    if (!hasWholeFactor(graph.nodes, sum, (j) => extension.countOf(j))) return sum;
    if (way && (yield* this.isConvex(scale(sum, way)))) return sum;
    const result = new SumBuilder().add(constant(sum.constant));
    for (const [k, id] of sum.ids.entries()) {
      const isCross = graph.node(id)?.op === "product";
      const own = isCross && (yield* this.byDigits(id, way * Math.sign(sum.coefficients[k])));
      result.add(own || term(id), sum.coefficients[k]);
    }
    return result.build();
  }

  /** Nothing if no factor has few values. */
  private *byDigits(id: number, way: Way): Task<Affine | undefined> {
    const { extension, extension: { graph, algebra, ranges } } = this;
    const node = graph.node(id);
    const first = graph.nodes.length;
    const at = wholeFactorOf(node, (j) => extension.countOf(j));
    const hasBothSigns = (arg: Affine) => ranges.ofSum(arg)[0] < 0 && ranges.ofSum(arg)[1] > 0;
    // In an objective, such a saddle is more often a mistake than meant.
    if (at < 0 || (extension.constraint < 0 && node.args.every(hasBothSigns))) return undefined;
    const other = node.args.reduce(
      (product, arg, k) =>
        k === at
          ? product
          : algebra.multiply(product, algebra.power(arg, constant(node.params[k]))),
      TRUE,
    );
    if (!ranges.ofSum(other).every(Number.isFinite)) return undefined;
    const digits = this.digits.of(node.args[at]);
    const { ids, coefficients } = digits;
    const offset = digits.constant + this.atOrigins(digits);
    const parts = [offset ? yield* this.rewrite(scale(other, offset), way) : FALSE];
    for (const [k, j] of ids.entries()) {
      const valueAt = (value: number) => coefficients[k] * (value - this.originOf(j));
      parts.push((yield* this.times(j, valueAt, other, way))!);
    }
    extension.attribute(first, id);
    return parts.includes(undefined!) ? undefined : total(parts);
  }

  /** `rest` is given if the terms stand beside it in an outermost sum. */
  private *rewriteQuadratic(terms: QuadraticTerm[], way: Way, rest?: Affine): Task<Affine> {
    const { extension, extension: { algebra } } = this;
    const sumOf = (some: QuadraticTerm[]) =>
      total(some.map(({ id, coefficient }) => term(id, coefficient)));
    const isTwoValued = (j: number) => extension.countOf(j) <= 2;
    const isWrong = ({ left, right, coefficient }: QuadraticTerm) =>
      !(left === right && way * coefficient > 0) &&
      (left.ids.some(isTwoValued) || right.ids.some(isTwoValued));
    const wrong = terms.filter(isWrong);
    if (!wrong.length || (way && (yield* this.isConvex(scale(sumOf(terms), way))))) {
      return sumOf(terms);
    }
    const result = new SumBuilder().add(sumOf(terms.filter((own) => !isWrong(own))));
    /** By two-valued variable: what it multiplies. Of two such variables, the later is the factor. */
    const factors = new Map<number, SumBuilder>();
    const factorOf = (j: number) => factors.get(j) ?? factors.set(j, new SumBuilder()).get(j)!;
    for (const { left, right, coefficient } of wrong) {
      const [a, b] = [left, right].map((side) =>
        shift(partOf(side, (j) => !isTwoValued(j)), this.atOrigins(partOf(side, isTwoValued)))
      );
      result.add(algebra.multiply(a, b), coefficient);
      for (const [side, other] of [[left, b], [right, a]]) {
        side.ids.forEach((j, k) =>
          isTwoValued(j) && factorOf(j).add(other, coefficient * side.coefficients[k])
        );
      }
      left.ids.forEach((i, p) =>
        right.ids.forEach((j, q) =>
          isTwoValued(i) && isTwoValued(j) &&
          factorOf(Math.min(i, j)).add(
            shift(term(Math.max(i, j)), -this.originOf(Math.max(i, j))),
            coefficient * left.coefficients[p] * right.coefficients[q],
          )
        )
      );
      yield;
    }
    const products = Array.from(factors, ([j, factor]) => [j, factor.build()] as const);
    const isPure = terms.every(({ left, right }) =>
      left.ids.every(isTwoValued) && right.ids.every(isTwoValued)
    );
    if (
      rest && way && isPure &&
      suitsDiagonal(
        products,
        way,
        extension.written.conditions.some(({ lower, upper }) => lower === upper),
      )
    ) {
      const scaled = terms.map((own) => ({ ...own, coefficient: way * own.coefficient }));
      const added = yield* convexifyingDiagonal(extension, scaled, scale(rest, way));
      const convex = total([sumOf(scaled), added]);
      if (!losesToLinearisation(extension, sumOf(scaled), convex)) return scale(convex, way);
    }
    for (const [j, factor] of products) {
      const product = yield* this.times(j, (value) => value - this.originOf(j), factor, way);
      if (!product) return sumOf(terms);
      result.add(product);
    }
    return result.build();
  }

  private *rewriteNode(id: number, way: Way): Task<Affine> {
    const { extension, extension: { graph, algebra } } = this;
    const node = graph.node(id);
    const first = graph.nodes.length;
    const { op, args, params } = node;
    const isTwoValued = (j: number) => extension.countOf(j) <= 2;
    const at = op !== "product" && op !== "pow"
      ? -1
      : args.findIndex(({ ids }, k) =>
        ids.every(isTwoValued) &&
        (ids.length === 1 ? params[k] > 0 && Number.isInteger(params[k]) : params[k] === 1)
      );
    if (at >= 0) {
      const { ids, coefficients } = args[at];
      const offset = args[at].constant + this.atOrigins(args[at]);
      const other = args.reduce(
        (product, arg, k) =>
          k === at ? product : algebra.multiply(product, algebra.power(arg, constant(params[k]))),
        TRUE,
      );
      const parts: (Affine | undefined)[] = [];
      for (const [k, j] of ids.entries()) {
        parts.push(
          yield* this.times(
            j,
            (value) =>
              (coefficients[k] * (value - this.originOf(j)) + (k ? 0 : offset)) ** params[at],
            other,
            way,
          ),
        );
      }
      extension.attribute(first, id);
      return parts.every((part) => part !== undefined) ? total(parts) : term(id);
    }
    const whole = op === "product" && (yield* this.byDigits(id, way));
    if (whole) return whole;
    const ways: Way[] = extension.waysOf(node, way);
    const images: Affine[] = [];
    for (const [k, arg] of args.entries()) images.push(yield* this.rewrite(arg, ways[k]));
    const image = extension.reapply(id, images);
    // Its factors may have become sums of binaries.
    return image.ids[0] === id || op !== "product" ? image : yield* this.rewrite(image, way);
  }

  /** A function of a two-valued variable, times a sum. Nothing if a declared binary meets a factor with no bounds. */
  private *times(
    j: number,
    valueAt: (value: number) => number,
    factor: Affine,
    way: Way,
  ): Task<Affine | undefined> {
    const { extension, extension: { box } } = this;
    const off = valueAt(box.lower[j]);
    const on = valueAt(box.upper[j]);
    const result = new SumBuilder();
    // A curved factor keeps its curvature only if each state is taken by itself.
    const high = extension.highOf(j);
    const states: [Affine, number][] = on === off
      ? [[TRUE, off]]
      : isLinear(factor)
      ? [[TRUE, off], [high, on - off]]
      : [[not(high), off], [high, on]];
    for (const [literal, coefficient] of states.filter(([, coefficient]) => coefficient !== 0)) {
      if (literal === TRUE) {
        result.add(yield* this.rewrite(scale(factor, coefficient), way));
        continue;
      }
      result.add(literal, coefficient * (factor.constant + this.atOrigins(factor)));
      for (const [k, id] of factor.ids.entries()) {
        const product = yield* this.switchedBy(
          literal,
          id,
          way * Math.sign(coefficient * factor.coefficients[k]),
        );
        if (!product) return undefined;
        result.add(product, coefficient * factor.coefficients[k]);
      }
    }
    return result.build();
  }

  /** A literal of one variable, times a node, or times a variable less its origin. */
  private *switchedBy(literal: Affine, id: number, way: Way): Task<Affine | undefined> {
    const { extension, extension: { graph, algebra, ranges, box, domains, written }, known } = this;
    const [j] = literal.ids;
    const isHigh = literal.coefficients[0] > 0;
    const origin = this.originOf(id);
    if (id === j || extension.countOf(id) === 1) {
      return scale(literal, (isHigh ? box.upper : box.lower)[id] - origin);
    }
    if (extension.switched.get(j) === id) return isHigh ? term(id) : FALSE;
    const node = graph.node(id);
    const inside = node && way > 0 && isUnary(node.op) && isLinear(node.args[0]) &&
      (yield* this.withSwitchedArgument(literal, id));
    if (inside) return inside;
    const [low, high] = ranges.ofSum(term(id));
    if (j < written.domains.length && !Number.isFinite(high - low)) return undefined;
    const isPair = extension.countOf(id) === 2;
    const size = Math.max(-low, high);
    const isWhole = (!node || size <= LARGEST_WHOLE) &&
      hasWholeValues(graph.nodes, term(id), domains);
    // A long product may be of any size, and the tolerances of its rows suit a size near 1.
    const isScaled = node && !isWhole && size < Infinity;
    // Beside another two-valued variable, it is the product of the two literals that gets a variable.
    const base = isPair ? low : origin;
    const unit = isPair ? addDecimals(high, -low) : isScaled ? powerOfTwoNear(size) : 1;
    const other = isPair ? extension.highOf(id) : scale(shift(term(id), -base), 1 / unit);
    const [least, most] = isPair ? [0, 1] : [(low - base) / unit, (high - base) / unit];
    const key = `${j} ${isHigh} ${id}`;
    if (!known.has(key)) {
      const domain = isPair || isWhole ? INTEGERS : CONTINUOUS;
      const range: Interval = [Math.min(0, least), Math.max(0, most)];
      known.set(key, {
        product: extension.addVariable(domain, range, algebra.multiply(literal, other)),
        ways: new Set(),
      });
    }
    const { product, ways } = known.get(key)!;
    for (const own of way && !(this.isUnique && !node) ? [way] : [1, -1]) {
      if (ways.has(own)) continue;
      ways.add(own);
      const image = yield* this.rewrite(other, own);
      const [near, far] = own > 0 ? [least, most] : [most, least];
      const sides = [[literal, scale(product, -own), -own * near], [
        not(literal),
        scale(subtract(image, product), own),
        own * far,
      ]] as const;
      for (const [guard, side, excess] of sides) {
        if (!Number.isFinite(excess)) extension.requireUnless(guard, side);
        else extension.require(subtract(side, scale(guard, excess)), -Infinity, 0);
      }
    }
    return total([scale(literal, base - origin), scale(product, unit)]);
  }

  /** z·f(a + u) is f(a + z·u) − (1 − z)·f(a). That form earns perspective cuts. */
  private *withSwitchedArgument(literal: Affine, id: number): Task<Affine | undefined> {
    const { extension, extension: { graph } } = this;
    const { args: [arg], ...node } = graph.node(id);
    const start = constant(arg.constant + this.atOrigins(arg));
    const idle = valueOfNode({ ...node, args: [start] });
    // The two parts cancel where z is 0, so f(a) must not swamp the values that matter.
    if (!(Math.abs(idle) <= FAR ** 2) || !isConvexEverywhere(graph.node(id))) return undefined;
    const moved = new SumBuilder().add(start);
    for (const [k, j] of arg.ids.entries()) {
      const product = yield* this.switchedBy(literal, j, 0);
      if (!product) return undefined;
      moved.add(product, arg.coefficients[k]);
    }
    return subtract(extension.reapply(id, [moved.build()]), scale(not(literal), idle));
  }
}

/** The constant of a sum, and the terms that pass a test. */
function partOf({ constant, ids, coefficients }: Affine, isKept: (id: number) => boolean): Affine {
  return {
    constant,
    ids: ids.filter(isKept),
    coefficients: coefficients.filter((_, k) => isKept(ids[k])),
  };
}
