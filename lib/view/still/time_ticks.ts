/** Reads and labels the times on a date axis. As in plotly, they belong to no time zone. */
import { upTo } from "../arrays.ts";

/** Spans of time, in milliseconds. */
const SECOND = 1000;
const MINUTE = 60 * SECOND;
const HOUR = 60 * MINUTE;
export const DAY = 24 * HOUR;
const AVERAGE_MONTH = 30.44 * DAY;

/** The distances between ticks that are round: up to two weeks, and then in months. */
const STEPS = [
  ...[1, 5, 15, 30].flatMap((count) => [count * SECOND, count * MINUTE]),
  ...[1, 3, 6, 12].map((count) => count * HOUR),
  ...[1, 2, 7, 14].map((count) => count * DAY),
].sort((a, b) => a - b);
const MONTH_STEPS = [1, 2, 3, 6, 12, 24, 60, 120, 240, 600, 1200];

/** Milliseconds since 1970 for text such as "2026-04-01 14:30". A number is that already. */
export function timeOf(value: unknown): number {
  if (typeof value !== "string") return Number(value ?? NaN);
  return Date.parse(value.includes(":") ? value.replace(" ", "T").replace(/Z?$/, "Z") : value);
}

/** About `max` round times within a range, with their labels. `dtick` is plotly's least distance. */
export function timeTicks(
  low: number,
  high: number,
  max: number,
  dtick: unknown,
): { time: number; text: string }[] {
  const least = Math.max((high - low) / max, dtick === "M1" ? AVERAGE_MONTH : Number(dtick) || 0);
  const step = STEPS.find((step) => step >= least);
  const months = MONTH_STEPS.find((count) => count * AVERAGE_MONTH >= least) ?? MONTH_STEPS.at(-1)!;
  const start = new Date(low);
  const firstMonth = months *
    Math.floor((12 * start.getUTCFullYear() + start.getUTCMonth()) / months);
  const timeAt = (k: number): number => {
    if (step) return (Math.floor(low / step) + k) * step;
    const month = firstMonth + k * months;
    return Date.UTC(Math.floor(month / 12), month % 12);
  };
  return upTo(max + 2).map(timeAt).filter((time) => time >= low && time <= high).map((time, k) => {
    const [day, clock] = new Date(time).toJSON().split("T");
    if (!step) return { time, text: day.slice(0, months < 12 ? "2026-04".length : "2026".length) };
    if (step >= DAY || time % DAY === 0) return { time, text: day };
    const text = clock.slice(0, step < MINUTE ? "14:30:00".length : "14:30".length);
    return { time, text: k ? text : `${day} ${text}` };
  });
}
