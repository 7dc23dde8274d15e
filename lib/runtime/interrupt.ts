/** Lets a notebook's "interrupt kernel" stop a solve without ending the kernel. */
import { isInNotebook } from "./console.ts";

/** Tells running work whether the user has interrupted it. */
export interface Interrupt {
  readonly isRaised: boolean;
  /**
   * Gives the event loop a turn to deliver the signal, and returns `isRaised`. A run of short
   * solves would otherwise never pause for it.
   */
  poll(): Promise<boolean>;
}

/**
 * In a notebook, turns SIGINT during the work into a flag. With no listener the signal would end
 * the kernel. A script keeps the usual Ctrl-C.
 */
export async function interruptibly<T>(work: (interrupt: Interrupt) => Promise<T>): Promise<T> {
  const listens = isInNotebook();
  const interrupt = {
    isRaised: false,
    async poll() {
      if (listens) await new Promise((resolve) => setTimeout(resolve));
      return interrupt.isRaised;
    },
  };
  const raise = (): void => {
    interrupt.isRaised = true;
  };
  if (listens) Deno.addSignalListener("SIGINT", raise);
  try {
    return await work(interrupt);
  } finally {
    if (listens) Deno.removeSignalListener("SIGINT", raise);
  }
}
