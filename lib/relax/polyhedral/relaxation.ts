/**
 * The continuous relaxation of a program: an LP, and rounds of tangent cuts (Kelley, 1960). A
 * fractional point gets only the rounds that pay. A point whose discrete columns are whole is cut
 * until it satisfies the atoms (Quesada and Grossmann, 1992). Bounds are in the objective's units.
 */
import { SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import {
  CONVERGED,
  EVALUATION_ERROR,
  FEASIBILITY,
  INTEGRALITY,
  MIXED_GAP,
  UPDATE_NOISE,
} from "../../base/tolerances.ts";
import { clamp, isDiscrete, isIntegers, nearestIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { discreteColumns, pointOf, type Program } from "../../problem/program.ts";
import type { Stats } from "../../problem/record/result.ts";
import { reduce } from "../../presolve/program/changes.ts";
import { type Presolved, shrink } from "../../presolve/program/presolve.ts";
import { DualSimplex } from "../lp/dual_simplex.ts";
import { solveSmooth } from "../newton/interior_point.ts";
import { withPerspectives } from "../newton/perspectives.ts";
import { Apexes } from "./apexes.ts";
import { CutPool } from "./cut_pool.ts";
import { TangentCuts } from "./tangent_cuts.ts";

/** "closed" means that the bound has reached the cutoff, or the LP is infeasible. */
export type Verdict = "closed" | "fractional" | "whole" | "failed";

/** How hard to cut a fractional point. */
export interface Effort {
  /** A first solve may need so many rounds before its objective moves at all. */
  readonly leastRounds: number;
  readonly mostRounds: number;
  readonly usesNewton?: boolean;
  /** Whether only the point is wanted. Otherwise rounds go on for as long as there is no bound. */
  readonly needsNoBound?: boolean;
  /** The violation that is worth a cut, as a share of the atom's height. */
  readonly tolerance: number;
  /** Rounds end with one that closes less than this share of the way to the cutoff. */
  readonly leastGain: number;
}

/** How one solve stands. */
interface Progress {
  cutoff: number;
  rounds: number;
  readonly leastRounds: number;
  /** The objective after the round before. */
  before: number;
  /** The LP's work at which Newton's method takes a turn. */
  newtonAt: number;
}

export const ROOT_EFFORT: Effort = {
  leastRounds: 10,
  mostRounds: 60,
  usesNewton: true,
  tolerance: 1e-3,
  leastGain: 1e-4,
};
export const NODE_EFFORT: Effort = {
  leastRounds: 0,
  mostRounds: 3,
  tolerance: 0.02,
  leastGain: 0.05,
};
/** Looking at an atom takes this much work, making a cut this much, and each of its entries this much. */
const ATOM_WORK = 15;
const CUT_WORK = 200;
const ENTRY_WORK = 10;
const ROUNDS_TO_CONVERGE = 2000;
/** While a point converges, cuts are dropped after this many idle rounds. */
const IDLE_ROUNDS = 8;
const IDLE_SHARE = 0.3;
/** Violations matter once they could add up to this share of the gap, but none below this share of an atom's height. */
const SHARE_OF_GAP = 0.3;
const FINEST_TOLERANCE = 1e-5;
/** Newton's method costs about this much work, and this much for each row, column and atom. */
const NEWTON_WORK = 1e7;
const NEWTON_WORK_PER_LINE = 3000;
/** Rounds end within this share of the relaxation's known optimum, and this share of the gap. */
const NEAR_OPTIMUM = 1e-3;
const NEAR_OPTIMUM_IN_GAP = 0.01;
/** Before there is a cutoff, the way to it is taken for this share of the objective. */
const ROUGH_GAP = 0.01;

export class Relaxation {
  readonly lp: DualSimplex;
  readonly pool: CutPool;
  readonly apexes: Apexes;
  readonly discrete: Int32Array;
  /** Certified. */
  bound = -Infinity;
  /** The discrete columns that lie between two of their values. */
  readonly fractional: number[] = [];
  /** Takes a point whose discrete columns are whole, and returns the new cutoff. */
  onPoint?: (z: Float64Array) => number;
  /** Called once, at the first fractional point, which may come long before the rounds of cuts end. */
  onFirstFraction?: () => void;
  private newtonCost: number;
  private smooth?: Program;
  /** What Newton's method found at a fractional root. The rounds that come nearest to it take the most pivots. */
  private rootOptimum = NaN;
  private isFirstSolve = true;
  private readonly tangents: TangentCuts;
  private readonly isInteger: Uint8Array;

  constructor(
    readonly program: Presolved,
    private readonly stats: Stats,
    private readonly isMixed: boolean,
  ) {
    const { cost, lower, upper, rows, domains, implications } = program;
    this.lp = new DualSimplex(cost, lower, upper, rows);
    this.pool = new CutPool(this.lp, stats);
    this.apexes = new Apexes(program);
    this.tangents = new TangentCuts(
      program,
      (columns, coefficients, length, limit, kind) =>
        this.pool.add(columns.slice(0, length), coefficients.slice(0, length), limit, kind),
      implications.indicators,
    );
    this.newtonCost = NEWTON_WORK +
      NEWTON_WORK_PER_LINE * (cost.length + rows.length + program.atoms.length);
    this.discrete = discreteColumns(program);
    this.lp.reluctant = Uint8Array.from(domains, (domain) => Number(isDiscrete(domain)));
    this.isInteger = Uint8Array.from(domains, (domain) => Number(isIntegers(domain)));
  }

  /** The LP's point. Its first entries are the columns. */
  get z(): Float64Array {
    return this.lp.values;
  }

  /** The objective at that point. */
  get level(): number {
    return this.inObjective(this.lp.level);
  }

  inObjective(value: number): number {
    const { costUnit, offset } = this.program;
    return value * costUnit + offset - SUM_ERROR * Math.abs(offset);
  }

  inLp(objective: number): number {
    const { costUnit, offset } = this.program;
    const value = (objective - offset + 2 * SUM_ERROR * Math.abs(offset)) / costUnit;
    return Number.isFinite(value) ? value + EVALUATION_ERROR * Math.abs(value) : value;
  }

  /** Takes the bounds of the discrete columns. Those of the others follow from the rows. */
  narrowTo({ lower, upper }: Region): void {
    const { discrete, lp } = this;
    for (let k = 0; k < discrete.length; k++) {
      lp.lower[discrete[k]] = lower[discrete[k]];
      lp.upper[discrete[k]] = upper[discrete[k]];
    }
    this.apexes.hold(lp);
  }

  *solve(cutoff: number, effort: Effort): Task<Verdict> {
    const { lp } = this;
    const leastRounds = this.isFirstSolve ? effort.leastRounds : 0;
    this.isFirstSolve = false;
    const progress = {
      cutoff,
      rounds: 0,
      leastRounds,
      before: -Infinity,
      newtonAt: lp.work + this.newtonCost,
    };
    let isFine = false;
    let wasCut = false;
    this.bound = -Infinity;
    lp.tolerance = FEASIBILITY;
    for (; progress.rounds < ROUNDS_TO_CONVERGE; progress.rounds++) {
      const pivots = lp.pivots;
      const status = yield* lp.solve(this.inLp(progress.cutoff));
      this.stats.lps++;
      if (status === "failed") return isFine ? yield* this.solveCoarsely() : "failed";
      this.bound = Math.max(this.bound, this.inObjective(lp.bound));
      if (status !== "optimal") return "closed";
      const isWhole = !this.findFractional();
      if (!isWhole && this.onFirstFraction) {
        this.onFirstFraction();
        this.onFirstFraction = undefined;
      }
      const mayEnd = !isWhole && (lp.bound > -Infinity || effort.needsNoBound);
      if (mayEnd && this.isSlowing(progress, effort)) return "fractional";
      progress.before = this.level;
      const isStuck: boolean = wasCut && lp.pivots === pivots;
      const needsDigits: boolean = isWhole && this.isMixed && !isFine &&
        (this.program.atoms.length > 0 || this.isBlurred());
      if (needsDigits) [isFine, lp.tolerance] = [true, 2 * UPDATE_NOISE];
      wasCut = (!isStuck || needsDigits) &&
        this.cut(progress, isWhole ? CONVERGED : this.toleranceFor(progress, effort));
      if (wasCut && lp.work > progress.newtonAt && (isWhole ? this.isMixed : effort.usesNewton)) {
        yield* this.cutAtNewtonPoint(progress, isWhole);
      } else if (wasCut) yield;
      else if (
        !needsDigits && !(lp.bound < lp.level - MIXED_GAP * Math.abs(lp.level) && lp.strideOn())
      ) {
        return lp.bound === -Infinity ? "failed" : isWhole ? "whole" : "fractional";
      }
    }
    return "failed";
  }

  /** A tolerance that proved too fine is given up. The point is nearly as good. */
  private *solveCoarsely(): Task<Verdict> {
    this.lp.tolerance = FEASIBILITY;
    if ((yield* this.lp.solve(Infinity)) !== "optimal") return "failed";
    return this.findFractional() ? "fractional" : "whole";
  }

  private isSlowing({ cutoff, rounds, leastRounds, before }: Progress, effort: Effort): boolean {
    const { level } = this;
    const room = cutoff < Infinity ? cutoff - level : ROUGH_GAP * Math.abs(level);
    const near = Math.min(NEAR_OPTIMUM * Math.abs(level), NEAR_OPTIMUM_IN_GAP * (cutoff - level));
    return rounds >= effort.mostRounds || Math.abs(level - this.rootOptimum) < near ||
      (rounds >= leastRounds && level - before < effort.leastGain * room);
  }

  /** The nearer the cutoff, the smaller the violations that matter. */
  private toleranceFor({ cutoff }: Progress, { tolerance }: Effort): number {
    return clamp(
      SHARE_OF_GAP * (cutoff - this.level) / this.curvedPart() || 0,
      FINEST_TOLERANCE,
      tolerance,
    );
  }

  /** How much of the objective the atoms make up. If one is in a constraint, it may be all. */
  private curvedPart(): number {
    const { atoms, cost, costUnit } = this.program;
    let size = 0;
    for (let a = 0; a < atoms.length; a++) {
      const { ids } = atoms[a].height;
      if (ids.length !== 1 || cost[ids[0]] === 0) return Math.abs(this.level);
      size += Math.abs(cost[ids[0]] * this.z[ids[0]]);
    }
    return size * costUnit;
  }

  private cut({ rounds }: Progress, tolerance: number): boolean {
    if (rounds > IDLE_ROUNDS) {
      this.pool.age();
      this.pool.purge(IDLE_ROUNDS + (rounds >> 1), IDLE_SHARE);
    }
    const { lp, lp: { rows } } = this;
    const before = rows.starts[rows.count];
    const count = this.tangents.separate(lp.values, tolerance);
    lp.lu.work += ATOM_WORK * this.program.atoms.length +
      ENTRY_WORK * (rows.starts[rows.count] - before) + CUT_WORK * count;
    return count > 0;
  }

  /** Once rounds have cost as much as Newton's method would, it finds the point at which to cut. */
  private *cutAtNewtonPoint(progress: Progress, isWhole: boolean): Task<void> {
    const { lp, program } = this;
    const lower = lp.lower.slice(0, lp.n);
    const upper = lp.upper.slice(0, lp.n);
    for (const j of isWhole ? this.discrete : []) {
      lower[j] = upper[j] = nearestIn(program.domains[j], clamp(lp.values[j], lower[j], upper[j]));
    }
    const fixed = reduce({ ...this.smooth ??= withPerspectives(program), postsolve: [] }, {
      lower,
      upper,
    });
    const part = fixed && (yield* shrink(fixed, true));
    const result = part && (yield* solveSmooth(part, Infinity, { stopsInside: !isWhole }));
    const point = result?.z ?? result?.inner;
    progress.newtonAt = Infinity;
    if (!part || !point) return void (this.newtonCost *= 2);
    if (!isWhole) {
      const cost = part.cost.reduce((sum, coefficient, j) => sum + coefficient * point[j], 0);
      this.rootOptimum = part.offset + part.costUnit * cost;
    }
    const z = pointOf(part, point);
    this.tangents.cutAll(z);
    if (isWhole && this.onPoint) progress.cutoff = this.onPoint(z);
  }

  /** Whether the point breaks a row or a bound by more than noise. */
  private isBlurred(): boolean {
    const { values, lower, upper, size } = this.lp;
    for (let j = 0; j < size; j++) {
      if (Math.max(lower[j] - values[j], values[j] - upper[j]) > UPDATE_NOISE) return true;
    }
    return false;
  }

  private findFractional(): boolean {
    const { discrete, fractional, isInteger, program: { domains }, lp: { values, lower, upper } } =
      this;
    fractional.length = 0;
    for (let k = 0; k < discrete.length; k++) {
      const j = discrete[k];
      const value = values[j];
      if (value <= lower[j] || value >= upper[j]) continue;
      if (
        Math.abs(value - (isInteger[j] ? Math.round(value) : nearestIn(domains[j], value))) >
          INTEGRALITY
      ) fractional.push(j);
    }
    return fractional.length > 0;
  }
}
