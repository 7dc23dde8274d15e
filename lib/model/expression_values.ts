/** Evaluates the expressions that a user asks for after a solve, at its best point. */
import { ModelError, show } from "../base/error.ts";
import { quoteName } from "../expr/syntax/syntax.ts";
import { isTensor, itemsOf, type Tensor } from "../expr/values/tensor.ts";
import type { Evaluated } from "../view/plots/solved_model.ts";
import { evaluatedTape } from "./calculus.ts";
import { Compilation, type Definition } from "./compilation.ts";
import { spaceOf } from "./declarations/variables.ts";
import { readStatements } from "./statements/statement.ts";

/**
 * The function that evaluates a name or an expression at the point `x`. It compiles against
 * `definition`, the snapshot that was solved, and throws if there is no point.
 */
export function evaluatorAt(
  definition: Definition,
  x?: Float64Array,
): (expr: unknown) => Evaluated {
  const { variables, data, definitions } = definition;
  let compilation: Compilation | undefined;
  return (expr) => {
    const isName = typeof expr === "string" &&
      (definitions.has(expr) || variables.some(({ json }) => json.name === expr));
    const [statement] = readStatements("expression", isName ? quoteName(expr) : expr);
    compilation ??= new Compilation(variables, data, definitions);
    const value = compilation.expression(statement);
    if (!x) throw new ModelError(`There is no point at which to evaluate ${show(statement.text)}.`);
    const items = itemsOf(value);
    const tape = evaluatedTape(
      compilation.lowering.graph.nodes,
      items,
      spaceOf(variables),
      x,
    );
    return {
      text: isName ? expr : statement.text,
      shape: isTensor(value) ? value.shape : [],
      axes: (value as Tensor).axes,
      values: items.map((_, k) => tape.output(k) + 0),
    };
  };
}
