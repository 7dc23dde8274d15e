/**
 * The continuous relaxation of a program, solved as an LP with rounds of tangent cuts (Kelley,
 * 1960). Each nonlinear term, or "atom", has an epigraph column, and is cut where the LP puts that
 * column below the term. A fractional point gets only the rounds that raise the bound enough. A
 * point whose discrete columns are integral is cut until it satisfies every term (Quesada and
 * Grossmann, 1992). Nonconvex terms are cut by their envelopes in the same rounds, and while one of
 * them needs branching, an integral point gets no more rounds than a fractional one.
 *
 * The LP's costs are scaled, but all values that this class takes and gives are in the objective's
 * units.
 */
import { ITEM_WORK, LARGE_BOUND, SPARSE_ENTRY_WORK } from "../../base/budgets.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import {
  CONVERGED,
  EARLY_GAP,
  EVALUATION_ERROR,
  FEASIBILITY,
  INTEGRALITY,
  MIN_CUT_VIOLATION,
  MIXED_GAP,
  UPDATE_NOISE,
} from "../../base/tolerances.ts";
import { clamp, isDiscrete, nearestIn } from "../../problem/domain.ts";
import type { Region } from "../../problem/problem.ts";
import { discreteColumns, type Program } from "../../problem/program.ts";
import type { Stats } from "../../problem/record/result.ts";
import { DualSimplex } from "../lp/dual_simplex.ts";
import type { ColumnTerms } from "../nonconvex/column_terms.ts";
import { EnvelopeCuts } from "../nonconvex/envelope_cuts.ts";
import { Apexes } from "./apexes.ts";
import { CutPool } from "./cut_pool.ts";
import { TangentCuts } from "./tangent_cuts.ts";

/**
 * How a solve ended.
 * - "pruned": the dual bound has reached the cutoff, or the LP is infeasible, so the node is
 *   pruned.
 * - "fractional": some discrete column lies between two of its values.
 * - "integral": all discrete columns are integral, and the convex terms have converged, unless a
 *   nonconvex one is violated.
 * - "failed": the point is useless, though `bound` still holds.
 */
export type RelaxationStatus = "pruned" | "fractional" | "integral" | "failed";

/** How much tangent cutting a fractional point gets. */
export interface Effort {
  /**
   * The very first solve gets this many rounds whatever they gain, since its objective may not move
   * at first.
   */
  readonly minRounds: number;
  readonly maxRounds: number;
  /**
   * Whether only the point is wanted. Otherwise rounds go on for as long as the bound is -Infinity.
   */
  readonly needsNoBound?: boolean;
  /** A term that is violated by this share of its value is always cut. */
  readonly tolerance: number;
  /** Rounds end with one that closes less than this share of the gap to the cutoff. */
  readonly minGain: number;
}

/** The effort for a root, or for any relaxation that is solved only once. */
export const ROOT_EFFORT: Effort = {
  minRounds: 10,
  maxRounds: 60,
  tolerance: 1e-3,
  minGain: 1e-4,
};
/** The effort for a node, where branching usually gains more than further rounds. */
export const NODE_EFFORT: Effort = { minRounds: 0, maxRounds: 3, tolerance: 0.02, minGain: 0.05 };

/** A solve that has not converged after this many rounds has failed. */
const MAX_ROUNDS = 2000;

/**
 * The LP of one program, with its cuts. Column bounds change between solves, and the basis carries
 * over.
 */
export class Relaxation {
  readonly lp: DualSimplex;
  readonly pool: CutPool;
  readonly apexes: Apexes;
  /** The indices of the discrete columns. */
  readonly discrete: Int32Array;
  /** The columns whose bounds the LP takes from a node: the discrete ones, and those of nonconvex terms. */
  readonly nodeColumns: Int32Array;
  /** Set if there are nonconvex terms. */
  readonly envelopes?: EnvelopeCuts;
  /** The certified dual bound of the last solve. It is valid after each round. */
  bound = -Infinity;
  /** The discrete columns that the LP's point has between two of their values. */
  readonly fractional: number[] = [];
  /**
   * Called once, at the first fractional point, which may come long before the rounds of cuts end.
   */
  onFirstFractional?: () => void;
  private isFirstSolve = true;
  private readonly tangents: TangentCuts;

