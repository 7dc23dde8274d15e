/**
 * The engine for subset selection with a linear objective and one quadratic constraint, such as the
 * best return at a given risk. A point beats the cutoff only if the minimum risk among such points
 * is within the limit. So the objective and the constraint change places, which gives a problem for
 * the subset tree. Each support that it finds within the limit improves the incumbent, and when it
 * finds none the incumbent is optimal.
 */
import { isIndicatorHandler } from "../../constraints/indicator.ts";
import { done, type Task } from "../../base/task.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { Incumbents } from "../../incumbents/incumbents.ts";
import type { Problem } from "../../problem/problem.ts";
import { Trace } from "../../problem/record/trace.ts";
import { linearRow } from "../../presolve/rows/rows.ts";
import { Selection } from "../../relax/support/selection.ts";
import { runUntil } from "../../runtime/clock.ts";
import { solveWithDiscreteFixed } from "../node/leaves.ts";
import type { Engine, EngineInput, EngineSearch } from "./engine.ts";
import { SUBSET_TREE, suitsSubsetTree } from "./subset_tree.ts";

/** Goes first where the exchanged problem suits the subset tree. */
export const RISK_LIMIT: Engine = {
  name: "risk limit",
  takes: isIndicatorHandler,
  delay({ problem, free, options, context }) {
    const { goal, logic } = context.incumbents;
    const accepts = problem.nonlinear.length === 1 && isLinear(problem.cost.sum) &&
      free.length >= problem.settings.subsets.minSelectionSize && !options.isCore &&
      goal.count === 1 && !logic?.strictInequalities.length;
    return accepts ? 0 : Infinity;
  },
  start(site) {
    const selection = Selection.of(riskProblem(site.problem, 0));
    return done(selection?.isExact && suitsSubsetTree(selection) ? new RiskLimit(site) : undefined);
  },
};

/**
 * The problem of minimising the risk less its limit, among the points whose objective is at most
 * `level`.
 */
function riskProblem(problem: Problem, level: number): Problem {
  const { cost, rows } = problem;
  const [risk] = problem.nonlinear;
  return {
    ...problem,
    objective: risk.sum,
    offset: 0,
    cost: risk,
    nonlinear: [],
    rows: level < Infinity ? [...rows, linearRow(cost.sum, -Infinity, level)] : rows,
    conditions: [],
    postsolve: undefined,
    objectiveLowerBound: undefined,
    levels: undefined,
    objectiveLimit: undefined,
  };
}

/**
 * Makes a search of `riskProblem` a test of feasibility: its cutoff stays at 0, and it keeps the
 * first point below that.
 */
class Witness extends Incumbents {
  found?: Float64Array;
  override cutoff = 0;
  override provenCutoff = 0;

  override offer(x: Float64Array): number {
    const risk = this.checker.value(x);
    if (risk < 0) this.found ??= x.slice();
    return risk;
  }
}

class RiskLimit implements EngineSearch {
  readonly note = "the minimum risk at each level of the objective";
  readonly isRampingUp = true;
  work = 0;
  hasGivenUp = false;
  private bound = -Infinity;

  constructor(private readonly site: EngineInput) {}

  /** Like the subset tree, it has no useful bound until it ends. */
  get headStart(): number {
    return this.site.problem.settings.subsets.subsetHeadStart;
  }

  *run(): Task<void> {
    const { context, searchOf } = this.site;
    const { incumbents, trace } = context;
    for (;;) {
      const { cutoff } = incumbents;
      const started = this.work;
      const problem = riskProblem(context.problem, cutoff);
      const witness = new Witness(problem, { count: 1 });
      const subproblem = { problem, incumbents: witness, trace: new Trace(1) };
      const search = searchOf(subproblem, { engines: [SUBSET_TREE] });
      const isDone = yield* runUntil(search.run(), () => {
        this.work = started + search.work;
        return witness.found !== undefined || incumbents.cutoff < cutoff;
      });
      trace.addCounts(subproblem.trace.stats);
      if (witness.found) {
        // The witness minimises the risk, so its support is solved again for the true objective.
        incumbents.offer(witness.found);
        this.work += (yield* solveWithDiscreteFixed(context, witness.found))?.work ?? 0;
      } else if (isDone && !search.hasGivenUp) {
        this.bound = Infinity;
        return incumbents.dualBound.recordPruned(cutoff);
      }
      this.hasGivenUp = !(incumbents.cutoff < cutoff);
      if (this.hasGivenUp) return;
    }
  }

  openBound(): number {
    return this.bound;
  }

  replace(): void {}
}
