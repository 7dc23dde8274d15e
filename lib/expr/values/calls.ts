/**
 * The table of calls that expression text can make: how many arguments each takes, how it treats
 * arrays, and what it builds in the expression graph. Names and meanings follow mathjs.
 *
 * A function whose registry entry declares a `call` is added from there, and needs no line here.
 * Listed here are the calls that `Algebra` may rewrite, and those that work on whole arrays.
 */
import type { Call, Reduce } from "./call.ts";
import { ModelError } from "../../base/error.ts";
import type { ElementwiseCall, ReducingCall } from "../functions/entry.ts";
import { JOINT, type JointName, UNARY, type UnaryName } from "../functions/registry.ts";
import { type Affine, constant, isConstant, scale, shift } from "../graph/affine.ts";
import { type Algebra, total } from "./algebra.ts";
import {
  concat,
  cumsum,
  diag,
  diff,
  dimensionOf,
  dot,
  filled,
  flatten,
  identity,
  inverse,
  mapAlongDimension,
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
  isValue,
  lengthOf,
  toValue,
  unique,
} from "./entries.ts";
import { LOGIC_CALLS } from "./logic.ts";
import { deviations, geoMean, sumLargest } from "./statistics.ts";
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
import { criterionOf, designMatrixOf, eigenvalueOf } from "./design_matrix.ts";
import { ceil, floor, mod, round, sign } from "./integer_arithmetic.ts";

/** For `Call.cost`: computing one coefficient takes as long as this many multiplications. */
const FLOPS_PER_COEFFICIENT = 100;

/** A call of one argument that applies to each element. */
function elementwise(apply: (algebra: Algebra, u: Affine) => Affine): Call {
  return { arity: [1, 1], apply: (algebra, [u]) => mapItems(u, (item) => apply(algebra, item)) };
}

/** A call of two arguments that pairs their elements. `verb` is for the message if shapes differ. */
function pairwise(verb: string, apply: (algebra: Algebra, u: Affine, v: Affine) => Affine): Call {
  return {
    arity: [2, 2],
    apply: (algebra, args) => zipItems(args, verb, ([u, v]) => apply(algebra, u, v)),
  };
}

/** A call that makes or rearranges arrays, and so adds no node. */
function arrayCall(minArity: number, maxArity: number, apply: (args: Value[]) => Value): Call {
  return { arity: [minArity, maxArity], pairs: "nothing", apply: (_, args) => apply(args) };
}

/**
 * Whether the arguments are an array and the number of a dimension to reduce it along. With
 * `takesNumber`, a number that is none of the array's dimensions is an operand instead.
 */
function namesDimension(args: Value[], takesNumber: boolean): boolean {
  const [array, second] = args;
  if (args.length !== 2 || !isTensor(array) || isTensor(second) || !isConstant(second)) {
    return false;
  }
  return !takesNumber || array.shape[second.constant - 1] !== undefined;
}

/** A call that reduces all of one array, or one dimension of it, or several arguments element by element. */
export function reduction(reduce: Reduce, takesNumber = false): Call {
  return {
    arity: [1, Infinity],
    reduce,
    takesNumber,
    apply(algebra, args) {
      if (args.length === 1) return reduce(algebra, itemsOf(args[0]));
      if (!namesDimension(args, takesNumber)) {
        return zipItems(args, "combine", (items) => reduce(algebra, items));
      }
      const array = args[0] as Tensor;
      if (takesNumber && isVector(array)) {
        throw new ModelError(
          "mathjs reads a last 1 as a dimension. To mean the number, write it first.",
        );
      }
      return mapAlongDimension(
        array,
        dimensionOf(array, args[1]),
        (items) => [reduce(algebra, items)],
      );
    },
  };
}

/** A reduction that has no value for an empty array. */
function nonEmptyReduction(reduce: Reduce, takesNumber = false): Call {
  return reduction((algebra, items) => {
    if (!items.length) throw new ModelError("there are no elements.");
    return reduce(algebra, items);
  }, takesNumber);
}

/** The call that the registry declares for a function of one argument. */
function unaryCall(op: UnaryName, { parameter }: ElementwiseCall): Call {
  if (!parameter) return elementwise(({ graph }, u) => graph.apply(op, [u]));
  const { description, requirement, defaultValue } = parameter;
  return {
    arity: [1, 2],
    apply: ({ graph }, [array, given = constant(defaultValue)]) =>
      zipItems([array, given], "combine", ([u, second]) => {
        const p = toNumber(second, description);
        if (!parameter.isValid(p)) {
          throw new ModelError(`${description} must be ${requirement}, but got ${p}.`);
        }
        return graph.apply(op, [u], [p]);
      }),
  };
}

/** The call that the registry declares for a function of several arguments. */
function jointCall(op: JointName, { isIdentityOfOne }: ReducingCall): Call {
  return nonEmptyReduction(
    ({ graph }, items) => isIdentityOfOne && items.length === 1 ? items[0] : graph.apply(op, items),
    true,
  );
}

