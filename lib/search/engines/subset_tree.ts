import { isIndicatorHandler } from "../../constraints/indicator.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { DISCARD_MARGIN } from "../../base/tolerances.ts";
import type { Context } from "../../incumbents/context.ts";
import { offerGreedy } from "../../heuristics/primal/support_swaps.ts";
import { clamp } from "../../problem/domain.ts";
import { Dependence, SUSPECT } from "../../relax/support/dependence.ts";
import { diagonalPartOf, shareOf } from "../../relax/support/diagonal_part.ts";
import { DropCosts } from "../../relax/support/drop_costs.ts";
import { PerspectiveKernel } from "../../relax/support/perspective_kernel.ts";
import { Remainders } from "../../relax/support/remainders.ts";
import type { Selection } from "../../relax/support/selection.ts";
import { SupportQp } from "../../relax/support/support_qp.ts";
import { finishLeaf } from "../node/leaves.ts";
import type { Engine, EngineSearch } from "./engine.ts";

/**
 * Branch and bound on the support of a few of many (Hofmann, Gatu and Kontoghiorghes, 2007). It takes
 * the variable that costs most to drop, and searches with it in and then with it out. If more variables
 * than there are places left each cost the whole gap to drop, the node closes. The last two places
 * are enumerated in closed form.
 */

/** Its inverse takes time with the cube of the size. */
const MOST_VARIABLES = 600;
/** It has this much work alone if the support is small. Its bound hardly moves until the end, so in turns it would trail. */
const HEAD_START = 4e9;
const SMALL_SUPPORT = 15;

/** A diagonal costs this much work for the cube of the size. It is used if it holds this share of H's own. */
const DIAGONAL_COST = 20;
const STRONG_DIAGONAL = 0.1;

/** Solving a support from the data takes about this much work. */
const DOUBT_WORK = 1e6;

/** Whether the supports that it would have to search are few enough to hope for a proof. */
export function suitsSubsetTree({ size, most, gates, prices }: Selection): boolean {
  return size <= MOST_VARIABLES &&
    (prices.some(Boolean) ||
      (most < gates.length && (most <= SMALL_SUPPORT || size <= 4 * SMALL_SUPPORT)));
}

export const SUBSET_TREE: Engine = {
  name: "subset tree",
  takes: isIndicatorHandler,
  delay: ({ problem, brief, context }) =>
    !brief.isCore && !context.incumbents.logic?.edges.length &&
      problem.domains.length <= 3 * MOST_VARIABLES
      ? 0
      : Infinity,
  *start(site) {
    const { selection, context } = site;
    if (!selection?.isWhole || !suitsSubsetTree(selection)) return undefined;
    const root = yield* DropCosts.of(selection);
    if (!root) return undefined;
    yield* offerGreedy(context, selection);
    return new SubsetTree(context, selection, root);
  },
};

class SubsetTree implements EngineSearch {
  readonly note = "in or out, by the cost of dropping each variable";
  readonly isSeekingPoint = true;
  hasGivenUp = false;
  /** By the number of gated variables that are in. */
  private readonly levels: DropCosts[];
  private readonly support: number[];
  private readonly isOpen: Uint8Array;
  private readonly dropped: number[] = [];
  private readonly remainders: Remainders;
  private readonly qp: SupportQp;
  private readonly leastPrice: number;
  private readonly rowPrices: Float64Array;
  private readonly singles: Float64Array;
  private readonly open: Int32Array;
  private openCount: number;
  /** The bound of the first level, which covers all that is left. */
  private bound = -Infinity;
  private rootBound = -Infinity;
  private pause = 0;
  /** Whether the relaxation leaves most variables at 0. */
  private isSparse = false;
  /** A diagonal that H exceeds, once the search has run long enough to pay for it. */
  private diagonal?: Float64Array | null;
  private readonly dearest: Float64Array;
  private readonly dependence: Dependence;
  /** A pivot below this share of its diagonal entry proves nothing, until the data show that it is 0. */
  private readonly flat: number;
  /** The supports that the Gram matrix has too few digits for. They are solved from the data. */
  private readonly doubtful: { x: Float64Array; bound: number; objective: number }[] = [];

