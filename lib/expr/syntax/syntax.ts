/**
 * The abstract syntax tree (AST) of the expression language, queries on it, and its printer. The
 * language is that of mathjs, with comprehensions, implications and membership added.
 */
import { show } from "../../base/error.ts";

/** The operators that chain from left to right at the precedence of `*`. */
export type ProductOperator = "*" | "/" | ".*" | "./";
/** The relational operators. */
export type Comparison = "<=" | ">=" | "==" | "<" | ">" | "!=";

/**
 * A node of the AST. Its children are in `items`. Sums, products and comparisons are n-ary, so that
 * no walk recurses over their length. Powers and transposes are calls of `pow`, `dotPow` and
 * `transpose`. A parser may share one node among several places, so none is ever changed.
 */
export type Syntax =
  /** `isTruth` marks the literals `true` and `false`, whose values are 1 and 0. */
  | { kind: "number"; value: number; isTruth?: true }
  /** A quoted word may be text or a name, such as "unit cost". The lowering decides by context. */
  | { kind: "name"; name: string; isQuoted?: true }
  /** Each term has a sign of 1 or -1. A unary minus is a sum of one term. */
  | { kind: "sum"; items: Syntax[]; signs: number[] }
  /** Operator k stands between items k and k + 1. */
  | { kind: "product"; items: Syntax[]; operators: ProductOperator[] }
  | { kind: "call"; name: string; items: Syntax[] }
  /** `target[items]`. */
  | { kind: "index"; target: Syntax; items: Syntax[] }
  /** The items are the start, the end and, if given, the step. The text has start:step:end. */
  | { kind: "range"; items: Syntax[] }
  | { kind: "array"; items: Syntax[] }
  /** `table.name`. The one item is the table. */
  | { kind: "field"; name: string; items: Syntax[] }
  /**
   * A comprehension. Item 0 is the term. Item k + 1 is the domain of the generator that binds
   * `indexes[k]`, or where that is null, the test of a filter.
   */
  | { kind: "for"; items: Syntax[]; indexes: (Pattern | null)[] }
  /** A chain such as `a <= b < c`. `isArrow` is set if its `>=` was written as `=>`. */
  | { kind: "compare"; items: Syntax[]; operators: Comparison[]; isArrow?: true };

/** What a generator binds: the name of an index, or the names of the parts of a tuple. */
export type Pattern = string | readonly string[];

// The nodes of one kind.
export type SumSyntax = Extract<Syntax, { kind: "sum" }>;
export type ProductSyntax = Extract<Syntax, { kind: "product" }>;
export type CallSyntax = Extract<Syntax, { kind: "call" }>;
export type IndexSyntax = Extract<Syntax, { kind: "index" }>;
export type ForSyntax = Extract<Syntax, { kind: "for" }>;
export type CompareSyntax = Extract<Syntax, { kind: "compare" }>;
export type QuotedSyntax = Extract<Syntax, { kind: "name" }> & { isQuoted: true };

const SYMBOL = /^[\p{L}_$][\p{L}\p{M}\d_$]*$/u;
const RESERVED = /^(mod|to|in|and|xor|or|not|end|true|false|null|undefined|NaN|Infinity)$/;

/** Whether a name can be written without quotes: it is an identifier, and no word of mathjs. */
export function isSymbol(name: string): boolean {
  return SYMBOL.test(name) && !RESERVED.test(name);
}

/** A name as expressions write it: in double quotes unless mathjs reads it as a symbol. */
export function quoteName(name: string): string {
  return isSymbol(name) ? name : JSON.stringify(name);
}

// Operators that have no node of their own are calls of these reserved names.
/** `A => B`, as an implication. */
export const IMPLIES = "$implies";
/** `a => b` between numbers, where it means `>=`. The parsers turn this call into a comparison. */
export const ARROW = "$arrow";
/** `test ? a : b`. */
export const CHOICE = "$choice";
/** `key in list`. */
export const MEMBER = "$member";
/** Matches the names of the logical connectives. */
export const CONNECTIVES: RegExp = /^(and|or|not|\$implies)$/;

