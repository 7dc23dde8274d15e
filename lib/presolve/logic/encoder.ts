/**
 * Writes logic with binaries and guarded conditions. A counted comparison is tied to its binary only
 * in the way that the model would break: for a fixed charge on x > 0, a binary at 0 says that x ≤ 0,
 * and a binary at 1 says nothing.
 */
import type { Task } from "../../base/task.ts";
import {
  CONTINUOUS_PLAY,
  DISCARD_MARGIN,
  FAR,
  FEASIBILITY,
  SIZE_FLOOR,
  WIDEST_TOLERANCE,
} from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isConstant,
  isLinear,
  scale,
  shift,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { type GraphNode, Ranges, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic, isPredicate } from "../../expr/graph/logic_functions.ts";
import { allOf, compared, FALSE, isTruth, not } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import { clamp, type Domain, INTEGERS, isDiscrete } from "../../problem/domain.ts";
import { slidingVariable } from "../../problem/problem.ts";
import { unitsIn } from "../../proof/play.ts";
import type { Extension, Way } from "../extension/extension.ts";
import type { Setting } from "../rule.ts";
import { Branches, mayExcuse } from "./branches.ts";
import { Choices, isAssignable } from "./choices.ts";
import { Comparisons } from "./comparisons.ts";
import type { Edge } from "./maps.ts";
import { roundedSide } from "./sides.ts";
import { Tables } from "./tables.ts";

/** Of many branches that hold, the first few know to yield to an earlier one. */
const PICKED_IN_TURN = 8;
const PARTS_PER_PAUSE = 256;

/** A node's id, or for one that may be undefined, a text that also tells where it need not be. */
type Key = number | string;

export class Encoder {
  readonly choices: Choices;
  readonly edges: Edge[] = [];
  private readonly comparisons: Comparisons;
  private readonly tables: Tables;
  private readonly branches: Branches;
  private readonly images = new Map<string, Affine>();
  /** By a predicate's key: its literal, and the ways in which that is tied to it. */
  private readonly literals = new Map<Key, { literal: Affine; ways: Set<Way> }>();
  /** The same by `floor`. */
  private readonly quotients = new Map<Key, { whole: Affine; ways: Set<Way> }>();
  private readonly logical: boolean[] = [];
  /**
   * The term at hand must be defined wherever this guard is 0. It is absent while a statement is
   * enforced, since each comparison then need be defined only where it is required.
   */
  private excuse: Affine | undefined = FALSE;
  private required = 0;
  /** By written variable: the scale of its data, which a margin must not exceed. */
  private units?: Float64Array;

  constructor(
    private readonly extension: Extension,
    private readonly encoding: Pick<Setting, "isUnique" | "margin">,
  ) {
    this.choices = new Choices(extension);
    this.comparisons = new Comparisons(extension, this.choices);
    this.tables = new Tables(extension, this.choices);
    this.branches = new Branches(extension, this.choices, (sum, way) => this.imageOf(sum, way));
  }

  /** Gives each semicontinuous variable its binary. This comes before all else. */
  begin(): Task<void> {
    return this.comparisons.encodeGaps();
  }

  /** As `imageOf`, with pauses inside a long sum. */
  *imageOfWhole(sum: Affine, way: Way): Task<Affine> {
    if (sum.ids.length < PARTS_PER_PAUSE || !this.holdsLogic(sum)) return this.imageOf(sum, way);
    const result = new SumBuilder();
    result.constant = sum.constant;
    for (const [k, id] of sum.ids.entries()) {
      result.add(this.imageOfNode(id, way * Math.sign(sum.coefficients[k])), sum.coefficients[k]);
      if (k % PARTS_PER_PAUSE === 0) yield;
    }
    return result.build();
  }

  /** A sum with no logic in it. */
  imageOf(sum: Affine, way: Way): Affine {
    if (!this.holdsLogic(sum) && !this.isExcused(sum)) return sum;
    const result = new SumBuilder();
    result.constant = sum.constant;
    sum.ids.forEach((id, k) =>
      result.add(this.imageOfNode(id, way * Math.sign(sum.coefficients[k])), sum.coefficients[k])
    );
    return result.build();
  }

