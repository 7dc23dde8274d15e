/**
 * Method "lex": puts the engines that accept a problem, and the primal heuristics, under one scheduler.
 * The engine with the least delay starts at once. All engines search the same regions and share their
 * incumbents, so the best of their bounds holds, and the first to finish ends the search.
 */
import type { Task } from "../../base/task.ts";
import { siteOf } from "../../heuristics/primal/heuristic.ts";
import { PRIMAL_HEURISTICS } from "../../heuristics/primal/heuristic_list.ts";
import type { Context } from "../../incumbents/context.ts";
import { dimensionsOf, type Problem } from "../../problem/problem.ts";
import { type Job, Scheduler, type Waiting } from "../../scheduler/scheduler.ts";
import { minBound, type OpenNode, ROOT_NODE } from "../open_nodes.ts";
import type { SharedRoot } from "../shared_root.ts";
import {
  type Engine,
  EngineInput,
  type EngineSearch,
  type SearchOptions,
  type Subsearch,
} from "../engines/engine.ts";
import { ENGINES } from "./engine_list.ts";

interface WaitingEngine extends Waiting {
  readonly engine: Engine;
}

export class LexSearch implements Subsearch {
  hasGivenUp = false;
  /** While this is set no primal heuristic runs, since another thread runs them. */
  pausesHeuristics = false;
  private readonly scheduler: Scheduler;
  private site: EngineInput;
  /** The engines that have yet to be asked. Unset until the search begins. */
  private waiting?: WaitingEngine[];
  /** The engines at work, in the order in which they started. */
  private engines: Job<EngineSearch>[] = [];
  private readonly heuristics: Job[] = [];
  /** The regions to search, if they were given. */
  private given?: OpenNode[];
  /** The bound that engines which no longer run have proven for those regions. */
  private inheritedBound = -Infinity;

  constructor(private readonly context: Context, brief: SearchOptions = {}) {
    this.scheduler = new Scheduler(context);
    this.site = new EngineInput(context, brief, brief.engines ?? ENGINES, searchOf);
    this.given = brief.open;
    // Those heuristics know nothing of lazy rows, which would refuse nearly all their points.
    if (brief.heuristics && !context.incumbents.lazy) this.enqueueHeuristics(brief.heuristics);
  }

  get work(): number {
    return this.scheduler.clock;
  }

  get isRampingUp(): boolean {
    return this.foremost?.isRampingUp ?? true;
  }

  *run(): Task<void> {
    const { incumbents } = this.context;
    // Interval arithmetic may bound the objective so well that a good point needs no search.
    const floor = incumbents.gap.strengthened(-Infinity);
    const meetsFloor = (): boolean =>
      floor >= incumbents.provenCutoff && incumbents.best !== undefined;
    while (!meetsFloor()) {
      yield* this.scheduler.startDue();
      if (meetsFloor()) break;
      if (!(yield* this.ensureEngine())) {
        this.hasGivenUp = true;
        return;
      }
      this.updatePauses();
      const ended = yield* this.scheduler.takeTurn(meetsFloor);
      const engine = this.engines.find((job) => job === ended);
      if (engine && !engine.subsolver.hasGivenUp) return this.replace([]);
      if (engine?.stage) engine.stage.note += "; gave up";
      if (engine) this.retire(engine);
    }
    incumbents.dualBound.recordPruned(floor);
    this.replace([]);
  }

  /** If no engine is at work, starts the one with the least delay that will. False if none will. */
  *ensureEngine(): Task<boolean> {
    this.waiting ??= this.enqueueEngines(this.site.engines);
    while (!this.engines.length) {
      const first = this.waiting.find(({ engine }) => !engine.takesOver);
      if (!first) return false;
      yield;
      yield* this.scheduler.start(first);
    }
    return true;
  }

  sharedRoot(): SharedRoot | undefined {
    return this.foremost?.sharedRoot?.();
  }

  openBound(): number {
    const bounds = this.engines.map(({ subsolver }) => subsolver.openBound());
    return Math.max(this.inheritedBound, ...bounds.length ? bounds : [minBound(this.regions)]);
  }

  frontier(): OpenNode[] {
    const lister = leaderOf(this.engines.filter(({ subsolver }) => subsolver.frontier));
    const floor = lister && this.engines.length === 1 ? this.inheritedBound : this.openBound();
    return (lister?.frontier?.() ?? this.regions).map((node) =>
      node.bound < floor && floor < Infinity ? { ...node, bound: floor } : node
    );
  }

  replace(open: OpenNode[]): void {
    // An engine that cannot list its regions cannot take others either.
    for (const job of this.engines) if (!job.subsolver.frontier) this.retire(job);
    this.given = open;
    this.inheritedBound = -Infinity;
    if (open.length && !this.site.keepsChoices) {
      this.site.keepsChoices = true;
      for (const own of this.waiting ?? []) {
        if (own.engine.delay(this.site) === Infinity) this.dequeue(own);
      }
    }
    for (const job of this.engines) {
      job.task = undefined;
      job.subsolver.replace(open.slice());
    }
  }

