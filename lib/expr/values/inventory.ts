/** What a datum holds, for the checks that must know more than the two cells at hand. */
import type { Axis } from "../keys/axis.ts";
import { isOtherDate, momentIn } from "../keys/dates.ts";
import {
  type Entry,
  isCell,
  isCollection,
  isDictionary,
  isRow,
  isTable,
  remembered,
} from "./entries.ts";
import { Buckets, type Cell, codesIn, isBlank, keyOf, likenessOf } from "../keys/keys.ts";
import type { Tensor } from "./tensor.ts";

export class Inventory {
  /** Each cell that is kept as text, once. */
  readonly texts: Set<string> = new Set();
  /** The texts that stand in one list with another spelling of their number, as "1.1" and "1.10" may. */
  readonly codes: Set<string> = new Set();
  private list?: { readonly texts: string[]; readonly index: Buckets };

  /** The keys of a dictionary count, and so do those along an array of variables. */
  static readonly of: (entry: Exclude<Entry, Cell>) => Inventory = remembered((entry) => {
    const inventory = new Inventory();
    inventory.add(entry);
    return inventory;
  });

  static readonly ofKeys: (axis: Axis) => Inventory = remembered((axis) => {
    const inventory = new Inventory();
    for (const cells of axis.keys) inventory.addList(cells);
    return inventory;
  });

  /** It throws if some text differs from this only by case. */
  has(text: string): boolean {
    if (this.texts.has(text)) return true;
    if (!this.list) {
      const list = this.list = { texts: [...this.texts], index: new Buckets() };
      list.texts.forEach((own, k) => list.index.add([own], k));
    }
    const { texts, index } = this.list;
    return index.near([text]).some((at) => (likenessOf(text, texts[at]) ?? "level") !== "level");
  }

  /** One text of each kind, if there is any. */
  readonly samples: () => { date?: string; otherDate?: string; longCode?: string } = () =>
    this.madeSamples ??= {
      date: this.find((text) => momentIn(text) !== undefined),
      otherDate: this.find(isOtherDate),
      longCode: this.find((text) => typeof keyOf(text) === "string" && /^-?\d+$/.test(text)),
    };
  private madeSamples?: ReturnType<Inventory["samples"]>;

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
