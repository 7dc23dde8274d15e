/**
 * The inner loops of dense linear algebra. They are functions of their own because V8 optimises a
 * short function much sooner than a loop in a long one, and a shared function only once. That
 * matters in a solve of a tenth of a second.
 */

/** Adds `factor` times the first `count` entries of `source` to `target`, from index `at` on. */
export function addScaled(
  target: Float64Array,
  at: number,
  source: Float64Array,
  count: number,
  factor: number,
): void {
  for (let j = 0; j < count; j++) target[at + j] += factor * source[j];
}

/** The dot product, over the length of `a`. */
export function dotProduct(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

/** Adds `factor` times `other` to `target`, over the length of `target`. */
export function addMultiple(target: Float64Array, other: Float64Array, factor: number): void {
  addScaled(target, 0, other, target.length, factor);
}