  /** Makes a logical constraint hold. A long conjunction pauses between its parts. */
  *require(truth: Affine): Task<void> {
    const { extension, extension: { graph } } = this;
    const node = graph.soleNode(truth);
    const first = graph.nodes.length;
    const isOpen = node && !this.literals.has(truth.ids[0]);
    const parts = isOpen && node.op === "all"
      ? node.args
      : isOpen && node.op === "allDifferent" && !isAssignable(extension, node.args)
      ? this.pairsOf(node.args)
      : [truth];
    for (const part of parts) {
      this.excusedBy(undefined, () => this.enforce(part, FALSE));
      if (++this.required % PARTS_PER_PAUSE === 0) yield;
    }
    extension.attribute(first, truth.ids[0]);
  }

  private *pairsOf(items: readonly Affine[]): Generator<Affine> {
    for (const [k, a] of items.entries()) {
      for (let i = 0; i < k; i++) yield compared(this.extension.graph, a, "!=", items[i]);
    }
  }

  private holdsLogic({ ids }: Affine): boolean {
    const { logical, extension: { graph: { nodes } } } = this;
    const holds = (id: number) => id >= FIRST_NODE && logical[id - FIRST_NODE];
    for (let k = logical.length; k < nodes.length; k++) {
      logical.push(isLogic(nodes[k].op) || nodes[k].args.some((arg) => arg.ids.some(holds)));
    }
    return ids.some(holds);
  }

  private excusedBy<T>(excuse: Affine | undefined, work: () => T): T {
    const outer = this.excuse;
    this.excuse = excuse;
    const result = work();
    this.excuse = outer;
    return result;
  }

  /** Whether a sum may be undefined, and may be so where it stands. */
  private isExcused(sum: Affine): boolean {
    return (!this.excuse || mayExcuse(this.excuse)) && this.branches.isPartial(sum);
  }

  /** In a statement, a comparison that is undefined neither holds nor fails. So each way has its own literal. */
  private keyOf(id: number, way: Way): Key {
    if (this.literals.has(id) || !this.isExcused(term(id))) return id;
    const { excuse } = this;
    return excuse
      ? `${id} ${excuse.constant} ${excuse.ids} ${excuse.coefficients}`
      : `${id} ${way}`;
  }

  private imageOfNode(id: number, way: Way): Affine {
    const isExcused = this.isExcused(term(id));
    if (!isExcused && !this.holdsLogic(term(id))) return term(id);
    const { extension, images } = this;
    const key = `${this.keyOf(id, way)} ${extension.graph.node(id).op === "lookup" ? "" : way}`;
    if (!images.has(key)) {
      const first = extension.graph.nodes.length;
      extension.enter(id, "levels of logic");
      images.set(key, this.excusedBy(isExcused ? this.excuse : FALSE, () => this.rewrite(id, way)));
      extension.leave();
      extension.attribute(first, id);
    }
    return images.get(key)!;
  }

  private rewrite(id: number, way: Way): Affine {
    const { extension, tables, branches, extension: { graph } } = this;
    const node = graph.node(id);
    if (node.op === "branch") return this.branch(id, way);
    const guarded = node.op === "all" && branches.asBranch(node.args);
    if (guarded) return this.imageOf(guarded, way);
    const excuse = this.excuse!;
    if (mayExcuse(excuse)) {
      if (isConstant(excuse)) return constant(branches.fillerOf(id));
      const defined = branches.tabulated(id, excuse) ?? branches.withCopies(id, way, excuse);
      if (defined) return this.imageOf(defined, way);
    }
    if (node.op === "lookup") {
      return tables.lookup(
        id,
        node.args.map((arg) => this.imageOf(arg, 0)),
      );
    }
    if (node.op === "piecewise") {
      return tables.piecewise(
        id,
        this.encoding.isUnique ? 0 : way,
        (sum, own) => this.imageOf(sum, own),
      );
    }
    if (node.op === "floor") return this.quotient(id, way);
    if (isPredicate(node.op)) return this.counted(term(id), way);
    const ways = extension.waysOf(node, way);

    if (node.op === "product") {
      ways.forEach((own, k) => ways[k] = own || this.wayAtZero(node, k, way));
    }
    return extension.reapply(id, node.args.map((arg, k) => this.imageOf(arg, ways[k])));
  }

