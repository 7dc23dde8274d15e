/**
 * Chooses how to print a result's variables, so that they read well at any size. Those over the same
 * sets share a table. A lone vector is a list, a matrix a labelled grid, a sparse array its
 * non-zeros, and a 0-1 assignment a grid of the chosen labels.
 */
import { counted, grouped } from "../../base/error.ts";
import type { Axis } from "../../expr/keys/axis.ts";
import type { Values } from "../../problem/record/result.ts";
import {
  choicesIn,
  keyColumns,
  labelsOf,
  type NamedArray,
  namedArray,
  setName,
  upTo,
  zeroTest,
} from "../arrays.ts";
import { type Report, type Table, tableOfColumns } from "../display.ts";
import { distinctLabels } from "../labels.ts";
import type { SolvedModel } from "../plots/solved_model.ts";
import {
  MAX_CELL_LENGTH,
  MAX_GRID_SIDE,
  MAX_LISTED,
  MAX_SUMMARY_ROWS,
  SCALAR_DIGITS,
} from "../sizes.ts";
import { formatColumn, formatNumber, restNote, shownCount, shownOf } from "../text.ts";

/** A list of labelled values that is longer than this, in characters, becomes a table. */
const MAX_LINE_LENGTH = 80;
/** A grid of `Choices` shows this many rows: more than a grid of numbers, as each row says more. */
const MAX_CHOICE_ROWS = 60;
/** An array counts as sparse if at most this fraction of its elements is not zero. */
const MAX_SPARSE_DENSITY = 1 / 3;
/** The significant digits of an array's elements. */
const ELEMENT_DIGITS = 6;

/** A variable with its name cut to size, and with the solver's residue set to 0. */
interface Variable extends NamedArray {
  readonly name: string;
}

/** Variables over the same sets. There is at least one. */
type Family = readonly Variable[];

/** The variables that fit on a line each, in one table, and then a table for each other family. */
export function variableTables(values: Values, axes: SolvedModel["axes"]): Report {
  const all = Object.keys(values);
  // Only the variables that there is room for are formatted.
  const names = all.slice(0, shownCount(all.length, MAX_GRID_SIDE));
  const variables = distinctLabels(names, MAX_CELL_LENGTH).map((name, k): Variable => {
    const array = namedArray(values[names[k]], axes.get(names[k]));
    const isZero = zeroTest(array.values);
    return { ...array, name, values: array.values.map((value) => isZero(value) ? 0 : value) };
  });
  const lines: { variable: Variable; text: string }[] = [];
  const tables: (string | Table)[] = [];
  for (const family of familiesOf(variables)) {
    const text = family.length === 1 ? lineOf(family[0]) : undefined;
    if (text === undefined) tables.push(...reportOf(family));
    else lines.push({ variable: family[0], text });
  }
  const texts = lines.every(({ variable }) => !variable.shape.length)
    ? formatColumn(lines.map(({ variable }) => variable.values[0]), SCALAR_DIGITS)
    : lines.map(({ text }) => text);
  const list = tableOfColumns(
    [["variable", lines.map(({ variable }) => variable.name)], ["value", texts]],
    lines.length,
  );
  const rest = restNote(all.length, names.length).map((note) => `${note} variables`);
  return [...lines.length ? [list] : [], ...tables, ...rest];
}

/** Groups the variables that have keys along each dimension, and the same ones. */
function familiesOf(variables: readonly Variable[]): Family[] {
  const families: Variable[][] = [];
  const byFirstMember: Variable[][] = [];
  for (const variable of variables) {
    const { shape, axes } = variable;
    const canShare = shape.length > 0 && shape.every((_, k) => axes?.[k]) && !choicesIn(variable);
    const family = canShare &&
      byFirstMember.find(([first]) =>
        first.shape.length === shape.length &&
        shape.every((_, k) => isSameSet(first.axes![k]!, axes![k]!))
      );
    if (family) {
      family.push(variable);
      continue;
    }
    families.push([variable]);
    if (canShare) byFirstMember.push(families.at(-1)!);
  }
  return families;
}

function isSameSet(a: Axis, b: Axis): boolean {
  return a === b ||
    a.length === b.length && setName(a) === setName(b) &&
      upTo(a.length).every((k) => a.labelAt(k) === b.labelAt(k));
}

/** The offsets of the elements to show: all, or of a large and sparse family, those not all 0. */
function offsetsOf(family: Family): { offsets: number[]; isSparse: boolean } {
  const [{ shape, values }] = family;
  const all = upTo(values.length);
  const nonZeros = all.filter((at) => family.some((variable) => variable.values[at] !== 0));
  const fitsInFull = all.length < MAX_SUMMARY_ROWS ||
    (shape.length === 2 && Math.max(...shape) <= MAX_GRID_SIDE && family.length === 1);
  const isSparse = !fitsInFull && nonZeros.length <= MAX_SPARSE_DENSITY * all.length;
  return { offsets: isSparse ? nonZeros : all, isSparse };
}

