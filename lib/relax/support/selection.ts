import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { INTEGRALITY } from "../../base/tolerances.ts";
import { type Affine, isLinear } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/graph/functions.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { type QuadraticTerm, splitQuadratic } from "../../expr/graph/quadratic.ts";
import { clamp, isDiscrete } from "../../problem/domain.ts";
import { freeVariables, type Problem } from "../../problem/problem.ts";
import { type Gate, gatesOf } from "../separable/gates.ts";
import { Gram } from "./gram.ts";

/**
 * A few of many: a quadratic in continuous variables, of which only some may be other than 0. Best
 * subsets and portfolios with a limit on holdings are such, however they were spelt.
 *
 *     min  constant + linear'w + w'Hw/2 + Σ prices[j]   over the j in the support
 */

const LEAST_GATES = 3;
/** More would make each small program large. */
const MOST_UNGATED = 20;
const MOST_ROWS = 30;
/** The end of a range this near 0, beside the other state's size, is 0 but for rounding. */
const OFF = 1e-10;

/** A row, with a weight for each place. */
export interface DenseRow {
  readonly coefficients: Float64Array;
  readonly lower: number;
  readonly upper: number;
}

/** Its arrays go by place. The gated variables come first, and those that are always in the support last. */
export class Selection {
  readonly size: number;
  readonly variables: Int32Array;
  /** The range of each variable while it is in the support. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly prices: Float64Array;
  readonly linear: Float64Array;
  /** The part of `linear` that is not the squares'. */
  readonly costs: Float64Array;
  /** By square: its offset, scaled as the entries of `imageOf` are. */
  readonly offsets: Float64Array;
  readonly diagonal: Float64Array;
  constant: number;
  readonly rows: DenseRow[] = [];
  /** How many gated variables the support may have. */
  least = 0;
  most: number;
  /** Whether the problem asks nothing more than all this. */
  isWhole: boolean;
  /** Arithmetic done so far. */
  work = 0;
  readonly places: Int32Array;
  private readonly gram: Gram;

  /** Nothing if the problem is of another kind. */
  static of(problem: Problem): Selection | undefined {
    const { nodes, cost, domains, lower, upper } = problem;
    if (cost.lifts.length || problem.derivation || !cost.sum.ids.some((id) => id >= FIRST_NODE)) {
      return undefined;
    }
    const { gates: all, rows, indicators } = gatesOf(problem);
    const gates = all.flatMap((gate): OnOff[] => {
      const size = Math.min(
        1,
        ...gate.ranges.map(([low, high]) => Math.max(-low, high)).filter((end) => end > OFF),
      );
      const off = gate.ranges.findIndex(([low, high]) =>
        low <= high && Math.max(-low, high) <= OFF * size
      );
      if (off < 0 || isDiscrete(domains[gate.variable])) return [];
      const values = [lower[gate.binary], upper[gate.binary]];
      return [{ ...gate, off: values[off], on: values[1 - off], range: gate.ranges[1 - off] }];
    });
    if (gates.length < Math.max(LEAST_GATES, all.length)) return undefined;
    const taken = new Set(gates.flatMap(({ binary, variable }) => [binary, variable]));
    const ungated = freeVariables(problem).filter((j) => !taken.has(j));
    if (ungated.length > MOST_UNGATED || ungated.some((j) => isDiscrete(domains[j]))) {
      return undefined;
    }
    const { terms, rest } = splitQuadratic(nodes, cost.sum);
    const triggers = new Set(gates.map(({ binary }) => binary));
    const isCoupled = terms.some(({ left }) => left.ids.length > 1);
    const isSquares = terms.every(({ left, right }) =>
      left === right && !left.ids.some((j) => triggers.has(j))
    );
    if (!isLinear(rest) || !isCoupled || !isSquares) return undefined;
    const selection = new Selection(problem, gates, ungated, terms, rest, rows);
    selection.isWhole &&= !indicators.length && !problem.nonlinear.length;
    return selection.rows.length > MOST_ROWS ? undefined : selection;
  }

