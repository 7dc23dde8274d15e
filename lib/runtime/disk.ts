/** Reads and writes files under Deno and Node. In a browser, saving starts a download. */
import { ModelError, visible } from "../base/error.ts";
import { importUnbundled, IS_DENO, NODE } from "./host.ts";

/** The part of `node:fs/promises` that is used. */
interface NodeFiles {
  readFile(path: string | URL): Promise<Uint8Array<ArrayBuffer>>;
  writeFile(path: string | URL, text: string): Promise<void>;
}

const nodeFiles = () => importUnbundled<NodeFiles>("node:fs/promises");

/** Turns a `file:` URL that was given as text into a `URL`. */
function located(path: string | URL): string | URL {
  return typeof path === "string" && path.startsWith("file:") ? new URL(path) : path;
}

/** Throws a `ModelError` whose message is meant to follow the file's name. */
export async function readBytes(path: string | URL): Promise<Uint8Array<ArrayBuffer>> {
  if (!IS_DENO && !NODE) {
    throw new ModelError("a page has no files. Fetch the text, and give it to Model.fromText.");
  }
  try {
    return await (IS_DENO ? Deno : await nodeFiles()).readFile(located(path));
  } catch (cause) {
    const { name, code, message } = cause as Error & { code?: string };
    let reason = `it cannot be read: ${message}.`;
    if (code === "ENOENT") reason = "there is no such file.";
    if (name === "NotCapable") {
      reason = "reading it needs a permission. Run Deno with --allow-read.";
    }
    throw new ModelError(reason, { cause });
  }
}

/** Writes a page to a file. A browser offers it as a download. */
export async function savePage(path: string | URL, html: string): Promise<void> {
  try {
    if (IS_DENO) return await Deno.writeTextFile(located(path), html);
    if (NODE) return await (await nodeFiles()).writeFile(located(path), html);
  } catch (error) {
    // Callers may test the class of the runtime's error, so it is kept. But it quotes the path raw,
    // so control characters are escaped in place.
    const { message, stack } = error as Error;
    const shown = visible(message);
    throw Object.assign(error as Error, {
      message: shown,
      stack: stack?.replace(message, () => shown),
    });
  }
  const { document } = globalThis as { document?: { createElement(tag: "a"): { click(): void } } };
  if (!document) throw new ModelError("save needs a file system or a page. Use toHTML here.");
  const href = URL.createObjectURL(new Blob([html], { type: "text/html" }));
  const download = String(path).split("/").at(-1);
  Object.assign(document.createElement("a"), { href, download }).click();
  // The browser reads the blob some time after the click.
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
