/**
 * The engine for a large separable problem or a long chain, under few rows. It solves the
 * Lagrangian dual. At the best multipliers nearly every discrete variable has only one value that
 * an improving point could take, and is fixed there. The others are the core problem (Balas and
 * Zemel, 1980), which gets a search of its own. Small cores are searched first, as a heuristic,
 * since a better incumbent leaves a smaller core to prove.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { done, type Task } from "../../base/task.ts";
import { CONVERGED, UPDATE_NOISE } from "../../base/tolerances.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import type { Context } from "../../incumbents/context.ts";
import { DualBound } from "../../proof/dual_bound.ts";
import { SubproblemIncumbents } from "../../incumbents/subproblem.ts";
import { clamp, isDiscrete, nearestIn, nextIn, spacing } from "../../problem/domain.ts";
import { hasContinuous, type Region, unfixedVariables } from "../../problem/problem.ts";
import { Trace } from "../../problem/record/trace.ts";
import { mayRestrict, restrict, type Restricted } from "../../presolve/rules/restriction.ts";
import { ChainSolver } from "../../relax/separable/chain.ts";
import { forestOf, isLong } from "../../relax/separable/forest.ts";
import { indicatorPairsOf } from "../../relax/separable/indicator_pairs.ts";
import { Lagrangian } from "../../relax/separable/lagrangian.ts";
import {
  type DualPoint,
  type DualSolution,
  maximiseDual,
} from "../../relax/separable/lagrangian_dual.ts";
import { runUntil } from "../../runtime/clock.ts";
import { minBound, type OpenNode, ROOT_NODE } from "../open_nodes.ts";
import type { NodeSearch } from "../search.ts";
import type { Engine, EngineInput, EngineSearch } from "./engine.ts";
import { lateDelay } from "./late_delay.ts";
import { DENSE_TREE } from "./trees.ts";

/** The core engine where only the rows link the variables, or pair them with indicators. */
export const SEPARABLE_CORE: Engine = {
  name: "core",
  delay: (site) => delayToPrice(site, () => indicatorPairsOf(site.problem).rows),
  start(site) {
    const { pairs, rows } = indicatorPairsOf(site.problem);
    const lagrangian = Lagrangian.of({ ...site.problem, rows }, pairs);
    return done(lagrangian && new CoreSearch(site, lagrangian));
  },
};

/** The core engine where terms and short rows link the variables in a chain or a forest. */
export const CHAIN_CORE: Engine = {
  name: "core",
  delay: (site) => delayToPrice(site, () => site.problem.rows.filter(isLong)),
  start(site) {
    const { problem } = site;
    const forest = forestOf({ ...problem, rows: problem.rows.filter((row) => !isLong(row)) });
    if (!forest?.parents.some((parent) => parent >= 0)) return done(undefined);
    const chain = new ChainSolver(problem, forest);
    const lagrangian = Lagrangian.of({ ...problem, rows: problem.rows.filter(isLong) }, [], chain);
    return done(lagrangian && new CoreSearch(site, lagrangian));
  },
};

/**
 * The engine starts at once if the rows that it must price are few for the number of variables.
 * With more rows its delay grows, since the dual takes longer to solve.
 */
function delayToPrice(site: EngineInput, pricedRows: () => readonly LinearRow[]): number {
  const { problem, free, options } = site;
  const { engines, relaxations } = problem.settings;
  if (free.length < engines.minSeparableSize || options.isCore || !mayRestrict(problem)) {
    return Infinity;
  }
  const rowCount = pricedRows().length + problem.nonlinear.length;
  if (rowCount <= relaxations.fewRows) return 0;
  // With a linear cost and many rows, the LP finds the same multipliers faster.
  if (isLinear(problem.cost.sum)) return Infinity;
  // Past 1, the master LP costs more than the evaluations do.
  const crowding = rowCount ** 2 / free.length;
  return crowding <= 1 ? 0 : lateDelay(site) * crowding ** 3;
}

/**
 * Solves the dual, reduces the problem to its core, and then passes everything on to the core's
 * search.
 */
export class CoreSearch implements EngineSearch {
  readonly note = "Lagrangian multipliers on the rows, then the variables that they leave unfixed";
  private readonly context: Context;
  /** The open nodes, in the whole problem's variables, until the core's search takes them. */
  private waiting: OpenNode[] = [ROOT_NODE];
  /**
   * The work up to the making of the core. It is kept here so that it survives if `run` is dropped.
   */
  private readonly setup: Task<void> = this.reduceToCore();
  /** The Lagrangian dual bound. */
  private bound = -Infinity;
  /** Unset until the setup ends, and for good if the dual bound alone settles the problem. */
  private core?: { part: Restricted; search: NodeSearch };
  /** The engines that may search a core. */
  private readonly engines: readonly Engine[];

  constructor(private readonly site: EngineInput, private readonly lagrangian: Lagrangian) {
    this.context = site.context;
    // The LP's secants make a chain's relaxation as strong as the dual. A dense QP's is far weaker.
    this.engines = site.engines.filter((engine) => !lagrangian.chain || engine !== DENSE_TREE);
  }

