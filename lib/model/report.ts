/** What a result says of the model at its point: the rows of the constraints, and any other expression. */
import { ModelError, show } from "../base/error.ts";
import { finish } from "../base/task.ts";
import { shadowPrices } from "../explain/shadow_prices.ts";
import { tapeOf } from "../expr/calculus/logic_tape.ts";
import type { Affine } from "../expr/graph/affine.ts";
import { quoteName } from "../expr/syntax/syntax.ts";
import { isTensor, itemsOf } from "../expr/values/tensor.ts";
import { indexed, nest, positionOf } from "../formats/shapes.ts";
import { playIn } from "../problem/checker.ts";
import { type Formulation, hasContinuous } from "../problem/problem.ts";
import type { ConstraintReport, Result } from "../problem/record/result.ts";
import { Compilation, type Definition } from "./compilation.ts";
import { readStatements, type Row } from "./statements/statement.ts";
import { spaceOf } from "./variables.ts";

/** The prices of a larger model wait until one is read, since they take an LP. */
const MOST_PRICED_AT_ONCE = 500;

/** `counts` has the number of rows of each constraint. */
export function reportConstraints(
  definition: Definition,
  compilation: Compilation,
  formulation: Formulation,
  x: Float64Array,
): { rows: ConstraintReport[]; counts: number[] } {
  const { constraints, maximize } = definition;
  const lowered = constraints.map((statement) => finish(compilation.constraint(statement)));
  const sums: Affine[] = [];
  for (const { rows } of lowered) {
    for (const { subject, limits } of rows) sums.push(subject, ...limits.map(({ sum }) => sum));
  }
  const tape = tapeOf(compilation.lowering.graph.nodes, sums, playIn(formulation));
  tape.evaluate(x);
  let prices: Float64Array | undefined;
  const isMixed = hasContinuous(formulation);
  const isLazy = isMixed && x.length + sums.length > MOST_PRICED_AT_ONCE;
  const priceOf = ({ limits }: Row, first: number): number => {
    if (!isMixed) return 0;
    prices ??= shadowPrices(formulation, x);
    return (maximize ? -1 : 1) *
        limits.reduce((sum, { sense }, k) => sum + sense * prices![first + k], 0) + 0;
  };
  // The rows of a matrix in a model of version 1 are numbered straight through.
  const hasPositions = lowered.some(({ rows }) => rows[0]?.at) &&
    compilation.versionOf(definition) > 1;
  let [output, condition] = [0, 0];
  const rows = constraints.flatMap(({ name, text }, k) =>
    lowered[k].rows.map((row, i): ConstraintReport => {
      const [value, first] = [tape.output(output++) + 0, condition];
      const slack = Math.max(
        0,
        row.limits.reduce((least, { lower, upper }) => {
          const level = tape.output(output++);
          return Math.min(least, level - lower, upper - level);
        }, Infinity),
      );
      condition += row.limits.length;
      const own = indexed(
        name ?? text,
        hasPositions && row.at || (lowered[k].isVector ? [i + 1] : []),
      );
      if (!isLazy) return { name: own, text, value, slack, price: priceOf(row, first) };
      return {
        name: own,
        text,
        value,
        slack,
        get price() {
          return priceOf(row, first);
        },
      };
    })
  );
  return { rows, counts: lowered.map(({ rows }) => rows.length) };
}

/** The methods of a result. They read a copy of the model as it was solved. */
export function queriesAt(
  definition: Definition,
  x?: Float64Array,
): Pick<Result, "value" | "table"> {
  const { variables, data, definitions } = definition;
  let compilation: Compilation | undefined;
  const evaluate = (expr: unknown): { shape: readonly number[]; values: number[] } => {
    const isName = typeof expr === "string" &&
      (definitions.has(expr) || variables.some(({ json }) => json.name === expr));
    const [statement] = readStatements("expression", isName ? quoteName(expr) : expr);
    compilation ??= new Compilation(variables, data, definitions);
    const value = compilation.expression(statement);
    if (!x) throw new ModelError(`There is no point at which to evaluate ${show(statement.text)}.`);
    const items = itemsOf(value);
    const tape = tapeOf(compilation.lowering.graph.nodes, items, playIn(spaceOf(variables)));
    tape.evaluate(x);
    return {
      shape: isTensor(value) ? value.shape : [],
      values: items.map((_, k) => tape.output(k) + 0),
    };
  };
  return {
    value(expr) {
      const { shape, values } = evaluate(expr);
      return nest(values, shape);
    },
    table(name) {
      const { shape, values } = evaluate(name);
      const labels = variables.find(({ json }) => json.name === name)?.labels;
      return values.map((value, at) => ({
        ...Object.fromEntries(
          positionOf(at, shape).map((
            index,
            axis,
          ) => ["ijklmnop"[axis], labels?.[axis]?.[index - 1] ?? index]),
        ),
        value,
      }));
    },
  };
}
