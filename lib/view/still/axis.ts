/** An axis of a static SVG figure: it maps data values to pixels, and chooses its ticks. */
import { extent } from "../../base/lists.ts";
import { widthOf } from "../labels.ts";
import { AXIS_PADDING, CHARACTER_WIDTH, LINE_HEIGHT } from "../sizes.ts";
import { formatNumber } from "../text.ts";
import { linesOf, type PlotlyObject } from "./svg.ts";
import { DAY, timeOf, timeTicks } from "./time_ticks.ts";

/** The smallest of 1, 2 or 5 times a power of ten that is not below `size`. */
export function roundSize(size: number): number {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * ([1, 2, 5].find((digit) => digit * power >= size) ?? 10);
}

/** The pixels between the ticks of a date axis, whose labels are wide. */
const DATE_SPACING = 110;
/** Slanted labels need this many pixels each along their axis. */
const SLANTED_SPACING = 22;

/** A linear, logarithmic, date or category axis, from plotly's description and the values on it. */
export class Axis {
  private readonly isLog: boolean;
  private readonly isDate: boolean;
  /** The position of each category, from 0. It is empty on a numeric axis. */
  private readonly categories = new Map<unknown, number>();
  /** The `level` at each end. As in plotly, on a logarithmic axis these are powers of ten. */
  private readonly range: readonly number[];

  /** `from` and `to` are the pixels of its two ends. */
  constructor(
    readonly layout: PlotlyObject,
    values: readonly unknown[],
    hasBars: boolean,
    readonly from: number,
    readonly to: number,
  ) {
    this.isLog = layout.type === "log";
    this.isDate = layout.type === "date";
    const isText = (value: unknown) => typeof value === "string" && Number.isNaN(Number(value));
    if (layout.type === "category" || (!this.isDate && values.some(isText))) {
      for (const value of new Set(values)) {
        if (value !== null) this.categories.set(value, this.categories.size);
      }
    }
    const levels = values.map((value) => this.level(value)).filter(Number.isFinite);
    let [low, high] = levels.length ? extent(levels) : [0, 1];
    const startsAtZero = !this.isLog && !this.isDate && !this.categories.size &&
      (hasBars || layout.rangemode === "tozero");
    if (startsAtZero) {
      low = Math.min(low, 0);
      high = Math.max(high, 0);
    }
    let padding = AXIS_PADDING * (high - low) || Math.max(1, 1e-6 * Math.abs(low));
    if (this.categories.size) padding = 0.5;
    // Half a step at each end makes room for a bar or a cell.
    if (this.isDate) padding = (high - low) / (2 * new Set(levels).size - 2) || DAY / 2;
    const given = [0, 1].map((k) => this.isDate ? timeOf(layout.range?.[k]) : layout.range?.[k]);
    this.range = [startsAtZero && !low ? 0 : low - padding, high + padding].map((end, k) =>
      Number.isFinite(given[k]) ? given[k] : end
    );
    if (layout.autorange === "reversed") this.range = this.range.toReversed();
  }

  /**
   * The pixel of a data value. It is NaN for a value that is not on the axis, such as 0 on a
   * logarithmic one.
   */
  pixel(value: unknown): number {
    return this.pixelAt(this.level(value));
  }

  /** The pixel from which bars rise. */
  get base(): number {
    return this.isLog ? this.from : this.pixel(0);
  }

  /** The characters in the longest of the categories, or 0 if there are none. */
  get longestCategory(): number {
    return Math.max(0, extent(Array.from(this.categories.keys(), lengthOf))[1]);
  }

  /** Whether the categories along a horizontal axis are too wide to stand side by side. */
  get isSlanted(): boolean {
    const width = this.longestCategory * CHARACTER_WIDTH;
    return width > 2 * SLANTED_SPACING && width * this.categories.size > this.to - this.from;
  }

  /**
   * The labelled ticks, about one for every `spacing` pixels. Given ticks and categories are
   * thinned to fit.
   */
  ticks(spacing: number): { pixel: number; text: string }[] {
    const length = Math.abs(this.to - this.from);
    const max = Math.max(2, Math.floor(length / spacing));
    const { tickvals, ticktext, dtick } = this.layout;
    if (this.isDate && !tickvals) {
      return timeTicks(...extent(this.range), Math.ceil(length / DATE_SPACING), dtick)
        .map(({ time, text }) => ({ pixel: this.pixel(time), text }));
    }
    const given: unknown[] | undefined = tickvals ??
      (this.categories.size ? [...this.categories.keys()] : undefined);
    // Labels that stand side by side need their width, and those in a column their height.
    let room = LINE_HEIGHT - 4;
    if (this.from < this.to && given) {
      room = this.isSlanted
        ? SLANTED_SPACING
        : Math.max(spacing / 3, CHARACTER_WIDTH * extent(given.map(lengthOf))[1]);
    }
    const maxLabels = Math.max(1, Math.floor(length / room));
    const stride = given ? Math.ceil(given.length / maxLabels) : 1;
    return Array.from(given ?? this.roundValues(max), (value, k) => ({
      pixel: this.pixel(value),
      text:
        linesOf(ticktext?.[k] ?? (typeof value === "number" ? formatNumber(value, 12) : value))[0],
    })).filter(({ pixel }, k) =>
      k % stride === 0 && (pixel - this.from) * (pixel - this.to) <= 1e-6
    );
  }

  /** About `max` round values within the range. */
  private roundValues(max: number): number[] {
    const [low, high] = extent(this.range);
    if (!this.isLog) {
      return multiples(
        low,
        high,
        Math.max(Number(this.layout.dtick) || 0, roundSize((high - low) / max)),
      );
    }
    return high - low < 1.5
      ? multiples(10 ** low, 10 ** high, roundSize((10 ** high - 10 ** low) / max))
      : multiples(low, high, Math.ceil((high - low) / max)).map((power) => 10 ** power);
  }

  /**
   * A value on the scale that is linear in pixels: itself, its logarithm, or its category's
   * position.
   */
  private level(value: unknown): number {
    if (this.categories.size) return this.categories.get(value) ?? NaN;
    if (this.isDate) return timeOf(value);
    const number = Number(value ?? NaN);
    return this.isLog ? Math.log10(number) : number;
  }

  private pixelAt(level: number): number {
    const [low, high] = this.range;
    const pixel = this.from + (this.to - this.from) * (level - low) / (high - low);
    // Browsers drop a path with a point much farther off than this.
    return Number.isFinite(level) ? Math.max(-1e6, Math.min(pixel, 1e6)) : NaN;
  }
}

/** The columns that a value's label takes. */
function lengthOf(value: unknown): number {
  return widthOf(linesOf(value)[0]);
}

/** The multiples of `step` within a range, up to the 50 that a picture can show. */
export function multiples(low: number, high: number, step: number): number[] {
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 50);
  return Array.from({ length }, (_, k) => (first + k) * step);
}
