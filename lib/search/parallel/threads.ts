import { ModelError } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import type { Context } from "../../points/context.ts";
import { until } from "../../runtime/clock.ts";
import type { Thread } from "../../runtime/workers.ts";
import { LexSearch } from "../engines/lex.ts";
import { leastBound, type OpenNode } from "../open_nodes.ts";
import type { Search } from "../search.ts";
import { type Assignment, type Briefing, type Report, SEARCH_WORKER } from "./worker.ts";

interface Member {
  readonly worker: Thread<Briefing | Assignment>;
  /** These cover all that it has left, so its death loses nothing. */
  open: OpenNode[];
  /** When the open nodes were listed, and whether that was by its latest report. */
  listedAt: number;
  isCurrent: boolean;
  bound: number;
  isBusy: boolean;
  /** When its silence starts to count as death. */
  overdue: number;
}

/** A checkpoint may repeat this much of each worker's time. */
const LISTING_MS = 400;
/** A search this short is over before workers could start. */
const ALONE_MS = 40;
const SILENCE_MS = 10_000;
/** About the work of a worker's turn. */
const WORK_PER_WAIT = 5e6;

export function checkThreadPermission(): void {
  const flag = SEARCH_WORKER.missingFlag();
  if (flag) {
    throw new ModelError(
      `Option threads: starting workers needs a permission. Run Deno with ${flag}.`,
    );
  }
}

/** "lex" on several threads. When a worker runs out of open nodes, the next to report shares its own. */
export class ThreadedSearch implements Search {
  private readonly local: LexSearch;
  private open: OpenNode[] = [];
  private readonly members = new Set<Member>();
  private readonly inbox: (() => void)[] = [];
  private readonly hunger = new Int32Array(new SharedArrayBuffer(4));
  private waits = 0;
  private wake = () => {};

  constructor(
    private readonly context: Context,
    private readonly threads: number,
    open?: OpenNode[],
  ) {
    this.local = new LexSearch(context, { open });
  }

  /** The workers' arithmetic is left out, as it varies from run to run. */
  get work(): number {
    return this.local.work + this.waits * WORK_PER_WAIT;
  }

  *run(): Task<void> {
    const alone = this.local.run();
    const shareAt = performance.now() + ALONE_MS;
    try {
      // This thread searches on until the first worker is ready.
      const isDone = yield* until(alone, () => {
        if (!this.members.size && performance.now() > shareAt) this.hire();
        return this.inbox.length > 0 && !this.local.isSeekingPoint;
      });
      if (isDone) return;
      this.open = this.local.frontier();
      this.local.replace([]);
      yield* this.coordinate();
    } finally {
      for (const { worker } of this.members) worker.terminate();
    }
    // Nodes remain only if every worker was lost.
    this.local.replace(this.open.splice(0));
    yield* this.local.run();
  }

  openBound(): number {
    return Math.min(
      this.local.openBound(),
      leastBound(this.open),
      ...Array.from(this.members, ({ bound }) => bound),
    );
  }

  frontier(): OpenNode[] {
    return this.local.frontier().concat(
      this.open,
      ...Array.from(this.members, ({ open }) => open),
    );
  }

  private hire(): void {
    const { problem, incumbents: { goal } } = this.context;
    const post = (handle: () => void) => {
      this.inbox.push(handle);
      this.wake();
    };
    for (let k = 0; k < this.threads; k++) {
      const worker = SEARCH_WORKER.start(
        (report) =>
          post(() =>
            "failure" in report
              ? this.dismiss(member, report.failure)
              : this.receive(member, report)
          ),
        (cause) => post(() => this.dismiss(member, cause)),
      );
      const member: Member = {
        worker,
        open: [],
        listedAt: 0,
        isCurrent: true,
        bound: Infinity,
        isBusy: true,
        overdue: performance.now() + 6 * SILENCE_MS,
      };
      this.members.add(member);
      worker.postMessage({ problem, goal, hunger: this.hunger } satisfies Briefing);
    }
  }

  private *coordinate(): Task<void> {
    for (;;) {
      for (const handle of this.inbox.splice(0)) handle();
      for (const member of this.members) {
        if (member.isBusy && performance.now() > member.overdue) {
          this.dismiss(member, "it stopped answering");
        }
      }
      const hasWork = this.open.length > 0 ||
        [...this.members].some(({ open }) => open.length > 0);
      if (!this.members.size || !hasWork) return;
      this.assign();
      this.waits++;
      let timer: ReturnType<typeof setTimeout> | undefined;
      try {
        yield new Promise<void>((resolve) => timer = setTimeout(this.wake = resolve, 1000));
      } finally {
        clearTimeout(timer);
      }
    }
  }

  private assign(): void {
    const waiting = [...this.members].filter((member) => !member.isBusy);
    const current = waiting.filter((member) => member.isCurrent);
    const dealt = new Set(
      this.open.length || current.some(({ open }) => !open.length) ? current : [],
    );
    if (dealt.size) {
      const pool = this.open.splice(0).concat(...current.map(({ open }) => open)).sort((a, b) =>
        a.bound - b.bound || 0
      );
      current.forEach((member, hand) => {
        member.open = pool.filter((_, k) => k % current.length === hand);
        member.bound = leastBound(member.open);
      });
    }
    Atomics.store(
      this.hunger,
      0,
      Number(this.open.length > 0 || waiting.some(({ open }) => !open.length)),
    );
    const now = performance.now();
    const points = this.context.incumbents.points.map(({ values }) => values);
    for (const member of waiting.filter(({ open }) => open.length > 0)) {
      member.isBusy = true;
      member.overdue = now + SILENCE_MS;
      const open = dealt.has(member) ? member.open : undefined;
      member.worker.postMessage(
        { open, points, wantsNodes: now > member.listedAt + LISTING_MS } satisfies Assignment,
      );
    }
  }

  private receive(member: Member, report: Report): void {
    if (!this.members.has(member)) return;
    const { incumbents, trace } = this.context;
    trace.addCounts(report.stats);
    trace.stats.activeCuts = report.stats.activeCuts;
    report.warnings.forEach((warning) => trace.warn(warning));
    trace.source = "worker";
    for (const values of report.points) incumbents.offer(values);
    incumbents.account.exclude(report.closedBound);
    incumbents.account.abandon(report.unresolvedBound);
    if (report.open) [member.open, member.listedAt] = [report.open, performance.now()];
    member.isCurrent = Boolean(report.open);
    member.bound = report.open ? leastBound(report.open) : report.bound;
    member.isBusy = false;
  }

  private dismiss(member: Member, cause: string): void {
    if (!this.members.delete(member)) return;
    member.worker.terminate();
    this.open = this.open.concat(member.open);
    this.context.trace.warn(`A worker was lost (${cause}). Its share was searched again.`);
  }
}