  get work(): number {
    return this.core?.search.work ?? 0;
  }

  get isRampingUp(): boolean {
    return this.core?.search.isRampingUp ?? true;
  }

  *run(): Task<void> {
    for (let step = this.setup.next(); !step.done; step = this.setup.next()) yield step.value;
    const { core } = this;
    const { trace } = this.context;
    const waiting = this.waiting.splice(0);
    trace.enterPhase("search");
    if (!core) {
      trace.stats.nodes++;
      return;
    }
    core.search.replace(waiting.flatMap((node) => this.inCore(node, core.part) ?? []));
    yield* core.search.run();
  }

  openBound(): number {
    const open = Math.min(minBound(this.waiting), this.core?.search.openBound() ?? Infinity);
    return Math.max(open, this.bound);
  }

  frontier(): OpenNode[] {
    // Every third entry of `limits` is a variable, which is renumbered.
    const own = (this.core?.search.frontier() ?? []).map(({ bound, limits }) => ({
      bound,
      limits: limits.map((entry, k) => k % 3 ? entry : this.core!.part.map.kept[entry]),
    }));
    return this.waiting.concat(own).map((node) => ({
      ...node,
      bound: Math.max(node.bound, this.bound),
    }));
  }

  replace(open: OpenNode[]): void {
    this.core?.search.replace([]);
    this.waiting = open.slice();
  }

  /**
   * Renumbers an open node for the core. Returns undefined if it excludes the value of a fixed
   * variable.
   */
  private inCore({ bound, limits }: OpenNode, { map }: Restricted): OpenNode | undefined {
    const { places } = map;
    const own: number[] = [];
    for (let k = 0; k < limits.length; k += 3) {
      const [j, low, high] = limits.slice(k, k + 3);
      if (places[j] >= 0) own.push(places[j], low, high);
      else if (this.lagrangian.x[j] < low || this.lagrangian.x[j] > high) return undefined;
    }
    return { bound: Math.max(bound, this.bound), limits: own };
  }

  private *reduceToCore(): Task<void> {
    const { lagrangian } = this;
    const { problem, incumbents, trace } = this.context;
    const isMixed = hasContinuous(problem);
    trace.enterPhase("relaxation");
    const tolerance = isMixed ? CONVERGED : UPDATE_NOISE;
    const dual = yield* maximiseDual(
      lagrangian,
      problem.settings,
      tolerance,
      undefined,
      (bound, last) => {
        trace.stats.lps++;
        this.offerMinimiser(last);
        this.bound = Math.max(this.bound, bound);
        trace.sampleDualBound(incumbents.globalDualBound(this.bound));
      },
    );
    if (dual.best.bound === Infinity) return;
    trace.enterPhase("heuristics");
    if (isMixed) yield* this.offerCombination(dual);
    const { bound } = yield* lagrangian.evaluate(dual.best.multipliers);
    this.bound = Math.max(this.bound, bound);
    incumbents.offer(lagrangian.x);
    if (!isMixed && bound > -Infinity) {
      if (lagrangian.chain) yield* lagrangian.chain.findIncreases();
      yield* this.searchSmallCores(bound, dual.best.multipliers.filter(Boolean).length);
    }
    if (this.bound >= incumbents.cutoff) return incumbents.dualBound.recordPruned(this.bound);
    const { box, minDropped } = this.coreBox(incumbents.cutoff - bound);
    if (minDropped < Infinity) incumbents.dualBound.recordPruned(bound + minDropped);
    yield;
    const part = restrict(problem, box);
    const own = new SubproblemIncumbents(part, incumbents, incumbents.dualBound);
    const search = this.site.searchOf({ problem: part.problem, incumbents: own, trace }, {
      ...this.site.options,
      open: this.site.options.open && [],
      heuristics: undefined,
      isCore: true,
      engines: this.engines,
    });
    search.replace([]);
    this.core = { part, search };
  }

  /**
   * Multipliers that are too high give a feasible minimiser, long before the best ones are known.
   */
  private offerMinimiser({ objective, violations }: DualPoint): void {
    const { x, isEquation } = this.lagrangian;
    const { incumbents } = this.context;
    if (
      objective < incumbents.worst &&
      violations.every((excess, i) => isEquation[i] ? excess === 0 : excess <= 0)
    ) incumbents.offer(x);
  }

  /**
   * Fixes the discrete variables at the rounded combination of minimisers, and solves for the
   * continuous ones again.
   */
  private *offerCombination(dual: DualSolution): Task<void> {
    const { lagrangian } = this;
    const { problem, incumbents } = this.context;
    const { domains, settings } = problem;
    let x = yield* this.combine(dual);
    if (unfixedVariables(problem).some((j) => isDiscrete(domains[j]))) {
      const fixed = (end: number, j: number): number => isDiscrete(domains[j]) ? x[j] : end;
      lagrangian.box = { lower: problem.lower.map(fixed), upper: problem.upper.map(fixed) };
      x = yield* this.combine(
        yield* maximiseDual(lagrangian, settings, CONVERGED, dual.best.multipliers),
      );
      lagrangian.box = problem;
    }
    incumbents.offer(x);
  }

