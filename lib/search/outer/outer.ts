/**
 * Method "outer": outer approximation (Duran and Grossmann, 1986), with HiGHS as the solver of the
 * master problems. Each master gives a bound and some discrete choices. Their subproblems give
 * points and cuts, and the master is solved again until its bound reaches the cutoff.
 *
 * There is usually one node. It is split only to help HiGHS: into boxes where integers are
 * unbounded, and around a choice that its tolerances keep returning. On numerical trouble, method
 * "lex" starts afresh.
 */
import type { Program } from "../../problem/program.ts";
import type { Task } from "../../base/task.ts";
import {
  DISCRETE_GAP,
  EARLY_GAP,
  MIN_CUT_VIOLATION,
  MIXED_GAP,
  ZERO_CURVATURE,
} from "../../base/tolerances.ts";
import type { Context } from "../../incumbents/context.ts";
import { ceilIn, floorIn, spacing } from "../../problem/domain.ts";
import { hasContinuous, type Region } from "../../problem/problem.ts";
import { Trace } from "../../problem/record/trace.ts";
import { liftToProgram } from "../../presolve/epigraph/epigraph.ts";
import type { MilpProgress, MilpReply } from "../../relax/highs/highs_host.ts";
import { MAX_TRUSTED_VALUE, numericalHazard } from "../../relax/highs/scaling_check.ts";
import { LexSearch } from "../lex/lex_search.ts";
import { applyLimits, minBound, type OpenNode, ROOT_NODE, takeBest } from "../open_nodes.ts";
import type { Search } from "../search.ts";
import { Master } from "./master.ts";
import { Subproblems } from "./subproblems.ts";

/** A variable, and the least and the greatest value that it may take. */
type Range = [variable: number, low: number, high: number];

export class OuterSearch implements Search {
  /** Set if a linear model's relaxation is unbounded. The search then stops. */
  isUnbounded = false;
  private readonly open: OpenNode[] = [ROOT_NODE];
  /** The bound of the node at hand, or Infinity between nodes. */
  private bound = Infinity;
  private splits = 0;
  /** Set once method "lex" has taken over. */
  private fallback?: LexSearch;
  private epigraph!: Program;
  private master!: Master;
  private subproblems!: Subproblems;

  constructor(private readonly context: Context, private readonly secondsLeft: () => number) {}

  *run(): Task<void> {
    const { problem, incumbents, trace } = this.context;
    this.epigraph = yield* liftToProgram(problem);
    const hazard = numericalHazard(this.epigraph);
    if (hazard) {
      return yield* this.fallBack(`HiGHS cannot be trusted with this model, as ${hazard}`);
    }
    yield;
    this.master = new Master(problem, this.epigraph, trace.stats, this.secondsLeft);
    this.subproblems = new Subproblems(this.context, this.master);
    try {
      yield;
      while (this.open.length && !this.isUnbounded) {
        const node = takeBest(this.open);
        this.bound = node.bound;
        if (!(yield* this.process(node))) {
          return yield* this.fallBack("HiGHS met numerical trouble");
        }
        if (this.bound >= incumbents.cutoff) incumbents.dualBound.recordPruned(this.bound);
        this.bound = Infinity;
      }
    } finally {
      this.master.milp.dispose();
    }
  }

  openBound(): number {
    return this.fallback?.openBound() ?? Math.min(minBound(this.open), this.bound);
  }

  private *fallBack(cause: string): Task<void> {
    const { incumbents, trace } = this.context;
    trace.warn(`${cause}, so the search of method "lex" finished the proof.`);
    trace.stats.fallbacks++;
    // Nothing that HiGHS has said is kept.
    incumbents.dualBound.closedBound = Infinity;
    incumbents.dualBound.unresolvedBound = Infinity;
    this.bound = Infinity;
    this.open.length = 0;
    trace.dropSamples();
    this.fallback = new LexSearch(this.context);
    yield* this.fallback.run();
  }

