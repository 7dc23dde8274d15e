/**
 * Breaks the symmetry of an assignment whose columns are interchangeable, such as identical bins or
 * machines, by allowing only one order of them (`presolve/symmetry/orbitope.ts`). It is an engine,
 * and not a presolve rule, so that only a hard problem pays for the detection, and so that the
 * primal heuristics stay free to use any order.
 */
import { isIndicatorHandler } from "../../constraints/indicator.ts";
import { counted } from "../../base/error.ts";
import { isOneHot, unfixedVariables } from "../../problem/problem.ts";
import { interchangeableColumns } from "../../presolve/symmetry/columns.ts";
import { withColumnsInOrder } from "../../presolve/symmetry/orbitope.ts";
import type { Engine } from "./engine.ts";
import { lateDelay } from "./late_delay.ts";

/** Yields a reformulation, on which the other engines start again. */
export const SYMMETRY: Engine = {
  name: "symmetry",
  takes: isIndicatorHandler,
  takesOver: true,
  delay(site) {
    const { keepsChoices, options, problem } = site;
    // The ordering keeps only one optimum, which may lie outside open nodes that were given.
    if (keepsChoices || options.isCore) return Infinity;
    return problem.conditions.some((row) => isOneHot(row, true)) ? lateDelay(site) : Infinity;
  },
  *start({ context, problem }) {
    // The symmetry is found in the original model, and then renumbered for the presolved problem.
    const { postsolve } = context.incumbents;
    const reducedOf = new Map<number, number>();
    for (const j of unfixedVariables(problem)) reducedOf.set(postsolve.indexBack(j), j);
    const matrix = (yield* interchangeableColumns(postsolve.model))
      ?.filter((ids) => ids.every((j) => reducedOf.has(j)))
      .map((ids) => ids.map((j) => reducedOf.get(j)!));
    if (!matrix || matrix.length < 2) return undefined;
    const note = `${counted(matrix[0].length, "column")} in any order`;
    return { reformulated: withColumnsInOrder(problem, matrix), note };
  },
};
