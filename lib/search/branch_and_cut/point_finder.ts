/** Decides when the heuristics run. Each gets a share of the tree's work, which grows while it finds points. */
import { done, type Task } from "../../expr/task.ts";
import { presolve } from "../../problem/presolve/presolve.ts";
import { reduce } from "../../problem/presolve/reduction.ts";
import type { LinearRow, Region } from "../../problem/problem.ts";
import { HORIZON } from "../../problem/tolerances.ts";
import type { CutPool } from "../../relax/cuts/cut_pool.ts";
import { NODE_EFFORT, type Verdict } from "../../relax/cuts/relaxation.ts";
import { Diver } from "../heuristics/diving.ts";
import { effort } from "../heuristics/effort.ts";
import { neighbourhoodOf } from "../heuristics/neighbourhood.ts";
import { roundAndSolve } from "../heuristics/rounding.ts";
import { BoundAccount } from "../incumbents/account.ts";
import { Workspace } from "../node/workspace.ts";
import { topNode } from "./nodes.ts";
import { type Role, TreeSearch } from "./tree_search.ts";

const DIVE_SHARE = 0.05;
/** A share is scaled by the first, plus the second times the rate of success. */
const [LEAST_SCALE, SUCCESS_SCALE] = [0.3, 3];
/** The first relaxation is rounded in a second way unless there is a point within this gap. */
const FAIR_GAP = 0.5;
/** The root dives this often, and by every other rule too while it has no point. */
const ROOT_DIVES = 2;
/** Until there is a point, each may take this share. */
const URGENT_SHARE = 0.5;
/** A search of a neighbourhood stops after this many nodes. */
const NEIGHBOURHOOD_NODES = 300;
/** What any one run may cost, at the least. */
const LEAST_BUDGET = 2e6;
/** Presolve and set-up cost about this much work for each row and column. */
const SETUP_WORK = 1500;

export class PointFinder {
  private madeDiver?: Diver;
  private searchWork = 0;
  private searches = 0;
  private searchSuccesses = 0;

  constructor(private readonly workspace: Workspace) {}

  private get diver(): Diver {
    return this.madeDiver ??= new Diver(this.workspace);
  }

  /** After the first relaxation, so that even a short time limit ends with a point. */
  *atFirstRelaxation(): Task<Verdict> {
    const { workspace } = this;
    let verdict: Verdict = "fractional";
    for (const threshold of [0.5, 0]) {
      const { cutoff, relaxation: { level } } = workspace;
      if (verdict !== "fractional" || cutoff - level < FAIR_GAP * Math.abs(cutoff)) break;
      yield* roundAndSolve(workspace, threshold);
      verdict = yield* workspace.relax(NODE_EFFORT);
    }
    return verdict;
  }

  /** After the root's cuts. */
  *atRoot(): Task<Verdict> {
    const { workspace, diver } = this;
    const budget = LEAST_BUDGET + workspace.work / 2;
    let verdict: Verdict = "fractional";
    for (
      let k = 0;
      k < diver.ruleCount && verdict === "fractional" &&
      (k < ROOT_DIVES || workspace.cutoff === Infinity);
      k++
    ) {
      yield* diver.dive(budget);
      verdict = yield* workspace.relax(NODE_EFFORT);
    }
    if (verdict === "fractional") yield* this.searchNear(workspace.box, budget);
    return verdict;
  }

  isDue(): boolean {
    return this.isDiveDue() || this.isSearchDue();
  }

  /** At a fractional node. True if it used the LP. */
  *atNode(rootBox: Region): Task<boolean> {
    const budget = LEAST_BUDGET + DIVE_SHARE * this.workspace.work;
    if (this.isSearchDue()) yield* this.searchNear(rootBox, budget);
    if (!this.isDiveDue()) return false;
    yield* this.diver.dive(budget);
    return true;
  }

  private isDiveDue(): boolean {
    const { work, successes, count } = this.diver;
    return work < this.allowance(DIVE_SHARE, successes, count);
  }

  private isSearchDue(): boolean {
    return this.searchWork + this.setupWork() <
      this.allowance(effort.neighbourhoodShare, this.searchSuccesses, this.searches);
  }

  private setupWork(): number {
    const { cost, rows } = this.workspace.program;
    return SETUP_WORK * (cost.length + rows.length);
  }

  private allowance(share: number, successes: number, runs: number): number {
    const { cutoff, work } = this.workspace;
    return work *
      (cutoff === Infinity
        ? URGENT_SHARE
        : share * (LEAST_SCALE + SUCCESS_SCALE * (successes + 0.5) / (runs + 1)));
  }

  private *searchNear(around: Region, budget: number): Task<void> {
    const { workspace, workspace: { context, program, relaxation: { pool } } } = this;
    const box = neighbourhoodOf(workspace, around);
    this.searchWork += this.setupWork() / (box ? 1 : 20);
    if (!box) return;
    const before = context.incumbents.best;
    const reduced = reduce(program, { ...box, rows: program.rows.concat(bindingCuts(pool)) });
    const part = reduced && (yield* presolve(reduced, false));
    if (part) {
      const side = new Workspace(context, part, new BoundAccount());
      const tree = new TreeSearch(side, HEURISTIC_ROLE, 1);
      tree.queue.stack.push(topNode([], -Infinity));
      yield* tree.run(() => tree.nodes >= NEIGHBOURHOOD_NODES || side.work > 2 * budget);
      this.searchWork += side.work;
    }
    this.searches++;
    this.searchSuccesses += Number(context.incumbents.best !== before);
  }
}

/** A search that proves nothing. */
const HEURISTIC_ROLE: Role = {
  firstChoices: new Set(),
  atFractional: () => done(false),
  atLeaf: () => done(undefined),
  isRunaway: (z) => z.some((value) => Math.abs(value) > HORIZON),
  count() {},
};

/** The cuts that bind at the LP's basis, as rows. */
export function bindingCuts(pool: CutPool): LinearRow[] {
  return pool.store().cuts.map(({ ids, weights, limit }) => {
    const order = Array.from(ids.keys()).sort((a, b) => ids[a] - ids[b]);
    return {
      ids: order.map((k) => ids[k]),
      weights: order.map((k) => weights[k]),
      lower: -Infinity,
      upper: limit,
    };
  });
}
