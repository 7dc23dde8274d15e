/** The work at the root: the relaxation, and rounds of integer cuts for as long as they pay. */
import type { Task } from "../../base/task.ts";
import { MIXED_GAP } from "../../base/tolerances.ts";
import type { Region } from "../../problem/problem.ts";
import { type IntegerCuts, MOST_PER_ROUND } from "../../relax/cuts/integer_cuts.ts";
import type { Effort, Verdict } from "../../relax/cuts/relaxation.ts";
import { fixByReducedCosts } from "../node/fixing.ts";
import type { Workspace } from "../node/workspace.ts";

const MOST_ROUNDS = 40;
/** Rounds end after this many in a row that each add less than this share of what all have gained. */
const [STALLED_ROUNDS, LEAST_GAIN] = [2, 0.01];
/** Full rounds go on until they have added this many cuts for each row. */
const CUTS_PER_ROW = 4;
/** A round must also close this share of the gap. */
const LEAST_GAP_GAIN = 0.003;
/** A cut leaves the LP once it has been slack for this many rounds. */
const IDLE_ROUNDS = 2;
const CUT_EFFORT: Effort = {
  leastRounds: 0,
  mostRounds: 2,
  tolerance: 1e-4,
  leastGain: 1e-3,
};

export function* cutRoot(
  workspace: Workspace,
  cuts: IntegerCuts,
  mostRounds: number = MOST_ROUNDS,
): Task<Verdict> {
  const { relaxation, relaxation: { pool }, box } = workspace;
  const first = relaxation.level;
  let verdict: Verdict = "fractional";
  for (
    let round = 0, stalled = 0;
    verdict === "fractional" && round < mostRounds && stalled < STALLED_ROUNDS;
    round++
  ) {
    const before = relaxation.level;
    const count = yield* cuts.separate(box);
    if (!count) break;
    verdict = yield* workspace.relax(CUT_EFFORT);
    const { level } = relaxation;
    const gap = Math.min(workspace.cutoff - level, Math.abs(level) || Infinity);
    const least = Math.max(LEAST_GAIN * (level - first), gap < Infinity ? LEAST_GAP_GAIN * gap : 0);
    // With many parts alike, the bound moves only once all of them are cut, which takes several full rounds.
    const isFull = count >= MOST_PER_ROUND &&
      round * MOST_PER_ROUND < CUTS_PER_ROW * workspace.program.rows.length;
    stalled = isFull || level - before > least + MIXED_GAP * Math.abs(first) ? 0 : stalled + 1;
    pool.age();
    pool.purge(IDLE_ROUNDS, 0);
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
    this.slopes = lp.certificate.slopes.map((slope) => slope * program.costUnit);
    this.bound = relaxation.inObjective(lp.bound);
    this.box = { lower: box.lower.slice(), upper: box.upper.slice() };
  }

  /** Narrows the workspace's bounds, which must be the root's. False if nothing is left. */
  fix(): boolean {
    const { account, box, cutoff, relaxation: { discrete }, program: { domains } } = this.workspace;
    if (this.bound >= cutoff) {
      account.exclude(this.bound);
      return false;
    }
    let holds = true;
    fixByReducedCosts(
      discrete,
      domains,
      this.box,
      this.slopes,
      cutoff - this.bound,
      (j, low, high, rise) => {
        account.exclude(this.bound + rise);
        holds &&= box.narrow(j, low, high);
      },
    );
    return box.propagate() && holds;
  }
}
