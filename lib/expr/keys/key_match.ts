/** Finds the keys that two dimensions have in common, among their own and the columns of their tables. */
import { Axis } from "./axis.ts";
import { type Cell, isBlank, isSameKey, keyOf } from "./keys.ts";

/** What the elements along a dimension could be told apart by: its own keys, or a column of its table. */
export interface Key {
  readonly name: string;
  /** One list for each part. */
  readonly cells: readonly (readonly Cell[])[];
  readonly isOwn: boolean;
  readonly isText: boolean;
  /** Whether its name or its place in the table says that it identifies. */
  readonly role?: "id" | "first";
}

export interface Match {
  readonly mine: Key;
  readonly theirs: Key;
  /** For each of my elements: the place of theirs with its key, or -1. */
  readonly from: readonly number[];
  readonly hits: number;
  readonly isOneToOne: boolean;
  /** Set if the columns could as well be amounts. */
  readonly isDoubtful?: boolean;
}

const ID_NAME = /^(id|no|nr|number|code|key)$|[_ .-]id$/i;

export function isIdName(name: string): boolean {
  return ID_NAME.test(name) || /[a-z](Id|ID)$/.test(name);
}

/**
 * The keys that say most about how two dimensions pair. Text goes before numbers, which may be
 * amounts, and so count only where names say that they are keys.
 */
export function matchOf(a: Axis, b: Axis, isLoose: boolean): Match | undefined {
  const pairs = candidatesOf(a, b, isLoose);
  let mismatch: Match | undefined;
  for (const rank of [0, 1, 2]) {
    let best: Match | undefined;
    for (const [mine, theirs] of pairs.filter((pair) => rankOf(...pair) === rank)) {
      const match = matched(mine, theirs);
      if (match.isOneToOne && (rank < 2 || isNoAccident(match))) return match;
      const isSuggested = stem(mine.name) === stem(theirs.name) ||
        (mine.isOwn || mine.role) && (theirs.isOwn || theirs.role);
      if (match.isOneToOne && isSuggested && a.base !== b.base) {
        return { ...match, isDoubtful: true };
      }
      if (rank < 2 && match.hits > (best?.hits ?? -1)) best = match;
    }
    // With no hit the search goes on: two parts of one table differ in its keys, but may share their periods.
    const areKeys = best &&
      [best.mine, best.theirs].some((key) => key.isOwn || key.isText || key.role === "id");
    if (best?.hits && (areKeys || 2 * best.hits > best.from.length)) return best;
    const isTelling = areKeys && (rank === 1 || best!.mine.isOwn && best!.theirs.isOwn);
    mismatch ??= isTelling ? best : undefined;
  }
  if (haveSameRows(a, b) || !isLoose && [a, b].some(isMereOrder)) return undefined;
  const [mine, theirs] = [a, b].map((axis) => keysOf(axis, isLoose).find(({ isOwn }) => isOwn));
  return mismatch ?? (mine && theirs && matched(mine, theirs));
}

/** The names of a table's columns, the numbers from 1 up and a list with repeats need not be keys of anything. */
function isMereOrder(axis: Axis): boolean {
  if (axis.kind === "table") return false;
  return axis.kind === "header" || axis.base.isCounting ||
    axis.parts === 1 && new Set(axis.keys[0]).size < axis.length;
}

function candidatesOf(a: Axis, b: Axis, isLoose: boolean): [Key, Key][] {
  const mine = keysOf(a, isLoose);
  const theirs = keysOf(b, isLoose);
  const byName = new Map(theirs.map((key) => [stem(key.name), key]));
  const pairs = mine.flatMap((key): [Key, Key][] => {
    const named = byName.get(stem(key.name));
    const others = key.isOwn || key.role === "id"
      ? theirs
      : theirs.filter((other) => other.isOwn || other === named || other.role && key.role);
    return others.map((other) => [key, other]);
  });
  // The parts of a key go by the names of their columns, where both tables have them.
  const parts = a.kind === "table" && b.kind === "table" && a.parts > 1 &&
    mine[0].cells.map((cells) => {
      const name = mine.find((key) =>
        !key.isOwn && key.cells[0].every((cell, k) => cell === cells[k])
      )?.name;
      return theirs.find((key) => !key.isOwn && key.name === name)?.cells[0];
    });
  if (parts && parts.every(Boolean)) {
    pairs.unshift([mine[0], { ...mine[0], cells: parts as Cell[][] }]);
  }
  return pairs.filter(([p, q]) => p.cells.length === q.cells.length);
}

