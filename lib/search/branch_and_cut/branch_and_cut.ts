/**
 * The search for large and mixed models. Effort is earned: after presolve and the root LP, a plain
 * tree gets a short budget, which ends most models. If it does not, the root is strengthened by
 * integer cuts and heuristics, presolved again if that fixes many columns, and the tree starts over.
 */
import { effort } from "../../base/effort.ts";
import type { Task } from "../../base/task.ts";
import { HORIZON } from "../../base/tolerances.ts";
import type { Context } from "../../points/context.ts";
import { LONG_ARGUMENT, type Program } from "../../problem/program.ts";
import type { Phase } from "../../problem/record/result.ts";
import { withCompression } from "../../reduce/lifted/compression.ts";
import { withDiagonals } from "../../reduce/lifted/diagonal.ts";
import { buildEpigraph } from "../../reduce/lifted/epigraph.ts";
import { reduce } from "../../reduce/presolve/changes.ts";
import { presolve, SETUP_WORK } from "../../reduce/presolve/presolve.ts";
import { bindingCuts } from "../../relax/cuts/cut_pool.ts";
import { IntegerCuts } from "../../relax/cuts/integer_cuts.ts";
import { type Relaxation, ROOT_EFFORT, type Verdict } from "../../relax/cuts/relaxation.ts";
import { abandonRunaway, finishLeaf } from "../node/leaves.ts";
import { Workspace } from "../node/workspace.ts";
import { leastBound, type OpenNode, ROOT_NODE } from "../open_nodes.ts";
import type { LeafSolver, NodeSearch } from "../search.ts";
import { topNode } from "./nodes.ts";
import { PointFinder } from "./point_finder.ts";
import { cutRoot, RootCertificate } from "./root.ts";
import { derivedColumns, Translation } from "./translation.ts";
import { TreeCuts } from "./tree_cuts.ts";
import { type Role, TreeSearch } from "./tree_search.ts";

/** The plain tree goes on, for up to this many times its budget, while it looks to have less than this share left, and this share of the root's gap. */
const [PLAIN_OVERRUN, NEARLY_DONE, NEARLY_CLOSED] = [4, 0.3, 0.4];
/** The plain tree calls on heuristics only if it has no point after this many nodes. */
const PATIENT_NODES = 50;
const MOST_RESTARTS = 4;
/** A pseudocost is trusted after this many observations, or this many in the plain tree. */
const [RELIABLE, PLAIN_RELIABLE] = [4, 2];
/** The bound is recorded after this many nodes. */
const SAMPLE_NODES = 16;
/** What a node costs beside its LP. */
const NODE_WORK = 1000;

type RootStep = [Phase, () => Task<Verdict>];

export class BranchAndCut implements NodeSearch, Role {
  readonly note = "a sparse LP with cuts";
  firstChoices: ReadonlySet<number> = new Set();
  /** The regions to search, until there is a tree to hold them. */
  private waiting: OpenNode[] = [ROOT_NODE];
  /** Whether the regions are other than the whole problem. */
  private isPart = false;
  /** The work at the root, if any is under way. It outlives a run that is dropped. */
  private setup?: Task<void> = this.begin();
  private isStrengthened = false;
  private rootBound = -Infinity;
  /** The root's relaxation while it is being solved. Its bound holds after each round. */
  private rising?: Relaxation;
  private otherWork = 0;
  /** The count of nodes at which the plain tree is next looked at. */
  private nextLook = 0;
  private workspace!: Workspace;
  private finder!: PointFinder;
  private cutter?: TreeCuts;
  private translation?: Translation;
  /** Unset while the root is at work, and if the root has settled everything. */
  private tree?: TreeSearch;

  /** With `keepsChoices`, presolve rules out no discrete choice for being no better than another. */
  constructor(
    private readonly context: Context,
    private readonly keepsChoices: boolean,
    private readonly solveLeaf?: LeafSolver,
  ) {}

  /** Arithmetic done so far, over all restarts. */
  get work(): number {
    return this.otherWork + (this.workspace?.work ?? 0);
  }

  get isSeekingPoint(): boolean {
    return !this.isStrengthened || this.setup !== undefined;
  }

