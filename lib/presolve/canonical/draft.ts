import { groupBy } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
import { ConvexityProver } from "../../proof/convexity/curvature.ts";
import {
  type Affine,
  cancels,
  constant,
  isLinear,
  ratio,
  replaceIn,
  scale,
  shift,
  term,
} from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { Graph, Ranges, variablesOf } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { evenLifter } from "../../expr/graph/lifts.ts";
import { Algebra } from "../../expr/values/algebra.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";
import { FeasibleRanges } from "../prepare/polyhedron.ts";
import type { PolyhedronOf } from "../rule.ts";
import { Propagator } from "../rows/propagation.ts";
import { linearRowsOf } from "../rows/rows.ts";
import type { Definitions, IdleCeiling, Peel } from "./origin.ts";

/** A quadratic with more terms is not factored just to learn its sign. */
const MOST_FACTORED = 600;

/** A formulation while it is being rewritten. Variables keep their written numbers. */
export class Draft {
  /** Its bounds are a copy, which rows in one variable may narrow. */
  readonly written: Formulation;
  readonly graph: Graph;
  readonly algebra: Algebra;
  /** Over the declared bounds alone. */
  readonly ranges: Ranges;
  objective: Affine;
  conditions: readonly Condition[];
  readonly stages: Definitions[] = [];
  readonly peels: Peel[] = [];
  ceiling = Infinity;
  /** Those of the conditions as they now stand. */
  idleCeilings: readonly IdleCeiling[] = [];
  /** For messages: the written node that each new one stands for. */
  readonly sources: Map<number, number> = new Map();
  private tight?: { feasible: FeasibleRanges; prover: ConvexityProver };
  /** The linear conditions, by the variables that they hold. */
  private rowsOver?: Map<string, Condition[]>;

  constructor(
    written: Formulation,
    private readonly polyhedronOf: PolyhedronOf,
    readonly keepsChoices: boolean,
  ) {
    this.written = { ...written, lower: written.lower.slice(), upper: written.upper.slice() };
    this.graph = new Graph(written.nodes.slice());
    this.algebra = new Algebra(this.graph, this.written);
    this.ranges = new Ranges(this.graph.nodes, this.written);
    this.objective = { ...written.objective, constant: 0 };
    this.conditions = written.conditions;
  }

  sums(): Affine[] {
    return [this.objective, ...this.conditions.map(({ sum }) => sum)];
  }

  /** Notes that the nodes from `first` on were made from one node. */
  attribute(first: number, source: number): void {
    for (let k = first; k < this.graph.nodes.length; k++) {
      this.sources.set(FIRST_NODE + k, this.sources.get(source) ?? source);
    }
  }

  /** Takes new conditions, whose rows may say more. */
  setConditions(conditions: readonly Condition[]): void {
    this.conditions = conditions;
    this.idleCeilings = [];
    this.tight = this.rowsOver = undefined;
  }

  isDiscreteSum(sum: Affine): boolean {
    const ids = isLinear(sum) ? sum.ids : variablesOf(this.graph.nodes, sum);
    return ids.every((j) => isDiscrete(this.written.domains[j]));
  }

  /** Whether the declared bounds, or a sum of squares, show that a sum is never below a limit. */
  isAtLeast(sum: Affine, limit: number): boolean {
    if (limit === -Infinity || this.ranges.ofSum(sum)[0] >= limit) return true;
    return !isLinear(sum) && sum.ids.length <= MOST_FACTORED &&
      this.algebra.normFromRoot(shift(sum, -limit), 2) !== undefined;
  }

  /** The range of a sum over the bounds that the rows imply. */
  rangeOf(sum: Affine): Interval {
    return this.tightened().prover.ranges.ofSum(sum);
  }

  /** The same, but over the rows themselves if that is what it takes to know its sign. */
  *signedRangeOf(sum: Affine): Task<Interval> {
    const [low, high] = this.rangeOf(sum);
    if (!(low < 0 && high > 0 && isLinear(sum))) return [low, high];
    const [least, most] = this.statedRangeOf(sum);
    if (least >= 0 || most <= 0) return [Math.max(low, least), Math.min(high, most)];
    yield* this.tightened().feasible.narrow(sum);
    return this.rangeOf(sum);
  }

  /** What the rows that are multiples of a sum say of it. That spares an LP for each cone. */
  private statedRangeOf(sum: Affine): Interval {
    this.rowsOver ??= groupBy(
      this.conditions.filter((own) => isLinear(own.sum)),
      (own) => String(own.sum.ids),
    );
    let least = -Infinity;
    let most = Infinity;
    for (const row of this.rowsOver.get(String(sum.ids)) ?? []) {
      const factor = ratio(sum, row.sum);
      if (!factor) continue;
      const ends = [row.lower, row.upper].map((limit) => factor * (limit - row.sum.constant))
        .map((end) => cancels(sum.constant, end) ? 0 : sum.constant + end);
      [least, most] = [Math.max(least, Math.min(...ends)), Math.min(most, Math.max(...ends))];
    }
    return [least, most];
  }

  /** A sum with its fixed variables made constants. */
  settled(sum: Affine): Affine {
    const { lower, upper } = this.written;
    const fixed = sum.ids.filter((j) => j < FIRST_NODE && lower[j] === upper[j]);
    return replaceIn(sum, new Map(fixed.map((j) => [j, constant(lower[j])])));
  }

  *isConvex(sum: Affine): Task<boolean> {
    if (isLinear(sum)) return true;
    const { prover, feasible } = this.tightened();
    return !(yield* prover.convexForm(sum, evenLifter(feasible, true))).unproven.ids.length;
  }

  private tightened(): NonNullable<Draft["tight"]> {
    if (this.tight) return this.tight;
    const { written } = this;
    const rows = linearRowsOf(this.conditions);
    const box = new Propagator(written, written.domains, rows);
    box.enqueueAll();
    const feasible = new FeasibleRanges(box.propagate() ? box : written, rows, this.polyhedronOf);
    return this.tight = { feasible, prover: new ConvexityProver(this.graph, feasible) };
  }
}

/** `sum <= limit`. */
export interface Side {
  readonly sum: Affine;
  readonly limit: number;
}

export function sidesOf({ sum, lower, upper }: Condition): Side[] {
  const sides = upper < Infinity ? [{ sum, limit: upper }] : [];
  return lower > -Infinity ? [...sides, { sum: scale(sum, -1), limit: -lower }] : sides;
}

/** Asks only that a node be defined, which keeps its domain when nothing else uses it. */
export function domainOf(id: number): Side {
  return { sum: term(id), limit: Infinity };
}

export function conditionOf({ sum, limit }: Side, constraint: number): Condition {
  return { sum, lower: -Infinity, upper: limit, strict: false, constraint };
}
