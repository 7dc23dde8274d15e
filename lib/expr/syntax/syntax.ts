/** The operators that chain from left to right at the precedence of `*`. */
export type ProductOperator = "*" | "/" | ".*" | "./";
export type Comparison = "<=" | ">=" | "==" | "<" | ">" | "!=";

/**
 * A parsed expression. Sums and products are lists, so that no walk recurses over their length.
 * Powers and transposes are calls of `pow`, `dotPow` and `transpose`.
 */
export type Syntax =
  | { kind: "number"; value: number; isTruth?: true }
  /** In quotes, it is text as a key or beside text, and elsewhere unless it has been declared. */
  | { kind: "name"; name: string; isQuoted?: true }
  | { kind: "sum"; items: Syntax[]; signs: number[] }
  | { kind: "product"; items: Syntax[]; operators: ProductOperator[] }
  | { kind: "call"; name: string; items: Syntax[] }
  | { kind: "index"; target: Syntax; items: Syntax[] }
  /** Items are the start, the end and, if given, the step. */
  | { kind: "range"; items: Syntax[] }
  | { kind: "array"; items: Syntax[] }
  /** `table.column`. The one item is the table. */
  | { kind: "field"; name: string; items: Syntax[] }
  /** The first item is the term. Each other is the range of an index, or where that is null, a test. */
  | { kind: "for"; items: Syntax[]; indexes: (Pattern | null)[] }
  /** `isArrow` is set if its `>=` was written as `=>`. */
  | { kind: "compare"; items: Syntax[]; operators: Comparison[]; isArrow?: true };

/** The name of an index, or those of the parts of a tuple. */
export type Pattern = string | readonly string[];

export type SumSyntax = Extract<Syntax, { kind: "sum" }>;

const SYMBOL = /^[\p{L}_$][\p{L}\p{M}\d_$]*$/u;
const RESERVED = /^(mod|to|in|and|xor|or|not|end|true|false|null|undefined|NaN|Infinity)$/;

export function isSymbol(name: string): boolean {
  return SYMBOL.test(name) && !RESERVED.test(name);
}

/** A name as expressions write it: in double quotes unless mathjs reads it as a symbol. */
export function quoteName(name: string): string {
  return isSymbol(name) ? name : JSON.stringify(name);
}

/** The call that `A => B` stands for. */
export const IMPLIES = "$implies";
/** The same with no comparison or connective beside it, where it is `>=`. */
export const ARROW = "$arrow";
/** Likewise for `test ? a : b`, and for `key in list`. */
export const CHOICE = "$choice";
export const MEMBER = "$member";
/** The calls that are written between or before their arguments. */
export const CONNECTIVES: RegExp = /^(and|or|not|\$implies)$/;
const POWERS = new Map([["pow", "^"], ["dotPow", ".^"]]);

function precedence(syntax: Syntax): number {
  switch (syntax.kind) {
    case "for":
      return -2;
    case "compare":
      return 0;
    case "range":
      return 1;
    case "sum":
      return 2;
    case "product":
      return 3;
    case "number":
      return syntax.value < 0 ? 2 : 5;
    case "call":
      if (CONNECTIVES.test(syntax.name)) return -1;
      if (syntax.name === CHOICE) return -1.5;
      if (syntax.name === MEMBER) return 0;
      return POWERS.has(syntax.name) && syntax.items.length === 2 ? 4 : 5;
    default:
      return 5;
  }
}

