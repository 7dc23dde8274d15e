/** Refuses work that cannot fit in the heap, since a heap that runs out ends the whole process. */
import { once } from "../base/deferred.ts";
import { grouped, ModelError } from "../base/error.ts";

interface Host {
  readonly process?: {
    getBuiltinModule?(name: "node:v8"): { getHeapStatistics(): { heap_size_limit: number } };
  };
  readonly performance: { readonly memory?: { readonly jsHeapSizeLimit: number } };
}

/** Any heap has this much room, so small models never load the module that tells its size. */
const LEAST_HEAP = 64e6;

/** Infinity where the runtime does not tell. */
const heapLimit = once((): number => {
  const { process, performance } = globalThis as unknown as Host;
  return process?.getBuiltinModule?.("node:v8").getHeapStatistics().heap_size_limit ??
    performance.memory?.jsHeapSizeLimit ?? Infinity;
});

export function fitsInHeap(bytes: number): boolean {
  return !(bytes > LEAST_HEAP && bytes > heapLimit());
}

/** `what` is the work, as in "holding 3,000,000 rows". */
export function outOfHeap(what: string, bytes: number): ModelError {
  const megabytes = (count: number): string => `${grouped(Math.round(count / 1e6))} MB`;
  return new ModelError(
    `${what} takes ${megabytes(bytes)} or more, which is over the limit of ${
      megabytes(heapLimit())
    } on the heap. Use fewer rows, or raise the limit: Deno takes ` +
      "--v8-flags=--max-old-space-size=MB, and Node --max-old-space-size=MB.",
  );
}
