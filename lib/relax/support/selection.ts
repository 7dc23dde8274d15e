/**
 * Recognises subset selection: a convex quadratic in continuous variables w, of which only some may
 * be nonzero. Best-subset regression and portfolios with a cardinality constraint are examples.
 *
 *     min  constant + linear'w + w'Hw/2 + Σ fixedCosts[j]   (over the j in the support)
 *
 * subject to a few linear rows, and to limits on the size of the support. A candidate is a variable
 * whose indicator is either off, which makes it 0, or on, which puts it in the support and within a
 * range. A few other variables, such as an intercept, are always in the support.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { INTEGRALITY } from "../../base/tolerances.ts";
import { type Affine, isLinear } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { type QuadraticTerm, splitQuadratic } from "../../expr/graph/quadratic.ts";
import { clamp, isDiscrete } from "../../problem/domain.ts";
import { type Problem, unfixedVariables } from "../../problem/problem.ts";
import { type IndicatorPair, indicatorPairsOf } from "../separable/indicator_pairs.ts";
import { Gram } from "./gram.ts";

/** A range that ends this near 0, relative to the variable's other range, is 0 but for rounding. */
const ZERO = 1e-10;

/** A row with a coefficient for each index of the selection. */
export interface DenseRow {
  readonly coefficients: Float64Array;
  readonly lower: number;
  readonly upper: number;
}

/**
 * A variable that is 0 while its indicator has the value `off`, and within `range` while it has the
 * value `on`.
 */
interface Candidate extends IndicatorPair {
  readonly off: number;
  readonly on: number;
  readonly range: Interval;
}

/**
 * A subset selection. The continuous variables are renumbered by an index, with the candidates
 * first. Arrays are by index, and a support is a list of indices. The class has over 15 fields
 * because it is mostly a record of the problem's data.
 */
export class Selection {
  /** The number of indices. */
  readonly size: number;
  /** The problem's variable for each index. */
  readonly variables: Int32Array;
  /** By variable of the problem: its index, or -1. */
  readonly indexOf: Int32Array;
  /** By indicator variable: the index of its candidate. */
  readonly indexOfIndicator: ReadonlyMap<number, number>;
  /** The range of each variable while it is in the support. */
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  /** What each variable costs by being in the support. */
  readonly fixedCosts: Float64Array;
  readonly linear: Float64Array;
  /** The part of `linear` that does not come from expanding the squares. */
  readonly costs: Float64Array;
  /** By square: its argument at w = 0, scaled as the entries of `imageOf` are. */
  readonly offsets: Float64Array;
  /** The diagonal of H. */
  readonly diagonal: Float64Array;
  constant: number;
  readonly rows: DenseRow[] = [];
  /** The limits on the number of candidates in the support. */
  minCardinality = 0;
  maxCardinality: number;
  /** Whether this form captures the whole problem. If not, it serves only for primal heuristics. */
  isExact: boolean;
  /** The arithmetic done so far. Every solver that uses the selection adds to it. */
  work = 0;
  private readonly gram: Gram;

  /** Returns undefined if the problem is of another kind. */
  static of(problem: Problem): Selection | undefined {
    const { nodes, cost, domains } = problem;
    const { minCandidates, maxSelectionExtras } = problem.settings.subsets;
    if (cost.shifts.length || problem.derivation || !cost.sum.ids.some((id) => id >= FIRST_NODE)) {
      return undefined;
    }
    const { pairs, rows, indicators } = indicatorPairsOf(problem);
    const gates = pairs.flatMap((pair) => asCandidate(pair, problem) ?? []);
    if (gates.length < Math.max(minCandidates, pairs.length)) return undefined;
    const paired = new Set(gates.flatMap(({ binary, variable }) => [binary, variable]));
    const ungated = unfixedVariables(problem).filter((j) => !paired.has(j));
    if (ungated.length > maxSelectionExtras || ungated.some((j) => isDiscrete(domains[j]))) {
      return undefined;
    }
    const { terms, rest } = splitQuadratic(nodes, cost.sum);
    const binaries = new Set(gates.map(({ binary }) => binary));
    const isCoupled = terms.some(({ left }) => left.ids.length > 1);
    const isSquares = terms.every(({ left, right }) =>
      left === right && !left.ids.some((j) => binaries.has(j))
    );
    if (!isLinear(rest) || !isCoupled || !isSquares) return undefined;
    const selection = new Selection(problem, gates, ungated, terms, rest);
    selection.isExact &&= !indicators.length && !problem.nonlinear.length;
    for (const row of rows) {
      selection.addRow(row);
      if (selection.rows.length > maxSelectionExtras) return undefined;
    }
    return selection;
  }

