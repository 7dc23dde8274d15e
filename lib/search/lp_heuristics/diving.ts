/**
 * Diving (Berthold, 2006): round one column, propagate, solve the LP again, and go on until the
 * point is whole. At a dead end, the conflict shows which rounding to take back. A dive that is cut
 * short gives nothing, so one that falls behind its budget rounds several columns at once.
 */
import { pointOf } from "../../problem/program.ts";
import type { Task } from "../../base/task.ts";
import { ceilIn, floorIn } from "../../problem/domain.ts";
import type { Effort, Verdict } from "../../relax/polyhedral/relaxation.ts";
import { offerOrMend } from "../node/leaves.ts";
import type { Workspace } from "../node/workspace.ts";
import { type Heuristic, SLOW_ROOT } from "./heuristic.ts";

/** The score of rounding a column that lies `share` of the way up to its next value, and the way. The least goes first. */
type Rule = (j: number, share: number) => [score: number, isUp: boolean];

/** A column, the values on either side of it, and the way that it goes. */
interface Rounding {
  readonly j: number;
  readonly down: number;
  readonly up: number;
  readonly isUp: boolean;
  readonly score: number;
  /** The length of the trail before it was made. */
  mark: number;
}

const DIVE_EFFORT: Effort = {
  leastRounds: 0,
  mostRounds: 1,
  needsNoBound: true,
  tolerance: 0.01,
  leastGain: 0.05,
};
/** A dive ends after so many LPs that reach the cutoff, or with none, so many in a row that have got no deeper. */
const MOST_DEAD_ENDS = 2;
const MOST_IN_VAIN = 10;
/** A dive aims to end within this share of its budget, and rounds at most this share of the fractional columns at once. */
const PACE = 0.7;
const LARGEST_BATCH = 0.2;

export class Diver implements Heuristic {
  readonly name = "diving";
  readonly rootRuns = 2;
  readonly share: number;
  readonly usesLp = true;
  private count = 0;
  private readonly rules: Rule[];
  private guide?: Float64Array;

  constructor(private readonly workspace: Workspace, private readonly isHurried = false) {
    const { locks: [downLocks, upLocks], pseudocosts, relaxation } = workspace;
    this.share = workspace.program.settings.tree.divingShare;
    const byPseudocost: Rule = (j, share) => {
      const down = pseudocosts.expectedRise(2 * j, share);
      const up = pseudocosts.expectedRise(2 * j + 1, 1 - share);
      return [Math.min(down / up, up / down), up < down];
    };
    // Switching something on usually settles much else.
    const upwards: Rule = (_, share) => [1 - share, true];
    this.rules = [
      (_, share) => [Math.min(share, 1 - share), share > 0.5],
      upwards,
      byPseudocost,
      (j, share) => {
        const isUp = upLocks[j] === downLocks[j] ? share > 0.5 : upLocks[j] < downLocks[j];
        return [isUp ? upLocks[j] + 1 - share : downLocks[j] + share, isUp];
      },
      (j, share) => {
        if (!this.guide || Number.isNaN(this.guide[j])) {
          return [-Math.min(share, 1 - share), share > 0.5];
        }
        const isUp = this.guide[j] > relaxation.z[j];
        return [isUp ? 1 - share : share, isUp];
      },
    ];
  }

  get urgentRuns(): number {
    return this.rules.length;
  }

  /** Dives from a fractional point, by the next rule in turn. */
  *run(budget: number): Task<number> {
    const { workspace, workspace: { box, nogoods, relaxation, context: { incumbents } } } = this;
    const mark = box.trail.length;
    const basis = relaxation.pool.store();
    const started = workspace.work;
    // Where LPs are slow, the first dive takes the rule that needs the fewest.
    const isHurried = this.isHurried || (started > SLOW_ROOT && workspace.cutoff === Infinity);
    if (this.count === 0 && isHurried) this.count++;
    const rule = this.rules[this.count++ % this.rules.length];
    this.guide = workspace.bestChoice();
    const made: Rounding[] = [];
    let verdict: Verdict = "fractional";
    let deadEnds = 0;
    let inVain = 0;
    let peak = 0;
    let fewest = Infinity;
    for (let learnt = nogoods.count; verdict !== "whole"; yield) {
      const spent = (workspace.work - started) / budget;
      if (spent > 1 || deadEnds > MOST_DEAD_ENDS || inVain > MOST_IN_VAIN) break;
      let next: Rounding[] | undefined;
      if (verdict === "fractional") {
        const { length } = relaxation.fractional;
        peak = Math.max(peak, length);
        if (length < fewest) [fewest, inVain] = [length, 0];
        const behind = length - peak * (1 - spent / PACE);
        next = this.choose(rule, Math.floor(Math.min(behind, LARGEST_BATCH * length)));
      } else if (nogoods.count > learnt) next = this.backjump(made);
      if (!next) break;
      learnt = nogoods.count;
      if (!this.round(next, made)) verdict = "closed";
      else if ((verdict = yield* workspace.relax(DIVE_EFFORT)) !== "fractional") {
        deadEnds += Number(workspace.cutoff < Infinity);
        inVain++;
      }
    }
    // A local search may finish what the dive could not.
    if (verdict === "fractional") {
      incumbents.relaxed = pointOf(workspace.program, workspace.point());
    }
    const side = verdict === "whole" ? yield* offerOrMend(workspace, workspace.point()) : 0;
    box.undo(mark);
    relaxation.pool.restore(basis);
    return side;
  }

  /** Makes those roundings that are still open, and lists them in `made`. False at a dead end. */
  private round(roundings: Rounding[], made: Rounding[]): boolean {
    const { workspace, workspace: { box, nogoods } } = this;
    if (!nogoods.propagate(box.trail.length)) return false;
    for (const rounding of roundings) {
      const { j, down, up, isUp } = rounding;
      if (box.lower[j] >= up || box.upper[j] <= down) continue;
      rounding.mark = box.trail.length;
      made.push(rounding);
      if (!workspace.narrow(j, isUp ? up : -Infinity, isUp ? Infinity : down)) return false;
    }
    return true;
  }

  /**
   * Goes back to where the latest nogood rules out the rounding that was to blame. Returns the other
   * roundings that this takes back, or nothing if the dive's own start is to blame.
   */
  private backjump(made: Rounding[]): Rounding[] | undefined {
    const { box, nogoods } = this.workspace;
    const [last, lastButOne] = nogoods.places;
    const blamed = made.findLastIndex(({ mark }) => mark <= last);
    if (blamed < 0) return undefined;
    const first = made.findLastIndex(({ mark }) => mark <= lastButOne) + 1;
    const undone = made.splice(Math.min(first, blamed));
    box.undo(undone[0].mark);
    undone.splice(Math.max(0, blamed - first), 1);
    return undone;
  }

  /** So many of the best roundings by a rule. */
  private choose(rule: Rule, count: number): Rounding[] {
    const { follows, relaxation: { fractional, z }, program: { domains } } = this.workspace;
    const leading = fractional.filter((j) => !follows[j]);
    const all = (leading.length ? leading : fractional).map((j): Rounding => {
      const down = floorIn(domains[j], z[j]);
      const up = ceilIn(domains[j], z[j]);
      const [score, isUp] = rule(j, (z[j] - down) / (up - down));
      return { j, down, up, isUp, score, mark: 0 };
    });
    return count > 1
      ? all.sort((a, b) => a.score - b.score).slice(0, count)
      : [all.reduce((best, own) => own.score < best.score ? own : best)];
  }
}
