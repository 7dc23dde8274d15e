/**
 * The expression graph: a flat list of a model's nonlinear subexpressions. Each node applies one
 * function of the registry to affine sums of variables and earlier nodes, so the list is in
 * topological order. Equal nodes are stored once (hash consing).
 *
 * This file builds the graph, reads a node's domain from the registry, walks the graph, and bounds
 * its nodes over a box by interval arithmetic.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import { MAX_RECURSION_DEPTH, postorder } from "../../base/walk.ts";
import { unaryRange } from "../functions/entry.ts";
import type { Interval } from "../functions/intervals.ts";
import {
  FUNCTIONS,
  isLogic,
  isUnary,
  JOINT,
  LOGIC,
  type Operation,
  UNARY,
} from "../functions/registry.ts";
import { type Affine, constant, isConstant, sameAffine, sameNumbers, term } from "./affine.ts";
import { FIRST_NODE, SCRATCH } from "./ids.ts";

/** One function of the registry, applied to sums of variables and earlier nodes. Plain data. */
export interface GraphNode {
  readonly op: Operation;
  readonly args: readonly Affine[];
  /** Fixed numbers, such as exponents. The function's entry says what they mean. */
  readonly params: readonly number[];
}

/** Bounds on each variable. */
export interface Box {
  readonly lower: ArrayLike<number>;
  readonly upper: ArrayLike<number>;
  /** Ranges of nodes' linear arguments, by object identity, where rows imply more than the bounds do. */
  readonly argumentRanges?: ReadonlyMap<Affine, Interval>;
}

/** The lower end of an argument's domain, or -Infinity. Tables are left to `domainOfArgument`. */
export function domainStartOf({ op, params }: GraphNode, argument: number): number {
  return FUNCTIONS[op].floor?.(params[argument], argument) ?? -Infinity;
}

/** The value of an argument at which a node is infinite, or NaN if there is none. */
export function poleOf({ op, params }: GraphNode, argument: number): number {
  return FUNCTIONS[op].pole?.(params[argument]) ?? NaN;
}

/** The interval outside which an argument makes a node undefined. */
export function domainOfArgument(node: GraphNode, argument: number): Interval {
  const ofTable = isLogic(node.op) && LOGIC[node.op].tableDomain?.(node.params, argument);
  return ofTable || [domainStartOf(node, argument), Infinity];
}

/** Whether a node's function is convex for all arguments, so that no proof rests on their bounds. */
export function isConvexEverywhere({ op, params }: GraphNode): boolean {
  return FUNCTIONS[op].isConvexEverywhere?.(params) ?? false;
}

/** Whether a node is defined only for a positive definite matrix, which no linear row can state. */
export function isSpectral({ op }: GraphNode): boolean {
  return FUNCTIONS[op].needsDefiniteMatrix === true;
}

/** Whether a node may be undefined at points that only its value can tell. */
export function hasUnknownDomain({ op, params }: GraphNode): boolean {
  return FUNCTIONS[op].hasUnknownDomain?.(params) ?? false;
}

/** Whether a node other than a table is undefined for some arguments. */
export function hasRestrictedDomain(node: GraphNode): boolean {
  return isSpectral(node) || hasUnknownDomain(node) ||
    node.args.some((_, k) => domainStartOf(node, k) > -Infinity || !Number.isNaN(poleOf(node, k)));
}

/** The value of a node whose arguments are all constants. */
export function valueOfNode({ op, args, params }: GraphNode): number {
  return isUnary(op)
    ? UNARY[op].value(args[0].constant, params[0])
    : JOINT[op].value(Float64Array.from(args, (arg) => arg.constant), args.length, params);
}

/** The parameters of a function that has none. */
export const NO_PARAMETER: readonly number[] = [0];

/** Appends nodes to a list. It shares equal nodes among those that it has made itself. */
export class Graph {
  /** Node ids by hash. A collision takes the next free key, as in linear probing. */
  private readonly byHash = new Map<number, number>();

