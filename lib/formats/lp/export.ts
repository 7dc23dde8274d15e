/** Brings a model into the shapes that the LP format has: rows, quadratics, indicators, sets and semi-continuous columns. */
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
import { Graph, type GraphNode, holdsLogic, valueOfNode } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { type QuadraticTerm, splitQuadratic } from "../../expr/graph/quadratic.ts";
import { not } from "../../expr/graph/truth.ts";
import { CONTINUOUS, countIn, isBinary, isDiscrete, isIntegers } from "../../problem/domain.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";
import { encodeDomain } from "../../presolve/lattice/encoding.ts";
import { isStatement, reformulate } from "../../presolve/logic/reformulate.ts";
import type { Wording } from "../../presolve/rule.ts";
import { latticeOf, linearRow, roundRow } from "../../presolve/rows/rows.ts";
import { RELAXATIONS } from "../../relax/kernels/relaxations.ts";
import { type Row, SparseModel, type Terms } from "../sparse_model.ts";
import { withEpigraphs } from "./epigraphs.ts";

/** One of the objectives in order, to be minimised, with the room that the one before it leaves. */
interface Stage {
  readonly sum: Affine;
  readonly within: number;
  readonly withinAbsolute: number;
}

/** Several objectives must all be linear, so any other is carried by a column. */
export function exportStages(
  written: Formulation,
  wording: Wording,
  names: readonly (string | undefined)[],
  stages: readonly Stage[],
): SparseModel {
  if (stages.length === 1) return exportModel(written, wording, names);
  const labels = written.labels.slice();
  const conditions = written.conditions.slice();
  const sums = stages.map(({ sum }, k) => {
    if (isLinear(sum)) return sum;
    const carrier = term(labels.push(`objective${k + 1}`) - 1);
    conditions.push({
      sum: subtract(sum, carrier),
      lower: -Infinity,
      upper: 0,
      strict: false,
      constraint: names.length + k,
    });
    return carrier;
  });
  const model = exportModel(
    {
      ...written,
      labels,
      conditions,
      objective: constant(0),
      domains: labels.map((_, j) => written.domains[j] ?? CONTINUOUS),
      lower: Float64Array.from(labels, (_, j) => written.lower[j] ?? -Infinity),
      upper: Float64Array.from(labels, (_, j) => written.upper[j] ?? Infinity),
    },
    wording,
    names,
  );
  sums.forEach((sum, k) =>
    model.aims.push({
      terms: multipliedOut(scale(sum, wording.maximize ? -1 : 1), []),
      priority: sums.length - k,
      weight: 1,
      absolute: stages[k + 1]?.withinAbsolute ?? 0,
      relative: stages[k + 1]?.within ?? 0,
    })
  );
  return model;
}

