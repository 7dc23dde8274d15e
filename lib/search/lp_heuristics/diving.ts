/**
 * Diving (Berthold, 2006): round one column, propagate, solve the LP again, and repeat until the
 * point is integral. When an LP is pruned, the nogood that is learnt shows which rounding to take
 * back. A dive that is cut short gives nothing, so one that falls behind its budget rounds several
 * columns at once. Successive dives take turns among five rules for choosing the column.
 */
import { MAX_FAILURES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { ceilIn, floorIn } from "../../problem/domain.ts";
import {
  type Effort,
  NODE_EFFORT,
  type RelaxationStatus,
} from "../../relax/polyhedral/relaxation.ts";
import { offerOrRepair } from "../node/leaves.ts";
import type { Workspace } from "../node/workspace.ts";
import { isSlow, type LpHeuristic } from "./heuristic.ts";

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
  /** The length of the propagator's trail before the rounding was applied. */
  mark: number;
}

/** A dive needs only the LP's point, so nonlinear terms get one round of tangent cuts. */
const DIVE_EFFORT: Effort = { ...NODE_EFFORT, maxRounds: 1, needsNoBound: true };

const RULES: readonly Rule[] = [byFraction, upwards, byPseudocosts, byLocks, towardsIncumbent];

/** Fractional diving: the column nearest to a value goes to that value. */
function byFraction(fraction: number): Preference {
  return { score: Math.min(fraction, 1 - fraction), isUp: fraction > 0.5 };
}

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

/** Coefficient diving: the rounding that can violate the fewest rows, and of those the shortest. */
function byLocks(fraction: number, column: number, { columns }: Workspace): Preference {
  const down = columns.downLocks[column];
  const up = columns.upLocks[column];
  const isUp = up === down ? fraction > 0.5 : up < down;
  return { score: isUp ? up + 1 - fraction : down + fraction, isUp };
}

/** Guided diving: the shortest move towards the incumbent. With no incumbent, the most fractional column is rounded. */
function towardsIncumbent(fraction: number, column: number, workspace: Workspace): Preference {
  const target = workspace.columns.incumbentValues()?.[column] ?? NaN;
  if (Number.isNaN(target)) {
    return { score: -Math.min(fraction, 1 - fraction), isUp: fraction > 0.5 };
  }
  const isUp = target > workspace.relaxation.z[column];
  return { score: isUp ? 1 - fraction : fraction, isUp };
}

/** The diving heuristic of one workspace. */
export class Diver implements LpHeuristic {
  readonly name = "diving";
  readonly rootRuns = 2;
  readonly urgentRuns: number = RULES.length;
  readonly share: number;
  readonly usesLp = true;
  /** The index in `RULES` of the next dive's rule. */
  private nextRule = 0;
  private hasDived = false;

  /** `isHurried` says that LPs are slow, as they are also taken to be behind a slow root with no incumbent. */
  constructor(private readonly workspace: Workspace, private readonly isHurried = false) {
    this.share = workspace.settings.heuristicShare;
  }

  *run(budget: number): Task<number> {
    const { workspace } = this;
    const { box, relaxation } = workspace;
    const mark = box.trail.length;
    const basis = relaxation.pool.store();
    const verdict = yield* this.dive(this.takeRule(), budget);
    // A local search may finish what the dive could not.
    if (verdict === "fractional") workspace.publishPoint();
    const sideWork = verdict === "integral"
      ? yield* offerOrRepair(workspace, workspace.point())
      : 0;
    box.undo(mark);
    relaxation.pool.restore(basis);
    return sideWork;
  }

  /** The next rule in turn. If LPs are slow, the turns start from the rule that takes the fewest. */
  private takeRule(): Rule {
    const { cutoff } = this.workspace;
    const isHurried = this.isHurried || (isSlow(this.workspace) && cutoff === Infinity);
    const index = isHurried && !this.hasDived ? RULES.indexOf(upwards) : this.nextRule;
    this.hasDived = true;
    this.nextRule = (index + 1) % RULES.length;
    return RULES[index];
  }

  /** Dives from a fractional LP, and leaves the workspace where the dive ended. Returns the last verdict. */
  private *dive(rule: Rule, budget: number): Task<RelaxationStatus> {
    const { workspace } = this;
    const { nogoods, relaxation, settings } = workspace;
    const startWork = workspace.work;
    const applied: Rounding[] = [];
    let verdict: RelaxationStatus = "fractional";
    let nogoodCount = nogoods.count;
    let backtracks = 0;
    let stalls = 0;
    let maxFractional = 0;
    let minFractional = Infinity;
    while (verdict !== "integral") {
      const budgetSpent = (workspace.work - startWork) / budget;
      if (budgetSpent > 1) break;
      if (backtracks > settings.maxDiveBacktracks || stalls > MAX_FAILURES) break;
      let next: Rounding[] | undefined;
      if (verdict === "fractional") {
        const count = relaxation.fractional.length;
        if (count < minFractional) stalls = 0;
        minFractional = Math.min(minFractional, count);
        maxFractional = Math.max(maxFractional, count);
        // On pace, the number of fractional columns falls linearly with the work.
        const excess = count - maxFractional * (1 - budgetSpent / settings.divePace);
        next = this.choose(rule, Math.floor(Math.min(excess, settings.maxDiveBatch * count)));
      } else if (nogoods.count > nogoodCount) {
        next = this.backjump(applied);
      }
      if (!next) break;
      nogoodCount = nogoods.count;
      const isFeasible = this.apply(next, applied);
      verdict = isFeasible ? yield* workspace.relax(DIVE_EFFORT) : "pruned";
      // Failed propagation is cheap, so only pruned LPs count against the dive.
      if (isFeasible && verdict !== "fractional") {
        if (!workspace.lacksIncumbent) backtracks++;
        stalls++;
      }
      yield;
    }
    return verdict;
  }

  /** Applies the roundings that propagation has not yet decided, and appends them to `applied`. False if infeasible. */
  private apply(roundings: Rounding[], applied: Rounding[]): boolean {
    const { workspace } = this;
    const { box, nogoods } = workspace;
    // After a backjump, this lets the new nogood reverse the rounding that was to blame.
    if (!nogoods.propagate(box.trail.length)) return false;
    for (const rounding of roundings) {
      const { column, down, up, isUp } = rounding;
      if (box.lower[column] >= up || box.upper[column] <= down) continue;
      rounding.mark = box.trail.length;
      applied.push(rounding);
      if (!workspace.narrow(column, isUp ? up : -Infinity, isUp ? Infinity : down)) return false;
    }
    return true;
  }

  /**
   * Undoes roundings up to where the latest nogood rules out the one that was to blame. Returns the
   * other undone roundings, to be applied again, or undefined if the dive's starting node is to blame.
   */
  private backjump(applied: Rounding[]): Rounding[] | undefined {
    const { box, nogoods } = this.workspace;
    const { latest, secondLatest } = nogoods.positions;
    const blamed = applied.findLastIndex(({ mark }) => mark <= latest);
    if (blamed < 0) return undefined;
    const firstUnneeded = applied.findLastIndex(({ mark }) => mark <= secondLatest) + 1;
    const first = Math.min(firstUnneeded, blamed);
    const undone = applied.splice(first);
    box.undo(undone[0].mark);
    return undone.toSpliced(blamed - first, 1);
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
      return { column, down, up, isUp, score, mark: 0 };
    });
    return count > 1
      ? roundings.sort((a, b) => a.score - b.score).slice(0, count)
      : [roundings.reduce((best, next) => next.score < best.score ? next : best)];
  }
}
