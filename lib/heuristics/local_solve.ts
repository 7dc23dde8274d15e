/**
 * Finds a local optimum of a program with nonconvex terms, by successive linear programming (Griffith
 * and Stewart, 1961). Each step solves an LP in which every term and atom is replaced by its tangent,
 * and each of their arguments may move only so far. A limit is halved when its column turns back, and
 * grows while it holds the column up. A tangent may be missed at a price, so the start need not be feasible.
 */
import type { LinearRow } from "../algebra/sparse/row_store.ts";
import {
  BOX_GROWTH,
  FEW_PASSES,
  ITEM_WORK,
  MAX_FAILURES,
  MAX_SLOW_PASSES,
  MIN_PROGRESS,
} from "../base/budgets.ts";
import type { Task } from "../base/task.ts";
import {
  FEASIBILITY,
  MIXED_GAP,
  NARROW_GAP,
  SIZE_FLOOR,
  UPDATE_NOISE,
} from "../base/tolerances.ts";
import { type Affine, constant, shift, SumBuilder, term } from "../expr/graph/affine.ts";
import { linearRow } from "../presolve/rows/rows.ts";
import { valueOf } from "../problem/column_map.ts";
import { clamp } from "../problem/domain.ts";
import type { Operand } from "../problem/nonconvex.ts";
import type { Program } from "../problem/program.ts";
import { DualSimplex } from "../relax/lp/dual_simplex.ts";
import type { ColumnTerms } from "../relax/nonconvex/column_terms.ts";

/** A term or an atom: `result = f(args)`, or with a direction of 1 `≥`, and with -1 `≤`. */
interface CurvedRow {
  readonly result: Affine;
  readonly args: readonly Affine[];
  readonly direction: number;
  evaluate(u: Float64Array, slopes: Float64Array): number;
}

/** One local solve. Every column of the program is taken as continuous. */
export class LocalSolve {
  private readonly curves: CurvedRow[];
  /** The LP has the program's columns, and then two for each curve, by which its tangent is missed. */
  private readonly lp: DualSimplex;
  /** The columns of the curves' arguments. */
  private readonly moved: number[];
  /** By column: how far it may move in a step, and its last move. */
  private readonly limits: Float64Array;
  private readonly lastMoves: Float64Array;
  private readonly u: Float64Array;
  private readonly slopes: Float64Array;
  private evaluationWork = 0;

  constructor(private readonly program: Program, terms: ColumnTerms) {
    const { cost, lower, upper, rows, atoms, settings } = program;
    this.curves = [
      ...terms.all.filter(({ direction }) => !Number.isNaN(direction)).map((
        { result, args, direction, mathematics },
      ): CurvedRow => ({
        result: affineOf(result),
        args: args.map(affineOf),
        direction,
        evaluate: (u, slopes) => mathematics.evaluate(u, slopes),
      })),
      ...atoms.map(({ height, args, curve }): CurvedRow => ({
        result: height,
        args,
        direction: 1,
        evaluate: (u, slopes) => curve.evaluate(u, slopes),
      })),
    ].filter(({ result, args }) => result.ids.length || args.some(({ ids }) => ids.length));
    this.moved = [...new Set(this.curves.flatMap(({ args }) => args.flatMap(({ ids }) => ids)))];
    const extended = (values: Float64Array, rest: number): Float64Array => {
      const longer = new Float64Array(cost.length + 2 * this.curves.length).fill(rest);
      longer.set(values);
      return longer;
    };
    const penalty = settings.nonconvex.firstPenalty *
      cost.reduce((most, value) => Math.max(most, Math.abs(value)), 1);
    this.lp = new DualSimplex(
      extended(cost, penalty),
      extended(lower, 0),
      extended(upper, Infinity),
      rows,
      settings,
    );
    this.limits = new Float64Array(cost.length);
    this.lastMoves = new Float64Array(cost.length);
    const arity = this.curves.reduce((most, { args }) => Math.max(most, args.length), 0);
    this.u = new Float64Array(arity);
    this.slopes = new Float64Array(arity);
  }

  get work(): number {
    return this.lp.work + this.evaluationWork;
  }

  /**
   * Descends from `start`, and gives up once it is unlikely to end below `cutoff`. It calls `offer` with
   * its last point that is all but feasible, and goes on for a few steps if that returns false.
   */
  *run(start: Float64Array, cutoff: number, offer: (z: Float64Array) => boolean): Task<void> {
    const { lp, program, limits } = this;
    const { lower, upper, cost, costUnit, offset, settings } = program;
    let z: Float64Array = start.map((value, j) => clamp(value || 0, lower[j], upper[j]));
    for (const j of this.moved) limits[j] = settings.nonconvex.firstMoveLimit * this.reachOf(j, z);
    let leastViolation = Infinity;
    let found: Float64Array | undefined;
    let refusals = 0;
    let stalls = 0;
    let lastObjective = Infinity;
    this.linearise(z);
    for (let step = 0; step < 2 * MAX_SLOW_PASSES; step++) {
      // The start may be too far from the linear rows, which no step may miss.
      const isSolved = (yield* this.solveAround(z)) || (step === 0 && (yield* this.solveAround()));
      if (!isSolved) break;
      const next = lp.values.slice(0, cost.length).map((value, j) =>
        clamp(value, lower[j], upper[j])
      );
      this.adaptLimits(z, next);
      z = next;
      const isMissing = lp.values.subarray(cost.length, lp.n).some((miss) => miss > FEASIBILITY);
      const objective = offset + costUnit * cost.reduce((sum, own, j) => sum + own * z[j], 0);
      const change = Math.abs(objective - lastObjective);
      lastObjective = objective;
      const violation = this.linearise(z);
      const isSettled = change <= NARROW_GAP * Math.abs(objective) + UPDATE_NOISE * costUnit;
      if (violation < MIXED_GAP && objective < cutoff) found = z;
      if (isSettled && violation < FEASIBILITY) {
        if (!found || offer(found) || ++refusals > FEW_PASSES) return;
        found = undefined;
      }
      if (!isMissing && objective - BOX_GROWTH * change > cutoff) break;
      stalls = isMissing && violation > (1 - MIN_PROGRESS) * leastViolation ? stalls + 1 : 0;
      leastViolation = Math.min(leastViolation, violation);
      if (stalls === MAX_FAILURES) break;
      if (stalls && stalls <= 2) this.raisePenalty();
      yield;
    }
    if (found) offer(found);
  }

