/**
 * The linearisation of a formulation at a solution, as an LP whose multipliers are shadow prices.
 * Its columns are *steps*: the changes of the continuous variables from the solution. Discrete
 * variables are fixed, and so is the truth value of every comparison in the logic.
 *
 * A smooth node of the expression graph is replaced by its tangent. A *kink* is a piecewise linear
 * node, such as `abs` or `max`, written as the sum of its k largest pieces. Near a breakpoint it
 * gets the columns and rows of its epigraph, so that the LP can choose any of its subgradients.
 *
 * The solution is only near the true optimum. Each column has a *radius* within which that optimum
 * is assumed to lie, and a row that cannot become active within the radii is left out.
 */
import { DoubledSum } from "../algebra/dense/doubled.ts";
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import {
  AT_BOUND,
  DISCARD_MARGIN,
  EVALUATION_ERROR,
  FINE_FEASIBILITY,
  MIN_PIVOT,
} from "../base/tolerances.ts";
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
import type { Interval } from "../expr/functions/intervals.ts";
import { pieceAt } from "../expr/functions/logic.ts";
import { isLogic, isPiecewiseLinear, isUnary, JOINT, UNARY } from "../expr/functions/registry.ts";
import {
  domainOfArgument,
  domainStartOf,
  type GraphNode,
  reachable,
  valueOfNode,
  variablesOf,
} from "../expr/graph/graph.ts";
import { FIRST_NODE } from "../expr/graph/ids.ts";
import { total } from "../expr/values/algebra.ts";
import type { Direction } from "../presolve/extension/direction.ts";
import { clamp, isDiscrete } from "../problem/domain.ts";
import type { Formulation } from "../problem/problem.ts";
import { variableTolerances } from "../proof/variable_tolerance.ts";

/** The radius of a variable's column is this fraction of the variable's magnitude. */
const RADIUS_FRACTION = 1e-2;
/**
 * A breakpoint is near if it is within this fraction of the radius. At first only near ones are
 * modelled, since a kink costs the LP more than a row does.
 */
export const NEAR_KINK = 1e-3;

/** One column of the LP. */
export interface Column {
  /** The steps that take the column to its bounds. */
  readonly lower: number;
  readonly upper: number;
  /** How far the true optimum may lie from the solution. */
  readonly radius: number;
}

/** A row in the steps. Its limits are the slacks that it has at the solution. */
export interface LocalRow extends LinearRow {
  /** The sum of the formulation that the row linearises. */
  readonly source: Affine;
  /** The error in the limits: their rounding, and any distance that they were shifted by. */
  readonly error: number;
  /** Adding this to a limit gives the exact slack, with neither. */
  readonly shift: number;
}

/** What a second try may change, after the first has given no good LP. */
export interface LocalOptions {
  /** Shifts every violated limit to the solution. Otherwise only violations by rounding are. */
  readonly shiftsViolated?: boolean;
  /** Models every breakpoint within the radius, and not only the near ones. */
  readonly includesAllKinks?: boolean;
}

/** A sum of the formulation that must stay within an interval. */
interface Limit {
  readonly sum: Affine;
  readonly within: Interval;
}

/** A node at the solution. */
interface Expansion {
  /** The node's arguments, or the linear pieces of a kink. */
  readonly args: readonly Affine[];
  readonly argValues: Float64Array;
  /** By argument. A piece that the kink's own rows account for, or that is inactive, gets 0. */
  readonly gradient: Float64Array;
  /** Set if the node is `sign` times the sum of its `count` largest pieces, plus a constant. */
  readonly kink?: { readonly count: number; readonly sign: number };
}

/** The constructor builds the whole LP. The maps are by the id of a variable or a node. */
export class LocalModel {
  readonly columns: Column[] = [];
  readonly rows: LocalRow[] = [];
  /** The objective's step, in the columns. */
  readonly cost: Affine;
  /** The objective at the solution, without its constant. */
  readonly objective: number;
  /** By condition: the index of its row, or -1 if it cannot become active. */
  readonly rowOfCondition: number[];
  /** Whether a breakpoint within the radius has been left out, since it is not near. */
  hasOmittedKinks = false;
  private readonly nodes: readonly GraphNode[];
  private readonly values = new Map<number, number>();
  /** The magnitude of the terms that each value was computed from, which bounds its rounding. */
  private readonly magnitudes = new Map<number, number>();
  /** The first-order change of each value, as a linear sum of the columns. */
  private readonly steps = new Map<number, Affine>();
  /** Each node comes after its arguments. */
  private readonly expansions = new Map<number, Expansion>();

