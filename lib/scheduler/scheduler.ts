/**
 * Runs engines and primal heuristics in turns on one thread. Each waits in a queue until the engines
 * have done the work that it named as its delay, so that an easy model pays for none of them and a wrong
 * first choice loses only a share of the time. Those that have started share the work by `work_shares.ts`.
 */
import { BRIEF_WORK } from "../base/budgets.ts";
import { type Task, UNCOUNTED_WORK } from "../base/task.ts";
import type { Context } from "../incumbents/context.ts";
import type { Phase, Stage } from "../problem/record/result.ts";
import type { Writable } from "../problem/record/trace.ts";
import type { Subsolver } from "./subsolver.ts";
import { type Account, isActive, WorkShares } from "./work_shares.ts";

/** A subsolver that has started. */
export interface Job<Running extends Subsolver = Subsolver> {
  readonly subsolver: Running;
  readonly account: Account;
  /** Its line in `result.route`, which gets its time. */
  readonly stage?: Writable<Stage>;
  /** Its run under way. This outlives a turn that is dropped. */
  task?: Task<void>;
  /** What the trace is set to during its turns. */
  phase: Phase;
  source: string;
}

/** A subsolver that waits to start. */
export interface Waiting {
  /** The reading of the clock from which it may start. */
  due: number;
  /** Starts it, and hands it to `add` unless it declines. */
  start(): Task<"later" | undefined>;
  /** Whether it must wait on, although it is due. */
  isHeld?(): boolean;
}

export class Scheduler {
  /** The work that the engines have done. That of primal heuristics does not count. */
  clock = 0;
  private queue: Waiting[] = [];
  private jobs: Job[] = [];
  private readonly shares: WorkShares;

  constructor(private readonly context: Context) {
    this.shares = new WorkShares(context);
  }

  enqueue(waiting: Waiting): void {
    if (waiting.due < Infinity) this.queue.push(waiting);
  }

  dequeue(waiting: Waiting): void {
    this.queue = this.queue.filter((other) => other !== waiting);
  }

  /** Starts a waiting subsolver, whether it is due or not. One that asks for later waits until the clock has doubled. */
  *start(waiting: Waiting): Task<void> {
    const answer = yield* waiting.start();
    if (answer === "later") waiting.due = 2 * this.clock + UNCOUNTED_WORK;
    else this.dequeue(waiting);
  }

  /** Starts what is due, until one has joined. That one has a turn before the next is asked, as it may end the search. */
  *startDue(): Task<void> {
    for (let next = this.nextInQueue(); next && next.due <= this.clock; next = this.nextInQueue()) {
      const last = this.jobs.at(-1);
      yield* this.start(next);
      if (this.jobs.at(-1) !== last) return;
    }
  }

  add<Running extends Subsolver>(
    subsolver: Running,
    name: string,
    stage?: Writable<Stage>,
  ): Job<Running> {
    const { problem, incumbents } = this.context;
    const isEngine = subsolver.openBound !== undefined;
    // A late engine catches up a little. So does a primal heuristic while there is nothing to prune by.
    const catchesUp = isEngine || incumbents.cutoff === Infinity;
    const credit = catchesUp ? problem.settings.scheduler.holderShare * this.clock : 0;
    const account = this.shares.open(subsolver, credit);
    const phase: Phase = isEngine ? "search" : "heuristics";
    const job = { subsolver, account, stage, phase, source: name };
    this.jobs.push(job);
    return job;
  }

  remove(job: Job): void {
    this.jobs = this.jobs.filter((other) => other !== job);
    this.shares.close(job.account);
  }

  /** Gives a turn to the job that is owed most, or until `isOver` holds. Returns the job if its run has ended. */
  *takeTurn(isOver: () => boolean): Task<Job | undefined> {
    const { trace } = this.context;
    const active = this.jobs.filter(({ account }) => isActive(account));
    const job = active.reduce((most, own) => own.account.credit > most.account.credit ? own : most);
    const { subsolver, account, stage } = job;
    const isEngine = subsolver.openBound !== undefined;
    const length = this.jobs.length > 1 ? BRIEF_WORK : Infinity;
    const nextDue = this.nextInQueue()?.due ?? Infinity;
    const task = job.task ??= subsolver.run();
    const started = performance.now();
    let spent = 0;
    trace.enterPhase(job.phase);
    trace.source = job.source;
    try {
      do {
        const before = subsolver.work;
        const step = task.next();
        const work = subsolver.work - before || UNCOUNTED_WORK;
        spent += work;
        if (isEngine) this.clock += work;
        if (step.done) {
          job.task = undefined;
          // The caller may start the next turn at once, and a heuristic's runs may have no pause of their own.
          if (!isEngine) yield;
          return job;
        }
        yield step.value;
      } while (spent < length && this.clock < nextDue && !isOver());
    } finally {
      job.phase = trace.enterPhase("search");
      job.source = trace.source;
      if (stage) stage.seconds += (performance.now() - started) / 1000;
      this.shares.charge(account, spent);
    }
  }

  private nextInQueue(): Waiting | undefined {
    let next: Waiting | undefined;
    for (const waiting of this.queue) {
      if (waiting.due < (next?.due ?? Infinity) && !waiting.isHeld?.()) next = waiting;
    }
    return next;
  }
}
