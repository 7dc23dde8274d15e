import { DoubledSum } from "../../algebra/dense/doubled.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { WIDEST_TOLERANCE } from "../../base/tolerances.ts";
import type { Affine } from "../graph/affine.ts";
import { UNARY, type UnaryFunction, type UnaryName } from "../graph/functions.ts";
import { floorOf, type GraphNode, poleOf, reachable } from "../graph/graph.ts";
import { FIRST_NODE, SCRATCH } from "../graph/ids.ts";
import { JOINT, type JointFunction, type JointName } from "../graph/joint_functions.ts";

/** An argument further than this from the edge of its domain is not there by rounding. */
const NEAR_EDGE = 1e-3;
/** At a flat spot, as of x^2 at 0, a function still passes on this share of its argument's play. */
const LEAST_SLOPE = 1e-3;
/** A steeper slope says little about a move that is more than this share of the argument itself. */
const TRUSTED_SLOPE = 1e3;
const TRUSTED_MOVE = 1e-4;

/** A careful tape adds a sum up again once its terms are this many times its size. */
const WORST_CANCELLATION = 1e5;

/**
 * Some sums of a graph, laid out in typed arrays for values and reverse-mode derivatives.
 * Slots hold the variables, then the nodes. Sums are the nodes' arguments, then the outputs.
 */
export class Tape {
  /** The model's variables that the outputs depend on. Derivatives are listed in this order. */
  readonly variables: Int32Array;
  /** Whether a sum whose terms cancel is added up again in doubled precision. */
  isCareful = false;
  /** After `differentiate`, the first entries are the gradient. */
  readonly adjoints: Float64Array;
  protected readonly values: Float64Array;
  protected readonly unary: (UnaryFunction | undefined)[];
  protected readonly joint: (JointFunction | undefined)[];
  protected readonly params: (readonly number[])[];
  protected readonly firstSum: Int32Array;
  protected readonly firstEntry: Int32Array;
  protected readonly slots: Int32Array;
  protected readonly coefficients: Float64Array;
  protected readonly constants: Float64Array;
  protected readonly sums: Float64Array;
  protected readonly slopes: Float64Array;
  protected readonly u: Float64Array;
  protected readonly g: Float64Array;
  /** By argument: its function's pole, and its pole or floor. NaN where there is none. */
  protected readonly poles: Float64Array;
  private readonly edges: Float64Array;

  constructor(nodes: readonly GraphNode[], outputs: readonly Affine[]) {
    const ids = reachable(nodes, outputs);

    let n = 0;
    while (ids[n] < FIRST_NODE) n++;
    const count = ids.length - n;
    const firstSum = this.firstSum = new Int32Array(count + 1);
    for (let slot = 0; slot < ids.length; slot++) SCRATCH.set(ids[slot], slot);
    for (let k = 0; k < count; k++) {
      firstSum[k + 1] = firstSum[k] + nodes[ids[n + k] - FIRST_NODE].args.length;
    }
    const sums = new Array<Affine>(firstSum[count] + outputs.length);
    this.variables = ids.subarray(0, n);
    this.unary = new Array(count);
    this.joint = new Array(count);
    this.params = new Array(count);
    this.poles = new Float64Array(firstSum[count]);
    this.edges = new Float64Array(firstSum[count]);
    let widest = 0;
    for (let k = 0; k < count; k++) {
      const node = nodes[ids[n + k] - FIRST_NODE];
      const { op, args, params } = node;
      this.unary[k] = UNARY[op as UnaryName];
      this.joint[k] = JOINT[op as JointName];
      this.params[k] = params;
      for (let i = 0, s = firstSum[k]; i < args.length; i++, s++) {
        const floor = floorOf(node, i);
        sums[s] = args[i];
        this.poles[s] = poleOf(node, i);
        this.edges[s] = floor > -Infinity ? floor : this.poles[s];
      }
      widest = Math.max(widest, args.length);
    }
    for (let k = 0; k < outputs.length; k++) sums[firstSum[count] + k] = outputs[k];
    this.firstEntry = new Int32Array(sums.length + 1);
    this.constants = new Float64Array(sums.length);
    this.slots = new Int32Array(sums.reduce((count, sum) => count + sum.ids.length, 0));
    this.coefficients = new Float64Array(this.slots.length);
    for (let s = 0, entry = 0; s < sums.length; s++) {
      const { constant, ids, coefficients } = sums[s];
      this.constants[s] = constant;
      for (let k = 0; k < ids.length; k++, entry++) {
        this.slots[entry] = SCRATCH.get(ids[k]);
        this.coefficients[entry] = coefficients[k];
      }
      this.firstEntry[s + 1] = entry;
    }
    SCRATCH.clear(ids);
    this.values = new Float64Array(ids.length);
    this.adjoints = new Float64Array(ids.length);
    this.sums = new Float64Array(sums.length);
    this.slopes = new Float64Array(sums.length);
    [this.u, this.g] = [0, 1].map(() => new Float64Array(widest));
  }

