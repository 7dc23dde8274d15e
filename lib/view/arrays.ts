/** Arrays of values with their keys, as tables and figures read them. */
import { FEASIBILITY } from "../base/tolerances.ts";
import type { Axes, Axis } from "../expr/keys/axis.ts";
import { sizeOf } from "../expr/values/tensor.ts";
import type { Values } from "../problem/record/result.ts";
import { distinctLabels } from "./labels.ts";
import { MAX_LABEL_LENGTH } from "./sizes.ts";
import { oneLine } from "./text.ts";

/** An array in row-major order, with the keys along each dimension that has them. */
export interface NamedArray {
  readonly shape: readonly number[];
  readonly axes?: Axes;
  readonly values: readonly number[];
}

/**
 * A three-dimensional 0-1 array with at most one 1 along one of its dimensions, such as a roster
 * that gives each nurse at most one shift a day.
 */
export interface Choices {
  /**
   * The array over the other two dimensions. Each value is the index in `names` of the 1, or -1 for
   * none.
   */
  readonly grid: NamedArray;
  /** The labels along the dimension that is chosen from. */
  readonly names: readonly string[];
}

/** The integers from 0 up to, but not including, `length`. */
export function upTo(length: number): number[] {
  return Array.from({ length }, (_, k) => k);
}

/** Flattens one of a result's values: a number, or nested lists. */
export function namedArray(value: Values[string], axes?: Axes): NamedArray {
  const shape: number[] = [];
  for (let list = value; Array.isArray(list); list = list[0]) shape.push(list.length);
  return { shape, axes, values: [value].flat(Infinity) };
}

/**
 * Returns a test for the elements that are 0, or are only the solver's residue: no integers, and
 * within the feasibility tolerance of 0 relative to the largest element.
 */
export function zeroTest(values: readonly number[]): (value: number) => boolean {
  const noise = FEASIBILITY * values.reduce((max, value) => Math.max(max, Math.abs(value) || 0), 0);
  return (value) =>
    value === 0 || (Math.abs(value) <= noise && noise < Infinity && !Number.isInteger(value));
}

/** The whole key at a position along one dimension, or if it has no keys, the position from 1. */
export function keyText({ axes }: NamedArray, dimension: number, position: number): string {
  return String(axes?.[dimension]?.labelAt(position) ?? position + 1);
}

/**
 * The keys of some elements, with one list for each of the dimensions from `from` up to, but not
 * including, `to`. `offsets` are row-major within those dimensions.
 */
export function keyColumns(
  array: NamedArray,
  offsets: readonly number[],
  from = 0,
  to?: number,
): string[][] {
  return array.shape.slice(from, to).map((size, k, sizes) => {
    const stride = sizeOf(sizes.slice(k + 1));
    const keys = offsets.map((at) => keyText(array, from + k, Math.floor(at / stride) % size));
    return distinctLabels(keys, MAX_LABEL_LENGTH * (array.axes?.[from + k]?.keyLength || 1));
  });
}

/** Like `keyColumns`, but with one text for each element, such as "Oslo, 3". */
export function labelsOf(
  array: NamedArray,
  offsets: readonly number[],
  from = 0,
  to?: number,
): string[] {
  const columns = keyColumns(array, offsets, from, to);
  return offsets.map((_, i) => columns.map((keys) => keys[i]).join(", "));
}

/** The name of the set that indexes a dimension, or "" if it has none. */
export function setName(axis: Axis | undefined): string {
  return axis?.kind === "set" || axis?.kind === "table" ? oneLine(axis.name) : "";
}

/**
 * The array as `Choices`, if it is such. If several dimensions qualify, the shortest is chosen
 * from.
 */
export function choicesIn(array: NamedArray): Choices | undefined {
  const { shape, axes, values } = array;
  if (shape.length !== 3 || !values.every((value) => value === 0 || value === 1)) return undefined;
  for (const k of [2, 1, 0].sort((a, b) => shape[a] - shape[b])) {
    const inner = sizeOf(shape.slice(k + 1));
    const chosen = new Array<number>(values.length / shape[k]).fill(-1);
    const fits = shape[k] > 1 && values.every((value, at) => {
      if (!value) return true;
      // The element's offset once dimension k is removed.
      const cell = Math.floor(at / inner / shape[k]) * inner + at % inner;
      if (chosen[cell] >= 0) return false;
      chosen[cell] = Math.floor(at / inner) % shape[k];
      return true;
    });
    if (!fits) continue;
    return {
      grid: { shape: shape.toSpliced(k, 1), axes: axes?.toSpliced(k, 1), values: chosen },
      names: labelsOf(array, upTo(shape[k]), k, k + 1),
    };
  }
}
