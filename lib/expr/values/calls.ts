/** The functions that expression text can call, in terms of the algebra. */
import { ModelError } from "../../base/error.ts";
import { type Affine, constant, isConstant, scale, shift } from "../graph/affine.ts";
import type { UnaryName } from "../graph/functions.ts";
import { type Algebra, total } from "./algebra.ts";
import {
  axisOf,
  concat,
  cumsum,
  diag,
  diff,
  dot,
  filled,
  flatten,
  identity,
  inverse,
  mapLines,
  reshape,
  size,
  trace,
} from "./arrays.ts";
import {
  collect,
  type Collection,
  describeEntry,
  type Entry,
  isCollection,
  isList,
  lengthOf,
  toValue,
  unique,
} from "./entries.ts";
import { LOGIC_CALLS } from "./logic.ts";
import { deviations, geoMean, huber, ofDefinite, sumLargest } from "./statistics.ts";
import {
  describeShape,
  isTensor,
  isVector,
  itemsOf,
  mapItems,
  matrixProduct,
  type Tensor,
  toNumber,
  toScalar,
  transpose,
  type Value,
  zipItems,
} from "./tensor.ts";
import { ceil, floor, mod } from "./whole_numbers.ts";

export interface Call {
  readonly arity: readonly [least: number, most: number];
  apply(algebra: Algebra, args: Value[]): Value;
  /** Set if it reduces an array. It then does so along a dimension too, and over the terms of a clause. */
  readonly reduce?: (algebra: Algebra, items: Affine[]) => Affine;
  /** Set if it reduces, and yet is often given numbers, as in max(x, 0). */
  readonly takesNumber?: boolean;
  /** Its work in coefficients, if that can be far more than its arguments and its value hold. */
  cost?(args: Value[]): number;
  /** Set if it reads only a part of its first argument, and so does not pay for the whole. */
  readonly skimsFirst?: boolean;
  /** Set if it does not pair its arguments element by element, but as a matrix product does, or not at all. */
  readonly pairs?: "inner" | "nothing";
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

/** The dimension that the second of two arguments names, if it is a number after an array. */
function dimensionIn([first, second, third]: Value[]): number | undefined {
  const isNamed = isTensor(first) && second && !third && !isTensor(second) && isConstant(second);
  return isNamed ? second.constant : undefined;
}

/**
 * Reduces one array, whole or along a dimension, or several arguments element by element. With
 * `takesNumber`, as in max(x, 0), a number that names no dimension is one of those arguments.
 */
function overAll(reduce: NonNullable<Call["reduce"]>, takesNumber = false): Call {
  const isAlong = (args: Value[]) => {
    const dimension = dimensionIn(args);
    return dimension !== undefined &&
      (!takesNumber || (args[0] as Tensor).shape[dimension - 1] !== undefined);
  };
  const ofSome = (algebra: Algebra, items: Affine[]) => {
    if (!items.length && reduce !== addUp) throw new ModelError("there are no elements.");
    return reduce(algebra, items);
  };
  return {
    arity: [1, Infinity],
    reduce: ofSome,
    takesNumber,
    apply(algebra, args) {
      if (args.length === 1) return ofSome(algebra, itemsOf(args[0]));
      if (!isAlong(args)) return zipItems(args, "combine", (items) => reduce(algebra, items));
      const first = args[0] as Tensor;
      if (takesNumber && isVector(first)) {
        throw new ModelError(
          "mathjs reads a last 1 as a dimension. To mean the number, write it first.",
        );
      }
      return mapLines(first, axisOf(first, args[1]), (line) => [ofSome(algebra, line)]);
    },
  };
}

function addUp(_: Algebra, items: Affine[]): Affine {
  return total(items);
}

/** The divisor of a variance, beside the count, by mathjs's names. */
export const NORMALISATIONS: ReadonlyMap<string, number> = new Map([["unbiased", -1], [
  "uncorrected",
  0,
], ["biased", 1]]);

export function spread(isRoot: boolean, correction = -1): Call {
  return overAll((algebra, items) => {
    const parts = deviations(items);
    const divisor = Math.max(1, items.length + correction);
    return isRoot
      ? scale(algebra.norm(parts, 2), 1 / Math.sqrt(divisor))
      : scale(total(parts.map((part) => algebra.power(part, constant(2)))), 1 / divisor);
  });
}

function helper(least: number, most: number, apply: (args: Value[]) => Value): Call {
  return { arity: [least, most], pairs: "nothing", apply: (_, args) => apply(args) };
}

/** This many multiplications of plain numbers count as one coefficient. */
const FLOPS = 100;

function eliminationCost([matrix]: Value[]): number {
  return isTensor(matrix) && matrix.shape[0] === matrix.shape[1] ? matrix.shape[0] ** 3 / FLOPS : 0;
}

const tabled = (name: UnaryName): Call => each((algebra, u) => algebra.graph.apply(name, [u]));
const raised = (p: number): Call => each((algebra, u) => algebra.power(u, constant(p)));
const negate = (u: Affine): Affine => scale(u, -1);
const logarithm = (algebra: Algebra, u: Affine, base: Affine): Affine =>
  algebra.divide(algebra.log(u), algebra.log(base));

function norm(algebra: Algebra, [vector, given]: Value[]): Value {
  const order = given ? toNumber(given, "the order of a norm") : 2;
  if (!(order >= 1)) throw new ModelError(`a norm of order ${order} is not convex; use 1 or more.`);
  if (isTensor(vector) && vector.items.length > vector.shape[0]) {
    throw new ModelError(
      `wrong shape: norm takes a vector, not ${
        describeShape(vector)
      }. Write norm(flatten(X)) for all its elements.`,
    );
  }
  const items = itemsOf(vector);
  return items.length ? algebra.norm(items, order) : constant(0);
}

export const CALLS: ReadonlyMap<string, Call> = new Map(Object.entries<Call>(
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
    multiply: {
      arity: [2, 2],
      pairs: "inner",
      cost: ([u, v]) =>
        isTensor(u) && isTensor(v) && u.shape.at(-1) === v.shape[0]
          ? u.items.length * (v.shape[1] ?? 0) / FLOPS
          : 0,
      apply: (algebra, [u, v]) => matrixProduct(algebra, u, v),
    },
    dotPow: pairwise("raise", (algebra, u, v) => algebra.power(u, v)),
    dotMultiply: pairwise("multiply", (algebra, u, v) => algebra.multiply(u, v)),
    dotDivide: pairwise("divide", (algebra, u, v) => algebra.divide(u, v)),
    dot: { arity: [2, 2], pairs: "nothing", apply: (algebra, [u, v]) => dot(algebra, u, v) },
    transpose: { arity: [1, 1], apply: (_, [u]) => transpose(u) },
    norm: { arity: [1, 2], apply: norm },
    sum: overAll(addUp),
    mean: overAll((algebra, items) => algebra.divide(total(items), constant(items.length))),
    max: overAll((algebra, items) => algebra.max(items), true),
    min: overAll((algebra, items) => negate(algebra.max(items.map(negate))), true),
    hypot: overAll((algebra, items) => algebra.norm(items, 2), true),
    huber: {
      arity: [1, 2],
      apply: (algebra, [u, m = constant(1)]) =>
        zipItems([u, m], "combine", (items) => huber(algebra, items[0], items[1])),
    },
    softplus: tabled("softplus"),
    logSumExp: overAll(
      (algebra, items) => items.length > 1 ? algebra.graph.apply("logsumexp", items) : items[0],
      true,
    ),
    geoMean: overAll(geoMean),
    sumLargest: { arity: [2, 2], apply: sumLargest },
    variance: spread(false),
    std: spread(true),
    logdet: {
      arity: [1, 1],
      cost: eliminationCost,
      apply: (algebra, [M]) => negate(ofDefinite(algebra, "negativeLogDet", M, "logdet")),
    },
    ones: helper(1, Infinity, (sizes) => filled(sizes, 1)),
    zeros: helper(1, Infinity, (sizes) => filled(sizes, 0)),
    identity: helper(1, 2, identity),
    size: { ...helper(1, 2, size), skimsFirst: true },
    diag: helper(1, 2, diag),
    trace: helper(1, 1, trace),
    inv: { ...helper(1, 1, inverse), cost: eliminationCost },
    reshape: helper(2, Infinity, reshape),
    flatten: helper(1, 1, flatten),
    concat: helper(1, Infinity, concat),
    cumsum: helper(1, 2, cumsum),
    diff: helper(1, 2, diff),
    mod: pairwise("combine", mod),
    floor: each(({ graph }, u) => floor(graph, u)),
    ceil: each(({ graph }, u) => ceil(graph, u)),
    ...LOGIC_CALLS,
  },
));

