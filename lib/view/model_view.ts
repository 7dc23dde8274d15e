import { counted } from "../base/error.ts";
import { parseWithMathjs, type SymbolicNode } from "../expr/syntax/mathjs.ts";
import { IMPLIES, MEMBER, printPattern, printSyntax, type Syntax } from "../expr/syntax/syntax.ts";
import { describeEntry, type Entry, isCell, isTable, isValue } from "../expr/values/entries.ts";
import { isTensor } from "../expr/values/tensor.ts";
import { type Domain, isDiscrete, spacing } from "../problem/domain.ts";
import type { View } from "./display.ts";
import { firstOf, formatNumber, plain } from "./text.ts";

interface Written {
  readonly text: string;
  readonly syntax: Syntax;
  readonly name?: string;
}

interface Declared {
  readonly json: {
    readonly name: string;
    readonly type: string;
    readonly fixed?: unknown;
    readonly orZero?: boolean;
    readonly over?: string | readonly string[];
  };
  readonly shape: readonly number[];
  readonly domain: Domain;
  readonly lower: readonly number[];
  readonly upper: readonly number[];
}

/** What a model's view reads. */
interface Shown {
  readonly variables: readonly Declared[];
  readonly data: ReadonlyMap<string, Entry>;
  readonly definitions: ReadonlyMap<string, Written>;
  readonly objective?: Written;
  readonly maximize: boolean;
  readonly constraints: readonly Written[];
  readonly ranked?: readonly { statement: Written; maximize: boolean; within: number }[];
  readonly soft?: ReadonlyMap<Written, { penalty: number }>;
}

const MOST_LINES = 8;
/** About this many numbers and names fit on a line. */
const MOST_LEAVES = 22;
const CLAUSES = "$clauses";
const ELEMENT = "$element";
const ARROW = "$arrow";
const DOTS: Syntax = { kind: "name", name: "…" };

export function describeModel(model: Shown): View {
  return { text: () => asText(model), rich: () => ({ "text/latex": asTex(model) }) };
}

function asText(
  { variables, data, definitions, objective, maximize, constraints, ranked = [], soft }: Shown,
): string {
  const indented = (lines: string[]) =>
    firstOf(lines, MOST_LINES, (note) => note).map((line) => `  ${line}`);
  const size = variables.reduce((count, { lower }) => count + lower.length, 0);
  return [
    `Model of ${counted(size, "variable")} and ${counted(constraints.length, "constraint")}`,
    ...objective ? [`${maximize ? "maximize" : "minimize"} ${plain(objective.text, 90)}`] : [],
    ...!objective && soft?.size ? ["minimize the cost of the soft rows"] : [],
    ...ranked.map((rank) => `${headingOf(rank)} ${plain(rank.statement.text, 90)}`),
    ...constraints.length ? ["subject to"] : [],
    ...indented(
      constraints.map((own) =>
        (own.name === undefined ? "" : `${plain(own.name, 30)}: `) + plain(own.text, 90) +
        softNote(soft?.get(own))
      ),
    ),
    ...variables.length ? ["where"] : [],
    ...indented(variables.map((variable) => {
      const { name, type, over } = variable.json;
      const size = variable.shape.join("×");
      const { values, limits } = domainOf(variable);
      const range = values
        ? `in {${values.join(", ")}}`
        : limits
        ? `in [${limits.map((limit) => formatNumber(limit)).join(", ")}]`
        : "with bounds by element";
      const sets = over === undefined ? "" : `, over ${plain([over].flat().join(" × "))}`;
      return `${plain(name, 30)}: ${size ? `${size} × ` : ""}${type} ${range}${
        noteOf(variable)
      }${sets}`;
    })),
    ...indented(
      Array.from(definitions, ([name, { text }]) => `${plain(name, 30)} = ${plain(text, 90)}`),
    ),
    ...indented(
      Array.from(
        data,
        ([name, value]) => `${plain(name, 30)}: ${describeDatum(value)}`,
      ),
    ),
  ].join("\n");
}

