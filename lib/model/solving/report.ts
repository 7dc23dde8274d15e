/**
 * The parts of a result that are stated in terms of the original model: each row's value, slack and
 * shadow price at the best point, the scalar definitions there, and the names of a conflict.
 */
import { finish } from "../../base/task.ts";
import { ROW_ROUNDING, VARIABLE_TOLERANCE } from "../../base/tolerances.ts";
import type { ConflictFinder } from "../../explain/conflict.ts";
import { shadowPrices } from "../../explain/shadow_prices.ts";
import { type Affine, subtract, SumBuilder, term } from "../../expr/graph/affine.ts";
import { Graph } from "../../expr/graph/graph.ts";
import { total } from "../../expr/values/algebra.ts";
import { isValue } from "../../expr/values/entries.ts";
import { isTensor } from "../../expr/values/tensor.ts";
import { indexed } from "../../formats/shapes.ts";
import { CONTINUOUS } from "../../problem/domain.ts";
import { continuousVariableIn, type Formulation, hasContinuous } from "../../problem/problem.ts";
import type { ConstraintReport, Result } from "../../problem/record/result.ts";
import type { Trace } from "../../problem/record/trace.ts";
import type { Block } from "../../view/plots/solved_model.ts";
import { presentConstraints } from "../../view/results/constraint_tables.ts";
import { evaluatedTape } from "../compiled/calculus.ts";
import type { Compilation, Definition } from "../compiled/compilation.ts";
import { spaceOf } from "../declarations/variables.ts";
import { withoutStrictness } from "../statements/goals.ts";
import type { Limit, LoweredConstraint, Row, Statement } from "../statements/statement.ts";

/**
 * Shadow prices take an LP. Above this count of variables plus evaluated sums, they are computed
 * only when one is read.
 */
const MAX_SIZE_PRICED_EAGERLY = 500;
/** Above this count, showing a result does not compute them either. */
const MAX_SIZE_PRICED_FOR_DISPLAY = 5000;

/**
 * Reports every row at the point `x`. `blocks` says which rows belong to each constraint. A row has
 * one `Limit` for each comparison in it, so `1 <= y <= 3` has two.
 */
export function reportConstraints(
  definition: Definition,
  compilation: Compilation,
  formulation: Formulation,
  x: Float64Array,
): { rows: ConstraintReport[]; blocks: Block[] } {
  const { constraints, maximize, soft, ranked } = definition;
  const graph = new Graph(compilation.lowering.graph.nodes.slice());
  // A soft constraint's violation is measured as the solve measured it, with no strict limits.
  const lowered = constraints.map((statement): LoweredConstraint => {
    const constraint = finish(compilation.constraint(statement));
    if (!soft?.has(statement) || definition.isRelaxed) return constraint;
    const loosen = (limit: Limit): Limit => withoutStrictness(limit, graph, formulation.domains);
    const rows = constraint.rows.map((row) => ({ ...row, limits: row.limits.map(loosen) }));
    return { ...constraint, rows };
  });
  // The tape's outputs are, row by row, the subject and then the sum of each limit.
  const sums: Affine[] = [];
  for (const { rows } of lowered) {
    for (const { subject, limits } of rows) sums.push(subject, ...limits.map(({ sum }) => sum));
  }
  const tape = evaluatedTape(graph.nodes, sums, formulation, x);
  let prices: Float64Array | undefined;
  const isMixed = hasContinuous(formulation);
  const size = x.length + sums.length;
  const defersPrices = isMixed && size > MAX_SIZE_PRICED_EAGERLY;
  // `prices` has one entry for each limit of each row, and the row's own start at index `first`.
  const priceOf = ({ limits }: Row, first: number): number => {
    if (!isMixed) return 0;
    prices ??= soft?.size || ranked?.length
      ? elasticPrices(definition, compilation, formulation, x)
      : shadowPrices(formulation, x);
    const price = limits.reduce((sum, { sense }, k) => sum + sense * prices![first + k], 0);
    return (maximize ? -price : price) + 0;
  };
  let output = 0;
  let limitCount = 0;
  const reports = constraints.map(({ name, text }, k) =>
    lowered[k].rows.map((row, i): ConstraintReport => {
      const value = tape.output(output++) + 0;
      const first = limitCount;
      const distance = row.limits.reduce((min, { lower, upper }) => {
        const level = tape.output(output++);
        return Math.min(min, level - lower, upper - level);
      }, Infinity);
      // The checker has accepted the point, so only a soft row can be violated beyond tolerance.
      const isViolated = soft?.has(constraints[k]) &&
        distance < -(isMixed ? VARIABLE_TOLERANCE : ROW_ROUNDING) * Math.max(1, Math.abs(value));
      const slack = isViolated ? distance : Math.max(0, distance);
      limitCount += row.limits.length;
      const label = rowName(name ?? text, lowered[k], i);
      if (!defersPrices) return { name: label, text, value, slack, price: priceOf(row, first) };
      return {
        name: label,
        text,
        value,
        slack,
        get price() {
          return priceOf(row, first);
        },
      };
    })
  );
  const blocks = lowered.map(({ rows }, k): Block => ({
    name: constraints[k].name ?? constraints[k].text,
    rows: reports[k],
    areEquations: rows.every(({ limits }) => limits.every(({ lower, upper }) => lower === upper)),
    hasPrice: (i) =>
      isMixed &&
      rows[i].limits.some(({ sum }) =>
        continuousVariableIn(graph.nodes, sum, formulation.domains) !== undefined
      ),
    arePricesAtHand: () => prices !== undefined || size <= MAX_SIZE_PRICED_FOR_DISPLAY,
  }));
  return { rows: presentConstraints(reports.flat(), blocks), blocks };
}