/** A variable's values on one line. Undefined if they need a table. */
function lineOf(variable: Variable): string | undefined {
  const { shape, axes, values } = variable;
  if (!shape.length) return formatNumber(values[0], SCALAR_DIGITS);
  const { offsets, isSparse } = offsetsOf([variable]);
  if ((!isSparse && shape.length > 1) || choicesIn(variable)) return undefined;
  const text = (at: number): string => formatNumber(values[at], ELEMENT_DIGITS);
  if (!isSparse && !axes) return `[${shownOf(values.length, MAX_LISTED, text, String).join(", ")}]`;
  const shown = offsets.slice(0, shownCount(offsets.length, MAX_LISTED));
  const list = [
    ...labelsOf(variable, shown).map((label, k) => `[${label}] = ${text(shown[k])}`),
    ...restNote(offsets.length, shown.length),
  ].join(", ");
  if (list.length > MAX_LINE_LENGTH) return undefined;
  const count = isSparse ? `${counted(offsets.length, "non-zero")} of ${shape.join("×")}` : "";
  return [count, list].filter(Boolean).join(": ");
}

/** A family's table. It is a grid for a lone matrix, and for matrices that are too long to list. */
function reportOf(family: Family): Report {
  const [first] = family;
  const choices = choicesIn(first);
  if (choices) {
    const { grid, names } = choices;
    const write = (chosen: readonly number[]): string[] => chosen.map((k) => names[k] ?? "·");
    return [gridOf([{ ...grid, name: first.name }], write, MAX_CHOICE_ROWS, MAX_LISTED)];
  }
  const { offsets, isSparse } = offsetsOf(family);
  const isGrid = !isSparse && first.shape.length > 1 &&
    (family.length === 1 || offsets.length > MAX_LISTED);
  if (isGrid) return [gridOf(family, formatColumn, MAX_GRID_SIDE, MAX_GRID_SIDE)];
  const list = listOf(family, offsets);
  const zeros = first.values.length - offsets.length;
  const others = offsets.length ? `the other ${grouped(zeros)} rows` : `all ${grouped(zeros)} rows`;
  return [isSparse ? [...list, [`… and 0 in ${others}`]] : list];
}

/** A table with a row for each element, and a column for each dimension and each variable. */
function listOf(family: Family, offsets: readonly number[]): Table {
  const [first] = family;
  const shown = offsets.slice(0, shownCount(offsets.length, MAX_LISTED));
  const header = [
    ...first.shape.map((_, k) => setName(first.axes?.[k])),
    ...family.map(({ name }) => name),
  ];
  const columns = [
    ...keyColumns(first, shown),
    ...family.map(({ values }) => formatColumn(shown.map((at) => values[at]), ELEMENT_DIGITS)),
  ];
  return [
    header,
    ...shown.map((_, i) => columns.map((cells) => cells[i])),
    ...restNote(offsets.length, shown.length).map((note) => [note]),
  ];
}

/**
 * A table with a column for each index of the last dimension, and for each variable in turn, a row
 * for each combination of the other indexes. `write` gives the texts of one variable's values.
 */
function gridOf(
  family: Family,
  write: (values: readonly number[]) => string[],
  maxRows: number,
  maxColumns: number,
): Table {
  const [first] = family;
  const width = first.shape.at(-1)!;
  const height = first.values.length / width;
  const last = first.shape.length - 1;
  const columns = upTo(shownCount(width, maxColumns));
  const rows = upTo(shownCount(height, maxRows));
  const rowLabels = labelsOf(first, rows, 0, last);
  const moreColumns = restNote(width, columns.length);
  const isShared = family.length > 1;
  const body = family.flatMap(({ name, values }) => {
    const texts = write(rows.flatMap((i) => columns.map((j) => values[i * width + j])));
    return [
      ...rows.map((i) => [
        ...isShared ? [i ? "" : name] : [],
        rowLabels[i],
        ...texts.slice(i * columns.length, (i + 1) * columns.length),
        ...moreColumns.map(() => "…"),
      ]),
      ...restNote(height, rows.length).map((note) => [note]),
    ];
  });
  const sets = (first.axes ?? []).slice(0, last).map(setName).filter(Boolean).join(", ");
  const corner = isShared ? ["variable", sets] : [first.name];
  return [[...corner, ...labelsOf(first, columns, last), ...moreColumns], ...body];
}
