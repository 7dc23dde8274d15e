import { type Task, wait } from "../expr/task.ts";
import { RowStore } from "../problem/row_store.ts";
import { loadHighs } from "./highs.ts";
import {
  HighsHost,
  type MilpProgress,
  type MilpReply,
  type MilpRequest,
  type RowBlock,
} from "./highs_host.ts";
import { missingWorkerFlag, startWorker } from "./workers.ts";

export type MilpOptions = Pick<
  MilpRequest,
  "lower" | "upper" | "integers" | "gap" | "cutoff" | "usesPresolve" | "isRepeated"
>;

const WORKER = new URL("./highs_worker.ts", import.meta.url);
/** HiGHS blocks its thread. A solve that needs longer than this moves to a worker. */
const SECONDS_IN_THREAD = 0.08;
/** So does a model this large, since HiGHS looks at the clock too seldom in it. */
const ENTRIES_IN_THREAD = 4000;

/** A growing LP or MILP, solved by HiGHS without holding up the event loop. */
export class Milp {
  readonly rows: RowStore = new RowStore();
  private host?: HighsHost;
  private worker?: Worker;
  private mayUseWorker = !missingWorkerFlag(WORKER);
  private sentRows = 0;
  private readonly stop = new Int32Array(new SharedArrayBuffer(4));
  private onNews?: (news: MilpProgress) => void;
  private onReply?: (reply: MilpReply | undefined) => void;

  /** `secondsLeft` bounds a solve when no worker can be had. */
  constructor(private readonly cost: Float64Array, private readonly secondsLeft: () => number) {}

  truncate(count: number): void {
    this.rows.count = count;
    this.sentRows = Math.min(this.sentRows, count);
  }

  *solve(options: MilpOptions, onNews: (news: MilpProgress) => void = () => {}): Task<MilpReply> {
    const isLarge = this.rows.starts[this.rows.count] + this.cost.length > ENTRIES_IN_THREAD;
    if (!this.worker && !(isLarge && this.mayUseWorker)) {
      this.host ??= new HighsHost(yield* wait(loadHighs()));
      const seconds = this.mayUseWorker ? SECONDS_IN_THREAD : Math.max(0.01, this.secondsLeft());
      const reply = this.host.solve(this.request(options, seconds), onNews, () => false);
      yield;
      if (reply.status !== "stopped" || !this.mayUseWorker) return reply;
    }
    if (!this.worker) {
      this.dispose();
      this.worker = startWorker<{ news?: MilpProgress; reply?: MilpReply }>(
        WORKER,
        ({ news, reply }) => news ? this.onNews?.(news) : this.onReply?.(reply),
        () => this.onReply?.(undefined),
      );
    }
    const inbox: MilpProgress[] = [];
    let outcome: { reply?: MilpReply } | undefined;
    let wake = () => {};
    this.onNews = (news) => (inbox.push(news), wake());
    this.onReply = (reply) => (outcome = { reply }, wake());
    Atomics.store(this.stop, 0, 0);
    this.worker.postMessage({
      request: this.request(options, this.secondsLeft() + 1),
      stop: this.stop,
    });
    while (!outcome) {
      yield new Promise<void>((resolve) => wake = resolve);
      inbox.splice(0).forEach(onNews);
    }
    if (outcome.reply) return outcome.reply;
    this.dispose();
    this.mayUseWorker = false;
    return yield* this.solve(options, onNews);
  }

  /** Frees the WebAssembly model. */
  dispose(): void {
    Atomics.store(this.stop, 0, 1);
    this.host?.dispose();
    this.worker?.terminate();
    this.host = this.worker = undefined;
    this.sentRows = 0;
  }

  private request(options: MilpOptions, seconds: number): MilpRequest {
    const keptRows = this.sentRows;
    this.sentRows = this.rows.count;
    return { ...options, cost: this.cost, keptRows, rows: balanced(this.rows, keptRows), seconds };
  }
}

/** HiGHS drops tiny weights and has absolute tolerances, so the smallest weight is raised. */
function balanced(rows: RowStore, from: number): RowBlock {
  const [first, end] = [rows.starts[from], rows.starts[rows.count]];
  const block = {
    starts: rows.starts.slice(from, rows.count + 1).map((start) => start - first),
    ids: rows.ids.slice(first, end),
    weights: rows.weights.slice(first, end),
    lower: rows.lower.slice(from, rows.count),
    upper: rows.upper.slice(from, rows.count),
  };
  for (let i = 0; i < block.lower.length; i++) {
    const weights = block.weights.subarray(block.starts[i], block.starts[i + 1]);
    const least = weights.reduce((size, weight) => Math.min(size, Math.abs(weight)), 1);
    const factor = Math.min(2 ** -Math.round(Math.log2(least) / 2), 2 ** 20);
    weights.forEach((weight, k) => weights[k] = weight * factor);
    block.lower[i] *= factor;
    block.upper[i] *= factor;
  }
  return block;
}