/** The value at the point `x` of each definition that is a single number, by name. */
export function reportScalars(
  { definitions, variables }: Definition,
  { lowering: { scope, graph } }: Compilation,
  x: Float64Array,
): Map<string, number> {
  const scalars = [...definitions.keys()].flatMap((name) => {
    const sum = scope.values.get(name);
    return sum !== undefined && isValue(sum) && !isTensor(sum) ? [{ name, sum }] : [];
  });
  if (!scalars.length) return new Map();
  const tape = evaluatedTape(graph.nodes, scalars.map(({ sum }) => sum), spaceOf(variables), x);
  return new Map(scalars.map(({ name }, k) => [name, tape.output(k) + 0]));
}

/** The name of row `i` of a constraint, such as `hours[paint, 3]`. */
export function rowName(name: string, { rows, isVector }: LoweredConstraint, i: number): string {
  return indexed(name, rows[i].labels ?? (isVector ? [i + 1] : []));
}

/**
 * Names the constraints and rows of an irreducible infeasible subsystem, and warns if it was not
 * proven irreducible.
 */
export function reportConflict(
  conflict: ConflictFinder,
  constraints: readonly Statement[],
  compilation: Compilation,
  formulation: Formulation,
  trace: Trace,
): Pick<Result, "conflict" | "conflictRows"> {
  const { constraints: members, rows } = conflict;
  if (!conflict.isIrreducible) {
    trace.warn(
      "The constraints in `conflict` clash, but it was not proven that each of them is needed.",
    );
  } else if (!conflict.areRowsIrreducible) {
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

/** Why a model is infeasible even without its constraints. */
function explainEmptyConflict({ lower, upper, labels }: Formulation): string {
  const empty = lower.findIndex((low, j) => low > upper[j]);
  return empty >= 0
    ? `No value of ${labels[empty]} lies within its bounds.`
    : "No point within the variables' bounds lies in the objective's domain.";
}

/**
 * The shadow prices of the first objective, one for every limit in order, for a model with soft
 * constraints or several objectives. Each soft limit is made elastic, by two new variables for its
 * excess and its shortfall, so that its price lies between 0 and its penalty.
 */
function elasticPrices(
  { constraints, soft, objective, maximize }: Definition,
  compilation: Compilation,
  formulation: Formulation,
  x: Float64Array,
): Float64Array {
  const { nodes } = compilation.lowering.graph;
  const cost = new SumBuilder().add(finish(compilation.objective(objective)), maximize ? -1 : 1);
  const rows = constraints.flatMap((statement, constraint) =>
    finish(compilation.constraint(statement)).rows.flatMap(({ limits }) =>
      limits.map((limit) => ({ ...limit, constraint, softness: soft?.get(statement) }))
    )
  );
  const tape = evaluatedTape(nodes, rows.map(({ sum }) => sum), formulation, x);
  const point = Array.from(x);
  const addElastic = (violation: number): Affine => term(point.push(Math.max(0, violation)) - 1);
  const conditions = rows.map(({ softness, ...condition }, k) => {
    if (!softness) return condition;
    const over = addElastic(tape.output(k) - condition.upper);
    const under = addElastic(condition.lower - tape.output(k));
    if (!softness.stage) cost.add(over, softness.penalty).add(under, softness.penalty);
    return { ...condition, sum: subtract(total([condition.sum, under]), over) };
  });
  const { domains, lower, upper } = formulation;
  return shadowPrices({
    ...formulation,
    nodes,
    objective: cost.build(),
    conditions,
    domains: point.map((_, j) => domains[j] ?? CONTINUOUS),
    lower: Float64Array.from(point, (_, j) => lower[j] ?? 0),
    upper: Float64Array.from(point, (_, j) => upper[j] ?? Infinity),
  }, Float64Array.from(point));
}