  /** The convex combination of minimisers that a dual solve has found, rounded to the domains. */
  private *combine({ best, combination }: DualSolution): Task<Float64Array> {
    const { x, box } = this.lagrangian;
    const { domains } = this.context.problem;
    const point = new Float64Array(x.length);
    const terms = combination.length ? combination : [{ multipliers: best.multipliers, weight: 1 }];
    let total = 0;
    for (const { multipliers, weight } of terms) {
      yield* this.lagrangian.evaluate(multipliers);
      total += weight;
      for (let j = 0; j < x.length; j++) point[j] += weight / total * (x[j] - point[j]);
    }
    return point.map((value, j) => clamp(nearestIn(domains[j], value), box.lower[j], box.upper[j]));
  }

  /**
   * Searches cores of growing size, made of the variables that are cheapest to move, each for a
   * limited number of nodes. It stops when the core that the cutoff leaves is no larger than the
   * next would be.
   */
  private *searchSmallCores(bound: number, activeRows: number): Task<void> {
    const { lagrangian } = this;
    const { x } = lagrangian;
    const { problem, incumbents, trace } = this.context;
    const { domains } = problem;
    const { coreSizePerRow, coreGrowth, coreNodes } = problem.settings.engines;
    const increases = x.map((value, j) =>
      Math.min(this.increaseBeyond(j, value, -1), this.increaseBeyond(j, value, 1))
    );
    const order = Int32Array.from(x.keys()).sort((a, b) => increases[a] - increases[b] || 0);
    // A term that is flat would have an endless range, so no variable gets more steps than the core
    // has variables.
    const endOf = (j: number, direction: number, size: number): number => {
      const end = lagrangian.furthestWithin(j, direction, increases[order[size]]);
      const edge = x[j] + direction * size * spacing(domains[j]);
      return domains[j].values || direction * (edge - end) > 0 ? end : nearestIn(domains[j], edge);
    };
    const firstSize = coreSizePerRow * (1 + Math.max(1, activeRows));
    for (let size = firstSize; size < x.length; size *= coreGrowth) {
      if (increases[order[size]] >= incumbents.cutoff - bound) return;
      const box = { lower: x.slice(), upper: x.slice() };
      for (const j of order.subarray(0, size)) {
        box.lower[j] = Math.max(endOf(j, -1, size), lagrangian.activeBox.lower[j]);
        box.upper[j] = Math.min(endOf(j, 1, size), lagrangian.activeBox.upper[j]);
      }
      this.restorePairedRanges(box);
      const part = restrict(problem, box);
      const subproblem = {
        problem: part.problem,
        incumbents: new SubproblemIncumbents(part, incumbents, new DualBound(), true),
        trace: new Trace(size),
      };
      const search = this.site.searchOf(subproblem, { isCore: true, engines: this.engines });
      yield* runUntil(search.run(), () => subproblem.trace.stats.nodes > coreNodes);
      subproblem.incumbents.flushToParent();
      // These nodes prove nothing, so they do not count as progress.
      trace.addCounts({ ...subproblem.trace.stats, nodes: 0, closed: 0 });
    }
  }

  /**
   * How much the dual bound rises if variable j takes the next value past `value`, in a direction.
   */
  private increaseBeyond(j: number, value: number, direction: number): number {
    const { domains } = this.context.problem;
    const { lower, upper } = this.lagrangian.activeBox;
    const next = nextIn(domains[j], value, direction);
    return next < lower[j] || next > upper[j] ? Infinity : this.lagrangian.increase(j, next);
  }

  /**
   * The box of the values that raise the dual bound by at most `gap`, and the smallest increase of
   * any other value.
   */
  private coreBox(gap: number): { box: Region; minDropped: number } {
    const { problem } = this.context;
    const { domains } = problem;
    const box = { lower: problem.lower.slice(), upper: problem.upper.slice() };
    let minDropped = Infinity;
    for (const j of gap < Infinity ? unfixedVariables(problem) : []) {
      for (const direction of isDiscrete(domains[j]) ? [-1, 1] : []) {
        const end = this.lagrangian.furthestWithin(j, direction, gap);
        (direction > 0 ? box.upper : box.lower)[j] = end;
        if (Number.isFinite(end)) {
          minDropped = Math.min(minDropped, this.increaseBeyond(j, end, direction));
        }
      }
    }
    this.restorePairedRanges(box);
    return { box, minDropped };
  }

  /**
   * The increases hold only for an indicator's present value. So a variable whose indicator is not
   * fixed gets its whole range back.
   */
  private restorePairedRanges(box: Region): void {
    const { lower, upper } = this.context.problem;
    for (const { binary, variable: j } of this.lagrangian.pairs) {
      if (box.lower[binary] < box.upper[binary]) {
        box.lower[j] = lower[j];
        box.upper[j] = upper[j];
      }
    }
  }
}
