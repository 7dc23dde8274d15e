import { type Task, UNCOUNTED_WORK, WORK_PER_PAUSE } from "../../base/task.ts";
import { isDiscrete } from "../../problem/domain.ts";
import type { Point } from "../../incumbents/pool.ts";
import type { Finder, FinderMaker, FinderSite } from "./heuristic.ts";
import { guessPoint } from "./guess.ts";
import { largeNeighbourhoods } from "./large_search.ts";
import { localSearch } from "./local_search.ts";
import { rerouting } from "./rerouting.ts";
import { supportSwaps } from "./support_swaps.ts";

/**
 * Runs the finders beside a search. Each earns credit from the search's work, at a rate that follows
 * its success. Work is counted in arithmetic, so that a run on one thread repeats exactly.
 */

/** Every finder. */
const FINDERS: readonly FinderMaker[] = [
  supportSwaps,
  rerouting,
  localSearch,
  largeNeighbourhoods,
];

/** The search gets this much work alone, which ends most models, and this much for each term, variable and row. */
const HEAD_START = 1e8;
const HEAD_START_PER_LINE = 1000;
/** It gets this share of that if it has found no point within this gap, and the finders then earn from all of it. */
const POINTLESS_SHARE = 0.5;
const POINTLESS_GAP = 0.9;
/** If it has no point after this much, and this much for each of those, one is guessed. That takes a few times less. */
const PATIENCE = 1e7;
const PATIENCE_PER_LINE = 5000;
/** From this many terms, variables and rows on, a relaxation takes too long to wait for. */
const LARGE = 20_000;
/** A finder's work for each unit of the search's: at first, at most, and at most while the root is unsolved. */
const FIRST_SHARE = 0.3;
const MOST_SHARE = 1.5;
const MOST_BEFORE_ROOT = 0.4;
/** The root counts as unsolved while a doubling of the work still raises its bound by this share. */
const RISING = 0.1;
/** Each keeps the first share, and the second more once the search has done well over so much work. */
const LEAST_SHARE = 0.01;
const LATE_SHARE = 0.15;
const LATE = 2e9;
/** While one that needs no point has more than this share, the best point is falling too fast for the others to be worth setting up. */
const FALLING_SHARE = 1;
/** The finder of the best point keeps this share. */
const HOLDER_SHARE = 0.3;
/** With a proof in sight, the shares that are kept fade once the best point has stood for so many times the work that it took, and this much. */
const QUIET_FACTOR = 2;
const QUIET_WORK = 3e8;
/** No proof is in sight while a doubling of the search's work closes less than this part of a gap that is this wide. */
const STALL = 0.03;
const VAST_GAP = 0.1;
/** The shares that are kept by those who have found a point are then this many times as large. */
const STALLED_SCALE = 3;
/** A point adds this to the share, times the part of the gap that it closes. */
const REWARD = 30;
/** When a finder's work has doubled, what it had earned counts for 2 to the minus this. */
const FORGETTING = 2.5;
/** Shares are scaled down where the gap is below this, since there is little left to find. */
const WIDE_GAP = 0.05;
/** They are halved where a doubling of the tree's work closes this share of the gap or of the tree, since a proof is then near. The first nodes do not count. */
const BRISK = 0.25;
const TREE_BEGUN = 20;

interface Account {
  readonly finder: Finder;
  share: number;
  credit: number;
  hasFound?: boolean;
  task?: Task<void>;
}

export interface Searching {
  readonly work: number;
  /** Whether another thread runs the finders for now. */
  readonly hasScout?: boolean;
  openBound(): number;
  run(): Task<void>;
}

