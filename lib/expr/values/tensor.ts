/**
 * Numeric values of the array language, and their basic operations: element-wise maps,
 * broadcasting, the matrix product, selection and stacking. A value is a scalar or a dense array of
 * scalars, and a scalar is an affine expression, which is a constant if it has no variables.
 *
 * These operations go by position, and only pass the axes on. Operands that have keys must first be
 * aligned (alignment.ts). An offset is an index into `items`, and counts from 0.
 */
import { LARGE_ARRAY } from "../../base/budgets.ts";
import { ModelError } from "../../base/error.ts";
import { checkLimit, LIMITS } from "../../base/limits.ts";
import { seededRandom } from "../../base/random.ts";
import { type Affine, constant, isConstant, isLinear, SumBuilder } from "../graph/affine.ts";
import type { Algebra } from "./algebra.ts";
import { type Axes, type Axis, isPosition, type Order } from "../keys/axis.ts";
import type { Cell } from "../keys/keys.ts";
import { placeholderItems } from "../graph/sketch.ts";

/** A dense array with one dimension or more. It is never changed once it is made. */
export interface Tensor {
  readonly shape: readonly number[];
  /** The elements in row-major order. An array of constants may be packed as plain numbers. */
  readonly items: readonly Affine[] | Float64Array;
  /** The keys along each dimension that has them. */
  readonly axes?: Axes;
  /**
   * The elements as the user gave them, kept for booleans and for codes such as "007" and "1.10".
   */
  readonly cells?: readonly Cell[];
  /** Only for the positions of a subscript: what chose them. Absent means `"sliced"`. */
  readonly order?: Order;
}

/** A numeric value: a scalar, or an array of scalars. */
export type Value = Affine | Tensor;

/** Whether a value is an array, and not a scalar. */
export function isTensor(value: Value): value is Tensor {
  return (value as Tensor).shape !== undefined;
}

/** Whether a value is an array with one dimension. */
export function isVector(value: Value): value is Tensor {
  return (value as Tensor).shape?.length === 1;
}

/** The element at an offset. */
export function itemAt({ items }: Tensor, at: number): Affine {
  const item = items[at];
  return typeof item === "number" ? constant(item) : item;
}

/** A new list of all the elements, in row-major order. A scalar has one. */
export function itemsOf(value: Value): Affine[] {
  if (!isTensor(value)) return [value];
  const { items } = value;
  return items instanceof Float64Array ? Array.from(items, constant) : items.slice();
}

/** Whether any element is not a constant. */
export function hasVariables(value: Value): boolean {
  if (!isTensor(value)) return !isConstant(value);
  return !(value.items instanceof Float64Array) && !value.items.every(isConstant);
}

/**
 * The array whose element at each offset is `make(offset)`. A huge one is sampled first, and
 * refused if it will pass a limit, so `make` may be called twice for one offset.
 */
export function tabulate(shape: readonly number[], make: (at: number) => Affine): Tensor {
  const length = checkedSizeOf(shape);
  const blank = placeholderItems(length);
  if (blank) return { shape, items: blank };
  if (length > LIMITS["nonlinear terms in one expression"]) {
    const random = seededRandom(0);
    // So few samples cost next to nothing beside the array, and still number thousands.
    const sample = Array.from(
      { length: Math.sqrt(length) },
      () => make(Math.floor(random() * length)),
    );
    const countFailing = (test: (item: Affine) => boolean): number =>
      length * (1 - sample.filter(test).length / sample.length);
    checkLimit("nonlinear terms in one expression", countFailing(isLinear));
    checkLimit("elements computed from variables in one array", countFailing(isConstant));
  }
  // A large array is packed as plain numbers, until an element turns out to have variables.
  let packed = length >= LARGE_ARRAY ? new Float64Array(length) : undefined;
  let items: Affine[] = [];
  for (let at = 0; at < length; at++) {
    const item = make(at);
    if (packed && !isConstant(item)) {
      items = Array.from(packed.subarray(0, at), constant);
      packed = undefined;
    }
    if (packed) packed[at] = item.constant;
    else items.push(item);
  }
  return { shape, items: packed ?? items };
}

/** A shape for messages, such as "a 3×4 matrix". Equal texts mean equal shapes. */
export function describeShape(value: Value): string {
  if (!isTensor(value)) return "a scalar";
  const { shape } = value;
  if (shape.length === 1) return `a vector of size ${shape[0]}`;
  return `a ${shape.join("×")} ${shape.length > 2 ? "array" : "matrix"}`;
}

