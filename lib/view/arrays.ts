/**
 * Values that read well at any size: a matrix as a labelled grid, and a sparse array as its
 * non-zeros.
 */
import { counted } from "../base/error.ts";
import type { Axes } from "../expr/keys/axis.ts";
import { sizeOf } from "../expr/values/tensor.ts";
import type { Values } from "../problem/record/result.ts";
import type { Table } from "./display.ts";
import { formatNumber, plain, shownOf } from "./text.ts";

/** Numbers with the names along each dimension. The last index runs fastest. */
export interface NamedArray {
  readonly shape: readonly number[];
  readonly axes?: Axes;
  readonly values: readonly number[];
}

/**
 * An array in which each line along one dimension has one 1 at most, as the label that it chooses.
 */
export interface Choices {
  /** The two other dimensions. Each value is a position in `names`, or -1. */
  readonly grid: NamedArray;
  readonly names: readonly string[];
}

/**
 * A line lists this many elements and has this many characters, and a grid this many rows and
 * columns.
 */
const MOST_LISTED = 40;
const LONGEST_LINE = 200;
const MOST_ROWS = 20;
const MOST_COLUMNS = 24;
/** A grid of choices is dense with meaning, so more of it is shown. */
const MOST_CHOICE_ROWS = 60;
const MOST_CHOICE_COLUMNS = 35;
/**
 * From this many elements on, an array with no more than this share of non-zeros is shown by those.
 */
const LEAST_SPARSE = 12;
const SPARSE_SHARE = 1 / 3;
/** Beside the largest element, one this small is what a solver leaves of 0. */
const NOISE = 1e-9;

export function namedArray(value: Values[string], axes?: Axes): NamedArray {
  const shape: number[] = [];
  for (let own = value; Array.isArray(own); own = own[0]) shape.push(own.length);
  return { shape, axes, values: [value].flat(Infinity) };
}

export function zeroTest(values: readonly number[]): (value: number) => boolean {
  const noise = NOISE * values.reduce((most, own) => Math.max(most, Math.abs(own) || 0), 0);
  return (own) =>
    own === 0 || (Math.abs(own) <= noise && noise < Infinity && !Number.isInteger(own));
}

/** The labels of the element at a place among the dimensions from `from` up to `to`. */
export function placeText({ shape, axes }: NamedArray, at: number, from = 0, to?: number): string {
  const texts = shape.slice(from, to).map((_, k, own) => {
    const position = Math.floor(at / sizeOf(own.slice(k + 1))) % own[k];
    const axis = axes?.[from + k];
    return plain(String(axis?.labelAt(position) ?? position + 1), 20 * (axis?.parts || 1));
  });
  return texts.join(", ");
}

/** For three dimensions of zeros and ones. The shortest dimension that fits makes the choice. */
export function choicesIn(array: NamedArray): Choices | undefined {
  const { shape, axes, values } = array;
  if (shape.length !== 3 || !values.every((value) => value === 0 || value === 1)) return undefined;
  for (const k of [2, 1, 0].sort((a, b) => shape[a] - shape[b])) {
    const inner = sizeOf(shape.slice(k + 1));
    const chosen = new Array<number>(values.length / shape[k]).fill(-1);
    const fits = shape[k] > 1 && values.every((value, at) => {
      const line = Math.floor(at / inner / shape[k]) * inner + at % inner;
      return !value ||
        (chosen[line] < 0 && (chosen[line] = Math.floor(at / inner) % shape[k]) >= 0);
    });
    if (!fits) continue;
    return {
      grid: { shape: shape.toSpliced(k, 1), axes: axes?.toSpliced(k, 1), values: chosen },
      names: Array.from({ length: shape[k] }, (_, at) => placeText(array, at, k, k + 1)),
    };
  }
}

/** The text for a variable's line, and a table to go below if that is how it reads best. */
export function showValue(name: string, array: NamedArray): [line: string, below?: Table] {
  const { shape, axes, values } = array;
  if (!shape.length) return [formatNumber(values[0], 8)];
  const isZero = zeroTest(values);
  const size = shape.join("×");
  const text = (at: number) => formatNumber(isZero(values[at]) ? 0 : values[at], 6);
  const choices = choicesIn(array);
  if (choices) {
    const { grid, names } = choices;
    const cell = (at: number) => names[grid.values[at]] ?? "·";
    return [`${size}, below`, gridOf(name, grid, cell, MOST_CHOICE_ROWS, MOST_CHOICE_COLUMNS)];
  }
  const all = Array.from(values.keys());
  const nonZeros = all.filter((at) => !isZero(values[at]));
  const fitsGrid = shape.length === 2 && shape[0] <= MOST_ROWS && shape[1] <= MOST_COLUMNS;
  const isSparse = all.length >= LEAST_SPARSE && nonZeros.length <= SPARSE_SHARE * all.length &&
    !fitsGrid;
  if (!isSparse && shape.length > 1) {
    return [`${size}, below`, gridOf(name, array, text, MOST_ROWS, MOST_COLUMNS)];
  }
  const listOf = (some: number[], write: (at: number) => string) =>
    shownOf(some.length, MOST_LISTED, (k) => write(some[k]), (note) => note).join(", ");
  if (!isSparse && !axes) return [`[${listOf(all, text)}]`];
  const shown = isSparse ? nonZeros : all;
  const count = isSparse ? `${counted(nonZeros.length, "non-zero")} of ${size}` : "";
  const list = listOf(shown, (at) => `[${placeText(array, at)}] = ${text(at)}`);
  if (list.length <= LONGEST_LINE) return [[count, list].filter(Boolean).join(": ")];
  const rows = shownOf(
    shown.length,
    MOST_LISTED,
    (k) => [placeText(array, shown[k]), text(shown[k])],
    (note) => [note],
  );
  return [`${count || counted(all.length, "element")}, below`, [
    [plain(name, 20), "value"],
    ...rows,
  ]];
}

/** Each row is one choice of all indexes but the last. */
function gridOf(
  name: string,
  array: NamedArray,
  cell: (at: number) => string,
  mostRows: number,
  mostColumns: number,
): Table {
  const width = array.shape.at(-1)!;
  const last = array.shape.length - 1;
  const header = shownOf(width, mostColumns, (j) => placeText(array, j, last), (note) => note);
  const rows = shownOf(array.values.length / width, mostRows, (i) => [
    placeText(array, i, 0, last),
    ...shownOf(width, mostColumns, (j) => cell(i * width + j), () => "…"),
  ], (note) => [note]);
  return [[plain(name, 20), ...header], ...rows];
}
