/**
 * Scalar arithmetic on sums of the expression graph. While it builds an expression, it rewrites
 * well-known convex forms into single nodes whose curvature the registry declares:
 *
 *     u·log(u) → xlogx       log(1 + exp(u)) → softplus      log Σ exp(u) → logsumexp
 *     (Σ u^p)^(1/p) → norm   √(semidefinite quadratic) → norm   powers and products → one product
 *
 * The composition rules of disciplined convex programming (Grant, Boyd and Ye, 2006) would reject
 * these as users write them. Each rewrite is an identity between particular functions, which is why
 * this file tests for their names. Where a rewrite could hide a pole, a guard says so.
 */
import { ModelError } from "../../base/error.ts";
import { finish } from "../../base/task.ts";
import { FAR_FROM_ZERO } from "../../base/tolerances.ts";
import type { Interval } from "../functions/intervals.ts";
import { isProductOfPowers, type Operation } from "../functions/registry.ts";
import {
  type Affine,
  cancels,
  constant,
  isConstant,
  isLinear,
  ratio,
  sameAffine,
  scale,
  shift,
  subtract,
  SumBuilder,
  term,
} from "../graph/affine.ts";
import { type Box, type Graph, type GraphNode, Ranges } from "../graph/graph.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import {
  countVariables,
  expandQuadratic,
  homogeneousMatrix,
  linearOf,
  type QuadraticTerm,
  splitQuadratic,
} from "../graph/quadratic.ts";
import { factorQuadratic } from "../graph/quadratic_factor.ts";

/** `coefficient · Π bases[k] ^ powers[k]`. */
interface Monomial {
  coefficient: number;
  bases: Affine[];
  powers: number[];
}

/** The root of a quadratic in more variables than this stays a root: factoring takes seconds. */
const MAX_NORM_VARIABLES = 2000;

/** The exponents of a product of two factors. All such nodes share this list, to save memory. */
export const BILINEAR: readonly number[] = [1, 1];
const SQUARE: readonly number[] = [2];

/** Builds expressions in one graph. A rewrite may rest on the signs that the variables' bounds imply. */
export class Algebra {
  private readonly ranges: Ranges;

  constructor(
    readonly graph: Graph,
    box: Box,
    /** Whether an id is that of an integer variable. */
    readonly isInteger: (id: number) => boolean = () => false,
  ) {
    this.ranges = new Ranges(graph.nodes, box);
  }

  multiply(a: Affine, b: Affine): Affine {
    if (isConstant(a)) return scale(b, a.constant);
    if (isConstant(b)) return scale(a, b.constant);
    if (isLinear(a) && isLinear(b)) return this.bilinear(a, b);
    return this.entropy(a, b) ?? this.entropy(b, a) ?? this.productOfExponentials(a, b) ??
      this.timesReciprocal(a, b) ?? this.timesReciprocal(b, a) ??
      this.fromMonomial(multiplyMonomials(this.monomialOf(a), this.monomialOf(b)));
  }

  /** The product of any number of factors. Taken by halves, its partial products stay short. */
  product(factors: readonly Affine[]): Affine {
    const byHalves = (part: readonly Affine[]): Affine =>
      part.length < 2 ? part[0] ?? constant(1) : this.multiply(
        byHalves(part.slice(0, part.length >> 1)),
        byHalves(part.slice(part.length >> 1)),
      );
    const coefficient = factors.filter(isConstant).reduce((all, own) => all * own.constant, 1);
    return scale(byHalves(factors.filter((factor) => !isConstant(factor))), coefficient);
  }

  /** Bounds on a sum, from those of the variables. */
  rangeOf(sum: Affine): Interval {
    return this.ranges.ofSum(sum);
  }

  divide(a: Affine, b: Affine): Affine {
    if (!isConstant(b)) return this.multiply(a, this.power(b, constant(-1)));
    if (b.constant === 0) throw new ModelError("division by zero.");
    // A true division rounds once, where scaling by the reciprocal would round twice.
    const coefficients = a.coefficients.map((coefficient) => coefficient / b.constant);
    return { constant: a.constant / b.constant, ids: a.ids, coefficients };
  }

