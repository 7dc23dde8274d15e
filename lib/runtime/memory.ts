/** Refuses work that cannot fit in the heap, since a heap that runs out ends the whole process. */
import { once } from "../base/deferred.ts";
import { grouped, ModelError } from "../base/error.ts";

/** The globals through which Node, Deno and Chromium tell the size of the heap. */
interface Host {
  readonly process?: {
    getBuiltinModule?(name: "node:v8"): { getHeapStatistics(): { heap_size_limit: number } };
  };
  readonly performance: { readonly memory?: { readonly jsHeapSizeLimit: number } };
}

/**
 * Every heap is assumed to hold this many bytes, so small models never load the module that tells
 * its size.
 */
const MIN_HEAP_BYTES = 64e6;

/** The heap's limit in bytes, or Infinity where the runtime does not tell. */
const heapLimit = once((): number => {
  const { process, performance } = globalThis as unknown as Host;
  return process?.getBuiltinModule?.("node:v8").getHeapStatistics().heap_size_limit ??
    performance.memory?.jsHeapSizeLimit ?? Infinity;
});

/** Whether an allocation is within the heap's limit. Memory already in use is not counted. */
export function fitsInHeap(bytes: number): boolean {
  return !(bytes > MIN_HEAP_BYTES && bytes > heapLimit());
}

/** The error for work that does not fit. `what` names the work, as in "holding 3,000,000 rows". */
export function outOfHeap(what: string, bytes: number): ModelError {
  const megabytes = (count: number): string => `${grouped(Math.round(count / 1e6))} MB`;
  return new ModelError(
    `${what} takes ${megabytes(bytes)} or more, which is over the limit of ${
      megabytes(heapLimit())
    } on the heap. Use fewer rows, or raise the limit: Deno takes ` +
      "--v8-flags=--max-old-space-size=MB, and Node --max-old-space-size=MB.",
  );
}
