/**
 * The search for large and mixed models. Effort is earned: after presolve and the root LP, a plain
 * tree gets a short budget, which ends most models. If it does not, the root is strengthened by
 * integer cuts and heuristics, presolved again if that fixes many columns, and the tree starts over.
 * If the root is no stronger for that, its cuts are withdrawn and the plain tree's nodes are taken up again.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { done, type Task } from "../../base/task.ts";
import { HORIZON } from "../../base/tolerances.ts";
import type { Context } from "../../incumbents/context.ts";
import type { Region } from "../../problem/problem.ts";
import { LONG_ARGUMENT, pointOf, type Program } from "../../problem/program.ts";
import type { Phase } from "../../problem/record/result.ts";
import { withCompression } from "../../presolve/epigraph/compression.ts";
import { withDiagonals } from "../../presolve/epigraph/diagonal.ts";
import { buildEpigraph } from "../../presolve/epigraph/epigraph.ts";
import { reduce } from "../../presolve/program/changes.ts";
import { presolve, SETUP_WORK } from "../../presolve/program/presolve.ts";
import { Orbits } from "../../presolve/symmetry/orbits.ts";
import { bindingCuts, type StoredBasis } from "../../relax/polyhedral/cut_pool.ts";
import { IntegerCuts } from "../../cuts/integer_cuts.ts";
import { type Relaxation, ROOT_EFFORT, type Verdict } from "../../relax/polyhedral/relaxation.ts";
import { abandonRunaway, finishLeaf } from "../node/leaves.ts";
import { Workspace } from "../node/workspace.ts";
import { leastBound, type OpenNode, ROOT_NODE } from "../open_nodes.ts";
import type { LeafSolver, NodeSearch } from "../search.ts";
import type { Presolving, SharedRoot } from "../shared_root.ts";
import { topNode, type TreeNode } from "./nodes.ts";
import { NEARLY_DONE, PlainBudget } from "./plain_tree.ts";
import { PointFinder } from "./point_finder.ts";
import { CutTrial, RootCertificate } from "./root.ts";
import { Translation } from "./translation.ts";
import { TreeCuts } from "./tree_cuts.ts";
import { type Role, TreeSearch } from "./tree_search.ts";
import { OrbitalBranching } from "./orbital_branching.ts";

/** A tree starts over if this many times as much is fixed as would restart the root. */
const TREE_RESTART = 2;
/** The plain tree calls on heuristics only if it has no point after this many nodes. */
const PATIENT_NODES = 50;
const MOST_RESTARTS = 6;
/** A pseudocost is trusted after this many observations, or this many in the plain tree. */
const RELIABLE = 4;
const PLAIN_RELIABLE = 2;
/** The bound is recorded after this many nodes. */
const SAMPLE_NODES = 16;
/** What a node costs beside its LP. */
const NODE_WORK = 1000;

type RootStep = [Phase, () => Task<Verdict>];

export interface Settings {
  /** Whether presolve must rule out no discrete choice for being no better than another. */
  readonly keepsChoices: boolean;
  /** Whether the tree must search all of several choices that are symmetric. */
  readonly keepsSymmetric: boolean;
  readonly solveLeaf?: LeafSolver;
  /** Whether other threads wait for the strengthened tree. */
  readonly hasHelpers?: boolean;
  /** Another thread's root, which this search then takes up. */
  readonly root?: SharedRoot;
}

