/**
 * The handler of nonconvex terms. Their cuts hold only in a subtree, and their bounds are those of the
 * LP's own columns, so it hands them to the tree whole. An engine that cannot take that declines.
 */
import type { Context } from "../incumbents/context.ts";
import type { ConstraintHandler } from "./handler.ts";

export function nonconvexHandler({ problem }: Context): ConstraintHandler | undefined {
  return problem.nonconvex && { name: "nonconvex", terms: problem.nonconvex.terms };
}
