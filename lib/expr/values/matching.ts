/**
 * Comparisons and membership for data that are keys: text, dates, codes, tuples and rows of tables.
 * Nothing here depends on a variable, so each result is a boolean or an array of 0 and 1. What
 * makes two cells the same key is defined in keys/keys.ts.
 */
import { AmbiguityError, counted, ModelError, show } from "../../base/error.ts";
import { type Affine, constant } from "../graph/affine.ts";
import { areNearlyEqual } from "../functions/logic.ts";
import { FALSE, TRUE } from "../graph/truth.ts";
import type { Comparison } from "../syntax/syntax.ts";
import {
  compareMoments,
  isAmbiguousDate,
  isIsoDay,
  parseMoment,
  parseTimeOfDay,
} from "../keys/dates.ts";
import {
  type Collection,
  describeEntry,
  entriesOf,
  type Entry,
  entryAt,
  indexSetOf,
  isDictionary,
  isList,
  isRow,
  isValue,
  keyFrom,
  leadingAxis,
  lengthOf,
} from "./entries.ts";
import { type Cell, isBlank, isTextKey, likenessOf, parseNumber, showKey } from "../keys/keys.ts";
import { permutationByKey, unalignedDictionaryError } from "../keys/pairing.ts";
import { isTensor, stack, type Tensor, type Value } from "./tensor.ts";

/**
 * Whether one list of the data has both of two spellings of a number, which makes them distinct
 * codes.
 */
export type AreCodes = (a: string, b: string) => boolean;

/** Whether `a operator b` holds for two keys. Rows of one table compare by their order in it. */
export function isRelated(a: Entry, operator: Comparison, b: Entry, areCodes: AreCodes): boolean {
  const areRows = isRow(a) && isRow(b) && a.table === b.table;
  const left = areRows ? [a.row] : requireKey(a);
  const right = areRows ? [b.row] : requireKey(b);
  if (operator === "==" || operator === "!=") {
    // A literal or a computed number has no spelling, so it is never a code.
    const isComputed = [a, b].some((side) => isValue(side) && !isTensor(side));
    return areEqual(left, right, isComputed ? () => false : areCodes) === (operator === "==");
  }
  if (left.length + right.length > 2) throw unorderedError(left, right);
  const order = compareCells(left[0], right[0]);
  if (order === 0) return operator.includes("=");
  return operator.includes(order < 0 ? "<" : ">");
}

/**
 * Whether two keys are equal. Throws for texts such as "1.1" and "1.10", unless they are known
 * codes.
 */
function areEqual(left: readonly Cell[], right: readonly Cell[], areCodes: AreCodes): boolean {
  return left.length === right.length && left.every((a, k) => {
    const b = right[k];
    const likeness = likenessOf(a, b);
    if (likeness === "same" || !likeness) return likeness === "same";
    if (areCodes(String(a), String(b))) return false;
    if (likeness === "near" || typeof a !== "string" || typeof b !== "string") return true;
    throw new AmbiguityError(
      `${show(a)} and ${show(b)} are one number, but two codes. Write them alike, or to compare ` +
        "numbers write a - b == 0.",
    );
  });
}

/**
 * Negative if `a` comes first, 0 for a tie, and else positive. Numbers, dates and times of day have
 * their natural order, and other text that of its code units. Throws for cells of different kinds.
 */
