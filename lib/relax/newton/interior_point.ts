/**
 * A primal-dual interior point method (Mehrotra, 1992) for a program's continuous relaxation. Each
 * inequality g(z) ≤ 0 and each bound has a slack s and a multiplier y, and Newton steps follow
 *
 *     c + J'y = 0,    g(z) + s = 0,    s·y = μ
 *
 * as μ falls to 0. `Cones` does the same for Euclidean norms, whose s and y are vectors. The method's
 * point is only a hint, and its bound comes from a certificate.
 */
import { dotOf } from "../../algebra/dense/vectors.ts";
import { QuasiDefinite } from "../../algebra/sparse/ldl.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import {
  CONVERGED,
  FEASIBILITY,
  FINE_FEASIBILITY,
  ROW_ROUNDING,
  SIZE_FLOOR,
} from "../../base/tolerances.ts";
import { clamp, inside, nearestIn } from "../../problem/domain.ts";
import type { Program } from "../../problem/program.ts";
import { locksOf } from "../../presolve/program/redundancy.ts";
import { Certificate, FLAT_HORIZON } from "../../proof/certificate.ts";
import { SmoothProgram } from "./smooth_program.ts";

export interface NewtonResult {
  /** In the objective's units. */
  readonly bound: number;
  /** Set if the method converged. */
  readonly z?: Float64Array;
  /**
   * The first point that was near the optimum by its own measure, which needs no certificate. It is
   * still well inside the bounds, so the ratios of its arguments show the best tangent even at an apex.
   */
  readonly inner?: Float64Array;
}

const MOST_STEPS = 100;
/** The arithmetic that one factorisation may take. */
const FACTOR_BUDGET = 5e7;
/** Steps stop this short of the boundary. */
const STEP_SHARE = 0.99;
/** A first step that can go only this share of its way shows a start of the wrong scale. */
const BLOCKED = 0.01;
const IMMOVABLE = 1e150;
/** A step aims at no less than this share of the mean complementarity, as the rows are curved. */
const LEAST_CENTRING = 0.01;
/** The method has converged at this relative gap, and will do at the next if it gets no further. */
const GAP = 1e-9;
const FAIR_GAP = 1e-7;
/** The inner point has this gap and this violation. A certificate that is not there so many steps later will not come. */
const INNER_GAP = 1e-6;
const LAST_STEPS = 15;
/** A point to branch on needs only this gap, this share of the way to the cutoff, and a column this far from its values. */
const ROUGH_GAP = 1e-4;
const ROUGH_SHARE = 0.1;
const FRACTION = 0.2;

/** The multipliers of one step are corrected at most this often. */
const MOST_CORRECTIONS = 5;

export interface NewtonOptions {
  /** Whether a rough point will do, if it is one to branch on. */
  readonly mayStop?: boolean;
  /** Whether the inner point is all that is wanted. */
  readonly stopsInside?: boolean;
  /** The widest gap at which a point is still returned. */
  readonly widestGap?: number;
  readonly factorBudget?: number;
  /** Is shown some feasible points on the way, so that a run that fails or is cut short leaves one. */
  readonly onPoint?: (z: Float64Array) => void;
}

/** Nothing if some curve is not smooth, or one factorisation would cost too much. */
export function* solveSmooth(
  program: Program,
  cutoff: number,
  options: NewtonOptions = {},
): Task<NewtonResult | undefined> {
  if (!program.atoms.every(({ curve }) => curve.hessianFactor)) return undefined;
  const smooth = new SmoothProgram(program);
  yield;
  const system = yield* QuasiDefinite.of(
    program.cost.length,
    smooth,
    options.factorBudget ?? FACTOR_BUDGET,
  );
  return system && (yield* new InteriorPoint(smooth, system).run(cutoff, options));
}

interface LooseHeight {
  readonly constraint: number;
  readonly column: number;
  /** The change in the column that lowers the constraint by 1. */
  readonly scale: number;
}

