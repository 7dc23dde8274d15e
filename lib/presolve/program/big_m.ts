/**
 * Tightens big-M rows. Let exactly one of some literals hold, and let M[k] be the most that the
 * rest of a row can be under literal k. Then the row can be written
 *
 *     rest ≤ Σ M[k]·literal[k]
 *
 * (Trespalacios and Grossmann, 2015). M[k] comes from the bounds under that literal, together with
 * any one other row q that the literal switches on: for each λ ≥ 0,
 *
 *     rest ≤ λ·limit[q] + max over the box of (rest − λ·rest[q]).
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { safeLower, safeUpper, SUM_ERROR } from "../../base/rounding.ts";
import { DISCARD_MARGIN, INTEGRALITY } from "../../base/tolerances.ts";
import { type Affine, SumBuilder } from "../../expr/graph/affine.ts";
import type { Box } from "../../expr/graph/graph.ts";
import { activityOf } from "../rows/rows.ts";

/** A row is rewritten only if some limit falls by this share of the spread of its limits. */
const LEAST_CHANGE = 1e-4;
/** Rows are compared in pairs only if they are this short, and there are no more of them than that. */
const SHORT_REST = 6;
const MOST_PAIRED = 48;

/** A one-sided row as `rest <= limits[k]` in each state k. */
interface Switched {
  readonly index: number;
  readonly rest: Pick<Affine, "ids" | "coefficients">;
  readonly written: number[];
  readonly limits: number[];
}

/** The states of some binaries of which at most one is 1. State k < members.length is that member's; the last is none's. */
export class Disjunction {
  /** About what it takes to read its rows in every state. */
  work = 0;
  private readonly switched: Switched[] = [];

  constructor(
    private readonly members: readonly number[],
    private readonly rows: LinearRow[],
    indexes: Iterable<number>,
  ) {
    for (const index of indexes) {
      const { ids, coefficients, lower, upper } = rows[index];
      if (Number.isFinite(upper - lower)) continue;
      this.work += (members.length + 3) * ids.length;
      const sign = upper < Infinity ? 1 : -1;
      const limit = upper < Infinity ? upper : -lower;
      const rest = { ids: [] as number[], coefficients: [] as number[] };
      const written = new Array<number>(members.length + 1).fill(limit);
      for (let k = 0; k < ids.length; k++) {
        const state = members.indexOf(ids[k]);
        const coefficient = sign * coefficients[k];
        if (state >= 0) {
          written[state] = safeUpper(limit - coefficient, Math.abs(limit) + Math.abs(coefficient));
        } else {
          rest.ids.push(ids[k]);
          rest.coefficients.push(coefficient);
        }
      }
      if (rest.ids.length && rest.ids.length < ids.length) {
        this.switched.push({ index, rest, written, limits: written.slice() });
      }
    }
  }

  get isEmpty(): boolean {
    return !this.switched.length;
  }

  /** Notes the bounds that hold in one state. */
  note(state: number, box: Box): void {
    const { switched } = this;
    const helpers = switched.length > MOST_PAIRED
      ? []
      : switched.filter(({ rest, written }) =>
        rest.ids.length > 1 && rest.ids.length <= SHORT_REST &&
        activityOf(rest, box).most > written[state]
      );
    for (const row of switched) {
      const { rest, limits } = row;
      const { most, size } = activityOf(rest, box);
      limits[state] = Math.min(
        limits[state],
        safeUpper(most, size * Math.ceil(rest.ids.length / 4)),
      );
      if (!helpers.length || rest.ids.length > SHORT_REST) continue;
      for (const helper of helpers) {
        if (helper !== row) {
          limits[state] = Math.min(
            limits[state],
            boundBeside(rest, helper.rest, helper.written[state], box),
          );
        }
      }
    }
  }

  /** Replaces the rows that have become tighter, and returns their count. */
  rewrite(allowsNone = true): number {
    if (this.isEmpty) return 0;
    let count = 0;
    const none = this.members.length;
    const states = Array.from({ length: none + Number(allowsNone) }, (_, state) => state);
    for (const { index, rest, written, limits } of this.switched) {
      const spread = Math.max(...written) - Math.min(...written);
      if (!states.some((state) => written[state] - limits[state] > LEAST_CHANGE * spread)) continue;
      // Limits that all but agree are made the same, since the difference would be a tiny weight.
      // None may pass the written one by more than rounding: later steps take the row for all that the model asks.
      const rounding = DISCARD_MARGIN * (spread + Math.abs(written[0]));
      const levels = limits.map((limit, own) =>
        Math.max(
          limit,
          ...states.map((state) => limits[state]).filter((other) =>
            other <= Math.min(written[own] + rounding, limit + INTEGRALITY * spread)
          ),
        )
      );
      const repeats = (state: number) =>
        states.filter((other) => levels[other] === levels[state]).length;
      const base = levels[
        allowsNone ? none : states.reduce((a, b) => repeats(b) > repeats(a) ? b : a)
      ];
      const sum = new SumBuilder().add({ ...rest, constant: 0 });
      for (const state of states) {
        if (state < none) {
          const size = Math.abs(base) + Math.abs(levels[state]);
          sum.addTerm(this.members[state], safeLower(base - levels[state], size));
        }
      }
      const { ids, coefficients } = sum.build();
      this.rows[index] = { ids, coefficients, lower: -Infinity, upper: base };
      count++;
    }
    return count;
  }
}

/** The most that a sum can be over a box, given `helper <= limit`. The best λ cancels one shared column. */
function boundBeside(
  sum: Switched["rest"],
  helper: Switched["rest"],
  limit: number,
  { lower, upper }: Box,
): number {
  let least = Infinity;
  for (let k = 0; k < sum.ids.length; k++) {
    const factor = sum.coefficients[k] / helper.coefficients[helper.ids.indexOf(sum.ids[k])];
    if (!(factor > 0)) continue;
    let most = factor * limit;
    let size = Math.abs(most);
    const add = (j: number, own: number, other: number): void => {
      if (Math.abs(own - other) <= SUM_ERROR * Math.abs(own)) return;
      const end = own > other ? upper[j] : lower[j];
      most += (own - other) * end;
      size += (Math.abs(own) + Math.abs(other)) * Math.abs(end);
    };
    sum.ids.forEach((j, i) =>
      add(j, sum.coefficients[i], factor * (helper.coefficients[helper.ids.indexOf(j)] ?? 0))
    );
    helper.ids.forEach((j, i) => sum.ids.includes(j) || add(j, 0, factor * helper.coefficients[i]));
    if (most < Infinity) least = Math.min(least, safeUpper(most, 2 * size));
  }
  return least;
}