export class Portfolio {
  private accounts?: Account[];
  private holder?: { account: Account; point: Point };
  /** When it was last looked at: what shares are scaled by, between 0 and 1, and the most that a share could be. */
  private urgency = 1;
  private mostShare = MOST_BEFORE_ROOT;
  private lookedAt = 0;
  /** The best point, and the work by which it was found. */
  private latest: { point?: Point; work: number } = { work: 0 };
  private isStalled = false;
  /** Whether the objective takes whole steps and one is left, so that any better point would end the search. */
  private isLastStep = false;
  /** The bound at each look, back to half the work. */
  private readonly bounds: {
    work: number;
    bound: number;
    open: number;
    nodes: number;
    left: number;
  }[] = [];

  constructor(private readonly site: FinderSite, private readonly search: Searching) {}

  *run(): Task<void> {
    const { search, site: { problem, incumbents } } = this;
    const size = problem.nodes.length + problem.domains.length + problem.rows.length;
    const task = search.run();
    const headStart = HEAD_START + HEAD_START_PER_LINE * size;
    // Without discrete variables the first relaxation is the answer, and a guess seldom comes sooner.
    const patience = size < LARGE ? PATIENCE + PATIENCE_PER_LINE * size : 0;
    let guessAt = problem.domains.some(isDiscrete) ? patience : headStart;
    let [guessed, isLost]: [Point?, boolean?] = [];
    try {
      for (let work = 0;;) {
        if (work >= guessAt) {
          guessAt = Infinity;
          if (!incumbents.best && !this.site.view.made.hasGuessed) yield* this.guess();
        }
        if (incumbents.cutoff === Infinity) guessed = incumbents.best;
        const before = search.work;
        const step = task.next();
        if (step.done) return;
        const earned = search.work - before || UNCOUNTED_WORK;
        work += earned;

        if (
          work * this.site.problem.settings.scheduler.heuristicEffort >
            POINTLESS_SHARE * headStart && !search.hasScout
        ) {
          isLost ??= incumbents.best === guessed || this.width() > POINTLESS_GAP;
          const isDue = isLost ||
            work * this.site.problem.settings.scheduler.heuristicEffort > headStart;
          if (isDue && this.earn(isLost && !this.accounts ? work : earned, work)) {
            yield* this.spend();
          }
        }
        yield step.value;
      }
    } finally {
      task.return();
    }
  }

  /** A guess sets no cutoff, since the search's own heuristics are keenest while there is none. */
  private *guess(): Task<void> {
    const { view, incumbents, trace } = this.site;
    const phase = trace.enter("heuristics");
    const source = trace.source;
    const point = yield* guessPoint(view.formulation, view.made);
    trace.source = "guess";
    if (point) incumbents.hold(view.pointForth(point.values));
    trace.enter(phase);
    trace.source = source;
  }

  /** True if some finder is due. */
  private earn(earned: number, work: number): boolean {
    const { best } = this.site.incumbents;
    const isFirst = !this.accounts;
    this.accounts ??= FINDERS.flatMap((make) => make(this.site) ?? [])
      .map((finder): Account => ({ finder, share: FIRST_SHARE, credit: 0 }));
    const accounts = this.accounts.filter(({ finder }) => !finder.isSpent);
    if (work > this.lookedAt + 3 * WORK_PER_PAUSE) this.look(work);
    const late = LATE_SHARE * work / (work + LATE);
    if (best !== this.latest.point) {
      if (this.latest.point && best !== this.holder?.point) this.outdo(this.latest.point);
      this.latest = { point: best, work };
    }
    const fade = best && !this.isStalled
      ? Math.min(1, (QUIET_FACTOR * this.latest.work + QUIET_WORK) / work)
      : 1;
    const isFalling = accounts.some(({ finder, share }) =>
      finder.findsFirst && (isFirst || share > FALLING_SHARE)
    );
    let isDue = false;
    for (const account of accounts) {
      if (!account.finder.findsFirst && (!best || isFalling && !account.finder.work)) continue;
      const isHolder = !best || (this.isLastStep && account.finder.findsFirst) ||
        (account === this.holder?.account && best === this.holder.point);
      const share = Math.min(
        this.mostShare,
        Math.max(
          account.share,
          fade * (isHolder ? HOLDER_SHARE : late) *
            (this.isStalled && (isHolder || account.hasFound) ? STALLED_SCALE : 1),
        ),
      );
      account.credit += (LEAST_SHARE + share * this.urgency) * earned *
        Math.min(this.site.problem.settings.scheduler.heuristicEffort, 10);
      isDue ||= account.credit > 0;
    }
    return isDue;
  }

