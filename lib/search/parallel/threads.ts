/**
 * Method "lex" on several threads, by work stealing. The calling thread searches too, and coordinates: it
 * starts the workers, passes incumbents among them, and gives a thread that has run out of open nodes half
 * of another's. It keeps a list of each worker's nodes, so a worker that dies loses nothing. Until the first
 * worker gets nodes it runs the primal heuristics. Messages arrive by the clock, so runs do not repeat exactly.
 */
import { BRIEF_WORK } from "../../base/budgets.ts";
import type { SearchOptions } from "../engines/engine.ts";
import { ModelError } from "../../base/error.ts";
import { SLICE_MS, type Task } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import type { Point } from "../../incumbents/pool.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { isTooLargeToCopy } from "../../problem/problem.ts";
import type { Thread } from "../../runtime/workers.ts";
import { LexSearch } from "../lex/lex_search.ts";
import { minBound, type OpenNode, splitRoundRobin } from "../open_nodes.ts";
import type { Search } from "../search.ts";
import { type Message, type Report, SEARCH_WORKER } from "./worker.ts";

/** What the coordinator knows of one worker. */
interface WorkerState {
  readonly worker: Thread<Message>;
  /** Its open nodes as last listed, which cover all that it has left. */
  open: OpenNode[];
  bound: number;
  /** "asked" is busy, and asked to give up half of its nodes. */
  state: "starting" | "idle" | "busy" | "asked";
  /** Whether it runs the primal heuristics while it has no nodes. */
  readonly runsHeuristics: boolean;
  /** Whether it has been sent the solved root. */
  hasRoot?: boolean;
  /** The time from which its silence counts as death. */
  overdue: number;
}

/** A worker that has been silent for this long counts as dead. One that is still loading gets six times as long. */
const SILENCE_MS = 10_000;

/** Throws if starting a worker needs a permission that has not been granted. */
export function checkThreadPermission(): void {
  const flag = SEARCH_WORKER.missingFlag();
  if (flag) {
    throw new ModelError(
      `Option threads: starting workers needs a permission. Run Deno with ${flag}.`,
    );
  }
}

export class ThreadedSearch implements Search {
  /** This thread's own search. */
  private readonly local: LexSearch;
  /** Unset while this thread has no nodes. */
  private task?: Task<void>;
  /** Nodes that no thread holds. */
  private spare: OpenNode[] = [];
  private readonly peers = new Set<WorkerState>();
  /** The handling of the workers' messages, which waits for a pause in this thread's search. */
  private readonly inbox: (() => void)[] = [];
  /** The incumbents that the workers have been sent. */
  private readonly sent = new WeakSet<Point>();
  /** What the heuristic worker was last told. */
  private told: { work: number; relaxationPoint?: Float64Array } = { work: 0 };
  private workersWork = 0;
  /** When to start the workers, when next to share nodes, and when next to wait for messages. */
  private startAt = Infinity;
  private shareAt = 0;
  private listenAt = Infinity;
  /** Ends a wait for messages. */
  private wake = () => {};

  constructor(
    private readonly context: Context,
    private readonly threads: number,
    brief: SearchOptions,
  ) {
    this.local = new LexSearch(context, { ...brief, hasWorkers: true });
    context.incumbents.dualBound.elsewhere = () => this.boundElsewhere();
  }

  /** The work of the engines on all threads. */
  get work(): number {
    return this.local.work + this.workersWork;
  }

  *run(): Task<void> {
    this.task = this.local.run();
    // A shorter search would be over before workers could help.
    this.startAt = performance.now() + SLICE_MS;
    try {
      while (this.task || this.spare.length || this.holders().length) {
        const step = this.task?.next();
        if (step?.done) this.task = undefined;
        else if (step) yield step.value;
        else yield* this.wait(SILENCE_MS);
        // Deno may hold back a worker's messages for seconds while no timer is waited for.
        if (performance.now() > this.listenAt) yield* this.wait(0);
        this.coordinate();
      }
    } finally {
      this.task?.return();
      for (const { worker } of this.peers) worker.terminate();
    }
  }

  openBound(): number {
    return Math.min(this.local.openBound(), this.boundElsewhere());
  }

  frontier(): OpenNode[] {
    return this.local.frontier().concat(this.spare, ...this.holders().map(({ open }) => open));
  }

  /** The worker that runs the primal heuristics for now, if any does. */
  private get heuristicWorker(): WorkerState | undefined {
    const [first] = this.peers;
    return first?.runsHeuristics && first.state === "idle" ? first : undefined;
  }

  private boundElsewhere(): number {
    return Math.min(minBound(this.spare), ...this.holders().map(({ bound }) => bound));
  }

  /** The workers that have open nodes. */
  private holders(): WorkerState[] {
    return [...this.peers].filter(({ open }) => open.length > 0);
  }

  /** Waits for a message, but no longer than this. */
  private *wait(ms: number): Task<void> {
    this.listenAt = performance.now() + SLICE_MS;
    if (this.inbox.length) return;
    let timer: ReturnType<typeof setTimeout> | undefined;
    try {
      yield new Promise<void>((resolve) => {
        this.wake = resolve;
        timer = setTimeout(resolve, ms);
      });
    } finally {
      clearTimeout(timer);
    }
  }

