/**
 * Solves a separable problem with one row of integer coefficients exactly, by dynamic programming
 * over the row's activity. Some optimum lies within 2W + 1 steps in all of a vertex of the LP
 * relaxation, where W is the largest coefficient (the proximity bound of Eisenbrand and Weismantel,
 * 2018), so only activities near the vertex's are states. The values of a catalogue are unevenly
 * spaced, so its whole range counts as one step. Ties, which make a tree vast, cost nothing here.
 */
import { addDecimals } from "../../base/rounding.ts";
import { STEPS_PER_PAUSE, type Task } from "../../base/task.ts";
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import { largestCoefficient } from "../../expr/graph/affine.ts";
import { countIn, type Domain, INTEGERS, nearestIn, spacing } from "../../problem/domain.ts";
import type { Problem } from "../../problem/problem.ts";
import { activityOf, latticeOf } from "../../presolve/rows/rows.ts";
import { SeparableKernel } from "./separable_kernel.ts";
import { tabulate } from "./table.ts";

/** Returns an optimal point, or undefined if the problem is of another kind or too large. */
export function* solveKnapsack(problem: Problem): Task<Float64Array | "infeasible" | undefined> {
  const { rows, nonlinear, domains, lower, upper, settings } = problem;
  const n = domains.length;
  if (rows.length !== 1 || nonlinear.length) return undefined;
  const [row] = rows;
  // The elements of an array share their domain.
  const lattices = new Map(Array.from(new Set(domains), (own) => [own, latticeAround(own)]));
  const lattice = latticeOf(row, domains.map((own) => lattices.get(own)!));
  if (!lattice) return undefined;
  // By variable: the change in the activity, in lattice units, for a move of 1 and for a move of
  // one step.
  const rates = new Float64Array(n);
  const coefficients = new Float64Array(n);
  row.ids.forEach((j, k) => {
    rates[j] = row.coefficients[k] / lattice.unit;
    coefficients[j] = Math.round(
      rates[j] * (domains[j].values ? upper[j] - lower[j] : spacing(domains[j])),
    );
  });
  const maxCoefficient = largestCoefficient({ coefficients: Array.from(coefficients) });
  const maxSteps = 2 * maxCoefficient + 2;
  const stepsOf = (j: number) => Math.min(maxSteps, countIn(domains[j], lower[j], upper[j]) - 1);
  const span = coefficients.reduce(
    (sum, coefficient, j) => sum + Math.abs(coefficient) * (domains[j].values ? 1 : stepsOf(j)),
    0,
  );
  const moves = coefficients.reduce((sum, _, j) => sum + stepsOf(j), n);
  const radius = Math.min(span, maxCoefficient * maxSteps);
  // State s stands for an activity that is s − radius lattice units above the vertex's.
  const states = 2 * radius + 1;
  const { maxTableBytes, maxKnapsackWork } = settings.relaxations;
  const fits = n * states * Int16Array.BYTES_PER_ELEMENT <= maxTableBytes && maxSteps < 2 ** 15;
  const table = fits && states * moves <= maxKnapsackWork && (yield* tabulate(problem));
  if (!table) return undefined;
  const relaxation = new SeparableKernel(table, settings, () => {});
  if (!(yield* relaxation.solve(problem)) || relaxation.bound === Infinity) return undefined;
  const { starts, values, parts, width } = table;
  const vertex = relaxation.x.map((value, j) => nearestIn(domains[j], value));

  // Forward pass. `choices` has, by variable and state, the best number of steps away from the
  // vertex.
  const choices = new Int16Array(n * states);
  let costs = new Float64Array(states).fill(Infinity);
  let next = new Float64Array(states);
  costs[radius] = 0;
  for (let j = 0; j < n; j++) {
    const start = values.indexOf(vertex[j], starts[j]);
    const maxMove = coefficients[j] ? maxSteps : 0;
    next.set(costs);
    for (
      let e = Math.max(starts[j], start - maxMove);
      e < starts[j + 1] && e <= start + maxMove;
      e++
    ) {
      const shift = Math.round((values[e] - values[start]) * rates[j]);
      const cost = parts[e * width] - parts[start * width];
      const end = states + Math.min(0, shift);
      for (let s = Math.max(0, shift); s < end; s++) {
        if (!(costs[s - shift] + cost < next[s])) continue;
        next[s] = costs[s - shift] + cost;
        choices[j * states + s] = e - start;
      }
    }
    const spare = costs;
    costs = next;
    next = spare;
    if (j % STEPS_PER_PAUSE === 0) yield;
  }

  // The best state that satisfies the row is traced back to a point.
  const { min: activity, size } = activityOf(row, { lower: vertex, upper: vertex });
  let best = -1;
  for (let s = 0; s < states; s++) {
    const level = activity + (s - radius) * lattice.unit;
    const isFeasible =
      Math.max(row.lower - level, level - row.upper) <= DISCARD_MARGIN * (size + Math.abs(level));
    if (isFeasible && costs[s] < (costs[best] ?? Infinity)) best = s;
  }
  if (best < 0) return "infeasible";
  for (let j = n - 1; j >= 0; j--) {
    const value = values[values.indexOf(vertex[j], starts[j]) + choices[j * states + best]];
    best -= Math.round((value - vertex[j]) * rates[j]);
    vertex[j] = value;
  }
  return vertex;
}

/**
 * The coarsest lattice that contains a catalogue's values. Any other domain, or a catalogue on no
 * lattice, is returned as it is.
 */
function latticeAround(domain: Domain): Domain {
  const { values } = domain;
  if (!values) return domain;
  const coefficients = Array.from(values.subarray(1), (value) => addDecimals(value, -values[0]));
  const step = coefficients.length
    ? latticeOf({ ids: coefficients.map(() => 0), coefficients }, [INTEGERS])?.unit
    : 1;
  return step ? { values: null, origin: values[0], step, divisor: 1 } : domain;
}
