/**
 * A growing LP or MILP that HiGHS solves without holding up the event loop. HiGHS blocks its
 * thread, so a small model is first tried here for a moment, and any other goes to a worker and
 * stays there.
 */
import { RowStore } from "../../algebra/sparse/row_store.ts";
import { type Task, wait } from "../../base/task.ts";
import { FEASIBILITY, FINE_FEASIBILITY } from "../../base/tolerances.ts";
import type { Box } from "../../expr/graph/graph.ts";
import { loadHighs } from "../../runtime/highs.ts";
import type { Thread } from "../../runtime/workers.ts";
import {
  type MilpProgress,
  type MilpReply,
  type MilpRequest,
  type RowBlock,
  solveByHighs,
} from "./highs_host.ts";
import { HIGHS_WORKER, type WorkerMessage, type WorkerRequest } from "./highs_worker.ts";
import { MAX_TRUSTED_VALUE } from "./scaling_check.ts";

type MilpOptions = Omit<MilpRequest, "cost" | "rows" | "seconds">;

/** A solve that needs more than this many seconds starts again in a worker. */
const SECONDS_IN_THREAD = 0.08;
/**
 * A model with more entries and columns than this starts in a worker, since HiGHS reads its clock
 * too seldom in it.
 */
const ENTRIES_IN_THREAD = 4000;

/** The model, with fixed columns and costs. */
export class Milp {
  /** The caller appends rows here. */
  readonly rows: RowStore = new RowStore();
  private worker?: Thread<WorkerRequest>;
  private mayUseWorker = HIGHS_WORKER.isSupported && !HIGHS_WORKER.missingFlag();
  /** Shared with the worker, which interrupts its solve when this holds 1. */
  private readonly stop = new Int32Array(
    this.mayUseWorker ? new SharedArrayBuffer(4) : new ArrayBuffer(4),
  );
  /** Takes the worker's messages during a solve. An empty message says that the worker has died. */
  private onMessage?: (message: WorkerMessage) => void;

  /** `secondsLeft` gives each solve its time limit. */
  constructor(private readonly cost: Float64Array, private readonly secondsLeft: () => number) {}

  /**
   * Solves within the bounds in `options`. `onProgress` hears of incumbents and dual bounds on the
   * way.
   */
  *solve(
    options: MilpOptions,
    onProgress: (progress: MilpProgress) => void,
  ): Task<MilpReply> {
    const isLarge = this.rows.starts[this.rows.count] + this.cost.length > ENTRIES_IN_THREAD;
    // With an integer of vast range HiGHS may overrun its time limit, and only a worker can be
    // ended.
    const mayHang = options.integers?.some((isInteger, j) =>
      isInteger && !(options.upper[j] - options.lower[j] < MAX_TRUSTED_VALUE)
    );
    if (!this.worker && !((isLarge || mayHang) && this.mayUseWorker)) {
      const highs = yield* wait(loadHighs());
      const seconds = this.mayUseWorker ? SECONDS_IN_THREAD : Math.max(0.01, this.secondsLeft());
      const reply = solveByHighs(highs, this.request(options, seconds), onProgress, () => false);
      yield;
      if (reply.status !== "stopped" || !this.mayUseWorker) return reply;
    }
    const reply = yield* this.solveInWorker(options, onProgress);
    if (reply) return reply;
    this.dispose();
    this.mayUseWorker = false;
    return yield* this.solve(options, onProgress);
  }

  /** Ends the worker. */
  dispose(): void {
    Atomics.store(this.stop, 0, 1);
    this.worker?.terminate();
    this.worker = undefined;
  }

  /** Returns nothing if the worker dies. */
  private *solveInWorker(
    options: MilpOptions,
    onProgress: (progress: MilpProgress) => void,
  ): Task<MilpReply | undefined> {
    this.worker ??= HIGHS_WORKER.start(
      (message) => this.onMessage?.(message),
      () => this.onMessage?.({}),
    );
    // Messages are queued, so that the caller hears of them only while its task runs.
    const inbox: WorkerMessage[] = [];
    let wake = (): void => {};
    this.onMessage = (message) => {
      inbox.push(message);
      wake();
    };
    const request = this.request(options, this.secondsLeft() + 1);
    this.worker.postMessage({ request, stop: this.stop });
    while (true) {
      yield new Promise<void>((resolve) => wake = resolve);
      for (const { progress, reply } of inbox.splice(0)) {
        if (!progress) return reply;
        onProgress(progress);
      }
    }
  }

  private request(options: MilpOptions, seconds: number): MilpRequest {
    return { ...options, cost: this.cost, rows: rescaledRows(this.rows, options), seconds };
  }
}

/**
 * The rows, made safe for HiGHS, which coefficients of very different sizes lead to
 * wrong optima. A term that can hardly matter within `box` is dropped, and the row's sides are
 * loosened by its size. The row is then scaled to have its coefficients on both sides of 1, or left
 * empty if they are still too far apart. All of this only relaxes the model.
 */
function rescaledRows(rows: RowStore, box: Box): RowBlock {
  const lower = rows.lower.slice(0, rows.count);
  const upper = rows.upper.slice(0, rows.count);
  const starts = new Int32Array(lower.length + 1);
  const ids = new Int32Array(rows.starts[rows.count]);
  const coefficients = new Float64Array(ids.length);
  let length = 0;
  for (let i = 0; i < lower.length; i++) {
    // A stored row's largest coefficient is near 1.
    let smallest = 1;
    for (let e = rows.starts[i]; e < rows.starts[i + 1]; e++) {
      const j = rows.ids[e];
      const coefficient = rows.coefficients[e];
      const effect = Math.abs(coefficient) * Math.max(-box.lower[j], box.upper[j], 1);
      if (effect < FEASIBILITY) {
        lower[i] -= effect;
        upper[i] += effect;
        continue;
      }
      smallest = Math.min(smallest, Math.abs(coefficient));
      ids[length] = j;
      coefficients[length++] = coefficient;
    }
    if (smallest < FINE_FEASIBILITY) {
      length = starts[i];
      lower[i] = -Infinity;
      upper[i] = Infinity;
    }
    const factor = 2 ** -Math.round(Math.log2(smallest) / 2);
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
