/**
 * The first objective's value and gradient, for `Model.evaluate` and `Model.gradient`. Adding 0 to
 * a result turns −0 into 0.
 */
import { locate, ModelError } from "../../base/error.ts";
import { finish } from "../../base/task.ts";
import { tapeOf } from "../../expr/calculus/logic_tape.ts";
import { SymbolicWriter } from "../../expr/calculus/symbolic.ts";
import type { Tape } from "../../expr/calculus/tape.ts";
import { type Callee, calleesIn } from "../../expr/functions/javascript.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { type GraphNode, nodesBelow } from "../../expr/graph/graph.ts";
import { parseWithMathjs, type SymbolicNode } from "../../expr/syntax/mathjs.ts";
import { quoteName } from "../../expr/syntax/syntax.ts";
import { indexed, type Nested, positionOf } from "../../formats/shapes.ts";
import { readFinite } from "../../formats/validate.ts";
import { variableTolerances } from "../../proof/variable_tolerance.ts";
import type { Space } from "../../problem/problem.ts";
import type { Values } from "../../problem/record/result.ts";
import {
  byName,
  checkDeclarations,
  type Compilation,
  type Definition,
  flattenPoint,
  labelsOf,
} from "./compilation.ts";
import { labelOf, spaceOf } from "../declarations/variables.ts";

/** A tape of some sums, evaluated at a point with the tolerances of the checker. */
export function evaluatedTape(
  nodes: readonly GraphNode[],
  sums: readonly Affine[],
  space: Space,
  x: Float64Array,
): Tape {
  const tape = tapeOf(nodes, sums, variableTolerances(space));
  tape.evaluate(x);
  return tape;
}

/**
 * A tape of the objective, evaluated at a user's point, and the number of scalar variables. The
 * point may leave out variables that the objective does not use.
 */
function tapeAt(
  { variables, objective }: Definition,
  compilation: Compilation,
  point: object,
): { tape: Tape; size: number } {
  checkDeclarations(variables);
  const sum = finish(compilation.objective(objective));
  const x = flattenPoint(
    variables,
    point,
    (variable, k, value) => readFinite(value, labelOf(variable, k)),
    (error) => {
      throw locate(error, "In the point");
    },
  );
  const tape = evaluatedTape(compilation.lowering.graph.nodes, [sum], spaceOf(variables), x);
  const missing = tape.variables.find((j) => Number.isNaN(x[j]));
  if (missing !== undefined) {
    throw new ModelError(`The point has no value for ${labelsOf(variables)[missing]}.`);
  }
  return { tape, size: x.length };
}

/** The objective at a point, which is an object of values by name. */
export function valueAt(definition: Definition, compilation: Compilation, point: object): number {
  return tapeAt(definition, compilation, point).tape.output(0) + 0;
}

/** The objective's gradient at a point, nested and named like the variables. */
export function gradientAt(
  definition: Definition,
  compilation: Compilation,
  point: object,
): Values {
  const callee = calleesOf(definition, compilation).find(({ curvature }) => !curvature);
  if (callee) {
    throw new ModelError(
      `In gradient(): the function ${callee.name} was declared with no curvature and gradient.`,
    );
  }
  const { tape, size } = tapeAt(definition, compilation, point);
  const partials = tape.differentiate();
  const gradient = new Float64Array(size);
  for (const [slot, j] of tape.variables.entries()) gradient[j] = partials[slot] + 0;
  return byName(definition.variables, gradient);
}

/** The objective's partial derivatives as mathjs nodes, nested and named like the variables. */
export function symbolicGradient(
  definition: Definition,
  compilation: Compilation,
): Record<string, Nested<SymbolicNode>> {
  const { variables, objective } = definition;
  const [callee] = calleesOf(definition, compilation);
  if (callee) {
    throw new ModelError(`In gradient(): the JavaScript function ${callee.name} has no formula.`);
  }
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

/** The JavaScript functions that the objective calls. */
function calleesOf({ objective }: Definition, compilation: Compilation): Callee[] {
  const sum = finish(compilation.objective(objective));
  return calleesIn(nodesBelow(compilation.lowering.graph.nodes, [sum]));
}
