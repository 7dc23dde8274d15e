import type { Task } from "../../base/task.ts";
import { PartTape } from "../../expr/calculus/part_tape.ts";
import { type Affine, isLinear, largestCoefficient } from "../../expr/graph/affine.ts";
import { countIn, isDiscrete, listValues } from "../../problem/domain.ts";
import { isConvexOnlyInRows, type Problem } from "../../problem/problem.ts";
import { Supports } from "./supports.ts";

/**
 * A problem whose every term has one discrete variable, written out value by value. Entry e, from
 * `starts[j]` on, is one value of variable j. Its share of the objective is `parts[e * width]`, and
 * its shares of the rows follow.
 */
export interface Separable {
  readonly starts: Int32Array;
  readonly values: Float64Array;
  readonly parts: Float64Array;
  /** One more than the number of rows. */
  readonly width: number;
  readonly offset: number;
  /** The rows' limits, scaled like their parts. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
}

/** A basis is dense, so the rows must be few. */
export const FEW_ROWS = 8;
const MOST_NUMBERS = 3e6;
const LARGEST_PART = 1e100;

export function* tabulate(problem: Problem): Task<Separable | undefined> {
  const { nodes, domains, cost, nonlinear, rows } = problem;
  const width = 1 + rows.length + nonlinear.length;
  if (
    width > FEW_ROWS + 1 || domains.length > 2e5 || problem.declaredCount < domains.length ||
    !domains.every(isDiscrete) || isConvexOnlyInRows(problem)
  ) return undefined;
  const supports = new Supports(problem);
  const isSeparable = [cost, ...nonlinear].every((fn) => supports.isSeparable(fn));
  const counts = domains.map((domain, j) => countIn(domain, problem.lower[j], problem.upper[j]));
  if (!isSeparable || !(counts.reduce((a, b) => a + b, 0) * width <= MOST_NUMBERS)) {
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
    const tape = new PartTape(nodes, supports.byVariable(sum), domains.length);
    problem.lower.forEach((low, j) => tape.set(j, low));
    return tape;
  };
  for (const [column, sum] of sums.entries()) {
    const largest = largestCoefficient(sum);
    const factor = column && largest ? 2 ** -Math.round(Math.log2(largest)) : 1;
    const isFilled = isLinear(sum)
      ? fillLinear(table, column, sum, factor)
      : fill(table, column, tapeOf(sum), factor);
    if (!isFilled) return undefined;
    if (column) table.lower[column - 1] *= factor;
    if (column) table.upper[column - 1] *= factor;
    yield;
  }
  return table;
}

function fillLinear(
  { starts, values, parts, width }: Separable,
  column: number,
  { ids, coefficients }: Affine,
  factor: number,
): boolean {
  for (let k = 0; k < ids.length; k++) {
    const coefficient = factor * coefficients[k];
    for (let e = starts[ids[k]], end = starts[ids[k] + 1]; e < end; e++) {
      if (!(Math.abs(parts[e * width + column] = coefficient * values[e]) < LARGEST_PART)) {
        return false;
      }
    }
  }
  return true;
}

/** False if a part is too large somewhere for sums of parts to keep their digits. */
function fill(
  { starts, values, parts, width }: Separable,
  column: number,
  tape: PartTape,
  factor: number,
): boolean {
  const n = starts.length - 1;
  const fixed = tape.value(n);
  for (let j = 0; j < n; j++) {
    for (let e = starts[j]; e < starts[j + 1]; e++) {
      tape.set(j, values[e]);
      // The terms of fixed variables go with the first variable.
      const part = factor * (tape.value(j) + (j === 0 ? fixed : 0));
      if (!(Math.abs(parts[e * width + column] = part) < LARGEST_PART)) return false;
    }
  }
  return true;
}
