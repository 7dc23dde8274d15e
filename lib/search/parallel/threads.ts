import type { Brief } from "../engines/engine.ts";
import { ModelError } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import type { Point } from "../../incumbents/pool.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { isTooLargeToCopy } from "../../problem/problem.ts";
import type { Thread } from "../../runtime/workers.ts";
import { LexSearch } from "../engines/lex.ts";
import { dealt, leastBound, type OpenNode } from "../open_nodes.ts";
import type { Search } from "../search.ts";
import { type Message, type Report, SEARCH_WORKER } from "./worker.ts";

interface Member {
  readonly worker: Thread<Message>;
  /** These cover all that it has left, so its death loses nothing. */
  open: OpenNode[];
  bound: number;
  state: "starting" | "idle" | "busy" | "asked";
  /** Whether it runs the finders while it has no regions. */
  readonly isScout: boolean;
  hasRoot?: boolean;
  /** When its silence starts to count as death. */
  overdue: number;
}

/** A search this short is over before workers could start. */
const ALONE_MS = 40;
const SILENCE_MS = 10_000;
/** A thread that has too few regions to share looks again after this long. */
const RETRY_MS = 5;
/** Deno may hold back a worker's messages for seconds while no timer is waited for. So after this long with none, one is. */
const LISTEN_MS = 60;
/** The worker that runs the finders hears of the search after this much work. */
const NEWS_WORK = 3e6;

export function checkThreadPermission(): void {
  const flag = SEARCH_WORKER.missingFlag();
  if (flag) {
    throw new ModelError(
      `Option threads: starting workers needs a permission. Run Deno with ${flag}.`,
    );
  }
}

/** "lex" on this thread and some workers. A thread that runs out of regions gets half of another's. */
export class ThreadedSearch implements Search {
  private readonly local: LexSearch;
  /** Unset while this thread has no regions. */
  private task?: Task<void>;
  /** Regions that no thread holds. */
  private spare: OpenNode[] = [];
  private readonly members = new Set<Member>();
  private readonly inbox: (() => void)[] = [];
  private readonly sent = new WeakSet<Point>();
  private told: { work: number; relaxed?: Float64Array } = { work: 0 };
  private workersWork = 0;
  private hireAt = Infinity;
  private shareAt = 0;
  private listenAt = Infinity;
  private wake = () => {};

  constructor(
    private readonly context: Context,
    private readonly threads: number,
    brief: Brief,
  ) {
    this.local = new LexSearch(context, { ...brief, hasHelpers: true });
    context.incumbents.dualBound.elsewhere = () => this.boundElsewhere();
  }

  /** The work of the engines on all threads. */
  get work(): number {
    return this.local.work + this.workersWork;
  }

  *run(): Task<void> {
    this.task = this.local.run();
    this.hireAt = performance.now() + ALONE_MS;
    try {
      while (this.task || this.spare.length || this.holders().length) {
        const step = this.task?.next();
        if (step?.done) this.task = undefined;
        else if (step) yield step.value;
        else yield* this.wait(1000);
        if (performance.now() > this.listenAt) yield* this.wait(0);
        this.coordinate();
      }
    } finally {
      this.task?.return();
      for (const { worker } of this.members) worker.terminate();
    }
  }

  openBound(): number {
    return Math.min(this.local.openBound(), this.boundElsewhere());
  }

  frontier(): OpenNode[] {
    return this.local.frontier().concat(this.spare, ...this.holders().map(({ open }) => open));
  }

  private get scout(): Member | undefined {
    const [first] = this.members;
    return first?.isScout && first.state === "idle" ? first : undefined;
  }

  private boundElsewhere(): number {
    return Math.min(leastBound(this.spare), ...this.holders().map(({ bound }) => bound));
  }

  private holders(): Member[] {
    return [...this.members].filter(({ open }) => open.length > 0);
  }

  private *wait(ms: number): Task<void> {
    const isAtWork = [...this.members].some(({ state, isScout }) => isScout || state !== "idle");
    this.listenAt = isAtWork ? performance.now() + LISTEN_MS : Infinity;
    if (this.inbox.length) return;
    let timer: ReturnType<typeof setTimeout> | undefined;
    try {
      yield new Promise<void>((resolve) => timer = setTimeout(this.wake = resolve, ms));
    } finally {
      clearTimeout(timer);
    }
  }

