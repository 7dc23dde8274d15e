/**
 * An affine change of coordinates, x = origin + T·z, with T triangular in some order. Any such
 * change leaves the problem what it was, so no proof rests on how it is chosen. The new
 * coefficients and constants are small differences of large terms, so they are summed in doubled
 * precision and rounded once.
 */
import { valueOf } from "../../problem/column_map.ts";
import { DoubledSum } from "../../algebra/dense/doubled.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { type Affine, SumBuilder, term } from "../../expr/graph/affine.ts";

/** Plain data. A new variable z_j has the number of the old x_j. */
export interface CoordinateChange {
  /**
   * By j: x_j in terms of z. A variable that is not listed is unchanged. Of the listed variables,
   * an image holds only z_j itself and those that come later in the map, which makes T triangular.
   */
  readonly images: ReadonlyMap<number, Affine>;
  /**
   * The variables whose columns are combinations of others. Each drops out of a sum in which its
   * new coefficient is only rounding error.
   */
  readonly dependent?: ReadonlySet<number>;
}

/**
 * A sum in the new coordinates. `size` is the total magnitude of the terms of its new constant, to
 * which that constant's rounding error is proportional. It is 0 if the sum is unchanged.
 */
export function substituted(
  sum: Affine,
  { images, dependent }: CoordinateChange,
): { sum: Affine; size: number } {
  if (!sum.ids.some((id) => images.has(id))) return { sum, size: 0 };
  const constant = new DoubledSum().start(sum.constant);
  const totals = new Map<number, DoubledSum>();
  for (let k = 0; k < sum.ids.length; k++) {
    const coefficient = sum.coefficients[k];
    const image = images.get(sum.ids[k]) ?? term(sum.ids[k]);
    constant.addProduct(coefficient, image.constant);
    for (let e = 0; e < image.ids.length; e++) {
      const j = image.ids[e];
      if (!totals.has(j)) totals.set(j, new DoubledSum());
      totals.get(j)!.addProduct(coefficient, image.coefficients[e]);
    }
  }
  const result = new SumBuilder();
  result.constant = constant.value;
  for (const [id, { value, size }] of totals) {
    if (!dependent?.has(id) || Math.abs(value) > SUM_ERROR * size) result.addTerm(id, value);
  }
  return { sum: result.build(), size: constant.size };
}

/**
 * The point x for a point z. Each value is rounded in turn, and those before it in the map make up
 * for that, as in Babai's nearest plane method (1986). Nearly equal columns would otherwise magnify
 * the rounding.
 */
export function inOldCoordinates(z: Float64Array, { images }: CoordinateChange): Float64Array {
  const x = z.slice();
  const rounded = z.slice();
  for (const [j, { constant, ids, coefficients }] of Array.from(images).reverse()) {
    const sum = new DoubledSum().start(constant);
    ids.forEach((id, k) => sum.addProduct(coefficients[k], rounded[id]));
    x[j] = sum.value;
    rounded[j] -= sum.rest / coefficients[ids.indexOf(j)] || 0;
  }
  return x;
}

/**
 * The point z for a point x, by back substitution. A variable that is NaN stays so, with all that
 * depends on it.
 */
export function inNewCoordinates(x: Float64Array, { images }: CoordinateChange): Float64Array {
  const z = x.slice();
  for (const [j, image] of Array.from(images).reverse()) {
    z[j] = 0;
    z[j] = (x[j] - valueOf(image, z)) / (image.coefficients[image.ids.indexOf(j)] ?? 1);
  }
  return z;
}