  constructor(
    readonly formulation: Formulation,
    x: Float64Array,
    private readonly options: LocalOptions,
  ) {
    const { nodes, objective, conditions } = formulation;
    this.nodes = nodes;
    const sums = [objective, ...conditions.map(({ sum }) => sum)];
    const ids = Array.from(reachable(nodes, sums));
    this.addVariables(ids.filter((id) => id < FIRST_NODE), x);
    // Logic is evaluated as the checker does it, with its tolerance on comparisons.
    const logicIds = ids.filter((id) => isLogic(nodes[id - FIRST_NODE]?.op));
    const tape = tapeOf(nodes, logicIds.map((id) => term(id)), variableTolerances(formulation));
    tape.evaluate(x);
    logicIds.forEach((id, k) => this.values.set(id, tape.output(k)));
    for (const id of ids) if (id >= FIRST_NODE) this.expand(id);
    const logicLimits = this.limitsFixingLogic(sums);
    const limits = conditions.map((own): Limit => ({
      sum: own.sum,
      within: [own.lower, own.upper],
    }));
    const minimised: Limit = { sum: objective, within: [-Infinity, 0] };
    const directions = this.directionsOf([minimised, ...limits, ...logicLimits]);
    for (const [id, expansion] of this.expansions) {
      this.steps.set(id, this.stepOfNode(expansion, directions.get(id)));
    }
    this.rowOfCondition = limits.map((limit) => this.addRow(limit));
    for (const limit of logicLimits) this.addRow(limit);
    this.cost = this.stepOf(objective);
    this.objective = this.valueOf({ ...objective, constant: 0 });
  }

  /** By column: the Lagrangian's second derivative, by one reverse sweep over the graph. */
  hessianDiagonal(multipliers: ArrayLike<number>): Float64Array {
    const diagonal = new Float64Array(this.columns.length);
    const adjoints = new Map<number, number>();
    const addAdjoint = ({ ids, coefficients }: Affine, amount: number): void =>
      ids.forEach((id, k) => adjoints.set(id, (adjoints.get(id) ?? 0) + amount * coefficients[k]));
    const addSquare = ({ ids, coefficients }: Affine, factor: number): void => {
      for (let k = 0; k < ids.length; k++) diagonal[ids[k]] += factor * coefficients[k] ** 2 || 0;
    };
    addAdjoint(this.formulation.objective, 1);
    this.rows.forEach(({ source }, i) => {
      if (multipliers[i]) addAdjoint(source, -multipliers[i]);
    });
    for (const [id, { args, argValues: u, gradient }] of [...this.expansions].reverse()) {
      const adjoint = adjoints.get(id);
      if (!adjoint) continue;
      args.forEach((arg, k) => {
        if (gradient[k]) addAdjoint(arg, adjoint * gradient[k]);
      });
      const { op, params } = this.nodes[id - FIRST_NODE];
      if (isLogic(op) || isPiecewiseLinear(op)) continue;
      const value = this.values.get(id)!;
      // The node's Hessian is this diagonal, plus a multiple of its gradient's outer product.
      const second = new Float64Array(u.length);
      if (isUnary(op)) second[0] = UNARY[op].secondDerivative(u[0], params[0], value, gradient[0]);
      else {
        const outer = JOINT[op].hessian(u, u.length, params, value, gradient, second);
        addSquare(this.steps.get(id)!, adjoint * outer);
      }
      args.forEach((arg, k) => addSquare(this.stepOf(arg), adjoint * second[k]));
    }
    return diagonal;
  }

