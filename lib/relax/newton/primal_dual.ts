/**
 * The iterate of a primal-dual interior point method, and its predictor-corrector steps (Mehrotra,
 * 1992). Each inequality g(z) ≤ 0 and each finite bound has a slack s > 0 and a multiplier y > 0.
 * With J for the Jacobian of the constraints, Newton steps follow
 *
 *     c + J'y = 0,    g(z) + s = 0,    s·y = μ
 *
 * as μ falls to 0. `Cones` does the same for Euclidean norms, whose s and y are vectors. The Newton
 * system has an unknown for each of the n columns, and then one for each row of `SmoothProgram`.
 * Those rows are the constraints, followed by the factors of the Hessian of the Lagrangian.
 */
import { addMultiple } from "../../algebra/dense/vectors.ts";
import type { QuasiDefinite } from "../../algebra/sparse/ldl.ts";
import type { Task } from "../../base/task.ts";
import { SIZE_FLOOR } from "../../base/tolerances.ts";
import { clamp, interiorPoint } from "../../problem/domain.ts";
import { locksOf } from "../../presolve/program/columns.ts";
import type { SmoothProgram } from "./smooth_program.ts";

/** The shares of a Newton step that the primal and the dual variables take. */
export interface StepLengths {
  readonly primal: number;
  readonly dual: number;
}

/**
 * The column h of a constraint  h ≥ f(z)  that stands for a term of the objective, and that nothing
 * else holds up. The cost of h fixes the constraint's multiplier, and h simply follows f, so both
 * are left out of the Newton system, and h needs no bounds.
 */
interface ObjectiveHeight {
  readonly constraint: number;
  readonly column: number;
  /** The change in the column that lowers the constraint by 1. */
  readonly scale: number;
}

/**
 * A diagonal entry so large that its unknown gets a step of 0, and whose square is still finite.
 */
const HUGE_DIAGONAL = 1e150;

/**
 * After `start`, each iteration calls `evaluate`, `factor`, `predict` and `correctAndAdvance`. The
 * first ends with `restartAtFullStep` instead.
 */
export class PrimalDual {
  readonly z: Float64Array;
  /**
   * These five are by constraint, and then by finite bound. Equations have no slack, and cones keep
   * their own, so slacks count only from `smooth.firstInequality` on. `targets` holds the products
   * s·y at which the next step aims.
   */
  readonly multipliers: Float64Array;
  private readonly slacks: Float64Array;
  private readonly multiplierSteps: Float64Array;
  private readonly slackSteps: Float64Array;
  private readonly targets: Float64Array;
  /** By finite bound: its column, and 1 for an upper bound or -1 for a lower one. */
  readonly boundColumns: number[] = [];
  readonly boundSigns: number[] = [];
  /** The objective heights of cones, keyed by cone, and those of the other atoms. */
  private readonly coneHeights = new Map<number, ObjectiveHeight>();
  private readonly atomHeights: ObjectiveHeight[] = [];
  /** By column: −(c + J'y), without the multipliers of the bounds. */
  private readonly descent: Float64Array;
  /** The right-hand side of the Newton system, and its solution. */
  private readonly rhs: Float64Array;
  private readonly step: Float64Array;

  constructor(readonly smooth: SmoothProgram, readonly system: QuasiDefinite) {
    const { lower, upper, firstAuxiliary, cost } = smooth.program;
    const n = lower.length;
    this.z = lower.map((low, j) => interiorPoint([low, upper[j]]));
    const [downLocks, upLocks] = locksOf(smooth.program);
    const isObjectiveHeight = new Uint8Array(n);
    smooth.constraintOf.forEach((constraint, { height, unit, curve }) => {
      const j = height.ids[0];
      const coefficient = height.coefficients[0];
      if (height.ids.length !== 1 || j < firstAuxiliary || coefficient <= 0 || cost[j] <= 0) return;
      if (downLocks[j] > 1 || upLocks[j] > 0) return;
      isObjectiveHeight[j] = 1;
      const entry = { constraint, column: j, scale: unit / coefficient };
      if (curve.isEuclidean) this.coneHeights.set(constraint - smooth.equationCount, entry);
      else this.atomHeights.push(entry);
    });
    const addBound = (column: number, sign: number): void => {
      this.boundColumns.push(column);
      this.boundSigns.push(sign);
    };
    for (let j = 0; j < n; j++) {
      if (isObjectiveHeight[j]) continue;
      if (lower[j] > -Infinity) addBound(j, -1);
      if (upper[j] < Infinity) addBound(j, 1);
    }
    const count = smooth.constraintCount + this.boundColumns.length;
    this.multipliers = new Float64Array(count);
    this.slacks = new Float64Array(count);
    this.multiplierSteps = new Float64Array(count);
    this.slackSteps = new Float64Array(count);
    this.targets = new Float64Array(count);
    this.descent = new Float64Array(n);
    this.rhs = new Float64Array(system.diagonal.length);
    this.step = new Float64Array(system.diagonal.length);
  }

  /**
   * Sets the first slacks and multipliers. Returns false if a constraint is not finite at the first
   * point.
   */
  start(): boolean {
    if (!this.resetSlacks(1)) return false;
    this.centre(1, 1);
    return true;
  }

