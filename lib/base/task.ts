/**
 * Work that can pause. A bare `yield` marks a point where the driver may let timers run or stop
 * the work for good; a yielded promise is awaited first.
 */
export type Task<T> = Generator<Promise<unknown> | void, T, void>;

/** Runs a task that yields no promise to its end, without pausing. */
export function finish<T>(task: Task<T>): T {
  for (;;) {
    const step = task.next();
    if (step.done) return step.value;
  }
}

/** Awaits a promise from inside a task. */
export function* wait<T>(promise: Promise<T>): Task<T> {
  let read!: () => T;
  yield promise.then((value) => read = () => value, (error) =>
    read = () => {
      throw error;
    });
  return read();
}

/** Arithmetic operations between two chances to pause. */
export const WORK_PER_PAUSE = 1e6;

/** A task with nothing to do. */
// deno-lint-ignore require-yield
export function* done<T>(value: T): Task<T> {
  return value;
}

/** What a pause counts for, in a task that has not counted its arithmetic since the last. */
export const UNCOUNTED_WORK = 1e5;
