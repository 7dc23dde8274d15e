/**
 * Tightens the coefficients of big-M rows. Take some binaries of which at most one is 1. They have
 * a *state* for each binary that can be the 1, and one more in which none is. Let the *rest* of a
 * one-sided row be its terms in other columns, and M[s] the maximum of the rest in state s. Then
 *
 *     rest ≤ Σ M[s]·(1 in state s, and else 0)
 *
 * is valid, and linear in the binaries (Trespalacios and Grossmann, 2015). M[s] comes from the
 * bounds that propagation finds in state s, together with any one other row `other ≤ limit` of that
 * state:
 *
 *     rest ≤ λ·limit + max over the bounds of (rest − λ·other),   for each λ ≥ 0.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { safeLower, safeUpper, SUM_ERROR } from "../../base/rounding.ts";
import { DISCARD_MARGIN, INTEGRALITY } from "../../base/tolerances.ts";
import { type Affine, SumBuilder } from "../../expr/graph/affine.ts";
import type { Box } from "../../expr/graph/graph.ts";
import type { Settings } from "../../settings/settings.ts";
import { activityOf } from "../rows/rows.ts";

type Terms = Pick<Affine, "ids" | "coefficients">;

/** A one-sided row, as an upper limit on its rest in each state. */
interface BigMRow {
  /** The row's index in the list of all rows. */
  readonly index: number;
  readonly rest: Terms;
  /** By state: the limit that the row itself puts on the rest. */
  readonly stated: readonly number[];
  /** By state: the lowest limit on the rest that has been proven. */
  readonly proven: number[];
}

/**
 * Some binaries of which at most one is 1, and the big-M rows in which they occur. In state s the
 * binary `binaries[s]` is 1, and in the last state, `binaries.length`, none is. The caller
 * propagates each state and passes the bounds to `tightenIn`, and then calls `rewrite`.
 */
export class Disjunction {
  /** About how many matrix entries it takes to read the rows in every state. */
  readonly reads: number = 0;
  private readonly bigMRows: BigMRow[] = [];

  /** Only the rows at `indexes` are examined. `rewrite` replaces them in `rows`. */
  constructor(
    private readonly binaries: readonly number[],
    private readonly rows: LinearRow[],
    indexes: Iterable<number>,
    private readonly settings: Settings["presolve"],
  ) {
    for (const index of indexes) {
      const { ids, coefficients, lower, upper } = rows[index];
      if (Number.isFinite(upper - lower)) continue;
      // A row is read once in each state, once here and once to rewrite it.
      this.reads += (binaries.length + 3) * ids.length;
      const sign = upper < Infinity ? 1 : -1;
      const limit = upper < Infinity ? upper : -lower;
      const rest = { ids: [] as number[], coefficients: [] as number[] };
      const stated = new Array<number>(binaries.length + 1).fill(limit);
      for (let k = 0; k < ids.length; k++) {
        const state = binaries.indexOf(ids[k]);
        const coefficient = sign * coefficients[k];
        if (state >= 0) {
          stated[state] = safeUpper(limit - coefficient, Math.abs(limit) + Math.abs(coefficient));
        } else {
          rest.ids.push(ids[k]);
          rest.coefficients.push(coefficient);
        }
      }
      if (rest.ids.length && rest.ids.length < ids.length) {
        this.bigMRows.push({ index, rest, stated, proven: stated.slice() });
      }
    }
  }

  /** Whether there is no row to tighten. */
  get isEmpty(): boolean {
    return !this.bigMRows.length;
  }

  /** Lowers each row's limit in one state, given bounds that hold in that state. */
  tightenIn(state: number, box: Box): void {
    const { bigMRows } = this;
    const { maxRereads, shortRow } = this.settings;
    // Another row can add to the bounds only if it has several entries, and the bounds do not imply
    // it.
    const isUseful = ({ rest, stated }: BigMRow): boolean =>
      rest.ids.length > 1 && rest.ids.length <= shortRow &&
      activityOf(rest, box).max > stated[state];
    const others = bigMRows.length <= maxRereads ? bigMRows.filter(isUseful) : [];
    for (const row of bigMRows) {
      const { rest, proven } = row;
      const { max, maxSize } = activityOf(rest, box);
      // `safeUpper` allows for the rounding of about four terms, so a longer sum counts as larger.
      proven[state] = Math.min(
        proven[state],
        safeUpper(max, maxSize * Math.ceil(rest.ids.length / 4)),
      );
      if (rest.ids.length > shortRow) continue;
      for (const other of others) {
        if (other === row) continue;
        const limit = maxSubjectTo(rest, other.rest, other.stated[state], box);
        proven[state] = Math.min(proven[state], limit);
      }
    }
  }

