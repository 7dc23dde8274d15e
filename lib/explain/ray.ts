import type { Task } from "../base/task.ts";
import { type Context, sideContext } from "../incumbents/context.ts";
import type { Point } from "../incumbents/pool.ts";
import { clamp, nearestIn, spacing } from "../problem/domain.ts";
import { type Problem, underived } from "../problem/problem.ts";
import { checkerOf, Postsolve } from "../presolve/pipeline/postsolve.ts";
import type { Escape } from "../relax/lp/recession.ts";
import { until } from "../runtime/clock.ts";
import type { Search } from "../search/search.ts";

/** Before a model is called unbounded, the model as written must accept a better point that lies far out. */

/** The ray is tried this far out, in sizes of the point. It has many divisors, so that whole steps stay whole. */
const FAR = 720_720_000;
/**
 * Far out, a ray that runs beside a strict comparison is within tolerance of its edge. So it is
 * also tried with one of its first variables moved by these factors.
 */
const TILTS = [1 - 1e-5, 1 + 1e-5];
const MOST_TILTED = 20;
/** Where rounding takes a point off the ray, boxes of these sizes are searched. */
const REACHES = [1e6, 1e3];
/** A point is far out in a box from this share of its size on. */
const OUTER_SHARE = 0.01;
const MOST_NODES = 2000;

export function* fallsFarOut(
  whole: Problem,
  { values: from, objective: level }: Point,
  escape: Escape | undefined,
  makeSearch: (context: Context) => Search,
): Task<boolean> {
  const problem = underived(whole);
  const { domains, lower, upper } = problem;
  const sizes = from.map((value, j) => Math.max(1, Math.abs(value), spacing(domains[j])));
  const within = (j: number, value: number) =>
    clamp(nearestIn(domains[j], clamp(value, lower[j], upper[j])), lower[j], upper[j]);
  if (escape) {
    const { moves, variable } = escape;
    const length = FAR * Math.ceil(sizes[variable]) / Math.abs(moves.get(variable)!);
    const far = from.map((value, j) => within(j, value + length * (moves.get(j) ?? 0)));
    const postsolve = new Postsolve(problem);
    const judged = (x: Float64Array) => checkerOf(postsolve.model).judge(postsolve.pointBack(x));
    const near = judged(from);
    if (judged(far) < near) return true;
    for (const j of [...moves.keys()].slice(0, MOST_TILTED)) {
      const isBetter = (tilt: number) => judged(far.with(j, within(j, far[j] * tilt))) < near;
      if (TILTS.some(isBetter)) return true;
    }
  }
  for (const reach of REACHES) {
    const [low, high] = [lower, upper].map((ends, side) =>
      ends.map((end, j) =>
        Number.isFinite(end) ? end : within(j, from[j] + (side ? reach : -reach) * sizes[j])
      )
    );
    const side = sideContext({ ...problem, lower: low, upper: high }, { count: 1 });
    const isConfirmed = () => {
      const { best } = side.incumbents;
      return best !== undefined && best.objective < level &&
        from.some((value, j) => Math.abs(best.values[j] - value) >= OUTER_SHARE * reach * sizes[j]);
    };
    yield* until(
      makeSearch(side).run(),
      () => isConfirmed() || side.trace.stats.nodes > MOST_NODES,
    );
    if (isConfirmed()) return true;
  }
  return false;
}
