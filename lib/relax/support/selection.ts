/**
 * Recognises subset selection: a convex objective in variables w, of which only some may be nonzero.
 * Best-subset regression, scorecards and portfolios with a cardinality constraint are examples.
 *
 *     min  constant + linear'w + w'Hw/2 + loss terms + Σ fixedCosts[j]   (over the support)
 *
 * subject to a few linear rows, and to limits on the size of the support. A loss term is a convex
 * function of linear forms other than a square: see `relax/loss/`. A candidate is a variable whose
 * indicator is either off, which makes it 0, or on, which puts it in the support and within a
 * range. A few other variables, such as an intercept, are always in the support.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { MAX_DENSE_ORDER } from "../../base/budgets.ts";
import type { Task } from "../../base/task.ts";
import { INTEGRALITY } from "../../base/tolerances.ts";
import { type Affine, isLinear } from "../../expr/graph/affine.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import { FUNCTIONS } from "../../expr/functions/registry.ts";
import type { GraphNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { type QuadraticTerm, splitQuadratic } from "../../expr/graph/quadratic.ts";
import { clamp, countIn, isDiscrete } from "../../problem/domain.ts";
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

/** constant + linear'd + d'Hd/2, where d = w − origin. Arrays are by the selection's index. */
export interface Quadratic {
  readonly origin: Float64Array;
  readonly constant: number;
  readonly linear: Float64Array;
  /** The diagonal of H. */
  readonly diagonal: Float64Array;
  /** One column of H. */
  column(index: number): Float64Array;
}

/** A node of the objective, with its positive weight there. */
export interface LossTerm extends GraphNode {
  readonly weight: number;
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
 * A subset selection. The variables w are renumbered by an index, with the candidates
 * first. Arrays are by index, and a support is a list of indices. The class has over 15 fields
 * because it is mostly a record of the problem's data.
 */
export class Selection implements Quadratic {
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
  /** All zeros. */
  readonly origin: Float64Array;
  readonly linear: Float64Array;
  /** The part of `linear` that does not come from expanding the squares. */
  readonly costs: Float64Array;
  /** By square: its argument at w = 0, scaled as the entries of `imageOf` are. */
  readonly offsets: Float64Array;
  /** The diagonal of H. */
  readonly diagonal: Float64Array;
  constant: number;
  /** The part of `constant` that does not come from expanding the squares. */
  readonly constantOutsideTerms: number;
  /** Whether some w is discrete. */
  readonly hasDiscrete: boolean;
  readonly rows: DenseRow[] = [];
  /** Other rows in the indicators, such as "at most one of these". Each counts as 1 when it is on. */
  readonly supportRows: DenseRow[] = [];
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
    const candidates = pairs.flatMap((pair) => asCandidate(pair, problem) ?? []);
    if (candidates.length < Math.max(minCandidates, pairs.length)) return undefined;
    const paired = new Set(candidates.flatMap(({ binary, variable }) => [binary, variable]));
    const extras = unfixedVariables(problem).filter((j) => !paired.has(j));
    if (extras.length > maxSelectionExtras || extras.some((j) => isTwoValued(problem, j))) {
      return undefined;
    }
    const { terms: squares, rest } = splitQuadratic(nodes, cost.sum);
    const lossTerms = rest.ids.flatMap((id, k) =>
      id < FIRST_NODE ? [] : { ...nodes[id - FIRST_NODE], weight: rest.coefficients[k] }
    );
    if (squares.some(({ left, right }) => left !== right) || !lossTerms.every(isLossTerm)) {
      return undefined;
    }
    const forms = squares.map(({ left }) => left).concat(lossTerms.flatMap(({ args }) => args));
    const isIndicator = new Uint8Array(domains.length);
    for (const { binary } of candidates) isIndicator[binary] = 1;
    const isCoupled = forms.some(({ ids }) => ids.length > 1);
    if (!isCoupled || forms.some(({ ids }) => ids.some((j) => isIndicator[j]))) return undefined;
    const selection = new Selection(problem, candidates, extras, squares, lossTerms, rest);
    selection.isExact &&= !indicators.length && !problem.nonlinear.length;
    for (const row of rows) {
      if (selection.rows.length + selection.supportRows.length > MAX_DENSE_ORDER) return undefined;
      selection.addRow(row);
    }
    // Many rows are often bounds that no good fit comes near, so the swaps try without them.
    if (selection.rows.length > maxSelectionExtras) {
      selection.rows.length = 0;
      selection.isExact = false;
    }
    return selection;
  }

