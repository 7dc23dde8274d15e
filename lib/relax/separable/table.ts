/**
 * Tabulates a separable discrete problem: what each value of each variable contributes to the
 * objective and to each row.
 */
import type { Task } from "../../base/task.ts";
import { PartTape } from "../../expr/calculus/part_tape.ts";
import { type Affine, isLinear, largestCoefficient } from "../../expr/graph/affine.ts";
import { countIn, isDiscrete, listValues } from "../../problem/domain.ts";
import { isConvexOnlyInRows, type Problem } from "../../problem/problem.ts";
import { TermVariables } from "./term_variables.ts";

/**
 * The table. Its entries from `starts[j]` up to `starts[j + 1]` are the values of variable j, in
 * ascending order. Entry e has the value `values[e]`, and contributes `parts[e * width]` to the
 * objective and `parts[e * width + 1 + i]` to row i. The linear rows come before the nonlinear
 * ones.
 */
export interface SeparableTable {
  readonly starts: Int32Array;
  readonly values: Float64Array;
  readonly parts: Float64Array;
  /** One more than the number of rows. */
  readonly width: number;
  /** The objective's constant. */
  readonly offset: number;
  /**
   * The rows' limits. Each row, with its parts, is scaled by a power of two to coefficients of
   * about 1.
   */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

/** A larger contribution could overflow once it is multiplied and summed. */
const MAX_PART = 1e100;

/**
 * Returns undefined unless the problem is separable and discrete, with few rows and a table that
 * fits in memory.
 */
export function* tabulate(problem: Problem): Task<SeparableTable | undefined> {
  const { nodes, domains, cost, nonlinear, rows } = problem;
  const { fewRows, maxStoredNumbers } = problem.settings.relaxations;
  const width = 1 + rows.length + nonlinear.length;
  if (
    width > fewRows + 1 || problem.firstDerived < domains.length || !domains.every(isDiscrete) ||
    isConvexOnlyInRows(problem)
  ) return undefined;
  const termVariables = new TermVariables(problem);
  const isSeparable = [cost, ...nonlinear].every((fn) => termVariables.isSeparable(fn));
  const counts = domains.map((domain, j) => countIn(domain, problem.lower[j], problem.upper[j]));
  if (!isSeparable || !(counts.reduce((a, b) => a + b, 0) * width <= maxStoredNumbers)) {
    return undefined;
  }

  const starts = new Int32Array(counts.length + 1);
  counts.forEach((count, j) => starts[j + 1] = starts[j] + count);
  const values = new Float64Array(starts[counts.length]);
  domains.forEach((domain, j) =>
    listValues(domain, problem.lower[j], values.subarray(starts[j], starts[j + 1]))
  );
  const sums: Affine[] = [
    cost.sum,
    ...rows.map(({ ids, coefficients }) => ({ constant: 0, ids, coefficients })),
    ...nonlinear.map(({ sum }) => sum),
  ];
  const table = {
    starts,
    values,
    parts: new Float64Array(values.length * width),
    width,
    offset: cost.sum.constant,
    lower: Float64Array.from([...rows.map((row) => row.lower), ...nonlinear.map(() => -Infinity)]),
    upper: Float64Array.from([
      ...rows.map((row) => row.upper),
      ...nonlinear.map(({ sum }) => -sum.constant),
    ]),
  };
  const tapeOf = (sum: Affine) => {
    const tape = new PartTape(nodes, termVariables.byVariable(sum), domains.length);
    problem.lower.forEach((low, j) => tape.set(j, low));
    return tape;
  };
  for (const [column, sum] of sums.entries()) {
    const largest = largestCoefficient(sum);
    const factor = column && largest ? 2 ** -Math.round(Math.log2(largest)) : 1;
    if (isLinear(sum)) fillLinear(table, column, sum, factor);
    else fill(table, column, tapeOf(sum), factor);
    if (column) {
      table.lower[column - 1] *= factor;
      table.upper[column - 1] *= factor;
    }
    yield;
  }
  return table.parts.every((part) => Math.abs(part) < MAX_PART) ? table : undefined;
}

/** Fills a column of the table with a linear sum's terms, times `factor`. */
function fillLinear(
  { starts, values, parts, width }: SeparableTable,
  column: number,
  { ids, coefficients }: Affine,
  factor: number,
): void {
  for (let k = 0; k < ids.length; k++) {
    const coefficient = factor * coefficients[k];
    for (let e = starts[ids[k]]; e < starts[ids[k] + 1]; e++) {
      parts[e * width + column] = coefficient * values[e];
    }
  }
}

/**
 * Fills a column of the table from a tape that has a part for each variable, and a last one for the
 * fixed variables.
 */
function fill(
  { starts, values, parts, width }: SeparableTable,
  column: number,
  tape: PartTape,
  factor: number,
): void {
  const n = starts.length - 1;
  const fixed = tape.value(n);
  for (let j = 0; j < n; j++) {
    for (let e = starts[j]; e < starts[j + 1]; e++) {
      tape.set(j, values[e]);
      // The terms of fixed variables go with the first variable.
      parts[e * width + column] = factor * (tape.value(j) + (j === 0 ? fixed : 0));
    }
  }
}
