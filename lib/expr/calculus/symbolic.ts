/**
 * Symbolic differentiation: writes the gradient of a sum of the expression graph as mathjs text, by
 * the chain rule. The text of each function and of its derivatives comes from its registry entry.
 */
import { checkLimit } from "../../base/limits.ts";
import { FUNCTIONS, isUnary, JOINT, UNARY } from "../functions/registry.ts";
import type { Affine } from "../graph/affine.ts";
import { type GraphNode, variablesOf } from "../graph/graph.ts";
import { FIRST_NODE } from "../graph/ids.ts";
import { sumText, type TextTerm } from "../syntax/syntax.ts";

/** The text of each partial derivative, by variable. */
type Gradient = Map<number, string>;

/** Writes gradients over one graph, and caches the text and the gradient of each node. */
export class SymbolicWriter {
  private readonly texts = new Map<number, string>();
  private readonly gradients = new Map<number, Gradient>();
  private depth = 0;

  /** `labels` has the text of each variable. */
  constructor(private readonly nodes: readonly GraphNode[], private readonly labels: string[]) {}

  /** The partial derivatives in the variables that the sum depends on, in ascending order. */
  gradient(sum: Affine): Gradient {
    const termsOf = new Map<number, TextTerm[]>();
    for (const variable of variablesOf(this.nodes, sum)) termsOf.set(variable, []);
    sum.ids.forEach((id, k) => {
      const partials = id < FIRST_NODE ? [[id, "1"] as const] : this.nodeGradient(id);
      for (const [variable, text] of partials) {
        termsOf.get(variable)!.push([sum.coefficients[k], text]);
      }
    });
    return new Map(Array.from(termsOf, ([variable, terms]) => [variable, joinTerms(terms)]));
  }

  private nodeGradient(id: number): Gradient {
    const known = this.gradients.get(id);
    if (known) return known;
    const { op, args, params } = this.nodes[id - FIRST_NODE];
    const u = args.map((arg) => this.operand(arg));
    const termsOf = new Map<number, string[]>();
    args.forEach((arg, k) => {
      const outer = isUnary(op)
        ? UNARY[op].derivativeText(u[0], params[0])
        : JOINT[op].derivativeText!(u, params, k, this.nodeText(id));
      for (const [variable, inner] of this.gradient(arg)) {
        const text = inner === "1" ? outer : `${outer} * ${parenthesised(inner)}`;
        termsOf.set(variable, [...termsOf.get(variable) ?? [], text]);
      }
    });
    const gradient: Gradient = new Map();
    for (const [variable, terms] of termsOf) {
      gradient.set(variable, terms.length > 1 ? `(${terms.join(" + ")})` : terms[0]);
    }
    this.gradients.set(id, gradient);
    return gradient;
  }

  /** A sum as text that can stand beside any operator. */
  private operand(sum: Affine): string {
    const terms = sum.ids.map((id, k): TextTerm => [
      sum.coefficients[k],
      id < FIRST_NODE ? this.labels[id] : this.nodeText(id),
    ]);
    if (sum.constant !== 0 || !terms.length) terms.push([sum.constant, "1"]);
    return parenthesised(joinTerms(terms));
  }

  private nodeText(id: number): string {
    const known = this.texts.get(id);
    if (known !== undefined) return known;
    const { op, args, params } = this.nodes[id - FIRST_NODE];
    this.depth++;
    // Text that nests deeper could not be parsed.
    checkLimit("levels of nesting", this.depth);
    const u = args.map((arg) => this.operand(arg));
    this.depth--;
    const text = FUNCTIONS[op].text?.(u, params) ?? `${op}(${u.join(", ")})`;
    this.texts.set(id, text);
    return text;
  }
}

/** The sum of coefficients times factors. A factor "1" is left out. */
function joinTerms(terms: TextTerm[]): string {
  const text = sumText(
    terms.map(([coefficient, factor]) => [coefficient, factor === "1" ? "" : factor]),
    " * ",
  );
  checkLimit("characters in one expression", text.length);
  return text;
}

/** Adds parentheses unless the text is a single token. Binary operators always have spaces. */
function parenthesised(text: string): string {
  return /[ -]/.test(text) ? `(${text})` : text;
}
