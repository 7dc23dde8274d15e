/** A formulation while variables and conditions are being added to it. */
import { grouped, ModelError, show } from "../../base/error.ts";
import { LIMITS } from "../../base/limits.ts";
import { addDecimals } from "../../base/rounding.ts";
import { type Affine, scale, shift, term } from "../../expr/graph/affine.ts";
import { type Interval, UNARY, unaryRange } from "../../expr/graph/functions.ts";
import { floorOf, Graph, type GraphNode, isUnary, poleOf, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { JOINT } from "../../expr/graph/joint_functions.ts";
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
import type { Wording } from "../rule.ts";

/** 1 where a stand-in may exceed what it stands for, since the model wants it low. -1 for the opposite, and 0 for neither. */
export type Way = number;

/** `sum <= 0`, wherever the guard is 0. A guard is a sum of things that are each 0 or 1. */
export interface Guarded {
  readonly guard: Affine;
  readonly sum: Affine;
  readonly strict: boolean;
  readonly constraint: number;
}

/** `excess` is above 0 where an argument is past the end of its table. */
export interface Overrun {
  readonly excess: Affine;
  refusal(): ModelError;
}

export class Extension {
  readonly graph: Graph;
  readonly algebra: Algebra;
  readonly domains: Domain[];
  /** What the model's plain constraints prove, and the bounds of the added variables. */
  readonly box: { lower: number[]; upper: number[] };
  readonly ranges: Ranges;
  readonly meanings: Affine[] = [];
  conditions: Condition[] = [];
  guarded: Guarded[] = [];
  /** Sets of guards of which at least one is 0. */
  readonly covers: Affine[][] = [];
  /** By added binary: the variable that is 0 whenever it is. */
  readonly switched: Map<number, number> = new Map();
  /** The constraint that is being rewritten. */
  constraint = -1;
  /** The arguments of tables that their declared bounds would let past an end. */
  readonly overruns: Overrun[] = [];
  /** For messages: the written node that each new one stands for. */
  readonly sources: Map<number, number> = new Map();
  private depth = 0;

  constructor(readonly written: Formulation, private readonly wording: Wording, box: Region) {
    this.graph = new Graph(written.nodes.slice());
    this.domains = written.domains.slice();
    this.box = { lower: Array.from(box.lower), upper: Array.from(box.upper) };
    this.algebra = new Algebra(this.graph, this.box);
    this.ranges = new Ranges(this.graph.nodes, this.box);
  }

  addVariable(domain: Domain, [low, high]: Interval, meaning: Affine): Affine {
    this.box.lower.push(ceilIn(domain, low));
    this.box.upper.push(floorIn(domain, high));
    this.meanings.push(meaning);
    return term(this.domains.push(domain) - 1);
  }

  addBinary(meaning: Affine): Affine {
    return this.addVariable(INTEGERS, [0, 1], meaning);
  }

  require(sum: Affine, lower: number, upper: number): void {
    this.conditions.push({ sum, lower, upper, strict: false, constraint: this.constraint });
  }

  /** Requires `sum <= 0` wherever the guard is 0. */
  requireUnless(guard: Affine, sum: Affine, strict = false): void {
    if (this.ranges.ofSum(guard)[0] > 0.5) return;
    this.guarded.push({ guard, sum, strict, constraint: this.constraint });
  }

  /** How many values a variable has left, or Infinity if it is continuous. */
  countOf(j: number): number {
    const { domains, box: { lower, upper } } = this;
    if (j >= FIRST_NODE) return Infinity;
    return lower[j] === upper[j]
      ? 1
      : isDiscrete(domains[j])
      ? countIn(domains[j], lower[j], upper[j])
      : Infinity;
  }

  /** 1 if a two-valued variable has its higher value, and else 0. */
  highOf(j: number): Affine {
    const low = this.box.lower[j];
    const high = this.box.upper[j];
    return scale(shift(term(j), -low), 1 / addDecimals(high, -low));
  }

  /** The same function of other arguments. */
  reapply(id: number, args: Affine[]): Affine {
    const node = this.graph.node(id);
    const first = this.graph.nodes.length;
    if (args.every((arg, k) => arg === node.args[k])) return term(id);
    const result = this.algebra.reapply(node, args);
    this.attribute(first, id);
    return result;
  }

  /** Notes that the nodes from `first` on were made from one node. */
  attribute(first: number, source: number): void {
    for (let id = FIRST_NODE + first; id < FIRST_NODE + this.graph.nodes.length; id++) {
      if (!this.sources.has(id)) this.sources.set(id, this.sources.get(source) ?? source);
    }
  }

  /** The way of each argument of a node that has the given way. */
  waysOf(node: GraphNode, way: Way): Way[] {
    const { op, args, params } = node;
    const over = args.map((arg) => this.ranges.ofSum(arg));
    const signOf = ([low, high]: Interval) => low >= 0 ? 1 : high <= 0 ? -1 : 0;
    return args.map((_, k) => {
      // A stand-in must not hide that the true argument is outside the domain.
      if (
        over[k][0] < floorOf(node, k) ||
        (over[k][0] <= poleOf(node, k) && poleOf(node, k) <= over[k][1])
      ) return 0;
      if (isUnary(op)) return way * UNARY[op].direction(over[0], params[0]);
      const others = op === "product"
        ? over.reduce(
          (sign, own, i) => i === k ? sign : sign * signOf(unaryRange(UNARY.pow, own, params[i])),
          1,
        )
        : 1;
      return way * others * JOINT[op].direction(over, params, k);
    });
  }

  /** Notes that a rewrite goes down into a node, and will go `levels` deep. It recurses, so the stack limits that. */
  enter(id: number, what: keyof typeof LIMITS, levels = 1): void {
    if (this.depth++ + levels <= LIMITS[what]) return;
    throw this.refusal(
      `with ${this.describe(id)}, the model is over the limit of ${
        grouped(LIMITS[what])
      } ${what}. ` +
        "Give some of the steps a variable and a constraint of their own",
    );
  }

  leave(): void {
    this.depth--;
  }

  describe(id: number): string {
    return show(this.wording.node(this.sources.get(id) ?? id) ?? "a term");
  }

  refusal(cause: string): ModelError {
    return new ModelError(`In ${this.wording.place(this.constraint)}: ${cause}.`);
  }
}

/** The way of a side of a condition. */
export function wayOf({ lower, upper }: Condition): Way {
  return Number(upper < Infinity) - Number(lower > -Infinity);
}