/** By the name of the call: the operator that it is printed as. */
const POWERS = new Map([["pow", "^"], ["dotPow", ".^"]]);

/** How tightly a construct binds, from the loosest. */
enum Precedence {
  Comprehension,
  Choice,
  Connective,
  Comparison,
  Range,
  Sum,
  Product,
  Power,
  Atom,
}

function precedenceOf(syntax: Syntax): Precedence {
  switch (syntax.kind) {
    case "for":
      return Precedence.Comprehension;
    case "compare":
      return Precedence.Comparison;
    case "range":
      return Precedence.Range;
    case "sum":
      return Precedence.Sum;
    case "product":
      return Precedence.Product;
    case "number":
      return syntax.value < 0 ? Precedence.Sum : Precedence.Atom;
    case "call":
      if (CONNECTIVES.test(syntax.name)) return Precedence.Connective;
      if (syntax.name === CHOICE) return Precedence.Choice;
      if (syntax.name === MEMBER) return Precedence.Comparison;
      if (POWERS.has(syntax.name) && syntax.items.length === 2) return Precedence.Power;
      return Precedence.Atom;
    default:
      return Precedence.Atom;
  }
}

/** Text that parses back to the same meaning. It gets brackets if it binds less than `context`. */
export function printSyntax(
  syntax: Syntax,
  context: Precedence = Precedence.Comprehension,
): string {
  if (precedenceOf(syntax) < context) return `(${printSyntax(syntax)})`;
  switch (syntax.kind) {
    case "number":
      return String(syntax.isTruth ? syntax.value > 0 : syntax.value);
    case "name":
      if (syntax.isQuoted) return JSON.stringify(syntax.name);
      return syntax.name === "end" ? "end" : quoteName(syntax.name);
    case "sum":
      return syntax.items
        .map((item, k) => signText(syntax.signs[k], k) + printSyntax(item, Precedence.Product))
        .join("");
    case "product":
      return syntax.items.map((item, k) => {
        if (!k) return printSyntax(item, Precedence.Product);
        return ` ${syntax.operators[k - 1]} ${printSyntax(item, Precedence.Power)}`;
      }).join("");
    case "compare":
      return syntax.items
        .map((item, k) => (k ? ` ${syntax.operators[k - 1]} ` : "") + printOperand(item))
        .join("");
    case "field":
      return `${printSyntax(syntax.items[0], Precedence.Atom)}.${syntax.name}`;
    case "for":
      return printComprehension(syntax);
    case "call":
      return printCall(syntax);
    case "index":
      return `${printSyntax(syntax.target, Precedence.Atom)}[${printList(syntax.items)}]`;
    case "range": {
      const [start, end, step] = syntax.items.map((item) => printSyntax(item, Precedence.Sum));
      return step ? `${start}:${step}:${end}` : `${start}:${end}`;
    }
    case "array":
      return `[${printList(syntax.items)}]`;
  }
}

/** The text of an AST as an operand of a comparison. */
export function printOperand(syntax: Syntax): string {
  return printSyntax(syntax, Precedence.Range);
}

/** The text of an AST for a message: in quotes, and shortened if it is long. */
export function showSyntax(syntax: Syntax): string {
  return show(printSyntax(syntax));
}

/** What stands before term `k` of a sum. */
function signText(sign: number, k: number): string {
  if (k) return sign < 0 ? " - " : " + ";
  return sign < 0 ? "-" : "";
}

/** Arguments or elements. A comprehension needs brackets unless it is the only one. */
function printList(items: Syntax[]): string {
  const context = items.length > 1 ? Precedence.Connective : Precedence.Comprehension;
  return items.map((item) => printSyntax(item, context)).join(", ");
}

