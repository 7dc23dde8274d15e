/**
 * A short attempt to refute the verdict "optimal", on the original model and without presolve. It
 * tries single steps and swaps of the discrete values, and coordinate moves of the continuous ones.
 *
 * Claim: a point that is returned is feasible and better, so the verdict was wrong. The checker
 * vouches for that. Finding none proves nothing, but the attempt catches any fault in the search
 * that has left a better point next to the answer.
 */
import type { Task } from "../base/task.ts";
import { clamp, isDiscrete, nextIn } from "../problem/domain.ts";
import { type Formulation, unfixedVariables } from "../problem/problem.ts";
import type { Checker } from "./checker.ts";

/**
 * A feasible point with an objective below `level`, if one is found among about `trials` neighbours
 * of `x`.
 */
export function* findBetterNeighbour(
  formulation: Formulation,
  checker: Checker,
  x: Float64Array,
  level: number,
  trials: number,
): Task<Float64Array | undefined> {
  const free = unfixedVariables(formulation);
  const discrete = free.filter((j) => isDiscrete(formulation.domains[j]));
  const continuous = free.filter((j) => !isDiscrete(formulation.domains[j]));
  // Each neighbourhood changes its own copy of the point in place. They take turns, so that a large
  // one cannot use up all the trials.
  const neighbourhoods = [
    steps(formulation, discrete, x.slice()),
    swaps(formulation, discrete, x.slice()),
    coordinateMoves(formulation, continuous, x.slice(), checker),
  ];
  for (let count = 0; count < trials && neighbourhoods.length; count++) {
    const turn = count % neighbourhoods.length;
    const { value: point, done } = neighbourhoods[turn].next();
    if (done) neighbourhoods.splice(turn, 1);
    else if (checker.value(point) < level && checker.isFeasible(point)) return point;
    yield;
  }
  return undefined;
}

/** The points at which one variable has moved to a neighbouring value of its domain. */
function* steps(
  { domains, lower, upper }: Formulation,
  variables: readonly number[],
  x: Float64Array,
): Generator<Float64Array> {
  for (const j of variables) {
    const value = x[j];
    for (const direction of [-1, 1]) {
      x[j] = nextIn(domains[j], value, direction);
      if (x[j] >= lower[j] && x[j] <= upper[j]) yield x;
    }
    x[j] = value;
  }
}

/** The points at which one variable has taken a step up, and another a step down. */
function* swaps(
  { domains, lower, upper }: Formulation,
  variables: readonly number[],
  x: Float64Array,
): Generator<Float64Array> {
  const canFall = variables.filter((j) => x[j] > lower[j]);
  for (const i of variables.filter((i) => x[i] < upper[i])) {
    for (const j of canFall) {
      if (i === j) continue;
      const low = x[i];
      const high = x[j];
      x[i] = nextIn(domains[i], low, 1);
      x[j] = nextIn(domains[j], high, -1);
      yield x;
      x[i] = low;
      x[j] = high;
    }
  }
}

/**
 * A continuous variable is probed by this fraction of its value or its range, whichever is less.
 */
const PROBE_STEP = 1e-3;

/**
 * The points at which one continuous variable has moved: a little to each side, and then to the
 * minimum of the parabola through the three objectives.
 */
function* coordinateMoves(
  { lower, upper }: Formulation,
  variables: readonly number[],
  x: Float64Array,
  checker: Checker,
): Generator<Float64Array> {
  const middle = variables.length ? checker.value(x) : NaN;
  for (const j of variables) {
    const value = x[j];
    const step = PROBE_STEP * Math.min(Math.abs(value) || 1, upper[j] - lower[j]);
    const probes: number[] = [];
    for (const direction of [-1, 1]) {
      x[j] = clamp(value + direction * step, lower[j], upper[j]);
      probes.push(checker.value(x));
      yield x;
    }
    const secondDifference = probes[0] - 2 * middle + probes[1];
    x[j] = clamp(
      value + step * (probes[0] - probes[1]) / (2 * secondDifference),
      lower[j],
      upper[j],
    );
    if (secondDifference > 0) yield x;
    x[j] = value;
  }
}