  /** Gives each variable its value, and each continuous one that can move a column. */
  private addVariables(variables: number[], x: Float64Array): void {
    const { nodes, domains, conditions, semicontinuous = [] } = this.formulation;
    const lower = this.formulation.lower.slice();
    const upper = this.formulation.upper.slice();
    // Whether a semicontinuous variable is 0 is a discrete choice, and so is fixed.
    for (const { variable: j, low, high } of semicontinuous) {
      lower[j] = x[j] === 0 ? 0 : low;
      upper[j] = x[j] === 0 ? 0 : high;
    }
    const terms = conditions.flatMap(({ sum }) => sum.ids.filter((id) => id >= FIRST_NODE));
    const nonlinear = new Set(reachable(nodes, terms.map((id) => term(id))));
    for (const j of variables) {
      const unit = Math.min(1, upper[j] - lower[j]);
      // Just off a bound, a nearly flat function would seem to become active before the bound does.
      const isOn = (bound: number): boolean =>
        nonlinear.has(j) && Math.abs(bound - x[j]) < AT_BOUND * unit;
      const value = [lower[j], upper[j]].find(isOn) ?? x[j];
      const radius = RADIUS_FRACTION * Math.max(unit, Math.abs(value));
      const canMove = !isDiscrete(domains[j]) && lower[j] < upper[j];
      const step = canMove
        ? this.addColumn(lower[j] - value, upper[j] - value, radius)
        : constant(0);
      this.values.set(j, value);
      this.magnitudes.set(j, Math.abs(value));
      this.steps.set(j, step);
    }
  }

  /** Computes the value and the gradient of a node whose arguments are known. */
  private expand(id: number): void {
    const node = this.nodes[id - FIRST_NODE];
    const { op, params } = node;
    const { args, kink } = this.piecesOf(node);
    const u = Float64Array.from(args, (arg) => this.valueOf(arg));
    if (!isLogic(op)) {
      const inDomain = Array.from(
        u,
        (value, k) => constant(Math.max(value, domainStartOf(node, k))),
      );
      this.values.set(id, valueOfNode({ op, params, args: inDomain }));
    }
    const value = this.values.get(id)!;
    const exact = new Float64Array(u.length);
    if (kink) exact.fill(kink.sign);
    else if (isUnary(op)) exact[0] = UNARY[op].slope(u[0], params[0], value);
    else JOINT[op].gradient(u, u.length, params, value, exact);
    // Beside a steeper slope, an ordinary coefficient of the same row could never be a pivot.
    // Large arguments have large slopes, which the scaling of their columns takes out.
    const maxSlope = u.reduce((most, own) => Math.max(most, Math.abs(own) || 0), 1) / MIN_PIVOT;
    const gradient = exact.map((slope) => clamp(slope || 0, -maxSlope, maxSlope));
    const magnitude = args.reduce(
      (max, arg, k) => Math.max(max, Math.abs(gradient[k]) * this.magnitudeOf(arg) || 0),
      Math.abs(value),
    );
    this.magnitudes.set(id, magnitude);
    this.expansions.set(id, { args, argValues: u, gradient, kink });
  }

  /** The pieces of a kink, or the arguments of any other node. */
  private piecesOf({ op, args, params }: GraphNode): Pick<Expansion, "args" | "kink"> {
    if (isPiecewiseLinear(op)) {
      const kink = { count: op === "sumLargest" ? params[0] : 1, sign: 1 };
      return { args: op === "abs" ? [args[0], scale(args[0], -1)] : args, kink };
    }
    // The parameters of `piecewise` are its abscissas and then its ordinates. Two points make a
    // line.
    if (op !== "piecewise" || params.length === 4) return { args };
    // Around its nearest inner breakpoint, the function is the larger of two lines, or the smaller.
    const u = this.valueOf(args[0]);
    const [piece] = pieceAt(u, params);
    const nearest = u - params[piece] < params[piece + 1] - u ? piece : piece + 1;
    const breakpoint = clamp(nearest, 1, params.length / 2 - 2);
    const [, slopeBefore] = pieceAt(params[breakpoint - 1], params);
    const [, slopeAfter] = pieceAt(params[breakpoint], params);
    const sign = Math.sign(slopeAfter - slopeBefore);
    if (!sign) return { args };
    const offset = shift(args[0], -params[breakpoint]);
    const lines = [slopeBefore, slopeAfter].map((slope) => scale(offset, sign * slope));
    return { args: lines, kink: { count: 1, sign } };
  }