  constructor(readonly nodes: GraphNode[] = []) {}

  /** The node with this id. For the id of a variable the result is undefined. */
  node(id: number): GraphNode {
    return this.nodes[id - FIRST_NODE];
  }

  /** The node that a sum is a multiple of, if it has no other term and no constant. */
  soleNode(sum: Affine): GraphNode | undefined {
    const isSole = sum.constant === 0 && sum.ids.length === 1 && sum.ids[0] >= FIRST_NODE;
    return isSole ? this.node(sum.ids[0]) : undefined;
  }

  /** A function of some arguments, as a sum: a constant if they all are, or else a single node. */
  apply(op: Operation, args: readonly Affine[], params: readonly number[] = NO_PARAMETER): Affine {
    if (args.every(isConstant)) return constant(valueOfNode({ op, args, params }));
    const key = this.keyOf(op, args, params);
    let id = this.byHash.get(key);
    if (id === undefined) {
      id = FIRST_NODE + this.nodes.length;
      this.byHash.set(key, id);
      this.nodes.push({ op, args, params });
    }
    return term(id);
  }

  /** What `apply` would give, if that is a node that it has made before. */
  find(
    op: Operation,
    args: readonly Affine[],
    params: readonly number[] = NO_PARAMETER,
  ): Affine | undefined {
    const id = this.byHash.get(this.keyOf(op, args, params));
    return id === undefined ? undefined : term(id);
  }

  /** The key of `byHash` that holds this node, or the free key that would. Keys have 30 bits. */
  private keyOf(op: Operation, args: readonly Affine[], params: readonly number[]): number {
    for (let key = hashNode(op, args, params);; key = (key + 1) & 0x3fffffff) {
      const id = this.byHash.get(key);
      if (id === undefined) return key;
      const known = this.node(id);
      const isSame = known.op === op && known.args.length === args.length &&
        args.every((arg, k) => sameAffine(arg, known.args[k])) && sameNumbers(params, known.params);
      if (isSame) return key;
    }
  }
}

const asDouble = new Float64Array(1);
const asWords = new Int32Array(asDouble.buffer);

/** Mixes the 64 bits of a number into a 32-bit hash. */
function mix(hash: number, value: number): number {
  asDouble[0] = value;
  const mixed = Math.imul(hash ^ asWords[0], 0x9e3779b1) + asWords[1];
  return Math.imul(mixed ^ (mixed >>> 15), 0x85ebca6b);
}

/** A hash of 30 bits, which the engine stores as a small integer. */
function hashNode(op: Operation, args: readonly Affine[], params: readonly number[]): number {
  let hash = op.length;
  // Lookups in the rows of one table differ only in their parameters. A sample of those will do.
  const stride = 1 + (params.length >> 5);
  for (let k = 0; k < params.length; k += stride) hash = mix(hash, params[k]);
  for (const { constant, ids, coefficients } of args) {
    hash = mix(hash, constant);
    for (let k = 0; k < ids.length; k++) hash = mix(hash + ids[k], coefficients[k]);
  }
  return hash >>> 2;
}

/** The ids of all that the sums depend on, ascending: variables, then nodes in topological order. */
export function reachable(nodes: readonly GraphNode[], sums: readonly Affine[]): Int32Array {
  const seen: number[] = [];
  const pending = sums.slice();
  while (pending.length > 0) {
    for (const id of pending.pop()!.ids) {
      if (SCRATCH.get(id) !== 0) continue;
      SCRATCH.set(id, 1);
      seen.push(id);
      if (id < FIRST_NODE) continue;
      for (const arg of nodes[id - FIRST_NODE].args) pending.push(arg);
    }
  }
  SCRATCH.clear(seen);
  return new Int32Array(seen).sort();
}

