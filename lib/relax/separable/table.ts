/**
 * Tabulates a separable discrete problem: what each value of each variable contributes to the
 * objective and to each row.
 */
import { powerOfTwoNear } from "../../base/rounding.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { PartTape } from "../../expr/calculus/part_tape.ts";
import { largestCoefficient } from "../../expr/graph/affine.ts";
import { countIn, isDiscrete, listValues } from "../../problem/domain.ts";
import { isConvexOnlyInRows, type Problem } from "../../problem/problem.ts";
import { TermVariables } from "./term_variables.ts";

/**
 * The table. Its entries from `starts[j]` up to `starts[j + 1]` are the values of variable j, in
 * ascending order. Entry e has the value `values[e]`, and contributes `parts[e * width + i]` to row
 * i. Row 0 is the objective, and the linear rows come before the nonlinear ones.
 */
export interface SeparableTable {
  readonly starts: Int32Array;
  readonly values: Float64Array;
  readonly parts: Float64Array;
  /** The number of rows, with the objective. */
  readonly width: number;
  /** The objective's constant. */
  readonly offset: number;
  /**
   * The rows' limits. Each row but the objective is scaled, with its parts, by a power of two to
   * coefficients of about 1.
   */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

/**
 * Returns undefined unless the problem is separable and discrete, with few rows and few enough
 * values.
 */
export function* tabulate(problem: Problem): Task<SeparableTable | undefined> {
  const { nodes, domains, cost, nonlinear, settings } = problem;
  const n = domains.length;
  const width = 1 + problem.rows.length + nonlinear.length;
  if (
    width > settings.relaxations.fewRows + 1 || problem.firstDerived < n ||
    !domains.every(isDiscrete) || isConvexOnlyInRows(problem)
  ) return undefined;
  const termVariables = new TermVariables(problem);
  if (![cost, ...nonlinear].every((fn) => termVariables.isSeparable(fn))) return undefined;
  const starts = new Int32Array(n + 1);
  let count = 0;
  for (let j = 0; j < n; j++) {
    count += countIn(domains[j], problem.lower[j], problem.upper[j]);
    starts[j + 1] = count;
  }
  // Each row is filled without a pause.
  if (!(count <= WORK_PER_PAUSE)) return undefined;

  const values = new Float64Array(count);
  domains.forEach((domain, j) =>
    listValues(domain, problem.lower[j], values.subarray(starts[j], starts[j + 1]))
  );
  const rows = [
    { ...cost.sum, lower: -Infinity, upper: Infinity },
    ...problem.rows,
    ...nonlinear.map(({ sum }) => ({ ...sum, lower: -Infinity, upper: -sum.constant })),
  ];
  const parts = new Float64Array(count * width);
  const lower = new Float64Array(width);
  const upper = new Float64Array(width);
  for (const [i, row] of rows.entries()) {
    const factor = i ? 1 / powerOfTwoNear(largestCoefficient(row)) : 1;
    lower[i] = factor * row.lower;
    upper[i] = factor * row.upper;
    const tape = new PartTape(nodes, termVariables.byVariable({ ...row, constant: 0 }), n);
    problem.lower.forEach((low, j) => tape.set(j, low));
    // The terms of fixed variables go with the first variable.
    let fixed = tape.value(n);
    for (let j = 0; j < n; j++) {
      for (let e = starts[j]; e < starts[j + 1]; e++) {
        tape.set(j, values[e]);
        parts[e * width + i] = factor * (tape.value(j) + fixed);
      }
      fixed = 0;
    }
    yield;
  }
  // A part must not overflow when it meets a multiplier of its own size.
  if (!parts.every((part) => part * part < Infinity)) return undefined;
  return { starts, values, parts, width, offset: cost.sum.constant, lower, upper };
}