  private get regions(): OpenNode[] {
    return this.given ?? [ROOT_NODE];
  }

  /** The engine that has taken over, for which the others wait. */
  private get exclusive(): Job<EngineSearch> | undefined {
    return this.engines.findLast(({ subsolver }) => subsolver.isExclusive);
  }

  private get foremost(): EngineSearch | undefined {
    return this.exclusive?.subsolver ?? leaderOf(this.engines);
  }

  private updatePauses(): void {
    const { exclusive } = this;
    for (const job of this.engines) job.account.isPaused = Boolean(exclusive && job !== exclusive);
    for (const job of this.heuristics) job.account.isPaused = this.pausesHeuristics;
  }

  private enqueueHeuristics(cache: NonNullable<SearchOptions["heuristics"]>): void {
    const { scheduler, heuristics } = this;
    const site = siteOf(this.context, cache, (part) => searchOf(part, { isQuiet: true }));
    for (const kind of PRIMAL_HEURISTICS) {
      scheduler.enqueue({
        due: kind.delay(site),
        isHeld: () => this.pausesHeuristics,
        *start() {
          const heuristic = yield* kind.start(site);
          if (heuristic === "later") return heuristic;
          if (heuristic) heuristics.push(scheduler.add(heuristic, kind.name));
        },
      });
    }
  }

  /** Returns those that accept the problem, by their delays. */
  private enqueueEngines(engines: readonly Engine[]): WaitingEngine[] {
    const { patience } = this.context.problem.settings.scheduler;
    const accepting = engines
      .filter((engine) => this.site.handlers.every((handler) => engine.takes?.(handler)))
      .map((engine) => ({ engine, delay: engine.delay(this.site) }))
      .filter(({ delay }) => delay < Infinity)
      .sort((a, b) => a.delay - b.delay);
    return accepting.map(({ engine, delay }) => {
      const waiting: WaitingEngine = {
        engine,
        due: this.work + delay * patience,
        // An engine with no delay is a first choice, which never joins another.
        isHeld: () => delay === 0 || !this.engines.length || this.exclusive !== undefined,
        start: () => this.startEngine(waiting),
      };
      this.scheduler.enqueue(waiting);
      return waiting;
    });
  }

  private dequeue(waiting: WaitingEngine): void {
    this.scheduler.dequeue(waiting);
    this.waiting = this.waiting!.filter((other) => other !== waiting);
  }

  private *startEngine(waiting: WaitingEngine): Task<"later" | undefined> {
    const { site } = this;
    const { engine } = waiting;
    const { trace } = this.context;
    const started = performance.now();
    trace.source = engine.name;
    const outcome = yield* engine.start(site);
    if (outcome === "later") return outcome;
    this.dequeue(waiting);
    if (!outcome) return undefined;
    const role = engine.takesOver ? "; took over" : this.engines.length ? "; joined" : "";
    const stage = site.options.isQuiet
      ? undefined
      : trace.addToRoute(engine.name, dimensionsOf(site.problem), outcome.note + role, started);
    if ("reformulated" in outcome) {
      this.restartOn(outcome.reformulated, site.engines.filter((other) => other !== engine));
      return undefined;
    }
    if (this.given) outcome.replace(this.frontier());
    site.started.push(engine);
    const headStart = (outcome.headStart ?? 0) * site.problem.settings.scheduler.patience;
    for (const other of this.waiting!) other.due += headStart;
    this.engines.push(this.scheduler.add(outcome, engine.name, stage));
  }

  /** Takes an engine out of the search, and keeps its bound. */
  private retire(job: Job<EngineSearch>): void {
    this.inheritedBound = Math.max(this.inheritedBound, job.subsolver.openBound());
    this.engines = this.engines.filter((other) => other !== job);
    this.scheduler.remove(job);
  }

  /** Starts the engines again on a problem with the same variables and the same optimum. Primal heuristics keep the old one. */
  private restartOn(problem: Problem, engines: readonly Engine[]): void {
    const { options, keepsChoices } = this.site;
    if (this.given) this.given = this.frontier();
    for (const job of this.engines) this.retire(job);
    for (const waiting of this.waiting!) this.dequeue(waiting);
    this.site = new EngineInput({ ...this.context, problem }, options, engines, searchOf);
    this.site.keepsChoices = keepsChoices;
    this.waiting = this.enqueueEngines(engines);
  }
}

function searchOf(context: Context, brief?: SearchOptions): Subsearch {
  return new LexSearch(context, brief);
}

/** The engine with the highest bound. Of equals it is the one that started first. */
function leaderOf(engines: readonly Job<EngineSearch>[]): EngineSearch | undefined {
  const searches = engines.map(({ subsolver }) => subsolver);
  if (searches.length < 2) return searches[0];
  return searches.reduce((leader, own) => own.openBound() > leader.openBound() ? own : leader);
}
