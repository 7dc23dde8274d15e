/**
 * Finds the relative entropies u·log(u/v) in a sum, however they are spelt. Each is the perspective
 * of u·log(u), and so convex. A term −u·log(v) is that less u·log(u), which the sum must make up for.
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
import { PERSPECTIVE_OF } from "../../expr/graph/joint_functions.ts";
import type { Algebra } from "../../expr/values/algebra.ts";
import { multipleOf } from "./perspective.ts";

const OF_XLOGX: readonly number[] = [0, PERSPECTIVE_OF.indexOf("xlogx")];

/** `weight * u * log(u)`. The weight is a sum of numbers whose magnitudes add up to `size`. */
interface Entropy {
  readonly u: Affine;
  coefficient: number;
  size: number;
}

/** A sum that is equal wherever the given one is defined, or nothing. Only the products among `unproven` are multiplied out. */
export function withRelativeEntropies(
  algebra: Algebra,
  ranges: Ranges,
  sum: Affine,
  unproven: Affine,
): Affine | undefined {
  const { graph } = algebra;
  const entropies = new Entropies(algebra, ranges);
  const open = new Set(unproven.ids);
  let isChanged = false;
  entropies.rest.constant = sum.constant;
  for (const [k, id] of sum.ids.entries()) {
    const node = id < FIRST_NODE ? undefined : graph.node(id);
    if (node?.op === "xlogx" && isLinear(node.args[0])) {
      entropies.addEntropy(node.args[0], sum.coefficients[k]);
      isChanged ||= open.has(id);
    } else if (open.has(id) && entropies.addProduct(id, sum.coefficients[k])) isChanged = true;
    else entropies.rest.addTerm(id, sum.coefficients[k]);
  }
  return isChanged ? entropies.build() : undefined;
}

class Entropies {
  readonly rest = new SumBuilder();
  /** By the first variable of their arguments. */
  private readonly entropies = new Map<number, Entropy[]>();

  constructor(private readonly algebra: Algebra, private readonly ranges: Ranges) {}

  /** Multiples of one argument share an entry, since k·u·log(k·u) is k·u·log(u) + k·log(k)·u. */
  addEntropy(u: Affine, coefficient: number): void {
    const known = this.entropies.get(u.ids[0]) ?? [];
    this.entropies.set(u.ids[0], known);
    const entry = known.find((own) => multipleOf(u, own.u) > 0);
    if (!entry) return void known.push({ u, coefficient, size: Math.abs(coefficient) });
    const factor = multipleOf(u, entry.u);
    entry.coefficient += coefficient * factor;
    entry.size += Math.abs(coefficient * factor);
    this.rest.add(u, coefficient * Math.log(factor));
  }

  /** Adds a linear factor times a sum with logs. False, with nothing added, for any other node. */
  addProduct(id: number, coefficient: number): boolean {
    const { algebra, algebra: { graph } } = this;
    const { op, args, params } = graph.node(id);
    const at = args.findIndex(isLinear);
    if (op !== "product" || args.length !== 2 || params.some((p) => p !== 1) || at < 0) {
      return false;
    }
    const other = this.withLogsSplit(args[1 - at]);
    const others = new SumBuilder().add(constant(other.constant));
    const logs: { multiple: number; v: Affine; left: Affine }[] = [];
    for (const [k, inner] of other.ids.entries()) {
      const v = graph.node(inner)?.op === "log" ? graph.node(inner).args[0] : undefined;
      if (!v) {
        others.addTerm(inner, other.coefficients[k]);
        continue;
      }
      if (!isLinear(v) || !(this.ranges.ofSum(v)[0] >= 0)) return false;
      const parts = this.split(args[at], coefficient * other.coefficients[k], v);
      if (!parts) return false;
      logs.push({ ...parts, v });
    }
    if (!logs.length) return false;
    this.rest.add(algebra.multiply(args[at], others.build()), coefficient);
    for (const { multiple, v, left } of logs) {
      if (multiple !== 0) this.addEntropy(v, multiple);
      this.addCrossEntropy(left, v, 1);
    }
    return true;
  }

