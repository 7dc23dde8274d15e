import { RowStore } from "../../algebra/sparse/row_store.ts";
import { type Task, wait } from "../../base/task.ts";
import { FEASIBILITY, FINE_FEASIBILITY } from "../../base/tolerances.ts";
import type { Box } from "../../expr/graph/graph.ts";
import { loadHighs } from "../../runtime/highs.ts";
import type { Thread } from "../../runtime/workers.ts";
import {
  HighsHost,
  type MilpProgress,
  type MilpReply,
  type MilpRequest,
  type RowBlock,
} from "./highs_host.ts";
import { HIGHS_WORKER, type Order } from "./highs_worker.ts";
import { LARGEST_VALUE } from "./trust.ts";

type MilpOptions = Pick<
  MilpRequest,
  "lower" | "upper" | "integers" | "gap" | "cutoff" | "usesPresolve" | "isRepeated"
>;

/** HiGHS blocks its thread. A solve that needs longer than this moves to a worker. */
const SECONDS_IN_THREAD = 0.08;
/** So does a model this large, since HiGHS looks at the clock too seldom in it. */
const ENTRIES_IN_THREAD = 4000;

/** A growing LP or MILP, solved by HiGHS without holding up the event loop. */
export class Milp {
  readonly rows: RowStore = new RowStore();
  private host?: HighsHost;
  private worker?: Thread<Order>;
  private mayUseWorker = HIGHS_WORKER.isSupported && !HIGHS_WORKER.missingFlag();
  private sentRows = 0;
  private readonly stop = new Int32Array(
    this.mayUseWorker ? new SharedArrayBuffer(4) : new ArrayBuffer(4),
  );
  private onNews?: (news: MilpProgress) => void;
  private onReply?: (reply: MilpReply | undefined) => void;

  /** `secondsLeft` bounds a solve when no worker can be had. */
  constructor(
    private readonly cost: Float64Array,
    private readonly box: Box,
    private readonly secondsLeft: () => number,
  ) {}

  truncate(count: number): void {
    this.rows.count = count;
    this.sentRows = Math.min(this.sentRows, count);
  }

  *solve(options: MilpOptions, onNews: (news: MilpProgress) => void = () => {}): Task<MilpReply> {
    const isLarge = this.rows.starts[this.rows.count] + this.cost.length > ENTRIES_IN_THREAD;
    const mayHang = options.integers?.some((isInteger, j) =>
      isInteger && !(options.upper[j] - options.lower[j] < LARGEST_VALUE)
    );
    if (!this.worker && !((isLarge || mayHang) && this.mayUseWorker)) {
      this.host ??= new HighsHost(yield* wait(loadHighs()));
      const seconds = this.mayUseWorker ? SECONDS_IN_THREAD : Math.max(0.01, this.secondsLeft());
      const reply = this.host.solve(this.request(options, seconds), onNews, () => false);
      yield;
      if (reply.status !== "stopped" || !this.mayUseWorker) return reply;
    }
    if (!this.worker) {
      this.dispose();
      this.worker = HIGHS_WORKER.start(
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
    return {
      ...options,
      cost: this.cost,
      keptRows,
      rows: balanced(this.rows, keptRows, this.box),
      seconds,
    };
  }
}

/**
 * Weights of very different sizes lead HiGHS to wrong optima. One that can hardly matter gives way
 * to slack in the limits, and the row is scaled to have the rest on both sides of 1. A row that is
 * still too uneven is left out. All of this only relaxes the model.
 */
function balanced(rows: RowStore, from: number, box: Box): RowBlock {
  const lower = rows.lower.slice(from, rows.count);
  const upper = rows.upper.slice(from, rows.count);
  const starts = new Int32Array(lower.length + 1);
  const ids = new Int32Array(rows.starts[rows.count] - rows.starts[from]);
  const coefficients = new Float64Array(ids.length);
  let length = 0;
  for (let i = 0; i < lower.length; i++) {
    let least = 1;
    for (let e = rows.starts[from + i]; e < rows.starts[from + i + 1]; e++) {
      const j = rows.ids[e];
      const coefficient = rows.coefficients[e];
      const effect = Math.abs(coefficient) * Math.max(-box.lower[j], box.upper[j], 1);
      if (effect < FEASIBILITY) {
        lower[i] -= effect;
        upper[i] += effect;
        continue;
      }
      least = Math.min(least, Math.abs(coefficient));
      ids[length] = j;
      coefficients[length++] = coefficient;
    }
    if (least < FINE_FEASIBILITY) [length, lower[i], upper[i]] = [starts[i], -Infinity, Infinity];
    const factor = 2 ** -Math.round(Math.log2(least) / 2);
    for (let e = starts[i]; e < length; e++) coefficients[e] *= factor;
    lower[i] *= factor;
    upper[i] *= factor;
    starts[i + 1] = length;
  }
  return {
    starts,
    ids: ids.slice(0, length),
    coefficients: coefficients.slice(0, length),
    lower,
    upper,
  };
}
