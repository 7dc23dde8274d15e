/**
 * Encodes partial terms, which are undefined at some points, as `log(x)` and `table[k]` are. In a
 * branch of `?:` that is not taken, such a term need not be defined, and must not restrict its
 * variables. So it is rewritten as a term that is defined everywhere, and that equals the partial
 * term wherever the domain guard is 0.
 *
 * The domain guard is a sum of literals, one for each enclosing branch, that is 0 where all those
 * branches are taken. Where it is 1 or more, the new term may have any value in its range.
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
import type { Interval } from "../../expr/functions/intervals.ts";
import { calleeOf, handleOf, totalParts } from "../../expr/functions/javascript.ts";
import { definiteWeight } from "../../expr/functions/spectral.ts";
import { isUnary, UNARY } from "../../expr/functions/registry.ts";
import {
  domainOfArgument,
  type GraphNode,
  hasUnknownDomain,
  isSpectral,
  poleOf,
  reachable,
} from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { allOf, not } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import { clamp, CONTINUOUS, INTEGERS, interiorPoint } from "../../problem/domain.ts";
import { continuousVariableIn } from "../../problem/problem.ts";
import { type Direction, signsOf } from "../extension/direction.ts";
import type { LogicDraft } from "../extension/logic_draft.ts";
import { grainOf, hasIntegerValues } from "../rows/grain.ts";
import { clampedRange } from "./tables.ts";
import { tabulate, type ValueEncodings } from "./value_encoding.ts";

/** Finds the partial terms of one draft, and writes their replacements. */
export class PartialTerms {
  /**
   * By node, counted from 0 and filled on demand: whether it, or anything in it, may be undefined
   * within the bounds.
   */
  private readonly isNodePartial: boolean[] = [];
  /**
   * The auxiliary variables that are copies of arguments. Their bounds keep them inside a domain.
   */
  private readonly copies = new Set<number>();

  /** `encode` returns a sum with its logic encoded, under the current domain guard. */
  constructor(
    private readonly draft: LogicDraft,
    private readonly encodings: ValueEncodings,
    private readonly encode: (sum: Affine, direction: Direction) => Affine,
  ) {}

  /** Whether a sum may be undefined within the bounds. */
  isPartial({ ids }: Affine): boolean {
    const { isNodePartial } = this;
    const isPartialId = (id: number): boolean => id >= FIRST_NODE && isNodePartial[id - FIRST_NODE];
    while (isNodePartial.length <= ids[ids.length - 1] - FIRST_NODE) {
      const node = this.draft.graph.nodes[isNodePartial.length];
      isNodePartial.push(
        node.args.some((arg, k) => arg.ids.some(isPartialId) || this.mayLeaveDomain(node, k)),
      );
    }
    return ids.some(isPartialId);
  }

  /**
   * `A and B` as `A ? B : 0`, where B holds the conjuncts that are partial and A the others. B then
   * needs linking in only one direction. Nothing if either part is empty.
   */
  conjunctionAsBranch(conjuncts: readonly Affine[]): Affine | undefined {
    const { graph } = this.draft;
    const partial = conjuncts.filter((truth) => this.isPartial(truth));
    if (!partial.length || partial.length === conjuncts.length) return undefined;
    const test = allOf(graph, conjuncts.filter((truth) => !this.isPartial(truth)));
    return graph.apply("branch", [test, allOf(graph, partial)]);
  }