  constructor(
    private readonly context: Context,
    private readonly selection: Selection,
    root: DropCosts,
  ) {
    const { length } = selection.gates;
    this.levels = [root];
    this.support = selection.ungated;
    this.isOpen = new Uint8Array(selection.size + selection.rows.length).fill(
      1,
      0,
      this.openCount = length,
    );
    this.flat = root.hasSuspects ? SUSPECT : 0;
    this.dependence = new Dependence(selection);
    this.remainders = new Remainders(selection, this.flat);
    this.qp = new SupportQp(selection);
    this.leastPrice = selection.prices.subarray(0, length).reduce((a, b) => Math.min(a, b));
    this.rowPrices = new Float64Array(selection.rows.length);
    this.singles = new Float64Array(length);
    this.open = new Int32Array(length);
    this.dearest = new Float64Array(length + 1);
  }

  get work(): number {
    return this.selection.work;
  }

  get headStart(): number {
    const { selection, context: { incumbents: { best } } } = this;
    const count = best
      ? selection.supportOf(best.values).length - selection.ungated.length
      : selection.most;
    return count <= SMALL_SUPPORT ? HEAD_START : 0;
  }

  *run(): Task<void> {
    const [root] = this.levels;
    this.rootBound = root.ascend(-Infinity);
    this.isSparse = root.count >= this.selection.size && root.settle(this.qp);
    yield* this.search(0, 0);
    if (!this.hasGivenUp) this.bound = Infinity;
  }

  openBound(): number {
    return this.bound;
  }

  replace(): void {}

  /** Its perspectives give a better bound to show at a limit, and if it is large, it closes nodes too. */
  private *takeDiagonal(): Task<void> {
    const { selection, context: { problem, incumbents } } = this;
    const diagonal = yield* diagonalPartOf(selection);
    this.diagonal = diagonal && shareOf(diagonal, selection) > STRONG_DIAGONAL ? diagonal : null;
    const kernel = diagonal && PerspectiveKernel.of(problem, selection, diagonal);
    if (kernel && (yield* kernel.solve(problem, incumbents.cutoff))) {
      this.bound = Math.max(this.bound, Math.min(kernel.bound, incumbents.cutoff));
    }
  }

  /** A value less the rounding error that it may have. */
  private safe(value: number): number {
    return value < Infinity
      ? value - this.levels[0].error * Math.abs(value - this.rootBound)
      : value;
  }

  private closes(value: number): boolean {
    const { incumbents } = this.context;
    if (!(value >= incumbents.cutoff && this.safe(value) >= incumbents.cutoff)) return false;
    incumbents.dualBound.recordPruned(this.safe(value));
    return true;
  }

  /** `paid` is the price of the variables that are in. */
  private *search(depth: number, paid: number): Task<void> {
    const { selection, support, dropped, isOpen, context: { incumbents, trace: { stats } } } = this;
    const node = this.levels[depth];
    const mark = dropped.length;
    while (!this.hasGivenUp && depth + this.openCount >= selection.least) {
      if (selection.work > this.pause) {
        this.pause = selection.work + WORK_PER_PAUSE;
        if (this.diagonal === undefined && selection.work > DIAGONAL_COST * selection.size ** 3) {
          yield* this.takeDiagonal();
        }
        yield;
      }
      stats.nodes++;
      selection.work += 30 + 2 * node.count;
      let bound = paid + node.ascend(this.isSparse ? -Infinity : incumbents.cutoff - paid);
      if (this.isSparse && bound < incumbents.cutoff) {
        node.settle(this.qp);
        bound = paid + node.ascend(incumbents.cutoff - paid);
      }
      if (depth === 0) this.bound = Math.max(this.bound, this.safe(bound));
      if (this.closes(bound)) break;
      const places = this.placesLeft(depth, bound);
      let best = -1;
      let most = -Infinity;
      let next = Infinity;
      let forced = 0;
      let used = 0;
      for (let a = 0; a < node.count; a++) {
        if (!isOpen[node.ids[a]]) continue;
        const cost = node.costOf(a);
        if (cost > most) {
          best = a;
          most = cost;
        }
        used += Number(node.multipliers[a] === 0 && cost > 0);
        if (bound + cost < incumbents.cutoff || this.safe(bound + cost) < incumbents.cutoff) {
          continue;
        }
        forced++;
        next = Math.min(next, cost);
      }
      if (forced > places && this.closes(bound + next)) break;
      if (this.diagonal && this.closes(bound + this.jointCost(node, places, this.diagonal))) break;
      const place = best < 0 ? isOpen.indexOf(1) : node.ids[best];
      if (places <= 2 || place < 0) {
        this.enumerate(node, depth, paid, places, forced && this.closes(bound + most) ? place : -1);
        for (const { x, bound, objective } of this.doubtful.splice(0)) {
          selection.work += DOUBT_WORK;
          yield* finishLeaf(this.context, x, bound, objective);
        }
        break;
      }
      if (used <= places) this.tryRelaxed(node);

      const child = this.levels[depth + 1] ??= node.twin();
      child.copy(node);
      if (best >= 0) {
        [child.lower[best], child.upper[best]] = [selection.lower[place], selection.upper[place]];
      }
      isOpen[place] = 0;
      this.openCount--;
      dropped.push(place);
      support.push(place);
      yield* this.search(depth + 1, paid + selection.prices[place]);
      support.pop();
      if (best < 0) continue;
      if (this.closes(bound + most)) break;
      node.fix(best, 0);
    }
    stats.closed++;
    for (; dropped.length > mark; this.openCount++) isOpen[dropped.pop()!] = 1;
  }

