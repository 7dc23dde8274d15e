import { type Affine, FIRST_NODE, isLinear, scale, shift } from "../expr/affine.ts";
import { floorOf } from "../expr/curvature.ts";
import { UNARY } from "../expr/functions.ts";
import { Graph, isUnary, reachable } from "../expr/graph.ts";
import type { Task } from "../expr/task.ts";
import { Bounds } from "./bounds.ts";
import { ConvexityJudge, type Wording } from "./convexity.ts";
import { ceilIn, floorIn, isDiscrete } from "./domain.ts";
import { equationsClash } from "./equations.ts";
import type { ConvexFunction, Formulation, LinearRow, Problem } from "./problem.ts";
import { fitToBox, mergeParallel, roundRow, withFineness } from "./rows.ts";

interface Prepared {
  readonly problem: Problem;
  readonly convexity: "proven" | "assumed";
  readonly warnings: readonly string[];
}

/** Tightens a formulation and checks its convexity. Every feasible point is kept. */
export function* prepare(
  formulation: Formulation,
  wording: Wording,
  assumeConvex: boolean,
): Task<Prepared> {
  const { domains, conditions, labels } = formulation;
  const written: LinearRow[] = [];
  for (const { sum, lower, upper, strict } of conditions) {
    if (isLinear(sum)) written.push(roundRow(linearRow(sum, lower, upper), strict, domains));
    if (written.length % 256 === 255) yield;
  }
  const rows = mergeParallel(written.concat(domainRows(formulation)));
  yield;
  const bounds = new Bounds(formulation, domains, rows);
  yield;
  const isEmpty = !tighten(bounds, rows, formulation);
  yield;
  const { lower, upper } = bounds;
  const offset = formulation.objective.constant;
  const objective = shift(formulation.objective, -offset);
  const graph = new Graph(formulation.nodes.slice());
  const judge = new ConvexityJudge(graph, bounds, labels, wording, assumeConvex);
  const curved: ConvexFunction[] = [];
  const kept: LinearRow[] = [];
  let cost: ConvexFunction = { sum: objective, lifts: [] };
  if (!isEmpty) {
    cost = yield* judge.judge(objective, -1);
    yield;
    for (const { sum, lower, upper, constraint } of conditions) {
      if (isLinear(sum)) continue;
      for (const [sign, limit] of [[1, upper], [-1, -lower]]) {
        if (limit === Infinity) continue;
        const side = yield* judge.judge(shift(scale(sum, sign), -limit), constraint);
        if (isLinear(side.sum)) rows.push(linearRow(side.sum, -Infinity, 0));
        else curved.push(side);
      }
      yield;
    }
    for (const row of rows) {
      const fitted = fitToBox(row, bounds, domains);
      if (fitted && kept.push(withFineness(fitted, domains)) % 256 === 0) yield;
    }
  }
  const { nodes } = graph;
  return {
    problem: {
      ...formulation,
      nodes,
      lower,
      upper,
      objective,
      offset,
      declaredCount: domains.length,
      cost,
      rows: kept,
      curved,
      isEmpty,
    },
    convexity: judge.isProven ? "proven" : "assumed",
    warnings: judge.warnings,
  };
}

export function linearRow(sum: Affine, lower: number, upper: number): LinearRow {
  const { ids, weights, constant } = sum;
  return { ids, weights, lower: lower - constant, upper: upper - constant };
}

/** A point outside a function's domain is not feasible, so `log(u)` brings the row `u >= 0`. */
export function domainRows({ nodes, objective, conditions }: Formulation): LinearRow[] {
  const rows: LinearRow[] = [];
  const hasFloor = (node: typeof nodes[0]) =>
    node.args.some((_, k) => floorOf(node, k) > -Infinity);
  if (!nodes.some(hasFloor)) return rows;
  for (const id of reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)])) {
    if (id < FIRST_NODE) continue;
    const node = nodes[id - FIRST_NODE];
    node.args.forEach((arg, k) => {
      const floor = floorOf(node, k);
      if (floor > -Infinity && isLinear(arg)) rows.push(linearRow(arg, floor, Infinity));
    });
  }
  return rows;
}

function tighten(bounds: Bounds, rows: readonly LinearRow[], formulation: Formulation): boolean {
  if (bounds.lower.some((low, j) => low > bounds.upper[j])) return false;
  if (rows.some((row) => row.lower > row.upper) || equationsClash(rows, formulation.domains)) {
    return false;
  }
  bounds.enqueueAll();
  return bounds.propagate() && stepOffPoles(bounds, formulation) && bounds.propagate();
}

/** Moves a discrete bound at which a term such as `1/x` is infinite. */
function stepOffPoles(bounds: Bounds, formulation: Formulation): boolean {
  const { nodes, domains, objective, conditions } = formulation;
  return [objective, ...conditions.map(({ sum }) => sum)].every((sum) =>
    sum.ids.every((id) => {
      if (id < FIRST_NODE) return true;
      const { op, args: [{ ids, weights, constant }], params } = nodes[id - FIRST_NODE];
      const j = ids[0];
      if (!isUnary(op) || ids.length > 1 || j >= FIRST_NODE || !isDiscrete(domains[j])) return true;
      const isPole = (x: number) =>
        Number.isFinite(x) &&
        !Number.isFinite(UNARY[op].value(weights[0] * x + constant, params[0]));
      const [low, high] = [bounds.lower[j], bounds.upper[j]];
      return bounds.narrow(
        j,
        isPole(low) ? ceilIn(domains[j], low, true) : low,
        isPole(high) ? floorIn(domains[j], high, true) : high,
      );
    })
  );
}