/** The error for operands whose shapes do not fit. `action` is a verb, such as "add". */
export function shapeError(action: string, a: Value, b: Value, hint = ""): ModelError {
  return new ModelError(
    `mismatched shapes: cannot ${action} ${describeShape(a)} and ${describeShape(b)}.${hint}`,
  );
}

/** A scalar, or the one element of an array. Throws for any other array, with the hint. */
export function toScalar(value: Value, hint = ""): Affine {
  if (!isTensor(value)) return value;
  if (value.items.length === 1) return itemAt(value, 0);
  throw new ModelError(`wrong shape: expected a scalar, but got ${describeShape(value)}.${hint}`);
}

/** A constant scalar as a number. `role` is the subject of the error, such as "a size". */
export function toNumber(value: Value, role: string): number {
  const scalar = toScalar(value);
  if (!isConstant(scalar)) throw new ModelError(`${role} cannot depend on a variable.`);
  return scalar.constant;
}

/** Applies a function to each element, and keeps the shape and the axes. */
export function mapItems(value: Value, apply: (item: Affine) => Affine): Value {
  if (!isTensor(value)) return apply(value);
  return withAxes(tabulate(value.shape, (at) => apply(itemAt(value, at))), value.axes);
}

/** The array with these axes. If none is defined, the array is returned unchanged. */
export function withAxes(tensor: Tensor, axes: Axes | undefined): Tensor {
  return axes?.some(Boolean) ? { ...tensor, axes } : tensor;
}

/** The axes of an array, with one entry for every dimension. */
export function axesOf({ shape, axes }: Tensor): Axes {
  return shape.map((_, k) => axes?.[k]);
}

/**
 * The axes of the result of broadcasting aligned arrays to this shape. Each dimension takes the
 * first axis of its length, and prefers an index set to the rows or the header of a table.
 */
export function broadcastAxesOf(
  tensors: readonly Tensor[],
  shape: readonly number[],
): Axes | undefined {
  if (!tensors.some(({ axes }) => axes)) return undefined;
  return shape.map((size, k) => {
    const axes = tensors.map((tensor) => tensor.axes?.[k + tensor.shape.length - shape.length])
      .filter((axis) => axis?.length === size);
    return axes.find((axis) => axis!.kind !== "table" && axis!.kind !== "header") ?? axes[0];
  });
}

/** The number of elements in an array of this shape. */
export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((a, b) => a * b, 1);
}

/** The number of elements in an array of this shape. Throws if that is over the limit. */
export function checkedSizeOf(shape: readonly number[]): number {
  const size = sizeOf(shape);
  checkLimit("elements in one vector or matrix", size);
  return size;
}

/**
 * For a selection from an array of this shape: the offset there of each selected element, by its
 * own offset. `lists` has the positions along each dimension, from 0. An absent list stands for all.
 */
export function sourceOffsets(
  shape: readonly number[],
  lists: readonly (readonly number[] | undefined)[],
): (at: number) => number {
  return (at) => {
    let offset = 0;
    let stride = 1;
    for (let k = shape.length - 1; k >= 0; k--) {
      const list = lists[k];
      const length = list?.length ?? shape[k];
      const position = at % length;
      offset += (list?.[position] ?? position) * stride;
      at = Math.floor(at / length);
      stride *= shape[k];
    }
    return offset;
  };
}

/** A new array with no axes, whose element at each offset is the source's at `from(offset)`. */
export function gather(
  { items, cells }: Tensor,
  shape: readonly number[],
  from: (at: number) => number,
): Tensor {
  const length = checkedSizeOf(shape);
  const blank = placeholderItems(length);
  if (blank) return { shape, items: blank };
  const picked = items instanceof Float64Array ? new Float64Array(length) : new Array(length);
  for (let at = 0; at < length; at++) picked[at] = items[from(at)];
  if (!cells) return { shape, items: picked };
  return { shape, items: picked, cells: Array.from({ length }, (_, at) => cells[from(at)]) };
}

/**
 * The shape that arrays broadcast to. As in mathjs and NumPy, shapes are lined up by their last
 * dimensions, and a size of 1 is repeated. Throws if they do not fit, with `action` as the verb.
 */
export function broadcastShapeOf(tensors: Tensor[], action: string): readonly number[] {
  return tensors.reduce((a, b) => ({ shape: broadcastShape(a, b, action), items: [] })).shape;
}

