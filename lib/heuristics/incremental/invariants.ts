/**
 * Compiles a model into invariants for incremental evaluation, as in constraint-based local search
 * (Michel and Van Hentenryck, 2000). `evaluator.ts` keeps them up to date while moves are tried.
 *
 * There are three kinds of object, each numbered from 0:
 *
 * - A value is a number that sums read: the variables, then the results of nodes, then smoothing terms.
 * - A sum is an affine function of values: the rows, the objective, the smoothing of the objective,
 *   the gaps and guards of the precedences, and then the arguments of the invariants.
 * - An invariant computes one value, a node or a dependent variable, from its arguments.
 *
 * Most moves leave a maximum or a count of used resources unchanged, which gives the search no
 * direction. So each such term of the objective gets a smoothing term, which `summaries.ts` defines.
 * Smoothing steers which moves are accepted, and is no part of a point's objective.
 */
import { compressColumns, type SparseColumns } from "../../algebra/sparse/columns.ts";
import {
  FEASIBILITY,
  MAX_ROW_TOLERANCE,
  ROW_ROUNDING,
  UPDATE_NOISE,
} from "../../base/tolerances.ts";
import { type Affine, constant, isLinear } from "../../expr/graph/affine.ts";
import { isUnary } from "../../expr/functions/registry.ts";
import { Graph, type GraphNode, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE, IdTable } from "../../expr/graph/ids.ts";
import type { QuadraticForm } from "../../expr/graph/quadratic.ts";
import { clamp, isBinary } from "../../problem/domain.ts";
import type { Condition } from "../../problem/problem.ts";
import { conditionOf } from "../../presolve/extension/inequality.ts";
import { isStatement } from "../../presolve/logic/reformulate.ts";
import { argumentsOf, topologicalOrder } from "./dependence.ts";
import type { LocalModel } from "./dependent_variables.ts";
import { splitObjective } from "./dense_quadratic.ts";
import { PrecedenceGraph } from "./precedence_graph.ts";

/** The nodes that the evaluator computes itself, under their names in the expression graph. */
const INLINED_OPS = ["abs", "max", "atMost", "isZero", "all"] as const;

/** What an invariant computes. */
export type Operation =
  | typeof INLINED_OPS[number]
  | "square"
  | "bilinear"
  /** A dependent variable that takes its tightest bound. */
  | "bounded"
  /** A dependent variable that an equation defines. */
  | "defined"
  /** A required `allDifferent`, as 1 minus the number of duplicates, so that fewer duplicates count as progress. */
  | "duplicates"
  /** Any other function, of one argument or of several. */
  | "unary"
  | "joint";

/** The invariants, in topological order. Each array is indexed by invariant. */
export interface Invariants {
  /** The node or the variable that it computes. */
  readonly ids: readonly number[];
  readonly operations: readonly Operation[];
  /** Invariant k has as arguments the sums from `argumentStarts[k]` up to `argumentStarts[k + 1]`. */
  readonly argumentStarts: Int32Array;
  /** The length of the longest chain of invariants that it depends on. */
  readonly levels: Int32Array;
  /** The value that holds its result. */
  readonly outputs: Int32Array;
  /** The value that holds its smoothing term, or -1. */
  readonly smoothingOutputs: Int32Array;
  /** If it tells whether a resource is used, and is smoothed: the most that its positive arguments can add up to. Otherwise 0. */
  readonly capacities: Float64Array;
}

/** The constraints. Row i limits sum i. */
export interface Rows {
  readonly count: number;
  /** The limits, widened by the tolerance, or narrowed for a strict inequality. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** The size of a typical coefficient, which is the unit of the row's violation. */
  readonly scales: Float64Array;
  /** Any violation counts for this many scales more than it is. */
  readonly minViolation: number;
  /** After the model's constraints comes this row, which counts the invariants whose result is undefined. */
  readonly undefinedRow: number;
  /** The last row counts the faults of the timing, such as cycles of precedences. */
  readonly timingRow: number;
}

export class InvariantGraph {
  readonly sums: Affine[];
  readonly rows: Rows;
  /** The index of the objective among the sums. It leaves out the objective's constant, and `quadraticForm`. */
  readonly objectiveSum: number;
  /** The quadratic part of the objective, if that is dense. It has no invariants. */
  readonly quadraticForm?: QuadraticForm;
  /** The index of the sum of all smoothing terms. Its entries are in `columns` alone. */
  readonly smoothingSum: number;
  readonly precedences?: PrecedenceGraph;
  readonly invariants: Invariants;
  /** By sum: the invariant whose argument it is, or -1. */
  readonly readers: Int32Array;
  /** By value: the sums that read it, with its coefficients there. */
  readonly columns: SparseColumns;
  /** The variables of each required `allDifferent` whose arguments are single variables. */
  readonly permutations: number[][] = [];
  /** By id: 1 plus the index of its invariant, or 0. */
  private readonly invariantIndices = new IdTable();
  valueCount: number;

