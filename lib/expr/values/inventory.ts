/**
 * A summary of the texts in one datum. The checks for ambiguity use it where two cells are not
 * enough to go by: to find a text that matches nothing, or to tell codes from numbers.
 */
import { Axis } from "../keys/axis.ts";
import { isAmbiguousDate, parseMoment } from "../keys/dates.ts";
import { type Entry, isCell, isCollection, isDictionary, isRow, isTable } from "./entries.ts";
import { type Cell, codesIn, isBlank, isTextKey } from "../keys/keys.ts";
import { memoisedByIdentity } from "../keys/memo.ts";
import type { Tensor } from "./tensor.ts";

/** Examples of texts. Each is absent if there is none. */
interface Samples {
  /** A date that starts with the year. */
  readonly date?: string;
  /** A date or a time in another format, such as "01/02/2026". */
  readonly ambiguousDate?: string;
  /** An integer with more digits than a double holds. */
  readonly longCode?: string;
}

/**
 * The texts of one datum or index set. Each is built once, and cached for as long as its data
 * lives.
 */
export class Inventory {
  /** The distinct cells that are kept as text, other than blanks. */
  readonly texts: Set<string> = new Set();
  /** The texts whose number has another spelling in the same list, as "1.1" beside "1.10". */
  readonly codes: Set<string> = new Set();
  private cachedSamples?: Samples;
  /** The texts as an index set. It is built on demand. */
  private indexSet?: Axis;

  /** The inventory of a datum, at all depths. The keys of its dictionaries count too. */
  static readonly of: (entry: Exclude<Entry, Cell>) => Inventory = memoisedByIdentity((entry) => {
    const inventory = new Inventory();
    inventory.add(entry);
    return inventory;
  });

  /** The inventory of the keys of an index set. */
  static readonly ofKeys: (axis: Axis) => Inventory = memoisedByIdentity((axis) => {
    const inventory = new Inventory();
    for (const cells of axis.keys) inventory.addList(cells);
    return inventory;
  });

  /** Whether some text matches this one as a key. Throws if one only looks like it, as by case. */
  has(text: string): boolean {
    if (this.texts.has(text)) return true;
    this.indexSet ??= Axis.of("set", "", [...this.texts]);
    return this.indexSet.findAll([text]).length > 0;
  }

  /** One text of each kind that needs care in a comparison. */
  get samples(): Samples {
    this.cachedSamples ??= {
      date: this.find((text) => parseMoment(text) !== undefined),
      ambiguousDate: this.find(isAmbiguousDate),
      longCode: this.find((text) => /^-?\d+$/.test(text) && isTextKey(text)),
    };
    return this.cachedSamples;
  }

  private find(test: (text: string) => boolean): string | undefined {
    for (const text of this.texts) if (test(text)) return text;
    return undefined;
  }

  private add(entry: Entry): void {
    if (isCell(entry)) {
      const isText = typeof entry === "string" || typeof entry === "bigint";
      if (isText && !isBlank(entry)) this.texts.add(String(entry));
    } else if (isRow(entry)) this.add(entry.table);
    else if (isTable(entry)) entry.columns.forEach((column) => this.add(column));
    else if (isCollection(entry)) {
      if (isDictionary(entry)) this.addList(entry.axis.keys[0]);
      this.addList(entry.entries);
    } else this.addList((entry as Tensor).cells ?? []);
  }

  private addList(entries: readonly Entry[]): void {
    for (const entry of entries) this.add(entry);
    for (const code of codesIn(entries)) this.codes.add(code);
  }
}
