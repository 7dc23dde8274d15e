import { ModelError, shorten, show, suggest } from "../../base/error.ts";
import { Buckets, type Cell, isSameKey, keyOf, showKey } from "./keys.ts";

/**
 * How a dimension came by its names, which decides what a number means on it. On a `"set"` or a
 * `"dictionary"` with numeric keys it is a key, and else a position. A dictionary has no order.
 */
export type AxisKind = "labels" | "set" | "dictionary" | "table";

/** One list for each part of the key: none if rows go by number, and two for pairs. */
type Keys = readonly (readonly Cell[])[];

/** What `result.table` shows of each element, by the name of the column. */
export type Columns = readonly (readonly [name: string, cells: readonly unknown[]])[];

/** The names of the elements along one dimension. */
export class Axis {
  /** For a selection: the axis that it was first taken from, and the positions there. */
  private origin?: { base: Axis; positions: readonly number[] };
  private madeKeys?: Keys;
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

  keyAt(position: number): Cell[] {
    const at = this.inBase(position);
    return this.base.keys.map((cells) => cells[at]);
  }

  /** The key, or where there is none the number of the table's row. */
  labelAt(position: number): string | number {
    const key = this.keyAt(position);
    if (!key.length) return this.inBase(position) + 1;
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
  pick(positions: readonly number[], kind: AxisKind = this.kind): Axis {
    const isWhole = positions.length === this.length && positions.every((at, k) => at === k);
    if (isWhole && kind === this.kind) return this;
    const [{ base }, own] = [this, positions.map((at) => this.inBase(at))];
    const keys = () => base.keys.map((cells) => own.map((at) => cells[at]));
    return Object.assign(new Axis(kind, this.name, own.length, keys), {
      origin: { base, positions: own },
    });
  }

  /** The positions that have this key. */
  findAll(key: readonly Cell[]): number[] {
    if (key.length !== this.parts) return [];
    if (!this.index) {
      this.index = new Buckets();
      for (let k = 0; k < this.length; k++) this.index.add(this.keyAt(k), k);
    }
    return this.index.near(key).filter((at) => this.hasAt(at, key));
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
    return new ModelError(`${show(name)} has no key ${showKey(key)}.${hint}`);
  }

  private hasAt(position: number, key: readonly Cell[]): boolean {
    return this.keyAt(position).every((cell, k) => isSameKey(key[k], cell));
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
    const numbers = this.kind === "table" || this.parts !== 1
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
