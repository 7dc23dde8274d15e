/**
 * A short attempt to refute "optimal", on the model as written and with none of its reductions. It
 * tries single steps and swaps of the discrete values, and a polish of the continuous ones. It proves
 * nothing, but catches a fault anywhere in the search that has left a better point next to the answer.
 */
import type { Task } from "../base/task.ts";
import { clamp, isDiscrete, nextIn } from "../problem/domain.ts";
import { type Formulation, freeVariables } from "../problem/problem.ts";
import type { Checker } from "./checker.ts";

/** A feasible point with an objective below `level`, if one is found among about `trials` neighbours of `x`. */
export function* findBetterNeighbour(
  formulation: Formulation,
  checker: Checker,
  x: Float64Array,
  level: number,
  trials: number,
): Task<Float64Array | undefined> {
  const free = freeVariables(formulation);
  const discrete = free.filter((j) => isDiscrete(formulation.domains[j]));
  const continuous = free.filter((j) => !isDiscrete(formulation.domains[j]));
  // Each kind has a point of its own, which it changes in place. They take turns, so that each gets its share.
  const kinds = [
    steps(formulation, discrete, x.slice()),
    swaps(formulation, discrete, x.slice()),
    polish(formulation, continuous, x.slice(), checker),
  ];
  for (let count = 0; count < trials && kinds.length; count++) {
    const turn = count % kinds.length;
    const { value: point, done } = kinds[turn].next();
    if (done) kinds.splice(turn, 1);
    else if (checker.value(point) < level && checker.isFeasible(point)) return point;
    yield;
  }
  return undefined;
}

function* steps(
  { domains, lower, upper }: Formulation,
  variables: readonly number[],
  x: Float64Array,
): Generator<Float64Array> {
  for (const j of variables) {
    const value = x[j];
    for (const way of [-1, 1]) {
      x[j] = nextIn(domains[j], value, way);
      if (x[j] >= lower[j] && x[j] <= upper[j]) yield x;
    }
    x[j] = value;
  }
}

/** One variable takes a step up and another a step down. */
function* swaps(
  { domains, lower, upper }: Formulation,
  variables: readonly number[],
  x: Float64Array,
): Generator<Float64Array> {
  const falling = variables.filter((j) => x[j] > lower[j]);
  for (const i of variables.filter((i) => x[i] < upper[i])) {
    for (const j of falling) {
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

/** A variable is probed this share of its size to each side. */
const PROBE = 1e-3;

/** Moves each variable alone: a little to each side, and to the least of the parabola through those points. */
function* polish(
  { lower, upper }: Formulation,
  variables: readonly number[],
  x: Float64Array,
  checker: Checker,
): Generator<Float64Array> {
  const middle = variables.length ? checker.value(x) : NaN;
  for (const j of variables) {
    const value = x[j];
    const step = PROBE * Math.min(Math.abs(value) || 1, upper[j] - lower[j]);
    const sides: number[] = [];
    for (const way of [-1, 1]) {
      x[j] = clamp(value + way * step, lower[j], upper[j]);
      sides.push(checker.value(x));
      yield x;
    }
    const bend = sides[0] - 2 * middle + sides[1];
    x[j] = clamp(value + step * (sides[0] - sides[1]) / (2 * bend), lower[j], upper[j]);
    if (bend > 0) yield x;
    x[j] = value;
  }
}
