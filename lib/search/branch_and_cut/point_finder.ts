/** Decides when the heuristics run. Each gets a share of the tree's work, which grows while it finds points. */
import type { Task } from "../../base/task.ts";
import type { Region } from "../../problem/problem.ts";
import { NODE_EFFORT, type Verdict } from "../../relax/polyhedral/relaxation.ts";
import { Diver } from "../lp_heuristics/diving.ts";
import { type Heuristic, SLOW_ROOT } from "../lp_heuristics/heuristic.ts";
import { Pump } from "../lp_heuristics/pump.ts";
import { roundedByLocks, rounding, simpleRounding } from "../lp_heuristics/rounding.ts";
import type { Workspace } from "../node/workspace.ts";
import { nearbySearch } from "./neighbourhood.ts";

/** Every heuristic of the branch and cut, in the order in which they run at the root. */
const HEURISTICS: ((workspace: Workspace) => Heuristic)[] = [
  simpleRounding,
  (workspace) => rounding(workspace, 0.5),
  (workspace) => rounding(workspace, 0),
  (workspace) => nearbySearch(workspace, "once"),
  (workspace) => nearbySearch(workspace, "while it pays"),
  (workspace) => new Diver(workspace),
  (workspace) => new Pump(workspace),
  (workspace) => nearbySearch(workspace),
];

/** A share is scaled by the first, plus the second times the rate of success. */
const LEAST_SCALE = 0.3;
const SUCCESS_SCALE = 3;
/** A tree whose nodes cost this much, under a gap this wide, will prove nothing soon. Success then counts this many times more. */
const SLOW_NODE = 1e6;
const WIDE_GAP = 0.1;
const SLOW_SCALE = 3;
/** While this much of the tree is left after this much work, its nodes do little for the point, and neighbourhoods get this many times their share. */
const ENDLESS = 0.95;
const ENDLESS_WORK = 2e8;
const ENDLESS_SCALE = 4;
/** The root counts as so many nodes. */
const ROOT_NODES = 100;
/** Until there is a point, each may take this share, which has halved after so many runs. */
const URGENT_SHARE = 0.5;
const URGENT_RUNS = 8;
/** One run may take this much work, and at a node this share of all the work so far. */
const LEAST_BUDGET = 2e6;
const BUDGET_SHARE = 0.05;
/** While there is no point it may take this share, since a dive that is cut short gives nothing. */
const URGENT_BUDGET_SHARE = 0.3;
/** At the root it may take this share, or that one while there is no point. */
const ROOT_SHARE = 0.5;
const URGENT_ROOT_SHARE = 1.5;
/** One that runs while it pays has at most so many runs in a row. */
const PAYING_RUNS = 4;
/** A look that ends in no run costs this share of the least that a run does. */
const LOOK_SHARE = 0.05;

interface Tally {
  readonly heuristic: Heuristic;
  work: number;
  runs: number;
  successes: number;
}

export class PointFinder {
  private readonly tallies: Tally[];
  private nodes = 0;

  constructor(private readonly workspace: Workspace) {
    this.tallies = HEURISTICS.map((make) => ({
      heuristic: make(workspace),
      work: 0,
      runs: 0,
      successes: 0,
    }));
    workspace.relaxation.onFirstFraction = () => {
      const { program, context: { incumbents } } = workspace;
      const z = !incumbents.best && program.atoms.length > 0 && roundedByLocks(workspace);
      if (z) incumbents.hold(program.pointOf(z));
    };
  }

  /** After the first relaxation. */
  atFirstRelaxation(): Task<Verdict> {
    const { workspace } = this;
    // Behind a slow root, cuts and a tree would keep a first point waiting for long.
    const isUrgent = () => workspace.cutoff === Infinity && workspace.work > SLOW_ROOT;
    return this.runAtRoot(({ early, urgentRuns }) =>
      early === "while it pays" && workspace.cutoff < Infinity
        ? PAYING_RUNS
        : Number(early === "once" || (urgentRuns !== undefined && isUrgent()))
    );
  }

