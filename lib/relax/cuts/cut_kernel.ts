import { checkLimit } from "../../expr/limits.ts";
import type { Task } from "../../expr/task.ts";
import { clamp, nearestIn } from "../../problem/domain.ts";
import { discreteColumns, type Epigraph } from "../../problem/lifted/epigraph.ts";
import { hasContinuous, type Problem } from "../../problem/problem.ts";
import type { Stats } from "../../problem/result.ts";
import { UPDATE_NOISE } from "../../problem/tolerances.ts";
import type { Kernel, Region } from "../kernel.ts";
import { DualSimplex } from "../lp/dual_simplex.ts";
import { TangentCuts } from "./tangent_cuts.ts";

/** A cut that has not been in the basis for this many LPs may be dropped. */
const IDLE_LIMIT = 12;
const ROUNDS_AT_ROOT = 60;
const ROUNDS_AT_NODE = 8;
const ROUNDS_TO_CONVERGE = 2000;

/** Bounds for any convex problem: a warm dual simplex over a bounded pool of cuts. */
export class CutKernel implements Kernel {
  readonly x: Float64Array;
  readonly slopes: Float64Array;
  bound = -Infinity;
  private readonly lp: DualSimplex;
  private readonly separator: TangentCuts;
  private readonly discrete: number[];
  private readonly isMixed: boolean;
  /** By cut: the number of the last LP whose basis held it. */
  private readonly lastUsed: number[] = [];
  private solved = 0;
  private purgeAt: number;

  constructor(
    private readonly problem: Problem,
    private readonly epigraph: Epigraph,
    private readonly stats: Stats,
  ) {
    const { cost, lower, upper, rows, variables, atoms } = epigraph;
    checkLimit('columns in the relaxation of method "lex"', cost.length);
    this.lp = new DualSimplex(cost, lower, upper, rows, variables.length);
    this.separator = new TangentCuts(problem, epigraph, (columns, weights, length, limit) => {
      this.lastUsed[this.lp.rows.count - rows.length] = this.solved;
      this.lp.rows.add(columns, weights, length, -Infinity, limit);
      stats.cuts++;
    });
    this.discrete = discreteColumns(problem, epigraph);
    this.isMixed = hasContinuous(problem);
    this.x = problem.lower.slice();
    this.slopes = new Float64Array(this.x.length);
    this.purgeAt = 2 * atoms.length + 20;
  }

  *solve(box: Region, cutoff: number): Task<boolean> {
    const { lp } = this;
    const { variables, units, offset, costUnit, atoms } = this.epigraph;
    for (let k = 0; k < variables.length; k++) {
      lp.lower[k] = box.lower[variables[k]] / units[k];
      lp.upper[k] = box.upper[variables[k]] / units[k];
    }
    const stop = (cutoff - offset) / costUnit;
    const isRoot = this.solved === 0;
    let isFine = false;
    let isConverged = false;
    lp.tolerance = 1e-9;
    for (let round = 0, before = -Infinity; round < ROUNDS_TO_CONVERGE; round++) {
      this.purge(round);
      const pivots = lp.pivots;
      const status = yield* lp.solve(stop + 1e-15 * Math.abs(stop));
      this.noteUse();
      if (status !== "optimal") {
        // A tolerance that proved too fine leaves the last point, which is nearly as good.
        if (status === "failed" && isFine) return true;
        this.read(box);
        return status !== "failed";
      }
      this.read(box);
      const isWhole = this.isWhole();
      const gain = lp.objective - before;
      const room = stop < Infinity ? stop - lp.objective : 0.01 * Math.abs(lp.objective);
      const isSlowing = isRoot
        ? round >= ROUNDS_AT_ROOT
        : round >= ROUNDS_AT_NODE || gain < 0.02 * room;
      if (!isWhole && isSlowing && lp.bound > -Infinity) return true;
      before = lp.objective;
      const isStuck = round > 0 && lp.pivots === pivots && isConverged;
      isConverged = isFine || !isWhole || !atoms.length || !this.isMixed;
      if (isWhole && this.isMixed && atoms.length) {
        [isFine, lp.tolerance] = [true, 2 * UPDATE_NOISE];
      }
      if (!isStuck && this.separator.separate(lp.z, isWhole ? 1e-10 : 1e-7)) yield;
      else if (lp.strideOn()) isConverged = false;
      else return !lp.isRunningAway();
    }
    return this.bound > -Infinity;
  }

  save(level: number): void {
    this.lp.save(level);
  }

  restore(level: number): void {
    this.lp.restore(level);
  }

  stiffness(): number {
    return NaN;
  }

  private read({ lower, upper }: Region): void {
    const { variables, units, offset, costUnit } = this.epigraph;
    const { z, certificate, bound } = this.lp;
    for (let k = 0; k < variables.length; k++) {
      const j = variables[k];
      this.x[j] = clamp(units[k] * z[k], lower[j], upper[j]);
      this.slopes[j] = certificate.slopes[k] * costUnit / units[k];
    }
    this.bound = bound * costUnit + offset - 4e-16 * Math.abs(offset);
  }

  private isWhole(): boolean {
    for (const k of this.discrete) {
      const j = this.epigraph.variables[k];
      if (Math.abs(this.x[j] - nearestIn(this.problem.domains[j], this.x[j])) > 1e-6) return false;
    }
    return true;
  }

  private noteUse(): void {
    const { items, size } = this.lp.vertex;
    const firstCut = size + this.epigraph.rows.length;
    let active = 0;
    this.solved++;
    for (let slot = 0; slot < size; slot++) {
      if (items[slot] < firstCut) continue;
      this.lastUsed[items[slot] - firstCut] = this.solved;
      active++;
    }
    this.stats.lps++;
    this.stats.activeCuts = active;
  }

  /** While one point is converging, more cuts are kept, or they would be made again and again. */
  private purge(round: number): void {
    const first = this.epigraph.rows.length;
    if (this.lp.rows.count - first < this.purgeAt) return;
    const oldest = this.solved - IDLE_LIMIT - Math.min(round, this.epigraph.cost.length);
    this.lp.dropRows(first, (row, place) => {
      const used = this.lastUsed[place - first] = this.lastUsed[row - first];
      return used > oldest;
    });
    this.purgeAt = 1.25 * (this.lp.rows.count - first) + 20;
  }
}