  /** The search has found a better point. What the finders have earned shrinks with the gap. */
  private outdo(before: Point): void {
    const gap = Math.max(0, this.gap());
    const left = gap / (gap + before.objective - this.site.incumbents.best!.objective);
    if (left < 1) { for (const account of this.accounts!) account.share *= left; }
  }

  private look(work: number): void {
    const { incumbents, incumbents: { best } } = this.site;
    const { bounds } = this;
    const open = this.search.openBound();
    const bound = incumbents.boundWith(open);
    const gap = (best?.objective ?? Infinity) - bound;
    this.isLastStep = incumbents.proven - bound < gap / 10;
    const width = best && !this.isLastStep ? this.width() : 1;
    this.lookedAt = work;
    this.urgency = Math.min(1, width / WIDE_GAP) || 0;
    bounds.push({
      work,
      bound,
      open,
      nodes: this.site.trace.stats.nodes,
      left: incumbents.treeLeft,
    });
    while (bounds[1]?.work <= work / 2) bounds.shift();
    if (open > -Infinity) {
      const earlier = bounds.find((own) => own.open > -Infinity)!.open;
      const isRising = !this.site.trace.stats.nodes && open - earlier > RISING * Math.abs(open);
      this.mostShare = isRising ? MOST_BEFORE_ROOT : MOST_SHARE;
    }
    const headway = best ? 1 - incumbents.treeLeft / bounds[0].left || 0 : 0;
    const pace = bounds[0].nodes > TREE_BEGUN
      ? Math.max((open - bounds[0].open) / gap || 0, headway)
      : 0;
    this.urgency /= 1 + (Math.min(1, pace) / BRISK) ** 2;
    this.isStalled = width > VAST_GAP && bounds[0].work <= work / 2 &&
      bound - bounds[0].bound < STALL * gap && headway < STALL;
  }

  private width(): number {
    const { incumbents, problem } = this.site;
    return this.gap() / Math.abs(incumbents.best!.objective + problem.offset);
  }

  private gap(): number {
    const { incumbents } = this.site;
    return incumbents.best!.objective - incumbents.boundWith(this.search.openBound());
  }

  private *spend(): Task<void> {
    const { incumbents, trace } = this.site;
    const phase = trace.enter("heuristics");
    const source = trace.source;
    for (const account of this.accounts!) {
      const { finder } = account;
      while (account.credit > 0) {
        const before = finder.work;
        const best = incumbents.best;
        trace.source = finder.name;
        const step = (account.task ??= finder.run()).next();
        account.credit -= finder.work - before || UNCOUNTED_WORK;
        account.share *= ((finder.trial + before) / (finder.trial + finder.work)) ** FORGETTING;
        if (incumbents.best !== best) this.reward(account, best);
        if (step.done) [account.task, account.credit] = [undefined, Math.min(account.credit, 0)];
        yield;
      }
    }
    trace.enter(phase);
    trace.source = source;
  }

  private reward(account: Account, before?: Point): void {
    const { incumbents, problem } = this.site;
    const point = incumbents.best!;
    const gain = (before?.objective ?? Infinity) - point.objective;
    const room = Math.min(this.gap(), Math.abs(point.objective + problem.offset));
    account.share = Math.min(2 * MOST_SHARE, account.share + REWARD * (gain / (gain + room) || 0));
    this.holder = { account, point };
    account.hasFound = true;
  }
}
