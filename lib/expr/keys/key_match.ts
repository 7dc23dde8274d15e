/**
 * Finds the join key of two axes, as a natural join does in a database. The candidates on each side
 * are the axis's own keys and, for a table, its columns. Pairs of candidates are tried from the
 * strongest evidence to the weakest. Text counts for more than numbers, since two columns of
 * numbers may be quantities that match by chance. pairing.ts decides what to do with the match.
 */
import { Axis } from "./axis.ts";
import { type Cell, isBlank, isSameKey, isTextKey } from "./keys.ts";

/** What could identify the elements of an axis: its own keys, or a column of its table. */
export interface CandidateKey {
  readonly name: string;
  /** By part of the key, and then by position. */
  readonly cells: readonly (readonly Cell[])[];
  /** Whether these are the axis's own keys, and not a column. */
  readonly isOwn: boolean;
  /** Whether some cell is text, and neither a number nor blank. */
  readonly isText: boolean;
  /** For a column: whether it is named like an id, or else is the first of several. */
  readonly role?: "id" | "first";
}

/** The result of joining two axes on one candidate key of each. */
export interface Match {
  readonly left: CandidateKey;
  readonly right: CandidateKey;
  /** By position on the left: the first position on the right with that key, or -1. */
  readonly positions: readonly number[];
  /** How many distinct positions on the right were matched. */
  readonly hits: number;
  readonly isOneToOne: boolean;
  /** Set if the two columns could as well be quantities. */
  readonly isDoubtful?: boolean;
}

/** How strongly two candidates suggest that they are the join key, from the strongest. */
const EVIDENCE = ["text or own keys", "named as keys", "possible"] as const;
type Evidence = typeof EVIDENCE[number];

type CandidatePair = readonly [left: CandidateKey, right: CandidateKey];

const ID_NAME = /^(id|no|nr|number|code|key)$|[_ .-]id$/i;

/** Whether a column is named like an identifier: "id", "code", "shop_id" or "shopId". */
export function isIdName(name: string): boolean {
  return ID_NAME.test(name) || /[a-z](Id|ID)$/.test(name);
}

/**
 * The best match of two axes. It may be partial or empty, which shows that their keys differ.
 * Undefined means that keys say nothing of how the two correspond. `hasDictionary` is set if one of
 * them belongs to a dictionary, which has no positions to fall back on.
 */
export function bestMatch(a: Axis, b: Axis, hasDictionary: boolean): Match | undefined {
  const leftKeys = candidateKeysOf(a, hasDictionary);
  const rightKeys = candidateKeysOf(b, hasDictionary);
  const isCompound = a.kind === "table" && b.kind === "table" && a.keyLength > 1;
  const pairs = candidatePairs(leftKeys, rightKeys, isCompound);
  let failedMatch: Match | undefined;
  for (const evidence of EVIDENCE) {
    const isWeak = evidence === "possible";
    let best: Match | undefined;
    for (const [left, right] of pairs.filter((pair) => evidenceFor(...pair) === evidence)) {
      const match = joinOn(left, right);
      if (match.isOneToOne && (!isWeak || isNoAccident(match))) return match;
      const isSuggested = stem(left.name) === stem(right.name) ||
        (left.isOwn || left.role) && (right.isOwn || right.role);
      if (match.isOneToOne && isSuggested && a.base !== b.base) {
        return { ...match, isDoubtful: true };
      }
      if (!isWeak && match.hits > (best?.hits ?? -1)) best = match;
    }
    if (!best) continue;
    const sides = [best.left, best.right];
    const areKeys = sides.some((key) => key.isOwn || key.isText || key.role === "id");
    if (best.hits && (areKeys || 2 * best.hits > best.positions.length)) return best;
    // With no hit the search goes on: two parts of a table differ in its keys, but may share
    // periods.
    if (areKeys && (evidence === "named as keys" || sides.every((key) => key.isOwn))) {
      failedMatch ??= best;
    }
  }
  if (haveSameRows(a, b) || !hasDictionary && [a, b].some(isMereOrder)) return undefined;
  const haveOwnKeys = leftKeys[0]?.isOwn && rightKeys[0]?.isOwn;
  return failedMatch ?? (haveOwnKeys ? joinOn(leftKeys[0], rightKeys[0]) : undefined);
}

/**
 * Whether an axis may be no more than an order, so that a failure to match it is no error: the
 * headings of a table, the numbers 1 to n, or a list with repeats.
 */
function isMereOrder(axis: Axis): boolean {
  if (axis.kind === "table") return false;
  return axis.kind === "header" || axis.base.isOneToN ||
    axis.keyLength === 1 && new Set(axis.keys[0]).size < axis.length;
}

/**
 * The pairs of candidates that are worth trying. `isCompound` is for tables keyed by several
 * columns.
 */