  constructor(readonly model: LocalModel) {
    const counter = conditionOf({ sum: constant(0), limit: 0 }, -1);
    const conditions = [...model.conditions, counter, counter];
    this.rows = rowsOf(conditions, model.settings.heuristics.minViolation);
    this.sums = conditions.map(({ sum }) => sum);
    const addSum = (sum: Affine): number => this.sums.push(sum) - 1;
    const { form, rest } = splitObjective(model);
    this.quadraticForm = form;
    this.objectiveSum = addSum(rest);
    this.smoothingSum = addSum(constant(0));
    if (model.schedule.times.size) this.precedences = new PrecedenceGraph(model.schedule, addSum);
    this.valueCount = model.domains.length;
    this.invariants = this.addInvariants();

    const { ids, argumentStarts } = this.invariants;
    this.readers = new Int32Array(this.sums.length).fill(-1);
    ids.forEach((_, k) => this.readers.fill(k, argumentStarts[k], argumentStarts[k + 1]));
    const smoothingWeights = this.addSmoothingTerms();
    this.columns = compressColumns(this.valueCount, (visit) => {
      this.sums.forEach(({ ids, coefficients }, s) => {
        for (let k = 0; k < ids.length; k++) visit(this.valueIndexOf(ids[k]), s, coefficients[k]);
      });
      for (const [value, weight] of smoothingWeights) visit(value, this.smoothingSum, weight);
    });
  }

  /** The invariant that computes a node or a variable, or -1. */
  invariantOf(id: number): number {
    return this.invariantIndices.get(id) - 1;
  }

  /**
   * By variable: an estimate of what one unit of it costs. A variable that is not in the objective gets
   * its share of the maxima and dependent variables that it feeds. A dependent binary passes no cost on,
   * since it is a fixed charge that is paid only once.
   */
  estimateCosts(): Float64Array {
    const { domains, lower, upper, dependents, objective } = this.model;
    const { operations, outputs, argumentStarts } = this.invariants;
    const direct = new Float64Array(this.valueCount);
    const inherited = new Float64Array(this.valueCount);
    objective.ids.forEach((id, k) => {
      const hasValue = id < FIRST_NODE || this.invariantOf(id) >= 0;
      if (hasValue) direct[this.valueIndexOf(id)] = objective.coefficients[k];
    });
    for (let k = operations.length - 1; k >= 0; k--) {
      const j = outputs[k];
      const passesCostOn = operations[k] === "max" || operations[k] === "defined" ||
        (operations[k] === "bounded" && !isBinary(domains[j], lower[j], upper[j]));
      if (!passesCostOn) continue;
      const args = this.sums.slice(argumentStarts[k], argumentStarts[k + 1]);
      const share = (dependents.get(j)?.sign ?? 1) * (direct[j] + inherited[j]) / args.length;
      for (const { ids, coefficients } of args) {
        ids.forEach((id, at) => inherited[this.valueIndexOf(id)] += share * coefficients[at]);
      }
    }
    return Float64Array.from(lower, (_, j) => direct[j] || inherited[j]);
  }

  private valueIndexOf(id: number): number {
    return id < FIRST_NODE ? id : this.invariants.outputs[this.invariantOf(id)];
  }

  /** Makes an invariant of each dependent variable and of each node in use, and adds their arguments to the sums. */
  private addInvariants(): Invariants {
    const { model, sums } = this;
    const roots = [...model.dependents.keys()];
    for (const { ids } of sums) {
      for (let k = ids.length - 1; ids[k] >= FIRST_NODE; k--) roots.push(ids[k]);
    }
    const ids = topologicalOrder(model, roots).order;
    const allDifferent = this.findAllDifferent();
    const argumentStarts = new Int32Array(ids.length + 1).fill(sums.length);
    const levels = new Int32Array(ids.length);
    ids.forEach((id, k) => {
      this.invariantIndices.set(id, k + 1);
      for (const argument of argumentsOf(model, id)!) {
        sums.push(argument);
        for (const input of argument.ids) {
          const earlier = this.invariantOf(input);
          if (earlier >= 0) levels[k] = Math.max(levels[k], levels[earlier] + 1);
        }
      }
      argumentStarts[k + 1] = sums.length;
    });
    return {
      ids,
      operations: ids.map((id) => allDifferent.has(id) ? "duplicates" : operationOf(model, id)),
      argumentStarts,
      levels,
      outputs: Int32Array.from(ids, (id) => id < FIRST_NODE ? id : this.valueCount++),
      smoothingOutputs: new Int32Array(ids.length).fill(-1),
      capacities: new Float64Array(ids.length),
    };
  }

