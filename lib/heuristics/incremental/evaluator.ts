import { columnsOf } from "../../algebra/sparse/columns.ts";
import { FEASIBILITY, ROW_ROUNDING } from "../../base/tolerances.ts";
import { type Affine, constant, isLinear } from "../../expr/graph/affine.ts";
import { Graph, type GraphNode, isUnary, Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE, IdTable } from "../../expr/graph/ids.ts";
import { clamp, isBinary } from "../../problem/domain.ts";
import { bareObjective } from "../../problem/problem.ts";
import { conditionOf } from "../../presolve/canonical/draft.ts";
import { isStatement } from "../../presolve/logic/reformulate.ts";
import { DenseQuadratic } from "./dense_quadratic.ts";
import { dependsOn, inOrder, inputsOf } from "./dependence.ts";
import type { LocalModel } from "./dependent_variables.ts";
import { Timing } from "./timing.ts";

/**
 * A local model laid out in typed arrays. A slot holds the value of a variable or a node. Each sum
 * reads slots, and each cell works a slot out from some sums. The conditions are the first sums.
 */

/** The operations that have a quick path. */
export const SQUARE = 0;
export const PRODUCT = 1;
export const ABS = 2;
export const MAX = 3;
export const AT_MOST = 4;
export const IS_ZERO = 5;
export const ALL = 6;
/** A variable that follows its floors, one that an equation defines, and `allDifferent` as a count. */
export const FOLLOWER = 7;
export const DEFINED = 8;
export const CLASHES = 9;
/** Those that go through the tables of functions. */
export const UNARY_CELL = 10;
export const JOINT_CELL = 11;

const KINDS: Partial<Record<string, number>> = {
  abs: ABS,
  max: MAX,
  atMost: AT_MOST,
  isZero: IS_ZERO,
  all: ALL,
};

/** Beside other costs, the term that breaks a count's plateau gets this share, so that it biases less. */
const FAINT_TILT = 0.4;
/** A strict condition is kept by this share of its weights. */
const STRICTLY = 1e-7;
/** A curved condition may be missed by this share of them. At a flat spot, a small miss allows a large move. */
const CURVED_SLACK = 1e-12;

export class IncrementalEvaluator {
  readonly sums: Affine[] = [];
  /** By sum: the cell that reads it, or -1. */
  readonly readers: Int32Array;
  /** The last two conditions count the undefined nodes and the faults of the timing. */
  readonly rowCount: number;
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** By condition: the size of a usual step. */
  readonly units: Float64Array;
  /** The sums of the objective, and of the terms that break its plateaus. The timing's sums come next. */
  readonly objective: number;
  readonly tilt: number;
  readonly firstArgument: number;
  readonly quadratic?: DenseQuadratic;
  readonly timing?: Timing;
  /** Whether the objective depends on the timing. */
  readonly isTimed: boolean;

  /** By cell, each after its inputs. Cell c reads the sums from `firstSums[c]` on. */
  readonly ids: number[];
  readonly kinds: Uint8Array;
  readonly firstSums: Int32Array;
  readonly levels: Int32Array;
  readonly slots: Int32Array;
  /** The slot of the term that breaks a cell's plateau, or -1; and for a count, the sum of its inputs when full. */
  readonly tiltSlots: Int32Array;
  readonly fullness: Float64Array;
  /** By variable: the sign of its follower, or 0. */
  readonly signs: Int8Array;
  readonly slotCount: number;
  /** By slot: the sums that read it, from `starts[slot]` on. */
  readonly starts: Int32Array;
  readonly entries: Int32Array;
  readonly coefficients: Float64Array;
  /** The lists of variables that must all differ. */
  readonly sequences: number[][] = [];
  private readonly cells = new IdTable();

