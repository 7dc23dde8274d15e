/** Writes a problem in lifted form: a column and an atom for each nonlinear term, and for each term inside a cone. */
import { type ColumnMap, ColumnRewriter, keeping } from "../../problem/column_map.ts";
import { rewrittenRow } from "../program/changes.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { EVALUATION_ERROR, MIXED_GAP } from "../../base/tolerances.ts";
import { DEEP } from "../../base/walk.ts";
import {
  type Affine,
  constant,
  isLinear,
  largestCoefficient,
  scale,
  shift,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { type Interval, UNARY, type UnaryName, unaryRange } from "../../expr/graph/functions.ts";
import {
  floorOf,
  type GraphNode,
  isSpectral,
  isUnary,
  openBelow,
  poleOf,
  Ranges,
  reachable,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { perspectiveFloor } from "../../expr/graph/joint_functions.ts";
import { clamp, CONTINUOUS, inUnits } from "../../problem/domain.ts";
import {
  type ConvexFunction,
  freeVariables,
  minorant,
  type Problem,
} from "../../problem/problem.ts";
import { type Atom, costUnitOf, type Curve, type Program } from "../../problem/program.ts";
import { latticeOf, linearRow } from "../rows/rows.ts";
import { columnUnits } from "./column_units.ts";
import { convexSumCurve, jointCurve, unaryCurve } from "./curves.ts";
import { type Columns, hasDiscreteApex, liftByTerms, liftPiecewise } from "./extended.ts";
import { standIns } from "./stand_ins.ts";

/** A height is scaled to at least this share of a vast limit on its sum. */
const SHARE_OF_LIMIT = 1e-8;
/** A height's upper bound is kept only below this many units, and a little loose. */
const HIGHEST = 1e6;
/** Units stay within this factor of 1, so that their squares do not overflow. */
const WIDEST_UNIT = 1e150;
/** Squares of one variable share an atom if their roots are this near, and their weights within this factor of 1. */
const NEAR_ROOT = 300;
const PLAIN_WEIGHT = 1024;

/** A problem's first program. Its first columns are the free variables. */
export interface Epigraph extends Program {
  readonly variables: readonly number[];
  /** Each of those variables is its column times this. */
  readonly units: readonly number[];
}

/** An argument with `longest` entries or more gets a column of its own, which keeps its many cuts short. */
export function* buildEpigraph(
  problem: Problem,
  longest: number = Infinity,
  widestNorm: number = 2,
): Task<Epigraph> {
  const builder = new EpigraphBuilder(problem, longest, widestNorm);
  yield;
  const objective = yield* builder.liftFunction(problem.cost, true);
  for (const row of problem.rows) if (builder.addRow(row) % 512 === 0) yield;
  const slacks = standIns(problem);
  for (const fn of problem.nonlinear) {
    const helps = fn.sum.ids.some((id, k) => slacks.get(id)! * fn.sum.coefficients[k] < 0);
    const sum = yield* builder.liftFunction(fn, helps, fn.sum.constant);
    builder.require(
      shift(sum, -EVALUATION_ERROR * (Math.abs(fn.sum.constant) + Math.abs(sum.constant))),
    );
  }
  const { variables, units, rows, atoms } = builder;
  const columnOf = builder.map.places;
  const lower = Float64Array.from(builder.lower);
  const upper = Float64Array.from(builder.upper);
  const costUnit = costUnitOf(objective.coefficients);
  const cost = new Float64Array(lower.length);
  objective.ids.forEach((column, k) => cost[column] = objective.coefficients[k] / costUnit);
  const pinned = new Uint8Array(lower.length);
  for (const j of pinnedVariables(problem)) if (columnOf[j] >= 0) pinned[columnOf[j]] = 1;
  return {
    settings: problem.settings,
    variables,
    units,
    lower,
    upper,
    domains: Array.from(
      lower,
      (_, k) =>
        k < variables.length ? inUnits(problem.domains[variables[k]], units[k]) : CONTINUOUS,
    ),
    cost,
    costUnit,
    offset: objective.constant,
    rows,
    atoms,
    firstHeight: variables.length,
    pinned,
    postsolve: [builder.map],
  };
}

/** Poles, definite matrices, strict inequalities, lifted squares and lazy rows ask things of a point that no program shows. */
function pinnedVariables(problem: Problem): number[] {
  const { nodes, conditions, cost, nonlinear } = problem;
  if (problem.hasLazyRows) return freeVariables(problem);
  const hidden = (node: GraphNode) =>
    node.args.filter((_, k) => isSpectral(node) || !Number.isNaN(poleOf(node, k)));
  const terms = nodes.some((node) => hidden(node).length)
    ? Array.from(reachable(nodes, [problem.objective, ...conditions.map(({ sum }) => sum)]))
    : [];
  const sums = terms.flatMap((id) => id < FIRST_NODE ? [] : hidden(nodes[id - FIRST_NODE])).concat(
    conditions.flatMap(({ sum, strict }) => strict ? sum : []),
    [cost, ...nonlinear].flatMap(({ sum, lifts }) => lifts.length ? sum : []),
  );
  return Array.from(reachable(nodes, sums)).filter((id) => id < FIRST_NODE);
}

class EpigraphBuilder implements Columns {
  readonly variables: number[];
  readonly units: number[];
  readonly lower: number[];
  readonly upper: number[];
  readonly rows: LinearRow[] = [];
  readonly atoms: Atom[] = [];
  /** Under a vast limit, a term's height is vast where it matters. */
  leastUnit = 0;
  private lastCurve?: { key: unknown[]; curve: Curve };
  readonly map: ColumnMap;
  private readonly rewriter: ColumnRewriter;
  private readonly ranges: Ranges;
  private depth = 0;
  private readonly lifted = new Map<GraphNode, Affine>();
  /** By variable: the square that stands in for all its squares. */
  private readonly squares = new Map<number, GraphNode>();

  constructor(
    private readonly problem: Problem,
    private readonly longest: number,
    readonly widestNorm: number,
  ) {
    this.variables = freeVariables(problem);
    const units = columnUnits(problem);
    this.units = this.variables.map((j) => units[j]);
    this.lower = this.variables.map((j) => problem.lower[j] / units[j]);
    this.upper = this.variables.map((j) => problem.upper[j] / units[j]);
    const scaling = { units: this.units, lower: problem.lower, upper: problem.upper };
    this.map = { ...keeping(this.variables, problem.lower), scaling };
    this.rewriter = new ColumnRewriter(this.map);
    this.ranges = new Ranges(problem.nodes, problem);
  }

  /** Adds one of the problem's rows, and returns how many there are. */
  addRow(row: LinearRow): number {
    return this.rows.push(rewrittenRow(this.rewriter, row));
  }

  /** Adds the row `sum <= 0`. */
  require(sum: Affine): void {
    this.rows.push(linearRow(sum, -Infinity, 0));
  }

  /** `limit` is the constant of a constraint. */
  *liftFunction(fn: ConvexFunction, helps: boolean, limit = 0): Task<Affine> {
    const sum = minorant(fn, this.problem);
    const result = new SumBuilder();
    result.constant = sum.constant;
    for (let k = 0; k < sum.ids.length; k++) {
      const id = sum.ids[k];
      const coefficient = sum.coefficients[k];
      const node = this.problem.nodes[id - FIRST_NODE];
      this.leastUnit = node?.args.every(isLinear)
        ? SHARE_OF_LIMIT * Math.abs(limit / coefficient)
        : 0;
      result.add(this.lift(id, helps), coefficient);
      if (k % 512 === 511) yield;
    }
    return result.build();
  }

  inColumns(sum: Affine, helps = false): Affine {
    const result = new SumBuilder();
    result.constant = sum.constant;
    for (let k = 0; k < sum.ids.length; k++) {
      const column = sum.ids[k] < FIRST_NODE ? this.map.places[sum.ids[k]] : -1;
      if (column >= 0) result.addTerm(column, sum.coefficients[k] * this.units[column]);
      else result.add(this.lift(sum.ids[k], helps), sum.coefficients[k]);
    }
    return result.build();
  }

  /** A sum of columns that is at least a convex node, or at most a concave one. */
  private lift(id: number, helps: boolean): Affine {
    if (id < FIRST_NODE) {
      const column = this.map.places[id];
      return column < 0 ? constant(this.problem.lower[id]) : term(column, this.units[column]);
    }
    const [low, high] = this.ranges.ofNode(id);
    if (low === high && Number.isFinite(low)) return constant(low);
    const node = this.problem.nodes[id - FIRST_NODE];
    if (++this.depth === DEEP && !this.lifted.has(node)) {
      const { nodes } = this.problem;
      const isOpen = (k: number): boolean => !this.lifted.has(nodes[k - FIRST_NODE]);
      for (const own of openBelow(nodes, id, isOpen)) this.lift(own, false);
    }
    const image = this.throughSharedSquare(node) ?? this.liftOnce(node, [low, high], helps);
    this.depth--;
    return image;
  }

  private liftOnce(node: GraphNode, range: Interval, helps: boolean): Affine {
    if (!this.lifted.has(node)) this.lifted.set(node, this.liftNode(node, range, helps));
    return this.lifted.get(node)!;
  }

  /** All squares of one variable differ only by linear terms, so one atom and its cuts do for all. */
  private throughSharedSquare({ op, params, args: [arg] }: GraphNode): Affine | undefined {
    const [j] = arg.ids;
    if (op !== "pow" || params[0] !== 2 || arg.ids.length > 1 || j >= FIRST_NODE) return undefined;
    const root = -arg.constant / arg.coefficients[0];
    const start = clamp(root, this.problem.lower[j], this.problem.upper[j]);
    const shared = this.squares.get(j) ?? { op, params, args: [shift(term(j), -start)] };
    const centre = -shared.args[0].constant;
    const distance = centre - root;
    // Further off, the linear terms would cancel too many digits.
    if (
      Math.abs(distance) > NEAR_ROOT ||
      Math.abs(Math.log2(Math.abs(arg.coefficients[0]))) > Math.log2(PLAIN_WEIGHT)
    ) {
      return undefined;
    }
    this.squares.set(j, shared);
    const range = unaryRange(UNARY.pow, this.ranges.ofSum(shared.args[0]), 2);
    if (distance === 0) return scale(this.liftOnce(shared, range, false), arg.coefficients[0] ** 2);
    const sum = new SumBuilder().add(this.liftOnce(shared, range, false)).add(
      this.lift(j, false),
      2 * distance,
    );
    sum.constant -= distance * (root + centre) +
      EVALUATION_ERROR * Math.abs(distance) * (Math.abs(root) + Math.abs(centre));
    return scale(sum.build(), arg.coefficients[0] ** 2);
  }

  private liftNode(node: GraphNode, range: Interval, helps: boolean): Affine {
    const { op, params } = node;
    if (op === "convexSum") {
      const { curve, variables } = convexSumCurve(this.problem, node.args[0]);
      const over = variables.map((j): Interval => [this.problem.lower[j], this.problem.upper[j]]);
      return this.addAtom(curve, variables.map((j) => this.lift(j, false)), over, range, 1, false);
    }
    const args = node.args.map((arg) =>
      this.inColumns(arg, helps && op !== "max" && op !== "sumLargest")
    );
    const over = node.args.map((arg, k): Interval => {
      const [low, high] = this.ranges.ofSum(arg);
      const floor = floorOf(node, k);
      if (low < floor && !isLinear(arg)) this.require(shift(scale(args[k], -1), floor));
      return [Math.max(low, floor), Math.max(high, floor)];
    });
    const size = args.reduce((most, arg) => Math.max(most, largestCoefficient(arg)), 0) || 1;
    const lifting = { node, args, over, range, size, helps };
    const piecewise = liftPiecewise(this, lifting, this.problem.domains);
    if (piecewise) return piecewise;
    node.args.forEach((arg, k) => {
      // An LP can hold a numerator at 0 only if it is a column.
      const longest = k === 0 && hasDiscreteApex(node, this.problem) ? 2 : this.longest;
      // A whole argument stays as it is, for its secants.
      if (
        args[k].ids.length < longest || !isLinear(arg) || latticeOf(arg, this.problem.domains)
      ) return;
      const own = this.addColumn(this.ranges.ofSum(arg), largestCoefficient(args[k]));
      this.rows.push(linearRow(subtract(args[k], own), 0, 0));
      args[k] = own;
    });
    const extended = liftByTerms(this, lifting, this.problem);
    if (extended) return extended;
    const floor = op === "perspective" ? perspectiveFloor(params) : -Infinity;
    if (floor > -Infinity) this.require(subtract(scale(args[1], floor), args[0]));
    const curve = isUnary(op) ? this.curveOf(op, params[0], over[0]) : jointCurve(op, params, over);
    const unit = op === "norm" ? size : op === "pow" && params[0] > 0 ? size ** params[0] : 1;
    return this.addAtom(curve, args, over, range, unit, helps);
  }

  /** The terms of a vector come in a row, and share one curve. */
  curveOf(op: UnaryName, param: number, over: Interval): Curve {
    const key = [
      op,
      param,
      UNARY[op].curvature(over, param),
      over[0] > -Infinity,
      over[1] < Infinity,
    ];
    if (!this.lastCurve?.key.every((entry, k) => entry === key[k])) {
      this.lastCurve = { key, curve: unaryCurve(UNARY[op], param, over) };
    }
    return this.lastCurve.curve;
  }

  /** `range` and the result refer to the function itself; the curve is its convex sign. */
  addAtom(
    curve: Curve,
    args: Affine[],
    over: Interval[],
    [low, high]: Interval,
    size: number,
    helps: boolean,
  ): Affine {
    const height = this.addColumn(curve.sign > 0 ? [low, high] : [-high, -low], size);
    this.atoms.push({ curve, height, unit: height.coefficients[0], args, over, helps });
    return scale(height, curve.sign);
  }

  /** A column is scaled to its likely size, since tolerances in the LP are absolute. */
  addColumn([low, high]: Interval, size: number): Affine {
    const least = Math.abs(clamp(0, low, high));
    const unit = clamp(
      clamp(Math.max(size, this.leastUnit), least, Math.max(-low, high)),
      1 / WIDEST_UNIT,
      WIDEST_UNIT,
    );
    this.upper.push(
      Math.abs(high / unit) < HIGHEST
        ? high / unit + MIXED_GAP * (1 + Math.abs(high / unit))
        : Infinity,
    );
    const floor = Math.min(low / unit, WIDEST_UNIT);
    return term(this.lower.push(floor - EVALUATION_ERROR * Math.abs(floor)) - 1, unit);
  }
}
