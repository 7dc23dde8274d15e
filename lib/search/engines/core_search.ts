/**
 * The search for large separable problems with few rows. At the best prices, nearly every variable
 * has one value that a better point could take. The rest are the core (Balas and Zemel, 1980), which
 * gets a search of its own: small cores first, for a point, and then the one that the cutoff leaves.
 */
import { done, type Task } from "../../base/task.ts";
import { CONVERGED, UPDATE_NOISE } from "../../base/tolerances.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import type { Context } from "../../incumbents/context.ts";
import { DualBound } from "../../proof/dual_bound.ts";
import { PartIncumbents } from "../../incumbents/part.ts";
import { clamp, isDiscrete, nearestIn, nextIn, spacing } from "../../problem/domain.ts";
import { freeVariables, hasContinuous, type Region } from "../../problem/problem.ts";
import { Trace } from "../../problem/record/trace.ts";
import { mayRestrict, restrict, type Restricted } from "../../presolve/rules/restriction.ts";
import { gatesOf } from "../../relax/separable/gates.ts";
import { Lagrangian } from "../../relax/separable/lagrangian.ts";
import { findPrices, type Priced, type Prices } from "../../relax/separable/prices.ts";
import { FEW_ROWS } from "../../relax/separable/table.ts";
import { until } from "../../runtime/clock.ts";
import { leastBound, type OpenNode, ROOT_NODE } from "../open_nodes.ts";
import type { NodeSearch } from "../search.ts";
import type { Engine, EngineSearch, Site } from "./engine.ts";

/** The first core has this many variables, and this many for each row with a price. Each next has this many times more. */
const FIRST_CORE = 16;
const FIRST_CORE_PER_ROW = 12;
const GROWTH = 2;
/** The search for a point in one core may visit this many nodes. */
const CORE_NODES = 3000;
/** In that search a variable moves by at most this many steps. */
const WINDOW = 50;
/** Checking a point costs about as much as a round of pricing, so one on the way must gain this share. */
const WORTH_CHECKING = 0.02;

/** The prices take about this much work for each variable and each pair of rows. */
const PRICE_WORK = 30;
/** Up to this many variables for each pair of rows, an LP finds the prices no faster. */
const VARIABLES_PER_PAIR = 3;

export const CORE: Engine = {
  name: "core",
  delay({ problem, free: { length }, brief }) {
    if (
      length < problem.settings.engines.minSeparableSize || brief.isCore || !mayRestrict(problem)
    ) return Infinity;
    const pairs = (gatesOf(problem).rows.length + problem.nonlinear.length) ** 2;
    const crowding = pairs / Math.max(FEW_ROWS ** 2, length / VARIABLES_PER_PAIR);
    if (crowding <= 1) return 0;
    // With a linear cost, the LP does the same work better.
    return isLinear(problem.cost.sum) ? Infinity : PRICE_WORK * pairs * length * crowding ** 2;
  },
  start(site) {
    const { gates, rows } = gatesOf(site.problem);
    const lagrangian = Lagrangian.of({ ...site.problem, rows }, gates);
    return done(lagrangian && new CoreSearch(site, lagrangian));
  },
};

export class CoreSearch implements EngineSearch {
  readonly note = "prices on the rows, then the variables that they leave in doubt";
  private readonly context: Context;
  /** The regions to search, until there is a core to hold them. */
  private waiting: OpenNode[] = [ROOT_NODE];
  private setup?: Task<void> = this.begin();
  private bound = -Infinity;
  private core?: { part: Restricted; search: NodeSearch };

  constructor(private readonly site: Site, private readonly lagrangian: Lagrangian) {
    this.context = site.context;
  }

  get work(): number {
    return this.core?.search.work ?? 0;
  }

  get isSeekingPoint(): boolean {
    return this.core?.search.isSeekingPoint ?? true;
  }

