import { AmbiguityError, ModelError, shorten, show, suggest } from "../../base/error.ts";
import { Buckets, type Cell, keyOf, likenessOf, showKey } from "./keys.ts";
import { separatorHint } from "./misread.ts";

/**
 * How a dimension came by its names, which decides what a number means on it. On a `"table"` it
 * counts rows. Elsewhere it is a key if the keys are numbers, and else a position. A dictionary has no
 * order. A `"header"` has the names of a table's columns, which serve for pairing but label nothing.
 */
export type AxisKind = "labels" | "set" | "dictionary" | "table" | "header";

/**
 * What set the order of a selection: the keys themselves, as under a mask; positions; or a list of
 * keys. In a running sum or a difference, the values depend on the order too.
 */
export type Order = "keyed" | "sliced" | "listed" | "running";

/** One list for each part of the key: none if rows go by number, and two for pairs. */
type Keys = readonly (readonly Cell[])[];

/** What `result.table` shows of each element, by the name of the column. */
export type Columns = readonly (readonly [name: string, cells: readonly unknown[]])[];

/** The names of the elements along one dimension. */
export class Axis {
  order: Order = "keyed";
  /** For a list that is a column of a table: the rows that its keys come from. */
  rows?: Axis;
  /** For a header: whether its table has as many rows as columns, and no keys for them. */
  isOfSquare = false;
  /** For a selection: the axis that it was first taken from, and the positions there. */
  private origin?: { base: Axis; positions: readonly number[] };
  private madeKeys?: Keys;
  private madeFields?: Axis["fields"];
  private index?: Buckets;
  private places?: Map<number, number>;
  private numbers?: { hasAny: boolean; areApart: boolean };

  /** Keys are made when first needed, since most selections are only added up. */
  constructor(
    readonly kind: AxisKind,
    readonly name: string,
    readonly length: number,
    private readonly makeKeys: () => Keys,
    private readonly columns: Columns = [],
  ) {}

  static of(kind: AxisKind, name: string, cells: readonly Cell[]): Axis {
    return new Axis(kind, name, cells.length, () => [cells], kind === "set" ? [[name, cells]] : []);
  }

  get keys(): Keys {
    return this.madeKeys ??= this.makeKeys();
  }

  /** How many indexes it takes to name an element. */
  get parts(): number {
    return this.base.keys.length;
  }

  get base(): Axis {
    return this.origin?.base ?? this;
  }

  /** Whether some key is a number. */
  get hasNumbers(): boolean {
    return this.surveyNumbers().hasAny;
  }

  /** Whether no key could be taken for a position. */
  get isApartFromPositions(): boolean {
    return this.surveyNumbers().areApart;
  }

  /** Whether the keys are the numbers from 1 up, and so no more than positions. */
  get isCounting(): boolean {
    return this.parts === 1 && this.keys[0].every((key, k) => keyOf(key) === k + 1);
  }

  /** The columns that hold one cell for each element of the base. */
  get fields(): (readonly [name: string, cells: readonly Cell[]])[] {
    return this.madeFields ??= this.base.columns.filter((column): column is [string, Cell[]] =>
      column[1].every((cell) => typeof cell !== "object")
    );
  }

  keyAt(position: number): Cell[] {
    const at = this.inBase(position);
    return this.base.keys.map((cells) => cells[at]);
  }

  /** The key, or where there is none the number of the table's row. */
  labelAt(position: number): string | number {
    const key = this.keyAt(position);
    if (!key.length || this.kind === "header") return this.inBase(position) + 1;
    return key.length === 1 && typeof key[0] === "number" ? key[0] : key.join(", ");
  }

  recordAt(position: number): [name: string, cell: unknown][] {
    return this.base.columns.map(([name, cells]) => [name, cells[this.inBase(position)]]);
  }

  inBase(position: number): number {
    return this.origin?.positions[position] ?? position;
  }

  /** Where an element of the base is here, or -1. */
  fromBase(position: number): number {
    if (!this.origin) return position;
    this.places ??= new Map(this.origin.positions.map((at, k) => [at, k]));
    return this.places.get(position) ?? -1;
  }

