import { locate, ModelError, show } from "../base/error.ts";
import { checkLimit } from "../base/limits.ts";
import { constant } from "../expr/graph/affine.ts";
import { isTensor, sizeOf, type Tensor, type Value } from "../expr/values/tensor.ts";
import type { Cell, DatumJSON } from "../formats/model_json.ts";
import { nest, unnest } from "../formats/shapes.ts";
import { asList, isRecord, readCount } from "../formats/validate.ts";

/** Data that was given as records. They are kept for model JSON. */
interface Table extends Tensor {
  readonly records: Record<string, Cell>[];
}

const AMBIGUOUS = /^[-+]?[\d.,\s']+$/;
const DECIMAL = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;

/** Copies a number or an array. Rows may be records, as CSV readers with a header give. */
export function readDatum(name: string, input: unknown): Value {
  try {
    const rows = asList(input);
    if (!rows) return constant(readCell(input, () => "the value"));
    if (!rows.length) throw new ModelError("the list is empty.");
    if (asList(asList(rows[0])?.[0])) return readDeepArray(rows);
    const header = isPlainRecord(rows[0]) ? Object.keys(rows[0]) : undefined;
    const cellsOf = (row: unknown) =>
      header && isPlainRecord(row) && Object.keys(row).length <= header.length
        ? header.map((key) => row[key])
        : asList(row) ?? (isPlainRecord(row) ? Object.values(row) : undefined);
    const width = cellsOf(rows[0])?.length;
    if (width === 0) throw new ModelError("row 1 is empty.");
    checkLimit("elements in one vector or matrix", rows.length * (width ?? 1));
    if (width === undefined) {
      return {
        shape: [rows.length],
        items: Float64Array.from(rows, (cell, i) => readCell(cell, () => `row ${i + 1}`)),
      };
    }
    const items = new Float64Array(rows.length * width);
    const faults: (string | undefined)[] = [];
    const hasText = header && rows.some((row) => cellsOf(row)?.some(isText));
    rows.forEach((row, i) => {
      const cells = cellsOf(row);
      if (cells?.length !== width) {
        const found = cells ? `has ${cells.length} cells` : `is ${show(row)}`;
        throw new ModelError(
          `mismatched shapes: row ${i + 1} ${found}, but row 1 has ${width} cells.`,
        );
      }
      cells.forEach((cell, j) => {
        if (faults[j]) return;
        try {
          items[i * width + j] = readCell(
            cell,
            () => `row ${i + 1}, column ${j + 1}${header ? ` (${show(header[j])})` : ""}`,
          );
        } catch (error) {
          // Where there is text, not every column is meant as numbers, so a fault waits for its use.
          if (!hasText) throw error;
          faults[j] = (error as ModelError).message;
        }
      });
    });
    const matrix = { shape: [rows.length, width], items };
    if (!header) return matrix;
    const records = rows.map((row, i) =>
      Object.fromEntries(
        cellsOf(row)!.map((
          cell,
          j,
        ) => [header[j], faults[j] ? plainCell(cell) : items[i * width + j]]),
      )
    );
    // Some readers leave a byte-order mark in the first name.
    const table: Table = {
      ...matrix,
      records,
      columns: new Map(header.map((key, j) => [key.trim(), faults[j]])),
    };
    return table;
  } catch (error) {
    throw locate(error, `Data ${show(name)}`);
  }
}

function readDeepArray(rows: unknown[]): Tensor {
  const shape: number[] = [];
  for (let list: unknown[] | undefined = rows; list; list = asList(list[0])) {
    checkLimit("dimensions", shape.push(readCount(list.length, "the length of a list")));
  }
  checkLimit("elements in one vector or matrix", sizeOf(shape));
  return {
    shape,
    items: Float64Array.from(unnest(rows, shape, "entry ", readCell, () => false)[1]),
  };
}

/** Words, dates and the like, as opposed to a number that is missing or miswritten. */
function isText(cell: unknown): boolean {
  if (typeof cell === "boolean" || cell instanceof Date) return true;
  const text = typeof cell === "string" ? cell.trim().replaceAll("−", "-") : "";
  return text !== "" && !DECIMAL.test(text) && !AMBIGUOUS.test(text);
}

function plainCell(cell: unknown): Cell {
  if (cell instanceof Date) return cell.toJSON();
  return typeof cell === "boolean" || Number.isFinite(cell) ? cell as Cell : String(cell ?? "");
}

function isPlainRecord(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

export function readCell(cell: unknown, place: () => string): number {
  if (typeof cell === "number" && Number.isFinite(cell)) return cell + 0;
  // trim() also removes a byte-order mark, which some readers leave in the first cell.
  const text = typeof cell === "string" ? cell.trim().replaceAll("−", "-") : undefined;
  const isNumberObject = isRecord(cell) && (cell.isBigNumber === true || cell.isFraction === true);
  if (typeof cell === "bigint" || isNumberObject || DECIMAL.test(text ?? "")) {
    const value = Number(text ?? cell);
    if (Number.isFinite(value)) return value + 0;
  }
  if (text === "" || cell === null || cell === undefined) {
    throw new ModelError(`${place()} is empty.`);
  }
  if (text && AMBIGUOUS.test(text) && /\d/.test(text)) {
    throw new ModelError(
      `${place()} is ${
        show(cell)
      }, which is ambiguous. Use a point for decimals, and no thousands separator.`,
    );
  }
  throw new ModelError(`${place()} is ${show(cell)}, not a finite number.`);
}

/** Whether model JSON of version 1 cannot hold it. */
export function isRecentDatum(value: Value): boolean {
  return isTensor(value) &&
    (value.shape.length > 2 || [...value.columns?.values() ?? []].some(Boolean));
}

/** Version 1 has no records, and holds them as a matrix. */
export function datumToJSON(value: Value, version: number): DatumJSON {
  if (!isTensor(value)) return value.constant;
  if (version > 1 && value.columns) return structuredClone((value as Table).records);
  return nest(value.items as Float64Array, value.shape) as DatumJSON;
}
