/**
 * Encodes logic with binaries and guarded rows. A guard is a sum of literals (sums that are 0 or
 * 1), and what it guards must hold wherever it is 0. Logic occurs in two roles, which call each
 * other:
 *
 * - As a number, as in `5 * (x > 0)`. `encode` replaces each logical node by a sum without logic. A
 *   comparison's binary is linked to it only in the direction that the model could exploit
 *   (Plaisted and Greenbaum, 1986; half reification): for this fixed charge, a binary at 0 says
 *   that x ≤ 0, and a binary at 1 says nothing.
 * - As a statement, as in the constraint `x <= 3 or y >= 2`. `enforce` makes it hold under a guard.
 *
 * A truth value is 0, 1, a predicate's node, or 1 less that node. So one that has both a node and a
 * constant is a negation.
 */
import type { Task } from "../../base/task.ts";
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
import { type GraphNode, memoised, Ranges, reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic, isPredicate } from "../../expr/functions/registry.ts";
import { allOf, compared, FALSE, isTruth, not, TRUE } from "../../expr/graph/truth.ts";
import { total } from "../../expr/values/algebra.ts";
import { INTEGERS, isDiscrete } from "../../problem/domain.ts";
import { continuousVariableIn } from "../../problem/problem.ts";
import { argumentDirections, type Direction, Replacement } from "../extension/direction.ts";
import { type LogicDraft, textOfGuard } from "../extension/logic_draft.ts";
import { substituteTerms } from "../extension/substitution.ts";
import { Comparisons } from "./comparisons.ts";
import { Inequalities } from "./inequalities.ts";
import { OverrunCheck } from "./overruns.ts";
import { PartialTerms } from "./partial_terms.ts";
import { Tables } from "./tables.ts";
import { isAssignable, ValueEncodings } from "./value_encoding.ts";

/** Identifies the uses of a node that can share one encoding. See `keyOf`. */
type Key = number | string;

/**
 * Encodes the logic of one draft. A direction is 1 where a lower value is better, -1 where a higher
 * one is, and else 0.
 */
export class Encoder {
  readonly encodings: ValueEncodings;
  readonly comparisons: Comparisons;
  readonly inequalities: Inequalities;
  readonly overruns: OverrunCheck;
  private readonly tables: Tables;
  private readonly partialTerms: PartialTerms;
  /** By key and direction: the sum that replaces a node. */
  private readonly images = new Map<string, Affine>();
  /**
   * By key: the literal that replaces a predicate, or the integer variable that replaces a `floor`.
   */
  private readonly replacements = new Map<Key, Replacement>();
  /** Whether a node, or anything in it, is logic. */
  private readonly nodeHasLogic: (id: number) => boolean;
  /**
   * The term being encoded must be defined wherever this guard is 0, so with `FALSE` everywhere. It
   * is undefined within a statement, where each comparison must be defined where it is enforced.
   */
  private domainGuard: Affine | undefined = FALSE;

  /**
   * With `keepsChoices`, the model's variables determine the auxiliary ones wherever that is
   * possible, so that the k best solutions differ. `margin` is that of strict inequalities.
   */
  constructor(
    private readonly draft: LogicDraft,
    private readonly keepsChoices: boolean,
    margin: number,
  ) {
    const encode = (sum: Affine, direction: Direction): Affine => this.encode(sum, direction);
    this.nodeHasLogic = memoised(
      draft.graph.nodes,
      ({ op, args }) => isLogic(op) || args.some((arg) => this.hasLogic(arg)),
    );
    this.encodings = new ValueEncodings(draft);
    this.comparisons = new Comparisons(draft, this.encodings);
    this.inequalities = new Inequalities(draft, margin);
    this.overruns = new OverrunCheck(draft);
    this.tables = new Tables(draft, this.encodings, this.overruns, encode);
    this.partialTerms = new PartialTerms(draft, this.encodings, encode);
  }

  /** The objective, or a condition's sum, with its logic encoded. It pauses between terms. */
  *encodeOutermost(sum: Affine, direction: Direction): Task<Affine> {
    if (!this.hasLogic(sum)) return sum;
    const result = new SumBuilder();
    result.constant = sum.constant;
    for (const [k, id] of sum.ids.entries()) {
      const coefficient = sum.coefficients[k];
      result.add(this.imageOf(id, direction * Math.sign(coefficient)), coefficient);
      if (this.draft.isPauseDue()) yield;
    }
    return result.build();
  }

