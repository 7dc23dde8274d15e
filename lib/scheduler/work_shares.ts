/**
 * Shares work among subsolvers by one score: the part of the gap that each has lately closed, by a
 * better point or a higher bound, or else the part of its tree. This is a bandit with forgetting, as in Hendel (2022), but the arms
 * are pulled in proportion to their scores, by deficit round robin, so that no draw is random.
 */
import { BACKGROUND_SHARE } from "../base/budgets.ts";
import type { Context } from "../incumbents/context.ts";
import { clamp } from "../problem/domain.ts";
import type { Subsolver } from "./subsolver.ts";

/** What the shares need to know of a subsolver. */
export type Claimant = Pick<Subsolver, "openBound" | "openWeight" | "isReady" | "warmUpWork"> & {
  /** The share that it keeps whatever its score and the gap are, if not the usual one. */
  readonly minShare?: number;
};

/** One subsolver's standing. */
export interface Account {
  readonly claimant: Claimant;
  /** The work that it is owed. Whoever is owed most runs next. */
  credit: number;
  /** The work that it has been charged for. */
  work: number;
  score: number;
  /** An engine's bound after its last turn. */
  bound: number;
  /** The open share of an engine's tree after its last turn. */
  openWeight: number;
  /** Set by the owner of the shares while the subsolver must neither run nor earn. */
  isPaused: boolean;
}

export function isActive({ isPaused, claimant }: Account): boolean {
  return !isPaused && claimant.isReady !== false;
}

/** The part of an engine's open tree that its last turn has closed. */
function takeTreeGain(account: Account): number {
  const before = account.openWeight;
  account.openWeight = account.claimant.openWeight?.() ?? 1;
  return account.openWeight < before ? 1 - account.openWeight / before : 0;
}

export class WorkShares {
  private accounts: Account[] = [];
  /** The incumbent's objective after the last turn. */
  private primalBound: number;
  /** The account whose turn found the incumbent. */
  private holder?: Account;

  constructor(private readonly context: Context) {
    this.primalBound = this.incumbentObjective;
  }

  open(claimant: Claimant, credit = 0): Account {
    const score = this.context.problem.settings.scheduler.holderShare;
    const account = {
      claimant,
      credit,
      work: 0,
      score,
      bound: -Infinity,
      openWeight: 1,
      isPaused: false,
    };
    this.accounts.push(account);
    return account;
  }

  close(account: Account): void {
    this.accounts = this.accounts.filter((other) => other !== account);
  }

  /** Scores a subsolver's turn, and makes it pay the others their shares of the work that it took. */
  charge(account: Account, work: number): void {
    const { forgetting, reward, maxShare } = this.context.problem.settings.scheduler;
    const before = account.work + (account.claimant.warmUpWork ?? 0);
    account.work += work;
    if (work > 0) account.score *= (before / (before + work)) ** forgetting;
    const gain = Math.max(this.takeGain(account), takeTreeGain(account));
    account.score = Math.min(maxShare, account.score + reward * gain);

    const active = this.accounts.filter((other) => other === account || isActive(other));
    const shares = active.map((other) => this.shareOf(other));
    const total = shares.reduce((sum, share) => sum + share);
    active.forEach((other, k) => other.credit += work * shares[k] / total);
    account.credit -= work;
  }

  private get incumbentObjective(): number {
    return this.context.incumbents.best?.objective ?? Infinity;
  }

  private get dualBound(): number {
    return Math.max(...this.accounts.map(({ bound }) => bound));
  }

  /** The part of the gap that the turn just ended has closed. An engine is measured against its own bound. */
  private takeGain(account: Account): number {
    const { incumbents, problem } = this.context;
    const objective = this.incumbentObjective;
    const oldBound = account.bound;
    const open = account.claimant.openBound?.();
    if (open !== undefined) account.bound = Math.min(incumbents.gap.strengthened(open), objective);
    // A first point or a first bound closes no part of a gap that was endless.
    const gain = [this.primalBound - objective, account.bound - oldBound]
      .reduce((sum, step) => step > 0 && step < Infinity ? sum + step : sum, 0);
    if (objective < this.primalBound) this.holder = account;
    this.primalBound = objective;
    const gap = objective - (open === undefined ? this.dualBound : account.bound);
    // A bound far below the incumbent must not make a large step look small.
    const room = clamp(gap, 0, Math.abs(objective + problem.offset));
    return gain && gain / (gain + room);
  }

  private shareOf(account: Account): number {
    const settings = this.context.problem.settings.scheduler;
    const isEngine = account.claimant.openBound !== undefined;
    if (isEngine && account.bound === -Infinity) return settings.rootShare;
    const isHolder = isEngine ? account.bound >= this.dualBound : account === this.holder;
    const share = Math.max(account.score, isHolder ? settings.holderShare : settings.baseShare);
    if (isEngine) return Math.max(share, account.claimant.minShare ?? 0);
    return (account.claimant.minShare ?? BACKGROUND_SHARE) + this.urgency() * share;
  }

  /** From 0 to 1: how much there is left for primal heuristics to find. */
  private urgency(): number {
    const { settings, offset, levels } = this.context.problem;
    const objective = this.incumbentObjective;
    const gap = objective - this.dualBound;
    // Where the objective takes whole steps and one is left, any better point ends the search.
    if (gap === Infinity || (levels?.isExact && Math.round(gap / levels.unit) === 1)) return 1;
    return clamp(gap / Math.abs(objective + offset) / settings.scheduler.wideGap || 0, 0, 1);
  }
}
