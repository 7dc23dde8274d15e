/**
 * The functions of the language that build, reshape and scan arrays, and a little linear algebra.
 * They mean what they do in mathjs, except that the user counts dimensions from 1. A function that
 * takes one list of values is given the arguments of a call, in order.
 */
import { addMultiple } from "../../algebra/dense/vectors.ts";
import { ModelError } from "../../base/error.ts";
import { checkLimit } from "../../base/limits.ts";
import { SUM_ERROR } from "../../base/rounding.ts";
import { type Affine, constant, isConstant, subtract } from "../graph/affine.ts";
import { type Algebra, total } from "./algebra.ts";
import { aligned, withColumnsInRowOrder } from "./alignment.ts";
import { type Axes, Axis } from "../keys/axis.ts";
import type { Cell } from "../keys/keys.ts";
import {
  axesOf,
  broadcastAxesOf,
  checkedSizeOf,
  describeShape,
  gather,
  hasVariables,
  interleave,
  isTensor,
  isVector,
  itemAt,
  itemsOf,
  matrixProduct,
  shapeError,
  sizeOf,
  tabulate,
  type Tensor,
  termCount,
  toNumber,
  type Value,
  withAxes,
} from "./tensor.ts";

const ZERO = constant(0);

/** An array as it is, or a scalar as a vector of one element. */
export function asTensor(value: Value): Tensor {
  return isTensor(value) ? value : { shape: [1], items: [value] };
}

/**
 * The dimension of an array that an argument names. The argument counts from 1, and the result from
 * 0.
 */
export function dimensionOf({ shape }: Tensor, given: Value): number {
  const axis = toNumber(given, "a dimension");
  if (shape[axis - 1] !== undefined) return axis - 1;
  const known = shape.length > 1
    ? `count from 1 to ${shape.length}`
    : "count from 1, and a vector has one";
  throw new ModelError(
    `there is no dimension ${axis}. To work along a dimension, ${known}: sum(X, 1) adds up each column.`,
  );
}

/**
 * Applies a function to each fibre of an array: each run of elements along the dimension `axis`,
 * counted from 0. A scan returns `length` elements for each. A reduction has no `length`, returns
 * one element, and drops the dimension.
 */
export function mapAlongDimension(
  tensor: Tensor,
  axis: number,
  apply: (line: Affine[]) => Affine[],
  length?: number,
): Value {
  const { shape } = tensor;
  const stride = sizeOf(shape.slice(axis + 1));
  const count = length ?? 1;
  const fibres = sizeOf(shape.with(axis, 1));
  const items = new Array<Affine>(fibres * count);
  for (let fibre = 0; fibre < fibres; fibre++) {
    const inner = fibre % stride;
    const offsetOf = (k: number, size: number): number =>
      (fibre - inner) * size + k * stride + inner;
    const line = Array.from(
      { length: shape[axis] },
      (_, k) => itemAt(tensor, offsetOf(k, shape[axis])),
    );
    apply(line).forEach((item, k) => items[offsetOf(k, count)] = item);
  }
  const newShape = length === undefined ? shape.toSpliced(axis, 1) : shape.with(axis, length);
  if (!newShape.length) return items[0];
  // A shorter result, such as the differences, keeps the keys of the last elements.
  const axes = axesOf(tensor);
  const lost = shape[axis] - count;
  const kept = length && axes[axis]?.select(Array.from({ length }, (_, k) => k + lost), "running");
  return withAxes(
    { shape: newShape, items },
    length === undefined ? axes.toSpliced(axis, 1) : axes.with(axis, kept || undefined),
  );
}

/**
 * The shape that arguments give, as numbers or as one vector. With `mayInfer`, a size may be -1.
 */
function sizesIn(args: Value[], mayInfer = false): number[] {
  const sizes = args.flatMap(itemsOf).map((item) => toNumber(item, "a size"));
  const bad = sizes.find((size) =>
    !(Number.isInteger(size) && (size >= 0 || (mayInfer && size === -1)))
  );
  if (bad !== undefined || !sizes.length) {
    throw new ModelError(`a size must be an integer from 0 up, but got ${bad ?? "none"}.`);
  }
  checkLimit("dimensions", sizes.length);
  checkedSizeOf(sizes);
  return sizes;
}

/** `zeros` and `ones`: an array with this value in each element. */
export function filled(sizes: Value[], value: number): Tensor {
  const shape = sizesIn(sizes);
  return { shape, items: new Float64Array(sizeOf(shape)).fill(value) };
}

/** `identity(n)` or `identity(rows, columns)`. */
export function identity(sizes: Value[]): Tensor {
  const [rows, columns = rows, more] = sizesIn(sizes);
  if (more !== undefined) throw new ModelError("an identity matrix has at most two dimensions.");
  const shape = [rows, columns];
  const items = new Float64Array(checkedSizeOf(shape));
  for (let k = 0; k < Math.min(rows, columns); k++) items[k * columns + k] = 1;
  return { shape, items };
}

