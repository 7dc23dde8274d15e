import { columnsOf } from "../../algebra/sparse/columns.ts";
import { type LinearRow, RowStore } from "../../algebra/sparse/row_store.ts";
import { safeUpper } from "../../base/rounding.ts";
import { DISCARD_MARGIN, FINE_FEASIBILITY, HORIZON, ROW_ROUNDING } from "../../base/tolerances.ts";
import type { Box } from "../../expr/graph/graph.ts";
import { ceilIn, type Domain, floorIn, isDiscrete } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import { activityOf } from "./rows.ts";

/** A continuous bound moves only by at least this share of its range or its size. */
const LEAST_GAIN = 0.05;
/** A row is added up again for at most this many of its entries: those that weigh most. */
const LONG_ROW = 32;

/** The causes of a change that no row made: a choice, or something that its maker can explain. */
export const DECIDED = -1;
export const IMPLIED = -2;

/** Variable bounds that tighten through linear rows, and can be taken back. */
export class Propagator implements Box {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** For each change: the variable, and its bounds before. */
  readonly trail: number[] = [];
  /** For each change: the side of the row that made it, or `DECIDED` or `IMPLIED`. */
  readonly causes: number[] = [];
  /** The variable whose bounds have crossed, or -1. If a propagation fails with none, the side that cannot hold. */
  crossed = -1;
  brokenSide = -1;
  /** Entries read so far. */
  work = 0;
  readonly rows: RowStore;
  /** A side is 2·row for its upper limit and 2·row + 1 for its lower one. List 2j has the sides that a higher lower bound of j presses on, and 2j + 1 those of a lower upper bound. */
  private readonly sides: Int32Array;
  private readonly listStarts: Int32Array;
  /** By entry of those lists: the size of its weight. */
  private readonly rates: Float64Array;
  /**
   * By side: its room, less the most that one variable could use of it. While that is positive the
   * side implies nothing, and is not read. It is only a running sum, so nothing else rests on it.
   */
  private readonly spare: Float64Array;
  private readonly queue: number[] = [];
  private readonly isQueued: Uint8Array;
  private readonly discrete: Uint8Array;

  constructor(
    box: Box,
    private readonly domains: readonly Domain[],
    rows: readonly LinearRow[],
  ) {
    this.lower = new Float64Array(box.lower);
    this.upper = new Float64Array(box.upper);
    this.discrete = new Uint8Array(domains.length).map((_, j) => Number(isDiscrete(domains[j])));
    this.rows = new RowStore(rows);
    ({ starts: this.listStarts, entries: this.sides, coefficients: this.rates } = columnsOf(
      2 * domains.length,
      (visit) =>
        rows.forEach(({ ids, coefficients, lower, upper }, i) => {
          for (let k = 0; k < ids.length; k++) {
            const list = 2 * ids[k] + Number(coefficients[k] < 0);
            if (upper < Infinity) visit(list, 2 * i, Math.abs(coefficients[k]));
            if (lower > -Infinity) visit(list ^ 1, 2 * i + 1, Math.abs(coefficients[k]));
          }
        }),
    ));
    this.isQueued = new Uint8Array(2 * rows.length);
    this.spare = new Float64Array(2 * rows.length);
    rows.forEach((row, i) => {
      const { least, most, size } = activityOf(row, this);
      let widest = 0;
      for (let k = 0; k < row.ids.length; k++) {
        const range = this.upper[row.ids[k]] - this.lower[row.ids[k]];
        widest = Math.max(widest, Math.abs(row.coefficients[k]) * range);
      }
      this.spare[2 * i] = row.upper - least - widest + ROW_ROUNDING * size;
      this.spare[2 * i + 1] = most - row.lower - widest + ROW_ROUNDING * size;
    });
  }