function candidatePairs(
  leftKeys: CandidateKey[],
  rightKeys: CandidateKey[],
  isCompound: boolean,
): CandidatePair[] {
  const byName = new Map(rightKeys.map((key) => [stem(key.name), key]));
  const pairs = leftKeys.flatMap((left) => {
    const namesake = byName.get(stem(left.name));
    return rightKeys
      .filter((right) =>
        left.isOwn || left.role === "id" || right.isOwn || right === namesake ||
        right.role && left.role
      )
      .map((right): CandidatePair => [left, right]);
  });
  if (isCompound) {
    // The parts of the left's key are matched by the names of their columns, in whatever order.
    const parts = leftKeys[0].cells.map((cells) => {
      const column = leftKeys.find((key) =>
        !key.isOwn && key.cells[0].every((cell, k) => cell === cells[k])
      );
      return rightKeys.find((key) => !key.isOwn && key.name === column?.name)?.cells[0];
    });
    if (parts.every((cells) => cells !== undefined)) {
      pairs.unshift([leftKeys[0], { ...leftKeys[0], cells: parts }]);
    }
  }
  return pairs.filter(([left, right]) => left.cells.length === right.cells.length);
}

/** Undefined if the two candidates say nothing of each other. */
function evidenceFor(p: CandidateKey, q: CandidateKey): Evidence | undefined {
  if (p.isOwn && q.isOwn) return "text or own keys";
  const haveSameName = stem(p.name) === stem(q.name);
  const hasOwn = p.isOwn || q.isOwn;
  if (p.isText && q.isText) {
    return hasOwn || haveSameName && areDistinct(p) ? "text or own keys" : undefined;
  }
  if (p.isText || q.isText) {
    // A key column that one table has left empty must give a mismatch, and not be overlooked.
    return haveSameName && areDistinct(p.isText ? p : q) ? "named as keys" : undefined;
  }
  const haveRoles = p.role !== undefined && q.role !== undefined;
  const isKey = (key: CandidateKey): boolean => key.isOwn || key.role === "id";
  const areNamed = haveSameName ? hasOwn || haveRoles : isKey(p) && isKey(q);
  if (areNamed && areDistinct(p) && areDistinct(q)) return "named as keys";
  return haveSameName || hasOwn || haveRoles ? "possible" : undefined;
}

/**
 * Whether a one-to-one match of numbers can be trusted. Small integers may be a permutation by
 * chance.
 */
function isNoAccident({ left, positions }: Match): boolean {
  return positions.every((at, k) => at === k) ||
    left.cells[0].every((cell) => Math.abs(Number(cell)) > positions.length);
}

/** A name without its case and its plural, so that "Shops" matches "shop". */
function stem(name: string): string {
  return name.toLowerCase().replace(/s$/, "");
}

function areDistinct({ cells }: CandidateKey): boolean {
  return new Set(cells[0]).size === cells[0].length;
}

/**
 * The candidate keys of an axis, with its own keys first. A table's own keys count only if they are
 * text, or if it is matched with a dictionary.
 */
function candidateKeysOf(axis: Axis, hasDictionary: boolean): CandidateKey[] {
  const { base, keyLength } = axis;
  const hasText = (cells: readonly Cell[]): boolean =>
    cells.some((cell) => isTextKey(cell) && !isBlank(cell));
  const fields = axis.kind === "table" || keyLength > 1 ? base.fields : [];
  const columns = fields.map(([name, baseCells], k): CandidateKey => {
    const cells = axis.selectFromBase(baseCells);
    const roleByPlace = k === 0 && fields.length > 1 ? "first" : undefined;
    const role = isIdName(name) ? "id" : roleByPlace;
    return { name, cells: [cells], isOwn: false, isText: hasText(cells), role };
  });
  const isText = keyLength > 0 && axis.keys.some(hasText);
  const hasOwn = keyLength > 0 && (isText || hasDictionary || axis.kind !== "table");
  return hasOwn
    ? [{ name: axis.name, cells: axis.keys, isOwn: true, isText }, ...columns]
    : columns;
}

/** Joins two candidate keys, through a hash index unless they are in the same order already. */
export function joinOn(left: CandidateKey, right: CandidateKey): Match {
  const { length } = left.cells[0];
  const rightLength = right.cells[0].length;
  const areIdentical = length === rightLength && left.cells.length === right.cells.length &&
    left.cells.every((cells, part) =>
      cells.every((cell, k) => isSameKey(cell, right.cells[part][k]))
    );
  const index = new Axis("set", right.name, rightLength, () => right.cells);
  const positions = Array.from(
    { length },
    (_, k) => areIdentical ? k : index.findAll(left.cells.map((cells) => cells[k]))[0] ?? -1,
  );
  const hits = new Set(positions.filter((at) => at >= 0)).size;
  return { left, right, positions, hits, isOneToOne: hits === length && hits === rightLength };
}

/**
 * Whether two axes run through the same rows of one table, directly or through one of its columns.
 */
export function haveSameRows(a: Axis, b: Axis): boolean {
  const tableOf = ({ base }: Axis): Axis => base.rows?.base ?? base;
  const rowOf = (axis: Axis, k: number): number =>
    axis.base.rows?.positionInBase(axis.positionInBase(k)) ?? axis.positionInBase(k);
  return a.length === b.length && tableOf(a) === tableOf(b) &&
    everyPosition(a, (k) => rowOf(a, k) === rowOf(b, k));
}

/** Whether a test holds at each position of an axis. */
export function everyPosition({ length }: Axis, test: (position: number) => boolean): boolean {
  for (let k = 0; k < length; k++) if (!test(k)) return false;
  return true;
}