  private constructor(
    readonly problem: Problem,
    /** The candidates. */
    readonly candidates: readonly Candidate[],
    ungated: number[],
    /** The weighted squares of linear forms that make up H. */
    readonly squares: readonly QuadraticTerm[],
    rest: Affine,
  ) {
    this.variables = Int32Array.from([...candidates.map(({ variable }) => variable), ...ungated]);
    this.size = this.variables.length;
    const indexOf = new Int32Array(problem.domains.length).fill(-1);
    this.variables.forEach((j, index) => indexOf[j] = index);
    this.indexOf = indexOf;
    this.indexOfIndicator = new Map(candidates.map(({ binary }, index) => [binary, index]));
    this.gram = new Gram(squares, this.variables, indexOf, (work) => this.work += work);
    this.lower = Float64Array.from(
      this.variables,
      (j, index) => candidates[index]?.range[0] ?? problem.lower[j],
    );
    this.upper = Float64Array.from(
      this.variables,
      (j, index) => candidates[index]?.range[1] ?? problem.upper[j],
    );
    const cost = this.split(rest);
    this.linear = cost.onVariables;
    this.costs = cost.onVariables.slice();
    this.fixedCosts = cost.onIndicators;
    this.constant = rest.constant + cost.base;
    this.offsets = new Float64Array(squares.length);
    this.diagonal = new Float64Array(this.size);
    squares.forEach(({ coefficient, left }, i) => {
      const { ids, coefficients } = left;
      const offset = this.offsetOf(left);
      this.offsets[i] = Math.sqrt(2 * coefficient) * offset;
      this.constant += coefficient * offset * offset;
      for (let k = 0; k < ids.length; k++) {
        if (indexOf[ids[k]] < 0) continue;
        this.linear[indexOf[ids[k]]] += 2 * coefficient * offset * coefficients[k];
        this.diagonal[indexOf[ids[k]]] += 2 * coefficient * coefficients[k] * coefficients[k];
      }
    });
    this.maxCardinality = candidates.length;
    this.isExact = this.fixedCosts.every((fixedCost) => fixedCost >= 0);
  }

  /**
   * Splits a linear sum into its coefficients on the variables, what each indicator adds by being
   * on, and its value when all are off.
   */
  private split(
    { ids, coefficients }: Pick<Affine, "ids" | "coefficients">,
  ): { onVariables: Float64Array; onIndicators: Float64Array; base: number } {
    const onVariables = new Float64Array(this.size);
    const onIndicators = new Float64Array(this.size);
    let base = 0;
    ids.forEach((j, k) => {
      const index = this.indexOfIndicator.get(j);
      if (index !== undefined) {
        const { on, off } = this.candidates[index];
        onIndicators[index] = coefficients[k] * (on - off);
        base += coefficients[k] * off;
      } else if (this.indexOf[j] >= 0) onVariables[this.indexOf[j]] = coefficients[k];
      else base += coefficients[k] * this.problem.lower[j];
    });
    return { onVariables, onIndicators, base };
  }

  /**
   * Takes a row as a linear row in w, or as a cardinality constraint. A row that is neither makes
   * the selection inexact.
   */
  private addRow(row: LinearRow): void {
    const { onVariables, onIndicators, base } = this.split(row);
    const lower = row.lower - base;
    const upper = row.upper - base;
    const [step] = onIndicators;
    if (!onIndicators.some(Boolean)) {
      this.rows.push({ coefficients: onVariables, lower, upper });
    } else if (
      !onVariables.some(Boolean) && this.candidates.every((_, j) => onIndicators[j] === step)
    ) {
      const low = (step > 0 ? lower : upper) / step;
      const high = (step > 0 ? upper : lower) / step;
      this.minCardinality = Math.max(this.minCardinality, Math.ceil(low - INTEGRALITY));
      this.maxCardinality = Math.min(this.maxCardinality, Math.floor(high + INTEGRALITY));
    } else this.isExact = false;
  }

