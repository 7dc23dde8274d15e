/** The functions of logic, and those that are given by a list of values. */
import { ModelError } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { type Affine, constant, isConstant } from "../graph/affine.ts";
import { type Graph, mayBeUndefined } from "../graph/graph.ts";
import {
  allOf,
  anyOf,
  compared,
  FALSE,
  isTruth,
  not,
  TRUE,
  truthOfNumber,
} from "../graph/truth.ts";
import { CHOICE, type Comparison, IMPLIES } from "../syntax/syntax.ts";
import { type Algebra, total } from "./algebra.ts";
import { aligned } from "./alignment.ts";
import { asVectors } from "./arrays.ts";
import type { Call } from "./calls.ts";
import {
  describeShape,
  isTensor,
  itemsOf,
  mapItems,
  mismatch,
  select,
  sizeOf,
  type Tensor,
  toNumber,
  type Value,
  withAxes,
  zipItems,
} from "./tensor.ts";
import { comparedExactly } from "./whole_numbers.ts";

function connective(
  least: number,
  most: number,
  apply: (graph: Graph, truths: Affine[]) => Affine,
): Call {
  return {
    arity: [least, most],
    apply: ({ graph }, args) =>
      zipItems(
        args,
        "combine",
        (items) => apply(graph, items.map((item) => truthOfNumber(graph, item))),
      ),
  };
}

/** A statement about all the elements of its arguments, which holds for so few in any case. */
function predicate(op: "allDifferent" | "sos", few: number): Call {
  return {
    arity: [1, Infinity],
    pairs: "nothing",
    apply({ graph }, args) {
      const items = args.flatMap(itemsOf);
      return items.length > few ? graph.apply(op, items, [few]) : TRUE;
    },
  };
}

function numbersOf(value: Value, role: string): number[] {
  if (!isTensor(value) || !value.shape.includes(value.items.length)) {
    throw new ModelError(`${role} must be a vector, but they are ${describeShape(value)}.`);
  }
  return itemsOf(value).map((item) => toNumber(item, role));
}

function piecewise({ graph }: Algebra, [value, ...lists]: Value[]): Value {
  const [across, up] = aligned(lists);
  const xs = numbersOf(across, "the xs");
  const ys = numbersOf(up, "the ys");
  if (xs.length !== ys.length) throw mismatch("pair the xs and the ys,", across, up);
  const points = xs.concat(ys);
  if (xs.length < 2 || !points.every(Number.isFinite)) {
    throw new ModelError("it takes two finite points or more.");
  }
  const k = xs.findIndex((x, k) => x <= xs[k - 1]);
  if (k >= 0) {
    const hint = xs[k] === xs[k - 1]
      ? ` For a jump, add a comparison, as in 5 * (x > ${xs[k]}).`
      : "";
    throw new ModelError(`the xs must rise, but ${xs[k - 1]} is followed by ${xs[k]}.${hint}`);
  }
  return mapItems(value, (item) => {
    const result = graph.apply("piecewise", [item], points);
    if (!Number.isNaN(result.constant)) return result;
    throw new ModelError(
      `${item.constant} lies outside the xs, which run from ${xs[0]} to ${xs.at(-1)}.`,
    );
  });
}

/** `test ? yes : no`. Between statements it is a statement. */
function choose(algebra: Algebra, test: Affine, yes: Affine, no: Affine): Affine {
  const { graph } = algebra;
  const truth = truthOfNumber(graph, test);
  if (isConstant(truth)) return truth.constant ? yes : no;
  // A product would be undefined wherever either branch is.
  const branch = (taken: Affine, value: Affine): Affine =>
    mayBeUndefined(graph.nodes, value)
      ? graph.apply("branch", [taken, value])
      : algebra.multiply(taken, value);
  return isTruth(graph, yes) && isTruth(graph, no)
    ? allOf(graph, [anyOf(graph, [not(truth), yes]), anyOf(graph, [truth, no])])
    : total([branch(truth, yes), branch(not(truth), no)]);
}

/** `value in list`, where one of them holds variables. */
export const AMONG: Call = {
  arity: [2, 2],
  pairs: "nothing",
  apply: ({ graph }, [value, list]) =>
    mapItems(
      value,
      (item) => anyOf(graph, itemsOf(list).map((other) => compared(graph, item, "==", other))),
    ),
};