  constructor(readonly model: LocalModel) {
    const { nodes, followers, schedule, domains: { length: n } } = model;
    const { sums } = this;
    const graph = new Graph(nodes as GraphNode[]);
    const clashing = new Set<number>();
    for (const condition of model.conditions) {
      const node = isStatement(graph, condition) ? graph.soleNode(condition.sum) : undefined;
      if (node?.op !== "allDifferent") continue;
      // Its value is then 1 less the number of clashes, which shows the way where 0 would not.
      clashing.add(condition.sum.ids[0]);
      if (node.args.every(({ ids }) => ids.length === 1 && ids[0] < n)) {
        this.sequences.push(node.args.map(({ ids }) => ids[0]));
      }
    }
    const rows = model.conditions.concat(
      [0, 1].map(() => conditionOf({ sum: constant(0), limit: 0 }, -1)),
    );
    this.rowCount = rows.length;
    this.units = Float64Array.from(rows, ({ sum: { coefficients } }) => usualWeight(coefficients));
    const margins = rows.map(({ strict, sum }, i) =>
      strict
        ? STRICTLY * this.units[i]
        : -(isLinear(sum) ? FEASIBILITY : CURVED_SLACK) * this.units[i] -
          ROW_ROUNDING * Math.abs(sum.constant)
    );
    this.lower = Float64Array.from(rows, ({ lower }, i) => lower + margins[i]);
    this.upper = Float64Array.from(rows, ({ upper }, i) => upper - margins[i]);
    for (const { sum } of rows) sums.push(sum);

    const whole = bareObjective(model);
    this.quadratic = DenseQuadratic.of(model, whole);
    const objective = this.quadratic?.rest ?? whole;
    this.objective = sums.push(objective) - 1;
    this.tilt = sums.push(constant(0)) - 1;
    if (schedule.times.size) this.timing = new Timing(model, (sum) => sums.push(sum) - 1);
    this.isTimed = dependsOn(nodes, followers, schedule.times)(whole);
    this.firstArgument = sums.length;

    const roots = [...followers.keys()];
    for (const { ids } of sums) {
      for (let k = ids.length - 1; ids[k] >= FIRST_NODE; k--) roots.push(ids[k]);
    }
    const ids = this.ids = inOrder(nodes, followers, roots).order;
    this.kinds = new Uint8Array(ids.length);
    [this.firstSums, this.levels, this.slots, this.tiltSlots] = [1, 0, 0, 0].map((more) =>
      new Int32Array(ids.length + more)
    );
    this.signs = Int8Array.from(model.lower, (_, j) => followers.get(j)?.sign ?? 0);
    let slotCount = n;
    ids.forEach((id, c) => {
      this.cells.set(id, c + 1);
      this.slots[c] = id < FIRST_NODE ? id : slotCount++;
      this.kinds[c] = id < FIRST_NODE
        ? followers.get(id)!.isExact ? DEFINED : FOLLOWER
        : clashing.has(id)
        ? CLASHES
        : kindOf(nodes[id - FIRST_NODE]);
      this.firstSums[c] = sums.length;
      for (const input of inputsOf(nodes, followers, id)!) {
        sums.push(input);
        for (const other of input.ids) {
          if (this.cellOf(other) >= 0) {
            this.levels[c] = Math.max(this.levels[c], this.levels[this.cellOf(other)] + 1);
          }
        }
      }
    });
    this.firstSums[ids.length] = sums.length;
    this.readers = new Int32Array(sums.length).fill(-1);
    ids.forEach((_, c) => this.readers.fill(c, this.firstSums[c], this.firstSums[c + 1]));

    this.tiltSlots.fill(-1);
    this.fullness = new Float64Array(ids.length);
    const tilted = Array.from(objective.ids.keys()).filter((k) =>
      this.findPlateau(objective.ids[k], objective.coefficients[k])
    );
    const strength = tilted.length === whole.ids.length ? 1 : FAINT_TILT;
    const tilts = tilted.map((
      k,
    ) => [
      this.tiltSlots[this.cellOf(objective.ids[k])] = slotCount++,
      (this.fullness[this.cellOf(objective.ids[k])] > 0 ? strength : 1) *
      Math.abs(objective.coefficients[k]),
    ]);
    this.slotCount = slotCount;

    const eachEntry = (visit: (slot: number, sum: number, coefficient: number) => void): void => {
      sums.forEach(({ ids, coefficients }, s) => {
        for (let k = 0; k < ids.length; k++) visit(this.slotOf(ids[k]), s, coefficients[k]);
      });
      for (const [slot, coefficient] of tilts) visit(slot, this.tilt, coefficient);
    };
    ({ starts: this.starts, entries: this.entries, coefficients: this.coefficients } = columnsOf(
      slotCount,
      eachEntry,
    ));
  }