  /** All but `places` of the open variables must go. By a diagonal below H their costs add up, where those by G do not. */
  private jointCost(
    { count, ids, values, multipliers, lower, upper }: DropCosts,
    places: number,
    diagonal: Float64Array,
  ): number {
    const { dearest, isOpen } = this;
    let total = 0;
    let kept = 0;
    for (let a = 0; a < count; a++) {
      if (
        !isOpen[ids[a]] || (multipliers[a] !== 0 && (multipliers[a] > 0 ? lower : upper)[a] !== 0)
      ) continue;
      const cost = diagonal[ids[a]] * values[a] * values[a] / 2;
      let k = kept++;
      for (; k > 0 && dearest[k - 1] < cost; k--) dearest[k] = dearest[k - 1];
      dearest[k] = cost;
      if (kept > places) total += dearest[--kept];
    }
    this.selection.work += 3 * count;
    return total;
  }

  /** By the limit on the support, and by what prices leave of the gap. */
  private placesLeft(depth: number, bound: number): number {
    const { leastPrice, selection: { most }, context: { incumbents } } = this;
    const affordable = Math.floor((incumbents.cutoff - this.safe(bound)) / leastPrice);
    if (!(affordable < most - depth)) return most - depth;
    incumbents.dualBound.recordPruned(this.safe(bound) + (affordable + 1) * leastPrice);
    return affordable;
  }

  /** Where the relaxation needs no more variables than there are places, its own support may close the node. */
  private tryRelaxed(node: DropCosts): void {
    const added = Array.from(node.ids.subarray(0, node.count)).filter((id, a) =>
      this.isOpen[id] && node.multipliers[a] === 0 && node.costOf(a) > 0
    );
    this.solve(added, false);
  }

  /** Settles every support with at most two more variables. If `first` is a place, only those with it. */
  private enumerate(
    node: DropCosts,
    depth: number,
    paid: number,
    places: number,
    first: number,
  ): void {
    const {
      selection,
      selection: { size, lower, upper, prices },
      remainders,
      singles,
      open,
      isOpen,
      rowPrices,
    } = this;
    rowPrices.fill(0);
    for (let a = node.count - 1; a >= 0 && node.ids[a] >= size; a--) {
      rowPrices[node.ids[a] - size] = node.multipliers[a];
    }
    remainders.moveTo(this.support);
    const error = DISCARD_MARGIN * Math.abs(selection.constant) +
      this.levels[0].error * Math.abs(selection.constant - this.rootBound);
    const isTrusted = !remainders.hasFlatPlace || this.dependence.isClearCut(this.support);
    const least = remainders.evaluate(rowPrices);
    const value = isTrusted ? paid + least - error : -Infinity;
    const { slopes, diagonal } = remainders;
    if (first < 0 && !this.closes(value)) this.solve([]);
    let count = 0;
    for (let j = 0; j < singles.length && places > 0; j++) {
      if (!isOpen[j]) continue;
      open[count++] = j;
      // `singles` lets each variable be 0 too, as a pair that leaves its bounds comes to that.
      const isFlat = !(diagonal[j] > this.flat * selection.diagonal[j]);
      const step = isFlat ? 0 : clamp(
        -slopes[j] / diagonal[j],
        lower[j] < 0 ? -Infinity : 0,
        upper[j] > 0 ? Infinity : 0,
      );
      singles[j] = isFlat && !this.addsNothing([j]) ? -Infinity : step * slopes[j] / 2;
      if ((first < 0 || j === first) && !this.closes(value + singles[j] + prices[j])) {
        this.solve([j]);
      }
    }
    selection.work += 3 * count;
    for (let k = 0; k < count && places > 1 && depth + 2 >= selection.least; k++) {
      if (first < 0 || open[k] === first) {
        this.enumeratePairs(open[k], first < 0 ? k + 1 : 0, count, value);
      }
    }
  }

