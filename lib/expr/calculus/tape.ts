/**
 * Evaluates sums of the expression graph, and differentiates them in reverse mode (Griewank and
 * Walther, 2008). It also estimates, to first order, how far rounding and the tolerances of the
 * variables can move each result, which is what the checker forgives a row.
 *
 * A tape copies the part of the graph that its outputs depend on into typed arrays, which use four
 * kinds of index:
 *
 *     slot   a value: first the variables, then the nodes in topological order
 *     k      a node, whose slot is `variables.length + k`
 *     s      an affine sum: first the arguments of each node in turn, then the outputs
 *     e      an entry of a sum, which is a slot and its coefficient
 */
import { DoubledSum } from "../../algebra/dense/doubled.ts";
import { SPARSE_ENTRY_WORK } from "../../base/budgets.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import {
  CANCELLATION_RATIO,
  MAX_ROW_TOLERANCE,
  ROW_ROUNDING,
  VARIABLE_TOLERANCE,
} from "../../base/tolerances.ts";
import type { JointFunction, UnaryFunction } from "../functions/entry.ts";
import { JOINT, type JointName, UNARY, type UnaryName } from "../functions/registry.ts";
import type { Affine } from "../graph/affine.ts";
import { domainStartOf, type GraphNode, poleOf, reachable } from "../graph/graph.ts";
import { FIRST_NODE, SCRATCH } from "../graph/ids.ts";

/** An argument is never snapped to the boundary of its domain from further away than this. */
const MAX_SNAP_DISTANCE = 1e-3;
/**
 * A function scales a tolerance by at most this factor, up or down. Its slope is capped at this,
 * unless the move is one of `SMALL_MOVE`, and is raised to the reciprocal at a stationary point, as
 * of x² at 0.
 */
const MAX_PASSED_SLOPE = 1e3;
/**
 * The first-order estimate is trusted for a move of up to this share of the argument itself, since
 * the second-order term is then within the tolerance.
 */
const SMALL_MOVE = Math.sqrt(VARIABLE_TOLERANCE);

/** It has more than 15 fields because its hot loops need each as a separate typed array. */
export class Tape {
  /** The model's variables that the outputs depend on, ascending. The gradient is in this order. */
  readonly variables: Int32Array;
  /** Whether a sum whose terms cancel is added up again in doubled precision. */
  usesDoubledPrecision = false;
  /** By slot, after `differentiate`: the first output's derivative. The gradient comes first. */
  readonly adjoints: Float64Array;
  /** By slot: the value at the point last evaluated. */
  protected readonly values: Float64Array;

  /** By node: its registry entry, which is in just one of these two lists, and its parameters. */
  protected readonly unary: (UnaryFunction | undefined)[];
  protected readonly joint: (JointFunction | undefined)[];
  protected readonly params: (readonly number[])[];
  /** Node k's arguments are the sums from `firstSum[k]` up to `firstSum[k + 1]`. */
  protected readonly firstSum: Int32Array;
  /** The sum that is the first output. */
  protected readonly firstOutput: number;

  /** Sum s has the entries from `firstEntry[s]` up to `firstEntry[s + 1]`, by ascending slot. */
  protected readonly firstEntry: Int32Array;
  protected readonly slots: Int32Array;
  protected readonly coefficients: Float64Array;
  /** By sum: its constant, and its value at the point last evaluated. */
  protected readonly constants: Float64Array;
  protected readonly sums: Float64Array;
  /** By argument: its node's partial derivative in it, once `computeSlopes` has run for that node. */
  protected readonly slopes: Float64Array;
  /** By argument: its function's pole, or NaN. */
  protected readonly poles: Float64Array;
  /** By argument: the lower end of its domain, or else its pole, or else NaN. */
  private readonly boundaries: Float64Array;

  /** The sum of the `work` that functions declare. */
  private jointWork = 0;

  /** Work arrays for the arguments and the gradient of one function of several arguments. */
  protected readonly u: Float64Array;
  protected readonly g: Float64Array;

