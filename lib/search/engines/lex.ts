import { type Task, UNCOUNTED_WORK } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import { extentOf } from "../../problem/problem.ts";
import type { Phase, Stage } from "../../problem/record/result.ts";
import type { Writable } from "../../problem/record/trace.ts";
import { leastBound, type OpenNode, ROOT_NODE } from "../open_nodes.ts";
import type { SharedRoot } from "../shared_root.ts";
import { type Brief, type Engine, type EngineSearch, Site, type Subsearch } from "./engine.ts";
import { ENGINES } from "./table.ts";

/**
 * Method "lex": gives the engines of the table their turns. The cheapest that accepts the problem
 * starts. Another joins once the work done has reached its cost, so that a wrong first choice loses
 * only a share of the time. They search the same regions and share their points, and the one with
 * the highest bound gets the longest turns.
 */

/** A turn is at least this long, and else this share of all the work so far. */
const LEAST_TURN = 1e8;
const TURN_SHARE = 1 / 3;
/** An engine that is behind gets this share of a turn. */
const TRAILING_SHARE = 0.2;
/** An engine that says "later" is asked again after this many times as much work. */
const LATER = 2;

interface Runner {
  readonly engine: Engine;
  readonly search: EngineSearch;
  readonly stage?: Writable<Stage>;
  /** It outlives a run that is dropped, until the regions are replaced. */
  task?: Task<void>;
  phase: Phase;
  source: string;
}

export class LexSearch implements Subsearch {
  readonly note = "a search of its own";
  work = 0;
  hasGivenUp = false;
  private readonly site: Site;
  /** The engines that have yet to start, the cheapest first. */
  private waiting?: { engine: Engine; cost: number }[];
  /** The next to run comes first. */
  private runners: Runner[] = [];
  /** The regions to search, if they were given. */
  private given?: OpenNode[];
  /** What engines that no longer run have proven of those regions. */
  private floor = -Infinity;

  constructor(private readonly context: Context, brief: Brief = {}) {
    const searchOf = (own: Context, other?: Brief) => new LexSearch(own, other);
    this.site = new Site(context, brief, brief.engines ?? ENGINES, searchOf);
    this.given = brief.open;
  }

  *run(): Task<void> {
    const { incumbents } = this.context;
    for (const floor = incumbents.gap.raised(-Infinity); !this.isClosedBy(floor);) {
      if (!(yield* this.admit())) return void (this.hasGivenUp = true);
      const runner = this.soleRunner ?? this.runners[0];
      const isDone = yield* this.takeTurn(runner, floor);
      if (isDone && !runner.search.hasGivenUp) break;
      this.runners = this.runners.filter((other) => other !== runner);
      if (!isDone) this.runners.push(runner);
      else this.floor = Math.max(this.floor, runner.search.openBound());
      if (isDone && runner.stage) runner.stage.note += "; gave up";
    }
    this.replace([]);
  }

  get isSeekingPoint(): boolean {
    return this.foremost?.isSeekingPoint ?? true;
  }

  sharedRoot(): SharedRoot | undefined {
    return this.foremost?.sharedRoot?.();
  }

  withFixings(open: OpenNode[]): OpenNode[] {
    return this.foremost?.withFixings?.(open) ?? open;
  }

  openBound(): number {
    let bound = this.runners.length ? this.floor : Math.max(this.floor, leastBound(this.regions));
    for (const { search } of this.runners) bound = Math.max(bound, search.openBound());
    return bound;
  }

  frontier(): OpenNode[] {
    const listing = this.runners.filter(({ search }) => search.frontier);
    const lister = listing.findLast(({ engine }) => engine.takesOver) ?? this.leaderOf(listing);
    const floor = lister && this.runners.length === 1 ? this.floor : this.openBound();
    return (lister?.search.frontier?.() ?? this.regions).map((node) =>
      node.bound < floor && floor < Infinity ? { ...node, bound: floor } : node
    );
  }

  replace(open: OpenNode[]): void {
    this.given = open;
    this.floor = -Infinity;
    if (open.length && !this.site.keepsChoices) {
      this.site.keepsChoices = true;
      this.waiting = this.waiting?.filter(({ engine }) => engine.cost(this.site) < Infinity);
    }
    this.runners = this.runners.filter(({ search }) => search.frontier);
    for (const runner of this.runners) {
      runner.task = undefined;
      runner.search.replace(open.slice());
    }
  }