  /** The scale of a column's moves: its range, or if that is far wider than its value, that value. */
  private reachOf(j: number, z: Float64Array): number {
    const { lower, upper } = this.program;
    return Math.min(upper[j] - lower[j], 1 + Math.abs(z[j]));
  }

  /** Solves the LP within the move limits around a point, or with none given, within the bounds. */
  private *solveAround(z?: Float64Array): Task<boolean> {
    const { lp, limits } = this;
    const { lower, upper } = this.program;
    for (const j of this.moved) {
      lp.lower[j] = z ? Math.max(lower[j], z[j] - limits[j]) : lower[j];
      lp.upper[j] = z ? Math.min(upper[j], z[j] + limits[j]) : upper[j];
    }
    return (yield* lp.solve(Infinity, FEW_PASSES * lp.size)) === "optimal";
  }

  private adaptLimits(z: Float64Array, next: Float64Array): void {
    const { limits, lastMoves } = this;
    for (const j of this.moved) {
      const move = next[j] - z[j];
      const isAtLimit = Math.abs(move) >= (1 - MIN_PROGRESS) * limits[j];
      if (move * lastMoves[j] < 0) {
        limits[j] = Math.min(limits[j], Math.max(Math.abs(move), Math.abs(lastMoves[j]))) / 2;
      } else if (isAtLimit && lastMoves[j]) {
        limits[j] = Math.min(1.5 * limits[j], this.reachOf(j, next));
      }
      lastMoves[j] = move;
    }
  }

  private raisePenalty(): void {
    const { lp } = this;
    for (let j = this.program.cost.length; j < lp.n; j++) lp.cost[j] *= BOX_GROWTH;
  }

  /**
   * Replaces the tangents by those at `z`, and keeps the basis. Returns the largest relative violation
   * of a curve there.
   */
  private linearise(z: Float64Array): number {
    const { lp, program } = this;
    const statuses = lp.statuses.slice(0, lp.size);
    lp.dropRows(program.rows.length, () => false);
    let maxViolation = 0;
    this.curves.forEach((curve, index) => {
      const { row, violation } = this.tangentOf(curve, z);
      const miss = program.cost.length + 2 * index;
      const size = row.coefficients.reduce((most, value) => Math.max(most, Math.abs(value)), 0);
      const ids = [...row.ids, miss, miss + 1];
      lp.addRow(
        ids,
        [...row.coefficients, size || 1, -size || -1],
        ids.length,
        row.lower,
        row.upper,
      );
      maxViolation = Math.max(maxViolation, violation);
      this.evaluationWork += 2 * ITEM_WORK * ids.length;
    });
    lp.statuses.set(statuses);
    return maxViolation;
  }

  /** Where the curve has no value or no slope, the tangent is taken a little further into the box. */
  private tangentOf(curve: CurvedRow, z: Float64Array): { row: LinearRow; violation: number } {
    const { u, slopes } = this;
    const { args, result, direction } = curve;
    const { lower, upper } = this.program;
    args.forEach((arg, k) => u[k] = valueOf(arg, z));
    let value = curve.evaluate(u, slopes);
    const height = valueOf(result, z);
    const excess = direction ? direction * (value - height) : Math.abs(value - height);
    const unit = Math.max(Math.abs(height), Math.abs(result.coefficients[0] ?? 1));
    const violation = Number.isFinite(value) ? excess / unit : Infinity;
    const isSmooth = (): boolean => args.every((_, k) => Number.isFinite(value + slopes[k]));
    if (!isSmooth()) {
      const inside = z.slice();
      for (const j of args.flatMap(({ ids }) => ids)) {
        inside[j] = z[j] +
          SIZE_FLOOR * this.limits[j] * (upper[j] - z[j] >= z[j] - lower[j] ? 1 : -1);
      }
      args.forEach((arg, k) => u[k] = valueOf(arg, inside));
      value = curve.evaluate(u, slopes);
      if (!isSmooth()) return { row: linearRow(constant(0), 0, 0), violation };
    }
    const tangent = new SumBuilder().add(shift(result, -value));
    args.forEach((arg, k) => tangent.add(shift(arg, -u[k]), -slopes[k]));
    const row = linearRow(
      tangent.build(),
      direction < 0 ? -Infinity : 0,
      direction > 0 ? Infinity : 0,
    );
    return { row, violation };
  }
}

function affineOf({ variable, scale, shift: offset }: Operand): Affine {
  return variable < 0 ? constant(offset) : shift(term(variable, scale), offset);
}
