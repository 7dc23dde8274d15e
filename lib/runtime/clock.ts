import type { Task } from "../base/task.ts";
import { nextTurn } from "./host.ts";

export interface Limits {
  /** A time on the clock of `performance.now()`. */
  readonly deadline: number;
  readonly isAborted: () => boolean;
  /** How long the deadline is put off, as things stand. */
  readonly graceMs: () => number;
  /** Called after each turn given to the event loop. */
  readonly onTick?: () => void;
}

/** Most solves end within the first slice, and so never wait for a timer. */
const FIRST_SLICE_MS = 80;
const SLICE_MS = 30;

/** Runs a task, with turns for the event loop. A limit may stop it at any pause. */
export async function drive(task: Task<void>, limits: Limits): Promise<void> {
  const { deadline, isAborted, graceMs, onTick } = limits;
  const mustStop = (now: number) => isAborted() || (now >= deadline && now >= deadline + graceMs());
  try {
    for (let now = performance.now(), turn = now + FIRST_SLICE_MS; !mustStop(now);) {
      const step = task.next();
      if (step.done) return;
      now = performance.now();
      if (!step.value && now < turn) continue;
      let isPending = Boolean(step.value);
      const pending = step.value ? step.value.then(() => isPending = false) : undefined;
      do {
        await (isPending ? sleep(SLICE_MS, pending) : nextTurn());
        onTick?.();
        now = performance.now();
      } while (isPending && !mustStop(now));
      // A promise that was already settled gave timers no turn.
      if (pending && now >= turn) await nextTurn();
      if (now >= turn) turn = now + SLICE_MS;
    }
  } finally {
    task.return();
  }
}

function sleep(ms: number, until?: Promise<unknown>): Promise<void> {
  return new Promise((resolve) => {
    const timer = setTimeout(resolve, ms);
    until?.then(() => {
      clearTimeout(timer);
      resolve();
    });
  });
}

/** Runs a task inside another until it ends, which gives true, or until `isOver` holds. */
export function* until(task: Task<void>, isOver: () => boolean): Task<boolean> {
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
