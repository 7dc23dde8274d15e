/** Formatting that every view shares. Users' text passes through one of the escapes. */
import { shorten } from "../expr/error.ts";
import type { Result } from "../problem/result.ts";

export function formatNumber(value: number, digits = 10): string {
  if (!Number.isFinite(value)) return String(value).replace("Infinity", "∞");
  const rounded = Number.isInteger(value) ? value : Number(value.toPrecision(digits));
  const size = Math.abs(rounded);
  return size >= 1e15 || (size > 0 && size < 1e-4)
    ? Number(value.toPrecision(digits)).toExponential()
    : String(rounded + 0);
}

export function formatValue(value: number | readonly number[], most = 40): string {
  if (typeof value === "number") return formatNumber(value, 8);
  const rest = value.length > most ? `, … ${value.length - most} more` : "";
  return `[${value.slice(0, most).map((item) => formatNumber(item, 6)).join(", ")}${rest}]`;
}

export function formatGap(gap: number): string {
  return Number.isFinite(gap) ? `${formatNumber(100 * gap, 2)}%` : "∞";
}

export function counted(count: number, noun: string): string {
  return `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;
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
  return shorten(text.replace(/\p{Cc}+/gu, " "), length);
}

/** The first items, and a note of how many are left out. */
export function firstOf<T>(items: readonly T[], most: number, note: (text: string) => T): T[] {
  if (items.length <= most + 1) return items.slice();
  return [...items.slice(0, most), note(`… ${(items.length - most).toLocaleString("en")} more`)];
}
