/** Formatting that every view shares. Users' text passes through one of the escapes. */
import { grouped, shorten, visible } from "../base/error.ts";
import type { Result } from "../problem/record/result.ts";

/** A large number gets more digits, rather than zeros that it does not have. */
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

/** Safe in HTML and in plotly's labels, which read tags, `$…$` and `%{…}`. */
export function escapeHtml(text: string): string {
  return text.replace(
    /[&<>"'$]|%(?=\{)/g,
    (character) => NAMED[character] ?? `&#${character.charCodeAt(0)};`,
  );
}

const NAMED: Readonly<Record<string, string>> = { "&": "&amp;", "<": "&lt;", ">": "&gt;" };

/** Keeps a name on one line, and free of terminal control codes. */
export function plain(text: string, length = 60): string {
  return visible(shorten(text.replace(/[\t\n\r]+/g, " "), length));
}

/** The first items, and a note of how many are left out. */
export function firstOf<T>(items: readonly T[], most: number, note: (text: string) => T): T[] {
  return shownOf(items.length, most, (k) => items[k], note);
}

/** The same for items that are made only if they are shown. */
export function shownOf<T>(
  count: number,
  most: number,
  make: (k: number) => T,
  note: (text: string) => T,
): T[] {
  const shown = Array.from({ length: count <= most + 1 ? count : most }, (_, k) => make(k));
  return shown.length < count ? [...shown, note(`… ${grouped(count - most)} more`)] : shown;
}