  /** Handles the workers' messages, and sends them what is new. */
  private coordinate(): void {
    const now = performance.now();
    if (now > this.startAt && this.task) this.startWorkers();
    if (this.task && !this.inbox.length && now < this.shareAt) return;
    this.shareAt = now + SLICE_MS;
    for (const handle of this.inbox.splice(0)) handle();
    for (const peer of this.peers) {
      if (peer.state === "idle" || now < peer.overdue) continue;
      this.dropWorker(peer, "it stopped answering");
    }
    const points = this.context.incumbents.points
      .filter((point) => !this.sent.has(point) && this.sent.add(point)).map(({ values }) => values);
    for (const { worker } of points.length ? this.peers : []) worker.postMessage({ points });
    this.share();
    this.local.pausesHeuristics = this.heuristicWorker !== undefined;
    this.sendNews();
  }

  private sendNews(): void {
    const { heuristicWorker, told, work } = this;
    const { relaxationPoint } = this.context.incumbents;
    if (work < told.work + BRIEF_WORK) return;
    heuristicWorker?.worker.postMessage({
      news: {
        work: work - told.work,
        bound: this.openBound(),
        // A copy of the same point would look new to the local search, which would round it again.
        relaxationPoint: relaxationPoint === told.relaxationPoint ? undefined : relaxationPoint,
      },
    });
    this.told = { work, relaxationPoint };
  }

  /** Finds nodes for the threads that have none: spare ones, this thread's, or a worker's. */
  private share(): void {
    const { local } = this;
    const idle = [...this.peers].filter(({ state }) => state === "idle");
    if (this.task && (!idle.length || local.isRampingUp)) return;
    if (this.task && !this.spare.length) {
      const open = local.frontier();
      if (open.length < 2) return;
      this.spare = open;
      this.task.return();
      this.task = undefined;
    }
    const shares = splitRoundRobin(this.spare.splice(0), idle.length + Number(!this.task));
    if (!this.task && shares[0].length) {
      local.replace(shares.shift()!);
      this.task = local.run();
    }
    idle.forEach((peer, k) => shares[k].length && this.assign(peer, shares[k]));
    const holders = this.holders();
    if (this.task || holders.some(({ state }) => state === "asked")) return;
    const donor = holders.sort((a, b) => a.bound - b.bound || 0)[0];
    if (!donor) return;
    donor.state = "asked";
    donor.worker.postMessage({ wantsHalf: true });
  }

  private assign(peer: WorkerState, open: OpenNode[]): void {
    const overdue = performance.now() + SILENCE_MS;
    const root = peer.hasRoot ? undefined : this.local.sharedRoot();
    Object.assign(peer, { open, bound: minBound(open), state: "busy", overdue });
    peer.hasRoot ||= root !== undefined;
    peer.worker.postMessage({ open, root });
  }

  private startWorkers(): void {
    const { problem } = this.context;
    const { goal } = this.context.incumbents;
    const post = (handle: () => void) => {
      this.inbox.push(handle);
      this.wake();
    };
    this.startAt = Infinity;
    this.listenAt = performance.now() + SLICE_MS;
    for (let k = 1; k < this.threads; k++) {
      const worker = SEARCH_WORKER.start(
        (report) =>
          post(() =>
            "failure" in report ? this.dropWorker(peer, report.failure) : this.receive(peer, report)
          ),
        (cause) => post(() => this.dropWorker(peer, cause)),
      );
      const overdue = performance.now() + 6 * SILENCE_MS;
      const runsHeuristics = k === 1 && problem.domains.some(isDiscrete) &&
        !isTooLargeToCopy(problem);
      const peer: WorkerState = {
        worker,
        open: [],
        bound: Infinity,
        state: "starting",
        runsHeuristics,
        overdue,
      };
      this.peers.add(peer);
      const points = this.context.incumbents.points.map(({ values }) => values);
      worker.postMessage({ setup: { problem, goal, runsHeuristics }, points });
    }
  }

  private receive(peer: WorkerState, report: Report): void {
    if (!this.peers.has(peer)) return;
    const { incumbents, trace } = this.context;
    const { source } = trace;
    trace.source = "worker";
    for (const values of report.points) incumbents.offer(values);
    trace.source = source;
    peer.overdue = performance.now() + SILENCE_MS;
    this.workersWork += report.work;
    trace.addCounts(report.stats);
    report.warnings.forEach((warning) => trace.warn(warning));
    incumbents.dualBound.recordPruned(report.closedBound);
    incumbents.dualBound.recordUnresolved(report.unresolvedBound);
    peer.open = report.open ?? peer.open;
    peer.bound = report.bound ?? peer.bound;
    if (report.given) {
      this.spare = this.spare.concat(report.given);
      peer.state = "busy";
    }
    if (report.open?.length === 0) peer.state = "idle";
  }

  private dropWorker(peer: WorkerState, cause: string): void {
    if (!this.peers.delete(peer)) return;
    peer.worker.terminate();
    this.spare = this.spare.concat(peer.open);
    this.context.trace.warn(`A worker was lost (${cause}). Its share was searched again.`);
  }
}