  private get regions(): OpenNode[] {
    return this.given ?? [ROOT_NODE];
  }

  private get foremost(): EngineSearch | undefined {
    return (this.soleRunner ?? this.leaderOf(this.runners))?.search;
  }

  /** The last to have taken over. */
  private get soleRunner(): Runner | undefined {
    const engine = this.site.started.findLast((own) =>
      own.takesOver && this.runners.some((runner) => runner.engine === own)
    );
    return this.runners.find((runner) => runner.engine === engine);
  }

  /** Of equals, the one that started first. */
  private leaderOf(runners: readonly Runner[]): Runner | undefined {
    const rank = ({ engine }: Runner) => this.site.started.indexOf(engine);
    return runners.toSorted((a, b) =>
      b.search.openBound() - a.search.openBound() || rank(a) - rank(b)
    )[0];
  }

  /** Whether the objective's floor leaves nothing to search for. */
  private isClosedBy(floor: number): boolean {
    const { proven, best, dualBound } = this.context.incumbents;
    if (floor < proven || !best) return false;
    dualBound.recordPruned(floor);
    return true;
  }

  /** Starts an engine that is due, or if none is at work, the cheapest that will. False if none is at work then. */
  *admit(): Task<boolean> {
    const { site, context: { problem, trace } } = this;
    const waiting = this.waiting ??= site.engines
      .map((engine) => ({ engine, cost: engine.cost(site) }))
      .filter(({ cost }) => cost < Infinity).sort((a, b) => a.cost - b.cost)
      .map(({ engine, cost }) => ({
        engine,
        cost: cost * this.context.problem.settings.scheduler.patience,
      }));
    while (!this.soleRunner) {
      const started = performance.now();
      const isFirst = !this.runners.length;
      const at = waiting.findIndex(({ engine, cost }) =>
        isFirst ? !engine.takesOver : cost > 0 && cost <= this.work
      );
      if (at < 0) break;
      const { engine } = waiting[at];
      if (isFirst) yield;
      trace.source = engine.name;
      const search = yield* engine.start(site);
      waiting.splice(at, 1);
      if (search === "later") {
        waiting.push({ engine, cost: LATER * this.work });
        waiting.sort((a, b) => a.cost - b.cost);
      }
      if (!search || search === "later") continue;
      if (this.given) search.replace(this.frontier());

      const note = search.note + (isFirst ? "" : engine.takesOver ? "; took over" : "; joined");
      const stage = site.brief.isQuiet
        ? undefined
        : trace.addToRoute(engine.name, extentOf(problem), note, started);
      site.started.push(engine);
      for (const other of waiting) {
        if (other.cost > 0) {
          other.cost += (search.headStart ?? 0) * this.context.problem.settings.scheduler.patience;
        }
      }
      this.runners.unshift({ engine, search, stage, phase: "search", source: engine.name });
      // It has its turn before the next is asked, as it may end the search at once.
      break;
    }
    return this.runners.length > 0;
  }

  /** True if the engine has ended. */
  private *takeTurn(runner: Runner, floor: number): Task<boolean> {
    const { search, stage } = runner;
    const { incumbents, trace } = this.context;
    const task = runner.task ??= search.run();
    const end = this.work + this.turnOf(runner);
    const started = performance.now();
    trace.enter(runner.phase);
    trace.source = runner.source;
    try {
      do {
        const before = search.work;
        const step = task.next();
        if (step.done) return true;
        this.work += search.work - before || UNCOUNTED_WORK;
        yield step.value;
      } while (this.work < end && !(floor >= incumbents.proven));
      runner.phase = trace.enter("search");
      runner.source = trace.source;
      return false;
    } finally {
      if (stage) stage.seconds += (performance.now() - started) / 1000;
    }
  }

  private turnOf(runner: Runner): number {
    if (runner === this.soleRunner) return Infinity;
    const untilNext = (this.waiting!.find(({ cost }) => cost > 0)?.cost ?? Infinity) - this.work;
    if (this.runners.length === 1) return untilNext;
    // An engine has no bound to show until its root is solved.
    const isBehind = runner !== this.leaderOf(this.runners) &&
      runner.search.openBound() > -Infinity;
    const turn = Math.max(
      LEAST_TURN * this.context.problem.settings.scheduler.patience,
      TURN_SHARE * this.work,
    );
    return Math.min(untilNext, isBehind ? TRAILING_SHARE * turn : turn);
  }
}
