import type { Task } from "../base/task.ts";
import type { Region } from "../problem/problem.ts";
import type { Presolved } from "../presolve/program/presolve.ts";
import { GomorySeparator, PathSeparator } from "./aggregation.ts";
import { CliqueSeparator } from "./cliques.ts";
import { ImpliedBoundSeparator } from "./implications.ts";
import { Knapsack } from "./knapsack.ts";
import type { Relaxation } from "../relax/polyhedral/relaxation.ts";
import { KnapsackCuts } from "./rounding.ts";
import { LEAST_EFFICACY, Round, type Separator } from "./separator.ts";
import { ZeroHalfSeparator } from "./zero_half.ts";

/** What a family may build on: the program, and the means to round a combination of its rows. */
interface Kit {
  readonly program: Presolved;
  readonly knapsack: Knapsack;
  readonly cuts: KnapsackCuts;
}

/** Every family of integer cuts. */
const FAMILIES: ((kit: Kit) => Separator)[] = [
  ({ program }) => new ImpliedBoundSeparator(program),
  ({ program }) => new CliqueSeparator(program),
  ({ knapsack, cuts }) => new PathSeparator(knapsack, cuts),
  ({ knapsack, cuts }) => new ZeroHalfSeparator(knapsack, cuts),
  ({ knapsack, cuts }) => new GomorySeparator(knapsack, cuts),
];

export const MOST_PER_ROUND = 500;

/** Runs every family of integer cuts at a relaxation's point, and adds the best that they find. */
export class IntegerCuts {
  private readonly knapsack: Knapsack;
  private readonly separators: Separator[];

  constructor(private readonly relaxation: Relaxation) {
    const { program, lp } = relaxation;
    const knapsack = this.knapsack = new Knapsack(program, lp);
    const kit = { program, knapsack, cuts: new KnapsackCuts(knapsack) };
    this.separators = FAMILIES.map((make) => make(kit));
  }

  /** Every cut found. `box` must hold everywhere in the tree. */
  *find(box: Region, longest?: number): Task<Round> {
    const round = new Round(this.relaxation, box, longest);
    if (round.lp.isStale) round.lp.begin();
    this.knapsack.begin(round);
    for (const separator of this.separators) {
      separator.separate(round);
      yield;
    }
    return round;
  }

  /** Returns how many cuts were added. */
  *separate(box: Region, most: number = MOST_PER_ROUND, longest?: number): Task<number> {
    const { pool, z } = this.relaxation;
    const chosen = (yield* this.find(box, longest)).select(most);
    const woken = pool.wake(z, 100 * LEAST_EFFICACY);
    for (const { ids, coefficients, limit, kind } of chosen) {
      pool.add(ids, coefficients, limit, kind);
    }
    return chosen.length + woken;
  }
}
