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

type Scope = Map<string, unknown>;

/** mathjs applies these to numbers only, and lexcut to each element. */
const ELEMENTWISE = ["exp", "log", "log1p", "sqrt", "square"] as const;

export function scopeOf(values: Record<string, unknown>): Scope {
  const each = (apply: (u: number) => number) => (u: number | math.Matrix) =>
    typeof u === "number" ? apply(u) : math.map(u, (item) => apply(item));
  const pairwise = (whole: typeof math.max, pick: typeof Math.max) => (...args: math.Matrix[]) =>
    args.length === 1 ? whole(args[0]) : args.reduce((a, b) => {
      const apart = math.subtract(a, b);
      return math.add(b, each((u) => pick(u, 0))(apart) as math.Matrix);
    });
  return new Map<string, unknown>([
    ...ELEMENTWISE.map((name) => [name, each(math[name] as (u: number) => number)] as const),
    ["max", pairwise(math.max, Math.max)],
    ["min", pairwise(math.min, Math.min)],
    ...Object.entries(values),
  ]);
}

function evaluateNode(node: Node, scope: Scope): math.MathType {
  return termsOf(node).reduce<math.MathType>(
    (sum, [sign, term]) => (sign > 0 ? math.add : math.subtract)(sum, term.evaluate(scope)),
    0,
  );
}

/** `text for i in a:b, j in c:d` as the text and a scope for each choice of indexes. */
function expand(whole: string, scope: Scope): [text: string, scopes: Scope[]] {
  const [text, ranges] = whole.split(/ for (?=\w+ in )/);
  let scopes = [scope];
  for (const range of ranges?.split(/, (?=\w+ in )/) ?? []) {
    const [index, ends] = range.split(" in ");
    const [first, last] = ends.split(":").map(parseTree);
    scopes = scopes.flatMap((outer) => {
      const from: number = first.evaluate(outer);
      const length = last.evaluate(outer) - from + 1;
      return Array.from({ length }, (_, k) => new Map(outer).set(index, from + k));
    });
  }
  return [text, scopes];
}

/** Indexes may stand only in a sum that is the whole text. */
export function evaluateText(text: string, scope: Scope): math.MathType {
  const indexed = /^sum\((.* for \w+ in .*)\)$/.exec(text);
  if (!indexed) return evaluateNode(parseTree(text), scope);
  const [term, scopes] = expand(indexed[1], scope);
  const root = parseTree(term);
  return scopes.reduce((sum, own) => sum + Number(evaluateNode(root, own)), 0);
}

/** A relative excess is over 1 plus the sizes of the two sides. */
export type Scale = "absolute" | "relative";

/** The most by which any element of a constraint is broken. */
export function excessOf(constraint: string, scope: Scope, scale: Scale): number {
  const [text, scopes] = expand(constraint, scope);
  const root = parseTree(text);
  return scopes.reduce((most, own) => Math.max(most, excessAt(root, own, scale)), -Infinity);
}

/** For a comparison, a chain of them, or an `or` of single comparisons. */
function excessAt(node: Node, scope: Scope, scale: Scale): number {
  const root = node as Node & { fn: string; params?: Node[]; conditionals?: string[] };
  if (root.fn === "or") return Math.min(...root.args.map((arg) => excessAt(arg, scope, scale)));
  const sides = (root.params ?? root.args).map((side) => evaluateNode(side, scope) as number);
  return (root.conditionals ?? [root.fn]).reduce((most, name, k) => {
    const size = scale === "absolute"
      ? 1
      : math.add(1, math.add(math.abs(sides[k]), math.abs(sides[k + 1])));
    const apart = math.dotDivide(math.subtract(sides[k], sides[k + 1]), size) as number;
    const broken =
      { smallerEq: apart, largerEq: math.unaryMinus(apart), equal: math.abs(apart) }[name];
    if (broken === undefined) throw new Error(`The benchmark cannot check ${node}`);
    return Math.max(most, math.max(broken));
  }, -Infinity);
}