/** `size(X)`, the shape as a vector, or `size(X, d)`, the length of one dimension. */
export function size([value, axis]: Value[]): Value {
  const tensor = asTensor(value);
  if (axis) return constant(tensor.shape[dimensionOf(tensor, axis)]);
  if (!isTensor(value)) throw new ModelError("a scalar has no size.");
  return { shape: [tensor.shape.length], items: Float64Array.from(tensor.shape) };
}

/** `reshape(X, sizes)`, in row-major order. One size may be -1, and is then inferred. */
export function reshape([value, ...sizes]: Value[]): Tensor {
  const source = asTensor(value);
  const { items } = source;
  const given = sizesIn(sizes, true);
  const shape = given.map((size) => size < 0 ? -items.length / sizeOf(given) : size);
  if (
    sizeOf(shape) !== items.length || !shape.every((size) => Number.isInteger(size) && size > 0)
  ) {
    throw new ModelError(
      `mismatched shapes: cannot reshape ${describeShape(value)} to [${given.join(", ")}].`,
    );
  }
  // Keys stay where only dimensions of size 1 come and go.
  const isKept = (size: number): boolean => size !== 1;
  if (String(source.shape.filter(isKept)) !== String(shape.filter(isKept))) return { shape, items };
  const axes = axesOf(source).filter((_, k) => isKept(source.shape[k]));
  return withAxes({ shape, items }, shape.map((size) => isKept(size) ? axes.shift() : undefined));
}

/** `flatten(X)`: the elements as a vector, in row-major order. Their keys become tuples. */
export function flatten([value]: Value[]): Tensor {
  const { items, shape, axes, cells } = asTensor(value);
  // An array whose other dimensions have size 1 keeps the axis of its long one.
  const long = shape.indexOf(items.length);
  return withAxes({ shape: [items.length], items, cells }, [
    long >= 0 ? axes?.[long] : axes && productAxis(axes),
  ]);
}

/** The Cartesian product of the axes, in row-major order. Undefined if one has no usable keys. */
function productAxis(axes: Axes): Axis | undefined {
  const keyed = axes.filter((axis): axis is Axis =>
    axis !== undefined && axis.keyLength > 0 && axis.order === "keyed" && axis.kind !== "header"
  );
  if (keyed.length < axes.length) return undefined;
  const sizes = keyed.map(({ length }) => length);
  const length = sizeOf(sizes);
  const keys = (): Cell[][] =>
    keyed.flatMap((axis, k) => {
      const stride = sizeOf(sizes.slice(k + 1));
      return axis.keys.map((cells) =>
        Array.from({ length }, (_, at) => cells[Math.floor(at / stride) % sizes[k]])
      );
    });
  return new Axis("set", keyed.map(({ name }) => name).join(" × "), length, keys);
}

/** `dot(a, b)`, aligned by key. Each may be a vector, or a matrix of one row or one column. */
export function dot(algebra: Algebra, a: Value, b: Value): Value {
  const lines = [a, b].map((value) =>
    isTensor(value) && value.shape.length === 2 && value.shape.includes(1)
      ? flatten([value])
      : value
  );
  if (!lines.every(isVector)) throw shapeError("take the dot product of", a, b);
  const [left, right] = aligned(lines, true);
  return matrixProduct(algebra, left, right);
}

/**
 * `diag(X, k)`: a vector's diagonal matrix, or a matrix's diagonal. k counts from the main one,
 * upwards.
 */
export function diag([value, offset]: Value[]): Tensor {
  const tensor = asTensor(withColumnsInRowOrder(value));
  const k = offset ? toNumber(offset, "the number of a diagonal") : 0;
  const [rows, columns, more] = tensor.shape;
  const down = Math.max(0, -k);
  const right = Math.max(0, k);
  const length = Math.min(rows - down, columns - right);
  if (more !== undefined || !Number.isInteger(k) || length < 1) {
    throw new ModelError(
      `wrong shape: ${describeShape(value)} has no diagonal${k ? ` ${k}` : ""}.`,
    );
  }
  if (columns !== undefined) {
    const diagonal = gather(tensor, [length], (at) => (at + down) * columns + at + right);
    return withAxes(diagonal, [length === rows ? tensor.axes?.[0] : undefined]);
  }
  const shape = [rows + down, rows + right];
  const matrix = tabulate(shape, (at) => {
    const row = Math.floor(at / shape[1]) - down;
    return row >= 0 && at % shape[1] === row + right ? itemAt(tensor, row) : ZERO;
  });
  return k ? matrix : withAxes(matrix, [tensor.axes?.[0], tensor.axes?.[0]]);
}

/** The order of a square matrix, or 1 for a scalar. Else throws, and names the function `name`. */
export function squareOrder(value: Value, name: string): number {
  const { shape, items } = asTensor(value);
  if (items.length === 1 || (shape.length === 2 && shape[0] === shape[1])) return shape[0];
  throw new ModelError(`wrong shape: ${name} takes a square matrix, not ${describeShape(value)}.`);
}

