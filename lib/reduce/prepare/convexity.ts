import { locate, ModelError, shorten, show } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import { Tape } from "../../expr/calculus/tape.ts";
import type { Chord } from "./chord.ts";
import { blame, findCounterexample, findCounterexampleInHull } from "./counterexample.ts";
import { ConvexityProver } from "../../proof/convexity/curvature.ts";
import {
  type Affine,
  constant,
  isLinear,
  largestWeight,
  scale,
  shift,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { type Graph, isRestricted, reachable, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import {
  hasTwoValuedFactor,
  hasWholeFactor,
  isQuadraticNode,
  linkedGroups,
} from "../../expr/graph/quadratic.ts";
import { clamp } from "../../problem/domain.ts";
import type { ConvexFunction } from "../../problem/problem.ts";
import type { Wording } from "../reduction.ts";
import { adviceOn } from "./advice.ts";
import type { FeasibleRanges } from "./polyhedron.ts";

/** What the judge needs to know of `sum <= 0`. */
interface SideOfCondition {
  readonly isEquation: boolean;
  /** A lower bound on a convex function over the linear constraints. */
  leastOverRows(sum: Affine): Task<number>;
}

/** The rows are searched for a counterexample this far from a feasible point, in turn. */
const REACHES = [10, 1e4, 1e12];
const VERTICES = 24;
/** Vertices move this share of the way to their mean, since rounding may have put them past a pole. */
const DRAWN_IN = 1e-6;
/** A message lists this many coordinates. */
const SHOWN = 6;
/** Spanning the rows takes two LPs for each variable of the function. */
const MOST_SPANNED = 400;
/** Functions that are convex or concave by the same rule wherever their argument lies. */
const SAME_EVERYWHERE = /^(exp|log|log1p|softplus|logsumexp|huber|negativeLogDet|traceOfInverse)$/;

/** Brings functions into convex form, refuses those that are not, and notes what was assumed. */
export class ConvexityJudge {
  readonly warnings: string[] = [];
  /** Set if an assumed function may be convex only within the rows: a point well inside them. */
  anchor?: Float64Array;
  private prover: ConvexityProver;
  private judged = constant(0);
  private isEquation = false;
  /** The constraints that were passed over, for a product with a two-valued factor. */
  readonly deferred: Set<number> = new Set();

  constructor(
    private readonly graph: Graph,
    private readonly feasible: FeasibleRanges,
    private readonly labels: readonly string[],
    private readonly wording: Wording,
    private readonly assumeConvex: boolean,
    /** How many values a variable has left. */
    private readonly countOf: (variable: number) => number,
    private readonly defersProducts: boolean,
  ) {
    this.prover = new ConvexityProver(graph, feasible);
  }

  *judge(sum: Affine, constraint: number, side?: SideOfCondition): Task<ConvexFunction> {
    if (isLinear(sum)) return { sum, lifts: [] };
    this.judged = sum;
    this.isEquation = side?.isEquation ?? false;
    try {
      let form = yield* this.prover.convexForm(sum);
      if (side && form.unproven.ids.length && (yield* this.isImplied(sum, side))) {
        return { sum: constant(0), lifts: [] };
      }
      if (form.unproven.ids.length && (yield* this.narrowArguments(form.unproven))) {
        this.prover = new ConvexityProver(this.graph, this.feasible);
        form = yield* this.prover.convexForm(sum);
      }
      const { proven, unproven, lifts } = form;
      const convex = unproven.ids.length
        ? yield* this.assumeOrDefer(proven, unproven, constraint)
        : proven;
      if (!convex) {
        this.deferred.add(constraint);
        return { sum: constant(0), lifts: [] };
      }
      if (lifts.size) {
        this.note(constraint, "the quadratic is slightly indefinite, as rounded data often is");
      }
      return {
        sum: convex,
        lifts: Array.from(lifts, ([variable, amount]) => {
          const centre = this.prover.centre(variable);
          const square = this.graph.apply("pow", [{ ...term(variable), constant: -centre }], [2]);
          return { variable, centre, amount, square: square.ids[0] };
        }),
      };
    } catch (error) {
      throw locate(error, `In ${this.wording.place(constraint)}`);
    }
  }

  /** Nothing if products are to be rewritten. Writing an integer in binaries is costly, so that waits for a counterexample. */
  private *assumeOrDefer(
    proven: Affine,
    unproven: Affine,
    constraint: number,
  ): Task<Affine | undefined> {
    const { graph: { nodes }, countOf, defersProducts } = this;
    if (defersProducts && hasTwoValuedFactor(nodes, unproven, (j) => countOf(j) === 2)) {
      return undefined;
    }
    try {
      return yield* this.assume(proven, unproven, constraint);
    } catch (error) {
      if (
        error instanceof ModelError && defersProducts && hasWholeFactor(nodes, unproven, countOf)
      ) return undefined;
      throw error;
    }
  }

  /** Whether a concave side holds everywhere, as `t >= 0` does for a t that is a sum of squares. */
  private *isImplied(sum: Affine, { isEquation, leastOverRows }: SideOfCondition): Task<boolean> {
    if (isEquation) return false;
    const { proven, unproven } = yield* this.prover.convexForm(scale(sum, -1), false);
    if (unproven.ids.length) return false;
    const slack = FEASIBILITY * (Math.abs(proven.constant) + largestWeight(proven));
    if (this.prover.ranges.ofSum(proven)[0] >= 0) return true;
    return (yield* leastOverRows(shift(proven, slack))) >= 0;
  }

  /** Takes the range over the rows of each linear argument that may decide a proof. True if any is news. */
  private *narrowArguments(unproven: Affine): Task<boolean> {
    let isNews = false;
    for (const id of reachable(this.graph.nodes, [unproven])) {
      const node = id < FIRST_NODE ? undefined : this.graph.node(id);
      if (
        !node || SAME_EVERYWHERE.test(node.op) ||
        (isQuadraticNode(node) && unproven.ids.includes(id))
      ) continue;
      for (const arg of node.args) {
        const [low, high] = this.prover.ranges.ofSum(arg);
        const isSettled = /^(pow|product|abs|norm)$/.test(node.op) && (low >= 0 || high <= 0);
        if (isLinear(arg) && !isSettled) isNews = (yield* this.feasible.narrow(arg)) || isNews;
      }
    }
    return isNews;
  }

  /** Throws if a chord within the linear constraints shows that the sum is not convex. */
  private *refute(sum: Affine, constraint: number, shareOfBudget: number): Task<void> {
    const { graph: { nodes }, feasible } = this;
    const variables = Array.from(variablesOf(nodes, sum));
    const isTied = feasible.constrains(variables);
    if (!this.assumeConvex) {
      const inBox = yield* findCounterexample(nodes, sum, this.prover, shareOfBudget);
      const hasDomain = reachable(nodes, [sum]).some((id) =>
        id >= FIRST_NODE && isRestricted(this.graph.node(id))
      );
      // Cuts near the edge of a domain need a point inside it, which the rows describe.
      if (!inBox && hasDomain && isTied) this.anchor ??= yield* feasible.anchor();
      if (!inBox) return;
      if (!isTied) throw yield* this.refusal(inBox, sum, constraint);
      for (const reach of REACHES) {
        const corners = yield* feasible.simplex(variables.slice(0, MOST_SPANNED), reach);
        const points = drawnIn(
          corners.concat(yield* feasible.vertices(variables, reach, VERTICES)),
        );
        const inRows = corners.length > 1 &&
          (yield* findCounterexampleInHull(nodes, sum, points, corners.length));
        if (inRows) throw yield* this.refusal(inRows, sum, constraint);
        if (feasible.isEmpty) return;
        if (corners.length && variables.length <= MOST_SPANNED) continue;
        const { message } = yield* this.refusal(inBox, sum, constraint);
        throw new ModelError(
          `${message} The constraints could not be searched in full; if they rule out every such pair, set assumeConvex.`,
        );
      }
    }
    if (isTied) this.anchor ??= yield* feasible.anchor();
  }

  /** An unproven term may be outweighed by its neighbours, so it is judged together with them. */
  private *assume(proven: Affine, unproven: Affine, constraint: number): Task<Affine> {
    const { nodes } = this.graph;
    const result = new SumBuilder();
    result.constant = proven.constant;
    const terms = [proven, unproven].flatMap((sum) =>
      sum.ids.map((id, k) => ({ id, weight: sum.weights[k], isProven: sum === proven }))
    );
    for (const { id, weight } of terms) if (id < FIRST_NODE) result.addTerm(id, weight);
    const curved = terms.filter(({ id }) => id >= FIRST_NODE);
    const groups = linkedGroups(curved, ({ id }) => [variablesOf(nodes, term(id))]);
    for (const group of groups) {
      const builder = new SumBuilder();
      for (const { id, weight } of group) builder.addTerm(id, weight);
      const sum = builder.build();
      if (group.every((item) => item.isProven)) {
        result.add(sum);
        continue;
      }
      yield* this.refute(sum, constraint, 1 / Math.min(groups.length, unproven.ids.length));
      result.add(this.graph.apply("assumed", [sum]));
    }
    const evidence = this.assumeConvex ? "assumeConvex is set" : "no counterexample was found";
    this.note(constraint, `no proof covers ${this.describe(unproven.ids[0])}, and ${evidence}`);
    return result.build();
  }

  private note(constraint: number, cause: string): void {
    if (this.warnings.length >= 10) return;
    this.warnings.push(`Convexity is assumed in ${this.wording.place(constraint)}: ${cause}.`);
  }

  private describe(id: number): string {
    return show(this.wording.node(id) ?? "a term");
  }

  private *refusal(ends: Chord, sum: Affine, constraint: number): Task<ModelError> {
    const guilty = yield* blame(this.graph.nodes, sum, ends, this.prover);
    const [a, b] = ends;
    const variables = Array.from(variablesOf(this.graph.nodes, sum)).filter((j) => this.labels[j]);
    const moving = variables.filter((id) => a[id] !== b[id]);
    // In a long list, what the ends share would crowd out how they differ.
    const shown = variables.length <= SHOWN ? variables : moving.slice(0, SHOWN);
    const digitsFor = (id: number): number => {
      const distance = Math.abs(a[id] - b[id]) || Infinity;
      return clamp(Math.ceil(Math.log10(Math.abs(a[id]) / distance)) + 3, 6, 17);
    };
    const more = moving.length > SHOWN ? `, and ${moving.length - SHOWN} more that differ` : "";
    const tape = new Tape(this.graph.nodes, [sum]);
    const [from, to] = ends.map((point) => {
      const rounded = point.slice();
      for (const id of shown) rounded[id] = +point[id].toPrecision(digitsFor(id));
      // Rounding can put an end that lies beside a pole onto it.
      const end = Number.isFinite(tape.evaluate(rounded)) ? rounded : point;
      return shown.map((id) => `${shorten(this.labels[id], 40)} = ${end[id]}`).join(", ") + more;
    });
    const fault = constraint >= 0
      ? "the region is not convex"
      : this.wording.maximize
      ? "the function is not concave, so maximising it is not a convex problem"
      : "the function is not convex";
    return new ModelError(
      `${fault}: ${this.describe(guilty)} bends the wrong way${
        from === to ? "" : ` between (${from}) and (${to})`
      }.` +
        adviceOn(this.graph.nodes, this.judged, guilty, {
          ranges: this.prover.ranges,
          labels: this.labels,
          isTwoValued: (j) => this.countOf(j) === 2,
          role: constraint < 0 ? "objective" : this.isEquation ? "equation" : "inequality",
        }),
    );
  }
}

function drawnIn(points: Float64Array[]): Float64Array[] {
  const mean = points[0]?.map((_, j) =>
    points.reduce((sum, point) => sum + point[j], 0) / points.length
  );
  return points.map((point) => point.map((value, j) => value + DRAWN_IN * (mean[j] - value)));
}
