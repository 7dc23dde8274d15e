/**
 * Finds the notebook or terminal that the user is watching, and keeps one line of text updated
 * there.
 */
import { IS_DENO, NODE, randomId } from "./host.ts";

/** Replaces the text of one line. */
export type LiveLine = (line: string) => void | Promise<void>;

/** Whether this is Deno's Jupyter kernel. Elsewhere, even reading `Deno.jupyter` may throw. */
export function isInNotebook(): boolean {
  try {
    return IS_DENO && typeof Deno.jupyter.broadcast === "function";
  } catch {
    return false;
  }
}

/** Returns undefined in a browser, or when the output is piped. */
export function liveLine(): LiveLine | undefined {
  if (isInNotebook()) return notebookLine();
  if (IS_DENO && Deno.stdout.isTerminal() && Deno.stderr.isTerminal()) {
    return (line) => {
      Deno.stderr.writeSync(new TextEncoder().encode(inPlace(line, denoColumns())));
    };
  }
  if (!NODE?.stdout.isTTY || !NODE.stderr.isTTY) return undefined;
  const { stderr } = NODE;
  return (line) => stderr.write(inPlace(line, stderr.columns));
}

/** The terminal's width. Deno throws where a terminal does not tell its size. */
function denoColumns(): number | undefined {
  try {
    return Deno.consoleSize().columns;
  } catch {
    return undefined;
  }
}

/** The first call creates a notebook output, and later calls update it. */
function notebookLine(): LiveLine {
  const id = randomId();
  let isShown = false;
  return (line) => {
    const message = isShown ? "update_display_data" : "display_data";
    isShown = true;
    return Deno.jupyter.broadcast(message, {
      data: { "text/plain": line },
      metadata: {},
      transient: { display_id: id },
    });
  };
}

/**
 * Terminal codes that overwrite the current line. The text is cut to fit, since a wrapped line
 * could not be overwritten.
 */
function inPlace(line: string, columns?: number): string {
  return `\r\x1b[2K${line.slice(0, (columns || 100) - 1)}\r`;
}
