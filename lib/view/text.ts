/**
 * Formatting that every view shares. Users' text must pass through `oneLine` before it is shown, and
 * through `escapeHtml` before it enters HTML or a figure.
 */
import { characterStart, grouped, visible } from "../base/error.ts";
import { extent } from "../base/lists.ts";
import { UPDATE_NOISE } from "../base/tolerances.ts";
import type { Result } from "../problem/record/result.ts";

/**
 * Rounds to `digits` significant digits. A large number keeps all its integer digits, rather than
 * ending in false zeros.
 */
export function formatNumber(value: number, digits = 10): string {
  if (!Number.isFinite(value)) return String(value).replace("Infinity", "∞");
  const rounded = Math.abs(value) >= 10 ** (digits - 1) || Number.isInteger(value)
    ? Math.round(value)
    : Number(value.toPrecision(digits));
  return isPlain(rounded) ? String(rounded + 0) : Number(value.toPrecision(digits)).toExponential();
}

/** Whether a number reads well without an exponent. */
function isPlain(value: number): boolean {
  return value === 0 || (Math.abs(value) >= 1e-4 && Math.abs(value) < 1e15);
}

/** The smallest number of a column keeps this many significant digits. */
const MIN_COLUMN_DIGITS = 3;

/**
 * Numbers for one column, with the same count of decimals, so that their points line up. The
 * largest gets `digits` significant digits, and decimals that are 0 throughout are dropped.
 */
export function formatColumn(values: readonly number[], digits = 6): string[] {
  const plain = values.filter((value) => value && isPlain(value));
  const [smallest, largest] = extent(plain.map((value) => Math.floor(Math.log10(Math.abs(value)))));
  const most = Math.max(0, digits - 1 - largest, MIN_COLUMN_DIGITS - 1 - smallest);
  const decimalsOf = (value: number): number =>
    value.toFixed(most).split(".")[1]?.replace(/0+$/, "").length ?? 0;
  const decimals = Math.max(0, extent(plain.map(decimalsOf))[1]);
  return values.map((value) =>
    isPlain(value) ? value.toFixed(decimals) : formatNumber(value, digits)
  );
}

/** A relative gap as a percentage. One that is only rounding shows as 0. */
export function formatGap(gap: number): string {
  if (gap < UPDATE_NOISE) return "0%";
  return Number.isFinite(gap) ? `${formatNumber(100 * gap, 2)}%` : "∞";
}

/** A few words on how a solve ended. */
export function outcomeOf({ status, objective, gap }: Result<unknown>): string {
  if (status === "optimal") return `optimal at ${formatNumber(objective)}`;
  if (status !== "limit") return status;
  return Number.isFinite(objective)
    ? `stopped at ${formatNumber(objective)}, gap ${formatGap(gap)}`
    : "stopped with no feasible point";
}

/** Makes text safe in HTML and in plotly's labels, which interpret tags, `$…$` and `%{…}`. */
export function escapeHtml(text: string): string {
  return text.replace(
    /[&<>"'$]|%(?=\{)/g,
    (character) => NAMED[character] ?? `&#${character.charCodeAt(0)};`,
  );
}

const NAMED: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;" };

/** A last word of up to this many characters is kept whole, even if it is a little too long. */
const MAX_WORD_LENGTH = 14;

/**
 * Puts a user's text on one line, and spells out control codes. A text of over `length` characters
 * loses its middle: whole words if it has several, and never part of a character.
 */
export function oneLine(text: string, length = 60): string {
  const line = text.replace(/[\t\n\r]+/g, " ");
  if (line.length <= length) return visible(line);
  const tailLength = length >> 2;
  const head = line.slice(0, characterStart(line, length - tailLength - 3));
  const tailStart = characterStart(line, line.length - tailLength);
  const headEnd = line.lastIndexOf(" ", head.length);
  // The tail may take the room that the head leaves.
  const room = headEnd > 0 ? length - headEnd - 3 : tailLength;
  const lastWord = line.lastIndexOf(" ") + 1;
  const keepsLastWord = lastWord > head.length && line.length - lastWord <= MAX_WORD_LENGTH;
  const tail = line.slice(
    line.indexOf(" ", line.length - room - 1) + 1 || (keepsLastWord ? lastWord : tailStart),
  );
  return visible(`${headEnd > 0 ? head.slice(0, headEnd) : head} … ${tail}`);
}

/** The first `max` items, and then an item that `note` makes from a text such as "… 5 more". */
export function firstOf<T>(items: readonly T[], max: number, note: (text: string) => T): T[] {
  return shownOf(items.length, max, (k) => items[k], note);
}

/**
 * Like `firstOf`, for `count` items that `make` builds only if they are shown. A single item too
 * many is shown, as it takes no more room than the note.
 */
export function shownOf<T>(
  count: number,
  max: number,
  make: (k: number) => T,
  note: (text: string) => T,
): T[] {
  const shown = Array.from({ length: shownCount(count, max) }, (_, k) => make(k));
  return [...shown, ...restNote(count, shown.length).map((text) => note(text))];
}

/** How many of `count` items `shownOf` shows. */
export function shownCount(count: number, max: number): number {
  return count <= max + 1 ? count : max;
}

/** A list of one text such as "… 5 more", or an empty list if all `count` items are shown. */
export function restNote(count: number, shown: number): string[] {
  return shown < count ? [`… ${grouped(count - shown)} more`] : [];
}
