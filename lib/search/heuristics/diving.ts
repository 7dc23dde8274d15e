/**
 * Diving (Berthold, 2006): round one column, propagate, solve the LP again, and go on until the
 * point is whole. A dead end tries the other side of the last rounding, a few times.
 */
import type { Task } from "../../base/task.ts";
import { ceilIn, floorIn } from "../../problem/domain.ts";
import { locksOf } from "../../reduce/presolve/redundancy.ts";
import type { Effort, Verdict } from "../../relax/cuts/relaxation.ts";
import { offerOrMend } from "../node/leaves.ts";
import type { Workspace } from "../node/workspace.ts";
import { type Heuristic, SLOW_ROOT } from "./heuristic.ts";

/** The score of rounding a column that lies `share` of the way up to its next value, and the way. The least goes first. */
type Rule = (j: number, share: number) => [score: number, isUp: boolean];

const DIVE_EFFORT: Effort = {
  leastRounds: 0,
  mostRounds: 1,
  tolerance: 0.01,
  leastGain: 0.05,
};
const [MOST_BACKTRACKS, BACKTRACKS_WITH_POINT] = [10, 2];

export class Diver implements Heuristic {
  readonly name = "diving";
  readonly rootRuns = 2;
  readonly share = 0.05;
  readonly usesLp = true;
  private count = 0;
  private readonly rules: Rule[];
  private guide?: Float64Array;

  constructor(private readonly workspace: Workspace) {
    const { program, pseudocosts, relaxation } = workspace;
    const [downLocks, upLocks] = locksOf(program);
    const byPseudocost: Rule = (j, share) => {
      const [down, up] = [
        pseudocosts.expectedRise(2 * j, share),
        pseudocosts.expectedRise(2 * j + 1, 1 - share),
      ];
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
    const { workspace, workspace: { box, relaxation, context: { incumbents } } } = this;
    const [mark, basis, started] = [box.trail.length, relaxation.pool.store(), workspace.work];
    // Where LPs are slow, the first dive takes the rule that needs the fewest.
    if (this.count === 0 && started > SLOW_ROOT && workspace.cutoff === Infinity) this.count++;
    const rule = this.rules[this.count++ % this.rules.length];
    this.guide = workspace.bestChoice();
    // For each rounding: the trail before it, and the other side.
    const turns: [mark: number, j: number, low: number, high: number][] = [];
    let verdict: Verdict = "fractional";
    for (let backtracks = 0; verdict !== "whole" && workspace.work < started + budget; yield) {
      let holds: boolean;
      if (verdict === "fractional") {
        const [j, isUp] = this.choose(rule);
        const domain = workspace.program.domains[j];
        const [down, up] = [floorIn(domain, relaxation.z[j]), ceilIn(domain, relaxation.z[j])];
        turns.push(
          isUp ? [box.trail.length, j, -Infinity, down] : [box.trail.length, j, up, Infinity],
        );
        holds = workspace.narrow(j, isUp ? up : -Infinity, isUp ? Infinity : down);
      } else {
        if (
          !turns.length ||
          backtracks++ >= (incumbents.best ? BACKTRACKS_WITH_POINT : MOST_BACKTRACKS)
        ) {
          break;
        }
        const [before, j, low, high] = turns.pop()!;
        box.undo(before);
        holds = workspace.narrow(j, low, high);
      }
      verdict = holds ? yield* workspace.relax(DIVE_EFFORT) : "closed";
    }
    // A local search may finish what the dive could not.
    if (verdict === "fractional") incumbents.relaxed = workspace.program.pointOf(workspace.point());
    const side = verdict === "whole" ? yield* offerOrMend(workspace, workspace.point()) : 0;
    box.undo(mark);
    relaxation.pool.restore(basis);
    return side;
  }

  private choose(rule: Rule): [column: number, isUp: boolean] {
    const { relaxation: { fractional, z }, program: { domains } } = this.workspace;
    let [best, least, goesUp] = [-1, Infinity, false];
    const { follows } = this.workspace;
    const hasOthers = fractional.some((j) => !follows[j]);
    for (const j of fractional) {
      if (hasOthers && follows[j]) continue;
      const down = floorIn(domains[j], z[j]);
      const [score, isUp] = rule(j, (z[j] - down) / (ceilIn(domains[j], z[j]) - down));
      if (best < 0 || score < least) [best, least, goesUp] = [j, score, isUp];
    }
    return [best, goesUp];
  }
}
