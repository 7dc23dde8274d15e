/**
 * Encodes the functions that are given by their values. `table[k]`, the element constraint, gets a
 * binary for each entry that it can read. `piecewise` is a max or a min of lines where its shape
 * allows, and else gets the incremental formulation (Markowitz and Manne, 1957).
 */
import { grouped } from "../../base/error.ts";
import { DISCARD_MARGIN, ROW_ROUNDING } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isLinear,
  scale,
  shift,
  subtract,
  SumBuilder,
} from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { breakpointsOf } from "../../expr/functions/logic.ts";
import { domainOfArgument } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { not } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import { clamp, CONTINUOUS, INTEGERS, isIntegers } from "../../problem/domain.ts";
import { continuousVariableIn } from "../../problem/problem.ts";
import type { Direction } from "../extension/direction.ts";
import type { Draft } from "../extension/draft.ts";
import type { OverrunCheck } from "./overruns.ts";
import type { ValueEncodings } from "./value_encoding.ts";

/** The documented limit on the entries of one table that its indexes can point to. */
const MAX_ENTRIES = 250_000;

/** A position that an index can have, counted from 1, and the literal that is 1 when it does. */
interface Position {
  readonly position: number;
  readonly literal: Affine;
}

/** The line `start + slope * (x - from)`, for x between `from` and `to`. */
interface Piece {
  readonly from: number;
  readonly to: number;
  readonly start: number;
  readonly slope: number;
}

/** Adds the encodings of tables to one draft. */
export class Tables {
  /** `encode` returns a sum with its logic encoded, for a use in the given direction. */
  constructor(
    private readonly draft: Draft,
    private readonly encodings: ValueEncodings,
    private readonly overruns: OverrunCheck,
    private readonly encode: (sum: Affine, direction: Direction) => Affine,
  ) {}

  /**
   * A `lookup` node as a linear sum. Its parameters are the length of each axis, and then the
   * entries by rows. With several indexes, each entry gets a binary, and the binaries of a slice of
   * the table add up to the literal of that slice's position.
   */
  lookup(id: number): Affine {
    const { draft } = this;
    const { args, params } = draft.graph.node(id);
    const indexes = args.map((arg) => this.encode(arg, 0));
    const axes = indexes.map((index, axis) => this.positionsOf(id, index, axis));
    if (axes.reduce((count, { length }) => count * length, 1) > MAX_ENTRIES) {
      throw draft.refusal(
        `the indexes of ${draft.describe(id)} can point to more than ${
          grouped(MAX_ENTRIES)
        } entries`,
      );
    }
    let cells: Position[][] = [[]];
    for (const axis of axes) cells = cells.flatMap((cell) => axis.map((next) => [...cell, next]));
    const entryAt = (cell: Position[]): number => {
      const offset = cell.reduce((at, { position }, axis) => at * params[axis] + position - 1, 0);
      return params[axes.length + offset];
    };
    const result = new SumBuilder();
    if (axes.length === 1) {
      for (const cell of cells) result.add(cell[0].literal, entryAt(cell));
      return result.build();
    }
    const slices = new Map(axes.flat().map((own) => [own, new SumBuilder().add(own.literal, -1)]));
    for (const cell of cells) {
      const isRead = draft.addBinary(draft.graph.apply("all", cell.map(({ literal }) => literal)));
      for (const position of cell) slices.get(position)!.add(isRead);
      result.add(isRead, entryAt(cell));
    }
    for (const slice of slices.values()) draft.require(slice.build(), 0, 0);
    return result.build();
  }

  /**
   * The positions that an encoded index can have on one axis. It adds rows that forbid the index's
   * other values.
   */
  private positionsOf(id: number, index: Affine, axis: number): Position[] {
    const { draft } = this;
    const node = draft.graph.node(id);
    const continuous = continuousVariableIn(draft.graph.nodes, node.args[axis], draft.domains);
    if (continuous !== undefined && draft.valueCount(continuous) > 1) {
      const label = draft.original.labels[continuous] || "it";
      throw draft.refusal(
        `the index of ${draft.describe(id)} must be an integer, but ${label} is continuous. ` +
          "For lines between the entries, write piecewise(x, xs, ys)",
      );
    }
    this.keepInTable(id, axis, index);
    const length = node.params[axis];
    // The index gets a variable of its own unless it has just one, whose values mostly hit the
    // table.
    let simpleIndex = index;
    if (index.ids.length !== 1 || draft.valueCount(index.ids[0]) > 2 * length) {
      // The ends go to the nearest position, since rounding error may make them miss one.
      const [first, last] = clampedRange(draft.ranges.ofSum(index), [1, length]).map(Math.round);
      simpleIndex = draft.addVariable(INTEGERS, [first, last], node.args[axis]);
      draft.require(subtract(index, simpleIndex), 0, 0);
    }
    const { values, literals } = this.encodings.of(simpleIndex.ids[0]);
    const offset = simpleIndex.constant;
    const positions: Position[] = [];
    for (const [k, value] of values.entries()) {
      const part = simpleIndex.coefficients[0] * value;
      const position = Math.round(part + offset);
      const isInteger = Math.abs(part + offset - position) <=
        ROW_ROUNDING * (Math.abs(part) + Math.abs(offset));
      if (isInteger && position >= 1 && position <= length) {
        positions.push({ position, literal: literals[k] });
      } else draft.require(literals[k], 0, 0);
    }
    return positions;
  }

