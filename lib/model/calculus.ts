/** The objective's value and gradients, for `evaluate` and `gradient`. */
import { locate, ModelError } from "../base/error.ts";
import { finish } from "../base/task.ts";
import { tapeOf } from "../expr/calculus/logic_tape.ts";
import { SymbolicWriter } from "../expr/calculus/symbolic.ts";
import type { Tape } from "../expr/calculus/tape.ts";
import { parseWithMathjs, type SymbolicNode } from "../expr/syntax/mathjs.ts";
import { quoteName } from "../expr/syntax/syntax.ts";
import { indexed, type Nested, positionOf } from "../formats/shapes.ts";
import { readFinite } from "../formats/validate.ts";
import { playIn } from "../proof/play.ts";
import type { Values } from "../problem/record/result.ts";
import {
  byName,
  type Compilation,
  type Definition,
  flattenPoint,
  labelsOf,
  requireFitting,
} from "./compilation.ts";
import { labelOf, spaceOf } from "./declarations/variables.ts";

function tapeAt(
  { variables, objective }: Definition,
  compilation: Compilation,
  point: object,
): [Tape, Float64Array] {
  requireFitting(variables);
  const sum = finish(compilation.objective(objective));
  const tape = tapeOf(compilation.lowering.graph.nodes, [sum], playIn(spaceOf(variables)));
  const x = flattenPoint(
    variables,
    point,
    (variable, k, value) => readFinite(value, labelOf(variable, k)),
    (error) => {
      throw locate(error, "In the point");
    },
  );
  const missing = tape.variables.find((j) => Number.isNaN(x[j]));
  if (missing !== undefined) {
    throw new ModelError(`The point has no value for ${labelsOf(variables)[missing]}.`);
  }
  tape.evaluate(x);
  return [tape, x];
}

/** Only the objective is evaluated, so an expression beside the point would be ignored. */
export function refuseExpression(method: string, point: unknown, argumentCount: number): void {
  if (argumentCount <= 1 && typeof point !== "string") return;
  throw new ModelError(
    `${method}() takes one argument, a point, and works on the objective. ` +
      "For another expression, use result.value(expr), or clone().minimize(expr).",
  );
}

export function valueAt(definition: Definition, compilation: Compilation, point: object): number {
  return tapeAt(definition, compilation, point)[0].output(0) + 0;
}

export function gradientAt(
  definition: Definition,
  compilation: Compilation,
  point: object,
): Values {
  const [tape, x] = tapeAt(definition, compilation, point);
  const slopes = tape.differentiate();
  const gradient = new Float64Array(x.length);
  tape.variables.forEach((j, slot) => gradient[j] = slopes[slot] + 0);
  return byName(definition.variables, gradient);
}

export function symbolicGradient(
  { variables, objective }: Definition,
  compilation: Compilation,
): Record<string, Nested<SymbolicNode>> {
  const symbols = variables.flatMap(({ json: { name }, shape, lower }) =>
    lower.map((_, k) => indexed(quoteName(name), positionOf(k, shape)))
  );
  const sum = finish(compilation.objective(objective));
  const partials = new SymbolicWriter(compilation.lowering.graph.nodes, symbols).gradient(sum);
  try {
    return byName(variables, symbols.map((_, j) => parseWithMathjs(partials.get(j) || "0")));
  } catch (error) {
    if (!(error instanceof RangeError)) throw error;
    throw new ModelError(
      "In gradient(): the derivative nests too deeply for mathjs. gradient(point) gives its value.",
    );
  }
}
