import { ModelError } from "../../base/error.ts";
import { finish } from "../../base/task.ts";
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

interface Factors {
  coefficient: number;
  bases: Affine[];
  powers: number[];
}

/** The root of a larger quadratic is left as it is, since dense factors would take seconds. */
const LARGEST_NORM = 2000;

/** Multiplied out about 0, a square that is centred further off would lose half its digits. */
const FAR_CENTRE = 1e4;

/** The exponents of a product of two plain factors. */
export const BILINEAR: readonly number[] = [1, 1];
const SQUARE: readonly number[] = [2];

/**
 * Scalar operations on a graph. They rewrite the known convex forms (norms, log-sum-exp,
 * `x*log(x)`, products of powers) into single nodes, whose curvature the table declares.
 */
export class Algebra {
  private readonly ranges: Ranges;

  constructor(
    readonly graph: Graph,
    box: Box,
    readonly isInteger: (id: number) => boolean = () => false,
  ) {
    this.ranges = new Ranges(graph.nodes, box);
  }

  multiply(a: Affine, b: Affine): Affine {
    if (isConstant(a)) return scale(b, a.constant);
    if (isConstant(b)) return scale(a, b.constant);
    if (isLinear(a) && isLinear(b)) return this.bilinear(a, b);
    return this.entropy(a, b) ?? this.entropy(b, a) ??
      this.knownProduct(a, b) ?? this.knownProduct(b, a) ??
      this.fromFactors(merge(this.factorsOf(a), this.factorsOf(b)));
  }

  divide(a: Affine, b: Affine): Affine {
    if (!isConstant(b)) return this.multiply(a, this.power(b, constant(-1)));
    if (b.constant === 0) throw new ModelError("division by zero.");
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
    return (isLinear(base) ? undefined : this.knownPower(base, p)) ??
      this.graph.apply("pow", [base], p === 2 ? SQUARE : [p]);
  }

  exp(u: Affine): Affine {
    return this.graph.apply("exp", [u], [Math.E]);
  }

  log(u: Affine): Affine {
    const exponents = this.exponentsOf(u);
    if (!exponents) {
      return this.logOfProduct(u) ?? this.logOfOdds(u) ?? this.graph.apply("log", [u]);
    }
    if (exponents.length === 1 && u.constant === 0) return exponents[0];
    const offset = Math.log(u.constant);
    if (exponents.length === 1) {
      return shift(this.graph.apply("softplus", [shift(exponents[0], -offset)]), offset);
    }
    return this.graph.apply("logsumexp", exponents.concat(u.constant ? constant(offset) : []));
  }

  log1p(u: Affine): Affine {
    const whole = shift(u, 1);
    if (this.exponentsOf(u)) return this.log(whole);
    return this.logOfOdds(whole) ?? this.graph.apply("log1p", [u]);
  }

  max(args: Affine[]): Affine {
    return args.length === 1 ? args[0] : this.graph.apply("max", args);
  }

  norm(args: Affine[], order: number): Affine {
    if (args.length > 1 && order > 1 && order < Infinity) {
      return this.graph.apply("norm", args, [order]);
    }
    const sizes = args.map((arg) => this.graph.apply("abs", [arg]));
    return order === Infinity ? this.max(sizes) : total(sizes);
  }

  /** A node's function of other arguments, with the known forms found again. */
  reapply({ op, params }: GraphNode, args: Affine[]): Affine {
    if (op === "log" || op === "log1p") return this[op](args[0]);
    if (op !== "pow" && op !== "product") return this.graph.apply(op, args, params);
    return args.map((arg, k) => this.power(arg, constant(params[k])))
      .reduce((product, factor) => this.multiply(product, factor));
  }

  private bilinear(a: Affine, b: Affine): Affine {
    const factor = a.ids[0] === b.ids[0] ? ratio(a, b) : 0;
    if (factor !== 0 && cancels(a.constant, -factor * b.constant)) {
      return scale(this.graph.apply("pow", [b], [2]), factor);
    }
    return this.graph.apply("product", [a, b], BILINEAR);
  }

  /** Multiplies `u * (log(u) + rest)` out, so that it keeps the value that `u*log(u)` has at 0. */
  private entropy(a: Affine, b: Affine): Affine | undefined {
    for (let k = b.ids.length - 1; k >= 0 && b.ids[k] >= FIRST_NODE; k--) {
      const { op, args: [u] } = this.graph.node(b.ids[k]);
      const factor = op === "log" ? ratio(a, u) : 0;
      if (factor === 0 || !cancels(a.constant, -factor * u.constant)) continue;
      const rest = {
        ...b,
        ids: b.ids.toSpliced(k, 1),
        coefficients: b.coefficients.toSpliced(k, 1),
      };
      const own = scale(this.graph.apply("xlogx", [u]), factor * b.coefficients[k]);
      return total([own, this.multiply(a, rest)]);
    }
    return undefined;
  }

