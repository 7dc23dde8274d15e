/**
 * Checks of the untyped values that users pass in. A `read…` function returns the value with its
 * type, or throws a `ModelError`. Its argument `place` names the value in that message.
 */
import { ModelError, show, suggest } from "../base/error.ts";
import { checkLimit } from "../base/limits.ts";
import { elementsOf, isOfPolars } from "./frames.ts";

/** Whether a value is an object, of any class, but not an array or a typed array. */
export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value) &&
    !ArrayBuffer.isView(value);
}

/** Requires an object, with no keys but the known ones if they are given. */
export function readRecord(
  value: unknown,
  place: string,
  known?: readonly string[],
): Record<string, unknown> {
  if (!isRecord(value) || value instanceof Map) {
    throw new ModelError(
      `${place}: expected an object, but got ${value instanceof Map ? "a Map" : show(value)}.`,
    );
  }
  const stray = known && Object.keys(value).find((key) => !known.includes(key));
  if (stray !== undefined) {
    const hint = suggest(stray, known!) || ` Known keys: ${known!.join(", ")}.`;
    throw new ModelError(`${place}: unknown key ${show(stray)}.${hint}`);
  }
  return value;
}

/** Requires text that is not blank. `kind` is what it names, such as "variable". */
export function readName(name: unknown, kind: string): string {
  if (typeof name === "string" && name.trim()) return name;
  throw new ModelError(
    `The name of a ${kind} must be text that is not blank, but got ${show(name)}.`,
  );
}

/**
 * A copy of the elements of an array, a set, a typed array, a mathjs matrix or a column of a data
 * frame, or the records of a whole frame. Undefined for anything else.
 */
export function asList(value: unknown): unknown[] | undefined {
  if (value instanceof Set) return Array.from(value);
  if (Array.isArray(value) || (ArrayBuffer.isView(value) && "length" in value)) {
    const list = value as ArrayLike<unknown>;
    checkLimit("elements in one vector or matrix", list.length);
    return Array.from(list);
  }
  if (!isRecord(value)) return undefined;
  return elementsOf(value) ??
    (typeof value.toArray === "function" ? asList(value.toArray()) : undefined);
}

/** Requires a finite number. −0 becomes 0. */
export function readFinite(value: unknown, place: string): number {
  if (typeof value === "number" && Number.isFinite(value)) return value + 0;
  throw new ModelError(`${place} must be a finite number, but got ${show(value)}.`);
}

/** Requires an integer of at least 1. */
export function readCount(value: unknown, place: string): number {
  if (Number.isInteger(value) && (value as number) >= 1) return value as number;
  throw new ModelError(`${place} must be an integer of at least 1, but got ${show(value)}.`);
}

/**
 * Whether a value is an object as a literal or `JSON.parse` makes it, and no instance of a class.
 */
export function isPlainRecord(value: unknown): value is Record<string, unknown> {
  return isRecord(value) && [Object.prototype, null].includes(Object.getPrototypeOf(value)) &&
    !isOfPolars(value);
}

/** The entries of a plain object or a Map. Undefined for anything else. */
export function pairsOf(value: unknown): [key: unknown, value: unknown][] | undefined {
  if (value instanceof Map) return [...value];
  return isPlainRecord(value) && typeof value.toArray !== "function"
    ? Object.entries(value)
    : undefined;
}
