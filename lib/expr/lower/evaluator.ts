/**
 * The interface through which each part of the lowering evaluates its subexpressions. `Lowering`
 * implements it, and hands itself to the parts, so that none of them imports it.
 */
import type { Call } from "../values/call.ts";
import { prefixed } from "../../base/error.ts";
import type { Affine } from "../graph/affine.ts";
import type { GraphNode } from "../graph/graph.ts";
import { showSyntax, type Syntax } from "../syntax/syntax.ts";
import type { Entry } from "../values/entries.ts";
import type { Value } from "../values/tensor.ts";
import type { Budget } from "../budget/budget.ts";
import type { Scope } from "./scope.ts";

/** An arithmetic progression, whose numbers are computed on demand. `k` counts from 0. */
export interface Range {
  readonly length: number;
  at(k: number): number;
}

/** The numbers that sums of a graph take at one point. */
export type PointValues = (nodes: readonly GraphNode[], sums: readonly Affine[]) => number[];

/**
 * Evaluates ASTs in the current scope. A `Value` is numeric: an affine expression or an array of
 * them. An `Entry` may also be text, a list, a dictionary or a row of a table.
 *
 * Quotes serve both for text and for names such as "unit cost", so there are three ways to
 * evaluate to an entry. They differ only in how they read a quoted word.
 */
export interface Evaluator {
  readonly scope: Scope;
  readonly budget: Budget;
  /** Set if the variables have values, as they do after a solve. They then serve as data too. */
  readonly point?: PointValues;
  /** An entry with its variables at `point`, and its keys kept. With no point it is unchanged. */
  settled<T extends Entry>(entry: T): T;
  /** A quoted word is a name if it has been declared, and otherwise text. */
  evaluate(syntax: Syntax): Entry;
  /** A quoted word is text even if it has been declared, unless `Scope.namesText` holds. */
  evaluateKey(syntax: Syntax): Entry;
  /** A quoted word is a name, and an error if it has not been declared. */
  evaluateDeclared(syntax: Syntax): Entry;
  /** Evaluates to numbers, or throws. */
  evaluateNumeric(syntax: Syntax): Value;
  /** Evaluates the items of `[a, b, …]`, or the one item of `[term for …]`. */
  evaluateArray(items: Syntax[]): Entry;
  /** Evaluates the start, the end and the optional step of a range. */
  evaluateRange(items: Syntax[]): Range;
  /** Converts an entry to numbers, or throws. `source` is the AST that gave the entry. */
  toNumeric(entry: Entry, source: Syntax): Value;
  /** Aligns the arguments by key, and applies a function. Errors quote `source`. */
  apply(call: Call, args: Value[], source: Syntax): Value;
}

/** Does some work, and starts the message of any error with the source text that it arose in. */
export function quoting<T>(source: Syntax, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw prefixed(error, `in ${showSyntax(source)}, `);
  }
}