class InteriorPoint {
  private readonly n: number;
  private readonly z: Float64Array;
  /** The constraints, and then the finite bounds. Equations have no slack, and cones keep their own. */
  private readonly slacks: Float64Array;
  private readonly multipliers: Float64Array;
  private readonly slackSteps: Float64Array;
  private readonly multiplierSteps: Float64Array;
  /** For each finite bound: its column, and 1 for an upper bound or -1 for a lower one. */
  private readonly columns: number[] = [];
  private readonly signs: number[] = [];
  /** Heights that only their own atom holds up. Each one's multiplier is its cost, and it needs no bounds. */
  private readonly loose: LooseHeight[] = [];
  /** The same for cones, by cone. */
  private readonly looseCones = new Map<number, LooseHeight>();
  /** The negative of the Lagrangian's gradient. */
  private readonly descent: Float64Array;
  private readonly rhs: Float64Array;
  private readonly step: Float64Array;
  private readonly targets: Float64Array;
  private readonly certificate: Certificate;

  constructor(private readonly smooth: SmoothProgram, private readonly system: QuasiDefinite) {
    const { lower, upper, firstHeight, cost } = smooth.program;
    this.n = lower.length;
    this.z = lower.map((low, j) => inside([low, upper[j]]));
    const [down, up] = locksOf(smooth.program);
    const isLoose = new Uint8Array(this.n);
    smooth.constraintOf.forEach((constraint, { height, unit, curve }) => {
      const { ids: [j, other], coefficients: [coefficient] } = height;
      if (
        other !== undefined || !(j >= firstHeight && coefficient > 0 && cost[j] > 0) ||
        down[j] > 1 ||
        up[j]
      ) return;
      isLoose[j] = 1;
      const loose = { constraint, column: j, scale: unit / coefficient };
      if (curve.isEuclidean) this.looseCones.set(constraint - smooth.equationCount, loose);
      else this.loose.push(loose);
    });
    for (let j = 0; j < this.n; j++) {
      if (isLoose[j]) continue;
      if (lower[j] > -Infinity) this.signs[this.columns.push(j) - 1] = -1;
      if (upper[j] < Infinity) this.signs[this.columns.push(j) - 1] = 1;
    }
    [this.slacks, this.multipliers, this.slackSteps, this.multiplierSteps, this.targets] = [
      0,
      1,
      2,
      3,
      4,
    ]
      .map(() => new Float64Array(smooth.count + this.columns.length));
    [this.rhs, this.step] = [0, 1].map(() => new Float64Array(system.diagonal.length));
    this.descent = new Float64Array(this.n);
    this.certificate = new Certificate(this.n);
  }

  *run(
    cutoff: number,
    { mayStop = false, stopsInside = false, widestGap = FAIR_GAP, onPoint }: NewtonOptions,
  ): Task<NewtonResult> {
    const { smooth, z, multipliers, targets, smooth: { program: { cost, costUnit, offset } } } =
      this;
    let [bound, fair, inner]: [number, Float64Array?, Float64Array?] = [-Infinity];
    if (!this.start()) return { bound };
    for (let count = 0, patience = MOST_STEPS; count < patience; count++) {
      if (!smooth.evaluate(z, multipliers)) break;
      this.raiseHeights();
      let own = smooth.certify(z, multipliers, this.certificate);
      const objective = dotOf(cost, z);
      const size = Math.abs(objective) + SIZE_FLOOR;
      const mean = this.meanProduct([0, 0]);
      const ownGap = mean * targets.length + smooth.lag();
      const isFactored = ownGap < ROUGH_GAP * size && objective - own > 2 * ownGap + GAP * size;
      if (isFactored) {
        yield* this.factor();
        own = Math.max(own, this.correctedBound(ownGap, size));
      }
      bound = Math.max(bound, own * costUnit + offset - SUM_ERROR * Math.abs(offset));
      if (bound >= cutoff) return { bound };
      const gap = (Math.abs(objective - own) + smooth.lag()) / size;
      if (onPoint && (count & (count - 1)) === 0 && this.violation() < FEASIBILITY) onPoint(z);
      if (mayStop && gap < ROUGH_GAP && this.isFractional()) {
        const lack = gap * size * costUnit;
        if (lack < ROUGH_SHARE * (cutoff - bound) && this.violation() < ROUGH_GAP) {
          return { bound, z };
        }
      }
      if (!inner && ownGap < INNER_GAP * size && this.violation() < INNER_GAP) {
        inner = z.slice();
        if (stopsInside) break;
        patience = Math.min(patience, count + LAST_STEPS);
      }
      if (gap < widestGap && this.violation() < FEASIBILITY) {
        fair = this.snapped();
        widestGap = gap;
        if (gap < GAP) break;
        if (gap < FAIR_GAP) patience = Math.min(patience, count + 5);
      }
      if (!isFactored) yield* this.factor();
      yield;
      targets.fill(0);
      const shares = this.solveStep();
      if (count === 0 && Math.min(...shares) < BLOCKED) {
        if (this.leap()) continue;
        break;
      }
      const target = Math.max((this.meanProduct(shares) / mean) ** 3, LEAST_CENTRING) * mean;
      for (let i = smooth.firstSide; i < targets.length; i++) {
        targets[i] = target - this.slackSteps[i] * this.multiplierSteps[i];
      }
      smooth.cones.aimAt(target);
      this.advance(this.solveStep().map((share) => STEP_SHARE * share));
    }
    return { bound, z: fair, inner };
  }