export class BranchAndCut implements NodeSearch, Role {
  readonly note = "a sparse LP with cuts";
  /** The regions to search, until there is a tree to hold them. */
  private waiting: OpenNode[] = [ROOT_NODE];
  /** Whether the regions are other than the whole problem. */
  private isPart = false;
  /** The work at the root, if any is under way. It outlives a run that is dropped. */
  private setup?: Task<void> = this.begin();
  private isStrengthened = false;
  private readonly presolves: Presolving[] = [];
  private rootCuts: LinearRow[] = [];
  private rootBasis!: StoredBasis;
  /** The root's bounds when a restart was last weighed. */
  private weighed?: Region;
  private rootBound = -Infinity;
  /** The root's relaxation while it is being solved. Its bound holds after each round. */
  private rising?: Relaxation;
  private otherWork = 0;
  private readonly plainBudget: PlainBudget;
  private workspace!: Workspace;
  private finder!: PointFinder;
  private cutter?: TreeCuts;
  private trial?: CutTrial;
  /** The open nodes of the tree before, while its program stands. `waiting` covers them too. */
  private shelved?: { nodes: TreeNode[]; isNearlyDone: boolean };
  private orbits?: Orbits;
  private twins?: OrbitalBranching;
  private translation?: Translation;
  /** Unset while the root is at work, and if the root has settled everything. */
  private tree?: TreeSearch;

  constructor(private readonly context: Context, private readonly settings: Settings) {
    this.plainBudget = new PlainBudget(!settings.hasHelpers);
  }

  /** Arithmetic done so far, over all restarts. */
  get work(): number {
    return this.otherWork + (this.workspace?.allWork ?? 0) + (this.orbits?.work ?? 0);
  }

  get isSeekingPoint(): boolean {
    return !this.isStrengthened || this.setup !== undefined;
  }