function headingOf({ maximize, within }: { maximize: boolean; within: number }): string {
  return `then${within ? `, within ${formatNumber(within)},` : ""} ${
    maximize ? "maximize" : "minimize"
  }`;
}

function softNote(softness?: { penalty: number }): string {
  return softness ? `, soft at ${formatNumber(softness.penalty)}` : "";
}

function describeDatum(value: Entry): string {
  if (isCell(value)) return plain(JSON.stringify(value));
  if (isValue(value) && !isTensor(value)) return formatNumber(value.constant);
  if (!isTable(value)) return describeEntry(value);
  return `a table of ${counted(value.shape[0], "row")}, with ${
    plain([...value.columns.keys()].join(", "))
  }`;
}

function noteOf({ json: { fixed, orZero } }: Declared): string {
  const zero = orZero ? ", or 0" : "";
  if (fixed === undefined) return zero;
  return zero +
    (typeof fixed === "number" ? `, fixed at ${formatNumber(fixed)}` : ", with fixed elements");
}

/** Some values for a catalogue or a grid, else the limits if all elements share them. */
function domainOf(
  { json, domain, lower, upper }: Declared,
): { values?: string[]; limits?: number[] } {
  if (json.type === "binary") return { values: ["0", "1"] };
  if (json.type !== "discrete") {
    const isShared = lower.every((low, k) => low === lower[0] && upper[k] === upper[0]);
    return isShared ? { limits: [lower[0], upper[0]] } : {};
  }
  const step = spacing(domain);
  const ends = [lower[0], lower[0] + step, upper[0] - step, upper[0]];
  const all = domain.values
    ? Array.from(domain.values)
    : [...new Set(ends.filter((x) => Number.isFinite(x) && x >= lower[0] && x <= upper[0]))];
  const texts = all.map((value) => formatNumber(value));
  if (domain.values ? all.length <= 8 : upper[0] - lower[0] < 3.5 * step) {
    return { values: [...new Set(texts)] };
  }
  if (lower[0] === -Infinity) return { values: ["…", ...texts] };
  return {
    values: [
      ...texts.slice(0, domain.values ? 4 : 2),
      "…",
      ...upper[0] < Infinity ? texts.slice(-1) : [],
    ],
  };
}

function asTex(
  { variables, data, definitions, objective, maximize, constraints, ranked = [], soft }: Shown,
): string {
  const block = (heading: string, lines: string[]) =>
    firstOf(lines, MOST_LINES, (note) => `\\vdots \\quad \\text{${note.slice(2)}}`).map((line, k) =>
      `${k ? "" : `\\text{${heading}}`} & ${line}`
    );
  // Only the lines that are shown are typeset.
  const some = <T>(items: readonly T[], write: (item: T) => string) =>
    items.map((item, k) => k <= MOST_LINES ? write(item) : "");
  const lines = [
    ...block(maximize ? "maximize" : "minimize", [
      objective
        ? expressionTex(objective.syntax)
        : soft?.size
        ? "\\text{the cost of the soft rows}"
        : "0",
    ]),
    ...ranked.flatMap((rank) => block(headingOf(rank), [expressionTex(rank.statement.syntax)])),
    ...block(
      "subject to",
      some(
        constraints,
        (own) =>
          expressionTex(own.syntax) + (soft?.has(own) ? uprightTex(softNote(soft.get(own))) : "") +
          (own.name === undefined ? "" : ` \\qquad (${uprightTex(own.name)})`),
      ),
    ),
    ...block("where", some(variables, variableTex)),
    ...block(
      "with",
      some([...definitions], ([name, { syntax }]) => `${nameTex(name)} = ${expressionTex(syntax)}`),
    ),
    ...block(
      "given",
      some(
        [...data],
        ([name, value]) =>
          nameTex(name) +
          (!isValue(value) || (isTable(value) && value.fault)
            ? `\\text{: }${uprightTex(describeDatum(value))}`
            : isTensor(value)
            ? ` \\in \\mathbb{R}^{${value.shape.join(" \\times ")}}`
            : ` = ${numberTex(formatNumber(value.constant))}`),
      ),
    ),
  ];
  return `$$\\begin{array}{ll}\n${lines.join(" \\\\\n")}\n\\end{array}$$`;
}

