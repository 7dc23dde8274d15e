/** Cells of data as keys. `"7"` and `7` are one key, and two keys that only look alike are an error. */
import { ModelError, show } from "../../base/error.ts";
import { groupBy } from "../../base/lists.ts";
import { areLevel } from "../graph/truth.ts";
import { areAlike, compareMoments, momentIn, stampsOf } from "./dates.ts";
import { separatorHint } from "./misread.ts";

/** A `bigint` is one that is too large for a number. */
export type Cell = string | number | boolean | bigint;

export const DECIMAL: RegExp = /^[-+]?(\d+(\.\d*)?|\.\d+)(e[-+]?\d+)?$/i;
const AMBIGUOUS = /^[-+]?\d*(?:[.,\s']\d{3}|,\d\d(?=,))*(?:[.,]\d*)?$/;
const WHOLE = /^-?\d+(\.0*)?$/;
const TRUTH = /^\s*(?:(true)|false)\s*$/i;
/** As numbers, two codes this long could round to one. */
const LONG_CODE = /^[-+]?\d{16,}$/;
/** The least number with so many digits. */
export const LEAST_LONG = 1e15;

/** trim() also removes a byte-order mark, which some readers leave in the first cell. */
export function tidied(text: string): string {
  return text.trim().replaceAll("−", "-");
}

/** Such as `1,234`, which is a thousand in some countries and one in others. */
export function isAmbiguous(text: string): boolean {
  return AMBIGUOUS.test(text) && !DECIMAL.test(text) && /\d/.test(text);
}

export function isBlank(cell: unknown): boolean {
  return typeof cell === "string" ? !cell.trim() : cell === null || cell === undefined;
}

/** Whether text that stands for a number is spelt as that number prints, so that nothing is lost with it. */
export function isPlainNumber(text: string): boolean {
  return String(Number(text)) === text && !LONG_CODE.test(text);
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
  if (isBlank(cell)) return "is empty.";
  return text && isAmbiguous(text)
    ? `is ${show(cell)}, which is ambiguous. Use a point for decimals, and no thousands separator.`
    : `is ${show(cell)}, not a finite number.${
      text && /[;\t|]/.test(text) ? separatorHint(text) : ""
    }`;
}

export function keyOf(cell: Cell): string | number {
  if (typeof cell === "bigint") return String(cell);
  const value = numberIn(cell);
  return typeof cell === "string" && (Number.isNaN(value) || LONG_CODE.test(cell)) ? cell : value;
}

type Bucket = string | number;

/** What a cell has in common with those that are one key with it, or that look alike. A date has several. */
function bucketsOf(cell: Cell, isSought: boolean): Bucket[] {
  const key = keyOf(cell);
  if (typeof key === "string") {
    const moment = momentIn(key);
    return moment ? stampsOf(moment, isSought) : [folded(key)];
  }
  // Numbers that differ by rounding share a bucket, since no round number lies on its edge.
  return [Math.abs(key) < LEAST_LONG ? Math.floor(1024 * key + 0.381966) : String(key)];
}

function bucketsOfKey(key: readonly Cell[], isSought: boolean): Bucket[] {
  if (key.length === 1) return bucketsOf(key[0], isSought);
  return key.reduce<Bucket[]>(
    (before, cell) =>
      bucketsOf(cell, isSought).flatMap((own) => before.map((start) => `${start}\0${own}`)),
    [""],
  );
}

function folded(text: string): string {
  return text.normalize("NFKC").replace(/[\0\u200b]/g, "").trim().toLowerCase();
}

/**
 * - `"same"`: one key, as `"7"` and `7` are.
 * - `"near"`: one key where nothing is the same, as `"007"` and `7` are, or a day and a time on it.
 * - `"level"`: one number, but as codes two, as `"1.10"` and `"1.1"` are.
 */
export type Likeness = "same" | "near" | "level" | undefined;

export function isSameKey(a: Cell, b: Cell): boolean {
  return likenessOf(a, b) === "same";
}

/** Throws if they differ only by case, outer spaces or Unicode form. */
export function likenessOf(a: Cell, b: Cell): Likeness {
  if (a === b) return "same";
  const first = keyOf(a);
  const second = keyOf(b);
  if (typeof first !== typeof second) return String(first) === String(second) ? "same" : undefined;
  if (typeof first === "number" || typeof second === "number") {
    if (!areLevel(first as number, second as number)) return undefined;
    const spellings = [a, b].map((cell) =>
      typeof cell === "string" && truthIn(cell) === undefined ? tidied(cell) : String(first)
    );
    if (spellings[0] === spellings[1]) return "same";
    return spellings.every((text) => WHOLE.test(text)) ? "near" : "level";
  }
  if (first === second) return "same";
  const earlier = momentIn(first);
  const later = earlier && momentIn(second);
  if (later) {
    return compareMoments(earlier, later) ? undefined : areAlike(earlier, later) ? "same" : "near";
  }
  if (folded(first) !== folded(second)) return undefined;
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

/** The texts of a list that it also has another spelling of the same number for. */
export function codesIn(cells: readonly unknown[]): string[] {
  const texts = new Set(
    cells.filter((cell) => typeof cell === "string" && DECIMAL.test(cell)) as string[],
  );
  return [...groupBy([...texts], Number).values()].filter(({ length }) => length > 1).flat();
}

export function showKey(cells: readonly Cell[]): string {
  return cells.length === 1 ? show(cells[0]) : `(${cells.map(show).join(", ")})`;
}

/** Positions by key. It may also give some whose key is only near. */
export class Buckets {
  private readonly lists = new Map<string | number, number[]>();

  /** Positions must come in order. */
  add(key: readonly Cell[], position: number): void {
    for (const bucket of bucketsOfKey(key, false)) {
      const list = this.lists.get(bucket);
      if (!list) this.lists.set(bucket, [position]);
      else if (list.at(-1) !== position) list.push(position);
    }
  }

  near(key: readonly Cell[]): readonly number[] {
    const lists = bucketsOfKey(key, true).map((bucket) => this.lists.get(bucket) ?? []);
    return lists.length === 1 ? lists[0] : [...new Set(lists.flat())].sort((a, b) => a - b);
  }
}
