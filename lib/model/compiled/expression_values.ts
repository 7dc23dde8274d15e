/**
 * Evaluates the expressions that a user asks for after a solve, at its best point.
 *
 * An expression is lowered over the variables as far as the graph can hold it, so that it has the
 * value that the solver and the checker gave it. Where only data will do, as in a filter or under
 * `inv`, the lowering takes the values at the point.
 */
import { ModelError, show } from "../../base/error.ts";
import { valuesAt } from "../../expr/calculus/point_values.ts";
import type { PointValues } from "../../expr/lower/evaluator.ts";
import { quoteName } from "../../expr/syntax/syntax.ts";
import { isTensor, itemsOf, type Tensor } from "../../expr/values/tensor.ts";
import { variableTolerances } from "../../proof/variable_tolerance.ts";
import type { Evaluated } from "../../view/plots/solved_model.ts";
import { Compilation, type Definition } from "./compilation.ts";
import { spaceOf } from "../declarations/variables.ts";
import { readStatements } from "../statements/statement.ts";

/**
 * The function that evaluates a name or an expression at the point `x`. It compiles against
 * `definition`, the snapshot that was solved, and throws if there is no point.
 */
export function evaluatorAt(
  definition: Definition,
  x?: Float64Array,
): (expr: unknown) => Evaluated {
  const { variables, definitions } = definition;
  let compilation: Compilation | undefined;
  return (expr) => {
    const isName = typeof expr === "string" &&
      (definitions.has(expr) || variables.some(({ json }) => json.name === expr));
    const [statement] = readStatements("expression", isName ? quoteName(expr) : expr);
    if (!x) throw new ModelError(`There is no point at which to evaluate ${show(statement.text)}.`);
    compilation ??= compiledAt(definition, x);
    const value = compilation.lowering.settled(compilation.expression(statement));
    return {
      text: isName ? expr : statement.text,
      shape: isTensor(value) ? value.shape : [],
      axes: (value as Tensor).axes,
      values: itemsOf(value).map((item) => item.constant + 0),
    };
  };
}

function compiledAt(
  { variables, data, definitions, functions }: Definition,
  x: Float64Array,
): Compilation {
  const toleranceOf = variableTolerances(spaceOf(variables));
  const point: PointValues = (nodes, sums) => valuesAt(nodes, sums, x, toleranceOf);
  const compilation = new Compilation(variables, data, definitions, functions);
  compilation.lowering.point = point;
  return compilation;
}
