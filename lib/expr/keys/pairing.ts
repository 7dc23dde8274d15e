/**
 * How the elements along two dimensions pair up. Keys decide wherever both have them, and keys that
 * differ are an error. Positions decide where one has none, and where an index has set the order, as
 * in `x[2:end] - x[1:end-1]`.
 */
import { AmbiguityError, type ModelError, show } from "../../base/error.ts";
import type { Axis } from "./axis.ts";
import { everyPlace, haveSameRows, type Key, type Match, matched, matchOf } from "./key_match.ts";
import { showKey } from "./keys.ts";
import { misreadHint } from "./misread.ts";

/** For each element of `lead`, its place in `other`. Nothing if they pair by position. */
export const pairing: (lead: Axis, other: Axis) => readonly number[] | undefined = byPair(
  (lead, other) => {
    const isLoose = lead.kind === "dictionary" || other.kind === "dictionary";
    const orders = isLoose ? [] : [lead.order, other.order];
    if (haveSameElements(lead, other) || orders.length && orders.every((own) => own === "listed")) {
      return undefined;
    }
    const isSet = orders.some((own) => own !== "keyed");
    if (isSet && keepsPositions(lead, other, orders.includes("listed"))) return undefined;
    const match = matchOf(lead, other, isLoose);
    if (!match && isLoose) throw unpaired(lead.kind === "dictionary" ? lead : other);
    if (!match && lead.base === other.base) throw differentRows(lead);
    if (!match || !isLoose && isStretched(lead, other, match)) return undefined;
    if (!match.isOneToOne) throw differentKeys(lead, other, match);
    if (match.from.every((at, k) => at === k)) return undefined;
    const square = [lead, other].find(({ base }) => base.isOfSquare);
    if (square) throw unkeyedRows(square);
    if (other.order === "running") throw crossedRuns(lead, other);
    if (match.isDoubtful) throw doubtfulKey(lead, other, match);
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

function crossedRuns(a: Axis, b: Axis): ModelError {
  return new AmbiguityError(
    `a running sum or a difference follows the order of ${show(b.name)}, which is not that of ${
      show(a.name)
    }. ` +
      `Put the array in order first, as in cumsum(v[${a.name}]).`,
  );
}

function doubtfulKey(a: Axis, b: Axis, { mine, theirs }: Match): ModelError {
  return new AmbiguityError(
    `${show(mine.name)} of ${show(a.name)} and ${show(theirs.name)} of ${
      show(b.name)
    } hold the same numbers in ` +
      `different orders, so they could be keys. To pair by them, name them alike and put them first. ${BY_POSITION}`,
  );
}
