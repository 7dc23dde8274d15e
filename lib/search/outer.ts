import type { Task } from "../expr/task.ts";
import { ceilIn, type Domain, floorIn, spacing } from "../problem/domain.ts";
import { hasContinuous } from "../problem/problem.ts";
import { buildEpigraph, type Epigraph } from "../relax/epigraph.ts";
import type { MilpProgress, MilpReply } from "../relax/highs_host.ts";
import type { Region } from "../relax/kernel.ts";
import { numericalHazard } from "../relax/trust.ts";
import { applyLimits, type Cell, leastBound, takeBest, WHOLE } from "./cells.ts";
import type { Context, Search } from "./context.ts";
import { LexSearch } from "./lex.ts";
import { Master } from "./master.ts";

const ROOT_ROUNDS = 30;
/** An integer with a wider range counts as unbounded. */
const WIDEST = 1e7;
const MOST_FENCED = 12;
const POLISH_ROUNDS = 300;
/** Early masters only have to suggest points. */
const LOOSE_GAP = 0.01;

/** Method "outer": outer approximation, with HiGHS's branch and cut as the master. */
export class OuterSearch implements Search {
  /** Set if a linear model's relaxation is unbounded. The search then stops. */
  isUnbounded = false;
  private readonly cells: Cell[] = [WHOLE];
  private bound = Infinity;
  private splits = 0;
  private fallback?: LexSearch;
  private epigraph!: Epigraph;
  private master!: Master;
  /** The same LP with the discrete variables fixed. Its many cuts stay out of the master. */
  private polisher?: Master;
  /** By discrete choice: the bound that polishing it gave, and its best objective. */
  private readonly tried = new Map<string, { bound: number; objective: number }>();

  constructor(private readonly context: Context, private readonly secondsLeft: () => number) {}

  *run(): Task<void> {
    const { problem, incumbents, trace } = this.context;
    this.epigraph = yield* buildEpigraph(problem);
    const hazard = numericalHazard(this.epigraph);
    if (hazard) {
      return yield* this.fallBack(`HiGHS cannot be trusted with this model, as ${hazard}`);
    }
    yield;
    this.master = new Master(problem, this.epigraph, trace.stats, this.secondsLeft);
    try {
      yield;
      this.master.seed();
      yield;
      while (this.cells.length && !this.isUnbounded) {
        const cell = takeBest(this.cells);
        this.bound = cell.bound;
        // Endless splitting means that HiGHS's tolerances are too coarse for this model.
        const isStuck = this.bound < incumbents.cutoff &&
          (this.splits > 10 + 2 * incumbents.goal.count || !(yield* this.approximate(cell)));
        if (isStuck) return yield* this.fallBack("HiGHS met numerical trouble");
        if (this.bound >= incumbents.cutoff) incumbents.exclude(this.bound);
        this.bound = Infinity;
      }
    } finally {
      this.master.milp.dispose();
      this.polisher?.milp.dispose();
    }
  }

  openBound(): number {
    return this.fallback?.openBound() ?? Math.min(leastBound(this.cells), this.bound);
  }

  private *fallBack(cause: string): Task<void> {
    const { incumbents, trace } = this.context;
    trace.warn(`${cause}, so the search of method "lex" finished the proof.`);
    trace.stats.fallbacks++;
    // Nothing that HiGHS has said is kept.
    incumbents.closedBound = incumbents.unresolvedBound = this.bound = Infinity;
    this.cells.length = 0;
    trace.samples = [];
    yield* (this.fallback = new LexSearch(this.context)).run();
  }

  /** Cuts are cheapest at the LP relaxation, so they are made there first. Returns its last point. */
  private *cutRelaxation(box: Region): Task<Float64Array | undefined> {
    const { master, context: { incumbents, trace } } = this;
    let z: Float64Array | undefined;
    for (let round = 0, before = -Infinity, radius = 10; round < ROOT_ROUNDS; round++) {
      let reply = yield* master.solve(box, {});
      const isBounded = reply.status !== "unbounded";
      if (!isBounded && radius < 1e9 && this.epigraph.atoms.length) {
        reply = yield* master.solve(box, { radius: radius *= 4 });
      } else if (reply.status !== "optimal") {
        if (reply.status === "infeasible") this.bound = Infinity;
        return undefined;
      }
      z = reply.solutions.at(-1);
      const count = z ? master.cut(z, 1e-6) : 0;
      if (!isBounded) continue;
      this.bound = Math.max(this.bound, reply.bound - 1e-7 * Math.abs(reply.bound));
      trace.sample(incumbents.boundWith(this.openBound()));
      const isSlowing = round > 4 && reply.bound - before < 1e-4 * Math.abs(reply.bound);
      if (!count || isSlowing || this.bound >= incumbents.cutoff) break;
      before = reply.bound;
    }
    return z;
  }

