/** Shows a list of plain records as a table, with a column for each field. */
import { counted, grouped } from "../../base/error.ts";
import { addListDisplay, reportView, type Table } from "../display.ts";
import { distinctLabels } from "../labels.ts";
import { MAX_CELL_LENGTH, MAX_GRID_SIDE } from "../sizes.ts";
import { firstOf, formatColumn, formatNumber, shownOf } from "../text.ts";

/** A cell that holds a list or a record shows this many of its items. */
const MAX_ITEMS_IN_CELL = 6;

/** Makes an array show as a table in a notebook, under a `heading` or else its count of rows. */
export function presentRecords<T extends readonly object[]>(records: T, heading?: string): T {
  return addListDisplay(records, (shown) =>
    reportView([
      heading ?? counted(shown.length, "row"),
      ...shown.length ? [recordTable(shown)] : [],
    ]));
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
    ...distinctLabels(columnText(first.map((record) => record.get(shown[j]))), MAX_CELL_LENGTH),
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

/** The cells of one column as text. Its numbers get the same decimals, so that they line up. */
function columnText(cells: readonly unknown[]): string[] {
  const numbers = formatColumn(cells.map((cell) => typeof cell === "number" ? cell : 0));
  return cells.map((cell, k) => typeof cell === "number" ? numbers[k] : cellText(cell));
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
