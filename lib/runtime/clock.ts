/**
 * Runs tasks against the wall clock. A task is a generator that pauses by yielding, and may yield a
 * promise to wait for. `runTask` steps it in time slices, so that timers, input and aborts are
 * served.
 */
import { SLICE_MS, type Task } from "../base/task.ts";
import { nextTurn } from "./host.ts";

/** When `runTask` must stop a task, and what it calls meanwhile. */
export interface Limits {
  /** In milliseconds, on the clock of `performance.now()`. */
  readonly deadline: number;
  readonly isAborted: () => boolean;
  /** How many milliseconds the task may at present run past the deadline. */
  readonly graceMs: () => number;
  /** Called after each turn given to the event loop. */
  readonly onTick?: () => void;
}

/** Runs a task until it ends. False if a limit drops it at one of its pauses instead. */
export async function runTask(task: Task<void>, limits: Limits): Promise<boolean> {
  const { deadline, isAborted, graceMs, onTick } = limits;
  const mustStop = (now: number) => isAborted() || (now >= deadline && now >= deadline + graceMs());
  try {
    let now = performance.now();
    let sliceEnd = now + SLICE_MS;
    let awaited: Promise<unknown> | void = undefined;
    while (!mustStop(now)) {
      if (now >= sliceEnd) {
        await nextTurn();
        onTick?.();
        sliceEnd = performance.now() + SLICE_MS;
      } else if (awaited) {
        if (await settlesWithin(awaited, SLICE_MS)) awaited = undefined;
      } else {
        const step = task.next();
        if (step.done) return true;
        awaited = step.value;
      }
      now = performance.now();
    }
    return false;
  } finally {
    task.return();
  }
}

/** Waits for a promise, but for at most `ms` milliseconds. False if it is still pending then. */
function settlesWithin(promise: Promise<unknown>, ms: number): Promise<boolean> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms, false);
    promise.then(() => {
      clearTimeout(timer);
      resolve(true);
    });
  });
}

/**
 * Runs a task inside another. Returns true if it ends, and false if `isOver` holds at one of its
 * pauses, where it is then dropped.
 */
export function* runUntil(task: Task<unknown>, isOver: () => boolean): Task<boolean> {
  try {
    do {
      const step = task.next();
      if (step.done) return true;
      yield step.value;
    } while (!isOver());
    return false;
  } finally {
    task.return(undefined);
  }
}
