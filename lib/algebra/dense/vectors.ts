/**
 * The inner loops of dense algebra. V8 optimises a short function much sooner than a loop in a long
 * one, and a shared one only once, which counts in a solve of a tenth of a second.
 */

/** Adds a multiple of the first `count` numbers of `source` to `target`, from place `at` on. */
export function addScaled(
  target: Float64Array,
  at: number,
  source: Float64Array,
  count: number,
  factor: number,
): void {
  for (let j = 0; j < count; j++) target[at + j] += factor * source[j];
}

export function dotOf(a: ArrayLike<number>, b: ArrayLike<number>): number {
  let total = 0;
  for (let i = 0; i < a.length; i++) total += a[i] * b[i];
  return total;
}

export function addMultiple(target: Float64Array, other: Float64Array, factor: number): void {
  for (let i = 0; i < target.length; i++) target[i] += factor * other[i];
}