  /**
   * A start of the wrong scale would block the steps for long. The first predictor step shows the
   * right scale, so this starts again from its end, moved inside the bounds (Mehrotra, 1992).
   * Returns false as `start` does.
   */
  restartAtFullStep(): boolean {
    const { z, step, slacks, multipliers } = this;
    const { firstInequality } = this.smooth;
    const { lower, upper } = this.smooth.program;
    let overshoot = 1;
    for (let i = firstInequality; i < slacks.length; i++) {
      overshoot = Math.max(overshoot, -(slacks[i] + this.slackSteps[i]));
    }
    for (let j = 0; j < z.length; j++) {
      const margin = Math.min(overshoot, (upper[j] - lower[j]) / 4);
      z[j] = clamp(z[j] + step[j], lower[j] + margin, upper[j] - margin);
    }
    if (!this.resetSlacks(overshoot)) return false;
    let total = 0;
    for (let i = 0; i < slacks.length; i++) {
      multipliers[i] += this.multiplierSteps[i];
      if (i >= firstInequality) total += slacks[i] * Math.max(1, Math.abs(multipliers[i]));
    }
    this.centre(total / (slacks.length - firstInequality) || 1, overshoot);
    return true;
  }

  /** Linearises the constraints at the iterate. Returns false if some value is not finite. */
  evaluate(): boolean {
    const { smooth, z, slacks } = this;
    if (!smooth.evaluate(z, this.multipliers)) return false;
    // Each objective height goes its slack above its curve, which a Newton step would do only to
    // first order.
    for (const { constraint, column, scale } of this.atomHeights) {
      z[column] += scale * (smooth.values[constraint] + slacks[constraint]);
      smooth.values[constraint] = -slacks[constraint];
    }
    return true;
  }

  /** The duality gap as the method sees it: the complementarity, and the error of the tangents. */
  estimatedGap(): number {
    return this.meanProduct(0, 0) * this.slacks.length + this.smooth.linearisationError();
  }

  /** Builds the Newton system at the iterate, and factors it. */
  factor(): Task<void> {
    const { slacks, multipliers, boundColumns, descent } = this;
    const { constraintCount, equationCount, firstInequality, starts, ids, coefficients, cones } =
      this.smooth;
    const { cost } = this.smooth.program;
    const { diagonal } = this.system;
    const n = descent.length;
    // The gradient is read first, since the scaling of the cones overwrites their rows.
    for (let j = 0; j < n; j++) descent[j] = -cost[j];
    for (let i = 0; i < constraintCount; i++) {
      for (let e = starts[i]; e < starts[i + 1]; e++) {
        descent[ids[e]] -= multipliers[i] * coefficients[e];
      }
    }
    cones.writeScaling(diagonal.subarray(n));
    // Eliminating a Hessian row r, whose diagonal entry is −1, adds r·r' to the block of the
    // columns.
    diagonal.fill(0, 0, n + equationCount).fill(-1, n + constraintCount);
    for (let i = firstInequality; i < constraintCount; i++) {
      diagonal[n + i] = -slacks[i] / multipliers[i];
    }
    for (let i = constraintCount; i < slacks.length; i++) {
      diagonal[boundColumns[i - constraintCount]] += multipliers[i] / slacks[i];
    }
    for (const { constraint, column } of [...this.atomHeights, ...this.coneHeights.values()]) {
      diagonal[column] = 1;
      diagonal[n + constraint] = -HUGE_DIAGONAL;
    }
    return this.system.factor();
  }

  /** Computes the predictor step, which aims at μ = 0. Returns how much of it stays interior. */
  predict(): StepLengths {
    this.targets.fill(0);
    return this.solveStep();
  }

  /**
   * Chooses μ from the predictor's progress, corrects for its second-order term, and takes that
   * step.
   */
  correctAndAdvance(predicted: StepLengths): void {
    const { smooth, z, step, slacks, multipliers, slackSteps, multiplierSteps, targets } = this;
    const { minCentring, stepShare } = smooth.program.settings.newton;
    const mean = this.meanProduct(0, 0);
    const progress = this.meanProduct(predicted.primal, predicted.dual) / mean;
    const target = Math.max(progress ** 3, minCentring) * mean;
    for (let i = smooth.firstInequality; i < targets.length; i++) {
      targets[i] = target - slackSteps[i] * multiplierSteps[i];
    }
    smooth.cones.aimAt(target);
    const longest = this.solveStep();
    const primal = stepShare * longest.primal;
    const dual = stepShare * longest.dual;
    const fullStep = z.slice();
    addMultiple(fullStep, step, 1);
    addMultiple(z, step, primal);
    smooth.moveTangentPoints(fullStep, primal, z);
    smooth.cones.advance(primal, dual);
    addMultiple(slacks, slackSteps, primal);
    addMultiple(multipliers, multiplierSteps, dual);
  }