  /**
   * `isMixed` says that the model has continuous variables, whose values at an integral point must
   * be precise.
   */
  constructor(
    readonly program: Program,
    private readonly stats: Stats,
    private readonly isMixed: boolean,
    terms?: ColumnTerms,
  ) {
    const { cost, lower, upper, rows, domains, implications } = program;
    this.lp = new DualSimplex(cost, lower, upper, rows, program.settings);
    this.pool = new CutPool(this.lp, stats);
    this.apexes = new Apexes(program);
    this.tangents = new TangentCuts(
      program,
      (columns, coefficients, length, limit, kind) =>
        this.pool.add(columns.slice(0, length), coefficients.slice(0, length), limit, kind),
      implications.indicators,
    );
    this.discrete = discreteColumns(program);
    this.nodeColumns = terms
      ? Int32Array.from(new Set([...this.discrete, ...terms.columns]))
      : this.discrete;
    this.envelopes = terms &&
      new EnvelopeCuts(
        terms,
        (ids, coefficients, limit, box) =>
          this.pool.add(
            Int32Array.from(ids),
            Float64Array.from(coefficients),
            limit,
            "envelope",
            box,
          ),
      );
    this.lp.prefersNonbasic = Uint8Array.from(domains, (domain) => Number(isDiscrete(domain)));
  }

  /** The LP's point: the values of the columns, followed by those of the rows. */
  get z(): Float64Array {
    return this.lp.values;
  }

  /** The objective at the LP's point. Unlike `bound`, it is not certified. */
  get objective(): number {
    return this.toObjectiveUnits(this.lp.objectiveValue);
  }

  /**
   * Converts a value of the LP to the objective's units, rounding down so that a dual bound stays
   * valid.
   */
  toObjectiveUnits(value: number): number {
    const { costUnit, offset } = this.program;
    return value * costUnit + offset - SUM_ERROR * Math.abs(offset);
  }

  /**
   * Converts a cutoff to the LP's units, rounding up so that an LP bound that reaches it also
   * reaches the cutoff.
   */
  toLpUnits(objective: number): number {
    const { costUnit, offset } = this.program;
    const value = (objective - offset + 2 * SUM_ERROR * Math.abs(offset)) / costUnit;
    return Number.isFinite(value) ? value + EVALUATION_ERROR * Math.abs(value) : value;
  }

  /** Gives the LP a node's bounds on the `nodeColumns`. Its bounds on the others follow from the rows. */
  setBounds({ lower, upper }: Region): void {
    const { nodeColumns, lp } = this;
    for (let k = 0; k < nodeColumns.length; k++) {
      lp.lower[nodeColumns[k]] = lower[nodeColumns[k]];
      lp.upper[nodeColumns[k]] = upper[nodeColumns[k]];
    }
    if (this.envelopes) this.pool.keepValidIn(lp);
    this.apexes.fixInBox(lp);
  }