  constructor(nodes: readonly GraphNode[], outputs: readonly Affine[]) {
    const ids = reachable(nodes, outputs);
    const used: GraphNode[] = [];
    for (const id of ids) if (id >= FIRST_NODE) used.push(nodes[id - FIRST_NODE]);
    this.variables = ids.subarray(0, ids.length - used.length);
    this.unary = used.map(({ op }) => UNARY[op as UnaryName]);
    this.joint = used.map(({ op }) => JOINT[op as JointName]);
    this.params = used.map(({ params }) => params);

    const sums: Affine[] = [];
    this.firstOutput = used.reduce((count, { args }) => count + args.length, 0);
    this.firstSum = new Int32Array(used.length + 1);
    this.poles = new Float64Array(this.firstOutput);
    this.boundaries = new Float64Array(this.firstOutput);
    let maxArity = 0;
    used.forEach((node, k) => {
      this.jointWork += this.joint[k]?.work?.(node.params) ?? 0;
      node.args.forEach((arg, i) => {
        const s = sums.length;
        const floor = domainStartOf(node, i);
        this.poles[s] = poleOf(node, i);
        this.boundaries[s] = floor > -Infinity ? floor : this.poles[s];
        sums.push(arg);
      });
      this.firstSum[k + 1] = sums.length;
      maxArity = Math.max(maxArity, node.args.length);
    });
    for (const output of outputs) sums.push(output);

    this.firstEntry = new Int32Array(sums.length + 1);
    this.constants = new Float64Array(sums.length);
    this.slots = new Int32Array(sums.reduce((count, sum) => count + sum.ids.length, 0));
    this.coefficients = new Float64Array(this.slots.length);
    ids.forEach((id, slot) => SCRATCH.set(id, slot));
    for (let s = 0, e = 0; s < sums.length; s++) {
      const sum = sums[s];
      this.constants[s] = sum.constant;
      for (let i = 0; i < sum.ids.length; i++, e++) {
        this.slots[e] = SCRATCH.get(sum.ids[i]);
        this.coefficients[e] = sum.coefficients[i];
      }
      this.firstEntry[s + 1] = e;
    }
    SCRATCH.clear(ids);

    this.values = new Float64Array(ids.length);
    this.adjoints = new Float64Array(ids.length);
    this.sums = new Float64Array(sums.length);
    this.slopes = new Float64Array(sums.length);
    this.u = new Float64Array(maxArity);
    this.g = new Float64Array(maxArity);
  }

  /** About how many operations one evaluation takes. */
  get size(): number {
    return this.slots.length + SPARSE_ENTRY_WORK * this.params.length + this.jointWork;
  }

  /** Evaluates at a point of all the model's variables, and returns the first output. */
  evaluate(x: ArrayLike<number>): number {
    const { values, variables, sums } = this;
    const n = variables.length;
    for (let j = 0; j < n; j++) values[j] = x[variables[j]];
    for (let k = 0; k < this.params.length; k++) values[n + k] = this.nodeValue(k);
    for (let s = this.firstOutput; s < sums.length; s++) sums[s] = this.sumValue(s);
    return sums[this.firstOutput];
  }

  /** An output's value at the point last evaluated. */
  output(index: number): number {
    return this.sums[this.firstOutput + index];
  }

  /** The total magnitude of an output's terms, or only of its nodes, at the point last evaluated. */
  sizeOfTerms(output: number, nodesOnly = false): number {
    const firstSlot = nodesOnly ? this.variables.length : 0;
    return this.sizeOfEntries(this.firstOutput + output, this.values, firstSlot);
  }

  /** Whether every node was defined at the point last evaluated. exp(-1/0) is finite, but is not. */
  isDefined(): boolean {
    return !this.values.includes(NaN, this.variables.length) &&
      this.poles.every((pole, s) => this.sums[s] !== pole);
  }

  /** Whether an output was computed without any rounding, at the point last evaluated. */
  isExact(output: number): boolean {
    return this.isExactSum(this.firstOutput + output);
  }

