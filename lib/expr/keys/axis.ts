/**
 * Labelled dimensions. An `Axis` is the index set of one dimension of an array: a key for each
 * position, as an index is in pandas or xarray. Subscripts find positions by key through it, and
 * arrays are aligned by it (pairing.ts). Positions count from 0 here.
 *
 * A selection, such as `x[2:end]` or `x[mask]`, gets an axis that remembers its base: the axis that
 * it was first selected from, however many selections ago.
 */
import { AmbiguityError, ModelError, shorten, show, suggest } from "../../base/error.ts";
import { type Cell, KeyIndex, keyOf, labelOfKey, likenessOf, showKey } from "./keys.ts";
import { separatorHint } from "./misread.ts";

/**
 * Where the keys of an axis come from, which decides what a number means as a subscript.
 *
 * - `"labels"`: names given to the positions of a variable. A number may be a label or a position.
 * - `"set"`: a list of keys. A number is a key if the keys are numbers, and else a position.
 * - `"dictionary"`: a dictionary's keys, which have no order. A number is always a key.
 * - `"table"`: the rows of a table. A number counts the rows, unless it is one's id.
 * - `"header"`: the columns of a table used as a matrix. Their names align it, but label nothing.
 */
type AxisKind = "labels" | "set" | "dictionary" | "table" | "header";

/**
 * What set the order of a selection, which decides whether it is aligned by key or by position.
 *
 * - `"keyed"`: nothing, as for an entire array or a mask. It is aligned by key.
 * - `"sliced"`: positions, as in `x[2:end]`.
 * - `"listed"`: a list of keys, as in `x[arcs.to]`.
 * - `"running"`: a cumulative sum or a difference, whose values depend on the order.
 */
export type Order = "keyed" | "sliced" | "listed" | "running";

/**
 * The keys by part and then by position: one list for plain keys, two for pairs, none for no keys.
 */
type Keys = readonly (readonly Cell[])[];

/**
 * The columns that describe the elements, as `result.table` shows them: a name, and a cell for
 * each.
 */
type Columns = readonly (readonly [name: string, cells: readonly unknown[]])[];

/** A column whose cells are all scalars. */
type Field = readonly [name: string, cells: readonly Cell[]];

/**
 * Whether an axis has keys that are numbers, and whether none of those is also a valid position.
 */
interface NumericKeys {
  readonly hasAny: boolean;
  readonly differFromPositions: boolean;
}

/**
 * The keys along one dimension. Its keys never change, so all that is derived from them is cached.
 */
export class Axis {
  /** For a selection: what set its order. */
  order: Order = "keyed";
  /** For an index set made from a column of a table: the rows that its keys come from. */
  rows?: Axis;
  /** For a header: whether its table has as many rows as columns, and no keys for its rows. */
  isHeaderOfSquareTable = false;
  /** For a selection: its base, and the position there of each element. */
  private origin?: { base: Axis; positions: readonly number[] };
  private cachedKeys?: Keys;
  private cachedFields?: Field[];
  private index?: KeyIndex;
  private positionsByBase?: Map<number, number>;
  private numericKeys?: NumericKeys;

  /** The keys are made on demand, since most selections are only summed. */
  constructor(
    readonly kind: AxisKind,
    readonly name: string,
    readonly length: number,
    private readonly makeKeys: () => Keys,
    private readonly columns: Columns = [],
  ) {}

  /** An axis whose keys are single cells. */
  static of(kind: AxisKind, name: string, cells: readonly Cell[]): Axis {
    return new Axis(kind, name, cells.length, () => [cells], kind === "set" ? [[name, cells]] : []);
  }

  get keys(): Keys {
    this.cachedKeys ??= this.makeKeys();
    return this.cachedKeys;
  }

  /** How many cells a key has: 1 for plain keys, 2 for pairs, and 0 for a table with no key. */
  get keyLength(): number {
    return this.base.keys.length;
  }

  /** The axis that a selection was first taken from. Any other axis is its own base. */
  get base(): Axis {
    return this.origin?.base ?? this;
  }

  /** Whether some key is a number. The keys of a table or a header do not count. */
  get hasNumericKeys(): boolean {
    return this.surveyNumbers().hasAny;
  }

  /** Whether no key is an integer from 1 to the length, and so could be taken for a position. */
  get keysDifferFromPositions(): boolean {
    return this.surveyNumbers().differFromPositions;
  }

  /** Whether the keys are 1, 2, 3, … in order, and so say no more than positions do. */
  get isOneToN(): boolean {
    return this.keyLength === 1 && this.keys[0].every((key, k) => keyOf(key) === k + 1);
  }

  /** The columns of the base whose cells are all scalars. */
  get fields(): Field[] {
    this.cachedFields ??= this.base.columns.filter((column): column is Field =>
      column[1].every((cell) => typeof cell !== "object")
    );
    return this.cachedFields;
  }

  /** The key of an element, with one cell for each part. */
  keyAt(position: number): Cell[] {
    const at = this.positionInBase(position);
    return this.base.keys.map((cells) => cells[at]);
  }

  /** An element's name in results: its key, or if it has none, its number in the base, from 1. */
  labelAt(position: number): string | number {
    const key = this.keyAt(position);
    if (!key.length || this.kind === "header") return this.positionInBase(position) + 1;
    return labelOfKey(key);
  }

  /** The name and the cell of each column, for one element. */
  recordAt(position: number): [name: string, cell: unknown][] {
    return this.base.columns.map(([name, cells]) => [name, cells[this.positionInBase(position)]]);
  }

  /** The position in the base of an element of this axis. */
  positionInBase(position: number): number {
    return this.origin?.positions[position] ?? position;
  }

