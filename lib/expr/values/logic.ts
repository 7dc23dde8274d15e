/**
 * The logical and tabular functions of the language: connectives, comparisons, `?:`, `in`,
 * `allDifferent`, special ordered sets, `piecewise`, and subscripts that depend on variables. A
 * truth value is an expression that is 0 or 1. These functions only create graph nodes:
 * presolve/logic encodes those as variables and rows.
 */
import type { Call } from "./call.ts";
import { ModelError } from "../../base/error.ts";
import { type Affine, constant, isConstant } from "../graph/affine.ts";
import { type Graph, mayBeUndefined } from "../graph/graph.ts";
import { allOf, anyOf, compared, isTruth, not, TRUE, truthOfNumber } from "../graph/truth.ts";
import { CHOICE, type Comparison, IMPLIES } from "../syntax/syntax.ts";
import { type Algebra, total } from "./algebra.ts";
import { aligned } from "./alignment.ts";
import { asVectors } from "./arrays.ts";
import {
  checkedSizeOf,
  describeShape,
  isTensor,
  itemsOf,
  mapItems,
  select,
  shapeError,
  sizeOf,
  type Tensor,
  toNumber,
  type Value,
  withAxes,
  zipItems,
} from "./tensor.ts";
import { comparedExactly } from "./integer_arithmetic.ts";

/** A function of truth values, applied element by element. Any number but 0 counts as true. */
function connective(
  minArity: number,
  maxArity: number,
  apply: (graph: Graph, truths: Affine[]) => Affine,
): Call {
  return {
    arity: [minArity, maxArity],
    apply: ({ graph }, args) =>
      zipItems(
        args,
        "combine",
        (items) => apply(graph, items.map((item) => truthOfNumber(graph, item))),
      ),
  };
}

/** A predicate of all the elements of its arguments. It always holds for `trivialSize` or fewer. */
function predicate(op: "allDifferent" | "sos", trivialSize: number): Call {
  return {
    arity: [1, Infinity],
    pairs: "nothing",
    apply({ graph }, args) {
      const items = args.flatMap(itemsOf);
      return items.length > trivialSize ? graph.apply(op, items, [trivialSize]) : TRUE;
    },
  };
}

/** The numbers of a vector, a row or a column of data. `role` is the subject of errors. */
function coordinatesOf(value: Value, role: string): number[] {
  if (!isTensor(value) || !value.shape.includes(value.items.length)) {
    throw new ModelError(`${role} must be a vector, but they are ${describeShape(value)}.`);
  }
  return itemsOf(value).map((item) => toNumber(item, role));
}

/** `piecewise(x, xs, ys)`: linear interpolation. The node's parameters are the xs, then the ys. */
function piecewise({ graph }: Algebra, [value, ...lists]: Value[]): Value {
  const [xValues, yValues] = aligned(lists);
  const xs = coordinatesOf(xValues, "the xs");
  const ys = coordinatesOf(yValues, "the ys");
  if (xs.length !== ys.length) throw shapeError("pair the xs and the ys,", xValues, yValues);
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

/** `test ? yes : no` for scalars. If both branches are truth values, so is the result. */
function choose(algebra: Algebra, test: Affine, yes: Affine, no: Affine): Affine {
  const { graph } = algebra;
  const truth = truthOfNumber(graph, test);
  if (isConstant(truth)) return truth.constant ? yes : no;
  // truth · value would be undefined wherever the value is, even if that branch is not taken.
  const branch = (taken: Affine, value: Affine): Affine =>
    mayBeUndefined(graph.nodes, value)
      ? graph.apply("branch", [taken, value])
      : algebra.multiply(taken, value);
  return isTruth(graph, yes) && isTruth(graph, no)
    ? allOf(graph, [anyOf(graph, [not(truth), yes]), anyOf(graph, [truth, no])])
    : total([branch(truth, yes), branch(not(truth), no)]);
}

/** `value in list`, where either depends on variables: a disjunction of equalities. */
export const VARIABLE_MEMBERSHIP: Call = {
  arity: [2, 2],
  pairs: "nothing",
  apply: ({ graph }, [value, list]) =>
    mapItems(
      value,
      (item) => anyOf(graph, itemsOf(list).map((other) => compared(graph, item, "==", other))),
    ),
};

/** By name: the functions of this file that an expression can call. */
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

/** The function that gives the truth value of a comparison, or of a chain with these operators. */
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

/**
 * Indexing by positions of which some depend on variables. The arguments are the array and the
 * positions.
 */
export const VARIABLE_SUBSCRIPT: Call = {
  pairs: "nothing",
  arity: [2, Infinity],
  readsPartOfFirst: true,
  // Each element of the result stores all the entries that its subscripts can point to.
  cost([target, ...positions]) {
    const { shape } = target as Tensor;
    const entries = positions.map((position, axis) =>
      itemsOf(position).reduce((sum, index) => sum + (isConstant(index) ? 1 : shape[axis]), 0)
    );
    return sizeOf(entries) / 2;
  },
  apply(algebra, [target, ...positions]) {
    const sizes = (target as Tensor).shape;
    const shape = positions.filter(isTensor).map(({ items }) => items.length);
    checkedSizeOf(shape);
    const fullRange = (k: number): Tensor => ({
      shape: [sizes[k]],
      items: new Float64Array(sizes[k]).map((_, at) => at + 1),
    });
    // One tuple of subscripts for each element of the result, in row-major order.
    const tuples = positions.map(itemsOf).reduce<Affine[][]>(
      (outer, list) => outer.flatMap((before) => list.map((item) => [...before, item])),
      [[]],
    );
    // The constant subscripts select a slice, which tuples with the same constants share.
    const slices = new Map<string, Value>();
    const items = tuples.map((tuple) => {
      const key = String(tuple.map((index) => isConstant(index) ? index.constant : ""));
      if (!slices.has(key)) {
        const subscripts = tuple.map((index, k) => isConstant(index) ? index : fullRange(k));
        slices.set(key, select(target as Tensor, subscripts));
      }
      return lookUp(algebra, slices.get(key)!, tuple.filter((index) => !isConstant(index)));
    });
    if (!shape.length) return items[0];
    const axes = positions.filter(isTensor).map((position) =>
      position.shape.length === 1 ? position.axes?.[0] : undefined
    );
    return withAxes({ shape, items }, axes);
  },
};

/**
 * `table[indexes]`, for scalar indexes that depend on variables. One node looks up the constants of
 * the entries: its parameters are the shape, then those constants. The rest of each entry is
 * multiplied by the indicator that the indexes point to it.
 */
function lookUp(algebra: Algebra, table: Value, indexes: Affine[]): Affine {
  if (!isTensor(table)) return table;
  const { graph } = algebra;
  const { shape } = table;
  const entries = itemsOf(table);
  const params = shape.concat(entries.map((entry) => entry.constant));
  if (!params.every(Number.isFinite)) throw new ModelError("an entry of the table is not finite.");
  const varying = entries.flatMap((entry, at) => {
    if (isConstant(entry)) return [];
    const matches = indexes.map((index, k) => {
      const position = Math.floor(at / sizeOf(shape.slice(k + 1))) % shape[k] + 1;
      return compared(graph, index, "==", constant(position));
    });
    return algebra.multiply(allOf(graph, matches), { ...entry, constant: 0 });
  });
  return total([graph.apply("lookup", indexes, params), ...varying]);
}
