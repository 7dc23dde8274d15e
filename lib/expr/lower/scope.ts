import { ModelError, shorten, show, suggest } from "../../base/error.ts";
import { type Affine, constant } from "../graph/affine.ts";
import { isSymbol, type Syntax } from "../syntax/syntax.ts";
import type { Axis } from "../keys/axis.ts";
import {
  type Entry,
  hasText,
  isCell,
  isDictionary,
  isList,
  isRow,
  keyFrom,
} from "../values/entries.ts";
import { Inventory } from "../values/inventory.ts";
import type { AreCodes } from "../values/matching.ts";
import { isMask } from "./masks.ts";

const CONSTANTS = new Map([["e", Math.E], ["pi", Math.PI], ["π", Math.PI], ["tau", 2 * Math.PI]]);

/** Whether a name has a meaning of its own until it is declared. */
export function isBuiltInName(name: string): boolean {
  return CONSTANTS.has(name) || name === "end";
}

/** The indexes of the clauses that are being read, the outermost first. */
export interface Binding {
  readonly name: string;
  readonly value: Entry;
}

/** What names mean. An index hides a declared name, and a declared name hides a constant. */
export class Scope {
  readonly values: Map<string, Entry> = new Map();
  /** The lists of numbers that variables are declared over. On any other, a number stays a position. */
  readonly sets: Set<Axis> = new Set();
  /** By element of a variable: whether it is declared an integer. */
  readonly integers: boolean[] = [];
  /** The variables and definitions whose values are all 0 or 1. */
  readonly binaries: Set<string> = new Set();
  /** Named expressions. Each gets its value when it is first used. */
  readonly definitions: Map<string, Syntax> = new Map();
  bindings: Binding[] = [];
  /** What `end` means inside the index being read. */
  end?: number;
  private readonly masks = new Set<string>();

  /** Gives a definition its value. */
  define(name: string, syntax: Syntax, value: Entry): Entry {
    if (this.isMask(syntax)) this.masks.add(name);
    else this.masks.delete(name);
    if (isMask(syntax, (own) => this.binaries.has(own))) this.binaries.add(name);
    else this.binaries.delete(name);
    this.definitions.set(name, syntax);
    this.values.set(name, value);
    return value;
  }

  /** For syntax that has been lowered, so that the definitions in it are known. */
  isMask(syntax: Syntax): boolean {
    return isMask(syntax, (name) => this.isMaskName(name));
  }

  isMaskName(name: string): boolean {
    return this.masks.has(name) && !this.bindings.some((binding) => binding.name === name);
  }

  /** Nothing for a definition that has no value yet, or a name that is not declared. */
  get(name: string): Entry | undefined {
    const { bindings } = this;
    for (let k = bindings.length - 1; k >= 0; k--) {
      if (bindings[k].name === name) return bindings[k].value;
    }
    return this.values.get(name);
  }

  /** An index that runs over keys hides no text in quotes, so `for s in shifts if s == "s"` reads as it looks. */
  meaningOf({ name, isQuoted }: { name: string; isQuoted?: true }): Entry | undefined {
    const entry = this.get(name);
    return isQuoted && entry !== undefined && hasText(entry) ? this.values.get(name) : entry;
  }

  /** Whether a name in quotes stands for its datum even as a key: it does if it needs its quotes, and holds text. */
  namesText(name: string): boolean {
    return !isSymbol(name) && typeof this.values.get(name) === "string";
  }

  /** What each list of the data holds. */
  inventories(): Inventory[] {
    return [...this.values.values()].filter(isList).map(Inventory.of)
      .concat(Array.from(this.sets, Inventory.ofKeys));
  }

  readonly areCodes: AreCodes = (a, b) =>
    this.inventories().some(({ codes }) => codes.has(a) && codes.has(b));

  has(name: string): boolean {
    return this.get(name) !== undefined || this.definitions.has(name);
  }

  constant(name: string): Affine {
    const value = CONSTANTS.get(name);
    if (value !== undefined) return constant(value);
    const hint = suggest(name, [...this.values.keys(), ...this.definitions.keys()]) ||
      " Declare variables and data before the expressions that use them.";
    throw new ModelError(`unknown name ${show(name)}.${hint}`);
  }

  /** The names of the open indexes that run through ranges. Those over data hold cells. */
  counters(): string[] {
    return this.bindings.filter(({ value }) => (value as Affine).ids).map(({ name }) => name);
  }

  /** As "i = 2, j = 3". */
  describeBindings(): string {
    return this.bindings.map(({ name, value }) => {
      if (isCell(value)) return `${name} = ${show(value)}`;
      if (!isRow(value)) return `${name} = ${shorten(String(indexLabel(value)), 40)}`;
      const key = value.table.axis.keyAt(value.row);
      return `${name} = row ${value.row + 1}${
        key.length ? ` (${shorten(key.join(", "), 40)})` : ""
      }`;
    }).join(", ");
  }
}

/** An index as a row's name shows it. */
export function indexLabel(entry: Entry): string | number {
  if (isRow(entry)) return entry.table.axis.labelAt(entry.row);
  if (isDictionary(entry)) return "…";
  const key = keyFrom(entry);
  return key.length === 1 && typeof key[0] === "number" ? key[0] : key.join(", ");
}