  power(base: Affine, exponent: Affine): Affine {
    if (!isConstant(exponent)) {
      if (!isConstant(base)) return this.exp(this.multiply(exponent, this.log(base)));
      if (base.constant <= 0) {
        throw new ModelError(`a variable exponent needs a positive base, not ${base.constant}.`);
      }
      return base.constant === 1 ? base : this.graph.apply("exp", [exponent], [base.constant]);
    }
    const p = exponent.constant;
    if (p === 0) return constant(1);
    if (p === 1) return base;
    const rewritten = isLinear(base) ? undefined : this.rewritePower(base, p);
    return rewritten ?? this.graph.apply("pow", [base], p === 2 ? SQUARE : [p]);
  }

  exp(u: Affine): Affine {
    return this.graph.apply("exp", [u], [Math.E]);
  }

  /** The natural logarithm. */
  log(u: Affine): Affine {
    const exponents = this.exponentsOf(u);
    if (!exponents) {
      return this.logOfMonomial(u) ?? this.logOfSigmoid(u) ?? this.logOfFactorial(u) ??
        this.graph.apply("log", [u]);
    }
    if (exponents.length === 1 && u.constant === 0) return exponents[0];
    const offset = Math.log(u.constant);
    if (exponents.length === 1) {
      return shift(this.graph.apply("softplus", [shift(exponents[0], -offset)]), offset);
    }
    return this.graph.apply("logsumexp", exponents.concat(u.constant ? constant(offset) : []));
  }

  log1p(u: Affine): Affine {
    const onePlus = shift(u, 1);
    // In `log1p(v - 1)`, the subtraction would round a small v away.
    if (this.exponentsOf(u) || onePlus.constant === 0) return this.log(onePlus);
    return this.logOfSigmoid(onePlus) ?? this.graph.apply("log1p", [u]);
  }

  max(args: Affine[]): Affine {
    return args.length === 1 ? args[0] : this.graph.apply("max", args);
  }

  /** The norm of any order from 1 to Infinity. */
  norm(args: Affine[], order: number): Affine {
    if (args.length > 1 && order > 1 && order < Infinity) {
      return this.graph.apply("norm", args, [order]);
    }
    const magnitudes = args.map((arg) => this.graph.apply("abs", [arg]));
    return order === Infinity ? this.max(magnitudes) : total(magnitudes);
  }

  /** A node's function of other arguments, for which the rewrites are tried again. */
  reapply({ op, params }: GraphNode, args: Affine[]): Affine {
    if (op === "log" || op === "log1p") return this[op](args[0]);
    if (!isProductOfPowers(op)) return this.graph.apply(op, args, params);
    return args.map((arg, k) => this.power(arg, constant(params[k])))
      .reduce((product, factor) => this.multiply(product, factor));
  }

  /** (Π u^q)^p as Π u^(q·p), or undefined. The two agree wherever the first is defined. */
  distributePower(base: Affine, p: number): Affine | undefined {
    const coefficient = Math.pow(base.coefficients[0], p);
    if (!isProductOfPowers(this.graph.soleNode(base)?.op) || !Number.isFinite(coefficient)) {
      return undefined;
    }
    const { bases, powers } = this.monomialOf(base);
    // With a fractional exponent the identity needs u ≥ 0: (u²)^0.5 is |u|, and (u^0.5)² has no value below 0.
    const distributes = bases.every((u, k) =>
      (Number.isInteger(p) && Number.isInteger(powers[k])) || this.ranges.ofSum(u)[0] >= 0
    );
    if (!distributes) return undefined;
    return this.fromMonomial({ coefficient, bases, powers: powers.map((q) => q * p) });
  }

