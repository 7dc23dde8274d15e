/** Keeps the library's own frames out of the errors that users see. */
import { FunctionFailure, ModelError } from "./error.ts";

/** V8 has this method of `Error`, and the language's standard does not. */
interface StackCapturing {
  captureStackTrace?(error: object, callee: unknown): void;
}

/**
 * Wraps each method of an object, so that the stack of a `ModelError` starts at the user's call. Any
 * other error is a fault of the library, or comes from a callback, and keeps its frames.
 */
export function withShortStacks<T extends object>(target: T): T {
  for (const [name, { value }] of Object.entries(Object.getOwnPropertyDescriptors(target))) {
    if (typeof value !== "function" || name === "constructor") continue;
    Object.defineProperty(target, name, { value: wrapped(value) });
  }
  return target;
}

/** Does the `work` of the public function `entry`, with stacks as short as `withShortStacks` gives. */
export function withShortStack<T>(entry: (...args: never[]) => unknown, work: () => T): T {
  try {
    const result = work();
    return result instanceof Promise ? result.catch(reject) as T : result;
  } catch (error) {
    throw fromCallerOf(entry, error);
  }
}

function wrapped(method: (...args: unknown[]) => unknown): (...args: unknown[]) => unknown {
  function call(this: unknown, ...args: unknown[]): unknown {
    return withShortStack(call, () => method.apply(this, args));
  }
  return Object.defineProperty(call, "name", { value: method.name });
}

function reject(error: unknown): never {
  throw fromCallerOf(reject, error);
}

function fromCallerOf(callee: (...args: never[]) => unknown, error: unknown): unknown {
  if (error instanceof FunctionFailure) return error.cause;
  if (error instanceof ModelError || error instanceof DOMException) {
    (Error as StackCapturing).captureStackTrace?.(error, callee);
  }
  return error;
}
