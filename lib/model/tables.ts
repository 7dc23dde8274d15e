/** The records that `result.table` returns. */
import { ModelError, show } from "../base/error.ts";
import type { Axes } from "../expr/keys/axis.ts";
import { positionOf } from "../formats/shapes.ts";
import { readRecord } from "../formats/validate.ts";
import type { TableRow } from "../problem/record/result.ts";
import { zeroTest } from "../view/arrays.ts";
import type { Evaluated } from "../view/plots/solved_model.ts";

export function tableOf(
  evaluate: (expr: unknown) => Evaluated,
  name: unknown,
  options: unknown = {},
): TableRow[] {
  const { nonZero } = readRecord(options, "Options of table()", ["nonZero"]);
  if (nonZero !== undefined && typeof nonZero !== "boolean") {
    throw new ModelError(`nonZero must be true or false, but got ${show(nonZero)}.`);
  }
  const array = evaluate(name);
  const isZero = zeroTest(array.values);
  return array.values.flatMap((value, at) =>
    nonZero && isZero(value) ? [] : recordOf(positionOf(at, array.shape), array.axes, value)
  );
}

/**
 * One row of `table()`: the keys of each dimension, then the value. A column name that is already
 * taken gets a number, so a matrix over `nodes` twice has `nodes` and `nodes2`.
 */
function recordOf(position: readonly number[], axes: Axes | undefined, value: number): TableRow {
  const cells = new Map<string, unknown>();
  position.forEach((index, k) => {
    const record = axes?.[k]?.recordAt(index - 1) ?? [];
    const fallback = ["ijklmnop"[k], axes?.[k]?.labelAt(index - 1) ?? index] as const;
    for (const [name, cell] of record.length ? record : [fallback]) {
      let free = name;
      for (let count = 2; free === "value" || cells.has(free); count++) free = name + count;
      cells.set(free, typeof cell === "object" ? structuredClone(cell) : cell);
    }
  });
  return Object.fromEntries(cells.set("value", value)) as TableRow;
}
