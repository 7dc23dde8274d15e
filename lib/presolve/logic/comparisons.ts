/** Brings comparisons into one form, and finds those that need no binary of their own. */
import type { Task } from "../../base/task.ts";
import { addDecimals } from "../../base/rounding.ts";
import {
  type Affine,
  isConstant,
  isLinear,
  scale,
  shift,
  subtract,
  term,
} from "../../expr/graph/affine.ts";
import { type GraphNode, mayBeUndefined } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { allOf, anyOf, FALSE, not, TRUE } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import { isDiscrete, nextIn, snapTo } from "../../problem/domain.ts";
import type { Extension } from "../extension/extension.ts";
import type { Choices } from "./choices.ts";
import { lastValue } from "./sides.ts";

/** An equation gives a binary to each value of a variable that has no more than this many. */
const FEW_VALUES = 40;

export class Comparisons {
  /** By semicontinuous variable: the binary that is 0 when it is, and its least size otherwise. */
  private readonly gaps = new Map<number, { isOn: Affine; edge: number }>();

  constructor(private readonly extension: Extension, private readonly choices: Choices) {}

  *encodeGaps(): Task<void> {
    const { extension } = this;
    const { graph, box, domains, written: { semicontinuous = [] } } = extension;
    for (const { variable: j, low, high } of semicontinuous) {
      const [sign, edge] = low > 0 ? [1, low] : [-1, high];
      if (
        nextIn(domains[j], 0, sign) === edge || box.lower[j] === box.upper[j] && box.lower[j] === 0
      ) continue;
      const isOn = extension.addBinary(not(graph.apply("isZero", [term(j)])));
      extension.requireUnless(isOn, term(j, sign));
      extension.require(subtract(term(j, sign), scale(isOn, sign * edge)), 0, Infinity);
      extension.switched.set(isOn.ids[0], j);
      if (this.gaps.set(j, { isOn, edge }).size % 1024 === 0) yield;
    }
  }

  /** The same truth value, decided if the ranges decide it, and else in a form that equal comparisons share. */
  normalised(truth: Affine): Affine {
    const { extension, extension: { graph } } = this;
    const node = graph.node(truth.ids[0]);
    if (node?.op !== "atMost" && node?.op !== "isZero") return truth;
    const first = graph.nodes.length;
    const own = this.plainest(node.op, node.args[0]);
    extension.attribute(first, truth.ids[0]);
    return truth.constant ? not(own) : own;
  }

  private plainest(op: "atMost" | "isZero", arg: Affine): Affine {
    const { graph, ranges, domains } = this.extension;
    // A range says nothing of where a term is undefined.
    if (mayBeUndefined(graph.nodes, arg)) return graph.apply(op, [arg]);
    const [low, high] = ranges.ofSum(arg);
    const { ids: [j], coefficients: [coefficient] } = arg;
    if (low > 0 || (op === "isZero" && high < 0)) return FALSE;
    if (op === "isZero" && (low === 0 || high === 0)) {
      return this.plainest("atMost", scale(arg, low === 0 ? 1 : -1));
    }
    if (op === "atMost" && high <= 0) return TRUE;
    const inner = graph.soleNode(arg);
    if (inner?.op === "abs" && (op === "isZero" || coefficient > 0)) {
      return this.plainest("isZero", inner.args[0]);
    }
    const parts = op === "atMost" ? this.piecesOf(arg) : undefined;
    if (parts) {
      const truths = parts.map((part) => this.plainest(op, part));
      return arg.coefficients.at(-1)! > 0 ? allOf(graph, truths) : anyOf(graph, truths);
    }
    if (arg.ids.length > 1 || j >= FIRST_NODE) return graph.apply(op, [arg]);
    const limit = -arg.constant / coefficient + 0;
    const domain = domains[j];
    const value = snapTo(domain, limit);
    if (op === "isZero") {
      return Number.isNaN(value) ? FALSE : graph.apply(op, [shift(term(j), -value)]);
    }
    if (!isDiscrete(domain)) {
      return graph.apply(op, [scale(shift(term(j), -limit), Math.sign(coefficient))]);
    }
    const end = lastValue(domain, limit, 1, coefficient < 0);
    const isBelow = graph.apply(op, [shift(term(j), -end)]);
    return coefficient > 0 ? isBelow : not(isBelow);
  }

