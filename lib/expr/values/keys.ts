/** Cells of data as keys. `"7"` and `7` are one key, and two keys that only look alike are an error. */
import { ModelError, show } from "../../base/error.ts";
import { cancels } from "../graph/affine.ts";

export type Cell = string | number | boolean;

export const DECIMAL: RegExp = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;
const AMBIGUOUS = /^[-+]?[\d.,\s']+$/;
const TRUTH = /^\s*(?:(true)|false)\s*$/i;
/** As numbers, two codes this long could round to one. */
const LONG_CODE = /^\d{16,}$/;

/** trim() also removes a byte-order mark, which some readers leave in the first cell. */
export function tidied(text: string): string {
  return text.trim().replaceAll("−", "-");
}

/** Such as `1,234`, which is a thousand in some countries and one in others. */
export function isAmbiguous(text: string): boolean {
  return AMBIGUOUS.test(text) && !DECIMAL.test(text) && /\d/.test(text);
}

export function truthIn(cell: unknown): boolean | undefined {
  if (typeof cell !== "string") return typeof cell === "boolean" ? cell : undefined;
  const found = TRUTH.exec(cell);
  return found ? Boolean(found[1]) : undefined;
}

/** The number that a cell stands for, or NaN. */
export function numberIn(cell: Cell): number {
  if (typeof cell !== "string") return Number(cell);
  const text = tidied(cell);
  const value = Number(DECIMAL.test(text) ? text : truthIn(text));
  return Number.isFinite(value) ? value + 0 : NaN;
}

/** Ends the sentence that starts with the place of a cell that is no number. */
export function whyNoNumber(cell: unknown): string {
  const text = typeof cell === "string" ? tidied(cell) : undefined;
  if (text === "" || cell === null || cell === undefined) return "is empty.";
  return text && isAmbiguous(text)
    ? `is ${show(cell)}, which is ambiguous. Use a point for decimals, and no thousands separator.`
    : `is ${show(cell)}, not a finite number.`;
}

export function keyOf(cell: Cell): string | number {
  const value = numberIn(cell);
  return typeof cell === "string" && (Number.isNaN(value) || LONG_CODE.test(cell)) ? cell : value;
}

/** What the cells have in common that are one key, or that look alike. */
export function bucketOf(cells: readonly Cell[]): string | number {
  if (cells.length !== 1) return cells.map((cell) => bucketOf([cell])).join("\0");
  const key = keyOf(cells[0]);
  // Numbers that differ by rounding share a bucket, since no round number lies on its edge.
  return typeof key === "number" ? Math.floor(1024 * key + 0.381966) : folded(key);
}

function folded(text: string): string {
  return text.normalize("NFKC").replace(/[\0\u200b]/g, "").trim().toLowerCase();
}

/** Throws if they differ only by case, outer spaces or Unicode form. */
export function isSameKey(a: Cell, b: Cell): boolean {
  if (a === b) return true;
  const [first, second] = [keyOf(a), keyOf(b)];
  if (typeof first === "number") {
    return typeof second === "number" && (first === second || cancels(first, -second));
  }
  if (typeof second === "number" || folded(first) !== folded(second)) return false;
  const way = first.trim() === second.trim()
    ? "outer spaces"
    : first.toLowerCase() === second.toLowerCase()
    ? "case"
    : "case, outer spaces or Unicode form";
  throw new ModelError(
    `the keys ${spelt(first, second)} and ${spelt(second, first)} differ only by ${way}. ` +
      "Write them alike, or if they are two things, less alike.",
  );
}

/** Adds the code points where the two would print the same. */
function spelt(text: string, other: string): string {
  const printed = (own: string) => own.normalize("NFKC").replace(/[\ufeff\u200b]/g, "");
  const escaped = text.replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  return printed(text) === printed(other) && escaped !== text
    ? `${show(text)} (${show(escaped)})`
    : show(text);
}

export function showKey(cells: readonly Cell[]): string {
  return cells.length === 1 ? show(cells[0]) : `(${cells.map(show).join(", ")})`;
}

/** Positions by key. It may also give some whose key is only near. */
export class Buckets {
  private readonly lists = new Map<string | number, number[]>();

  /** Positions must come in order. Returns all that share the bucket. */
  add(key: readonly Cell[], position: number): readonly number[] {
    const bucket = bucketOf(key);
    const list = this.lists.get(bucket);
    if (!list) return this.lists.set(bucket, [position]).get(bucket)!;
    if (list.at(-1) !== position) list.push(position);
    return list;
  }

  near(key: readonly Cell[]): readonly number[] {
    return this.lists.get(bucketOf(key)) ?? [];
  }
}
