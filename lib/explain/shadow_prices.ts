/**
 * Shadow prices: how fast the objective moves with each condition's limit, the discrete values held.
 * They are the multipliers of an LP that models the problem within a tiny box about the point, with
 * kinks kept as rows. So they owe nothing to the method that found the point.
 */
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { finish } from "../base/task.ts";
import { CONTINUOUS_PLAY } from "../base/tolerances.ts";
import { tapeOf } from "../expr/calculus/logic_tape.ts";
import {
  type Affine,
  constant,
  replaceIn,
  scale,
  shift,
  subtract,
  term,
} from "../expr/graph/affine.ts";
import { type Interval, UNARY } from "../expr/graph/functions.ts";
import {
  domainOfArgument,
  floorOf,
  type GraphNode,
  isPiecewiseLinear,
  isUnary,
  reachable,
  valueOfNode,
  variablesOf,
} from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { JOINT } from "../expr/graph/joint_functions.ts";
import { isLogic, pieceAt } from "../expr/graph/logic_functions.ts";
import { total } from "../expr/values/algebra.ts";
import { playIn } from "../proof/checker.ts";
import { clamp, isDiscrete } from "../problem/domain.ts";
import type { Formulation } from "../problem/problem.ts";
import { costUnitOf } from "../problem/program.ts";
import { linearRow } from "../reduce/rows/rows.ts";
import { DualSimplex } from "../relax/lp/dual_simplex.ts";

/** The box's size, as a share of each variable's own. A limit that is further off does not bind. */
const REACH = 1e-5;
/** A range this many times smaller than its values shrinks the box, by up to as much, or the box would fill it. */
const NARROW = 100;
/** A variable this near a bound, or in that share of a size below 1, is on it. */
const ON_BOUND = 1e-7;
/**
 * Of several prices, the one for loosening is found by loosening a limit by these shares of the
 * box. That may push a small variable out of its box, so the last solve has none.
 */
const LOOSENINGS = [1e-3, 1e-6, 0];
/** A wall of the box that bears this share of its column's prices moves out tenfold, up to this far, in so many solves. */
const [WALL_SHARE, WIDEST, WIDENINGS] = [1e-3, 1000, 8];
/** Rows that tie are loosened one at a time for this much arithmetic. The rest keep the price of loosening all. */
const TIE_WORK = 2e8;
/** This stands for an infinite slope. */
const STEEPEST = 1e9;

/** By condition. NaN if the LP fails. */
export function shadowPrices(formulation: Formulation, x: Float64Array): Float64Array {
  const { objective, conditions } = formulation;
  const local = new LocalModel(formulation, x);
  const places = conditions.map(({ sum, lower, upper }) => local.keepWithin(sum, [lower, upper]));
  const aim = local.moveOf(objective);
  const [unit, cost] = [costUnitOf(aim.weights), new Float64Array(local.lower.length)];
  aim.ids.forEach((j, k) => cost[j] = aim.weights[k] / unit);
  const lp = new DualSimplex(
    cost,
    Float64Array.from(local.lower),
    Float64Array.from(local.upper),
    local.rows,
  );
  const factorOf = (row: number) =>
    lp.rows.weights[lp.rows.starts[row]] / local.rows[row].weights[0];
  const loosen = (rows: number[]): boolean =>
    LOOSENINGS.map((share) => {
      for (const row of rows) {
        const [{ lower, upper }, room] = [local.rows[row], share * local.reaches.get(row)!];
        lp.lower[cost.length + row] = (lower - room) * factorOf(row);
        lp.upper[cost.length + row] = (upper + room) * factorOf(row);
      }
      return finish(lp.solve(Infinity));
    }).at(-1) === "optimal";
  const priceOf = (row: number) => lp.reduced[cost.length + row] * factorOf(row) * unit;
  let isSolved = loosen([...local.reaches.keys()]);
  for (let k = 0; isSolved && k < WIDENINGS && widenBox(lp, local.ranges); k++) {
    isSolved = finish(lp.solve(Infinity)) === "optimal";
  }
  const prices = Float64Array.from(places, (row) => row < 0 ? 0 : isSolved ? priceOf(row) : NaN);
  const end = lp.work + TIE_WORK;
  places.forEach((row, i) => {
    if (prices[i] && local.reaches.has(row) && lp.work < end && loosen([row])) {
      prices[i] = priceOf(row);
    }
  });
  return prices;
}

/**
 * The point is only near the optimum. On the way there, a small variable that is tied to a large
 * one may meet the wall of its box, which then takes a price that belongs to a row. Such walls move
 * out. False if there is none.
 */
