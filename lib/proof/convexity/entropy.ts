/**
 * Rewrites products with logarithms as relative entropies u·log(u/v), however they are spelt.
 *
 * Claim: the rewritten sum equals the given one wherever that is defined. The composition rules
 * then prove it convex, since u·log(u/v) is the perspective of the convex u·log(u).
 *
 * Argument: for u, v ≥ 0, a "cross entropy" −u·log(v) equals u·log(u/v) − u·log(u). The terms
 * u·log(u) are collected by their argument u. The rewrite is kept only if none of them is left with
 * a negative coefficient.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import {
  type Affine,
  constant,
  isConstant,
  isLinear,
  scale,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import type { Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { PERSPECTIVE_OF } from "../../expr/functions/perspectives.ts";
import type { Algebra } from "../../expr/values/algebra.ts";
import { multipleOf } from "./perspective.ts";

/** The parameters that make a "perspective" node that of x·log(x). */
const OF_XLOGX: readonly number[] = [0, PERSPECTIVE_OF.indexOf("xlogx")];

/**
 * The term coefficient·u·log(u). `size` is the sum of the absolute values that were added up in the
 * coefficient.
 */
interface Entropy {
  readonly u: Affine;
  coefficient: number;
  size: number;
}

/**
 * The rewritten sum, or undefined if the rewrite does not apply. Only the products among the
 * `unproven` terms are multiplied out.
 */
export function withRelativeEntropies(
  algebra: Algebra,
  ranges: Ranges,
  sum: Affine,
  unproven: Affine,
): Affine | undefined {
  const { graph } = algebra;
  const entropies = new EntropyCollector(algebra, ranges);
  const unprovenIds = new Set(unproven.ids);
  let isChanged = false;
  entropies.rest.constant = sum.constant;
  for (const [k, id] of sum.ids.entries()) {
    const node = id < FIRST_NODE ? undefined : graph.node(id);
    if (node?.op === "xlogx" && isLinear(node.args[0])) {
      entropies.addEntropy(node.args[0], sum.coefficients[k]);
      isChanged ||= unprovenIds.has(id);
    } else if (unprovenIds.has(id) && entropies.addProduct(id, sum.coefficients[k])) {
      isChanged = true;
    } else entropies.rest.addTerm(id, sum.coefficients[k]);
  }
  return isChanged ? entropies.build() : undefined;
}

/** A sum under construction, which holds its terms u·log(u) apart so that they can cancel. */
class EntropyCollector {
  /** All the other terms. */
  readonly rest = new SumBuilder();
  /** The terms u·log(u), by the first variable of u. */
  private readonly entropies = new Map<number, Entropy[]>();

  constructor(private readonly algebra: Algebra, private readonly ranges: Ranges) {}

  /**
   * Adds coefficient·u·log(u). Positive multiples of one argument share an entry, since
   * k·u·log(k·u) is k·u·log(u) + log(k)·k·u.
   */
  addEntropy(u: Affine, coefficient: number): void {
    const known = this.entropies.get(u.ids[0]) ?? [];
    this.entropies.set(u.ids[0], known);
    const entry = known.find((other) => multipleOf(u, other.u) > 0);
    if (!entry) {
      known.push({ u, coefficient, size: Math.abs(coefficient) });
      return;
    }
    const factor = multipleOf(u, entry.u);
    entry.coefficient += coefficient * factor;
    entry.size += Math.abs(coefficient * factor);
    this.rest.add(u, coefficient * Math.log(factor));
  }

  /**
   * Adds a node that is a linear factor times a sum with logs of linear forms. For any other node
   * it adds nothing, and returns false.
   */
  addProduct(id: number, coefficient: number): boolean {
    const { algebra } = this;
    const { graph } = algebra;
    const { op, args, params } = graph.node(id);
    const linearAt = args.findIndex(isLinear);
    if (op !== "product" || args.length !== 2 || params.some((p) => p !== 1) || linearAt < 0) {
      return false;
    }
    const other = this.withLogsSplit(args[1 - linearAt]);
    const others = new SumBuilder().add(constant(other.constant));
    const logs: { multiple: number; v: Affine; remainder: Affine }[] = [];
    for (const [k, inner] of other.ids.entries()) {
      const v = graph.node(inner)?.op === "log" ? graph.node(inner).args[0] : undefined;
      if (!v) {
        others.addTerm(inner, other.coefficients[k]);
        continue;
      }
      if (!isLinear(v) || !(this.ranges.ofSum(v)[0] >= 0)) return false;
      const parts = this.split(args[linearAt], coefficient * other.coefficients[k], v);
      if (!parts) return false;
      logs.push({ ...parts, v });
    }
    if (!logs.length) return false;
    this.rest.add(algebra.multiply(args[linearAt], others.build()), coefficient);
    for (const { multiple, v, remainder } of logs) {
      if (multiple !== 0) this.addEntropy(v, multiple);
      this.addCrossEntropy(remainder, v, 1);
    }
    return true;
  }