function broadcastShape(a: Tensor, b: Tensor, action: string): number[] {
  const long = a.shape.length < b.shape.length ? b.shape : a.shape;
  const short = a.shape.length < b.shape.length ? a.shape : b.shape;
  if (short.length === 1 && short[0] === long[0] && short[0] > 1) {
    // A column and a vector of its length would broadcast to a square, which nobody means.
    if (long.length === 2 && long[1] === 1) {
      throw shapeError(action, a, b, " Write c[:, 1] to make a column a vector.");
    }
    if (long.at(-1) !== long[0]) {
      const sizes = long.map((size, k) => k ? 1 : size).join(", ");
      const hint =
        ` A vector pairs with the last dimension; write reshape(v, [${sizes}]) for the first.`;
      throw shapeError(action, a, b, hint);
    }
  }
  return long.map((size, k) => {
    const other = short[k - long.length + short.length] ?? 1;
    if (size !== other && size !== 1 && other !== 1) throw shapeError(action, a, b);
    return size === 1 ? other : size;
  });
}

/** The element of a value at each offset, when it is broadcast to this shape. */
function broadcastItems(value: Value, shape: readonly number[]): (at: number) => Affine {
  if (!isTensor(value)) return () => value;
  if (value.items.length === sizeOf(shape)) return (at) => itemAt(value, at);
  const sizes = shape.map((_, k) => value.shape.at(k - shape.length) ?? 1);
  const lists = shape.map((size, k) => sizes[k] === 1 ? new Array(size).fill(0) : undefined);
  const sourceOffset = sourceOffsets(sizes, lists);
  return (at) => itemAt(value, sourceOffset(at));
}

/** Applies an operation element by element, with broadcasting. `action` is the verb for errors. */
export function zipItems(
  values: Value[],
  action: string,
  apply: (items: Affine[]) => Affine,
): Value {
  return values.some(isTensor) ? zipTensors(values, action, apply) : apply(values as Affine[]);
}

function zipTensors(values: Value[], action: string, apply: (items: Affine[]) => Affine): Tensor {
  const tensors = values.filter(isTensor);
  const shape = broadcastShapeOf(tensors, action);
  const length = checkedSizeOf(shape);
  // A long sum that is broadcast is copied into every element.
  const copied = values.map((value) =>
    termCount(value) * length / (isTensor(value) ? value.items.length : 1)
  );
  checkLimit("coefficients computed for one expression", copied.reduce((a, b) => a + b));
  const operands = values.map((value) => broadcastItems(value, shape));
  const operandsAt = (at: number): Affine[] => operands.map((itemOf) => itemOf(at));
  return withAxes(tabulate(shape, (at) => apply(operandsAt(at))), broadcastAxesOf(tensors, shape));
}

/**
 * The transpose of a matrix. As in mathjs, a vector has no orientation, and is its own transpose.
 */
export function transpose(value: Value): Value {
  if (!isTensor(value) || value.shape.length === 1) return value;
  if (value.shape.length > 2) {
    throw new ModelError(`wrong shape: cannot transpose ${describeShape(value)}.`);
  }
  const [rows, columns] = value.shape;
  return withAxes(
    gather(value, [columns, rows], (at) => (at % rows) * columns + Math.floor(at / rows)),
    axesOf(value).toReversed(),
  );
}

/**
 * `a * b`, as in mathjs. A vector is a row on the left and a column on the right, so two vectors
 * give their dot product. A scalar multiplies each element.
 */
export function matrixProduct(algebra: Algebra, a: Value, b: Value): Value {
  if (!isTensor(a) || !isTensor(b)) {
    return zipItems([a, b], "multiply", ([u, v]) => algebra.multiply(u, v));
  }
  const inner = b.shape[0];
  if (a.shape.at(-1) !== inner || a.shape.length > 2 || b.shape.length > 2) {
    const haveSameShape = String(a.shape) === String(b.shape);
    throw shapeError(
      "multiply",
      a,
      b,
      haveSameShape ? " Write .* to multiply element by element." : "",
    );
  }
  const shape = [...a.shape.slice(0, -1), ...b.shape.slice(1)];
  const rows = sizeOf(a.shape.slice(0, -1));
  const columns = sizeOf(b.shape.slice(1));
  checkedSizeOf(shape);
  checkLimit(
    "coefficients computed for one expression",
    (termCount(a) * columns + termCount(b) * rows) / 2,
  );
  if (hasVariables(a) && hasVariables(b)) {
    // Each non-constant in column k of a, times each in row k of b, gives a nonlinear term.
    const left = new Float64Array(inner);
    const right = new Float64Array(inner);
    itemsOf(a).forEach((item, at) => left[at % inner] += Number(!isConstant(item)));
    itemsOf(b).forEach((item, at) => right[Math.floor(at / columns)] += Number(!isConstant(item)));
    checkLimit(
      "nonlinear terms in one expression",
      left.reduce((sum, count, k) => sum + count * right[k], 0),
    );
  }
  const product = tabulate(shape, (at) => {
    const i = Math.floor(at / columns);
    const j = at % columns;
    const sum = new SumBuilder();
    for (let k = 0; k < inner; k++) {
      const u = a.items[i * inner + k];
      const v = b.items[k * columns + j];
      if (typeof u !== "number") {
        if (typeof v === "number") sum.add(u, v);
        else sum.add(algebra.multiply(u, v));
      } else if (typeof v === "number") sum.constant += u * v;
      else sum.add(v, u);
    }
    return sum.build();
  });
  if (!shape.length) return itemAt(product, 0);
  return withAxes(product, [...axesOf(a).slice(0, -1), ...axesOf(b).slice(1)]);
}

