/** The progress line of a long solve, or of a series of them: its incumbent, dual bound, gap, nodes and time. */
import { counted, grouped } from "../base/error.ts";
import { type LiveLine, liveLine } from "../runtime/console.ts";
import { formatGap, formatNumber } from "./text.ts";

/** The state of a running solve. `objective` is infinite while there is no incumbent. */
interface Standing {
  readonly objective: number;
  readonly bound: number;
  readonly gap: number;
  readonly nodes: number;
}

/** A solve shows no progress line for this many seconds. */
const FIRST_SECONDS = 1;
/** The seconds between two updates of the line. */
const EVERY_SECONDS = 0.25;

/** One live line, in a notebook or a terminal. It goes when the solve ends. */
export class Progress {
  /** The time of the next update, in seconds since it was made. */
  private due = FIRST_SECONDS;
  /** Settles when the last update has been shown. Updates are chained on it to keep their order. */
  private shown = Promise.resolve();

  private readonly started = performance.now();
  /** Which run of a series this is, or empty for a single solve. */
  private run = "";

  private constructor(private readonly show: LiveLine) {}

  /** Returns undefined if the line is silenced, or there is no notebook or terminal to show it in. */
  static ifWanted(option?: boolean): Progress | undefined {
    const line = option === false ? undefined : liveLine();
    return line && new Progress(line);
  }

  /** Moves on to run `count` of a series, which has `total` runs if that is known. */
  beginRun(count: number, total?: number): void {
    this.run = `run ${grouped(count)}${total ? ` of ${grouped(total)}` : ""}  `;
    this.postIfDue("");
  }

  update({ objective, bound, gap, nodes }: Standing): void {
    const incumbent = Number.isFinite(objective) ? formatNumber(objective, 7) : "none";
    this.postIfDue(
      `incumbent ${incumbent}  bound ${formatNumber(bound, 7)}  gap ${formatGap(gap)}  ${
        counted(nodes, "node")
      }  `,
    );
  }

  /** Erases the line, if it was ever shown. */
  clear(): Promise<void> {
    if (this.due > FIRST_SECONDS) this.post("");
    return this.shown;
  }

  private postIfDue(standing: string): void {
    const seconds = (performance.now() - this.started) / 1000;
    if (seconds < this.due) return;
    this.due = seconds + EVERY_SECONDS;
    this.post(`${this.run}${standing}${seconds.toFixed(1)} s`);
  }

  private post(line: string): void {
    // A display that has gone away must not end the solve.
    this.shown = this.shown.then(() => this.show(line)).catch(() => {});
  }
}