  /**
   * A node in one variable with few values, as a linear sum of that variable's value literals. A
   * row forbids the values at which the node is undefined, wherever the guard is 0. Nothing for
   * other nodes.
   */
  asTable(id: number, domainGuard: Affine): Affine | undefined {
    const { draft, encodings } = this;
    const { graph } = draft;
    const [j, ...others] = reachable(graph.nodes, [term(id)]);
    if (others[0] < FIRST_NODE) return undefined;
    // A lookup would need a binary for each of its entries in any case.
    let tableLength = 0;
    for (const { op, params } of others.map((other) => graph.node(other))) {
      if (op === "lookup") tableLength = Math.max(tableLength, params[0]);
    }
    const allowance = draft.settings.valueBinariesPerTerm + tableLength;
    if (!encodings.isAvailable(j) && draft.valueCount(j) > allowance) return undefined;
    const tape = tapeOf(graph.nodes, [term(id)], () => 0);
    const encoding = encodings.of(j);
    const point: number[] = [];
    const forbidden: Affine[] = [];
    const table = tabulate(encoding, (value, index) => {
      point[j] = value;
      const result = tape.evaluate(point);
      if (Number.isFinite(result) && tape.isDefined()) return result;
      forbidden.push(encoding.literals[index]);
      return this.defaultValue(id);
    });
    if (forbidden.length) draft.require(subtract(total(forbidden), domainGuard), -Infinity, 0);
    return table;
  }

  /**
   * A call of a user's function of discrete arguments, as one that forbids no value. A row forbids
   * them wherever the guard is 0. Nothing for other nodes.
   */
  asTotalCall(id: number, domainGuard: Affine): Affine | undefined {
    const { draft } = this;
    const node = draft.graph.node(id);
    if (!hasUnknownDomain(node) || calleeOf(node.params).curvature) return undefined;
    const args = node.args.map((arg) => this.encode(arg, 0));
    const [value, flag] = totalParts(calleeOf(node.params), this.defaultValue(id))
      .map((part) => draft.graph.apply(node.op, args, handleOf(part)));
    draft.require(subtract(flag, domainGuard), -Infinity, 0);
    return value;
  }

  /**
   * The node with a copy in the place of each argument that may leave its domain. A copy is a new
   * variable that cannot leave it, and equals the argument wherever the guard is 0. Nothing if no
   * argument needs a copy.
   */
  withCopiedArguments(id: number, direction: Direction, domainGuard: Affine): Affine | undefined {
    const { draft } = this;
    const node = draft.graph.node(id);
    const isTable = node.op === "lookup" || node.op === "piecewise";
    // The formulas of a table's binaries read its arguments, which must therefore always have
    // values.
    const needsCopy = node.args.map((arg, k) =>
      this.mayLeaveDomain(node, k) || (isTable && this.isPartial(arg))
    );
    if (!needsCopy.includes(true)) return undefined;
    const ranges = node.args.map((_, k) => this.rangeOfCopy(node, k));
    const isNeverDefined = ranges.some(([low, high], k) => low === high && low === poleOf(node, k));
    if (isNeverDefined) {
      draft.require(domainGuard, 1, Infinity);
      return constant(this.defaultValue(id));
    }
    const args = node.args.map((arg, k) =>
      needsCopy[k] ? this.addCopy(node, k, ranges[k], direction, domainGuard) : arg
    );
    return draft.graph.apply(node.op, args, node.params);
  }

  /**
   * The value of a branch: `value` where the literal is 1, and else 0. A bounded discrete value
   * stays a product, to be linearised later.
   */
  branchValue(literal: Affine, value: Affine, direction: Direction): Affine {
    const { draft } = this;
    const product = draft.algebra.multiply(literal, value);
    const [low, high] = draft.ranges.ofSum(value);
    const isDiscrete = continuousVariableIn(draft.graph.nodes, value, draft.domains) === undefined;
    if (isConstant(literal) || (isDiscrete && Number.isFinite(high - low))) return product;
    const variable = draft.addVariable(CONTINUOUS, [Math.min(0, low), Math.max(0, high)], product);
    for (const sign of signsOf(direction)) {
      draft.requireUnless(not(literal), scale(subtract(value, variable), sign));
      draft.requireUnless(literal, scale(variable, -sign));
    }
    return variable;
  }