/** The functions that take lists of text, dictionaries and tables. */
export const ENTRY_CALLS: ReadonlyMap<string, { most: number; apply(args: Entry[]): Entry }> =
  new Map([
    ["unique", { most: 1, apply: ([list]: Entry[]): Entry => unique(listIn(list)) }],
    ["byPosition", {
      most: 1,
      apply([given]: Entry[]): Entry {
        const list = listIn(given);
        if (isCollection(list)) return collect(list.entries);
        const { shape, items, cells } = toValue(list, () => "the table") as Tensor;
        return { shape, items, cells };
      },
    }],
    ["size", {
      most: 2,
      apply([given, axis]: Entry[]): Entry {
        const list = listIn(given);
        const shape = isCollection(list) ? [list.entries.length] : list.shape;
        const inner = isCollection(list) && list.entries.every(isList) &&
          new Set(list.entries.map(lengthOf));
        const outline = {
          shape: inner && inner.size === 1 ? [...shape, ...inner] : shape,
          items: [],
        };
        return size(
          axis === undefined ? [outline] : [outline, toValue(axis, () => "the dimension")],
        );
      },
    }],
  ]);

function listIn(entry: Entry): Tensor | Collection {
  if (isList(entry)) return entry;
  throw new ModelError(`expected a list, but got ${describeEntry(entry)}.`);
}
