/**
 * Reads the arguments in a call of a user's function. Data become plain JavaScript values, and the
 * elements of the other arguments become those of one node.
 */
import { unlessRefused } from "../../base/error.ts";
import type { Affine } from "../graph/affine.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import { parseNumber } from "../keys/keys.ts";
import { inOrderOf } from "../values/alignment.ts";
import {
  dependsOnVariables,
  entriesOf,
  type Entry,
  entryAt,
  hasText,
  isCell,
  isCollection,
  isDictionary,
  isList,
  isRow,
  isTable,
  toValue,
} from "../values/entries.ts";
import { isTensor, itemsOf, type Tensor, toNumber, type Value } from "../values/tensor.ts";
import type { Argument } from "./user_function.ts";

/** A call as the arguments of a `UserCall`, and the values among them that vary. */
export function readArguments(given: readonly Entry[]): { args: Argument[]; varying: Value[] } {
  const lead = given.find((entry) => dependsOnVariables(entry) && (entry as Tensor).axes);
  const entries = lead ? given.map((entry) => inOrderOfKeys(entry, lead as Tensor)) : given;
  const args = entries.map((entry): Argument => {
    if (!dependsOnVariables(entry)) return { datum: plainOf(entry) };
    const shape = (entry as Tensor).shape ?? [];
    return { shape, isComputed: itemsOf(entry as Value).some(isComputed) };
  });
  return { args, varying: entries.filter(dependsOnVariables) as Value[] };
}

/** Whether a sum is more than a number or a variable. */
function isComputed({ constant, ids, coefficients }: Affine): boolean {
  return ids.length > 0 &&
    (ids.length > 1 || ids[0] >= FIRST_NODE || coefficients[0] !== 1 || constant !== 0);
}

/** Numbers with the keys of `lead`, as an array in its order. Any other entry is left as it is. */
function inOrderOfKeys(entry: Entry, lead: Tensor): Entry {
  if (!isList(entry) || isTable(entry)) return entry;
  return unlessRefused(() => {
    const array = toValue(entry, () => "");
    return isTensor(array) && array.axes ? inOrderOf(array, lead.axes!) : entry;
  }) ?? entry;
}

/** A datum as JavaScript has it. A dictionary and a row of a table are objects. */
function plainOf(entry: Entry): unknown {
  if (isCell(entry)) {
    return hasText(entry) || typeof entry === "boolean" ? entry : parseNumber(entry);
  }
  if (isRow(entry)) {
    const { table, row } = entry;
    return Object.fromEntries(
      Array.from(table.columns, ([name, column]) => [name, plainOf(entryAt(column, row))]),
    );
  }
  if (!isList(entry)) return toNumber(entry, "an element beside text");
  const items = entriesOf(entry).map(plainOf);
  if (!isCollection(entry) || !isDictionary(entry)) return items;
  return Object.fromEntries(items.map((item, k) => [entry.axis.keyAt(k)[0], item]));
}