  /** The indices that are always in the support, as a new list. */
  get alwaysIn(): number[] {
    return Array.from(
      { length: this.size - this.candidates.length },
      (_, k) => this.candidates.length + k,
    );
  }

  /** A square's argument at w = 0. */
  private offsetOf({ ids, coefficients, constant }: Affine): number {
    for (let k = 0; k < ids.length; k++) {
      if (this.indexOf[ids[k]] < 0) constant += coefficients[k] * this.problem.lower[ids[k]];
    }
    return constant;
  }

  /**
   * Write H = F'F, where F has a row for each square. For a direction d this computes, from the
   * data and not from H, F·d (`entries`), H·d (`slopes`), and the norm that F·d would have if no
   * terms cancelled (`size`).
   */
  imageOf(direction: Float64Array): { entries: Float64Array; slopes: Float64Array; size: number } {
    const { indexOf, squares } = this;
    const entries = new Float64Array(squares.length);
    const slopes = new Float64Array(this.size);
    let sizes = 0;
    squares.forEach(({ coefficient, left }, i) => {
      const { ids, coefficients } = left;
      let value = 0;
      let size = 0;
      for (let k = 0; k < ids.length; k++) {
        const part = indexOf[ids[k]] < 0 ? 0 : coefficients[k] * direction[indexOf[ids[k]]];
        value += part;
        size += Math.abs(part);
      }
      for (let k = 0; k < ids.length; k++) {
        if (indexOf[ids[k]] >= 0) {
          slopes[indexOf[ids[k]]] += 2 * coefficient * value * coefficients[k];
        }
      }
      entries[i] = Math.sqrt(2 * coefficient) * value;
      sizes += 2 * coefficient * size * size;
      this.work += ids.length;
    });
    return { entries, slopes, size: Math.sqrt(sizes) };
  }

  /** One column of H. */
  column(index: number): Float64Array {
    return this.gram.column(index);
  }

  /** Computes columns of H that are about to be read. */
  prepare(indices: readonly number[]): Task<void> {
    return this.gram.prepare(indices);
  }

  /** The problem's point for a support, where `values[k]` is the value of `support[k]`. */
  pointOf(support: readonly number[], values: ArrayLike<number>): Float64Array {
    const x = this.problem.lower.slice();
    for (const { binary, variable, off } of this.candidates) {
      x[binary] = off;
      x[variable] = 0;
    }
    support.forEach((index, k) => {
      x[this.variables[index]] = clamp(values[k], this.lower[index], this.upper[index]);
      if (index < this.candidates.length) {
        x[this.candidates[index].binary] = this.candidates[index].on;
      }
    });
    return x;
  }

  /** The support of one of the problem's points. */
  supportOf(x: Float64Array): number[] {
    return this.candidates.flatMap(({ binary, on }, index) => x[binary] === on ? index : []).concat(
      this.alwaysIn,
    );
  }
}

/**
 * Returns undefined unless the pair's variable is continuous, and one value of its indicator holds
 * it at 0.
 */
function asCandidate(
  pair: IndicatorPair,
  { domains, lower, upper }: Problem,
): Candidate | undefined {
  const extents = pair.ranges.map(([low, high]) => Math.max(-low, high));
  const size = Math.min(1, ...extents.filter((extent) => extent > ZERO));
  const off = pair.ranges.findIndex(([low, high], k) => low <= high && extents[k] <= ZERO * size);
  if (off < 0 || isDiscrete(domains[pair.variable])) return undefined;
  const values = [lower[pair.binary], upper[pair.binary]];
  return { ...pair, off: values[off], on: values[1 - off], range: pair.ranges[1 - off] };
}