  /**
   * An auxiliary variable's formula that has a value at every feasible point: `formula` where the
   * guard is 0, and else `otherwise`.
   */
  totalFormula(formula: Affine, domainGuard: Affine, otherwise: number): Affine {
    if (isConstant(domainGuard)) return formula;
    const { graph } = this.draft;
    const isTaken = graph.apply("atMost", [domainGuard]);
    return shift(graph.apply("branch", [isTaken, shift(formula, -otherwise)]), otherwise);
  }

  /**
   * A value for a node where it is undefined. It lies in the node's range, on which the terms
   * around the node rely.
   */
  defaultValue(id: number): number {
    const value = clamp(0, ...this.draft.ranges.ofNode(id));
    return Number.isFinite(value) ? value : 0;
  }

  /** Whether the bounds allow argument `k` a value at which the node is undefined. */
  private mayLeaveDomain(node: GraphNode, k: number): boolean {
    const { graph, domains, ranges } = this.draft;
    const arg = node.args[k];
    if (arg.ids.length === 1 && this.copies.has(arg.ids[0])) return false;
    if (isSpectral(node) || hasUnknownDomain(node)) return true;
    const [min, max] = domainOfArgument(node, k);
    const pole = poleOf(node, k);
    if (min === -Infinity && Number.isNaN(pole)) return false;
    const [low, high] = ranges.ofSum(arg);
    return low < min || high > max || (low <= pole && pole <= high) ||
      (node.op === "lookup" && !hasIntegerValues(graph.nodes, arg, domains));
  }

  /** The bounds for a copy of argument `k`: the argument's range, within the node's domain. */
  private rangeOfCopy(node: GraphNode, k: number): Interval {
    const { graph, domains, ranges } = this.draft;
    const [low, high] = clampedRange(ranges.ofSum(node.args[k]), domainOfArgument(node, k));
    // The copies must be able to take the weights of `definiteWeight`.
    if (isSpectral(node)) return [Math.min(low, 0), Math.max(high, 1)];
    if (node.op === "lookup") return [Math.floor(low), Math.ceil(high)];
    // A bound of a discrete argument moves one step off a pole at 0, which keeps the term bounded.
    const step = poleOf(node, k) === 0 ? grainOf(graph.nodes, node.args[k], domains) || 0 : 0;
    return [low || Math.min(step, high), high || Math.max(-step, low)];
  }

  private addCopy(
    node: GraphNode,
    k: number,
    range: Interval,
    direction: Direction,
    domainGuard: Affine,
  ): Affine {
    const { draft } = this;
    const arg = node.args[k];
    const isIndex = node.op === "lookup" &&
      continuousVariableIn(draft.graph.nodes, arg, draft.domains) === undefined;
    const otherwise = isIndex ? range[0] : valueInDomain(node, k, range);
    const formula = this.totalFormula(arg, domainGuard, otherwise);
    const copy = draft.addVariable(isIndex ? INTEGERS : CONTINUOUS, range, formula);
    this.copies.add(copy.ids[0]);
    // Where a higher argument is better, as in -log(u), `copy <= u` is enough: it also keeps u in
    // the domain, and unlike the equation it is convex for a concave u.
    const isHigherBetter = !isLinear(arg) && isUnary(node.op) && range[0] >= 0 &&
      direction * UNARY[node.op].monotonicity(range, node.params[0]) < 0;
    const excess = subtract(copy, this.encode(arg, isHigherBetter ? -1 : 0));
    draft.requireUnless(domainGuard, excess);
    if (!isHigherBetter) draft.requireUnless(domainGuard, scale(excess, -1));
    return copy;
  }
}

/**
 * A value of argument `k`, within a range, at which the node is defined.
 */
function valueInDomain(node: GraphNode, k: number, range: Interval): number {
  if (isSpectral(node)) return definiteWeight(node.params, k);
  const value = interiorPoint(range);
  return value === poleOf(node, k) ? interiorPoint([value, range[1]]) : value;
}
