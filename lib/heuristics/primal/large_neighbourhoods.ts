/**
 * Adaptive large neighbourhood search (Hendel, 2022). Each run fixes most discrete variables at their
 * values in the incumbent, and lets lexcut itself search the rest. A kind of neighbourhood grows while
 * its searches finish without a gain, and shrinks while they do not finish. It is chosen the more often,
 * the more it gains for its work.
 */
import { ITEM_WORK, SHORT_SEARCH_WORK } from "../../base/budgets.ts";
import { seededRandom } from "../../base/random.ts";
import { done, type Task } from "../../base/task.ts";
import { handlersOf, propagateAll } from "../../constraints/handler_list.ts";
import type { Point } from "../../incumbents/pool.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import { clamp, isDiscrete } from "../../problem/domain.ts";
import {
  isTooLargeToCopy,
  type Problem,
  unfixedVariables,
  withoutDerivedVariables,
} from "../../problem/problem.ts";
import type { Subsolver } from "../../scheduler/subsolver.ts";
import { type Neighbourhood, NEIGHBOURHOODS } from "../neighbourhoods/neighbourhoods.ts";
import { VariableGraph } from "../neighbourhoods/variable_graph.ts";
import { randomItem } from "../sampling.ts";
import { type HeuristicSite, type PrimalHeuristic, sizeOf, usualDelay } from "./heuristic.ts";
import { searchSubproblem, type SubproblemOutcome } from "./subproblem.ts";

/** Large neighbourhood search, for a problem with a free discrete variable. */
export const LARGE_NEIGHBOURHOODS: PrimalHeuristic = {
  name: "large neighbourhood",
  delay: usualDelay,
  start(site) {
    const { problem } = site;
    const isSuited = unfixedVariables(problem).some((j) => isDiscrete(problem.domains[j])) &&
      !isTooLargeToCopy(problem);
    return done(isSuited ? new LargeNeighbourhoodSearch(site) : undefined);
  },
};

/** A kind of neighbourhood, and its record. */
interface Kind {
  readonly neighbourhood: Neighbourhood;
  /** The share of the fixable variables that it frees. */
  freedShare: number;
  /** Totals over its runs, in which older runs count for less. */
  gain: number;
  work: number;
}

/** What the first run builds. */
interface Workspace {
  readonly graph: VariableGraph;
  /** The box of the subproblem. */
  readonly box: Propagator;
  readonly kinds: Kind[];
  /** The work charged for fixing variables and restricting the problem once. */
  readonly restrictionWork: number;
}

class LargeNeighbourhoodSearch implements Subsolver {
  readonly warmUpWork: number;
  work = 0;
  private readonly problem: Problem;
  private readonly random = seededRandom(3);
  private workspace?: Workspace;
  private failuresInARow = 0;

  constructor(private readonly site: HeuristicSite) {
    this.problem = withoutDerivedVariables(site.problem);
    // It has not shown what it can do until each kind has had a run.
    this.warmUpWork = NEIGHBOURHOODS.length * SHORT_SEARCH_WORK;
  }

  get isReady(): boolean {
    return this.site.incumbents.best !== undefined;
  }

  *run(): Task<void> {
    const { incumbents } = this.site;
    const { growth, memory } = this.problem.settings.heuristics;
    this.workspace ??= this.setUp();
    const { graph, kinds } = this.workspace;
    const best = incumbents.best!;
    const kind = this.pickKind(kinds);
    const isFreed = kind.neighbourhood(graph, best.values, kind.freedShare, this.random);
    if (!isFreed) {
      kinds.splice(kinds.indexOf(kind), 1);
      return;
    }
    const startWork = this.work;
    const { isFinished, budgetUsed, gain } = yield* this.searchAround(best, isFreed);
    if (!isFinished) kind.freedShare /= growth;
    else if (!gain) {
      // An easy search earns up to two steps of growth. Some variables always stay fixed.
      const grown = kind.freedShare * growth ** (2 - budgetUsed);
      kind.freedShare = Math.min(grown, 1 / Math.sqrt(growth));
    }
    kind.gain = memory * kind.gain + gain;
    kind.work = memory * kind.work + this.work - startWork;
    this.failuresInARow = gain ? 0 : this.failuresInARow + 1;
  }

  private setUp(): Workspace {
    const { problem } = this;
    const { firstNeighbourhoodFactor, setupWorkPerSize } = problem.settings.heuristics;
    const graph = new VariableGraph(problem);
    const freedShare = Math.min(1 / 2, firstNeighbourhoodFactor / Math.sqrt(graph.fixable.length));
    const restrictionWork = setupWorkPerSize * sizeOf(problem) +
      ITEM_WORK * graph.edgesOf.rowIds.length;
    // The graph and the propagator each cost about as much as one restriction.
    this.work += 2 * restrictionWork;
    return {
      graph,
      box: new Propagator(problem, problem.domains, problem.rows),
      kinds: NEIGHBOURHOODS.map((neighbourhood) => ({
        neighbourhood,
        freedShare,
        gain: 0,
        work: 0,
      })),
      restrictionWork,
    };
  }

  /** An untried kind, or else a random one, mostly in proportion to its gain for its work. */
  private pickKind(kinds: readonly Kind[]): Kind {
    const { random } = this;
    const untried = kinds.find(({ work }) => work === 0);
    if (untried) return untried;
    let draw = random() * kinds.reduce((sum, { gain, work }) => sum + gain / work, 0);
    if (draw > 0 && random() >= this.problem.settings.heuristics.exploration) {
      for (const kind of kinds) {
        draw -= kind.gain / kind.work;
        if (draw <= 0) return kind;
      }
    }
    return randomItem(kinds, random);
  }

  /** Fixes the fixable variables that are not freed at their values in a point, and searches the rest. */
  private *searchAround({ values }: Point, isFreed: Uint8Array): Task<SubproblemOutcome> {
    const { problem, site } = this;
    const { graph, box, restrictionWork } = this.workspace!;
    this.work += restrictionWork;
    box.undo(0);
    for (const j of graph.fixable) {
      const value = clamp(values[j], problem.lower[j], problem.upper[j]);
      if (!isFreed[j]) box.narrow(j, value, value);
    }
    if (!propagateAll(box, handlersOf(site))) return { isFinished: true, budgetUsed: 0, gain: 0 };
    yield;
    // A search that keeps failing is given ever more work, so that its neighbourhoods can grow.
    const budgetFactor = 1 + problem.settings.heuristics.adaptationRate * this.failuresInARow;
    return yield* searchSubproblem(site, problem, box, this, budgetFactor);
  }
}