  /** Makes a truth value hold everywhere. It pauses between the parts of a conjunction. */
  *requireStatement(truth: Affine): Task<void> {
    const { draft } = this;
    const firstNew = draft.graph.nodes.length;
    for (const conjunct of this.conjunctsOf(truth)) {
      this.underDomainGuard(undefined, () => this.enforce(conjunct, FALSE));
      if (draft.isPauseDue()) yield;
    }
    draft.recordSource(firstNew, truth.ids[0]);
  }

  /**
   * The parts of a statement that can be required one by one. One that has a literal already is not
   * split.
   */
  private conjunctsOf(truth: Affine): Iterable<Affine> {
    const node = this.draft.graph.soleNode(truth);
    if (!node || this.replacements.has(truth.ids[0])) return [truth];
    if (node.op === "all") return node.args;
    const isPairwise = node.op === "allDifferent" && !isAssignable(this.draft, node.args);
    return isPairwise ? this.pairwiseDifferent(node.args) : [truth];
  }

  private *pairwiseDifferent(items: readonly Affine[]): Generator<Affine> {
    for (const [k, item] of items.entries()) {
      for (let i = 0; i < k; i++) yield compared(this.draft.graph, item, "!=", items[i]);
    }
  }

  private hasLogic({ ids }: Affine): boolean {
    return ids.some((id) => id >= FIRST_NODE && this.nodeHasLogic(id));
  }

  private underDomainGuard<T>(domainGuard: Affine | undefined, work: () => T): T {
    const outer = this.domainGuard;
    this.domainGuard = domainGuard;
    const result = work();
    this.domainGuard = outer;
    return result;
  }

  /** Whether a sum is undefined at some points, and the domain guard may permit such points. */
  private isGuardedPartial(sum: Affine): boolean {
    const { domainGuard } = this;
    return !(domainGuard && isAlwaysZero(domainGuard)) && this.partialTerms.isPartial(sum);
  }

  /**
   * Most nodes have one encoding, under their id. A partial node has one for each domain guard. In
   * a statement it has one for each direction, since an undefined comparison neither holds nor
   * fails.
   */
  private keyOf(id: number, direction: Direction): Key {
    const hasLiteral = this.replacements.has(id) && isPredicate(this.draft.graph.node(id).op);
    if (hasLiteral || !this.isGuardedPartial(term(id))) return id;
    return `${id} ${this.domainGuard ? textOfGuard(this.domainGuard) : direction}`;
  }

  // Logic as a number.

  /** A sum without logic that can replace `sum` in a use with the given direction. */
  private encode(sum: Affine, direction: Direction): Affine {
    if (!this.hasLogic(sum) && !this.isGuardedPartial(sum)) return sum;
    return substituteTerms(sum, direction, (id, sign) => this.imageOf(id, sign));
  }

  /** `encode` for one variable or node, with a cache. */
  private imageOf(id: number, direction: Direction): Affine {
    const isPartial = this.isGuardedPartial(term(id));
    if (!isPartial && !this.hasLogic(term(id))) return term(id);
    const { draft, images } = this;
    // A lookup's encoding is exact, so it serves all directions.
    const key = `${this.keyOf(id, direction)} ${
      draft.graph.node(id).op === "lookup" ? "" : direction
    }`;
    if (!images.has(key)) {
      const firstNew = draft.graph.nodes.length;
      const domainGuard = isPartial ? this.domainGuard! : FALSE;
      draft.enter(id, "levels of logic");
      images.set(
        key,
        this.underDomainGuard(domainGuard, () => this.encodeNode(id, direction, domainGuard)),
      );
      draft.leave();
      draft.recordSource(firstNew, id);
    }
    return images.get(key)!;
  }

  private encodeNode(id: number, direction: Direction, domainGuard: Affine): Affine {
    const { draft, partialTerms } = this;
    const node = draft.graph.node(id);
    if (node.op === "branch") return this.encodeBranch(id, direction, domainGuard);
    const branch = node.op === "all" && partialTerms.conjunctionAsBranch(node.args);
    if (branch) return this.encode(branch, direction);
    if (!isAlwaysZero(domainGuard)) {
      // Under a constant guard that is not 0, the node is never read.
      if (isConstant(domainGuard)) return constant(partialTerms.defaultValue(id));
      const alwaysDefined = partialTerms.asTable(id, domainGuard) ??
        partialTerms.asTotalCall(id, domainGuard) ??
        partialTerms.withCopiedArguments(id, direction, domainGuard);
      if (alwaysDefined) return this.encode(alwaysDefined, direction);
    }
    if (node.op === "lookup") return this.tables.lookup(id);
    if (node.op === "piecewise") {
      return this.tables.piecewise(id, this.keepsChoices ? 0 : direction);
    }
    if (node.op === "floor") return this.encodeFloor(id, direction, domainGuard);
    if (isPredicate(node.op)) return this.encodePredicate(id, direction);
    const directions = argumentDirections(node, direction, draft.ranges).map((own, k) =>
      own || this.directionOfZeroTest(node, k, direction)
    );
    return draft.withArguments(id, node.args.map((arg, k) => this.encode(arg, directions[k])));
  }

