/** What a result says of the model at its point: the rows of the constraints, and any other expression. */
import { ModelError, show } from "../base/error.ts";
import { finish } from "../base/task.ts";
import { CONTINUOUS_PLAY, ROW_ROUNDING } from "../base/tolerances.ts";
import type { ConflictFinder } from "../explain/conflict.ts";
import { shadowPrices } from "../explain/shadow_prices.ts";
import { tapeOf } from "../expr/calculus/logic_tape.ts";
import { type Affine, subtract, SumBuilder, term } from "../expr/graph/affine.ts";
import { Graph } from "../expr/graph/graph.ts";
import { quoteName } from "../expr/syntax/syntax.ts";
import { total } from "../expr/values/algebra.ts";
import type { Axes } from "../expr/keys/axis.ts";
import { isTensor, itemsOf, type Tensor } from "../expr/values/tensor.ts";
import { indexed, nest, positionOf } from "../formats/shapes.ts";
import { readRecord } from "../formats/validate.ts";
import { playIn } from "../proof/play.ts";
import { CONTINUOUS } from "../problem/domain.ts";
import { type Formulation, hasContinuous } from "../problem/problem.ts";
import type { ConstraintReport, Result, TableRow } from "../problem/record/result.ts";
import type { Trace } from "../problem/record/trace.ts";
import { zeroTest } from "../view/arrays.ts";
import type { Block, Evaluated, Scene } from "../view/plots/scene.ts";
import { Compilation, type Definition } from "./compilation.ts";
import { spaceOf } from "./declarations/variables.ts";
import { loosened } from "./statements/goals.ts";
import {
  type Limit,
  type LoweredConstraint,
  readStatements,
  type Row,
  type Statement,
} from "./statements/statement.ts";

/** The prices of a larger model wait until one is read, since they take an LP. */
const MOST_PRICED_AT_ONCE = 500;