  /**
   * Replaces the rows that have become tighter. `allowsNone` is false if
   * exactly one of the binaries is 1, so that the last state cannot occur.
   */
  rewrite(allowsNone: boolean): void {
    const { binaries } = this;
    const stateCount = binaries.length + Number(allowsNone);
    for (const row of this.bigMRows) {
      const limits = tighterLimits(row, stateCount);
      if (!limits) continue;
      // If one binary must be 1, any right-hand side will do. The commonest limit cancels the most.
      const upper = allowsNone ? limits[binaries.length] : commonest(limits);
      const sum = new SumBuilder().add({ ...row.rest, constant: 0 });
      binaries.forEach((binary, state) => {
        const size = Math.abs(upper) + Math.abs(limits[state]);
        sum.addTerm(binary, safeLower(upper - limits[state], size));
      });
      const { ids, coefficients } = sum.build();
      this.rows[row.index] = { ids, coefficients, lower: -Infinity, upper };
    }
  }
}

/**
 * A row's new limits in its first `stateCount` states, or undefined if none is noticeably lower.
 */
function tighterLimits({ stated, proven }: BigMRow, stateCount: number): number[] | undefined {
  const limits = proven.slice(0, stateCount);
  const spread = Math.max(...stated) - Math.min(...stated);
  // A binary that is off by the integrality tolerance moves the limit by this amount.
  const tolerance = INTEGRALITY * spread;
  if (!limits.some((limit, state) => stated[state] - limit > tolerance)) {
    return undefined;
  }
  // Limits that nearly agree are raised to the same value, since their difference would be a tiny
  // coefficient. None may pass the stated limit by more than rounding, as the stated row is
  // dropped.
  const rounding = DISCARD_MARGIN * (spread + Math.abs(stated[0]));
  return limits.map((limit, state) => {
    const highest = Math.min(stated[state] + rounding, limit + tolerance);
    return Math.max(limit, ...limits.filter((other) => other <= highest));
  });
}

/** The first of the values that occur most often. */
function commonest(values: readonly number[]): number {
  const countOf = (value: number): number => values.filter((other) => other === value).length;
  return values.reduce((best, value) => countOf(value) > countOf(best) ? value : best);
}

/**
 * An upper bound on `sum` over a box, subject to `other <= limit`. The Lagrangian bound is
 * piecewise linear in its multiplier, so only the breakpoints are tried, at which a shared column
 * cancels.
 */
function maxSubjectTo(sum: Terms, other: Terms, limit: number, { lower, upper }: Box): number {
  const otherCoefficient = (j: number): number => other.coefficients[other.ids.indexOf(j)] ?? 0;
  let best = Infinity;
  for (let k = 0; k < sum.ids.length; k++) {
    const multiplier = sum.coefficients[k] / otherCoefficient(sum.ids[k]);
    if (!(multiplier > 0 && multiplier < Infinity)) continue;
    let bound = multiplier * limit;
    let size = Math.abs(bound);
    const addColumn = (j: number, coefficient: number): void => {
      const subtracted = multiplier * otherCoefficient(j);
      if (Math.abs(coefficient - subtracted) <= SUM_ERROR * Math.abs(coefficient)) return;
      const end = coefficient > subtracted ? upper[j] : lower[j];
      bound += (coefficient - subtracted) * end;
      size += (Math.abs(coefficient) + Math.abs(subtracted)) * Math.abs(end);
    };
    sum.ids.forEach((j, i) => addColumn(j, sum.coefficients[i]));
    for (const j of other.ids) if (!sum.ids.includes(j)) addColumn(j, 0);
    // The size is doubled, since each term has been rounded twice.
    if (bound < Infinity) best = Math.min(best, safeUpper(bound, 2 * size));
  }
  return best;
}
