import { ModelError, show } from "../../base/error.ts";
import { readBytes } from "../../runtime/disk.ts";
import { formatOf, lineOf, readModelText } from "./text.ts";

const MOST_BYTES = 250_000_000;

/** Reads a file of any supported format as `readModelText` does. */
export async function readModelFile(path: string | URL): Promise<unknown> {
  if (typeof path !== "string" && !(path instanceof URL)) {
    throw new ModelError(`expected a path or a file URL, but got ${show(path)}.`);
  }
  const extension = /\.(json|lp|mps|qps)(\.gz)?$/i.exec(String(path))?.[1].toLowerCase().replace(
    "qps",
    "mps",
  );
  const text = new TextDecoder().decode(await unzip(await readBytes(path)));
  // The other formats may have such bytes in their comments, and refuse them in a name.
  const isUnread = text.includes("\ufffd") &&
    (text.includes("\0") || (extension ?? formatOf(text)) === "json");
  if (isUnread) {
    throw new ModelError(
      `line ${lineOf(text, "\ufffd")} is not UTF-8 text. Save the file as UTF-8.`,
    );
  }
  return readModelText(text, extension);
}

function checkSize(size: number): void {
  if (size > MOST_BYTES) throw new ModelError(`it is over the limit of ${MOST_BYTES / 1e6} MB.`);
}

async function unzip(bytes: Uint8Array<ArrayBuffer>): Promise<Uint8Array> {
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) {
    checkSize(bytes.length);
    return bytes;
  }
  const chunks: Uint8Array<ArrayBuffer>[] = [];
  let size = 0;
  try {
    for await (
      const chunk of new Blob([bytes]).stream().pipeThrough(new DecompressionStream("gzip"))
    ) {
      if ((size += chunk.length) > MOST_BYTES) break;
      chunks.push(chunk);
    }
  } catch (cause) {
    throw new ModelError("the gzip data is damaged or cut short.", { cause });
  }
  checkSize(size);
  return new Uint8Array(await new Blob(chunks).arrayBuffer());
}