  /** The limits under which each piece of logic that affects some sums keeps its value. */
  private limitsFixingLogic(sums: Affine[]): Limit[] {
    const limits: Limit[] = [];
    // This set grows while it is traversed.
    const relevant = new Set(sums.flatMap(({ ids }) => ids));
    for (const id of relevant) {
      const node = this.nodes[id - FIRST_NODE];
      if (!node) continue;
      const { op, params, args } = node;
      const value = this.values.get(id)!;
      for (const arg of this.decidingArguments(node, value)) {
        for (const inner of arg.ids) relevant.add(inner);
      }
      if (op === "atMost") {
        limits.push({ sum: args[0], within: value ? [-Infinity, 0] : [0, Infinity] });
      } else if (op === "floor") {
        limits.push({ sum: args[0], within: [value * params[0], (value + 1) * params[0]] });
      } else if (op === "piecewise") {
        limits.push({ sum: args[0], within: domainOfArgument(node, 0) });
      } else if ((op === "isZero" || op === "sos") && value) {
        for (const sum of args) {
          if (op === "isZero" || this.valueOf(sum) === 0) limits.push({ sum, within: [0, 0] });
        }
      }
    }
    return limits;
  }

  /** The arguments that suffice to fix a node's value. */
  private decidingArguments({ op, args }: GraphNode, value: number): readonly Affine[] {
    if (op === "branch" && this.valueOf(args[0]) === 0) return [args[0]];
    if (op !== "all" || value !== 0) return args;
    // One false term decides a conjunction. A term that no column can change needs no rows.
    const falseTerms = args.filter((arg) => this.valueOf(arg) === 0);
    const isFixed = (arg: Affine): boolean =>
      variablesOf(this.nodes, arg).every((j) => !this.steps.get(j)!.ids.length);
    return [falseTerms.find(isFixed) ?? falseTerms[0]];
  }

  /** The direction of each node that some finite limit depends on to first order. */
  private directionsOf(limits: Limit[]): Map<number, Direction> {
    const directions = new Map<number, Direction>();
    const propagate = ({ ids, coefficients }: Affine, direction: Direction): void =>
      ids.forEach((id, k) => {
        const added = Math.sign(direction * coefficients[k]);
        directions.set(id, (directions.get(id) ?? added) === added ? added : 0);
      });
    for (const { sum, within: [lower, upper] } of limits) {
      if (upper < Infinity) propagate(sum, 1);
      if (lower > -Infinity) propagate(sum, -1);
    }
    for (const [id, { args, gradient }] of [...this.expansions].reverse()) {
      if (!directions.has(id)) continue;
      args.forEach((arg, k) => {
        if (gradient[k]) propagate(arg, directions.get(id)! * gradient[k]);
      });
    }
    return directions;
  }

  private stepOfNode(expansion: Expansion, direction?: Direction): Affine {
    const { args, gradient, kink } = expansion;
    if (direction === undefined) return constant(0);
    if (!kink) return total(args.map((arg, k) => scale(this.stepOf(arg), gradient[k])));
    return scale(this.stepOfLargest(expansion, kink.count, direction * kink.sign), kink.sign);
  }

  /**
   * The step of the sum of the `count` largest pieces. That sum is the minimum over t of
   * `count * t + sum(max(0, piece - t))` (Ogryczak and Tamir, 2003). So the pieces near the
   * threshold t get a column for t, and each a column and a row for its excess. Those rows only
   * bound the sum from below. Where the model also gains from a larger sum, they are used only for
   * pieces that all but tie.
   */
  private stepOfLargest(expansion: Expansion, count: number, direction: Direction): Affine {
    const { args, argValues, gradient } = expansion;
    const steps = args.map((arg) => this.stepOf(arg));
    const descending = Array.from(argValues.keys()).sort((a, b) => argValues[b] - argValues[a]);
    const largest = descending.slice(0, count);
    const threshold = argValues[descending[count - 1]];
    const distances = argValues.map((value) => Math.abs(value - threshold));
    const errors = args.map((arg) =>
      EVALUATION_ERROR * (this.magnitudeOf(arg) + Math.abs(threshold))
    );
    // How far two pieces can move against each other.
    const relativeRadius = (maxColumnRadius: number): number =>
      2 * steps.reduce((max, step) => Math.max(max, this.radiusOf(step, maxColumnRadius)), 0);
    const radius = relativeRadius(Infinity);
    const fraction = this.options.includesAllKinks ? 1 : NEAR_KINK;
    const nearness = direction > 0
      ? fraction * radius
      : NEAR_KINK * relativeRadius(RADIUS_FRACTION);
    this.hasOmittedKinks ||= direction > 0 &&
      distances.some((distance) => distance > nearness && distance <= radius);
    const isNear = (k: number): boolean => distances[k] <= nearness + errors[k];
    const near = descending.filter(isNear);
    const above = largest.filter((k) => !isNear(k));
    const isSmooth = above.length + near.length === count || !radius || direction < 0;
    const direct = new Set(isSmooth ? largest : above);
    for (const k of descending) if (!direct.has(k)) gradient[k] = 0;
    const parts = Array.from(direct, (k) => steps[k]);
    if (isSmooth) return total(parts);
    const thresholdStep = this.addColumn(-Infinity, Infinity, radius);
    for (const k of near) {
      const excess = this.addColumn(-Math.max(0, argValues[k] - threshold), Infinity, radius);
      const { ids, coefficients } = subtract(steps[k], total([thresholdStep, excess]));
      this.rows.push({
        ids,
        coefficients,
        lower: -Infinity,
        upper: Math.max(0, threshold - argValues[k]),
        source: args[k],
        error: errors[k],
        shift: 0,
      });
      parts.push(excess);
    }
    return total([...parts, scale(thresholdStep, count - above.length)]);
  }