  /** One branch of `?:`. Its literal is 1 wherever its test holds, or the value could be undefined there unseen. */
  private branch(id: number, way: Way): Affine {
    const { branches, comparisons, extension: { graph, algebra, ranges } } = this;
    const [test, value] = graph.node(id).args;
    if (!branches.isPartial(value)) return this.imageOf(algebra.multiply(test, value), way);
    const table = branches.tabulated(id, this.excuse!);
    if (table) return table;
    const isCost = way !== 0 && ranges.ofSum(scale(value, way))[0] >= 0;
    const literal = this.literalOf(comparisons.normalised(test), isCost ? 1 : 0);
    const excuse = total([this.excuse!, not(literal)]);
    return branches.switched(literal, this.excusedBy(excuse, () => this.imageOf(value, way)), way);
  }

  /** A whole q with d·q ≤ u < d·(q + 1). Only the side that the model would break is needed. */
  private quotient(id: number, way: Way): Affine {
    const { extension, extension: { graph, domains, ranges }, quotients } = this;
    const { args: [arg], params: [divisor] } = graph.node(id);
    const key = this.keyOf(id, way);
    const excuse = this.excuse!;
    if (!quotients.has(key)) {
      const meaning = this.branches.meaningOf(term(id), excuse, this.branches.fillerOf(id));
      const whole = extension.addVariable(INTEGERS, ranges.ofSum(term(id)), meaning);
      quotients.set(key, { whole, ways: new Set() });
    }
    const { whole, ways } = quotients.get(key)!;
    const isTied = isLinear(arg) && slidingVariable(graph.nodes, arg, domains) === undefined;
    const rest = subtract(arg, scale(whole, divisor));
    for (const own of way && !isTied ? [way] : [1, -1]) {
      if (ways.has(own)) continue;
      ways.add(own);
      this.bound(own > 0 ? shift(rest, -divisor) : scale(rest, -1), excuse, own > 0);
    }
    return whole;
  }

  /** In `(x > 0) * f(x)`, a binary that is wrongly 1 has x = 0. So the sign of f(0) gives its way. */
  private wayAtZero({ args, params }: GraphNode, k: number, way: Way): Way {
    const { extension: { graph, box }, comparisons } = this;
    const truth = args.length === 2 && params[1 - k] === 1 && isTruth(graph, args[k])
      ? comparisons.normalised(args[k])
      : FALSE;
    const j = truth.constant ? comparisons.zeroOf(graph.node(truth.ids[0])) : undefined;
    if (j === undefined) return 0;
    const low = box.lower[j];
    const high = box.upper[j];
    box.lower[j] = box.upper[j] = 0;
    const [least] = new Ranges(graph.nodes, box).ofSum(scale(args[1 - k], way));
    [box.lower[j], box.upper[j]] = [low, high];
    return way && least >= 0 ? 1 : 0;
  }

  /** A comparison of two two-valued variables is a quadratic in them. */
  private counted(written: Affine, way: Way): Affine {
    const { comparisons, extension: { graph, algebra } } = this;
    const truth = comparisons.normalised(written);
    const table = truth.ids.length ? comparisons.truthTable(graph.node(truth.ids[0])) : undefined;
    if (!table) return this.literalOf(truth, way);
    const [[, , neither], [, b, second], [a, , first], [, , both]] = table;
    const cross = Number(both) + Number(neither) - Number(first) - Number(second);
    const sum = total([
      constant(Number(neither)),
      scale(a, Number(first) - Number(neither)),
      scale(b, Number(second) - Number(neither)),
      scale(algebra.multiply(a, b), cross),
    ]);
    return truth.constant ? not(sum) : sum;
  }

  /** A sum that is 0 or 1, and stands for a normalised truth value. */
  private literalOf(truth: Affine, way: Way): Affine {
    if (isConstant(truth)) return truth;
    if (truth.constant) return not(this.literalOf(not(truth), -way));
    const { extension, extension: { graph, domains }, literals } = this;
    const [id] = truth.ids;
    const node = graph.node(id);
    const direct = this.comparisons.asLiteral(node);
    if (direct) return direct;
    const key = this.keyOf(id, way);
    const excuse = key === id ? FALSE : this.excuse;
    if (!literals.has(key)) {
      // The binary is 1 where the comparison fails, which makes the usual row x <= M * binary.
      const binary = extension.addBinary(this.branches.meaningOf(not(truth), excuse ?? FALSE, 0));
      literals.set(key, { literal: not(binary), ways: new Set() });
    }
    const { literal, ways } = literals.get(key)!;
    // One false part decides a conjunction, so it has a value if it or its opposite can be enforced.
    const isStatement = excuse && node.op === "all" && this.branches.isPartial(truth);
    const isTied = isStatement || (this.encoding.isUnique && this.isWholeLinear(truth, domains));
    for (const own of way && !isTied ? [way] : [1, -1]) {
      if (ways.has(own)) continue;
      ways.add(own);
      const guard = own < 0 ? not(literal) : literal;
      this.excusedBy(
        isStatement ? undefined : excuse,
        () => this.impose(id, own < 0, excuse?.ids.length ? total([guard, excuse]) : guard),
      );
      const zero = own < 0 ? this.comparisons.zeroOf(node) : undefined;
      if (zero !== undefined) extension.switched.set(literal.ids[0], zero);
    }
    return literal;
  }

