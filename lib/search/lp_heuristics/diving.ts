/**
 * Diving (Berthold, 2006): round one column, propagate, solve the LP again, and repeat until the
 * point is integral. At a dead end the latest rounding is reversed, and if that fails too the dive
 * ends. A dive that is cut short gives nothing, so one that falls behind its budget rounds several
 * columns at once. Successive dives take turns among the rules for choosing the column.
 */
import type { Task } from "../../base/task.ts";
import { ceilIn, floorIn } from "../../problem/domain.ts";
import {
  type Effort,
  NODE_EFFORT,
  type RelaxationStatus,
} from "../../relax/polyhedral/relaxation.ts";
import { offerOrRepair } from "../node/leaves.ts";
import type { Workspace } from "../node/workspace.ts";
import type { LpHeuristic } from "./heuristic.ts";

/** The direction in which a rule would round a column. The column with the smallest score is rounded first. */
interface Preference {
  readonly score: number;
  readonly isUp: boolean;
}

/** A diving rule. `fraction` is the column's position between its two nearest values, from 0 to 1. */
type Rule = (fraction: number, column: number, workspace: Workspace) => Preference;

/** The rounding of a column to one of the two values next to its LP value. */
interface Rounding extends Preference {
  readonly column: number;
  readonly down: number;
  readonly up: number;
}

/** A dive needs only the LP's point, so nonlinear terms get one round of tangent cuts. */
const DIVE_EFFORT: Effort = { ...NODE_EFFORT, maxRounds: 1, needsNoBound: true };

const RULES: readonly Rule[] = [upwards, towardsIncumbent, byPseudocosts];

/** The largest fraction goes up. Setting a binary to 1 usually implies much else, so this takes the fewest LPs. */
function upwards(fraction: number): Preference {
  return { score: 1 - fraction, isUp: true };
}

/** Pseudocost diving: the column whose directions differ most goes in the cheaper one. */
function byPseudocosts(fraction: number, column: number, { pseudocosts }: Workspace): Preference {
  const down = pseudocosts.expectedGain(2 * column, fraction);
  const up = pseudocosts.expectedGain(2 * column + 1, 1 - fraction);
  return { score: Math.min(down / up, up / down), isUp: up < down };
}

/** Guided diving: the shortest move towards the incumbent, or without one to the nearest value. */
function towardsIncumbent(fraction: number, column: number, workspace: Workspace): Preference {
  const target = workspace.columns.incumbentValue(column);
  const isUp = Number.isNaN(target) ? fraction > 0.5 : target > workspace.relaxation.z[column];
  return { score: isUp ? 1 - fraction : fraction, isUp };
}

/** The diving heuristic of one workspace. */
export class Diver implements LpHeuristic {
  readonly name = "diving";
  readonly usesLp = true;
  private diveCount = 0;

  constructor(private readonly workspace: Workspace) {}

  *run(budget: number): Task<number> {
    const { workspace } = this;
    const { box, relaxation } = workspace;
    const mark = box.trail.length;
    const basis = relaxation.pool.store();
    const rule = RULES[this.diveCount++ % RULES.length];
    const verdict = yield* this.dive(rule, budget);
    // A local search may finish what the dive could not.
    if (verdict === "fractional") workspace.publishPoint();
    const sideWork = verdict === "integral"
      ? yield* offerOrRepair(workspace, workspace.point())
      : 0;
    box.undo(mark);
    relaxation.pool.restore(basis);
    return sideWork;
  }

  /** Dives from a fractional LP, and leaves the workspace where the dive ended. Returns the last verdict. */
  private *dive(rule: Rule, budget: number): Task<RelaxationStatus> {
    const { workspace } = this;
    const { box, relaxation, settings } = workspace;
    const startWork = workspace.work;
    const startCount = relaxation.fractional.length;
    let verdict: RelaxationStatus = "fractional";
    while (verdict === "fractional") {
      const budgetSpent = (workspace.work - startWork) / budget;
      if (budgetSpent > 1) break;
      // On pace, the number of fractional columns falls linearly with the work.
      const excess = relaxation.fractional.length -
        startCount * (1 - budgetSpent / settings.divePace);
      const roundings = this.choose(rule, excess);
      const [first] = roundings;
      const mark = box.trail.length;
      verdict = this.roundAll(roundings) ? yield* workspace.relax(DIVE_EFFORT) : "pruned";
      if (verdict === "pruned") {
        box.undo(mark);
        if (this.round(first, !first.isUp)) verdict = yield* workspace.relax(DIVE_EFFORT);
      }
      yield;
    }
    return verdict;
  }

  /** Applies the roundings that propagation has not yet decided. False if that is infeasible. */
  private roundAll(roundings: Rounding[]): boolean {
    const { lower, upper } = this.workspace.box;
    return roundings.every((rounding) => {
      const { column, down, up, isUp } = rounding;
      return lower[column] >= up || upper[column] <= down || this.round(rounding, isUp);
    });
  }

  /** Rounds a column in one direction, and propagates. False if that is infeasible. */
  private round({ column, down, up }: Rounding, isUp: boolean): boolean {
    return this.workspace.narrow(column, isUp ? up : -Infinity, isUp ? Infinity : down);
  }

  /** The best `count` roundings by a rule, and at least one. Dependent columns are rounded last. */
  private choose(rule: Rule, count: number): Rounding[] {
    const { workspace } = this;
    const { fractional, z } = workspace.relaxation;
    const { domains } = workspace.program;
    const independent = fractional.filter((j) => !workspace.columns.isDependent[j]);
    const roundings = (independent.length ? independent : fractional).map((column): Rounding => {
      const down = floorIn(domains[column], z[column]);
      const up = ceilIn(domains[column], z[column]);
      const { score, isUp } = rule((z[column] - down) / (up - down), column, workspace);
      return { column, down, up, isUp, score };
    });
    return roundings.sort((a, b) => a.score - b.score).slice(0, Math.max(1, count));
  }
}
