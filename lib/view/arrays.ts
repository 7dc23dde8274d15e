/** Values that read well at any size: a matrix as a labelled grid, and a sparse array as its non-zeros. */
import { counted } from "../base/error.ts";
import type { Values } from "../problem/record/result.ts";
import type { Table } from "./display.ts";
import { formatNumber, plain, shownOf } from "./text.ts";

export type Labels = readonly (readonly (string | number)[] | null)[];

/** A line lists this many elements, and a grid this many rows and columns. */
const [MOST_LISTED, MOST_ROWS, MOST_COLUMNS] = [40, 20, 24];
/** From this many elements on, an array with no more than this share of non-zeros is shown by those. */
const [LEAST_SPARSE, SPARSE_SHARE] = [12, 1 / 3];
/** Beside the largest element, one this small is what a solver leaves of 0. */
const NOISE = 1e-9;

interface Element {
  /** Counted from 0. */
  readonly position: number[];
  readonly value: number;
}

export function elementsOf(value: Values[string]): Element[] {
  const elements: Element[] = [];
  const visit = (own: Values[string], position: number[]): unknown =>
    Array.isArray(own)
      ? own.forEach((item, k) => visit(item, [...position, k]))
      : elements.push({ position, value: own });
  visit(value, []);
  return elements;
}

export function positionText(position: number[], labels: Labels = []): string {
  return position.map((k, axis) => plain(String(labels[axis]?.[k] ?? k + 1), 20)).join(", ");
}

/** The text for a variable's line, and a grid to go below if that is how it reads best. */
export function showValue(
  name: string,
  value: Values[string],
  labels?: Labels,
): [line: string, grid?: Table] {
  if (!Array.isArray(value)) return [formatNumber(value, 8)];
  const shape: number[] = [];
  for (let own = value; Array.isArray(own); own = own[0]) shape.push(own.length);
  const elements = elementsOf(value);
  const noise = NOISE * elements.reduce((most, { value }) => Math.max(most, Math.abs(value)), 0);
  const isZero = (own: number) => own === 0 || (Math.abs(own) <= noise && !Number.isInteger(own));
  const text = (own: number) => formatNumber(isZero(own) ? 0 : own, 6);
  const nonZeros = elements.filter((element) => !isZero(element.value));
  const listOf = (some: Element[], write: (element: Element) => string) =>
    shownOf(some.length, MOST_LISTED, (k) => write(some[k]), (note) => note).join(", ");
  const named = ({ position, value }: Element) =>
    `[${positionText(position, labels)}] = ${text(value)}`;
  const fitsGrid = shape.length === 2 && shape[0] <= MOST_ROWS && shape[1] <= MOST_COLUMNS;
  const isSparse = elements.length >= LEAST_SPARSE &&
    nonZeros.length <= SPARSE_SHARE * elements.length;
  if (isSparse && !fitsGrid) {
    const count = `${counted(nonZeros.length, "non-zero")} of ${shape.join("×")}`;
    return [nonZeros.length ? `${count}: ${listOf(nonZeros, named)}` : count];
  }
  if (shape.length === 1) {
    return [labels ? listOf(elements, named) : `[${listOf(elements, ({ value }) => text(value))}]`];
  }
  // Each row of the grid is one choice of all indexes but the last.
  const width = shape.at(-1)!;
  const header = shownOf(
    width,
    MOST_COLUMNS,
    (j) => positionText([j], labels?.slice(-1)),
    (note) => note,
  );
  const rows = shownOf(elements.length / width, MOST_ROWS, (i) => [
    positionText(elements[i * width].position.slice(0, -1), labels),
    ...shownOf(width, MOST_COLUMNS, (j) => text(elements[i * width + j].value), () => "…"),
  ], (note) => [note]);
  return [`${shape.join("×")}, below`, [[plain(name, 20), ...header], ...rows]];
}
