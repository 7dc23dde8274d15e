import { ModelError } from "../../base/error.ts";
import { checkLimit, LIMITS } from "../../base/limits.ts";
import { seededRandom } from "../../base/random.ts";
import { type Affine, constant, isConstant, isLinear, SumBuilder } from "../graph/affine.ts";
import type { Algebra } from "./algebra.ts";
import type { Axes, Axis, Order } from "../keys/axis.ts";
import type { Cell } from "../keys/keys.ts";
import { blanks, LARGE } from "./sketch.ts";

/** An array, with its last index running fastest. Data stays in its typed array. */
export interface Tensor {
  readonly shape: readonly number[];
  readonly items: readonly Affine[] | Float64Array;
  /** The names along each dimension that has them. */
  readonly axes?: Axes;
  /** The elements as they were given, for booleans and for codes such as "007" and "1.10". */
  readonly cells?: readonly Cell[];
  /** For the positions that an index stands for: how it chose them. By default it named them. */
  readonly order?: Order;
}

export type Value = Affine | Tensor;

/** This many elements foretell what a huge array holds. */
const SAMPLES = 2000;

export function isTensor(value: Value): value is Tensor {
  return (value as Tensor).shape !== undefined;
}

export function isVector(value: Value): value is Tensor {
  return (value as Tensor).shape?.length === 1;
}

export function itemAt({ items }: Tensor, at: number): Affine {
  const item = items[at];
  return typeof item === "number" ? constant(item) : item;
}

export function itemsOf(value: Value): Affine[] {
  if (!isTensor(value)) return [value];
  const { items } = value;
  return items instanceof Float64Array ? Array.from(items, constant) : items.slice();
}

export function holdsVariables(value: Value): boolean {
  if (!isTensor(value)) return !isConstant(value);
  return !(value.items instanceof Float64Array) && !value.items.every(isConstant);
}

/** Computes an array element by element, unless a sample shows that it will pass a limit. */
export function tabulate(shape: readonly number[], make: (at: number) => Affine): Tensor {
  const length = sizeOf(shape);
  const blank = blanks(length);
  if (blank) return { shape, items: blank };
  if (length > LIMITS["nonlinear terms in one expression"]) {
    const random = seededRandom(0);
    const sample = Array.from({ length: SAMPLES }, () => make(Math.floor(random() * length)));
    const beyond = (test: (item: Affine) => boolean) =>
      length * (1 - sample.filter(test).length / SAMPLES);
    checkLimit("nonlinear terms in one expression", beyond(isLinear));
    checkLimit("elements computed from variables in one array", beyond(isConstant));
  }
  const numbers = length >= LARGE ? new Float64Array(length) : undefined;
  let items: Affine[] | undefined = numbers ? undefined : [];
  for (let at = 0; at < length; at++) {
    const item = make(at);
    if (!items && isConstant(item)) numbers![at] = item.constant;
    else (items ??= Array.from(numbers!.subarray(0, at), constant)).push(item);
  }
  return { shape, items: items ?? numbers! };
}

export function describeShape(value: Value): string {
  if (!isTensor(value)) return "a scalar";
  const { shape } = value;
  if (shape.length === 1) return `a vector of size ${shape[0]}`;
  return `a ${shape.join("×")} ${shape.length > 2 ? "array" : "matrix"}`;
}

export function mismatch(action: string, a: Value, b: Value, hint = ""): ModelError {
  return new ModelError(
    `mismatched shapes: cannot ${action} ${describeShape(a)} and ${describeShape(b)}.${hint}`,
  );
}

export function toScalar(value: Value, hint = ""): Affine {
  if (!isTensor(value)) return value;
  if (value.items.length === 1) return itemAt(value, 0);
  throw new ModelError(`wrong shape: expected a scalar, but got ${describeShape(value)}.${hint}`);
}

export function toNumber(value: Value, role: string): number {
  const scalar = toScalar(value);
  if (!isConstant(scalar)) throw new ModelError(`${role} cannot depend on a variable.`);
  return scalar.constant;
}

export function mapItems(value: Value, apply: (item: Affine) => Affine): Value {
  if (!isTensor(value)) return apply(value);
  return withAxes(tabulate(value.shape, (at) => apply(itemAt(value, at))), value.axes);
}

export function withAxes(tensor: Tensor, axes: Axes | undefined): Tensor {
  return axes?.some(Boolean) ? { ...tensor, axes } : tensor;
}

/** An axis or nothing, for each dimension. */
export function axesOf({ shape, axes }: Tensor): Axes {
  return shape.map((_, k) => axes?.[k]);
}