  /** `sum ^ (1 / order)` as a norm, if the sum is of such powers, or is a semidefinite quadratic. */
  normFromRoot(sum: Affine, order: number): Affine | undefined {
    return this.normOfPowers(sum, order) ?? (order === 2 ? this.normOfQuadratic(sum) : undefined);
  }

  /** The product of two linear sums, which is a square if one is a multiple of the other. */
  private bilinear(a: Affine, b: Affine): Affine {
    const factor = multipleOf(a, b);
    if (factor !== 0) return scale(this.graph.apply("pow", [b], SQUARE), factor);
    return this.graph.apply("product", [a, b], BILINEAR);
  }

  /** Multiplies `u * (log(u) + rest)` out, so that it keeps the value that u·log(u) has at 0. */
  private entropy(a: Affine, b: Affine): Affine | undefined {
    for (let k = b.ids.length - 1; k >= 0 && b.ids[k] >= FIRST_NODE; k--) {
      const { op, args } = this.graph.node(b.ids[k]);
      const factor = op === "log" ? multipleOf(a, args[0]) : 0;
      if (factor === 0) continue;
      const rest: Affine = {
        constant: b.constant,
        ids: b.ids.toSpliced(k, 1),
        coefficients: b.coefficients.toSpliced(k, 1),
      };
      const entropy = scale(this.graph.apply("xlogx", args), factor * b.coefficients[k]);
      return total([entropy, this.multiply(a, rest)]);
    }
    return undefined;
  }

  /** exp(u)·exp(v) as exp(u + v). */
  private productOfExponentials(a: Affine, b: Affine): Affine | undefined {
    const left = this.graph.soleNode(a);
    const right = this.graph.soleNode(b);
    if (left?.op !== "exp" || right?.op !== "exp") return undefined;
    const exponent = total([naturalExponent(right), naturalExponent(left)]);
    return scale(this.exp(exponent), a.coefficients[0] * b.coefficients[0]);
  }

  /**
   * For b = 1/u: (c·u + r)/u as c + r/u, and a sum of powers over u term by term, so that each
   * term is a product of powers with a known curvature.
   */
  private timesReciprocal(a: Affine, b: Affine): Affine | undefined {
    const u = this.denominatorOf(b);
    if (!u) return undefined;
    const factor = ratio(a, u);
    // With r = 0 the reciprocal would vanish, but u/u must stay undefined at 0.
    if (factor !== 0 && !cancels(a.constant, -factor * u.constant)) {
      return shift(scale(b, a.constant - factor * u.constant), factor * b.coefficients[0]);
    }
    const termCount = a.ids.length + (a.constant === 0 ? 0 : 1);
    if (termCount < 2 || !this.hasOnly(a, "pow")) return undefined;
    const quotients = a.ids.map((id, k) => this.multiply(term(id, a.coefficients[k]), b));
    return total([scale(b, a.constant), ...quotients]);
  }

  /** A simpler form of a nonlinear sum to the power p, if there is one. */
  private rewritePower(base: Affine, p: number): Affine | undefined {
    const node = this.graph.soleNode(base);
    const coefficient = Math.pow(base.coefficients[0], p);
    if (node && Number.isFinite(coefficient) && coefficient !== 0) {
      const { op, args, params } = node;
      if (op === "exp") {
        return scale(this.graph.apply("exp", [scale(args[0], p)], params), coefficient);
      }
      if (op === "abs" && p > 0 && p % 2 === 0) {
        return scale(this.power(args[0], constant(p)), coefficient);
      }
      if (op === "norm" && p === 2 && params[0] === 2) {
        return scale(total(args.map((arg) => this.power(arg, constant(2)))), coefficient);
      }
      const { bases, powers } = this.monomialOf(base);
      // The reciprocal of a reciprocal must stay undefined at the pole.
      const hidesPole = p < 0 &&
        bases.some((u, k) => powers[k] < 0 && !(this.ranges.ofSum(u)[0] > 0));
      const distributed = hidesPole ? undefined : this.distributePower(base, p);
      if (distributed) return distributed;
    }
    return p > 0 && p < 1 ? this.normFromRoot(base, 1 / p) : undefined;
  }

