/**
 * The one-hot, or direct, encoding of discrete variables: a binary for each value, of which exactly
 * one is 1. Every function of the variable is then linear in those binaries, and `allDifferent`
 * becomes the rows of an assignment problem.
 */
import { appended } from "../../base/lists.ts";
import { addDecimals } from "../../base/rounding.ts";
import {
  type Affine,
  isConstant,
  scale,
  shift,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { not, TRUE } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import { nextIn } from "../../problem/domain.ts";
import type { Draft } from "../extension/draft.ts";

/** The one-hot encoding of one variable. */
export interface ValueEncoding {
  readonly variable: number;
  /** The variable's values, ascending. */
  readonly values: readonly number[];
  /** For each value: a sum that is 1 if the variable has that value, and else 0. */
  readonly literals: readonly Affine[];
}

/**
 * A function of an encoded variable as a linear sum. `valueAt` gets each value and its index in
 * `values`.
 */
export function tabulate(
  { values, literals }: ValueEncoding,
  valueAt: (value: number, index: number) => number,
): Affine {
  const sum = new SumBuilder();
  values.forEach((value, index) => sum.add(literals[index], valueAt(value, index)));
  return sum.build();
}

/**
 * Whether `allDifferent` of these items suits an assignment: each has at most one variable, and
 * their values are few.
 */
export function isAssignable(draft: Draft, items: readonly Affine[]): boolean {
  if (!items.length || items.some(({ ids }) => ids.length > 1)) return false;
  const { maxAssignmentBinaries, valueBinariesPerTerm } = draft.settings;
  const binaries = items.reduce(
    (sum, { ids }) => sum + (ids.length ? draft.valueCount(ids[0]) : 1),
    0,
  );
  const pairs = items.length * Math.max(1, items.length - 1) / 2;
  return binaries <= Math.min(maxAssignmentBinaries, valueBinariesPerTerm * pairs);
}

/** The encodings of one draft. Each is added when it is first asked for. */
export class ValueEncodings {
  /**
   * Each encoding that has binaries of its own, under its variable's id and under each binary's.
   */
  readonly byId: Map<number, ValueEncoding> = new Map();

  constructor(private readonly draft: Draft) {}

  /** Whether a variable's encoding would add no binaries. */
  isAvailable(j: number): boolean {
    return this.byId.get(j)?.variable === j || this.draft.valueCount(j) <= 2;
  }

  /**
   * The encoding of a variable that has finitely many values. With two, the variable is its own
   * binary.
   */
  of(j: number): ValueEncoding {
    const { draft, byId } = this;
    if (byId.get(j)?.variable === j) return byId.get(j)!;
    const values: number[] = [];
    let next = draft.box.lower[j];
    while (next <= draft.box.upper[j] && next !== values.at(-1)) {
      values.push(next);
      next = nextIn(draft.domains[j], next, 1);
    }
    if (values.length < 2) return { variable: j, values, literals: [TRUE] };
    if (values.length === 2) {
      const isUpper = draft.upperLiteral(j);
      return { variable: j, values, literals: [not(isUpper), isUpper] };
    }
    const literals = values.map((value) =>
      draft.addBinary(draft.graph.apply("isZero", [shift(term(j), -value)]))
    );
    const encoding = { variable: j, values, literals };
    draft.require(total(literals), 1, 1);
    draft.require(subtract(tabulate(encoding, (value) => value), term(j)), 0, 0);
    for (const { ids } of [term(j), ...literals]) byId.set(ids[0], encoding);
    return encoding;
  }

  /**
   * Requires that no two items be equal wherever the guard is 0. False, with nothing added, unless
   * they are assignable.
   */
  tryAllDifferent(items: readonly Affine[], guard: Affine): boolean {
    const { draft } = this;
    if (!isAssignable(draft, items)) return false;
    /** By value of an item: for each item that can have it, the literal that says that it does. */
    const takers = new Map<number, Affine[]>();
    for (const item of items) {
      const { values, literals } = isConstant(item)
        ? { values: [0], literals: [TRUE] }
        : this.of(item.ids[0]);
      for (const [index, value] of values.entries()) {
        const exact = addDecimals((item.coefficients[0] ?? 0) * value, item.constant);
        // Doubles hold 15 decimal digits, so this makes 3 * 0.1 and 0.3 one value.
        const key = Number(exact.toPrecision(15));
        takers.set(key, appended(takers.get(key), literals[index]));
      }
    }
    // With as many values as items, each value is taken exactly once.
    const isPermutation = takers.size === items.length && isConstant(guard);
    for (const literals of takers.values()) {
      if (literals.length === 1 && !isPermutation) continue;
      const count = subtract(total(literals), scale(guard, literals.length - 1));
      draft.require(count, isPermutation ? 1 : -Infinity, 1);
    }
    return true;
  }
}
