/**
 * Rerouting: the primal heuristic for fixed-charge networks, such as network design, trusses and lot
 * sizing. `network/design_search.ts` chooses which indicators are open and routes the flows. This file
 * starts that search from the incumbent, and turns its designs into points of the problem.
 */
import { ITEM_WORK } from "../../base/budgets.ts";
import { done, type Task } from "../../base/task.ts";
import { handlersOf, propagateAll } from "../../constraints/handler_list.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import { isTooLargeToCopy, type Problem, withoutDerivedVariables } from "../../problem/problem.ts";
import { postsolvePoint } from "../../problem/program.ts";
import type { Subsolver } from "../../scheduler/subsolver.ts";
import { DesignSearch } from "../network/design_search.ts";
import type { Design } from "../network/designs.ts";
import { mayBeNetwork, networkOf } from "../network/network.ts";
import { type HeuristicSite, type PrimalHeuristic, usualDelay } from "./heuristic.ts";
import { searchSubproblem } from "./subproblem.ts";

/** Rerouting, for a problem that looks like a network at first sight. Its first run takes a closer look. */
export const REROUTING: PrimalHeuristic = {
  name: "rerouting",
  delay: usualDelay,
  start(site) {
    const problem = withoutDerivedVariables(site.problem);
    const isSuited = !isTooLargeToCopy(problem) && !problem.nonconvex &&
      mayBeNetwork(problem, site.incumbents.postsolve.model);
    return done(isSuited ? new Rerouting(site, problem) : undefined);
  },
};

class Rerouting implements Subsolver {
  readonly warmUpWork: number;
  /** It turns false for good if the problem is no network, or if rerouting cannot help. */
  isReady = true;
  /** The number of variables and rows. */
  private readonly size: number;
  /** The work that `search` does not count. */
  private readonly counter = { work: 0 };
  private search?: DesignSearch;
  private lastOffered?: Design;

  constructor(private readonly site: HeuristicSite, private readonly problem: Problem) {
    const { tree, heuristics } = problem.settings;
    this.size = problem.domains.length + problem.rows.length;
    this.warmUpWork = tree.cheapWork + heuristics.sweepWork * this.size ** 1.5;
  }

  get work(): number {
    return this.counter.work + (this.search?.work ?? 0);
  }

  *run(): Task<void> {
    const { incumbents } = this.site;
    const { setupWorkPerSize, maxOpenPerBalance } = this.problem.settings.heuristics;
    if (!this.search) {
      this.counter.work += setupWorkPerSize * this.size;
      const network = yield* networkOf(this.problem);
      this.isReady = network !== undefined;
      if (!network) return;
      this.search = new DesignSearch(network);
    }
    const { search } = this;
    const { program, indicators, balanceCount } = search.network;
    const { best } = incumbents;
    // The incumbent in the program's columns. A column that stands for no variable starts at 0.
    const z = best &&
      program.lower.map((_, k) => best.values[program.variables[k]] / program.units[k] || 0);
    const isNonlinear = program.atoms.length > 0;
    const openCount = z
      ? indicators.filter(({ column, closed }) => z[column] !== closed).length
      : 0;
    // The LP ignores nonlinear costs, so its flows mislead where there are many routes to choose from.
    if (isNonlinear && openCount > maxOpenPerBalance * balanceCount) {
      this.isReady = false;
      return;
    }
    for (const _ of search.run(z)) {
      // Optimising the flows under nonlinear costs takes as long as hundreds of moves.
      if (!isNonlinear || !incumbents.best) yield* this.offerBest(search);
      yield;
    }
    yield* this.offerBest(search);
    this.isReady = search.best !== undefined;
  }

  /** Offers the best design, if it is new and feasible. If its flows may not be the best for its indicators, it solves for them. */
  private *offerBest({ best, network }: DesignSearch): Task<void> {
    const { problem, site, counter } = this;
    const { program, indicators } = network;
    const { setupWorkPerSize } = problem.settings.heuristics;
    if (!best || best.violation || best === this.lastOffered) return;
    this.lastOffered = best;
    const x = postsolvePoint(program, best.z);
    counter.work += ITEM_WORK * this.size;
    const isFeasible = !Number.isNaN(site.incumbents.offer(x));
    if (isFeasible && !program.atoms.length) return;
    const box = new Propagator(problem, problem.domains, problem.rows);
    for (const { column } of indicators) {
      const j = program.variables[column];
      box.narrow(j, x[j], x[j]);
    }
    counter.work += setupWorkPerSize * this.size;
    if (propagateAll(box, handlersOf(site))) yield* searchSubproblem(site, problem, box, counter);
  }
}