  private enumeratePairs(i: number, from: number, count: number, value: number): void {
    const {
      selection,
      selection: { lower, upper, prices },
      remainders,
      remainders: { slopes, diagonal },
      singles,
      open,
    } = this;
    const { incumbents, incumbents: { cutoff } } = this.context;
    const row = remainders.rowOf(i);
    const slope = slopes[i];
    const bend = diagonal[i];
    const flat = bend > this.flat * selection.diagonal[i] ? this.flat * bend : Infinity;
    const base = value + prices[i];
    let room = 2 * (base + this.leastPrice - cutoff);
    room -= 2 * this.levels[0].error * (Math.abs(base - this.rootBound) + Math.abs(room));
    for (let k = from; k < count; k++) {
      const j = open[k];
      const determinant = bend * diagonal[j] - row[j] * row[j];
      // These over the determinant are the two values. The objective falls by half of `fall` over it.
      const own = row[j] * slopes[j] - diagonal[j] * slope;
      const other = row[j] * slope - bend * slopes[j];
      const fall = -(own * slope + other * slopes[j]);
      const isFlat = !(determinant > flat * selection.diagonal[j]);
      if ((fall < room * determinant && !isFlat) || j === i) continue;
      const isOutside = (own < 0 ? lower[i] >= 0 : upper[i] <= 0) ||
        (other < 0 ? lower[j] >= 0 : upper[j] <= 0);
      const change = isFlat && !this.addsNothing([i, j])
        ? -Infinity
        : isFlat || isOutside
        ? Math.min(singles[i], singles[j])
        : -fall / determinant / 2;
      if (!this.closes(base + prices[j] + change)) this.solve([i, j]);
    }
    selection.work += count - from;
    // The pairs that the quick test passed over are at least at the cutoff.
    incumbents.dualBound.recordPruned(cutoff);
  }

  /** For places of which one has a flat pivot: whether that one truly adds nothing to the fit. */
  private addsNothing(added: number[]): boolean {
    return !this.selection.rows.length && this.dependence.isClearCut(this.support.concat(added));
  }

  /** Solves a support exactly. If it `isNeeded` for the proof and cannot be settled, the search gives up. */
  private solve(added: number[], isNeeded = true): void {
    const {
      selection,
      selection: { gates, least, lower, upper, prices },
      qp,
      context: { incumbents },
    } = this;
    const support = this.support.concat(added);
    if (support.length - (selection.size - gates.length) < least) return;
    const objective = qp.solve(support);
    const isSuspect = !(qp.leastPivot > this.flat);
    const isTrusted = isSuspect ? objective < Infinity : !Number.isNaN(objective);
    const bound = isTrusted ? objective - qp.error : -Infinity;
    if (bound >= incumbents.cutoff) return incumbents.dualBound.recordPruned(bound);
    if (isSuspect && this.dependence.isClearCut(support)) {
      // Dependent columns that nothing limits fit no better than some of them do, and that support is tried too.
      const isIdle = !selection.rows.length && least === 0 &&
        support.every((j) => lower[j] === -Infinity && upper[j] === Infinity && prices[j] >= 0);
      this.hasGivenUp ||= isNeeded && !isIdle;
      return;
    }
    const x = selection.pointOf(support, objective < Infinity ? qp.values : support.map(() => 0));
    const offered = incumbents.offer(x);
    if (incumbents.isSettled(x, bound, offered)) incumbents.dualBound.recordPruned(bound);
    else if (isNeeded) this.doubtful.push({ x, bound, objective: offered });
  }
}
