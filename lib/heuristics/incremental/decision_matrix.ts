/**
 * The sparse matrix in which moves look for related variables. Its columns are the decision variables,
 * which are neither fixed nor computed. Its rows are the evaluator's sums that tie them together: the
 * constraints, and the arguments with more than two terms, such as the loads under a `max`.
 *
 * Each row keeps its support first: the variables that are above their lower bounds at the current
 * point. A move thus finds the chosen option of an assignment row without a search.
 */
import { compressColumns, type SparseColumns } from "../../algebra/sparse/columns.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { InvariantGraph } from "./invariants.ts";

export class DecisionMatrix {
  /** The decision variables. */
  readonly decisions: Int32Array;
  readonly isDecision: Uint8Array;
  /** By variable: the sums that it is in. */
  readonly columns: SparseColumns;
  /** The entries of sum s are in `variables` and `coefficients` from `starts[s]` on, with the `supportSizes[s]` of its support first. */
  readonly starts: Int32Array;
  readonly variables: Int32Array;
  readonly coefficients: Float64Array;
  readonly supportSizes: Int32Array;
  /** By sum: 1 if it is a linear constraint on decision variables alone, so that its activity is right before propagation. */
  readonly isLinearRow: Uint8Array;
  /** By sum: 1 if it is such a constraint, and an equation. */
  readonly isEquation: Uint8Array;
  /** By sum: 1 if it has a negative coefficient. */
  readonly hasNegative: Uint8Array;
  /** By position in `variables`: the same entry's index in `columns`. `positions` is the inverse. */
  private readonly columnEntries: Int32Array;
  private readonly positions: Int32Array;
  private readonly isInSupport: Uint8Array;
  private readonly lower: Float64Array;

  constructor(graph: InvariantGraph) {
    const { sums, rows } = graph;
    const { lower, upper, schedule, conditions } = graph.model;
    this.lower = lower;
    this.isDecision = Uint8Array.from(
      lower,
      (low, j) => Number(low < upper[j] && graph.invariantOf(j) < 0 && !schedule.times.has(j)),
    );
    this.decisions = Int32Array.from(lower.keys()).filter((j) => this.isDecision[j]);
    const isIndependent = (id: number): boolean =>
      id < FIRST_NODE && (this.isDecision[id] === 1 || lower[id] === upper[id]);
    this.isLinearRow = Uint8Array.from(
      sums,
      ({ ids }, s) => Number(s < rows.count && ids.every(isIndependent)),
    );
    this.isEquation = this.isLinearRow.map((isLinear, s) =>
      isLinear && Number(s < conditions.length && conditions[s].lower === conditions[s].upper)
    );

    this.columns = decisionColumns(graph, this.isDecision);
    const { starts, rowIds, coefficients } = this.columns;
    const variableOfEntry = new Int32Array(rowIds.length);
    lower.forEach((_, j) => variableOfEntry.fill(j, starts[j], starts[j + 1]));
    const transpose = compressColumns(
      sums.length,
      (visit) => rowIds.forEach((s, e) => visit(s, e, coefficients[e])),
    );
    this.starts = transpose.starts;
    this.columnEntries = transpose.rowIds;
    this.coefficients = transpose.coefficients;
    this.variables = transpose.rowIds.map((e) => variableOfEntry[e]);
    this.positions = new Int32Array(rowIds.length);
    transpose.rowIds.forEach((e, position) => this.positions[e] = position);
    this.hasNegative = new Uint8Array(sums.length);
    rowIds.forEach((s, e) => {
      if (coefficients[e] < 0) this.hasNegative[s] = 1;
    });
    this.supportSizes = new Int32Array(sums.length);
    this.isInSupport = new Uint8Array(lower.length);
  }

  /** How many decision variables a sum has in this matrix. */
  lengthOf(s: number): number {
    return this.starts[s + 1] - this.starts[s];
  }

  /** Records a decision variable's value at the current point, and moves it into or out of the supports. */
  updateSupport(j: number, value: number): void {
    const { columns, positions, supportSizes, columnEntries, variables, coefficients } = this;
    const enters = value > this.lower[j] ? 1 : 0;
    if (enters === this.isInSupport[j]) return;
    this.isInSupport[j] = enters;
    for (let e = columns.starts[j]; e < columns.starts[j + 1]; e++) {
      // Swap the entry with the one at the border of the support, and move the border past it.
      const s = columns.rowIds[e];
      const from = positions[e];
      const to = this.starts[s] + supportSizes[s] - (enters ? 0 : 1);
      supportSizes[s] += enters ? 1 : -1;
      columnEntries[from] = columnEntries[to];
      variables[from] = variables[to];
      coefficients[from] = coefficients[to];
      positions[columnEntries[from]] = from;
      columnEntries[to] = e;
      variables[to] = j;
      coefficients[to] = columns.coefficients[e];
      positions[e] = to;
    }
  }
}

/** The matrix by columns. A variable that is in many arguments keeps only its constraints, since no one argument says much of it. */
function decisionColumns(graph: InvariantGraph, isDecision: Uint8Array): SparseColumns {
  const { sums, rows, readers } = graph;
  const { maxArgumentsPerVariable } = graph.model.settings.heuristics;
  const isLongArgument = (s: number): boolean => readers[s] >= 0 && sums[s].ids.length > 2;
  const argumentCounts = new Int32Array(isDecision.length);
  sums.forEach(({ ids }, s) => {
    if (!isLongArgument(s)) return;
    for (const id of ids) if (id < FIRST_NODE) argumentCounts[id]++;
  });
  return compressColumns(isDecision.length, (visit) =>
    sums.forEach(({ ids, coefficients }, s) => {
      const isRow = s < rows.count;
      if (!isRow && !isLongArgument(s)) return;
      for (let k = 0; k < ids.length && ids[k] < FIRST_NODE; k++) {
        const j = ids[k];
        if (isDecision[j] && (isRow || argumentCounts[j] <= maxArgumentsPerVariable)) {
          visit(j, s, coefficients[k]);
        }
      }
    }));
}
