/**
 * Reads a problem as a fixed-charge network: flows that must balance, and discrete gates that must
 * be open for them to pass. Arcs, bars, depots and set-ups are all gates. No graph is asked for.
 */
import { imageOf } from "../../problem/program.ts";
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { appended } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import { countIn, isDiscrete } from "../../problem/domain.ts";
import type { Formulation, Problem, Space } from "../../problem/problem.ts";
import { buildEpigraph, type Epigraph } from "../../presolve/epigraph/epigraph.ts";
import { activityOf, linearRowsOf, withFineness } from "../../presolve/rows/rows.ts";
import { Apexes } from "../../relax/polyhedral/apexes.ts";

/** With fewer rows of flows alone, a flow has no route to speak of. */
const LEAST_BALANCES = 4;
/** Where the model gives no M, it is this many times all that the balances ask for. No proof rests on it. */
const M_FACTOR = 100;
/** With fewer gates than this for each other discrete variable, holding those leaves too little to search. */
const GATES_PER_OTHER = 3;

export interface Gate {
  readonly column: number;
  /** 1 if it opens as it rises, and -1 as it falls. */
  readonly way: number;
  /** Its value when it is shut, and when it is wide open. */
  readonly shut: number;
  readonly open: number;
  /** The rows in which it lets flows pass, each with its weight there. */
  readonly passes: readonly { row: LinearRow; coefficient: number }[];
  /** The most flow that a unit of it lets pass, in the problem's units. */
  readonly capacity: number;
}

export interface Network {
  readonly program: Epigraph;
  readonly gates: readonly Gate[];
  /** The discrete columns that are neither gates nor flows. They are held as they are. */
  readonly others: readonly number[];
  /** The rows that hold a flow, and how many of them tie several together. */
  readonly rows: readonly LinearRow[];
  readonly balanceCount: number;
  /** The other rows, such as a budget. */
  readonly limits: readonly LinearRow[];
}

/** A quick look, which most other models fail. It counts the balances as written, since the canonical form may substitute them. */
export function mayBeNetwork(problem: Problem, written: Formulation): boolean {
  if (!flowsOf(problem, problem.rows).includes(false)) return false;
  const rows = linearRowsOf(written.conditions);
  const isFlow = flowsOf(written, rows);
  return rows.filter(({ ids }) => ids.length > 1 && ids.every((j) => isFlow[j])).length >=
    LEAST_BALANCES;
}

export function* networkOf(problem: Problem): Task<Network | undefined> {
  const program = yield* buildEpigraph(problem);
  const { domains, lower, upper, units } = program;
  const isFlow = flowsOf(program, program.rows);
  const balances = program.rows.filter(({ ids }) => ids.filter((j) => isFlow[j]).length > 1);
  const bigM = M_FACTOR * balances.reduce((sum, row) => sum + demandOf(row), 1);
  const all = program.rows.concat(apexRows(program, bigM), switchRows(problem, program, bigM));
  const hasFlow = ({ ids }: LinearRow) => ids.some((j) => isFlow[j]);
  const rows = all.filter(hasFlow).map((row) => withFineness(row, domains));
  const passesOf: { row: LinearRow; coefficient: number }[][] = [];
  for (const row of rows) {
    row.ids.forEach((j, k) => {
      if (!isFlow[j]) {
        passesOf[j] = appended(passesOf[j], { row, coefficient: row.coefficients[k] });
      }
    });
  }
  const flowWeightOf = ({ ids, coefficients }: LinearRow) =>
    ids.reduce(
      (most, j, k) => Math.max(most, +isFlow[j] * Math.abs(coefficients[k]) / (units[j] ?? 1)),
      0,
    );
  const gates: Gate[] = [];
  const others: number[] = [];
  for (const column of domains.keys()) {
    if (isFlow[column]) continue;
    const passes = passesOf[column] ?? [];
    const [way, ...ways] = passes.map(({ row, coefficient }) =>
      Math.sign(coefficient) * sideOf(row)
    );
    const [shut, open] = way > 0 ? [lower[column], upper[column]] : [upper[column], lower[column]];
    if (!way || ways.some((other) => other !== way) || !Number.isFinite(shut)) {
      others.push(column);
      continue;
    }
    const capacity = passes.reduce(
      (most, { row, coefficient }) => Math.max(most, Math.abs(coefficient) / flowWeightOf(row)),
      0,
    );
    gates.push({ column, way, shut, open, passes, capacity });
  }
  const limits = all.filter((row) => !hasFlow(row));
  return gates.length > GATES_PER_OTHER * others.length
    ? { program, gates, others, rows, balanceCount: balances.length, limits }
    : undefined;
}

/** 1 for a row with only a lower limit, -1 for one with only an upper limit, and else 0. */
export function sideOf({ lower, upper }: LinearRow): number {
  return Number(upper === Infinity) - Number(lower === -Infinity);
}

/** A flow is continuous, or a whole amount in an equation. */
function flowsOf({ domains, lower, upper }: Space, rows: readonly LinearRow[]): boolean[] {
  const isFlow = domains.map((domain, j) => !isDiscrete(domain) || lower[j] === upper[j]);
  for (const row of rows) {
    if (row.lower < row.upper) continue;
    for (const j of row.ids) isFlow[j] ||= countIn(domains[j], lower[j], upper[j]) > 2;
  }
  return isFlow;
}

function demandOf({ coefficients, lower, upper }: LinearRow): number {
  const least = coefficients.reduce(
    (own, coefficient) => Math.min(own, Math.abs(coefficient)),
    Infinity,
  );
  return Math.abs(lower > -Infinity ? lower : upper) / least;
}

/** The term u²/s lets u leave 0 only with s. */
function apexRows(program: Epigraph, bigM: number): LinearRow[] {
  return new Apexes(program).all.flatMap(({ column, value, ids, coefficients }) => {
    const factor = bigM / Math.min(...coefficients.map(Math.abs));
    const { least } = activityOf({ ids, coefficients }, program);
    return [1, -1].map((sign) => ({
      ids: [column, ...ids],
      coefficients: [sign, ...coefficients.map((coefficient) => -factor * coefficient)],
      lower: -Infinity,
      upper: sign * value - factor * least,
    }));
  });
}

function switchRows({ indicators = [] }: Problem, program: Epigraph, bigM: number): LinearRow[] {
  return indicators.flatMap(({ binary, value, variable, low, high }) => {
    const gate = imageOf(program, binary);
    const flow = imageOf(program, variable);
    if (!gate.ids.length || !flow.ids.length) return [];
    const column = gate.ids[0];
    const at = value / gate.coefficients[0];
    const slope = bigM / (program.lower[column] + program.upper[column] - 2 * at);
    return [[1, high], [-1, -low]].filter(([, end]) => end < Infinity).map(([sign, end]) => ({
      ids: [flow.ids[0], column],
      coefficients: [sign, -slope],
      lower: -Infinity,
      upper: end / flow.coefficients[0] - slope * at,
    }));
  });
}
