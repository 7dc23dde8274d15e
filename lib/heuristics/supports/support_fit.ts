/**
 * Finds a good point on one support of a subset selection, for the swaps. Squares are solved as one
 * QP, and any other loss by Newton's method. Discrete values are then chosen by a short branch and
 * bound on the quadratic model at that minimum.
 */
import type { Task } from "../../base/task.ts";
import { CONVERGED, INTEGRALITY } from "../../base/tolerances.ts";
import { ceilIn, floorIn, isDiscrete, nearestIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { lossOf } from "../../relax/loss/loss.ts";
import { NewtonFit } from "../../relax/loss/newton_fit.ts";
import type { Quadratic, Selection } from "../../relax/support/selection.ts";
import { SupportQp } from "../../relax/support/support_qp.ts";

/** The outcome for one support. Values are by the selection's index, and 0 outside the support. */
export interface Fitted {
  readonly support: readonly number[];
  /** With fixed costs. It is Infinity if no feasible point was found. */
  readonly objective: number;
  readonly values: Float64Array;
  /** The minimum with the discrete variables relaxed. */
  readonly relaxed: { readonly objective: number; readonly values: Float64Array };
}

export class SupportFit {
  /** The objective, or its Taylor model, with the QP solver that works on it. */
  readonly model: Quadratic;
  readonly qp: SupportQp;

  static *of(selection: Selection): Task<SupportFit> {
    if (!selection.lossTerms.length) return new SupportFit(selection);
    return new SupportFit(selection, new NewtonFit(selection, yield* lossOf(selection)));
  }

  private constructor(private readonly selection: Selection, private readonly newton?: NewtonFit) {
    this.model = newton?.model ?? selection;
    this.qp = newton?.qp ?? new SupportQp(selection);
  }

  /** Fits a support, starting from `near`. Undefined as soon as it seems unable to beat `target`. */
  *solve(support: readonly number[], near: Float64Array, target: number): Task<Fitted | undefined> {
    const { selection } = this;
    const relaxed = yield* this.minimise(support, selection, near, target);
    if (target < Infinity && !(relaxed.objective < target)) return undefined;
    let best = relaxed;
    if (selection.hasDiscrete && relaxed.objective < Infinity) {
      const ranges = this.roundedRanges(support);
      best = ranges
        ? yield* this.minimise(support, ranges, relaxed.values, target)
        : { ...relaxed, objective: Infinity };
    }
    return best.objective < target || target === Infinity
      ? { ...best, support, relaxed }
      : undefined;
  }

  /** Makes `model` and `qp` describe a fit's relaxed minimum, in every index of the selection. */
  *expandAt({ support, relaxed }: Fitted): Task<void> {
    const { newton, selection } = this;
    if (newton) {
      newton.start(support, selection, relaxed.values);
      newton.point.raiseCurvatures(Number(newton.point.loss.kinkCount > 0));
      yield* newton.model.expand(support, true);
    }
    this.qp.solve(support);
  }

  private *minimise(
    support: readonly number[],
    ranges: Region,
    near: Float64Array,
    target: number,
  ): Task<Fitted["relaxed"]> {
    const { newton, selection, qp } = this;
    if (!newton) {
      const objective = qp.solve(support, ranges);
      const values = new Float64Array(selection.size);
      support.forEach((j, k) => values[j] = qp.values[k]);
      return { objective: objective < Infinity ? objective : Infinity, values };
    }
    const paid = support.reduce((sum, j) => sum + selection.fixedCosts[j], 0);
    const { point } = newton;
    newton.start(support, ranges, near);
    let isFeasible = false;
    for (let steps = 0; steps < selection.problem.settings.newton.maxIterations; steps++) {
      const outcome = yield* newton.step(support, ranges);
      isFeasible = outcome === "moved" || outcome === "stalled";
      // Newton's method gains less in all later steps together than in its last.
      const isHopeless = point.exactValue + paid - 2 * newton.decrement > target;
      const hasConverged = newton.decrement ** 2 < CONVERGED * newton.value ** 2;
      if (outcome !== "moved" || isHopeless || hasConverged) break;
    }
    return { objective: isFeasible ? point.exactValue + paid : Infinity, values: point.w.slice() };
  }

  /**
   * The selection's ranges with the support's discrete variables fixed, at the best values for the
   * model that a depth-first search finds within its nodes. Undefined if it finds none.
   */
  private roundedRanges(support: readonly number[]): Region | undefined {
    const { selection, qp } = this;
    const { domains, settings } = selection.problem;
    const lower = selection.lower.slice();
    const upper = selection.upper.slice();
    const domainOf = (j: number) => domains[selection.variables[j]];
    let nodesLeft = settings.subsets.roundingNodes * support.length;
    let bestObjective = Infinity;
    let bestValues: Float64Array | undefined;
    const search = (): void => {
      const objective = nodesLeft-- > 0 ? qp.solve(support, { lower, upper }) : Infinity;
      if (!(objective < bestObjective)) return;
      // The variable whose rounding costs most goes first, while the others can still make up.
      let position = -1;
      let maxCost = 0;
      support.forEach((j, k) => {
        if (!isDiscrete(domainOf(j))) return;
        const distance = Math.abs(qp.values[k] - nearestIn(domainOf(j), qp.values[k]));
        const cost = distance > INTEGRALITY ? qp.curvatureOf(k) * distance ** 2 : 0;
        if (cost <= maxCost) return;
        position = k;
        maxCost = cost;
      });
      if (position < 0) {
        bestObjective = objective;
        bestValues = qp.values.slice(0, support.length);
        return;
      }
      const j = support[position];
      const value = qp.values[position];
      const nearest = nearestIn(domainOf(j), value);
      const other = (nearest < value ? ceilIn : floorIn)(domainOf(j), value);
      for (const fixed of [nearest, other]) {
        lower[j] = fixed;
        upper[j] = fixed;
        search();
      }
      lower[j] = selection.lower[j];
      upper[j] = selection.upper[j];
    };
    search();
    if (!bestValues) return undefined;
    support.forEach((j, k) => {
      if (isDiscrete(domainOf(j))) upper[j] = lower[j] = nearestIn(domainOf(j), bestValues![k]);
    });
    return { lower, upper };
  }
}
