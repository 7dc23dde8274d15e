/**
 * A helper thread of a "lex" search. It searches in short turns, and reads its messages between them.
 * Until it is given regions it works at the root of the whole problem, as the main thread does
 * meanwhile, so that its presolve, cuts and pseudocosts are ready when the regions come.
 */
import type { Task } from "../../base/task.ts";
import { type Context, sideContext } from "../../points/context.ts";
import type { Goal } from "../../points/incumbents/gap.ts";
import type { Point } from "../../points/incumbents/pool.ts";
import type { Problem } from "../../problem/problem.ts";
import type { Stats } from "../../problem/record/result.ts";
import { nextTurn } from "../../runtime/host.ts";
import { WorkerModule } from "../../runtime/workers.ts";
import { COMPONENTS } from "../engines/components.ts";
import { LexSearch } from "../engines/lex.ts";
import { ENGINES } from "../engines/table.ts";
import { dealt, type OpenNode, ROOT_NODE } from "../open_nodes.ts";

export interface Message {
  /** The first message has these. */
  readonly briefing?: { readonly problem: Problem; readonly goal: Goal };
  readonly points?: Float64Array[];
  /** Only for a worker that has none left. */
  readonly open?: OpenNode[];
  /** Asks for half of its regions. */
  readonly wantsHalf?: boolean;
}

export interface Report {
  /** All that the worker has left. Listing it is costly, so most reports do not. If it is empty, the worker waits. */
  readonly open?: OpenNode[];
  /** Regions that it has given up, when asked. */
  readonly given?: OpenNode[];
  readonly bound: number;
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
const [LISTING_MS, LISTING_SHARE] = [400, 0.03];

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
  private readonly search: LexSearch;
  /** Unset while it waits. */
  private task?: Task<void>;
  private isWarming = true;
  private isAsked = false;
  private listAt = 0;
  private reportedWork = 0;
  private readonly known = new WeakSet<Point>();

  constructor({ briefing }: Message, private readonly post: (report: Report) => void) {
    this.context = sideContext(briefing!.problem, briefing!.goal);
    // That engine would search every part, whatever regions it is given.
    const engines = ENGINES.filter((engine) => engine !== COMPONENTS);
    this.search = new LexSearch(this.context, { open: [], engines, isHelper: true });
  }

  /** A message with regions returns once they are done. */
  async receive({ briefing, points = [], open, wantsHalf }: Message): Promise<void> {
    const { incumbents } = this.context;
    for (const values of points) incumbents.offer(values);
    this.isAsked ||= Boolean(wantsHalf && this.task);
    if (!briefing && !open) return;
    this.begin(open ?? [ROOT_NODE]);
    while (this.takeTurn()) await nextTurn();
  }

  private begin(open: OpenNode[]): void {
    this.search.replace(open);
    this.task = this.search.run();
    this.listAt = performance.now() + LISTING_MS;
  }

  /** False if it has nothing left. */
  private takeTurn(): boolean {
    const { search } = this;
    let isDone = false;
    for (const end = performance.now() + TURN_MS; !isDone && performance.now() < end;) {
      isDone = this.task!.next().done || (this.isWarming && !search.isSeekingPoint);
    }
    if (isDone) {
      [this.task, this.isWarming, this.isAsked] = [undefined, false, false];
      this.report([]);
    } else if (this.isWarming || search.isSeekingPoint) this.report();
    else if (this.isAsked) this.giveHalf();
    else this.report(performance.now() > this.listAt ? this.list() : undefined);
    return !isDone;
  }

  private list(): OpenNode[] | undefined {
    const started = performance.now();
    const open = this.search.frontier();
    this.listAt = started + Math.max(LISTING_MS, (performance.now() - started) / LISTING_SHARE);
    // The last node may be closed, and the search not yet at its end.
    return open.length ? open : undefined;
  }

  private giveHalf(): void {
    const [kept, given] = dealt(this.search.frontier(), 2);
    if (!given.length) return this.report();
    this.isAsked = false;
    this.begin(kept);
    this.report(kept, given);
  }

  private report(open?: OpenNode[], given?: OpenNode[]): void {
    const { search, known, context: { incumbents, trace: { stats, warnings } } } = this;
    const points = incumbents.points.filter((point) => !known.has(point) && known.add(point));
    const { closedBound, unresolvedBound } = incumbents.account;
    this.post({
      open,
      given,
      bound: search.openBound(),
      points: points.map(({ values }) => values),
      work: search.work - this.reportedWork,
      stats: { ...stats },
      closedBound,
      unresolvedBound,
      warnings,
    });
    this.reportedWork = search.work;
    Object.assign(stats, { nodes: 0, lps: 0, cuts: 0, cutsByKind: {}, closed: 0, fallbacks: 0 });
  }
}
