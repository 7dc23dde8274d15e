/**
 * Lets a notebook's "interrupt kernel" end a cell without ending the kernel. The interrupt stops the
 * running solve, which returns its best point. If the cell then begins another, as a loop does, that
 * one throws. A script keeps the usual Ctrl-C.
 *
 * The kernel does not say which cell is running. A call counts as part of the interrupted cell if
 * the event loop has had no turn since, or if it comes soon after from the same place in the code.
 */
import { SLICE_MS } from "../base/task.ts";
import { isInNotebook } from "./console.ts";

/** Tells running work whether the user has interrupted it. */
export interface Interrupt {
  readonly isRaised: boolean;
}

/** A loop that waits between its solves is ended if it comes back within this many milliseconds. */
const LOOP_MS = 1000;

/** The interrupts of the calls that are running. */
const running = new Set<{ isRaised: boolean }>();
/** Where the latest call came from. Unset until the first, which adds the signal's listener. */
let latestPlace: string | undefined;
/** The call that was last interrupted, and when it ended. */
let interrupted: { place?: string; time: number; isSameTurn: boolean } | undefined;

/** In a notebook, turns SIGINT during the work into a flag. It throws in an interrupted cell. */
export async function interruptibly<T>(work: (interrupt: Interrupt) => Promise<T>): Promise<T> {
  const interrupt = { isRaised: false };
  if (!isInNotebook()) return await work(interrupt);
  // The listener stays, since a signal between two solves of a loop would end the kernel.
  if (latestPlace === undefined) Deno.addSignalListener("SIGINT", onSignal);
  const place = new Error().stack?.match(/<anonymous>:\d+:\d+/)?.[0] ?? "";
  latestPlace = place;
  const isLoop = interrupted?.place === place && performance.now() < interrupted.time + LOOP_MS;
  if (isLoop || interrupted?.isSameTurn) {
    interrupted = undefined;
    throw new DOMException("The cell was interrupted.", "AbortError");
  }
  running.add(interrupt);
  try {
    const result = await work(interrupt);
    await turnIfDue();
    return result;
  } finally {
    running.delete(interrupt);
    if (interrupt.isRaised) recordInterrupted(place);
  }
}

function onSignal(): void {
  for (const interrupt of running) interrupt.isRaised = true;
  if (!running.size) recordInterrupted(latestPlace);
}

function recordInterrupted(place?: string): void {
  const record = { place, time: performance.now(), isSameTurn: true };
  interrupted = record;
  setTimeout(() => record.isSameTurn = false);
}

/** When `turnIfDue` last gave the event loop a turn. */
let lastTurn = 0;

/**
 * Now and then gives the event loop a turn, to deliver signals and fire timers. A run of short solves
 * would otherwise never pause for them.
 */
export async function turnIfDue(): Promise<void> {
  if (performance.now() < lastTurn + SLICE_MS) return;
  await new Promise((resolve) => setTimeout(resolve));
  lastTurn = performance.now();
}
