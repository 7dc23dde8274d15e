import { counted, formatGap, formatNumber } from "./text.ts";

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

  private constructor(private readonly show: (line: string) => void | Promise<void>) {}

  /** Nothing when the output is piped. */
  static ifWatched(): Progress | undefined {
    if (isInNotebook()) return new Progress(notebookLine());
    return Deno.stdout.isTerminal() && Deno.stderr.isTerminal()
      ? new Progress(terminalLine)
      : undefined;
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

export function isInNotebook(): boolean {
  try {
    return typeof Deno.jupyter.broadcast === "function";
  } catch {
    return false;
  }
}

function notebookLine(): (line: string) => Promise<void> {
  let id: string | undefined;
  return (line) =>
    Deno.jupyter.broadcast(id ? "update_display_data" : "display_data", {
      data: { "text/plain": line },
      metadata: {},
      transient: { display_id: id ??= crypto.randomUUID() },
    });
}

function terminalLine(line: string): void {
  // A line that wrapped could not be overwritten.
  const width = (Deno.consoleSize().columns || 100) - 1;
  Deno.stderr.writeSync(new TextEncoder().encode(`\r\x1b[2K${line.slice(0, width)}\r`));
}
