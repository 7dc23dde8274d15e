/**
 * Chooses where to divide a node whose LP point violates nonconvex terms (Belotti and others, 2009;
 * Vigerske and Gleixner, 2018). Each term passes its violation on to the columns of its arguments,
 * weighted by the term's price in the LP, by how much of its range each column still has, and by what
 * earlier branchings on it have gained.
 */
import { BOX_GROWTH, MIN_PROGRESS } from "../../base/budgets.ts";
import { FEASIBILITY, UPDATE_NOISE } from "../../base/tolerances.ts";
import { clamp, isDiscrete } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { imageOf } from "../../problem/program.ts";
import { type ColumnTerm, sizeOfResult } from "../../relax/nonconvex/column_terms.ts";
import type { EnvelopeCuts } from "../../relax/nonconvex/envelope_cuts.ts";
import { Pseudocosts } from "../node/pseudocosts.ts";
import type { Workspace } from "../node/workspace.ts";

/** A division of a column's range. */
export interface SpatialBranch {
  readonly column: number;
  readonly at: number;
  /** The column's share of the node's violation. It is absent if the LP did not guide the choice. */
  readonly share?: number;
}

/** The spatial branching rule of one tree. */
export class SpatialBrancher {
  /** A work array, by column: its share of the violation. */
  private readonly shares: Float64Array;
  /** By continuous column of a discrete problem: the discrete columns that determine it. */
  private readonly sources = new Map<number, number[]>();
  private readonly rootBox: Region;
  /** The discrete columns of arguments that are unbounded at the root. */
  private readonly unbounded: Int32Array;
  /** The share of the gap that branchings have closed, for each unit of their column's share of the violation. */
  readonly pseudocosts: Pseudocosts;

  constructor(private readonly workspace: Workspace, private readonly envelopes: EnvelopeCuts) {
    const { program, context, isMixed } = workspace;
    this.shares = new Float64Array(program.cost.length);
    this.pseudocosts = new Pseudocosts(program.cost.length);
    this.rootBox = workspace.copyOfBounds();
    this.unbounded = envelopes.terms.argumentColumns.filter((j) =>
      isDiscrete(program.domains[j]) && this.rootBox.upper[j] - this.rootBox.lower[j] === Infinity
    );
    if (isMixed) return;
    const { firstAuxiliary, sources } = context.problem.nonconvex!;
    sources.forEach((variables, k) => {
      const { ids: [j] } = imageOf(program, firstAuxiliary + k);
      if (j === undefined || program.pinned[j] === 0 || isDiscrete(program.domains[j])) return;
      const columns = Array.from(variables).flatMap((variable) => imageOf(program, variable).ids);
      this.sources.set(j, columns.filter((column) => isDiscrete(program.domains[column])));
    });
  }

  /** Whether a term with an unbounded argument is violated. Branching on fractions could then go on for ever. */
  hasUnboundedViolation(): boolean {
    const { lower, upper } = this.workspace.box;
    const { terms, gaps } = this.envelopes;
    return this.unbounded.some((j) =>
      upper[j] - lower[j] === Infinity &&
      terms.termsOf[j]!.some((index) => gaps[index] > FEASIBILITY)
    );
  }

  /** The branch for the relaxation's point. Nothing if no violated term has an argument left to divide. */
  choose(): SpatialBranch | undefined {
    const { envelopes, shares, pseudocosts, workspace } = this;
    const { relaxation, box } = workspace;
    const { terms, gaps, violations } = envelopes;
    envelopes.measure(relaxation.z, box);
    const prices = this.resultPrices();
    const violated: { term: ColumnTerm; amount: number; cost: number }[] = [];
    terms.all.forEach((term, index) => {
      if (violations[index] <= FEASIBILITY) return;
      // What cuts could remove counts for little, but is all that is left once the LP ignores them.
      const amount = Math.min(1, gaps[index] + MIN_PROGRESS * violations[index]);
      const { variable, scale } = term.result;
      const price = variable < 0 ? 0 : Math.abs(prices[variable] / scale);
      violated.push({ term, amount, cost: amount * sizeOfResult(term, relaxation.z) * price });
    });
    const totalAmount = violated.reduce((sum, { amount }) => sum + amount, 0);
    const totalCost = violated.reduce((sum, { cost }) => sum + cost, 0);
    const { priceWeight } = workspace.program.settings.nonconvex;
    shares.fill(0);
    let best = -1;
    let maxScore = -1;
    for (const { term, amount, cost } of violated) {
      const weight = amount / totalAmount + priceWeight * (cost / totalCost || 0);
      const candidates = this.candidatesOf(term);
      const widths = candidates.map((j) => Math.sqrt(this.shareLeft(j)));
      const total = widths.reduce((sum, width) => sum + width, 0);
      candidates.forEach((j, k) => {
        shares[j] += weight * widths[k] / total;
        const gains = pseudocosts.expectedGain(2 * j, 1) * pseudocosts.expectedGain(2 * j + 1, 1);
        // The mean of the two gains is damped by a root, since they vary widely from node to node.
        const score = shares[j] * Math.sqrt(Math.sqrt(gains));
        if (score <= maxScore) return;
        best = j;
        maxScore = score;
      });
    }
    if (best < 0) return undefined;
    // A product has no envelope at all until its factors have a bound on one side.
    const free = violated.flatMap(({ term }) => this.candidatesOf(term)).find((j) =>
      box.lower[j] === -Infinity && box.upper[j] === Infinity
    );
    if (free !== undefined) return { column: free, at: 0 };
    return {
      column: best,
      at: this.pointFor(best, violated.map(({ term }) => term)),
      share: shares[best],
    };
  }

