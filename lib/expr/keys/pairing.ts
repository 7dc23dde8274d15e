/**
 * How the elements along two dimensions pair up. Keys decide wherever both have them, and keys that
 * differ are an error. Positions decide where one has none, and where an index has set the order, as
 * in `x[2:end] - x[1:end-1]`.
 */
import { AmbiguityError, type ModelError, show } from "../../base/error.ts";
import { Axis } from "./axis.ts";
import { type Cell, isBlank, isSameKey, keyOf, showKey } from "./keys.ts";
import { misreadHint } from "./misread.ts";

/** What the elements along a dimension could be told apart by: its own keys, or a column of its table. */
interface Key {
  readonly name: string;
  /** One list for each part. */
  readonly cells: readonly (readonly Cell[])[];
  readonly isOwn: boolean;
  readonly isText: boolean;
  /** Whether its name or its place in the table says that it identifies. */
  readonly role?: "id" | "first";
}

interface Match {
  readonly mine: Key;
  readonly theirs: Key;
  /** For each of my elements: the place of theirs with its key, or -1. */
  readonly from: readonly number[];
  readonly hits: number;
  readonly isOneToOne: boolean;
}

const ID_NAME = /^(id|no|nr|number|code|key)$|[_ .-]id$/i;

export function isIdName(name: string): boolean {
  return ID_NAME.test(name) || /[a-z](Id|ID)$/.test(name);
}

/** For each element of `lead`, its place in `other`. Nothing if they pair by position. */
export const pairing: (lead: Axis, other: Axis) => readonly number[] | undefined = byPair(
  (lead, other) => {
    const isLoose = lead.kind === "dictionary" || other.kind === "dictionary";
    const orders = isLoose ? [] : [lead.order, other.order];
    if (haveSameElements(lead, other) || orders.length && orders.every((own) => own === "listed")) {
      return undefined;
    }
    const isSet = orders.includes("listed") || orders.includes("sliced");
    if (isSet && keepsPositions(lead, other, orders.includes("listed"))) return undefined;
    const match = matchOf(lead, other, isLoose);
    if (!match && isLoose) throw unpaired(lead.kind === "dictionary" ? lead : other);
    if (!match && lead.base === other.base) throw differentRows(lead);
    if (!match || !isLoose && isStretched(lead, other, match)) return undefined;
    if (!match.isOneToOne) throw differentKeys(lead, other, match);
    if (match.from.every((at, k) => at === k)) return undefined;
    const square = [lead, other].find(({ base }) => base.isOfSquare);
    if (square) throw unkeyedRows(square);
    return match.from;
  },
);

/** For each row of a table, the place of its key along another dimension, or -1. Nothing if they share no kind of key. */
export const placesOfRows: (table: Axis, other: Axis) => readonly number[] | undefined = byPair(
  (table, other) => {
    const { rows } = other.base;
    if (rows?.base !== table) return matchOf(table, other, other.kind === "dictionary")?.from;
    return Array.from({ length: table.length }, (_, row) => other.fromBase(rows.fromBase(row)));
  },
);

export function unpaired({ name }: Axis): ModelError {
  return new AmbiguityError(
    `the dictionary ${show(name)} goes by key, but is paired with an array that has none. ` +
      `Declare that array over a list, or write ${name}[keys] to give the order.`,
  );
}

function byPair<T>(make: (a: Axis, b: Axis) => T): (a: Axis, b: Axis) => T {
  const known = new WeakMap<Axis, WeakMap<Axis, T>>();
  return (a, b) => {
    const own = known.get(a) ?? known.set(a, new WeakMap()).get(a)!;
    return own.has(b) ? own.get(b)! : own.set(b, make(a, b)).get(b)!;
  };
}

/** Whether two dimensions run through the same elements of one list, or the same rows of one table. */
function haveSameElements(a: Axis, b: Axis): boolean {
  if (a.length !== b.length) return false;
  const isViaRows = a.base !== b.base && (a.kind === "table" || b.kind === "table");
  return isViaRows
    ? haveSameRows(a, b)
    : a.base === b.base && everyPlace(a, (k) => a.inBase(k) === b.inBase(k));
}

function haveSameRows(a: Axis, b: Axis): boolean {
  const tableOf = ({ base }: Axis): Axis => base.rows?.base ?? base;
  const rowOf = (axis: Axis, k: number): number =>
    axis.base.rows?.inBase(axis.inBase(k)) ?? axis.inBase(k);
  return a.length === b.length && tableOf(a) === tableOf(b) &&
    everyPlace(a, (k) => rowOf(a, k) === rowOf(b, k));
}

function everyPlace({ length }: Axis, holds: (k: number) => boolean): boolean {
  for (let k = 0; k < length; k++) if (!holds(k)) return false;
  return true;
}

