/** Reads instances with mathjs alone, so that checks and SCIP's input owe nothing to lexcut. */
import * as math from "npm:mathjs@15.3.0";

export type Node = math.MathNode & {
  op?: string;
  name?: string;
  value?: number;
  args: Node[];
  content: Node;
};

export function parseTree(text: string): Node {
  return math.parse(text) as Node;
}

/** The signed terms of a sum. Long sums are too deep for recursion. */
export function termsOf(root: Node): [sign: number, term: Node][] {
  const terms: [number, Node][] = [];
  const pending: [number, Node][] = [[1, root]];
  for (let next; (next = pending.pop());) {
    const [sign, node] = next;
    if (node.type === "ParenthesisNode") pending.push([sign, node.content]);
    else if (node.op === "+" || node.op === "-") {
      pending.push([node.op === "-" ? -sign : sign, node.args.at(-1)!]);
      if (node.args.length === 2) pending.push([sign, node.args[0]]);
    } else terms.push(next);
  }
  return terms;
}

/** A constraint as `Σ terms  op  0`. */
export function comparisonOf(text: string): { op: string; terms: [number, Node][] } {
  const { op, args } = parseTree(text);
  if (!op || !["<=", ">=", "=="].includes(op)) {
    throw new Error(`The benchmark cannot check ${text.slice(0, 60)}`);
  }
  return {
    op,
    terms: termsOf(args[0]).concat(termsOf(args[1]).map(([sign, term]) => [-sign, term])),
  };
}