/** How many coefficients a value holds: the measure of the work to combine it with another. */
export function termCount(value: Value): number {
  if (!isTensor(value)) return value.ids.length;
  if (value.items instanceof Float64Array) return value.items.length;
  return value.items.reduce((count, item) => count + Math.max(1, item.ids.length), 0);
}

/** Checks one position or an array of them, counted from 1, and returns them counted from 0. */
export function checkedPositions(position: Value, length: number): number[] {
  return itemsOf(position).map((item) => {
    const at = toNumber(item, "an index");
    if (isPosition(at, length)) return at - 1;
    let hint = at < 0 && Number.isInteger(at) ? " The last is [end]." : "";
    if (at === 0) hint = " The first is [1].";
    if (at === 0 && isTensor(position)) {
      hint += " To select by zeros and ones, write x[flags == 1].";
    }
    throw new ModelError(
      `index ${at} is out of range: indexes are integers from 1 to ${length}.${hint}`,
    );
  });
}

/**
 * Indexes an array with one position or list of positions for each dimension, counted from 1. A
 * single position drops its dimension. A list with an axis of its own gives that to the result.
 */
export function select(target: Tensor, positions: Value[]): Value {
  const lists = positions.map((position, axis) => checkedPositions(position, target.shape[axis]));
  const shape = lists.filter((_, axis) => isTensor(positions[axis])).map((list) => list.length);
  const sourceOffset = sourceOffsets(target.shape, lists);
  if (!shape.length) return itemAt(target, sourceOffset(0));
  const axes = positions.flatMap((position, k) => {
    if (!isTensor(position)) return [];
    const labels = position.shape.length === 1 ? position.axes?.[0] : undefined;
    return [labels ?? target.axes?.[k]?.select(lists[k], position.order ?? "sliced")];
  });
  return withAxes(gather(target, shape, sourceOffset), axes);
}

/**
 * Joins scalars into a vector, or arrays of one shape along a new first dimension, labelled by
 * `axis`.
 */
export function stack(parts: Value[], axis?: Axis): Tensor {
  if (!parts.length) return withAxes({ shape: [0], items: [] }, [axis]);
  const [first] = parts;
  const other = parts.find((part) => describeShape(part) !== describeShape(first));
  if (other) throw shapeError("stack", first, other);
  const inner = isTensor(first) ? first.shape : [];
  checkLimit("dimensions", inner.length + 1);
  const shape = [parts.length, ...inner];
  if (!isTensor(first)) return withAxes({ shape, items: parts as Affine[] }, [axis]);
  return withAxes(interleave(parts as Tensor[], shape, 1), [axis, ...axesOf(first)]);
}

/**
 * Concatenates arrays into this shape. Each part is cut into `runs` equal runs of elements, and the
 * result takes one run from each part in turn. So 1 run joins along the first dimension.
 */
export function interleave(parts: Tensor[], shape: readonly number[], runs: number): Tensor {
  const size = checkedSizeOf(shape);
  const blank = placeholderItems(size);
  if (blank) return { shape, items: blank };
  const isPacked = size >= LARGE_ARRAY && !parts.some(hasVariables);
  const items = isPacked ? new Float64Array(size) : new Array(size);
  let to = 0;
  for (let run = 0; run < runs; run++) {
    for (const part of parts) {
      const length = part.items.length / runs;
      for (let at = run * length; at < (run + 1) * length; at++) {
        items[to++] = isPacked ? itemAt(part, at).constant : itemAt(part, at);
      }
    }
  }
  return { shape, items };
}
