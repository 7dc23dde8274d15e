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
import { SUM_ERROR } from "../../base/rounding.ts";
import { MAX_ROW_TOLERANCE } from "../../base/tolerances.ts";
import type { JointFunction, UnaryFunction } from "../functions/entry.ts";
import { JOINT, type JointName, UNARY, type UnaryName } from "../functions/registry.ts";
import type { Affine } from "../graph/affine.ts";
import { domainStartOf, type GraphNode, poleOf, reachable } from "../graph/graph.ts";
import { FIRST_NODE, SCRATCH } from "../graph/ids.ts";

/** An argument is never snapped to the boundary of its domain from further away than this. */
const MAX_SNAP_DISTANCE = 1e-3;
/** At a stationary point, as of x² at 0, a tolerance passes through as if by this slope. */
const MIN_PASSED_SLOPE = 1e-3;
/** A tolerance passes through by at most this slope, unless the move is one of `SMALL_MOVE`. */
const MAX_PASSED_SLOPE = 1e3;
/** The first-order estimate is trusted for a move of up to this share of the argument itself. */
const SMALL_MOVE = 1e-4;
/** A careful tape adds a sum up again if its terms' total magnitude is this many times its own. */
const MAX_CANCELLATION = 1e5;
/** Evaluating a function costs about as much as this many entries of a sum. */
const NODE_COST = 10;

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

  /** Work arrays for the arguments and the gradient of one function of several arguments. */
  protected readonly u: Float64Array;
  protected readonly g: Float64Array;

  constructor(nodes: readonly GraphNode[], outputs: readonly Affine[]) {
    const ids = reachable(nodes, outputs);
    let n = 0;
    while (ids[n] < FIRST_NODE) n++;
    const nodeCount = ids.length - n;
    this.variables = ids.subarray(0, n);
    this.firstSum = new Int32Array(nodeCount + 1);
    for (let k = 0; k < nodeCount; k++) {
      this.firstSum[k + 1] = this.firstSum[k] + nodes[ids[n + k] - FIRST_NODE].args.length;
    }
    this.firstOutput = this.firstSum[nodeCount];

    const sums = new Array<Affine>(this.firstOutput + outputs.length);
    this.unary = new Array(nodeCount);
    this.joint = new Array(nodeCount);
    this.params = new Array(nodeCount);
    this.poles = new Float64Array(this.firstOutput);
    this.boundaries = new Float64Array(this.firstOutput);
    let maxArity = 0;
    for (let k = 0; k < nodeCount; k++) {
      const node = nodes[ids[n + k] - FIRST_NODE];
      const { op, args, params } = node;
      this.unary[k] = UNARY[op as UnaryName];
      this.joint[k] = JOINT[op as JointName];
      this.params[k] = params;
      for (let i = 0, s = this.firstSum[k]; i < args.length; i++, s++) {
        const floor = domainStartOf(node, i);
        sums[s] = args[i];
        this.poles[s] = poleOf(node, i);
        this.boundaries[s] = floor > -Infinity ? floor : this.poles[s];
      }
      maxArity = Math.max(maxArity, args.length);
    }
    for (let i = 0; i < outputs.length; i++) sums[this.firstOutput + i] = outputs[i];

    this.firstEntry = new Int32Array(sums.length + 1);
    this.constants = new Float64Array(sums.length);
    this.slots = new Int32Array(sums.reduce((count, sum) => count + sum.ids.length, 0));
    this.coefficients = new Float64Array(this.slots.length);
    for (let slot = 0; slot < ids.length; slot++) SCRATCH.set(ids[slot], slot);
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
    return this.slots.length + NODE_COST * this.params.length;
  }

  /** Evaluates at a point of all the model's variables, and returns the first output. */
  evaluate(x: ArrayLike<number>): number {
    const { values, variables, firstSum, sums, u } = this;
    const n = variables.length;
    const nodeCount = this.params.length;
    for (let j = 0; j < n; j++) values[j] = x[variables[j]];
    for (let k = 0; k < nodeCount; k++) {
      const first = firstSum[k];
      const fn = this.unary[k];
      if (fn !== undefined) {
        const argument = this.argument(first);
        sums[first] = argument;
        values[n + k] = fn.value(argument, this.params[k][0]);
        continue;
      }
      const arity = firstSum[k + 1] - first;
      for (let i = 0; i < arity; i++) {
        u[i] = this.argument(first + i);
        sums[first + i] = u[i];
      }
      values[n + k] = this.joint[k]!.value(u, arity, this.params[k]);
    }
    for (let s = this.firstOutput; s < sums.length; s++) sums[s] = this.sumValue(s);
    return sums[this.firstOutput];
  }

  /** An output's value at the point last evaluated. */
  output(index: number): number {
    return this.sums[this.firstOutput + index];
  }

  /** The total magnitude of an output's terms, or only of its nodes, at the point last evaluated. */
  sizeOfTerms(output: number, nodesOnly = false): number {
    return this.sizeOfSum(this.firstOutput + output, nodesOnly ? this.variables.length : 0);
  }

  /** Whether every node was defined at the point last evaluated. exp(-1/0) is finite, but is not. */
  isDefined(): boolean {
    const { poles, sums, values } = this;
    for (let s = 0; s < poles.length; s++) if (sums[s] === poles[s]) return false;
    for (let slot = this.variables.length; slot < values.length; slot++) {
      if (Number.isNaN(values[slot])) return false;
    }
    return true;
  }

  /** Whether an output was computed without any rounding, at the point last evaluated. */
  isExact(output: number): boolean {
    return this.isExactSum(this.firstOutput + output);
  }

  /** Fills `adjoints` for the first output, at the point last evaluated, and returns them. */
  differentiate(): Float64Array {
    const { adjoints, firstSum, slopes } = this;
    const n = this.variables.length;
    adjoints.fill(0);
    this.addToAdjoints(this.firstOutput, 1);
    for (let k = this.params.length - 1; k >= 0; k--) {
      const adjoint = adjoints[n + k];
      if (adjoint === 0) continue;
      this.computeSlopes(k);
      for (let s = firstSum[k]; s < firstSum[k + 1]; s++) {
        if (slopes[s] !== 0) this.addToAdjoints(s, adjoint * slopes[s]);
      }
    }
    return adjoints;
  }

  /**
   * The gradient of any output, by variable, in time that depends only on that output's terms.
   * Call `magnitudes` first, which computes the slopes of all nodes.
   */
  gradientOf(output: number): Map<number, number> {
    const { firstSum, firstEntry, slots, coefficients, slopes, variables } = this;
    const adjoints = new Map<number, number>();
    const addSum = (s: number, amount: number): void => {
      for (let e = firstEntry[s]; e < firstEntry[s + 1]; e++) {
        adjoints.set(slots[e], (adjoints.get(slots[e]) ?? 0) + amount * coefficients[e]);
      }
    };
    const passToArguments = (slot: number, adjoint: number): void => {
      const k = slot - variables.length;
      for (let s = firstSum[k]; s < firstSum[k + 1]; s++) addSum(s, adjoint && adjoint * slopes[s]);
    };
    addSum(this.firstOutput + output, 1);
    // A node's adjoint must be complete before it is passed on. So a first pass only finds the
    // nodes, by passing on zeros: the loop also visits the keys that it adds.
    const nodeSlots: number[] = [];
    for (const slot of adjoints.keys()) {
      if (slot < variables.length) continue;
      nodeSlots.push(slot);
      passToArguments(slot, 0);
    }
    for (const slot of nodeSlots.sort((a, b) => b - a)) passToArguments(slot, adjoints.get(slot)!);
    const gradient = new Map<number, number>();
    for (const [slot, adjoint] of adjoints) {
      if (slot < variables.length) gradient.set(variables[slot], adjoint);
    }
    return gradient;
  }

  /**
   * After `differentiate`: fills `sizes`, by slot, with the total magnitude of the terms that made
   * each adjoint, which scales its rounding error. Returns that scale for the first output's value.
   */
  measureGradient(sizes: Float64Array): number {
    const { firstSum, firstEntry, slots, coefficients, values, slopes, adjoints } = this;
    const n = this.variables.length;
    let magnitude = 0;
    sizes.fill(0, 0, values.length);
    // The first output is treated as one more node, with one argument and a slope of 1.
    for (let k = this.params.length; k >= 0; k--) {
      const isOutput = k === this.params.length;
      if (!isOutput && adjoints[n + k] === 0) continue;
      const endSum = isOutput ? firstSum[k] + 1 : firstSum[k + 1];
      for (let s = firstSum[k]; s < endSum; s++) {
        const factor = isOutput ? 1 : sizes[n + k] * Math.abs(slopes[s]);
        let size = Math.abs(this.constants[s]);
        for (let e = firstEntry[s], end = firstEntry[s + 1]; e < end && factor > 0; e++) {
          sizes[slots[e]] += factor * Math.abs(coefficients[e]);
          size += Math.abs(coefficients[e] * values[slots[e]]);
        }
        if (factor < Infinity) magnitude += factor * size;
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
    const { firstSum, firstEntry, slots, coefficients, slopes } = this;
    const n = this.variables.length;
    const isMagnitude = kind === "magnitude";
    const sizeOf = (s: number): number => {
      let size = Number(isMagnitude) * Math.abs(this.constants[s]);
      for (let e = firstEntry[s]; e < firstEntry[s + 1]; e++) {
        size += Math.abs(coefficients[e]) * sizes[slots[e]];
      }
      return size;
    };
    for (let k = 0; k < this.params.length; k++) {
      this.computeSlopes(k);
      if (this.absorbsErrors(k)) continue;
      // At the kink of a norm the subgradient is 0, but a move passes on in full.
      const isAtKink = this.values[n + k] === 0 && (this.unary[k] ?? this.joint[k])!.hasKinkAtZero;
      for (let s = firstSum[k]; s < firstSum[k + 1]; s++) {
        let passed = sizeOf(s);
        if (!isAtKink) {
          passed = isMagnitude ? Math.abs(slopes[s]) * passed : this.passedTolerance(k, s, passed);
        }
        if (passed < Infinity) sizes[n + k] += passed;
      }
    }
    return this.sums.slice(this.firstOutput).map((_, i) => sizeOf(this.firstOutput + i));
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
    const raisedSlope = isStationary ? Math.max(slope, MIN_PASSED_SLOPE) : slope;
    return Math.max(
      slope * Math.min(tolerance, SMALL_MOVE * size),
      Math.min(raisedSlope, MAX_PASSED_SLOPE) * tolerance,
    );
  }

  /** Whether node k passes on none of its arguments' errors. Only a tape for logic has such nodes. */
  protected absorbsErrors(_k: number): boolean {
    return false;
  }

  /** Fills node k's part of `gradient`, at the point last evaluated. */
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
    const size = Math.abs(this.constants[s]) + this.sizeOfSum(s);
    return distance <= SUM_ERROR * size ? this.boundaries[s] : value;
  }

  /** Whether a sum has only variables, and only integers small enough for a double to add exactly. */
  protected isExactSum(s: number): boolean {
    const { slots, coefficients, values, constants, variables } = this;
    for (let e = this.firstEntry[s]; e < this.firstEntry[s + 1]; e++) {
      const isInteger = Number.isInteger(coefficients[e]) && Number.isInteger(values[slots[e]]);
      if (!isInteger || slots[e] >= variables.length) return false;
    }
    return Number.isInteger(constants[s]) &&
      Math.abs(constants[s]) + this.sizeOfSum(s) <= Number.MAX_SAFE_INTEGER;
  }

  /** The total magnitude of a sum's terms in the slots from `firstSlot` on, without its constant. */
  protected sizeOfSum(s: number, firstSlot = 0): number {
    let size = 0;
    for (let e = this.firstEntry[s]; e < this.firstEntry[s + 1]; e++) {
      if (this.slots[e] >= firstSlot) {
        size += Math.abs(this.coefficients[e] * this.values[this.slots[e]]);
      }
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
    const size = this.sizeOfSum(s);
    if (!(size > MAX_CANCELLATION * Math.abs(plain))) return plain;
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
