/** Gathers what the views of a result need to know of the model that was solved. */
import type { Formulation } from "../problem/problem.ts";
import type { SolvedModel } from "../view/plots/solved_model.ts";
import type { Definition } from "./compilation.ts";

/** `known` has what only the solve itself can tell. */
export function solvedModelOf(
  { variables }: Definition,
  known: Pick<SolvedModel, "isConvex" | "maximize" | "blocks" | "evaluate"> & {
    formulation?: Formulation;
  },
): SolvedModel {
  return {
    ...known,
    names: variables.map(({ json }) => json.name),
    axes: new Map(variables.map(({ json, axes }) => [json.name, axes])),
  };
}
