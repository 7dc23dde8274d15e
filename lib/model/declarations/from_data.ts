/**
 * The parts of a variable's declaration that may be expressions of the data: the index sets that
 * its option `over` names, and its bounds.
 */
import { locate, ModelError, show } from "../../base/error.ts";
import { finish } from "../../base/task.ts";
import { nameOfIndexSet } from "../../expr/lower/comprehensions.ts";
import { Lowering } from "../../expr/lower/lower.ts";
import { Scope } from "../../expr/lower/scope.ts";
import { checkAmbiguity } from "../../expr/lower/ambiguity.ts";
import { parse } from "../../expr/syntax/parse.ts";
import type { Syntax } from "../../expr/syntax/syntax.ts";
import { inOrderOf } from "../../expr/values/alignment.ts";
import type { Axes, Axis } from "../../expr/keys/axis.ts";
import {
  describeEntry,
  type Entry,
  indexSetOf,
  isList,
  toValue,
} from "../../expr/values/entries.ts";
import { DECIMAL, normaliseNumberText } from "../../expr/keys/keys.ts";
import { isTensor, itemsOf } from "../../expr/values/tensor.ts";
import type { DatumJSON } from "../../formats/model_json.ts";
import { nest, type Nested } from "../../formats/shapes.ts";
import { pairsOf } from "../../formats/validate.ts";
import { entryToJSON, readDatum } from "./data.ts";

/** A model's data, by name. */
export type Data = ReadonlyMap<string, Entry>;

/** Evaluates an expression of data alone. Text that is exactly a datum's name needs no quoting. */
export function evaluate(text: string, data: Data): { entry: Entry; syntax: Syntax } {
  const scope = new Scope();
  data.forEach((entry, name) => scope.values.set(name, entry));
  const syntax: Syntax = data.has(text) ? { kind: "name", name: text } : parse(text);
  const entry = finish(new Lowering(scope, { lower: [], upper: [] }).lowerEntry(syntax));
  checkAmbiguity(syntax, scope);
  return { entry, syntax };
}

/** Reads the option `over`, and returns the distinct keys along each dimension. */
export function readOver(over: unknown, data: Data): Axis[] {
  const texts = Array.isArray(over) ? Array.from(over) : [over];
  if (!texts.length || !texts.every((text) => typeof text === "string")) {
    throw new ModelError(
      `over must name a list or a table in the data, or one for each dimension, but got ${
        show(over)
      }.`,
    );
  }
  return texts.map((text) => {
    try {
      const { entry: list, syntax } = evaluate(text, data);
      if (!isList(list)) {
        throw new ModelError(`expected a list or a table, but it is ${describeEntry(list)}.`);
      }
      const axis = indexSetOf(list, nameOfIndexSet(syntax));
      const blank = axis.kind === "table" ? -1 : axis.keys[0].findIndex((key) => key === "");
      if (blank >= 0) throw new ModelError(`key ${blank + 1} is empty.`);
      return axis.requireDistinct();
    } catch (error) {
      const hint = texts.length > 1 && !texts.some((other) => data.has(other))
        ? " (a list of keys goes into the data, and over names it)"
        : "";
      throw locate(error, `over ${show(text)}${hint}`);
    }
  });
}

/** Whether a bound is an expression or a dictionary, rather than numbers or numeric text. */
export function isFromData(bound: unknown): boolean {
  if (typeof bound !== "string") return pairsOf(bound) !== undefined;
  return /[^-+\d.,\s']/.test(normaliseNumberText(bound)) &&
    !DECIMAL.test(normaliseNumberText(bound));
}

/**
 * Evaluates a bound for which `isFromData` holds. `key` is "min" or "max". Returns the bound as
 * model JSON stores it, and its numbers as nested lists in the order of the variable's `axes`.
 */
export function readBoundFrom(
  bound: unknown,
  key: string,
  axes: Axes,
  data: Data,
): { json: DatumJSON; numbers: Nested<number> } {
  const isText = typeof bound === "string";
  try {
    const entry = isText ? evaluate(bound, data).entry : readDatum(key, bound);
    const json = isText ? bound : entryToJSON(entry);
    const value = toValue(entry, () => isText ? bound : key);
    if (!isTensor(value)) return { json, numbers: value.constant };
    if (value.axes?.some((axis, k) => axis?.kind === "dictionary" && !axes[k])) {
      throw new ModelError(
        "the dictionary is deeper than the dimensions that the variable has keys for.",
      );
    }
    const ordered = inOrderOf(value, axes);
    return { json, numbers: nest(itemsOf(ordered).map((item) => item.constant), ordered.shape) };
  } catch (error) {
    throw locate(error, isText ? `${key} ${show(bound)}, as an expression of data` : key);
  }
}
