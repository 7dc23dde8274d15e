/**
 * Indexes for filters. `sum(flow[a] for a in arcs if a.to == v)` would read every arc for every node. So
 * the side of an equality or a membership that depends on the arc alone is worked out once, and the
 * other side is looked up among those values. Equalities joined by `and` or `or` combine their lists.
 */
import { ModelError } from "../../base/error.ts";
import { holdsQuotes, MEMBER, mentions, type Syntax } from "../syntax/syntax.ts";
import { type Entry, isList, isRow, keyFrom, lengthOf, memberAt } from "../values/entries.ts";
import { Buckets, type Cell } from "../keys/keys.ts";

/** The positions that may pass a test at the present outer indexes, in order. Nothing if any may. */
export type Lookup = () => readonly number[] | undefined;

/** What is being filtered. */
export interface Filtered {
  readonly length: number;
  /** Whether a side varies with the position and with nothing else. */
  isOwn(side: Syntax): boolean;
  /** Whether a side is the same for all positions. */
  isGiven(side: Syntax): boolean;
  isDeclared(side: Syntax): boolean;
  readOwn(side: Syntax, position: number): Entry;
  readGiven(side: Syntax): Entry;
}

/** A shorter list is read through. */
export const LEAST_INDEXED = 16;

/** Nothing if no part of the tests can be looked up. Every position that it gives must still be tested. */
export function lookupFor(tests: readonly Syntax[], filtered: Filtered): Lookup | undefined {
  const lookups = tests.flatMap((test) => lookupOf(test, filtered) ?? []);
  if (lookups.length < 2) return lookups[0];
  return () =>
    lookups.map((lookup) => lookup())
      .reduce((best, own) => !best || (own && own.length < best.length) ? own : best);
}

function lookupOf(test: Syntax, filtered: Filtered): Lookup | undefined {
  if (test.kind === "call" && test.name === "and") return lookupFor(test.items, filtered);
  if (test.kind === "call" && test.name === "or") {
    const lookups = test.items.map((item) => lookupOf(item, filtered));
    return lookups.includes(undefined) ? undefined : () => union(lookups.map((own) => own!()));
  }
  const isMember = test.kind === "call" && test.name === MEMBER;
  if (!isMember && !(test.kind === "compare" && String(test.operators) === "==")) return undefined;
  const at = test.items.findIndex((side, k) =>
    filtered.isOwn(side) && filtered.isGiven(test.items[1 - k])
  );
  if (at < 0) return undefined;
  const own = test.items[at];
  const given = test.items[1 - at];
  // What a declared name means in quotes depends on the other side.
  if (holdsQuotes(given) && filtered.isDeclared(given)) return undefined;
  const buckets = new Buckets();
  const unread = [] as number[];
  for (let position = 0; position < filtered.length; position++) {
    const keys = keysOf(() => filtered.readOwn(own, position), isMember && at === 1);
    // An earlier test may guard this side, so a fault waits until the test is run.
    if (!keys) unread.push(position);
    else for (const key of keys) buckets.add(key, position);
  }
  return () => {
    const keys = keysOf(() => filtered.readGiven(given), isMember && at === 0);
    return keys && union([unread, ...keys.map((key) => buckets.near(key))]);
  };
}

function keysOf(read: () => Entry, isMany: boolean): Cell[][] | undefined {
  const keyOf = (entry: Entry): Cell[] => {
    const key = keyFrom(entry);
    return key.length || !isRow(entry) ? key : [entry.row];
  };
  try {
    const entry = read();
    if (!isMany) return [keyOf(entry)];
    return isList(entry)
      ? Array.from({ length: lengthOf(entry) }, (_, k) => keyOf(memberAt(entry, k)))
      : undefined;
  } catch (error) {
    if (error instanceof ModelError) return undefined;
    throw error;
  }
}

function union(lists: (readonly number[] | undefined)[]): readonly number[] | undefined {
  if (lists.includes(undefined)) return undefined;
  const filled = (lists as (readonly number[])[]).filter(({ length }) => length);
  return filled.length < 2 ? filled[0] ?? [] : [...new Set(filled.flat())].sort((a, b) => a - b);
}

/** The two tests of sides, given the names that vary with the position, that are bound outside, and that are not bound yet. */
export function sidesBy(
  own: readonly string[],
  outer: readonly string[],
  later: readonly string[],
): Pick<Filtered, "isOwn" | "isGiven"> {
  const others = [...outer.filter((name) => !own.includes(name)), ...later, "end"];
  return {
    isOwn: (side) => mentions(side, own) && !mentions(side, others),
    isGiven: (side) => !mentions(side, [...own, ...later]),
  };
}
