/** Sums of squares are lifted as they are written. This file goes with its last import. */
import { done, type Task } from "../../base/task.ts";
import type { Problem } from "../../problem/problem.ts";

export function withDiagonals(problem: Problem): Task<Problem> {
  return done(problem);
}