  /** About how many operations one evaluation takes. */
  get size(): number {
    return this.slots.length + 10 * this.params.length;
  }

  /** Evaluates at a point of all the model's variables, and returns the first output. */
  evaluate(x: ArrayLike<number>): number {
    const { values, variables, firstSum, sums, u } = this;
    const n = variables.length;
    const count = this.params.length;
    for (let j = 0; j < n; j++) values[j] = x[variables[j]];
    for (let k = 0; k < count; k++) {
      const first = firstSum[k];
      const fn = this.unary[k];
      if (fn !== undefined) {
        values[n + k] = fn.value(sums[first] = this.argument(first), this.params[k][0]);
        continue;
      }
      const width = firstSum[k + 1] - first;
      for (let i = 0; i < width; i++) u[i] = sums[first + i] = this.argument(first + i);
      values[n + k] = this.joint[k]!.value(u, width, this.params[k]);
    }
    for (let s = firstSum[count]; s < sums.length; s++) sums[s] = this.sumValue(s);
    return sums[firstSum[count]];
  }

  output(index: number): number {
    return this.sums[this.firstSum[this.params.length] + index];
  }

  /** The total size of an output's own terms, or of its nodes alone, at the point last evaluated. */
  sizeOfTerms(output: number, nodesOnly = false): number {
    return this.sizeOfSum(
      this.firstSum[this.params.length] + output,
      nodesOnly ? this.variables.length : 0,
    );
  }

  /** Whether every node was defined at the point last evaluated. A finite output does not show it. */
  isDefined(): boolean {
    const { poles, sums, values } = this;
    for (let s = 0; s < poles.length; s++) if (sums[s] === poles[s]) return false;
    for (let slot = this.variables.length; slot < values.length; slot++) {
      if (Number.isNaN(values[slot])) return false;
    }
    return true;
  }

  /** Fills `adjoints` for the first output, at the point last evaluated. */
  differentiate(): Float64Array {
    const { adjoints, firstSum, slopes } = this;
    const n = this.variables.length;
    adjoints.fill(0);
    this.spread(firstSum[this.params.length], 1, adjoints);
    for (let k = this.params.length - 1; k >= 0; k--) {
      const adjoint = adjoints[n + k];
      if (adjoint === 0) continue;
      this.computeSlopes(k);
      for (let s = firstSum[k]; s < firstSum[k + 1]; s++) {
        if (slopes[s] !== 0) this.spread(s, adjoint * slopes[s], adjoints);
      }
    }
    return adjoints;
  }