  /**
   * Takes a node through the phases: cut its relaxation, box its unbounded integers, then solve
   * masters. False on numerical trouble.
   */
  private *process(node: OpenNode): Task<boolean> {
    const { problem, incumbents, trace } = this.context;
    const box = { lower: problem.lower.slice(), upper: problem.upper.slice() };
    if (this.bound >= incumbents.cutoff || !applyLimits(node, box.lower, box.upper)) return true;
    if (this.splits > problem.settings.outer.maxSplits + 2 * incumbents.goal.count) return false;
    const isNonlinear = this.epigraph.atoms.length > 0;
    const unbounded = this.unboundedColumns(box);
    if (!isNonlinear && !unbounded.length) return yield* this.solveMasters(node, box);
    const { bound, z } = yield* this.subproblems.relax(box);
    this.bound = Math.max(this.bound, bound);
    trace.sampleDualBound(incumbents.globalDualBound(this.openBound()));
    if (isNonlinear && this.bound === -Infinity) return false;
    if (!unbounded.length || !z || this.bound >= incumbents.cutoff) {
      return yield* this.solveMasters(node, box);
    }
    // HiGHS can run for ever on a small model with unbounded integers, so it first gets a box
    // around the relaxed point.
    this.open.unshift(this.carve(node, box, unbounded.map((k) => this.rangeAround(k, z))));
    return true;
  }

  /** A finite range for the variable of column k, around its value at z. */
  private rangeAround(k: number, z: Float64Array): Range {
    const { domains, settings } = this.context.problem;
    const j = this.epigraph.variables[k];
    const value = this.epigraph.units[k] * z[k];
    const reach = Math.max(
      settings.outer.minBoxSteps * spacing(domains[j]),
      Math.min(Math.abs(value), MAX_TRUSTED_VALUE / 4),
    );
    return [j, floorIn(domains[j], value - reach), ceilIn(domains[j], value + reach)];
  }

  /** Returns the part of a node that lies within some ranges, and opens nodes for all the rest. */
  private carve({ limits }: OpenNode, box: Region, ranges: Range[]): OpenNode {
    const { bound } = this;
    const { domains } = this.context.problem;
    this.splits++;
    for (const [j, low, high] of ranges) {
      const below = [box.lower[j], floorIn(domains[j], low, true)];
      const above = [ceilIn(domains[j], high, true), box.upper[j]];
      for (const [from, to] of [below, above]) {
        if (from <= to) this.open.push({ bound, limits: [...limits, j, from, to] });
      }
      limits = [...limits, j, low, high];
    }
    return { bound, limits };
  }

  /** The discrete columns whose ranges are too wide for HiGHS, unless there are too many to box. */
  private unboundedColumns({ lower, upper }: Region): number[] {
    const { variables } = this.epigraph;
    const wide = this.master.discrete.filter((k) =>
      upper[variables[k]] - lower[variables[k]] > MAX_TRUSTED_VALUE
    );
    return wide.length <= this.context.problem.settings.outer.maxBoxedVariables ? wide : [];
  }

