/**
 * Cells of data as keys: when two cells are the same key, and a hash index over keys.
 *
 * Data often comes from CSV files, so a number may arrive as text: `"7"` and `7` are one key.
 * Numbers compare up to rounding, and dates as dates. Two texts that differ only by case, outer
 * spaces or Unicode form are an error, since either reading could silently give a wrong model. A
 * key is a list of cells: one for a plain key, and several for a tuple.
 */
import { ModelError, show } from "../../base/error.ts";
import { groupBy } from "../../base/lists.ts";
import { areNearlyEqual } from "../functions/logic.ts";
import { bucketsOfMoment, compareMoments, haveSamePrecision, parseMoment } from "./dates.ts";
import { separatorHint } from "./misread.ts";

/** One scalar of the user's data. A `bigint` occurs only for an integer too large for a double. */
export type Cell = string | number | boolean | bigint;

/** Matches a decimal number with a point, an optional exponent, and no thousands separator. */
export const DECIMAL: RegExp = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;
/** Matches digits with separators of any locale, as in "1,234.5" and "1 234,5". */
const AMBIGUOUS = /^[-+]?\d*(?:[.,\s']\d{3}|,\d\d(?=,))*(?:[.,]\d*)?$/;
const INTEGER = /^-?\d+(\.0*)?$/;
const BOOLEAN = /^\s*(?:(true)|false)\s*$/i;
/** What `parseNumber` reads: a decimal or a boolean, perhaps with outer spaces or a Unicode minus. */
const NUMERIC = /^\s*(?:[-+−]?(?:\d+(?:\.\d*)?|\.\d+)(?:e[-+−]?\d+)?|true|false)\s*$/i;
/** An integer of 16 digits or more. It stays text, since two of them could round to one double. */
const LONG_CODE = /^[-+]?\d{16,}$/;
/** The smallest integer with 16 digits, from which on an integer key is treated as text. */
export const MIN_LONG_CODE = 1e15;

/**
 * Text that is ready to be read as a number: with an ASCII minus, and no outer spaces. `trim` also
 * removes the byte-order mark that some CSV readers leave in the first cell.
 */
export function normaliseNumberText(text: string): string {
  // `replaceAll` is slow even where it finds nothing.
  return text.includes("−") ? text.trim().replaceAll("−", "-") : text.trim();
}

/** Whether text is a number whose value depends on the locale, as that of "1,234" does. */
export function isAmbiguousNumber(text: string): boolean {
  return AMBIGUOUS.test(text) && !DECIMAL.test(text) && /\d/.test(text);
}

/** Whether a value is null or undefined, either of which stands for none in the user's input. */
export function isAbsent(value: unknown): value is null | undefined {
  return value === null || value === undefined;
}

/** Whether a cell is missing, empty or all white space. */
export function isBlank(cell: unknown): boolean {
  return typeof cell === "string" ? !cell.trim() : isAbsent(cell);
}

/** Whether text is exactly how its number prints, so that converting it loses nothing. */
export function isPlainNumber(text: string): boolean {
  return String(Number(text)) === text && !LONG_CODE.test(text);
}

/** The value of a boolean, or of the text "true" or "false" in any case. Else undefined. */
export function parseBoolean(cell: unknown): boolean | undefined {
  if (typeof cell !== "string") return typeof cell === "boolean" ? cell : undefined;
  const found = BOOLEAN.exec(cell);
  return found ? Boolean(found[1]) : undefined;
}

/** The finite number that a cell stands for, or NaN. Booleans are 1 and 0. */
export function parseNumber(cell: Cell): number {
  if (typeof cell !== "string") return Number(cell);
  // This runs several times for each cell of a large table, so the common cases take one match.
  if (!NUMERIC.test(cell)) return NaN;
  let value = Number(cell);
  if (Number.isNaN(value)) value = Number(parseBoolean(cell) ?? normaliseNumberText(cell));
  // Adding 0 turns -0 into 0.
  return Number.isFinite(value) ? value + 0 : NaN;
}

/** Why a cell is no number, as the end of a sentence whose subject is the cell: "is empty." */
export function whyNotNumber(cell: unknown): string {
  if (isBlank(cell)) return "is empty.";
  const text = typeof cell === "string" ? normaliseNumberText(cell) : "";
  if (isAmbiguousNumber(text)) {
    return `is ${
      show(cell)
    }, which is ambiguous. Use a point for decimals, and no thousands separator.`;
  }
  const hint = /[;\t|]/.test(text) ? separatorHint(text) : "";
  return `is ${show(cell)}, not a finite number.${hint}`;
}

/** The canonical form of a cell: its number, or its text if it is no number or a long code. */
export function keyOf(cell: Cell): string | number {
  if (typeof cell === "bigint") return String(cell);
  const value = parseNumber(cell);
  return typeof cell === "string" && (Number.isNaN(value) || LONG_CODE.test(cell)) ? cell : value;
}

/** Whether a cell is text as a key: it is no number, or is a long code. */
export function isTextKey(cell: Cell): boolean {
  return typeof keyOf(cell) === "string";
}

/** A key as the name of an element in results: a number as it is, and any other as text. */
export function labelOfKey(key: readonly Cell[]): string | number {
  return key.length === 1 && typeof key[0] === "number" ? key[0] : key.join(", ");
}

/** The union of ascending lists of positions, ascending. */
export function unionOf(lists: readonly (readonly number[])[]): readonly number[] {
  const filled = lists.filter(({ length }) => length);
  return filled.length === 1 ? filled[0] : [...new Set(filled.flat())].sort((a, b) => a - b);
}

/** A hash value in an index of keys. */
type Bucket = string | number;

/**
 * The buckets that a cell is stored in, or with `isQuery`, those in which to look for it. Cells
 * that match, or that only look alike, share a bucket. Only a date has more than one.
 */
function bucketsOf(cell: Cell, isQuery: boolean): Bucket[] {
  const key = keyOf(cell);
  if (typeof key === "string") {
    const moment = parseMoment(key);
    return moment ? bucketsOfMoment(moment, isQuery) : [folded(key)];
  }
  // Numbers that differ by rounding share a bucket: the offset keeps round numbers off its edges.
  return [Math.abs(key) < MIN_LONG_CODE ? Math.floor(1024 * key + 0.381966) : String(key)];
}

/** The buckets of a key: one for each combination of the buckets of its parts. */
function bucketsOfKey(key: readonly Cell[], isQuery: boolean): Bucket[] {
  if (key.length === 1) return bucketsOf(key[0], isQuery);
  return key.reduce<Bucket[]>(
    (before, cell) =>
      bucketsOf(cell, isQuery).flatMap((bucket) => before.map((start) => `${start}\0${bucket}`)),
    [""],
  );
}

/** Text with the differences of case, outer spaces and Unicode form removed. */
function folded(text: string): string {
  return text.normalize("NFKC").replace(/[\0\u200b]/g, "").trim().toLowerCase();
}

/**
 * How two cells match, or undefined if they do not.
 *
 * - `"same"`: one key, as `"7"` and `7` are.
 * - `"near"`: one key unless there is an exact match, as for `"007"` and `7`, or a day and a time
 *   on it.
 * - `"sameNumber"`: equal as numbers, but perhaps two codes, as `"1.10"` and `"1.1"` are.
 */
export type Likeness = "same" | "near" | "sameNumber" | undefined;

/** Whether two cells match exactly. Throws if they only look alike. */
export function isSameKey(a: Cell, b: Cell): boolean {
  return likenessOf(a, b) === "same";
}

/** How two cells match. Throws if they differ only by case, outer spaces or Unicode form. */
export function likenessOf(a: Cell, b: Cell): Likeness {
  if (a === b) return "same";
  const first = keyOf(a);
  const second = keyOf(b);
  if (typeof first !== typeof second) return String(first) === String(second) ? "same" : undefined;
  if (typeof first === "number" || typeof second === "number") {
    if (!areNearlyEqual(first as number, second as number)) return undefined;
    const spellings = [a, b].map((cell) =>
      typeof cell === "string" && parseBoolean(cell) === undefined
        ? normaliseNumberText(cell)
        : String(first)
    );
    if (spellings[0] === spellings[1]) return "same";
    return spellings.every((text) => INTEGER.test(text)) ? "near" : "sameNumber";
  }
  if (first === second) return "same";
  const firstMoment = parseMoment(first);
  const secondMoment = firstMoment && parseMoment(second);
  if (secondMoment) {
    if (compareMoments(firstMoment, secondMoment) !== 0) return undefined;
    return haveSamePrecision(firstMoment, secondMoment) ? "same" : "near";
  }
  if (folded(first) !== folded(second)) return undefined;
  let difference = "case, outer spaces or Unicode form";
  if (first.trim() === second.trim()) difference = "outer spaces";
  else if (first.toLowerCase() === second.toLowerCase()) difference = "case";
  throw new ModelError(
    `the keys ${showDistinctly(first, second)} and ${showDistinctly(second, first)} ` +
      `differ only by ${difference}. ` +
      "Write them alike, or if they are two things, less alike.",
  );
}

/** A text for a message, with its escapes too if it would look just like the other. */
function showDistinctly(text: string, other: string): string {
  const printed = (word: string): string => word.normalize("NFKC").replace(/[\ufeff\u200b]/g, "");
  const escaped = text.replace(
    /[^ -~]/g,
    (unit) => `\\u${unit.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
  return printed(text) === printed(other) && escaped !== text
    ? `${show(text)} (${show(escaped)})`
    : show(text);
}

/** The texts of a list whose number occurs in another spelling too, as "1.1" beside "1.10". */
export function codesIn(cells: readonly unknown[]): string[] {
  const texts = [...new Set(cells.filter((cell) => typeof cell === "string"))]
    .filter((text) => DECIMAL.test(text));
  return [...groupBy(texts, Number).values()].filter(({ length }) => length > 1).flat();
}

/** A key for a message. A tuple is in round brackets. */
export function showKey(cells: readonly Cell[]): string {
  return cells.length === 1 ? show(cells[0]) : `(${cells.map(show).join(", ")})`;
}

/** A hash index from keys to positions. The caller must still compare the keys that it finds. */
export class KeyIndex {
  private readonly lists = new Map<Bucket, number[]>();

  /** Stores the position of a key. Positions must be added in ascending order. */
  add(key: readonly Cell[], position: number): void {
    for (const bucket of bucketsOfKey(key, false)) {
      const list = this.lists.get(bucket);
      if (!list) this.lists.set(bucket, [position]);
      else if (list.at(-1) !== position) list.push(position);
    }
  }

  /** The positions whose keys may match this one, ascending. */
  candidates(key: readonly Cell[]): readonly number[] {
    return unionOf(bucketsOfKey(key, true).map((bucket) => this.lists.get(bucket) ?? []));
  }
}