  /** Alternates LP solves and tangent cuts, within the bounds of the last `setBounds`. */
  *solve(cutoff: number, effort: Effort): Task<RelaxationStatus> {
    const { lp } = this;
    const minRounds = this.isFirstSolve ? effort.minRounds : 0;
    this.isFirstSolve = false;
    this.bound = -Infinity;
    lp.tolerance = FEASIBILITY;
    let isPrecise = false;
    let hasNewCuts = false;
    let previousObjective = -Infinity;
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const pivots = lp.pivots;
      const status = yield* lp.solve(this.toLpUnits(cutoff));
      this.stats.lps++;
      if (status === "failed") return isPrecise ? yield* this.solveAtUsualTolerance() : "failed";
      this.bound = Math.max(this.bound, this.toObjectiveUnits(lp.bound));
      if (status !== "optimal") return "pruned";

      const verdict = this.findFractional() ? "fractional" : "integral";
      if (verdict === "fractional") {
        this.onFirstFractional?.();
        this.onFirstFractional = undefined;
      }
      const needsBranching = this.measureEnvelopes() > MIN_CUT_VIOLATION ||
        verdict === "fractional";
      if (needsBranching) {
        const isSlowing = round >= minRounds &&
          this.objective - previousObjective < effort.minGain * this.gapTo(cutoff);
        const mayStop = lp.bound > -Infinity || effort.needsNoBound;
        if (
          mayStop && (isSlowing || round >= effort.maxRounds)
        ) return verdict;
      }
      previousObjective = this.objective;

      // An integral point goes to the checker, so the LP is solved again to a tighter tolerance.
      const turnsPrecise: boolean = !needsBranching && !isPrecise && this.isMixed &&
        !this.envelopes?.violations.some((own) => own > FEASIBILITY);
      if (turnsPrecise) {
        isPrecise = true;
        lp.tolerance = 2 * UPDATE_NOISE;
      }
      // Cuts that caused no pivot are within the LP's tolerance, and would only be found again.
      const isStalled: boolean = hasNewCuts && lp.pivots === pivots && !turnsPrecise;
      hasNewCuts = !isStalled &&
        this.separate(round, needsBranching ? this.cutTolerance(cutoff, effort) : CONVERGED);
      if (hasNewCuts) yield;
      else if (!turnsPrecise && !this.widenArtificialBounds()) {
        if (lp.bound === -Infinity) return "failed";
        return verdict;
      }
    }
    return "failed";
  }

  /** The fallback if the LP fails at the tighter tolerance. Its point is nearly as good. */
  private *solveAtUsualTolerance(): Task<RelaxationStatus> {
    this.lp.tolerance = FEASIBILITY;
    if ((yield* this.lp.solve(Infinity)) !== "optimal") return "failed";
    return this.findFractional() ? "fractional" : "integral";
  }

  /**
   * A bound far below the objective means that a column stopped short of a far bound. True if one
   * was sent further.
   */
  private widenArtificialBounds(): boolean {
    const { lp, envelopes } = this;
    // An unbounded argument of a nonconvex term is for branching to follow, since only that gives it cuts.
    const isFar = (j: number): boolean => Math.abs(lp.values[j]) > LARGE_BOUND;
    if (lp.bound === -Infinity && envelopes?.terms.columns.some(isFar)) return false;
    return lp.bound < lp.objectiveValue - MIXED_GAP * Math.abs(lp.objectiveValue) &&
      lp.relaxArtificialBounds();
  }

  /** The largest relative violation of a nonconvex term that no cut can remove. */
  private measureEnvelopes(): number {
    const { envelopes, lp } = this;
    if (!envelopes) return 0;
    lp.lu.work += ITEM_WORK * envelopes.gaps.length;
    return envelopes.measure(lp.values, lp);
  }

  /** The distance from the LP's objective to the cutoff, or a guess at it if there is no cutoff. */
  private gapTo(cutoff: number): number {
    const { objective: level } = this;
    return cutoff < Infinity ? cutoff - level : EARLY_GAP * Math.abs(level);
  }

  /**
   * The relative violation that is worth a cut at a fractional point. The nearer the cutoff, the
   * smaller it is.
   */
  private cutTolerance(cutoff: number, { tolerance }: Effort): number {
    const { minGapClosed } = this.program.settings.tree;
    const relevant = minGapClosed * (cutoff - this.objective) / Math.abs(this.objective);
    return clamp(relevant || 0, MIN_CUT_VIOLATION, tolerance);
  }

  /**
   * Adds a tangent cut for each term whose relative violation exceeds the tolerance. True if there
   * was one.
   */
  private separate(round: number, tolerance: number): boolean {
    const { lp, pool } = this;
    const { rows } = lp;
    // A long solve drops idle cuts too. Their age limit grows with the rounds, so that it cannot
    // cycle.
    if (round > this.program.settings.cuts.maxAge) {
      pool.age();
      pool.purge(this.program.settings.cuts.maxAge + (round >> 1));
    }
    const nonzerosBefore = rows.starts[rows.count];
    const count = this.tangents.separate(lp.values, tolerance) + (this.envelopes?.addCuts() ?? 0);
    const nonzeros = rows.starts[rows.count] - nonzerosBefore;
    lp.lu.work += SPARSE_ENTRY_WORK * (this.program.atoms.length + nonzeros);
    return count > 0;
  }

  /** Fills `fractional` for the LP's point. True if it is not empty. */
  private findFractional(): boolean {
    const { discrete, fractional } = this;
    const { domains } = this.program;
    const { values, lower, upper } = this.lp;
    fractional.length = 0;
    for (let k = 0; k < discrete.length; k++) {
      const j = discrete[k];
      const value = values[j];
      if (value <= lower[j] || value >= upper[j]) continue;
      if (Math.abs(value - nearestIn(domains[j], value)) > INTEGRALITY) fractional.push(j);
    }
    return fractional.length > 0;
  }
}
