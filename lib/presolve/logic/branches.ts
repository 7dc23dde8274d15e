/**
 * A branch that is not taken need not be defined. This writes a term that is undefined for some
 * points as one that is defined for all, and equals it wherever an excuse is 0. An excuse is a
 * guard: a sum of things that are each 0 or 1.
 */
import { tapeOf } from "../../expr/calculus/logic_tape.ts";
import {
  type Affine,
  constant,
  isConstant,
  isLinear,
  scale,
  shift,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { type Interval, UNARY } from "../../expr/graph/functions.ts";
import {
  domainOfArgument,
  type GraphNode,
  isSpectral,
  isUnary,
  poleOf,
  reachable,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { diagonalOf } from "../../expr/graph/spectral.ts";
import { allOf, not } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import { clamp, CONTINUOUS, type Domain, inside, INTEGERS } from "../../problem/domain.ts";
import { slidingVariable } from "../../problem/problem.ts";
import type { Extension, Way } from "../extension/extension.ts";
import { grainOf, hasWholeValues } from "../rows/grain.ts";
import type { Choices } from "./choices.ts";
import { clampedRange } from "./tables.ts";

/** A term of one variable with no more values than this, or than its table has entries, is tabulated. */
const FEW_VALUES = 40;

export class Branches {
  /** By node: whether it, or anything in it, may be undefined within the bounds. */
  private readonly partial: boolean[] = [];
  private readonly copies = new Set<number>();

  /** `imageOf` gives a sum with no logic in it, under the excuse at hand. */
  constructor(
    private readonly extension: Extension,
    private readonly choices: Choices,
    private readonly imageOf: (sum: Affine, way: Way) => Affine,
  ) {}

  isPartial({ ids }: Affine): boolean {
    const { partial, extension: { graph: { nodes } } } = this;
    const holds = (id: number): boolean => id >= FIRST_NODE && partial[id - FIRST_NODE];
    while (partial.length <= ids[ids.length - 1] - FIRST_NODE) {
      const node = nodes[partial.length];
      partial.push(node.args.some((arg, k) => arg.ids.some(holds) || this.mayLeave(node, k)));
    }
    return ids.some(holds);
  }

  /** `A and B` as `A ? B : 0`, where only B may be undefined. B is then tied only in the way that the model needs. */
  asBranch(truths: readonly Affine[]): Affine | undefined {
    const { graph } = this.extension;
    const partial = truths.filter((truth) => this.isPartial(truth));
    if (!partial.length || partial.length === truths.length) return undefined;
    const test = allOf(graph, truths.filter((truth) => !this.isPartial(truth)));
    return graph.apply("branch", [test, allOf(graph, partial)]);
  }

  /** A term of one discrete variable as a table, in which each undefined value needs the excuse. Nothing for other terms. */
  tabulated(id: number, excuse: Affine): Affine | undefined {
    const { choices, extension, extension: { graph } } = this;
    const [j, ...others] = reachable(graph.nodes, [term(id)]);
    if (others[0] < FIRST_NODE) return undefined;
    const entries = others.reduce((most, own) => {
      const { op, params } = graph.node(own);
      return op === "lookup" ? Math.max(most, params[0]) : most;
    }, 0);
    if (!choices.has(j) && extension.countOf(j) > FEW_VALUES + entries) return undefined;
    const tape = tapeOf(graph.nodes, [term(id)], () => 0);
    const choice = choices.of(j);
    const point: number[] = [];
    const barred: Affine[] = [];
    const table = choices.tabulate(choice, (value, state) => {
      point[j] = value;
      const result = tape.evaluate(point);
      if (Number.isFinite(result) && tape.isDefined()) return result;
      barred.push(choice.literals[state]);
      return this.fillerOf(id);
    });
    if (barred.length) extension.require(subtract(total(barred), excuse), -Infinity, 0);
    return table;
  }

  /**
   * The node with a copy for each argument that may leave its domain. A copy cannot leave it, and
   * equals the argument unless it is excused. Nothing if the node needs no copy.
   */
  withCopies(id: number, way: Way, excuse: Affine): Affine | undefined {
    const { extension, extension: { graph } } = this;
    const node = graph.node(id);
    const isTable = node.op === "lookup" || node.op === "piecewise";
    // A table's binaries take their meanings from its arguments, which must therefore have values.
    const needsCopy = node.args.map((arg, k) =>
      this.mayLeave(node, k) || (isTable && this.isPartial(arg))
    );
    if (!needsCopy.includes(true)) return undefined;
    const ranges = node.args.map((_, k) => this.rangeOfCopy(node, k));
    if (ranges.some(([low, high], k) => low === high && low === poleOf(node, k))) {
      extension.require(excuse, 1, Infinity);
      return constant(this.fillerOf(id));
    }
    const args = node.args.map((arg, k) =>
      needsCopy[k] ? this.copyOf(node, k, ranges[k], way, excuse) : arg
    );
    return graph.apply(node.op, args, node.params);
  }

  /** The value of `literal * image`, where the literal is 0 or 1. */
  switched(literal: Affine, image: Affine, way: Way): Affine {
    const { extension, extension: { graph, algebra, domains, ranges } } = this;
    const product = algebra.multiply(literal, image);
    const [low, high] = ranges.ofSum(image);
    const isDiscrete = slidingVariable(graph.nodes, image, domains) === undefined;
    if (isConstant(literal) || (isDiscrete && Number.isFinite(high - low))) return product;
    const value = extension.addVariable(CONTINUOUS, [Math.min(0, low), Math.max(0, high)], product);
    for (const sign of way ? [way] : [1, -1]) {
      extension.requireUnless(not(literal), scale(subtract(image, value), sign));
      extension.requireUnless(literal, scale(value, -sign));
    }
    return value;
  }

  /** A meaning that is `otherwise` wherever it is excused, and so has a value at every feasible point. */
  meaningOf(meaning: Affine, excuse: Affine, otherwise: number): Affine {
    if (isConstant(excuse)) return meaning;
    const { graph } = this.extension;
    const isTaken = graph.apply("atMost", [excuse]);
    return shift(graph.apply("branch", [isTaken, shift(meaning, -otherwise)]), otherwise);
  }

  /** A value for a node where it is undefined. It lies in the node's range, on which the terms around it rely. */
  fillerOf(id: number): number {
    const value = clamp(0, ...this.extension.ranges.ofNode(id));
    return Number.isFinite(value) ? value : 0;
  }

  private mayLeave(node: GraphNode, k: number): boolean {
    const { graph, domains, ranges } = this.extension;
    const arg = node.args[k];
    if (arg.ids.length === 1 && this.copies.has(arg.ids[0])) return false;
    if (isSpectral(node)) return true;
    const [least, most] = domainOfArgument(node, k);
    const pole = poleOf(node, k);
    if (least === -Infinity && Number.isNaN(pole)) return false;
    const [low, high] = ranges.ofSum(arg);
    return low < least || high > most || (low <= pole && pole <= high) ||
      (node.op === "lookup" && !hasWholeValues(graph.nodes, arg, domains));
  }

  private rangeOfCopy(node: GraphNode, k: number): Interval {
    const { graph, domains, ranges } = this.extension;
    const [low, high] = clampedRange(ranges.ofSum(node.args[k]), domainOfArgument(node, k));
    if (isSpectral(node)) return [Math.min(low, 0), Math.max(high, 1)];
    if (node.op === "lookup") return [Math.floor(low), Math.ceil(high)];
    // A discrete argument stays a step away from a pole, which keeps the term bounded.
    const step = poleOf(node, k) === 0 ? grainOf(graph.nodes, node.args[k], domains) || 0 : 0;
    return [low || Math.min(step, high), high || Math.max(-step, low)];
  }

  private copyOf(node: GraphNode, k: number, range: Interval, way: Way, excuse: Affine): Affine {
    const { extension, extension: { graph, domains } } = this;
    const arg = node.args[k];
    const isIndex = node.op === "lookup" &&
      slidingVariable(graph.nodes, arg, domains) === undefined;
    const domain: Domain = isIndex ? INTEGERS : CONTINUOUS;
    const idle = isIndex ? range[0] : idleValue(node, k, range);
    const copy = extension.addVariable(domain, range, this.meaningOf(arg, excuse, idle));
    this.copies.add(copy.ids[0]);
    // Where the model wants a curved argument high, a copy below it shows that it is above its floor.
    const isWantedHigh = !isLinear(arg) && isUnary(node.op) && range[0] >= 0 &&
      way * UNARY[node.op].direction(range, node.params[0]) < 0;
    const excess = subtract(copy, this.imageOf(arg, isWantedHigh ? -1 : 0));
    for (const sign of isWantedHigh ? [1] : [1, -1]) {
      extension.requireUnless(excuse, scale(excess, sign));
    }
    return copy;
  }
}

/** Whether an excuse can ever apply. */
export function mayExcuse(excuse: Affine): boolean {
  return excuse.ids.length > 0 || excuse.constant !== 0;
}

/** A value of an argument at which the node is defined. For a matrix it is the identity's. */
function idleValue(node: GraphNode, k: number, range: Interval): number {
  if (isSpectral(node)) return Number(diagonalOf([...node.args.keys()]).includes(k));
  const value = inside(range);
  return value === poleOf(node, k) ? inside([value, range[1]]) : value;
}
