/**
 * The state that a tree, its branching rule and its primal heuristics share: one presolved program,
 * its LP relaxation, the current column bounds, and what has been learnt about it. A point `z` is in
 * the program's columns, and is postsolved before the checker sees it.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import { handlersOf } from "../../constraints/handler_list.ts";
import type { Context } from "../../incumbents/context.ts";
import { Propagator } from "../../presolve/rows/propagation.ts";
import { clamp, nearestIn } from "../../problem/domain.ts";
import { hasContinuous, type Region } from "../../problem/problem.ts";
import { postsolvePoint, type Program } from "../../problem/program.ts";
import { DualBound } from "../../proof/dual_bound.ts";
import { ColumnTerms } from "../../relax/nonconvex/column_terms.ts";
import { TermPropagator } from "../../relax/nonconvex/term_propagation.ts";
import {
  type Effort,
  Relaxation,
  type RelaxationStatus,
} from "../../relax/polyhedral/relaxation.ts";
import type { TreeSettings } from "../../settings/tree.ts";
import { ColumnFacts } from "./column_facts.ts";
import { ConstraintRows } from "./constraint_rows.ts";
import { Nogoods } from "./nogoods.ts";
import { Pseudocosts } from "./pseudocosts.ts";

/** One program under search. */
export class Workspace {
  readonly relaxation: Relaxation;
  /** The current column bounds. Whoever tightens them notes the trail's length, and undoes back to it. */
  readonly box: Propagator;
  readonly nogoods: Nogoods;
  readonly pseudocosts: Pseudocosts;
  readonly columns: ColumnFacts;
  readonly constraintRows: ConstraintRows;
  /** Whether the problem has continuous variables, so that fixing the discrete ones still leaves a solve. */
  readonly isMixed: boolean;
  /** The latest sub-MIP, whose work may still grow. */
  private subMip?: Workspace;
  /** All other work that was done outside the LP and the propagator. */
  private sideWork = 0;

  /** `dualBound` records what is pruned here. A search that proves nothing passes a record of its own. */
  constructor(
    readonly context: Context,
    readonly program: Program,
    readonly dualBound: DualBound,
  ) {
    const { domains } = program;
    this.isMixed = hasContinuous(context.problem);
    const handlers = handlersOf(context);
    const nonconvex = handlers.find((handler) => handler.terms)?.terms;
    const terms = nonconvex && new ColumnTerms(nonconvex, program);
    this.relaxation = new Relaxation(program, context.trace.stats, this.isMixed, terms);
    this.constraintRows = new ConstraintRows(
      handlers.filter(({ separate }) => separate),
      this.relaxation,
    );
    this.columns = new ColumnFacts(context, program);
    this.box = new Propagator(program, domains, rowsToPropagate(program, this.columns.upLocks));
    this.nogoods = new Nogoods(
      domains,
      this.box,
      this.relaxation.discrete.length,
      this.settings,
      terms && new TermPropagator(terms, this.box, program, () => this.objectiveLimit()),
    );
    this.pseudocosts = new Pseudocosts(domains.length);
  }

  get settings(): TreeSettings {
    return this.program.settings.tree;
  }

  /**
   * The columns that reduced costs may tighten. Narrowing a continuous one gives up the whole gap, so in
   * a discrete problem, whose proof should leave none, they are only the discrete ones.
   */
  get fixableColumns(): Int32Array {
    return this.isMixed ? this.relaxation.nodeColumns : this.relaxation.discrete;
  }

  /** Whether what is pruned here counts towards the result's dual bound. */
  get proves(): boolean {
    return this.dualBound === this.context.incumbents.dualBound;
  }

  /** The number of the program's rows and columns. */
  get size(): number {
    return this.program.cost.length + this.program.rows.length;
  }

  /** A node whose dual bound reaches this is pruned. */
  get cutoff(): number {
    return this.context.incumbents.cutoff;
  }

  /** Whether no point has lowered the cutoff yet. It may be finite even so, if a constraint limits the objective. */
  get lacksIncumbent(): boolean {
    return this.cutoff >= this.context.incumbents.gap.initialCutoff();
  }

  /** The arithmetic of the LP and of propagation. Budgets count this and not time, so that a run repeats exactly. */
  get work(): number {
    return this.relaxation.lp.work + this.box.work;
  }

