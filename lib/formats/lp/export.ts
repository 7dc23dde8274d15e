/**
 * Turns a formulation into a `SparseModel` that the LP format can hold: linear and quadratic rows,
 * indicator constraints, special ordered sets and semi-continuous columns.
 *
 * Logic that the format has is kept, and the rest is encoded with binaries. Piecewise linear terms
 * get epigraph columns, and variables over a catalogue or a grid get integer columns. Anything else
 * is refused. The first columns are the formulation's variables, in order.
 */
import type { LinearRow } from "../../algebra/sparse/row_store.ts";
import { ModelError, show } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { finish } from "../../base/task.ts";
import { EVALUATION_ERROR } from "../../base/tolerances.ts";
import {
  type Affine,
  constant,
  isLinear,
  replaceIn,
  scale,
  shift,
  subtract,
  SumBuilder,
  term,
} from "../../expr/graph/affine.ts";
import { containsLogic, Graph, type GraphNode, valueOfNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { type QuadraticTerm, splitQuadratic } from "../../expr/graph/quadratic.ts";
import { not } from "../../expr/graph/truth.ts";
import { CONTINUOUS, countIn, type Domain, isBinary, isDiscrete } from "../../problem/domain.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";
import { encodeDomain } from "../../presolve/lattice/encoding.ts";
import { isStatement, reformulate } from "../../presolve/logic/reformulate.ts";
import type { Wording } from "../../presolve/rule.ts";
import { latticeOf, linearRow, roundRow } from "../../presolve/rows/rows.ts";
import { PRESOLVE_SOLVERS } from "../../relax/kernels/presolve_solvers.ts";
import { type Row, SparseModel, type Terms } from "../sparse_model.ts";
import { withEpigraphs } from "./epigraphs.ts";

/**
 * Against the limit on computed coefficients, this many monomials of an expanded product count as
 * one. They are merged as they come, so most take no memory.
 */
const MONOMIALS_PER_COEFFICIENT = 5;

/** One level of a lexicographic objective, to be minimised. */
interface Stage {
  readonly sum: Affine;
  /** The relative amount by which the previous level may worsen. */
  readonly within: number;
  /** The absolute amount by which the previous level may worsen. */
  readonly withinAbsolute: number;
}

/** Names a row of one of the model's constraints, or with no `row`, the constraint as a whole. */
type RowNamer = (row?: number) => string;

/**
 * Exports a model with the objectives `stages`. `names` has an entry for each constraint.
 * Several objectives must all be linear in LP text, so a nonlinear one gets an epigraph column.
 */
export function exportStages(
  original: Formulation,
  wording: Wording,
  names: readonly RowNamer[],
  stages: readonly Stage[],
): SparseModel {
  if (stages.length === 1) return exportModel(original, wording, names);
  const labels = original.labels.slice();
  const conditions = original.conditions.slice();
  const sums = stages.map(({ sum }, k) => {
    if (isLinear(sum)) return sum;
    const epigraph = term(labels.push(`objective${k + 1}`) - 1);
    conditions.push({
      sum: subtract(sum, epigraph),
      lower: -Infinity,
      upper: 0,
      strict: false,
      constraint: names.length + k,
    });
    return epigraph;
  });
  const model = exportModel(
    {
      ...original,
      labels,
      conditions,
      objective: constant(0),
      domains: labels.map((_, j) => original.domains[j] ?? CONTINUOUS),
      lower: Float64Array.from(labels, (_, j) => original.lower[j] ?? -Infinity),
      upper: Float64Array.from(labels, (_, j) => original.upper[j] ?? Infinity),
    },
    wording,
    names,
  );
  sums.forEach((sum, k) =>
    model.objectives.push({
      terms: multipliedOut(scale(sum, wording.maximize ? -1 : 1), []),
      priority: sums.length - k,
      weight: 1,
      absolute: stages[k + 1]?.withinAbsolute ?? 0,
      relative: stages[k + 1]?.within ?? 0,
    })
  );
  return model;
}

/** Exports the formulation's constraints, and its one objective. */
function exportModel(
  original: Formulation,
  originalWording: Wording,
  names: readonly RowNamer[],
): SparseModel {
  const model = new SparseModel();
  // A row that comes from no constraint of the model has a negative index.
  const nameOf = ({ constraint, row }: Condition): string =>
    constraint < 0 ? "link" : names[constraint]?.(row) ?? `c${constraint + 1}`;
  const graph = new Graph(original.nodes.slice());
  const rest: Formulation = {
    ...original,
    conditions: original.conditions.filter((condition) =>
      !tryAddLogic(model, graph, original, condition, nameOf(condition))
    ),
  };
  const { formulation, wording = originalWording, record } =
    containsLogic(rest.nodes, [rest.objective, ...rest.conditions.map(({ sum }) => sum)])
      ? finish(
        reformulate(rest, {
          wording: originalWording,
          relaxations: PRESOLVE_SOLVERS,
          keepsChoices: false,
          margin: 0,
          refusesOverruns: true,
        }),
      )
      : { formulation: rest };
  const {
    nodes,
    domains,
    labels,
    lower,
    upper,
    objective,
    conditions,
    indicators = [],
    semicontinuous = [],
  } = withEpigraphs(formulation, wording);
  // The encoding of logic can only relax a strict comparison of continuous values.
  const strictRow = record?.strictInequalities[0] ??
    conditions.find(({ sum, strict }) => strict && !latticeOf(sum, domains));
  if (strictRow) {
    throw refusal(wording.place(strictRow.constraint), "the format has no strict inequality");
  }
  labels.forEach((label, j) =>
    addColumn(model, label || "added", lower[j], upper[j], isDiscrete(domains[j]))
  );
  const binaries = encodeDomains(model, domains);
  for (const { variable, low, high } of semicontinuous) {
    Object.assign(model.columns[variable], { lower: low, upper: high, orZero: true });
  }
  const termsOf = (sum: Affine, constraint: number): Terms => {
    const { terms, rest } = splitQuadratic(nodes, sum);
    if (isLinear(rest)) {
      return multipliedOut(
        rest,
        terms.map((product) => ({
          ...product,
          left: replaceIn(product.left, binaries),
          right: replaceIn(product.right, binaries),
        })),
      );
    }
    throw refusal(
      wording.place(constraint),
      `${show(wording.node(rest.ids.at(-1)!) ?? "a term")} is not linear or quadratic`,
    );
  };
  model.maximize = wording.maximize;
  model.objective = termsOf(scale(objective, wording.maximize ? -1 : 1), -1);
  for (const condition of conditions) {
    const { sum, strict, constraint } = condition;
    const name = nameOf(condition);
    const row = linearRow(sum, condition.lower, condition.upper);
    if (isLinear(sum)) model.rows.push(rowOf(name, strict ? roundRow(row, true, domains) : row));
    else if (!tryAddCone(model, nodes, condition, name)) {
      const terms = termsOf(sum, constraint);
      model.rows.push({
        ...terms,
        name,
        constant: 0,
        lower: condition.lower - terms.constant,
        upper: condition.upper - terms.constant,
      });
    }
  }
  // The format needs a 0-1 indicator column, so each gets one that is 1 where `binary` is at
  // `value`.
  for (const { binary, value, variable, low, high } of indicators) {
    const other = value === lower[binary] ? upper[binary] : lower[binary];
    // The link says nothing if `binary` is fixed at `value`, so the column's bound must.
    const isOn = addColumn(model, "added", Number(other === value), 1, true);
    model.rows.push(
      rowOf("link", {
        ids: [binary, isOn],
        coefficients: [1, other - value],
        lower: other,
        upper: other,
      }),
    );
    model.rows.push({
      ...rowOf("link", linearRow(term(variable), low, high)),
      indicator: { column: isOn, value: 1, arrow: "->" },
    });
  }
  return model;
}

/**
 * Makes each catalogue or grid variable continuous, and ties it to new integer columns. One with two
 * values becomes lower + (upper − lower)·b for a binary b. Returns those sums by variable, since
 * other solvers can linearise a product only if it is written in b.
 */
function encodeDomains(model: SparseModel, domains: readonly Domain[]): Map<number, Affine> {
  const binaries = new Map<number, Affine>();
  domains.forEach((domain, j) => {
    const column = model.columns[j];
    const { name, lower, upper, isInteger } = column;
    const encoding = isInteger && encodeDomain(domain, j, [lower, upper], model.columns.length);
    if (!encoding) return;
    column.isInteger = false;
    if (countIn(domain, lower, upper) === 2) {
      const value = shift(term(addColumn(model, `${name}_high`, 0, 1, true), upper - lower), lower);
      binaries.set(j, value);
      model.rows.push(rowOf(`${name}_values`, linearRow(subtract(value, term(j)), 0, 0)));
      return;
    }
    encoding.columns.forEach(([low, high], k) =>
      addColumn(model, `${name}_pick${k + 1}`, low, high, true)
    );
    for (const row of encoding.rows) model.rows.push(rowOf(`${name}_values`, row));
  });
  return binaries;
}

/** The error for a part of the model, named by `place`, that cannot be exported. */
export function refusal(place: string, cause: string): ModelError {
  return new ModelError(`LP text cannot hold ${place}: ${cause}.`);
}

/** Returns the new column's index. */
function addColumn(
  model: SparseModel,
  name: string,
  lower: number,
  upper: number,
  isInteger = false,
): number {
  return model.columns.push({ name, lower, upper, isInteger, orZero: false }) - 1;
}

function rowOf(name: string, { ids, coefficients, lower, upper }: LinearRow): Row {
  return { name, constant: 0, linear: ids.flatMap((j, k) => [j, coefficients[k]]), lower, upper };
}

/**
 * Expands `rest` plus products of affine forms into monomials. Those that cancel to rounding are
 * dropped.
 */
function multipliedOut(rest: Affine, terms: QuadraticTerm[]): Terms {
  const sum: SumBuilder = new SumBuilder().add(rest);
  const quadratic: number[] = [];
  let total = 0;
  for (const { left, right } of terms) {
    const count = left.ids.length * right.ids.length;
    checkLimit("elements in one vector or matrix", count);
    total += count;
  }
  checkLimit("coefficients computed for one expression", total / MONOMIALS_PER_COEFFICIENT);
  // Keyed by i·FIRST_NODE + j for columns i ≤ j. `size` sums the magnitudes of the contributions.
  const products = new Map<number, [coefficient: number, size: number]>();
  for (const { coefficient, left, right } of terms) {
    sum.add(left, coefficient * right.constant).add(
      { ...right, constant: 0 },
      coefficient * left.constant,
    );
    left.ids.forEach((i, a) =>
      right.ids.forEach((j, b) => {
        const key = Math.min(i, j) * FIRST_NODE + Math.max(i, j);
        const part = coefficient * left.coefficients[a] * right.coefficients[b];
        const [value, size] = products.get(key) ?? [0, 0];
        products.set(key, [value + part, size + Math.abs(part)]);
      })
    );
  }
  for (const [key, [coefficient, size]] of products) {
    if (Math.abs(coefficient) > EVALUATION_ERROR * size) {
      quadratic.push(Math.floor(key / FIRST_NODE), key % FIRST_NODE, coefficient);
    }
  }
  const { constant, ids, coefficients } = sum.build();
  return {
    constant,
    linear: ids.flatMap((j, k) => [j, coefficients[k]]),
    ...quadratic.length > 0 && { quadratic },
  };
}

/**
 * Adds a logical condition in the format's own terms: as a special ordered set, or as indicator
 * constraints. Returns false, with nothing added, if it is neither.
 *
 * A truth value is a logic node t, or its negation 1 − t, so a non-zero `constant` means "not". The
 * implication a ⇒ b is held as not(all(a, not b)).
 */
function tryAddLogic(
  model: SparseModel,
  graph: Graph,
  { domains, lower, upper }: Formulation,
  condition: Condition,
  name: string,
): boolean {
  const { sum } = condition;
  if (!isStatement(graph, condition)) return false;
  const { op, args, params } = graph.node(sum.ids[0]);
  const isVariable = ({ ids, constant }: Affine) =>
    ids.length === 1 && ids[0] < FIRST_NODE && !constant;
  if (
    op === "sos" && !sum.constant && args.every(isVariable) &&
    new Set(args.map(({ ids }) => ids[0])).size === args.length
  ) {
    model.sets.push({
      name,
      kind: params[0] === 1 ? "sos1" : "sos2",
      members: args.map(({ ids }, k) => ({ column: ids[0], weight: k + 1 })),
    });
    return true;
  }
  if (op !== "all" || !sum.constant || args.length !== 2) return false;
  // The linear rows that together say `truth`, with undefined for a part that is no linear row.
  const rowsOf = (truth: Affine): (LinearRow | undefined)[] => {
    const { op, args } = graph.node(truth.ids[0]);
    const arg = args[0];
    if (op === "all" && !truth.constant) return args.flatMap(rowsOf);
    if (!isLinear(arg) || (op !== "atMost" && (op !== "isZero" || truth.constant))) {
      return [undefined];
    }
    if (!truth.constant) return [linearRow(arg, op === "isZero" ? 0 : -Infinity, 0)];
    return [latticeOf(arg, domains) && roundRow(linearRow(arg, 0, Infinity), true, domains)];
  };
  // Either argument may be the premise, which must be a test of one binary column.
  return args.some((premise, k) => {
    const node = graph.node(premise.ids[0]);
    const { ids, coefficients, constant: offset } = node.args[0];
    const column = ids[0];
    if (
      !/^(atMost|isZero)$/.test(node.op) || ids.length > 1 || column >= FIRST_NODE ||
      !isBinary(domains[column], lower[column], upper[column])
    ) return false;
    // The values of the binary at which the premise holds.
    const values = [0, 1].filter((value) =>
      valueOfNode({ ...node, args: [constant(coefficients[0] * value + offset)] }) !==
        premise.constant
    );
    const rows = rowsOf(not(args[1 - k]));
    if (values.length !== 1 || !rows.every((row) => row !== undefined)) return false;
    for (const row of rows) {
      model.rows.push({
        ...rowOf(name, row),
        indicator: { column, value: values[0], arrow: "->" },
      });
    }
    return true;
  });
}

/**
 * Adds `norm(u) <= t` in the form that solvers recognise as a second-order cone: new columns for t
 * ≥ 0 and for each uᵢ, and the row Σuᵢ² − t² ≤ 0. Returns false for any other condition.
 */
function tryAddCone(
  model: SparseModel,
  nodes: readonly GraphNode[],
  { sum, lower, upper }: Condition,
  name: string,
): boolean {
  const { op, args, params } = nodes[sum.ids.at(-1)! - FIRST_NODE];
  const coefficient = sum.coefficients.at(-1)!;
  const limit = coefficient > 0 ? upper : lower;
  const other = coefficient > 0 ? lower : upper;
  if (
    op !== "norm" || params[0] !== 2 || sum.ids.at(-2)! >= FIRST_NODE || Number.isFinite(other) ||
    !Number.isFinite(limit) || !args.every(isLinear)
  ) return false;
  const radius = scale(
    shift(subtract(sum, term(sum.ids.at(-1)!, coefficient)), -limit),
    -1 / coefficient,
  );
  const quadratic = [radius, ...args].flatMap((part, k) => {
    const j = k
      ? addColumn(model, `${name}_part${k}`, -Infinity, Infinity)
      : addColumn(model, `${name}_radius`, 0, Infinity);
    model.rows.push(rowOf(model.columns[j].name, linearRow(subtract(part, term(j)), 0, 0)));
    return [j, j, k ? 1 : -1];
  });
  model.rows.push({ name, constant: 0, linear: [], quadratic, lower: -Infinity, upper: 0 });
  return true;
}
