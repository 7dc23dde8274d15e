/**
 * Typesets expressions, names and numbers as TeX, for the view of a model. mathjs does the
 * typesetting. This file shortens long expressions for it, handles the syntax that it lacks (`for`
 * clauses, implications and columns), and escapes all text that comes from the user.
 */
import { CALL_SYNTAX } from "../expr/functions/registry.ts";
import { parseWithMathjs, type SymbolicNode } from "../expr/syntax/mathjs.ts";
import { IMPLIES, MEMBER, printPattern, printSyntax, type Syntax } from "../expr/syntax/syntax.ts";
import { MAX_NAME_LENGTH } from "./sizes.ts";
import { oneLine } from "./text.ts";

/** About this many numbers and names fit on a line. */
const LEAVES_PER_LINE = 22;

/** The names of the calls that stand for syntax that mathjs lacks. No user's function has a `$`. */
const CLAUSES = "$clauses";
const ELEMENT = "$element";
const ARROW = "$arrow";
/** Stands for what `abridge` leaves out. */
const DOTS: Syntax = { kind: "name", name: "…" };

/** The fields of mathjs's nodes that are read here. Each kind of node has some of them. */
interface TexNode {
  readonly type: string;
  readonly name?: string;
  readonly value?: unknown;
  readonly op?: string;
  readonly args?: readonly TexNode[];
  toTex(options: object): string;
}

/** An expression as TeX, shortened to about one line. */
export function expressionTex(syntax: Syntax): string {
  const text = printSyntax(forMathjs(abridge(syntax, LEAVES_PER_LINE)));
  const handler = (node: SymbolicNode, options: object): string | undefined =>
    customTex(node as TexNode, options);
  return parseWithMathjs(text).toTex({ handler, parenthesis: "auto" })
    .replaceAll(".\\cdot", "\\odot ")
    // A notebook would read these two as HTML.
    .replaceAll("<", "\\lt ")
    .replaceAll(">", "\\gt ");
}

/** The TeX of a node, or undefined to leave it to mathjs. */
function customTex(node: TexNode, options: object): string | undefined {
  const { name, value, op, args = [] } = node;
  const word = node.type === "SymbolNode" ? name : value;
  if (typeof word === "string") return ` ${nameTex(word)}`;
  if (Number.isFinite(value)) return numberTex(String(value));

  const texOf = (nodes: readonly TexNode[]): string[] => nodes.map((arg) => arg.toTex(options));
  if (name === CLAUSES) {
    const [body, ...clauses] = texOf(args);
    return `${body} \\quad \\forall\\, ${clauses.join(",\\; ")}`;
  }
  if ((name === "sum" || name === "prod") && args[0]?.name === CLAUSES) {
    const parts = args[0].args!;
    const [body, ...clauses] = texOf(parts);
    const isSum = parts[0].op === "+" || parts[0].op === "-";
    return `\\${name}_{${clauses.join(",\\; ")}} ${isSum ? `\\left(${body}\\right)` : body}`;
  }
  if (name === ARROW) return texOf(args).join(" \\;\\Rightarrow\\; ");
  if (name === ELEMENT) return texOf(args).join(" \\in ");
  if (name === "dot") return `\\left\\langle ${texOf(args).join(",\\, ")} \\right\\rangle `;
  // A base such as 1e-9 is itself set as a power of ten, and so needs parentheses.
  const hasScientificBase = op === "^" && args[0].type === "ConstantNode" &&
    /\de/.test(String(args[0].value));
  if (op === ".^" || hasScientificBase) {
    const [base, exponent] = texOf(args);
    return `{${args[0].type === "SymbolNode" ? base : `\\left(${base}\\right)`}}^{${exponent}}`;
  }
  if (name === undefined) return undefined;
  const call = (head: string): string => `${head}\\left(${texOf(args).join(",")}\\right)`;
  if (name === "lambdaMin" || name === "lambdaMax") {
    return call(`\\lambda_{\\${name.slice(-3).toLowerCase()}}`);
  }
  // The name of a user's function may hold signs that TeX acts on.
  return /[^a-z\d]/i.test(name)
    ? call(uprightTex(name))
    : CALL_SYNTAX.get(name)?.tex?.(texOf(args));
}

