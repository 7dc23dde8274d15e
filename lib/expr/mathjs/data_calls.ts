/**
 * The pure numeric functions of mathjs that the expression graph lacks. They take data alone, and
 * mathjs computes them. They are listed by name, so that an expression can reach nothing of mathjs
 * that parses text, draws random numbers or changes its settings.
 */
import { grouped, ModelError } from "../../base/error.ts";
import { type Affine, constant } from "../graph/affine.ts";
import { isSketching } from "../graph/sketch.ts";
import { Axis } from "../keys/axis.ts";
import { mathjsFunction } from "../syntax/mathjs.ts";
import { aligned, inOrderOf, withColumnsInRowOrder } from "../values/alignment.ts";
import type { Call } from "../values/call.ts";
import { eliminationCost, reduction } from "../values/calls.ts";
import { collect, type Entry } from "../values/entries.ts";
import {
  checkedSizeOf,
  isTensor,
  itemAt,
  itemsOf,
  sizeOf,
  type Tensor,
  type Value,
  withAxes,
  zipItems,
} from "../values/tensor.ts";

/** The functions of numbers, which are applied element by element. */
const ELEMENTWISE = `
  acos acosh acot acoth acsc acsch asec asech asin asinh atan2 atanh cot coth csc csch sec sech tan
  cbrt nthRoot fix floor ceil gamma zeta gcd lcm invmod
  combinations combinationsWithRep permutations catalan bellNumbers stirlingS2 composition bernoulli
  add subtract unaryMinus unaryPlus re im arg conj compare equal unequal larger largerEq smaller
  smallerEq xor bitAnd bitOr bitXor bitNot leftShift rightArithShift rightLogShift
  isInteger isPrime isZero isPositive isNegative isNaN isFinite`;
/** The functions of whole arrays whose time grows as the cube of a matrix's order. */
const FACTORING = `
  det pinv expm sqrtm eigs qr lup schur lusolve lsolve usolve lyap sylvester`;
/** The other functions of whole arrays. */
const OF_ARRAYS = `
  norm kron cross sort mode quantileSeq partitionSelect corr count distance kldivergence
  multinomial squeeze ctranspose row column resize rotate rotationMatrix matrixFromRows
  matrixFromColumns intersect polynomialRoot xgcd deepEqual setUnion setIntersect setDifference
  setSymDifference setDistinct setSize setIsSubset setMultiplicity setCartesian`;

/** The functions that pair the elements of their arguments, which must first be aligned by key. */
const PAIRS_ELEMENTS = /^(corr|cross|distance|kldivergence|deepEqual)$/;
/** The functions that solve a system of equations, whose right side has the keys of its rows. */
const SOLVES = /^(lu|l|u)solve$/;

/** A function that fills a table as wide and as high as its argument overflows well before this. */
const MAX_TABLE_ARGUMENT = 1000;
/** A function that loops as often as its argument says takes a fraction of a second at this. */
const MAX_LOOP_ARGUMENT = 10_000_000;
/** By function: the largest argument that it is given, where a larger could take hours. */
const MAX_ARGUMENTS: ReadonlyMap<string, number> = new Map([
  ...wordsOf("bellNumbers stirlingS2 bernoulli").map((name) => [name, MAX_TABLE_ARGUMENT] as const),
  ...wordsOf("combinations combinationsWithRep permutations catalan composition multinomial")
    .map((name) => [name, MAX_LOOP_ARGUMENT] as const),
]);

function wordsOf(text: string): string[] {
  return text.trim().split(/\s+/);
}

/** The functions of numbers and the reductions, which treat keys and dimensions as all calls do. */
export const MATHJS_CALLS: ReadonlyMap<string, Call> = new Map([
  ...wordsOf(ELEMENTWISE).map((name): [string, Call] => [name, {
    arity: [1, Infinity],
    apply: (_, args) => zipItems(args, "combine", (items) => scalarOf(name, numbersOf(items))),
  }]),
  ["median", reduction((_, items) => medianOf(numbersOf(items)))],
  [
    "mad",
    reduction((_, items) => {
      const centre = medianOf(numbersOf(items)).constant;
      return medianOf(items.map((item) => Math.abs(item.constant - centre)));
    }),
  ],
]);

/** Numbers in ascending order. mathjs's own selection takes quadratic time where many are equal. */
function sorted(numbers: readonly number[]): number[] {
  return Array.from(Float64Array.from(numbers).sort());
}