  /** Returns the `allDifferent` nodes that a constraint requires to hold, and fills `permutations`. */
  private findAllDifferent(): Set<number> {
    const graph = new Graph(this.model.nodes as GraphNode[]);
    const required = new Set<number>();
    for (const condition of this.model.conditions) {
      const node = isStatement(graph, condition) ? graph.soleNode(condition.sum) : undefined;
      if (node?.op !== "allDifferent") continue;
      required.add(condition.sum.ids[0]);
      if (node.args.every(({ ids }) => ids.length === 1 && ids[0] < FIRST_NODE)) {
        this.permutations.push(node.args.map(({ ids }) => ids[0]));
      }
    }
    return required;
  }

  /** Gives a smoothing term to each term of the objective that needs one. Returns their weights, by value. */
  private addSmoothingTerms(): Map<number, number> {
    const { ids, coefficients } = this.model.objective;
    const { smoothingOutputs, capacities } = this.invariants;
    const ranges = new Ranges(this.model.nodes, this.model);
    const terms = Array.from(ids.keys()).filter((at) =>
      this.findPlateau(ids[at], coefficients[at], ranges)
    );
    // Beside other costs, strong smoothing of a count would bias the search.
    const { pureCountSmoothing } = this.model.settings.heuristics;
    const countWeight = terms.length === ids.length ? pureCountSmoothing : 1;
    const weights = new Map<number, number>();
    for (const at of terms) {
      const k = this.invariantOf(ids[at]);
      smoothingOutputs[k] = this.valueCount++;
      const weight = (capacities[k] > 0 ? countWeight : 1) * Math.abs(coefficients[at]);
      weights.set(smoothingOutputs[k], weight);
    }
    return weights;
  }

  /**
   * Whether most moves leave a term of the objective unchanged. That is so for a maximum of more than
   * two arguments, and for the charge for using a resource, whose entry in `capacities` this sets.
   */
  private findPlateau(id: number, coefficient: number, ranges: Ranges): boolean {
    const { domains, lower, upper } = this.model;
    const { operations, argumentStarts, capacities } = this.invariants;
    const k = this.invariantOf(id);
    if (k < 0) return false;
    const operation = operations[k];
    const args = this.sums.slice(argumentStarts[k], argumentStarts[k + 1]);
    const isUsedBinary = operation === "bounded" && coefficient > 0 &&
      isBinary(domains[id], lower[id], upper[id]);
    const isUsedTest = operation === "atMost" && coefficient < 0 && args[0].ids.length > 1;
    if (isUsedBinary || isUsedTest) {
      const cap = isUsedBinary ? 1 : Infinity;
      capacities[k] = args.reduce((total, sum) => total + clamp(ranges.ofSum(sum)[1], 0, cap), 0);
      return capacities[k] > 0 && capacities[k] < Infinity;
    }
    return (operation === "bounded" || (operation === "max" && coefficient > 0)) && args.length > 2;
  }
}

function operationOf({ nodes, dependents }: LocalModel, id: number): Operation {
  if (id < FIRST_NODE) return dependents.get(id)!.isDefined ? "defined" : "bounded";
  const { op, args, params } = nodes[id - FIRST_NODE];
  if (op === "pow" && params[0] === 2) return "square";
  if (op === "product" && args.length === 2 && params[0] === 1 && params[1] === 1) {
    return "bilinear";
  }
  return INLINED_OPS.find((name) => name === op) ?? (isUnary(op) ? "unary" : "joint");
}

function rowsOf(conditions: readonly Condition[], minViolation: number): Rows {
  const scales = Float64Array.from(conditions, ({ sum }) => typicalMagnitude(sum.coefficients));
  const tolerances = conditions.map(({ strict, sum }, i) => {
    if (strict) return -MAX_ROW_TOLERANCE * scales[i];
    // Where a nonlinear function is flat, a small violation would allow a large step.
    const relative = isLinear(sum) ? FEASIBILITY : UPDATE_NOISE;
    return relative * scales[i] + ROW_ROUNDING * Math.abs(sum.constant);
  });
  return {
    count: conditions.length,
    lower: Float64Array.from(conditions, ({ lower }, i) => lower - tolerances[i]),
    upper: Float64Array.from(conditions, ({ upper }, i) => upper + tolerances[i]),
    scales,
    minViolation,
    undefinedRow: conditions.length - 2,
    timingRow: conditions.length - 1,
  };
}

/** The geometric mean of the absolute values, which one big M hardly changes. 1 if there are none. */
function typicalMagnitude(coefficients: readonly number[]): number {
  const logSum = coefficients.reduce((sum, value) => sum + Math.log(Math.abs(value)), 0);
  return Math.exp(logSum / coefficients.length) || 1;
}
