/**
 * Reliability branching (Achterberg, Koch and Martin, 2005). A fractional column's score is the
 * product of the gains in the dual bound that its pseudocosts predict for its two children. Where the
 * pseudocosts rest on too few observations, strong branching measures the gains by a few dual
 * simplex pivots. Scores are weighted by conflict activity, as in hybrid branching (Achterberg and
 * Berthold, 2009).
 */
import { MAX_FAILURES } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY, MIXED_GAP } from "../../base/tolerances.ts";
import { ceilIn, floorIn } from "../../problem/domain.ts";
import { Snapshot } from "../../relax/lp/snapshot.ts";
import { WorkAllowance } from "./work_allowance.ts";
import type { Workspace } from "./workspace.ts";

/** A column to branch on. */
export interface Branch {
  readonly column: number;
  /** The expected rise of the objective in each child. */
  readonly downGain: number;
  readonly upGain: number;
  /** Set if strong branching has pruned one child, with that child's certified bound. */
  readonly prunedChild?: { readonly isUp: boolean; readonly bound: number };
}

/** Chooses the branching columns of one tree. */
export class ReliabilityBrancher {
  /** Strong branching on a column succeeds if it moves the objective. On a degenerate LP it seldom does. */
  private readonly allowance: WorkAllowance;
  /** The LP's state, to which strong branching returns after each child. */
  private readonly snapshot: Snapshot;
  /** A work array: the pseudocost score of each candidate. */
  private readonly scores: Float64Array;
  /** The mean conflict activity of the current candidates. */
  private meanActivity = 0;

  /** A pseudocost is reliable after `reliability` observations. At 0 there is no strong branching. */
  constructor(private readonly workspace: Workspace, private readonly reliability: number) {
    this.allowance = new WorkAllowance(workspace);
    this.snapshot = new Snapshot(workspace.relaxation.lp);
    this.scores = new Float64Array(workspace.program.lower.length);
  }

  /** Chooses for a relaxation that has just been found fractional, and leaves the relaxation as it was. */
  *choose(): Task<Branch> {
    const { scores } = this;
    const { relaxation, columns, nogoods } = this.workspace;
    const candidates = columns.withTopPriority(relaxation.fractional);
    if (candidates.length === 1) return this.predict(candidates[0]);
    this.meanActivity = candidates.reduce((sum, j) => sum + nogoods.activities[j], 0) /
      candidates.length;
    const mayBranchStrongly = this.allowance.remaining > 0;
    const unreliable: number[] = [];
    let best = -1;
    for (let k = 0; k < candidates.length; k++) {
      const j = candidates[k];
      scores[j] = this.scoreOf(this.predict(j));
      if (mayBranchStrongly && !this.isReliable(j)) unreliable.push(j);
      else if (best < 0 || scores[j] > scores[best]) best = j;
    }
    const predicted = best < 0 ? undefined : this.predict(best);
    if (!unreliable.length) return predicted!;
    return yield* this.branchStrongly(unreliable.sort((a, b) => scores[b] - scores[a]), predicted);
  }

  private isReliable(column: number): boolean {
    const { pseudocosts } = this.workspace;
    return pseudocosts.observations(2 * column) >= this.reliability &&
      pseudocosts.observations(2 * column + 1) >= this.reliability;
  }

  /** The product of the gains. A column of many recent nogoods is likely to prune again, and scores higher. */
  private scoreOf({ column, downGain, upGain }: Branch): number {
    const { nogoods, settings } = this.workspace;
    const weight = this.meanActivity > 0
      ? settings.baseConflictWeight + nogoods.activities[column] / this.meanActivity
      : 1;
    return downGain * upGain * weight;
  }

  /** The gains that the pseudocosts predict. */
  private predict(column: number): Branch {
    const { pseudocosts, relaxation, program } = this.workspace;
    const value = relaxation.z[column];
    const domain = program.domains[column];
    return {
      column,
      downGain: pseudocosts.expectedGain(2 * column, value - floorIn(domain, value)),
      upGain: pseudocosts.expectedGain(2 * column + 1, ceilIn(domain, value) - value),
    };
  }

  /** Measures the candidates in order, until a child is pruned or the lookahead ends. Returns the best branch. */
  private *branchStrongly(candidates: number[], best: Branch | undefined): Task<Branch> {
    const { relaxation } = this.workspace;
    const { lp } = relaxation;
    // Every child starts from these factors, so they should have room for its updates.
    if (lp.lu.updateCount > lp.settings.simplex.maxUpdates / 3) lp.isStale = true;
    lp.tolerance = FEASIBILITY;
    if (lp.isStale) lp.synchronise();
    this.snapshot.take();
    const objective = relaxation.objective;
    let sinceBest = 0;
    for (const column of candidates) {
      const branch = this.measure(column, objective);
      if (branch.prunedChild) return branch;
      if (!best || this.scoreOf(branch) > this.scoreOf(best)) {
        best = branch;
        sinceBest = 0;
      } else sinceBest++;
      if (sinceBest >= MAX_FAILURES) break;
      yield;
    }
    return best!;
  }

  /** Strong branching on one column, from an LP with this objective. The pseudocosts learn from it, and then predict the gains. */
  private measure(column: number, objective: number): Branch {
    const { workspace } = this;
    const { pseudocosts, relaxation, cutoff, program } = workspace;
    const value = relaxation.z[column];
    const domain = program.domains[column];
    const startWork = workspace.work;
    let prunedChild: Branch["prunedChild"];
    let hasMoved = false;
    for (const isUp of [true, false]) {
      const newBound = isUp ? ceilIn(domain, value) : floorIn(domain, value);
      const { estimate, bound } = isUp
        ? this.solveChild(column, newBound, Infinity)
        : this.solveChild(column, -Infinity, newBound);
      const gain = Math.min(estimate, cutoff) - objective;
      pseudocosts.update(column, newBound - value, gain);
      hasMoved ||= gain > MIXED_GAP * Math.abs(objective);
      if (bound >= cutoff) {
        prunedChild = { isUp, bound };
        break;
      }
    }
    this.allowance.record(workspace.work - startWork, hasMoved);
    return { ...this.predict(column), prunedChild };
  }

  /** Propagates one child and pivots a few times, and then undoes both. Only the `bound` is certified. */
  private solveChild(
    column: number,
    lower: number,
    upper: number,
  ): { estimate: number; bound: number } {
    const { workspace } = this;
    const { box, relaxation, cutoff, settings } = workspace;
    const mark = box.trail.length;
    let estimate = Infinity;
    let bound = Infinity;
    if (workspace.narrow(column, lower, upper)) {
      relaxation.setBounds(box);
      const value = relaxation.lp.probe(
        relaxation.toLpUnits(cutoff),
        settings.strongBranchingPivots,
      );
      estimate = relaxation.toObjectiveUnits(value);
      bound = relaxation.toObjectiveUnits(relaxation.lp.bound);
      if (bound >= cutoff) workspace.learnNogood();
    }
    box.undo(mark);
    relaxation.setBounds(box);
    this.snapshot.restore();
    return { estimate, bound };
  }
}
