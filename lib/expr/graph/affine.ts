import { addDecimals } from "../../base/rounding.ts";
import { FIRST_NODE, SCRATCH } from "./ids.ts";

/** A constant plus a weighted sum of variables and graph nodes. Ids ascend; no weight is zero. */
export interface Affine {
  readonly constant: number;
  readonly ids: readonly number[];
  readonly coefficients: readonly number[];
}

const NONE: readonly number[] = [];
const UNIT: readonly number[] = [1];

export function constant(value: number): Affine {
  return { constant: value, ids: NONE, coefficients: NONE };
}

export function term(id: number, coefficient = 1): Affine {
  return { constant: 0, ids: [id], coefficients: coefficient === 1 ? UNIT : [coefficient] };
}

export function isConstant(sum: Affine): boolean {
  return sum.ids.length === 0;
}

/** Whether the sum holds variables only. */
export function isLinear(sum: Affine): boolean {
  return sum.ids.length === 0 || sum.ids[sum.ids.length - 1] < FIRST_NODE;
}

export function shift(sum: Affine, amount: number): Affine {
  return {
    constant: addDecimals(sum.constant, amount),
    ids: sum.ids,
    coefficients: sum.coefficients,
  };
}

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

export function sumOf(
  terms: readonly { readonly id: number; readonly coefficient: number }[],
): Affine {
  const sum = new SumBuilder();
  for (const { id, coefficient } of terms) sum.addTerm(id, coefficient);
  return sum.build();
}

export function sameAffine(a: Affine, b: Affine): boolean {
  if (a.constant !== b.constant || a.ids.length !== b.ids.length) return false;
  for (let k = 0; k < a.ids.length; k++) {
    if (a.ids[k] !== b.ids[k] || a.coefficients[k] !== b.coefficients[k]) return false;
  }
  return true;
}

/** The factor by which `b`'s weights become `a`'s, constants aside; 0 if there is none. */
export function ratio(a: Affine, b: Affine): number {
  if (a.ids.length !== b.ids.length || isConstant(a)) return 0;
  const factor = a.coefficients[0] / b.coefficients[0];
  const matches = a.ids.every((id, k) =>
    id === b.ids[k] && cancels(a.coefficients[k], -factor * b.coefficients[k])
  );
  return matches ? factor : 0;
}

/** Whether a sum is zero but for rounding, as in 0.1 + 0.2 - 0.3. */
export function cancels(a: number, b: number): boolean {
  return Math.abs(a + b) < 4e-16 * Math.abs(a) || a + b === 0;
}

/** Room for a builder's terms. It is used again, since growing arrays would be most of a large model's garbage. */
interface Buffers {
  ids: number[];
  coefficients: number[];
}

const SPARE: Buffers[] = [];
/** Longer buffers are not kept, and up to this many terms are sorted by insertion. */
const LONGEST_SPARE = 65_536;
const FEW_TERMS = 24;
/** The rows of a dense matrix have the same ids, and share one list of them from this length on. */
const LONG_IDS = 100;
let lastLongIds = NONE;
let lastShortWeights = NONE;

/** Collects terms in any order, in time linear in their number when they arrive sorted. `build` empties it. */
export class SumBuilder {
  constant = 0;
  private buffers?: Buffers;
  private count = 0;
  private sorted = true;
  /** A long sum that came first. It is copied only if more terms follow. */
  private sole?: Affine;

  addTerm(id: number, coefficient: number): this {
    if (coefficient === 0) return this;
    if (this.sole) this.copySole(this.sole);
    const { ids, coefficients } = this.buffers ??= SPARE.pop() ?? { ids: [0], coefficients: [0.5] };
    if (this.count > 0 && id <= ids[this.count - 1]) this.sorted = false;
    ids[this.count] = id;
    coefficients[this.count++] = coefficient;
    return this;
  }

  add(sum: Affine, factor = 1): this {
    if (sum.constant !== 0) this.constant = addDecimals(this.constant, factor * sum.constant);
    if (sum.ids.length >= LONG_IDS && factor === 1 && !this.buffers && !this.sole) this.sole = sum;
    else {for (let k = 0; k < sum.ids.length; k++) {
        this.addTerm(sum.ids[k], factor * sum.coefficients[k]);
      }}
    return this;
  }

  private copySole({ ids, coefficients }: Affine): void {
    this.sole = undefined;
    for (let k = 0; k < ids.length; k++) this.addTerm(ids[k], coefficients[k]);
  }

  build(): Affine {
    const { buffers, sorted, sole } = this;
    if (sole) {
      const sum = { constant: this.constant, ids: sole.ids, coefficients: sole.coefficients };
      this.sole = undefined;
      this.constant = 0;
      return sum;
    }
    if (!buffers) return constant(this.constant);
    const count = sorted ? this.count : merge(buffers, this.count);
    const { ids, coefficients } = buffers;
    const sum = {
      constant: this.constant,
      ids: count < LONG_IDS ? ids.slice(0, count) : sharedIds(ids, count),
      coefficients: count === 1 && coefficients[0] === 1
        ? UNIT
        : sharedWeights(coefficients, count),
    };
    if (ids.length <= LONGEST_SPARE) SPARE.push(buffers);
    this.buffers = undefined;
    this.constant = this.count = 0;
    this.sorted = true;
    return sum;
  }
}

/** The short rows of one clause mostly have the same weights, and then share one list of them. */
function sharedWeights(coefficients: number[], count: number): readonly number[] {
  if (count > FEW_TERMS) return coefficients.slice(0, count);
  let isSame = lastShortWeights.length === count;
  for (let k = 0; isSame && k < count; k++) isSame = lastShortWeights[k] === coefficients[k];
  return isSame ? lastShortWeights : lastShortWeights = coefficients.slice(0, count);
}

function sharedIds(ids: number[], count: number): readonly number[] {
  const isSame = lastLongIds.length === count && lastLongIds.every((id, k) => id === ids[k]);
  if (isSame) return lastLongIds;
  const own = ids.slice(0, count);
  // A row that only lacks a few entries does not take the place of the full one.
  if (count >= lastLongIds.length || count < 0.9 * lastLongIds.length) lastLongIds = own;
  return own;
}

/** Adds up the weights of each id, in their order of arrival, and sorts. Returns how many are left. */
function merge({ ids, coefficients }: Buffers, count: number): number {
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
    coefficients[distinct++] = coefficients[k];
    SCRATCH.set(id, distinct);
  }
  if (distinct > FEW_TERMS) {
    const totals = coefficients.slice(0, distinct);
    sortIds(ids, distinct);
    for (let k = 0; k < distinct; k++) coefficients[k] = totals[SCRATCH.get(ids[k]) - 1];
  }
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

/** The ids are those set in `SCRATCH`. If they lie close together, a scan of that is faster than a sort. */
function sortIds(ids: number[], count: number): void {
  let least = ids[0];
  let most = ids[0];
  for (let k = 1; k < count; k++) {
    if (ids[k] < least) least = ids[k];
    else if (ids[k] > most) most = ids[k];
  }
  if (most - least > 8 * count) {
    new Int32Array(ids.slice(0, count)).sort().forEach((id, k) => ids[k] = id);
  } else for (let id = least, k = 0; id <= most; id++) if (SCRATCH.get(id) !== 0) ids[k++] = id;
}

/** The largest magnitude among the weights, or 0 if there are none. */
export function largestCoefficient({ coefficients }: Pick<Affine, "coefficients">): number {
  return coefficients.reduce((most, coefficient) => Math.max(most, Math.abs(coefficient)), 0);
}

/** The sum with each id that has an image replaced by it. It is the same object if none has. */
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