  /** HiGHS can run for ever on a small model with unbounded integers, so it gets them box by box. */
  private fence(cell: Cell, box: Region, z: Float64Array, unbounded: number[]): void {
    const { domains } = this.context.problem;
    const { bound } = this;
    let limits = cell.limits;
    for (const k of unbounded) {
      const j = this.epigraph.variables[k];
      const reach = Math.max(30 * spacing(domains[j]), Math.min(Math.abs(z[k]), WIDEST / 4));
      const [low, high] = [floorIn(domains[j], z[k] - reach), ceilIn(domains[j], z[k] + reach)];
      this.cells.push(...beside({ bound, limits }, j, low, high, box, domains[j]));
      limits = [...limits, j, low, high];
    }
    this.cells.unshift({ bound, limits });
    this.splits++;
  }

  /** Solves masters until the cell is closed or split. False on numerical trouble. */
  private *approximate(cell: Cell): Task<boolean> {
    const { problem, incumbents, trace } = this.context;
    const { master, epigraph: { variables } } = this;
    const box = { lower: problem.lower.slice(), upper: problem.upper.slice() };
    if (!applyLimits(cell, box.lower, box.upper)) return true;
    const isLinear = !this.epigraph.atoms.length;
    const unbounded = master.discrete.filter((k) =>
      box.upper[variables[k]] - box.lower[variables[k]] > WIDEST
    );
    const needsFence = unbounded.length > 0 && unbounded.length <= MOST_FENCED;
    const z = needsFence || (cell === WHOLE && !isLinear)
      ? yield* this.cutRelaxation(box)
      : undefined;
    if (!isLinear && this.bound === -Infinity) return false;
    if (needsFence && z && this.bound < incumbents.cutoff) {
      this.fence(cell, box, z, unbounded);
      return true;
    }
    const finalGap = (incumbents.goal.gap ?? (hasContinuous(problem) ? 1e-6 : 1e-9)) / 4;
    const onNews = ({ solution, bound }: MilpProgress) => {
      if (solution && isLinear) incumbents.offer(master.pointAt(solution, box));
      if (bound! > this.bound && !master.isCheap) this.bound = bound!;
    };
    for (
      let gap = isLinear ? finalGap : Math.max(LOOSE_GAP, finalGap);
      this.bound < incumbents.cutoff;
    ) {
      trace.stats.activeCuts = master.cutCount;
      const reply = yield* master.solve(box, { gap, cutoff: incumbents.cutoff, onNews });
      if (reply.status === "stopped") continue;
      this.isUnbounded = reply.status === "unbounded" && isLinear && cell === WHOLE;
      if (this.isUnbounded) return true;
      if (reply.status === "unbounded" || reply.status === "failed") return false;
      const isNew = yield* this.learnFrom(reply, box);
      if (this.contradicts(reply.bound, box)) {
        this.bound = cell.bound;
        return false;
      }
      this.bound = Math.max(this.bound, reply.bound);
      trace.sample(incumbents.boundWith(this.openBound()));
      const best = reply.solutions.at(-1);
      const isNearlyClosed = incumbents.cutoff - this.bound < 2 * gap * Math.abs(this.bound);
      if (this.bound >= incumbents.cutoff || !best) break;
      if (gap > 0 && (!isNew || isNearlyClosed)) gap = gap > finalGap ? finalGap : 0;
      else if (!isNew) return yield* this.split(cell, box, best);
    }
    return true;
  }

  /** Cuts at every solution found, and polishes each new discrete choice. True if there was one. */
  private *learnFrom({ solutions }: MilpReply, box: Region): Task<boolean> {
    let isNew = false;
    for (const z of solutions.toReversed()) {
      const x = this.master.pointAt(z, box);
      const key = this.keyOf(x);
      if (this.tried.has(key)) continue;
      isNew ||= z === solutions.at(-1);
      this.master.cut(z, 1e-7);
      this.tried.set(key, yield* this.polish(x, z === solutions.at(-1)));
    }
    return isNew;
  }

