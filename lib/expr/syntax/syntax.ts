/** The operators that chain from left to right at the precedence of `*`. */
export type ProductOperator = "*" | "/" | ".*" | "./";
export type Comparison = "<=" | ">=" | "==" | "<" | ">";

/**
 * A parsed expression. Sums and products are lists, so that no walk recurses over their length.
 * Powers and transposes are calls of `pow`, `dotPow` and `transpose`.
 */
export type Syntax =
  | { kind: "number"; value: number }
  | { kind: "name"; name: string }
  | { kind: "sum"; items: Syntax[]; signs: number[] }
  | { kind: "product"; items: Syntax[]; operators: ProductOperator[] }
  | { kind: "call"; name: string; items: Syntax[] }
  | { kind: "index"; target: Syntax; items: Syntax[] }
  /** Items are the start, the end and, if given, the step. */
  | { kind: "range"; items: Syntax[] }
  | { kind: "array"; items: Syntax[] }
  | { kind: "compare"; items: Syntax[]; operators: Comparison[] };

const SYMBOL = /^[\p{L}_$][\p{L}\p{M}\d_$]*$/u;
const RESERVED = /^(mod|to|in|and|xor|or|not|end|true|false|null|undefined|NaN|Infinity)$/;

function isSymbol(name: string): boolean {
  return SYMBOL.test(name) && !RESERVED.test(name);
}

/** A name as expressions write it: in double quotes unless mathjs reads it as a symbol. */
export function quoteName(name: string): string {
  return isSymbol(name) ? name : JSON.stringify(name);
}

const POWERS = new Map([["pow", "^"], ["dotPow", ".^"]]);

function precedence(syntax: Syntax): number {
  switch (syntax.kind) {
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
      return POWERS.has(syntax.name) && syntax.items.length === 2 ? 4 : 5;
    default:
      return 5;
  }
}

/** Text that parses back to the same meaning. */
export function printSyntax(syntax: Syntax, least = 0): string {
  if (precedence(syntax) < least) return `(${printSyntax(syntax)})`;
  if (syntax.kind === "number") return String(syntax.value);
  if (syntax.kind === "name") return syntax.name === "end" ? "end" : quoteName(syntax.name);
  const { items } = syntax;
  const list = () => items.map((item) => printSyntax(item)).join(", ");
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
    case "call":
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

/** A weight and the text that it multiplies, which is empty for a constant. */
export type TextTerm = readonly [weight: number, text: string];

export function sumText(terms: readonly TextTerm[], times = "*"): string {
  return terms.map(([weight, text], k) => {
    const size = Math.abs(weight);
    const product = !text ? `${size}` : size === 1 ? text : `${size}${times}${text}`;
    return (weight < 0 ? (k ? " - " : "-") : k ? " + " : "") + product;
  }).join("") || "0";
}