  *run(): Task<void> {
    for (let step; this.setup && !(step = this.setup.next()).done;) yield step.value;
    this.setup = undefined;
    const { core, context: { trace } } = this;
    const waiting = this.waiting.splice(0);
    trace.enter("search");
    if (!core) return void trace.stats.nodes++;
    core.search.replace(waiting.flatMap((node) => this.inCore(node, core.part) ?? []));
    yield* core.search.run();
  }

  openBound(): number {
    const open = Math.min(leastBound(this.waiting), this.core?.search.openBound() ?? Infinity);
    return Math.max(open, this.bound);
  }

  frontier(): OpenNode[] {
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

  private inCore(
    { bound, limits }: OpenNode,
    { map: { places } }: Restricted,
  ): OpenNode | undefined {
    const own: number[] = [];
    for (let k = 0; k < limits.length; k += 3) {
      const [j, low, high] = limits.slice(k, k + 3);
      if (places[j] >= 0) own.push(places[j], low, high);
      else if (this.lagrangian.x[j] < low || this.lagrangian.x[j] > high) return undefined;
    }
    return { bound: Math.max(bound, this.bound), limits: own };
  }

  private *begin(): Task<void> {
    const { lagrangian, context: { problem, incumbents, trace } } = this;
    const isMixed = hasContinuous(problem);
    trace.enter("relaxation");
    const tolerance = isMixed ? CONVERGED : UPDATE_NOISE;
    const prices = yield* findPrices(lagrangian, tolerance, (bound, last) => {
      trace.stats.lps++;
      this.offerMinimiser(last);
      trace.sample(incumbents.boundWith(this.bound = Math.max(this.bound, bound)));
    });
    if (prices.best.bound === Infinity) return;
    trace.enter("heuristics");
    if (isMixed) yield* this.offerBlend(prices);
    const { bound } = yield* lagrangian.evaluate(prices.best.prices);
    this.bound = Math.max(this.bound, bound);
    incumbents.offer(lagrangian.x);
    if (!isMixed && bound > -Infinity) {
      yield* this.searchSmallCores(bound, prices.best.prices.filter(Boolean).length);
    }
    if (this.bound >= incumbents.cutoff) return incumbents.dualBound.recordPruned(this.bound);
    const [box, dropped] = this.boxFor(incumbents.cutoff - bound);
    if (dropped < Infinity) incumbents.dualBound.recordPruned(bound + dropped);
    yield;
    const part = restrict(problem, box);
    const own = new PartIncumbents(part, incumbents, incumbents.dualBound);
    const search = this.site.searchOf({ problem: part.problem, incumbents: own, trace }, {
      ...this.site.brief,
      open: this.site.brief.open && [],
      heuristics: undefined,
      isCore: true,
    });
    search.replace([]);
    this.core = { part, search };
  }

  /** Prices that are too high give a point that meets the rows, long before the best prices are known. */
  private offerMinimiser({ objective, excesses }: Priced): void {
    const { lagrangian: { x, isEquation }, context: { problem, incumbents } } = this;
    const gain = (incumbents.best?.objective ?? Infinity) - objective;
    if (
      gain > WORTH_CHECKING * Math.abs(objective + problem.offset) &&
      excesses.every((excess, i) => isEquation[i] ? excess === 0 : excess <= 0)
    ) incumbents.offer(x);
  }

  /** Rounds the discrete part of the blend, and prices the continuous rest again. */
  private *offerBlend(prices: Prices): Task<void> {
    const { lagrangian, context: { problem, incumbents, problem: { domains } } } = this;
    let x = yield* this.blend(prices);
    if (freeVariables(problem).some((j) => isDiscrete(domains[j]))) {
      const [lower, upper] = [problem.lower, problem.upper].map((ends) =>
        ends.map((end, j) => isDiscrete(domains[j]) ? x[j] : end)
      );
      lagrangian.box = { lower, upper };
      x = yield* this.blend(yield* findPrices(lagrangian, CONVERGED, () => {}, prices.best.prices));
      lagrangian.box = problem;
    }
    incumbents.offer(x);
  }

  private *blend({ best, blend }: Prices): Task<Float64Array> {
    const { lagrangian, lagrangian: { x, box }, context: { problem: { domains } } } = this;
    const point = new Float64Array(x.length);
    let whole = 0;
    for (const [prices, share] of blend.length ? blend : [[best.prices, 1] as const]) {
      yield* lagrangian.evaluate(prices);
      whole += share;
      for (let j = 0; j < x.length; j++) point[j] += share / whole * (x[j] - point[j]);
    }
    return point.map((value, j) => clamp(nearestIn(domains[j], value), box.lower[j], box.upper[j]));
  }

  /** Goes on until the core that the cutoff leaves is not much larger than the last one tried. */
  private *searchSmallCores(bound: number, bindingRows: number): Task<void> {
    const { lagrangian, lagrangian: { x }, context: { problem, incumbents, trace } } = this;
    const { domains } = problem;
    const { lower, upper } = lagrangian.ends;
    const rises = x.map((value, j) =>
      Math.min(this.riseBeyond(j, value, -1), this.riseBeyond(j, value, 1))
    );
    const order = Int32Array.from(x.keys()).sort((a, b) => rises[a] - rises[b] || 0);
    const first = FIRST_CORE + FIRST_CORE_PER_ROW * Math.max(1, bindingRows);
    for (let size = first; size < x.length; size *= GROWTH) {
      if (rises[order[size]] >= incumbents.cutoff - bound) return;
      const box = { lower: x.slice(), upper: x.slice() };
      for (const j of order.subarray(0, size)) {
        const [down, up] = [-1, 1].map((way) => {
          const end = lagrangian.reach(j, way, rises[order[size]]);
          const edge = x[j] + way * WINDOW * spacing(domains[j]);
          return domains[j].values || way * (edge - end) > 0 ? end : nearestIn(domains[j], edge);
        });
        [box.lower[j], box.upper[j]] = [Math.max(down, lower[j]), Math.min(up, upper[j])];
      }
      this.openGates(box);
      const part = restrict(problem, box);
      const side = {
        problem: part.problem,
        incumbents: new PartIncumbents(part, incumbents, new DualBound(), true),
        trace: new Trace(size),
      };
      const search = this.site.searchOf(side, { isCore: true });
      yield* until(search.run(), () => side.trace.stats.nodes > CORE_NODES);
      side.incumbents.handOver();
      // Its nodes prove nothing, so they do not count as progress.
      trace.addCounts({ ...side.trace.stats, nodes: 0, closed: 0 });
    }
  }

  /** The rise at the next value past this one. */
  private riseBeyond(j: number, value: number, way: number): number {
    const { domains } = this.context.problem;
    const { lower, upper } = this.lagrangian.ends;
    const next = nextIn(domains[j], value, way);
    return next < lower[j] || next > upper[j] ? Infinity : this.lagrangian.rise(j, next);
  }

  /** The values that raise the bound by no more than `room`, and the least rise of the others. */
  private boxFor(room: number): [Region, number] {
    const { problem, problem: { domains } } = this.context;
    const box = { lower: problem.lower.slice(), upper: problem.upper.slice() };
    let dropped = Infinity;
    for (const j of room < Infinity ? freeVariables(problem) : []) {
      for (const way of isDiscrete(domains[j]) ? [-1, 1] : []) {
        const end = (way > 0 ? box.upper : box.lower)[j] = this.lagrangian.reach(j, way, room);
        if (Number.isFinite(end)) dropped = Math.min(dropped, this.riseBeyond(j, end, way));
      }
    }
    this.openGates(box);
    return [box, dropped];
  }

  /** Rises hold within one state, so a variable whose trigger is still free gets all its values back. */
  private openGates(box: Region): void {
    const { lower, upper } = this.context.problem;
    for (const { binary, variable: j } of this.lagrangian.gates) {
      if (box.lower[binary] < box.upper[binary]) {
        [box.lower[j], box.upper[j]] = [lower[j], upper[j]];
      }
    }
  }
}