function widenBox(lp: DualSimplex, ranges: ReadonlyMap<number, Interval>): boolean {
  const { n, rows, reduced, lower, upper } = lp;
  const pulls = new Float64Array(n);
  for (let i = 0; i < rows.count; i++) {
    for (let e = rows.starts[i]; e < rows.starts[i + 1]; e++) {
      pulls[rows.ids[e]] += Math.abs(reduced[n + i] * rows.weights[e]);
    }
  }
  let isWider = false;
  for (const [j, [down, up]] of ranges) {
    const isWalled = reduced[j] > 0 ? lower[j] > down : upper[j] < up;
    if (!isWalled || Math.abs(reduced[j]) <= WALL_SHARE * pulls[j]) continue;
    [lower[j], upper[j]] = [Math.max(down, 10 * lower[j]), Math.min(up, 10 * upper[j])];
    isWider = true;
  }
  return isWider;
}

/** Each node's value at the point, and its move as a sum of the LP's columns, in units of the box. */
class LocalModel {
  readonly lower: number[] = [];
  readonly upper: number[] = [];
  readonly rows: LinearRow[] = [];
  /** By the row of an inequality: how far its sum can move within the box. */
  readonly reaches = new Map<number, number>();
  /** By the column of a variable: how far its box may be widened. */
  readonly ranges = new Map<number, Interval>();
  private readonly nodes: readonly GraphNode[];
  private readonly values = new Map<number, number>();
  private readonly moves = new Map<number, Affine>();

  constructor(
    formulation: Formulation,
    x: Float64Array,
  ) {
    const { nodes, domains, objective, conditions, semicontinuous = [] } = formulation;
    this.nodes = nodes;
    const [lower, upper] = [formulation.lower.slice(), formulation.upper.slice()];
    for (const { variable: j, low, high } of semicontinuous) {
      [lower[j], upper[j]] = x[j] === 0 ? [0, 0] : [low, high];
    }
    const sums = [objective, ...conditions.map(({ sum }) => sum)];
    const ids = reachable(nodes, sums);
    const logical = Array.from(ids).filter((id) => isLogic(nodes[id - FIRST_NODE]?.op));
    const tape = tapeOf(nodes, logical.map((id) => term(id)), playIn(formulation));
    tape.evaluate(x);
    logical.forEach((id, k) => this.values.set(id, tape.output(k)));
    for (const id of ids) {
      if (id >= FIRST_NODE) {
        this.addNode(id, nodes[id - FIRST_NODE]);
        continue;
      }
      const [size, width] = [Math.abs(x[id]), upper[id] - lower[id]];
      const unit = Math.max(clamp(NARROW * width, size / NARROW, size), Math.min(1, width));
      // A hair from a bound, a flat function would seem to bind before the bound does.
      const at = [lower[id], upper[id]].find((end) =>
        Math.abs(end - x[id]) < ON_BOUND * Math.min(1, unit)
      ) ?? x[id];
      const [down, up] = [lower[id], upper[id]].map((end) =>
        (end - at) / (REACH * unit)
      );
      const isHeld = isDiscrete(domains[id]) || !(down < up);
      this.values.set(id, at);
      if (!isHeld) {
        this.ranges.set(this.lower.length, [
          Math.max(down, -WIDEST),
          Math.min(up, WIDEST),
        ]);
      }
      this.moves.set(
        id,
        isHeld ? constant(0) : this.addColumn(Math.max(down, -1), Math.min(up, 1), unit),
      );
    }
    if (logical.length) this.holdTruths(nodes, sums);
  }

  /** Logic counts among the discrete values. So each comparison that decides anything keeps its truth value. */
  private holdTruths(nodes: readonly GraphNode[], sums: Affine[]): void {
    const isSettled = (truth: Affine) =>
      variablesOf(nodes, truth).every((j) => !this.moves.get(j)!.ids.length);
    const deciding = new Set(sums.flatMap(({ ids }) => ids));
    for (const id of deciding) {
      const [node, value] = [nodes[id - FIRST_NODE], this.values.get(id)];
      if (!node) continue;
      const failing = node.op === "all" && value === 0
        ? node.args.filter((arg) => this.valueOf(arg) === 0)
        : undefined;
      const args = failing ? [failing.find(isSettled) ?? failing[0]] : node.args;
      for (const arg of args) arg.ids.forEach((inner) => deciding.add(inner));
      if (node.op === "atMost") this.keepWithin(args[0], value ? [-Infinity, 0] : [0, Infinity]);
      else if (node.op === "floor") {
        this.keepWithin(args[0], [value! * node.params[0], (value! + 1) * node.params[0]]);
      } else if (node.op === "piecewise") this.keepWithin(args[0], domainOfArgument(node, 0));
      else if ((node.op === "isZero" || node.op === "sos") && value) {
        for (const arg of args) {
          if (node.op === "isZero" || this.valueOf(arg) === 0) this.keepWithin(arg, [0, 0]);
        }
      }
    }
  }

