/**
 * The records that `result.table` returns: one for each element, with its keys and then its values.
 * Several arrays are joined by key, and one over fewer sets is repeated along the others.
 */
import { locate, ModelError, show, unlessRefused } from "../../base/error.ts";
import type { Axes } from "../../expr/keys/axis.ts";
import { bestMatch } from "../../expr/keys/key_match.ts";
import { permutationByKey } from "../../expr/keys/pairing.ts";
import { sizeOf } from "../../expr/values/tensor.ts";
import { positionOf } from "../../formats/shapes.ts";
import { isRecord, readRecord } from "../../formats/validate.ts";
import type { TableRow } from "../../problem/record/result.ts";
import { zeroTest } from "../../view/arrays.ts";
import type { Evaluated } from "../../view/plots/solved_model.ts";
import { presentRecords } from "../../view/results/records_view.ts";

/** One column of values: its name, and its value at each position of the table. */
interface Column {
  readonly name: string;
  valueAt(position: readonly number[]): number;
  isZero(value: number): boolean;
}

/** `wanted` is one expression, whose column is `value`, or what `namedExpressions` reads. */
export function tableOf(
  evaluate: (expr: unknown) => Evaluated,
  wanted: unknown,
  options: unknown = {},
): TableRow[] {
  const { nonZero } = readRecord(options, "Options of table()", ["nonZero"]);
  if (nonZero !== undefined && typeof nonZero !== "boolean") {
    throw new ModelError(`nonZero must be true or false, but got ${show(nonZero)}.`);
  }
  const named = isExpression(wanted) ? new Map([["value", wanted]]) : namedExpressions(wanted);
  if (!named.size) throw new ModelError("table() needs at least one name or expression.");
  const arrays = Array.from(named.values(), evaluate);
  const lead = arrays.reduce((a, b) => b.shape.length > a.shape.length ? b : a);
  // A dimension that has no keys in the leading array takes those of any other of its shape.
  const axes = lead.shape.map((_, k) =>
    lead.axes?.[k] ??
      arrays.find(({ shape, axes }) => String(shape) === String(lead.shape) && axes?.[k])?.axes?.[k]
  );
  const columns = Array.from(named.keys(), (name, k): Column => ({
    name,
    valueAt: readerOf(arrays[k], { ...lead, axes }),
    isZero: zeroTest(arrays[k].values),
  }));
  const records: TableRow[] = [];
  for (let at = 0; at < lead.values.length; at++) {
    const position = positionOf(at, lead.shape);
    const values = columns.map((column) => column.valueAt(position));
    if (nonZero && columns.every(({ isZero }, k) => isZero(values[k]))) continue;
    const cells = keyCells(position, axes, named);
    columns.forEach(({ name }, k) => cells.set(name, values[k]));
    records.push(Object.fromEntries(cells) as TableRow);
  }
  return presentRecords(records);
}

function isExpression(value: unknown): boolean {
  return !Array.isArray(value) && !(isRecord(value) && value.isNode !== true);
}

/** Expressions by the names of their columns: the keys of an object, or else their own texts. */
export function namedExpressions(wanted: unknown): Map<string, unknown> {
  if (isExpression(wanted)) return new Map([[String(wanted), wanted]]);
  if (Array.isArray(wanted)) return new Map(wanted.map((expr) => [String(expr), expr]));
  return new Map(Object.entries(readRecord(wanted, "In table()")));
}

/** Gives the element of `array` that belongs to each position of `lead`, counted from 1. */
function readerOf(array: Evaluated, lead: Evaluated): Column["valueAt"] {
  const { shape, values } = array;
  const taken = new Set<number>();
  try {
    const dimensions = shape.map((_, k) => {
      const partner = partnerOf(array, k, lead, taken);
      taken.add(partner);
      const axis = array.axes?.[k];
      const leadAxis = lead.axes?.[partner];
      const order = axis && leadAxis && permutationByKey(leadAxis, axis);
      if (shape[k] !== lead.shape[partner]) {
        throw new ModelError(`their shapes are ${lead.shape.join("×")} and ${shape.join("×")}.`);
      }
      return { partner, order, stride: sizeOf(shape.slice(k + 1)) };
    });
    return (position) =>
      values[
        dimensions.reduce((at, { partner, order, stride }) => {
          const index = position[partner] - 1;
          return at + stride * (order?.[index] ?? index);
        }, 0)
      ];
  } catch (error) {
    throw locate(
      error,
      `In table(): ${show(lead.text)} and ${show(array.text)} do not fit together`,
    );
  }
}

/**
 * The dimension of `lead` that dimension `k` of `array` runs along: one over the same set, or with
 * the same keys, or else the one that broadcasting would pair it with.
 */
function partnerOf(array: Evaluated, k: number, lead: Evaluated, taken: Set<number>): number {
  const axis = array.axes?.[k];
  const byPlace = k + lead.shape.length - array.shape.length;
  const free = [byPlace, ...lead.shape.keys()].filter((other) => !taken.has(other));
  const keyed = free.filter((other) => axis && lead.axes?.[other]);
  return keyed.find((other) => lead.axes![other]!.base === axis!.base) ??
    keyed.find((other) =>
      unlessRefused(() => bestMatch(lead.axes![other]!, axis!, axis!.kind === "dictionary"))
        ?.isOneToOne
    ) ?? free.find((other) => lead.shape[other] === array.shape[k]) ?? free[0];
}

/**
 * The cells that name an element: the keys of each dimension. A column name that is already taken
 * gets a number, so a matrix over `nodes` twice has `nodes` and `nodes2`.
 */
function keyCells(
  position: readonly number[],
  axes: Axes,
  reserved: ReadonlyMap<string, unknown>,
): Map<string, unknown> {
  const cells = new Map<string, unknown>();
  position.forEach((index, k) => {
    const record = axes[k]?.recordAt(index - 1) ?? [];
    const fallback = ["ijklmnop"[k], axes[k]?.labelAt(index - 1) ?? index] as const;
    for (const [name, cell] of record.length ? record : [fallback]) {
      cells.set(
        unusedName(name, cells, reserved),
        typeof cell === "object" ? structuredClone(cell) : cell,
      );
    }
  });
  return cells;
}

/** A column's name, with a number after it if one of the maps has it already. */
export function unusedName(name: string, ...maps: ReadonlyMap<string, unknown>[]): string {
  let free = name;
  for (let count = 2; maps.some((map) => map.has(free)); count++) free = name + count;
  return free;
}