  *run(): Task<void> {
    for (;;) {
      for (let step; this.setup && !(step = this.setup.next()).done;) yield step.value;
      this.setup = undefined;
      this.context.trace.enter("search");
      const tree = this.tree;
      const waiting = this.waiting.splice(0);
      if (!tree) return void (this.context.trace.stats.nodes += Number(waiting.length > 0));
      const nodes = this.unshelve() ?? waiting.flatMap((region) => this.toNode(region) ?? []);
      for (const node of nodes) tree.queue.stack.push(node);
      yield* tree.run(() =>
        this.isStrengthened
          ? this.isOutdated(tree)
          : this.plainBudget.isSpent(tree, this.workspace, this.rootBound)
      );
      if (!tree.queue.size) return;
      this.waiting = this.isPart ? this.frontier() : [{ bound: this.openBound(), limits: [] }];
      const isNearlyDone = tree.queue.shareLeft(this.workspace.cutoff) <= NEARLY_DONE;
      if (!this.isPart) this.shelved = { nodes: tree.queue.all(), isNearlyDone };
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
      if (bound >= incumbents.cutoff) incumbents.dualBound.recordPruned(bound);
      return bound < incumbents.cutoff;
    });
    return this.waiting.concat(nodes.length ? this.translated().toOpenNodes(nodes) : []);
  }

  replace(open: OpenNode[]): void {
    this.tree?.clear();
    this.shelved = undefined;
    this.waiting = open.slice();
    this.isPart = open.length !== 1 || open[0].limits.length > 0;
  }

  withFixings(open: OpenNode[]): OpenNode[] {
    return this.translation?.withFixings(open) ?? open;
  }

  sharedRoot(): SharedRoot | undefined {
    if (this.isSeekingPoint || !this.tree) return undefined;
    const { presolves, rootBasis: basis, context: { problem }, tree: { rootBox: box } } = this;
    const { totals, counts } = this.workspace.pseudocosts;
    return { problem, presolves, box, basis, pseudocosts: { totals, counts } };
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

  orbitOf(column: number, node: TreeNode): Task<number[]> {
    return this.twins?.of(column, node) ?? done([]);
  }

  atLeaf(z: Float64Array, bound: number, objective: number): Task<void> {
    return finishLeaf(
      this.context,
      pointOf(this.workspace.program, z),
      bound,
      objective,
      this.settings.solveLeaf,
    );
  }

  isRunaway(z: Float64Array, bound: number, isSound: boolean): boolean {
    const { program, relaxation: { discrete } } = this.workspace;
    let isFar = !isSound &&
      z.subarray(0, program.firstHeight).some((value) => Math.abs(value) > HORIZON);
    for (let k = 0; k < discrete.length; k++) isFar ||= Math.abs(z[discrete[k]]) > HORIZON;
    return isFar &&
      abandonRunaway(this.context, pointOf(program, z), this.context.problem, bound, isSound);
  }

  count(isClosed: boolean): void {
    const { trace, incumbents } = this.context;
    this.otherWork += NODE_WORK;
    if (isClosed) trace.stats.closed++;
    if (trace.stats.nodes++ % SAMPLE_NODES === 0) {
      trace.sample(incumbents.boundWith(this.openBound()));
    }
  }

  private get keepsChoices(): boolean {
    return this.settings.keepsChoices || this.isPart;
  }

  private showPoint(): void {
    this.context.incumbents.relaxed = pointOf(this.workspace.program, this.workspace.point());
  }

  private translated(): Translation {
    return this.translation ??= new Translation(this.context.problem, this.workspace.program);
  }

  private toNode(region: OpenNode): TreeNode | undefined {
    const bound = Math.max(region.bound, this.rootBound);
    return region.limits.length
      ? this.translated().toNode({ ...region, bound })
      : topNode([], bound);
  }

  /** The nodes of the tree before, unless cuts or symmetry promise a new one that is smaller than what they leave. */
  private unshelve(): TreeNode[] | undefined {
    const { shelved, trial, twins } = this;
    this.shelved = undefined;
    if (!shelved || !(shelved.isNearlyDone || trial?.isWithdrawn && !twins?.mayExist)) {
      return undefined;
    }
    for (const node of shelved.nodes) node.bound = Math.max(node.bound, this.rootBound);
    return shelved.nodes;
  }

  /** Whether better points have fixed so much, or made cuts worth so much, that a tree which is far from done had best start over. */
  private isOutdated({ queue, rootBox }: TreeSearch): boolean {
    if (rootBox === this.weighed) return false;
    this.weighed = rootBox;
    return (this.trial?.isMissed ||
      this.hasFixed(rootBox, TREE_RESTART * this.context.problem.settings.tree.restartShare)) &&
      queue.shareLeft(this.workspace.cutoff) > NEARLY_DONE;
  }

  private *begin(): Task<void> {
    this.context.trace.enter("presolve");
    const problem = yield* withDiagonals(yield* withCompression(this.context.problem));
    const { root } = this.settings;
    const program = yield* buildEpigraph(problem, LONG_ARGUMENT);
    if (!(yield* this.adopt(program, root?.presolves[0] ?? { keepsChoices: this.keepsChoices }))) {
      return;
    }
    if (root) return yield* this.takeUp(root);
    const { workspace, finder } = this;
    const verdict = yield* this.solveRoot([["heuristics", () => finder.atFirstRelaxation()]]);
    this.plant(verdict, workspace);
  }

  private *takeUp({ presolves, box, basis, pseudocosts }: SharedRoot): Task<void> {
    for (const presolving of presolves.slice(1)) if (!(yield* this.restart(presolving))) return;
    const { workspace, workspace: { relaxation, program: { cost, rows } } } = this;
    if (basis.statuses.length !== cost.length + rows.length) {
      throw new Error("Presolve has not repeated the shared program.");
    }
    box.lower.forEach((low, j) => workspace.box.narrow(j, low, box.upper[j]));
    if (!workspace.nogoods.settle()) return;
    relaxation.pool.restore({ ...basis, cuts: basis.cuts.map((cut) => ({ ...cut, row: -1 })) });
    workspace.pseudocosts.copy(pseudocosts);
    this.isStrengthened = true;
    this.cutter = new TreeCuts(workspace, new IntegerCuts(relaxation));
    this.plant(yield* this.solveRoot([]), workspace);
    yield* this.findOrbits();
  }

  private *strengthen(): Task<void> {
    do {
      // A restart would build lopsided fixings into the program, and so lose its symmetry.
      this.tree = undefined;
      yield* this.findOrbits();
      if (this.twins && !(yield* this.twins.spreadBounds())) return;
      if (
        this.hasFixed(this.workspace.box, this.context.problem.settings.tree.restartShare) &&
        !(yield* this.restart())
      ) {
        return;
      }
      const { workspace, finder } = this;
      const cuts = new IntegerCuts(workspace.relaxation);
      this.cutter = new TreeCuts(workspace, cuts);
      const trial = this.trial = new CutTrial(workspace, cuts);
      const verdict = yield* this.solveRoot([
        ["heuristics", () => finder.beforeCuts()],
        ["cuts", () => trial.run()],
        ["heuristics", () => finder.atRoot()],
        ["relaxation", () => {
          // A restart builds the cuts into the program, and later ones add little to those.
          const restarts = this.presolves.length > 1 ||
            this.hasFixed(workspace.box, this.context.problem.settings.tree.restartShare);
          if (!restarts) trial.judge();
          return workspace.relax(ROOT_EFFORT);
        }],
      ]);
      this.plant(verdict, workspace);
      if (!this.tree || verdict !== "fractional") return;
    } while (this.hasFixed(this.workspace.box, this.context.problem.settings.tree.restartShare));
    yield* this.findOrbits();
  }

  /** Whether bounds that hold everywhere fix so large a share of the discrete columns that a restart is due. */
  private hasFixed({ lower, upper }: Region, share: number): boolean {
    const { discrete } = this.workspace.relaxation;
    return this.presolves.length <= MOST_RESTARTS &&
      discrete.filter((j) => lower[j] === upper[j]).length > share * discrete.length;
  }

  /** Presolves what the root's fixings and cuts leave. False if that has no point. */
  private restart(given?: Presolving): Task<boolean> {
    const { program, box } = this.workspace;
    const presolving = given ?? {
      keepsChoices: this.keepsChoices,
      found: { lower: box.lower.slice(), upper: box.upper.slice(), cuts: this.rootCuts },
    };
    const { lower, upper, cuts } = presolving.found!;
    this.tree = undefined;
    return this.adopt(
      reduce(program, { lower, upper, rows: program.rows.concat(cuts) }),
      presolving,
    );
  }

  private *findOrbits(): Task<void> {
    if (this.settings.keepsSymmetric) return;
    this.orbits ??= yield* Orbits.of(this.context.problem);
    this.twins ??= this.orbits &&
      new OrbitalBranching(this.workspace, this.translated(), this.orbits);
  }

  /** Presolves a program, and makes it the one that is searched. False if it has no point. */
  private *adopt(program: Program | undefined, presolving: Presolving): Task<boolean> {
    const { context, context: { incumbents, trace } } = this;
    trace.enter("presolve");
    // Counted beforehand, so that the finders do not wait for a long presolve.
    if (program) this.otherWork += SETUP_WORK * (program.cost.length + program.rows.length);
    yield;
    const presolved = program && (yield* presolve(program, presolving.keepsChoices));
    this.presolves.push(presolving);
    if (!presolved) return false;
    this.otherWork += presolved.probingWork ?? 0;
    this.otherWork += this.workspace?.allWork ?? 0;
    this.workspace = new Workspace(context, presolved, incumbents.dualBound);
    this.finder = new PointFinder(this.workspace, () => this.openBound());
    this.translation = this.twins = this.shelved = undefined;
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
    if (this.rootBound >= workspace.cutoff) return workspace.dualBound.recordPruned(this.rootBound);
    const certificate = verdict === "failed" ? undefined : new RootCertificate(workspace);
    if (certificate?.fix() === false) return;
    workspace.relaxation.pool.purge(0, 0);
    this.rootCuts = bindingCuts(workspace.relaxation.pool);
    this.rootBasis = workspace.relaxation.pool.store();
    this.tree = new TreeSearch(
      workspace,
      this,
      this.isStrengthened ? RELIABLE : PLAIN_RELIABLE,
      certificate,
    );
  }
}
