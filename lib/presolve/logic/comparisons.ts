/**
 * Brings comparisons into a normal form, so that equal ones share a binary, and finds those that
 * need no binary of their own. In the graph a comparison is a node `atMost(u)`, for u ≤ 0, or
 * `isZero(u)`. A truth value is 0, 1, such a node, or 1 less such a node. So a truth value that has
 * both a node and a constant is a negation.
 */
import { addDecimals } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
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
import type { LogicDraft } from "../extension/logic_draft.ts";
import { roundBound } from "./inequalities.ts";
import { tabulate, type ValueEncodings } from "./value_encoding.ts";

type ComparisonOp = "atMost" | "isZero";

/**
 * One line of the truth table of a comparison of two variables: its value where both literals are
 * 1.
 */
export interface TruthTableLine {
  readonly first: Affine;
  readonly second: Affine;
  readonly holds: boolean;
}

/** The encoding of a semicontinuous variable. */
interface OnOff {
  /** The binary that is 0 when the variable is. */
  readonly isOn: Affine;
  /** The variable's value nearest to 0 when it is on. */
  readonly threshold: number;
}

function isComparison(op: string | undefined): op is ComparisonOp {
  return op === "atMost" || op === "isZero";
}

/** Whether a comparison holds when its argument has a value. */
function holdsAt(op: ComparisonOp, value: number): boolean {
  return op === "isZero" ? value === 0 : value <= 0;
}

/** The comparisons of one draft, and the binaries of its semicontinuous variables. */
export class Comparisons {
  private readonly semicontinuous = new Map<number, OnOff>();

  constructor(private readonly draft: LogicDraft, private readonly encodings: ValueEncodings) {}

  /**
   * Gives each semicontinuous variable a binary, which comparisons of that variable can then share.
   */
  *encodeSemicontinuous(): Task<void> {
    const { draft } = this;
    for (const { variable: j, low, high } of draft.original.semicontinuous ?? []) {
      const sign = low > 0 ? 1 : -1;
      const threshold = low > 0 ? low : high;
      const hasNoGap = nextIn(draft.domains[j], 0, sign) === threshold;
      if (hasNoGap || (draft.box.lower[j] === 0 && draft.box.upper[j] === 0)) continue;
      const isOn = draft.addBinary(not(draft.graph.apply("isZero", [term(j)])));
      draft.requireUnless(isOn, term(j, sign));
      draft.require(subtract(term(j, sign), scale(isOn, sign * threshold)), 0, Infinity);
      draft.controlledVariables.set(isOn.ids[0], j);
      this.semicontinuous.set(j, { isOn, threshold });
      if (draft.isPauseDue()) yield;
    }
  }

  /** An equal truth value: a constant if the ranges decide it, and else in normal form. */
  normalised(truth: Affine): Affine {
    const { draft } = this;
    const node = draft.graph.node(truth.ids[0]);
    if (!isComparison(node?.op)) return truth;
    const firstNew = draft.graph.nodes.length;
    const normal = this.normalForm(node.op, node.args[0]);
    draft.recordSource(firstNew, truth.ids[0]);
    return truth.constant ? not(normal) : normal;
  }

  private normalForm(op: ComparisonOp, arg: Affine): Affine {
    const { graph, ranges } = this.draft;
    // A range says nothing of the points at which a term is undefined.
    if (mayBeUndefined(graph.nodes, arg)) return graph.apply(op, [arg]);
    const [low, high] = ranges.ofSum(arg);
    if (low > 0 || (op === "isZero" && high < 0)) return FALSE;
    if (op === "isZero" && (low === 0 || high === 0)) {
      return this.normalForm("atMost", scale(arg, low === 0 ? 1 : -1));
    }
    if (op === "atMost" && high <= 0) return TRUE;
    const inner = graph.soleNode(arg);
    if (inner?.op === "abs" && (op === "isZero" || arg.coefficients[0] > 0)) {
      return this.normalForm("isZero", inner.args[0]);
    }
    const pieces = op === "atMost" ? this.linearPieces(arg) : undefined;
    if (pieces) {
      const truths = pieces.map((piece) => this.normalForm(op, piece));
      return arg.coefficients.at(-1)! > 0 ? allOf(graph, truths) : anyOf(graph, truths);
    }
    if (arg.ids.length > 1 || arg.ids[0] >= FIRST_NODE) return graph.apply(op, [arg]);
    return this.normalFormInOneVariable(op, arg);
  }

