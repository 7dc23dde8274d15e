/**
 * Reads a model file from disk: unzips it, decodes it as UTF-8, and picks its format by extension.
 */
import { ModelError, show } from "../../base/error.ts";
import { readBytes } from "../../runtime/disk.ts";
import { formatOf, lineOf, readModelText } from "./text.ts";

/** The documented limit on a file's size after unzipping, in bytes. */
const MAX_FILE_BYTES = 250_000_000;

/** Reads a file of any supported format as `readModelText` does. */
export async function readModelFile(path: string | URL): Promise<unknown> {
  if (typeof path !== "string" && !(path instanceof URL)) {
    throw new ModelError(`expected a path or a file URL, but got ${show(path)}.`);
  }
  const suffix = /\.(json|lp|mps|qps)(\.gz)?$/i.exec(String(path))?.[1].toLowerCase();
  const extension = suffix === "qps" ? "mps" : suffix;
  const text = new TextDecoder().decode(await unzip(await readBytes(path)));
  // U+FFFD marks bytes that are not UTF-8. LP and MPS text may have them in comments, and their
  // readers refuse them in names. With NUL characters too, the file is UTF-16 or binary.
  const isUndecodable = text.includes("\ufffd") &&
    (text.includes("\0") || (extension ?? formatOf(text)) === "json");
  if (isUndecodable) {
    throw new ModelError(
      `line ${lineOf(text, "\ufffd")} is not UTF-8 text. Save the file as UTF-8.`,
    );
  }
  return readModelText(text, extension);
}

function checkSize(size: number): void {
  if (size > MAX_FILE_BYTES) {
    throw new ModelError(`it is over the limit of ${MAX_FILE_BYTES / 1e6} MB.`);
  }
}

/** Decompresses bytes that start with gzip's magic number, and returns any others as they are. */
async function unzip(bytes: Uint8Array<ArrayBuffer>): Promise<Uint8Array> {
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) {
    checkSize(bytes.length);
    return bytes;
  }
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  let size = 0;
  try {
    const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"));
    for await (const chunk of stream) {
      size += chunk.length;
      if (size > MAX_FILE_BYTES) break;
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new ModelError("the gzip data is damaged or cut short.", { cause });
  }
  checkSize(size);
  return new Uint8Array(await new Blob(chunks).arrayBuffer());
}
