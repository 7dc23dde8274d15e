import { effort } from "../../lib/base/effort.ts";

export const EAGER: typeof effort = {
  longChain: 2,
  largeSeparable: 3,
  largeSelection: 3,
  takesDense: false,
  patience: 1,
  finders: 1,
  plainWork: 0,
  plainWorkPerLine: 0,
  restartShare: 0,
  leastClosed: 0.3,
  neighbourhoodShare: 1e3,
  leastFixed: 0,
};

/** Does the work with a search that starts at once all that only long runs and large models get. */
export async function eagerly<T>(
  work: () => T | Promise<T>,
  settings: Partial<typeof effort> = EAGER,
): Promise<T> {
  const usual = { ...effort };
  Object.assign(effort, settings);
  try {
    return await work();
  } finally {
    Object.assign(effort, usual);
  }
}