  /** Adds the row of a limit, if it can become active. Returns its index, or -1. */
  private addRow({ sum, within: [lower, upper] }: Limit): number {
    const { value, rest } = this.doubledValueOf(sum);
    const step = this.stepOf(sum);
    const slack = Math.min(value - lower, upper - value);
    if (!step.ids.length) {
      const sign = upper - value <= value - lower ? 1 : -1;
      if (slack < FINE_FEASIBILITY) this.fixStationaryPowers(sum, sign);
      return -1;
    }
    if (!(slack < this.radiusOf(step, Infinity))) return -1;
    const magnitude = this.magnitudeOf(sum);
    const isShifted = slack < 0 &&
      (this.options.shiftsViolated || -slack <= DISCARD_MARGIN * magnitude);
    const offset = isShifted ? clamp(value, lower, upper) - value : 0;
    this.rows.push({
      ids: step.ids,
      coefficients: step.coefficients,
      lower: lower - value - offset,
      upper: upper - value - offset,
      source: sum,
      error: EVALUATION_ERROR * magnitude + Math.abs(offset),
      shift: offset - rest,
    });
    return this.rows.length - 1;
  }

  /**
   * An active limit such as `v^2 <= 0` has no gradient to make a row of, and yet it fixes v. `sign`
   * is 1 if the sum is at its upper limit, and -1 at its lower one.
   */
  private fixStationaryPowers(sum: Affine, sign: number): void {
    if (isLinear(sum)) return;
    const powers = sum.ids.filter((id, k) =>
      sign * sum.coefficients[k] > 0 && this.nodes[id - FIRST_NODE]?.op === "pow"
    );
    for (const j of variablesOf(this.nodes, total(powers.map((id) => term(id))))) {
      for (const column of this.steps.get(j)!.ids) {
        this.columns[column] = { ...this.columns[column], lower: 0, upper: 0 };
      }
    }
  }

  private valueOf(sum: Affine): number {
    return this.doubledValueOf(sum).value;
  }

  private doubledValueOf({ constant, ids, coefficients }: Affine): DoubledSum {
    const sum = new DoubledSum().start(constant);
    ids.forEach((id, k) => sum.addProduct(coefficients[k], this.values.get(id)!));
    return sum;
  }

  private magnitudeOf({ constant, ids, coefficients }: Affine): number {
    return ids.reduce(
      (sum, id, k) => sum + Math.abs(coefficients[k]) * this.magnitudes.get(id)!,
      Math.abs(constant),
    );
  }

  /** The first-order change of a sum of the formulation, in the columns. */
  private stepOf(sum: Affine): Affine {
    return replaceIn({ ...sum, constant: 0 }, this.steps);
  }

  /** The largest value of a step, if each column stays within its radius and `maxColumnRadius`. */
  private radiusOf({ ids, coefficients }: Affine, maxColumnRadius: number): number {
    return ids.reduce(
      (sum, j, k) =>
        sum + Math.abs(coefficients[k]) * Math.min(maxColumnRadius, this.columns[j].radius),
      0,
    );
  }

  /** Returns the new column as a sum of one term. */
  private addColumn(lower: number, upper: number, radius: number): Affine {
    this.columns.push({ lower, upper, radius });
    return term(this.columns.length - 1);
  }
}
