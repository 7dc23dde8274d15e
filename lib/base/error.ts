/** A model, option or file that cannot be used as written. The message names the place and the cause. */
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

/** Spells out what a terminal would act on: control characters, line breaks and direction marks. */
export function visible(text: string): string {
  // Unicode properties would take a millisecond to compile.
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
  return `${text.slice(0, length - tail - 3)} … ${text.slice(-tail)}`;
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

/** Puts the place in front of a `ModelError`'s cause. Other errors pass unchanged. */
export function locate(error: unknown, place: string): unknown {
  return prefixed(error, `${place}: `);
}

/** The same for any beginning. */
export function prefixed(error: unknown, beginning: string): unknown {
  if (!(error instanceof ModelError)) return error;
  return new (error instanceof AmbiguityError ? AmbiguityError : ModelError)(
    beginning + error.message,
  );
}

/** The result of some work, or nothing if it throws a `ModelError`. */
export function unlessRefused<T>(work: () => T): T | undefined {
  try {
    return work();
  } catch (error) {
    if (!(error instanceof ModelError)) throw error;
  }
}

/** A hint that names the known word nearest to a misspelt one, or nothing. */
export function suggest(word: string, known: Iterable<string>): string {
  let best = "";
  let least = word.length < 3 ? 0.5 : word.length < 5 ? 1.5 : 2.5;
  for (const candidate of known) {
    if (Math.abs(candidate.length - word.length) > 2 || word.length > 40) continue;
    const distance = editDistance(word.toLowerCase(), candidate.toLowerCase());
    if (distance < least) [best, least] = [candidate, distance];
  }
  return best ? ` Did you mean "${best}"?` : "";
}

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

export function counted(count: number, noun: string): string {
  return `${grouped(count)} ${noun}${count === 1 ? "" : "s"}`;
}

/** A whole number with commas. The first call of `toLocaleString` would add 20 ms to a solve. */
export function grouped(count: number): string {
  return String(count).replace(/\B(?=(\d{3})+$)/g, ",");
}
