/**
 * Reliability branching (Achterberg, Koch and Martin, 2005). Columns are ranked by the product of
 * the rises that their pseudocosts expect on each side. One with too little experience is tried
 * first, by a few pivots on each side.
 */
import type { Task } from "../../base/task.ts";
import { FEASIBILITY, MIXED_GAP, SIZE_FLOOR } from "../../base/tolerances.ts";
import { ceilIn, floorIn } from "../../problem/domain.ts";
import { MOST_UPDATES } from "../../relax/lp/basis.ts";
import { Snapshot } from "../../relax/lp/snapshot.ts";
import type { Workspace } from "../node/workspace.ts";

export interface Branch {
  readonly column: number;
  /** The rise expected on each side. */
  readonly down: number;
  readonly up: number;
  /** Set if a trial closed one side, with this bound. */
  readonly closed?: { readonly isUp: boolean; readonly bound: number };
}

/** What a column that no nogood has needed weighs, beside the 1 more of an average one. */
const LEAST_WEIGHT = 0.1;
/** Trials end after this many in a row that do not beat the best. */
const LOOKAHEAD = 6;
const MOST_PIVOTS = 25;
/** Past an allowance for the top of the tree, trials may take this share of all work. */
const FREE_WORK = 2e7;
const WORK_SHARE = 0.3;
/** The share shrinks with the rate of trials that move the bound. It starts as if so many had. */
const FIRST_TRIALS = 5;

export class ReliabilityBrancher {
  private work = 0;
  /** The columns tried, and those of them that moved the bound. On a degenerate LP few do. */
  private trials = 0;
  private telling = 0;
  private readonly snapshot: Snapshot;
  private readonly scores: Float64Array;

  constructor(
    private readonly workspace: Workspace,
    /** A pseudocost is trusted after this many observations. */
    private readonly reliable: number,
  ) {
    this.snapshot = new Snapshot(workspace.relaxation.lp);
    this.scores = new Float64Array(workspace.program.lower.length);
  }

  /** For a relaxation that has just been found fractional. It is left as it was. */
  *choose(): Task<Branch> {
    const { workspace, scores, workspace: { relaxation, pseudocosts } } = this;
    const first = workspace.firstChoices.size
      ? relaxation.fractional.filter((j) => workspace.firstChoices.has(j))
      : [];
    const candidates = first.length ? first : relaxation.fractional;
    const rate = (this.telling + FIRST_TRIALS) / (this.trials + FIRST_TRIALS);
    const mayTry = this.work < FREE_WORK + WORK_SHARE * rate ** 2 * workspace.work;
    const usual = candidates.reduce((sum, j) => sum + workspace.nogoods.activities[j], 0) /
      candidates.length;
    const untried: number[] = [];
    let best = -1;
    let most = -1;
    for (let k = 0; k < candidates.length; k++) {
      const j = candidates[k];
      const { down, up } = this.expect(j);
      scores[j] = down * up * this.weightOf(j, usual);
      if (
        mayTry &&
        Math.min(pseudocosts.experience(2 * j), pseudocosts.experience(2 * j + 1)) < this.reliable
      ) untried.push(j);
      else if (best < 0 || scores[j] > most) {
        best = j;
        most = scores[j];
      }
    }
    if (!untried.length || candidates.length === 1) {
      return this.expect(best < 0 ? candidates[0] : best);
    }
    let branch = best < 0 ? undefined : this.expect(best);
    const started = workspace.work;
    if (relaxation.lp.lu.updateCount > MOST_UPDATES / 3) relaxation.lp.isStale = true;
    relaxation.lp.tolerance = FEASIBILITY;
    if (relaxation.lp.isStale) relaxation.lp.begin();
    this.snapshot.take();
    const level = relaxation.level;
    let misses = 0;
    for (const j of untried.sort((a, b) => scores[b] - scores[a])) {
      const tried = this.tryBoth(j, level);
      const score = tried.down * tried.up * this.weightOf(j, usual);
      if (!branch || tried.closed || score > most) [branch, most, misses] = [tried, score, 0];
      if (tried.closed || ++misses > LOOKAHEAD) break;
      yield;
    }
    this.work += workspace.work - started;
    return branch!;
  }

  /** A column that recent nogoods have needed is likely to close nodes again. */
  private weightOf(j: number, usual: number): number {
    return usual > 0 ? LEAST_WEIGHT + this.workspace.nogoods.activities[j] / usual : 1;
  }

  private expect(column: number): Branch {
    const { pseudocosts, relaxation: { z }, program: { domains } } = this.workspace;
    return {
      column,
      down: pseudocosts.expectedRise(2 * column, z[column] - floorIn(domains[column], z[column])),
      up: pseudocosts.expectedRise(2 * column + 1, ceilIn(domains[column], z[column]) - z[column]),
    };
  }

  private tryBoth(column: number, level: number): Branch {
    const { box, pseudocosts, relaxation, relaxation: { lp }, cutoff, program: { domains } } =
      this.workspace;
    const at = relaxation.z[column];
    const rises = [0, 0];
    const tellingBefore = this.telling;
    this.trials++;
    for (const isUp of [true, false]) {
      const value = isUp ? ceilIn(domains[column], at) : floorIn(domains[column], at);
      const mark = box.trail.length;
      let estimate = Infinity;
      let bound = Infinity;
      if (this.workspace.narrow(column, isUp ? value : -Infinity, isUp ? Infinity : value)) {
        relaxation.narrowTo(box);
        estimate = relaxation.inObjective(lp.probe(relaxation.inLp(cutoff), MOST_PIVOTS));
        bound = relaxation.inObjective(lp.bound);
        if (bound >= cutoff) this.workspace.learnNogood();
      }
      box.undo(mark);
      relaxation.narrowTo(box);
      this.snapshot.restore();
      const rise = Math.min(estimate, cutoff) - level;
      pseudocosts.learn(column, value - at, rise);
      if (rise > MIXED_GAP * Math.abs(level)) this.telling = tellingBefore + 1;
      if (bound >= cutoff) return { column, down: 0, up: 0, closed: { isUp, bound } };
      rises[Number(isUp)] = Math.max(rise || 0, 0) +
        SIZE_FLOOR * pseudocosts.usualRate * Math.abs(value - at);
    }
    return { column, down: rises[0], up: rises[1] };
  }
}