  /**
   * The multipliers leave each column a small slope, which costs the bound over a wide range. Solves
   * with the factors at hand correct them, and the points of tangency, until it is gone. A correction
   * of energy E costs the bound at most E + √(E·gap), and what it makes of the rows' violations.
   */
  private correctedBound(gap: number, size: number): number {
    const {
      n,
      z,
      rhs,
      step,
      certificate,
      certificate: { reducedCosts, sizes, value },
      multipliers,
    } = this;
    const {
      count,
      equationCount,
      firstSide,
      starts,
      ids,
      coefficients,
      values,
      cones,
      program: { lower, upper },
    } = this.smooth;
    const aims = new Float64Array(n);
    this.columns.forEach((j, k) => aims[j] -= this.signs[k] * multipliers[count + k]);
    const correction = new Float64Array(step.length);
    let bound = -Infinity;
    for (let round = 0; round < MOST_CORRECTIONS; round++) {
      let largest = 0;
      rhs.fill(0);
      for (let j = 0; j < n; j++) {
        const reach = reducedCosts[j] > 0 ? z[j] - lower[j] : upper[j] - z[j];
        if (reducedCosts[j] !== 0 && reach > FLAT_HORIZON) rhs[j] = aims[j] - reducedCosts[j];
        largest = Math.max(largest, Math.abs(rhs[j]));
      }
      if (largest === 0) break;
      // The solver's own test of accuracy is absolute.
      for (let j = 0; j < n; j++) rhs[j] /= largest;
      this.system.solve(rhs, step);
      let energy = 0;
      let turn = 0;
      let cost = 0;
      for (let i = 0; i < values.length; i++) {
        const change = largest * step[n + i];
        const total = correction[n + i] += change;
        for (let e = starts[i]; e < starts[i + 1]; e++) {
          reducedCosts[ids[e]] += change * coefficients[e];
          sizes[ids[e]] += Math.abs(change * coefficients[e]);
        }
        if (i >= firstSide && i < count && total < -multipliers[i]) return bound;
        if (i >= count) turn += total * total;
        if (i >= equationCount) energy -= this.system.diagonal[n + i] * total * total;
        cost += Math.abs(total * values[i]);
      }
      // A tangent follows the Hessian only for a short way, and a cone's multiplier must stay inside it.
      if (
        !(turn <= CONVERGED * size && cones.readStep(correction, correction.subarray(n))[1] < 1)
      ) break;
      certificate.value = value - cost - energy - Math.sqrt(energy * gap);
      bound = Math.max(bound, certificate.minimum(z, lower, upper));
    }
    return bound;
  }

  private start(): boolean {
    const {
      smooth,
      slacks,
      multipliers,
      z,
      columns,
      signs,
      smooth: { count, program: { lower, upper } },
    } = this;
    smooth.start(z);
    if (!smooth.evaluate(z, multipliers)) return false;
    for (let i = smooth.firstSide; i < slacks.length; i++) {
      const j = columns[i - count];
      slacks[i] = i < count
        ? Math.max(Math.abs(smooth.values[i]), 1)
        : signs[i - count] > 0
        ? upper[j] - z[j]
        : z[j] - lower[j];
    }
    this.centre(1, 1);
    return true;
  }

