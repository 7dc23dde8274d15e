import type { Task } from "../../base/task.ts";
import { CONVERGED } from "../../base/tolerances.ts";
import type { Context } from "../../incumbents/context.ts";
import { hasContinuous } from "../../problem/problem.ts";
import type { MilpReply } from "../../relax/highs/highs_host.ts";
import { Master } from "./master.ts";

/** What the best point of one discrete choice turned out to be. */
export interface Polished {
  readonly bound: number;
  readonly objective: number;
}

const MOST_ROUNDS = 300;
/** A choice whose bound is this share above the worst point kept needs no more digits. */
const CLEARLY_WORSE = 1e-4;

/** Solves the continuous rest of each discrete choice, in an LP whose many cuts stay out of the master. */
export class Polisher {
  private lp?: Master;
  private readonly tried = new Map<string, Polished>();

  constructor(
    private readonly context: Context,
    private readonly master: Master,
    private readonly secondsLeft: () => number,
  ) {}

  known(x: Float64Array): Polished | undefined {
    return this.tried.get(this.keyOf(x));
  }

  /** Finds the best point with the discrete values of `x`, and gives the master the cuts that prove it. */
  *polish(x: Float64Array, isBest: boolean): Task<void> {
    const { problem, incumbents } = this.context;
    const objective = hasContinuous(problem) && this.master.epigraph.atoms.length
      ? undefined
      : incumbents.offer(x);
    const polished = !hasContinuous(problem)
      ? { bound: Infinity, objective: objective! }
      : objective !== undefined && (!isBest || !Number.isNaN(objective))
      ? { bound: -Infinity, objective }
      : yield* this.converge(x);
    this.tried.set(this.keyOf(x), polished);
  }

  dispose(): void {
    this.lp?.milp.dispose();
  }

  private *converge(x: Float64Array): Task<Polished> {
    const { master, context: { problem, incumbents, trace } } = this;
    const lp = this.lp ??= new Master(problem, master.epigraph, trace.stats, this.secondsLeft);
    const box = { lower: problem.lower.slice(), upper: problem.upper.slice() };
    for (const j of master.discrete.map((k) => master.epigraph.variables[k])) {
      box.lower[j] = box.upper[j] = x[j];
    }
    lp.milp.truncate(lp.firstCut);
    copyRows(master, lp, () => true);
    const firstOwn = lp.milp.rows.count;
    let last: MilpReply | undefined;
    let bound = -Infinity;
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const reply = yield* lp.solve(box, {});
      if (reply.status === "infeasible") [bound, last] = [Infinity, undefined];
      if (reply.status !== "optimal") break;
      const isStuck = reply.solutions[0].every((value, k) => value === last?.solutions[0][k]);
      bound = reply.bound;
      last = reply;
      const isWorse = bound > incumbents.worst + CLEARLY_WORSE * Math.abs(bound);
      if (isStuck || isWorse || !lp.cut(reply.solutions[0], CONVERGED)) break;
    }
    copyRows(lp, master, (row) => row >= firstOwn && (!last || Boolean(last.rowDuals![row])));
    return {
      bound,
      objective: last ? incumbents.offer(master.pointAt(last.solutions[0], box)) : NaN,
    };
  }

  private keyOf(x: Float64Array): string {
    return this.master.discrete.map((k) => x[this.master.epigraph.variables[k]]).join();
  }
}

function copyRows(from: Master, to: Master, isWanted: (row: number) => boolean): void {
  const { rows } = from.milp;
  for (let row = from.firstCut; row < rows.count; row++) {
    if (!isWanted(row)) continue;
    const start = rows.starts[row];
    const end = rows.starts[row + 1];
    to.milp.rows.add(
      rows.ids.subarray(start),
      rows.coefficients.subarray(start),
      end - start,
      -Infinity,
      rows.upper[row],
    );
  }
}
