import { isIndicatorHandler } from "../../constraints/indicator.ts";
import { done, type Task } from "../../base/task.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { Incumbents } from "../../incumbents/incumbents.ts";
import type { Problem } from "../../problem/problem.ts";
import { Trace } from "../../problem/record/trace.ts";
import { linearRow } from "../../presolve/rows/rows.ts";
import { Selection } from "../../relax/support/selection.ts";
import { until } from "../../runtime/clock.ts";
import { solveChoice } from "../node/leaves.ts";
import type { Engine, EngineSearch, Site } from "./engine.ts";
import { SUBSET_TREE, suitsSubsetTree } from "./subset_tree.ts";

/**
 * A few of many with a linear objective and a limit on a quadratic, such as the best return at a given
 * risk. No point beats a level exactly if the least risk at that level is over the limit. So the two
 * change places, and each support that stays within the limit raises the level.
 */

/** The work that it gets alone. It has no bound to show until it ends. */
const HEAD_START = 5e8;

export const RISK_LIMIT: Engine = {
  name: "risk limit",
  takes: isIndicatorHandler,
  delay: ({ problem, problem: { cost, nonlinear }, free, brief, context: { incumbents } }) =>
    nonlinear.length === 1 && isLinear(cost.sum) &&
      free.length >= problem.settings.engines.minSelectionSize &&
      !brief.isCore &&
      incumbents.goal.count === 1 && !incumbents.logic?.edges.length
      ? 0
      : Infinity,
  start(site) {
    const selection = Selection.of(turned(site.problem, 0));
    return done(selection?.isWhole && suitsSubsetTree(selection) ? new RiskLimit(site) : undefined);
  },
};

/** The least risk among the points whose objective is at most a level. */
function turned(problem: Problem, level: number): Problem {
  const { nonlinear: [risk], cost, rows } = problem;
  return {
    ...problem,
    objective: risk.sum,
    offset: 0,
    cost: risk,
    nonlinear: [],
    rows: level < Infinity ? [...rows, linearRow(cost.sum, -Infinity, level)] : rows,
    conditions: [],
    postsolve: undefined,
    floor: undefined,
    levels: undefined,
    ceiling: undefined,
  };
}

/** Only notes the first point that is within the limit. */
class Witness extends Incumbents {
  found?: Float64Array;
  override cutoff = 0;
  override proven = 0;

  override offer(x: Float64Array): number {
    const risk = this.checker.value(x);
    if (risk < 0) this.found ??= x.slice();
    return risk;
  }
}

class RiskLimit implements EngineSearch {
  readonly note = "the least risk at each level of the objective";
  readonly isSeekingPoint = true;
  readonly headStart = HEAD_START;
  work = 0;
  hasGivenUp = false;
  private bound = -Infinity;

  constructor(private readonly site: Site) {}

  *run(): Task<void> {
    const { context, context: { incumbents, trace }, searchOf } = this.site;
    for (;;) {
      const { cutoff } = incumbents;
      const started = this.work;
      const problem = turned(context.problem, cutoff);
      const witness = new Witness(problem, { count: 1 });
      const side = { problem, incumbents: witness, trace: new Trace(1) };
      const search = searchOf(side, { engines: [SUBSET_TREE] });
      const isDone = yield* until(search.run(), () => {
        this.work = started + search.work;
        return witness.found !== undefined || incumbents.cutoff < cutoff;
      });
      trace.addCounts(side.trace.stats);
      if (witness.found) {
        incumbents.offer(witness.found);
        this.work += (yield* solveChoice(context, witness.found))?.work ?? 0;
      } else if (isDone && !search.hasGivenUp) {
        this.bound = Infinity;
        return incumbents.dualBound.recordPruned(cutoff);
      }
      if (!(incumbents.cutoff < cutoff)) return void (this.hasGivenUp = true);
    }
  }

  openBound(): number {
    return this.bound;
  }

  replace(): void {}
}
