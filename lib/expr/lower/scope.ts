import { ModelError, shorten, show, suggest } from "../../base/error.ts";
import { type Affine, constant } from "../graph/affine.ts";
import type { Syntax } from "../syntax/syntax.ts";
import { rearranged, type Tensor, type Value } from "../values/tensor.ts";
import { ourProperty } from "./foreign.ts";
import { isMask } from "./masks.ts";

const CONSTANTS = new Map([["e", Math.E], ["pi", Math.PI], ["π", Math.PI], ["tau", 2 * Math.PI]]);

/** Whether a name has a meaning of its own until it is declared. */
export function isBuiltInName(name: string): boolean {
  return CONSTANTS.has(name) || name === "end";
}

/** The indexes of the clauses that are being read, the outermost first. */
export interface Binding {
  readonly name: string;
  readonly value: Affine;
}

/** What names mean. An index hides a declared name, and a declared name hides a constant. */
export class Scope {
  readonly values: Map<string, Value> = new Map();
  /** Named expressions. Each gets its value when it is first used. */
  readonly definitions: Map<string, Syntax> = new Map();
  bindings: Binding[] = [];
  /** What `end` means inside the index being read. */
  end?: number;
  private readonly masks = new Set<string>();

  /** Gives a definition its value. */
  define(name: string, syntax: Syntax, value: Value): Value {
    if (this.isMask(syntax)) this.masks.add(name);
    else this.masks.delete(name);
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
  get(name: string): Value | undefined {
    const { bindings } = this;
    for (let k = bindings.length - 1; k >= 0; k--) {
      if (bindings[k].name === name) return bindings[k].value;
    }
    return this.values.get(name);
  }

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

  /** As "i = 2, j = 3". */
  describeBindings(): string {
    return this.bindings.map(({ name, value }) => `${name} = ${value.constant}`).join(", ");
  }
}

/** A table that has a column of text is no matrix. */
export function requireNumbers(name: string, value: Value): Value {
  for (const [column, fault] of (value as Tensor).columns ?? []) {
    if (fault) {
      throw new ModelError(
        `${show(name)} is no matrix of numbers, since ${fault} Write ${
          shorten(name)
        }.column for a column other than ${show(column)}.`,
      );
    }
  }
  return value;
}

export function columnOf(name: string, table: Value, column: string): Tensor {
  const { columns, shape } = table as Tensor;
  if (!columns) {
    const hint = ourProperty(column) || " Only data given as records has columns.";
    throw new ModelError(
      `an expression cannot read properties, such as ${show(`${name}.${column}`)}.${hint}`,
    );
  }
  const names = [...columns.keys()];
  if (!columns.has(column)) {
    const hint = suggest(column, names) || ` Its columns: ${shorten(names.join(", "))}.`;
    throw new ModelError(`${show(name)} has no column ${show(column)}.${hint}`);
  }
  if (columns.get(column)) throw new ModelError(`in ${show(name)}, ${columns.get(column)}`);
  const at = names.indexOf(column);
  return rearranged(table as Tensor, [shape[0]], (row) => row * shape[1] + at);
}