  /** Whether both a statement and its opposite are rows of discrete variables. */
  private isWholeLinear(truth: Affine, domains: readonly Domain[]): boolean {
    const { nodes } = this.extension.graph;
    return reachable(nodes, [truth]).every((id) =>
      id < FIRST_NODE ? isDiscrete(domains[id]) : isPredicate(nodes[id - FIRST_NODE].op)
    );
  }

  /** Makes a truth value 1 wherever the guard is 0. */
  private enforce(written: Affine, guard: Affine): void {
    const truth = this.comparisons.normalised(written);
    const literal = this.readyLiteral(truth);
    if (literal) this.extension.require(total([guard, literal]), 1, Infinity);
    else this.impose(truth.ids[0], !truth.constant, guard);
  }

  /** The literal of a normalised truth value, if it has one already. */
  private readyLiteral(truth: Affine): Affine | undefined {
    const [id] = truth.ids;
    const isReady = isConstant(truth) ||
      this.literals.has(this.keyOf(id, truth.constant ? 1 : -1)) ||
      this.comparisons.asLiteral(this.extension.graph.node(id));
    return isReady ? this.literalOf(truth, -1) : undefined;
  }

  private impose(id: number, holds: boolean, guard: Affine): void {
    const { extension, extension: { graph } } = this;
    const node = graph.node(id);
    const first = graph.nodes.length;
    const { op, args, args: [arg] } = node;
    const table = this.comparisons.truthTable(node);
    extension.enter(id, "levels of logic");
    if (table) {
      for (const [a, b, value] of table) {
        if (value !== holds) extension.require(subtract(total([a, b]), guard), -Infinity, 1);
      }
    } else if (op === "atMost") this.bound(holds ? arg : scale(arg, -1), guard, !holds);
    else if (op === "all") {
      holds
        ? args.forEach((truth) => this.enforce(truth, guard))
        : this.either(args.map(not), guard);
    } else if (op === "sos") this.ordered(node, holds, guard);
    else if (op === "allDifferent") {
      if (!holds || !this.choices.assign(args, guard)) {
        const pairs = [...this.pairsOf(args)];
        this.enforce(holds ? allOf(graph, pairs) : not(allOf(graph, pairs)), guard);
      }
    } else if (holds) {
      for (const sign of [1, -1]) this.bound(scale(arg, sign), guard, false);
    } else if (!this.choices.assign(sidesOfEquation(arg), guard)) {
      this.either([1, -1].map((sign) => not(graph.apply("atMost", [scale(arg, sign)]))), guard);
    }
    extension.leave();
    extension.attribute(first, id);
  }

  /** The last of two branches needs no binary of its own. */
  private either(truths: Affine[], guard: Affine): void {
    const { extension, extension: { graph } } = this;
    const [ready, open]: Affine[][] = [[guard], []];
    for (const truth of truths.map((own) => this.comparisons.normalised(own))) {
      const literal = this.readyLiteral(truth);
      (literal ? ready : open).push(literal ?? truth);
    }
    if (extension.ranges.ofSum(total(ready))[0] > 0.5) return;
    if (open.length > 2 && !this.encoding.isUnique) {
      const picks = open.map((truth, k) =>
        extension.addBinary(
          k < PICKED_IN_TURN ? allOf(graph, [truth, ...open.slice(0, k).map(not)]) : truth,
        )
      );
      open.forEach((truth, k) => this.enforce(truth, not(picks[k])));
      const escape = total(ready);
      extension.require(total(picks), isConstant(escape) ? 1 : -Infinity, 1);
      if (isConstant(escape)) extension.covers.push(picks.map(not));
      else extension.require(total([escape, ...picks]), 1, Infinity);
      return;
    }
    const escape = total([
      ...ready,
      ...open.slice(0, -1).map((truth) => this.literalOf(truth, -1)),
    ]);
    if (open.length) this.enforce(open.at(-1)!, escape);
    else extension.require(escape, 1, Infinity);
  }