  /** Fills `adjoints` for the first output, at the point last evaluated, and returns them. */
  differentiate(): Float64Array {
    const { adjoints } = this;
    adjoints.fill(0);
    this.addToAdjoints(this.firstOutput, 1);
    for (let slot = adjoints.length - 1; slot >= this.variables.length; slot--) this.passBack(slot);
    return adjoints;
  }

  /**
   * The gradient of any output, by variable, at the point last evaluated, in time that depends only
   * on that output's terms. It overwrites `adjoints`.
   */
  gradientOf(output: number): Map<number, number> {
    const { adjoints, firstSum, variables } = this;
    const s = this.firstOutput + output;
    const reached = new Set(this.slotsOf(s, s + 1));
    // The loop also visits the slots that it adds.
    for (const slot of reached) {
      adjoints[slot] = 0;
      const k = slot - variables.length;
      if (k >= 0) this.slotsOf(firstSum[k], firstSum[k + 1]).forEach((inner) => reached.add(inner));
    }
    this.addToAdjoints(s, 1);
    const gradient = new Map<number, number>();
    for (const slot of Int32Array.from(reached).sort().reverse()) {
      if (slot < variables.length) gradient.set(variables[slot], adjoints[slot]);
      else this.passBack(slot);
    }
    return gradient;
  }

  /** Passes the adjoint of the node in this slot, which must be complete, on to its arguments. */
  private passBack(slot: number): void {
    const { firstSum, slopes } = this;
    const adjoint = this.adjoints[slot];
    if (adjoint === 0) return;
    const k = slot - this.variables.length;
    this.computeSlopes(k);
    for (let s = firstSum[k]; s < firstSum[k + 1]; s++) {
      if (slopes[s] !== 0) this.addToAdjoints(s, adjoint * slopes[s]);
    }
  }

  /** The slots of the entries of the sums from `start` up to `end`. */
  protected slotsOf(start: number, end: number): Int32Array {
    return this.slots.subarray(this.firstEntry[start], this.firstEntry[end]);
  }

  /**
   * After `differentiate`: fills `sizes`, by slot, with the total magnitude of the terms that made
   * each adjoint, which scales its rounding error. Returns that scale for the first output's value.
   */
  measureGradient(sizes: Float64Array): number {
    const { firstSum, firstEntry, slots, coefficients, values, slopes, adjoints } = this;
    const n = this.variables.length;
    let magnitude = 0;
    const measureSum = (s: number, factor: number): void => {
      if (!(factor > 0)) return;
      let size = Math.abs(this.constants[s]);
      for (let e = firstEntry[s], end = firstEntry[s + 1]; e < end; e++) {
        sizes[slots[e]] += factor * Math.abs(coefficients[e]);
        size += Math.abs(coefficients[e] * values[slots[e]]);
      }
      if (factor < Infinity) magnitude += factor * size;
    };
    sizes.fill(0, 0, values.length);
    measureSum(this.firstOutput, 1);
    for (let k = this.params.length - 1; k >= 0; k--) {
      if (adjoints[n + k] === 0) continue;
      for (let s = firstSum[k]; s < firstSum[k + 1]; s++) {
        measureSum(s, sizes[n + k] * Math.abs(slopes[s]));
      }
    }
    return magnitude;
  }

  /**
   * By output: the total magnitude of the terms that made it at the point last evaluated. Rounding
   * errors are a small multiple of 1e-16 times this, so tolerances built on it ignore scale.
   */
  magnitudes(): Float64Array {
    return this.propagate(this.values.map(Math.abs), "magnitude");
  }

  /** By output: how far it may move, to first order, when each variable moves by its tolerance. */
  sensitivities(toleranceOf: (variable: number) => number): Float64Array {
    const sizes = new Float64Array(this.values.length);
    this.variables.forEach((id, slot) => sizes[slot] = toleranceOf(id));
    return this.propagate(sizes, "tolerance");
  }

