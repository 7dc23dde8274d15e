/** Shows a list of plain records as a table, with a column for each field. */
import { distinctLabels } from "../labels.ts";
import { counted, grouped } from "../../base/error.ts";
import { addHidden, reportView, type Table } from "../display.ts";
import { MAX_CELL_LENGTH, MAX_GRID_SIDE } from "../sizes.ts";
import { firstOf, formatNumber, shownOf } from "../text.ts";

/** A cell that holds a list or a record shows this many of its items. */
const MAX_ITEMS_IN_CELL = 6;

/**
 * Makes an array show as a table in a notebook. In all else it stays a plain array, so the table is
 * of its contents at that time.
 */
export function presentRecords<T extends readonly object[]>(records: T): T {
  return addHidden(records, {
    [Symbol.for("Jupyter.display")](): Record<string, unknown> {
      const tables = records.length ? [recordTable(records)] : [];
      const view = reportView([counted(records.length, "row"), ...tables]);
      return { ...view.rich(), "text/plain": view.text() };
    },
  });
}

/** The first records, as rows of text under their fields' names. */
export function recordTable(records: readonly object[]): Table {
  const first = records.slice(0, MAX_GRID_SIDE + 1).map((record) =>
    new Map(Object.entries(record))
  );
  const fields = [...new Set(first.flatMap((record) => [...record.keys()]))];
  const shown = fields.slice(0, MAX_GRID_SIDE);
  const columns = distinctLabels(shown, MAX_CELL_LENGTH).map((name, j) => [
    name,
    ...distinctLabels(first.map((record) => cellText(record.get(shown[j]))), MAX_CELL_LENGTH),
  ]);
  if (fields.length > shown.length) {
    columns.push([`… ${grouped(fields.length - shown.length)} more`, ...first.map(() => "…")]);
  }
  const rowAt = (k: number): string[] => columns.map((column) => column[k]);
  return [
    rowAt(0),
    ...shownOf(records.length, MAX_GRID_SIDE, (k) => rowAt(k + 1), (note) => [note]),
  ];
}

/** Any cell of a user's data as short text. A gap is blank. */
export function cellText(cell: unknown): string {
  if (cell === undefined || cell === null) return "";
  if (typeof cell === "number") return formatNumber(cell, 6);
  if (cell instanceof Date) return cellText(cell.toJSON());
  // A date at midnight needs no time.
  if (typeof cell !== "object") return String(cell).replace(/^([\d-]{10})T00:00:00\.000Z$/, "$1");
  if (Array.isArray(cell) || ArrayBuffer.isView(cell)) {
    const list = cell as ArrayLike<unknown>;
    return `[${
      shownOf(list.length, MAX_ITEMS_IN_CELL, (k) => cellText(list[k]), () => "…").join(", ")
    }]`;
  }
  const entries = firstOf<[string, unknown?]>(Object.entries(cell), MAX_ITEMS_IN_CELL, () => ["…"]);
  return `{${entries.map((entry) => entry.map(cellText).join(": ")).join(", ")}}`;
}