  /** From a list with one item for each element of the base, the items of this axis's elements. */
  selectFromBase<T>(items: readonly T[]): readonly T[] {
    return this.origin?.positions.map((at) => items[at]) ?? items;
  }

  /** The position in this axis of an element of the base, or -1. */
  positionFromBase(position: number): number {
    if (!this.origin) return position;
    this.positionsByBase ??= new Map(this.origin.positions.map((at, k) => [at, k]));
    return this.positionsByBase.get(position) ?? -1;
  }

  /** The axis of a selection of these positions. `order` says what chose them. */
  select(positions: readonly number[], order: Order = "keyed", kind: AxisKind = this.kind): Axis {
    const keepsAll = positions.length === this.length && positions.every((at, k) => at === k);
    if (keepsAll && kind === this.kind && order !== "running") return this;
    const { base } = this;
    const basePositions = positions.map((at) => this.positionInBase(at));
    const keys = (): Keys => base.keys.map((cells) => basePositions.map((at) => cells[at]));
    const selection = new Axis(kind, this.name, basePositions.length, keys);
    selection.origin = { base, positions: basePositions };
    const keepsOrder = order === "keyed" || this.order === "listed" || this.order === "running";
    selection.order = keepsOrder ? this.order : order;
    return selection;
  }

  /**
   * The positions whose keys may match this one, from a hash index. The caller must compare them.
   */
  candidates(key: readonly Cell[]): readonly number[] {
    if (key.length !== this.keyLength) return [];
    if (!this.index) {
      this.index = new KeyIndex();
      for (let k = 0; k < this.length; k++) this.index.add(this.keyAt(k), k);
    }
    return this.index.candidates(key);
  }

  /** The positions with exactly this key, or if there are none, those with a near match. */
  findAll(key: readonly Cell[]): number[] {
    const exact: number[] = [];
    const inexact: number[] = [];
    for (const at of this.candidates(key)) {
      const likenesses = this.keyAt(at).map((cell, k) => {
        const likeness = likenessOf(key[k], cell);
        if (likeness !== "sameNumber") return likeness;
        // A number has no spelling, so it finds "1.50" as well as "1.5".
        return typeof key[k] === "number" ? "near" : undefined;
      });
      if (!likenesses.every(Boolean)) continue;
      if (likenesses.includes("near")) inexact.push(at);
      else exact.push(at);
    }
    return exact.length ? exact : inexact;
  }

  /** The position of a key, or -1. Throws if the key is repeated. */
  find(key: readonly Cell[]): number {
    const [first = -1, second] = this.findAll(key);
    if (second !== undefined) throw this.repeatedKeyError(first, second);
    return first;
  }

  /** The position of a key. Throws if the key is missing or repeated. */
  require(key: readonly Cell[]): number {
    const at = this.find(key);
    if (at < 0) throw this.missingKeyError(key);
    return at;
  }

  /** Throws if any key is repeated. */
  requireDistinct(): this {
    for (let k = 0; k < this.length && this.keyLength; k++) this.find(this.keyAt(k));
    return this;
  }

  /** The error for a key that this axis does not have. */
  missingKeyError(key: readonly Cell[]): ModelError {
    return new AmbiguityError(`${show(this.name)} has no key ${showKey(key)}.${this.hintFor(key)}`);
  }

  /** The likely reason that a key is missing, or else the first few keys. */
  private hintFor(key: readonly Cell[]): string {
    const { keyLength, length } = this;
    if (!keyLength) {
      return " Its rows go by number, since no text in its first columns tells them apart.";
    }
    if (keyLength === 1) {
      const cells = this.keys[0];
      const hint = length && separatorHint(String(cells[0]), String(key[0])) ||
        typeof key[0] === "string" && suggest(key[0], cells.map(String));
      if (hint) return hint;
    }
    const first = Array.from({ length: Math.min(length, 8) }, (_, k) => showKey(this.keyAt(k)));
    return ` Its keys: ${shorten(first.join(", "))}${length > first.length ? ", …" : "."}`;
  }

  private repeatedKeyError(first: number, second: number): ModelError {
    const firstKey = showKey(this.keyAt(first));
    const secondKey = showKey(this.keyAt(second));
    const spelling = firstKey === secondKey ? "" : `as ${secondKey} at `;
    return new ModelError(
      `the key ${firstKey} is repeated in ${show(this.name)}, at ${first + 1} and ` +
        `${spelling}${second + 1}.`,
    );
  }

  private surveyNumbers(): NumericKeys {
    if (this.numericKeys) return this.numericKeys;
    const mayHaveNumbers = this.kind !== "table" && this.kind !== "header" && this.keyLength === 1;
    const numbers = mayHaveNumbers
      ? this.keys[0].map(keyOf).filter((key) => typeof key === "number")
      : [];
    this.numericKeys = {
      hasAny: numbers.length > 0,
      differFromPositions: !numbers.some((key) => isPosition(key, this.length)),
    };
    return this.numericKeys;
  }
}

/** Whether a number is a position, counted from 1, along a dimension of this length. */
export function isPosition(number: number, length: number): boolean {
  return Number.isInteger(number) && number >= 1 && number <= length;
}

/** By dimension of an array: its axis, or undefined if it has no keys. */
export type Axes = readonly (Axis | undefined)[];

/**
 * The labels of an element, given its subscripts from 1. A dimension with no axis gives its
 * subscript.
 */
export function labelsAt(position: readonly number[], axes: Axes = []): (string | number)[] {
  return position.map((at, k) => axes[k]?.labelAt(at - 1) ?? at);
}