function variableTex(variable: Declared): string {
  const name = nameTex(variable.json.name);
  const power = variable.shape.length ? `^{${variable.shape.join(" \\times ")}}` : "";
  const { values, limits } = domainOf(variable);
  const note = noteOf(variable).replace(
    /(.+?)(\S+e[-+]\d+)?$/,
    (_, words, number = "") => `\\text{${words}}${numberTex(number)}`,
  );
  if (values) {
    return `${name} \\in \\{${
      values.map(numberTex).join(",\\, ").replace("…", "\\ldots")
    }\\}${power}${note}`;
  }
  const [low, high] =
    limits?.map((limit) => Number.isFinite(limit) ? numberTex(formatNumber(limit)) : "") ??
      [];
  const range = !limits
    ? "\\text{bounds by element}"
    : high
    ? `${low && `${low} \\le `}${name} \\le ${high}`
    : low && `${name} \\ge ${low}`;
  return `${name} \\in \\mathbb{${isDiscrete(variable.domain) ? "Z" : "R"}}${power}${
    range && `, \\quad ${range}`
  }${note}`;
}

/** TeX would set the `e-9` of a number as a subtraction. */
function numberTex(text: string): string {
  return text.replace(/^(.+)e\+?(.+)$/, "$1 \\times 10^{$2}").replace(/^(-?)1 \\times /, "$1");
}

function expressionTex(syntax: Syntax): string {
  const handler = (node: SymbolicNode, options: object): string | undefined => {
    const { name, value, op, args = [] } = node as {
      name?: string;
      value?: unknown;
      op?: string;
      args?: SymbolicNode[];
    };
    const text = node.type === "SymbolNode" ? name : value;
    if (typeof text === "string") return ` ${nameTex(text)}`;
    if (Number.isFinite(value)) return numberTex(String(value));
    if (name === CLAUSES || (name === "sum" && (args[0] as { name?: string }).name === CLAUSES)) {
      const [term, ...clauses] = name === "sum"
        ? (args[0] as unknown as { args: SymbolicNode[] }).args
        : args;
      const body = term.toTex(options);
      const range = clauses.map((clause) => clause.toTex(options)).join(",\\; ");
      if (name !== "sum") return `${body} \\quad \\forall\\, ${range}`;
      return `\\sum_{${range}} ${
        /^[-+]$/.test((term as { op?: string }).op ?? "") ? `\\left(${body}\\right)` : body
      }`;
    }
    if (name === ARROW) return args.map((arg) => arg.toTex(options)).join(" \\;\\Rightarrow\\; ");
    if (name === ELEMENT) return args.map((arg) => arg.toTex(options)).join(" \\in ");
    const isPowerOfPower = op === "^" && args[0].type === "ConstantNode" &&
      /\de/.test(String((args[0] as { value?: unknown }).value));
    if (name !== "dot" && op !== ".^" && !isPowerOfPower) return undefined;
    const [a, b] = args.map((arg) => arg.toTex(options));
    if (name === "dot") return `\\left\\langle ${a},\\, ${b} \\right\\rangle `;
    return `{${args[0].type === "SymbolNode" ? a : `\\left(${a}\\right)`}}^{${b}}`;
  };
  return parseWithMathjs(printSyntax(forMathjs(abridge(syntax, MOST_LEAVES)))).toTex({
    handler,
    parenthesis: "auto",
  })
    .replaceAll(".\\cdot", "\\odot ").replaceAll("<", "\\lt ").replaceAll(">", "\\gt ");
}

