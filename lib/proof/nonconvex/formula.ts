/**
 * An expression in one argument, such as an S-curve, taken whole. Its envelope is far tighter than those
 * of its parts. Samples choose a line's slope, and its intercept is then certified by dividing the interval
 * into cells, each of which is bounded by `enclosure.ts` and the mean value theorem.
 */
import { LARGE_SAMPLE, MAX_TRIES, SMALL_SAMPLE } from "../../base/budgets.ts";
import { EVALUATION_ERROR, FEASIBILITY, SIZE_FLOOR } from "../../base/tolerances.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { clamp } from "../../problem/domain.ts";
import { enclose } from "./enclosure.ts";
import { type GraphPoint, heightOf, type Support, supportingLine } from "./supporting_line.ts";
import { type ArgumentBox, EMPTY, type TermMathematics } from "./term_function.ts";

/** A part of an interval, with a lower bound on a function there. */
interface Cell {
  readonly low: number;
  readonly high: number;
  readonly bound: number;
}

export class Formula implements TermMathematics {
  private readonly tape: Tape;
  /** The interval of the last call of `range`, and its result. Propagation often asks again. */
  private known?: { over: Interval; range: Interval };

  /** The argument is the variable 0 of `sum`. */
  constructor(private readonly nodes: readonly GraphNode[], private readonly sum: Affine) {
    this.tape = new Tape(nodes, [sum]);
  }

  evaluate(u: Float64Array, slopes: Float64Array): number {
    const value = this.valueAt(u[0]);
    slopes[0] = this.tape.differentiate()[0];
    return value;
  }

  range({ lower: [low], upper: [high] }: ArgumentBox): Interval {
    if (this.known?.over[0] !== low || this.known.over[1] !== high) {
      const ends = [low, (low + high) / 2, high].map((at) => this.valueAt(at) || 0);
      const tolerance = SIZE_FLOOR * (Math.max(...ends) - Math.min(...ends)) || 0;
      const min = this.certifiedMinimum([low, high], 1, 0, tolerance, MAX_TRIES);
      const max = -this.certifiedMinimum([low, high], -1, 0, tolerance, MAX_TRIES);
      this.known = { over: [low, high], range: min > max ? EMPTY : [min, max] };
    }
    return this.known.range;
  }

  narrow({ lower, upper }: ArgumentBox, values: Interval): void {
    if (!(upper[0] - lower[0] < Infinity)) return;
    lower[0] = this.shave(lower[0], upper[0], values);
    upper[0] = this.shave(upper[0], lower[0], values);
  }

  estimate(
    { lower: [low], upper: [high] }: ArgumentBox,
    u: Float64Array,
    side: number,
    slopes: Float64Array,
    tolerance = 0,
  ): number {
    if (!(high - low < Infinity)) return NaN;
    const samples = Array.from(
      { length: 2 * SMALL_SAMPLE + 1 },
      (_, k) => this.pointAt(low + (high - low) * k / (2 * SMALL_SAMPLE), side),
    )
      .filter(({ value }) => Number.isFinite(value));
    if (!samples.length) return NaN;
    const lowest = (slope: number): Support => this.lowestNear(samples, side, slope);
    const point = this.pointAt(clamp(u[0], low, high), side);
    let line = lowest(side * this.tape.differentiate()[0]);
    tolerance = Math.max(tolerance, FEASIBILITY / SMALL_SAMPLE * Math.abs(point.value) || 0);
    if (!(heightOf(line, point.at) >= point.value - tolerance)) {
      line = supportingLine(samples[0], samples.at(-1)!, point.at, lowest);
    }
    slopes[0] = side * line.slope;
    return side * this.certifiedMinimum([low, high], side, line.slope, tolerance, 2 * LARGE_SAMPLE);
  }

  private valueAt(at: number): number {
    const value = this.tape.evaluate([at]);
    return this.tape.isDefined() ? value : NaN;
  }

  private pointAt(at: number, side: number): GraphPoint {
    return { at, value: side * this.valueAt(at) };
  }

