/**
 * A function of the registry with one argument. Its interval is split at its inflection points into
 * pieces that are convex or concave. A line less a concave piece is greatest at an end, and a convex
 * piece lies above its tangents, so each piece bounds the intercept of a line with any slope.
 */
import { MAX_PASSES, MAX_TRIES } from "../../base/budgets.ts";
import {
  DISCARD_MARGIN,
  EVALUATION_ERROR,
  FINE_FEASIBILITY,
  MIXED_GAP,
} from "../../base/tolerances.ts";
import { type UnaryFunction, unaryRange } from "../../expr/functions/entry.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { clamp, interiorPoint } from "../../problem/domain.ts";
import { type GraphPoint, heightOf, type Support, supportingLine } from "./supporting_line.ts";
import { type ArgumentBox, EMPTY, type TermMathematics, widened } from "./term_function.ts";

/** A part of an interval on which the function is convex (1), concave (-1) or neither (0). */
interface Piece {
  readonly low: number;
  readonly high: number;
  readonly curvature: number;
}

/** A tangent that would be vertical is taken this share of the interval further in. */
const INWARD_SHARE = 1e-3;

export class Curve implements TermMathematics {
  private readonly floor: number;
  private readonly pole: number;
  /** The argument at which the slope is infinite, or NaN. */
  private readonly steepPoint: number;

  /** `absoluteError` is the error in a value that does not shrink with it. */
  constructor(
    private readonly fn: UnaryFunction,
    private readonly p: number,
    private readonly absoluteError: number,
  ) {
    this.floor = fn.floor?.(p) ?? -Infinity;
    this.pole = fn.pole?.(p) ?? NaN;
    const isSteepAtFloor = this.floor > -Infinity &&
      !Number.isFinite(this.slopeAt(this.pointAt(this.floor, 1), 1));
    this.steepPoint = isSteepAtFloor ? this.floor : this.pole;
  }

  evaluate(u: Float64Array, slopes: Float64Array): number {
    const at = Math.max(u[0], this.floor);
    const value = this.fn.value(at, this.p);
    slopes[0] = this.fn.slope(at, this.p, value);
    return value;
  }

  range({ lower, upper }: ArgumentBox): Interval {
    const isUndefined = upper[0] < this.floor || (lower[0] === this.pole && upper[0] === this.pole);
    return isUndefined ? EMPTY : this.rangeOver(lower[0], upper[0]);
  }

  narrow({ lower, upper }: ArgumentBox, values: Interval): void {
    lower[0] = Math.max(lower[0], this.floor);
    if (lower[0] >= upper[0]) return;
    // Shaving cannot cross a pole, since the range over it holds every value.
    const { pole } = this;
    if (lower[0] < pole && pole < upper[0]) {
      if (this.misses(lower[0], pole, values)) lower[0] = pole;
      else if (this.misses(pole, upper[0], values)) upper[0] = pole;
    }
    const low = this.shave(lower[0], upper[0], values);
    const high = this.shave(upper[0], low, values);
    // A sliver beside a pole or a steep end holds many values, and the rounding of a row would lose it.
    const { steepPoint } = this;
    lower[0] = high === steepPoint ? clamp(high - FINE_FEASIBILITY, lower[0], low) : low;
    upper[0] = low === steepPoint ? clamp(low + FINE_FEASIBILITY, high, upper[0]) : high;
  }

  estimate(box: ArgumentBox, u: Float64Array, side: number, slopes: Float64Array): number {
    const low = Math.max(box.lower[0], this.floor);
    const high = box.upper[0];
    const pieces = low < this.pole && this.pole < high ? undefined : this.piecesOf(low, high, side);
    if (!pieces) return NaN;
    const at = clamp(u[0], low, high);
    const lowest = (slope: number): Support => this.lowest(pieces, side, slope);
    const own = pieces.find((piece) => at <= piece.high)!;
    let line = own.curvature > 0 ? this.tangent(own, at, side) : undefined;
    if (line && pieces.length > 1) line = lowest(line.slope);
    const value = this.pointAt(at, side).value;
    const isTight = line &&
      (pieces.length === 1 || heightOf(line, at) >= value - MIXED_GAP * Math.abs(value));
    if (!isTight && high - low < Infinity) {
      line = supportingLine(this.pointAt(low, side, 1), this.pointAt(high, side, -1), at, lowest);
    }
    slopes[0] = side * (line?.slope ?? NaN);
    return side * (line?.intercept ?? NaN);
  }

  breakpoint({ lower, upper }: ArgumentBox, u: Float64Array): number | undefined {
    const { fn, p } = this;
    const isInside = (at: number): boolean => lower[0] < at && at < upper[0];
    if (isInside(this.pole)) return this.pole;
    if (fn.hasKinkAtZero && isInside(0)) return 0;
    if (fn.curvature([lower[0], upper[0]], p) || fn.nextInflection) return undefined;
    return isInside(0) && Number.isFinite(u[0]) ? 0 : undefined;
  }

  private rangeOver(low: number, high: number): Interval {
    const [min, max] = unaryRange(this.fn, [low, high], this.p);
    return widened([min - this.absoluteError, max + this.absoluteError]);
  }

  /** Whether no value over an interval lies in `values`. */
  private misses(low: number, high: number, [min, max]: Interval): boolean {
    const range = this.rangeOver(low, high);
    return range[0] > max || range[1] < min;
  }

