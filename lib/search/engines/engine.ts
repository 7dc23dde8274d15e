/**
 * What an engine is: a subsolver that proves bounds, and can end the search. `lex/engine_list.ts` lists the
 * engines, and `lex/lex_search.ts` runs those that accept a problem.
 */
import type { Task } from "../../base/task.ts";
import type { ConstraintHandler } from "../../constraints/handler.ts";
import { handlersOf } from "../../constraints/handler_list.ts";
import type { HeuristicCache } from "../../heuristics/annealing/annealing.ts";
import type { Context } from "../../incumbents/context.ts";
import { type Problem, unfixedVariables } from "../../problem/problem.ts";
import {
  quadraticModelOf,
  type Structure,
  structureOf,
} from "../../relax/kernels/choose_kernel.ts";
import type { QuadraticModel } from "../../relax/qp/quadratic_model.ts";
import { Selection } from "../../relax/support/selection.ts";
import type { SubsolverKind } from "../../scheduler/subsolver.ts";
import { hasContinuousLifts, SpatialLeafSearch } from "../node/spatial_leaf.ts";
import type { OpenNode } from "../open_nodes.ts";
import type { LeafSolver, NodeSearch } from "../search.ts";
import type { SharedRoot } from "../shared_root.ts";

/**
 * Of the engines with a delay of 0 only the first that starts will run. Any other joins once the work
 * done has reached its delay, or sooner if no engine is at work.
 */
export interface Engine extends SubsolverKind<EngineInput, EngineSearch | Reformulation> {
  /** Whether it can enforce a handler's constraints. Without this it declines a problem that has any. */
  takes?(handler: ConstraintHandler): boolean;
  /** Whether it takes the place of the engines at work, where it would else join them. Such an engine never goes first. */
  readonly takesOver?: boolean;
  /** Whether one long row is enough to turn it away. */
  readonly needsShortRows?: boolean;
}

/** The outcome of a presolve rule that was too costly to try before the search. The engines start again on it. */
export interface Reformulation {
  /** It has the same variables, and the same optimum. */
  readonly reformulated: Problem;
  /** What was done, for `result.route`. */
  readonly note: string;
}

export interface EngineSearch extends Omit<NodeSearch, "frontier"> {
  /** What it works with, for `result.route`. */
  readonly note: string;
  /** The work that it asks to do alone, before the delays of other engines begin to count. */
  readonly headStart?: number;
  /** Whether the other engines wait while it runs. */
  readonly isExclusive?: boolean;
  /** Set if it ended without a proof. Its points and its bound stand, and the other engines go on. */
  readonly hasGivenUp?: boolean;
  /** Left out by a search that cannot list what it has left. */
  frontier?(): OpenNode[];
}

/** A whole search of method "lex", as an engine uses it for a part of its problem. */
export interface Subsearch extends NodeSearch {
  readonly hasGivenUp: boolean;
  /** Starts its first engine. False if none accepts the problem. */
  ensureEngine(): Task<boolean>;
}

/** How a search is set up. */
export interface SearchOptions {
  /** The regions to search, if not the whole problem. */
  readonly open?: OpenNode[];
  readonly engines?: readonly Engine[];
  /** Set if the primal heuristics run too: what the start heuristics have built for them. */
  readonly heuristics?: HeuristicCache;
  /**
   * Whether it is a worker's, whose regions may go back to a search that has ruled out some choices.
   * Without that search's root it must not use symmetry, as it might keep just the choice that the other dropped.
   */
  readonly isWorker?: boolean;
  /** Whether other threads wait for its regions. */
  readonly hasWorkers?: boolean;
  /** For the branch and cut, in place of a root of its own. */
  readonly root?: SharedRoot;
  /** Whether the problem is the core of a separable one, which is not reduced again. */
  readonly isCore?: boolean;
  /** Whether its engines are left out of `result.route`. */
  readonly isQuiet?: boolean;
}

/** One problem, with what several engines want to know of it. */
export class EngineInput {
  readonly problem: Problem;
  /** The variables that are not fixed. */
  readonly free: readonly number[];
  readonly handlers: readonly ConstraintHandler[];
  /**
   * Whether no discrete choice may be ruled out for being no better than another. Regions that are given
   * may have been cut from another presolve's program, and a lazy row may cut off the choice that was kept.
   */
  keepsChoices: boolean;
  /** The engines that have started so far. */
  readonly started: Engine[] = [];
  private knownStructure?: Structure;
  private knownQuadratic?: QuadraticModel;
  /** Null once it is known that there is none. */
  private knownSelection?: Selection | null;

  constructor(
    readonly context: Context,
    readonly options: SearchOptions,
    readonly engines: readonly Engine[],
    /** Makes a search of the same kind, for a part of the problem. */
    readonly searchOf: (context: Context, brief?: SearchOptions) => Subsearch,
  ) {
    this.problem = context.problem;
    this.free = unfixedVariables(this.problem);
    this.handlers = handlersOf(context);
    this.keepsChoices = options.open !== undefined || context.incumbents.goal.count > 1 ||
      context.incumbents.lazy !== undefined;
  }

  /** The free variables and the rows, linear or not, together. */
  get size(): number {
    return this.free.length + this.problem.rows.length + this.problem.nonlinear.length;
  }

  get structure(): Structure {
    return this.knownStructure ??= structureOf(this.problem);
  }

  /** The problem as a subset selection, if it is one. */
  get selection(): Selection | undefined {
    if (this.knownSelection === undefined) this.knownSelection = Selection.of(this.problem) ?? null;
    return this.knownSelection ?? undefined;
  }

  /** The objective as a dense quadratic, if that is the structure. */
  *quadratic(): Task<QuadraticModel | undefined> {
    if (this.structure !== "quadratic") return undefined;
    return this.knownQuadratic ??= yield* quadraticModelOf(this.problem);
  }

  /** Set for a slightly indefinite problem, whose leaves need a spatial branch and bound. */
  get leafSolver(): LeafSolver | undefined {
    if (!hasContinuousLifts(this.problem)) return undefined;
    return (box, x, bound) =>
      new SpatialLeafSearch(this.context, x, (side) => this.searchOf(side)).solve(box, bound);
  }
}
