/**
 * The draft that the rules of the canonical form work on. It adds to `Draft` what postsolve must
 * know of each rule, and answers the rules' questions about signs, ranges and convexity.
 */
import { MAX_DENSE_ORDER } from "../../base/budgets.ts";
import { groupBy } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import {
  type Affine,
  cancels,
  constant,
  isConstant,
  isLinear,
  ratio,
  replaceIn,
  shift,
} from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { domainStartOf, poleOf, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { uniformLifter } from "../../expr/graph/diagonal_perturbation.ts";
import { isBinary, isDiscrete } from "../../problem/domain.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";
import { ConvexityProver } from "../../proof/convexity/prover.ts";
import { Draft } from "../extension/draft.ts";
import { substituteInNodes, withSum } from "../extension/substitution.ts";
import { FeasibleRanges } from "../prepare/polyhedron.ts";
import { Propagator } from "../rows/propagation.ts";
import { linearRowsOf } from "../rows/rows.ts";
import type { RuleContext } from "../rule.ts";
import type { Definitions, LooseEpigraph, OuterFunction } from "./postsolve.ts";

/** What the linear conditions imply: narrower ranges, and convexity over those. */
interface RowAnalysis {
  readonly feasible: FeasibleRanges;
  readonly prover: ConvexityProver;
}

/** A draft in which rules eliminate variables. They add none. */
export class CanonicalDraft extends Draft {
  /**
   * The variables eliminated so far, in rounds. They keep their numbers until the form is complete.
   */
  readonly eliminations: Definitions[] = [];
  /** The monotone functions taken off the objective, the innermost first. */
  readonly outerFunctions: OuterFunction[] = [];
  /** An upper limit on the objective, which was a constraint. */
  objectiveLimit = Infinity;
  /**
   * The epigraph variables that postsolve must tighten. They hold only for the present conditions.
   */
  looseEpigraphs: readonly LooseEpigraph[] = [];
  private analysis?: RowAnalysis;
  /** The linear conditions, grouped by the text of their list of variables. */
  private rowsByVariables?: Map<string, Condition[]>;

  /**
   * `request` is what the solve asks of the step. The objective loses its constant, which the
   * original keeps.
   */
  constructor(original: Formulation, readonly request: RuleContext) {
    super(original, request.wording);
    this.objective = { ...original.objective, constant: 0 };
  }

  /** Replaces the conditions, and forgets all that was derived from the old ones. */
  setConditions(conditions: readonly Condition[]): void {
    this.conditions = conditions;
    this.looseEpigraphs = [];
    this.analysis = undefined;
    this.rowsByVariables = undefined;
  }

  /**
   * Substitutes for variables in the objective and in `conditions`, which become the draft's. The
   * nodes in `newArguments` first get those arguments. False, with nothing changed, if an argument
   * cancels to a constant on or past the edge of its function's domain.
   */
  *substitute(
    conditions: readonly Condition[],
    definitions: Definitions,
    newArguments?: ReadonlyMap<number, Affine[]>,
  ): Task<boolean> {
    const images = new Map(definitions);
    const isDefined = yield* substituteInNodes(this, this.sums(), images, (id, substituted) => {
      const node = this.graph.node(id);
      const args = newArguments?.get(id)?.map((arg) => replaceIn(arg, images)) ?? substituted;
      const leavesDomain = (arg: Affine, k: number): boolean =>
        isConstant(arg) &&
        (arg.constant <= domainStartOf(node, k) || arg.constant === poleOf(node, k));
      const isChanged = args.some((arg, k) => arg !== node.args[k]);
      return isChanged && args.some(leavesDomain) ? undefined : this.withArguments(id, args);
    });
    if (!isDefined) return false;
    this.objective = replaceIn(this.objective, images);
    this.setConditions(conditions.map((row) => withSum(row, replaceIn(row.sum, images))));
    return true;
  }

  /** The variables that a sum depends on, inside its nodes too. */
  variablesOf(sum: Affine): readonly number[] | Int32Array {
    return isLinear(sum) ? sum.ids : variablesOf(this.graph.nodes, sum);
  }

  /** Whether a sum depends on discrete variables only. */
  isDiscreteSum(sum: Affine): boolean {
    return this.variablesOf(sum).every((j) => isDiscrete(this.domains[j]));
  }

  isBinary(j: number): boolean {
    return isBinary(this.domains[j], this.box.lower[j], this.box.upper[j]);
  }

  /** How many finite bounds a variable has: 0, 1 or 2. */
  boundCount(j: number): number {
    return Number(this.box.lower[j] > -Infinity) + Number(this.box.upper[j] < Infinity);
  }

  /**
   * Sorts candidates for elimination. Those with fewer bounds come first, since each bound may
   * become a row, and then those declared later.
   */
  inOrderOfPreference(variables: readonly number[]): number[] {
    return variables.toSorted((a, b) => this.boundCount(a) - this.boundCount(b) || b - a);
  }

  /** A sum with its fixed variables replaced by their values. */
  withoutFixed(sum: Affine): Affine {
    const fixed = sum.ids.filter((j) => j < FIRST_NODE && this.box.lower[j] === this.box.upper[j]);
    return replaceIn(sum, new Map(fixed.map((j) => [j, constant(this.box.lower[j])])));
  }

  /**
   * Whether a sum is never below a limit, by the bounds or by being a sum of squares. It does not
   * use the rows, so a rule may drop a row on the strength of it.
   */
  isAtLeast(sum: Affine, limit: number): boolean {
    if (limit === -Infinity || this.ranges.ofSum(sum)[0] >= limit) return true;
    return !isLinear(sum) && sum.ids.length <= MAX_DENSE_ORDER &&
      this.algebra.normFromRoot(shift(sum, -limit), 2) !== undefined;
  }

  /** The range of a sum over the bounds that propagating the linear rows gives. */
  rangeOf(sum: Affine): Interval {
    return this.analysed().prover.ranges.ofSum(sum);
  }

  /**
   * As `rangeOf`, but if that leaves the sign of a linear sum open, it solves LPs over the rows.
   */
  *signedRangeOf(sum: Affine): Task<Interval> {
    const [low, high] = this.rangeOf(sum);
    if (!(low < 0 && high > 0 && isLinear(sum))) return [low, high];
    const [min, max] = this.rangeByParallelRows(sum);
    if (min >= 0 || max <= 0) return [Math.max(low, min), Math.min(high, max)];
    yield* this.analysed().feasible.narrow(sum);
    return this.rangeOf(sum);
  }

  /** Whether a sum is proven convex wherever the linear rows hold. */
  *isConvex(sum: Affine): Task<boolean> {
    if (isLinear(sum)) return true;
    const { prover, feasible } = this.analysed();
    const { unproven } = yield* prover.convexForm(sum, uniformLifter(feasible, true));
    return unproven.ids.length === 0;
  }

  /**
   * The range of a linear sum by the rows that are multiples of it. That spares an LP for most
   * cones, and finds an end of exactly 0 that an LP's certified bound would miss.
   */
  private rangeByParallelRows(sum: Affine): Interval {
    this.rowsByVariables ??= groupBy(
      this.conditions.filter((row) => isLinear(row.sum)),
      (row) => String(row.sum.ids),
    );
    let min = -Infinity;
    let max = Infinity;
    for (const row of this.rowsByVariables.get(String(sum.ids)) ?? []) {
      const factor = ratio(sum, row.sum);
      if (!factor) continue;
      const ends = [row.lower, row.upper].map((limit) => factor * (limit - row.sum.constant))
        .map((end) => cancels(sum.constant, end) ? 0 : sum.constant + end);
      min = Math.max(min, Math.min(...ends));
      max = Math.min(max, Math.max(...ends));
    }
    return [min, max];
  }

  private analysed(): RowAnalysis {
    if (this.analysis) return this.analysis;
    const rows = linearRowsOf(this.conditions);
    const bounds = this.bounds();
    const propagator = new Propagator(bounds, this.domains, rows);
    propagator.enqueueAll();
    const box = propagator.propagate() ? propagator : bounds;
    const feasible = new FeasibleRanges(box, rows, this.request.relaxations.polyhedronOf);
    this.analysis = { feasible, prover: new ConvexityProver(this.graph, feasible) };
    return this.analysis;
  }
}

/** A rule of the canonical form. `canonical.ts` lists them. */
export interface Rule {
  /** Asked once, before any rule is applied. If it says false, the rule is never tried. */
  suits?(draft: CanonicalDraft): boolean;
  /** Rewrites the draft into an equivalent one, and tells whether it changed anything. */
  apply(draft: CanonicalDraft): Task<boolean>;
}
