/**
 * The engine for a problem that decomposes into independent components, which share no row or term.
 * Each is searched by itself, in turns. Their points join into one, and their dual bounds add up,
 * where a single tree would have to try every combination of their nodes.
 */
import { counted } from "../../base/error.ts";
import { safeLower } from "../../base/rounding.ts";
import { type Task, UNCOUNTED_WORK, WORK_PER_PAUSE } from "../../base/task.ts";
import { MIXED_GAP, SUBPROBLEM_GAP_SHARE } from "../../base/tolerances.ts";
import type { Context } from "../../incumbents/context.ts";
import { Incumbents } from "../../incumbents/incumbents.ts";
import type { Point } from "../../incumbents/pool.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { hasContinuous, withoutDerivedVariables } from "../../problem/problem.ts";
import { reduceProblem } from "../../presolve/pipeline/pipeline.ts";
import { type Split, splitIntoParts } from "../../presolve/rules/components.ts";
import { mayRestrict } from "../../presolve/rules/restriction.ts";
import type { Engine, EngineSearch, Subsearch } from "./engine.ts";
import { lateDelay } from "./late_delay.ts";

/** Looks for components only once the problem has proved hard. */
export const COMPONENTS: Engine = {
  name: "components",
  takesOver: true,
  delay(site) {
    const { problem, free, context } = site;
    const accepts = context.incumbents.goal.count === 1 &&
      free.some((j) => isDiscrete(problem.domains[j])) &&
      mayRestrict(withoutDerivedVariables(problem));
    return accepts ? lateDelay(site) : Infinity;
  },
  *start(site) {
    const { trace } = site.context;
    const { goal } = site.context.incumbents;
    const split = yield* splitIntoParts(withoutDerivedVariables(site.problem));
    if (!split) return undefined;
    const parts: Part[] = [];
    for (const component of split.parts) {
      const { kept } = component.map;
      const problem = yield* reduceProblem(component.problem, { keeps: "regions" });
      const gap = hasContinuous(problem)
        ? SUBPROBLEM_GAP_SHARE * Math.min(goal.gap ?? 1, MIXED_GAP)
        : 0;
      const incumbents = new ComponentIncumbents(problem, { ...goal, gap });
      const search = site.searchOf({ problem, incumbents, trace }, { isQuiet: true });
      parts.push({ kept, incumbents, search, task: search.run(), bound: -Infinity });
    }
    return new ComponentSearch(site.context, split, parts);
  },
};

/** The search of one component, or of several small ones together. */
interface Part {
  /** The whole problem's variable for each of the part's. */
  readonly kept: readonly number[];
  readonly incumbents: ComponentIncumbents;
  readonly search: Subsearch;
  /** The search's run. Unset once that has ended. */
  task?: Task<void>;
  /** The part's dual bound after its last turn. */
  bound: number;
}

/**
 * A part writes to the whole problem's trace, so `globalDualBound` must not report the part's bound
 * there.
 */
class ComponentIncumbents extends Incumbents {
  override globalDualBound(): number {
    return -Infinity;
  }

  /** The part's true dual bound, given that of its open nodes. */
  ownBound(open: number): number {
    return super.globalDualBound(open);
  }
}

/**
 * Runs the parts' searches in round robin. It covers the whole problem, whatever open nodes it is
 * given.
 */
class ComponentSearch implements EngineSearch {
  readonly note: string;
  /** Keeps the search on one thread, since workers would each repeat every part. */
  readonly isRampingUp = true;
  readonly isExclusive = true;
  work = 0;
  hasGivenUp = false;
  /** The whole problem's incumbent, as the parts last received it. */
  private shared?: Point;

  constructor(
    private readonly context: Context,
    private readonly split: Split,
    private readonly parts: readonly Part[],
  ) {
    this.note = counted(split.componentCount, "independent part");
  }

  *run(): Task<void> {
    const { incumbents } = this.context;
    while (this.parts.some(({ task }) => task)) {
      for (const part of this.parts.filter(({ task }) => task)) {
        this.distributeIncumbent();
        const before = part.incumbents.best;
        yield* this.takeTurn(part);
        if (part.incumbents.best !== before) this.combineIncumbents();
        const bound = this.openBound();
        if (incumbents.gap.strengthened(bound) >= incumbents.cutoff) {
          return incumbents.dualBound.recordPruned(bound);
        }
      }
    }
    // A gap is left, because the original model rejects the joined point or the objectives cancel.
    this.hasGivenUp = true;
  }

  openBound(): number {
    const { parts } = this;
    const { constant } = this.split;
    if (parts.some(({ bound }) => bound === Infinity)) return Infinity;
    const size = parts.reduce((sum, { bound }) => sum + Math.abs(bound), Math.abs(constant));
    return safeLower(parts.reduce((sum, { bound }) => sum + bound, constant), size);
  }

  replace(): void {}

  private *takeTurn(part: Part): Task<void> {
    const { search, incumbents } = part;
    const end = this.work + WORK_PER_PAUSE;
    while (part.task && this.work < end) {
      const before = search.work;
      const step = part.task.next();
      this.work += search.work - before || UNCOUNTED_WORK;
      if (step.done) part.task = undefined;
      else yield step.value;
    }
    part.bound = incumbents.ownBound(search.openBound());
  }

  /** Gives each part its piece of an incumbent that was found elsewhere. */
  private distributeIncumbent(): void {
    const { best } = this.context.incumbents;
    if (!best || best === this.shared) return;
    this.shared = best;
    for (const { kept, incumbents } of this.parts) {
      incumbents.offer(Float64Array.from(kept, (j) => best.values[j]));
    }
  }

  /** Joins the parts' incumbents into a point of the whole problem, once each has one. */
  private combineIncumbents(): void {
    const { problem, incumbents } = this.context;
    if (!this.parts.every((part) => part.incumbents.best)) return;
    const x = problem.lower.slice();
    for (const part of this.parts) {
      part.kept.forEach((j, k) => x[j] = part.incumbents.best!.values[k]);
    }
    incumbents.offer(x);
    this.shared = incumbents.best;
  }
}