  /** (c + Σ w·u^order)^(1/order) as a norm, where c, each w and each u^order are nonnegative. */
  private normOfPowers(sum: Affine, order: number): Affine | undefined {
    if (!(sum.constant >= 0)) return undefined;
    const entries: Affine[] = [];
    for (const [k, id] of sum.ids.entries()) {
      if (id < FIRST_NODE || sum.coefficients[k] < 0) return undefined;
      const { op, args, params } = this.graph.node(id);
      if (op !== "pow" || !cancels(params[0], -order)) return undefined;
      if (params[0] % 2 !== 0 && this.ranges.ofSum(args[0])[0] < 0) return undefined;
      entries.push(scale(args[0], sum.coefficients[k] ** (1 / order)));
    }
    if (sum.constant > 0) entries.push(constant(sum.constant ** (1 / order)));
    return this.norm(entries, order);
  }

  /** The square root of a quadratic that is nowhere negative, as the norm of its Cholesky factor's rows. */
  private normOfQuadratic(sum: Affine): Affine | undefined {
    const { terms, rest } = splitQuadratic(this.graph.nodes, sum);
    if (!isLinear(rest) || countVariables(terms) + rest.ids.length > MAX_NORM_VARIABLES) {
      return undefined;
    }
    const centre = this.centreOf(terms);
    // With one more coordinate that always equals 1, the linear part is a quadratic term too.
    terms.push({ id: 0, coefficient: 1, left: rest, right: constant(1) });
    const form = finish(expandQuadratic(terms, centre));
    const matrix = homogeneousMatrix(form);
    const { rows } = finish(factorQuadratic({ ...form, terms, matrix, centre }));
    if (!rows?.length) return undefined;
    const n = form.variables.length;
    return this.norm(rows.map((row) => shift(linearOf(form, row, centre), row[n])), 2);
  }

  /**
   * A point about which squares such as (t - 1.7e9)² can be multiplied out and keep their digits.
   * A coordinate is 0 unless the root of a factor, or the variable's range, is far from 0.
   */
  private centreOf(terms: readonly QuadraticTerm[]): (variable: number) => number {
    const roots = new Map<number, number>();
    for (const factor of terms.flatMap(({ left, right }) => [left, right])) {
      if (factor.ids.length !== 1) continue;
      roots.set(factor.ids[0], -factor.constant / factor.coefficients[0]);
    }
    const { lower, upper } = this.ranges.box;
    return (j) => {
      const centre = Math.round(Math.max(lower[j], Math.min(roots.get(j) ?? 0, upper[j])));
      return Math.abs(centre) > FAR_FROM_ZERO ? centre : 0;
    };
  }

  /** log(c·Π u^q) as log(c) + Σ q·log(u), where no factor can be negative. */
  private logOfMonomial(u: Affine): Affine | undefined {
    if (!isProductOfPowers(this.graph.soleNode(u)?.op)) return undefined;
    const { coefficient, bases, powers } = this.monomialOf(u);
    if (coefficient < 0 || bases.some((base) => this.ranges.ofSum(base)[0] < 0)) return undefined;
    const logs = bases.map((base, k) => scale(this.log(base), powers[k]));
    return shift(total(logs), Math.log(coefficient));
  }

  /** log(c·v!) as log(c) + lgamma(v + 1), which does not overflow, where v cannot be negative. */
  private logOfFactorial(u: Affine): Affine | undefined {
    const node = this.graph.soleNode(u);
    if (node?.op !== "factorial" || u.coefficients[0] < 0) return undefined;
    const [v] = node.args;
    if (this.ranges.ofSum(v)[0] < 0) return undefined;
    return shift(this.graph.apply("lgamma", [shift(v, 1)]), Math.log(u.coefficients[0]));
  }