export function reportConstraints(
  definition: Definition,
  compilation: Compilation,
  formulation: Formulation,
  x: Float64Array,
): { rows: ConstraintReport[]; blocks: Block[] } {
  const { constraints, maximize, soft, ranked } = definition;
  const graph = new Graph(compilation.lowering.graph.nodes.slice());
  const lowered = constraints.map((statement): LoweredConstraint => {
    const own = finish(compilation.constraint(statement));
    if (!soft?.has(statement) || definition.isRelaxed) return own;
    const loosen = (limit: Limit) => loosened(limit, graph, formulation.domains);
    return { ...own, rows: own.rows.map((row) => ({ ...row, limits: row.limits.map(loosen) })) };
  });
  const sums: Affine[] = [];
  for (const { rows } of lowered) {
    for (const { subject, limits } of rows) sums.push(subject, ...limits.map(({ sum }) => sum));
  }
  const tape = tapeOf(graph.nodes, sums, playIn(formulation));
  tape.evaluate(x);
  let prices: Float64Array | undefined;
  const isMixed = hasContinuous(formulation);
  const isLazy = isMixed && x.length + sums.length > MOST_PRICED_AT_ONCE;
  const priceOf = ({ limits }: Row, first: number): number => {
    if (!isMixed) return 0;
    prices ??= soft?.size || ranked?.length
      ? shadowPrices(...priceable(definition, compilation, formulation, x))
      : shadowPrices(formulation, x);
    return (maximize ? -1 : 1) *
        limits.reduce((sum, { sense }, k) => sum + sense * prices![first + k], 0) + 0;
  };
  let output = 0;
  let condition = 0;
  const rows = constraints.flatMap(({ name, text }, k) =>
    lowered[k].rows.map((row, i): ConstraintReport => {
      const value = tape.output(output++) + 0;
      const first = condition;
      const room = row.limits.reduce((least, { lower, upper }) => {
        const level = tape.output(output++);
        return Math.min(least, level - lower, upper - level);
      }, Infinity);
      const isMissed = soft?.has(constraints[k]) &&
        room < -(isMixed ? CONTINUOUS_PLAY : ROW_ROUNDING) * Math.max(1, Math.abs(value));
      const slack = isMissed ? room : Math.max(0, room);
      condition += row.limits.length;
      const own = rowName(name ?? text, lowered[k], i);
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
  const blocks = lowered.map((own, k): Block => {
    const name = constraints[k].name ?? constraints[k].text;
    return {
      name,
      count: own.rows.length,
      areEquations: own.rows.every(({ limits }) =>
        limits.every(({ lower, upper }) => lower === upper)
      ),
      nameAt: (i) => rowName(name, own, i),
    };
  });
  return { rows, blocks };
}

function rowName(name: string, { rows, isVector }: LoweredConstraint, i: number): string {
  return indexed(name, rows[i].labels ?? (isVector ? [i + 1] : []));
}

/** The methods of a result. They read a copy of the model as it was solved. */
export function queriesAt(
  definition: Definition,
  x?: Float64Array,
): Pick<Result, "value" | "table"> & Pick<Scene, "evaluate"> {
  const { variables, data, definitions } = definition;
  let compilation: Compilation | undefined;
  const evaluate = (expr: unknown): Evaluated => {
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
      text: isName ? expr : statement.text,
      shape: isTensor(value) ? value.shape : [],
      axes: (value as Tensor).axes,
      values: items.map((_, k) => tape.output(k) + 0),
    };
  };
  return {
    value(expr) {
      const { shape, values } = evaluate(expr);
      return nest(values, shape);
    },
    table(name, options = {}) {
      const { nonZero } = readRecord(options, "Options of table()", ["nonZero"]);
      if (nonZero !== undefined && typeof nonZero !== "boolean") {
        throw new ModelError(`nonZero must be true or false, but got ${show(nonZero)}.`);
      }
      const array = evaluate(name);
      const isZero = zeroTest(array.values);
      return array.values.flatMap((value, at) =>
        nonZero && isZero(value) ? [] : recordOf(positionOf(at, array.shape), array.axes, value)
      );
    },
    evaluate,
  };
}

/** A name that is taken gets a number, as the second `nodes` of a matrix over nodes does. */
function recordOf(position: readonly number[], axes: Axes | undefined, value: number): TableRow {
  const cells = new Map<string, unknown>();
  position.forEach((index, k) => {
    const own = axes?.[k]?.recordAt(index - 1) ?? [];
    const plain = ["ijklmnop"[k], axes?.[k]?.labelAt(index - 1) ?? index] as const;
    for (const [name, cell] of own.length ? own : [plain]) {
      let free = name;
      for (let count = 2; free === "value" || cells.has(free); count++) free = name + count;
      cells.set(free, typeof cell === "object" ? structuredClone(cell) : cell);
    }
  });
  return Object.fromEntries(cells.set("value", value)) as TableRow;
}

export function reportConflict(
  conflict: ConflictFinder,
  constraints: readonly Statement[],
  compilation: Compilation,
  formulation: Formulation,
  trace: Trace,
): Pick<Result, "conflict" | "conflictRows"> {
  const { members, rows } = conflict;
  if (!conflict.isMinimal) {
    trace.warn(
      "The constraints in `conflict` clash, but it was not proven that each of them is needed.",
    );
  } else if (!conflict.areRowsMinimal) {
    trace.warn(
      "The rows in `conflictRows` clash, but it was not proven that each of them is needed.",
    );
  }
  if (!members.length) trace.warn(explainEmptyConflict(formulation));
  const nameOf = (k: number) => constraints[k].name ?? constraints[k].text;
  return {
    conflict: members.map(nameOf),
    conflictRows: rows.map(({ constraint: k, row }) =>
      rowName(nameOf(k), finish(compilation.constraint(constraints[k])), row!)
    ),
  };
}

function explainEmptyConflict({ lower, upper, labels }: Formulation): string {
  const empty = lower.findIndex((low, j) => low > upper[j]);
  return empty >= 0
    ? `No value of ${labels[empty]} lies within its bounds.`
    : "No point within the variables' bounds lies in the objective's domain.";
}

/**
 * The first objective, under a condition for every limit in order. A soft one has variables for its
 * misses, so that its price lies between 0 and its penalty.
 */
function priceable(
  { constraints, soft, objective, maximize }: Definition,
  compilation: Compilation,
  formulation: Formulation,
  x: Float64Array,
): [Formulation, Float64Array] {
  const { nodes } = compilation.lowering.graph;
  const cost = new SumBuilder().add(finish(compilation.objective(objective)), maximize ? -1 : 1);
  const rows = constraints.flatMap((statement, constraint) =>
    finish(compilation.constraint(statement)).rows.flatMap(({ limits }) =>
      limits.map((limit) => ({ ...limit, constraint, softness: soft?.get(statement) }))
    )
  );
  const tape = tapeOf(nodes, rows.map(({ sum }) => sum), playIn(formulation));
  tape.evaluate(x);
  const point = Array.from(x);
  const conditions = rows.map(({ softness, ...condition }, k) => {
    if (!softness) return condition;
    const [over, under] = [tape.output(k) - condition.upper, condition.lower - tape.output(k)]
      .map((excess) => term(point.push(Math.max(0, excess)) - 1));
    if (!softness.stage) cost.add(over, softness.penalty).add(under, softness.penalty);
    return { ...condition, sum: subtract(total([condition.sum, under]), over) };
  });
  const { domains, lower, upper } = formulation;
  return [{
    ...formulation,
    nodes,
    objective: cost.build(),
    conditions,
    domains: point.map((_, j) => domains[j] ?? CONTINUOUS),
    lower: Float64Array.from(point, (_, j) => lower[j] ?? 0),
    upper: Float64Array.from(point, (_, j) => upper[j] ?? Infinity),
  }, Float64Array.from(point)];
}
