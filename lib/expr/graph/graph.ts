import { SUM_ERROR } from "../../base/rounding.ts";
import { DEEP, postorder } from "../../base/walk.ts";
import { type Affine, constant, isConstant, isLinear, sameAffine, term } from "./affine.ts";
import {
  type Interval,
  UNARY,
  type UnaryFunction,
  type UnaryName,
  unaryRange,
} from "./functions.ts";
import { FIRST_NODE, SCRATCH } from "./ids.ts";
import { JOINT, type JointName } from "./joint_functions.ts";
import { isLogic } from "./logic_functions.ts";

type Operation = UnaryName | JointName;

/** One function of the table, applied to sums of variables and earlier nodes. Plain data. */
export interface GraphNode {
  readonly op: Operation;
  readonly args: readonly Affine[];
  readonly params: readonly number[];
}

/** Bounds on each variable. */
export interface Box {
  readonly lower: ArrayLike<number>;
  readonly upper: ArrayLike<number>;
  /** The ranges of nodes' linear arguments, where the rows make them narrower than the bounds do. */
  readonly argumentRanges?: ReadonlyMap<Affine, Interval>;
}

/** The least and the greatest value that an argument of a node may take. */
export function domainOfArgument(node: GraphNode, argument: number): Interval {
  const { op, params } = node;
  if (op === "lookup") return [1, params[argument]];
  return op === "piecewise"
    ? [params[0], params[params.length / 2 - 1]]
    : [floorOf(node, argument), Infinity];
}

export function isUnary(op: Operation): op is UnaryName {
  return op in UNARY;
}

/** Whether a function is made of straight pieces, and so of rows. */
export function isPiecewiseLinear(op: Operation | undefined): boolean {
  return op === "abs" || op === "max" || op === "sumLargest";
}

/** Whether a function is convex wherever its arguments lie, so that nothing rests on their bounds. */
export function isConvexEverywhere({ op, params: [p] }: GraphNode): boolean {
  return op === "pow"
    ? p > 0 && p % 2 === 0
    : /^(abs|max|sumLargest|norm|huber|exp|softplus|logsumexp|cosh)$/.test(op);
}

function functionOf({ op }: GraphNode): UnaryFunction | undefined {
  return op === "product" ? UNARY.pow : isUnary(op) ? UNARY[op] : undefined;
}

/** The least value that an argument of a node may take. */
export function floorOf(node: GraphNode, argument: number): number {
  if (node.op === "quadOverLin") return argument ? 0 : -Infinity;
  return functionOf(node)?.floor?.(node.params[argument]) ?? -Infinity;
}

/** The value of an argument at which a node is undefined, or NaN. */
export function poleOf(node: GraphNode, argument: number): number {
  return functionOf(node)?.pole?.(node.params[argument]) ?? NaN;
}

/** Whether a node is defined only for a definite matrix, which no row can say. */
export function isSpectral({ op }: GraphNode): boolean {
  return op === "negativeLogDet" || op === "traceOfInverse";
}

/** Whether a node is undefined for some arguments. */
export function isRestricted(node: GraphNode): boolean {
  return isSpectral(node) ||
    node.args.some((_, k) => floorOf(node, k) > -Infinity || !Number.isNaN(poleOf(node, k)));
}

/** For a node whose arguments are constants. */
export function valueOfNode({ op, args, params }: GraphNode): number {
  return isUnary(op)
    ? UNARY[op].value(args[0].constant, params[0])
    : JOINT[op].value(Float64Array.from(args, (arg) => arg.constant), args.length, params);
}

const NO_PARAMETER: readonly number[] = [0];

/** The flat list of a model's nonlinear subexpressions. Equal ones are stored once. */
export class Graph {
  private readonly byHash = new Map<number, number>();

  constructor(readonly nodes: GraphNode[] = []) {}

  node(id: number): GraphNode {
    return this.nodes[id - FIRST_NODE];
  }

  /** The node that a sum is a plain multiple of, if any. */
  soleNode(sum: Affine): GraphNode | undefined {
    const isSole = sum.constant === 0 && sum.ids.length === 1 && sum.ids[0] >= FIRST_NODE;
    return isSole ? this.node(sum.ids[0]) : undefined;
  }

  apply(op: Operation, args: readonly Affine[], params: readonly number[] = NO_PARAMETER): Affine {
    if (args.every(isConstant)) return constant(valueOfNode({ op, args, params }));
    const key = this.keyOf(op, args, params);
    const known = this.byHash.get(key);
    if (known !== undefined) return term(known);
    this.byHash.set(key, FIRST_NODE + this.nodes.length);
    return term(FIRST_NODE + this.nodes.push({ op, args, params }) - 1);
  }

  /** What `apply` would give, if that is a node that it has made before. */
  find(
    op: Operation,
    args: readonly Affine[],
    params: readonly number[] = NO_PARAMETER,
  ): Affine | undefined {
    const known = this.byHash.get(this.keyOf(op, args, params));
    return known === undefined ? undefined : term(known);
  }

  /** The key that holds a node, or the free one that would. */
  private keyOf(op: Operation, args: readonly Affine[], params: readonly number[]): number {
    for (let key = hashNode(op, args, params);; key = (key + 1) & 0x3fffffff) {
      const id = this.byHash.get(key);
      if (id === undefined) return key;
      const known = this.node(id);
      if (
        known.op === op && known.args.length === args.length &&
        known.params.length === params.length &&
        args.every((arg, k) => sameAffine(arg, known.args[k])) &&
        (params === known.params || params.every((param, k) => param === known.params[k]))
      ) return key;
    }
  }
}

