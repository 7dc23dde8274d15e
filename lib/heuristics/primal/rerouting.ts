/** The search on a network's gates, as a finder. */
import { pointOf } from "../../problem/program.ts";
import { handlersOf, propagateAll } from "../../constraints/handler_list.ts";
import type { Subsolver } from "../../scheduler/subsolver.ts";
import { done, type Task } from "../../base/task.ts";
import { isTooLargeToCopy, type Problem, underived } from "../../problem/problem.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import { GateSearch } from "../network/gate_search.ts";
import { mayBeNetwork, type Network, networkOf } from "../network/network.ts";
import type { Plan } from "../network/plans.ts";
import { type HeuristicSite, type PrimalHeuristic, usualDelay } from "./heuristic.ts";
import { searchPart } from "./part_search.ts";

/** Laying it out takes this much work for each variable and row, and offering a point this much. */
const LAYOUT_WORK = 600;
const OFFER_WORK = 40;
/** It needs about a sweep to show its use, which takes this much work for each of those, times their root. */
const LEAST_TRIAL = 2e7;
const SWEEP_WORK = 500;
/** The LP's flows say little about nonlinear terms if the open gates outnumber the balances by this factor. */
const MOST_OPEN = 2;

export const REROUTING: PrimalHeuristic = {
  name: "rerouting",
  delay: usualDelay,
  start: (site) => done(rerouting(site)),
};

function rerouting(site: HeuristicSite): Subsolver | undefined {
  const problem = underived(site.problem);
  return !isTooLargeToCopy(problem) &&
      mayBeNetwork(problem, site.incumbents.postsolve.model)
    ? new Rerouting(site, problem)
    : undefined;
}

class Rerouting implements Subsolver {
  readonly warmUpWork: number;
  isReady = true;
  private readonly size: number;
  private readonly tally = { work: 0 };
  private made?: { network: Network; search: GateSearch };
  private offered?: Plan;

  constructor(private readonly site: HeuristicSite, private readonly problem: Problem) {
    this.size = problem.domains.length + problem.rows.length;
    this.warmUpWork = LEAST_TRIAL + SWEEP_WORK * this.size ** 1.5;
  }

  get work(): number {
    return this.tally.work + (this.made?.search.work ?? 0);
  }

  *run(): Task<void> {
    const { incumbents } = this.site;
    if (!this.made) {
      this.tally.work += LAYOUT_WORK * this.size;
      const network = yield* networkOf(this.problem);
      if (!network) return void (this.isReady = false);
      this.made = { network, search: new GateSearch(network) };
    }
    const { search, network: { program, gates, balanceCount } } = this.made;
    const { best } = incumbents;
    const z = best &&
      program.lower.map((_, k) => best.values[program.variables[k]] / program.units[k] || 0);
    const isCurved = program.atoms.length > 0;
    const open = z ? gates.filter(({ column, shut }) => z[column] !== shut).length : 0;
    if (isCurved && open > MOST_OPEN * balanceCount) return void (this.isReady = false);
    for (const _ of search.run(z)) {
      // Solving for the flows under nonlinear terms takes as long as hundreds of moves.
      if (!isCurved || !incumbents.best) yield* this.offer(search.best);
      yield;
    }
    yield* this.offer(search.best);
    this.isReady = search.best !== undefined;
  }

  private *offer(plan?: Plan): Task<void> {
    const { problem, site, tally } = this;
    const { program, gates } = this.made!.network;
    if (!plan || plan.excess || plan === this.offered) return;
    const x = pointOf(program, (this.offered = plan).z);
    tally.work += OFFER_WORK * this.size;
    if (!Number.isNaN(site.incumbents.offer(x)) && !program.atoms.length) return;
    const box = new Propagator(problem, problem.domains, problem.rows);
    for (const { column } of gates) {
      const j = program.variables[column];
      box.narrow(j, x[j], x[j]);
    }
    tally.work += LAYOUT_WORK * this.size;
    if (propagateAll(box, handlersOf(site))) yield* searchPart(site, problem, box, tally);
  }
}