/** The names that arrays hand on when they are paired. A variable's go before those of a table's column. */
export function commonAxes(tensors: readonly Tensor[], shape: readonly number[]): Axes | undefined {
  if (!tensors.some(({ axes }) => axes)) return undefined;
  return shape.map((size, k) => {
    const own = tensors.map((tensor) => tensor.axes?.[k + tensor.shape.length - shape.length])
      .filter((axis) => axis?.length === size);
    return own.find((axis) => axis!.kind !== "table" && axis!.kind !== "header") ?? own[0];
  });
}

export function sizeOf(shape: readonly number[]): number {
  return shape.reduce((a, b) => a * b, 1);
}

/** A new array, whose element at each place is the one that `from` picks out of another. */
export function rearranged(
  { items, cells }: Tensor,
  shape: readonly number[],
  from: (at: number) => number,
): Tensor {
  const length = sizeOf(shape);
  checkLimit("elements in one vector or matrix", length);
  const blank = blanks(length);
  if (blank) return { shape, items: blank };
  const picked = items instanceof Float64Array ? new Float64Array(length) : new Array(length);
  for (let at = 0; at < length; at++) picked[at] = items[from(at)];
  if (!cells) return { shape, items: picked };
  return { shape, items: picked, cells: Array.from({ length }, (_, at) => cells[from(at)]) };
}

/** As in mathjs and NumPy, shapes are lined up by their last dimensions, and a size of 1 stretches. */
export function commonShape(tensors: Tensor[], action: string): readonly number[] {
  return tensors.reduce((a, b): Tensor => {
    const [long, short] = a.shape.length < b.shape.length ? [b.shape, a.shape] : [a.shape, b.shape];
    const padded = long.map((_, axis) => short[axis - long.length + short.length] ?? 1);
    const isColumn = long.length === 2 && long[1] === 1;
    if (
      short.length === 1 && short[0] === long[0] && short[0] > 1 &&
      (isColumn || long.at(-1) !== long[0])
    ) {
      // A column beside a vector of its own length would stretch to a square, which nobody means.
      const hint = isColumn
        ? " Write c[:, 1] to make a column a vector."
        : ` A vector pairs with the last dimension; write reshape(v, [${
          long.map((size, axis) => axis ? 1 : size).join(", ")
        }]) for the first.`;
      throw mismatch(action, a, b, hint);
    }
    if (long.some((size, axis) => size !== padded[axis] && size !== 1 && padded[axis] !== 1)) {
      throw mismatch(action, a, b);
    }
    return { shape: long.map((size, axis) => size === 1 ? padded[axis] : size), items: [] };
  }).shape;
}

/** The place in a tensor that a place in a larger shape, of this length, takes its element from. */
function stretched(tensor: Tensor, shape: readonly number[], length: number, at: number): number {
  if (tensor.items.length === length) return at;
  let from = 0;
  for (let back = 1, stride = 1; back <= tensor.shape.length; back++) {
    const size = shape[shape.length - back];
    const own = tensor.shape[tensor.shape.length - back];
    from += at % size % own * stride;
    at = Math.floor(at / size);
    stride *= own;
  }
  return from;
}

/** Applies an operation element by element. A scalar pairs with every element. */
export function zipItems(
  values: Value[],
  action: string,
  apply: (items: Affine[]) => Affine,
): Value {
  return values.some(isTensor) ? zipTensors(values, action, apply) : apply(values as Affine[]);
}

function zipTensors(values: Value[], action: string, apply: (items: Affine[]) => Affine): Tensor {
  const tensors = values.filter(isTensor);
  const shape = commonShape(tensors, action);
  const length = sizeOf(shape);
  checkLimit("elements in one vector or matrix", length);
  // A long sum that is stretched is copied into every element.
  const copied = values.map((value) =>
    termCount(value) * length / (isTensor(value) ? value.items.length : 1)
  );
  checkLimit("coefficients computed for one expression", copied.reduce((a, b) => a + b));
  const paired = tabulate(
    shape,
    (at) =>
      apply(
        values.map((value) =>
          isTensor(value) ? itemAt(value, stretched(value, shape, length, at)) : value
        ),
      ),
  );
  return withAxes(paired, commonAxes(tensors, shape));
}

/** As in mathjs, a vector has no orientation. */
export function transpose(value: Value): Value {
  if (!isTensor(value) || value.shape.length === 1) return value;
  if (value.shape.length > 2) {
    throw new ModelError(`wrong shape: cannot transpose ${describeShape(value)}.`);
  }
  const [rows, columns] = value.shape;
  return withAxes(
    rearranged(value, [columns, rows], (at) => (at % rows) * columns + Math.floor(at / rows)),
    axesOf(value).toReversed(),
  );
}

