/** The progress line of a long solve: its incumbent, dual bound, gap, nodes and time. */
import { counted } from "../base/error.ts";
import { type LiveLine, liveLine } from "../runtime/console.ts";
import { formatGap, formatNumber } from "./text.ts";

/** The state of a running solve. `objective` is infinite while there is no incumbent. */
interface Standing {
  readonly objective: number;
  readonly bound: number;
  readonly gap: number;
  readonly nodes: number;
  readonly seconds: number;
}

/** A solve shows no progress line for this many seconds. */
const FIRST_SECONDS = 1;
/** The seconds between two updates of the line. */
const EVERY_SECONDS = 0.25;

/** One live line, in a notebook or a terminal. It goes when the solve ends. */
export class Progress {
  /** The time of the next update, in seconds since the solve began. */
  private due = FIRST_SECONDS;
  /** Settles when the last update has been shown. Updates are chained on it to keep their order. */
  private shown = Promise.resolve();

  private constructor(private readonly show: LiveLine) {}

  /** Returns undefined if there is no notebook or terminal to show the line in. */
  static ifWatched(): Progress | undefined {
    const line = liveLine();
    return line && new Progress(line);
  }

  update({ objective, bound, gap, nodes, seconds }: Standing): void {
    if (seconds < this.due) return;
    this.due = seconds + EVERY_SECONDS;
    const incumbent = Number.isFinite(objective) ? formatNumber(objective, 7) : "none";
    this.post(
      `incumbent ${incumbent}  bound ${formatNumber(bound, 7)}  gap ${formatGap(gap)}  ${
        counted(nodes, "node")
      }  ${seconds.toFixed(1)} s`,
    );
  }

  /** Erases the line, if it was ever shown. */
  clear(): Promise<void> {
    if (this.due > FIRST_SECONDS) this.post("");
    return this.shown;
  }

  private post(line: string): void {
    // A display that has gone away must not end the solve.
    this.shown = this.shown.then(() => this.show(line)).catch(() => {});
  }
}
