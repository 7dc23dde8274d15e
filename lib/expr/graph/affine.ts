/**
 * Affine sums of variables and graph nodes: the immutable sparse vectors that every expression,
 * row and objective is made of. `SumBuilder` adds them up. Since sums never change, they share
 * their lists of ids and coefficients freely, which saves a large model much memory.
 */
import { LARGE_ARRAY, SHORT_SCAN } from "../../base/budgets.ts";
import { addDecimals, SUM_ERROR } from "../../base/rounding.ts";
import { FIRST_NODE, SCRATCH } from "./ids.ts";

/** `constant + Σ coefficients[k] · ids[k]`. Ids ascend, so nodes come last. No coefficient is 0. */
export interface Affine {
  readonly constant: number;
  readonly ids: readonly number[];
  readonly coefficients: readonly number[];
}

const NONE: readonly number[] = [];
const UNIT: readonly number[] = [1];

/** The sum that has no terms. */
export function constant(value: number): Affine {
  return { constant: value, ids: NONE, coefficients: NONE };
}

/** A multiple of one variable or node. */
export function term(id: number, coefficient = 1): Affine {
  return { constant: 0, ids: [id], coefficients: coefficient === 1 ? UNIT : [coefficient] };
}

export function isConstant(sum: Affine): boolean {
  return sum.ids.length === 0;
}

/** Whether the sum holds no node. It may have a constant. */
export function isLinear(sum: Affine): boolean {
  return sum.ids.length === 0 || sum.ids[sum.ids.length - 1] < FIRST_NODE;
}

/** The sum plus a number. Constants that cancel are added as the decimals that they stand for. */
export function shift(sum: Affine, amount: number): Affine {
  return {
    constant: addDecimals(sum.constant, amount),
    ids: sum.ids,
    coefficients: sum.coefficients,
  };
}

/** The sum times a number. */
export function scale(sum: Affine, factor: number): Affine {
  if (factor === 1) return sum;
  if (factor === 0) return constant(0);
  const coefficients = sum.coefficients.slice();
  for (let k = 0; k < coefficients.length; k++) coefficients[k] *= factor;
  return { constant: sum.constant * factor, ids: sum.ids, coefficients };
}

export function subtract(a: Affine, b: Affine): Affine {
  if (isConstant(b)) return shift(a, -b.constant);
  return new SumBuilder().add(a).add(b, -1).build();
}

/** The sum of some terms, which may come in any order and repeat ids. */
export function sumOf(
  terms: readonly { readonly id: number; readonly coefficient: number }[],
): Affine {
  const sum = new SumBuilder();
  for (const { id, coefficient } of terms) sum.addTerm(id, coefficient);
  return sum.build();
}

/** Whether two lists are exactly equal. */
export function sameNumbers(a: readonly number[], b: readonly number[]): boolean {
  if (a === b) return true;
  if (a.length !== b.length) return false;
  for (let k = 0; k < a.length; k++) if (a[k] !== b[k]) return false;
  return true;
}

/** Whether two sums are exactly equal. */
export function sameAffine(a: Affine, b: Affine): boolean {
  return a.constant === b.constant && sameNumbers(a.ids, b.ids) &&
    sameNumbers(a.coefficients, b.coefficients);
}

/** The factor that turns `b`'s terms into `a`'s but for rounding, or 0 if none does. Constants are ignored. */
export function ratio(a: Affine, b: Affine): number {
  if (!sameNumbers(a.ids, b.ids) || isConstant(a)) return 0;
  const factor = a.coefficients[0] / b.coefficients[0];
  const matches = a.coefficients.every((entry, k) => cancels(entry, -factor * b.coefficients[k]));
  return matches ? factor : 0;
}

/** Whether `a + b` is zero but for rounding, as (0.1 + 0.2) - 0.3 is. */
export function cancels(a: number, b: number): boolean {
  return Math.abs(a + b) < SUM_ERROR * Math.abs(a) || a + b === 0;
}

/** The largest magnitude among the coefficients, or 0 if there are none. */
export function largestCoefficient({ coefficients }: Pick<Affine, "coefficients">): number {
  return coefficients.reduce((max, coefficient) => Math.max(max, Math.abs(coefficient)), 0);
}

/** Substitutes a sum for each id that has an image. If none has, the result is the same object. */
export function replaceIn(sum: Affine, images: ReadonlyMap<number, Affine>): Affine {
  if (!sum.ids.some((id) => images.has(id))) return sum;
  const result = new SumBuilder();
  result.constant = sum.constant;
  for (let k = 0; k < sum.ids.length; k++) {
    const image = images.get(sum.ids[k]);
    if (image) result.add(image, sum.coefficients[k]);
    else result.addTerm(sum.ids[k], sum.coefficients[k]);
  }
  return result.build();
}

/** Room for a builder's terms. Only a prefix of each list is in use. */
interface Buffers {
  ids: number[];
  coefficients: number[];
}

/** Buffers that no builder holds. Growing new ones would be most of a large model's garbage. */
const bufferPool: Buffers[] = [];

/** Collects terms in any order, in linear time if their ids ascend. It can be used again after `build`. */
export class SumBuilder {
  constant = 0;
  private buffers?: Buffers;
  private count = 0;
  /** Whether the ids so far ascend strictly. */
  private isSorted = true;
  /** A long sum that was added first. It is copied to the buffers only if more terms follow. */
  private uncopied?: Affine;