  /** Narrows a variable to the given limits, which are values of its domain. False if none is left. */
  narrow(j: number, low: number, high: number, cause: number = DECIDED): boolean {
    const { lower, upper } = this;
    if (low <= lower[j] && high >= upper[j]) return true;
    this.causes[this.trail.length / 3] = cause;
    this.trail.push(j, lower[j], upper[j]);
    if (low > lower[j]) {
      this.press(2 * j, low - lower[j]);
      lower[j] = low;
    }
    if (high < upper[j]) {
      this.press(2 * j + 1, upper[j] - high);
      upper[j] = high;
    }
    if (lower[j] <= upper[j]) return true;
    this.crossed = j;
    return false;
  }

  undo(mark: number): void {
    const { trail } = this;
    this.crossed = -1;
    while (trail.length > mark) {
      const high = trail.pop()!;
      const low = trail.pop()!;
      const j = trail.pop()!;
      if (low < this.lower[j]) this.release(2 * j, this.lower[j] - low);
      if (high > this.upper[j]) this.release(2 * j + 1, high - this.upper[j]);
      this.lower[j] = low;
      this.upper[j] = high;
    }
  }

  enqueueAll(): void {
    const { isQueued } = this;
    for (let side = 0; side < isQueued.length; side++) {
      if (isQueued[side] === 0) this.queue.push(side);
    }
    isQueued.fill(1);
  }

  /** Works through the rows of changed variables. False if one of them cannot hold. */
  propagate(): boolean {
    const { queue } = this;
    // Rows can push unbounded variables up for ever.
    const most = 12 * this.rows.count + 20;
    let feasible = true;
    for (let k = 0; k < queue.length; k++) {
      if (feasible && k < most) feasible = this.tighten(queue[k] >> 1, queue[k] & 1 ? -1 : 1);
      this.isQueued[queue[k]] = 0;
    }
    queue.length = 0;
    return feasible;
  }

  /** Forgets the rows that wait, when the changes that woke them are about to be taken back. */
  discardQueue(): void {
    for (const side of this.queue) this.isQueued[side] = 0;
    this.queue.length = 0;
  }

  /** With an endless range in it, a side's spare room is not a number, and the side is always read. */
  private press(list: number, move: number): void {
    const { isQueued, sides, rates, spare } = this;
    for (let k = this.listStarts[list], end = this.listStarts[list + 1]; k < end; k++) {
      const side = sides[k];
      if ((spare[side] -= move * rates[k]) >= 0 || isQueued[side] === 1) continue;
      this.queue.push(side);
      isQueued[side] = 1;
    }
    this.work += this.listStarts[list + 1] - this.listStarts[list];
  }

  private release(list: number, move: number): void {
    const { sides, rates, spare } = this;
    for (let k = this.listStarts[list], end = this.listStarts[list + 1]; k < end; k++) {
      spare[sides[k]] += move * rates[k];
    }
  }

  /** Uses one side of a row, written as `sign * row <= limit`. */
  private tighten(row: number, sign: number): boolean {
    const { lower, upper, discrete } = this;
    const { ids, coefficients, starts } = this.rows;
    const limit = sign > 0 ? this.rows.upper[row] : -this.rows.lower[row];
    if (limit === Infinity) return true;
    this.work += starts[row + 1] - starts[row] + 4;
    let least = 0;
    let magnitude = Math.abs(limit);
    let play = 0;
    let widest = 0;
    let unbounded = -1;
    for (let e = starts[row]; e < starts[row + 1]; e++) {
      const j = ids[e];
      const coefficient = sign * coefficients[e];
      const part = coefficient * (coefficient > 0 ? lower[j] : upper[j]);
      if (part === -Infinity) {
        if (unbounded >= 0) return true;
        unbounded = e;
        continue;
      }
      least += part;
      magnitude += Math.abs(part);
      if (!discrete[j]) play += Math.abs(part) + Math.abs(coefficient);
      widest = Math.max(widest, Math.abs(coefficient) * (upper[j] - lower[j]));
    }
    const room = limit - least;
    const tolerance = DISCARD_MARGIN * magnitude + FINE_FEASIBILITY * play;
    if (unbounded >= 0) return this.limitBy(unbounded, row, sign, room, tolerance, 0, magnitude);
    if (room < -tolerance) {
      this.brokenSide = 2 * row + Number(sign < 0);
      return false;
    }
    if (widest <= room) return true;
    for (let e = starts[row]; e < starts[row + 1]; e++) {
      const j = ids[e];
      if (Math.abs(coefficients[e]) * (upper[j] - lower[j]) <= room) continue;
      const from = sign * coefficients[e] > 0 ? lower[j] : upper[j];
      if (!this.limitBy(e, row, sign, room, tolerance, from, magnitude)) return false;
    }
    return true;
  }

