/** Comparisons and membership among keys. */
import { ModelError } from "../../base/error.ts";
import { type Affine, cancels, constant } from "../graph/affine.ts";
import { FALSE, TRUE } from "../graph/truth.ts";
import type { Comparison } from "../syntax/syntax.ts";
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
  keyFrom,
  lengthOf,
  setOf,
} from "./entries.ts";
import { type Cell, isSameKey, keyOf, showKey } from "./keys.ts";
import { stack, type Tensor, type Value } from "./tensor.ts";

/** Text is in the order of its code units, which suits ISO dates. Rows are in their table's order. */
export function isRelated(a: Entry, operator: Comparison, b: Entry): boolean {
  const areRows = isRow(a) && isRow(b) && a.table === b.table;
  const [left, right] = areRows ? [[a.row], [b.row]] : [keyIn(a), keyIn(b)];
  if (operator === "==" || operator === "!=") {
    const isSame = left.length === right.length && left.every((own, k) => isSameKey(own, right[k]));
    return isSame === (operator === "==");
  }
  const [u, v] = [keyOf(left[0]), keyOf(right[0])];
  if (typeof u !== typeof v || left.length + right.length > 2) {
    throw new ModelError(`${showKey(left)} and ${showKey(right)} have no order.`);
  }
  // As in mathjs, numbers that differ only by rounding are equal.
  const isLevel = u === v || (typeof u === "number" && cancels(u, -v));
  return operator.includes(isLevel ? "=" : u < v ? "<" : ">");
}

function keyIn(entry: Entry): Cell[] {
  const key = keyFrom(entry);
  if (key.length) return key;
  throw new ModelError("a row with no key cannot be compared. Compare one of its columns.");
}

/** A truth value for each element. A single entry pairs with every one. */
export function matchAll(
  sides: readonly Entry[],
  holds: (own: readonly Entry[]) => boolean,
): Value {
  const lists = sides.filter(isList);
  if (!lists.length) return holds(sides) ? TRUE : FALSE;
  const lead = lists.find((list) => !isDictionary(list)) ?? lists[0];
  const [length, axis] = [lengthOf(lead), axisAlong(lead)];
  const other = lists.find((list) => isDictionary(list) ? !axis : lengthOf(list) !== length);
  if (other) {
    throw new ModelError(
      `mismatched shapes: cannot compare ${describeEntry(lead)} and ${describeEntry(other)}.`,
    );
  }
  const at = (side: Entry, k: number): Entry =>
    !isList(side)
      ? side
      : entryAt(side, isDictionary(side) && side !== lead ? side.axis.require(axis!.keyAt(k)) : k);
  const truths = Array.from(
    { length },
    (_, k) => matchAll(sides.map((side) => at(side, k)), holds),
  );
  return length ? stack(truths, axis) : { shape: [0], items: [] };
}

/** Whether a key is in a list, or each of a list of keys. Beside a list of tuples, or with `isTuple`, a flat list is one key. */
export function membership(
  sought: Entry,
  list: Tensor | Collection,
  name: string,
  isTuple: boolean,
): Value {
  if (!lengthOf(list)) return isTuple ? FALSE : matchAll([sought], () => false);
  const set = setOf(list, name);
  const has = (entry: Entry): boolean => {
    if (isRow(entry) && entry.table.axis === set.base) return set.fromBase(entry.row) >= 0;
    const key = keyIn(entry);
    if (key.length === set.parts) return set.findAll(key).length > 0;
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
