/**
 * The exact minimum of a separable problem with one row of whole weights, by dynamic programming over
 * the row's activity. Some optimum lies within 2W + 1 steps in all of a vertex of the LP, where W is
 * the largest weight (Eisenbrand and Weismantel, 2018), so only activities near the vertex's count.
 * Ties, which make a tree vast, cost it nothing.
 */
import { largestWeight } from "../../expr/graph/affine.ts";
import type { Task } from "../../expr/task.ts";
import { countIn, nearestIn, spacing } from "../../problem/domain.ts";
import { activityOf } from "../../problem/presolve/reduction.ts";
import { latticeOf } from "../../problem/presolve/rows.ts";
import type { Problem } from "../../problem/problem.ts";
import { DISCARD_MARGIN } from "../../problem/tolerances.ts";
import { SeparableKernel } from "./separable_kernel.ts";
import { tabulate } from "./table.ts";

const [MOST_WORK, MOST_CHOICES] = [3e8, 4e7];

/** Nothing if the problem is of another kind or too large, or if no point was found. */
export function* solveKnapsack(problem: Problem): Task<Float64Array | undefined> {
  const { rows: [row], curved, domains, lower, upper } = problem;
  const lattice = problem.rows.length === 1 && !curved.length && latticeOf(row, domains);
  if (!lattice) return undefined;
  const weights = new Float64Array(domains.length);
  row.ids.forEach((j, k) =>
    weights[j] = Math.round(row.weights[k] * spacing(domains[j]) / lattice.unit)
  );
  const largest = largestWeight({ weights: Array.from(weights) });
  const steps = 2 * largest + 2;
  const span = weights.reduce(
    (sum, weight, j) =>
      sum + Math.abs(weight) * Math.min(steps, countIn(domains[j], lower[j], upper[j]) - 1),
    0,
  );
  const reach = Math.min(span, largest * steps);
  const [n, states] = [domains.length, 2 * reach + 1];
  if (
    !(n * states <= MOST_CHOICES && states * (n + span / largest) <= MOST_WORK && steps < 2 ** 15)
  ) return undefined;
  const table = yield* tabulate(problem);
  const kernel = table && new SeparableKernel(table, () => {});
  if (!kernel || !(yield* kernel.solve(problem, Infinity)) || kernel.bound === Infinity) {
    return undefined;
  }
  const { starts, values, parts, width } = table;
  const vertex = kernel.x.map((value, j) => nearestIn(domains[j], value));
  const choices = new Int16Array(n * states);
  let [costs, next] = [new Float64Array(states).fill(Infinity), new Float64Array(states)];
  costs[reach] = 0;
  for (let j = 0; j < n; j++) {
    const home = values.indexOf(vertex[j], starts[j]);
    const most = weights[j] ? steps : 0;
    next.set(costs);
    for (let e = Math.max(starts[j], home - most); e < starts[j + 1] && e <= home + most; e++) {
      const [shift, cost] = [(e - home) * weights[j], parts[e * width] - parts[home * width]];
      for (let s = Math.max(0, shift), end = states + Math.min(0, shift); s < end; s++) {
        if (!(costs[s - shift] + cost < next[s])) continue;
        next[s] = costs[s - shift] + cost;
        choices[j * states + s] = e - home;
      }
    }
    [costs, next] = [next, costs];
    if (j % 16 === 0) yield;
  }
  const [activity, , size] = activityOf(row, { lower: vertex, upper: vertex });
  let best = -1;
  for (let s = 0; s < states; s++) {
    const level = activity + (s - reach) * lattice.unit;
    const holds = Math.max(row.lower - level, level - row.upper) <= DISCARD_MARGIN * size;
    if (holds && costs[s] < (costs[best] ?? Infinity)) best = s;
  }
  if (best < 0) return undefined;
  for (let j = n - 1; j >= 0; j--) {
    const move = choices[j * states + best];
    vertex[j] = values[values.indexOf(vertex[j], starts[j]) + move];
    best -= move * weights[j];
  }
  return vertex;
}
