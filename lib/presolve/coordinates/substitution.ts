/**
 * A change of coordinates, x = origin + T·z, with T triangular in some order. Any such change leaves
 * the problem what it was, so choosing it is advice. The new weights and constants are small
 * differences of large terms, so they are added up in doubled precision and rounded once.
 */
import { DoubledSum } from "../../algebra/dense/doubled.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { type Affine, SumBuilder } from "../../expr/graph/affine.ts";
import { valueOf } from "../../problem/program.ts";

/** Plain data. Variables keep their numbers. */
export interface Substitution {
  /** Each old variable in terms of the new. It holds its own, and of those listed only later ones. */
  readonly images: ReadonlyMap<number, Affine>;
  /** The variables whose columns are sums of others but for rounding. They drop out where that is so. */
  readonly dependent?: ReadonlySet<number>;
}

/** A sum in the new coordinates, and the total size of the terms in its constant. */
export function substituted(
  sum: Affine,
  { images, dependent }: Substitution,
): { sum: Affine; size: number } {
  if (!sum.ids.some((id) => images.has(id))) return { sum, size: 0 };
  const constant = new DoubledSum().start(sum.constant);
  const totals = new Map<number, DoubledSum>();
  const totalOf = (id: number): DoubledSum =>
    totals.get(id) ?? totals.set(id, new DoubledSum()).get(id)!;
  sum.ids.forEach((id, k) => {
    const image = images.get(id);
    if (!image) return void totalOf(id).addProduct(sum.coefficients[k], 1);
    constant.addProduct(sum.coefficients[k], image.constant);
    image.ids.forEach((j, e) => totalOf(j).addProduct(sum.coefficients[k], image.coefficients[e]));
  });
  const result = new SumBuilder();
  result.constant = constant.value;
  for (const [id, { value, size }] of totals) {
    if (!dependent?.has(id) || Math.abs(value) > SUM_ERROR * size) result.addTerm(id, value);
  }
  return { sum: result.build(), size: constant.size };
}

export function inOldCoordinates(z: Float64Array, { images }: Substitution): Float64Array {
  const x = z.slice();
  for (const [j, { constant, ids, coefficients }] of images) {
    const sum = new DoubledSum().start(constant);
    ids.forEach((id, k) => sum.addProduct(coefficients[k], z[id]));
    x[j] = sum.value;
  }
  return x;
}

/** A variable that is NaN stays so, with all that depends on it. */
export function inNewCoordinates(x: Float64Array, { images }: Substitution): Float64Array {
  const z = x.slice();
  for (const [j, image] of Array.from(images).reverse()) {
    z[j] = 0;
    z[j] = (x[j] - valueOf(image, z)) / (image.coefficients[image.ids.indexOf(j)] ?? 1);
  }
  return z;
}
