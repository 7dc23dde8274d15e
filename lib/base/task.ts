/**
 * Cooperative multitasking. Long computations are generators, so that a driver can interleave them,
 * let timers run, and stop them at a limit. "Work" is a count of arithmetic operations.
 */

/**
 * A computation that can pause, and returns a T. A bare `yield` marks a point where the driver may
 * run something else, or drop the task for good. A yielded promise is awaited before the task goes
 * on.
 */
export type Task<T> = Generator<Promise<unknown> | void, T, void>;

/** A task that counts its arithmetic yields after about this many operations. */
export const WORK_PER_PAUSE = 1e6;

/** A loop of costly steps that does not count its arithmetic yields after this many steps. */
export const STEPS_PER_PAUSE = 16;

/** A loop that does little for each row, term or variable yields after this many. */
export const ITEMS_PER_PAUSE = 512;

/**
 * A thread computes for this many milliseconds before it attends to anything else: timers,
 * messages, the sharing of points, or the start of its workers.
 */
export const SLICE_MS = 30;

/** The operations that a task is charged for a `yield`, if it has counted none since its last. */
export const UNCOUNTED_WORK = 1e5;

/** Runs a task to its end without pausing. The task must yield no promise. */
export function finish<T>(task: Task<T>): T {
  for (;;) {
    const step = task.next();
    if (step.done) return step.value;
  }
}

/**
 * Awaits a promise from inside a task. A rejection is thrown in the task, and not in its driver.
 */
export function* wait<T>(promise: Promise<T>): Task<T> {
  let outcome!: { value: T } | { error: unknown };
  yield promise.then((value) => {
    outcome = { value };
  }, (error) => {
    outcome = { error };
  });
  if ("error" in outcome) throw outcome.error;
  return outcome.value;
}

/** A task that returns `value` at once. */
// deno-lint-ignore require-yield
export function* done<T>(value: T): Task<T> {
  return value;
}
