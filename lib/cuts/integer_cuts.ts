/**
 * The list of all families of integer cuts, and the loop that runs them at a relaxation's point.
 */
import type { Program } from "../problem/program.ts";
import type { Task } from "../base/task.ts";
import type { Region } from "../problem/problem.ts";
import type { Relaxation } from "../relax/polyhedral/relaxation.ts";
import { CliqueSeparator } from "./cliques.ts";
import { GomorySeparator } from "./gomory.ts";
import { ImpliedBoundSeparator } from "./implied_bounds.ts";
import { Knapsack } from "./knapsack.ts";
import { PathSeparator } from "./paths.ts";
import { ProductSeparator } from "./product_cuts.ts";
import { KnapsackCuts } from "./rounding.ts";
import { Round, type Separator } from "./separator.ts";
import { ZeroHalfSeparator } from "./zero_half.ts";

/** What a family may build on. */
interface SeparatorContext {
  readonly program: Program;
  /**
   * Makes rounding and cover cuts of any aggregation of rows, so a family need only choose the
   * rows.
   */
  readonly knapsackCuts: KnapsackCuts;
}

/** Every family of integer cuts, in the order in which they run. */
const FAMILIES: ((context: SeparatorContext) => Separator)[] = [
  ({ program }) => new ImpliedBoundSeparator(program),
  ({ program }) => new CliqueSeparator(program),
  ({ program }) => new ProductSeparator(program),
  ({ knapsackCuts }) => new PathSeparator(knapsackCuts),
  ({ knapsackCuts }) => new ZeroHalfSeparator(knapsackCuts),
  ({ knapsackCuts }) => new GomorySeparator(knapsackCuts),
];

/**
 * The separators of one relaxation. Their cuts are globally valid, even when they are found at a
 * node.
 */
export class IntegerCuts {
  private readonly knapsack: Knapsack;
  private readonly separators: Separator[];

  constructor(private readonly relaxation: Relaxation) {
    const { program, lp } = relaxation;
    this.knapsack = new Knapsack(program, lp);
    const context = { program, knapsackCuts: new KnapsackCuts(this.knapsack) };
    this.separators = FAMILIES.map((create) => create(context));
  }

  /**
   * Runs every family, and returns the round with all its candidates. `box` must bound the columns
   * everywhere in the tree.
   */
  *find(box: Region): Task<Round> {
    const round = new Round(this.relaxation, box);
    if (round.lp.isStale) round.lp.synchronise();
    this.knapsack.startRound(round);
    for (const separator of this.separators) {
      separator.separate(round);
      yield;
    }
    return round;
  }

  /**
   * Adds the best new cuts to the LP, and the violated ones of the pool. Returns how many in all.
   */
  *separate(box: Region): Task<number> {
    const { pool, z } = this.relaxation;
    const round = yield* this.find(box);
    const chosen = round.select();
    const reactivated = pool.reactivate(z, round.settings.minEfficacy);
    for (const { ids, coefficients, limit, kind } of chosen) {
      pool.add(ids, coefficients, limit, kind);
    }
    return chosen.length + reactivated;
  }
}