const asDouble = new Float64Array(1);
const asWords = new Int32Array(asDouble.buffer);

function mix(hash: number, value: number): number {
  asDouble[0] = value;
  const mixed = Math.imul(hash ^ asWords[0], 0x9e3779b1) + asWords[1];
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b);
}

function hashNode(op: Operation, args: readonly Affine[], params: readonly number[]): number {
  let hash = op.length;
  // The rows of one table differ only in their parameters. A sample of a long list will do.
  for (let k = 0; k < params.length; k += 1 + (params.length >> 5)) hash = mix(hash, params[k]);
  for (let i = 0; i < args.length; i++) {
    const { ids, coefficients } = args[i];
    hash = mix(hash, args[i].constant);
    for (let k = 0; k < ids.length; k++) hash = mix(hash + ids[k], coefficients[k]);
  }
  return hash >>> 2;
}

/** The ids of all variables and nodes that the sums depend on, ascending. */
export function reachable(nodes: readonly GraphNode[], sums: readonly Affine[]): Int32Array {
  const seen: number[] = [];
  const pending = sums.slice();
  for (let sum; (sum = pending.pop());) {
    const { ids } = sum;
    for (let k = 0; k < ids.length; k++) {
      const id = ids[k];
      if (SCRATCH.get(id) !== 0) continue;
      SCRATCH.set(id, seen.push(id));
      if (id < FIRST_NODE) continue;
      const { args } = nodes[id - FIRST_NODE];
      for (let i = 0; i < args.length; i++) pending.push(args[i]);
    }
  }
  SCRATCH.clear(seen);
  return new Int32Array(seen).sort();
}

/** The nodes below a node that are still open, each after its arguments. The walk ends at the others. */
export function openBelow(
  nodes: readonly GraphNode[],
  id: number,
  isOpen: (id: number) => boolean,
): number[] {
  const childrenOf = (parent: number): number[] =>
    nodes[parent - FIRST_NODE].args.flatMap(({ ids }) =>
      ids.filter((child) => child >= FIRST_NODE && isOpen(child))
    );
  return postorder(childrenOf(id), childrenOf);
}

/** A function of nodes that works out each only once. It may call itself on a chain of any length. */
export function memoised<T>(
  nodes: readonly GraphNode[],
  compute: (node: GraphNode) => T,
): (id: number) => T {
  const known = new Map<number, T>();
  let depth = 0;
  return function ofNode(id: number): T {
    if (known.has(id)) return known.get(id)!;
    if (++depth === DEEP) openBelow(nodes, id, (own) => !known.has(own)).forEach(ofNode);
    const value = compute(nodes[id - FIRST_NODE]);
    depth--;
    known.set(id, value);
    return value;
  };
}

export function holdsLogic(nodes: readonly GraphNode[], sums: readonly Affine[]): boolean {
  return nodes.some(({ op }) => isLogic(op)) &&
    reachable(nodes, sums).some((id) => isLogic(nodes[id - FIRST_NODE]?.op));
}

/** Whether a sum holds a function that is undefined for some arguments, as a table is past its ends. */
export function mayBeUndefined(nodes: readonly GraphNode[], sum: Affine): boolean {
  return !isLinear(sum) && reachable(nodes, [sum]).some((id) => {
    const node = nodes[id - FIRST_NODE];
    return node && (isRestricted(node) || node.op === "lookup" || node.op === "piecewise");
  });
}

export function variablesOf(nodes: readonly GraphNode[], sum: Affine): Int32Array {
  const ids = reachable(nodes, [sum]);
  return ids.subarray(0, ids.findLastIndex((id) => id < FIRST_NODE) + 1);
}

/** Interval bounds on sums and nodes over one box. */
export class Ranges {
  readonly ofNode: (id: number) => Interval;

  constructor(nodes: readonly GraphNode[], readonly box: Box) {
    this.ofNode = memoised(nodes, ({ op, args, params }) => {
      const over = args.map((arg) => this.ofSum(arg));
      return isUnary(op)
        ? unaryRange(UNARY[op], over[0], params[0])
        : JOINT[op].range(over, params);
    });
  }

  ofSum(sum: Affine): Interval {
    const narrowed = this.box.argumentRanges?.get(sum);
    if (narrowed) return narrowed;
    let low = sum.constant;
    let lowSize = Math.abs(low);
    let highSize = lowSize;
    let high = low;
    for (let k = 0; k < sum.ids.length; k++) {
      const id = sum.ids[k];
      const coefficient = sum.coefficients[k];
      const range = id < FIRST_NODE ? undefined : this.ofNode(id);
      const a = coefficient * (range ? range[0] : this.box.lower[id]);
      const b = coefficient * (range ? range[1] : this.box.upper[id]);
      low += coefficient > 0 ? a : b;
      high += coefficient > 0 ? b : a;
      lowSize += Math.abs(coefficient > 0 ? a : b);
      highSize += Math.abs(coefficient > 0 ? b : a);
    }
    // An end such as 0.3 - 0.1 - 0.2 is the edge of many a domain, and must not pass it.
    if (Math.abs(low) < SUM_ERROR * lowSize) low = 0;
    if (Math.abs(high) < SUM_ERROR * highSize) high = 0;
    return [Number.isNaN(low) ? -Infinity : low, Number.isNaN(high) ? Infinity : high];
  }
}
