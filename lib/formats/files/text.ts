/** Detects the format of a model's text, and hands the text to the reader of that format. */
import { ModelError, show } from "../../base/error.ts";
import { readLP } from "../lp/reader.ts";
import { readMPS } from "../mps/reader.ts";

/** A format that models can be read from. */
export type Format = "json" | "lp" | "mps";

/**
 * Returns a `SparseModel` for LP and MPS text, and for JSON the parsed value, still unchecked.
 * Without `format`, the contents decide.
 */
export function readModelText(input: unknown, format?: unknown): unknown {
  if (typeof input !== "string") throw new ModelError(`expected text, but got ${show(input)}.`);
  const given = typeof format === "string" ? format.toLowerCase() : format;
  if (given !== undefined && given !== "json" && given !== "lp" && given !== "mps") {
    throw new ModelError(`format must be "lp", "mps" or "json", but got ${show(format)}.`);
  }
  // Drop a byte-order mark and DOS's closing Ctrl-Z, and normalise line ends and no-break spaces.
  const text = input.slice(Number(input[0] === "\ufeff"), input.at(-1) === "\x1a" ? -1 : undefined)
    .replace(/\r\n?/g, "\n").replaceAll("\u00a0", " ");
  if (!text.trim()) throw new ModelError("it is empty.");
  if (text.includes("\0")) {
    throw new ModelError(
      `line ${
        lineOf(text, "\0")
      } holds a NUL character, as UTF-16 text does. Save the file as UTF-8.`,
    );
  }
  const chosen = given ?? formatOf(text);
  if (chosen === "lp") return readLP(text);
  if (chosen === "mps") return readMPS(text);
  try {
    return JSON.parse(text);
  } catch (error) {
    throw new ModelError(`it is not valid JSON: ${(error as Error).message}.`);
  }
}

/** The number, from 1, of the first line that holds a character. */
export function lineOf(text: string, character: string): number {
  return text.slice(0, text.indexOf(character)).split("\n").length;
}

/** Guesses the format from the first character, or else from the first section heading. */
export function formatOf(text: string): Format {
  if (text.trimStart().startsWith("{")) return "json";
  if (text.trimStart().startsWith("\\")) return "lp";
  const first =
    /^[ \t]*(?:(ROWS[ \t]*$|NAME\b|OBJSENSE)|(?:min|max)(?:imi[sz]e|imum)?\b|subject to\b)/im.exec(
      text,
    );
  if (first) return first[1] ? "mps" : "lp";
  throw new ModelError("it is not model JSON, LP or MPS, by its extension or its contents.");
}
