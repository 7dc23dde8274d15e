/**
 * Hash indexes for the filters of comprehensions and for masks, as in a database's hash join.
 *
 * `sum(flow[a] for a in arcs if a.to == v)` would scan every arc for every node v. Instead, the
 * side of an equality or a membership that depends only on the arc (the build side) is evaluated
 * once for each arc and hashed, and the other (the probe side) is looked up for each v. An index
 * returns a superset of the positions that pass, so the filter itself must still be run on each.
 */
import { unlessRefused } from "../../base/error.ts";
import type { Axis } from "../keys/axis.ts";
import { type Cell, KeyIndex, unionOf } from "../keys/keys.ts";
import { permutationByKey } from "../keys/pairing.ts";
import {
  CONNECTIVES,
  hasQuotes,
  isCallOf,
  isQuoted,
  MEMBER,
  mentions,
  namesIn,
  type Syntax,
} from "../syntax/syntax.ts";
import {
  type Collection,
  dependsOnVariables,
  type Entry,
  entryAt,
  isList,
  isRow,
  isTable,
  keyFrom,
  leadingAxis,
  lengthOf,
  memberAt,
} from "../values/entries.ts";
import type { Tensor } from "../values/tensor.ts";
import type { Evaluator } from "./evaluator.ts";

/**
 * The positions that may pass at the current outer indexes, ascending and counted from 0. It
 * returns undefined if it can rule out none.
 */
export type Lookup = () => readonly number[] | undefined;

/** The loop whose positions are filtered. */
interface FilteredLoop {
  readonly length: number;
  /** The indexes that the loop binds. */
  readonly names: readonly string[];
  /** The indexes of the loops around it. */
  readonly outerNames: readonly string[];
  /** The indexes of the loops within it, which are not bound at the time of a lookup. */
  readonly laterNames: readonly string[];
  /** Pushes the bindings of `names` for one position onto the scope. */
  bind(position: number): void;
}

/** An index for filters that must all hold, or undefined if none of them can be indexed. */
export function indexFilters(
  filters: readonly Syntax[],
  evaluator: Evaluator,
  loop: FilteredLoop,
): Lookup | undefined {
  const lookups = filters.flatMap((filter) => indexFilter(filter, evaluator, loop) ?? []);
  if (lookups.length < 2) return lookups[0];
  // Each list is a superset of the answer, so the shortest will do.
  return () =>
    lookups.map((lookup) => lookup())
      .reduce((best, next) => !best || (next && next.length < best.length) ? next : best);
}

function indexFilter(test: Syntax, evaluator: Evaluator, loop: FilteredLoop): Lookup | undefined {
  if (isCallOf(test, "and")) return indexFilters(test.items, evaluator, loop);
  if (isCallOf(test, "or")) {
    const lookups = test.items.map((item) => indexFilter(item, evaluator, loop));
    if (lookups.includes(undefined)) return undefined;
    return () => union(lookups.map((lookup) => lookup!()));
  }
  const isMember = isCallOf(test, MEMBER);
  if (!isMember && !(test.kind === "compare" && String(test.operators) === "==")) return undefined;

  const { names, outerNames, laterNames } = loop;
  const otherNames = [...outerNames.filter((name) => !names.includes(name)), ...laterNames, "end"];
  const buildAt = test.items.findIndex((side, k) =>
    mentions(side, names) && !mentions(side, otherNames) &&
    !mentions(test.items[1 - k], [...names, ...laterNames])
  );
  if (buildAt < 0) return undefined;
  const buildSide = test.items[buildAt];
  const probeSide = test.items[1 - buildAt];
  // A declared name in quotes is text or a name, depending on the other side, so it has no one key.
  if (hasQuotes(probeSide) && namesIn(probeSide).some((name) => evaluator.scope.has(name))) {
    return undefined;
  }

  const index = new KeyIndex();
  // An earlier filter may guard the build side, so its errors must wait until the filter is run.
  const failed: number[] = [];
  for (let position = 0; position < loop.length; position++) {
    const keys = unlessRefused(() => {
      const entry = atPosition(evaluator, loop, position, () => evaluator.evaluate(buildSide));
      return keysOf(entry, isMember && buildAt === 1);
    });
    if (!keys) failed.push(position);
    else for (const key of keys) index.add(key, position);
  }
  return () => {
    const isSet = isMember && buildAt === 0;
    const keys = unlessRefused(() => keysOf(evaluator.evaluate(probeSide), isSet));
    return keys && union([failed, ...keys.map((key) => index.candidates(key))]);
  };
}