  /** log(c + w/v) as log(c·v + w) − log(v), for a sum v of exponentials, as in log(1 − sigmoid). */
  private logOfSigmoid(u: Affine): Affine | undefined {
    const denominator = u.constant > 0 ? this.denominatorOf({ ...u, constant: 0 }) : undefined;
    if (!denominator) return undefined;
    const numerator = shift(scale(denominator, u.constant), u.coefficients[0]);
    if (!this.exponentsOf(denominator) || !this.exponentsOf(numerator)) return undefined;
    return subtract(this.log(numerator), this.log(denominator));
  }

  /** The v for which the sum is a multiple of 1/v, if there is one. */
  private denominatorOf(sum: Affine): Affine | undefined {
    const node = this.graph.soleNode(sum);
    return node?.op === "pow" && node.params[0] === -1 ? node.args[0] : undefined;
  }

  /** The exponents v for which the sum is a nonnegative constant plus Σ exp(v), if it is one. */
  private exponentsOf(sum: Affine): Affine[] | undefined {
    if (sum.constant < 0 || !this.hasOnly(sum, "exp")) return undefined;
    if (sum.coefficients.some((coefficient) => coefficient < 0)) return undefined;
    return sum.ids.map((id, k) =>
      shift(naturalExponent(this.graph.node(id)), Math.log(sum.coefficients[k]))
    );
  }

  /** Whether the sum has terms, and all are nodes of one function. */
  private hasOnly(sum: Affine, op: Operation): boolean {
    return sum.ids[0] >= FIRST_NODE && sum.ids.every((id) => this.graph.node(id).op === op);
  }

  /** Any sum as a monomial, whose lists the caller may change. */
  private monomialOf(sum: Affine): Monomial {
    if (sum.constant !== 0 || sum.ids.length !== 1) {
      return { coefficient: 1, bases: [sum], powers: [1] };
    }
    // The coefficient is taken out of a single term, so that x and 2·x have the same base.
    const coefficient = sum.coefficients[0];
    const node = this.graph.soleNode(sum);
    return node && isProductOfPowers(node.op)
      ? { coefficient, bases: node.args.slice(), powers: node.params.slice() }
      : { coefficient, bases: [term(sum.ids[0])], powers: [1] };
  }

  private fromMonomial({ coefficient, bases, powers }: Monomial): Affine {
    if (bases.length > 1) return scale(this.graph.apply("product", bases, powers), coefficient);
    return scale(this.power(bases[0], constant(powers[0])), coefficient);
  }
}

/** The sum of some sums. */
export function total(items: readonly Affine[]): Affine {
  const sum = new SumBuilder();
  for (const item of items) sum.add(item);
  return sum.build();
}

/** The factor that turns `b` into `a` but for rounding, constants included, or 0 if none does. */
function multipleOf(a: Affine, b: Affine): number {
  const factor = ratio(a, b);
  return cancels(a.constant, -factor * b.constant) ? factor : 0;
}

/** The v for which an `exp` node of any base is e^v. */
function naturalExponent(node: GraphNode): Affine {
  return scale(node.args[0], Math.log(node.params[0]));
}

/** Multiplies `a` by `b` in place. Equal bases are joined only where that keeps the domain. */
function multiplyMonomials(a: Monomial, b: Monomial): Monomial {
  a.coefficient *= b.coefficient;
  b.bases.forEach((base, k) => {
    const q = b.powers[k];
    const at = a.bases.findIndex((other, i) => {
      const p = a.powers[i];
      // u²·u⁻¹ would lose its pole, and √u·√u its need for u ≥ 0.
      const keepsDomain = p * q > 0 &&
        (!Number.isInteger(p + q) || (Number.isInteger(p) && Number.isInteger(q)));
      return keepsDomain && sameAffine(base, other);
    });
    if (at >= 0) a.powers[at] += q;
    else {
      a.bases.push(base);
      a.powers.push(q);
    }
  });
  return a;
}