  /**
   * Solves masters, at ever finer gaps, until the node is closed or split. False on numerical
   * trouble.
   */
  private *solveMasters(node: OpenNode, box: Region): Task<boolean> {
    const { master } = this;
    const { problem, incumbents, trace } = this.context;
    const isLinear = !this.epigraph.atoms.length;
    // The master's gap must leave room for that of the subproblems.
    const finalGap = (incumbents.goal.gap ?? (hasContinuous(problem) ? MIXED_GAP : DISCRETE_GAP)) /
      4;
    const onNews = ({ solution, bound }: MilpProgress) => {
      if (solution && isLinear) incumbents.offer(master.pointAt(solution, box));
      if (bound! > this.bound && !master.isCheap) this.bound = bound!;
    };
    let gap = isLinear ? finalGap : Math.max(EARLY_GAP, finalGap);
    while (this.bound < incumbents.cutoff) {
      trace.stats.activeCuts = master.cutCount;
      const reply = yield* master.solve(box, { gap, cutoff: incumbents.cutoff, onNews });
      if (reply.status === "stopped") continue;
      this.isUnbounded = reply.status === "unbounded" && isLinear && node === ROOT_NODE;
      if (this.isUnbounded) return true;
      if (reply.status === "unbounded" || reply.status === "failed") return false;
      const isNew = yield* this.learnFrom(reply, box);
      if (this.contradicts(reply.bound, box)) {
        this.bound = node.bound;
        return false;
      }
      this.bound = Math.max(this.bound, reply.bound);
      trace.sampleDualBound(incumbents.globalDualBound(this.openBound()));
      const best = reply.solutions.at(-1);
      if (this.bound >= incumbents.cutoff || !best) break;
      if (isNew) continue;
      if (gap === 0) return yield* this.split(node, box, best);
      gap = gap > finalGap ? finalGap : 0;
    }
    return true;
  }

  /**
   * Cuts at every solution found, and solves the subproblem of each new discrete choice. True if
   * the master's best is new.
   */
  private *learnFrom({ solutions }: MilpReply, box: Region): Task<boolean> {
    let isNew = false;
    for (const z of solutions.toReversed()) {
      const x = this.master.pointAt(z, box);
      if (this.subproblems.outcomeAt(x)) continue;
      isNew ||= z === solutions.at(-1);
      this.master.separate(z);
      yield* this.subproblems.solve(x);
    }
    return isNew;
  }

  /** A bound above a known point of the box can only come from an error in the master. */
  private contradicts(bound: number, { lower, upper }: Region): boolean {
    return this.context.incumbents.points.some(({ objective, values }) =>
      bound >
        objective + MIXED_GAP * Math.abs(objective) + MIN_CUT_VIOLATION * this.epigraph.costUnit &&
      this.master.discreteVariables.every((j) => {
        // A point does not list derived variables, so it counts only if the node leaves their
        // ranges as they are.
        const [low, high] = j < values.length
          ? [values[j], values[j]]
          : [this.context.problem.lower[j], this.context.problem.upper[j]];
        return low >= lower[j] && high <= upper[j];
      })
    );
  }

  /**
   * The master keeps returning a choice that is already known. Either a value within HiGHS's
   * tolerance of an integer leaks through a large coefficient, and the node is split on that
   * variable; or the node is split into that choice, which is then closed, and the rest.
   */
  private *split(node: OpenNode, box: Region, z: Float64Array): Task<boolean> {
    const { incumbents } = this.context;
    const { variables, units } = this.epigraph;
    const x = this.master.pointAt(z, box);
    const open = this.master.discrete.filter((k) =>
      box.lower[variables[k]] < box.upper[variables[k]]
    );
    const leakOf = (k: number) => Math.abs(z[k] - x[variables[k]] / units[k]);
    const leaking = open.filter((k) => leakOf(k) > ZERO_CURVATURE)
      .sort((a, b) => leakOf(b) - leakOf(a))
      .slice(0, 1);
    const fixed = (leaking.length ? leaking : open).map((k) => variables[k]);
    const part = this.carve(node, box, fixed.map((j) => [j, x[j], x[j]]));
    if (leaking.length) this.open.push(part);
    else if (hasContinuous(this.context.problem)) {
      const known = this.subproblems.outcomeAt(x)!;
      const best = Math.max(part.bound, known.bound);
      if (incumbents.canPruneLeaf(x, best, known.objective)) {
        incumbents.dualBound.recordPruned(best);
      } else {
        // What HiGHS's tolerances leave open, the finer relaxations of "lex" can often close.
        // It has a trace of its own, as its bounds hold in this leaf alone.
        const trace = new Trace(x.length);
        yield* new LexSearch({ ...this.context, trace }, { open: [part] }).run();
        trace.stats.fallbacks++;
        this.context.trace.addCounts(trace.stats);
      }
    }
    return true;
  }
}