  /** A `branch` node is `test ? value : 0`. */
  private encodeBranch(id: number, direction: Direction, domainGuard: Affine): Affine {
    const { draft, partialTerms } = this;
    const [test, value] = draft.graph.node(id).args;
    if (!partialTerms.isPartial(value)) {
      return this.encode(draft.algebra.multiply(test, value), direction);
    }
    const table = partialTerms.asTable(id, domainGuard);
    if (table) return table;
    // The literal must be 1 wherever the test holds, or the value could be undefined there unseen.
    // It may also be 1 elsewhere only if the value is a cost, which the model would not take on.
    const isCost = direction !== 0 && draft.ranges.ofSum(scale(value, direction))[0] >= 0;
    const isTaken = this.literalOf(this.comparisons.normalised(test), isCost ? 1 : 0);
    const innerGuard = total([domainGuard, not(isTaken)]);
    const encoded = this.underDomainGuard(innerGuard, () => this.encode(value, direction));
    return partialTerms.branchValue(isTaken, encoded, direction);
  }

  /**
   * A `floor` node is ⌊u / d⌋ for a parameter d. It becomes an integer q with d·q ≤ u < d·(q + 1).
   */
  private encodeFloor(id: number, direction: Direction, domainGuard: Affine): Affine {
    const { draft, replacements, partialTerms } = this;
    const { args, params } = draft.graph.node(id);
    const [dividend] = args;
    const [divisor] = params;
    const key = this.keyOf(id, direction);
    if (!replacements.has(key)) {
      const formula = partialTerms.totalFormula(
        term(id),
        domainGuard,
        partialTerms.defaultValue(id),
      );
      const variable = draft.addVariable(INTEGERS, draft.ranges.ofSum(term(id)), formula);
      replacements.set(key, new Replacement(variable));
    }
    const quotient = replacements.get(key)!;
    // For a linear discrete dividend, both inequalities are plain rows, so both are added.
    const isExact = isLinear(dividend) &&
      continuousVariableIn(draft.graph.nodes, dividend, draft.domains) === undefined;
    const remainder = subtract(dividend, scale(quotient.sum, divisor));
    for (const sign of quotient.takeMissingSigns(isExact ? 0 : direction)) {
      if (sign > 0) this.enforceInequality(shift(remainder, -divisor), domainGuard, true);
      else this.enforceInequality(scale(remainder, -1), domainGuard, false);
    }
    return quotient.sum;
  }

  /**
   * The direction of factor `k` in `(x != 0) * f(x)`, where f has no one sign, and 0 for any other
   * node. A literal that is wrongly 1 has x = 0, so it may overestimate if f(0) is a cost.
   */
  private directionOfZeroTest(node: GraphNode, k: number, direction: Direction): Direction {
    const { graph, box } = this.draft;
    const { op, args, params } = node;
    const other = 1 - k;
    if (op !== "product" || args.length !== 2 || params[other] !== 1 || !isTruth(graph, args[k])) {
      return 0;
    }
    const test = this.comparisons.normalised(args[k]);
    if (!test.constant) return 0;
    const j = this.comparisons.variableTestedForZero(graph.node(test.ids[0]));
    if (j === undefined) return 0;
    // The variable is fixed in place for a moment, since a copy of the box would take linear time.
    const lower = box.lower[j];
    const upper = box.upper[j];
    box.lower[j] = 0;
    box.upper[j] = 0;
    const [minAtZero] = new Ranges(graph.nodes, box).ofSum(scale(args[other], direction));
    box.lower[j] = lower;
    box.upper[j] = upper;
    return direction && minAtZero >= 0 ? 1 : 0;
  }

  /**
   * A predicate becomes a literal. A comparison of two two-valued variables becomes the quadratic
   * that interpolates its truth table.
   */
  private encodePredicate(id: number, direction: Direction): Affine {
    const { comparisons } = this;
    const { graph, algebra } = this.draft;
    const truth = comparisons.normalised(term(id));
    const table = isConstant(truth) ? undefined : comparisons.truthTable(graph.node(truth.ids[0]));
    if (!table) return this.literalOf(truth, direction);
    const [neither, onlySecond, onlyFirst, both] = table.map(({ holds }) => Number(holds));
    const { first, second } = table.at(-1)!;
    const quadratic = total([
      constant(neither),
      scale(first, onlyFirst - neither),
      scale(second, onlySecond - neither),
      scale(algebra.multiply(first, second), both + neither - onlyFirst - onlySecond),
    ]);
    return truth.constant ? not(quadratic) : quadratic;
  }

