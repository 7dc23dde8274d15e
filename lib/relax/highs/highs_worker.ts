/**
 * The worker thread for long HiGHS solves, which would block timers and aborts in the main thread.
 */
import { loadHighs } from "../../runtime/highs.ts";
import { WorkerModule } from "../../runtime/workers.ts";
import { type MilpProgress, type MilpReply, type MilpRequest, solveByHighs } from "./highs_host.ts";

/** A message to the worker. */
export interface WorkerRequest {
  readonly request: MilpRequest;
  /**
   * A flag in shared memory, since a busy worker reads no messages. It is 1 when the solve should
   * end.
   */
  readonly stop: Int32Array;
}

/**
 * A message from the worker. Each request is answered by any amount of progress, and then one
 * reply.
 */
export interface WorkerMessage {
  readonly progress?: MilpProgress;
  readonly reply?: MilpReply;
}

/** Each thread that is started from this module loads HiGHS once, for all its requests. */
export const HIGHS_WORKER: WorkerModule<WorkerRequest, WorkerMessage> = new WorkerModule(
  import.meta.url,
  "highs/highs_worker",
  (post) => async ({ request, stop }) => {
    const mustStop = (): boolean => Atomics.load(stop, 0) === 1;
    const highs = await loadHighs();
    post({ reply: solveByHighs(highs, request, (progress) => post({ progress }), mustStop) });
  },
);