  private knownProduct(a: Affine, b: Affine): Affine | undefined {
    const node = this.graph.soleNode(b);
    if (!node) return undefined;
    const [u] = node.args;
    const other = this.graph.soleNode(a);
    if (node.op === "exp" && other?.op === "exp") {
      const exponent = total([naturalExponent(node), naturalExponent(other)]);
      return scale(this.exp(exponent), a.coefficients[0] * b.coefficients[0]);
    }
    const factor = ratio(a, u);
    const remainder = cancels(a.constant, -factor * u.constant)
      ? 0
      : a.constant - factor * u.constant;
    if (node.op !== "pow" || node.params[0] !== -1) return undefined;
    // u/u must stay undefined at 0, so the reciprocal may not vanish.
    if (factor !== 0 && remainder !== 0) {
      return shift(scale(b, remainder), factor * b.coefficients[0]);
    }
    if (a.ids.length + Math.abs(Math.sign(a.constant)) < 2 || !this.allNodes(a, "pow")) {
      return undefined;
    }
    const parts = a.ids.map((id, k) => this.multiply(term(id, a.coefficients[k]), b));
    return total([scale(b, a.constant), ...parts]);
  }

  private knownPower(base: Affine, p: number): Affine | undefined {
    const node = this.graph.soleNode(base);
    const coefficient = Math.pow(base.coefficients[0], p);
    if (node && Number.isFinite(coefficient) && coefficient !== 0) {
      if (node.op === "exp") {
        return scale(this.graph.apply("exp", [scale(node.args[0], p)], node.params), coefficient);
      }
      if (node.op === "abs" && p > 0 && p % 2 === 0) {
        return scale(this.power(node.args[0], constant(p)), coefficient);
      }
      if (node.op === "norm" && p === 2 && node.params[0] === 2) {
        return scale(total(node.args.map((arg) => this.power(arg, constant(2)))), coefficient);
      }
      const { bases, powers } = this.factorsOf(base);
      // The reciprocal of a reciprocal must stay undefined at the pole.
      const hidesPole = p < 0 &&
        bases.some((u, k) => powers[k] < 0 && !(this.ranges.ofSum(u)[0] > 0));
      const distributed = hidesPole ? undefined : this.distributePower(base, p);
      if (distributed) return distributed;
    }
    return p > 0 && p < 1 ? this.normFromRoot(base, 1 / p) : undefined;
  }

  /** A power of a product of powers as one product. They agree wherever the first is defined. */
  distributePower(base: Affine, p: number): Affine | undefined {
    const op = this.graph.soleNode(base)?.op;
    const coefficient = Math.pow(base.coefficients[0], p);
    if ((op !== "pow" && op !== "product") || !Number.isFinite(coefficient)) return undefined;
    const { bases, powers } = this.factorsOf(base);
    const distributes = bases.every((u, k) =>
      // A fractional power must stay fractional, or the domain would grow.
      (Number.isInteger(p) && Number.isInteger(powers[k])) || this.ranges.ofSum(u)[0] >= 0
    );
    return distributes
      ? this.fromFactors({ coefficient, bases, powers: powers.map((q) => q * p) })
      : undefined;
  }

  /** The root of a sum of like powers, or the square root of a semidefinite quadratic. */
  normFromRoot(sum: Affine, order: number): Affine | undefined {
    const args = sum.ids.map((id, k) => {
      const node = id >= FIRST_NODE ? this.graph.node(id) : undefined;
      if (node?.op !== "pow" || !cancels(node.params[0], -order) || sum.coefficients[k] < 0) return;
      if (node.params[0] % 2 !== 0 && this.ranges.ofSum(node.args[0])[0] < 0) return;
      return scale(node.args[0], sum.coefficients[k] ** (1 / order));
    });
    if (sum.constant >= 0 && args.every((arg) => arg !== undefined)) {
      return this.norm(
        args.concat(sum.constant ? constant(sum.constant ** (1 / order)) : []),
        order,
      );
    }
    const { terms, rest } = splitQuadratic(this.graph.nodes, sum);
    if (order !== 2 || !isLinear(rest) || countVariables(terms) + rest.ids.length > LARGEST_NORM) {
      return undefined;
    }
    const centre = this.centreOf(terms);
    // With one more coordinate that always equals 1, the quadratic is homogeneous.
    const all = [...terms, { id: 0, coefficient: 1, left: rest, right: ONE }];
    const form = finish(expandQuadratic(all, centre));
    const n = form.variables.length;
    const matrix = homogeneousMatrix(form);
    const { rows } = finish(factorQuadratic({ ...form, terms: all, matrix, centre }));
    if (!rows?.length) return undefined;
    return this.norm(rows.map((row) => shift(linearOf(form, row, centre), row[n])), 2);
  }