/** Clauses and implications become calls, and columns names, so that mathjs can read them. */
function forMathjs(syntax: Syntax): Syntax {
  if (syntax.kind === "field") return { kind: "name", name: printSyntax(syntax) };
  if (!("items" in syntax)) return syntax;
  const items = syntax.items.map(forMathjs);
  if (syntax.kind === "call" && syntax.name === IMPLIES) return { ...syntax, name: ARROW, items };
  if (syntax.kind === "call" && syntax.name === MEMBER) return { ...syntax, name: ELEMENT, items };
  if (syntax.kind === "index") return { ...syntax, target: forMathjs(syntax.target), items };
  if (syntax.kind !== "for") return { ...syntax, items };
  const clauses = syntax.indexes.map((name, k): Syntax =>
    name === null ? items[k + 1] : {
      kind: "call",
      name: ELEMENT,
      items: [{ kind: "name", name: printPattern(name) }, items[k + 1]],
    }
  );
  return { kind: "call", name: CLAUSES, items: [items[0], ...clauses] };
}

/** Keeps the beginning and the last item of long lists, within a budget of leaves. */
function abridge(syntax: Syntax, budget: number, depth = 0): Syntax {
  if (!("items" in syntax)) return syntax;
  if (depth > 8) return DOTS;
  const { items } = syntax;
  const sizes = items.slice(0, budget).map((item) => leavesOf(item, budget));
  let kept = 1;
  for (
    let used = sizes[0] + leavesOf(items.at(-1)!, budget);
    kept < sizes.length && (used += sizes[kept]) <= budget;
  ) kept++;
  const isCut = kept + 2 < items.length && syntax.kind !== "compare" && syntax.kind !== "for";
  const choose = <T>(list: readonly T[], gap: T, offset = 0) =>
    isCut ? [...list.slice(0, kept - offset), gap, list.at(-1)!] : list.slice();
  const large = choose(items, DOTS).filter((item) => leavesOf(item, 3) > 2).length;
  const shortened = choose(items, DOTS).map((item) =>
    abridge(item, Math.max(4, Math.floor(budget / large)), depth + 1)
  );
  if (syntax.kind === "sum") return { ...syntax, items: shortened, signs: choose(syntax.signs, 1) };
  if (syntax.kind === "product") {
    return { ...syntax, items: shortened, operators: choose(syntax.operators, "*", 1) };
  }
  return { ...syntax, items: shortened };
}

/** Counts no further than `most`. */
function leavesOf(syntax: Syntax, most: number): number {
  if (!("items" in syntax)) return 1;
  let count = 0;
  for (let k = 0; k < syntax.items.length && count < most; k++) {
    count += leavesOf(syntax.items[k], most);
  }
  return count;
}

const GREEK = /^(alpha|beta|gamma|delta|epsilon|theta|lambda|mu|pi|rho|sigma|tau|phi|omega|Sigma)$/;
const SPECIAL: Readonly<Record<string, string>> = {
  "\\": "\\backslash ",
  "<": "{\\lt}",
  ">": "{\\gt}",
  "~": "{\\sim}",
  "^": "{\\wedge}",
  " ": "\\ ",
  "-": "\\text{-}",
};

function nameTex(name: string): string {
  if (name === "…") return "\\cdots";
  if (GREEK.test(name)) return `\\${name} `;
  const [, letter, digits] = /^(\p{L})(\d*)$/u.exec(name) ?? [];
  return !letter ? uprightTex(name) : digits ? `{${letter}_{${digits}}}` : letter;
}

/** Any text, with nothing left in it that TeX or HTML would act on. */
function uprightTex(text: string): string {
  return `\\mathrm{${
    plain(text, 40).replace(/[\\<>~^ \-_#$%&{}]/g, (character) =>
      SPECIAL[character] ?? `{\\${character}}`)
  }}`;
}
