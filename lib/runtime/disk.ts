import { ModelError, visible } from "../base/error.ts";
import { importUnbundled, IS_DENO, NODE } from "./host.ts";

interface NodeFiles {
  readFile(path: string | URL): Promise<Uint8Array<ArrayBuffer>>;
  writeFile(path: string | URL, text: string): Promise<void>;
}

const nodeFiles = () => importUnbundled<NodeFiles>("node:fs/promises");

function located(path: string | URL): string | URL {
  return typeof path === "string" && path.startsWith("file:") ? new URL(path) : path;
}

/** The error's message continues a sentence about the file. */
export async function readBytes(path: string | URL): Promise<Uint8Array<ArrayBuffer>> {
  if (!IS_DENO && !NODE) {
    throw new ModelError("a page has no files. Fetch the text, and give it to Model.fromText.");
  }
  try {
    return await (IS_DENO ? Deno : await nodeFiles()).readFile(located(path));
  } catch (cause) {
    const { name, code, message } = cause as Error & { code?: string };
    const reason = code === "ENOENT"
      ? "there is no such file."
      : name === "NotCapable"
      ? "reading it needs a permission. Run Deno with --allow-read."
      : `it cannot be read: ${message}.`;
    throw new ModelError(reason, { cause });
  }
}

/** Writes a page to a file. A browser offers it as a download. */
export async function savePage(path: string | URL, html: string): Promise<void> {
  try {
    if (IS_DENO) return await Deno.writeTextFile(located(path), html);
    if (NODE) return await (await nodeFiles()).writeFile(located(path), html);
  } catch (error) {
    // The runtime's own error, which callers may know by its class, quotes the path as it is.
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
