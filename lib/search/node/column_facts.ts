/**
 * What branching and primal heuristics need to know about the columns of a presolved program: their
 * locks, their branching priority, and their values in the incumbent. All of it only steers.
 */
import type { Affine } from "../../expr/graph/affine.ts";
import type { Context } from "../../incumbents/context.ts";
import { locksOf } from "../../presolve/program/columns.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { imageOf, type Program } from "../../problem/program.ts";

/** The facts about one program's columns. */
export class ColumnFacts {
  /** By column: how many rows a decrease can violate. */
  readonly downLocks: Int32Array;
  /** By column: how many rows an increase can violate. */
  readonly upLocks: Int32Array;
  /**
   * By column: 1 if its range is wider than a binary's and it is locked in at most one direction, as
   * a makespan is. The other columns then determine its best value, so heuristics leave it free.
   */
  readonly isDependent: Uint8Array;
  /** The columns of the variables that presolve has derived. They shape the objective, so they are branched on first. */
  private readonly priorityColumns: ReadonlySet<number>;
  /** By declared discrete variable: its value in terms of a column. Built on first use. */
  private images?: (Affine | undefined)[];
  /** The last result of `incumbentValues`, and the incumbent that it is for. */
  private cache?: { incumbent: object; values: Float64Array };

  constructor(private readonly context: Context, private readonly program: Program) {
    const [downLocks, upLocks] = locksOf(program);
    this.downLocks = downLocks;
    this.upLocks = upLocks;
    this.isDependent = Uint8Array.from(
      program.lower,
      (lower, j) => Number(program.upper[j] - lower > 1 && !(downLocks[j] && upLocks[j])),
    );
    const { firstDerived, domains } = context.problem;
    this.priorityColumns = new Set(
      domains.slice(firstDerived).flatMap((_, k) => imageOf(program, firstDerived + k).ids),
    );
  }

  /** The candidates that have branching priority, or all of them if none has. */
  withTopPriority(candidates: number[]): number[] {
    if (!this.priorityColumns.size) return candidates;
    const preferred = candidates.filter((j) => this.priorityColumns.has(j));
    return preferred.length ? preferred : candidates;
  }

  /** By column: the incumbent's value, or NaN if no declared discrete variable gives it. Undefined with no incumbent. */
  incumbentValues(): Float64Array | undefined {
    const { problem, incumbents } = this.context;
    const incumbent = incumbents.best;
    if (!incumbent) return undefined;
    if (incumbent === this.cache?.incumbent) return this.cache.values;
    this.images ??= problem.domains.slice(0, problem.firstDerived).map((domain, j) =>
      isDiscrete(domain) ? imageOf(this.program, j) : undefined
    );
    const values = new Float64Array(this.program.lower.length).fill(NaN);
    this.images.forEach((image, j) => {
      if (!image?.ids.length) return;
      values[image.ids[0]] = (incumbent.values[j] - image.constant) / image.coefficients[0];
    });
    this.cache = { incumbent, values };
    return values;
  }
}
