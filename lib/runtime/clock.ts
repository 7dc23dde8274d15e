/**
 * Runs tasks against the wall clock. A task is a generator that pauses by yielding, and may yield a
 * promise to wait for. `runTask` steps it in time slices, so that timers, input and aborts are
 * served.
 */
import type { Task } from "../base/task.ts";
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

/**
 * The first time slice, in milliseconds. Most solves end within it, and never wait for the event
 * loop.
 */
const FIRST_SLICE_MS = 80;
/** How many milliseconds a task runs between two turns of the event loop. */
const SLICE_MS = 30;

/** Runs a task until it ends, or until a limit drops it at one of its pauses. */
export async function runTask(task: Task<void>, limits: Limits): Promise<void> {
  const { deadline, isAborted, graceMs, onTick } = limits;
  const mustStop = (now: number) => isAborted() || (now >= deadline && now >= deadline + graceMs());
  try {
    let now = performance.now();
    let sliceEnd = now + FIRST_SLICE_MS;
    while (!mustStop(now)) {
      const step = task.next();
      if (step.done) return;
      now = performance.now();
      if (!step.value && now < sliceEnd) continue;
      let isPending = Boolean(step.value);
      const settled = step.value
        ? step.value.then(() => {
          isPending = false;
        })
        : undefined;
      do {
        await (isPending ? sleep(SLICE_MS, settled) : nextTurn());
        onTick?.();
        now = performance.now();
      } while (isPending && !mustStop(now));
      if (now < sliceEnd) continue;
      // Awaiting a promise that was already settled gave timers no turn.
      if (settled) await nextTurn();
      sliceEnd = now + SLICE_MS;
    }
  } finally {
    task.return();
  }
}

/** Resolves after `ms` milliseconds, or earlier if `runUntil` does. */
function sleep(ms: number, until?: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    until?.then(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}

/**
 * Runs a task inside another. Returns true if it ends, and false if `isOver` holds at one of its
 * pauses, where it is then dropped.
 */
export function* runUntil(task: Task<void>, isOver: () => boolean): Task<boolean> {
  try {
    do {
      const step = task.next();
      if (step.done) return true;
      yield step.value;
    } while (!isOver());
    return false;
  } finally {
    task.return();
  }
}
