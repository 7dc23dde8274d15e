import { isIndicatorHandler } from "../../constraints/indicator.ts";
import { counted } from "../../base/error.ts";
import { freeVariables, isOneHot } from "../../problem/problem.ts";
import { interchangeableColumns } from "../../presolve/symmetry/columns.ts";
import { withColumnsInOrder } from "../../presolve/symmetry/orbitope.ts";
import type { Engine } from "./engine.ts";

/**
 * Searches one order of interchangeable columns. It is an engine and not a step of the chain, so that
 * only a model that has run for a while pays for the look, and the finders stay free of the order.
 */

/** The other engines first get this much work, and this much for each line. */
const LEAST_COST = 1e7;
const COST_PER_LINE = 5e3;

export const SYMMETRY: Engine = {
  name: "symmetry",
  takes: isIndicatorHandler,
  takesOver: true,
  // The order keeps only the optimum. So it may begin a search, but not join one that has regions.
  delay: ({ keepsChoices, brief, problem, size }) =>
    keepsChoices || brief.isCore || !problem.conditions.some((own) => isOneHot(own, true))
      ? Infinity
      : LEAST_COST + COST_PER_LINE * size,
  *start({ context, problem }) {
    const { postsolve } = context.incumbents;
    const places = new Map<number, number>();
    for (const j of freeVariables(problem)) places.set(postsolve.placeBack(j), j);
    const matrix = (yield* interchangeableColumns(postsolve.model))
      ?.filter((ids) => ids.every((j) => places.has(j))).map((ids) =>
        ids.map((j) => places.get(j)!)
      );
    if (!matrix || matrix.length < 2) return undefined;
    const note = `${counted(matrix[0].length, "column")} in any order`;
    return { reformulated: withColumnsInOrder(problem, matrix), note };
  },
};
