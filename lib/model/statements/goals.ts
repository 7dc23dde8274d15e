/** Soft rows and objectives in order, as terms and conditions of a formulation. */
import { ModelError, show } from "../../base/error.ts";
import { type Affine, constant, isLinear, scale, shift } from "../../expr/graph/affine.ts";
import { type Graph, isPiecewiseLinear, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic } from "../../expr/graph/logic_functions.ts";
import { compared, isTruth, not } from "../../expr/graph/truth.ts";
import type { Domain } from "../../problem/domain.ts";
import { type Condition, type Formulation, slidingVariable } from "../../problem/problem.ts";
import { latticeOf, linearRow, roundRow } from "../../presolve/rows/rows.ts";
import type { Settled } from "../../solver/checkpoint/checkpoint.ts";
import { denominatorRow, excessOverLevel, ratioIn } from "../../solver/rounds/ratio.ts";
import type { Limit, Statement } from "./statement.ts";

/** An objective after the first. */
export interface Rank {
  readonly statement: Statement;
  readonly maximize: boolean;
  /** The objective before may worsen by this share, or by this amount if that is more. */
  readonly within: number;
  readonly withinAbsolute: number;
}

export interface Softness {
  /** The cost of missing a row by one unit. */
  readonly penalty: number;
  /** The objective that pays it, from 0. */
  readonly stage: number;
}

/** A curved objective that may not rise at all leaves a set with no inside, which no search can hit. */
const CURVED_ROOM = 1e-7;

export function readAmount(value: unknown, place: string): number {
  if (typeof value === "number" && value >= 0 && value < Infinity) return value;
  throw new ModelError(`${place} must be a finite number from 0 up, but got ${show(value)}.`);
}

/** A limit as one that is missed by a distance. A strict one ends at the last value that meets it. */
export function loosened(limit: Limit, graph: Graph, domains: readonly Domain[]): Limit {
  const { sum, lower, upper, strict } = limit;
  if (!strict) return limit;
  if (isLinear(sum) && latticeOf(sum, domains)) {
    const row = roundRow(linearRow(sum, lower, upper), true, domains);
    const [low, high] = [row.lower, row.upper].map((end) =>
      Number((end + sum.constant).toPrecision(12))
    );
    return { ...limit, lower: low, upper: high, strict: false };
  }
  const truth = upper < Infinity
    ? compared(graph, sum, "<", constant(upper))
    : compared(graph, sum, ">", constant(lower));
  return { ...limit, sum: truth, lower: 1, upper: Infinity, strict: false };
}

/** By how much a limit that is not strict is missed. A statement that is false is missed by 1. */
export function missOf({ sum, lower, upper }: Limit, graph: Graph): Affine {
  if (lower === 1 && upper === Infinity && isTruth(graph, sum)) return not(sum);
  if (lower === upper) return graph.apply("abs", [shift(sum, -upper)]);
  const excesses = [
    ...upper < Infinity ? [shift(sum, -upper)] : [],
    ...lower > -Infinity ? [shift(scale(sum, -1), lower)] : [],
  ];
  return excesses.length ? graph.apply("max", [constant(0), ...excesses]) : constant(0);
}

/** Holds an objective that is settled near its best value, as the one after it allows. */
export function holding(
  objective: Affine,
  { objective: best, denominator }: Settled,
  { within, withinAbsolute }: Rank,
  constraint: number,
  { nodes, domains }: Pick<Formulation, "nodes" | "domains">,
): Condition[] {
  const isCurved = !denominator && slidingVariable(nodes, objective, domains) !== undefined &&
    reachable(nodes, [objective]).some((id) => {
      const op = nodes[id - FIRST_NODE]?.op;
      return op && op !== "abs" && !isPiecewiseLinear(op) && !isLogic(op);
    });
  const level = best +
    Math.max(Math.max(within, isCurved ? CURVED_ROOM : 0) * Math.abs(best), withinAbsolute);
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