  /** A special ordered set has a binary for each run of neighbours, and all outside the chosen run are 0. */
  private ordered({ args, params: [width] }: GraphNode, holds: boolean, guard: Affine): void {
    const { extension, extension: { graph } } = this;
    if (!holds) throw extension.refusal(`sos${width}(…) can be required, but not denied`);
    const zeroes = args.map((arg) => graph.apply("isZero", [arg]));
    const runs = zeroes.slice(width - 1).map((zero) => extension.addBinary(not(zero)));
    extension.require(subtract(total(runs), scale(guard, runs.length)), -Infinity, 1);
    zeroes.forEach((zero, k) =>
      this.enforce(zero, total(runs.slice(Math.max(0, k - width + 1), k + 1)))
    );
  }

  /** Requires that a side of a comparison be at most 0, or below 0. */
  private bound(side: Affine, guard: Affine, isStrict: boolean): void {
    const { extension, extension: { graph: { nodes }, domains } } = this;
    const sum = this.excusedBy(this.excuse ?? guard, () => this.imageOf(side, 1));
    const sliding = isStrict ? slidingVariable(nodes, sum, domains) : undefined;
    if (sliding === undefined) {
      const [rounded, strict] = roundedSide(extension, sum, isStrict);
      return extension.requireUnless(guard, rounded, strict);
    }
    const { size, level } = this.slidingPartOf(sum);
    // Within the checker's tolerance the two sides count as equal, so a margin must clear that.
    const tolerance = DISCARD_MARGIN * Math.max(Math.abs(sum.constant), level) +
      3 * Math.min(CONTINUOUS_PLAY * level, WIDEST_TOLERANCE);
    const variable = slidingVariable(nodes, side, domains) ?? sliding;
    this.edges.push({
      guard,
      side: scale(shift(side, tolerance), 1 / size),
      constraint: extension.constraint,
      variable,
    });
    const { margin } = this.encoding;
    // However small the data are, the search's own tolerance must not swallow the margin.
    const room = Math.max(
      margin * size,
      Math.min(
        FEASIBILITY * Math.abs(sum.coefficients[sum.ids.indexOf(sliding)] ?? 0),
        margin * size / SIZE_FLOOR,
      ),
    );
    extension.requireUnless(guard, shift(sum, margin && room + tolerance));
  }

  /**
   * The size of a sum's continuous part, and the least total of its terms where the sum is 0.
   * Discrete weights do not count: that part alone must cross the margin.
   */
  private slidingPartOf(sum: Affine): { size: number; level: number } {
    const { graph: { nodes }, domains, box, ranges } = this.extension;
    const units = this.units ??= unitsIn(this.extension.written);
    const leastOf = (part: Affine) => Math.abs(clamp(0, ...ranges.ofSum(part)));
    const steps = new SumBuilder().add(constant(sum.constant));
    let size = 0;
    let level = 0;
    sum.ids.forEach((id, k) => {
      const part = term(id, sum.coefficients[k]);
      if (slidingVariable(nodes, part, domains) === undefined) return void steps.add(part);
      const width = Math.min(1, box.upper[id] - box.lower[id] || 1, units[id] || 1);
      size = Math.max(size, Math.abs(sum.coefficients[k]) * width);
      level += leastOf(part);
    });
    level = Math.max(level, leastOf(steps.build()));
    // Where the data are small, a step of 1 would make the margin wider than the differences that matter.
    // A far level, such as a Unix time, says nothing of those.
    const least = SIZE_FLOOR * Math.min(level, FAR);
    return { size: level ? clamp(size, least, level / SIZE_FLOOR) : size, level };
  }
}

/** The two sides of `a - b == 0`, if it has two variables. */
function sidesOfEquation({ ids, coefficients, constant }: Affine): Affine[] {
  return ids.length === 2
    ? [shift(term(ids[0], coefficients[0]), constant), term(ids[1], -coefficients[1])]
    : [];
}
