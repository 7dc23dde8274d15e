/**
 * The handler of indicator constraints: limits on a variable that hold while a binary has one value.
 * They remain where no bound gives a big-M row, so a tree must apply them and branch on their binaries.
 */
import { FINE_FEASIBILITY, INTEGRALITY } from "../base/tolerances.ts";
import type { Context } from "../incumbents/context.ts";
import type { Propagator } from "../presolve/rows/propagation.ts";
import { isDiscrete } from "../problem/domain.ts";
import {
  type Indicator,
  indicatorViolation,
  type Problem,
  type Region,
} from "../problem/problem.ts";
import type { Branching, ConstraintHandler } from "./handler.ts";

const NAME = "indicator";

/** For the engines that read a problem's indicators themselves. */
export function isIndicatorHandler({ name }: ConstraintHandler): boolean {
  return name === NAME;
}

export function indicatorHandler({ problem }: Context): ConstraintHandler | undefined {
  const { indicators } = problem;
  return indicators && {
    name: NAME,
    propagate: (box) => propagate(problem, box),
    branch: (x, box, curvatureIn) => branchOnBroken(indicators, x, box, curvatureIn),
  };
}

/** Applies the indicators that are on, and turns off those whose limits cannot hold. */
function propagate({ indicators = [], domains }: Problem, box: Propagator): boolean {
  const { lower, upper } = box;
  for (const { binary, value, variable, low, high } of indicators) {
    if (value < lower[binary] || value > upper[binary]) continue;
    const margin = isDiscrete(domains[variable])
      ? 0
      : FINE_FEASIBILITY * Math.max(1, Math.abs(low > -Infinity ? low : high));
    const cannotHold = low > upper[variable] + margin || high < lower[variable] - margin;
    const otherValue = value === lower[binary] ? upper[binary] : lower[binary];
    const isOn = otherValue === value;
    if (cannotHold && isOn) return false;
    if (cannotHold) box.narrow(binary, otherValue, otherValue);
    else if (isOn) {
      box.narrow(variable, Math.min(low, upper[variable]), Math.max(high, lower[variable]));
    }
  }
  return true;
}

/** Of the binaries whose indicators the point breaks, the one that raises the bound most on both of its sides. */
function branchOnBroken(
  indicators: readonly Indicator[],
  x: Float64Array,
  { lower, upper }: Region,
  curvatureIn: (variable: number) => number,
): Branching | undefined {
  /** By binary: the rise of the bound to expect at each of its values. */
  const rises = new Map<number, { down: number; up: number }>();
  for (const indicator of indicators) {
    const { binary, value, variable } = indicator;
    const excess = lower[binary] < upper[binary] ? indicatorViolation(indicator, x) : 0;
    if (!excess) continue;
    const curvature = curvatureIn(variable);
    const own = rises.get(binary) ?? { down: 0, up: 0 };
    own[value === upper[binary] ? "up" : "down"] += curvature > 0
      ? curvature * excess ** 2
      : excess;
    rises.set(binary, own);
  }
  let best: Branching | undefined;
  let bestScore = -1;
  for (const [binary, { down, up }] of rises) {
    const isBroken = (x[binary] === upper[binary] ? up : down) > 0;
    // A side with no rise still counts for a little, so that the product ranks the binaries.
    const least = INTEGRALITY * (down + up);
    const score = (down + least) * (up + least);
    if (!isBroken || !(score > bestScore)) continue;
    best = { variable: binary, value: down < up ? lower[binary] : upper[binary] };
    bestScore = score;
  }
  return best;
}