function exportModel(
  written: Formulation,
  writtenWording: Wording,
  names: readonly (string | undefined)[],
): SparseModel {
  const model = new SparseModel();
  const nameOf = (constraint: number) =>
    constraint < 0 ? "link" : names[constraint] ?? `c${constraint + 1}`;
  const graph = new Graph(written.nodes.slice());
  const rest: Formulation = {
    ...written,
    conditions: written.conditions.filter((condition) =>
      !takeLogic(model, graph, written, condition, nameOf(condition.constraint))
    ),
  };
  const native = model.rows.splice(0);
  const { formulation, wording = writtenWording, record } =
    holdsLogic(rest.nodes, [rest.objective, ...rest.conditions.map(({ sum }) => sum)])
      ? finish(
        reformulate(rest, {
          wording: writtenWording,
          relaxations: RELAXATIONS,
          isUnique: false,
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
  for (const { constraint } of record?.edges ?? []) {
    throw refusal(wording.place(constraint), "the format has no strict inequality");
  }
  const addColumn = (name: string, lower: number, upper: number, isInteger = false) =>
    model.columns.push({ name, lower, upper, isInteger, orZero: false }) - 1;
  labels.forEach((label, j) =>
    addColumn(label || "added", lower[j], upper[j], isDiscrete(domains[j]))
  );
  for (const { variable, low, high } of semicontinuous) {
    Object.assign(model.columns[variable], { lower: low, upper: high, orZero: true });
  }
  // In a quadratic, a binary stands for a variable of two values, so that readers see that it has two.
  const binaries = new Map<number, Affine>();
  domains.forEach((domain, j) => {
    if (!isDiscrete(domain) || isIntegers(domain) || countIn(domain, lower[j], upper[j]) !== 2) {
      return;
    }
    binaries.set(
      j,
      shift(term(addColumn(`${labels[j]}_high`, 0, 1, true), upper[j] - lower[j]), lower[j]),
    );
    model.columns[j].isInteger = false;
    native.push(rowOf(`${labels[j]}_values`, linearRow(subtract(binaries.get(j)!, term(j)), 0, 0)));
  });
  const termsOf = (sum: Affine, constraint: number): Terms => {
    const { terms, rest } = splitQuadratic(nodes, sum);
    if (isLinear(rest)) {
      return multipliedOut(
        rest,
        terms.map((own) => ({
          ...own,
          left: replaceIn(own.left, binaries),
          right: replaceIn(own.right, binaries),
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
    const name = nameOf(constraint);
    if (strict && !latticeOf(sum, domains)) {
      throw refusal(wording.place(constraint), "the format has no strict inequality");
    }
    const row = linearRow(sum, condition.lower, condition.upper);
    if (isLinear(sum)) model.rows.push(rowOf(name, strict ? roundRow(row, true, domains) : row));
    else if (!takeCone(model, nodes, condition, name)) {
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
  for (const { binary, value, variable, low, high } of indicators) {
    const isOn = addColumn("added", 0, 1, true);
    const other = value === lower[binary] ? upper[binary] : lower[binary];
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
  domains.forEach((domain, j) => {
    const encoding = isDiscrete(domain) && !binaries.has(j) &&
      encodeDomain(domain, j, [lower[j], upper[j]], model.columns.length);
    if (!encoding) return;
    const { name } = Object.assign(model.columns[j], { isInteger: false });
    encoding.columns.forEach(([low, high], k) =>
      addColumn(`${name}_pick${k + 1}`, low, high, true)
    );
    for (const row of encoding.rows) model.rows.push(rowOf(`${name}_values`, row));
  });
  model.rows = model.rows.concat(native);
  return model;
}

export function refusal(place: string, cause: string): ModelError {
  return new ModelError(`LP text cannot hold ${place}: ${cause}.`);
}

function rowOf(name: string, { ids, coefficients, lower, upper }: LinearRow): Row {
  return { name, constant: 0, linear: ids.flatMap((j, k) => [j, coefficients[k]]), lower, upper };
}

function multipliedOut(rest: Affine, terms: QuadraticTerm[]): Terms {
  const sum: SumBuilder = new SumBuilder().add(rest);
  const quadratic: number[] = [];
  const counts = terms.map(({ left, right }) => left.ids.length * right.ids.length);
  for (const count of counts) checkLimit("elements in one vector or matrix", count);
  // A product that is only added to another takes no room.
  checkLimit("coefficients computed for one expression", counts.reduce((a, b) => a + b, 0) / 5);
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
        const [total, size] = products.get(key) ?? [0, 0];
        products.set(key, [total + part, size + Math.abs(part)]);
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

/** Adds a set, or the rows that one value of a binary switches on. False if the condition is neither. */
function takeLogic(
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
    model.groups.push({
      name,
      kind: params[0] === 1 ? "sos1" : "sos2",
      members: args.map(({ ids }, k) => ({ column: ids[0], weight: k + 1 })),
    });
    return true;
  }
  if (op !== "all" || !sum.constant || args.length !== 2) return false;
  const rowsOf = (truth: Affine): (LinearRow | undefined)[] => {
    const { op, args, args: [arg] } = graph.node(truth.ids[0]);
    if (op === "all" && !truth.constant) return args.flatMap(rowsOf);
    if (!isLinear(arg) || (op !== "atMost" && (op !== "isZero" || truth.constant))) {
      return [undefined];
    }
    if (!truth.constant) return [linearRow(arg, op === "isZero" ? 0 : -Infinity, 0)];
    return [latticeOf(arg, domains) && roundRow(linearRow(arg, 0, Infinity), true, domains)];
  };
  return args.some((given, k) => {
    const node = graph.node(given.ids[0]);
    const [{ ids: [column, other], coefficients: [coefficient], constant: offset }] = node.args;
    if (
      !/^(atMost|isZero)$/.test(node.op) || other !== undefined || column >= FIRST_NODE ||
      !isBinary(domains[column], lower[column], upper[column])
    ) return false;
    const values = [0, 1].filter((value) =>
      valueOfNode({ ...node, args: [constant(coefficient * value + offset)] }) !== given.constant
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

/** Adds `norm(u) <= t` as readers know a cone: a column for t and for each u, and squares of those. False for any other condition. */
function takeCone(
  model: SparseModel,
  nodes: readonly GraphNode[],
  { sum, lower, upper }: Condition,
  name: string,
): boolean {
  const { op, args, params } = nodes[sum.ids.at(-1)! - FIRST_NODE];
  const coefficient = sum.coefficients.at(-1)!;
  const [limit, other] = coefficient > 0 ? [upper, lower] : [lower, upper];
  if (
    op !== "norm" || params[0] !== 2 || sum.ids.at(-2)! >= FIRST_NODE || Number.isFinite(other) ||
    !Number.isFinite(limit) || !args.every(isLinear)
  ) return false;
  const radius = scale(
    shift(subtract(sum, term(sum.ids.at(-1)!, coefficient)), -limit),
    -1 / coefficient,
  );
  const quadratic = [radius, ...args].flatMap((part, k) => {
    const j = model.columns.push({
      name: `${name}_${k ? `part${k}` : "radius"}`,
      lower: k ? -Infinity : 0,
      upper: Infinity,
      isInteger: false,
      orZero: false,
    }) - 1;
    model.rows.push(rowOf(model.columns[j].name, linearRow(subtract(part, term(j)), 0, 0)));
    return [j, j, k ? 1 : -1];
  });
  model.rows.push({ name, constant: 0, linear: [], quadratic, lower: -Infinity, upper: 0 });
  return true;
}
