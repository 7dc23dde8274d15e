/**
 * What branching and primal heuristics need to know about the columns of a presolved program: their
 * locks, their branching priority, and their values in the incumbent. All of it only steers.
 */
import type { Affine } from "../../expr/graph/affine.ts";
import type { Context } from "../../incumbents/context.ts";
import { locksOf } from "../../presolve/program/columns.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { imageOf, type Program } from "../../problem/program.ts";

/** A variable, and its value in terms of one column. */
interface Source {
  readonly variable: number;
  readonly image: Affine;
}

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
  /** By column: a declared discrete variable that determines it. Built on first use. */
  private sources?: Map<number, Source>;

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

  /** A column's value in the incumbent. NaN if there is none, or no declared variable gives it. */
  incumbentValue(column: number): number {
    const { best } = this.context.incumbents;
    if (!best) return NaN;
    this.sources ??= this.findSources();
    const source = this.sources.get(column);
    if (!source) return NaN;
    return (best.values[source.variable] - source.image.constant) / source.image.coefficients[0];
  }

  private findSources(): Map<number, Source> {
    const { domains, firstDerived } = this.context.problem;
    const sources = new Map<number, Source>();
    domains.slice(0, firstDerived).forEach((domain, variable) => {
      if (!isDiscrete(domain)) return;
      const image = imageOf(this.program, variable);
      if (image.ids.length) sources.set(image.ids[0], { variable, image });
    });
    return sources;
  }
}
