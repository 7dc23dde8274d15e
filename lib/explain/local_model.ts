/**
 * A linear model of a formulation about a point, with the discrete values and the logic held. Its
 * columns are the moves of the continuous variables, and of the levels and excesses that stand for
 * kinks.
 */
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import { DISCARD_MARGIN, EVALUATION_ERROR } from "../base/tolerances.ts";
import { tapeOf } from "../expr/calculus/logic_tape.ts";
import {
  type Affine,
  constant,
  isLinear,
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
import { clamp, isDiscrete } from "../problem/domain.ts";
import type { Formulation } from "../problem/problem.ts";
import { playIn } from "../proof/play.ts";

/** The optimum is taken to be within this share of each variable's size. A row that is further off is left out. */
const REACH = 1e-2;
/** At first a kink is left out from this share of that reach on, since it costs more than a row. */
export const KINK_REACH = 1e-3;
/** A variable of a curved condition this near a bound, or in that share of a range below 1, is on it. */
const ON_BOUND = 1e-7;
/** A condition with no slope binds if its slack is below this. */
const FLAT_SLACK = 1e-10;
/** This stands for an infinite slope. */
const STEEPEST = 1e9;

/** Flags that say which way the model wants a term. */
const WANTED_LOW = 1;
const WANTED_HIGH = 2;

export interface Column {
  /** The moves that take it to its bounds. */
  readonly lower: number;
  readonly upper: number;
  /** How far it may be from the optimum. */
  readonly reach: number;
}

/** A row's limits are its slacks. */
export interface LocalRow extends LinearRow {
  /** The sum of the formulation that it stands for. */
  readonly source: Affine;
  /** How far a slack may be off: by rounding, and by as much as a limit was moved to the point. */
  readonly error: number;
}

interface Limit {
  readonly sum: Affine;
  readonly within: Interval;
}

/** A node at the point. For a kink, the arguments are its pieces, of which the `count` largest are added up with this `sign`. */
interface Expansion {
  readonly args: readonly Affine[];
  readonly u: Float64Array;
  readonly slopes: Float64Array;
  readonly kink?: { readonly count: number; readonly sign: number };
}

export class LocalModel {
  readonly columns: Column[] = [];
  readonly rows: LocalRow[] = [];
  readonly cost: Affine;
  /** By condition: its row, or -1 if it cannot bind. */
  readonly places: number[];
  /** Whether some kink is within reach, but has no rows. */
  hasLeftOutKinks = false;
  private readonly nodes: readonly GraphNode[];
  private readonly values = new Map<number, number>();
  /** The size of the terms that made each value. */
  private readonly sizes = new Map<number, number>();
  private readonly moves = new Map<number, Affine>();
  /** In the order of the graph. */
  private readonly expansions = new Map<number, Expansion>();

  /** A limit that the point misses by rounding is moved to the point, and with `forgivesAll` so is any that it misses. */
  constructor(
    readonly formulation: Formulation,
    x: Float64Array,
    private readonly forgivesAll: boolean,
    private readonly takesAllKinks = false,
  ) {
    const { nodes, objective, conditions } = formulation;
    this.nodes = nodes;
    const sums = [objective, ...conditions.map(({ sum }) => sum)];
    const ids = Array.from(reachable(nodes, sums));
    this.addVariables(ids.filter((id) => id < FIRST_NODE), x);
    const logical = ids.filter((id) => isLogic(nodes[id - FIRST_NODE]?.op));
    const tape = tapeOf(nodes, logical.map((id) => term(id)), playIn(formulation));
    tape.evaluate(x);
    logical.forEach((id, k) => this.values.set(id, tape.output(k)));
    for (const id of ids) if (id >= FIRST_NODE) this.expand(id);
    const held = logical.length ? this.heldTruths(sums) : [];
    const limits = conditions.map(({ sum, lower, upper }): Limit => ({
      sum,
      within: [lower, upper],
    }));
    const ways = this.waysOf([{ sum: objective, within: [-Infinity, 0] }, ...limits, ...held]);
    for (const [id, expansion] of this.expansions) {
      this.moves.set(id, this.moveOfNode(expansion, ways.get(id) ?? 0));
    }
    this.places = limits.map((limit) => this.keepWithin(limit));
    for (const limit of held) this.keepWithin(limit);
    this.cost = this.moveOf(objective);
  }

  /** By column: the second derivative of the Lagrangian that has these prices for the rows. */
  curvatures(prices: ArrayLike<number>): Float64Array {
    const result = new Float64Array(this.columns.length);
    const adjoints = new Map<number, number>();
    const spread = ({ ids, coefficients }: Affine, amount: number): void =>
      ids.forEach((id, k) => {
        if (id >= FIRST_NODE) adjoints.set(id, (adjoints.get(id) ?? 0) + amount * coefficients[k]);
      });
    const addSquare = ({ ids, coefficients }: Affine, factor: number): void =>
      ids.forEach((j, k) => result[j] += factor * coefficients[k] ** 2 || 0);
    spread(this.formulation.objective, 1);
    this.rows.forEach(({ source }, i) => prices[i] && spread(source, -prices[i]));
    for (const [id, { args, u, slopes }] of [...this.expansions].reverse()) {
      const adjoint = adjoints.get(id);
      if (!adjoint) continue;
      args.forEach((arg, k) => slopes[k] && spread(arg, adjoint * slopes[k]));
      const { op, params } = this.nodes[id - FIRST_NODE];
      if (isLogic(op) || isPiecewiseLinear(op)) continue;
      const value = this.values.get(id)!;
      const bends = new Float64Array(u.length);
      if (isUnary(op)) bends[0] = UNARY[op].secondDerivative(u[0], params[0], value, slopes[0]);
      else {
        const outer = JOINT[op].hessian(u, u.length, params, value, slopes, bends);
        addSquare(this.moves.get(id)!, adjoint * outer);
      }
      args.forEach((arg, k) => addSquare(this.moveOf(arg), adjoint * bends[k]));
    }
    return result;
  }

  private addVariables(variables: number[], x: Float64Array): void {
    const { nodes, domains, conditions, semicontinuous = [] } = this.formulation;
    const lower = this.formulation.lower.slice();
    const upper = this.formulation.upper.slice();
    for (const { variable: j, low, high } of semicontinuous) {
      [lower[j], upper[j]] = x[j] === 0 ? [0, 0] : [low, high];
    }
    const terms = conditions.flatMap(({ sum }) => sum.ids.filter((id) => id >= FIRST_NODE));
    const nonlinear = new Set(reachable(nodes, terms.map((id) => term(id))));
    for (const j of variables) {
      const unit = Math.min(1, upper[j] - lower[j]);
      // A hair from a bound, a flat function would seem to bind before the bound does.
      const isOn = (end: number) => nonlinear.has(j) && Math.abs(end - x[j]) < ON_BOUND * unit;
      const at = [lower[j], upper[j]].find(isOn) ?? x[j];
      this.values.set(j, at);
      this.sizes.set(j, Math.abs(at));
      this.moves.set(
        j,
        isDiscrete(domains[j]) || !(lower[j] < upper[j])
          ? constant(0)
          : this.addColumn(lower[j] - at, upper[j] - at, REACH * Math.max(unit, Math.abs(at))),
      );
    }
  }

  private expand(id: number): void {
    const node = this.nodes[id - FIRST_NODE];
    const { op, params } = node;
    const { args, kink } = this.piecesOf(node);
    const u = Float64Array.from(args, (arg) => this.valueOf(arg));
    if (!isLogic(op)) {
      const inside = Array.from(u, (own, k) => constant(Math.max(own, floorOf(node, k))));
      this.values.set(id, valueOfNode({ op, params, args: inside }));
    }
    const value = this.values.get(id)!;
    const slopes = new Float64Array(u.length);
    if (kink) slopes.fill(kink.sign);
    else if (isUnary(op)) slopes[0] = UNARY[op].slope(u[0], params[0], value);
    else JOINT[op].slopes(u, u.length, params, value, slopes);
    slopes.forEach((slope, k) => slopes[k] = clamp(slope || 0, -STEEPEST, STEEPEST));
    const passed = args.map((arg, k) => Math.abs(slopes[k]) * this.sizeOf(arg) || 0);
    this.sizes.set(id, passed.reduce((most, own) => Math.max(most, own), Math.abs(value)));
    this.expansions.set(id, { args, u, slopes, kink });
  }

  /** About its nearest bend, a `piecewise` is the larger of two lines, or the smaller. */
  private piecesOf({ op, args, params }: GraphNode): Pick<Expansion, "args" | "kink"> {
    if (isPiecewiseLinear(op)) {
      const kink = { count: op === "sumLargest" ? params[0] : 1, sign: 1 };
      return { args: op === "abs" ? [args[0], scale(args[0], -1)] : args, kink };
    }
    if (op !== "piecewise" || params.length === 4) return { args };
    const u = this.valueOf(args[0]);
    const [piece] = pieceAt(u, params);
    const nearest = u - params[piece] < params[piece + 1] - u ? piece : piece + 1;
    const bend = clamp(nearest, 1, params.length / 2 - 2);
    const [before, after] = [bend - 1, bend].map((k) => pieceAt(params[k], params)[1]);
    const sign = Math.sign(after - before);
    if (!sign) return { args };
    const lines = [before, after].map((slope) =>
      scale(shift(args[0], -params[bend]), sign * slope)
    );
    return { args: lines, kink: { count: 1, sign } };
  }

  /** Logic counts among the discrete values. So each comparison that decides anything keeps its truth value. */
  private heldTruths(sums: Affine[]): Limit[] {
    const { nodes } = this;
    const held: Limit[] = [];
    const isSettled = (truth: Affine) =>
      variablesOf(nodes, truth).every((j) => !this.moves.get(j)!.ids.length);
    const deciding = new Set(sums.flatMap(({ ids }) => ids));
    for (const id of deciding) {
      const node = nodes[id - FIRST_NODE];
      if (!node) continue;
      const { op, params, args: [first] } = node;
      const value = this.values.get(id)!;
      const failing = op === "all" && value === 0
        ? node.args.filter((arg) => this.valueOf(arg) === 0)
        : op === "branch" && this.valueOf(first) === 0
        ? [first]
        : undefined;
      const args = failing ? [failing.find(isSettled) ?? failing[0]] : node.args;
      for (const arg of args) arg.ids.forEach((inner) => deciding.add(inner));
      if (op === "atMost") {
        held.push({ sum: first, within: value ? [-Infinity, 0] : [0, Infinity] });
      } else if (op === "floor") {
        held.push({ sum: first, within: [value * params[0], (value + 1) * params[0]] });
      } else if (op === "piecewise") held.push({ sum: first, within: domainOfArgument(node, 0) });
      else if ((op === "isZero" || op === "sos") && value) {
        for (const sum of args) {
          if (op === "isZero" || this.valueOf(sum) === 0) held.push({ sum, within: [0, 0] });
        }
      }
    }
    return held;
  }

  /** By node: the ways in which the limits want it. It has none if none of them moves with it. */
  private waysOf(limits: Limit[]): Map<number, number> {
    const ways = new Map<number, number>();
    const spread = ({ ids, coefficients }: Affine, way: number, slope: number): void =>
      ids.forEach((id, k) => {
        if (id < FIRST_NODE) return;
        ways.set(id, (ways.get(id) ?? 0) | (slope * coefficients[k] > 0 ? way : opposite(way)));
      });
    for (const { sum, within: [lower, upper] } of limits) {
      spread(sum, (upper < Infinity ? WANTED_LOW : 0) | (lower > -Infinity ? WANTED_HIGH : 0), 1);
    }
    for (const [id, { args, slopes }] of [...this.expansions].reverse()) {
      args.forEach((arg, k) => slopes[k] && spread(arg, ways.get(id) ?? 0, slopes[k]));
    }
    return ways;
  }

  private moveOfNode(expansion: Expansion, way: number): Affine {
    const { args, slopes, kink } = expansion;
    if (!way) return constant(0);
    if (!kink) return total(args.map((arg, k) => scale(this.moveOf(arg), slopes[k])));
    const own = kink.sign > 0 ? way : opposite(way);
    return scale(this.moveOfLargest(expansion, kink.count, own), kink.sign);
  }

  /**
   * The move of the sum of the largest pieces. Those that may change places get rows, which say
   * only that the sum is not less. So where the model also wants it high, they must all but tie.
   */
  private moveOfLargest({ args, u, slopes }: Expansion, count: number, way: number): Affine {
    const moves = args.map((arg) => this.moveOf(arg));
    const order = Array.from(u.keys()).sort((a, b) => u[b] - u[a]);
    const edge = u[order[count - 1]];
    const errors = args.map((arg) => EVALUATION_ERROR * (this.sizeOf(arg) + Math.abs(edge)));
    const greatest = (longest: number) =>
      2 * moves.reduce((most, move) => Math.max(most, this.reachOf(move, longest)), 0);
    const reach = greatest(Infinity);
    const share = this.takesAllKinks ? 1 : KINK_REACH;
    const tie = way === WANTED_LOW ? share * reach : KINK_REACH * greatest(REACH);
    this.hasLeftOutKinks ||= way === WANTED_LOW &&
      u.some((own) => Math.abs(own - edge) > tie && Math.abs(own - edge) <= reach);
    const isNear = (k: number) => Math.abs(u[k] - edge) <= tie + errors[k];
    const near = order.filter(isNear);
    const above = order.slice(0, count).filter((k) => !isNear(k));
    const isStraight = above.length + near.length === count || !reach || way === WANTED_HIGH;
    const straight = new Set(isStraight ? order.slice(0, count) : above);
    slopes.forEach((_, k) => straight.has(k) || (slopes[k] = 0));
    const parts = Array.from(straight, (k) => moves[k]);
    if (isStraight) return total(parts);
    const level = this.addColumn(-Infinity, Infinity, reach);
    for (const k of near) {
      const excess = this.addColumn(-Math.max(0, u[k] - edge), Infinity, reach);
      const { ids, coefficients } = subtract(moves[k], total([level, excess]));
      const upper = Math.max(0, edge - u[k]);
      this.rows.push({
        ids,
        coefficients,
        lower: -Infinity,
        upper,
        source: args[k],
        error: errors[k],
      });
      parts.push(excess);
    }
    return total([...parts, scale(level, count - above.length)]);
  }

  /** Adds the row of a limit, if it is within reach. Returns its place, or -1. */
  private keepWithin({ sum, within: [lower, upper] }: Limit): number {
    const value = this.valueOf(sum);
    const move = this.moveOf(sum);
    const slack = Math.min(value - lower, upper - value);
    if (!move.ids.length) {
      if (slack < FLAT_SLACK) this.holdFlatTerms(sum, upper - value <= value - lower ? 1 : -1);
      return -1;
    }
    if (!(slack < this.reachOf(move, Infinity))) return -1;
    const size = this.sizeOf(sum);
    const isMoved = slack < 0 && (this.forgivesAll || -slack <= DISCARD_MARGIN * size);
    const offset = !isMoved ? 0 : value < lower ? lower - value : upper - value;
    return this.rows.push({
      ids: move.ids,
      coefficients: move.coefficients,
      lower: lower - value - offset,
      upper: upper - value - offset,
      source: sum,
      error: EVALUATION_ERROR * size + Math.abs(offset),
    }) - 1;
  }

  /** `v^2 <= 0` has no slope to make a row of, and yet it holds v. */
  private holdFlatTerms(sum: Affine, way: number): void {
    if (isLinear(sum)) return;
    const rising = sum.ids.filter((id, k) =>
      way * sum.coefficients[k] > 0 && this.nodes[id - FIRST_NODE]?.op === "pow"
    );
    for (const j of variablesOf(this.nodes, total(rising.map((id) => term(id))))) {
      for (const column of this.moves.get(j)!.ids) {
        this.columns[column] = { ...this.columns[column], lower: 0, upper: 0 };
      }
    }
  }

  private valueOf({ constant, ids, coefficients }: Affine): number {
    return ids.reduce((sum, id, k) => sum + coefficients[k] * this.values.get(id)!, 0) + constant;
  }

  private sizeOf({ constant, ids, coefficients }: Affine): number {
    return ids.reduce(
      (sum, id, k) => sum + Math.abs(coefficients[k]) * this.sizes.get(id)!,
      Math.abs(constant),
    );
  }

  private moveOf(sum: Affine): Affine {
    return replaceIn({ ...sum, constant: 0 }, this.moves);
  }

  /** How far a move can go, if no column goes further than `longest`. */
  private reachOf({ ids, coefficients }: Affine, longest: number): number {
    return ids.reduce(
      (sum, j, k) => sum + Math.abs(coefficients[k]) * Math.min(longest, this.columns[j].reach),
      0,
    );
  }

  private addColumn(lower: number, upper: number, reach: number): Affine {
    return term(this.columns.push({ lower, upper, reach }) - 1);
  }
}

function opposite(way: number): number {
  return way === WANTED_LOW ? WANTED_HIGH : way === WANTED_HIGH ? WANTED_LOW : way;
}
