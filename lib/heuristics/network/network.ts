/**
 * Reads a problem as a fixed-charge network: flows that must balance, and discrete indicators that must
 * be open for flows to pass. Arcs, bars of a truss, depots and set-ups are all indicators. An indicator
 * may have several levels, and the rows need not form a graph.
 *
 * The network is stated in the columns of the problem's epigraph program, in which each nonlinear term
 * has a column of its own.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { appended } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import { liftToProgram } from "../../presolve/epigraph/epigraph.ts";
import { activityOf, linearRowsOf, withFineness } from "../../presolve/rows/rows.ts";
import { countIn, isDiscrete } from "../../problem/domain.ts";
import type { Formulation, Problem, Space } from "../../problem/problem.ts";
import { imageOf, type Program } from "../../problem/program.ts";
import { Apexes } from "../../relax/polyhedral/apexes.ts";

/** A row in which an indicator limits flows, and the indicator's coefficient there. */
export interface Link {
  readonly row: LinearRow;
  readonly coefficient: number;
}

/** A discrete column that loosens all its rows with flows by moving in one direction. */
export interface FlowIndicator {
  readonly column: number;
  /** 1 if it opens as it increases, and -1 if it opens as it decreases. */
  readonly direction: number;
  /** Its value when it is closed, and when it is fully open. */
  readonly closed: number;
  readonly open: number;
  readonly links: readonly Link[];
  /** The most flow that one unit of it lets pass, in the problem's units. */
  readonly capacity: number;
}

/** A program whose columns are sorted into flows, indicators and others. */
export interface Network {
  readonly program: Program;
  readonly indicators: readonly FlowIndicator[];
  /** The discrete columns that are neither indicators nor flows. The search leaves them fixed. */
  readonly otherColumns: readonly number[];
  /** The rows that have a flow. */
  readonly flowRows: readonly LinearRow[];
  /** How many rows have several flows. */
  readonly balanceCount: number;
  /** The rows without a flow, such as a budget. */
  readonly sideRows: readonly LinearRow[];
}

/** A quick test, which most other models fail. It counts the balance rows of the model before presolve, which may have substituted them. */
export function mayBeNetwork(problem: Problem, model: Formulation): boolean {
  if (findFlows(problem, problem.rows).every((isFlow) => isFlow)) return false;
  const rows = linearRowsOf(model.conditions);
  const isFlow = findFlows(model, rows);
  const balances = rows.filter(({ ids }) => ids.length > 1 && ids.every((j) => isFlow[j]));
  return balances.length >= problem.settings.heuristics.minBalanceRows;
}

/** The problem as a network. Undefined if too many of its discrete variables are no indicators. */
export function* networkOf(problem: Problem): Task<Network | undefined> {
  const { bigMFactor, minIndicatorRatio } = problem.settings.heuristics;
  const program = yield* liftToProgram(problem);
  const { domains } = program;
  const isFlow = findFlows(program, program.rows);
  const balances = program.rows.filter(({ ids }) => ids.filter((j) => isFlow[j]).length > 1);
  const bigM = bigMFactor * balances.reduce((sum, row) => sum + demandOf(row), 1);
  const rows = program.rows.concat(
    perspectiveRows(program, bigM),
    indicatorRows(problem, program, bigM),
  );
  const hasFlow = ({ ids }: LinearRow): boolean => ids.some((j) => isFlow[j]);
  const flowRows = rows.filter(hasFlow).map((row) => withFineness(row, domains));
  const linksOf: Link[][] = [];
  for (const row of flowRows) {
    row.ids.forEach((j, k) => {
      if (!isFlow[j]) linksOf[j] = appended(linksOf[j], { row, coefficient: row.coefficients[k] });
    });
  }
  const indicators: FlowIndicator[] = [];
  const otherColumns: number[] = [];
  for (const column of domains.keys()) {
    if (isFlow[column]) continue;
    const indicator = linksOf[column] && indicatorOf(program, column, linksOf[column], isFlow);
    if (indicator) indicators.push(indicator);
    else otherColumns.push(column);
  }
  if (indicators.length <= minIndicatorRatio * otherColumns.length) return undefined;
  const sideRows = rows.filter((row) => !hasFlow(row));
  return { program, indicators, otherColumns, flowRows, balanceCount: balances.length, sideRows };
}