  *run(): Task<void> {
    for (;;) {
      for (let step; this.setup && !(step = this.setup.next()).done;) yield step.value;
      this.setup = undefined;
      this.context.trace.enter("search");
      const [tree, waiting] = [this.tree, this.waiting.splice(0)];
      if (!tree) return void (this.context.trace.stats.nodes += Number(waiting.length > 0));
      for (const { limits, bound } of waiting) {
        const own = limits.length ? this.translated().toColumns(limits) : [];
        if (own) tree.queue.stack.push(topNode(own, Math.max(bound, this.rootBound)));
      }
      yield* tree.run(() => !this.isStrengthened && this.hasOutgrown(tree));
      if (!tree.queue.size) return;
      this.waiting = this.isPart ? this.frontier() : [{ bound: this.openBound(), limits: [] }];
      tree.clear();
      this.tree = undefined;
      this.isStrengthened = true;
      this.setup = this.strengthen();
    }
  }

  openBound(): number {
    const { tree } = this;
    return Math.min(
      Math.max(leastBound(this.waiting), this.rootBound, this.rising?.bound ?? -Infinity),
      tree?.queue.leastBound() ?? Infinity,
      tree?.current?.bound ?? Infinity,
    );
  }

  frontier(): OpenNode[] {
    const { tree, context: { incumbents } } = this;
    const nodes = (tree?.queue.all() ?? []).concat(tree?.current ?? []).filter(({ bound }) => {
      if (bound >= incumbents.cutoff) incumbents.account.exclude(bound);
      return bound < incumbents.cutoff;
    });
    return this.waiting.concat(nodes.length ? this.translated().toOpenNodes(nodes) : []);
  }

  replace(open: OpenNode[]): void {
    this.tree?.clear();
    this.waiting = open.slice();
    this.isPart = true;
  }

  *atFractional(): Task<boolean> {
    const { finder, tree, context: { trace, incumbents } } = this;
    if (tree!.nodes % SAMPLE_NODES === SAMPLE_NODES - 1) this.showPoint();
    const isWanted = this.isStrengthened ||
      (incumbents.cutoff === Infinity && tree!.nodes > PATIENT_NODES);
    if (this.cutter?.isDue() && (yield* this.cutter.atNode(tree!.rootBox))) return true;
    if (!isWanted || !finder.isDue()) return false;
    trace.enter("heuristics");
    const usedLp = yield* finder.atNode(tree!.rootBox);
    trace.enter("search");
    return usedLp;
  }

  atLeaf(z: Float64Array, bound: number, objective: number): Task<void> {
    return finishLeaf(
      this.context,
      this.workspace.program.pointOf(z),
      bound,
      objective,
      this.solveLeaf,
    );
  }

  isRunaway(z: Float64Array, bound: number, isSound: boolean): boolean {
    const { program, relaxation: { discrete } } = this.workspace;
    let isFar = !isSound &&
      z.subarray(0, program.firstHeight).some((value) => Math.abs(value) > HORIZON);
    for (let k = 0; k < discrete.length; k++) isFar ||= Math.abs(z[discrete[k]]) > HORIZON;
    return isFar &&
      abandonRunaway(this.context, program.pointOf(z), this.context.problem, bound, isSound);
  }

  count(isClosed: boolean): void {
    const { trace, incumbents } = this.context;
    this.otherWork += NODE_WORK;
    if (isClosed) trace.stats.closed++;
    if (trace.stats.nodes++ % SAMPLE_NODES === 0) {
      trace.sample(incumbents.boundWith(this.openBound()));
    }
  }

  private showPoint(): void {
    this.context.incumbents.relaxed = this.workspace.program.pointOf(this.workspace.point());
  }

  private translated(): Translation {
    return this.translation ??= new Translation(this.context.problem, this.workspace.program);
  }

  private hasOutgrown({ queue, nodes }: TreeSearch): boolean {
    const { work, program: { cost, rows } } = this.workspace;
    const budget = effort.plainWork + effort.plainWorkPerLine * (cost.length + rows.length);
    // The look below takes as long as the queue is.
    if (work < budget || nodes < this.nextLook) return false;
    this.nextLook = nodes + (queue.size >> 4);
    // A node at depth d stands for about 2^-d of the tree.
    const left = queue.all().reduce(
      (share, { depth, bound }) => share + (bound < this.workspace.cutoff ? 2 ** -depth : 0),
      0,
    );
    const { cutoff } = this.workspace;
    const open = (cutoff - queue.leastBound()) / (cutoff - this.rootBound);
    return work > PLAIN_OVERRUN * budget || left > NEARLY_DONE || open > NEARLY_CLOSED;
  }

