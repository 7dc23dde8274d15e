/**
 * The entry point of parsing, from the text of one expression to its AST. Most text goes straight
 * through the fast parser of plain_parser.ts. Other text is normalised, has lexcut's own syntax
 * rewritten as calls, and is tried again. What the fast parser still declines is parsed by mathjs,
 * whose tree is converted here, and which also words the syntax errors.
 */
import { ModelError, shorten, show } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { callSyntax, rewriteComprehensions } from "./comprehensions.ts";
import { rewriteConnectives } from "./connectives.ts";
import { withoutQuotesOrComment } from "./lines.ts";
import { parseWithMathjs } from "./mathjs.ts";
import { normalise } from "./normalise.ts";
import { parsePlain } from "./plain_parser.ts";
import { CHOICE, type Comparison, MEMBER, type ProductOperator, type Syntax } from "./syntax.ts";

/**
 * Parses the text of one expression, or throws a `ModelError`. No part of the text is ever run as
 * code.
 */
export function parse(text: string): Syntax {
  checkLimit("characters in one expression", text.length);
  return parsePlain(text) ?? parseRewritten(text);
}

function parseRewritten(text: string): Syntax {
  const rewritten = rewriteConnectives(rewriteComprehensions(normalise(text)));
  if (!rewritten.trim()) throw new ModelError("the expression is empty.");
  const syntax = parsePlain(rewritten);
  if (syntax) return syntax;
  let node: unknown;
  try {
    node = parseWithMathjs(rewritten);
  } catch (error) {
    // A RangeError is an overflow of the stack in mathjs's recursive descent.
    if (error instanceof RangeError) checkLimit("levels of nesting", Infinity);
    const { message, char } = error as Error & { char?: number };
    // mathjs gives an offset into the rewritten text. That is no help if the text is long, or is
    // not what the user wrote, so the surroundings are quoted.
    const needsContext = rewritten.length > 120 || /\$(for|implies|arrow)\(/.test(rewritten);
    const near = char && needsContext
      ? ` near ${show(rewritten.slice(Math.max(0, char - 30), char + 30))}`
      : "";
    throw new ModelError(
      `syntax error${near}: ${shorten(message)}.${syntaxHint(withoutQuotesOrComment(text))}`,
    );
  }
  return fromMathNode(node);
}

const COMPREHENSION_HINT = " Write indexes as in sum(X[i, j] for i in 1:m, j in 1:n if i != j).";

/**
 * A guess at what was meant by text with a syntax error: a sentence that starts with a space, or
 * "".
 */
function syntaxHint(code: string): string {
  if (/&&|\|\|/.test(code)) return " Write and for &&, and or for ||.";
  if (/<?[-=]+>|\bthen\b/.test(code.replaceAll(/(?<![<=])=>/g, ""))) {
    return " Write an implication as A => B, and an equivalence as (A) == (B).";
  }
  if (code.includes("@")) return " Write * for the matrix product.";
  return /\bfor\b/.test(code) ? COMPREHENSION_HINT : "";
}

/**
 * The fields of mathjs nodes that are read here. Each type of node has only some. Nodes may come
 * from the user's own instance of mathjs, so they are known by `type` and not by class.
 */
interface MathjsNode {
  type: string;
  op: string;
  fn: string | MathjsNode;
  name: string;
  value: unknown;
  args: MathjsNode[];
  items: MathjsNode[];
  params: MathjsNode[];
  conditionals: string[];
  content: MathjsNode;
  object: MathjsNode;
  index: { dimensions: MathjsNode[]; dotNotation: boolean };
  start: MathjsNode;
  end: MathjsNode;
  step: MathjsNode | null;
  condition: MathjsNode;
  trueExpr: MathjsNode;
  falseExpr: MathjsNode;
}

/** By mathjs's name for the function. */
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
/** By operator: the function that it becomes a call of. */
const CALLED_OPERATORS = new Map([
  ["^", "pow"],
  [".^", "dotPow"],
  ["'", "transpose"],
  ["%", "mod"],
  ["!", "factorial"],
  ["in", MEMBER],
  ...["mod", "and", "or", "not"].map((word) => [word, word] as const),
]);
/** What to write for operators that mathjs has and lexcut lacks. */
const OPERATOR_HINTS = new Map([
  ["xor", " Write (A) != (B)."],
  ["&", " Write and."],
  ["|", " Write or."],
]);
/** By type of mathjs node: why it is refused. */
const REFUSED = new Map([
  ["AssignmentNode", "an assignment is not an expression"],
  ["FunctionAssignmentNode", "an expression cannot define a function"],
  ["BlockNode", "write one expression, not several statements"],
]);

/** Converts a mathjs tree to an AST, and refuses every construct that is not plain mathematics. */
export function fromMathNode(root: unknown, depth = 0): Syntax {
  checkLimit("levels of nesting", depth);
  let node = root as MathjsNode;
  while (node?.type === "ParenthesisNode") node = node.content;
  const convert = (nodes: MathjsNode[]): Syntax[] =>
    nodes.map((item) => fromMathNode(item, depth + 1));
  switch (node?.type) {
    case "ConstantNode":
      return fromConstant(node.value);
    case "SymbolNode":
      return { kind: "name", name: node.name };
    case "ArrayNode":
      return { kind: "array", items: convert(node.items) };
    case "RangeNode":
      return { kind: "range", items: convert([node.start, node.end].concat(node.step ?? [])) };
    case "RelationalNode":
      return fromComparison(node.conditionals, convert(node.params));
    case "ConditionalNode":
      return callSyntax(CHOICE, convert([node.condition, node.trueExpr, node.falseExpr]));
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
      if ((node.fn as MathjsNode).type !== "SymbolNode") {
        throw new ModelError(
          (node.fn as MathjsNode).index?.dotNotation
            ? "only a function's name can be called: write sum(x), not np.sum(x), cp.sum(x) or x.sum()."
            : "only a function's name can be called; write * to multiply.",
        );
      }
      return callSyntax(node.name, convert(node.args));
    case "OperatorNode":
      return fromOperator(node, convert);
    default:
      throw new ModelError(
        `${REFUSED.get(node?.type) ?? "this is not a mathematical expression"}.`,
      );
  }
}

function fromConstant(value: unknown): Syntax {
  if (typeof value === "string") return { kind: "name", name: value, isQuoted: true };
  if (typeof value === "boolean") return { kind: "number", value: Number(value), isTruth: true };
  if (value === null || value === undefined) {
    throw new ModelError(`${value} is not a number.`);
  }
  return { kind: "number", value: Number(value) };
}

function fromComparison(names: unknown[], items: Syntax[]): Syntax {
  return { kind: "compare", items, operators: names.map((name) => COMPARISONS.get(name)!) };
}

function fromOperator(node: MathjsNode, convert: (nodes: MathjsNode[]) => Syntax[]): Syntax {
  const isSum = SUM_OPERATORS.includes(node.op);
  if (isSum && node.args.length === 1) {
    return { kind: "sum", items: convert(node.args), signs: [node.op === "-" ? -1 : 1] };
  }
  if (isSum) {
    const { operands, operators } = flattenChain(node, SUM_OPERATORS);
    const signs = [1].concat(operators.map((operator) => operator === "-" ? -1 : 1));
    return { kind: "sum", items: convert(operands), signs };
  }
  if (PRODUCT_OPERATORS.includes(node.op)) {
    const { operands, operators } = flattenChain(node, PRODUCT_OPERATORS);
    return { kind: "product", items: convert(operands), operators: operators as ProductOperator[] };
  }
  if (COMPARISONS.has(node.fn)) {
    return fromComparison([node.fn], convert(node.args));
  }
  const name = CALLED_OPERATORS.get(node.op);
  if (!name) {
    throw new ModelError(
      `the operator ${show(node.op)} is not supported.${OPERATOR_HINTS.get(node.op) ?? ""}`,
    );
  }
  return { kind: "call", name, items: convert(node.args) };
}

/**
 * The operands and operators of a left-associative chain such as `a + b - c`, in order. It uses no
 * recursion, since mathjs's tree for a sum is as deep as the sum is long.
 */
function flattenChain(
  node: MathjsNode,
  precedenceLevel: string[],
): { operands: MathjsNode[]; operators: string[] } {
  const operands: MathjsNode[] = [];
  const operators: string[] = [];
  while (
    node.type === "OperatorNode" && node.args.length > 1 && precedenceLevel.includes(node.op)
  ) {
    for (let k = node.args.length - 1; k > 0; k--) {
      operands.push(node.args[k]);
      operators.push(node.op);
    }
    node = node.args[0];
  }
  operands.push(node);
  return { operands: operands.reverse(), operators: operators.reverse() };
}
