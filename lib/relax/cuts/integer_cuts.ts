import type { Task } from "../../expr/task.ts";
import type { Region } from "../../problem/problem.ts";
import { GomorySeparator, PathSeparator } from "./aggregation.ts";
import { CliqueSeparator, ImpliedBoundSeparator } from "./implications.ts";
import { Knapsack } from "./knapsack.ts";
import type { Relaxation } from "./relaxation.ts";
import { KnapsackCuts } from "./rounding.ts";
import { LEAST_EFFICACY, Round, type Separator } from "./separator.ts";

const MOST_PER_ROUND = 200;

/** Runs every family of integer cuts at a relaxation's point, and adds the best that they find. */
export class IntegerCuts {
  private readonly knapsack: Knapsack;
  private readonly separators: Separator[];

  constructor(private readonly relaxation: Relaxation) {
    const { program, lp } = relaxation;
    const cuts = new KnapsackCuts(this.knapsack = new Knapsack(program, lp));
    this.separators = [
      new ImpliedBoundSeparator(program),
      new CliqueSeparator(program),
      new PathSeparator(this.knapsack, cuts),
      new GomorySeparator(this.knapsack, cuts),
    ];
  }

  /** Every cut found. `box` must hold everywhere in the tree. */
  *find(box: Region): Task<Round> {
    const round = new Round(this.relaxation, box);
    if (round.lp.isStale) round.lp.begin();
    this.knapsack.begin(round);
    for (const separator of this.separators) {
      separator.separate(round);
      yield;
    }
    return round;
  }

  /** Returns how many cuts were added. */
  *separate(box: Region): Task<number> {
    const { pool, z } = this.relaxation;
    const chosen = (yield* this.find(box)).select(MOST_PER_ROUND);
    const woken = pool.wake(z, 100 * LEAST_EFFICACY);
    for (const { ids, weights, limit, kind } of chosen) pool.add(ids, weights, limit, kind);
    return chosen.length + woken;
  }
}