/** Turns clauses and implications into calls, and columns into names, so that mathjs can parse them. */
function forMathjs(syntax: Syntax): Syntax {
  if (syntax.kind === "field") return { kind: "name", name: printSyntax(syntax) };
  if (!("items" in syntax)) return syntax;
  const items = syntax.items.map(forMathjs);
  if (syntax.kind === "call" && syntax.name === IMPLIES) return { ...syntax, name: ARROW, items };
  if (syntax.kind === "call" && syntax.name === MEMBER) return { ...syntax, name: ELEMENT, items };
  if (syntax.kind === "index") return { ...syntax, target: forMathjs(syntax.target), items };
  if (syntax.kind !== "for") return { ...syntax, items };
  // The first item is the body. Each other is the set of an index, or a filter if the index is null.
  const clauses = syntax.indexes.map((pattern, k): Syntax => {
    if (pattern === null) return items[k + 1];
    const index: Syntax = { kind: "name", name: printPattern(pattern) };
    return { kind: "call", name: ELEMENT, items: [index, items[k + 1]] };
  });
  return { kind: "call", name: CLAUSES, items: [items[0], ...clauses] };
}

/** Shortens an expression to about `budget` leaves. A long list keeps its beginning and its last item. */
function abridge(syntax: Syntax, budget: number, depth = 0): Syntax {
  if (!("items" in syntax)) return syntax;
  if (depth > 8) return DOTS;
  const { items } = syntax;
  const sizes = items.slice(0, budget).map((item) => leafCount(item, budget));
  let used = sizes[0] + leafCount(items.at(-1)!, budget);
  let kept = 1;
  for (; kept < sizes.length && used + sizes[kept] <= budget; kept++) used += sizes[kept];
  const isCut = kept + 2 < items.length && syntax.kind !== "compare" && syntax.kind !== "for";
  /** A list with `filler` in place of all that lies between its first `count` entries and its last. */
  const cut = <T>(list: readonly T[], count: number, filler: T): T[] =>
    isCut ? [...list.slice(0, count), filler, list.at(-1)!] : list.slice();

  // The items with more than two leaves share the budget, and each gets enough for a short call.
  const shown = cut(items, kept, DOTS);
  const largeCount = shown.filter((item) => leafCount(item, 3) > 2).length;
  const share = Math.max(4, Math.floor(budget / largeCount));
  const abridged = shown.map((item) => abridge(item, share, depth + 1));
  if (syntax.kind === "sum") {
    return { ...syntax, items: abridged, signs: cut(syntax.signs, kept, 1) };
  }
  if (syntax.kind === "product") {
    return { ...syntax, items: abridged, operators: cut(syntax.operators, kept - 1, "*") };
  }
  return { ...syntax, items: abridged };
}

/** The number of names and numbers in an expression. Counting stops once it reaches `limit`. */
function leafCount(syntax: Syntax, limit: number): number {
  if (!("items" in syntax)) return 1;
  let count = 0;
  for (let k = 0; k < syntax.items.length && count < limit; k++) {
    count += leafCount(syntax.items[k], limit);
  }
  return count;
}

/** A formatted number as TeX, which would set the `e-9` of scientific notation as a subtraction. */
export function numberTex(text: string): string {
  return text.replace(/^(.+)e\+?(.+)$/, "$1 \\times 10^{$2}").replace(/^(-?)1 \\times /, "$1");
}

const GREEK = /^(alpha|beta|gamma|delta|epsilon|theta|lambda|mu|pi|rho|sigma|tau|phi|omega|Sigma)$/;

/** A name as TeX: a Greek letter, an italic letter with its digits as a subscript, or an upright word. */
export function nameTex(name: string): string {
  if (name === "…") return "\\cdots";
  if (GREEK.test(name)) return `\\${name} `;
  const [, letter, digits] = /^(\p{L})(\d*)$/u.exec(name) ?? [];
  if (!letter) return uprightTex(name);
  return digits ? `{${letter}_{${digits}}}` : letter;
}

/** The characters that a backslash in front does not escape. A bare dot would get a space after it. */
const ESCAPES: Readonly<Record<string, string>> = {
  "\\": "\\backslash ",
  "<": "{\\lt}",
  ">": "{\\gt}",
  "~": "{\\sim}",
  "^": "{\\wedge}",
  " ": "\\ ",
  "-": "\\text{-}",
  ".": "{.}",
};

/** In mathematics each code is set by itself, which would take an emoji or an accent apart. */
const BEYOND_LATIN = /[A-Za-z\d]?[\u0300-\uffff]+/g;

/** Any text in upright type, with nothing left in it that TeX or HTML would act on. */
export function uprightTex(text: string): string {
  const escaped = oneLine(text, MAX_NAME_LENGTH).replace(
    /[\\<>~^ \-._#$%&{}]/g,
    (character) => ESCAPES[character] ?? `{\\${character}}`,
  ).replace(BEYOND_LATIN, "\\text{$&}");
  return `\\mathrm{${escaped}}`;
}
