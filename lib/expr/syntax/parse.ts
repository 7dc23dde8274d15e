import { ModelError, shorten, show } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { callOf, rewriteClauses, rewriteTuples } from "./clauses.ts";
import { rewriteConnectives } from "./connectives.ts";
import { codeOf, QUOTED } from "./lines.ts";
import { parseWithMathjs } from "./mathjs.ts";
import { parsePlain } from "./plain_parser.ts";
import { CHOICE, type Comparison, MEMBER, type ProductOperator, type Syntax } from "./syntax.ts";

/** Parses expression text. Nothing in it is ever run. */
export function parse(text: string): Syntax {
  checkLimit("characters in one expression", text.length);
  return parsePlain(text) ?? parseRewritten(text);
}

function parseRewritten(text: string): Syntax {
  const plainText = rewriteConnectives(rewriteClauses(rewriteTuples(normalise(text))));
  if (!plainText.trim()) throw new ModelError("the expression is empty.");
  const syntax = plainText === text ? undefined : parsePlain(plainText);
  if (syntax) return syntax;
  let node: unknown;
  try {
    node = parseWithMathjs(plainText);
  } catch (error) {
    if (error instanceof RangeError) checkLimit("levels of nesting", Infinity);
    const { message, char } = error as Error & { char?: number };
    const near = char && (plainText.length > 120 || /\$(for|implies|arrow)\(/.test(plainText))
      ? ` near ${show(plainText.slice(Math.max(0, char - 30), char + 30))}`
      : "";
    throw new ModelError(`syntax error${near}: ${shorten(message)}.${syntaxHint(codeOf(text))}`);
  }
  return fromMathNode(node);
}

const CLAUSE_HINT = " Write indexes as in sum(X[i, j] for i in 1:m, j in 1:n if i != j).";

function syntaxHint(code: string): string {
  if (/&&|\|\|/.test(code)) return " Write and for &&, and or for ||.";
  if (/<?[-=]+>|\bthen\b/.test(code.replaceAll(/(?<![<=])=>/g, ""))) {
    return " Write an implication as A => B, and an equivalence as (A) == (B).";
  }
  if (code.includes("@")) return " Write * for the matrix product.";
  return /\bfor\b/.test(code) ? CLAUSE_HINT : "";
}

const PASTED: Readonly<Record<string, string>> = {
  "−": "-",
  "–": "-",
  "×": "*",
  "·": "*",
  "⋅": "*",
  "∗": "*",
  "÷": "/",
  "≤": "<=",
  "⩽": "<=",
  "=<": "<=",
  "≥": ">=",
  "⩾": ">=",
  "=>": "=>",
  "⇒": "=>",
  "⟹": "=>",
  "∧": " and ",
  "∨": " or ",
  "¬": " not ",
  "∈": " in ",
  "∉": " not in ",
  "≠": "!=",
  "=": "==",
  "′": "'",
  "’": "'",
  "**": "^",
};
const SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹";
const REWRITTEN = new RegExp(
  `${QUOTED}|${/#.*|[<>=!]=|=[<>]?|\*\*|⁻?[⁰¹²³⁴-⁹]+|[−–×·⋅∗÷≤⩽≥⩾≠⇒⟹∧∨¬∈∉′’\u200b]|[^\S ]/.source}`,
  "g",
);

/** Rewrites what people paste or type for mathjs's operators. Quoted names are left alone. */
function normalise(text: string): string {
  return text.replace(REWRITTEN, (found) => {
    if (Object.hasOwn(PASTED, found)) return PASTED[found];
    if (found[0] === "'") {
      return `"${
        found.slice(1, -1).replace(
          /\\.|"/g,
          (own) => own === "\\'" ? "'" : own === '"' ? '\\"' : own,
        )
      }"`;
    }
    if (/^["<>=!]/.test(found)) return found;
    if (found[0] !== "⁻" && !SUPERSCRIPTS.includes(found[0])) return " ";
    return "^" +
      found.replace(/./g, (mark) => mark === "⁻" ? "-" : `${SUPERSCRIPTS.indexOf(mark)}`);
  });
}

/** The fields of mathjs nodes that are read here. Nodes may come from any mathjs instance. */
interface ForeignNode {
  type: string;
  op: string;
  fn: string | ForeignNode;
  name: string;
  value: unknown;
  args: ForeignNode[];
  items: ForeignNode[];
  params: ForeignNode[];
  conditionals: string[];
  content: ForeignNode;
  object: ForeignNode;
  index: { dimensions: ForeignNode[]; dotNotation: boolean };
  start: ForeignNode;
  end: ForeignNode;
  step: ForeignNode | null;
  condition: ForeignNode;
  trueExpr: ForeignNode;
  falseExpr: ForeignNode;
}

const COMPARISONS = new Map<unknown, Comparison>([
  ["smallerEq", "<="],
  ["largerEq", ">="],
  ["equal", "=="],
  ["smaller", "<"],
  ["larger", ">"],
  ["unequal", "!="],
]);
const SUM_OPERATORS = ["+", "-"];
const PRODUCT_OPERATORS = ["*", "/", ".*", "./"];
const CALLED_OPERATORS = new Map([
  ["^", "pow"],
  [".^", "dotPow"],
  ["'", "transpose"],
  ["%", "mod"],
  ["in", MEMBER],
  ...["mod", "and", "or", "not"].map((word) => [word, word] as const),
]);
const OPERATOR_HINTS = new Map([["xor", " Write (A) != (B)."], [
  "&",
  " Write and.",
], ["|", " Write or."]]);
const REFUSED = new Map([
  ["AssignmentNode", "an assignment is not an expression"],
  ["FunctionAssignmentNode", "an expression cannot define a function"],
  ["BlockNode", "write one expression, not several statements"],
]);

/** Converts a mathjs tree, and refuses every construct that is not plain mathematics. */
export function fromMathNode(root: unknown, depth = 0): Syntax {
  checkLimit("levels of nesting", depth);
  let node = root as ForeignNode;
  while (node?.type === "ParenthesisNode") node = node.content;
  const convert = (nodes: ForeignNode[]) => nodes.map((item) => fromMathNode(item, depth + 1));
  switch (node?.type) {
    case "ConstantNode":
      return constant(node.value);
    case "SymbolNode":
      return { kind: "name", name: node.name };
    case "ArrayNode":
      return { kind: "array", items: convert(node.items) };
    case "RangeNode":
      return { kind: "range", items: convert([node.start, node.end].concat(node.step ?? [])) };
    case "RelationalNode":
      return compare(node.conditionals, convert(node.params));
    case "ConditionalNode":
      return callOf(CHOICE, convert([node.condition, node.trueExpr, node.falseExpr]));
    case "AccessorNode": {
      if (node.index.dotNotation) {
        return {
          kind: "field",
          name: String(node.index.dimensions[0].value),
          items: convert([node.object]),
        };
      }
      const [target, ...items] = convert([node.object, ...node.index.dimensions]);
      return { kind: "index", target, items };
    }
    case "FunctionNode":
      if ((node.fn as ForeignNode).type !== "SymbolNode") {
        throw new ModelError(
          (node.fn as ForeignNode).index?.dotNotation
            ? "only a function's name can be called: write sum(x), not np.sum(x), cp.sum(x) or x.sum()."
            : "only a function's name can be called; write * to multiply.",
        );
      }
      return callOf(node.name, convert(node.args));
    case "OperatorNode":
      return fromOperator(node, convert);
    default:
      throw new ModelError(
        `${REFUSED.get(node?.type) ?? "this is not a mathematical expression"}.`,
      );
  }
}

function constant(value: unknown): Syntax {
  if (typeof value === "string") return { kind: "name", name: value, isQuoted: true };
  if (typeof value === "boolean") return { kind: "number", value: Number(value), isTruth: true };
  if (value === null || value === undefined) {
    throw new ModelError(`${value} is not a number.`);
  }
  return { kind: "number", value: Number(value) };
}

function compare(names: unknown[], items: Syntax[]): Syntax {
  return { kind: "compare", items, operators: names.map((name) => COMPARISONS.get(name)!) };
}

function fromOperator(node: ForeignNode, convert: (nodes: ForeignNode[]) => Syntax[]): Syntax {
  const isSum = SUM_OPERATORS.includes(node.op);
  if (isSum && node.args.length === 1) {
    return { kind: "sum", items: convert(node.args), signs: [node.op === "-" ? -1 : 1] };
  }
  if (isSum) {
    const { operands, operators } = unchain(node, SUM_OPERATORS);
    const signs = [1].concat(operators.map((operator) => operator === "-" ? -1 : 1));
    return { kind: "sum", items: convert(operands), signs };
  }
  if (PRODUCT_OPERATORS.includes(node.op)) {
    const { operands, operators } = unchain(node, PRODUCT_OPERATORS);
    return { kind: "product", items: convert(operands), operators: operators as ProductOperator[] };
  }
  if (COMPARISONS.has(node.fn)) {
    return compare([node.fn], convert(node.args));
  }
  const name = CALLED_OPERATORS.get(node.op);
  if (!name) {
    throw new ModelError(
      `the operator ${show(node.op)} is not supported.${OPERATOR_HINTS.get(node.op) ?? ""}`,
    );
  }
  return { kind: "call", name, items: convert(node.args) };
}

/** Walks down a left-leaning chain without recursion: long sums are as deep as they are long. */
function unchain(
  node: ForeignNode,
  family: string[],
): { operands: ForeignNode[]; operators: string[] } {
  const operands: ForeignNode[] = [];
  const operators: string[] = [];
  while (node.type === "OperatorNode" && node.args.length > 1 && family.includes(node.op)) {
    for (let k = node.args.length - 1; k > 0; k--) {
      operands.push(node.args[k]);
      operators.push(node.op);
    }
    node = node.args[0];
  }
  operands.push(node);
  return { operands: operands.reverse(), operators: operators.reverse() };
}
