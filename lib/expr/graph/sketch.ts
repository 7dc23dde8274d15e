/**
 * Shape inference by a dry run, called a sketch. While one runs, large arrays get their shapes but
 * no values. So a chain of operations that ends in an array over a limit is refused at once, before
 * the earlier arrays have taken their time and memory.
 */
import { LARGE_ARRAY } from "../../base/budgets.ts";
import { ModelError } from "../../base/error.ts";

/** Whether a sketch is running. A sketch never pauses, so no other work can see this set. */
let isActive = false;

/** Whether the current evaluation is part of a sketch. */
export function isSketching(): boolean {
  return isActive;
}

/**
 * In a sketch, the items of a large array: all NaN, so none can pass for a size. Else undefined.
 */
export function placeholderItems(length: number): Float64Array | undefined {
  return isActive && length >= LARGE_ARRAY ? new Float64Array(length).fill(NaN) : undefined;
}

/**
 * Runs some work as a sketch. The work must not pause. Of the errors in the model, only a limit on
 * elements or coefficients is thrown, since any other may come from the missing values.
 */
export function sketch(work: () => unknown): void {
  isActive = true;
  try {
    work();
  } catch (error) {
    const mayBeSpurious = error instanceof ModelError &&
      !/over the limit of \S+ (elements in|coefficients)/.test(error.message);
    if (!mayBeSpurious) throw error;
  } finally {
    isActive = false;
  }
}
