/**
 * Aligns two axes, so that an operation on two arrays combines the elements with the same key. Keys
 * decide wherever both axes have them, and keys that differ are an error: nothing is dropped or
 * filled in. Positions decide where one axis has no keys, and where a subscript has set the order,
 * as in `x[2:end] - x[1:end-1]`. Positions count from 0 here.
 */
import { AmbiguityError, type ModelError, show } from "../../base/error.ts";
import type { Axis } from "./axis.ts";
import {
  bestMatch,
  type CandidateKey,
  everyPosition,
  haveSameRows,
  joinOn,
  type Match,
} from "./key_match.ts";
import { showKey } from "./keys.ts";
import { memoisedByPair } from "./memo.ts";
import { misreadHint } from "./misread.ts";

const BY_POSITION_HINT = "To pair them by position all the same, write byPosition(v) for one.";

/**
 * The permutation that puts `other` in the order of `lead`: for each element of `lead`, its
 * position in `other`. Undefined if the two correspond by position. Throws if they cannot be
 * aligned.
 */
export const permutationByKey: (lead: Axis, other: Axis) => readonly number[] | undefined =
  memoisedByPair(
    (lead, other) => {
      if (haveSameElements(lead, other)) return undefined;
      // A dictionary has no order, so beside one only keys can decide.
      const dictionary = [lead, other].find(({ kind }) => kind === "dictionary");
      if (!dictionary && subscriptsSetOrder(lead, other)) return undefined;
      const match = bestMatch(lead, other, dictionary !== undefined);
      if (!match && dictionary) throw unalignedDictionaryError(dictionary);
      if (!match && lead.base === other.base) {
        throw new AmbiguityError(
          `the two sides are different rows of ${show(lead.name)}. ${BY_POSITION_HINT}`,
        );
      }
      if (!match || !dictionary && isBroadcast(lead, other, match)) return undefined;
      if (!match.isOneToOne) throw keyMismatchError(lead, other, match);
      if (match.positions.every((at, k) => at === k)) return undefined;
      requireSafeToPermute(lead, other, match);
      return match.positions;
    },
  );

/**
 * For each row of a table, the position of its key along another axis, or -1. Several rows may have
 * the same position. Undefined if the two have no kind of key in common.
 */
export const positionsOfRows: (table: Axis, other: Axis) => readonly number[] | undefined =
  memoisedByPair((table, other) => {
    const { rows } = other.base;
    if (rows?.base !== table) {
      return bestMatch(table, other, other.kind === "dictionary")?.positions;
    }
    return Array.from(
      { length: table.length },
      (_, row) => other.positionFromBase(rows.positionFromBase(row)),
    );
  });

/** The error for a dictionary that is combined with an array that has no keys. */
export function unalignedDictionaryError({ name }: Axis): ModelError {
  return new AmbiguityError(
    `the dictionary ${show(name)} goes by key, but is paired with an array that has none. ` +
      `Declare that array over a list, or write ${name}[keys] to give the order.`,
  );
}

/** Whether two axes run through the same elements of one list, or the same rows of one table. */
function haveSameElements(a: Axis, b: Axis): boolean {
  return (a.base === b.base || a.kind === "table" || b.kind === "table") && haveSameRows(a, b);
}

/** Whether a slice or a list of keys has set the order, so that the two correspond by position. */
function subscriptsSetOrder(a: Axis, b: Axis): boolean {
  if (a.order === "keyed" && b.order === "keyed") return false;
  if (a.order === "listed" && b.order === "listed") return true;
  if (a.base === b.base || haveSameElements(a.base, b.base)) return true;
  // A list with repeats, as in x[arcs.to], cannot be aligned by key.
  const listed = [a, b].find(({ order }) => order === "listed");
  if (
    listed && !everyPosition(listed, (k) => listed.positionFromBase(listed.positionInBase(k)) === k)
  ) return true;
  // Slices of two arrays correspond only if the arrays have their common keys in the same order.
  const overlap = overlapOf(a.base, b.base);
  return overlap === "disjoint" || !listed && overlap === "same order";
}