  /** Carries sizes, by slot, forward through the nodes, and returns those of the outputs. */
  private propagate(sizes: Float64Array, kind: "magnitude" | "tolerance"): Float64Array {
    const { firstSum } = this;
    const n = this.variables.length;
    const isMagnitude = kind === "magnitude";
    const sizeOf = (s: number): number =>
      isMagnitude ? this.sizeOfSum(s, sizes) : this.sizeOfEntries(s, sizes);
    for (let k = 0; k < this.params.length; k++) {
      this.computeSlopes(k);
      if (this.absorbsErrors(k)) continue;
      // At the kink of a norm the subgradient is 0, but a move passes on in full.
      const isAtKink = this.values[n + k] === 0 && (this.unary[k] ?? this.joint[k])!.hasKinkAtZero;
      for (let s = firstSum[k]; s < firstSum[k + 1]; s++) {
        let passed = sizeOf(s);
        if (!isAtKink) {
          passed = isMagnitude
            ? this.passedMagnitude(s, passed)
            : this.passedTolerance(k, s, passed);
        }
        if (passed < Infinity) sizes[n + k] += passed;
      }
    }
    return this.sums.slice(this.firstOutput).map((_, i) => sizeOf(this.firstOutput + i));
  }

  /**
   * What the magnitude of argument s adds to that of its node. Beside a pole the slope says nothing of a
   * move that could reach it, and the rounding that it implies would forgive any value.
   */
  private passedMagnitude(s: number, magnitude: number): number {
    const limit = SMALL_MOVE * Math.abs(this.sums[s] - this.poles[s]) / ROW_ROUNDING;
    return Math.abs(this.slopes[s]) * (magnitude > limit ? limit : magnitude);
  }

  /**
   * How far node k is allowed to move when its argument s may move by `tolerance`. Slope times
   * tolerance alone would forgive any value of `a * t` at a = 0 with a huge t, or of `log(x)` near 0.
   */
  protected passedTolerance(k: number, s: number, tolerance: number): number {
    const slope = Math.abs(this.slopes[s]);
    const argument = this.sums[s];
    const size = Math.abs(argument);
    // A factor at 0 passes on nothing, since its tolerance times the other factors could be large.
    if (this.joint[k]?.isProductOfPowers && size < SMALL_MOVE * tolerance) return slope * size;
    const turn = this.unary[k]?.turningPoint;
    const isStationary = turn !== undefined && Math.abs(argument - turn) * SMALL_MOVE < tolerance;
    const raisedSlope = isStationary ? Math.max(slope, 1 / MAX_PASSED_SLOPE) : slope;
    return Math.max(
      slope * Math.min(tolerance, SMALL_MOVE * size),
      Math.min(raisedSlope, MAX_PASSED_SLOPE) * tolerance,
    );
  }

  /** Whether node k passes on none of its arguments' errors. Only a tape for logic has such nodes. */
  protected absorbsErrors(_k: number): boolean {
    return false;
  }

  /** Computes node k's arguments from `values`, and applies its function. */
  protected nodeValue(k: number): number {
    for (let s = this.firstSum[k]; s < this.firstSum[k + 1]; s++) this.sums[s] = this.argument(s);
    return this.applyFunction(k);
  }

  /** Node k's function of the arguments that are in `sums`. */
  protected applyFunction(k: number): number {
    const fn = this.unary[k];
    return fn === undefined
      ? this.joint[k]!.value(this.u, this.loadArguments(k), this.params[k])
      : fn.value(this.sums[this.firstSum[k]], this.params[k][0]);
  }

  /** Fills node k's part of `slopes`, at the point last evaluated. */
  protected computeSlopes(k: number): void {
    const first = this.firstSum[k];
    const f = this.values[this.variables.length + k];
    const fn = this.unary[k];
    if (fn !== undefined) {
      this.slopes[first] = fn.slope(this.sums[first], this.params[k][0], f);
      return;
    }
    const arity = this.loadArguments(k);
    this.joint[k]!.gradient(this.u, arity, this.params[k], f, this.g);
    for (let i = 0; i < arity; i++) this.slopes[first + i] = this.g[i];
  }