  beforeCuts(): Task<Verdict> {
    return this.runAtRoot(({ early }) => early === "while it pays" ? PAYING_RUNS : 0);
  }

  /** After the root's cuts. */
  atRoot(): Task<Verdict> {
    return this.runAtRoot(({ rootRuns, urgentRuns = rootRuns }) =>
      this.workspace.cutoff === Infinity ? urgentRuns : rootRuns
    );
  }

  /** It is asked at each fractional node. */
  isDue(): boolean {
    this.nodes++;
    return this.tallies.some((tally) => this.hasEarnedRun(tally));
  }

  /** At a fractional node. True if it used the LP. */
  *atNode(rootBox: Region): Task<boolean> {
    const { cutoff, work } = this.workspace;
    const budget = LEAST_BUDGET + work * (cutoff === Infinity ? URGENT_BUDGET_SHARE : BUDGET_SHARE);
    // Each needs the node's point, which one that uses the LP does not leave.
    for (const tally of this.tallies.toReversed()) {
      if (!this.hasEarnedRun(tally)) continue;
      if ((yield* this.run(tally, budget, rootBox)) && tally.heuristic.usesLp) return true;
    }
    return false;
  }

  private *runAtRoot(runsOf: (heuristic: Heuristic) => number): Task<Verdict> {
    const { workspace } = this;
    const budget = LEAST_BUDGET +
      workspace.work * (workspace.cutoff === Infinity ? URGENT_ROOT_SHARE : ROOT_SHARE);
    for (const tally of this.tallies) {
      for (let k = 0; k < runsOf(tally.heuristic); k++) {
        const before = workspace.cutoff;
        const hasRun = yield* this.run(tally, budget, workspace.box);
        if (tally.heuristic.early === "while it pays" && workspace.cutoff === before) break;
        if (!hasRun || !tally.heuristic.usesLp) continue;
        const verdict = yield* workspace.relax(NODE_EFFORT);
        if (verdict !== "fractional") return verdict;
        // What has not reached its end in a whole budget would not in another.
        if (tally.work > budget && workspace.cutoff < Infinity) break;
      }
    }
    return "fractional";
  }

  private hasEarnedRun(
    { heuristic: { share, leastWork = 0, urgentRuns, usesLp }, work, runs, successes }: Tally,
  ): boolean {
    const { cutoff, work: all, relaxation: { level } } = this.workspace;
    const slowness = Math.min(1, all / SLOW_NODE / (this.nodes + ROOT_NODES)) *
      Math.min(1, (cutoff - level) / Math.abs(cutoff) / WIDE_GAP || 0);
    const wins = successes * (1 + SLOW_SCALE * slowness) + 0.5;
    const isEndless = all > ENDLESS_WORK && this.nodes > ROOT_NODES &&
      this.workspace.context.incumbents.treeLeft > ENDLESS;
    const scale = (LEAST_SCALE + SUCCESS_SCALE * wins / (runs + 1)) *
      (isEndless && !usesLp ? ENDLESS_SCALE : 1);
    const own = cutoff === Infinity ? URGENT_SHARE / (1 + runs / URGENT_RUNS) : share * scale;
    return (share > 0 || urgentRuns !== undefined) && work + leastWork < own * all;
  }

  /** False if the heuristic saw no point in trying. */
  private *run(tally: Tally, budget: number, around: Region): Task<boolean> {
    const { workspace, workspace: { context: { trace } } } = this;
    const started = workspace.work;
    const before = trace.stats.steps;
    const { source } = trace;
    trace.source = tally.heuristic.name;
    const side = yield* tally.heuristic.run(budget, around);
    trace.source = source;

    tally.work += workspace.work - started +
      (side ?? LOOK_SHARE * (tally.heuristic.leastWork ?? 0));
    tally.runs += Number(side !== undefined);
    tally.successes += Number(
      trace.stats.steps > before && trace.steps.at(-1)!.source === tally.heuristic.name,
    );
    return side !== undefined;
  }
}