  /** Adds the row of a condition, if it may bind within the box. Returns its place, or -1. */
  keepWithin(sum: Affine, [lower, upper]: Interval): number {
    const [value, move] = [this.valueOf(sum), this.moveOf(sum)];
    const reach = this.reachOf(move);
    const [down, up] = [value - lower, upper - value].map((slack) =>
      lower === upper || slack < CONTINUOUS_PLAY * reach ? 0 : slack / REACH
    );
    if (reach === 0 && Math.min(down, up) < REACH) this.holdFlatTerms(sum, up <= down ? 1 : -1);
    if (!(Math.min(down, up) < reach)) return -1;
    if (lower < upper) this.reaches.set(this.rows.length, reach);
    return this.rows.push(linearRow(move, -down, up)) - 1;
  }

  /** `v^2 <= 0` has no slope to make a row of, and yet it holds v. */
  private holdFlatTerms({ ids, weights }: Affine, way: number): void {
    const rising = ids.filter((id, k) =>
      way * weights[k] > 0 && this.nodes[id - FIRST_NODE]?.op === "pow"
    );
    for (const j of variablesOf(this.nodes, total(rising.map((id) => term(id))))) {
      for (const column of this.moves.get(j)!.ids) {
        this.lower[column] = this.upper[column] = 0;
        this.ranges.delete(column);
      }
    }
  }

  valueOf({ constant, ids, weights }: Affine): number {
    return ids.reduce((sum, id, k) => sum + weights[k] * this.values.get(id)!, constant);
  }

  moveOf(sum: Affine): Affine {
    return replaceIn({ ...sum, constant: 0 }, this.moves);
  }

  reachOf({ weights }: Affine): number {
    return weights.reduce((sum, weight) => sum + Math.abs(weight), 0);
  }

  private addColumn(low: number, high: number, unit: number): Affine {
    this.lower.push(low);
    return term(this.upper.push(high) - 1, unit);
  }

  private addNode(id: number, node: GraphNode): void {
    const { op, params } = node;
    const args = op === "abs" ? [node.args[0], scale(node.args[0], -1)] : node.args;
    const [u, moves] = [
      Float64Array.from(args, (arg) => this.valueOf(arg)),
      args.map((arg) => this.moveOf(arg)),
    ];
    if (isLogic(op)) {
      return void this.moves.set(
        id,
        op === "piecewise" ? this.alongPieces(u[0], moves[0], params) : constant(0),
      );
    }
    const value = valueOfNode({
      op,
      params,
      args: Array.from(u, (own, k) => constant(Math.max(own, floorOf(node, k)))),
    });
    this.values.set(id, value);
    if (isPiecewiseLinear(op)) {
      return void this.moves.set(id, this.largestOf(u, moves, op === "sumLargest" ? params[0] : 1));
    }
    const slopes = new Float64Array(u.length);
    if (isUnary(op)) slopes[0] = UNARY[op].slope(u[0], params[0], value);
    else JOINT[op].slopes(u, u.length, params, value, slopes);
    this.moves.set(
      id,
      total(moves.map((move, k) => scale(move, clamp(slopes[k] || 0, -STEEPEST, STEEPEST)))),
    );
  }

  /** At a bend it is the larger of two lines, or the smaller. */
  private alongPieces(u: number, move: Affine, params: readonly number[]): Affine {
    const [before, after] = [-1, 1].map((side) =>
      pieceAt(u + side * REACH * this.reachOf(move), params)[1]
    );
    const sign = Math.sign(after - before);
    return sign
      ? scale(
        this.largestOf(
          new Float64Array(2),
          [scale(move, sign * before), scale(move, sign * after)],
          1,
        ),
        sign,
      )
      : scale(move, after || 0);
  }

  /** The move of the sum of the largest pieces. Those that may change places within the box get rows. */
  private largestOf(u: Float64Array, moves: Affine[], count: number): Affine {
    const edge = u.toSorted()[u.length - count];
    const reach = 2 * moves.reduce((most, move) => Math.max(most, this.reachOf(move)), 0);
    const leads = Array.from(u, (value) => (value - edge) / REACH);
    const above = moves.filter((_, k) => leads[k] > reach);
    const near = moves.flatMap((move, k) =>
      Math.abs(leads[k]) <= reach ? shift(move, leads[k]) : []
    );
    const wanted = count - above.length;
    if (near.length === wanted || reach === 0) {
      return { ...total([...above, ...near.slice(0, wanted)]), constant: 0 };
    }
    const level = this.addColumn(-2, 2, reach);
    const excesses = near.map((piece) => {
      const excess = this.addColumn(0, 4, reach);
      this.rows.push(linearRow(subtract(piece, total([level, excess])), -Infinity, 0));
      return excess;
    });
    const now = near.map((piece) => piece.constant).sort((a, b) => b - a).slice(0, wanted);
    return {
      ...total([...above, scale(level, wanted), ...excesses]),
      constant: -now.reduce((a, b) => a + b),
    };
  }
}
