import { type Affine, FIRST_NODE, largestWeight } from "../../expr/graph/affine.ts";
import { UNARY } from "../../expr/graph/functions.ts";
import { isUnary } from "../../expr/graph/graph.ts";
import type { Task } from "../../expr/task.ts";
import { ceilIn, countIn, isDiscrete } from "../../problem/domain.ts";
import { isConvexOnlyInRows, type Problem } from "../../problem/problem.ts";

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

const MOST_ROWS = 8;
const MOST_NUMBERS = 3e6;

export function* tabulate(problem: Problem): Task<Separable | undefined> {
  const { nodes, domains, cost, curved, rows } = problem;
  const width = 1 + rows.length + curved.length;
  if (
    width > MOST_ROWS + 1 || domains.length > 2e5 || problem.declaredCount < domains.length ||
    !domains.every(isDiscrete) || isConvexOnlyInRows(problem)
  ) return undefined;
  const isSeparable = [cost, ...curved].every(({ sum, lifts }) =>
    !lifts.length && sum.ids.every((id) => {
      const node = nodes[id - FIRST_NODE];
      return !node ||
        (isUnary(node.op) && node.args[0].ids.length === 1 && node.args[0].ids[0] < FIRST_NODE);
    })
  );
  const counts = domains.map((domain, j) => countIn(domain, problem.lower[j], problem.upper[j]));
  if (!isSeparable || !(counts.reduce((a, b) => a + b) * width <= MOST_NUMBERS)) return undefined;

  const starts = new Int32Array(counts.length + 1);
  counts.forEach((count, j) => starts[j + 1] = starts[j] + count);
  const values = new Float64Array(starts[counts.length]);
  domains.forEach((domain, j) => {
    values[starts[j]] = problem.lower[j];
    for (let e = starts[j] + 1; e < starts[j + 1]; e++) {
      values[e] = ceilIn(domain, values[e - 1], true);
    }
  });
  const sums: Affine[] = [
    cost.sum,
    ...rows.map(({ ids, weights }) => ({ constant: 0, ids, weights })),
    ...curved.map(({ sum }) => sum),
  ];
  const table = {
    starts,
    values,
    parts: new Float64Array(values.length * width),
    width,
    offset: cost.sum.constant,
    lower: Float64Array.from([...rows.map((row) => row.lower), ...curved.map(() => -Infinity)]),
    upper: Float64Array.from([
      ...rows.map((row) => row.upper),
      ...curved.map(({ sum }) => -sum.constant),
    ]),
  };
  for (const [column, sum] of sums.entries()) {
    const { ids, weights } = sum;
    const largest = largestWeight(sum);
    const factor = column && largest ? 2 ** -Math.round(Math.log2(largest)) : 1;
    if (!ids.every((id, k) => addTerm(problem, table, column, id, factor * weights[k]))) {
      return undefined;
    }
    if (column) table.lower[column - 1] *= factor;
    if (column) table.upper[column - 1] *= factor;
    yield;
  }
  return table;
}

/** False if the term is too large somewhere for sums of parts to keep their digits. */
function addTerm(
  { nodes }: Problem,
  table: Separable,
  column: number,
  id: number,
  weight: number,
): boolean {
  const { starts, values, parts, width } = table;
  if (id < FIRST_NODE) {
    for (let e = starts[id]; e < starts[id + 1]; e++) {
      parts[e * width + column] += weight * values[e];
    }
    return true;
  }
  const { op, args: [{ ids: [j], weights: [slope], constant }], params: [p] } =
    nodes[id - FIRST_NODE];
  const { value } = UNARY[op as keyof typeof UNARY];
  for (let e = starts[j]; e < starts[j + 1]; e++) {
    parts[e * width + column] += weight * value(slope * values[e] + constant, p);
  }
  // A convex term is largest at an end.
  return Math.abs(parts[starts[j] * width + column]) +
      Math.abs(parts[(starts[j + 1] - 1) * width + column]) < 1e100;
}
