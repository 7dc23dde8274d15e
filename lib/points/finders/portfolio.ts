import { effort } from "../../base/effort.ts";
import { type Task, UNCOUNTED_WORK, WORK_PER_PAUSE } from "../../base/task.ts";
import type { Finder, FinderMaker, FinderSite } from "../finder.ts";
import type { Point } from "../incumbents/pool.ts";
import { largeNeighbourhoods } from "../large/large_search.ts";
import { localSearch } from "../local/local_search.ts";

/**
 * Runs the finders beside a search. Each earns credit from the search's work, at a rate that follows
 * its success. Work is counted in arithmetic, so that a run on one thread repeats exactly.
 */

/** Every finder. */
const FINDERS: readonly FinderMaker[] = [
  localSearch,
  largeNeighbourhoods,
];

/** The search gets this much work alone, which ends most models. It gets less while it has no point. */
const [HEAD_START, HEAD_START_WITHOUT_POINT] = [3e7, 1e7];
/** From this many terms, variables and rows on, a relaxation takes too long to wait for. */
const LARGE = 3000;
/** A finder's work for each unit of the search's: at first, at most, and at least. */
const [FIRST_SHARE, MOST_SHARE, LEAST_SHARE] = [0.3, 4, 0.015];
/** The finder of the best point keeps this share, however long it then fails. */
const HOLDER_SHARE = 0.25;
/** Shares are scaled down where the gap is below this, since there is little left to find. */
const WIDE_GAP = 0.05;
/** A run that closes this share of the gap is a full success. */
const GOOD_GAIN = 0.02;

interface Account {
  readonly finder: Finder;
  share: number;
  credit: number;
  task?: Task<void>;
  /** What the run under way has taken off the best objective. */
  gain: number;
}

export interface Searching {
  readonly work: number;
  openBound(): number;
  run(): Task<void>;
}

export class Portfolio {
  private accounts?: Account[];
  private holder?: { account: Account; point: Point };
  /** How far the gap is from closed, between 0 and 1, when it was last looked at. */
  private urgency = 1;
  private lookedAt = 0;

  constructor(private readonly site: FinderSite, private readonly search: Searching) {}

  *run(): Task<void> {
    const { search, site: { problem, incumbents } } = this;
    const size = problem.nodes.length + problem.domains.length + problem.rows.length;
    const task = search.run();
    try {
      for (let work = 0;;) {
        const [before, step] = [search.work, task.next()];
        if (step.done) return;
        const earned = search.work - before || UNCOUNTED_WORK;
        work += earned;
        const headStart = incumbents.best
          ? HEAD_START
          : size < LARGE
          ? HEAD_START_WITHOUT_POINT
          : 0;
        if (this.accounts || work >= headStart * effort.patience) {
          if (this.earn(earned, work)) yield* this.spend();
        }
        yield step.value;
      }
    } finally {
      task.return();
    }
  }

  /** True if some finder is due. */
  private earn(earned: number, work: number): boolean {
    const { incumbents: { best } } = this.site;
    const accounts = this.accounts ??= FINDERS.flatMap((make) => make(this.site) ?? [])
      .map((finder) => ({ finder, share: FIRST_SHARE, credit: 0, gain: 0 }));
    if (work > this.lookedAt + 10 * WORK_PER_PAUSE) {
      this.lookedAt = work;
      this.urgency = best
        ? Math.min(1, this.gap() / (WIDE_GAP * Math.abs(best.objective + this.site.problem.offset)))
        : 1;
    }
    let isDue = false;
    for (const account of accounts) {
      if (!best && !account.finder.findsFirst) continue;
      const least = account === this.holder?.account && best === this.holder.point
        ? HOLDER_SHARE
        : 0;
      const share = LEAST_SHARE + Math.max(least, account.share) * Math.sqrt(this.urgency || 0);
      isDue = (account.credit += share * earned / effort.patience) > 0 || isDue;
    }
    return isDue;
  }

  private gap(): number {
    const { incumbents } = this.site;
    return incumbents.best!.objective - incumbents.boundWith(this.search.openBound());
  }

  private *spend(): Task<void> {
    const { incumbents, trace } = this.site;
    const [phase, source] = [trace.enter("heuristics"), trace.source];
    for (const account of this.accounts!) {
      const { finder } = account;
      while (account.credit > 0) {
        const [before, best] = [finder.work, incumbents.best];
        trace.source = finder.name;
        const step = (account.task ??= finder.run()).next();
        account.credit -= finder.work - before || UNCOUNTED_WORK;
        if (incumbents.best !== best) {
          account.gain += (best?.objective ?? Infinity) - incumbents.best!.objective;
          this.holder = { account, point: incumbents.best! };
          this.reward(account);
        }
        if (step.done) {
          if (!account.gain) account.share *= finder.patience;
          [account.task, account.gain] = [undefined, 0];
          account.credit = Math.min(account.credit, 0);
        }
        yield;
      }
    }
    trace.enter(phase);
    trace.source = source;
  }

  private reward(account: Account): void {
    const { incumbents, problem } = this.site;
    const room = Math.min(this.gap(), Math.abs(incumbents.best!.objective + problem.offset));
    const success = Math.min(1, account.gain / (GOOD_GAIN * room)) || 0;
    account.share = Math.max(account.share, MOST_SHARE * Math.sqrt(success));
  }
}
