/**
 * Soft constraints and lexicographic objectives, as terms and conditions of a formulation. A soft
 * constraint adds its violation, times a penalty, to an objective. Objectives are optimised in
 * turn, and each one that is done becomes a constraint on those after it.
 */
import { ModelError, show } from "../../base/error.ts";
import { NARROW_GAP } from "../../base/tolerances.ts";
import { type Affine, constant, isLinear, scale, shift } from "../../expr/graph/affine.ts";
import { isLogic, isPiecewiseLinear } from "../../expr/functions/registry.ts";
import { type Graph, nodesBelow } from "../../expr/graph/graph.ts";
import { compared, isTruth, not } from "../../expr/graph/truth.ts";
import type { Domain } from "../../problem/domain.ts";
import { type Condition, continuousVariableIn, type Formulation } from "../../problem/problem.ts";
import { latticeOf, linearRow, roundRow } from "../../presolve/rows/rows.ts";
import type { StageResult } from "../../solver/checkpoint/checkpoint.ts";
import { denominatorRow, excessOverLevel, ratioIn } from "../../solver/rounds/ratio.ts";
import type { Limit, Statement } from "./statement.ts";

/** A lexicographic objective after the first. */
export interface LaterObjective {
  readonly statement: Statement;
  readonly maximize: boolean;
  /** The fraction of its optimal value by which the previous objective may worsen. */
  readonly within: number;
  /** The amount by which the previous objective may worsen. The larger allowance applies. */
  readonly withinAbsolute: number;
}

/** What makes a constraint soft. */
export interface SoftPenalty {
  /** The cost of violating a row by one unit. */
  readonly penalty: number;
  /** The index of the objective that carries the cost, from 0. */
  readonly stage: number;
}

/** Requires a finite number that is not negative. `place` names it in the error. */
export function readAmount(value: unknown, place: string): number {
  if (typeof value === "number" && value >= 0 && value < Infinity) return value;
  throw new ModelError(`${place} must be a finite number from 0 up, but got ${show(value)}.`);
}

/**
 * Turns a strict limit into one whose violation can be measured. If its sum takes only values on a
 * lattice, the limit moves to the last of them that meets it: `k < 4` becomes `k <= 3`. Otherwise
 * it becomes a truth value that must be 1.
 */
export function withoutStrictness(limit: Limit, graph: Graph, domains: readonly Domain[]): Limit {
  const { sum, lower, upper, strict } = limit;
  if (!strict) return limit;
  if (isLinear(sum) && latticeOf(sum, domains)) {
    const row = roundRow(linearRow(sum, lower, upper), true, domains);
    // Twelve digits drop the rounding error of adding the constant back.
    const withConstant = (bound: number): number => Number((bound + sum.constant).toPrecision(12));
    return {
      ...limit,
      lower: withConstant(row.lower),
      upper: withConstant(row.upper),
      strict: false,
    };
  }
  const truth = upper < Infinity
    ? compared(graph, sum, "<", constant(upper))
    : compared(graph, sum, ">", constant(lower));
  return { ...limit, sum: truth, lower: 1, upper: Infinity, strict: false };
}

/**
 * The violation of a limit that is not strict, as an expression. A logical statement that is false
 * is violated by 1.
 */
export function violationOf({ sum, lower, upper }: Limit, graph: Graph): Affine {
  if (lower === 1 && upper === Infinity && isTruth(graph, sum)) return not(sum);
  if (lower === upper) return graph.apply("abs", [shift(sum, -upper)]);
  const excesses = [
    ...upper < Infinity ? [shift(sum, -upper)] : [],
    ...lower > -Infinity ? [shift(scale(sum, -1), lower)] : [],
  ];
  return excesses.length ? graph.apply("max", [constant(0), ...excesses]) : constant(0);
}

/**
 * The conditions that keep an objective, already minimised, as near its optimum as the next
 * objective's `LaterObjective` allows. `constraint` is the index that they are reported under. For a ratio,
 * `denominator` is set, and the condition is multiplied out.
 */
export function objectiveBoundRows(
  objective: Affine,
  { objective: best, denominator }: StageResult,
  { within, withinAbsolute }: LaterObjective,
  constraint: number,
  { nodes, domains }: Pick<Formulation, "nodes" | "domains">,
): Condition[] {
  const isNonlinear = !denominator &&
    continuousVariableIn(nodes, objective, domains) !== undefined &&
    nodesBelow(nodes, [objective]).some(({ op }) => !isPiecewiseLinear(op) && !isLogic(op));
  const level = best +
    Math.max(
      Math.max(within, isNonlinear ? NARROW_GAP : 0) * Math.abs(best),
      withinAbsolute,
    );
  const below = (sum: Affine, upper: number) => ({
    sum,
    lower: -Infinity,
    upper,
    strict: false,
    constraint,
  });
  if (!denominator) return [below(objective, level)];
  const ratio = ratioIn(nodes, objective)!;
  return [
    below(excessOverLevel(ratio, level - objective.constant, denominator), 0),
    denominatorRow(ratio, denominator, constraint),
  ];
}
