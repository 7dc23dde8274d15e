/** Functions that are given by their values: `table[k]`, and `piecewise`. */
import { grouped, type ModelError } from "../../base/error.ts";
import { DISCARD_MARGIN, INTEGRALITY, MIXED_GAP, ROW_ROUNDING } from "../../base/tolerances.ts";
import { tapeOf } from "../../expr/calculus/logic_tape.ts";
import {
  type Affine,
  constant,
  isLinear,
  scale,
  shift,
  subtract,
  SumBuilder,
} from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { domainOfArgument, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { pointsOf } from "../../expr/graph/logic_functions.ts";
import { not } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import {
  clamp,
  CONTINUOUS,
  INTEGERS,
  isDiscrete,
  isIntegers,
  nextIn,
} from "../../problem/domain.ts";
import { type Formulation, type Region, slidingVariable } from "../../problem/problem.ts";
import type { Extension, Way } from "../extension/extension.ts";
import type { Choices } from "./choices.ts";

/** The entries that variables can point to in one table. */
const MOST_ENTRIES = 250_000;
/** An argument that is not linear is tried at this many points, to see whether it leaves its table. */
const MOST_WITNESSES = 200;

export class Tables {
  /** By the bounds that the model states. */
  private declared?: Ranges;

  constructor(private readonly extension: Extension, private readonly choices: Choices) {}

  /** With several indexes, each entry has a binary, and those of a row add up to the row's own. */
  lookup(id: number, indexes: Affine[]): Affine {
    const { extension, extension: { graph } } = this;
    const { params } = graph.node(id);
    const axes = indexes.map((index, axis) => this.positionsOf(id, index, axis));
    if (axes.reduce((count, { length }) => count * length, 1) > MOST_ENTRIES) {
      throw extension.refusal(
        `the indexes of ${extension.describe(id)} can point to more than ${
          grouped(MOST_ENTRIES)
        } entries`,
      );
    }
    const cells = axes.reduce<number[][]>(
      (outer, own) => outer.flatMap((cell) => own.map((_, k) => [...cell, k])),
      [[]],
    );
    const result = new SumBuilder();
    const margins = axes.map((own) => own.map(({ literal }) => new SumBuilder().add(literal, -1)));
    for (const cell of cells) {
      const picked = cell.map((k, axis) => axes[axis][k]);
      const literal = cell.length > 1
        ? extension.addBinary(graph.apply("all", picked.map(({ literal }) => literal)))
        : picked[0].literal;
      cell.forEach((k, axis) => margins[axis][k].add(literal));
      result.add(
        literal,
        params[
          cell.length +
          picked.reduce((at, { position }, axis) => at * params[axis] + position - 1, 0)
        ],
      );
    }
    if (axes.length > 1) {
      for (const margin of margins.flat()) extension.require(margin.build(), 0, 0);
    }
    return result.build();
  }

  private positionsOf(
    id: number,
    index: Affine,
    axis: number,
  ): { position: number; literal: Affine }[] {
    const { extension, extension: { graph, domains, written } } = this;
    const node = graph.node(id);
    const [j] = index.ids;
    const sliding = slidingVariable(graph.nodes, node.args[axis], domains);
    if (sliding !== undefined && extension.countOf(sliding) > 1) {
      throw extension.refusal(
        `the index of ${extension.describe(id)} must be whole, but ${
          written.labels[sliding] || "it"
        } is continuous. For lines between the entries, write piecewise(x, xs, ys)`,
      );
    }
    this.confine(id, index, axis);
    const size = node.params[axis];
    const isDirect = index.ids.length === 1 && extension.countOf(j) <= 2 * size;
    // The ends are rounded to the nearest position, since they may miss one by rounding.
    const [first, last] = clampedRange(extension.ranges.ofSum(index), [1, size]).map(Math.round);
    const own = isDirect ? index : extension.addVariable(INTEGERS, [first, last], node.args[axis]);
    if (!isDirect) extension.require(subtract(index, own), 0, 0);
    const { values, literals } = this.choices.of(own.ids[0]);
    return values.flatMap((value, state) => {
      const part = own.coefficients[0] * value;
      const position = Math.round(part + own.constant);
      const isWhole = Math.abs(part + own.constant - position) <=
        ROW_ROUNDING * (Math.abs(part) + Math.abs(own.constant));
      if (isWhole && position >= 1 && position <= size) {
        return { position, literal: literals[state] };
      }
      extension.require(literals[state], 0, 0);
      return [];
    });
  }

  /**
   * Lines that bend the way that the model wants are a max or a min. Otherwise the argument fills
   * the pieces in turn, and a binary at each bend of the wrong way keeps that order.
   */
  piecewise(id: number, way: Way, imageOf: (sum: Affine, way: Way) => Affine): Affine {
    const { extension, extension: { graph, algebra } } = this;
    const { args: [written], params } = graph.node(id);
    const [xs, ys] = pointsOf(params);
    const [low, high] = extension.ranges.ofSum(written);
    const all = xs.slice(1).map((end, k) => ({
      from: xs[k],
      to: end,
      base: ys[k],
      slope: (ys[k + 1] - ys[k]) / (end - xs[k]),
    }));
    const reached = all.filter(({ from, to }) => to > low && from < high);
    const pieces = reached.length ? reached : all;
    const direction = Number(pieces.every(({ slope }) => slope >= 0)) -
      Number(pieces.every(({ slope }) => slope <= 0));
    const isInside = low >= xs[0] && high <= xs.at(-1)!;
    const argWay = isInside ? way * direction : 0;
    const arg = imageOf(written, argWay);
    this.confine(id, arg, 0);
    const isWrong = pieces.map(({ slope }, k) => {
      const bend = k && slope - pieces[k - 1].slope;
      return Math.abs(bend) > DISCARD_MARGIN * Math.abs(slope) && !(way * bend > 0);
    });
    if (!isWrong.includes(true)) {
      const sign = way || 1;
      const lines = (way ? pieces : pieces.slice(0, 1)).map(({ from, base, slope }) =>
        scale(shift(scale(shift(arg, -from), slope), base), sign)
      );
      return scale(algebra.max(lines), sign);
    }
    const shares = pieces.map(({ from, to }) => {
      const past = algebra.max([constant(0), scale(shift(written, -from), 1 / (to - from))]);
      return extension.addVariable(CONTINUOUS, [0, 1], not(algebra.max([constant(0), not(past)])));
    });
    const starts = pieces.flatMap((_, k) => !k || isWrong[k] ? k : []);
    starts.slice(1).forEach((start, run) => {
      const isPast = extension.addBinary(
        not(graph.apply("atMost", [shift(written, -pieces[start].from)])),
      );
      for (const share of shares.slice(starts[run], start)) {
        extension.require(subtract(isPast, share), -Infinity, 0);
      }
      for (const share of shares.slice(start, starts[run + 2])) {
        extension.require(subtract(share, isPast), -Infinity, 0);
      }
    });
    const filled = total(shares.map((share, k) => scale(share, pieces[k].to - pieces[k].from)));
    const side = isLinear(arg) ? 0 : way * direction;
    extension.require(
      subtract(arg, shift(filled, pieces[0].from)),
      side > 0 ? -Infinity : 0,
      side < 0 ? Infinity : 0,
    );
    return shift(
      total(
        shares.map((share, k) => scale(share, pieces[k].slope * (pieces[k].to - pieces[k].from))),
      ),
      pieces[0].base,
    );
  }

  /** An argument with no bound takes that of its table. One that is declared to go further is a mistake. */
  private noteOverruns(id: number, k: number): void {
    const { extension, extension: { graph, constraint } } = this;
    const node = graph.node(id);
    const arg = node.args[k];
    const [least, most] = domainOfArgument(node, k);
    // An index is whole, so it is past an end only a whole step further.
    const margin = node.op === "lookup" ? 1 - INTEGRALITY : MIXED_GAP * (most - least);
    const declared = (this.declared ??= new Ranges(graph.nodes, statedBounds(extension.written)))
      .ofSum(arg);
    const implied = extension.ranges.ofSum(arg);
    [least - margin, most + margin].forEach((end, side) => {
      const way = side ? 1 : -1;
      if (!Number.isFinite(declared[side]) || way * (implied[side] - end) <= 0) return;
      // Intervals overstate the range of a term such as mod(k, 7), so that needs a witness.
      const reached = isLinear(arg)
        ? declared[side]
        : this.someValuesOf(arg).find((value) => way * (value - end) > 0);
      if (reached === undefined) return;
      const refusal = (): ModelError => {
        extension.constraint = constraint;
        const counts = node.op === "lookup" && !side ? " Indexes count from 1." : "";
        return extension.refusal(
          `${
            extension.describe(id)
          } is defined only from ${least} to ${most}, but its bounds let ` +
            `the argument reach ${reached}.${counts} Narrow the bounds, lengthen the table, ` +
            "or give the other values a branch of their own, as in k == 0 ? 0 : cost[k]",
        );
      };
      extension.overruns.push({ excess: scale(shift(arg, -end), way), refusal });
    });
  }

  /** The values of a term at the first points of the box, if its variables are discrete and written. */
  private someValuesOf(arg: Affine): number[] {
    const { graph: { nodes }, box, domains, written } = this.extension;
    const tape = tapeOf(nodes, [arg], () => 0);
    const variables = Array.from(tape.variables);
    const isListed = (j: number): boolean =>
      j < written.domains.length && isDiscrete(domains[j]) && box.lower[j] > -Infinity;
    if (!variables.every(isListed)) return [];
    const point: number[] = [];
    for (const j of variables) point[j] = box.lower[j];
    const values: number[] = [];
    for (let moved = true; moved && values.length < MOST_WITNESSES;) {
      values.push(tape.evaluate(point));
      moved = variables.some((j) => {
        const next = nextIn(domains[j], point[j], 1);
        point[j] = next <= box.upper[j] ? next : box.lower[j];
        return next <= box.upper[j];
      });
    }
    return values;
  }

  /** Outside its list a function is undefined, and so the point is not feasible. */
  private confine(id: number, arg: Affine, k: number): void {
    const { extension, extension: { graph, ranges, box, domains } } = this;
    const node = graph.node(id);
    const [low, high] = ranges.ofSum(node.args[k]);
    const [least, most] = domainOfArgument(node, k);
    if (low >= least && high <= most) return;
    this.noteOverruns(id, k);
    extension.require(arg, low < least ? least : -Infinity, high > most ? most : Infinity);
    const { ids: [j], coefficients: [coefficient] } = arg;
    if (
      arg.ids.length !== 1 || j >= FIRST_NODE || Math.abs(coefficient) !== 1 ||
      !isIntegers(domains[j])
    ) return;
    const ends = [least, most].map((end) => (end - arg.constant) / coefficient).sort((a, b) =>
      a - b
    );
    const error = DISCARD_MARGIN * (Math.abs(arg.constant) + Math.max(-least, most));
    const from = Math.max(box.lower[j], Math.ceil(ends[0] - error) + 0);
    const to = Math.min(box.upper[j], Math.floor(ends[1] + error));
    if (from <= to) [box.lower[j], box.upper[j]] = [from, to];
  }
}

/** The declared bounds, with the constraints that only bound one variable. */
function statedBounds({ lower, upper, conditions }: Formulation): Region {
  const box = { lower: lower.slice(), upper: upper.slice() };
  for (const { sum, lower: low, upper: high } of conditions) {
    if (sum.ids.length !== 1 || !isLinear(sum)) continue;
    const [j] = sum.ids;
    const ends = [low, high].map((end) => (end - sum.constant) / sum.coefficients[0]);
    box.lower[j] = Math.max(box.lower[j], Math.min(...ends));
    box.upper[j] = Math.min(box.upper[j], Math.max(...ends));
  }
  return box;
}

/** The part of a range within a domain, or the domain's nearest end. */
export function clampedRange([low, high]: Interval, [least, most]: Interval): Interval {
  return [clamp(low, least, most), clamp(high, least, most)];
}
