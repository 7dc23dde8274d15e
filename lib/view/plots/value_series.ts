/**
 * Reads what `plotValues` draws from a result: named series of values over keys. The last dimension
 * of an array holds the keys, and each combination of the other indexes is a series.
 */
import { ModelError, show } from "../../base/error.ts";
import type { Axis } from "../../expr/keys/axis.ts";
import { sizeOf } from "../../expr/values/tensor.ts";
import { choicesIn, keyText, type NamedArray, setName, upTo } from "../arrays.ts";
import { numbered } from "../labels.ts";
import type { Evaluated, SolvedModel } from "./solved_model.ts";

export interface Series {
  /** Whole, and not yet safe for a figure. It is "" for a lone vector. */
  readonly name: string;
  /** By key, in their order. */
  readonly values: ReadonlyMap<string, number>;
}

/** The series of one result. */
export interface SeriesSet {
  /** The expressions, as text. */
  readonly text: string;
  readonly series: readonly Series[];
  /** The name of the set that the keys come from, or "". */
  readonly keySet: string;
  /** The name of the set that the series come from, or "". */
  readonly seriesSet: string;
  /** Whether the values are single numbers, whose keys are their expressions. */
  readonly isScalar: boolean;
  /** The array that they come from, if there is just one. */
  readonly array?: NamedArray;
}

/** The series of an expression, or of a list of them, at the best point. */
export function seriesOf(solved: SolvedModel, expr: unknown): SeriesSet {
  if (Array.isArray(expr)) {
    if (!expr.length) {
      throw new ModelError("plotValues needs an expression, but got an empty list.");
    }
    const parts = expr.map((item) => solved.evaluate(item));
    return joined(parts, parts.map(({ text }) => text).join(", "));
  }
  const whole = solved.evaluate(expr);
  if (!whole.shape.length) return joined([whole], whole.text);
  const items = solved.itemsOf(expr);
  if (items) return joined(items.map((item) => solved.evaluate(item)), whole.text);
  return { ...rowsOf(whole), text: whole.text, isScalar: false, array: whole };
}

/** A 0-1 assignment as series of indexes into `names`, where -1 stands for none. */
export function asChoices(
  set: SeriesSet,
): { set: SeriesSet; names: readonly string[] } | undefined {
  const choices = set.array && choicesIn(set.array);
  return choices && { set: { ...set, ...rowsOf(choices.grid) }, names: choices.names };
}

/**
 * Several expressions as one set, each named by its text. Single numbers alone make one series.
 * Beside arrays, each is a level over all their keys.
 */
function joined(parts: readonly Evaluated[], text: string): SeriesSet {
  const names = numbered(parts.map((part) => part.text));
  const arrays = parts.filter(({ shape }) => shape.length);
  if (!arrays.length) {
    const values = new Map(parts.map(({ values }, k) => [names[k], values[0]]));
    return { text, series: [{ name: "", values }], keySet: "", seriesSet: "", isScalar: true };
  }
  const leader = arrays.find(lastAxisOf) ?? arrays[0];
  const rows = parts.map((part) => part.shape.length ? rowsOf(matched(part, leader)).series : []);
  const keys = keysOf(rows.flat());
  const series = parts.flatMap(({ shape, values }, k): Series[] => {
    if (!shape.length) {
      return [{ name: names[k], values: new Map(keys.map((key) => [key, values[0]])) }];
    }
    return rows[k].map((row) => ({
      ...row,
      name: [names[k], row.name].filter(Boolean).join(": "),
    }));
  });
  return { text, series, keySet: setName(lastAxisOf(leader)), seriesSet: "", isScalar: false };
}

function lastAxisOf({ shape, axes }: NamedArray): Axis | undefined {
  return axes?.[shape.length - 1];
}

function lastKeysOf(array: NamedArray): string[] {
  return upTo(array.shape.at(-1)!).map((j) => keyText(array, array.shape.length - 1, j));
}

/**
 * An array with keys under which it can be drawn beside `leader`: its own if the two share some, and
 * else those of the leader, position by position.
 */
function matched(array: Evaluated, leader: Evaluated): NamedArray {
  const leading = new Set(lastKeysOf(leader));
  const sharesKeys = lastKeysOf(array).some((key) => leading.has(key));
  if (!lastAxisOf(leader) || (lastAxisOf(array) && sharesKeys)) return array;
  if (array.shape.at(-1) !== leader.shape.at(-1)) {
    throw new ModelError(
      `plotValues cannot draw ${show(array.text)} beside ${show(leader.text)}, since their last ` +
        "dimensions share no key, and differ in length.",
    );
  }
  const axes = array.shape.map((_, k) => array.axes?.[k]).with(-1, lastAxisOf(leader));
  return { ...array, axes };
}

/** Every key of some series, in the order in which they first come. */
export function keysOf(series: readonly Series[]): string[] {
  const keys = new Set<string>();
  for (const { values } of series) for (const key of values.keys()) keys.add(key);
  return [...keys];
}

function rowsOf(array: NamedArray): Pick<SeriesSet, "series" | "keySet" | "seriesSet"> {
  const { shape, axes, values } = array;
  const last = shape.length - 1;
  const width = shape[last];
  const outer = shape.slice(0, last);
  // Repeats are numbered, since plotly would merge them.
  const keys = numbered(lastKeysOf(array));
  const names = numbered(
    upTo(sizeOf(outer)).map((i) =>
      outer.map((size, k) => keyText(array, k, Math.floor(i / sizeOf(outer.slice(k + 1))) % size))
        .join(", ")
    ),
  );
  return {
    series: names.map((name, i) => (
      { name, values: new Map(keys.map((key, j) => [key, values[i * width + j]])) }
    )),
    keySet: setName(axes?.[last]),
    seriesSet: last === 1 ? setName(axes?.[0]) : "",
  };
}