export const LOGIC_CALLS: Readonly<Record<string, Call>> = {
  and: connective(2, Infinity, allOf),
  or: connective(2, Infinity, anyOf),
  not: connective(1, 1, (_, [truth]) => not(truth)),
  [CHOICE]: {
    arity: [3, 3],
    apply: (algebra, args) =>
      zipItems(args, "combine", ([test, yes, no]) => choose(algebra, test, yes, no)),
  },
  [IMPLIES]: connective(2, 2, (graph, [given, then]) => anyOf(graph, [not(given), then])),
  allDifferent: predicate("allDifferent", 1),
  sos1: predicate("sos", 1),
  sos2: predicate("sos", 2),
  piecewise: { arity: [3, 3], pairs: "nothing", apply: piecewise },
};

/** A comparison, or a chain of them, as a value. */
export function comparisonCall(operators: readonly Comparison[]): Call {
  return {
    arity: [2, Infinity],
    apply: (algebra, sides) =>
      zipItems(
        aligned(asVectors(sides)),
        "compare",
        (items) =>
          allOf(
            algebra.graph,
            operators.map((operator, k) =>
              comparedExactly(algebra, items[k], operator, items[k + 1])
            ),
          ),
      ),
  };
}

/** The value of a connective that its first operands decide, so that the others need not make sense. */
export function decidedBy(name: string, operand: Value): Affine | undefined {
  if (isTensor(operand) || !isConstant(operand) || Boolean(operand.constant) !== (name === "or")) {
    return undefined;
  }
  return name === "and" ? FALSE : TRUE;
}

/** Indexing where some positions hold variables. Its arguments are the array and the positions. */
export const LOOKUP: Call = {
  pairs: "nothing",
  arity: [2, Infinity],
  skimsFirst: true,
  // Each element keeps a table of the entries that it can point to.
  cost([target, ...positions]) {
    const { shape } = target as Tensor;
    const entries = positions.map((position, axis) =>
      itemsOf(position).reduce((sum, index) => sum + (isConstant(index) ? 1 : shape[axis]), 0)
    );
    return sizeOf(entries) / 2;
  },
  apply(algebra, [target, ...positions]) {
    const { shape: sizes } = target as Tensor;
    const shape = positions.filter(isTensor).map(({ items }) => items.length);
    checkLimit("elements in one vector or matrix", sizeOf(shape));
    const tables = new Map<string, Value>();
    const items = positions.map(itemsOf)
      .reduce<Affine[][]>(
        (outer, list) => outer.flatMap((before) => list.map((item) => [...before, item])),
        [[]],
      )
      .map((indexes) => {
        const key = String(indexes.map((index) => isConstant(index) ? index.constant : ""));
        const whole = (axis: number): Tensor => ({
          shape: [sizes[axis]],
          items: new Float64Array(sizes[axis]).map((_, k) => k + 1),
        });
        if (!tables.has(key)) {
          tables.set(
            key,
            select(
              target as Tensor,
              indexes.map((index, axis) => isConstant(index) ? index : whole(axis)),
            ),
          );
        }
        return entryOf(algebra, tables.get(key)!, indexes.filter((index) => !isConstant(index)));
      });
    if (!shape.length) return items[0];
    const axes = positions.filter(isTensor).map((own) =>
      own.shape.length === 1 ? own.axes?.[0] : undefined
    );
    return withAxes({ shape, items }, axes);
  },
};

/** An entry that holds variables counts where the indexes point to it. */
function entryOf(algebra: Algebra, table: Value, indexes: Affine[]): Affine {
  if (!isTensor(table)) return table;
  const { graph } = algebra;
  const { shape } = table;
  const entries = itemsOf(table);
  const params = shape.concat(entries.map((entry) => entry.constant));
  if (!params.every(Number.isFinite)) throw new ModelError("an entry of the table is not finite.");
  const varying = entries.flatMap((entry, at) => {
    if (isConstant(entry)) return [];
    const matches = indexes.map((index, axis) =>
      compared(
        graph,
        index,
        "==",
        constant(Math.floor(at / sizeOf(shape.slice(axis + 1))) % shape[axis] + 1),
      )
    );
    return algebra.multiply(allOf(graph, matches), { ...entry, constant: 0 });
  });
  return total([graph.apply("lookup", indexes, params), ...varying]);
}