export function matrixProduct(algebra: Algebra, a: Value, b: Value): Value {
  if (!isTensor(a) || !isTensor(b)) {
    return zipItems([a, b], "multiply", ([u, v]) => algebra.multiply(u, v));
  }
  const inner = b.shape[0];
  if (a.shape.at(-1) !== inner || a.shape.length > 2 || b.shape.length > 2) {
    const isAlike = String(a.shape) === String(b.shape);
    throw mismatch("multiply", a, b, isAlike ? " Write .* to multiply element by element." : "");
  }
  const shape = [...a.shape.slice(0, -1), ...b.shape.slice(1)];
  const rows = sizeOf(a.shape.slice(0, -1));
  const columns = sizeOf(b.shape.slice(1));
  checkLimit("elements in one vector or matrix", rows * columns);
  checkLimit(
    "coefficients computed for one expression",
    (termCount(a) * columns + termCount(b) * rows) / 2,
  );
  if (holdsVariables(a) && holdsVariables(b)) {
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

/** Checks positions that count from 1, and counts them from 0. */
export function placesIn(position: Value, length: number): number[] {
  return itemsOf(position).map((item) => {
    const at = toNumber(item, "an index");
    if (Number.isInteger(at) && at >= 1 && at <= length) return at - 1;
    const hint = at === 0
      ? " The first is [1]." +
        (isTensor(position) ? " To select by zeros and ones, write x[flags == 1]." : "")
      : at < 0 && Number.isInteger(at)
      ? ` The last is [end].`
      : "";
    throw new ModelError(
      `index ${at} is out of range: indexes are whole numbers from 1 to ${length}.${hint}`,
    );
  });
}

/** Picks elements by positions that count from 1. A single position drops its dimension, and a list with names gives it those. */
export function select(target: Tensor, positions: Value[]): Value {
  const lists = positions.map((position, axis) => placesIn(position, target.shape[axis]));
  const shape = lists.filter((_, axis) => isTensor(positions[axis])).map((list) => list.length);
  checkLimit("elements in one vector or matrix", sizeOf(shape));
  const placeOf = (at: number): number => {
    let place = 0;
    for (let axis = lists.length - 1, stride = 1; axis >= 0; stride *= target.shape[axis--]) {
      place += lists[axis][at % lists[axis].length] * stride;
      at = Math.floor(at / lists[axis].length);
    }
    return place;
  };
  if (!shape.length) return itemAt(target, placeOf(0));
  const axes = positions.flatMap((position, k) =>
    !isTensor(position) ? [] : [
      isVector(position) && position.axes?.[0] ||
      target.axes?.[k]?.pick(lists[k], position.order ?? "sliced"),
    ]
  );
  return withAxes(rearranged(target, shape, placeOf), axes);
}

/** Joins scalars into a vector, or arrays of one shape into one with a dimension more. */
export function stack(parts: Value[], axis?: Axis): Tensor {
  if (!parts.length) return withAxes({ shape: [0], items: [] }, [axis]);
  const [first] = parts;
  const other = parts.find((part) => describeShape(part) !== describeShape(first));
  if (other) throw mismatch("stack", first, other);
  const inner = isTensor(first) ? first.shape : [];
  checkLimit("dimensions", inner.length + 1);
  checkLimit("elements in one vector or matrix", parts.length * sizeOf(inner));
  const shape = [parts.length, ...inner];
  if (!isTensor(first)) return withAxes({ shape, items: parts as Affine[] }, [axis]);
  return withAxes(joined(parts as Tensor[], shape, 1), [axis, ...axesOf(first)]);
}

/** Cuts each part into so many runs of elements, and takes a run from each in turn. */
export function joined(parts: Tensor[], shape: readonly number[], runs: number): Tensor {
  const size = sizeOf(shape);
  const blank = blanks(size);
  if (blank) return { shape, items: blank };
  const isPacked = size >= LARGE && !parts.some(holdsVariables);
  const items = isPacked ? new Float64Array(size) : new Array(size);
  for (let run = 0, to = 0; run < runs; run++) {
    for (const part of parts) {
      const length = part.items.length / runs;
      for (let at = run * length; at < (run + 1) * length; at++) {
        items[to++] = isPacked ? itemAt(part, at).constant : itemAt(part, at);
      }
    }
  }
  return { shape, items };
}
