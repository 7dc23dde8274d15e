import {
  type Affine,
  constant,
  FIRST_NODE,
  isConstant,
  isLinear,
  largestWeight,
  scale,
  shift,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { type Interval, UNARY, unaryRange } from "../../expr/graph/functions.ts";
import { floorOf, type GraphNode, isUnary, Ranges } from "../../expr/graph/graph.ts";
import { total } from "../../expr/lower/algebra.ts";
import type { Task } from "../../expr/task.ts";
import { clamp, type Domain, isDiscrete } from "../domain.ts";
import { linearRow } from "../presolve/rows.ts";
import {
  type ConvexFunction,
  freeVariables,
  hasSecant,
  type LinearRow,
  minorant,
  type Problem,
} from "../problem.ts";
import { columnUnits } from "./column_units.ts";
import { assumedCurve, type Curve, jointCurve, SQUARE_OVER_LINEAR, unaryCurve } from "./curves.ts";
import { findSwitches, standIns } from "./patterns.ts";

/** `height >= curve(args)`, where the height and the arguments are linear in the columns. */
export interface Atom {
  readonly curve: Curve;
  /** The height is `unit` times this column. */
  readonly column: number;
  readonly unit: number;
  readonly args: readonly Affine[];
  /** Where the arguments can lie. The curve is convex there. */
  readonly over: readonly Interval[];
  /** The values of the one discrete column that the atom depends on, if it is so simple. */
  readonly domain?: Domain;
  /** Whether lowering the curve is sure to lower the objective. */
  readonly helps: boolean;
  /** A binary column that, at 0, holds the atom's one column at 0. It allows perspective cuts. */
  readonly switch?: number;
  /** The one constraint that the atom serves, by its place among the curved ones; else -1. */
  readonly owner: number;
}

/**
 * The problem as an LP plus atoms, with a column for each nonlinear term. Cutting each term by
 * itself is far stronger than cutting their sum. The first columns are the free variables.
 */
export interface Epigraph {
  readonly variables: readonly number[];
  /** Each of those variables is its column times this. It is 1 for a discrete one. */
  readonly units: readonly number[];
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** The objective is `offset + costUnit * cost'z`, and the largest cost is near 1. */
  readonly cost: Float64Array;
  readonly costUnit: number;
  readonly offset: number;
  readonly rows: readonly LinearRow[];
  readonly atoms: readonly Atom[];
}

export function* buildEpigraph(problem: Problem): Task<Epigraph> {
  const builder = new EpigraphBuilder(problem);
  yield;
  const objective = yield* builder.liftFunction(problem.cost, true);
  for (const row of problem.rows) {
    const sum = builder.inColumns({ constant: 0, ids: row.ids, weights: row.weights });
    // The share of fixed variables is rounded, which must not make a row of them fail.
    const slack = 1e-14 * Math.abs(sum.constant);
    if (
      builder.rows.push({
            ...linearRow(sum, row.lower - slack, row.upper + slack),
            fineness: row.fineness,
          }) % 512 === 0
    ) yield;
  }
  const slacks = standIns(problem);
  for (const [index, fn] of problem.curved.entries()) {
    builder.owner = index;
    const sum = yield* builder.liftFunction(
      fn,
      fn.sum.ids.some((id, k) => slacks.get(id)! * fn.sum.weights[k] < 0),
    );
    builder.require(shift(sum, -1e-14 * (Math.abs(fn.sum.constant) + Math.abs(sum.constant))));
  }
  const largest = largestWeight(objective);
  const costUnit = largest > 0 ? 2 ** Math.round(Math.log2(largest)) : 1;
  const cost = new Float64Array(builder.lower.length);
  objective.ids.forEach((column, k) => cost[column] = objective.weights[k] / costUnit);
  const { variables, units, rows, atoms } = builder;
  const [lower, upper] = [Float64Array.from(builder.lower), Float64Array.from(builder.upper)];
  return {
    variables,
    units,
    lower,
    upper,
    cost,
    costUnit,
    offset: objective.constant,
    rows,
    atoms,
  };
}

class EpigraphBuilder {
  readonly variables: number[];
  readonly units: number[];
  readonly lower: number[];
  readonly upper: number[];
  readonly rows: LinearRow[] = [];
  readonly atoms: (Atom & { owner: number })[] = [];
  /** The constraint being lifted. */
  owner = -1;
  /** Under a vast limit, a term's height is vast where it matters. */
  private leastUnit = 0;
  private readonly columnOf: Int32Array;
  private readonly ranges: Ranges;
  /** By node: its sum, and the span of atoms that it made. */
  private readonly lifted = new Map<GraphNode, { sum: Affine; from: number; to: number }>();
  /** By variable: the square that stands in for all its squares. */
  private readonly squares = new Map<number, GraphNode>();
  private readonly switches: Map<number, number>;

  constructor(private readonly problem: Problem) {
    this.variables = freeVariables(problem);
    const units = columnUnits(problem);
    this.units = this.variables.map((j) => units[j]);
    this.lower = this.variables.map((j) => problem.lower[j] / units[j]);
    this.upper = this.variables.map((j) => problem.upper[j] / units[j]);
    this.columnOf = new Int32Array(problem.lower.length).fill(-1);
    this.variables.forEach((j, column) => this.columnOf[j] = column);
    this.ranges = new Ranges(problem.nodes, problem);
    this.switches = findSwitches(problem);
  }

  /** Adds the row `sum <= 0`. */
  require(sum: Affine): void {
    this.rows.push(linearRow(sum, -Infinity, 0));
  }

  *liftFunction(fn: ConvexFunction, helps: boolean): Task<Affine> {
    const sum = minorant(fn, this.problem);
    if (!fn.lifts.every(({ variable }) => hasSecant(this.problem, variable))) {
      // Its negative squares cannot be cut one by one.
      return this.liftOnce(
        { op: "assumed", args: [sum], params: [0] },
        this.ranges.ofSum(sum),
        false,
      );
    }
    const result = new SumBuilder();
    result.constant = sum.constant;
    for (let k = 0; k < sum.ids.length; k++) {
      const [id, weight] = [sum.ids[k], sum.weights[k]];
      const node = this.problem.nodes[id - FIRST_NODE];
      this.leastUnit = this.owner >= 0 && node?.args.every(isLinear)
        ? 1e-8 * Math.abs(sum.constant / weight)
        : 0;
      result.add(this.lift(id, helps), weight);
      if (k % 512 === 511) yield;
    }
    return result.build();
  }

  inColumns(sum: Affine, helps = false): Affine {
    const result = new SumBuilder();
    result.constant = sum.constant;
    for (let k = 0; k < sum.ids.length; k++) {
      result.add(this.lift(sum.ids[k], helps), sum.weights[k]);
    }
    return result.build();
  }

  /** A sum of columns that is at least a convex node, or at most a concave one. */
  private lift(id: number, helps: boolean): Affine {
    if (id < FIRST_NODE) {
      const column = this.columnOf[id];
      return column < 0 ? constant(this.problem.lower[id]) : term(column, this.units[column]);
    }
    const [low, high] = this.ranges.ofNode(id);
    if (low === high && Number.isFinite(low)) return constant(low);
    const node = this.problem.nodes[id - FIRST_NODE];
    return this.throughSharedSquare(node) ?? this.liftOnce(node, [low, high], helps);
  }

  private liftOnce(node: GraphNode, range: Interval, helps: boolean): Affine {
    const known = this.lifted.get(node);
    if (known) {
      for (const atom of this.atoms.slice(known.from, known.to)) {
        if (atom.owner !== this.owner) atom.owner = -1;
      }
      return known.sum;
    }
    const [from, owner] = [this.atoms.length, this.owner];
    // Inner atoms may be shared in ways that the span does not show, so they serve everyone.
    if (!node.args.every(isLinear)) this.owner = -1;
    const sum = this.liftNode(node, range, helps);
    this.owner = owner;
    this.lifted.set(node, { sum, from, to: this.atoms.length });
    return sum;
  }

  /** All squares of one variable differ only by linear terms, so one atom and its cuts do for all. */
  private throughSharedSquare({ op, params, args: [arg] }: GraphNode): Affine | undefined {
    const [j] = arg.ids;
    if (op !== "pow" || params[0] !== 2 || arg.ids.length > 1 || j >= FIRST_NODE) return undefined;
    const root = -arg.constant / arg.weights[0];
    const start = clamp(root, this.problem.lower[j], this.problem.upper[j]);
    const shared = this.squares.get(j) ?? { op, params, args: [shift(term(j), -start)] };
    const centre = -shared.args[0].constant;
    const distance = centre - root;
    // Further off, the linear terms would cancel too many digits.
    if (Math.abs(distance) > 300 || Math.abs(Math.log2(Math.abs(arg.weights[0]))) > 10) {
      return undefined;
    }
    this.squares.set(j, shared);
    const range = unaryRange(UNARY.pow, this.ranges.ofSum(shared.args[0]), 2);
    const sum = new SumBuilder().add(this.liftOnce(shared, range, false)).add(
      this.lift(j, false),
      2 * distance,
    );
    sum.constant -= distance * (root + centre) +
      1e-15 * Math.abs(distance) * (Math.abs(root) + Math.abs(centre));
    return scale(sum.build(), arg.weights[0] ** 2);
  }

  private liftNode(node: GraphNode, range: Interval, helps: boolean): Affine {
    const { op, params } = node;
    if (op === "assumed") {
      const { curve, variables } = assumedCurve(this.problem, node.args[0]);
      const over = variables.map((j): Interval => [this.problem.lower[j], this.problem.upper[j]]);
      return this.addAtom(curve, variables.map((j) => this.lift(j, false)), over, range, 1, false);
    }
    const args = node.args.map((arg) => this.inColumns(arg, helps && op !== "max"));
    const over = node.args.map((arg, k): Interval => {
      const [[low, high], floor] = [this.ranges.ofSum(arg), floorOf(node, k)];
      if (low < floor && !isLinear(arg)) this.require(shift(scale(args[k], -1), floor));
      return [Math.max(low, floor), Math.max(high, floor)];
    });
    const size = args.flatMap((arg) => arg.weights).reduce((a, b) => Math.max(a, Math.abs(b)), 0) ||
      1;
    if (op === "max" || op === "abs") {
      const height = this.addColumn(range, size);
      if (op === "abs") args.push(scale(args[0], -1));
      for (const arg of args) this.require(subtract(arg, height));
      return height;
    }
    if (op === "logsumexp") {
      this.leastUnit = 0;
      const height = this.addColumn(range, 1);
      const shares = args.map((arg) => this.addExp(subtract(arg, height), [-Infinity, 0], helps));
      this.require(shift(total(shares), -1));
      return height;
    }
    if (op === "norm" && params[0] === 2 && args.length > 2) {
      const height = this.addColumn(range, size);
      const shares = args.map((arg, k) =>
        this.addAtom(
          SQUARE_OVER_LINEAR,
          [arg, height],
          [over[k], range],
          [0, Infinity],
          size,
          false,
        )
      );
      this.require(subtract(total(shares), height));
      return height;
    }
    if (op === "product" && params.every((p) => p < 0)) {
      this.leastUnit = 0;
      const logs = args.map((arg, k) => {
        const logRange: Interval = [Math.log(over[k][0]), Math.log(over[k][1])];
        const curve = unaryCurve(UNARY.log, 0, over[k]);
        return scale(this.addAtom(curve, [arg], [over[k]], logRange, 1, helps), params[k]);
      });
      return this.addExp(total(logs), [Math.log(range[0]), Math.log(range[1])], helps);
    }
    const curve = isUnary(op)
      ? unaryCurve(UNARY[op], params[0], over[0])
      : jointCurve(op, params, over);
    const unit = op === "norm" ? size : op === "pow" && params[0] > 0 ? size ** params[0] : 1;
    return this.addAtom(curve, args, over, range, unit, helps);
  }

  private addExp(arg: Affine, over: Interval, helps: boolean): Affine {
    const range: Interval = [Math.exp(over[0]), Math.exp(over[1])];
    return this.addAtom(unaryCurve(UNARY.exp, Math.E, over), [arg], [over], range, 1, helps);
  }

  /** `range` and the result refer to the function itself; the curve is its convex sign. */
  private addAtom(
    curve: Curve,
    args: Affine[],
    over: Interval[],
    [low, high]: Interval,
    size: number,
    helps: boolean,
  ): Affine {
    const height = this.addColumn(curve.sign > 0 ? [low, high] : [-high, -low], size);
    const moving = args.filter((arg) => !isConstant(arg));
    const variable = args.length === 1 && moving[0]?.ids.length === 1
      ? this.variables[moving[0].ids[0]]
      : undefined;
    const domain = variable === undefined ? undefined : this.problem.domains[variable];
    const [column, unit] = [height.ids[0], height.weights[0]];
    this.atoms.push({
      curve,
      column,
      unit,
      args,
      over,
      helps,
      owner: this.owner,
      switch: this.switches.has(variable!) && !(curve.inner && this.problem.anchor)
        ? this.columnOf[this.switches.get(variable!)!]
        : undefined,
      domain: domain && isDiscrete(domain) && !this.isConfined(args[0], over[0], curve)
        ? domain
        : undefined,
    });
    return scale(height, curve.sign);
  }

  /** Whether some values of an atom's one column lie where its curve is not known to be convex. */
  private isConfined(
    { ids: [column], weights: [slope], constant }: Affine,
    [low, high]: Interval,
    curve: Curve,
  ): boolean {
    if (curve.inner) return this.problem.anchor !== undefined;
    const ends = [this.lower[column], this.upper[column]].map((end) => slope * end + constant);
    return this.problem.argumentRanges.size > 0 && ends.some((end) => end < low || end > high);
  }

  /** A column is scaled to its likely size, since tolerances in the LP are absolute. */
  private addColumn([low, high]: Interval, size: number): Affine {
    const least = Math.abs(clamp(0, low, high));
    const unit = clamp(
      clamp(Math.max(size, this.leastUnit), least, Math.max(-low, high)),
      1e-150,
      1e150,
    );
    this.upper.push(
      Math.abs(high / unit) < 1e6 ? high / unit + 1e-6 * (1 + Math.abs(high / unit)) : Infinity,
    );
    const floor = Math.min(low / unit, 1e150);
    return term(this.lower.push(floor - 1e-15 * Math.abs(floor)) - 1, unit);
  }
}

export function discreteColumns({ domains }: Problem, { variables }: Epigraph): number[] {
  return Array.from(variables.keys()).filter((k) => isDiscrete(domains[variables[k]]));
}