/** `trace(M)`: the sum of the diagonal. */
export function trace([value]: Value[]): Affine {
  squareOrder(value, "trace");
  return total(itemsOf(diag([value])));
}

/**
 * `concat(A, B, …, d)`: joins arrays along the dimension d, or by default the last. Among vectors,
 * a scalar is joined as an element, unless it is a last 1 after vectors alone.
 */
export function concat(args: Value[]): Value {
  const last = args.at(-1)!;
  const hasAxis = args.length > 2 && !isTensor(last) && isConstant(last) && isTensor(args[0]) &&
    (args[0].shape.length > 1 || (last.constant === 1 && args.slice(0, -1).every(isTensor)));
  const given = (hasAxis ? args.slice(0, -1) : args).map(asTensor);
  const axis = hasAxis ? dimensionOf(given[0], last) : given[0].shape.length - 1;
  // The parts lose their keys along the joined dimension, and are aligned along the others.
  const parts = aligned(
    given.map((part) => ({
      ...part,
      axes: part.axes?.map((partAxis, k) => k === axis ? undefined : partAxis),
    })),
  ) as Tensor[];
  const across = ({ shape }: Tensor): string =>
    String(shape.map((size, k) => k === axis ? 0 : size));
  const other = parts.find((part) => across(part) !== across(parts[0]));
  if (other) throw shapeError("join", parts[0], other);
  const shape = parts[0].shape.with(axis, parts.reduce((sum, part) => sum + part.shape[axis], 0));
  return withAxes(
    interleave(parts, shape, sizeOf(shape.slice(0, axis))),
    broadcastAxesOf(parts, shape),
  );
}

/** `cumsum(X, d)`: the cumulative sums along the dimension d, or by default the first. */
export function cumsum([value, given]: Value[]): Value {
  const tensor = asTensor(value);
  const axis = given ? dimensionOf(tensor, given) : 0;
  if (hasVariables(tensor)) {
    checkLimit(
      "coefficients computed for one expression",
      termCount(tensor) * tensor.shape[axis] / 2,
    );
  }
  return mapAlongDimension(tensor, axis, (line) => {
    let sum = ZERO;
    return line.map((item) => {
      sum = total([sum, item]);
      return sum;
    });
  }, tensor.shape[axis]);
}

/** `diff(X, d)`: the differences of neighbours along the dimension d, or by default the first. */
export function diff([value, given]: Value[]): Value {
  const tensor = asTensor(value);
  const axis = given ? dimensionOf(tensor, given) : 0;
  if (tensor.shape[axis] < 2) throw new ModelError("diff needs at least two elements.");
  return mapAlongDimension(
    tensor,
    axis,
    (line) => line.slice(1).map((item, k) => subtract(item, line[k])),
    tensor.shape[axis] - 1,
  );
}

/** `inv(M)` for a matrix of data, by Gauss–Jordan elimination with partial pivoting. */
export function inverse([value]: Value[]): Value {
  const n = squareOrder(value, "inv");
  if (hasVariables(value)) {
    throw new ModelError(
      "the inverse of a matrix of variables is convex only as a whole: write trace(inv(M)).",
    );
  }
  // The rows of [A | I], which the elimination turns into [I | A⁻¹].
  const rows = Array.from({ length: n }, () => new Float64Array(2 * n));
  itemsOf(value).forEach((item, at) => rows[Math.floor(at / n)][at % n] = item.constant);
  rows.forEach((row, i) => row[n + i] = 1);
  const columnScales = rows.map((_, j) => Math.max(...rows.map((row) => Math.abs(row[j]))));
  for (let k = 0; k < n; k++) {
    const at = rows.reduce(
      (best, row, i) => i > k && Math.abs(row[k]) > Math.abs(rows[best][k]) ? i : best,
      k,
    );
    const pivot = rows[at].map((entry) => entry / rows[at][k]);
    if (!(Math.abs(rows[at][k]) > n * SUM_ERROR * columnScales[k])) {
      throw new ModelError("the matrix is singular.");
    }
    rows[at] = rows[k];
    rows[k] = pivot;
    for (const row of rows) if (row !== pivot && row[k] !== 0) addMultiple(row, pivot, -row[k]);
  }
  const items = Float64Array.from(rows.flatMap((row) => [...row.subarray(n)]));
  return withAxes({ shape: [n, n], items }, (value as Tensor).axes?.toReversed());
}

/**
 * The sides of a comparison, flattened if all the arrays are rows, columns or vectors of one
 * length. A CSV column arrives as a matrix of one column, and should compare with a vector.
 */
export function asVectors(sides: Value[]): Value[] {
  const tensors = sides.filter(isTensor);
  const isFlat = ({ shape, items }: Tensor): boolean =>
    shape.length <= 2 && shape.includes(items.length) && items.length === tensors[0].items.length;
  return tensors.every(isFlat)
    ? sides.map((side) => isTensor(side) ? flatten([side]) : side)
    : sides;
}
