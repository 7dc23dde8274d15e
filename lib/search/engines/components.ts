import { counted } from "../../base/error.ts";
import { safeLower } from "../../base/rounding.ts";
import { type Task, UNCOUNTED_WORK } from "../../base/task.ts";
import { MIXED_GAP } from "../../base/tolerances.ts";
import type { Context } from "../../incumbents/context.ts";
import { Incumbents } from "../../incumbents/incumbents.ts";
import type { Point } from "../../incumbents/pool.ts";
import { isDiscrete } from "../../problem/domain.ts";
import { hasContinuous, underived } from "../../problem/problem.ts";
import { reduceProblem } from "../../presolve/pipeline/pipeline.ts";
import { type Split, splitIntoParts } from "../../presolve/rules/components.ts";
import { mayRestrict } from "../../presolve/rules/restriction.ts";
import type { Engine, EngineSearch, Subsearch } from "./engine.ts";

/**
 * Searches the parts of a problem that share no row or term, each by itself and in turns. Their
 * points join into one, and their bounds add up. One tree would have to try every mix of the parts' nodes.
 */

/** The other engines first get this much work, and this much for each line, which ends an easy model. */
const LEAST_COST = 5e6;
const COST_PER_LINE = 3e3;
/** Each part's first turn is this long, and each round this many times longer than the last. */
const FIRST_TURN = 1e6;
const GROWTH = 1.5;
/** The parts' gaps add up, and their objectives may cancel. So each is solved this much more finely. */
const FINER = 0.01;

export const COMPONENTS: Engine = {
  name: "components",
  takesOver: true,
  delay: ({ problem, free, size, context }) =>
    context.incumbents.goal.count === 1 && free.some((j) => isDiscrete(problem.domains[j])) &&
      mayRestrict(underived(problem))
      ? LEAST_COST + COST_PER_LINE * size
      : Infinity,
  *start(site) {
    const { incumbents: { goal }, trace } = site.context;
    const split = yield* splitIntoParts(underived(site.problem));
    if (!split) return undefined;
    const parts: Part[] = [];
    for (const { problem: own, map: { kept } } of split.parts) {
      const problem = yield* reduceProblem(own, { keeps: "regions" });
      const gap = hasContinuous(problem) ? FINER * Math.min(goal.gap ?? 1, MIXED_GAP) : 0;
      const incumbents = new ComponentIncumbents(problem, { ...goal, gap });
      const search = site.searchOf({ problem, incumbents, trace }, { isQuiet: true });
      parts.push({ kept, incumbents, search, task: search.run(), bound: -Infinity });
    }
    return new ComponentSearch(site.context, split, parts);
  },
};

interface Part {
  readonly kept: readonly number[];
  readonly incumbents: ComponentIncumbents;
  readonly search: Subsearch;
  /** Unset once it has ended. */
  task?: Task<void>;
  bound: number;
}

/** A part writes in the whole's trace, where its own bound would be false. */
class ComponentIncumbents extends Incumbents {
  override boundWith(): number {
    return -Infinity;
  }

  ownBound(open: number): number {
    return super.boundWith(open);
  }
}

/** It searches the whole problem, whatever regions it is given. */
class ComponentSearch implements EngineSearch {
  readonly note: string;
  /** Workers would each search every part. */
  readonly isSeekingPoint = true;
  readonly isExclusive = true;
  work = 0;
  hasGivenUp = false;
  /** The whole's best point, when the parts last heard of it. */
  private shared?: Point;

  constructor(
    private readonly context: Context,
    private readonly split: Split,
    private readonly parts: readonly Part[],
  ) {
    this.note = `${counted(split.componentCount, "part")} with nothing in common`;
  }

  *run(): Task<void> {
    const { incumbents } = this.context;
    for (let turn = FIRST_TURN; this.parts.some(({ task }) => task); turn *= GROWTH) {
      for (const part of this.parts.filter(({ task }) => task)) {
        this.handDown();
        const before = part.incumbents.best;
        yield* this.advance(part, turn);
        if (part.incumbents.best !== before) this.handUp();
        const bound = this.openBound();
        if (incumbents.gap.raised(bound) >= incumbents.cutoff) {
          return incumbents.dualBound.recordPruned(bound);
        }
      }
    }
    // Points that the whole refuses, or objectives that cancel, have left a gap.
    this.hasGivenUp = true;
  }

  openBound(): number {
    const { parts, split: { constant } } = this;
    if (parts.some(({ bound }) => bound === Infinity)) return Infinity;
    const size = parts.reduce((sum, { bound }) => sum + Math.abs(bound), Math.abs(constant));
    return safeLower(parts.reduce((sum, { bound }) => sum + bound, constant), size);
  }

  replace(): void {}

  private *advance(part: Part, turn: number): Task<void> {
    const { search, incumbents } = part;
    for (const end = this.work + turn; part.task && this.work < end;) {
      const before = search.work;
      const step = part.task.next();
      this.work += search.work - before || UNCOUNTED_WORK;
      if (step.done) part.task = undefined;
      else yield step.value;
    }
    part.bound = incumbents.ownBound(search.openBound());
  }

  /** Gives each part its share of a point that another engine found. */
  private handDown(): void {
    const { best } = this.context.incumbents;
    if (!best || best === this.shared) return;
    this.shared = best;
    for (const { kept, incumbents } of this.parts) {
      incumbents.offer(Float64Array.from(kept, (j) => best.values[j]));
    }
  }

  private handUp(): void {
    const { problem, incumbents } = this.context;
    if (!this.parts.every((part) => part.incumbents.best)) return;
    const x = problem.lower.slice();
    for (const { kept, incumbents: { best } } of this.parts) {
      kept.forEach((j, k) => x[j] = best!.values[k]);
    }
    incumbents.offer(x);
    this.shared = incumbents.best;
  }
}