/** Text that parses back to the same meaning. */
export function printSyntax(syntax: Syntax, least = -2): string {
  if (precedence(syntax) < least) return `(${printSyntax(syntax)})`;
  if (syntax.kind === "number") return String(syntax.isTruth ? syntax.value > 0 : syntax.value);
  if (syntax.kind === "name") {
    if (syntax.isQuoted) return JSON.stringify(syntax.name);
    return syntax.name === "end" ? "end" : quoteName(syntax.name);
  }
  const { items } = syntax;
  const list = () => items.map((item) => printSyntax(item, items.length > 1 ? -1 : -2)).join(", ");
  switch (syntax.kind) {
    case "sum":
      return items.map((item, k) =>
        (syntax.signs[k] < 0 ? (k ? " - " : "-") : k ? " + " : "") + printSyntax(item, 3)
      ).join("");
    case "product":
      return items.map((item, k) =>
        k ? ` ${syntax.operators[k - 1]} ${printSyntax(item, 4)}` : printSyntax(item, 3)
      ).join("");
    case "compare":
      return items.map((item, k) =>
        (k ? ` ${syntax.operators[k - 1]} ` : "") + printSyntax(item, 1)
      ).join("");
    case "field":
      return `${printSyntax(items[0], 5)}.${syntax.name}`;
    case "for":
      return printSyntax(items[0], -1) + syntax.indexes.map((index, k) => {
        const text = printSyntax(items[k + 1], -1);
        return index === null
          ? ` if ${text}`
          : `${syntax.indexes[k - 1] ? "," : " for"} ${printPattern(index)} in ${text}`;
      }).join("");
    case "call":
      if (syntax.name === "not") return `not(${printSyntax(items[0])})`;
      if (syntax.name === CHOICE) {
        const [test, yes, no] = items.map((item) =>
          printSyntax(item, item.kind === "range" ? 2 : 0)
        );
        return `${test} ? ${yes} : ${no}`;
      }
      if (syntax.name === MEMBER) return items.map((item) => printSyntax(item, 1)).join(" in ");
      if (CONNECTIVES.test(syntax.name)) {
        return items.map((item) => printSyntax(item, 0)).join(
          syntax.name === IMPLIES ? " => " : ` ${syntax.name} `,
        );
      }
      return precedence(syntax) === 4
        ? printSyntax(items[0], 5) + POWERS.get(syntax.name) + printSyntax(items[1], 5)
        : `${syntax.name}(${list()})`;
    case "index":
      return `${printSyntax(syntax.target, 5)}[${list()}]`;
    case "range":
      return (items.length > 2 ? [items[0], items[2], items[1]] : items)
        .map((item) => printSyntax(item, 2)).join(":");
    case "array":
      return `[${list()}]`;
  }
}

export function printPattern(pattern: Pattern): string {
  return typeof pattern === "string" ? pattern : `(${pattern.join(", ")})`;
}

export function isQuoted(
  syntax: Syntax,
): syntax is Extract<Syntax, { kind: "name" }> & { isQuoted: true } {
  return syntax.kind === "name" && syntax.isQuoted === true;
}

/** Whether it is in quotes, or a list that is written out with something in quotes. */
export function holdsQuotes(syntax: Syntax): boolean {
  return isQuoted(syntax) || syntax.kind === "array" && syntax.items.some(holdsQuotes);
}

/** Whether a piece of syntax reads any of these names. */
export function mentions(syntax: Syntax, names: readonly string[]): boolean {
  if (syntax.kind === "name") return names.includes(syntax.name);
  if (syntax.kind === "number") return false;
  return (syntax.kind === "index" && mentions(syntax.target, names)) ||
    syntax.items.some((item) => mentions(item, names));
}

/** Every name that is written in it, with repeats. */
export function namesIn(syntax: Syntax): string[] {
  if (syntax.kind === "name") return [syntax.name];
  if (syntax.kind === "number") return [];
  return (syntax.kind === "index" ? [syntax.target, ...syntax.items] : syntax.items).flatMap(
    namesIn,
  );
}

/** A weight and the text that it multiplies, which is empty for a constant. */
export type TextTerm = readonly [weight: number, text: string];

export function sumText(terms: readonly TextTerm[], times = "*"): string {
  return terms.map(([weight, text], k) => {
    const size = Math.abs(weight);
    const product = !text ? `${size}` : size === 1 ? text : `${size}${times}${text}`;
    return (weight < 0 ? (k ? " - " : "-") : k ? " + " : "") + product;
  }).join("") || "0";
}
