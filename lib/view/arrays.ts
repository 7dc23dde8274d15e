/**
 * Chooses how to print an array of values, so that it reads well at any size: a vector as a list, a
 * matrix as a labelled grid, a sparse array as its non-zeros, and a 0-1 assignment as a grid of the
 * chosen labels.
 */
import { counted } from "../base/error.ts";
import { FEASIBILITY } from "../base/tolerances.ts";
import type { Axes } from "../expr/keys/axis.ts";
import { sizeOf } from "../expr/values/tensor.ts";
import type { Values } from "../problem/record/result.ts";
import type { Table } from "./display.ts";
import { MAX_GRID_SIDE, MAX_LABEL_LENGTH, MAX_LISTED, MAX_SUMMARY_ROWS } from "./sizes.ts";
import { formatNumber, oneLine, shownOf } from "./text.ts";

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

/** A list of labelled values that is longer than this, in characters, becomes a table. */
const MAX_LINE_LENGTH = 200;
/** A grid of `Choices` shows this many rows: more than a grid of numbers, as each row says more. */
const MAX_CHOICE_ROWS = 60;
/** An array counts as sparse if at most this fraction of its elements is not zero. */
const MAX_SPARSE_DENSITY = 1 / 3;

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

/**
 * The keys of an element, such as "Oslo, 3". `at` is its row-major offset within the dimensions
 * from `from` up to, but not including, `to`.
 */
export function labelText({ shape, axes }: NamedArray, at: number, from = 0, to?: number): string {
  const texts = shape.slice(from, to).map((size, k, sizes) => {
    const position = Math.floor(at / sizeOf(sizes.slice(k + 1))) % size;
    const axis = axes?.[from + k];
    return oneLine(
      String(axis?.labelAt(position) ?? position + 1),
      MAX_LABEL_LENGTH * (axis?.keyLength || 1),
    );
  });
  return texts.join(", ");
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
      names: Array.from({ length: shape[k] }, (_, at) => labelText(array, at, k, k + 1)),
    };
  }
}

/** The text for a variable's line in a summary, and a table to go below if one line will not do. */
export function showValue(name: string, array: NamedArray): { line: string; table?: Table } {
  const { shape, axes, values } = array;
  if (!shape.length) return { line: formatNumber(values[0], 8) };
  const size = shape.join("×");
  const choices = choicesIn(array);
  if (choices) {
    const { grid, names } = choices;
    const cell = (at: number): string => names[grid.values[at]] ?? "·";
    return { line: `${size}, below`, table: gridOf(name, grid, cell, MAX_CHOICE_ROWS, MAX_LISTED) };
  }
  const isZero = zeroTest(values);
  const text = (at: number): string => formatNumber(isZero(values[at]) ? 0 : values[at], 6);
  const all = Array.from(values.keys());
  const nonZeros = all.filter((at) => !isZero(values[at]));
  const fitsInFull = all.length < MAX_SUMMARY_ROWS ||
    (shape.length === 2 && Math.max(...shape) <= MAX_GRID_SIDE);
  const isSparse = !fitsInFull && nonZeros.length <= MAX_SPARSE_DENSITY * all.length;
  if (!isSparse && shape.length > 1) {
    return {
      line: `${size}, below`,
      table: gridOf(name, array, text, MAX_GRID_SIDE, MAX_GRID_SIDE),
    };
  }
  if (!isSparse && !axes) {
    return { line: `[${shownOf(all.length, MAX_LISTED, text, String).join(", ")}]` };
  }
  const shown = isSparse ? nonZeros : all;
  const count = isSparse ? `${counted(nonZeros.length, "non-zero")} of ${size}` : "";
  const rows = shownOf(
    shown.length,
    MAX_LISTED,
    (k) => [labelText(array, shown[k]), text(shown[k])],
    (note) => [note],
  );
  // The last row may be a lone note of how many are left out.
  const list = rows.map(([label, value]) => value ? `[${label}] = ${value}` : label).join(", ");
  if (list.length <= MAX_LINE_LENGTH) return { line: [count, list].filter(Boolean).join(": ") };
  return {
    line: `${count || counted(all.length, "element")}, below`,
    table: [[oneLine(name, MAX_LABEL_LENGTH), "value"], ...rows],
  };
}

/**
 * A table with a column for each index of the last dimension, and a row for each combination of the
 * others. `cell` gives the text of the element at a flat offset.
 */
function gridOf(
  name: string,
  array: NamedArray,
  cell: (at: number) => string,
  maxRows: number,
  maxColumns: number,
): Table {
  const width = array.shape.at(-1)!;
  const last = array.shape.length - 1;
  const header = shownOf(width, maxColumns, (j) => labelText(array, j, last), (note) => note);
  const rows = shownOf(array.values.length / width, maxRows, (i) => [
    labelText(array, i, 0, last),
    ...shownOf(width, maxColumns, (j) => cell(i * width + j), () => "…"),
  ], (note) => [note]);
  return [[oneLine(name, MAX_LABEL_LENGTH), ...header], ...rows];
}