/** Whether a slice or a list of keys sets the order. It does unless the arrays that were indexed disagree on theirs. */
function keepsPositions(a: Axis, b: Axis, isListed: boolean): boolean {
  if (a.base === b.base || haveSameElements(a.base, b.base)) return true;
  const listed = a.order === "listed" ? a : b;
  const count = new Set(Array.from({ length: listed.length }, (_, k) => listed.inBase(k))).size;
  if (isListed && count < listed.length) return true;
  const agreement = agreementOf(a.base, b.base);
  return agreement === "apart" || !isListed && agreement === "in order";
}

const agreementOf = byPair((a, b): "in order" | "apart" | "crossed" => {
  const places = matchOf(a, b, false)?.from.filter((at) => at >= 0);
  if (!places?.length) return "apart";
  return places.every((at, k) => !k || at > places[k - 1]) ? "in order" : "crossed";
});

/** A single element stretches over the other dimension, unless it is one of that dimension's own. */
function isStretched(a: Axis, b: Axis, { hits }: Match): boolean {
  const single = a.length === 1 ? a : b.length === 1 ? b : undefined;
  if (!single) return false;
  return a.length === b.length
    ? !hits && (a.kind === "table") !== (b.kind === "table")
    : !hits || single !== single.base;
}

/**
 * The keys that say most about how two dimensions pair. Text goes before numbers, which may be
 * amounts, and so count only where names say that they are keys.
 */
function matchOf(a: Axis, b: Axis, isLoose: boolean): Match | undefined {
  const pairs = candidatesOf(a, b, isLoose);
  let mismatch: Match | undefined;
  for (const rank of [0, 1, 2]) {
    let best: Match | undefined;
    for (const [mine, theirs] of pairs.filter((pair) => rankOf(...pair) === rank)) {
      const match = matched(mine, theirs);
      if (match.isOneToOne && (rank < 2 || isNoAccident(match))) return match;
      if (rank < 2 && match.hits > (best?.hits ?? -1)) best = match;
    }
    // Two selections from one table differ in its keys, but may run through the same periods.
    if (best?.hits) return best;
    const isTelling = best && (rank === 1 || best.mine.isOwn && best.theirs.isOwn);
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
      : theirs.filter((other) => other.isOwn || other === named);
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
  return isNamesake || p.isOwn || q.isOwn ? 2 : NaN;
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
    const role = isIdName(own) ? "id" : k ? undefined : "first";
    return { name: own, cells: [cells], isOwn: false, isText: hasText(cells), role };
  });
  const isText = parts > 0 && axis.keys.some(hasText);
  const hasOwn = parts > 0 && (isText || isLoose || axis.kind !== "table");
  return hasOwn ? [{ name, cells: axis.keys, isOwn: true, isText }, ...columns] : columns;
}

function matched(mine: Key, theirs: Key): Match {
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

const BY_POSITION = "To pair them by position all the same, write byPosition(v) for one.";

function differentKeys(a: Axis, b: Axis, match: Match): ModelError {
  const { mine, theirs, from } = match;
  if (!from.includes(-1)) {
    const back = matched(theirs, mine);
    if (back.from.includes(-1)) return differentKeys(b, a, back);
  }
  const keyAt = ({ cells }: Key, k: number): string => showKey(cells.map((own) => own[k]));
  const lacking = from.indexOf(-1);
  if (lacking < 0) {
    const repeat = from.findIndex((at, k) => from.indexOf(at) < k);
    if (repeat < 0) return differentKeys(b, a, matched(theirs, mine));
    return new AmbiguityError(
      `the key ${keyAt(mine, repeat)} is repeated in ${show(a.name)}, so it cannot be paired with ${
        show(b.name)
      }.`,
    );
  }
  const isList = b === b.base && (b.kind === "set" || b.kind === "table") && b.length < a.length;
  const selection = isList
    ? `Select the keys that are meant, as in ${a.kind === "dictionary" ? a.name : "v"}[${b.name}]`
    : "Select the same keys on both sides, as in v[keys]";
  const holder = a.name === b.name ? "the other" : show(a.name);
  const other = a.name === b.name ? "one side" : show(b.name);
  const misread = [a, b].map(({ base }) =>
    base.kind === "table" ? misreadHint(base.fields.map(([name]) => name), () => []) : ""
  ).join("");
  return new AmbiguityError(
    `arrays with keys pair by key, but ${other} has no key ${
      keyAt(mine, lacking)
    }, and ${holder} has.${misread || ` ${selection}. ${BY_POSITION}`}`,
  );
}

function differentRows({ name }: Axis): ModelError {
  return new AmbiguityError(`the two sides are different rows of ${show(name)}. ${BY_POSITION}`);
}

function unkeyedRows({ name }: Axis): ModelError {
  return new AmbiguityError(
    `the columns of ${
      show(name)
    } are in another order than the keys that they pair with, and its ` +
      "rows have no keys to follow them by. Give it as a dictionary of dictionaries, or put both in one order.",
  );
}