  /**
   * The coefficient becomes ±1. For a discrete variable it becomes 1, and the constant one of the
   * variable's values.
   */
  private normalFormInOneVariable(op: ComparisonOp, arg: Affine): Affine {
    const { graph, domains } = this.draft;
    const [j] = arg.ids;
    const [coefficient] = arg.coefficients;
    const limit = -arg.constant / coefficient + 0;
    if (op === "isZero") {
      const value = snapTo(domains[j], limit);
      return Number.isNaN(value) ? FALSE : graph.apply(op, [shift(term(j), -value)]);
    }
    if (!isDiscrete(domains[j])) {
      return graph.apply(op, [scale(shift(term(j), -limit), Math.sign(coefficient))]);
    }
    // x >= limit is written as the negation of x < limit.
    const upper = roundBound(domains[j], limit, 1, coefficient < 0);
    const isBelow = graph.apply(op, [shift(term(j), -upper)]);
    return coefficient > 0 ? isBelow : not(isBelow);
  }

  /**
   * Splits a sum whose only nonlinear term is a max, an abs or a square into linear sums. If that
   * term's coefficient is positive, the sum is at most 0 when all pieces are, and else when any is.
   */
  private linearPieces(sum: Affine): Affine[] | undefined {
    const id = sum.ids.at(-1)!;
    const node = this.draft.graph.node(id);
    if (!node || sum.ids.at(-2)! >= FIRST_NODE || !node.args.every(isLinear)) return undefined;
    const { op, args, params } = node;
    const coefficient = sum.coefficients.at(-1)!;
    const rest = subtract(sum, term(id, coefficient));
    const bothSigns = [args[0], scale(args[0], -1)];
    if (op === "max" || op === "abs") {
      return (op === "max" ? args : bothSigns).map((arg) => total([rest, scale(arg, coefficient)]));
    }
    const radius = Math.sqrt(-rest.constant / coefficient);
    if (op !== "pow" || params[0] !== 2 || !isConstant(rest) || !(radius >= 0)) return undefined;
    return bothSigns.map((arg) => scale(shift(arg, -radius), Math.sign(coefficient)));
  }

  /**
   * A normalised comparison of one variable as a sum of that variable's own binaries: its on/off
   * binary, or those of its values. Nothing if it has none that fit, and is not worth encoding.
   */
  asLiteral({ op, args: [arg] }: GraphNode): Affine | undefined {
    const { draft, encodings } = this;
    const [j] = arg.ids;
    if (!isComparison(op) || arg.ids.length > 1 || j >= FIRST_NODE) return undefined;
    const truthAt = (value: number): number =>
      Number(holdsAt(op, arg.coefficients[0] * value + arg.constant));
    const onOff = this.semicontinuous.get(j);
    if (onOff) {
      const { isOn, threshold } = onOff;
      const farBound = (threshold > 0 ? draft.box.upper : draft.box.lower)[j];
      const isConstantWhenOn = op === "isZero"
        ? !(Math.abs(arg.constant) >= Math.abs(threshold))
        : truthAt(threshold) === truthAt(farBound);
      if (isConstantWhenOn) {
        return total([scale(isOn, truthAt(threshold)), scale(not(isOn), truthAt(0))]);
      }
    }
    // A test for a value other than 0 suggests a categorical variable.
    const isWorthEncoding = op === "isZero" && arg.constant !== 0 &&
      draft.valueCount(j) <= draft.settings.valueBinariesPerTerm;
    if (!encodings.isAvailable(j) && !isWorthEncoding) return undefined;
    return tabulate(encodings.of(j), truthAt);
  }

  /** If a normalised comparison holds exactly where one variable is 0: that variable. */
  variableTestedForZero(node?: GraphNode): number | undefined {
    if (!isComparison(node?.op)) return undefined;
    const { ids, coefficients, constant } = node.args[0];
    const [j] = ids;
    if (ids.length !== 1 || j >= FIRST_NODE || constant) return undefined;
    const { lower, upper } = this.draft.box;
    return node.op === "isZero" || (coefficients[0] > 0 ? lower : upper)[j] === 0 ? j : undefined;
  }

  /**
   * For a comparison of two two-valued variables: its four lines, in the order low-low, low-high,
   * high-low, high-high.
   */
  truthTable({ op, args: [arg] }: GraphNode): TruthTableLine[] | undefined {
    const { draft, encodings } = this;
    if (!isComparison(op) || arg.ids.length !== 2) return undefined;
    if (arg.ids.some((j) => draft.valueCount(j) !== 2)) return undefined;
    const [a, b] = arg.ids.map((j) => encodings.of(j));
    return a.values.flatMap((u, i) =>
      b.values.map((v, k) => {
        const terms = addDecimals(arg.coefficients[0] * u, arg.coefficients[1] * v);
        const holds = holdsAt(op, addDecimals(terms, arg.constant));
        return { first: a.literals[i], second: b.literals[k], holds };
      })
    );
  }
}
