/**
 * Confirms the verdict "unbounded". An improving ray comes from a relaxation of a presolved
 * problem, so the user's model must also accept a point that is far away and better than a known
 * one. That point is sought on the ray, then just beside it, and then by searches within artificial
 * bounds.
 */
import { MAX_TRIES } from "../base/budgets.ts";
import type { Task } from "../base/task.ts";
import { auxiliaryContext, type Context } from "../incumbents/context.ts";
import type { Point } from "../incumbents/pool.ts";
import { checkerOf, Postsolve } from "../presolve/pipeline/postsolve.ts";
import { clamp, nearestIn, spacing } from "../problem/domain.ts";
import { type Problem, withoutDerivedVariables } from "../problem/problem.ts";
import type { ImprovingRay } from "../relax/lp/recession.ts";
import { runUntil } from "../runtime/clock.ts";
import type { Search } from "../search/search.ts";
import { BOX_RADII, boxed } from "./artificial_box.ts";

/** Makes an auxiliary search, by the method that the user chose. */
export type SearchFactory = (context: Context) => Search;

/**
 * The step along a ray, as a multiple of its leading variable's magnitude. It has many divisors, so
 * that a rational direction keeps integer variables integer.
 */
const RAY_STEP = 720_720_000;
/**
 * Far out, a ray that is parallel to the boundary of a strict comparison is within tolerance of it.
 * Changing one variable by this fraction of its value moves the point clear.
 */
const PERTURBATION = 1e-5;
/** A point in an artificial box is far from the centre from this fraction of the radius on. */
const FAR_FRACTION = 0.01;

/** Whether the model has a feasible point that is far from `start`, and better. */
export function* confirmUnbounded(
  presolved: Problem,
  start: Point,
  ray: ImprovingRay | undefined,
  makeSearch: SearchFactory,
): Task<boolean> {
  const problem = withoutDerivedVariables(presolved);
  const { values } = start;
  const magnitudes = values.map((x, j) => Math.max(1, Math.abs(x), spacing(problem.domains[j])));
  if (ray && improvesAlong(ray, problem, values, magnitudes[ray.variable])) return true;
  // Rounding may take a distant point off an equation, whereas a search finds one that meets it.
  for (const radius of BOX_RADII) {
    const radiusOf = (j: number): number => radius * magnitudes[j];
    const context = auxiliaryContext(boxed(problem, radiusOf, values), { count: 1 });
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

/** Whether a distant point on or beside the ray is feasible in the model, and beats `start`. */
function improvesAlong(
  { direction, variable }: ImprovingRay,
  problem: Problem,
  start: Float64Array,
  magnitude: number,
): boolean {
  const { domains, lower, upper } = problem;
  const postsolve = new Postsolve(problem);
  // An infeasible point gets NaN, which fails every comparison.
  const objectiveOf = (x: Float64Array): number =>
    checkerOf(postsolve.model).feasibleValue(postsolve.pointBack(x));
  const rounded = (j: number, value: number): number =>
    clamp(nearestIn(domains[j], clamp(value, lower[j], upper[j])), lower[j], upper[j]);
  const step = RAY_STEP * Math.ceil(magnitude) / Math.abs(direction.get(variable)!);
  const far = start.map((value, j) => rounded(j, value + step * (direction.get(j) ?? 0)));
  const startObjective = objectiveOf(start);
  if (objectiveOf(far) < startObjective) return true;
  return [...direction.keys()].slice(0, MAX_TRIES).some((j) =>
    [1 - PERTURBATION, 1 + PERTURBATION].some((factor) =>
      objectiveOf(far.with(j, rounded(j, far[j] * factor))) < startObjective
    )
  );
}