  private roomBeside(entry: number, row: number, sign: number): number {
    const { ids, coefficients, starts } = this.rows;
    let room = sign > 0 ? this.rows.upper[row] : -this.rows.lower[row];
    let magnitude = Math.abs(room);
    for (let e = starts[row]; e < starts[row + 1]; e++) {
      if (e === entry) continue;
      const part = sign * coefficients[e] *
        (sign * coefficients[e] > 0 ? this.lower : this.upper)[ids[e]];
      room -= part;
      magnitude += Math.abs(part);
    }
    return safeUpper(room, magnitude);
  }

  private limitBy(
    e: number,
    row: number,
    sign: number,
    room: number,
    tolerance: number,
    from: number,
    magnitude: number,
  ): boolean {
    const j = this.rows.ids[e];
    const coefficient = sign * this.rows.coefficients[e];
    const side = 2 * row + Number(sign < 0);
    if (this.discrete[j]) {
      const end = from + (room + tolerance) / coefficient;
      if (!(Math.abs(end) < HORIZON)) return true;
      return coefficient > 0
        ? this.narrow(j, -Infinity, floorIn(this.domains[j], end), side)
        : this.narrow(j, ceilIn(this.domains[j], end), Infinity, side);
    }

    const low = this.lower[j];
    const high = this.upper[j];
    if (!isWorthMoving(low, high, from + (room - tolerance) / coefficient, coefficient)) {
      return true;
    }
    // The variable's own far bound may swamp the sum, so the others are added up again.
    const isSwamped = LONG_ROW * Math.abs(coefficient * from) > magnitude;
    const end =
      (isSwamped
        ? this.roomBeside(e, row, sign)
        : safeUpper(room + coefficient * from, magnitude)) /
      coefficient;
    if (!isWorthMoving(low, high, end, coefficient)) return true;
    // A range that only rounding keeps open is closed.
    const hair = ROW_ROUNDING * Math.abs(end);
    return coefficient > 0
      ? this.narrow(j, -Infinity, end < low + hair ? low : end, side)
      : this.narrow(j, end > high - hair ? high : end, Infinity, side);
  }
}

/** Small gains only pile up rounding. A positive weight moves the upper bound. */
function isWorthMoving(low: number, high: number, end: number, coefficient: number): boolean {
  const gain = coefficient > 0 ? high - end : end - low;
  return gain === Infinity || gain > LEAST_GAIN * Math.min(high - low, 1 + Math.abs(end));
}

/** Applies the switches that are on, turns off those that cannot hold, and propagates. False if no point is left. */
export function propagateIndicators(
  bounds: Propagator,
  { indicators = [], domains }: Problem,
): boolean {
  const { lower, upper, trail } = bounds;
  for (let mark = -1; mark < trail.length;) {
    if (!bounds.propagate()) return false;
    mark = trail.length;
    for (const { binary, value, variable, low, high } of indicators) {
      if (value < lower[binary] || value > upper[binary]) continue;
      const margin = isDiscrete(domains[variable])
        ? 0
        : FINE_FEASIBILITY * Math.max(1, Math.abs(low > -Infinity ? low : high));
      const cannotHold = low > upper[variable] + margin || high < lower[variable] - margin;
      const other = value === lower[binary] ? upper[binary] : lower[binary];
      if (cannotHold && other === value) {
        bounds.discardQueue();
        return false;
      }
      if (cannotHold) bounds.narrow(binary, other, other);
      else if (other === value) {
        bounds.narrow(variable, Math.min(low, upper[variable]), Math.max(high, lower[variable]));
      }
    }
  }
  return true;
}
