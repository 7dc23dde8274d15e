/** The functions that expression text can call, in terms of the algebra. */
import { ModelError } from "../error.ts";
import { type Affine, constant, isConstant, scale, shift } from "../graph/affine.ts";
import type { UnaryName } from "../graph/functions.ts";
import { type Algebra, total } from "./algebra.ts";
import {
  describeShape,
  dot,
  isTensor,
  itemsOf,
  mapItems,
  matrixProduct,
  toNumber,
  toScalar,
  transpose,
  type Value,
  zipItems,
} from "./tensor.ts";

interface Call {
  readonly arity: readonly [least: number, most: number];
  apply(algebra: Algebra, args: Value[]): Value;
}

function each(apply: (algebra: Algebra, u: Affine) => Affine): Call {
  return { arity: [1, 1], apply: (algebra, [u]) => mapItems(u, (item) => apply(algebra, item)) };
}

function pairwise(action: string, apply: (algebra: Algebra, u: Affine, v: Affine) => Affine): Call {
  return {
    arity: [2, 2],
    apply: (algebra, args) => zipItems(args, action, ([u, v]) => apply(algebra, u, v)),
  };
}

/** Reduces one array, or several arguments element by element. */
function overAll(apply: (algebra: Algebra, items: Affine[]) => Affine): Call {
  return {
    arity: [1, Infinity],
    apply(algebra, args) {
      const [first, second] = args;
      if (!second) return apply(algebra, itemsOf(first));
      const axis = isTensor(second) || second.ids.length ? NaN : second.constant;
      if (args.length === 2 && isTensor(first) && first.shape[axis - 1]) {
        throw new ModelError(
          `mathjs reads a last ${axis} as a dimension, which is not supported. To mean the number, write it first.`,
        );
      }
      return zipItems(args, "combine", (items) => apply(algebra, items));
    },
  };
}

/** Nobody adds a number to each element by `sum(X, 0)`: it is NumPy's axis, or mathjs's dimension. */
function withoutAxis(name: string, call: Call): Call {
  return {
    ...call,
    apply(algebra, args) {
      const [first, second] = args;
      const axis = args.length === 2 && !isTensor(second) && isConstant(second) && second.constant;
      if (isTensor(first) && Number.isInteger(axis)) {
        throw new ModelError(
          `${name} along a dimension is not supported. Write ${name}(X) over all elements, ` +
            `${name}(X[1, :]) over one row, or X + ${axis} to add a number.`,
        );
      }
      return call.apply(algebra, args);
    },
  };
}

const tabled = (name: UnaryName): Call => each((algebra, u) => algebra.graph.apply(name, [u]));
const raised = (p: number): Call => each((algebra, u) => algebra.power(u, constant(p)));
const negate = (u: Affine): Affine => scale(u, -1);
const logarithm = (algebra: Algebra, u: Affine, base: Affine): Affine =>
  algebra.divide(algebra.log(u), algebra.log(base));

function norm(algebra: Algebra, [vector, given]: Value[]): Value {
  const order = given ? toNumber(given, "the order of a norm") : 2;
  if (!(order >= 1)) throw new ModelError(`a norm of order ${order} is not convex; use 1 or more.`);
  if (isTensor(vector) && vector.shape.length > 1 && vector.shape[1] > 1) {
    throw new ModelError(`wrong shape: norm takes a vector, not ${describeShape(vector)}.`);
  }
  return algebra.norm(itemsOf(vector), order);
}

export const CALLS: ReadonlyMap<string, Call> = new Map(Object.entries(
  {
    abs: tabled("abs"),
    atan: tabled("atan"),
    cos: tabled("cos"),
    cosh: tabled("cosh"),
    sin: tabled("sin"),
    sinh: tabled("sinh"),
    tanh: tabled("tanh"),
    sqrt: raised(0.5),
    square: raised(2),
    cube: raised(3),
    exp: each((algebra, u) => algebra.exp(u)),
    expm1: each((algebra, u) => shift(algebra.exp(u), -1)),
    log1p: each((algebra, u) => algebra.log1p(u)),
    log2: each((algebra, u) => logarithm(algebra, u, constant(2))),
    log10: each((algebra, u) => logarithm(algebra, u, constant(10))),
    log: {
      arity: [1, 2],
      apply: (algebra, [u, base]) =>
        mapItems(u, (item) => base ? logarithm(algebra, item, toScalar(base)) : algebra.log(item)),
    },
    pow: {
      arity: [2, 2],
      apply(algebra, args) {
        const [base, exponent] = args.map((arg) =>
          toScalar(arg, " Write .^ to raise each element.")
        );
        return algebra.power(base, exponent);
      },
    },
    divide: {
      arity: [2, 2],
      apply(algebra, [u, v]) {
        const divisor = toScalar(v, " Write ./ to divide element by element.");
        return mapItems(u, (item) => algebra.divide(item, divisor));
      },
    },
    multiply: { arity: [2, 2], apply: (algebra, [u, v]) => matrixProduct(algebra, u, v) },
    dotPow: pairwise("raise", (algebra, u, v) => algebra.power(u, v)),
    dotMultiply: pairwise("multiply", (algebra, u, v) => algebra.multiply(u, v)),
    dotDivide: pairwise("divide", (algebra, u, v) => algebra.divide(u, v)),
    dot: { arity: [2, 2], apply: (algebra, [u, v]) => dot(algebra, u, v) },
    transpose: { arity: [1, 1], apply: (_, [u]) => transpose(u) },
    norm: { arity: [1, 2], apply: norm },
    sum: withoutAxis("sum", overAll((_, items) => total(items))),
    mean: withoutAxis(
      "mean",
      overAll((algebra, items) => algebra.divide(total(items), constant(items.length))),
    ),
    max: overAll((algebra, items) => algebra.max(items)),
    min: overAll((algebra, items) => negate(algebra.max(items.map(negate)))),
    hypot: overAll((algebra, items) => algebra.norm(items, 2)),
  } satisfies Record<string, Call>,
));
