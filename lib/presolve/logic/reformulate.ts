/**
 * Writes a model that has logic, tables or products of two-valued variables as one that has none.
 * Each written point has a counterpart with the same objective, and no point has a lower objective
 * than its written part.
 */
import { counted } from "../../base/error.ts";
import { DECIMAL_DIGITS } from "../../base/rounding.ts";
import { ROW_ROUNDING } from "../../base/tolerances.ts";
import { done, type Task } from "../../base/task.ts";
import { type Affine, isLinear, replaceIn, scale, shift } from "../../expr/graph/affine.ts";
import { type Graph, holdsLogic, isConvexEverywhere, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic, isPredicate } from "../../expr/graph/logic_functions.ts";
import { isTruth } from "../../expr/graph/truth.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Condition, Formulation, Region } from "../../problem/problem.ts";
import { Extension, wayOf } from "../extension/extension.ts";
import { Products } from "../extension/products.ts";
import {
  type PolyhedronOf,
  type Reduced,
  reworded,
  type Rewrite,
  type Setting,
  type Wording,
} from "../rule.ts";
import { impliedBounds } from "../rows/implied_bounds.ts";
import { linearRow, linearRowsOf, roundRow } from "../rows/rows.ts";
import { Encoder } from "./encoder.ts";
import { resolveGuards } from "./guards.ts";
import { type Logic, LOGIC_NAME, LogicMaps } from "./maps.ts";
import { checkSize, excessIn } from "./size.ts";
import { tabulated } from "./tabulated.ts";

export const LOGIC_STEP: Rewrite<Logic> = {
  name: LOGIC_NAME,
  keeps: "choices",
  apply: (written, setting) =>
    setting.convex || hasLogic(written) ? reformulate(written, setting) : done(undefined),
  maps: (logic, written) => new LogicMaps(logic, written),
};

export function hasLogic({ nodes, objective, conditions, semicontinuous }: Formulation): boolean {
  return semicontinuous !== undefined ||
    holdsLogic(nodes, [objective, ...conditions.map(({ sum }) => sum)]);
}

/** Refuses logic that is too large, before any work is spent on it. */
export function checkLogicSize(written: Formulation, wording: Wording): void {
  if (!written.nodes.some(({ op }) => isLogic(op))) return;
  // The rows can only narrow the ranges, so they are read only if the bounds alone allow too much.
  if (excessIn(new Extension(written, wording, written))) {
    checkSize(new Extension(written, wording, plainBounds(written)));
  }
}

/** Whether a condition says that some logic holds. */
export function isStatement(graph: Graph, { sum, lower, upper, strict }: Condition): boolean {
  return lower === 1 && upper === Infinity && !strict && sum.ids.length > 0 && isTruth(graph, sum);
}

/** Products are rewritten only if `convex` is given, and then not in the inequalities that it lists. */
export function* reformulate(
  written: Formulation,
  setting: Setting,
): Task<Reduced<Formulation, Logic>> {
  const { wording, convex, isUnique, margin, relaxations: { polyhedronOf } } = setting;
  const extension = new Extension(written, wording, plainBounds(written));
  const { graph, domains, box, meanings } = extension;
  yield;
  checkSize(extension);
  const encoder = new Encoder(extension, setting);
  yield* encoder.begin();

  // Counted comparisons go first, so that branches can share their binaries.
  let objective = yield* encoder.imageOfWhole(written.objective, 1);
  let own: Condition[] = [];
  for (
    const condition of written.conditions.filter((condition) => !isStatement(graph, condition))
  ) {
    extension.constraint = condition.constraint;
    if (
      own.push({
            ...condition,
            sum: yield* encoder.imageOfWhole(condition.sum, wayOf(condition)),
          }) % 512 === 0
    ) yield;
  }
  for (const { sum, constraint } of written.conditions.filter((own) => isStatement(graph, own))) {
    extension.constraint = constraint;
    yield* encoder.require(sum);
  }
  if (setting.refusesOverruns) yield* refuseOverruns(extension, polyhedronOf);
  const tables = encoder.choices.images([
    objective,
    ...[...own, ...extension.guarded].map(({ sum }) => sum),
  ]);
  yield;
  if (tables.size) {
    objective = tabulated(extension, objective, 1, tables);
    own = own.map((row) => ({ ...row, sum: tabulated(extension, row.sum, wayOf(row), tables) }));
    extension.guarded = extension.guarded.map((row) => ({
      ...row,
      sum: replaceIn(row.sum, tables),
    }));
  }
  if (convex) {
    [objective, own] = yield* rewriteProducts(extension, objective, own, convex, isUnique);
  }
  const indicators = yield* resolveGuards(extension, polyhedronOf);
  const count = written.domains.length;
  const added = meanings.map((_, k) => count + k);
  const linked = reachable(graph.nodes, extension.conditions.map(({ sum }) => sum)).filter((j) =>
    j < count
  );
  yield;
  // A product that was left alone since one factor is fixed must look so to later steps too.
  const endsOf = (side: "lower" | "upper") =>
    Float64Array.from(box[side]).map(
      (end, j) =>
        convex && isDiscrete(domains[j]) && extension.countOf(j) === 1
          ? end
          : written[side][j] ?? end,
    );
  return {
    formulation: {
      settings: written.settings,
      nodes: graph.nodes,
      labels: written.labels.concat(added.map(() => "")),
      domains,
      lower: endsOf("lower"),
      upper: endsOf("upper"),
      objective,
      conditions: own.concat(extension.conditions),
      ...indicators.length > 0 && { indicators },
      pinned: [
        ...added,
        ...linked,
        ...indicators.flatMap(({ binary, variable }) => [binary, variable]),
      ],
    },
    record: {
      meanings,
      nodes: graph.nodes,
      edges: encoder.edges,
      margin: encoder.edges.length && margin,
    },
    note: `added ${counted(added.length, "variable")}` +
      (indicators.length ? `, and ${counted(indicators.length, "condition")} with no M` : ""),
    wording: reworded(wording, extension.sources),
  };
}