/** The nodes that the sums depend on, in topological order. */
export function nodesBelow(nodes: readonly GraphNode[], sums: readonly Affine[]): GraphNode[] {
  const ids = reachable(nodes, sums).filter((id) => id >= FIRST_NODE);
  return Array.from(ids, (id) => nodes[id - FIRST_NODE]);
}

/** The variables that a sum depends on, directly or through nodes, ascending. */
export function variablesOf(nodes: readonly GraphNode[], sum: Affine): Int32Array {
  return reachable(nodes, [sum]).filter((id) => id < FIRST_NODE);
}

/**
 * The descendants of a node that a pass has yet to process, in postorder. The walk does not go
 * below a node that is not pending, and uses no recursion.
 */
export function pendingDescendants(
  nodes: readonly GraphNode[],
  id: number,
  isPending: (id: number) => boolean,
): number[] {
  const childrenOf = (parent: number): number[] =>
    nodes[parent - FIRST_NODE].args.flatMap(({ ids }) =>
      ids.filter((child) => child >= FIRST_NODE && isPending(child))
    );
  return postorder(childrenOf(id), childrenOf);
}

/**
 * Caches `compute` by node id. `compute` may call the returned function for a node's arguments,
 * however deep the graph is: past `MAX_RECURSION_DEPTH` levels, the rest is computed from the bottom up.
 */
export function memoised<T>(
  nodes: readonly GraphNode[],
  compute: (node: GraphNode) => T,
): (id: number) => T {
  const cache = new Map<number, T>();
  let depth = 0;
  return function ofNode(id: number): T {
    if (cache.has(id)) return cache.get(id)!;
    depth++;
    if (depth === MAX_RECURSION_DEPTH) {
      pendingDescendants(nodes, id, (child) => !cache.has(child)).forEach(ofNode);
    }
    const value = compute(nodes[id - FIRST_NODE]);
    depth--;
    cache.set(id, value);
    return value;
  };
}

/** Whether any of the sums depends on a function that presolve must rewrite with binaries. */
export function containsLogic(nodes: readonly GraphNode[], sums: readonly Affine[]): boolean {
  return nodes.some(({ op }) => isLogic(op)) &&
    nodesBelow(nodes, sums).some(({ op }) => isLogic(op));
}

/** Whether a sum depends on a function or a table that is undefined for some arguments. */
export function mayBeUndefined(nodes: readonly GraphNode[], sum: Affine): boolean {
  return nodesBelow(nodes, [sum]).some((node) =>
    hasRestrictedDomain(node) || (isLogic(node.op) && LOGIC[node.op].tableDomain !== undefined)
  );
}

/** Interval bounds on sums and nodes over one box. They are cached, so the box must not widen. */
export class Ranges {
  /** The range of the node with this id. */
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
    let high = sum.constant;
    // The total magnitudes of the terms in each end, which scale its rounding error.
    let lowSize = Math.abs(low);
    let highSize = lowSize;
    for (let k = 0; k < sum.ids.length; k++) {
      const id = sum.ids[k];
      const coefficient = sum.coefficients[k];
      const range = id < FIRST_NODE ? undefined : this.ofNode(id);
      const atLower = coefficient * (range ? range[0] : this.box.lower[id]);
      const atUpper = coefficient * (range ? range[1] : this.box.upper[id]);
      const min = coefficient > 0 ? atLower : atUpper;
      const max = coefficient > 0 ? atUpper : atLower;
      low += min;
      high += max;
      lowSize += Math.abs(min);
      highSize += Math.abs(max);
    }
    // Many domains end at 0, so an end such as 0.3 - 0.1 - 0.2 must not pass 0 by rounding.
    if (Math.abs(low) < SUM_ERROR * lowSize) low = 0;
    if (Math.abs(high) < SUM_ERROR * highSize) high = 0;
    return [Number.isNaN(low) ? -Infinity : low, Number.isNaN(high) ? Infinity : high];
  }
}
