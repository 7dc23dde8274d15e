/** Gathers what the views of a result need to know of the model that was solved. */
import { printSyntax, type Syntax } from "../../expr/syntax/syntax.ts";
import type { SolvedModel } from "../../view/plots/solved_model.ts";
import type { Definition } from "../compiled/compilation.ts";
import { readStatements } from "../statements/statement.ts";

/** `known` has what only the solve itself can tell. */
export function solvedModelOf(
  definition: Definition,
  known: Omit<SolvedModel, "names" | "axes" | "itemsOf">,
): SolvedModel {
  const { variables } = definition;
  return {
    ...known,
    names: variables.map(({ json }) => json.name),
    axes: new Map(variables.map(({ json, axes }) => [json.name, axes])),
    itemsOf: (expr) => itemsOf(expr, definition),
  };
}

/** The items' texts, if an expression is a list such as `[a, b]`, or is defined as one. */
function itemsOf(expr: unknown, { variables, definitions }: Definition): string[] | undefined {
  // A variable's own name need not parse as an expression.
  if (variables.some(({ json }) => json.name === expr)) return undefined;
  const { syntax } = definitions.get(expr as string) ?? readStatements("expression", expr)[0];
  // In `[a; b]`, each item is a row of one.
  const unwrapped = (item: Syntax): Syntax =>
    item.kind === "array" && item.items.length === 1 ? item.items[0] : item;
  if (syntax.kind !== "array" || syntax.items.some(({ kind }) => kind === "for")) return undefined;
  return syntax.items.map((item) => printSyntax(unwrapped(item)));
}
