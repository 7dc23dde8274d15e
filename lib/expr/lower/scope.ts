/**
 * The symbol table of a model: its variables, data, definitions and functions, and the indexes that
 * the running comprehensions have bound. An index shadows a declared name, and a declared name shadows
 * a built-in constant.
 */
import { ModelError, shorten, show, suggest } from "../../base/error.ts";
import type { Params } from "../functions/entry.ts";
import type { UserFunction } from "../javascript/user_function.ts";
import { type Affine, constant } from "../graph/affine.ts";
import { isSymbol, type Syntax } from "../syntax/syntax.ts";
import type { Axis } from "../keys/axis.ts";
import { labelOfKey } from "../keys/keys.ts";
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
import { isMask } from "../syntax/masks.ts";

/** The built-in constants. */
const CONSTANTS = new Map([["e", Math.E], ["pi", Math.PI], ["π", Math.PI], ["tau", 2 * Math.PI]]);

/** Whether a name has a meaning of its own unless it is declared. */
export function isBuiltInName(name: string): boolean {
  return CONSTANTS.has(name) || name === "end";
}

/** Members in an order: those of a list, a dictionary, a table or a range. */
export interface Sequence {
  readonly length: number;
  /** The member at a position, counted from 0. */
  at(position: number): Entry;
  /** The expression that gave it. */
  readonly source: Syntax;
  /** How many indexes were bound when `source` was evaluated for a generator. */
  readonly outerBindings?: number;
  /** Set for a range, whose `at` goes on past both ends. */
  readonly isEndless?: boolean;
}

/** A position in a sequence, counted from 0. */
export interface Place {
  readonly sequence: Sequence;
  readonly position: number;
}

/** An index of a comprehension, and its current value. */
export interface Binding {
  readonly name: string;
  readonly value: Entry;
  /** Where the value stands among those that the index runs through. Unset for a part of a tuple. */
  readonly place?: Place;
}

/** What each name means at the current point of the lowering. */
export class Scope {
  /** By name: the variables, the data, and the definitions that have been evaluated. */
  readonly values: Map<string, Entry> = new Map();
  /** The index sets that variables are declared over. Any other list of numbers has no keys. */
  readonly indexSets: Set<Axis> = new Set();
  /** By scalar variable id: whether the variable is declared an integer. */
  readonly integers: boolean[] = [];
  /** The names of the variables and definitions whose values are all 0 or 1. */
  readonly binaries: Set<string> = new Set();
  /** Named expressions. Each is evaluated at its first use, and then cached in `values`. */
  readonly definitions: Map<string, Syntax> = new Map();
  /**
   * The definitions that are sums of outer products, such as `V' * diag(x) * V`. A criterion of
   * design reads their syntax, so their entries are computed only if something else uses them.
   */
  readonly informationMatrices: Set<string> = new Set();
  /** The user's JavaScript functions. */
  readonly functions: Map<string, UserFunction> = new Map();
  /** By `UserCall.signature`: the parameters of its nodes, so that equal calls are one node. */
  readonly handles: Map<string, Params> = new Map();
  /** The indexes of the running comprehensions, the outermost first. */
  bindings: Binding[] = [];
  /** The value of `end` in the subscript being evaluated: the length of its dimension. */
  end?: number;
  /** The names of the definitions that are masks. */
  private readonly masks = new Set<string>();

  /** Caches the value of a definition, and returns it. */
  define(name: string, syntax: Syntax, value: Entry): Entry {
    if (this.isMask(syntax)) this.masks.add(name);
    else this.masks.delete(name);
    if (isMask(syntax, (used) => this.binaries.has(used))) this.binaries.add(name);
    else this.binaries.delete(name);
    this.definitions.set(name, syntax);
    this.values.set(name, value);
    return value;
  }

  /** Whether an AST is a boolean mask. The definitions in it must have been evaluated. */
  isMask(syntax: Syntax): boolean {
    return isMask(syntax, (name) => this.isMaskName(name));
  }

  /** Whether a name stands for a definition that is a mask. */
  isMaskName(name: string): boolean {
    return this.masks.has(name) && !this.bindings.some((binding) => binding.name === name);
  }

  /** The value of a name. Undefined if it is not declared, or is a definition not yet evaluated. */
  get(name: string): Entry | undefined {
    const { bindings } = this;
    for (let k = bindings.length - 1; k >= 0; k--) {
      if (bindings[k].name === name) return bindings[k].value;
    }
    return this.values.get(name);
  }

  /**
   * As `get`, for a name that may be in quotes. An index whose value is text does not shadow a
   * quoted word, so `for s in shifts if s == "s"` compares the index with the text "s".
   */
  meaningOf({ name, isQuoted }: { name: string; isQuoted?: true }): Entry | undefined {
    const entry = this.get(name);
    return isQuoted && entry !== undefined && hasText(entry) ? this.values.get(name) : entry;
  }

  /**
   * Whether a quoted word is the name of a text datum that can be written only in quotes. It then
   * stands for that datum even where a key is expected.
   */
  namesText(name: string): boolean {
    return !isSymbol(name) && typeof this.values.get(name) === "string";
  }

  /** The texts of each list of data and of each index set. */
  inventories(): Inventory[] {
    return [...this.values.values()].filter(isList).map(Inventory.of)
      .concat(Array.from(this.indexSets, Inventory.ofKeys));
  }

  /**
   * Whether one list of the model has both of two spellings of a number, such as "1.1" and "1.10".
   */
  readonly areCodes: AreCodes = (a, b) =>
    this.inventories().some(({ codes }) => codes.has(a) && codes.has(b));

  /** Whether a name is bound or declared. */
  has(name: string): boolean {
    return this.get(name) !== undefined || this.definitions.has(name) || this.functions.has(name);
  }

  /** The value of a built-in constant. Any other name is an error, with a suggestion. */
  constant(name: string): Affine {
    const value = CONSTANTS.get(name);
    if (value !== undefined) return constant(value);
    if (this.functions.has(name)) {
      throw new ModelError(`${show(name)} is a function. Call it, as in ${name}(x).`);
    }
    const hint = suggest(name, [...this.values.keys(), ...this.definitions.keys()]) ||
      " Declare variables and data before the expressions that use them.";
    throw new ModelError(`unknown name ${show(name)}.${hint}`);
  }

  /**
   * The names of the indexes that count through ranges. Their values are affine constants, whereas
   * an index over data is bound to a cell.
   */
  counters(): string[] {
    return this.bindings.filter(({ value }) => (value as Affine).ids).map(({ name }) => name);
  }

  /** Whether a name currently stands for an index that counts through a range. */
  isCounter(name: string): boolean {
    const binding = this.bindings.findLast((other) => other.name === name);
    return (binding?.value as Affine | undefined)?.ids !== undefined;
  }

  /** The current indexes for a message, as "i = 2, j = 3". */
  describeBindings(): string {
    return this.bindings.map(({ name, value }) => {
      if (isCell(value)) return `${name} = ${show(value)}`;
      if (!isRow(value)) return `${name} = ${shorten(String(indexLabel(value)), 40)}`;
      const key = value.table.axis.keyAt(value.row);
      const suffix = key.length ? ` (${shorten(key.join(", "), 40)})` : "";
      return `${name} = row ${value.row + 1}${suffix}`;
    }).join(", ");
  }
}

/** The value of an index as it appears in the name of a constraint's row. */
export function indexLabel(entry: Entry): string | number {
  if (isRow(entry)) return entry.table.axis.labelAt(entry.row);
  if (isDictionary(entry)) return "…";
  return labelOfKey(keyFrom(entry));
}