  private constructor(
    private readonly problem: Problem,
    readonly gates: readonly OnOff[],
    ungated: number[],
    readonly squares: readonly QuadraticTerm[],
    rest: Affine,
    rows: LinearRow[],
  ) {
    this.variables = Int32Array.from([...gates.map(({ variable }) => variable), ...ungated]);
    const n = this.size = this.variables.length;
    const places = this.places = new Int32Array(problem.domains.length).fill(-1);
    this.variables.forEach((j, place) => places[j] = place);
    this.gram = new Gram(squares, this.variables, places, (work) => this.work += work);
    const gateOf = new Map(gates.map(({ binary }, place) => [binary, place]));
    this.lower = Float64Array.from(
      this.variables,
      (j, place) => gates[place]?.range[0] ?? problem.lower[j],
    );
    this.upper = Float64Array.from(
      this.variables,
      (j, place) => gates[place]?.range[1] ?? problem.upper[j],
    );
    /** A linear sum's weights on the variables, what each adds by being on, and its value when all are off. */
    const parted = ({ ids, coefficients }: Pick<Affine, "ids" | "coefficients">) => {
      const parts = { own: new Float64Array(n), steps: new Float64Array(n), base: 0 };
      ids.forEach((j, k) => {
        const place = gateOf.get(j);
        if (places[j] >= 0) parts.own[places[j]] = coefficients[k];
        else {parts.base += coefficients[k] *
            (place === undefined ? problem.lower[j] : gates[place].off);}
        if (place !== undefined) {
          parts.steps[place] = coefficients[k] * (gates[place].on - gates[place].off);
        }
      });
      return parts;
    };
    const cost = parted(rest);
    this.linear = cost.own;
    this.prices = cost.steps;
    this.constant = rest.constant + cost.base;
    this.costs = cost.own.slice();
    this.offsets = Float64Array.from(
      squares,
      ({ coefficient, left }) => Math.sqrt(2 * coefficient) * this.offsetOf(left),
    );
    this.diagonal = new Float64Array(n);
    for (const { coefficient, left, left: { ids, coefficients } } of squares) {
      const offset = this.offsetOf(left);
      this.constant += coefficient * offset * offset;
      for (let k = 0; k < ids.length; k++) {
        if (places[ids[k]] < 0) continue;
        this.linear[places[ids[k]]] += 2 * coefficient * offset * coefficients[k];
        this.diagonal[places[ids[k]]] += 2 * coefficient * coefficients[k] * coefficients[k];
      }
    }
    [this.most, this.isWhole] = [gates.length, this.prices.every((price) => price >= 0)];
    for (const row of rows) {
      const { own, steps, base } = parted(row);
      const step = steps[0];
      const ends = [row.lower - base, row.upper - base];
      if (!steps.some(Boolean)) {
        this.rows.push({ coefficients: own, lower: ends[0], upper: ends[1] });
      } else if (!own.some(Boolean) && gates.every((_, place) => steps[place] === step)) {
        const [low, high] = (step > 0 ? ends : ends.reverse()).map((end) => end / step);
        this.least = Math.max(this.least, Math.ceil(low - INTEGRALITY));
        this.most = Math.min(this.most, Math.floor(high + INTEGRALITY));
      } else this.isWhole = false;
      if (this.rows.length > MOST_ROWS) break;
    }
  }

  /** The places that are always in the support. */
  get ungated(): number[] {
    return Array.from({ length: this.size - this.gates.length }, (_, k) => this.gates.length + k);
  }

  /** A square's argument where the variables of all places are 0. */
  offsetOf({ ids, coefficients, constant }: Affine): number {
    for (let k = 0; k < ids.length; k++) {
      if (this.places[ids[k]] < 0) constant += coefficients[k] * this.problem.lower[ids[k]];
    }
    return constant;
  }

  /**
   * For a direction d, from the squares themselves: the entries of F·d, where H = F'F, then H·d, and the
   * length that F·d would have if none of its terms cancelled.
   */
  imageOf(direction: Float64Array): { entries: Float64Array; slopes: Float64Array; size: number } {
    const { places, squares } = this;
    const entries = new Float64Array(squares.length);
    const slopes = new Float64Array(this.size);
    let sizes = 0;
    squares.forEach(({ coefficient, left: { ids, coefficients } }, i) => {
      let value = 0;
      let size = 0;
      for (let k = 0; k < ids.length; k++) {
        const part = places[ids[k]] < 0 ? 0 : coefficients[k] * direction[places[ids[k]]];
        value += part;
        size += Math.abs(part);
      }
      for (let k = 0; k < ids.length; k++) {
        if (places[ids[k]] >= 0) {
          slopes[places[ids[k]]] += 2 * coefficient * value * coefficients[k];
        }
      }
      entries[i] = Math.sqrt(2 * coefficient) * value;
      sizes += 2 * coefficient * size * size;
      this.work += ids.length;
    });
    return { entries, slopes, size: Math.sqrt(sizes) };
  }

  /** One column of H. */
  column(place: number): Float64Array {
    return this.gram.column(place);
  }

  /** Makes the columns that are about to be read. */
  prepare(places: readonly number[]): Task<void> {
    return this.gram.prepare(places);
  }

  /** The problem's point, given the values of a support's variables. */
  pointOf(support: readonly number[], values: ArrayLike<number>): Float64Array {
    const x = this.problem.lower.slice();
    for (const { binary, variable, off } of this.gates) [x[binary], x[variable]] = [off, 0];
    support.forEach((place, k) => {
      x[this.variables[place]] = clamp(values[k], this.lower[place], this.upper[place]);
      if (place < this.gates.length) x[this.gates[place].binary] = this.gates[place].on;
    });
    return x;
  }

  /** The places that are in the support at one of the problem's points. */
  supportOf(x: Float64Array): number[] {
    return this.gates.flatMap(({ binary, on }, place) => x[binary] === on ? place : []).concat(
      this.ungated,
    );
  }
}

/** A gate that holds its variable at 0 while its trigger is `off`. */
interface OnOff extends Gate {
  readonly off: number;
  readonly on: number;
  readonly range: Interval;
}
