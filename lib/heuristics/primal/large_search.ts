import { handlersOf, propagateAll } from "../../constraints/handler_list.ts";
import type { Subsolver } from "../../scheduler/subsolver.ts";
import { seededRandom } from "../../base/random.ts";
import { done, type Task } from "../../base/task.ts";
import { clamp, isDiscrete } from "../../problem/domain.ts";
import { freeVariables, isTooLargeToCopy, type Problem, underived } from "../../problem/problem.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import type { Point } from "../../incumbents/pool.ts";
import { type Neighbourhood, NEIGHBOURHOODS } from "../neighbourhoods/neighbourhoods.ts";
import { Surroundings } from "../neighbourhoods/surroundings.ts";
import { type HeuristicSite, type PrimalHeuristic, usualDelay } from "./heuristic.ts";
import { LEAST_BUDGET, type PartOutcome, searchPart } from "./part_search.ts";

/**
 * Adaptive large neighbourhood search (Hendel, 2022). Most discrete variables are held at the best
 * point, and lexcut itself searches the rest. A kind of neighbourhood grows while its searches finish
 * and shrinks while they do not, and is chosen more often the more it gains for its work.
 */

/** The first neighbourhood of each kind frees about this many variables, and at most this share. */
const FIRST_SIZE = 60;
const FIRST_SHARE = 0.25;
const RESIZING = 1.25;
const MOST_SHARE = 0.9;
/** A kind grows by this much instead, if its search took less than this share of its budget. */
const LEAP = 1.7;
const EASY_SHARE = 0.15;
/** A search gets this share more work for each failure in a row. */
const BUDGET_GROWTH = 0.05;
/** Holding variables and restricting the problem take this much work for each line and each entry. */
const SETUP_PER_LINE = 300;
const SETUP_PER_ENTRY = 30;
/** What a kind has gained and cost counts this much after each of its runs. One pick in so many is by chance alone. */
const MEMORY = 0.85;
const EXPLORATION = 0.3;

interface Kind {
  readonly choose: Neighbourhood;
  share: number;
  gain: number;
  work: number;
}

export const LARGE_NEIGHBOURHOODS: PrimalHeuristic = {
  name: "large neighbourhood",
  delay: usualDelay,
  start: (site) => done(largeNeighbourhoods(site)),
};

function largeNeighbourhoods(site: HeuristicSite): Subsolver | undefined {
  const { domains } = site.problem;
  return freeVariables(site.problem).some((j) => isDiscrete(domains[j])) &&
      !isTooLargeToCopy(site.problem)
    ? new LargeSearch(site)
    : undefined;
}

class LargeSearch implements Subsolver {
  readonly warmUpWork = 5 * LEAST_BUDGET;
  work = 0;
  private readonly problem: Problem;
  private readonly random = seededRandom(3);
  private made?: { around: Surroundings; box: Propagator; kinds: Kind[]; setupWork: number };
  private failures = 0;
  /** The last point whose continuous values are known to be the best for its discrete ones. */
  private polished?: Point;

  constructor(private readonly site: HeuristicSite) {
    this.problem = underived(site.problem);
  }

  get isReady(): boolean {
    return this.site.incumbents.best !== undefined;
  }

  *run(): Task<void> {
    const { random, site: { incumbents } } = this;
    const { around, kinds } = this.made ??= this.setUp();
    const best = incumbents.best!;
    const kind = this.pick(kinds);
    const isFreed = kind.choose(around, best.values, kind.share, random);
    if (!isFreed) return void kinds.splice(kinds.indexOf(kind), 1);
    if (best === this.polished && !isFreed.includes(1)) {
      return void (kind.work += this.made.setupWork);
    }
    const started = this.work;
    const { isDone, spent, gain } = yield* this.searchWith(isFreed, best);
    if (!isDone) kind.share /= RESIZING;
    else if (!gain) {
      kind.share = Math.min(MOST_SHARE, kind.share * (spent < EASY_SHARE ? LEAP : RESIZING));
    }
    kind.gain = MEMORY * kind.gain + gain;
    kind.work = MEMORY * kind.work + this.work - started;
    this.failures = gain ? 0 : this.failures + 1;
    if (isDone) this.polished = gain ? incumbents.best : best;
  }

  private setUp(): NonNullable<LargeSearch["made"]> {
    const { problem, problem: { domains, rows, nodes } } = this;
    const around = new Surroundings(problem);
    const share = Math.min(FIRST_SHARE, FIRST_SIZE / around.choices.length + 0.05);
    const setupWork = SETUP_PER_LINE * (domains.length + rows.length + nodes.length) +
      SETUP_PER_ENTRY * around.groupsOf.entries.length;
    this.work += 2 * setupWork;
    const kinds = NEIGHBOURHOODS.map((choose) => ({ choose, share, gain: 0, work: 0 }));
    return { around, box: new Propagator(problem, domains, rows), kinds, setupWork };
  }

  private pick(kinds: Kind[]): Kind {
    const { random } = this;
    const rates = kinds.map(({ gain, work }) => work ? gain / work : Infinity);
    let draw = random() * rates.reduce((a, b) => a + b);
    if (draw === Infinity) return kinds[rates.indexOf(Infinity)];
    if (!(draw > 0) || random() < EXPLORATION) return kinds[Math.floor(random() * kinds.length)];
    return kinds.find((_, k) => (draw -= rates[k]) <= 0) ?? kinds[0];
  }

  private *searchWith(
    isFreed: Uint8Array,
    { values }: Point,
  ): Task<PartOutcome> {
    const { problem, site } = this;
    const { around, box, setupWork } = this.made!;
    this.work += setupWork;
    box.undo(0);
    for (const j of around.choices) {
      const value = clamp(values[j], problem.lower[j], problem.upper[j]);
      if (!isFreed[j]) box.narrow(j, value, value);
    }
    if (!propagateAll(box, handlersOf(site))) return { isDone: true, spent: 0, gain: 0 };
    yield;
    return yield* searchPart(site, problem, box, this, 1 + BUDGET_GROWTH * this.failures);
  }
}