  /**
   * Where the start is of the wrong scale, its steps are blocked for long. The whole first step shows the
   * right one, so the method starts again from there, reflected into the bounds (Mehrotra, 1992).
   */
  private leap(): boolean {
    const { smooth, z, step, slacks, multipliers, columns, signs } = this;
    const { count, firstSide, program: { lower, upper } } = smooth;
    let far = 1;
    for (let i = firstSide; i < slacks.length; i++) {
      far = Math.max(far, -(slacks[i] + this.slackSteps[i]));
    }
    for (let j = 0; j < z.length; j++) {
      const margin = Math.min(far, (upper[j] - lower[j]) / 4);
      z[j] = clamp(z[j] + step[j], lower[j] + margin, upper[j] - margin);
    }
    smooth.start(z);
    if (!smooth.evaluate(z, multipliers)) return false;
    let total = 0;
    for (let i = 0; i < slacks.length; i++) {
      multipliers[i] += this.multiplierSteps[i];
      if (i < firstSide) continue;
      const j = columns[i - count];
      slacks[i] = i < count
        ? Math.max(Math.abs(smooth.values[i]), far)
        : signs[i - count] > 0
        ? upper[j] - z[j]
        : z[j] - lower[j];
      total += slacks[i] * Math.max(1, Math.abs(multipliers[i]));
    }
    this.centre(total / (slacks.length - firstSide) || 1, far);
    return true;
  }

  /** Gives each slack and its multiplier the same product. No cone's slack is lower than `least`. */
  private centre(product: number, least: number): void {
    const { smooth, z, slacks, multipliers, looseCones, smooth: { cones, program: { cost } } } =
      this;
    const heights = cones.start(z);
    // The cost fixes a loose cone's multiplier, so only a large product keeps its slack inside.
    looseCones.forEach((loose, c) =>
      product = Math.max(product, heights[c] * cost[loose.column] * loose.scale)
    );
    heights.forEach((height, c) => {
      const loose = looseCones.get(c);
      const multiplier = loose
        ? cost[loose.column] * loose.scale
        : product / Math.max(height, least);
      if (loose) z[loose.column] += loose.scale * (product / multiplier - cones.heightOf(c));
      cones.place(c, product / multiplier, multiplier);
    });
    for (let i = smooth.firstSide; i < slacks.length; i++) {
      multipliers[i] = product / Math.max(slacks[i], SIZE_FLOOR);
    }
    for (const { constraint, column, scale } of this.loose) {
      multipliers[constraint] = smooth.program.cost[column] * scale;
      slacks[constraint] = product / multipliers[constraint];
    }
  }

  /** Puts each loose height its slack above its curve, which a Newton step does only to first order. */
  private raiseHeights(): void {
    const { z, slacks, smooth: { values } } = this;
    for (const { constraint, column, scale } of this.loose) {
      z[column] += scale * (values[constraint] + slacks[constraint]);
      values[constraint] = -slacks[constraint];
    }
  }

  private isFractional(): boolean {
    const { domains } = this.smooth.program;
    return this.z.some((value, j) => Math.abs(value - nearestIn(domains[j], value)) > FRACTION);
  }

  /** Beyond what rounding leaves in a row of values so large. */
  private violation(): number {
    const { values, equationCount } = this.smooth;
    let worst = this.smooth.cones.violation();
    for (let i = 0; i < this.smooth.count; i++) {
      worst = Math.max(worst, i < equationCount ? Math.abs(values[i]) : values[i]);
    }
    let size = 0;
    for (let j = 0; j < this.smooth.program.firstHeight; j++) size += Math.abs(this.z[j]);
    return worst - ROW_ROUNDING * size;
  }

  /** The point, with columns that have all but reached a bound put on it. */
  private snapped(): Float64Array {
    const { lower, upper } = this.smooth.program;
    return this.z.map((value, j) =>
      value - lower[j] < FINE_FEASIBILITY
        ? lower[j]
        : upper[j] - value < FINE_FEASIBILITY
        ? upper[j]
        : value
    );
  }

  /** μ, after a share of the last step. */
  private meanProduct([primal, dual]: number[]): number {
    const {
      slacks,
      multipliers,
      slackSteps,
      multiplierSteps,
      smooth: { equationCount, firstSide, cones },
    } = this;
    let total = cones.complementarity(primal, dual);
    for (let i = firstSide; i < slacks.length; i++) {
      total += (slacks[i] + primal * slackSteps[i]) * (multipliers[i] + dual * multiplierSteps[i]);
    }
    return total / (slacks.length - equationCount);
  }