function compareCells(a: Cell, b: Cell): number {
  // A filter on a column of days would spend most of its time on parsing them.
  if (isIsoDay(a) && isIsoDay(b)) return Number(a > b) - Number(a < b);
  const first = parseMoment(a);
  const second = parseMoment(b);
  if (first && second) return compareMoments(first, second);
  if (isBlank(a) || isBlank(b)) {
    throw new AmbiguityError(
      `a blank is neither before nor after ${show(isBlank(a) ? b : a)}. ` +
        'Fill it in, or first test with != "".',
    );
  }
  const u = parseNumber(a);
  const v = parseNumber(b);
  if (!Number.isNaN(u + v)) {
    const areLongCodes = isTextKey(a) && isTextKey(b);
    if (areLongCodes) return Number(BigInt(a) - BigInt(b));
    return areNearlyEqual(u, v) ? 0 : u - v;
  }
  if (typeof a !== "string" || typeof b !== "string") throw unorderedError([a], [b]);
  const timeDifference = parseTimeOfDay(a) - parseTimeOfDay(b);
  if (!Number.isNaN(timeDifference)) return timeDifference;
  // Beside a date, any other text is taken for a date in an unknown format.
  const notDate = first ? b : a;
  const ambiguous = first || second ? notDate : [a, b].find(isAmbiguousDate);
  if (ambiguous !== undefined) {
    throw new AmbiguityError(
      `the order of ${show(a)} and ${show(b)} is not known, since ${
        show(ambiguous)
      } is no date that ` +
        "starts with the year. Give dates as Date values, or as text such as 2026-03-15.",
    );
  }
  if (!Number.isNaN(u) || !Number.isNaN(v)) throw unorderedError([a], [b]);
  return Number(a > b) - Number(a < b);
}

function unorderedError(left: readonly Cell[], right: readonly Cell[]): ModelError {
  return new ModelError(`${showKey(left)} and ${showKey(right)} have no order.`);
}

function requireKey(entry: Entry): Cell[] {
  const key = keyFrom(entry);
  if (key.length) return key;
  throw new ModelError("a row with no key cannot be compared. Compare one of its columns.");
}

/**
 * Applies a test to the operands element by element, at any depth, and gives 0 or 1 for each. A
 * scalar is broadcast, and lists with keys are aligned by key.
 */
export function testElementwise(
  sides: readonly Entry[],
  holds: (scalars: readonly Entry[]) => boolean,
): Value {
  const lists = sides.filter(isList);
  if (!lists.length) return holds(sides) ? TRUE : FALSE;
  const lead = lists.find((list) => leadingAxis(list) && !isDictionary(list)) ?? lists[0];
  const length = lengthOf(lead);
  const axis = leadingAxis(lead);
  const permutations = sides.map((side) => {
    if (!isList(side) || side === lead) return undefined;
    const sideAxis = leadingAxis(side);
    const dictionary = [lead, side].find(isDictionary);
    if (dictionary && !(axis && (sideAxis || dictionary === side))) {
      throw unalignedDictionaryError(dictionary.axis);
    }
    const permutation = axis && sideAxis && permutationByKey(axis, sideAxis);
    if (lengthOf(side) === length) return permutation;
    throw new ModelError(
      `mismatched shapes: cannot compare ${describeEntry(lead)} and ${describeEntry(side)}.`,
    );
  });
  const truths = Array.from(
    { length },
    (_, k) =>
      testElementwise(
        sides.map((side, s) => isList(side) ? entryAt(side, permutations[s]?.[k] ?? k) : side),
        holds,
      ),
  );
  return stack(truths, axis);
}

/**
 * `sought in list`, for one key or for each of a list of keys. If the members of `list` are tuples,
 * a flat `sought` is one tuple. An empty `list` cannot show that, so `isTuple` then decides. `name`
 * is the text of `list`, for errors.
 */
export function membership(
  sought: Entry,
  list: Tensor | Collection,
  name: string,
  isTuple: boolean,
  areCodes: AreCodes,
): Value {
  if (!lengthOf(list)) return isTuple ? FALSE : testElementwise([sought], () => false);
  const set = indexSetOf(list, name);
  const has = (entry: Entry): boolean => {
    if (isRow(entry) && entry.table.axis === set.base) return set.positionFromBase(entry.row) >= 0;
    const key = requireKey(entry);
    if (key.length === set.keyLength) {
      return set.candidates(key).some((at) => areEqual(key, set.keyAt(at), areCodes));
    }
    throw new ModelError(
      `${showKey(key)} cannot be in ${name}, whose keys have ${counted(set.keyLength, "part")}.`,
    );
  };
  if (set.keyLength < 2 || !isList(sought)) {
    return testElementwise([sought], ([entry]) => has(entry));
  }
  const truthOf = (entry: Entry): Affine => constant(Number(has(entry)));
  const tuples = entriesOf(sought);
  return tuples.some((entry) => isList(entry) || isRow(entry))
    ? stack(tuples.map(truthOf), leadingAxis(sought))
    : truthOf(sought);
}