/** 0 or 1 if the two are surely keys, 2 if they may be, and NaN if they say nothing of each other. */
function rankOf(p: Key, q: Key): number {
  const isNamesake = stem(p.name) === stem(q.name);
  if (p.isOwn && q.isOwn) return 0;
  // A key column that one table has left empty must not pass for none.
  if (isNamesake && p.isText !== q.isText && areDistinct(p.isText ? p : q)) return 1;
  if (p.isText || q.isText) {
    return p.isText && q.isText && (p.isOwn || q.isOwn || isNamesake && areDistinct(p)) ? 0 : NaN;
  }
  const isKey = (key: Key): boolean => key.isOwn || key.role === "id";
  const isSure = isNamesake
    ? p.isOwn || q.isOwn || p.role !== undefined && q.role !== undefined
    : isKey(p) && isKey(q);
  if (isSure && areDistinct(p) && areDistinct(q)) return 1;
  return isNamesake || p.isOwn || q.isOwn || p.role && q.role ? 2 : NaN;
}

/** Small whole numbers are often a shuffle of the positions by chance. */
function isNoAccident({ mine, from }: Match): boolean {
  return from.every((at, k) => at === k) ||
    mine.cells[0].every((cell) => Math.abs(Number(cell)) > from.length);
}

function stem(name: string): string {
  return name.toLowerCase().replace(/s$/, "");
}

function areDistinct({ cells: [cells] }: Key): boolean {
  return new Set(cells).size === cells.length;
}

/** The own key comes first. A table's only column is that, if it is text or stands beside a dictionary. */
function keysOf(axis: Axis, isLoose: boolean): Key[] {
  const { base, name, parts } = axis;
  const hasText = (cells: readonly Cell[]): boolean =>
    cells.some((cell) => typeof keyOf(cell) === "string" && !isBlank(cell));
  const fields = axis.kind === "table" || parts > 1 ? base.fields : [];
  const columns = fields.map(([own, all], k): Key => {
    const cells = axis === base
      ? all
      : Array.from({ length: axis.length }, (_, at) => all[axis.inBase(at)]);
    const role = isIdName(own) ? "id" : k || fields.length === 1 ? undefined : "first";
    return { name: own, cells: [cells], isOwn: false, isText: hasText(cells), role };
  });
  const isText = parts > 0 && axis.keys.some(hasText);
  const hasOwn = parts > 0 && (isText || isLoose || axis.kind !== "table");
  return hasOwn ? [{ name, cells: axis.keys, isOwn: true, isText }, ...columns] : columns;
}

export function matched(mine: Key, theirs: Key): Match {
  const { length } = mine.cells[0];
  const count = theirs.cells[0].length;
  const isSame = length === count && mine.cells.length === theirs.cells.length &&
    mine.cells.every((cells, part) =>
      cells.every((cell, k) => isSameKey(cell, theirs.cells[part][k]))
    );
  const index = new Axis("set", theirs.name, count, () => theirs.cells);
  const from = Array.from(
    { length },
    (_, k) => isSame ? k : index.findAll(mine.cells.map((cells) => cells[k]))[0] ?? -1,
  );
  const places = new Set(from);
  places.delete(-1);
  const hits = places.size;
  return { mine, theirs, from, hits, isOneToOne: hits === length && hits === count };
}

export function haveSameRows(a: Axis, b: Axis): boolean {
  const tableOf = ({ base }: Axis): Axis => base.rows?.base ?? base;
  const rowOf = (axis: Axis, k: number): number =>
    axis.base.rows?.inBase(axis.inBase(k)) ?? axis.inBase(k);
  return a.length === b.length && tableOf(a) === tableOf(b) &&
    everyPlace(a, (k) => rowOf(a, k) === rowOf(b, k));
}

export function everyPlace({ length }: Axis, holds: (k: number) => boolean): boolean {
  for (let k = 0; k < length; k++) if (!holds(k)) return false;
  return true;
}
