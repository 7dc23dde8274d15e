/**
 * The exact minimum of a separable problem with one row of whole weights, by dynamic programming over
 * the row's activity. Some optimum lies within 2W + 1 steps in all of a vertex of the LP, where W is
 * the largest weight (Eisenbrand and Weismantel, 2018), so only activities near the vertex's count.
 * A catalogue's steps differ, so its whole range counts as one. Ties, which make a tree vast, cost nothing.
 */
import { addDecimals } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import { largestCoefficient } from "../../expr/graph/affine.ts";
import { countIn, type Domain, INTEGERS, nearestIn, spacing } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import { activityOf, latticeOf } from "../../presolve/rows/rows.ts";
import { SeparableKernel } from "./separable_kernel.ts";
import { tabulate } from "./table.ts";

const MOST_WORK = 3e8;
const MOST_CHOICES = 4e7;

/** Nothing if the problem is of another kind or too large. */
export function* solveKnapsack(problem: Problem): Task<Float64Array | "infeasible" | undefined> {
  const { rows: [row], nonlinear, domains, lower, upper } = problem;
  const n = domains.length;
  if (problem.rows.length !== 1 || nonlinear.length) return undefined;
  // The elements of an array share their domain.
  const lattices = new Map(Array.from(new Set(domains), (own) => [own, latticeAround(own)]));
  const lattice = latticeOf(row, domains.map((own) => lattices.get(own)!));
  if (!lattice) return undefined;
  // By variable: how many units of activity a move of 1 brings, and how many its step does.
  const [rates, coefficients] = [0, 1].map(() => new Float64Array(n));
  row.ids.forEach((j, k) => {
    rates[j] = row.coefficients[k] / lattice.unit;
    coefficients[j] = Math.round(
      rates[j] * (domains[j].values ? upper[j] - lower[j] : spacing(domains[j])),
    );
  });
  const largest = largestCoefficient({ coefficients: Array.from(coefficients) });
  const steps = 2 * largest + 2;
  const stepsOf = (j: number) => Math.min(steps, countIn(domains[j], lower[j], upper[j]) - 1);
  const span = coefficients.reduce(
    (sum, coefficient, j) => sum + Math.abs(coefficient) * (domains[j].values ? 1 : stepsOf(j)),
    0,
  );
  const moves = coefficients.reduce((sum, _, j) => sum + stepsOf(j), n);
  const reach = Math.min(span, largest * steps);
  const states = 2 * reach + 1;
  if (
    !(n * states <= MOST_CHOICES && states * moves <= MOST_WORK && steps < 2 ** 15)
  ) return undefined;
  const table = yield* tabulate(problem);
  const kernel = table && new SeparableKernel(table, () => {});
  if (!kernel || !(yield* kernel.solve(problem, Infinity)) || kernel.bound === Infinity) {
    return undefined;
  }
  const { starts, values, parts, width } = table;
  const vertex = kernel.x.map((value, j) => nearestIn(domains[j], value));
  const choices = new Int16Array(n * states);
  let costs = new Float64Array(states).fill(Infinity);
  let next = new Float64Array(states);
  costs[reach] = 0;
  for (let j = 0; j < n; j++) {
    const home = values.indexOf(vertex[j], starts[j]);
    const most = coefficients[j] ? steps : 0;
    next.set(costs);
    for (let e = Math.max(starts[j], home - most); e < starts[j + 1] && e <= home + most; e++) {
      const shift = Math.round((values[e] - values[home]) * rates[j]);
      const cost = parts[e * width] - parts[home * width];
      for (let s = Math.max(0, shift), end = states + Math.min(0, shift); s < end; s++) {
        if (!(costs[s - shift] + cost < next[s])) continue;
        next[s] = costs[s - shift] + cost;
        choices[j * states + s] = e - home;
      }
    }
    [costs, next] = [next, costs];
    if (j % 16 === 0) yield;
  }
  const { least: activity, size } = activityOf(row, { lower: vertex, upper: vertex });
  let best = -1;
  for (let s = 0; s < states; s++) {
    const level = activity + (s - reach) * lattice.unit;
    const holds =
      Math.max(row.lower - level, level - row.upper) <= DISCARD_MARGIN * (size + Math.abs(level));
    if (holds && costs[s] < (costs[best] ?? Infinity)) best = s;
  }
  if (best < 0) return "infeasible";
  for (let j = n - 1; j >= 0; j--) {
    const value = values[values.indexOf(vertex[j], starts[j]) + choices[j * states + best]];
    best -= Math.round((value - vertex[j]) * rates[j]);
    vertex[j] = value;
  }
  return vertex;
}

/** The coarsest lattice that holds a catalogue, if there is one. */
function latticeAround(domain: Domain): Domain {
  const { values } = domain;
  if (!values) return domain;
  const coefficients = Array.from(values.subarray(1), (value) => addDecimals(value, -values[0]));
  const step = coefficients.length
    ? latticeOf({ ids: coefficients.map(() => 0), coefficients }, [INTEGERS])?.unit
    : 1;
  return step ? { values: null, origin: values[0], step, divisor: 1 } : domain;
}
