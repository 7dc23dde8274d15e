import type { Task } from "../../base/task.ts";
import type { Context } from "../../incumbents/context.ts";
import { freeVariables, type Problem } from "../../problem/problem.ts";
import {
  quadraticModelOf,
  type Structure,
  structureOf,
} from "../../relax/kernels/choose_kernel.ts";
import type { QuadraticModel } from "../../relax/qp/quadratic_model.ts";
import { Selection } from "../../relax/support/selection.ts";
import { hasContinuousLifts, LiftedLeaf } from "../node/lifted_leaf.ts";
import type { OpenNode } from "../open_nodes.ts";
import type { LeafSolver, NodeSearch } from "../search.ts";
import type { SharedRoot } from "../shared_root.ts";

/** What an engine is. `table.ts` lists the engines, and `lex.ts` gives them their turns. */

export interface Engine {
  readonly name: string;
  /**
   * Infinity if it does not accept the problem. Otherwise it joins once the engines at work have
   * spent this much arithmetic, or sooner if there is none. So a cost of 0 makes it a first choice,
   * and of those only the first that starts will run. This must be quick to work out.
   */
  cost(site: Site): number;
  /** Whether the others wait while it runs, where they would else take turns. Such an engine never goes first. */
  readonly takesOver?: boolean;
  /** Whether one long row is enough to turn it away. */
  readonly shunsRows?: boolean;
  /** Nothing if a closer look turns it away, and "later" if it needs a better point first. */
  start(site: Site): Task<EngineSearch | "later" | undefined>;
}

export interface EngineSearch extends Omit<NodeSearch, "frontier"> {
  /** What it works with, for `result.route`. */
  readonly note: string;
  /** The work that it asks to do alone, before the costs of others begin to count. */
  readonly headStart?: number;
  /** Set if it ended without a proof. Its points and its bound stand, and the other engines go on. */
  readonly hasGivenUp?: boolean;
  /** Left out by a search that cannot list what it has left. */
  frontier?(): OpenNode[];
}

/** A whole search of method "lex", as an engine uses it. */
export interface Subsearch
  extends Required<Omit<EngineSearch, "headStart" | "sharedRoot" | "withFixings">> {
  /** Starts its first engine. False if none accepts the problem. */
  admit(): Task<boolean>;
}

/** How a search is set up. */
export interface Brief {
  /** The regions to search, if not the whole problem. */
  readonly open?: OpenNode[];
  readonly engines?: readonly Engine[];
  /**
   * Whether its regions may go back to a search that has ruled out some choices. Without that search's
   * root, it must then not rule out one twin for another, as that search may have kept just that one.
   */
  readonly isHelper?: boolean;
  /** Whether other threads wait for its regions. */
  readonly hasHelpers?: boolean;
  /** For the branch and cut, in place of a root of its own. */
  readonly root?: SharedRoot;
  /** A core is not reduced again. */
  readonly isCore?: boolean;
  /** Whether its engines are left out of `result.route`. */
  readonly isQuiet?: boolean;
}

/** One problem, with what several engines want to know of it. */
export class Site {
  readonly problem: Problem;
  readonly free: readonly number[];
  /** Linear or not. */
  readonly rowCount: number;
  /** Regions that are given may have been cut from another presolve's program, so no choice may then be ruled out. */
  keepsChoices: boolean;
  /** The engines that have started so far. */
  readonly started: Engine[] = [];
  private knownStructure?: Structure;
  private model?: QuadraticModel;
  private knownSelection?: Selection | null;

  constructor(
    readonly context: Context,
    readonly brief: Brief,
    readonly engines: readonly Engine[],
    /** Makes a search of the same kind, for a part or a variant of the problem. */
    readonly searchOf: (context: Context, brief?: Brief) => Subsearch,
  ) {
    const problem = this.problem = context.problem;
    this.free = freeVariables(problem);
    this.rowCount = problem.rows.length + problem.nonlinear.length;
    this.keepsChoices = brief.open !== undefined || context.incumbents.goal.count > 1;
  }

  /** The variables and the rows together. */
  get lines(): number {
    return this.free.length + this.rowCount;
  }

  get structure(): Structure {
    return this.knownStructure ??= structureOf(this.problem);
  }

  get selection(): Selection | undefined {
    if (this.knownSelection === undefined) this.knownSelection = Selection.of(this.problem) ?? null;
    return this.knownSelection ?? undefined;
  }

  /** The cost as a dense quadratic, if that is the structure. */
  *quadratic(): Task<QuadraticModel | undefined> {
    if (this.structure !== "quadratic") return undefined;
    return this.model ??= yield* quadraticModelOf(this.problem);
  }

  /** The brief for a search that will be handed this one's regions. */
  get heir(): Brief {
    return { ...this.brief, open: this.brief.open && [] };
  }

  get leafSolver(): LeafSolver | undefined {
    const { context, searchOf } = this;
    return hasContinuousLifts(this.problem)
      ? (box, x, bound) => new LiftedLeaf(context, x, (side) => searchOf(side)).settle(box, bound)
      : undefined;
  }
}