  /** Finds the best point with the discrete values of `x`, and gives the master the cuts that prove it. */
  private *polish(x: Float64Array, isBest: boolean): Task<{ bound: number; objective: number }> {
    const { problem, incumbents, trace } = this.context;
    const { master, epigraph } = this;
    if (!hasContinuous(problem)) return { bound: Infinity, objective: incumbents.offer(x) };
    if (!epigraph.atoms.length) {
      const objective = incumbents.offer(x);
      if (!isBest || !Number.isNaN(objective)) return { bound: -Infinity, objective };
    }
    const polisher = this.polisher ??= new Master(problem, epigraph, trace.stats, this.secondsLeft);
    const box = { lower: problem.lower.slice(), upper: problem.upper.slice() };
    for (const k of master.discrete) {
      box.lower[epigraph.variables[k]] =
        box.upper[epigraph.variables[k]] =
          x[epigraph.variables[k]];
    }
    polisher.milp.truncate(polisher.firstCut);
    copyRows(master, polisher, () => true);
    const firstOwn = polisher.milp.rows.count;
    let last: MilpReply | undefined;
    let bound = -Infinity;
    for (let round = 0; round < POLISH_ROUNDS; round++) {
      const reply = yield* polisher.solve(box, {});
      if (reply.status === "infeasible") [bound, last] = [Infinity, undefined];
      if (reply.status !== "optimal") break;
      const isStuck = reply.solutions[0].every((value, k) => value === last?.solutions[0][k]);
      [bound, last] = [reply.bound, reply];
      if (
        isStuck || bound > incumbents.worst + 1e-4 * Math.abs(bound) ||
        !polisher.cut(reply.solutions[0], 1e-10)
      ) break;
    }
    copyRows(polisher, master, (row) => row >= firstOwn && (!last || Boolean(last.rowDuals![row])));
    return {
      bound,
      objective: last ? incumbents.offer(master.pointAt(last.solutions[0], box)) : NaN,
    };
  }

  /** A bound above a known point of the box can only come from an error in the master. */
  private contradicts(bound: number, { lower, upper }: Region): boolean {
    return this.context.incumbents.points.some(({ objective, values }) =>
      bound > objective + 1e-6 * Math.abs(objective) + 1e-7 * this.epigraph.costUnit &&
      this.master.discrete.every((k) => {
        const j = this.epigraph.variables[k];
        // A point does not list derived variables, so it counts only if the cell leaves them whole.
        const [low, high] = j < values.length
          ? [values[j], values[j]]
          : [this.epigraph.lower[k], this.epigraph.upper[k]];
        return low >= lower[j] && high <= upper[j];
      })
    );
  }

  /**
   * The master keeps returning a choice that is already known. Either a value within HiGHS's
   * tolerance of a whole number leaks through a large weight, or the choice must be set aside.
   */
  private *split(cell: Cell, box: Region, z: Float64Array): Task<boolean> {
    const { problem: { domains }, incumbents } = this.context;
    const { variables } = this.epigraph;
    const x = this.master.pointAt(z, box);
    const open = this.master.discrete.filter((k) =>
      box.lower[variables[k]] < box.upper[variables[k]]
    );
    const leakOf = (k: number) => Math.abs(z[k] - x[variables[k]]);
    const leaking = open.filter((k) => leakOf(k) > 1e-11).sort((a, b) => leakOf(b) - leakOf(a))
      .slice(0, 1);
    const { bound } = this;
    this.splits++;
    let limits = cell.limits;
    for (const j of (leaking.length ? leaking : open).map((k) => variables[k])) {
      this.cells.push(...beside({ bound, limits }, j, x[j], x[j], box, domains[j]));
      limits = [...limits, j, x[j], x[j]];
    }
    if (leaking.length) this.cells.push({ bound, limits });
    else if (hasContinuous(this.context.problem)) {
      const known = this.tried.get(this.keyOf(x))!;
      const before = incumbents.unresolvedBound;
      incumbents.settleLeaf(x, Math.max(bound, known.bound), known.objective);
      // What HiGHS's tolerances leave open, the finer kernels of "lex" can often close.
      if (incumbents.unresolvedBound < before && this.epigraph.cost.length <= 2000) {
        incumbents.unresolvedBound = before;
        this.context.trace.stats.fallbacks++;
        yield* new LexSearch(this.context, [{ bound, limits }]).run();
      }
    }
    return true;
  }

  private keyOf(x: Float64Array): string {
    return this.master.discrete.map((k) => x[this.epigraph.variables[k]]).join();
  }
}

/** The parts of a cell in which a variable is below `low`, and above `high`. */
function beside(
  { bound, limits }: Cell,
  j: number,
  low: number,
  high: number,
  box: Region,
  domain: Domain,
): Cell[] {
  return [[box.lower[j], floorIn(domain, low, true)], [ceilIn(domain, high, true), box.upper[j]]]
    .filter(([from, to]) => from <= to).map((range) => ({
      bound,
      limits: [...limits, j, ...range],
    }));
}

function copyRows(from: Master, to: Master, isWanted: (row: number) => boolean): void {
  const { rows } = from.milp;
  for (let row = from.firstCut; row < rows.count; row++) {
    if (!isWanted(row)) continue;
    const [start, end] = [rows.starts[row], rows.starts[row + 1]];
    to.milp.rows.add(
      rows.ids.subarray(start),
      rows.weights.subarray(start),
      end - start,
      -Infinity,
      rows.upper[row],
    );
  }
}