  /** -1 for a variable that does not follow from others. */
  cellOf(id: number): number {
    return this.cells.get(id) - 1;
  }

  slotOf(id: number): number {
    return id < FIRST_NODE ? id : this.slots[this.cellOf(id)];
  }

  /**
   * By variable: about what a unit of it costs. One with no weight in the objective takes its share of
   * the largest values there that it adds to. A switch passes nothing on, as it is paid for only once.
   */
  usualCosts(): Float64Array {
    const { kinds, slots, firstSums, signs, model: { objective, domains, lower, upper } } = this;
    const [own, shared] = [0, 1].map(() => new Float64Array(this.slotCount));
    objective.ids.forEach((id, k) => {
      if (id < FIRST_NODE || this.cellOf(id) >= 0) own[this.slotOf(id)] = objective.coefficients[k];
    });
    for (let c = kinds.length - 1; c >= 0; c--) {
      const j = slots[c];
      const isMonotone = kinds[c] === MAX || kinds[c] === DEFINED ||
        (kinds[c] === FOLLOWER && !isBinary(domains[j], lower[j], upper[j]));
      const share = (signs[j] ?? 1) * (own[j] + shared[j]) / (firstSums[c + 1] - firstSums[c]);
      for (let s = firstSums[c]; isMonotone && s < firstSums[c + 1]; s++) {
        const { ids, coefficients } = this.sums[s];
        ids.forEach((id, k) => shared[this.slotOf(id)] += share * coefficients[k]);
      }
    }
    return Float64Array.from(lower, (_, j) => own[j] || shared[j]);
  }

  /** Whether a term of the objective stays level under most moves: the largest of many, or a count. */
  private findPlateau(id: number, coefficient: number): boolean {
    const { model, model: { domains, lower, upper } } = this;
    const c = this.cellOf(id);
    if (c < 0) return false;
    const kind = this.kinds[c];
    const inputs = this.sums.slice(this.firstSums[c], this.firstSums[c + 1]);
    const isSwitch = kind === FOLLOWER && coefficient > 0 &&
      isBinary(domains[id], lower[id], upper[id]);
    if (isSwitch || (kind === AT_MOST && coefficient < 0 && inputs[0].ids.length > 1)) {
      const most = isSwitch ? 1 : Infinity;
      const ranges = new Ranges(model.nodes, model);
      this.fullness[c] = inputs.reduce(
        (sum, input) => sum + clamp(ranges.ofSum(input)[1], 0, most),
        0,
      );
      return this.fullness[c] > 0 && this.fullness[c] < Infinity;
    }
    return (kind === FOLLOWER || (kind === MAX && coefficient > 0)) && inputs.length > 2;
  }
}

function kindOf({ op, args, params }: GraphNode): number {
  if (op === "pow" && params[0] === 2) return SQUARE;
  if (op === "product" && args.length === 2 && params[0] === 1 && params[1] === 1) return PRODUCT;
  return KINDS[op] ?? (isUnary(op) ? UNARY_CELL : JOINT_CELL);
}

/** The geometric mean of their sizes, which a big M sways little. */
function usualWeight(coefficients: readonly number[]): number {
  return Math.exp(
    coefficients.reduce((sum, coefficient) => sum + Math.log(Math.abs(coefficient)), 0) /
      coefficients.length,
  ) || 1;
}