/** Whether two axes have keys in common, and if so, whether in the same order. */
const overlapOf = memoisedByPair((a: Axis, b: Axis): "disjoint" | "same order" | "other order" => {
  const positions = bestMatch(a, b, false)?.positions.filter((at) => at >= 0);
  if (!positions?.length) return "disjoint";
  return positions.every((at, k) => !k || at > positions[k - 1]) ? "same order" : "other order";
});

/**
 * Whether an axis of length 1 is broadcast along the other. It is not if it is an entire index set
 * whose one key the other has too: the other's remaining keys are then missing from it.
 */
function isBroadcast(a: Axis, b: Axis, { hits }: Match): boolean {
  const single = [a, b].find(({ length }) => length === 1);
  if (!single) return false;
  if (a.length === b.length) return !hits && (a.kind === "table") !== (b.kind === "table");
  return !hits || single !== single.base;
}

/** Throws if a one-to-one match is in another order, and reordering could change the meaning. */
function requireSafeToPermute(lead: Axis, other: Axis, { left, right, isDoubtful }: Match): void {
  const square = [lead, other].find(({ base }) => base.isHeaderOfSquareTable);
  if (square) {
    throw new AmbiguityError(
      `the columns of ${show(square.name)} are in another order than the keys that they pair ` +
        "with, and its rows have no keys to follow them by. " +
        "Give it as a dictionary of dictionaries, or put both in one order.",
    );
  }
  if (other.order === "running") {
    throw new AmbiguityError(
      `a running sum or a difference follows the order of ${show(other.name)}, which is not that ` +
        `of ${show(lead.name)}. Put the array in order first, as in cumsum(v[${lead.name}]).`,
    );
  }
  if (isDoubtful) {
    throw new AmbiguityError(
      `${show(left.name)} of ${show(lead.name)} and ${show(right.name)} of ${show(other.name)} ` +
        "hold the same numbers in different orders, so they could be keys. " +
        `To pair by them, name them alike and put them first. ${BY_POSITION_HINT}`,
    );
  }
}

/** The error for a match that is not one to one. It names a missing key, or else a repeated one. */
function keyMismatchError(a: Axis, b: Axis, { left, right, positions }: Match): ModelError {
  const keyAt = ({ cells }: CandidateKey, k: number): string =>
    showKey(cells.map((part) => part[k]));
  const missing = positions.indexOf(-1);
  if (missing < 0) {
    const reverse = joinOn(right, left);
    const repeat = reverse.positions.includes(-1)
      ? -1
      : positions.findIndex((at, k) => positions.indexOf(at) < k);
    if (repeat < 0) return keyMismatchError(b, a, reverse);
    return new AmbiguityError(
      `the key ${keyAt(left, repeat)} is repeated in ${show(a.name)}, ` +
        `so it cannot be paired with ${show(b.name)}.`,
    );
  }
  const isSubset = b === b.base && (b.kind === "set" || b.kind === "table") && b.length < a.length;
  const example = a.kind === "dictionary" ? a.name : "v";
  const advice = isSubset
    ? `Select the keys that are meant, as in ${example}[${b.name}]`
    : "Select the same keys on both sides, as in v[keys]";
  const sideWithKey = a.name === b.name ? "the other" : show(a.name);
  const sideWithout = a.name === b.name ? "one side" : show(b.name);
  const misread = [a, b].map(({ base }) =>
    base.kind === "table" ? misreadHint(base.fields.map(([name]) => name), () => []) : ""
  ).join("");
  return new AmbiguityError(
    `arrays with keys pair by key, but ${sideWithout} has no key ${keyAt(left, missing)}, ` +
      `and ${sideWithKey} has.${misread || ` ${advice}. ${BY_POSITION_HINT}`}`,
  );
}