  /** About the support with a slope: that through the best sample, moved downhill in halving steps. */
  private lowestNear(samples: readonly GraphPoint[], side: number, slope: number): Support {
    const interceptOf = ({ at, value }: GraphPoint): number => value - slope * at;
    const low = samples[0].at;
    const high = samples.at(-1)!.at;
    let best = samples.reduce((a, b) => interceptOf(b) < interceptOf(a) ? b : a);
    for (let halvings = 1; halvings <= SMALL_SAMPLE; halvings++) {
      const step = (high - low) / samples.length / 2 ** halvings;
      for (const at of [best.at - step, best.at + step]) {
        const point = low <= at && at <= high ? this.pointAt(at, side) : best;
        if (interceptOf(point) < interceptOf(best)) best = point;
      }
    }
    return { ...best, slope, intercept: interceptOf(best) };
  }

  /**
   * A lower bound on `side * f(u) - slope * u`. The cell with the least bound is divided until that is
   * within `tolerance` of a value that was seen, or there are `maxCells`.
   */
  private certifiedMinimum(
    over: Interval,
    side: number,
    slope: number,
    tolerance: number,
    maxCells: number,
  ): number {
    let least = Infinity;
    const boundOver = (low: number, high: number): { bound: number; slopes?: Interval } => {
      const own = enclose(this.nodes, this.sum, [low, high]);
      if (!own) return { bound: Infinity };
      const linear = slope && slope * (slope > 0 ? high : low);
      const value = side * own.values[side > 0 ? 0 : 1];
      const bound = value - linear - EVALUATION_ERROR * (Math.abs(value) + Math.abs(linear));
      return { bound: Number.isNaN(bound) ? -Infinity : bound, slopes: own.slopes };
    };
    const cellOf = (low: number, high: number): Cell => {
      const { bound, slopes } = boundOver(low, high);
      if (!slopes || !Number.isFinite((slopes[1] - slopes[0]) * (high - low))) {
        return { low, high, bound };
      }
      const fall = Math.max(0, slope - side * slopes[side > 0 ? 0 : 1]);
      const rise = Math.max(0, side * slopes[side > 0 ? 1 : 0] - slope);
      // From this centre the steepest fall to the right loses as much as the steepest to the left (Baumann, 1988).
      const centre = clamp(low + (high - low) * (fall / (fall + rise) || 0), low, high);
      const atCentre = boundOver(centre, centre).bound;
      const loss = Math.max(fall * (high - centre), rise * (centre - low));
      least = Math.min(least, atCentre);
      return {
        low,
        high,
        bound: Math.max(
          bound,
          atCentre - loss - EVALUATION_ERROR * (loss + Math.abs(slope) * (high - low)),
        ),
      };
    };
    const cells = [cellOf(...over)];
    for (;;) {
      const k = cells.reduce(
        (best, cell, index) => cell.bound < cells[best].bound ? index : best,
        0,
      );
      const { low, high, bound } = cells[k];
      const middle = (low + high) / 2;
      if (
        bound >= least - tolerance || cells.length === maxCells || !(low < middle && middle < high)
      ) return bound;
      cells[k] = cellOf(low, middle);
      cells.push(cellOf(middle, high));
    }
  }

  /** Moves one end of an interval towards the other, past stretches on which no value lies in `values`. */
  private shave(end: number, other: number, [min, max]: Interval): number {
    const atEnd = this.valueAt(end);
    if (atEnd >= min && atEnd <= max) return end;
    let step = (other - end) / 2;
    for (let count = 0; count < SMALL_SAMPLE; count++) {
      const to = end + step;
      const over: Interval = step > 0 ? [end, to] : [to, end];
      const misses = atEnd > max
        ? this.certifiedMinimum(over, 1, 0, 0, 1) > max
        : -this.certifiedMinimum(over, -1, 0, 0, 1) < min;
      if (misses) end = to;
      if (!misses || Math.abs(other - end) <= Math.abs(step)) step /= 2;
    }
    return end;
  }
}
