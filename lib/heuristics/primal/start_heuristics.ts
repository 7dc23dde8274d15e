import type { Task } from "../../base/task.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic } from "../../expr/graph/logic_functions.ts";
import { countIn, isDiscrete } from "../../problem/domain.ts";
import { type Formulation, isTooLargeToCopy } from "../../problem/problem.ts";
import { checkerOf } from "../../presolve/pipeline/postsolve.ts";
import { hasLogic } from "../../presolve/logic/reformulate.ts";
import type { Point } from "../../incumbents/pool.ts";
import { Annealer, type Made } from "../annealing/annealing.ts";
import { guessPoint } from "./guess.ts";

/**
 * Points that do not wait for the chain. A tour of 60 cities is 60 variables to a local search, and
 * 200,000 once its table is written out. So where preparing will be slow, a local search goes first.
 */

/** With this many variables, or this much to write out, preparing is slow. */
const SLOW = 10_000;
/** The local search gets this much work for each thing to write out, which is about a fifth of what that takes. */
const WORK_PER_PIECE = 500;
/** A model that will be refused for its size must not wait long to hear it. */
const MOST_WORK = 1.2e8;
/** Its first run is this long, and each is this many times as long as the last. */
const FIRST_RUN = 2e6;
const GROWTH = 2;

/** Calls `onPoint` with each better point, and what found it. The objective lacks its constant. */
export function* findOpeningPoints(
  written: Formulation,
  made: Made,
  onPoint: (point: Point, source: string) => void,
): Task<void> {
  const { domains, conditions } = written;
  let best: Point | undefined;
  // Curved constraints are best left until the canonical form has made them plain.
  if (
    domains.length >= SLOW &&
    (hasLogic(written) || domains.some(isDiscrete) && conditions.every(({ sum }) => isLinear(sum)))
  ) {
    if ((best = yield* guessPoint(written, made))) onPoint(best, "guess");
  }
  // A guess that has laid out the local search has paid for most of a short run.
  const pieces = piecesOf(written) + (made.annealer ? domains.length : 0);
  const isEmpty = written.lower.some((low, j) => low > written.upper[j]);
  if (pieces < SLOW || isEmpty || isTooLargeToCopy(written)) return;

  const annealer = yield* Annealer.of(written, made);
  const checker = checkerOf(written);
  for (
    let [length, left] = [FIRST_RUN, Math.min(WORK_PER_PIECE * pieces, MOST_WORK)];
    left > 0;
    left -= length, length = Math.min(GROWTH * length, left)
  ) {
    if (best) annealer.moveTo(best.values);
    yield* annealer.run(length);
    if (!(annealer.bestObjective < (best?.objective ?? Infinity))) continue;
    const values = annealer.point();
    const objective = checker.judge(values);
    if (objective < (best?.objective ?? Infinity)) {
      onPoint(best = { objective, values }, "local search");
    }
  }
}

/** About how many variables and rows it takes to write out the logic, the tables and the products of binaries. */
function piecesOf({ nodes, domains, lower, upper }: Formulation): number {
  const isTwoValued = (j: number) =>
    j < FIRST_NODE && isDiscrete(domains[j]) && countIn(domains[j], lower[j], upper[j]) <= 2;
  let count = 0;
  for (const { op, args, params } of nodes) {
    if (op === "allDifferent") count += args.length ** 2;
    else if (isLogic(op)) count += 1 + params.length;
    else if (op === "product" && args.every(({ ids }) => isTwoValued(ids[0]))) {
      count += 2 * args[0].ids.length * args.at(-1)!.ids.length;
    }
  }
  return count;
}
