/**
 * Formatting that every view shares. Users' text must pass through `oneLine` before it is shown, and
 * through `escapeHtml` before it enters HTML or a figure.
 */
import { grouped, shorten, visible } from "../base/error.ts";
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
  const size = Math.abs(rounded);
  return size >= 1e15 || (size > 0 && size < 1e-4)
    ? Number(value.toPrecision(digits)).toExponential()
    : String(rounded + 0);
}

/** A relative gap as a percentage. */
export function formatGap(gap: number): string {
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

/** Puts a user's text on one line, cuts it to `length` characters, and spells out control codes. */
export function oneLine(text: string, length = 60): string {
  return visible(shorten(text.replace(/[\t\n\r]+/g, " "), length));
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
  const shown = Array.from({ length: count <= max + 1 ? count : max }, (_, k) => make(k));
  return shown.length < count ? [...shown, note(`… ${grouped(count - max)} more`)] : shown;
}
