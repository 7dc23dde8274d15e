/**
 * A formulation while it is being rewritten. A draft starts as a copy of the original, and a
 * rewrite then adds nodes, auxiliary variables and conditions to it, narrows its bounds, and
 * replaces its objective and conditions. The original's variables and nodes keep their ids
 * throughout.
 */
import { grouped, ModelError, show } from "../../base/error.ts";
import { LIMITS } from "../../base/limits.ts";
import { addDecimals } from "../../base/rounding.ts";
import { ITEMS_PER_PAUSE } from "../../base/task.ts";
import { type Affine, scale, shift, term } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { Graph, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { Algebra } from "../../expr/values/algebra.ts";
import {
  ceilIn,
  countIn,
  type Domain,
  floorIn,
  INTEGERS,
  isDiscrete,
} from "../../problem/domain.ts";
import type { Condition, Formulation, Region } from "../../problem/problem.ts";
import type { Settings } from "../../settings/settings.ts";
import type { Wording } from "../rule.ts";

/**
 * `LogicDraft` extends this with guarded rows, and `CanonicalDraft` with what its postsolve needs.
 */
export class Draft {
  readonly graph: Graph;
  readonly algebra: Algebra;
  readonly domains: Domain[];
  /** The bounds of all variables, the auxiliary ones included. */
  readonly box: { lower: number[]; upper: number[] };
  /**
   * Interval arithmetic over `box`. A node's range is cached, so it may lag behind narrower bounds.
   */
  readonly ranges: Ranges;
  objective: Affine;
  /** The original's conditions, as rewritten so far. */
  conditions: readonly Condition[];
  /**
   * The conditions that link the auxiliary variables to the others. They follow `conditions` in the
   * result.
   */
  addedConditions: Condition[] = [];
  /**
   * By auxiliary variable, counted from 0: the expression that gives its value at a point of the
   * original.
   */
  readonly formulas: Affine[] = [];
  /**
   * The model's constraint that is being rewritten, or -1 for the objective. Added conditions and
   * errors cite it.
   */
  constraint = -1;
  /** By new node: the original's node that it was made from, whose text messages show. */
  readonly sources: Map<number, number> = new Map();
  private depth = 0;
  private itemCount = 0;

  /** `bounds` may be narrower than the original's, where its constraints imply that. */
  constructor(
    readonly original: Formulation,
    readonly wording: Wording,
    bounds: Region = original,
  ) {
    this.graph = new Graph(original.nodes.slice());
    this.domains = original.domains.slice();
    this.box = { lower: Array.from(bounds.lower), upper: Array.from(bounds.upper) };
    this.algebra = new Algebra(this.graph, this.box);
    this.ranges = new Ranges(this.graph.nodes, this.box);
    this.objective = original.objective;
    this.conditions = original.conditions;
  }

  get settings(): Settings["reformulation"] {
    return this.original.settings.reformulation;
  }

  /** The objective, and the sum of each of `conditions`. */
  sums(): Affine[] {
    return [this.objective, ...this.conditions.map(({ sum }) => sum)];
  }

  /** A copy of the bounds as they now stand. */
  bounds(): Region {
    return { lower: new Float64Array(this.box.lower), upper: new Float64Array(this.box.upper) };
  }

  /** The draft as it now stands. Auxiliary variables have empty labels. */
  formulation(): Formulation {
    return {
      settings: this.original.settings,
      nodes: this.graph.nodes,
      labels: this.original.labels.concat(this.formulas.map(() => "")),
      domains: this.domains,
      ...this.bounds(),
      objective: this.objective,
      conditions: this.conditions.concat(this.addedConditions),
    };
  }

  /**
   * Adds an auxiliary variable, and returns it as a sum. `formula` gives its value at a point of
   * the original.
   */
  addVariable(domain: Domain, [low, high]: Interval, formula: Affine): Affine {
    this.box.lower.push(ceilIn(domain, low));
    this.box.upper.push(floorIn(domain, high));
    this.formulas.push(formula);
    this.domains.push(domain);
    return term(this.domains.length - 1);
  }

  addBinary(formula: Affine): Affine {
    return this.addVariable(INTEGERS, [0, 1], formula);
  }

  /** Adds the condition `lower <= sum <= upper`. */
  require(sum: Affine, lower: number, upper: number, strict = false): void {
    this.addedConditions.push({ sum, lower, upper, strict, constraint: this.constraint });
  }

  /**
   * How many values a variable has within its bounds. It is Infinity for a node, and for a
   * continuous variable that is not fixed.
   */
  valueCount(id: number): number {
    if (id >= FIRST_NODE) return Infinity;
    const { lower, upper } = this.box;
    if (lower[id] === upper[id]) return 1;
    const domain = this.domains[id];
    return isDiscrete(domain) ? countIn(domain, lower[id], upper[id]) : Infinity;
  }

  /** For a variable with two values: the sum that is 1 at the upper value and 0 at the lower. */
  upperLiteral(j: number): Affine {
    const low = this.box.lower[j];
    const high = this.box.upper[j];
    return scale(shift(term(j), -low), 1 / addDecimals(high, -low));
  }

  /**
   * A node's function applied to other arguments. If they are the very same objects, that is the
   * node itself.
   */
  withArguments(id: number, args: Affine[]): Affine {
    const node = this.graph.node(id);
    if (args.every((arg, k) => arg === node.args[k])) return term(id);
    const firstNew = this.graph.nodes.length;
    const result = this.algebra.reapply(node, args);
    this.recordSource(firstNew, id);
    return result;
  }

  /**
   * Records, for messages, that the nodes from index `firstNew` on were made from the node
   * `source`.
   */
  recordSource(firstNew: number, source: number): void {
    for (let id = FIRST_NODE + firstNew; id < FIRST_NODE + this.graph.nodes.length; id++) {
      if (!this.sources.has(id)) this.sources.set(id, this.sources.get(source) ?? source);
    }
  }

  /** Counts one term, row or node as done, and tells whether the task should now yield. */
  isPauseDue(): boolean {
    return ++this.itemCount % ITEMS_PER_PAUSE === 0;
  }

  /**
   * Counts one level of recursion into a node, until `leave`. To protect the call stack, it refuses
   * the model if the node, which needs `levels` levels itself, would pass the named limit.
   */
  enter(id: number, limit: keyof typeof LIMITS, levels = 1): void {
    if (this.depth + levels > LIMITS[limit]) {
      throw this.refusal(
        `with ${this.describe(id)}, the model is over the limit of ${grouped(LIMITS[limit])} ` +
          `${limit}. Give some of the steps a variable and a constraint of their own`,
      );
    }
    this.depth++;
  }

  leave(): void {
    this.depth--;
  }

  /** A node as the user wrote it, quoted for a message. */
  describe(id: number): string {
    return show(this.wording.node(this.sources.get(id) ?? id) ?? "a term");
  }

  /** The error that refuses the model because of one constraint. */
  refusal(cause: string, constraint: number = this.constraint): ModelError {
    return new ModelError(`In ${this.wording.place(constraint)}: ${cause}.`);
  }
}
