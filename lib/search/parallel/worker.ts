/**
 * A worker thread of method "lex", and the messages between it and the coordinator in `threads.ts`. It
 * searches the open nodes that it is given in short turns. Between turns it reads its messages, and reports
 * its new points, its bound and now and then its open nodes. While it has none, it may run the primal heuristics.
 */
import { BACKGROUND_SHARE } from "../../base/budgets.ts";
import { SLICE_MS, type Task } from "../../base/task.ts";
import { auxiliaryContext, type Context } from "../../incumbents/context.ts";
import type { Goal } from "../../incumbents/gap.ts";
import type { Point } from "../../incumbents/pool.ts";
import type { Problem } from "../../problem/problem.ts";
import type { Stats } from "../../problem/record/result.ts";
import { WorkerModule } from "../../runtime/workers.ts";
import { COMPONENTS } from "../engines/components.ts";
import { LexSearch } from "../lex/lex_search.ts";
import { ENGINES } from "../lex/engine_list.ts";
import { BRANCH_AND_CUT } from "../engines/trees.ts";
import { type OpenNode, splitRoundRobin } from "../open_nodes.ts";
import type { SharedRoot } from "../shared_root.ts";
import { HeuristicWorker, type News } from "./heuristic_worker.ts";

/** From the coordinator to a worker. */
export interface Message {
  /** The first message has these. */
  readonly setup?: {
    readonly problem: Problem;
    readonly goal: Goal;
    readonly runsHeuristics: boolean;
  };
  /** Incumbents that other threads have found. */
  readonly points?: Float64Array[];
  /** For a worker that runs the primal heuristics. */
  readonly news?: News;
  /** Nodes to search, for a worker that has none left. */
  readonly open?: OpenNode[];
  /** The solved root, which comes once, with nodes. */
  readonly root?: SharedRoot;
  /** Asks for half of its nodes. */
  readonly wantsHalf?: boolean;
}

/** From a worker to the coordinator. */
export interface Report {
  /** All that the worker has left. Listing it is costly, so most reports do not. If it is empty, the worker wants more. */
  readonly open?: OpenNode[];
  /** Nodes that it has given up, when asked. */
  readonly given?: OpenNode[];
  /** Unset while it has no nodes. */
  readonly bound?: number;
  /** Its new points, and its work and counts since the last report. */
  readonly points: Float64Array[];
  readonly work: number;
  readonly stats: Stats;
  readonly closedBound: number;
  readonly unresolvedBound: number;
  readonly warnings: string[];
}

type Reply = Report | { failure: string };

export const SEARCH_WORKER: WorkerModule<Message, Reply> = new WorkerModule(
  import.meta.url,
  "parallel/worker",
  (post) => {
    let worker: SearchWorker;
    return (message) => {
      const serve = async (): Promise<void> => {
        worker ??= new SearchWorker(message, post);
        await worker.receive(message);
      };
      serve().catch((error) => post({ failure: String(error) }));
    };
  },
);

class SearchWorker {
  private readonly context: Context;
  private search?: LexSearch;
  /** Unset while it has no nodes. */
  private task?: Task<void>;
  private readonly heuristicWorker?: HeuristicWorker;
  private isRunning = false;
  /** Whether the coordinator waits for half of its nodes. */
  private isAsked = false;
  /** When the open nodes are next listed. */
  private listAt = 0;
  private reportedWork = 0;
  /** The incumbents that have been reported. */
  private readonly known = new WeakSet<Point>();

  constructor({ setup }: Message, private readonly post: (report: Report) => void) {
    this.context = auxiliaryContext(setup!.problem, setup!.goal);
    if (setup!.runsHeuristics) this.heuristicWorker = new HeuristicWorker(this.context);
    this.report([]);
  }

  /** The message that sets it to work returns once it has nothing to do. */
  async receive({ points = [], news, open, root, wantsHalf }: Message): Promise<void> {
    for (const values of points) this.context.incumbents.offer(values);
    if (news) this.heuristicWorker?.receive(news);
    this.isAsked ||= Boolean(wantsHalf && this.task);
    if (root || open && !this.search) {
      // The engine for components would search every part, whatever nodes it is given.
      const engines = root ? [BRANCH_AND_CUT] : ENGINES.filter((engine) => engine !== COMPONENTS);
      const context = { ...this.context, problem: (root ?? this.context).problem };
      this.search = new LexSearch(context, { open: [], engines, isWorker: true, root });
      this.reportedWork = 0;
    }
    if (open) this.begin(open);
    if (this.isRunning) return;
    this.isRunning = true;
    while (this.hasWork) {
      // Deno holds back messages unless a timer is waited for. One that is set beforehand leaves no idle time.
      const pause = new Promise((resolve) => setTimeout(resolve));
      this.takeTurn();
      await pause;
    }
    this.isRunning = false;
  }

  private get hasWork(): boolean {
    return this.task !== undefined || this.heuristicWorker?.isResting === false;
  }

  private begin(open: OpenNode[]): void {
    this.search!.replace(open);
    this.task = this.search!.run();
  }

  private takeTurn(): void {
    const task = this.task ?? this.heuristicWorker!.task;
    let isDone = false;
    const end = performance.now() + SLICE_MS;
    while (!isDone && this.hasWork && performance.now() < end) isDone = task.next().done!;
    if (isDone) {
      this.task = undefined;
      this.isAsked = false;
      this.report([]);
    } else if (!this.task || this.search!.isRampingUp) this.report();
    else if (this.isAsked) this.giveHalf();
    else this.report(performance.now() > this.listAt ? this.list() : undefined);
  }

  private list(): OpenNode[] | undefined {
    const started = performance.now();
    const open = this.search!.frontier();
    this.listAt = started + (performance.now() - started) / BACKGROUND_SHARE;
    // The last node may be closed, and the search not yet at its end.
    return open.length ? open : undefined;
  }

  private giveHalf(): void {
    const [kept, given] = splitRoundRobin(this.search!.frontier(), 2);
    if (!given.length) return this.report();
    this.isAsked = false;
    this.begin(kept);
    this.report(kept, given);
  }

  private report(open?: OpenNode[], given?: OpenNode[]): void {
    const { search, known } = this;
    const { incumbents } = this.context;
    const { stats, warnings } = this.context.trace;
    const points = incumbents.points.filter((point) => !known.has(point) && known.add(point));
    const { closedBound, unresolvedBound } = incumbents.dualBound;
    const work = search?.work ?? 0;
    this.post({
      open,
      given,
      bound: this.task ? search!.openBound() : undefined,
      points: points.map(({ values }) => values),
      work: work - this.reportedWork,
      stats: { ...stats },
      closedBound,
      unresolvedBound,
      warnings,
    });
    this.reportedWork = work;
    Object.assign(stats, { nodes: 0, lps: 0, cuts: 0, cutsByKind: {}, closed: 0, fallbacks: 0 });
  }
}
