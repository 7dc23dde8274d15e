/** An axis of a static SVG figure: it maps data values to pixels, and chooses its ticks. */
import { clamp } from "../../problem/domain.ts";
import { extent } from "../../base/lists.ts";
import { AXIS_PADDING, CHARACTER_WIDTH, LINE_HEIGHT, MAX_MARKERS } from "../sizes.ts";
import { formatNumber } from "../text.ts";
import { linesOf, type PlotlyObject } from "./svg.ts";

/** Browsers drop a path that has a point many more pixels away than this. */
const MAX_PIXEL = 1e6;

/** The smallest of 1, 2 or 5 times a power of ten that is not below `size`. */
export function roundSize(size: number): number {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * ([1, 2, 5].find((digit) => digit * power >= size) ?? 10);
}

interface Tick {
  readonly pixel: number;
  readonly text: string;
}

/** A linear, logarithmic or category axis, from plotly's description of it and the values on it. */
export class Axis {
  private readonly isLog: boolean;
  /** The position of each category, from 0. It is empty on a numeric axis. */
  private readonly categories: ReadonlyMap<unknown, number>;
  /** The `level` at each end. As in plotly, on a logarithmic axis these are powers of ten. */
  private readonly range: readonly number[];

  /** `from` and `to` are the pixels of its two ends. */
  constructor(
    readonly layout: PlotlyObject,
    values: readonly unknown[],
    readonly from: number,
    readonly to: number,
  ) {
    this.isLog = layout.type === "log";
    const isText = (value: unknown) => typeof value === "string" && Number.isNaN(Number(value));
    const hasCategories = layout.type === "category" || values.some(isText);
    const names = hasCategories ? new Set(values.filter((value) => value !== null)) : [];
    this.categories = new Map(Array.from(names, (name, k) => [name, k]));
    const levels = values.map((value) => this.level(value)).filter(Number.isFinite);
    if (layout.rangemode === "tozero" || !levels.length) levels.push(0);
    const [low, high] = extent(levels);
    const padding = hasCategories ? 0.5 : AXIS_PADDING * (high - low || Math.abs(low) || 1);
    const range = [low - padding, high + padding].map((end, k) => layout.range?.[k] ?? end);
    this.range = layout.autorange === "reversed" ? range.toReversed() : range;
  }

  /** In pixels. */
  get length(): number {
    return Math.abs(this.to - this.from);
  }

  /**
   * The pixel of a data value. It is NaN for a value that is not on the axis, such as 0 on a
   * logarithmic one.
   */
  pixel(value: unknown): number {
    const level = this.level(value);
    const [low, high] = this.range;
    const pixel = this.from + (this.to - this.from) * (level - low) / (high - low);
    return Number.isFinite(level) ? clamp(pixel, -MAX_PIXEL, MAX_PIXEL) : NaN;
  }

  /** Of `count` items that each need `room` pixels, one in this many fits along the axis. */
  strideFor(count: number, room: number): number {
    return Math.ceil(count * room / this.length);
  }

  /** The labelled ticks, thinned so that no two labels overlap. */
  ticks(): Tick[] {
    const { tickvals, ticktext } = this.layout;
    const ticks = Array.from(tickvals ?? this.tickValues(), (value: unknown, k) => {
      const text = typeof value === "number" ? formatNumber(value) : String(value);
      return { pixel: this.pixel(value), text: linesOf(ticktext?.[k] ?? text)[0] };
    });
    const [, longest] = extent(ticks.map(({ text }) => text.length));
    const isHorizontal = this.from < this.to;
    const room = isHorizontal ? CHARACTER_WIDTH * (longest + 1) : LINE_HEIGHT;
    const stride = this.strideFor(ticks.length, room);
    return ticks.filter((_, k) => k % stride === 0);
  }

  /** The categories, or else round levels that lie at least a line of text apart. */
  private tickValues(): unknown[] {
    if (this.categories.size) return [...this.categories.keys()];
    const [low, high] = extent(this.range);
    const step = roundSize((high - low) * LINE_HEIGHT / this.length);
    const levels = multiples(low, high, Math.max(step, Number(this.layout.dtick) || 0));
    return this.isLog ? levels.map((power) => Number((10 ** power).toPrecision(2))) : levels;
  }

  /**
   * A value on the scale that is linear in pixels: itself, its logarithm, or its category's
   * position.
   */
  private level(value: unknown): number {
    if (this.categories.size) return this.categories.get(value) ?? NaN;
    const number = Number(value ?? NaN);
    return this.isLog ? Math.log10(number) : number;
  }
}

/** The multiples of `step` within a range, up to as many as an axis has room for. */
export function multiples(low: number, high: number, step: number): number[] {
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, MAX_MARKERS);
  return Array.from({ length }, (_, k) => (first + k) * step);
}