  /** After `magnitudes`: the gradient of any output, by variable. It takes time only with that output's own terms. */
  gradientOf(output: number): Map<number, number> {
    const { firstSum, firstEntry, slots, coefficients, slopes, variables } = this;
    const adjoints = new Map<number, number>();
    const add = (s: number, amount: number): void => {
      for (let e = firstEntry[s]; e < firstEntry[s + 1]; e++) {
        adjoints.set(slots[e], (adjoints.get(slots[e]) ?? 0) + amount * coefficients[e]);
      }
    };
    const spreadNode = (slot: number, adjoint: number): void => {
      const k = slot - variables.length;
      for (let s = firstSum[k]; s < firstSum[k + 1]; s++) add(s, adjoint && adjoint * slopes[s]);
    };
    add(firstSum[this.params.length] + output, 1);
    // A first pass only finds the nodes, since each must have its whole adjoint before it passes that on.
    const nodes: number[] = [];
    for (const slot of adjoints.keys()) {
      if (slot >= variables.length) spreadNode(nodes[nodes.push(slot) - 1], 0);
    }
    for (const slot of nodes.sort((a, b) => b - a)) spreadNode(slot, adjoints.get(slot)!);
    const gradient = new Map<number, number>();
    for (const [slot, slope] of adjoints) {
      if (slot < variables.length) gradient.set(variables[slot], slope);
    }
    return gradient;
  }

