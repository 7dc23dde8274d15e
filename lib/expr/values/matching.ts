/** Comparisons and membership among keys. */
import { AmbiguityError, ModelError, show } from "../../base/error.ts";
import { type Affine, constant } from "../graph/affine.ts";
import { areLevel, FALSE, TRUE } from "../graph/truth.ts";
import type { Comparison } from "../syntax/syntax.ts";
import { compareMoments, isOtherDate, momentIn, timeOfDayIn } from "../keys/dates.ts";
import {
  axisAlong,
  type Collection,
  describeEntry,
  entriesOf,
  type Entry,
  entryAt,
  isDictionary,
  isList,
  isRow,
  isValue,
  keyFrom,
  lengthOf,
  setOf,
} from "./entries.ts";
import { type Cell, isBlank, keyOf, likenessOf, numberIn, showKey } from "../keys/keys.ts";
import { pairing, unpaired } from "../keys/pairing.ts";
import { isTensor, stack, type Tensor, type Value } from "./tensor.ts";

/** Whether some list of the data holds both of two spellings of one number, which makes them two codes. */
export type AreCodes = (a: string, b: string) => boolean;

/** Rows are in their table's order. */
export function isRelated(a: Entry, operator: Comparison, b: Entry, areCodes: AreCodes): boolean {
  const areRows = isRow(a) && isRow(b) && a.table === b.table;
  const left = areRows ? [a.row] : keyIn(a);
  const right = areRows ? [b.row] : keyIn(b);
  if (operator === "==" || operator === "!=") {
    // A number that is written out or computed has no spelling.
    const isComputed = [a, b].some((own) => isValue(own) && !isTensor(own));
    return areEqual(left, right, isComputed ? () => false : areCodes) === (operator === "==");
  }
  if (left.length + right.length > 2) throw noOrder(left, right);
  const order = orderOf(left[0], right[0]);
  return operator.includes(order === 0 ? "=" : order < 0 ? "<" : ">");
}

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

/** Negative if `a` comes first. Text that is no date or time is in the order of its code units. */
function orderOf(a: Cell, b: Cell): number {
  if (isBlank(a) || isBlank(b)) {
    throw new AmbiguityError(
      `a blank is neither before nor after ${
        show(isBlank(a) ? b : a)
      }. Fill it in, or first test with != "".`,
    );
  }
  const u = numberIn(a);
  const v = numberIn(b);
  if (!Number.isNaN(u + v)) {
    const areLong = typeof keyOf(a) === "string" && typeof keyOf(b) === "string";
    return areLong ? Number(BigInt(a) - BigInt(b)) : areLevel(u, v) ? 0 : u - v;
  }
  if (typeof a !== "string" || typeof b !== "string") throw noOrder([a], [b]);
  const first = momentIn(a);
  const second = momentIn(b);
  if (first && second) return compareMoments(first, second);
  const apart = timeOfDayIn(a) - timeOfDayIn(b);
  if (!Number.isNaN(apart)) return apart;
  const odd = first ? b : second ? a : [a, b].find(isOtherDate);
  if (odd !== undefined) {
    throw new AmbiguityError(
      `the order of ${show(a)} and ${show(b)} is not known, since ${show(odd)} is no date that ` +
        "starts with the year. Give dates as Date values, or as text such as 2026-03-15.",
    );
  }
  if (!Number.isNaN(u) || !Number.isNaN(v)) throw noOrder([a], [b]);
  return a === b ? 0 : a < b ? -1 : 1;
}

function noOrder(left: readonly Cell[], right: readonly Cell[]): ModelError {
  return new ModelError(`${showKey(left)} and ${showKey(right)} have no order.`);
}

function keyIn(entry: Entry): Cell[] {
  const key = keyFrom(entry);
  if (key.length) return key;
  throw new ModelError("a row with no key cannot be compared. Compare one of its columns.");
}

/** A truth value for each element. A single entry pairs with every one, and lists with keys pair by key. */
export function matchAll(
  sides: readonly Entry[],
  holds: (own: readonly Entry[]) => boolean,
): Value {
  const lists = sides.filter(isList);
  if (!lists.length) return holds(sides) ? TRUE : FALSE;
  const lead = lists.find((list) => axisAlong(list) && !isDictionary(list)) ?? lists[0];
  const length = lengthOf(lead);
  const axis = axisAlong(lead);
  const orders = sides.map((side) => {
    if (!isList(side) || side === lead) return undefined;
    const own = axisAlong(side);
    const loose = [lead, side].find(isDictionary);
    if (loose && !(axis && (own || loose === side))) throw unpaired(loose.axis);
    const from = axis && own && pairing(axis, own);
    if (lengthOf(side) === length) return from;
    throw new ModelError(
      `mismatched shapes: cannot compare ${describeEntry(lead)} and ${describeEntry(side)}.`,
    );
  });
  const truths = Array.from(
    { length },
    (_, k) =>
      matchAll(
        sides.map((side, s) => isList(side) ? entryAt(side, orders[s]?.[k] ?? k) : side),
        holds,
      ),
  );
  return stack(truths, axis);
}

/** Whether a key is in a list, or each of a list of keys. Beside a list of tuples, or with `isTuple`, a flat list is one key. */
export function membership(
  sought: Entry,
  list: Tensor | Collection,
  name: string,
  isTuple: boolean,
  areCodes: AreCodes,
): Value {
  if (!lengthOf(list)) return isTuple ? FALSE : matchAll([sought], () => false);
  const set = setOf(list, name);
  const has = (entry: Entry): boolean => {
    if (isRow(entry) && entry.table.axis === set.base) return set.fromBase(entry.row) >= 0;
    const key = keyIn(entry);
    if (key.length === set.parts) {
      return set.near(key).some((at) => areEqual(key, set.keyAt(at), areCodes));
    }
    throw new ModelError(
      `${showKey(key)} cannot be in ${name}, whose keys have ${set.parts} part${
        set.parts === 1 ? "" : "s"
      }.`,
    );
  };
  if (set.parts < 2 || !isList(sought)) return matchAll([sought], ([entry]) => has(entry));
  const truthOf = (entry: Entry): Affine => constant(Number(has(entry)));
  const tuples = entriesOf(sought);
  return tuples.some((entry) => isList(entry) || isRow(entry))
    ? stack(tuples.map(truthOf), axisAlong(sought))
    : truthOf(sought);
}
