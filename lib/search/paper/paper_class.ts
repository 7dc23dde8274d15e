/**
 * The models that method "paper", Chervak's lexicographic method, takes: a convex objective of
 * discrete variables over a bounded polyhedron. These checks refuse any other with the cause, and
 * find a finite box around the polyhedron.
 */
import { ModelError } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import { FEASIBILITY } from "../../base/tolerances.ts";
import { isLinear, term } from "../../expr/graph/affine.ts";
import { containsLogic } from "../../expr/graph/graph.ts";
import { ceilIn, countIn, floorIn, isDiscrete } from "../../problem/domain.ts";
import type { Formulation, Problem, Region } from "../../problem/problem.ts";
import { hasLogic } from "../../presolve/logic/reformulate.ts";
import type { Wording } from "../../presolve/rule.ts";
import { polyhedronOf } from "../../relax/lp/polyhedron.ts";

/**
 * A variable may have at most this many values, since the method may visit each, at one LP or more.
 */
const MAX_VALUES = 1_000_000;

function refuse(cause: string): ModelError {
  return new ModelError(`Method "paper" ${cause}. Use method "lex" or "auto".`);
}

/**
 * Refuses logic, since it needs added variables, and the method's order is that of the declared
 * ones.
 */
export function checkNoLogic(formulation: Formulation, wording: Wording): void {
  const { nodes, objective, conditions, labels, semicontinuous } = formulation;
  if (semicontinuous) {
    throw refuse(`takes no orZero, but ${labels[semicontinuous[0].variable]} has it`);
  }
  if (!hasLogic(formulation)) return;
  const { constraint } = [{ sum: objective, constraint: -1 }, ...conditions].find(({ sum }) =>
    containsLogic(nodes, [sum])
  )!;
  throw refuse(`takes no logic or tables, but ${wording.place(constraint)} has some`);
}

/**
 * Refuses a model outside the class. `products` are the indices of the constraints, with -1 for the
 * objective, that are convex only once their products are rewritten.
 */
export function checkPaperClass(
  { domains, labels, conditions }: Formulation,
  wording: Wording,
  products: ReadonlySet<number>,
): void {
  for (const constraint of products) {
    throw refuse(
      `takes only convex functions, but ${wording.place(constraint)} is not one as written`,
    );
  }
  const continuous = domains.findIndex((domain) => !isDiscrete(domain));
  if (continuous >= 0) {
    throw refuse(`takes only discrete variables, but ${labels[continuous]} is continuous`);
  }
  const nonlinear = conditions.find(({ sum }) => !isLinear(sum));
  if (nonlinear) {
    throw refuse(
      `takes only linear constraints, but ${wording.place(nonlinear.constraint)} is nonlinear`,
    );
  }
}

/**
 * A finite box around the discrete points of the polyhedron, or nothing if it shows on the way that
 * there are none.
 */
export function* enclose(problem: Problem): Task<Region | undefined> {
  const { domains, labels, rows } = problem;
  const lower = problem.lower.slice();
  const upper = problem.upper.slice();
  const minimise = polyhedronOf(rows, domains.length);
  for (let j = 0; j < domains.length; j++) {
    const isTooWide = () => !(countIn(domains[j], lower[j], upper[j]) <= MAX_VALUES);
    for (const sign of [1, -1]) {
      if (!isTooWide()) continue;
      const { bound } = yield* minimise(term(j, sign), { lower, upper });
      if (bound === Infinity) return undefined;
      if (bound === -Infinity && !Number.isFinite((sign > 0 ? lower : upper)[j])) {
        throw refuse(
          `needs a bounded region, but nothing bounds ${labels[j]} from ${
            sign > 0 ? "below" : "above"
          }`,
        );
      }
      if (sign > 0) lower[j] = Math.max(lower[j], ceilIn(domains[j], bound - FEASIBILITY));
      else upper[j] = Math.min(upper[j], floorIn(domains[j], FEASIBILITY - bound));
      if (lower[j] > upper[j]) return undefined;
    }
    if (isTooWide()) {
      throw refuse(
        `walks through a variable's values one by one, but ${labels[j]} has over a million`,
      );
    }
  }
  return { lower, upper };
}