  /** The elements at these positions, counted from 0. */
  pick(positions: readonly number[], order: Order = "keyed", kind: AxisKind = this.kind): Axis {
    const isWhole = positions.length === this.length && positions.every((at, k) => at === k);
    if (isWhole && kind === this.kind && order !== "running") return this;
    const { base } = this;
    const own = positions.map((at) => this.inBase(at));
    const keys = () => base.keys.map((cells) => own.map((at) => cells[at]));
    return Object.assign(new Axis(kind, this.name, own.length, keys), {
      origin: { base, positions: own },
      order: order === "keyed" || this.order === "listed" || this.order === "running"
        ? this.order
        : order,
    });
  }

  /** The positions that may have this key. */
  near(key: readonly Cell[]): readonly number[] {
    if (key.length !== this.parts) return [];
    if (!this.index) {
      this.index = new Buckets();
      for (let k = 0; k < this.length; k++) this.index.add(this.keyAt(k), k);
    }
    return this.index.near(key);
  }

  /** The positions that have this key, or if there are none, one that is near it. */
  findAll(key: readonly Cell[]): number[] {
    const same: number[] = [];
    const near: number[] = [];
    for (const at of this.near(key)) {
      const likenesses = this.keyAt(at).map((cell, k) => {
        const likeness = likenessOf(key[k], cell);
        // A number has no spelling, so it finds "1.50" as well as "1.5".
        return likeness !== "level" ? likeness : typeof key[k] === "number" ? "near" : undefined;
      });
      if (likenesses.every(Boolean)) (likenesses.includes("near") ? near : same).push(at);
    }
    return same.length ? same : near;
  }

  /** The position of a key, or -1. */
  find(key: readonly Cell[]): number {
    const [first = -1, second] = this.findAll(key);
    if (second !== undefined) throw this.repeated(first, second);
    return first;
  }

  require(key: readonly Cell[]): number {
    const at = this.find(key);
    if (at < 0) throw this.lacks(key);
    return at;
  }

  requireDistinct(): this {
    for (let k = 0; k < this.length && this.parts; k++) this.find(this.keyAt(k));
    return this;
  }

  lacks(key: readonly Cell[]): ModelError {
    const { parts, length, name } = this;
    const some = Array.from({ length: Math.min(length, 8) }, (_, k) => showKey(this.keyAt(k)));
    const hint = !parts
      ? " Its rows go by number, since no text in its first columns tells them apart."
      : (parts === 1 && typeof key[0] === "string" && suggest(key[0], this.keys[0].map(String))) ||
        ` Its keys: ${shorten(some.join(", "))}${length > some.length ? ", …" : "."}`;
    const misread = parts === 1 && length
      ? separatorHint(String(this.keys[0][0]), String(key[0]))
      : "";
    return new AmbiguityError(`${show(name)} has no key ${showKey(key)}.${misread || hint}`);
  }

  private repeated(first: number, second: number): ModelError {
    const [a, b] = [first, second].map((at) => showKey(this.keyAt(at)));
    return new ModelError(
      `the key ${a} is repeated in ${show(this.name)}, at ${first + 1} and ${
        a === b ? "" : `as ${b} at `
      }${second + 1}.`,
    );
  }

  private surveyNumbers(): NonNullable<Axis["numbers"]> {
    if (this.numbers) return this.numbers;
    const numbers = this.kind === "table" || this.kind === "header" || this.parts !== 1
      ? []
      : this.keys[0].map(keyOf).filter((key) => typeof key === "number");
    return this.numbers = {
      hasAny: numbers.length > 0,
      areApart: !numbers.some((key) => Number.isInteger(key) && key >= 1 && key <= this.length),
    };
  }
}

/** By dimension. */
export type Axes = readonly (Axis | undefined)[];

/** The labels of an element whose position counts from 1. A dimension with no names gives its number. */
export function labelsAt(position: readonly number[], axes: Axes = []): (string | number)[] {
  return position.map((at, k) => axes[k]?.labelAt(at - 1) ?? at);
}