  /** Linearises anew at z. A bound gets its exact slack, and an inequality at least `minSlack`. */
  private resetSlacks(minSlack: number): boolean {
    const { smooth, z, slacks, boundSigns } = this;
    const { lower, upper } = smooth.program;
    smooth.resetTangentPoints(z);
    if (!smooth.evaluate(z, this.multipliers)) return false;
    for (let i = smooth.firstInequality; i < smooth.constraintCount; i++) {
      slacks[i] = Math.max(Math.abs(smooth.values[i]), minSlack);
    }
    this.boundColumns.forEach((j, k) => {
      slacks[smooth.constraintCount + k] = boundSigns[k] > 0 ? upper[j] - z[j] : z[j] - lower[j];
    });
    return true;
  }

  /**
   * Gives each slack and its multiplier the same product, at least `product`. A cone's slack starts
   * from at least `minSlack`.
   */
  private centre(product: number, minSlack: number): void {
    const { smooth, z, slacks, multipliers, coneHeights } = this;
    const { cones } = smooth;
    const { cost } = smooth.program;
    const heights = cones.start(z);
    // An objective height's cost fixes its cone's multiplier, so only a large product keeps the
    // slack inside.
    for (const [c, { column, scale }] of coneHeights) {
      product = Math.max(product, heights[c] * cost[column] * scale);
    }
    heights.forEach((height, c) => {
      const entry = coneHeights.get(c);
      const multiplier = entry
        ? cost[entry.column] * entry.scale
        : product / Math.max(height, minSlack);
      if (entry) z[entry.column] += entry.scale * (product / multiplier - cones.heightOf(c));
      cones.place(c, product / multiplier, multiplier);
    });
    for (let i = smooth.firstInequality; i < slacks.length; i++) {
      multipliers[i] = product / Math.max(slacks[i], SIZE_FLOOR);
    }
    for (const { constraint, column, scale } of this.atomHeights) {
      multipliers[constraint] = cost[column] * scale;
      slacks[constraint] = product / multipliers[constraint];
    }
  }

  /** The mean μ of the products s·y, after the given shares of the last step computed. */
  private meanProduct(primal: number, dual: number): number {
    const { smooth, slacks, multipliers, slackSteps, multiplierSteps } = this;
    let total = smooth.cones.complementarity(primal, dual);
    for (let i = smooth.firstInequality; i < slacks.length; i++) {
      total += (slacks[i] + primal * slackSteps[i]) * (multipliers[i] + dual * multiplierSteps[i]);
    }
    return total / (slacks.length - smooth.equationCount);
  }

  /**
   * Computes the Newton step towards `targets`. Returns the longest shares of it, up to 1, that
   * keep s and y positive.
   */
  private solveStep(): StepLengths {
    const { rhs, step, slacks, multipliers, slackSteps, multiplierSteps, targets } = this;
    const { boundColumns, boundSigns } = this;
    const { constraintCount, firstInequality, values, cones } = this.smooth;
    const n = this.z.length;
    rhs.set(this.descent);
    for (let i = 0; i < values.length; i++) rhs[n + i] = -values[i];
    for (let i = firstInequality; i < constraintCount; i++) {
      rhs[n + i] -= targets[i] / multipliers[i];
    }
    for (let i = constraintCount, k = 0; i < slacks.length; i++, k++) {
      rhs[boundColumns[k]] -= boundSigns[k] * targets[i] / slacks[i];
    }
    cones.writeRightSide(rhs.subarray(n));
    this.system.solve(rhs, step);
    // The row of a cone with an objective height was left out of the system, and gives that
    // height's step.
    for (const { constraint: i, column, scale } of this.coneHeights.values()) {
      step[column] += scale * (this.smooth.rowTimes(i, step) - rhs[n + i]);
    }
    // A rate is the reciprocal of a step length.
    const coneRates = cones.readStep(step, step.subarray(n));
    let primalRate = Math.max(coneRates.primal, 1);
    let dualRate = Math.max(coneRates.dual, 1);
    for (let i = 0; i < slacks.length; i++) {
      if (i < constraintCount) {
        multiplierSteps[i] = step[n + i];
        if (i < firstInequality) continue;
        slackSteps[i] = (targets[i] - slacks[i] * multiplierSteps[i]) / multipliers[i] - slacks[i];
      } else {
        const k = i - constraintCount;
        slackSteps[i] = -boundSigns[k] * step[boundColumns[k]];
        multiplierSteps[i] = (targets[i] - multipliers[i] * slackSteps[i]) / slacks[i] -
          multipliers[i];
      }
      if (-slackSteps[i] > primalRate * slacks[i]) primalRate = -slackSteps[i] / slacks[i];
      if (-multiplierSteps[i] > dualRate * multipliers[i]) {
        dualRate = -multiplierSteps[i] / multipliers[i];
      }
    }
    // Unequal lengths leave a curve's gradient off by a part of the step. Near a cone's apex steps
    // shrink too slowly for that to fade, so a program with both cones and other curves takes equal
    // ones.
    if (cones.count && cones.count < this.smooth.constraintOf.size) {
      const length = 1 / Math.max(primalRate, dualRate);
      return { primal: length, dual: length };
    }
    return { primal: 1 / primalRate, dual: 1 / dualRate };
  }
}