/** 1 for a row with only a lower limit, -1 for one with only an upper limit, and otherwise 0. */
export function senseOf({ lower, upper }: LinearRow): number {
  return Number(upper === Infinity) - Number(lower === -Infinity);
}

/** A discrete column as an indicator. Undefined unless one direction loosens all its links. */
function indicatorOf(
  { lower, upper, units }: Program,
  column: number,
  links: readonly Link[],
  isFlow: readonly boolean[],
): FlowIndicator | undefined {
  const directions = links.map(({ row, coefficient }) => Math.sign(coefficient) * senseOf(row));
  const [direction] = directions;
  if (!direction || directions.some((other) => other !== direction)) return undefined;
  const closed = direction > 0 ? lower[column] : upper[column];
  const open = direction > 0 ? upper[column] : lower[column];
  if (!Number.isFinite(closed)) return undefined;
  let capacity = 0;
  for (const { row, coefficient } of links) {
    let maxFlowCoefficient = 0;
    row.ids.forEach((j, k) => {
      const size = isFlow[j] ? Math.abs(row.coefficients[k]) / (units[j] ?? 1) : 0;
      maxFlowCoefficient = Math.max(maxFlowCoefficient, size);
    });
    capacity = Math.max(capacity, Math.abs(coefficient) / maxFlowCoefficient);
  }
  return { column, direction, closed, open, links, capacity };
}

/** By variable: whether it is a flow. That is one that is continuous or fixed, or a general integer in an equation. */
function findFlows({ domains, lower, upper }: Space, rows: readonly LinearRow[]): boolean[] {
  const isFlow = domains.map((domain, j) => !isDiscrete(domain) || lower[j] === upper[j]);
  for (const row of rows) {
    if (row.lower < row.upper) continue;
    for (const j of row.ids) isFlow[j] ||= countIn(domains[j], lower[j], upper[j]) > 2;
  }
  return isFlow;
}

/** The largest flow that a balance row's right-hand side could ask for. */
function demandOf({ coefficients, lower, upper }: LinearRow): number {
  const smallest = coefficients.reduce((min, value) => Math.min(min, Math.abs(value)), Infinity);
  return Math.abs(lower > -Infinity ? lower : upper) / smallest;
}

/** The rows |u| <= M s for each term u²/s with a discrete s, since that term lets u leave 0 only if s does. */
function perspectiveRows(program: Program, bigM: number): LinearRow[] {
  return new Apexes(program).all.flatMap(({ column, value, ids, coefficients }) => {
    const factor = bigM / Math.min(...coefficients.map(Math.abs));
    const minActivity = activityOf({ ids, coefficients }, program).min;
    return [1, -1].map((sign) => ({
      ids: [column, ...ids],
      coefficients: [sign, ...coefficients.map((coefficient) => -factor * coefficient)],
      lower: -Infinity,
      upper: sign * value - factor * minActivity,
    }));
  });
}

/** The problem's indicator constraints, as big-M rows. */
function indicatorRows({ indicators = [] }: Problem, program: Program, bigM: number): LinearRow[] {
  return indicators.flatMap(({ binary, value, variable, low, high }) => {
    const binaryImage = imageOf(program, binary);
    const flowImage = imageOf(program, variable);
    if (!binaryImage.ids.length || !flowImage.ids.length) return [];
    const column = binaryImage.ids[0];
    const active = value / binaryImage.coefficients[0];
    // From the value that enforces the limits to the binary's other value, the limits loosen by M.
    const slope = bigM / (program.lower[column] + program.upper[column] - 2 * active);
    const sides = [{ sign: 1, limit: high }, { sign: -1, limit: -low }];
    return sides.filter(({ limit }) => limit < Infinity).map(({ sign, limit }) => ({
      ids: [flowImage.ids[0], column],
      coefficients: [sign, -slope],
      lower: -Infinity,
      upper: limit / flowImage.coefficients[0] - slope * active,
    }));
  });
}