/** Throws for the first table whose argument the linear constraints do not keep within it either. */
function* refuseOverruns({ written, overruns }: Extension, polyhedronOf: PolyhedronOf): Task<void> {
  if (!overruns.length) return;
  const rows = written.conditions.filter(({ sum }) => isLinear(sum))
    .map(({ sum, lower, upper, strict }) =>
      roundRow(linearRow(sum, lower, upper), strict, written.domains)
    );
  const minimise = polyhedronOf(rows, written.domains.length);
  for (const { excess, refusal } of overruns) {
    if (!isLinear(excess)) throw refusal();
    const { bound } = yield* minimise({ ...scale(excess, -1), constant: 0 }, written);
    if (excess.constant > bound) throw refusal();
  }
}

/** The bounds that hold by the constraints that stay as they are, and by those that only count truth values. */
function plainBounds(written: Formulation): Region {
  const { nodes, conditions } = written;
  const isPlain = (id: number, coefficient: number) => {
    const node = nodes[id - FIRST_NODE];
    return !node || isPredicate(node.op) ||
      (coefficient > 0 && isConvexEverywhere(node) && node.args.every(isLinear));
  };
  const sides = conditions.flatMap(({ sum, lower, upper }) =>
    upper < Infinity && lower === -Infinity && !isLinear(sum) &&
      sum.ids.every((id, k) => isPlain(id, sum.coefficients[k]))
      ? shift(sum, -upper)
      : []
  );
  const isEmpty = written.lower.some((low, j) => low > written.upper[j]);
  const implied = !isEmpty && impliedBounds(nodes, written, linearRowsOf(conditions), sides);
  if (!implied) return written;
  // Comparisons are decided exactly by these bounds, so a derived one must clear its own rounding.
  const widened = (side: "lower" | "upper", way: number): Float64Array =>
    Float64Array.from(implied.box[side], (end, j) => {
      const declared = written[side][j];
      if (end === declared || isDiscrete(written.domains[j])) return end;
      const decimal = Number(end.toPrecision(DECIMAL_DIGITS));
      const room = ROW_ROUNDING * Math.abs(end);
      const safe = Math.abs(decimal - end) <= room ? decimal : end + way * room;
      return way * Math.min(way * safe, way * declared) + 0;
    });
  return { lower: widened("lower", -1), upper: widened("upper", 1) };
}

function* rewriteProducts(
  extension: Extension,
  objective: Affine,
  conditions: Condition[],
  convex: ReadonlySet<number>,
  isUnique: boolean,
): Task<[Affine, Condition[]]> {
  const products = new Products(extension, isUnique);
  const guarded = extension.guarded.splice(0);
  const linking = extension.conditions.splice(0);
  const carriers = carriersOf(extension, objective, [...conditions, ...linking, ...guarded]);
  const rewritten = function* (list: Condition[]): Task<Condition[]> {
    const result: Condition[] = [];
    for (const condition of list) {
      const { sum, constraint } = condition;
      const carrier = sum.ids.findIndex((j) => carriers.has(j));
      extension.constraint = constraint;
      const way = wayOf(condition) ||
        (carrier < 0 ? 0 : -Math.sign(sum.coefficients[carrier] * carriers.get(sum.ids[carrier])!));
      // What holds up a carrier was judged as a part of the objective, whatever `convex` says.
      const stays = isLinear(sum) ||
        (wayOf(condition) !== 0 && convex.has(constraint) && carrier < 0);
      result.push(
        stays ? condition : { ...condition, sum: yield* products.rewrite(sum, way, true) },
      );
    }
    return result;
  };
  extension.constraint = -1;
  const aim = yield* products.rewrite(objective, 1, true);
  const own = yield* rewritten(conditions);
  const links = yield* rewritten(linking);
  for (const row of guarded) {
    extension.constraint = row.constraint;
    extension.guarded.push({ ...row, sum: yield* products.rewrite(row.sum, 1) });
  }
  extension.conditions = links.concat(extension.conditions);
  return [aim, own];
}

/** The costs of the free variables that only carry the objective, as t does in `min t, t == f(x)`. */
function carriersOf(
  { graph, written }: Extension,
  objective: Affine,
  holders: { sum: Affine }[],
): Map<number, number> {
  const { domains, lower, upper } = written;
  const isFree = (j: number) =>
    lower[j] === -Infinity && upper[j] === Infinity && !isDiscrete(domains[j]);
  const costs = new Map(
    objective.ids.flatMap((j, k) => isFree(j) ? [[j, objective.coefficients[k]]] : []),
  );
  const inner = Array.from(reachable(graph.nodes, [objective, ...holders.map(({ sum }) => sum)]))
    .flatMap((id) => graph.node(id)?.args ?? []);
  for (const { ids } of inner) for (const j of ids) costs.delete(j);
  const seen = new Set<number>();
  for (const j of holders.flatMap(({ sum }) => sum.ids)) {
    if (seen.has(j)) costs.delete(j);
    seen.add(j);
  }
  return costs;
}