  /** Nothing if some u·log(u) is left with a negative weight. */
  build(): Affine | undefined {
    const all = (): Entropy[] => [...this.entropies.values()].flat();
    // Each weight is a product of a few rounded numbers.
    const isZero = ({ coefficient, size }: Entropy): boolean =>
      Math.abs(coefficient) <= 2 * SUM_ERROR * size;
    for (const entry of all()) if (entry.coefficient < 0 && !isZero(entry)) this.shareOut(entry);
    for (const entry of all().filter((own) => !isZero(own))) {
      if (entry.coefficient < 0) return undefined;
      this.rest.add(this.algebra.graph.apply("xlogx", [entry.u]), entry.coefficient);
    }
    return this.rest.build();
  }

  /** The rows may show that the factors under a log are positive, where their declarations did not. */
  private withLogsSplit(sum: Affine): Affine {
    const result = new SumBuilder().add(constant(sum.constant));
    for (const [k, id] of sum.ids.entries()) {
      const node = this.algebra.graph.node(id);
      const isSplit = node?.op === "log" && !isLinear(node.args[0]);
      result.add(isSplit ? this.algebra.log(node.args[0]) : term(id), sum.coefficients[k]);
    }
    return result.build();
  }

  /** Writes `weight * factor` as `multiple * v - left`, where `left` is constant or never negative. */
  private split(
    factor: Affine,
    coefficient: number,
    v: Affine,
  ): { multiple: number; left: Affine } | undefined {
    const whole = scale(factor, coefficient);
    const isNegative = this.ranges.ofSum(factor).every((end) => coefficient * end <= 0);
    if (isNegative && !multipleOf(whole, v)) return { multiple: 0, left: scale(whole, -1) };
    const multiple = (whole.coefficients[whole.ids.indexOf(v.ids[0])] ?? 0) / v.coefficients[0];
    const left = subtract(scale(v, multiple), whole);
    return isConstant(left) || this.ranges.ofSum(left)[0] >= 0 ? { multiple, left } : undefined;
  }

  /** Adds `-weight * u * log(v)`, for u and v that are never negative. */
  private addCrossEntropy(u: Affine, v: Affine, coefficient: number): void {
    const { graph } = this.algebra;
    if (isConstant(u)) {
      return void this.rest.add(graph.apply("log", [v]), -coefficient * u.constant);
    }
    // The argument as the model has it keeps the quotient u/v in the model's own units.
    const own = this.entropies.get(u.ids[0])?.find((entry) => multipleOf(u, entry.u) > 0)?.u ?? u;
    const factor = coefficient * multipleOf(u, own);
    this.rest.add(graph.apply("perspective", [own, v], OF_XLOGX), factor);
    this.addEntropy(own, -factor);
  }

  /** Takes the entropy of a total from those of its parts, as in x·log(x) + y·log(y) − (x + y)·log(x + y). */
  private shareOut(total: Entropy): void {
    const { ids, coefficients } = total.u;
    const parts: [Affine, number][] = [];
    const left = new SumBuilder().add(total.u);
    for (const [k, id] of ids.entries()) {
      const part = this.entropies.get(id)?.find(({ coefficient }) => coefficient > 0)?.u;
      if (!part || !(this.ranges.ofSum(part)[0] >= 0)) continue;
      parts.push([part, coefficients[k] / part.coefficients[0]]);
      left.add(part, -coefficients[k] / part.coefficients[0]);
    }
    const remainder = left.build();
    if (!isConstant(remainder) || remainder.constant < 0 || parts.some(([, k]) => k < 0)) return;
    for (const [part, share] of parts) {
      this.addCrossEntropy(part, total.u, -total.coefficient * share);
    }
    this.addCrossEntropy(remainder, total.u, -total.coefficient);
    total.coefficient = 0;
  }
}