  /**
   * A `piecewise` node without logic. It needs binaries only at breakpoints where its curvature is
   * wrong for the direction.
   */
  piecewise(id: number, direction: Direction): Affine {
    const { draft } = this;
    const { args, params } = draft.graph.node(id);
    const [xs, ys] = breakpointsOf(params);
    const [low, high] = draft.ranges.ofSum(args[0]);
    const allPieces = xs.slice(1).map((to, k): Piece => ({
      from: xs[k],
      to,
      start: ys[k],
      slope: (ys[k + 1] - ys[k]) / (to - xs[k]),
    }));
    const reached = allPieces.filter(({ from, to }) => to > low && from < high);
    const pieces = reached.length ? reached : allPieces;
    const monotonicity = Number(pieces.every(({ slope }) => slope >= 0)) -
      Number(pieces.every(({ slope }) => slope <= 0));
    const argumentDirection = direction * monotonicity;
    // An estimate of the argument must not hide that the argument itself is outside the table.
    const isInside = low >= xs[0] && high <= xs.at(-1)!;
    const argument = this.encode(args[0], isInside ? argumentDirection : 0);
    this.keepInTable(id, 0, argument);

    // A run is a stretch of pieces that is convex for direction 1, concave for -1, or straight for
    // 0.
    const runStarts = Array.from(pieces.keys()).filter((k) => {
      if (k === 0) return true;
      const change = pieces[k].slope - pieces[k - 1].slope;
      return Math.abs(change) > DISCARD_MARGIN * Math.abs(pieces[k].slope) &&
        direction * change <= 0;
    });
    if (runStarts.length === 1) {
      const sign = direction || 1;
      const lines = (direction ? pieces : [pieces[0]]).map(({ from, start, slope }) =>
        scale(shift(scale(shift(argument, -from), slope), start), sign)
      );
      return scale(draft.algebra.max(lines), sign);
    }
    const fills = this.addFills(args[0], pieces, runStarts);
    const widths = pieces.map(({ from, to }) => to - from);
    const filled = shift(total(fills.map((fill, k) => scale(fill, widths[k]))), pieces[0].from);
    // A nonlinear equation is not convex, so only the inequality that matters is kept.
    const side = isLinear(argument) ? 0 : argumentDirection;
    draft.require(subtract(argument, filled), side > 0 ? -Infinity : 0, side < 0 ? Infinity : 0);
    const rise = total(fills.map((fill, k) => scale(fill, pieces[k].slope * widths[k])));
    return shift(rise, pieces[0].start);
  }

  /**
   * Adds for each piece a variable in [0, 1]: the share of the piece that lies below the argument.
   * Within a run, the curvature makes pieces fill in order. Between two runs, a binary does.
   */
  private addFills(argument: Affine, pieces: Piece[], runStarts: number[]): Affine[] {
    const { draft } = this;
    const positivePart = (sum: Affine): Affine => draft.algebra.max([constant(0), sum]);
    const fills = pieces.map(({ from, to }) => {
      const share = positivePart(scale(shift(argument, -from), 1 / (to - from)));
      // `not` is 1 − x, so the formula is min(1, share).
      return draft.addVariable(CONTINUOUS, [0, 1], not(positivePart(not(share))));
    });
    for (let run = 1; run < runStarts.length; run++) {
      const first = runStarts[run];
      const isBefore = draft.graph.apply("atMost", [shift(argument, -pieces[first].from)]);
      const isReached = draft.addBinary(not(isBefore));
      for (const fill of fills.slice(runStarts[run - 1], first)) {
        draft.require(subtract(isReached, fill), -Infinity, 0);
      }
      for (const fill of fills.slice(first, runStarts[run + 1])) {
        draft.require(subtract(fill, isReached), -Infinity, 0);
      }
    }
    return fills;
  }

  /**
   * Keeps `argument`, the encoded argument `k` of a node, within its table. Outside it the node is
   * undefined, and no point is feasible.
   */
  private keepInTable(id: number, k: number, argument: Affine): void {
    const { draft } = this;
    const node = draft.graph.node(id);
    const [low, high] = draft.ranges.ofSum(node.args[k]);
    const [first, last] = domainOfArgument(node, k);
    if (low >= first && high <= last) return;
    this.overruns.inspect(id, k);
    draft.require(argument, low < first ? first : -Infinity, high > last ? last : Infinity);

    // For ±x + c with an integer x, the bounds of x are narrowed too, so that it has fewer values
    // to encode.
    const [j] = argument.ids;
    const [sign] = argument.coefficients;
    const isShiftedInteger = argument.ids.length === 1 && j < FIRST_NODE && Math.abs(sign) === 1 &&
      isIntegers(draft.domains[j]);
    if (!isShiftedInteger) return;
    const ends = [first, last].map((end) => (end - argument.constant) / sign);
    const error = DISCARD_MARGIN * (Math.abs(argument.constant) + Math.max(-first, last));
    const lower = Math.max(draft.box.lower[j], Math.ceil(Math.min(...ends) - error) + 0);
    const upper = Math.min(draft.box.upper[j], Math.floor(Math.max(...ends) + error));
    if (lower <= upper) {
      draft.box.lower[j] = lower;
      draft.box.upper[j] = upper;
    }
  }
}

/** The part of a range that lies within a domain, or if there is none, the domain's nearest end. */
export function clampedRange([low, high]: Interval, [min, max]: Interval): Interval {
  return [clamp(low, min, max), clamp(high, min, max)];
}