  private *begin(): Task<void> {
    this.context.trace.enter("presolve");
    const problem = yield* withDiagonals(yield* withCompression(this.context.problem));
    if (!(yield* this.adopt(yield* buildEpigraph(problem, LONG_ARGUMENT)))) return;
    const { workspace, finder } = this;
    const verdict = yield* this.solveRoot([["heuristics", () => finder.atFirstRelaxation()]]);
    this.plant(verdict, workspace);
  }

  private *strengthen(): Task<void> {
    for (let restarts = 0;; restarts++) {
      const {
        workspace,
        finder,
        workspace: { box, program, relaxation, relaxation: { discrete } },
      } = this;
      const cuts = new IntegerCuts(relaxation);
      this.cutter = new TreeCuts(workspace, cuts);
      const verdict = yield* this.solveRoot([
        ["heuristics", () => finder.beforeCuts()],
        ["cuts", () => cutRoot(workspace, cuts)],
        ["heuristics", () => finder.atRoot()],
        ["relaxation", () => workspace.relax(ROOT_EFFORT)],
      ]);
      this.plant(verdict, workspace);
      const fixed = discrete.filter((j) => box.lower[j] === box.upper[j]).length;
      if (
        !this.tree || restarts === MOST_RESTARTS || verdict !== "fractional" ||
        fixed <= effort.restartShare * discrete.length
      ) return;
      this.tree = undefined;
      const rows = program.rows.concat(bindingCuts(relaxation.pool));
      if (!(yield* this.adopt(reduce(program, { lower: box.lower, upper: box.upper, rows })))) {
        return;
      }
    }
  }

  /** Presolves a program, and makes it the one that is searched. False if it has no point. */
  private *adopt(program: Program | undefined): Task<boolean> {
    const { context, context: { problem, incumbents, trace } } = this;
    trace.enter("presolve");
    // Counted beforehand, so that the finders do not wait for a long presolve.
    if (program) this.otherWork += SETUP_WORK * (program.cost.length + program.rows.length);
    yield;
    const presolved = program && (yield* presolve(program, this.keepsChoices));
    if (!presolved) return false;
    this.otherWork = this.work;
    this.workspace = new Workspace(context, presolved, incumbents.account);
    this.finder = new PointFinder(this.workspace);
    this.translation = undefined;
    this.firstChoices = derivedColumns(problem, presolved);
    return true;
  }

  /** Solves the relaxation, and takes the steps for as long as it is fractional. Each leaves the LP solved. */
  private *solveRoot(steps: RootStep[]): Task<Verdict> {
    const { workspace, context: { trace, incumbents }, workspace: { relaxation } } = this;
    let verdict: Verdict = "fractional";
    for (
      const [phase, work] of [
        ["relaxation", () => workspace.relax(ROOT_EFFORT)] as RootStep,
        ...steps,
      ]
    ) {
      if (verdict !== "fractional") break;
      trace.enter(phase);
      this.rising = phase === "relaxation" ? relaxation : undefined;
      verdict = yield* work();
      this.rising = undefined;
      this.rootBound = Math.max(this.rootBound, relaxation.bound);
      if (verdict === "fractional" && phase !== "heuristics") this.showPoint();
      trace.sample(incumbents.boundWith(this.openBound()));
    }
    if (
      verdict === "whole" && relaxation.discrete.every((j) => Math.abs(relaxation.z[j]) < HORIZON)
    ) workspace.offer(workspace.point());
    return verdict;
  }

  /** Starts a tree on the solved root, unless its bound or its fixings leave nothing. */
  private plant(verdict: Verdict, workspace: Workspace): void {
    if (this.rootBound >= workspace.cutoff) return workspace.account.exclude(this.rootBound);
    const certificate = verdict === "failed" ? undefined : new RootCertificate(workspace);
    if (certificate?.fix() === false) return;
    workspace.relaxation.pool.purge(0, 0);
    this.tree = new TreeSearch(
      workspace,
      this,
      this.isStrengthened ? RELIABLE : PLAIN_RELIABLE,
      certificate,
    );
  }
}