function registryCalls(): Record<string, Call> {
  const calls: Record<string, Call> = {};
  for (const [op, { call }] of Object.entries(UNARY)) {
    if (call) calls[call.name] = unaryCall(op as UnaryName, call);
  }
  for (const [op, { call }] of Object.entries(JOINT)) {
    if (call) calls[call.name] = jointCall(op as JointName, call);
  }
  return calls;
}

/** What is added to the count to give the divisor of a variance, by mathjs's name for each choice. */
export const NORMALISATIONS: ReadonlyMap<string, number> = new Map([
  ["unbiased", -1],
  ["uncorrected", 0],
  ["biased", 1],
]);

/** The call `std` if `isRoot`, or else `variance`, with a correction from `NORMALISATIONS`. */
export function varianceCall(isRoot: boolean, correction = -1): Call {
  return nonEmptyReduction((algebra, items) => {
    const parts = deviations(items);
    const divisor = Math.max(1, items.length + correction);
    return isRoot
      ? scale(algebra.norm(parts, 2), 1 / Math.sqrt(divisor))
      : scale(total(parts.map((part) => algebra.power(part, constant(2)))), 1 / divisor);
  });
}

/** The cost of factoring or inverting the first argument. A wrong shape is reported by the call. */
export function eliminationCost([matrix]: Value[]): number {
  if (!isTensor(matrix) || matrix.shape[0] !== matrix.shape[1]) return 0;
  return matrix.shape[0] ** 3 / FLOPS_PER_COEFFICIENT;
}

/** The cost of a product with a matrix on the right. Any other is no more than its arguments' size. */
function productCost([left, right]: Value[]): number {
  if (!isTensor(left) || !isTensor(right) || left.shape.at(-1) !== right.shape[0]) return 0;
  return left.items.length * (right.shape[1] ?? 0) / FLOPS_PER_COEFFICIENT;
}

function powerCall(p: number): Call {
  return elementwise((algebra, u) => algebra.power(u, constant(p)));
}

function negate(u: Affine): Affine {
  return scale(u, -1);
}

function logarithm(algebra: Algebra, u: Affine, base: Affine): Affine {
  return algebra.divide(algebra.log(u), algebra.log(base));
}

function norm(algebra: Algebra, [vector, givenOrder]: Value[]): Value {
  const order = givenOrder ? toNumber(givenOrder, "the order of a norm") : 2;
  if (!(order >= 1)) throw new ModelError(`a norm of order ${order} is not convex; use 1 or more.`);
  if (isTensor(vector) && vector.items.length > vector.shape[0]) {
    throw new ModelError(
      `wrong shape: norm takes a vector, not ${describeShape(vector)}. ` +
        "Write norm(flatten(X)) for all its elements.",
    );
  }
  const items = itemsOf(vector);
  return items.length ? algebra.norm(items, order) : constant(0);
}

function eigenvalueCall(name: string, side: 1 | -1): Call {
  return {
    arity: [1, 1],
    cost: eliminationCost,
    apply: ({ graph }, [matrix]) => eigenvalueOf(graph, designMatrixOf(matrix, name), side),
  };
}

/** The norm of a matrix, of the order 1, Infinity or "fro". */
function matrixNorm(algebra: Algebra, matrix: Tensor, order: number | "fro"): Affine {
  if (order === "fro") return algebra.norm(itemsOf(matrix), 2);
  if (order !== 1 && order !== Infinity) {
    throw new ModelError('a matrix of variables has the norms 1, Infinity and "fro".');
  }
  const sums = mapAlongDimension(matrix, order === 1 ? 0 : 1, (items) => [algebra.norm(items, 1)]);
  return algebra.max(itemsOf(sums));
}

/** `norm(X, order)` as mathjs has it, where X is a matrix or the order is a word. */
export function normCall(word?: string): Call {
  return {
    arity: [1, 2],
    apply(algebra, [array, given]) {
      const order = word === "fro"
        ? word
        : word
        ? Infinity
        : toNumber(given, "the order of a norm");
      if (isTensor(array) && array.shape.length === 2) return matrixNorm(algebra, array, order);
      return norm(algebra, [array, constant(order === "fro" ? 2 : order)]);
    },
  };
}

/** The calls that a declared name hides, since programs from before them may use it as a name. */
export const HIDEABLE_CALLS: ReadonlySet<string> = new Set(
  ["erf", "factorial", "lambdaMax", "lambdaMin", "lgamma", "prod", "round", "sign"],
);

