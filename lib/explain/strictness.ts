/**
 * A search takes `x > 0` for `x >= 0` where x is continuous. If its best point is then on that edge,
 * searches with a margin tell whether a point inside is as good, the edge has no inside, or the
 * optimum is only approached.
 */
import { ModelError } from "../base/error.ts";
import type { Task } from "../base/task.ts";
import { DISCRETE_GAP, ROW_ROUNDING } from "../base/tolerances.ts";
import { type Context, sideContext } from "../incumbents/context.ts";
import type { Incumbents } from "../incumbents/incumbents.ts";
import type { Point } from "../incumbents/pool.ts";
import { clamp } from "../problem/domain.ts";
import { constantOf } from "../problem/problem.ts";
import type { Status } from "../problem/record/result.ts";
import { type Edge, LogicMaps } from "../presolve/logic/maps.ts";
import type { Prepared } from "../presolve/prepare/prepare.ts";
import { WIDEST_TIE } from "../proof/gap.ts";
import type { Wording } from "../presolve/rule.ts";
import { LexSearch } from "../search/engines/lex.ts";
import { settleWaysOut } from "./escape.ts";

/** Margins are shares of a side's size. This one is just past the tolerance. */
export const NARROW_MARGIN = 1e-6;
/** A smooth minimiser is known to about this, at the usual gap and at the finest. */
const ROUGHLY_CLEAR = 0.03;
const CLEAR = 1e-3;
/** Any slope or bend shows in the objective at this margin. */
const WIDE = 1e-2;
/** Two searches agree to this share of the objective, unless a finer gap is asked for. */
const TIE = 1e-7;

/** The status. It throws if there is no best point. `prepare` gives the problem with a margin. */
export function* settleStrictness(
  { incumbents, trace }: Context,
  wording: Wording,
  prepare: (margin: number) => Task<Prepared>,
): Task<Status> {
  const { edges } = incumbents.logic!;
  const written = incumbents.postsolve.model;
  const edgeOf = (own: Incumbents): Edge | undefined =>
    own.points.map((point) =>
      new LogicMaps(own.logic!, written).edgeNear(
        own.postsolve.pointBack(point.values),
        own === incumbents ? ROUGHLY_CLEAR : CLEAR,
      )
    ).find(
      Boolean,
    );
  const isClear = (own: Incumbents) => own.dualBound.unresolvedBound >= own.proven && !edgeOf(own);
  const search = function* (margin: number): Task<Context> {
    const { problem } = yield* prepare(margin);
    const side = sideContext(problem, { ...incumbents.goal, gap: DISCRETE_GAP });
    const handOver = (point: Point) =>
      incumbents.offer(
        incumbents.postsolve.pointForth(side.incumbents.postsolve.inModel(point).values),
      );
    side.incumbents.onImprove = handOver;
    const outlook = problem.isEmpty
      ? { status: "infeasible" }
      : yield* settleWaysOut(side, (own) => new LexSearch(own));
    if (!("status" in outlook)) yield* new LexSearch(side, { open: outlook.regions }).run();
    else if (outlook.status !== "infeasible") side.incumbents.dualBound.recordUnresolved(-Infinity);
    side.incumbents.points.forEach(handOver);
    trace.addCounts(side.trace.stats);
    return side;
  };
  if (isClear(incumbents)) return incumbents.best ? "optimal" : "infeasible";
  const narrow = yield* search(NARROW_MARGIN);
  if (!isClear(narrow.incumbents)) {
    const wide = yield* search(WIDE);
    const levelOf = (side: Context, objective: number) =>
      side.incumbents.postsolve.boundBack(objective);
    const [near, far] = [narrow, wide].map((side) =>
      side.incumbents.points.map(({ objective }) => levelOf(side, objective))
    );
    const share = clamp(incumbents.gap.share, 2 * DISCRETE_GAP, TIE);
    // A constant must not widen a tie, whether it is added to the objective or cancels in it.
    const sizeOf = (aim: number) => Math.min(Math.abs(aim), Math.abs(aim + constantOf(written)));
    const reaches = (level: number, aim: number) =>
      level <= aim + share * sizeOf(aim) + ROW_ROUNDING * Math.abs(aim) +
          WIDEST_TIE * incumbents.checker.weight;
    const { dualBound: { unresolvedBound }, proven } = narrow.incumbents;
    // What the narrow search could not settle must be no better than the last place, or tie with some place.
    const floor = levelOf(narrow, unresolvedBound);
    const isSettled = unresolvedBound >= proven ||
      far.some((level, k) =>
        reaches(level, floor) && (k === incumbents.goal.count - 1 || reaches(floor, level))
      );
    // A point that only the wide search has found may be approached from below.
    const isKnown = (level: number) =>
      reaches(level, floor) || near.some((other) => reaches(other, level) && reaches(level, other));
    if (!isSettled || !near.every((level, k) => reaches(far[k], level)) || !far.every(isKnown)) {
      const { constraint, variable } = edgeOf(narrow.incumbents) ?? edges[0];
      throw new ModelError(
        `In ${wording.place(constraint)}: a strict comparison has no best point when ${
          written.labels[variable] || "a side"
        } is continuous. ` +
          "The objective improves all the way to a limit that may not be reached. " +
          "The opposite of <=, >= or == is strict too, as before =>, after not, or where it pays to fail. " +
          "Turn the comparison, or give it a margin, as in x >= 0.001 for x > 0.",
      );
    }
  }
  // What the first search left just below the best point is approached. Anything lower was an edge with no inside.
  const { dualBound, best } = incumbents;
  const floor = dualBound.least();
  const [level, least] = [best?.objective ?? Infinity, floor].map((own) =>
    incumbents.postsolve.boundBack(own)
  );
  const isApproached = level - least <= 10 * TIE * Math.abs(level + constantOf(written));
  dualBound.closedBound = best && isApproached ? floor : Infinity;
  dualBound.unresolvedBound = Infinity;
  return incumbents.best ? "optimal" : "infeasible";
}
