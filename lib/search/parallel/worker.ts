/** A helper thread of a "lex" search. It works in short turns, and reads its messages between them. */
import type { Task } from "../../base/task.ts";
import { type Context, sideContext } from "../../incumbents/context.ts";
import type { Goal } from "../../incumbents/gap.ts";
import type { Point } from "../../incumbents/pool.ts";
import type { Problem } from "../../problem/problem.ts";
import type { Stats } from "../../problem/record/result.ts";
import { WorkerModule } from "../../runtime/workers.ts";
import { COMPONENTS } from "../engines/components.ts";
import { LexSearch } from "../engines/lex.ts";
import { ENGINES } from "../engines/table.ts";
import { BRANCH_AND_CUT } from "../engines/trees.ts";
import { dealt, type OpenNode } from "../open_nodes.ts";
import type { SharedRoot } from "../shared_root.ts";
import { type News, Scout } from "./heuristic_worker.ts";

export interface Message {
  /** The first message has these. */
  readonly briefing?: { readonly problem: Problem; readonly goal: Goal; readonly isScout: boolean };
  readonly points?: Float64Array[];
  readonly news?: News;
  /** Only for a worker that has none left. */
  readonly open?: OpenNode[];
  /** Comes with regions, once. */
  readonly root?: SharedRoot;
  /** Asks for half of its regions. */
  readonly wantsHalf?: boolean;
}

export interface Report {
  /** All that the worker has left. Listing it is costly, so most reports do not. If it is empty, the worker wants more. */
  readonly open?: OpenNode[];
  /** Regions that it has given up, when asked. */
  readonly given?: OpenNode[];
  /** Unset while it has no regions. */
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

const TURN_MS = 20;
/** The regions are listed this often, but in no more than this share of the time. A checkpoint repeats what was done since. */
const LISTING_MS = 400;
const LISTING_SHARE = 0.03;

export const SEARCH_WORKER: WorkerModule<Message, Reply> = new WorkerModule(
  import.meta.url,
  "parallel/worker",
  (post) => {
    let helper: Helper;
    return (message) => {
      const serve = async () => await (helper ??= new Helper(message, post)).receive(message);
      serve().catch((error) => post({ failure: String(error) }));
    };
  },
);

class Helper {
  private readonly context: Context;
  private search?: LexSearch;
  /** Unset while it has no regions. */
  private task?: Task<void>;
  private readonly scout?: Scout;
  private isRunning = false;
  private isAsked = false;
  private listAt = 0;
  private reportedWork = 0;
  private readonly known = new WeakSet<Point>();

  constructor({ briefing }: Message, private readonly post: (report: Report) => void) {
    this.context = sideContext(briefing!.problem, briefing!.goal);
    if (briefing!.isScout) this.scout = new Scout(this.context);
    this.report([]);
  }

  /** The message that sets it to work returns once it has nothing to do. */
  async receive({ points = [], news, open, root, wantsHalf }: Message): Promise<void> {
    for (const values of points) this.context.incumbents.offer(values);
    if (news) this.scout?.hear(news);
    this.isAsked ||= Boolean(wantsHalf && this.task);
    if (root || open && !this.search) {
      // The engine for components would search every part, whatever regions it is given.
      const engines = root ? [BRANCH_AND_CUT] : ENGINES.filter((engine) => engine !== COMPONENTS);
      const context = { ...this.context, problem: (root ?? this.context).problem };
      this.search = new LexSearch(context, { open: [], engines, isHelper: true, root });
      this.reportedWork = 0;
    }
    if (open) this.begin(open);
    if (this.isRunning) return;
    for (this.isRunning = true; this.hasWork;) {
      // Deno holds back messages unless a timer is waited for. One that is set beforehand leaves no idle time.
      const pause = new Promise((resolve) => setTimeout(resolve));
      this.takeTurn();
      await pause;
    }
    this.isRunning = false;
  }

  private get hasWork(): boolean {
    return this.task !== undefined || this.scout?.isResting === false;
  }

  private begin(open: OpenNode[]): void {
    this.search!.replace(open);
    this.task = this.search!.run();
    this.listAt = performance.now() + LISTING_MS;
  }

  private takeTurn(): void {
    const task = this.task ?? this.scout!.task;
    let isDone = false;
    const end = performance.now() + TURN_MS;
    while (!isDone && this.hasWork && performance.now() < end) isDone = task.next().done!;
    if (isDone) {
      this.task = undefined;
      this.isAsked = false;
      this.report([]);
    } else if (!this.task || this.search!.isSeekingPoint) this.report();
    else if (this.isAsked) this.giveHalf();
    else this.report(performance.now() > this.listAt ? this.list() : undefined);
  }

  private list(): OpenNode[] | undefined {
    const started = performance.now();
    const open = this.search!.frontier();
    this.listAt = started + Math.max(LISTING_MS, (performance.now() - started) / LISTING_SHARE);
    // The last node may be closed, and the search not yet at its end.
    return open.length ? open : undefined;
  }

  private giveHalf(): void {
    const [kept, given] = dealt(this.search!.frontier(), 2);
    if (!given.length) return this.report();
    this.isAsked = false;
    this.begin(kept);
    this.report(kept, this.search!.withFixings(given));
  }

  private report(open?: OpenNode[], given?: OpenNode[]): void {
    const { search, known, context: { incumbents, trace: { stats, warnings } } } = this;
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