  private coordinate(): void {
    const now = performance.now();
    if (now > this.hireAt && this.task) this.hire();
    if (this.task && !this.inbox.length && now < this.shareAt) return;
    this.shareAt = now + RETRY_MS;
    for (const handle of this.inbox.splice(0)) handle();
    for (const member of this.members) {
      if (member.state === "idle" || now < member.overdue) continue;
      this.dismiss(member, "it stopped answering");
    }
    const points = this.context.incumbents.points
      .filter((point) => !this.sent.has(point) && this.sent.add(point)).map(({ values }) => values);
    for (const { worker } of points.length ? this.members : []) worker.postMessage({ points });
    this.share();
    this.local.pausesHeuristics = this.scout !== undefined;
    this.tellScout();
  }

  private tellScout(): void {
    const { scout, told, work, context: { incumbents: { relaxed } } } = this;
    if (work < told.work + NEWS_WORK) return;
    scout?.worker.postMessage({
      news: {
        work: work - told.work,
        bound: this.openBound(),
        relaxed: relaxed === told.relaxed ? undefined : relaxed,
      },
    });
    this.told = { work, relaxed };
  }

  /** Finds regions for the threads that have none: spare ones, this thread's, or a worker's. */
  private share(): void {
    const { local } = this;
    const idle = [...this.members].filter(({ state }) => state === "idle");
    if (this.task && (!idle.length || local.isSeekingPoint)) return;
    if (this.task && !this.spare.length) {
      const open = local.frontier();
      if (open.length < 2) return;
      [this.spare, this.task] = [open, void this.task.return()];
    }
    const hands = dealt(this.spare.splice(0), idle.length + Number(!this.task));
    if (!this.task && hands[0].length) {
      local.replace(hands.shift()!);
      this.task = local.run();
    }
    idle.forEach((member, k) => hands[k].length && this.assign(member, hands[k]));
    const holders = this.holders();
    if (this.task || holders.some(({ state }) => state === "asked")) return;
    const richest = holders.sort((a, b) => a.bound - b.bound || 0)[0];
    if (!richest) return;
    richest.state = "asked";
    richest.worker.postMessage({ wantsHalf: true });
  }

  private assign(member: Member, open: OpenNode[]): void {
    const overdue = performance.now() + SILENCE_MS;
    const root = member.hasRoot ? undefined : this.local.sharedRoot();
    Object.assign(member, { open, bound: leastBound(open), state: "busy", overdue });
    member.hasRoot ||= root !== undefined;
    member.worker.postMessage({ open: this.local.withFixings(open), root });
  }

  private hire(): void {
    const { problem, incumbents: { goal } } = this.context;
    const post = (handle: () => void) => {
      this.inbox.push(handle);
      this.listenAt = performance.now() + LISTEN_MS;
      this.wake();
    };
    [this.hireAt, this.listenAt] = [Infinity, performance.now() + LISTEN_MS];
    for (let k = 1; k < this.threads; k++) {
      const worker = SEARCH_WORKER.start(
        (report) =>
          post(() =>
            "failure" in report
              ? this.dismiss(member, report.failure)
              : this.receive(member, report)
          ),
        (cause) => post(() => this.dismiss(member, cause)),
      );
      const overdue = performance.now() + 6 * SILENCE_MS;
      const isScout = k === 1 && problem.domains.some(isDiscrete) && !isTooLargeToCopy(problem);
      const member: Member = {
        worker,
        open: [],
        bound: Infinity,
        state: "starting",
        isScout,
        overdue,
      };
      this.members.add(member);
      const points = this.context.incumbents.points.map(({ values }) => values);
      worker.postMessage({ briefing: { problem, goal, isScout }, points });
    }
  }

  private receive(member: Member, report: Report): void {
    if (!this.members.has(member)) return;
    const { incumbents, trace, trace: { source } } = this.context;
    trace.source = "worker";
    for (const values of report.points) incumbents.offer(values);
    trace.source = source;
    member.overdue = performance.now() + SILENCE_MS;
    this.workersWork += report.work;
    trace.addCounts(report.stats);
    report.warnings.forEach((warning) => trace.warn(warning));
    incumbents.dualBound.recordPruned(report.closedBound);
    incumbents.dualBound.recordUnresolved(report.unresolvedBound);
    member.open = report.open ?? member.open;
    member.bound = report.bound ?? member.bound;
    if (report.given) [this.spare, member.state] = [this.spare.concat(report.given), "busy"];
    if (report.open?.length === 0) member.state = "idle";
  }

  private dismiss(member: Member, cause: string): void {
    if (!this.members.delete(member)) return;
    member.worker.terminate();
    this.spare = this.spare.concat(member.open);
    this.context.trace.warn(`A worker was lost (${cause}). Its share was searched again.`);
  }
}