/** Does some work with the indexes of a loop bound for one position. */
function atPosition<T>({ scope }: Evaluator, loop: FilteredLoop, at: number, work: () => T): T {
  const outerBindings = scope.bindings.length;
  try {
    loop.bind(at);
    return work();
  } finally {
    scope.bindings.length = outerBindings;
  }
}

/**
 * The key of an entry, or with `isSet` the key of each member. A row with no key gives its number.
 */
function keysOf(entry: Entry, isSet: boolean): Cell[][] | undefined {
  const keyOf = (member: Entry): Cell[] => {
    const key = keyFrom(member);
    return key.length || !isRow(member) ? key : [member.row];
  };
  if (!isSet) return [keyOf(entry)];
  if (!isList(entry)) return undefined;
  return Array.from({ length: lengthOf(entry) }, (_, k) => keyOf(memberAt(entry, k)));
}

/** The union of ascending lists of positions. Undefined stands for all positions. */
function union(lists: (readonly number[] | undefined)[]): readonly number[] | undefined {
  return lists.includes(undefined) ? undefined : unionOf(lists as (readonly number[])[]);
}

/**
 * An index for a mask that compares columns of data with outer indexes, as in `f[arcs.to == v]`, or
 * undefined for any other mask. The mask is turned into a filter over the positions of the indexed
 * dimension. `holds` runs that filter, so this lookup returns exactly the positions that pass.
 */
export function indexMask(
  mask: Syntax,
  length: number,
  axis: Axis | undefined,
  evaluator: Evaluator,
  holds: (filter: Syntax) => boolean,
): Lookup | undefined {
  const { scope } = evaluator;
  const outerNames = scope.bindings.map(({ name }) => name).concat("end");
  if (!scope.isMask(mask) || !mentions(mask, outerNames)) return undefined;
  /** By the generated index that stands for one element of it. */
  const columns = new Map<string, Tensor | Collection>();

  /** Replaces a loop-invariant vector of data, in the order of `axis`, by a generated index. */
  const replaceColumn = (side: Syntax): Syntax | undefined => {
    if (mentions(side, outerNames) || isQuoted(side)) return undefined;
    const list = evaluator.evaluate(side);
    if (!isList(list) || isTable(list) || lengthOf(list) !== length) return undefined;
    const listAxis = leadingAxis(list);
    if (listAxis?.kind === "dictionary" || isList(entryAt(list, 0))) return undefined;
    if (dependsOnVariables(list)) return undefined;
    if (axis && listAxis && permutationByKey(axis, listAxis)) return undefined;
    const name = `$column${columns.size}`;
    columns.set(name, list);
    return { kind: "name", name };
  };
  const toScalar = (side: Syntax): Syntax | undefined =>
    replaceColumn(side) ?? (isQuoted(side) || !isList(evaluator.evaluate(side)) ? side : undefined);
  const toFilter = (test: Syntax): Syntax | undefined => {
    const column = replaceColumn(test);
    if (column || test.kind !== "compare" && test.kind !== "call") return column;
    let items: (Syntax | undefined)[];
    if (test.kind === "compare") items = test.items.map(toScalar);
    else if (CONNECTIVES.test(test.name)) items = test.items.map(toFilter);
    else if (test.name === MEMBER) items = test.items.map((x, k) => k === 1 ? x : toScalar(x));
    else return undefined;
    return items.includes(undefined) ? undefined : { ...test, items: items as Syntax[] };
  };

  const filter = toFilter(mask);
  if (!filter || !columns.size) return undefined;
  const loop: FilteredLoop = {
    length,
    names: [...columns.keys()],
    outerNames,
    laterNames: [],
    bind(position) {
      for (const [name, list] of columns) {
        scope.bindings.push({ name, value: entryAt(list, position) });
      }
    },
  };
  const lookup = indexFilters([filter], evaluator, loop);
  return lookup &&
    (() => lookup()?.filter((at) => atPosition(evaluator, loop, at, () => holds(filter))));
}