  /**
   * The literal for a normalised truth value. For direction 1 it is 1 wherever the truth value is.
   * For -1 it is 1 only where the truth value is. For 0 both hold.
   */
  private literalOf(truth: Affine, direction: Direction): Affine {
    if (isConstant(truth)) return truth;
    if (truth.constant) return not(this.literalOf(not(truth), -direction));
    const { draft, replacements, comparisons, partialTerms } = this;
    const [id] = truth.ids;
    const node = draft.graph.node(id);
    const direct = comparisons.asLiteral(node);
    if (direct) return direct;
    const key = this.keyOf(id, direction);
    const domainGuard = key === id ? FALSE : this.domainGuard;
    if (!replacements.has(key)) {
      // The binary is 1 where the comparison fails, which gives x <= 0 the usual row x <= M *
      // binary.
      const fails = draft.addBinary(partialTerms.totalFormula(not(truth), domainGuard ?? FALSE, 0));
      replacements.set(key, new Replacement(not(fails)));
    }
    const replacement = replacements.get(key)!;
    const literal = replacement.sum;
    // One false part decides a conjunction, even if other parts are undefined. So a partial
    // conjunction has a value exactly where it or its negation can be enforced as a statement.
    const asStatement = domainGuard && node.op === "all" && partialTerms.isPartial(truth);
    const isExact = asStatement || (this.keepsChoices && this.isDiscreteLinear(truth));
    for (const sign of replacement.takeMissingSigns(isExact ? 0 : direction)) {
      const holds = sign < 0;
      const ownGuard = holds ? not(literal) : literal;
      const guard = domainGuard?.ids.length ? total([ownGuard, domainGuard]) : ownGuard;
      this.underDomainGuard(
        asStatement ? undefined : domainGuard,
        () => this.enforcePredicate(id, holds, guard),
      );
      const controlled = holds ? comparisons.variableTestedForZero(node) : undefined;
      if (controlled !== undefined) draft.controlledVariables.set(literal.ids[0], controlled);
    }
    return literal;
  }

  /** Whether a truth value and its negation both come down to linear rows in discrete variables. */
  private isDiscreteLinear(truth: Affine): boolean {
    const { graph, domains } = this.draft;
    return reachable(graph.nodes, [truth]).every((id) =>
      id < FIRST_NODE ? isDiscrete(domains[id]) : isPredicate(graph.node(id).op)
    );
  }

  // Logic as a statement.

  /** Makes a truth value 1 wherever the guard is 0. */
  private enforce(truth: Affine, guard: Affine): void {
    const normal = this.comparisons.normalised(truth);
    const literal = this.existingLiteral(normal);
    if (literal) this.draft.require(total([guard, literal]), 1, Infinity);
    else this.enforcePredicate(normal.ids[0], !normal.constant, guard);
  }

  /**
   * A literal that implies a normalised truth value, unless that would take a binary of its own.
   */
  private existingLiteral(truth: Affine): Affine | undefined {
    const [id] = truth.ids;
    const exists = isConstant(truth) ||
      this.replacements.has(this.keyOf(id, truth.constant ? 1 : -1)) ||
      this.comparisons.asLiteral(this.draft.graph.node(id));
    return exists ? this.literalOf(truth, -1) : undefined;
  }

  /** Makes a predicate's node hold, or fail, wherever the guard is 0. */
  private enforcePredicate(id: number, holds: boolean, guard: Affine): void {
    const { draft } = this;
    const firstNew = draft.graph.nodes.length;
    draft.enter(id, "levels of logic");
    const node = draft.graph.node(id);
    const table = this.comparisons.truthTable(node);
    if (table) {
      for (const { first, second } of table.filter((line) => line.holds !== holds)) {
        draft.require(subtract(total([first, second]), guard), -Infinity, 1);
      }
    } else if (holds) this.enforceTrue(node, guard);
    else this.enforceFalse(node, guard);
    draft.leave();
    draft.recordSource(firstNew, id);
  }

  private enforceTrue({ op, args, params }: GraphNode, guard: Affine): void {
    switch (op) {
      case "all":
        for (const truth of args) this.enforce(truth, guard);
        return;
      case "allDifferent":
        if (this.encodings.tryAllDifferent(args, guard)) return;
        return this.enforce(allOf(this.draft.graph, [...this.pairwiseDifferent(args)]), guard);
      case "sos":
        return this.enforceOrderedSet(args, params[0], guard);
      case "atMost":
        return this.enforceInequality(args[0], guard, false);
      default: // isZero
        this.enforceInequality(args[0], guard, false);
        this.enforceInequality(scale(args[0], -1), guard, false);
    }
  }

