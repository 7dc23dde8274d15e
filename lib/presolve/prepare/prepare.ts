import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, isLinear, scale, shift } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { CONTINUOUS, countIn, isDiscrete } from "../../problem/domain.ts";
import type { ConvexFunction, Formulation, Problem } from "../../problem/problem.ts";
import { equationsClash } from "../lattice/equations.ts";
import type { Relaxations, Wording } from "../rule.ts";
import {
  domainRows,
  type Restriction,
  restrictionsOf,
  stepOffPoles,
} from "../rows/function_domains.ts";
import { Propagator } from "../rows/propagation.ts";
import {
  linearRow,
  mergeParallel,
  roundRow,
  tightenCoefficients,
  withFineness,
} from "../rows/rows.ts";
import { ConvexityJudge } from "./convexity.ts";
import { FeasibleRanges } from "./polyhedron.ts";

export interface Prepared {
  readonly problem: Problem;
  readonly convexity: "proven" | "assumed";
  readonly warnings: readonly string[];
  /** The constraints that are not convex until their products are rewritten. With any, the problem is of no use. */
  readonly deferred: ReadonlySet<number>;
}

/** Tightens a formulation and checks its convexity. Every feasible point is kept. */
export function* prepare(
  formulation: Formulation,
  wording: Wording,
  assumeConvex: boolean,
  { polyhedronOf, leastOf }: Relaxations,
  defersProducts = false,
): Task<Prepared> {
  const { domains, conditions, labels } = formulation;
  const written: LinearRow[] = [];
  for (const { sum, lower, upper, strict } of conditions) {
    if (isLinear(sum)) written.push(roundRow(linearRow(sum, lower, upper), strict, domains));
    if (written.length % 256 === 255) yield;
  }
  const restrictions = restrictionsOf(formulation);
  const rows = mergeParallel(written.concat(domainRows(formulation, restrictions)));
  yield;
  const bounds = new Propagator(formulation, domains, rows);
  yield;
  let isEmpty = !tighten(bounds, rows, formulation, restrictions);
  yield;
  const { lower, upper } = bounds;
  const offset = formulation.objective.constant;
  const objective = shift(formulation.objective, -offset);
  const graph = new Graph(formulation.nodes.slice());
  const kept: LinearRow[] = [];
  const keep = (row: LinearRow): number => {
    const tightened = tightenCoefficients(row, bounds, domains);
    return tightened ? kept.push(withFineness(tightened, domains)) : -1;
  };
  for (const row of isEmpty ? [] : rows) if (keep(row) % 256 === 0) yield;
  const feasible = new FeasibleRanges(bounds, kept.slice(), polyhedronOf);
  const countOf = (j: number) =>
    isDiscrete(domains[j]) ? countIn(domains[j], lower[j], upper[j]) : Infinity;
  const judge = new ConvexityJudge(
    graph,
    feasible,
    labels,
    wording,
    assumeConvex,
    countOf,
    defersProducts,
    (sum) => leastOverRows(sum),
  );
  const nonlinear: ConvexFunction[] = [];
  let cost: ConvexFunction = { sum: objective, lifts: [] };
  const problem = (): Problem => ({
    ...formulation,
    nodes: graph.nodes,
    lower,
    upper,
    objective,
    offset,
    declaredCount: domains.length,
    cost,
    rows: kept,
    nonlinear,
    isEmpty,
    argumentRanges: feasible.argumentRanges,
    anchor: judge.anchor,
  });
  const leastOverRows = (sum: Affine): Task<number> =>
    leastOf({
      ...problem(),
      domains: domains.map(() => CONTINUOUS),
      cost: { sum, lifts: [] },
      nonlinear: [],
    });
  if (!isEmpty) {
    cost = yield* judge.judge(objective, -1);
    yield;
    for (const [index, { sum, lower, upper, constraint }] of conditions.entries()) {
      if (isLinear(sum)) continue;
      for (const [sign, limit] of [[1, upper], [-1, -lower]]) {
        if (limit === Infinity) continue;
        const side = yield* judge.judge(shift(scale(sum, sign), -limit), constraint, {
          isEquation: lower === upper,
        });
        if (isLinear(side.sum)) keep(linearRow(side.sum, -Infinity, 0));
        else nonlinear.push(side);
      }
      if (index % 16 === 0) yield;
    }
    isEmpty = feasible.isEmpty;
  }
  return {
    problem: problem(),
    convexity: judge.warnings.length ? "assumed" : "proven",
    warnings: judge.warnings,
    deferred: judge.deferred,
  };
}

function tighten(
  bounds: Propagator,
  rows: readonly LinearRow[],
  formulation: Formulation,
  restrictions: Restriction[],
): boolean {
  if (bounds.lower.some((low, j) => low > bounds.upper[j])) return false;
  if (rows.some((row) => row.lower > row.upper) || equationsClash(rows, formulation.domains)) {
    return false;
  }
  bounds.enqueueAll();
  return bounds.propagate() && stepOffPoles(bounds, formulation, restrictions) &&
    bounds.propagate();
}