  /**
   * The branch for a node whose LP has failed, or misses its terms by less than its own tolerance: the
   * argument with most of its range left.
   */
  chooseWidest(isLpSolved: boolean): SpatialBranch | undefined {
    const { z } = this.workspace.relaxation;
    const { lower, upper } = this.workspace.box;
    const { terms, violations } = this.envelopes;
    const keyOf = (j: number): number =>
      upper[j] - lower[j] < Infinity ? this.shareLeft(j) : 2 + (Math.abs(z[j]) || 0);
    const candidates = terms.all.flatMap((term, index) =>
      isLpSolved && !violations[index] ? [] : this.candidatesOf(term)
    );
    if (!candidates.length) return undefined;
    // A pole inside the box leaves a result with no bound on either side.
    const isFree = ({ result: { variable: j } }: ColumnTerm): boolean =>
      lower[j] === -Infinity && upper[j] === Infinity;
    for (const term of terms.all.filter(isFree)) {
      const column = term.args[0].variable;
      const at = this.breakpointOf(column, [term]);
      if (at !== undefined) return { column, at };
    }
    const column = candidates.reduce((best, j) => keyOf(j) > keyOf(best) ? j : best);
    const middle = (lower[column] + upper[column]) / 2;
    return { column, at: this.breakpointOf(column, terms.all) ?? this.plainPoint(column, middle) };
  }

  /** By column: the objective's rate of change with it, as the program's rows price it without the envelopes. */
  private resultPrices(): Float64Array {
    const { lp, pool } = this.workspace.relaxation;
    const { starts, ids, coefficients } = lp.rows;
    const prices = lp.reducedCosts.slice(0, lp.n);
    for (const { row, box } of pool.cuts) {
      const multiplier = lp.reducedCosts[lp.n + row];
      // An envelope cut has its result last.
      if (box && multiplier) {
        prices[ids[starts[row + 1] - 1]] += multiplier * coefficients[starts[row + 1] - 1];
      }
    }
    return prices;
  }

  /** The columns on which a term may be branched. */
  private candidatesOf({ args }: ColumnTerm): number[] {
    const { lower, upper } = this.workspace.box;
    return args.flatMap(({ variable }) =>
      variable < 0 ? [] : this.sources.get(variable) ?? variable
    )
      .filter((j) =>
        upper[j] - lower[j] >
          UPDATE_NOISE * Math.max(1, Math.abs(clamp(0, lower[j], upper[j])))
      );
  }

  /** The share of its range at the root that a column still has. An unbounded one has less the further out it lies. */
  private shareLeft(j: number): number {
    const { lower, upper } = this.workspace.box;
    const width = upper[j] - lower[j];
    if (width === Infinity) {
      return 1 / Math.sqrt(Math.max(1, Math.abs(clamp(0, lower[j], upper[j]))));
    }
    const rootWidth = this.rootBox.upper[j] - this.rootBox.lower[j];
    return width /
      (rootWidth < Infinity ? rootWidth : Math.max(1, Math.abs(lower[j]), Math.abs(upper[j])));
  }

  /** A pole, kink or inflection of one of some terms comes first, since its envelopes are poor across one. */
  private breakpointOf(column: number, among: readonly ColumnTerm[]): number | undefined {
    const { terms } = this.envelopes;
    const { box, relaxation } = this.workspace;
    for (const term of among) {
      const { variable, scale, shift } = term.args[0];
      if (variable < 0 || variable !== column || !term.mathematics.breakpoint) continue;
      terms.evaluate(term, relaxation.z, box);
      const at = (term.mathematics.breakpoint(terms.loadBox(term, box), terms.u)! - shift) / scale;
      if (box.lower[column] < at && at < box.upper[column]) return at;
    }
    return undefined;
  }

  private pointFor(column: number, violated: readonly ColumnTerm[]): number {
    const { box, relaxation, program } = this.workspace;
    const breakpoint = this.breakpointOf(column, violated);
    if (breakpoint !== undefined) return breakpoint;
    const value = clamp(relaxation.z[column], box.lower[column], box.upper[column]);
    const middle = (box.lower[column] + box.upper[column]) / 2;
    return this.plainPoint(
      column,
      value + program.settings.nonconvex.pullToMiddle * (middle - value),
    );
  }

  /** A finite range is divided at `wanted`. An infinite one is divided at 0, and then ever further out. */
  private plainPoint(column: number, wanted: number): number {
    const low = this.workspace.box.lower[column];
    const high = this.workspace.box.upper[column];
    if (high - low < Infinity) return wanted;
    if (low < 0 && high > 0) return 0;
    return high === Infinity ? Math.max(1, BOX_GROWTH * low) : Math.min(-1, BOX_GROWTH * high);
  }
}
