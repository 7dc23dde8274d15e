import { locate, ModelError, show } from "../expr/error.ts";
import { constant } from "../expr/graph/affine.ts";
import { checkLimit } from "../expr/limits.ts";
import { isTensor, type Value } from "../expr/lower/tensor.ts";
import { asList, isRecord } from "../formats/validate.ts";

const DECIMAL = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;

/** Copies a number, vector or matrix. Rows may be records, as CSV readers with a header give. */
export function readDatum(name: string, input: unknown): Value {
  try {
    const rows = asList(input);
    if (!rows) return constant(readCell(input, () => "the value"));
    if (!rows.length) throw new ModelError("the list is empty.");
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
    rows.forEach((row, i) => {
      const cells = cellsOf(row);
      if (cells?.length !== width) {
        const found = cells ? `has ${cells.length} cells` : `is ${show(row)}`;
        throw new ModelError(
          `mismatched shapes: row ${i + 1} ${found}, but row 1 has ${width} cells.`,
        );
      }
      cells.forEach((cell, j) => {
        items[i * width + j] = readCell(
          cell,
          () => `row ${i + 1}, column ${j + 1}${header ? ` (${show(header[j])})` : ""}`,
        );
      });
    });
    return { shape: [rows.length, width], items };
  } catch (error) {
    throw locate(error, `Data ${show(name)}`);
  }
}

function isPlainRecord(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value));
}

function readCell(cell: unknown, place: () => string): number {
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
  if (text && /^[-+]?[\d.,\s']+$/.test(text) && /\d/.test(text)) {
    throw new ModelError(
      `${place()} is ${
        show(cell)
      }, which is ambiguous. Use a point for decimals, and no thousands separator.`,
    );
  }
  throw new ModelError(`${place()} is ${show(cell)}, not a finite number.`);
}

export function datumToJSON(value: Value): number | number[] | number[][] {
  if (!isTensor(value)) return value.constant;
  const items = Array.from(value.items as Float64Array);
  const [rows, width] = value.shape;
  if (width === undefined) return items;
  return Array.from({ length: rows }, (_, i) => items.slice(i * width, (i + 1) * width));
}
