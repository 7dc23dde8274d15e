/**
 * Confirms the verdict "unbounded". An improving ray comes from a relaxation of a presolved
 * problem, so the user's model must also accept a point that is far away and better than a known
 * one. That point is sought by searches within artificial bounds, since a long step along the ray
 * may be rounded off an equation or off the discrete values.
 */
import type { Task } from "../base/task.ts";
import { auxiliaryContext, type Context } from "../incumbents/context.ts";
import type { Point } from "../incumbents/pool.ts";
import { spacing } from "../problem/domain.ts";
import { type Problem, withoutDerivedVariables } from "../problem/problem.ts";
import { runUntil } from "../runtime/clock.ts";
import type { Search } from "../search/search.ts";
import { BOX_RADII, boxed } from "./artificial_box.ts";

/** Makes an auxiliary search, by the method that the user chose. */
export type SearchFactory = (context: Context) => Search;

/** A point in an artificial box is far from the centre from this fraction of the radius on. */
const FAR_FRACTION = 0.01;

/** Whether the model has a feasible point that is far from `start`, and better. */
export function* confirmUnbounded(
  presolved: Problem,
  start: Point,
  makeSearch: SearchFactory,
): Task<boolean> {
  const problem = withoutDerivedVariables(presolved);
  const { values } = start;
  const magnitudes = values.map((x, j) => Math.max(1, Math.abs(x), spacing(problem.domains[j])));
  for (const radius of BOX_RADII) {
    const radiusOf = (j: number): number => radius * magnitudes[j];
    const context = auxiliaryContext(boxed(problem, radiusOf, values), { count: 1 });
    context.incumbents.offer(values);
    const isConfirmed = (): boolean => {
      const { best } = context.incumbents;
      return best !== undefined && best.objective < start.objective &&
        values.some((x, j) => Math.abs(best.values[j] - x) >= FAR_FRACTION * radiusOf(j));
    };
    yield* runUntil(
      makeSearch(context).run(),
      () => isConfirmed() || context.trace.stats.nodes > problem.settings.explain.auxiliaryNodes,
    );
    if (isConfirmed()) return true;
  }
  return false;
}