  /**
   * Moves one end of an interval towards the other, past a part on which no value lies in `values`.
   * The function's inverse gives a first guess, and bisection does the rest.
   */
  private shave(end: number, other: number, values: Interval): number {
    const [min, max] = values;
    const direction = Math.sign(other - end);
    const misses = (to: number): boolean =>
      direction > 0 ? this.misses(end, to, values) : this.misses(to, end, values);
    const atEnd = this.pointAt(end, 1, direction).value;
    if (!(atEnd > max || atEnd < min)) return end;
    const root = this.fn.inverse?.(atEnd > max ? max : min, this.p) ?? NaN;
    for (const guess of direction * root > 0 ? [root, -root] : [-root, root]) {
      const near = guess - direction * MAX_PASSES * DISCARD_MARGIN * Math.abs(guess);
      if (direction * (near - end) > 0 && direction * (other - near) >= 0 && misses(near)) {
        return near;
      }
    }
    let missed = end;
    let kept = other;
    for (let step = 0; step < MAX_TRIES; step++) {
      const middle = between(missed, kept);
      if (misses(middle)) missed = middle;
      else kept = middle;
    }
    return missed;
  }

  /** The curvatures are those of `side` times the function. Nothing if there are many pieces. */
  private piecesOf(from: number, to: number, side: number): Piece[] | undefined {
    const { fn, p } = this;
    const whole = fn.curvature([from, to], p);
    if (whole) return [{ low: from, high: to, curvature: side * whole }];
    const pieces: Piece[] = [];
    for (let low = from; low < to || !pieces.length;) {
      if (pieces.length === MAX_PASSES || (low === -Infinity && fn.nextInflection)) {
        return undefined;
      }
      const high = Math.min(to, fn.nextInflection?.(low, p) ?? (low < 0 ? 0 : Infinity));
      // An inflection point is known only to rounding, beside which the curvature is as small.
      const margin = fn.nextInflection ? Math.min(MIXED_GAP, (high - low) / 2) : 0;
      pieces.push({ low, high, curvature: side * fn.curvature([low + margin, high - margin], p) });
      low = high;
    }
    return pieces;
  }

  /** A point of `side` times the function. At a pole, `from` is the side that it is approached from. */
  private pointAt(at: number, side: number, from = 1): GraphPoint {
    return { at, value: side * this.fn.value(at === 0 ? from * 0 : at, this.p) };
  }

  private slopeAt({ at, value }: GraphPoint, side: number): number {
    return side * this.fn.slope(at, this.p, side * value);
  }

  /** The intercept of the line through a point, less its error. A value from a series has lost a digit or two. */
  private interceptThrough({ at, value }: GraphPoint, slope: number): number {
    const error = DISCARD_MARGIN * Math.abs(value) + EVALUATION_ERROR * Math.abs(slope * at);
    return value - slope * at - error - this.absoluteError;
  }

  /** The tangent to a convex piece. */
  private tangent({ low, high }: Piece, at: number, side: number): Support {
    let point = this.pointAt(at, side);
    if (!Number.isFinite(point.value + this.slopeAt(point, side))) {
      point = this.pointAt(at + INWARD_SHARE * (interiorPoint([low, high]) - at), side);
    }
    const slope = this.slopeAt(point, side);
    return { ...point, slope, intercept: this.interceptThrough(point, slope) };
  }

  private lowest(pieces: readonly Piece[], side: number, slope: number): Support {
    let best: Support = { at: NaN, value: NaN, slope, intercept: Infinity };
    const consider = (point: GraphPoint, intercept: number): void => {
      if (intercept >= best.intercept) return;
      best = { ...point, slope, intercept: Number.isNaN(intercept) ? -Infinity : intercept };
    };
    for (const piece of pieces) {
      const { low, high, curvature } = piece;
      if (curvature > 0) {
        const tangent = this.tangent(piece, this.whereSlopeIs(piece, side, slope), side);
        const excess = tangent.slope - slope;
        const least = excess && excess * ((excess > 0 ? low : high) - tangent.at);
        consider(tangent, this.interceptThrough(tangent, slope) + least * (1 + EVALUATION_ERROR));
        continue;
      }
      for (const end of [this.pointAt(low, side, 1), this.pointAt(high, side, -1)]) {
        consider(
          end,
          curvature && Number.isFinite(end.at) ? this.interceptThrough(end, slope) : NaN,
        );
      }
    }
    return best;
  }

  /** About where a convex piece has a slope, by bisection. */
  private whereSlopeIs({ low, high }: Piece, side: number, slope: number): number {
    for (let step = 0; step < MAX_TRIES; step++) {
      const middle = between(low, high);
      if (this.slopeAt(this.pointAt(middle, side), side) < slope) low = middle;
      else high = middle;
    }
    return between(low, high);
  }
}

/** The middle of an interval. Towards an infinite end it is a step that doubles the distance from 0. */
function between(a: number, b: number): number {
  if (Number.isFinite(a) === Number.isFinite(b)) return (a + b) / 2 || 0;
  const near = Number.isFinite(a) ? a : b;
  return near + Math.sign(Number.isFinite(a) ? b : a) * Math.max(1, Math.abs(near));
}
