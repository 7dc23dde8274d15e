import { addDecimals } from "../rounding.ts";

/** Ids below this are variables. Id `FIRST_NODE + k` is node `k` of the graph. */
export const FIRST_NODE = 1 << 24;

/** A constant plus a weighted sum of variables and graph nodes. Ids ascend; no weight is zero. */
export interface Affine {
  readonly constant: number;
  readonly ids: readonly number[];
  readonly weights: readonly number[];
}

const NONE: readonly number[] = [];

export function constant(value: number): Affine {
  return { constant: value, ids: NONE, weights: NONE };
}

export function term(id: number, weight = 1): Affine {
  return { constant: 0, ids: [id], weights: [weight] };
}

export function isConstant(sum: Affine): boolean {
  return sum.ids.length === 0;
}

/** Whether the sum holds variables only. */
export function isLinear(sum: Affine): boolean {
  return sum.ids.length === 0 || sum.ids[sum.ids.length - 1] < FIRST_NODE;
}

export function shift(sum: Affine, amount: number): Affine {
  return { constant: addDecimals(sum.constant, amount), ids: sum.ids, weights: sum.weights };
}

export function scale(sum: Affine, factor: number): Affine {
  if (factor === 1) return sum;
  if (factor === 0) return constant(0);
  const weights = sum.weights.slice();
  for (let k = 0; k < weights.length; k++) weights[k] *= factor;
  return { constant: sum.constant * factor, ids: sum.ids, weights };
}

export function subtract(a: Affine, b: Affine): Affine {
  if (isConstant(b)) return shift(a, -b.constant);
  return new SumBuilder().add(a).add(b, -1).build();
}

export function sameAffine(a: Affine, b: Affine): boolean {
  if (a.constant !== b.constant || a.ids.length !== b.ids.length) return false;
  for (let k = 0; k < a.ids.length; k++) {
    if (a.ids[k] !== b.ids[k] || a.weights[k] !== b.weights[k]) return false;
  }
  return true;
}

/** The factor by which `b`'s weights become `a`'s, constants aside; 0 if there is none. */
export function ratio(a: Affine, b: Affine): number {
  if (a.ids.length !== b.ids.length || isConstant(a)) return 0;
  const factor = a.weights[0] / b.weights[0];
  const matches = a.ids.every((id, k) =>
    id === b.ids[k] && cancels(a.weights[k], -factor * b.weights[k])
  );
  return matches ? factor : 0;
}

/** Whether a sum is zero but for rounding, as in 0.1 + 0.2 - 0.3. */
export function cancels(a: number, b: number): boolean {
  return Math.abs(a + b) < 4e-16 * Math.abs(a) || a + b === 0;
}

/** Collects terms in any order, in time linear in their number when they arrive sorted. */
export class SumBuilder {
  constant = 0;
  private readonly ids: number[] = [];
  private readonly weights: number[] = [];
  private sorted = true;

  addTerm(id: number, weight: number): this {
    if (weight === 0) return this;
    const count = this.ids.length;
    if (count > 0 && id <= this.ids[count - 1]) this.sorted = false;
    this.ids.push(id);
    this.weights.push(weight);
    return this;
  }

  add(sum: Affine, factor = 1): this {
    if (sum.constant !== 0) this.constant = addDecimals(this.constant, factor * sum.constant);
    for (let k = 0; k < sum.ids.length; k++) this.addTerm(sum.ids[k], factor * sum.weights[k]);
    return this;
  }

  build(): Affine {
    // The copies drop the spare room that pushing has reserved.
    if (this.sorted) {
      return { constant: this.constant, ids: this.ids.slice(), weights: this.weights.slice() };
    }
    const totals = new Map<number, number>();
    for (let k = 0; k < this.ids.length; k++) {
      const total = totals.get(this.ids[k]) ?? 0;
      totals.set(
        this.ids[k],
        cancels(total, this.weights[k]) ? 0 : addDecimals(total, this.weights[k]),
      );
    }
    const merged = new SumBuilder();
    merged.constant = this.constant;
    for (const id of Int32Array.from(totals.keys()).sort()) merged.addTerm(id, totals.get(id)!);
    return merged.build();
  }
}

/** The largest magnitude among the weights, or 0 if there are none. */
export function largestWeight({ weights }: Pick<Affine, "weights">): number {
  return weights.reduce((most, weight) => Math.max(most, Math.abs(weight)), 0);
}
