/**
 * Linearises products that have a two-valued factor. For a binary z and a term f in [l, u], z·f
 * becomes a variable p with l·z ≤ p ≤ u·z and f − u·(1 − z) ≤ p ≤ f − l·(1 − z), which is exact at
 * both values of z (Glover, 1975; McCormick, 1976). Only the rows that the product's direction
 * needs are added. Terms that are convex as they stand are left alone, and a dense binary quadratic may be
 * convexified instead.
 */
import { LARGE_BOUND, LONG_TERM } from "../../base/budgets.ts";
import { addDecimals, powerOfTwoNear } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { FAR_FROM_ZERO } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isLinear,
  scale,
  shift,
  subtract,
  SumBuilder,
  sumOf,
  term,
} from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { isUnary } from "../../expr/functions/registry.ts";
import { type GraphNode, isConvexEverywhere, poleOf, valueOfNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import {
  connectedComponents,
  hasTwoValuedFactor,
  type QuadraticTerm,
  splitQuadratic,
} from "../../expr/graph/quadratic.ts";
import { FALSE, not, TRUE } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import { clamp, CONTINUOUS, type Domain, INTEGERS } from "../../problem/domain.ts";
import { ConvexityProver } from "../../proof/convexity/prover.ts";
import { widened } from "../../proof/nonconvex/term_function.ts";
import { hasIntegerValues } from "../rows/grain.ts";
import { convexified } from "./convexify.ts";
import { argumentDirections, type Direction, Replacement } from "./direction.ts";
import type { LogicDraft } from "./logic_draft.ts";

/**
 * A variable or node as `offset + unit * scaled`. The product's variable replaces a literal times
 * `scaled`.
 */
interface ScaledFactor {
  readonly offset: number;
  readonly unit: number;
  readonly scaled: Affine;
  /** The range of `scaled`. */
  readonly range: Interval;
  /** The domain of the product's variable. */
  readonly domain: Domain;
}

/** Rewrites the sums of one draft. All its sums share the variable of each product. */
export class ProductLineariser {
  private readonly prover: ConvexityProver;
  /** The variable for each product of a literal and an id, so that all its uses share it. */
  private readonly products = new Map<string, Replacement>();
  /** A fixed variable counts as two-valued. */
  private readonly isTwoValued = (id: number): boolean => this.draft.valueCount(id) <= 2;

  /**
   * With `keepsChoices`, a product of two variables is linked in both directions, so that no
   * solution is listed twice.
   */
  constructor(private readonly draft: LogicDraft, private readonly keepsChoices: boolean) {
    this.prover = new ConvexityProver(draft.graph, draft.box);
  }

  /**
   * The sum with its nonconvex products replaced, where they can be. With a `direction` of 1 the
   * result may exceed the sum, with -1 it may fall short, and with 0 it must equal it.
   * `isOutermost` marks an objective or a row, which alone may be convexified: that changes its
   * values between integer points.
   */
  *rewrite(sum: Affine, direction: Direction, isOutermost = false): Task<Affine> {
    if (isLinear(sum)) return sum;
    const { draft } = this;
    const { nodes } = draft.graph;
    if (!hasTwoValuedFactor(nodes, sum, this.isTwoValued)) return sum;
    const { terms, rest } = splitQuadratic(nodes, sum);
    const result = new SumBuilder();
    result.constant = rest.constant;
    for (const [k, id] of rest.ids.entries()) {
      const coefficient = rest.coefficients[k];
      const termDirection = direction * Math.sign(coefficient);
      if (id < FIRST_NODE || (termDirection && (yield* this.prover.isConvex(id, termDirection)))) {
        result.addTerm(id, coefficient);
        continue;
      }
      const { op, args } = draft.graph.node(id);
      const levels = op === "product" ? args.length : 1;
      draft.enter(id, "factors or levels in a product of discrete variables", levels);
      result.add(yield* this.rewriteNode(id, termDirection), coefficient);
      draft.leave();
    }
    // Quadratic terms that share variables are convex or not as a group.
    for (const group of connectedComponents(terms, ({ left, right }) => [left.ids, right.ids])) {
      const firstNew = nodes.length;
      const rewritten = yield* this.rewriteQuadratic(
        group,
        direction,
        isOutermost ? rest : undefined,
      );
      result.add(rewritten);
      draft.recordSource(firstNew, group[0].id);
    }
    return result.build();
  }

  /** Whether a sum is proven convex, for direction 1, or concave, for -1. */
  private *hasRightCurvature(sum: Affine, direction: Direction): Task<boolean> {
    if (!direction) return false;
    const { unproven } = yield* this.prover.convexForm(scale(sum, direction));
    return unproven.ids.length === 0;
  }

  /**
   * The value that a variable is measured from in a product: 0, or its nearest bound if 0 is far.
   * For a node it is 0.
   */
  private originOf(id: number): number {
    if (id >= FIRST_NODE) return 0;
    const { lower, upper } = this.draft.box;
    const nearest = clamp(0, lower[id], upper[id]);
    return Math.abs(nearest) > FAR_FROM_ZERO ? nearest : 0;
  }

  /** The value of a sum's terms, without its constant, when each is at its origin. */
  private termsAtOrigins({ ids, coefficients }: Affine): number {
    return ids.reduce((sum, id, k) => sum + coefficients[k] * this.originOf(id), 0);
  }

  /** The product of all of a node's factors but one. */
  private otherFactors({ args, params }: GraphNode, skipped: number): Affine {
    const { algebra } = this.draft;
    let product = TRUE;
    for (const [k, arg] of args.entries()) {
      if (k !== skipped) {
        product = algebra.multiply(product, algebra.power(arg, constant(params[k])));
      }
    }
    return product;
  }

  /**
   * Linearises the products with two-valued variables in a group of quadratic terms. `rest` is
   * given if the group may be convexified instead, and is the remainder of its objective or row.
   */
  private *rewriteQuadratic(
    terms: QuadraticTerm[],
    direction: Direction,
    rest?: Affine,
  ): Task<Affine> {
    const { draft, isTwoValued } = this;
    const mustChange = ({ left, right, coefficient }: QuadraticTerm): boolean => {
      const isConvexSquare = left === right && direction * coefficient > 0;
      return !isConvexSquare && (left.ids.some(isTwoValued) || right.ids.some(isTwoValued));
    };
    const unchanged = sumOf(terms);
    const changing = terms.filter(mustChange);
    if (!changing.length || (yield* this.hasRightCurvature(unchanged, direction))) return unchanged;
    const result = new SumBuilder().add(sumOf(terms.filter((own) => !mustChange(own))));
    const multipliers = yield* this.multiplyOut(changing, result);
    const isAllTwoValued = terms.every(({ left, right }) =>
      left.ids.every(isTwoValued) && right.ids.every(isTwoValued)
    );
    if (rest && direction && isAllTwoValued) {
      const convex = yield* convexified(draft, terms, rest, multipliers, direction);
      if (convex) return convex;
    }
    for (const [j, multiplier] of multipliers) {
      const distance = (value: number): number => value - this.originOf(j);
      const product = yield* this.timesTwoValued(j, distance, multiplier, direction);
      if (!product) return unchanged;
      result.add(product);
    }
    return result.build();
  }

  /**
   * Writes quadratic terms as a remainder plus Σ (x − origin)·multiplier over the two-valued
   * variables x. It adds the remainder to `remainder`, and returns the multipliers by variable.
   * Of two two-valued variables in a product, the one with the higher id goes into the multiplier.
   */
  private *multiplyOut(terms: QuadraticTerm[], remainder: SumBuilder): Task<Map<number, Affine>> {
    const multipliers = new Map<number, SumBuilder>();
    const addToMultiplier = (j: number, sum: Affine, factor: number): void => {
      if (!multipliers.has(j)) multipliers.set(j, new SumBuilder());
      multipliers.get(j)!.add(sum, factor);
    };
    for (const { left, right, coefficient } of terms) {
      const a = this.splitFactor(left);
      const b = this.splitFactor(right);
      remainder.add(this.draft.algebra.multiply(a.rest, b.rest), coefficient);
      for (const [k, j] of a.twoValued.ids.entries()) {
        addToMultiplier(j, b.rest, coefficient * a.twoValued.coefficients[k]);
      }
      for (const [k, j] of b.twoValued.ids.entries()) {
        addToMultiplier(j, a.rest, coefficient * b.twoValued.coefficients[k]);
      }
      for (const [p, i] of a.twoValued.ids.entries()) {
        for (const [q, j] of b.twoValued.ids.entries()) {
          const higher = Math.max(i, j);
          addToMultiplier(
            Math.min(i, j),
            shift(term(higher), -this.originOf(higher)),
            coefficient * a.twoValued.coefficients[p] * b.twoValued.coefficients[q],
          );
        }
      }
      yield;
    }
    return new Map(Array.from(multipliers, ([j, multiplier]) => [j, multiplier.build()]));
  }

  /**
   * A factor's terms in two-valued variables, and what is left of the factor when those are at
   * their origins.
   */
  private splitFactor(factor: Affine): { twoValued: Affine; rest: Affine } {
    const twoValued = sumOf(
      factor.ids.map((id, k) => ({ id, coefficient: factor.coefficients[k] }))
        .filter(({ id }) => this.isTwoValued(id)),
    );
    return { twoValued, rest: shift(subtract(factor, twoValued), this.termsAtOrigins(twoValued)) };
  }

  /**
   * Rewrites a node that is not quadratic: as a product if it has a discrete factor, and else
   * argument by argument.
   */
  private *rewriteNode(id: number, direction: Direction): Task<Affine> {
    const { draft } = this;
    const node = draft.graph.node(id);
    const linearised = yield* this.byTwoValuedFactor(id, direction);
    if (linearised) return linearised;
    const directions = argumentDirections(node, direction, draft.ranges);
    const args: Affine[] = [];
    for (const [k, arg] of node.args.entries()) {
      const rewritten = yield* this.rewrite(arg, directions[k]);
      args.push(rewritten === arg ? arg : this.offPole(node, k, rewritten));
    }
    const image = draft.withArguments(id, args);
    // The factors of a product may have become sums of binaries, which allows another round.
    const isNewProduct = node.op === "product" && image.ids[0] !== id;
    return isNewProduct ? yield* this.rewrite(image, direction) : image;
  }

  /**
   * Holds a rewritten argument on its own side of a pole. Its products may be linked one way only, and
   * could otherwise take it to values that the model cannot. No row can hold a nonlinear one, so if
   * that may reach the pole, the argument stays as it was.
   */
  private offPole(node: GraphNode, position: number, rewritten: Affine): Affine {
    const { draft } = this;
    const pole = poleOf(node, position);
    const [low, high] = widened(draft.ranges.ofSum(node.args[position]));
    if (!(low > pole || high < pole)) return rewritten;
    if (isLinear(rewritten)) {
      draft.require(rewritten, low, high);
      return rewritten;
    }
    const [min, max] = draft.ranges.ofSum(rewritten);
    return min > pole || max < pole ? rewritten : node.args[position];
  }

  /**
   * Linearises a product or power in which one factor is a sum of two-valued variables, or a
   * positive integer power of one. Nothing if there is no such factor, and the node itself if the
   * other factors lack the bounds.
   */
  private *byTwoValuedFactor(id: number, direction: Direction): Task<Affine | undefined> {
    const { draft } = this;
    const node = draft.graph.node(id);
    const { op, args, params: powers } = node;
    if (op !== "product" && op !== "pow") return undefined;
    const position = args.findIndex(({ ids }, k) =>
      ids.every(this.isTwoValued) &&
      (ids.length === 1 ? powers[k] > 0 && Number.isInteger(powers[k]) : powers[k] === 1)
    );
    if (position < 0) return undefined;
    // Multiplied out, several long sums make a weak and huge relaxation. Branching on the sums is better.
    const lengths = args.map(({ ids }) => ids.length);
    const isProductOfSums = args.length > 2 && lengths[position] > 1 &&
      lengths.filter((length) => length > 1).length > 1;
    if (isProductOfSums && lengths.reduce((a, b) => a * b) > LONG_TERM) return term(id);
    const firstNew = draft.graph.nodes.length;
    const factor = args[position];
    const other = this.otherFactors(node, position);
    const parts: (Affine | undefined)[] = [];
    for (const [k, j] of factor.ids.entries()) {
      // The factor's constant goes with its first variable.
      const offset = k === 0 ? factor.constant + this.termsAtOrigins(factor) : 0;
      const valueAt = (value: number): number =>
        (factor.coefficients[k] * (value - this.originOf(j)) + offset) ** powers[position];
      parts.push(yield* this.timesTwoValued(j, valueAt, other, direction));
    }
    draft.recordSource(firstNew, id);
    return parts.every((part) => part !== undefined) ? total(parts) : term(id);
  }

  /**
   * Linearises `valueAt(x) * factor` for the two-valued variable x with id `j`. Nothing if
   * `timesLiteral` fails.
   */
  private *timesTwoValued(
    j: number,
    valueAt: (value: number) => number,
    factor: Affine,
    direction: Direction,
  ): Task<Affine | undefined> {
    const { draft } = this;
    const atLower = valueAt(draft.box.lower[j]);
    const atUpper = valueAt(draft.box.upper[j]);
    const isUpper = draft.upperLiteral(j);
    const result = new SumBuilder();
    const cases: { literal: Affine; weight: number }[] = [];
    if (atLower === atUpper || isLinear(factor)) {
      if (atLower !== 0) result.add(yield* this.rewrite(scale(factor, atLower), direction));
      if (atLower !== atUpper) cases.push({ literal: isUpper, weight: atUpper - atLower });
    } else {
      // A difference of two multiples of a nonlinear factor would lose its curvature.
      cases.push({ literal: not(isUpper), weight: atLower }, { literal: isUpper, weight: atUpper });
    }
    for (const { literal, weight } of cases) {
      if (weight === 0) continue;
      result.add(literal, weight * (factor.constant + this.termsAtOrigins(factor)));
      for (const [k, id] of factor.ids.entries()) {
        const coefficient = weight * factor.coefficients[k];
        const product = yield* this.timesLiteral(literal, id, direction * Math.sign(coefficient));
        if (!product) return undefined;
        result.add(product, coefficient);
      }
    }
    return result.build();
  }

  /**
   * Linearises a literal of one two-valued variable times a node, or times a variable less its
   * origin. Nothing if the literal's variable is the model's own and the other factor is unbounded.
   */
  private *timesLiteral(
    literal: Affine,
    id: number,
    direction: Direction,
  ): Task<Affine | undefined> {
    const { draft, products } = this;
    const [j] = literal.ids;
    const isUpper = literal.coefficients[0] > 0;
    const origin = this.originOf(id);
    if (id === j || draft.valueCount(id) === 1) {
      return scale(literal, (isUpper ? draft.box.upper : draft.box.lower)[id] - origin);
    }
    if (draft.controlledVariables.get(j) === id) return isUpper ? term(id) : FALSE;
    const isNode = id >= FIRST_NODE;
    const movedInside = isNode && direction > 0 && (yield* this.withLiteralInside(literal, id));
    if (movedInside) return movedInside;
    const [low, high] = draft.ranges.ofSum(term(id));
    if (j < draft.original.domains.length && !Number.isFinite(high - low)) return undefined;

    const { offset, unit, scaled, range, domain } = this.scaledFactor(id, low, high);
    const [min, max] = range;
    const key = `${j} ${isUpper} ${id}`;
    if (!products.has(key)) {
      const formula = draft.algebra.multiply(literal, scaled);
      const bounds: Interval = [Math.min(0, min), Math.max(0, max)];
      products.set(key, new Replacement(draft.addVariable(domain, bounds, formula)));
    }
    const replacement = products.get(key)!;
    const product = replacement.sum;
    for (const sign of replacement.takeMissingSigns(this.keepsChoices && !isNode ? 0 : direction)) {
      // For sign 1: product >= 0 where the literal is 0, and product >= factor where it is 1.
      const factor = yield* this.rewrite(scaled, sign);
      this.addBigMRow(literal, scale(product, -sign), sign > 0 ? -min : max);
      this.addBigMRow(not(literal), scale(subtract(factor, product), sign), sign > 0 ? max : -min);
    }
    return total([scale(literal, offset - origin), scale(product, unit)]);
  }

  /** Shifts and scales a variable or node with the given range, to suit the rows of a product. */
  private scaledFactor(id: number, low: number, high: number): ScaledFactor {
    const { draft } = this;
    if (draft.valueCount(id) === 2) {
      const unit = addDecimals(high, -low);
      return { offset: low, unit, scaled: draft.upperLiteral(id), range: [0, 1], domain: INTEGERS };
    }
    const isNode = id >= FIRST_NODE;
    const magnitude = Math.max(-low, high);
    const isInteger = (!isNode || magnitude <= LARGE_BOUND) &&
      hasIntegerValues(draft.graph.nodes, term(id), draft.domains);
    // A long product may be of any magnitude, but the tolerances of rows suit a magnitude near 1.
    const unit = isNode && !isInteger && magnitude < Infinity ? powerOfTwoNear(magnitude) : 1;
    const offset = this.originOf(id);
    return {
      offset,
      unit,
      scaled: scale(shift(term(id), -offset), 1 / unit),
      range: [(low - offset) / unit, (high - offset) / unit],
      domain: isInteger ? INTEGERS : CONTINUOUS,
    };
  }

  /**
   * Requires `sum <= bigM * guard`, or if `bigM` is infinite, `sum <= 0` wherever the guard is 0.
   */
  private addBigMRow(guard: Affine, sum: Affine, bigM: number): void {
    if (Number.isFinite(bigM)) this.draft.require(subtract(sum, scale(guard, bigM)), -Infinity, 0);
    else this.draft.requireUnless(guard, sum);
  }

  /**
   * For a literal z and a convex f of one linear argument, z·f(a + u) is f(a + z·u) − (1 − z)·f(a).
   * That form is convex, and allows perspective cuts. Nothing for other nodes.
   */
  private *withLiteralInside(literal: Affine, id: number): Task<Affine | undefined> {
    const { draft } = this;
    const node = draft.graph.node(id);
    const [arg] = node.args;
    if (!isUnary(node.op) || !isLinear(arg) || !isConvexEverywhere(node)) return undefined;
    const argumentAtZero = constant(arg.constant + this.termsAtOrigins(arg));
    const valueAtZero = valueOfNode({ ...node, args: [argumentAtZero] });
    // The two parts cancel where z is 0, so f(a) must not swamp the values that matter.
    if (!(Math.abs(valueAtZero) <= FAR_FROM_ZERO ** 2)) return undefined;
    const argument = new SumBuilder().add(argumentAtZero);
    for (const [k, j] of arg.ids.entries()) {
      const product = yield* this.timesLiteral(literal, j, 0);
      if (!product) return undefined;
      argument.add(product, arg.coefficients[k]);
    }
    return subtract(draft.withArguments(id, [argument.build()]), scale(not(literal), valueAtZero));
  }
}