  /** Copies the values of node k's arguments to `u`, and returns how many there are. */
  protected loadArguments(k: number): number {
    const first = this.firstSum[k];
    const arity = this.firstSum[k + 1] - first;
    for (let i = 0; i < arity; i++) this.u[i] = this.sums[first + i];
    return arity;
  }

  /** Computes a sum that is the argument of a node. */
  protected argument(s: number): number {
    return this.snapped(s, this.sumValue(s));
  }

  /** An argument's value, or the boundary of its domain if only rounding separates the two. */
  protected snapped(s: number, value: number): number {
    const distance = Math.abs(value - this.boundaries[s]);
    if (!(distance < MAX_SNAP_DISTANCE) || distance === 0) return value;
    return distance <= SUM_ERROR * this.sizeOfSum(s) ? this.boundaries[s] : value;
  }

  /** Whether a sum has only variables, and only integers small enough for a double to add exactly. */
  protected isExactSum(s: number): boolean {
    const { slots, coefficients, values, constants, variables } = this;
    for (let e = this.firstEntry[s]; e < this.firstEntry[s + 1]; e++) {
      const isInteger = Number.isInteger(coefficients[e]) && Number.isInteger(values[slots[e]]);
      if (!isInteger || slots[e] >= variables.length) return false;
    }
    return Number.isInteger(constants[s]) &&
      this.sizeOfSum(s) <= Number.MAX_SAFE_INTEGER;
  }

  /** The total magnitude of a sum's constant and entries, if the slots have these values. */
  protected sizeOfSum(s: number, values: Float64Array = this.values): number {
    return Math.abs(this.constants[s]) + this.sizeOfEntries(s, values);
  }

  /** The total magnitude of a sum's entries in the slots from `firstSlot` on, at these values. */
  protected sizeOfEntries(s: number, values: Float64Array, firstSlot = 0): number {
    const { slots, coefficients } = this;
    let size = 0;
    for (let e = this.firstEntry[s], end = this.firstEntry[s + 1]; e < end; e++) {
      if (slots[e] >= firstSlot) size += Math.abs(coefficients[e] * values[slots[e]]);
    }
    return size;
  }

  /** Computes a sum from `values`. */
  protected sumValue(s: number): number {
    const { slots, coefficients, values } = this;
    let total = 0;
    for (let e = this.firstEntry[s], end = this.firstEntry[s + 1]; e < end; e++) {
      total += coefficients[e] * values[slots[e]];
    }
    total += this.constants[s];
    return this.usesDoubledPrecision ? this.refinedSum(s, total) : total;
  }

  /** A sum's value in doubled precision, if cancellation has spoilt its `plain` value. */
  private refinedSum(s: number, plain: number): number {
    const { slots, coefficients, values, firstEntry } = this;
    const size = this.sizeOfEntries(s, values);
    if (!(Math.abs(plain) < CANCELLATION_RATIO * size)) return plain;
    const sum = new DoubledSum().start(this.constants[s]);
    for (let e = firstEntry[s]; e < firstEntry[s + 1]; e++) {
      sum.addProduct(coefficients[e], values[slots[e]]);
    }
    // All that is left of 10 * 0.1 - 1 is the error in storing 0.1, and the plain sum is the one meant.
    const isStorageError = Math.abs(sum.value) <= Math.min(SUM_ERROR * size, MAX_ROW_TOLERANCE) &&
      !Number.isInteger(sum.value);
    return isStorageError ? plain : sum.value;
  }

  /** Adds `amount` times the coefficients of sum s to the adjoints of its slots. */
  private addToAdjoints(s: number, amount: number): void {
    const { slots, coefficients, adjoints } = this;
    for (let e = this.firstEntry[s], end = this.firstEntry[s + 1]; e < end; e++) {
      adjoints[slots[e]] += amount * coefficients[e];
    }
  }
}
