import { checkLimit } from "../../base/limits.ts";
import type { Affine } from "../graph/affine.ts";
import { UNARY } from "../graph/functions.ts";
import { type GraphNode, isUnary, variablesOf } from "../graph/graph.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import { JOINT } from "../graph/joint_functions.ts";
import { isLogic, LOGIC } from "../graph/logic_functions.ts";
import { matrixText } from "../graph/spectral.ts";
import { sumText, type TextTerm } from "../syntax/syntax.ts";

/** Writes a graph's sums, and their derivatives by the table's rules, as mathjs text. */
export class SymbolicWriter {
  private readonly texts = new Map<number, string>();
  private readonly gradients = new Map<number, Map<number, string>>();
  private depth = 0;

  constructor(private readonly nodes: readonly GraphNode[], private readonly labels: string[]) {}

  /** The partial derivatives that are not zero, by variable. */
  gradient(sum: Affine): Map<number, string> {
    const parts = new Map(Array.from(variablesOf(this.nodes, sum), (id) => [id, [] as TextTerm[]]));
    sum.ids.forEach((id, k) => {
      const partials = id < FIRST_NODE ? [[id, "1"] as const] : this.nodeGradient(id);
      for (const [variable, text] of partials) {
        parts.get(variable)!.push([sum.coefficients[k], text]);
      }
    });
    return new Map(Array.from(parts, ([variable, terms]) => [variable, joinTerms(terms)]));
  }

  private nodeGradient(id: number): Map<number, string> {
    let gradient = this.gradients.get(id);
    if (gradient) return gradient;
    this.gradients.set(id, gradient = new Map());
    const { op, args, params } = this.nodes[id - FIRST_NODE];
    const u = args.map((arg) => this.operand(arg));
    const parts = new Map<number, string[]>();
    args.forEach((arg, k) => {
      const slope = isUnary(op)
        ? UNARY[op].derivative(u[0], params[0])
        : JOINT[op].derivative!(u, params, k, this.nodeText(id));
      for (const [variable, inner] of this.gradient(arg)) {
        const text = inner === "1" ? slope : `${slope} * ${wrap(inner)}`;
        parts.set(variable, [...parts.get(variable) ?? [], text]);
      }
    });
    for (const [variable, texts] of parts) {
      gradient.set(variable, texts.length > 1 ? `(${texts.join(" + ")})` : texts[0]);
    }
    return gradient;
  }

  private operand(sum: Affine): string {
    const terms = sum.ids.map((id, k): TextTerm => [
      sum.coefficients[k],
      id < FIRST_NODE ? this.labels[id] : this.nodeText(id),
    ]);
    if (sum.constant !== 0 || !terms.length) terms.push([sum.constant, "1"]);
    return wrap(joinTerms(terms));
  }

  private nodeText(id: number): string {
    let text = this.texts.get(id);
    if (text === undefined) {
      const node = this.nodes[id - FIRST_NODE];
      // Text that nests deeper could not be parsed.
      checkLimit("levels of nesting", ++this.depth);
      this.texts.set(id, text = writeNode(node, node.args.map((arg) => this.operand(arg))));
      this.depth--;
    }
    return text;
  }
}

function joinTerms(terms: TextTerm[]): string {
  const text = sumText(
    terms.map(([weight, factor]) => [weight, factor === "1" ? "" : factor]),
    " * ",
  );
  checkLimit("characters in one expression", text.length);
  return text;
}

function wrap(text: string): string {
  return /[ -]/.test(text) ? `(${text})` : text;
}

function writeNode({ op, params }: GraphNode, u: string[]): string {
  if (isLogic(op)) return LOGIC[op].text(u, params);
  switch (op) {
    case "pow":
    case "product":
      return `(${
        u.map((base, k) => params[k] === 1 ? base : `${base} ^ (${params[k]})`).join(" * ")
      })`;
    case "exp":
      return params[0] === Math.E ? `exp(${u[0]})` : `(${params[0]} ^ ${u[0]})`;
    case "softplus":
      return `log(1 + exp(${u[0]}))`;
    case "huber":
      return `(abs(${u[0]}) <= ${params[0]} ? ${u[0]} ^ 2 : ${2 * params[0]} * abs(${u[0]}) - ${
        params[0] ** 2
      })`;
    case "sumLargest":
      return `sum(sort([${u.join(", ")}], "desc")[1:${params[0]}])`;
    case "negativeLogDet":
      return `(-log(det(${matrixText(u)})))`;
    case "traceOfInverse":
      return `trace(inv(${matrixText(u)}))`;
    case "xlogx":
      return `(${u[0]} * log(${u[0]}))`;
    case "logsumexp":
      return `log(${u.map((exponent) => `exp(${exponent})`).join(" + ")})`;
    case "norm":
      return params[0] === 2
        ? `hypot(${u.join(", ")})`
        : `((${u.map((item) => `abs(${item}) ^ ${params[0]}`).join(" + ")}) ^ ${1 / params[0]})`;
    default:
      return `${op}(${u.join(", ")})`;
  }
}