  /**
   * After `differentiate`: fills `sizes`, by slot, with the total size of the terms in each adjoint.
   * Returns the same for the first output's value.
   */
  measureGradient(sizes: Float64Array): number {
    const { firstSum, firstEntry, slots, coefficients, values, slopes, adjoints } = this;
    const n = this.variables.length;
    let magnitude = 0;
    sizes.fill(0, 0, values.length);
    for (let k = this.params.length; k >= 0; k--) {
      const isOutput = k === this.params.length;
      if (!isOutput && adjoints[n + k] === 0) continue;
      for (let s = firstSum[k], last = isOutput ? s + 1 : firstSum[k + 1]; s < last; s++) {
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
   * For each output, the size of the terms that made it at the point last evaluated. Rounding
   * errors are a small multiple of 1e-16 times this, so tolerances built on it ignore scale.
   */
  magnitudes(): Float64Array {
    return this.carryForward(this.values.map(Math.abs), 1);
  }

  /** For each output, how far it may move when each variable moves by its `play`, to first order. */
  sensitivities(play: (variable: number) => number): Float64Array {
    const sizes = new Float64Array(this.values.length);
    this.variables.forEach((id, slot) => sizes[slot] = play(id));
    return this.carryForward(sizes, 0);
  }

  private carryForward(sizes: Float64Array, shareOfConstants: number): Float64Array {
    const { firstSum, firstEntry, slots, coefficients, slopes } = this;
    const n = this.variables.length;
    const sizeOfSum = (s: number): number => {
      let size = shareOfConstants * Math.abs(this.constants[s]);
      for (let e = firstEntry[s]; e < firstEntry[s + 1]; e++) {
        size += Math.abs(coefficients[e]) * sizes[slots[e]];
      }
      return size;
    };
    const count = this.params.length;
    for (let k = 0; k < count; k++) {
      this.computeSlopes(k);
      for (let s = firstSum[k]; s < firstSum[k + 1]; s++) {
        // A kink passes on everything.
        const isKink = this.unary[k] === UNARY.abs || this.joint[k] === JOINT.norm;
        const size = this.isStep(k) ? 0 : sizeOfSum(s);
        const passed = isKink && this.values[n + k] === 0
          ? size
          : shareOfConstants
          ? Math.abs(slopes[s]) * size
          : this.playThrough(k, s, size);
        if (passed < Infinity) sizes[n + k] += passed;
      }
    }
    return this.sums.slice(firstSum[count]).map((_, k) => sizeOfSum(firstSum[count] + k));
  }

  /**
   * How far node k moves when its argument s moves by `play`. The first order alone would forgive
   * any value of `a * t` at a = 0 with a vast t, or of `log(x)` near 0.
   */
  protected playThrough(k: number, s: number, play: number): number {
    const slope = Math.abs(this.slopes[s]);
    const at = this.sums[s];
    // A factor at 0 allows nothing: under a high power, its play would allow much.
    if (this.joint[k] === JOINT.product && Math.abs(at) < TRUSTED_MOVE * play) {
      return slope * Math.abs(at);
    }
    const isFlatSpot = Math.abs(at - this.unary[k]?.turn!) * TRUSTED_MOVE < play;
    return Math.max(
      slope * Math.min(play, TRUSTED_MOVE * Math.abs(at)),
      Math.min(isFlatSpot ? Math.max(slope, LEAST_SLOPE) : slope, TRUSTED_SLOPE) * play,
    );
  }

  /** Whether a node passes on no error at all. */
  protected isStep(_node: number): boolean {
    return false;
  }

  protected computeSlopes(k: number): void {
    const first = this.firstSum[k];
    const f = this.values[this.variables.length + k];
    const fn = this.unary[k];
    if (fn !== undefined) {
      this.slopes[first] = fn.slope(this.sums[first], this.params[k][0], f);
      return;
    }
    const width = this.firstSum[k + 1] - first;
    for (let i = 0; i < width; i++) this.u[i] = this.sums[first + i];
    this.joint[k]!.slopes(this.u, width, this.params[k], f, this.g);
    for (let i = 0; i < width; i++) this.slopes[first + i] = this.g[i];
  }

  protected argument(s: number): number {
    return this.snapped(s, this.sumValue(s));
  }

  /** An argument that only rounding keeps from the edge of a domain is on it. */
  protected snapped(s: number, value: number): number {
    const distance = Math.abs(value - this.edges[s]);
    if (!(distance < NEAR_EDGE) || distance === 0) return value;
    const size = Math.abs(this.constants[s]) + this.sizeOfSum(s);
    return distance <= SUM_ERROR * size ? this.edges[s] : value;
  }

  /** Whether an output was computed without any rounding, at the point last evaluated. */
  isExact(output: number): boolean {
    return this.isExactSum(this.firstSum[this.params.length] + output);
  }

  /** Whole multiples of whole variables add up exactly, for as long as a double holds them all. */
  protected isExactSum(s: number): boolean {
    const { slots, coefficients, values, constants, variables } = this;
    for (let e = this.firstEntry[s]; e < this.firstEntry[s + 1]; e++) {
      const isWhole = Number.isInteger(coefficients[e]) && Number.isInteger(values[slots[e]]);
      if (!isWhole || slots[e] >= variables.length) return false;
    }
    return Number.isInteger(constants[s]) &&
      Math.abs(constants[s]) + this.sizeOfSum(s) <= Number.MAX_SAFE_INTEGER;
  }

  protected sizeOfSum(s: number, firstSlot = 0): number {
    let size = 0;
    for (let e = this.firstEntry[s]; e < this.firstEntry[s + 1]; e++) {
      if (this.slots[e] >= firstSlot) {
        size += Math.abs(this.coefficients[e] * this.values[this.slots[e]]);
      }
    }
    return size;
  }

  protected sumValue(s: number): number {
    if (this.isCareful) return this.carefulSum(s);
    const { slots, coefficients, values } = this;
    let total = 0;
    for (let e = this.firstEntry[s], end = this.firstEntry[s + 1]; e < end; e++) {
      total += coefficients[e] * values[slots[e]];
    }
    return total + this.constants[s];
  }

  private carefulSum(s: number): number {
    const { slots, coefficients, values, firstEntry } = this;
    let total = 0;
    let size = 0;
    for (let e = firstEntry[s], end = firstEntry[s + 1]; e < end; e++) {
      const part = coefficients[e] * values[slots[e]];
      total += part;
      size += Math.abs(part);
    }
    total += this.constants[s];
    if (!(size > WORST_CANCELLATION * Math.abs(total))) return total;
    const sum = new DoubledSum().start(this.constants[s]);
    for (let e = firstEntry[s]; e < firstEntry[s + 1]; e++) {
      sum.addProduct(coefficients[e], values[slots[e]]);
    }
    // What is left of 10 * 0.1 - 1 is only the error in storing 0.1, and the plain sum is the one meant.
    return Math.abs(sum.value) <= Math.min(SUM_ERROR * size, WIDEST_TOLERANCE) &&
        !Number.isInteger(sum.value)
      ? total
      : sum.value;
  }

  private spread(s: number, amount: number, adjoints: Float64Array): void {
    const { slots, coefficients } = this;
    for (let e = this.firstEntry[s], end = this.firstEntry[s + 1]; e < end; e++) {
      adjoints[slots[e]] += amount * coefficients[e];
    }
  }
}