  /** The whole sum, or undefined if some u·log(u) is left with a negative coefficient. */
  build(): Affine | undefined {
    const all = (): Entropy[] => [...this.entropies.values()].flat();
    // Each coefficient comes from products of a few rounded numbers, so it cancels only to
    // rounding.
    const isZero = ({ coefficient, size }: Entropy): boolean =>
      Math.abs(coefficient) <= 2 * SUM_ERROR * size;
    for (const entry of all()) if (entry.coefficient < 0 && !isZero(entry)) this.distribute(entry);
    for (const entry of all().filter((other) => !isZero(other))) {
      if (entry.coefficient < 0) return undefined;
      this.rest.add(this.algebra.graph.apply("xlogx", [entry.u]), entry.coefficient);
    }
    return this.rest.build();
  }

  /**
   * Splits the logs of products and quotients in a sum. The rows may show that their factors are
   * positive, where the declared bounds did not.
   */
  private withLogsSplit(sum: Affine): Affine {
    const result = new SumBuilder().add(constant(sum.constant));
    for (const [k, id] of sum.ids.entries()) {
      const node = this.algebra.graph.node(id);
      const isSplit = node?.op === "log" && !isLinear(node.args[0]);
      result.add(isSplit ? this.algebra.log(node.args[0]) : term(id), sum.coefficients[k]);
    }
    return result.build();
  }

  /**
   * Writes coefficient·factor as multiple·v − remainder, where the remainder is constant or never
   * negative. Its product with log(v) is then an entropy plus a cross entropy. Undefined if that
   * fails.
   */
  private split(
    factor: Affine,
    coefficient: number,
    v: Affine,
  ): { multiple: number; remainder: Affine } | undefined {
    const scaledFactor = scale(factor, coefficient);
    const isNegative = this.ranges.ofSum(factor).every((end) => coefficient * end <= 0);
    if (isNegative && !multipleOf(scaledFactor, v)) {
      return { multiple: 0, remainder: scale(scaledFactor, -1) };
    }
    const multiple = (scaledFactor.coefficients[scaledFactor.ids.indexOf(v.ids[0])] ?? 0) /
      v.coefficients[0];
    const remainder = subtract(scale(v, multiple), scaledFactor);
    return isConstant(remainder) || this.ranges.ofSum(remainder)[0] >= 0
      ? { multiple, remainder }
      : undefined;
  }

  /** Adds −coefficient·u·log(v), for u and v that are never negative. */
  private addCrossEntropy(u: Affine, v: Affine, coefficient: number): void {
    const { graph } = this.algebra;
    if (isConstant(u)) {
      this.rest.add(graph.apply("log", [v]), -coefficient * u.constant);
      return;
    }
    // Reusing the model's own multiple of u keeps the quotient u/v in the model's units.
    const shared = this.entropies.get(u.ids[0])?.find((entry) => multipleOf(u, entry.u) > 0)?.u ??
      u;
    const factor = coefficient * multipleOf(u, shared);
    this.rest.add(graph.apply("perspective", [shared, v], OF_XLOGX), factor);
    this.addEntropy(shared, -factor);
  }

  /**
   * Removes a negative entropy whose argument is a sum of the arguments of positive ones, by
   * writing it as cross entropies. So x·log(x) + y·log(y) − (x + y)·log(x + y) becomes two relative
   * entropies.
   */
  private distribute(total: Entropy): void {
    const { ids, coefficients } = total.u;
    const parts: { part: Affine; multiplier: number }[] = [];
    const rest = new SumBuilder().add(total.u);
    for (const [k, id] of ids.entries()) {
      const part = this.entropies.get(id)?.find(({ coefficient }) => coefficient > 0)?.u;
      if (!part || !(this.ranges.ofSum(part)[0] >= 0)) continue;
      const multiplier = coefficients[k] / part.coefficients[0];
      parts.push({ part, multiplier });
      rest.add(part, -multiplier);
    }
    const remainder = rest.build();
    if (!isConstant(remainder) || remainder.constant < 0) return;
    if (parts.some(({ multiplier }) => multiplier < 0)) return;
    for (const { part, multiplier } of parts) {
      this.addCrossEntropy(part, total.u, -total.coefficient * multiplier);
    }
    this.addCrossEntropy(remainder, total.u, -total.coefficient);
    total.coefficient = 0;
  }
}
