/**
 * Affine sums of variables and graph nodes: the immutable sparse vectors that every expression,
 * row and objective is made of. `SumBuilder` adds them up. Since sums never change, they share
 * their lists of ids and coefficients freely, which saves a large model much memory.
 */
import { LIMITS } from "../../base/limits.ts";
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
  readonly ids: number[];
  readonly coefficients: number[];
}

/** Buffers that no builder holds. Growing new ones would be most of a large model's garbage. */
const bufferPool: Buffers[] = [];

/**
 * The sum that was built last. The next one shares each list that it has in common with it: the
 * rows of a dense matrix have the same ids, and those of a `for` clause mostly the same coefficients.
 */
let lastBuilt: Affine = constant(0);

/** Collects terms in any order, in linear time if their ids ascend. `build` leaves it empty. */
export class SumBuilder {
  constant = 0;
  private buffers?: Buffers;
  private count = 0;
  /** The id of the last term, or Infinity once the ids have ceased to ascend strictly. */
  private lastId = -1;

  addTerm(id: number, coefficient: number): this {
    if (coefficient === 0) return this;
    // The fraction makes the engine store the coefficients as doubles from the start.
    this.buffers ??= bufferPool.pop() ?? { ids: [0], coefficients: [0.5] };
    this.buffers.ids[this.count] = id;
    this.buffers.coefficients[this.count] = coefficient;
    this.count++;
    this.lastId = id > this.lastId ? id : Infinity;
    return this;
  }

  /** Adds `factor` times a sum. */
  add(sum: Affine, factor = 1): this {
    if (sum.constant !== 0) this.constant = addDecimals(this.constant, factor * sum.constant);
    for (let k = 0; k < sum.ids.length; k++) this.addTerm(sum.ids[k], factor * sum.coefficients[k]);
    return this;
  }

  /** Returns the sum, and empties the builder. */
  build(): Affine {
    const { buffers } = this;
    let sum = constant(this.constant);
    if (buffers) {
      const count = this.lastId < Infinity ? this.count : sortAndMerge(buffers, this.count);
      sum = {
        constant: this.constant,
        ids: prefixOf(buffers.ids, count, lastBuilt.ids),
        coefficients: prefixOf(buffers.coefficients, count, lastBuilt.coefficients),
      };
      lastBuilt = sum;
      // Few sums have more terms than a model may have variables, so larger buffers are freed.
      if (buffers.ids.length <= LIMITS.variables) bufferPool.push(buffers);
    }
    this.constant = 0;
    this.buffers = undefined;
    this.count = 0;
    this.lastId = -1;
    return sum;
  }
}

/** The first `count` numbers of a buffer: the known list if they equal it, and else a copy. */
function prefixOf(buffer: number[], count: number, known: readonly number[]): readonly number[] {
  const isKnown = known.length === count && known.every((entry, k) => entry === buffer[k]);
  return isKnown ? known : buffer.slice(0, count);
}

/**
 * Adds up the coefficients of each id in their order of arrival, drops those that cancel, and sorts
 * by id, all in place. Returns how many terms are left.
 */
function sortAndMerge({ ids, coefficients }: Buffers, count: number): number {
  // `SCRATCH` holds each id's position in `totals`, whose first entry stands for an id not yet met.
  const distinct: number[] = [];
  const totals = [0];
  for (let k = 0; k < count; k++) {
    const at = SCRATCH.get(ids[k]);
    if (at === 0) {
      SCRATCH.set(ids[k], totals.length);
      distinct.push(ids[k]);
      totals.push(coefficients[k]);
    } else if (cancels(totals[at], coefficients[k])) totals[at] = 0;
    else totals[at] = addDecimals(totals[at], coefficients[k]);
  }
  let kept = 0;
  for (const id of distinct.sort((a, b) => a - b)) {
    const total = totals[SCRATCH.get(id)];
    if (total === 0) continue;
    ids[kept] = id;
    coefficients[kept] = total;
    kept++;
  }
  SCRATCH.clear(distinct);
  return kept;
}
