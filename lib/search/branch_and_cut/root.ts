/** The work at the root: the relaxation, and rounds of integer cuts for as long as they pay. */
import type { Task } from "../../base/task.ts";
import { DISCRETE_GAP } from "../../base/tolerances.ts";
import type { Region } from "../../problem/problem.ts";
import { type IntegerCuts, MOST_PER_ROUND } from "../../cuts/integer_cuts.ts";
import type { StoredBasis } from "../../relax/polyhedral/cut_pool.ts";
import type { Effort, Verdict } from "../../relax/polyhedral/relaxation.ts";
import { fixByReducedCosts } from "../node/fixing.ts";
import type { Workspace } from "../node/workspace.ts";

const MOST_ROUNDS = 60;
/** Rounds end after this many in a row that each add less than this share of what all have gained. */
const STALLED_ROUNDS = 3;
const LEAST_GAIN = 0.004;
/** Full rounds go on until they have added this many cuts for each row and column. */
const CUTS_PER_LINE = 3;
/** Once they have taken this much work, a round must also close this share of the gap, and one stall fewer ends them. */
const CHEAP_WORK = 2e7;
const LEAST_GAP_GAIN = 0.003;
/** A cut leaves the LP once it has been slack for this many rounds. */
const IDLE_ROUNDS = 2;
/** Withdrawn cuts are wanted again once better points have made their share of the gap this many times what is asked. */
const MISSED = 2;
const CUT_EFFORT: Effort = {
  leastRounds: 0,
  mostRounds: 2,
  tolerance: 1e-4,
  leastGain: 1e-3,
};

/** The root's integer cuts, on trial. They are judged after the heuristics, when the gap is better known. */
export class CutTrial {
  isWithdrawn = false;
  private before?: { basis: StoredBasis; level: number };
  private rise = 0;

  constructor(private readonly workspace: Workspace, private readonly cuts: IntegerCuts) {}

  get isMissed(): boolean {
    return this.isWithdrawn &&
      this.closed > MISSED * this.workspace.program.settings.tree.leastClosed;
  }

  *run(): Task<Verdict> {
    const { relaxation, relaxation: { pool, level } } = this.workspace;
    this.before = { basis: pool.store(), level };
    const verdict = yield* cutRoot(this.workspace, this.cuts);
    this.rise = relaxation.level - level;
    return verdict;
  }

  /** Takes the cuts out of the LP unless they have paid. With no point there is no telling, and they stay. */
  judge(): void {
    const { cutoff, relaxation: { pool } } = this.workspace;
    this.isWithdrawn = cutoff < Infinity &&
      this.closed < this.workspace.program.settings.tree.leastClosed;
    if (this.isWithdrawn) pool.revert(this.before!.basis);
  }

  private get closed(): number {
    return this.rise / (this.workspace.cutoff - this.before!.level);
  }
}

function* cutRoot(
  workspace: Workspace,
  cuts: IntegerCuts,
): Task<Verdict> {
  const { relaxation, relaxation: { pool }, box } = workspace;
  const first = relaxation.level;
  const started = workspace.work;
  const lines = workspace.program.rows.length + workspace.program.cost.length;
  let verdict: Verdict = "fractional";
  for (let round = 0, stalled = 0; verdict === "fractional" && round < MOST_ROUNDS; round++) {
    const before = relaxation.level;
    const count = yield* cuts.separate(box);
    if (!count) break;
    verdict = yield* workspace.relax(CUT_EFFORT);
    const { level } = relaxation;
    const gap = Math.min(workspace.cutoff - level, Math.abs(level) || Infinity);
    const isCheap = workspace.work - started < CHEAP_WORK;
    const least = Math.max(
      LEAST_GAIN * (level - first),
      isCheap || gap === Infinity ? 0 : LEAST_GAP_GAIN * gap,
    );
    // With many parts alike, the bound moves only once all of them are cut, which takes several full rounds.
    const isFull = count >= MOST_PER_ROUND / 2 &&
      round * MOST_PER_ROUND < CUTS_PER_LINE * lines;
    stalled = isFull || level - before > least + DISCRETE_GAP * Math.abs(first) ? 0 : stalled + 1;
    pool.age();
    pool.purge(IDLE_ROUNDS, 0);
    if (stalled + Number(!isCheap) >= STALLED_ROUNDS) break;
  }
  return verdict;
}

/** The root's certificate, which fixes more columns each time that the cutoff falls. */
export class RootCertificate {
  private readonly slopes: Float64Array;
  private readonly bound: number;
  private readonly box: Region;

  constructor(private readonly workspace: Workspace) {
    const { relaxation, relaxation: { lp }, program, box } = workspace;
    this.slopes = lp.certificate.reducedCosts.map((slope) => slope * program.costUnit);
    this.bound = relaxation.inObjective(lp.bound);
    this.box = { lower: box.lower.slice(), upper: box.upper.slice() };
  }

  /** Narrows the workspace's bounds, which must be the root's. False if nothing is left. */
  fix(): boolean {
    const { dualBound, box, cutoff, nogoods, relaxation: { discrete }, program: { domains } } =
      this.workspace;
    if (this.bound >= cutoff) {
      dualBound.recordPruned(this.bound);
      return false;
    }
    fixByReducedCosts(
      discrete,
      domains,
      this.box,
      this.slopes,
      cutoff - this.bound,
      (j, low, high, rise) => {
        dualBound.recordPruned(this.bound + rise);
        box.narrow(j, low, high);
      },
    );
    return nogoods.settle();
  }
}
