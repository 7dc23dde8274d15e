/**
 * Solves a program's continuous relaxation by a primal-dual interior point method, with Mehrotra's
 * predictor and corrector (1992). This file has the main loop and its stopping rules, and
 * `primal_dual.ts` has the steps. The method's point is only advice: its dual bound comes from a
 * certificate, which is valid at every iteration.
 */
import { dotProduct } from "../../algebra/dense/vectors.ts";
import { QuasiDefinite } from "../../algebra/sparse/ldl.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import {
  DISCRETE_GAP,
  FEASIBILITY,
  FINE_FEASIBILITY,
  MAX_ROW_TOLERANCE,
  MIXED_GAP,
  ROUGH_GAP,
  SIZE_FLOOR,
} from "../../base/tolerances.ts";
import { nearestIn } from "../../problem/domain.ts";
import type { Atom, Program } from "../../problem/program.ts";
import { Certificate } from "../../proof/certificate.ts";
import { lagrangianBound, refinedBound } from "./interior_bound.ts";
import { PrimalDual } from "./primal_dual.ts";
import { SmoothProgram } from "./smooth_program.ts";

/** What a run of the interior point method has found. */
export interface InteriorPointResult {
  /** The best certified dual bound, in the objective's units. */
  readonly bound: number;
  /** The point, if the method has converged or has stopped for branching. */
  readonly z?: Float64Array;
  /**
   * The first point that was nearly optimal by the method's own, uncertified, gap. It is still well
   * inside the bounds, so the ratios of its arguments show the best tangent even at a cone's apex.
   */
  readonly nearlyOptimal?: Float64Array;
}

/** How a caller changes the stopping rules. */
export interface InteriorPointOptions {
  /** Whether to stop at a rough point, if it is clearly fractional and will not be pruned. */
  readonly stopsToBranch?: boolean;
  /** The widest relative gap at which a feasible point is returned, in place of `MIXED_GAP`. */
  readonly maxGap?: number;
  /** The work that one factorisation may take, in place of `maxFactorWork`. */
  readonly factorBudget?: number;
  /**
   * Is shown some feasible iterates, so that a run that fails or is cut short still leaves a point.
   */
  readonly onPoint?: (z: Float64Array) => void;
}

/**
 * Stops once the bound reaches `cutoff`. Returns nothing if some curve is not smooth, or if one
 * factorisation would take too much work.
 */
export function* solveByInteriorPoint(
  program: Program,
  cutoff: number,
  options: InteriorPointOptions = {},
): Task<InteriorPointResult | undefined> {
  const budget = options.factorBudget ?? program.settings.newton.maxFactorWork;
  const isWithinReach = ({ curve, args }: Atom): boolean =>
    curve.hessianFactor !== undefined && (curve.rank ?? 1) * args.length ** 2 <= budget;
  if (!program.atoms.every(isWithinReach)) return undefined;
  const smooth = new SmoothProgram(program);
  yield;
  const system = yield* QuasiDefinite.of(program.cost.length, smooth, budget);
  return system && (yield* converge(new PrimalDual(smooth, system), cutoff, options));
}

function* converge(
  iterate: PrimalDual,
  cutoff: number,
  options: InteriorPointOptions,
): Task<InteriorPointResult> {
  const { smooth, z } = iterate;
  const { program } = smooth;
  const { cost, costUnit, offset } = program;
  const settings = program.settings.newton;
  const certificate = new Certificate(z.length);
  let bound = -Infinity;
  let best: Float64Array | undefined;
  let bestGap = options.maxGap ?? MIXED_GAP;
  let nearlyOptimal: Float64Array | undefined;
  let limit = settings.maxIterations;
  if (!iterate.start()) return { bound };
  for (let iteration = 0; iteration < limit && iterate.evaluate(); iteration++) {
    // Apart from `bound` and `cutoff`, values here are in the units of `cost`.
    const objective = dotProduct(cost, z);
    const size = Math.abs(objective) + SIZE_FLOOR;
    const estimatedGap = iterate.estimatedGap();
    let dualValue = lagrangianBound(iterate, certificate);
    // Near the optimum, a bound that lags far behind the estimate is worth refining, which takes
    // the factors.
    const isRefined = estimatedGap < ROUGH_GAP * size &&
      objective - dualValue > 2 * estimatedGap + DISCRETE_GAP * size;
    if (isRefined) {
      yield* iterate.factor();
      dualValue = Math.max(dualValue, refinedBound(iterate, certificate, estimatedGap, size));
    }
    bound = Math.max(bound, dualValue * costUnit + offset - SUM_ERROR * Math.abs(offset));
    if (bound >= cutoff) return { bound };

    const gap = (Math.abs(objective - dualValue) + smooth.linearisationError()) / size;
    const violation = smooth.violation(z);
    // Each point shown costs the caller a check, so only the iterations 0, 1, 2, 4, 8, … show
    // theirs.
    if ((iteration & (iteration - 1)) === 0 && violation < FEASIBILITY) options.onPoint?.(z);
    // A rough point will do to branch on, if its objective is too low for the node to be pruned.
    const isRough = gap < ROUGH_GAP && violation < ROUGH_GAP &&
      objective * costUnit + offset < cutoff;
    if (options.stopsToBranch && isRough && isClearlyFractional(z, program)) return { bound, z };
    if (!nearlyOptimal && estimatedGap < MIXED_GAP * size && violation < MAX_ROW_TOLERANCE) {
      nearlyOptimal = z.slice();
      limit = Math.min(limit, iteration + settings.finalIterations);
    }
    if (gap < bestGap && violation < FEASIBILITY) {
      best = snappedToBounds(z, program);
      bestGap = gap;
      // No solve asks for a smaller gap than a discrete model's.
      if (gap < DISCRETE_GAP) break;
    }

    if (!isRefined) yield* iterate.factor();
    yield;
    const predicted = iterate.predict();
    if (iteration > 0) iterate.correctAndAdvance(predicted);
    else if (!iterate.restartAtFullStep()) break;
  }
  return { bound, z: best, nearlyOptimal };
}

function isClearlyFractional(z: Float64Array, { domains, settings }: Program): boolean {
  const { roughFraction } = settings.newton;
  return z.some((value, j) => Math.abs(value - nearestIn(domains[j], value)) > roughFraction);
}

/** A copy of z, in which the columns that have all but reached a bound are put on it. */
function snappedToBounds(z: Float64Array, { lower, upper }: Program): Float64Array {
  return z.map((value, j) => {
    if (value - lower[j] < FINE_FEASIBILITY) return lower[j];
    return upper[j] - value < FINE_FEASIBILITY ? upper[j] : value;
  });
}