  private enforceFalse({ op, args, params }: GraphNode, guard: Affine): void {
    const { graph } = this.draft;
    switch (op) {
      case "all":
        return this.enforceAny(args.map(not), guard);
      case "allDifferent":
        return this.enforce(not(allOf(graph, [...this.pairwiseDifferent(args)])), guard);
      case "sos":
        throw this.draft.refusal(`sos${params[0]}(…) can be required, but not denied`);
      case "atMost":
        return this.enforceInequality(scale(args[0], -1), guard, true);
      default: { // isZero
        if (this.encodings.tryAllDifferent(sidesOfEquation(args[0]), guard)) return;
        const aboveOrBelow = [1, -1].map((sign) =>
          not(graph.apply("atMost", [scale(args[0], sign)]))
        );
        this.enforceAny(aboveOrBelow, guard);
      }
    }
  }

  /** Makes at least one of the alternatives hold wherever the guard is 0. */
  private enforceAny(alternatives: Affine[], guard: Affine): void {
    const { draft } = this;
    const literals = [guard];
    const withoutLiteral: Affine[] = [];
    for (const truth of alternatives.map((own) => this.comparisons.normalised(own))) {
      const literal = this.existingLiteral(truth);
      if (literal) literals.push(literal);
      else withoutLiteral.push(truth);
    }
    if (draft.isNeverZero(total(literals))) return;
    if (withoutLiteral.length > 2 && !this.keepsChoices) {
      return this.selectOne(withoutLiteral, total(literals));
    }
    // The last alternative needs no binary: it must hold wherever no other literal is 1.
    const last = withoutLiteral.pop();
    for (const truth of withoutLiteral) literals.push(this.literalOf(truth, -1));
    if (last) this.enforce(last, total(literals));
    else draft.require(total(literals), 1, Infinity);
  }

  /**
   * Gives each alternative a binary that enforces it. At most one is 1, and exactly one wherever
   * the guard is 0.
   */
  private selectOne(alternatives: Affine[], guard: Affine): void {
    const { draft } = this;
    // At a point that meets several alternatives, the first is selected.
    let noneBefore = TRUE;
    const selectors = alternatives.map((truth) => {
      const selector = draft.addBinary(draft.graph.apply("all", [truth, noneBefore]));
      noneBefore = draft.graph.apply("all", [not(truth), noneBefore]);
      return selector;
    });
    alternatives.forEach((truth, k) => this.enforce(truth, not(selectors[k])));
    if (isConstant(guard)) {
      draft.require(total(selectors), 1, 1);
      draft.disjunctions.push(selectors.map(not));
    } else {
      draft.require(total(selectors), -Infinity, 1);
      draft.require(total([guard, ...selectors]), 1, Infinity);
    }
  }

  /**
   * A special ordered set (Beale and Tomlin, 1970) allows nonzeros only in one window of `width`
   * neighbours. Each window gets a binary, and a member is 0 unless a window that holds it is
   * chosen.
   */
  private enforceOrderedSet(members: readonly Affine[], width: number, guard: Affine): void {
    const { draft } = this;
    const zeroTests = members.map((member) => draft.graph.apply("isZero", [member]));
    const windows = zeroTests.slice(width - 1).map((isZero) => draft.addBinary(not(isZero)));
    draft.require(subtract(total(windows), scale(guard, windows.length)), -Infinity, 1);
    for (const [k, isZero] of zeroTests.entries()) {
      this.enforce(isZero, total(windows.slice(Math.max(0, k - width + 1), k + 1)));
    }
  }

  /**
   * Requires `sum <= 0`, or `sum < 0`, wherever the guard is 0. The sum may hold logic of its own.
   */
  private enforceInequality(sum: Affine, guard: Affine, strict: boolean): void {
    const encoded = this.underDomainGuard(this.domainGuard ?? guard, () => this.encode(sum, 1));
    this.inequalities.require(guard, encoded, strict, sum);
  }
}

function isAlwaysZero(guard: Affine): boolean {
  return isConstant(guard) && guard.constant === 0;
}

/** The sides a and b of `a - b == 0`, if it has two terms, and else nothing. */
function sidesOfEquation({ ids, coefficients, constant }: Affine): Affine[] {
  if (ids.length !== 2) return [];
  return [shift(term(ids[0], coefficients[0]), constant), term(ids[1], -coefficients[1])];
}