  addTerm(id: number, coefficient: number): this {
    if (coefficient === 0) return this;
    if (this.uncopied) this.copyTerms(this.uncopied);
    // The fraction makes the engine store the coefficients as doubles from the start.
    this.buffers ??= bufferPool.pop() ?? { ids: [0], coefficients: [0.5] };
    const { ids, coefficients } = this.buffers;
    if (this.count > 0 && id <= ids[this.count - 1]) this.isSorted = false;
    ids[this.count] = id;
    coefficients[this.count] = coefficient;
    this.count++;
    return this;
  }

  /** Adds `factor` times a sum. */
  add(sum: Affine, factor = 1): this {
    if (sum.constant !== 0) this.constant = addDecimals(this.constant, factor * sum.constant);
    if (sum.ids.length > SHORT_SCAN && factor === 1 && !this.buffers && !this.uncopied) {
      this.uncopied = sum;
      return this;
    }
    for (let k = 0; k < sum.ids.length; k++) this.addTerm(sum.ids[k], factor * sum.coefficients[k]);
    return this;
  }

  private copyTerms({ ids, coefficients }: Affine): void {
    this.uncopied = undefined;
    for (let k = 0; k < ids.length; k++) this.addTerm(ids[k], coefficients[k]);
  }

  /** Returns the sum, and empties the builder. */
  build(): Affine {
    const { buffers, uncopied } = this;
    let sum: Affine;
    if (uncopied) {
      sum = { constant: this.constant, ids: uncopied.ids, coefficients: uncopied.coefficients };
    } else if (buffers) {
      const count = this.isSorted ? this.count : sortAndMerge(buffers, this.count);
      sum = {
        constant: this.constant,
        ids: sharedIds(buffers.ids, count),
        coefficients: sharedCoefficients(buffers.coefficients, count),
      };
      if (buffers.ids.length <= LARGE_ARRAY) bufferPool.push(buffers);
    } else sum = constant(this.constant);
    this.constant = 0;
    this.buffers = undefined;
    this.count = 0;
    this.isSorted = true;
    this.uncopied = undefined;
    return sum;
  }
}

/** The lists that `sharedIds` and `sharedCoefficients` last copied, for the next sum to share. */
let lastLongIds = NONE;
let lastShortCoefficients = NONE;

/** The first `count` ids. The rows of a dense matrix all have the same, and share one list. */
function sharedIds(ids: number[], count: number): readonly number[] {
  if (count <= SHORT_SCAN) return ids.slice(0, count);
  const isSame = lastLongIds.length === count && lastLongIds.every((id, k) => id === ids[k]);
  if (!isSame) lastLongIds = ids.slice(0, count);
  return lastLongIds;
}

/** The first `count` coefficients. The short rows of one `for` clause mostly share one list. */
function sharedCoefficients(coefficients: number[], count: number): readonly number[] {
  if (count === 1 && coefficients[0] === 1) return UNIT;
  if (count > SHORT_SCAN) return coefficients.slice(0, count);
  let isSame = lastShortCoefficients.length === count;
  for (let k = 0; isSame && k < count; k++) isSame = lastShortCoefficients[k] === coefficients[k];
  if (!isSame) lastShortCoefficients = coefficients.slice(0, count);
  return lastShortCoefficients;
}

/**
 * Adds up the coefficients of each id in their order of arrival, drops those that cancel, and sorts
 * by id, all in place. Returns how many terms are left.
 */
function sortAndMerge({ ids, coefficients }: Buffers, count: number): number {
  // `SCRATCH` holds each id's position among the distinct ones, plus 1.
  let distinct = 0;
  for (let k = 0; k < count; k++) {
    const id = ids[k];
    const at = SCRATCH.get(id) - 1;
    if (at >= 0) {
      coefficients[at] = cancels(coefficients[at], coefficients[k])
        ? 0
        : addDecimals(coefficients[at], coefficients[k]);
      continue;
    }
    ids[distinct] = id;
    coefficients[distinct] = coefficients[k];
    distinct++;
    SCRATCH.set(id, distinct);
  }
  if (distinct > SHORT_SCAN) {
    const totals = coefficients.slice(0, distinct);
    sortMarkedIds(ids, distinct);
    for (let k = 0; k < distinct; k++) coefficients[k] = totals[SCRATCH.get(ids[k]) - 1];
  }
  // An insertion sort, which for a long sum, sorted above, only drops the zeros.
  let kept = 0;
  for (let k = 0; k < distinct; k++) {
    const id = ids[k];
    const coefficient = coefficients[k];
    SCRATCH.set(id, 0);
    if (coefficient === 0) continue;
    let at = kept++;
    for (; at > 0 && ids[at - 1] > id; at--) {
      ids[at] = ids[at - 1];
      coefficients[at] = coefficients[at - 1];
    }
    ids[at] = id;
    coefficients[at] = coefficient;
  }
  return kept;
}

/** Sorts the first `count` ids, which are just those set in `SCRATCH`, by a scan if that is cheaper. */
function sortMarkedIds(ids: number[], count: number): void {
  let min = ids[0];
  let max = ids[0];
  for (let k = 1; k < count; k++) {
    if (ids[k] < min) min = ids[k];
    else if (ids[k] > max) max = ids[k];
  }
  if (max - min > count * Math.log2(count)) {
    new Int32Array(ids.slice(0, count)).sort().forEach((id, k) => ids[k] = id);
    return;
  }
  for (let id = min, k = 0; id <= max; id++) if (SCRATCH.get(id) !== 0) ids[k++] = id;
}
