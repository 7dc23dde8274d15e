import { extent } from "../../base/lists.ts";
import { formatNumber } from "../text.ts";
import { linesOf, type PlotlyObject } from "./svg.ts";

const MARGIN = 0.05;

/** The least of 1, 2 or 5 times a power of ten that is not below the size. */
export function roundSize(size: number): number {
  const power = 10 ** Math.floor(Math.log10(size));
  return power * ([1, 2, 5].find((digit) => digit * power >= size) ?? 10);
}

/** A linear, logarithmic or category axis, from plotly's description of it and the values on it. */
export class Axis {
  private readonly isLog: boolean;
  private readonly categories = new Map<unknown, number>();
  /** As in plotly, a logarithmic axis has its range in powers of ten. */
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
    const isText = (value: unknown) => typeof value === "string" && Number.isNaN(Number(value));
    if (layout.type === "category" || values.some(isText)) {
      new Set(values).forEach((value) =>
        value !== null && this.categories.set(value, this.categories.size)
      );
    }
    let [low, high] = extent(values.map((value) => this.level(value)).filter(Number.isFinite));
    if (low > high) [low, high] = [0, 1];
    const startsAtZero = !this.isLog && !this.categories.size &&
      (hasBars || layout.rangemode === "tozero");
    if (startsAtZero) [low, high] = [Math.min(low, 0), Math.max(high, 0)];
    const room = this.categories.size
      ? 0.5
      : MARGIN * (high - low) || Math.max(1, 1e-6 * Math.abs(low));
    this.range = [startsAtZero && !low ? 0 : low - room, high + room].map((end, k) =>
      Number.isFinite(layout.range?.[k]) ? layout.range[k] : end
    );
    if (layout.autorange === "reversed") this.range = this.range.toReversed();
  }

  /** NaN for a value that has no place. */
  pixel(value: unknown): number {
    return this.pixelAt(this.level(value));
  }

  /** Where bars stand. */
  get base(): number {
    return this.isLog ? this.from : this.pixel(0);
  }

  /** About one for every `spacing` pixels. */
  ticks(spacing: number): { pixel: number; text: string }[] {
    const most = Math.max(2, Math.floor(Math.abs(this.to - this.from) / spacing));
    const { tickvals, ticktext } = this.layout;
    const given: unknown[] | undefined = tickvals ??
      (this.categories.size ? [...this.categories.keys()] : undefined);
    // Long labels that stand side by side need their width.
    const longest = this.from < this.to && given
      ? extent(given.map((value) => String(value).length))[1]
      : 0;
    const room = Math.min(
      3 * most,
      Math.max(1, Math.floor(Math.abs(this.to - this.from) / (7 * longest + 4))),
    );
    const stride = given ? Math.ceil(given.length / room) : 1;
    return Array.from(given ?? this.roundValues(most), (value, k) => ({
      pixel: this.pixel(value),
      text:
        linesOf(ticktext?.[k] ?? (typeof value === "number" ? formatNumber(value, 12) : value))[0],
    })).filter(({ pixel }, k) =>
      k % stride === 0 && (pixel - this.from) * (pixel - this.to) <= 1e-6
    );
  }

  private roundValues(most: number): number[] {
    const [low, high] = extent(this.range);
    if (!this.isLog) {
      return multiples(
        low,
        high,
        Math.max(Number(this.layout.dtick) || 0, roundSize((high - low) / most)),
      );
    }
    return high - low < 1.5
      ? multiples(10 ** low, 10 ** high, roundSize((10 ** high - 10 ** low) / most))
      : multiples(low, high, Math.ceil((high - low) / most)).map((power) => 10 ** power);
  }

  private level(value: unknown): number {
    if (this.categories.size) return this.categories.get(value) ?? NaN;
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

/** The multiples of a step within a range; no more than a picture can show. */
export function multiples(low: number, high: number, step: number): number[] {
  const first = Math.ceil(low / step);
  const length = Math.min(Math.floor(high / step) - first + 1, 50);
  return Array.from({ length }, (_, k) => (first + k) * step);
}