  /** A point about which squares such as (t - 1.7e9)^2 can be multiplied out with their digits. It is 0 unless that is far off. */
  private centreOf(terms: readonly QuadraticTerm[]): (variable: number) => number {
    const roots = new Map<number, number>();
    for (
      const { ids, coefficients, constant } of terms.flatMap(({ left, right }) => [left, right])
    ) {
      if (ids.length === 1) roots.set(ids[0], -constant / coefficients[0]);
    }
    const { lower, upper } = this.ranges.box;
    return (j) => {
      const centre = Math.round(Math.max(lower[j], Math.min(roots.get(j) ?? 0, upper[j])));
      return Math.abs(centre) > FAR_CENTRE ? centre : 0;
    };
  }

  private logOfProduct(u: Affine): Affine | undefined {
    const op = this.graph.soleNode(u)?.op;
    if (op !== "product" && op !== "pow") return undefined;
    const { coefficient, bases, powers } = this.factorsOf(u);
    if (coefficient < 0 || bases.some((base) => this.ranges.ofSum(base)[0] < 0)) return undefined;
    return shift(
      total(bases.map((base, k) => scale(this.log(base), powers[k]))),
      Math.log(coefficient),
    );
  }

  /** log(c + w/v) as log(c·v + w) − log(v), for a sum v of exponentials: the log of 1 − sigmoid. */
  private logOfOdds(u: Affine): Affine | undefined {
    const node = u.ids.length === 1 ? this.graph.soleNode({ ...u, constant: 0 }) : undefined;
    if (node?.op !== "pow" || node.params[0] !== -1 || !(u.constant > 0)) return undefined;
    const top = shift(scale(node.args[0], u.constant), u.coefficients[0]);
    if (!this.exponentsOf(node.args[0]) || !this.exponentsOf(top)) return undefined;
    return subtract(this.log(top), this.log(node.args[0]));
  }

  /** The exponents `v` for which the sum is a non-negative constant plus Σ exp(v). */
  private exponentsOf(sum: Affine): Affine[] | undefined {
    if (sum.constant < 0 || !this.allNodes(sum, "exp")) return undefined;
    if (sum.coefficients.some((coefficient) => coefficient < 0)) return undefined;
    return sum.ids.map((id, k) =>
      shift(naturalExponent(this.graph.node(id)), Math.log(sum.coefficients[k]))
    );
  }

  private allNodes(sum: Affine, op: GraphNode["op"]): boolean {
    return sum.ids[0] >= FIRST_NODE && sum.ids.every((id) => this.graph.node(id).op === op);
  }

  private factorsOf(sum: Affine): Factors {
    const node = this.graph.soleNode(sum);
    if (node?.op === "product" || node?.op === "pow") {
      return {
        coefficient: sum.coefficients[0],
        bases: node.args.slice(),
        powers: node.params.slice(),
      };
    }
    // A multiple of a variable becomes the variable, so that equal bases are found.
    return sum.constant === 0 && sum.ids.length === 1
      ? { coefficient: sum.coefficients[0], bases: [term(sum.ids[0])], powers: [1] }
      : { coefficient: 1, bases: [sum], powers: [1] };
  }

  private fromFactors({ coefficient, bases, powers }: Factors): Affine {
    if (bases.length > 1) return scale(this.graph.apply("product", bases, powers), coefficient);
    return scale(this.power(bases[0], constant(powers[0])), coefficient);
  }
}

const ONE = constant(1);

export function total(items: readonly Affine[]): Affine {
  const sum = new SumBuilder();
  for (const item of items) sum.add(item);
  return sum.build();
}

function naturalExponent(node: GraphNode): Affine {
  return scale(node.args[0], Math.log(node.params[0]));
}

/** Joins equal bases, but only where that leaves the domain as it is. */
function merge(a: Factors, b: Factors): Factors {
  b.bases.forEach((base, k) => {
    const q = b.powers[k];
    const at = a.bases.findIndex((other, i) => {
      const p = a.powers[i];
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
  return { coefficient: a.coefficient * b.coefficient, bases: a.bases, powers: a.powers };
}