  /** A side whose one term is a max, an abs or a square is at most 0 if all these are, or with a negative weight, if any is. */
  private piecesOf(side: Affine): Affine[] | undefined {
    const node = this.extension.graph.node(side.ids.at(-1)!);
    const coefficient = side.coefficients.at(-1)!;
    if (!node || side.ids.at(-2)! >= FIRST_NODE || !node.args.every(isLinear)) return undefined;
    const { op, args, params: [p] } = node;
    const rest = subtract(side, term(side.ids.at(-1)!, coefficient));
    const both = [args[0], scale(args[0], -1)];
    if (op === "max" || op === "abs") {
      return (op === "max" ? args : both).map((arg) => total([rest, scale(arg, coefficient)]));
    }
    const reach = Math.sqrt(-rest.constant / coefficient);
    return op === "pow" && p === 2 && isConstant(rest) && reach >= 0
      ? both.map((arg) => scale(shift(arg, -reach), Math.sign(coefficient)))
      : undefined;
  }

  /** A normalised comparison as a sum of the binaries that its one variable has, or should have. */
  asLiteral(
    { op, args: [{ ids, coefficients: [sign], constant: offset }] }: GraphNode,
  ): Affine | undefined {
    const { choices, extension } = this;
    const [j] = ids;
    if ((op !== "atMost" && op !== "isZero") || ids.length > 1 || j >= FIRST_NODE) return undefined;
    const holdsAt = (value: number) =>
      op === "isZero" ? sign * value + offset === 0 : sign * value + offset <= 0;
    const gap = this.gaps.get(j);
    if (gap) {
      const far = (gap.edge > 0 ? extension.box.upper : extension.box.lower)[j];
      const isSame = op === "isZero"
        ? !(Math.abs(offset) >= Math.abs(gap.edge))
        : holdsAt(gap.edge) === holdsAt(far);
      if (isSame) {
        return total([
          scale(gap.isOn, Number(holdsAt(gap.edge))),
          scale(not(gap.isOn), Number(holdsAt(0))),
        ]);
      }
    }
    if (
      !choices.has(j) && !(op === "isZero" && offset !== 0 && extension.countOf(j) <= FEW_VALUES)
    ) return undefined;
    return choices.tabulate(choices.of(j), (value) => Number(holdsAt(value)));
  }

  /** The variable of a normalised comparison that holds exactly where that variable is 0. */
  zeroOf(node?: GraphNode): number | undefined {
    if (node?.op !== "atMost" && node?.op !== "isZero") return undefined;
    const { ids: [j, other], coefficients: [sign], constant } = node.args[0];
    const { lower, upper } = this.extension.box;
    const isAtZero = j < FIRST_NODE && other === undefined && !constant &&
      (node.op === "isZero" || (sign > 0 ? lower : upper)[j] === 0);
    return isAtZero ? j : undefined;
  }

  /** For a comparison of two two-valued variables: each pair of their literals, with its truth value. */
  truthTable({ op, args: [arg] }: GraphNode): [Affine, Affine, boolean][] | undefined {
    const { choices, extension } = this;
    if (
      (op !== "atMost" && op !== "isZero") || arg.ids.length !== 2 ||
      arg.ids.some((j) => extension.countOf(j) !== 2)
    ) return undefined;
    const [a, b] = arg.ids.map((j) => choices.of(j));
    return a.values.flatMap((u, i) =>
      b.values.map((v, k): [Affine, Affine, boolean] => {
        const level = addDecimals(
          addDecimals(arg.coefficients[0] * u, arg.coefficients[1] * v),
          arg.constant,
        );
        return [a.literals[i], b.literals[k], op === "isZero" ? level === 0 : level <= 0];
      })
    );
  }
}
