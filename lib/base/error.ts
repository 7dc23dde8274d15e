/** The errors that users see, and the helpers that word their messages. */

/**
 * A model, option or file that cannot be used as it is. The message names the place and the cause.
 */
export class ModelError extends Error {
  /** Always `"ModelError"`. */
  override readonly name: string = "ModelError";

  /** Control characters and direction marks in the message are escaped. */
  constructor(message = "", options?: ErrorOptions) {
    super(visible(String(message)), options);
  }
}

/**
 * Input that reads as a model, but could mean another one. A stored model may hold such a
 * statement, so reading model JSON lets it pass, and the next solve throws it.
 */
export class AmbiguityError extends ModelError {}

/**
 * Carries an error of a user's JavaScript function up to the public method, which throws its `cause`.
 * On the way nothing takes it for a refusal, which it might swallow or reword.
 */
export class FunctionFailure extends Error {}

/** Escapes what a terminal would act on: control characters, line breaks and direction marks. */
export function visible(text: string): string {
  // The ranges are listed, since a pattern with Unicode properties takes a millisecond to compile.
  return text.replace(
    /[^ -~\xa0-\uffff]|[\u061c\u200e\u200f\u2028-\u202e\u2066-\u206f]/g,
    (mark) =>
      mark < " "
        ? JSON.stringify(mark).slice(1, -1)
        : `\\u${mark.charCodeAt(0).toString(16).padStart(4, "0")}`,
  );
}

/** Cuts the middle out of a long text, so that a message stays readable. */
export function shorten(text: string, length = 120): string {
  if (text.length <= length) return text;
  const tail = length >> 2;
  const head = text.slice(0, characterStart(text, length - tail - 3));
  return `${head} … ${text.slice(characterStart(text, text.length - tail))}`;
}

/** No code below this joins its neighbour in one character, as an accent or part of an emoji does. */
const FIRST_JOINING_CODE = 0x300;
/** It is made when first needed, since that takes several milliseconds. */
let segmenter: Intl.Segmenter | undefined;

/** The characters that a reader sees in a text. A flag or a family of emoji is one. */
export function charactersOf(text: string): Intl.Segments {
  segmenter ??= new Intl.Segmenter("en");
  return segmenter.segment(text);
}

/** The last place, up to the index `at`, where a text can be cut without splitting a character. */
export function characterStart(text: string, at: number): number {
  const mayJoin = [at - 1, at].some((k) => text.charCodeAt(k) >= FIRST_JOINING_CODE);
  return mayJoin ? charactersOf(text).containing(at)?.index ?? at : at;
}

/** Shows any offending value in a message. */
export function show(value: unknown): string {
  if (typeof value === "string") return `"${shorten(value)}"`;
  if (typeof value === "function") return "a function";
  if (typeof value !== "object" || value === null) return String(value);
  try {
    return shorten(JSON.stringify(value), 80);
  } catch {
    return Array.isArray(value) ? "an array" : "an object";
  }
}

/**
 * Puts "place: " in front of the message of a `ModelError`. Other errors are returned unchanged.
 */
export function locate(error: unknown, place: string): unknown {
  return prefixed(error, `${place}: `);
}

/**
 * A copy of a `ModelError` whose message starts with `beginning`. Other errors are returned
 * unchanged.
 */
export function prefixed(error: unknown, beginning: string): unknown {
  if (!(error instanceof ModelError)) return error;
  const message = beginning + error.message;
  return error instanceof AmbiguityError ? new AmbiguityError(message) : new ModelError(message);
}

/** The result of `work`, or undefined if it throws a `ModelError`. */
export function unlessRefused<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
  }
}

/**
 * A sentence, with a leading space, that names the known word nearest to a misspelt one. Empty if
 * none is near.
 */
export function suggest(word: string, known: Iterable<string>): string {
  let best = "";
  // Words of up to two letters may differ only in case, of up to four by one edit, and others by
  // two.
  const maxEdits = Math.min((word.length - 1) >> 1, 2);
  let bestDistance = Math.max(maxEdits, 0) + 1;
  for (const candidate of known) {
    if (Math.abs(candidate.length - word.length) > 2 || word.length > 40) continue;
    const distance = editDistance(word.toLowerCase(), candidate.toLowerCase());
    if (distance >= bestDistance) continue;
    best = candidate;
    bestDistance = distance;
  }
  return best ? ` Did you mean "${best}"?` : "";
}

/** The fewest insertions, deletions and substitutions that turn a into b (Levenshtein, 1966). */
function editDistance(a: string, b: string): number {
  let row = Array.from({ length: b.length + 1 }, (_, j) => j);
  for (let i = 0; i < a.length; i++) {
    const next = [i + 1];
    for (let j = 0; j < b.length; j++) {
      next.push(Math.min(next[j] + 1, row[j + 1] + 1, row[j] + (a[i] === b[j] ? 0 : 1)));
    }
    row = next;
  }
  return row[b.length];
}

/** A count with its noun, as in "1 row" or "2,000 rows". */
export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/**
 * An integer with thousands separators. The first call of `toLocaleString` would add 20 ms to a
 * solve.
 */
export function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}