function printComprehension({ items, indexes }: ForSyntax): string {
  const [term, ...clauses] = items.map((item) => printSyntax(item, Precedence.Connective));
  return term + indexes.map((pattern, k) => {
    if (pattern === null) return ` if ${clauses[k]}`;
    return `${indexes[k - 1] ? "," : " for"} ${printPattern(pattern)} in ${clauses[k]}`;
  }).join("");
}

function printCall(syntax: CallSyntax): string {
  const { name, items } = syntax;
  if (name === "not") return `not(${printSyntax(items[0])})`;
  if (name === CHOICE) {
    // A range needs brackets here, since its colon would be taken for that of the choice.
    const [test, yes, no] = items.map((item) =>
      printSyntax(item, item.kind === "range" ? Precedence.Sum : Precedence.Comparison)
    );
    return `${test} ? ${yes} : ${no}`;
  }
  if (name === MEMBER) return items.map(printOperand).join(" in ");
  if (CONNECTIVES.test(name)) {
    const operator = name === IMPLIES ? " => " : ` ${name} `;
    return items.map((item) => printSyntax(item, Precedence.Comparison)).join(operator);
  }
  if (precedenceOf(syntax) !== Precedence.Power) return `${name}(${printList(items)})`;
  return items.map((item) => printSyntax(item, Precedence.Atom)).join(POWERS.get(name));
}

/** The text of what a generator binds: `i`, or `(i, j)`. */
export function printPattern(pattern: Pattern): string {
  return typeof pattern === "string" ? pattern : `(${pattern.join(", ")})`;
}

/** Whether an AST is a call of the function or operator with this name. */
export function isCallOf<Name extends string>(
  syntax: Syntax,
  name: Name,
): syntax is CallSyntax & { name: Name } {
  return syntax.kind === "call" && syntax.name === name;
}

/** Whether an AST is a word in quotes. */
export function isQuoted(syntax: Syntax): syntax is QuotedSyntax {
  return syntax.kind === "name" && syntax.isQuoted === true;
}

/** Whether an AST is a quoted word, or a literal list with one at some depth. */
export function hasQuotes(syntax: Syntax): boolean {
  return isQuoted(syntax) || syntax.kind === "array" && syntax.items.some(hasQuotes);
}

/** Whether an AST is a call of `previous` or `next`, whose value is a key. */
export function isNeighbourCall(syntax: Syntax): syntax is CallSyntax {
  return syntax.kind === "call" && (syntax.name === "previous" || syntax.name === "next");
}

/** The ASTs directly below one. */
export function childrenOf(syntax: Syntax): readonly Syntax[] {
  if (syntax.kind === "index") return [syntax.target, ...syntax.items];
  return "items" in syntax ? syntax.items : [];
}

/** Whether any of these names occurs in an AST. Shadowing is ignored. */
export function mentions(syntax: Syntax, names: readonly string[]): boolean {
  if (syntax.kind === "name") return names.includes(syntax.name);
  return childrenOf(syntax).some((child) => mentions(child, names));
}

/** Every name that occurs in an AST, with repeats. */
export function namesIn(syntax: Syntax): string[] {
  return syntax.kind === "name" ? [syntax.name] : childrenOf(syntax).flatMap(namesIn);
}

/** A coefficient and the text that it multiplies, which is empty for a constant. */
export type TextTerm = readonly [coefficient: number, text: string];

/**
 * The text of a linear combination, such as "2*x - y + 3". `times` is the sign of multiplication.
 */
export function sumText(terms: readonly TextTerm[], times = "*"): string {
  return terms.map(([coefficient, text], k) => {
    const magnitude = Math.abs(coefficient);
    if (!text) return signText(coefficient, k) + magnitude;
    return signText(coefficient, k) + (magnitude === 1 ? text : `${magnitude}${times}${text}`);
  }).join("") || "0";
}
