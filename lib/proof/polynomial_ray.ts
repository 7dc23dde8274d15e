/**
 * Proves a model unbounded along a ray on which its functions are polynomials, as x·y is along (1, 1).
 *
 * Claim: if `descendsWithoutLimit` holds, then `base + t·direction` meets every condition for all large
 * t, and the objective falls without limit there.
 *
 * Argument: for large t, a polynomial has the sign of its leading coefficient. One is taken for leading
 * only if it is far beyond its rounding error, and all those above it are exactly 0.
 */
import { MAX_PASSES } from "../base/budgets.ts";
import { FEASIBILITY } from "../base/tolerances.ts";
import { type Affine, constant } from "../expr/graph/affine.ts";
import { memoised, valueOfNode } from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { isProductOfPowers } from "../expr/functions/registry.ts";
import type { Formulation } from "../problem/problem.ts";

/** By power of t: its coefficient, and the total size of the terms that this is the sum of. */
type Polynomial = readonly { value: number; size: number }[];

/** `base` must be feasible, and whole steps along `direction` must stay within the variables' domains. */
export function descendsWithoutLimit(
  { nodes, objective, conditions }: Formulation,
  base: ArrayLike<number>,
  direction: ArrayLike<number>,
): boolean {
  const ofSum = (sum: Affine): Polynomial | undefined => {
    let total: Polynomial | undefined = polynomialOf(sum.constant);
    sum.ids.forEach((id, k) => {
      const own = id >= FIRST_NODE
        ? ofNode(id)
        : polynomialOf(base[id], ...direction[id] ? [direction[id]] : []);
      total = total && own && plus(total, times(own, polynomialOf(sum.coefficients[k])));
    });
    return total;
  };
  const ofNode: (id: number) => Polynomial | undefined = memoised(nodes, (node) => {
    const args = node.args.map(ofSum);
    if (args.every((arg) => arg?.length === 1)) {
      return polynomialOf(
        valueOfNode({ ...node, args: args.map((arg) => constant(arg![0].value)) }),
      );
    }
    if (!isProductOfPowers(node.op)) return undefined;
    let product = polynomialOf(1);
    for (const [k, arg] of args.entries()) {
      const power = node.params[k];
      if (arg?.length === 1) product = times(product, polynomialOf(arg[0].value ** power));
      else if (!arg || !Number.isInteger(power) || power < 0) return undefined;
      else if (product.length + power * (arg.length - 1) > MAX_PASSES) return undefined;
      else for (let count = 0; count < power; count++) product = times(product, arg);
    }
    return product;
  });
  return trendOf(ofSum(objective)) < 0 && conditions.every(({ sum, lower, upper }) => {
    const trend = trendOf(ofSum(sum));
    return trend === 0 || (trend > 0 && upper === Infinity) || (trend < 0 && lower === -Infinity);
  });
}

/** 1 if it rises without limit, -1 if it falls so, 0 if it is constant, and NaN if that is in doubt. */
function trendOf(polynomial?: Polynomial): number {
  if (!polynomial) return NaN;
  const degree = polynomial.findLastIndex(({ value }) => value !== 0);
  const isExactAbove = polynomial.every(({ size }, k) =>
    k <= Math.max(degree, 0) || Number.isSafeInteger(size)
  );
  if (!isExactAbove) return NaN;
  if (degree < 1) return 0;
  const { value, size } = polynomial[degree];
  return Math.abs(value) > FEASIBILITY * size ? Math.sign(value) : NaN;
}

function polynomialOf(...coefficients: number[]): Polynomial {
  return coefficients.map((value) => ({ value, size: Math.abs(value) }));
}

function plus(a: Polynomial, b: Polynomial): Polynomial {
  if (a.length < b.length) return plus(b, a);
  return a.map((own, k) =>
    b[k] ? { value: own.value + b[k].value, size: own.size + b[k].size } : own
  );
}

function times(a: Polynomial, b: Polynomial): Polynomial {
  const product = Array.from({ length: a.length + b.length - 1 }, () => ({ value: 0, size: 0 }));
  a.forEach((left, i) =>
    b.forEach((right, j) => {
      product[i + j].value += left.value * right.value;
      product[i + j].size += left.size * right.size;
    })
  );
  return product;
}