  private constructor(
    readonly problem: Problem,
    /** The candidates. */
    readonly candidates: readonly Candidate[],
    extras: number[],
    /** The weighted squares of linear forms that make up H. */
    readonly squares: readonly QuadraticTerm[],
    readonly lossTerms: readonly LossTerm[],
    rest: Affine,
  ) {
    this.variables = Int32Array.from([...candidates.map(({ variable }) => variable), ...extras]);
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
    this.hasDiscrete = this.variables.some((j) => isDiscrete(problem.domains[j]));
    this.origin = new Float64Array(this.size);
    const cost = this.split(rest);
    this.linear = cost.onVariables;
    this.costs = cost.onVariables.slice();
    this.fixedCosts = cost.onIndicators;
    this.constantOutsideTerms = rest.constant + cost.base;
    this.constant = this.constantOutsideTerms;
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
      if (j >= FIRST_NODE) return;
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
   * Takes a row as a linear row in w, as a cardinality constraint, or as one of `supportRows`. A row
   * that is none of these makes the selection inexact.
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
    } else if (!onVariables.some(Boolean)) {
      this.supportRows.push({ coefficients: onIndicators, lower, upper });
      // Of the engines, only the kernel for losses enforces such a row.
      this.isExact &&= this.lossTerms.length > 0;
    } else this.isExact = false;
  }

  /** The `supportRows` that a support breaks. */
  rowsBrokenBy(support: readonly number[]): DenseRow[] {
    this.work += support.length * this.supportRows.length;
    return this.supportRows.filter(({ coefficients, lower, upper }) => {
      const activity = support.reduce((sum, index) => sum + coefficients[index], 0);
      return Math.max(lower - activity, activity - upper) > INTEGRALITY;
    });
  }

  /** Whether the objective is just the quadratic, and every w is continuous. */
  get isLeastSquares(): boolean {
    return !this.lossTerms.length && !this.hasDiscrete;
  }

  /** The indices that are always in the support, as a new list. */
  get alwaysIn(): number[] {
    return Array.from(
      { length: this.size - this.candidates.length },
      (_, k) => this.candidates.length + k,
    );
  }

  /** A linear form's value at w = 0. */
  offsetOf({ ids, coefficients, constant }: Affine): number {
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

function isTwoValued({ domains, lower, upper }: Problem, j: number): boolean {
  return isDiscrete(domains[j]) && countIn(domains[j], lower[j], upper[j]) <= 2;
}

/** Whether a term is convex everywhere, and is smooth or has the one kink of two linear pieces. */
function isLossTerm({ op, args, params, weight }: LossTerm): boolean {
  const fn = FUNCTIONS[op];
  const isSmooth = !fn.isPiecewiseLinear && !fn.hasKinkAtZero && !fn.hasNoHessian;
  const isKink = op === "abs" || (op === "max" && args.length === 2);
  return weight > 0 && (isSmooth || isKink) && fn.isConvexEverywhere?.(params) === true &&
    args.every(isLinear);
}

/** Returns undefined unless one value of the pair's indicator holds its variable at 0. */
function asCandidate(pair: IndicatorPair, problem: Problem): Candidate | undefined {
  const { lower, upper } = problem;
  const extents = pair.ranges.map(([low, high]) => Math.max(-low, high));
  const size = Math.min(1, ...extents.filter((extent) => extent > ZERO));
  const off = pair.ranges.findIndex(([low, high], k) => low <= high && extents[k] <= ZERO * size);
  if (off < 0 || isTwoValued(problem, pair.variable)) return undefined;
  const values = [lower[pair.binary], upper[pair.binary]];
  return { ...pair, off: values[off], on: values[1 - off], range: pair.ranges[1 - off] };
}