  private factor(): Task<void> {
    const {
      n,
      slacks,
      multipliers,
      columns,
      system: { diagonal },
      descent,
      smooth: {
        count,
        equationCount,
        firstSide,
        starts,
        ids,
        coefficients,
        cones,
        program: { cost },
      },
    } = this;
    // The gradient is read first, since the scaling of the cones overwrites their planes.
    for (let j = 0; j < n; j++) descent[j] = -cost[j];
    for (let i = 0; i < count; i++) {
      for (let e = starts[i]; e < starts[i + 1]; e++) {
        descent[ids[e]] -= multipliers[i] * coefficients[e];
      }
    }
    cones.writeScaling(diagonal.subarray(n));
    diagonal.fill(0, 0, n + equationCount).fill(-1, n + count);
    for (let i = firstSide; i < count; i++) diagonal[n + i] = -slacks[i] / multipliers[i];
    for (let i = count; i < slacks.length; i++) {
      diagonal[columns[i - count]] += multipliers[i] / slacks[i];
    }
    // A loose height follows its curve, so neither it nor its multiplier takes part in the step.
    for (const { constraint, column } of [...this.loose, ...this.looseCones.values()]) {
      diagonal[column] = 1;
      diagonal[n + constraint] = -IMMOVABLE;
    }
    return this.system.factor();
  }

  /** The Newton step towards the products in `targets`. Returns the shares of it, up to 1, that keep the slacks and the multipliers positive. */
  private solveStep(): [primal: number, dual: number] {
    const {
      n,
      rhs,
      step,
      slacks,
      multipliers,
      slackSteps,
      multiplierSteps,
      targets,
      columns,
      signs,
    } = this;
    const { count, firstSide, values, starts, ids, coefficients, cones } = this.smooth;
    rhs.set(this.descent);
    for (let i = 0; i < count; i++) {
      rhs[n + i] = -values[i] - (i < firstSide ? 0 : targets[i] / multipliers[i]);
    }
    for (let i = count; i < slacks.length; i++) {
      rhs[columns[i - count]] -= signs[i - count] * targets[i] / slacks[i];
    }
    for (let i = count; i < values.length; i++) rhs[n + i] = -values[i];
    cones.writeRightSide(rhs.subarray(n));
    this.system.solve(rhs, step);
    // A loose cone's row was left out of the system, and gives the step of its height.
    for (const { constraint: i, column, scale } of this.looseCones.values()) {
      let excess = -rhs[n + i];
      for (let e = starts[i]; e < starts[i + 1]; e++) excess += coefficients[e] * step[ids[e]];
      step[column] += scale * excess;
    }
    let [primal, dual] = cones.readStep(step, step.subarray(n)).map((rate) => Math.max(rate, 1));
    for (let i = 0; i < slacks.length; i++) {
      if (i < count) {
        multiplierSteps[i] = step[n + i];
        if (i < firstSide) continue;
        slackSteps[i] = (targets[i] - slacks[i] * multiplierSteps[i]) / multipliers[i] - slacks[i];
      } else {
        slackSteps[i] = -signs[i - count] * step[columns[i - count]];
        multiplierSteps[i] = (targets[i] - multipliers[i] * slackSteps[i]) / slacks[i] -
          multipliers[i];
      }
      if (-slackSteps[i] > primal * slacks[i]) primal = -slackSteps[i] / slacks[i];
      if (-multiplierSteps[i] > dual * multipliers[i]) dual = -multiplierSteps[i] / multipliers[i];
    }
    // Unequal shares leave a curve's gradient off by a part of the step, and near an apex steps shrink slowly.
    if (cones.count && cones.count < this.smooth.constraintOf.size) {
      primal = dual = Math.max(primal, dual);
    }
    return [1 / primal, 1 / dual];
  }

  private advance([share, dual]: number[]): void {
    const { smooth, z, step, slacks, multipliers } = this;
    const target = z.slice();
    for (let j = 0; j < z.length; j++) {
      target[j] += step[j];
      z[j] += share * step[j];
    }
    smooth.follow(target, share, z);
    smooth.cones.advance(share, dual);
    for (let i = 0; i < slacks.length; i++) {
      slacks[i] += share * this.slackSteps[i];
      multipliers[i] += dual * this.multiplierSteps[i];
    }
  }
}