function medianOf(numbers: readonly number[]): Affine {
  const { length } = numbers;
  if (numbers.includes(NaN)) return constant(NaN);
  return scalarOf("median", [sorted(numbers).slice((length - 1) >> 1, (length >> 1) + 1)]);
}

const FACTORING_NAMES: ReadonlySet<string> = new Set(wordsOf(FACTORING));

/** The names that `applyToArrays` takes. */
export const MATHJS_ARRAY_FUNCTIONS: ReadonlySet<string> = new Set([
  ...FACTORING_NAMES,
  ...wordsOf(OF_ARRAYS),
]);

/** The work of `applyToArrays`, in coefficients computed. */
export function costOfArrayFunction(name: string, args: Value[]): number {
  const sizes = args.map((arg) => isTensor(arg) ? arg.items.length : 1);
  if (name === "kron" || name === "setCartesian") return checkedSizeOf(sizes);
  if (name === "resize" && args.length > 1) return checkedSizeOf(numbersOf(itemsOf(args[1])));
  return FACTORING_NAMES.has(name) ? eliminationCost(args) : 0;
}

/**
 * Applies a function of whole arrays. `options` are its last arguments that are words, such as
 * "desc". A result in several parts, as that of `qr`, is a dictionary.
 */
export function applyToArrays(name: string, given: Value[], options: string[]): Entry {
  if (isSketching()) throw new ModelError("a sketch has no values to compute with.");
  if (name === "quantileSeq" && given.length === 2) {
    const isSorted = true;
    const numbers = sorted(numbersOf(itemsOf(given[0])));
    return entryOf(compute(name, [numbers, nestedNumbersOf(given[1]), isSorted]));
  }
  let args = FACTORING_NAMES.has(name) ? given.map(withColumnsInRowOrder) : given;
  if (PAIRS_ELEMENTS.test(name)) args = aligned(args);
  const rows = (args[0] as Tensor).axes?.[0];
  if (SOLVES.test(name) && rows && args.length === 2 && isTensor(args[1])) {
    args = [args[0], inOrderOf(args[1], [rows])];
  }
  const result = entryOf(compute(name, [...args.map(nestedNumbersOf), ...options]));
  const axes = (args[0] as Tensor).axes;
  if (name === "expm" || name === "sqrtm") return withAxes(result as Tensor, axes);
  if (name === "pinv") return withAxes(result as Tensor, axes?.toReversed());
  return SOLVES.test(name) ? withAxes(result as Tensor, [axes?.[1], undefined]) : result;
}

function numbersOf(items: readonly Affine[]): number[] {
  return items.map((item) => item.constant);
}

function nestedNumbersOf(value: Value): unknown {
  if (!isTensor(value)) return value.constant;
  const { shape } = value;
  const partAt = (depth: number, offset: number): unknown => {
    if (depth === shape.length) return itemAt(value, offset).constant;
    const stride = sizeOf(shape.slice(depth + 1));
    return Array.from({ length: shape[depth] }, (_, k) => partAt(depth + 1, offset + k * stride));
  };
  return partAt(0, 0);
}

/** Calls mathjs, whose errors are all about the arguments. */
function compute(name: string, args: unknown[]): unknown {
  const limit = MAX_ARGUMENTS.get(name);
  if (limit && args.flat().some((arg) => arg as number > limit)) {
    throw new ModelError(`${name} takes numbers up to ${grouped(limit)}.`);
  }
  try {
    return mathjsFunction(name)(...args);
  } catch (error) {
    throw new ModelError(`${(error as Error).message.replace(/\.$/, "")}.`);
  }
}

function scalarOf(name: string, args: unknown[]): Affine {
  return constant(realOf(compute(name, args)));
}

/** A result of mathjs that is a number, a boolean, or a complex number with no imaginary part. */
function realOf(result: unknown): number {
  if (typeof result !== "object") return Number(result) + 0;
  const { re, im } = result as { re: number; im: number };
  if (im === 0) return re + 0;
  throw new ModelError(`the value is ${result}, not a real number.`);
}

/** Any result of mathjs: a number, an array, a matrix, or an object of those. */
function entryOf(result: unknown): Entry {
  if (typeof result !== "object" || (result as { isComplex?: true }).isComplex) {
    return constant(realOf(result));
  }
  const plain = result!.valueOf();
  if (Array.isArray(plain)) return collect(plain.map(entryOf));
  const parts = Object.entries(plain).filter(([, part]) => typeof part !== "function");
  return {
    entries: parts.map(([, part]) => entryOf(part)),
    axis: Axis.of("dictionary", "the result", parts.map(([key]) => key)),
  };
}