/** Every call on numbers, by name. The parser turns operators into calls too, such as `*` into `multiply`. */
export const CALLS: ReadonlyMap<string, Call> = new Map(Object.entries<Call>({
  ...registryCalls(),

  // Powers, exponentials and logarithms.
  sqrt: powerCall(0.5),
  square: powerCall(2),
  cube: powerCall(3),
  exp: elementwise((algebra, u) => algebra.exp(u)),
  expm1: elementwise((algebra, u) => shift(algebra.exp(u), -1)),
  log1p: elementwise((algebra, u) => algebra.log1p(u)),
  log2: elementwise((algebra, u) => logarithm(algebra, u, constant(2))),
  log10: elementwise((algebra, u) => logarithm(algebra, u, constant(10))),
  log: {
    arity: [1, 2],
    apply: (algebra, [u, base]) =>
      mapItems(u, (item) => base ? logarithm(algebra, item, toScalar(base)) : algebra.log(item)),
  },

  // Operators.
  pow: {
    arity: [2, 2],
    apply(algebra, [base, exponent]) {
      const hint = " Write .^ to raise each element.";
      return algebra.power(toScalar(base, hint), toScalar(exponent, hint));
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
    cost: productCost,
    apply: (algebra, [u, v]) => matrixProduct(algebra, u, v),
  },
  dotPow: pairwise("raise", (algebra, u, v) => algebra.power(u, v)),
  dotMultiply: pairwise("multiply", (algebra, u, v) => algebra.multiply(u, v)),
  dotDivide: pairwise("divide", (algebra, u, v) => algebra.divide(u, v)),
  dot: { arity: [2, 2], pairs: "nothing", apply: (algebra, [u, v]) => dot(algebra, u, v) },
  transpose: { arity: [1, 1], apply: (_, [u]) => transpose(u) },

  // Functions of all the elements of an array.
  norm: { arity: [1, 2], apply: norm },
  sum: reduction((_, items) => total(items)),
  prod: reduction((algebra, items) => algebra.product(items)),
  mean: nonEmptyReduction((algebra, items) => algebra.divide(total(items), constant(items.length))),
  min: nonEmptyReduction((algebra, items) => negate(algebra.max(items.map(negate))), true),
  hypot: nonEmptyReduction((algebra, items) => algebra.norm(items, 2), true),
  geoMean: nonEmptyReduction(geoMean),
  sumLargest: { arity: [2, 2], apply: sumLargest },
  variance: varianceCall(false),
  std: varianceCall(true),
  logdet: {
    arity: [1, 1],
    cost: eliminationCost,
    apply: ({ graph }, [matrix]) => criterionOf(graph, designMatrixOf(matrix, "logdet")),
  },
  lambdaMax: eigenvalueCall("lambdaMax", 1),
  lambdaMin: eigenvalueCall("lambdaMin", -1),

  // Making and rearranging arrays.
  ones: arrayCall(1, Infinity, (sizes) => filled(sizes, 1)),
  zeros: arrayCall(1, Infinity, (sizes) => filled(sizes, 0)),
  identity: arrayCall(1, 2, identity),
  diag: arrayCall(1, 2, diag),
  trace: arrayCall(1, 1, trace),
  inv: { ...arrayCall(1, 1, inverse), cost: eliminationCost },
  reshape: arrayCall(2, Infinity, reshape),
  flatten: arrayCall(1, 1, flatten),
  concat: arrayCall(1, Infinity, concat),
  cumsum: arrayCall(1, 2, cumsum),
  diff: arrayCall(1, 2, diff),

  // Rounding and logic.
  mod: pairwise("combine", mod),
  floor: elementwise(({ graph }, u) => floor(graph, u)),
  ceil: elementwise(({ graph }, u) => ceil(graph, u)),
  round: {
    arity: [1, 2],
    apply: (algebra, [array, decimals = constant(0)]) =>
      zipItems(
        [array, decimals],
        "combine",
        ([u, count]) => round(algebra, u, toNumber(count, "the number of decimals")),
      ),
  },
  sign: elementwise(sign),
  ...LOGIC_CALLS,
}));

/** A call whose arguments may be any data: lists of text, dictionaries and tables too. */
interface EntryCall {
  /** The greatest number of arguments. */
  readonly maxArity: number;
  apply(args: Entry[]): Entry;
}

function toList(entry: Entry): Tensor | Collection {
  if (isList(entry)) return entry;
  throw new ModelError(`expected a list, but got ${describeEntry(entry)}.`);
}

/** A list without its keys, so that it pairs with others by position. */
function byPosition([given]: Entry[]): Entry {
  const list = toList(given);
  if (isCollection(list)) return collect(list.entries);
  const { shape, items, cells } = toValue(list, () => "the table") as Tensor;
  return { shape, items, cells };
}

/** A list's shape. A list of lists that are all as long has two dimensions. */
function shapeOf(list: Tensor | Collection): readonly number[] {
  if (!isCollection(list)) return list.shape;
  const { entries } = list;
  const lengths = new Set(entries.every(isList) ? entries.map(lengthOf) : []);
  return lengths.size === 1 ? [entries.length, ...lengths] : [entries.length];
}

/** `size` of any list, as that of an array with the same shape and no elements. */
function sizeOfList([given, dimension]: Entry[]): Entry {
  const isScalar = isValue(given) && !isTensor(given);
  const args: Value[] = [isScalar ? given : { shape: shapeOf(toList(given)), items: [] }];
  if (dimension !== undefined) args.push(toValue(dimension, () => "the dimension"));
  return size(args);
}

/** Every call on data that need not be numbers, by name. */
export const ENTRY_CALLS: ReadonlyMap<string, EntryCall> = new Map<string, EntryCall>([
  ["unique", { maxArity: 1, apply: ([list]) => unique(toList(list)) }],
  ["byPosition", { maxArity: 1, apply: byPosition }],
  ["size", { maxArity: 2, apply: sizeOfList }],
]);
