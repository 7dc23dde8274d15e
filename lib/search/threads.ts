import { ModelError } from "../expr/error.ts";
import type { Task } from "../expr/task.ts";
import type { Problem } from "../problem/problem.ts";
import type { Stats } from "../problem/result.ts";
import { missingWorkerFlag, startWorker } from "../relax/workers.ts";
import { type Cell, leastBound } from "./cells.ts";
import { until } from "./clock.ts";
import type { Context, Search } from "./context.ts";
import type { Goal } from "./incumbents.ts";
import { LexSearch } from "./lex.ts";

export interface Briefing {
  readonly problem: Problem;
  readonly goal: Goal;
}

export interface Assignment {
  readonly cells: Cell[];
  readonly points: Float64Array[];
  readonly milliseconds: number;
}

/** What became of an assignment. `cells` is all that is left of it. */
export interface Report {
  readonly cells: Cell[];
  readonly points: Float64Array[];
  readonly closedBound: number;
  readonly unresolvedBound: number;
  readonly stats: Stats;
  readonly warnings: string[];
}

interface Member {
  readonly worker: Worker;
  /** The cells stay on the books until the worker reports, so its death loses none. */
  cells: Cell[];
  isBusy: boolean;
  /** When its silence starts to count as death. */
  overdue: number;
}

const WORKER = new URL("./sweep_worker.ts", import.meta.url);
const TURN_MS = 60;
/** A search this short is over before workers could start. */
const ALONE_MS = 40;
const SILENCE_MS = 10_000;

export function checkThreadPermission(): void {
  const flag = missingWorkerFlag(WORKER);
  if (flag) {
    throw new ModelError(
      `Option threads: starting workers needs a permission. Run Deno with ${flag}.`,
    );
  }
}

/** "lex" on several threads. In short turns, workers take cells and hand back what is left. */
export class ThreadedSearch implements Search {
  private readonly local: LexSearch;
  private cells: Cell[] = [];
  private readonly members = new Set<Member>();
  private readonly inbox: (() => void)[] = [];
  private wake = () => {};

  constructor(private readonly context: Context, private readonly threads: number, cells?: Cell[]) {
    this.local = new LexSearch(context, cells);
  }

  *run(): Task<void> {
    const alone = this.local.run();
    const shareAt = performance.now() + ALONE_MS;
    try {
      // This thread searches on until the first worker is ready.
      const isDone = yield* until(alone, () => {
        if (!this.members.size && performance.now() > shareAt) this.hire();
        return this.inbox.length > 0;
      });
      if (isDone) return;
      this.cells = this.local.frontier();
      this.local.replace([]);
      yield* this.coordinate();
    } finally {
      for (const { worker } of this.members) worker.terminate();
    }
    // Cells remain only if every worker was lost.
    this.local.replace(this.cells.splice(0));
    yield* this.local.run();
  }

  openBound(): number {
    return Math.min(this.local.openBound(), leastBound(this.shared()));
  }

  frontier(): Cell[] {
    return this.local.frontier().concat(this.shared());
  }

  private shared(): Cell[] {
    return this.cells.concat(...Array.from(this.members, (member) => member.cells));
  }

  private hire(): void {
    const { problem, incumbents: { goal } } = this.context;
    const post = (handle: () => void) => {
      this.inbox.push(handle);
      this.wake();
    };
    for (let k = 0; k < this.threads; k++) {
      const worker = startWorker<Report | { failure: string }>(
        WORKER,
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
        cells: [],
        isBusy: true,
        overdue: performance.now() + 6 * SILENCE_MS,
      };
      this.members.add(member);
      worker.postMessage({ problem, goal } satisfies Briefing);
    }
  }

  private *coordinate(): Task<void> {
    const { incumbents } = this.context;
    for (;;) {
      for (const handle of this.inbox.splice(0)) handle();
      for (const member of this.members) {
        if (member.isBusy && performance.now() > member.overdue) {
          this.dismiss(member, "it stopped answering");
        }
      }
      if (!this.members.size || !this.shared().length) return;
      const idle = [...this.members].filter((member) => !member.isBusy);
      // While a worker lacks cells, turns are short and half is kept back, so that it soon has some.
      const isScarce = this.cells.length < 2 * this.members.size;
      for (const member of idle) {
        if (!this.cells.length) break;
        this.cells.sort((a, b) => a.bound - b.bound || 0);
        const hands = Math.min(this.members.size, 1 + Math.ceil(this.members.size / 2));
        member.cells = this.cells.filter((_, k) => k % hands === 0);
        this.cells = this.cells.filter((_, k) => k % hands !== 0);
        member.isBusy = true;
        member.overdue = performance.now() + SILENCE_MS;
        member.worker.postMessage(
          {
            cells: member.cells,
            points: incumbents.points.map(({ values }) => values),
            milliseconds: isScarce ? TURN_MS / 10 : TURN_MS,
          } satisfies Assignment,
        );
      }
      let timer: ReturnType<typeof setTimeout> | undefined;
      try {
        yield new Promise<void>((resolve) => timer = setTimeout(this.wake = resolve, 1000));
      } finally {
        clearTimeout(timer);
      }
    }
  }

  private receive(member: Member, report: Report): void {
    if (!this.members.has(member)) return;
    const { incumbents, trace } = this.context;
    for (const count of ["nodes", "lps", "cuts", "closed"] as const) {
      trace.stats[count] += report.stats[count];
    }
    trace.stats.activeCuts = report.stats.activeCuts;
    report.warnings.forEach((warning) => trace.warn(warning));
    for (const values of report.points) incumbents.offer(values);
    incumbents.exclude(report.closedBound);
    incumbents.unresolvedBound = Math.min(incumbents.unresolvedBound, report.unresolvedBound);
    this.cells = this.cells.concat(report.cells);
    member.cells = [];
    member.isBusy = false;
  }

  private dismiss(member: Member, cause: string): void {
    if (!this.members.delete(member)) return;
    member.worker.terminate();
    this.cells = this.cells.concat(member.cells);
    this.context.trace.warn(`A worker was lost (${cause}). Its share was searched again.`);
  }
}