  /** `work`, with that of sub-MIPs and all other side work. The scheduler charges the engine for this. */
  get totalWork(): number {
    return this.work + this.sideWork + (this.subMip?.totalWork ?? 0);
  }

  /**
   * The limit, in the LP's units, to which bound tightening may hold the objective. What lies above is
   * recorded as pruned. In a discrete problem that is only the ties, so that its proof leaves no gap.
   */
  objectiveLimit(): number {
    const { cutoff, dualBound, context } = this;
    const { tieLevel } = context.incumbents.dualBound;
    const keepsGap = context.incumbents.isSettledByDiscrete && tieLevel < Infinity &&
      cutoff > -Infinity;
    const level = keepsGap ? Math.max(cutoff, tieLevel) : cutoff;
    dualBound.recordPruned(level);
    return this.relaxation.toLpUnits(level);
  }

  /** Counts work that was done outside the LP and the propagator. */
  addSideWork(work: number): void {
    this.sideWork += work;
  }

  /** A workspace for a sub-MIP. It shares the incumbent, but what it prunes does not enter the dual bound. */
  startSubMip(program: Program): Workspace {
    this.addSideWork((this.subMip?.totalWork ?? 0) + (program.probingWork ?? 0));
    this.subMip = new Workspace(this.context, program, new DualBound());
    return this.subMip;
  }

  copyOfBounds(): Region {
    return { lower: this.box.lower.slice(), upper: this.box.upper.slice() };
  }

  /** Solves the relaxation within the current bounds, until its point violates no row of a constraint handler. */
  *relax(effort: Effort): Task<RelaxationStatus> {
    this.relaxation.setBounds(this.box);
    while (!this.constraintRows.isInfeasible) {
      const verdict = yield* this.relaxation.solve(this.cutoff, effort);
      if (verdict === "pruned") this.learnNogood();
      if (verdict === "pruned" || verdict === "failed") return verdict;
      if (!this.constraintRows.separate()) return verdict;
    }
    this.relaxation.bound = Infinity;
    return "pruned";
  }

  /** Learns a nogood from an LP within the current bounds that is infeasible or has reached the cutoff. */
  learnNogood(): void {
    const { relaxation } = this;
    // A certificate with envelope cuts rests on the boxes of those too, which a nogood cannot list.
    if (relaxation.envelopes) return;
    const { bound, certificate } = relaxation.lp;
    const surplus = bound === Infinity
      ? certificate.surplus
      : bound - relaxation.toLpUnits(this.cutoff);
    if (!(surplus >= 0 && surplus < Infinity)) return;
    const reducedCosts = relaxation.apexes.withReasons(certificate.reducedCosts);
    // The nogood drops bounds for as long as the surplus lasts, so it prunes more, at a weaker bound.
    const spent = this.nogoods.learn(reducedCosts, surplus / (1 + FEASIBILITY));
    this.dualBound.recordPruned(relaxation.toObjectiveUnits(bound - spent));
  }

  /** Tightens a column's bounds and propagates. False if that is infeasible; the caller must then undo it. */
  narrow(column: number, lower: number, upper: number): boolean {
    const mark = this.box.trail.length;
    this.box.narrow(column, lower, upper);
    return this.nogoods.propagate(mark);
  }

  /** A copy of the LP's point. Its discrete columns are clamped to the current bounds, but not rounded. */
  point(): Float64Array {
    const { lower, upper } = this.box;
    const z = this.relaxation.z.slice(0, lower.length);
    for (const j of this.relaxation.discrete) z[j] = clamp(z[j] || 0, lower[j], upper[j]);
    return z;
  }

  /** Makes the LP's point known to the primal heuristics that run outside this tree. */
  publishPoint(): void {
    this.context.incumbents.relaxationPoint = postsolvePoint(this.program, this.point());
  }

  /** Rounds a point in place, and offers it as an incumbent. Returns its objective, or NaN if the checker refuses it. */
  offer(z: Float64Array): number {
    for (const j of this.relaxation.discrete) z[j] = nearestIn(this.program.domains[j], z[j]);
    return this.context.incumbents.offer(postsolvePoint(this.program, z));
  }
}

/** Leaves out each row with an epigraph column that may rise freely, since such a row bounds no other column. */
function rowsToPropagate(program: Program, upLocks: Int32Array): LinearRow[] {
  return program.rows.filter(({ ids }) =>
    !ids.some((j) => j >= program.firstAuxiliary && !upLocks[j])
  );
}
