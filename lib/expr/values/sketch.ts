/** A quick pass in which large arrays get their shapes and no values, to see whether one will grow too large. */
import { ModelError } from "../../base/error.ts";

/** From this many elements on, an object for each is slow. */
export const LARGE = 100_000;

let isOn = false;

export function isSketching(): boolean {
  return isOn;
}

/** In a sketch, what stands for the elements of a large array. No size can be made of them. */
export function blanks(length: number): Float64Array | undefined {
  return isOn && length >= LARGE ? new Float64Array(length).fill(NaN) : undefined;
}

/** The work must not pause. Any other fault may come of the missing values, and is left to the real pass. */
export function sketch(work: () => unknown): void {
  isOn = true;
  try {
    work();
  } catch (error) {
    const isDoubtful = error instanceof ModelError &&
      !/over the limit of \S+ (elements in|coefficients)/.test(error.message);
    if (!isDoubtful) throw error;
  } finally {
    isOn = false;
  }
}
