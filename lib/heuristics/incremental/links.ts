import { columnsOf, type SparseColumns } from "../../algebra/sparse/columns.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import type { IncrementalEvaluator } from "./evaluator.ts";

/**
 * The sums that tie the search's own variables together: linear conditions, and long arguments such as
 * the loads under a `max`. Each keeps the variables that are held, above their lower bounds, at its front.
 */

/** A variable in more arguments than this is one of a dense model, where no single argument says much. */
const MOST_ARGUMENTS = 6;

export class Links {
  /** The variables that the search chooses. */
  readonly decisions: Int32Array;
  readonly isDecision: Uint8Array;
  /** By variable: its sums. */
  readonly columns: SparseColumns;
  /** By sum, from `starts[s]` on: its variables, their weights, and their entries in `columns`. */
  readonly starts: Int32Array;
  readonly variables: Int32Array;
  readonly coefficients: Float64Array;
  readonly heldCounts: Int32Array;
  /** By sum: whether it is a linear condition on those variables alone, and whether an equation. */
  readonly isRow: Uint8Array;
  readonly isEquation: Uint8Array;
  readonly hasNegative: Uint8Array;
  private readonly entries: Int32Array;
  private readonly positions: Int32Array;
  private readonly isHeld: Uint8Array;

  constructor(private readonly circuit: IncrementalEvaluator) {
    const { sums, rowCount, firstArgument, model: { lower, upper, schedule, conditions } } =
      circuit;
    const isDecision = this.isDecision = Uint8Array.from(
      lower,
      (low, j) => Number(low < upper[j] && circuit.cellOf(j) < 0 && !schedule.times.has(j)),
    );
    this.decisions = Int32Array.from(isDecision.keys()).filter((j) => isDecision[j]);
    const isChosen = (id: number) =>
      id < FIRST_NODE && (isDecision[id] === 1 || lower[id] === upper[id]);
    this.isRow = Uint8Array.from(sums, ({ ids }, s) => Number(s < rowCount && ids.every(isChosen)));
    this.isEquation = this.isRow.map((is, s) =>
      is && Number(s < rowCount - 2 && conditions[s].lower === conditions[s].upper)
    );
    const argumentCounts = new Int32Array(lower.length);
    const isLong = (s: number) => s >= firstArgument && sums[s].ids.length > 2;
    sums.forEach(({ ids }, s) =>
      isLong(s) && ids.forEach((j) => j < FIRST_NODE && argumentCounts[j]++)
    );
    const { starts, entries, coefficients } = this.columns = columnsOf(
      lower.length,
      (visit) =>
        sums.forEach(({ ids, coefficients }, s) => {
          for (
            let k = 0;
            (s < rowCount || isLong(s)) && k < ids.length && ids[k] < FIRST_NODE;
            k++
          ) {
            if (
              isDecision[ids[k]] && (s < rowCount || argumentCounts[ids[k]] <= MOST_ARGUMENTS)
            ) visit(ids[k], s, coefficients[k]);
          }
        }),
    );
    const owners = new Int32Array(entries.length);
    lower.forEach((_, j) => owners.fill(j, starts[j], starts[j + 1]));
    const rows = columnsOf(
      sums.length,
      (visit) => entries.forEach((s, e) => visit(s, e, coefficients[e])),
    );
    this.starts = rows.starts;
    this.entries = rows.entries;
    this.coefficients = rows.coefficients;
    this.variables = rows.entries.map((e) => owners[e]);
    this.positions = new Int32Array(entries.length);
    rows.entries.forEach((e, position) => this.positions[e] = position);
    this.hasNegative = new Uint8Array(sums.length);
    entries.forEach((s, e) => coefficients[e] < 0 && (this.hasNegative[s] = 1));
    this.heldCounts = new Int32Array(sums.length);
    this.isHeld = new Uint8Array(lower.length);
  }

  /** Notes a variable's value at the standing point. */
  note(j: number, value: number): void {
    const { columns, positions, heldCounts, entries, variables, coefficients } = this;
    const isHeld = value > this.circuit.model.lower[j] ? 1 : 0;
    if (isHeld === this.isHeld[j]) return;
    this.isHeld[j] = isHeld;
    for (let e = columns.starts[j]; e < columns.starts[j + 1]; e++) {
      const s = columns.entries[e];
      const from = positions[e];
      const to = this.starts[s] + (isHeld ? heldCounts[s]++ : --heldCounts[s]);
      positions[entries[from] = entries[to]] = from;
      variables[from] = variables[to];
      coefficients[from] = coefficients[to];
      positions[entries[to] = e] = to;
      variables[to] = j;
      coefficients[to] = columns.coefficients[e];
    }
  }
}
