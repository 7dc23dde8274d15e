import { counted } from "../base/error.ts";
import { type LiveLine, liveLine } from "../runtime/console.ts";
import { formatGap, formatNumber } from "./text.ts";

interface Standing {
  readonly objective: number;
  readonly bound: number;
  readonly gap: number;
  readonly nodes: number;
  readonly seconds: number;
}

const FIRST_SECONDS = 1;
const EVERY_SECONDS = 0.25;

/** One live line, in a notebook or a terminal. It goes when the solve ends. */
export class Progress {
  private due = FIRST_SECONDS;
  private shown = Promise.resolve();

  private constructor(private readonly show: LiveLine) {}

  /** Nothing when the output is piped. */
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

  clear(): Promise<void> {
    if (this.due > FIRST_SECONDS) this.post("");
    return this.shown;
  }

  private post(line: string): void {
    // A display that has gone away must not end the solve.
    this.shown = this.shown.then(() => this.show(line)).catch(() => {});
  }
}
