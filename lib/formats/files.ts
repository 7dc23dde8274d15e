import { Buffer } from "node:buffer";
import { ModelError, show } from "../expr/error.ts";
import { readWithHighs } from "./highs_reader.ts";

const MOST_BYTES = 250_000_000;

/** Reads a file of any supported format into model JSON. */
export async function readModelFile(path: string | URL): Promise<unknown> {
  if (typeof path !== "string" && !(path instanceof URL)) {
    throw new ModelError(`expected a path or a file URL, but got ${show(path)}.`);
  }
  const text = decode(await unzip(await readBytes(path))).replace(/\r\n?/g, "\n").replaceAll(
    "\u00a0",
    " ",
  );
  if (!text.trim()) throw new ModelError("the file is empty.");
  if (text.includes("\0")) {
    throw new ModelError(`line ${text.split("\0")[0].split("\n").length} holds a NUL character.`);
  }
  const format = formatOf(String(path), text);
  if (format !== "json") return await readWithHighs(format, text);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new ModelError(`it is not valid JSON: ${(error as Error).message}.`);
  }
}

async function readBytes(path: string | URL): Promise<Uint8Array<ArrayBuffer>> {
  try {
    return await Deno.readFile(
      typeof path === "string" && path.startsWith("file:") ? new URL(path) : path,
    );
  } catch (cause) {
    const reason = cause instanceof Deno.errors.NotFound
      ? "there is no such file."
      : cause instanceof Deno.errors.NotCapable
      ? "reading it needs a permission. Run Deno with --allow-read."
      : `it cannot be read: ${(cause as Error).message}.`;
    throw new ModelError(reason, { cause });
  }
}

async function unzip(bytes: Uint8Array<ArrayBuffer>): Promise<Uint8Array> {
  const isZipped = bytes[0] === 0x1f && bytes[1] === 0x8b;
  const chunks: Uint8Array[] = [];
  let size = 0;
  try {
    const stream = new Blob([bytes]).stream();
    for await (
      const chunk of isZipped ? stream.pipeThrough(new DecompressionStream("gzip")) : stream
    ) {
      if ((size += chunk.length) > MOST_BYTES) break;
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new ModelError("the gzip data is damaged or cut short.", { cause });
  }
  if (size > MOST_BYTES) throw new ModelError(`it is over the limit of ${MOST_BYTES / 1e6} MB.`);
  return Buffer.concat(chunks);
}

/** UTF-16 is known by its byte-order mark, or by the zero bytes of its ASCII characters. */
function decode(bytes: Uint8Array): string {
  const zeros = [0, 0];
  bytes.subarray(0, 400).forEach((byte, at) => zeros[at % 2] += Number(byte === 0));
  const encoding = bytes[0] === 0xff || zeros[1] > 4 + zeros[0]
    ? "utf-16le"
    : bytes[0] === 0xfe || zeros[0] > 4
    ? "utf-16be"
    : "utf-8";
  try {
    return new TextDecoder(encoding, { fatal: true }).decode(bytes);
  } catch {
    const line = new TextDecoder(encoding).decode(bytes).split("\ufffd")[0].split("\n").length;
    throw new ModelError(`line ${line} is not UTF-8 or UTF-16 text. Save the file as UTF-8.`);
  }
}

function formatOf(path: string, text: string): "json" | "lp" | "mps" {
  const extension = /\.(json|lp|mps|qps)(\.gz)?$/i.exec(path)?.[1].toLowerCase();
  if (extension === "json" || extension === "lp") return extension;
  if (extension || /^ROWS\s*$/m.test(text)) return "mps";
  if (text.trimStart().startsWith("{")) return "json";
  if (/^\s*(min|max)(imi[sz]e|imum)?\b/im.test(text)) return "lp";
  throw new ModelError("it is not model JSON, LP or MPS, by its extension or its contents.");
}
