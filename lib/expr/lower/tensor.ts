import { ModelError } from "../error.ts";
import { type Affine, constant, isConstant, SumBuilder } from "../graph/affine.ts";
import { checkLimit } from "../limits.ts";
import type { Algebra } from "./algebra.ts";

/** A vector or a matrix, row by row. Data stays in its typed array. */
interface Tensor {
  readonly shape: readonly number[];
  readonly items: readonly Affine[] | Float64Array;
}

export type Value = Affine | Tensor;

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

export function describeShape(value: Value): string {
  if (!isTensor(value)) return "a scalar";
  const { shape } = value;
  return shape.length === 1 ? `a vector of size ${shape[0]}` : `a ${shape[0]}×${shape[1]} matrix`;
}

function mismatch(action: string, a: Value, b: Value): ModelError {
  return new ModelError(
    `mismatched shapes: cannot ${action} ${describeShape(a)} and ${describeShape(b)}.`,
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
  return isTensor(value) ? { shape: value.shape, items: itemsOf(value).map(apply) } : apply(value);
}

/** Applies an operation element by element. A scalar pairs with every element. */
export function zipItems(
  values: Value[],
  action: string,
  apply: (items: Affine[]) => Affine,
): Value {
  if (!values.some(isTensor)) return apply(values as Affine[]);
  const tensors = values.filter(isTensor);
  const [first] = tensors;
  const other = tensors.find(({ shape }) => String(shape) !== String(first.shape));
  if (other) throw mismatch(action, first, other);
  // A long scalar is copied into every element.
  const copied = values.reduce(
    (count, value) => count + (isTensor(value) ? 0 : value.ids.length),
    0,
  );
  checkLimit("coefficients computed for one expression", copied * first.items.length);
  const items = new Array<Affine>(first.items.length);
  for (let at = 0; at < items.length; at++) {
    items[at] = apply(values.map((value) => isTensor(value) ? itemAt(value, at) : value));
  }
  return { shape: first.shape, items };
}

/** As in mathjs, a vector has no orientation. */
export function transpose(value: Value): Value {
  if (!isTensor(value) || value.shape.length === 1) return value;
  const [rows, columns] = value.shape;
  const from = (at: number) => (at % rows) * columns + Math.floor(at / rows);
  const { items } = value;
  return {
    shape: [columns, rows],
    items: items instanceof Float64Array
      ? items.map((_, at) => items[from(at)])
      : items.map((_, at) => items[from(at)]),
  };
}

export function dot(algebra: Algebra, a: Value, b: Value): Value {
  const [left, right] = [a, b].map((value): Value =>
    isTensor(value) && value.shape.includes(1)
      ? { shape: [value.items.length], items: value.items }
      : value
  );
  if ([left, right].some((value) => !isTensor(value) || value.shape.length > 1)) {
    throw mismatch("take the dot product of", a, b);
  }
  return matrixProduct(algebra, left, right);
}

export function matrixProduct(algebra: Algebra, a: Value, b: Value): Value {
  if (!isTensor(a) || !isTensor(b)) {
    return zipItems([a, b], "multiply", ([u, v]) => algebra.multiply(u, v));
  }
  const inner = b.shape[0];
  if (a.shape.at(-1) !== inner) throw mismatch("multiply", a, b);
  const shape = [...a.shape.slice(0, -1), ...b.shape.slice(1)];
  const [rows, columns] = [a.items.length / inner, b.items.length / inner];
  checkLimit("elements in one vector or matrix", rows * columns);
  checkLimit(
    "coefficients computed for one expression",
    (termCount(a) * columns + termCount(b) * rows) / 2,
  );
  const items: Affine[] = [];
  for (let i = 0; i < rows; i++) {
    for (let j = 0; j < columns; j++) {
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
      items.push(sum.build());
    }
  }
  return shape.length ? { shape, items } : items[0];
}

/** How many coefficients a value holds: the measure of the work to combine it with another. */
export function termCount(value: Value): number {
  if (!isTensor(value)) return value.ids.length;
  if (value.items instanceof Float64Array) return value.items.length;
  return value.items.reduce((count, item) => count + Math.max(1, item.ids.length), 0);
}

/** Picks elements by positions that count from 1. A single position drops its dimension. */
export function select(target: Tensor, positions: Value[]): Value {
  const lists = positions.map((position, axis) =>
    itemsOf(position).map((item) => {
      const at = toNumber(item, "an index");
      if (!Number.isInteger(at) || at < 1 || at > target.shape[axis]) {
        throw new ModelError(
          `index ${at} is out of range: indexes are whole numbers from 1 to ${target.shape[axis]}.`,
        );
      }
      return at - 1;
    })
  );
  const shape = lists.filter((_, axis) => isTensor(positions[axis])).map((list) => list.length);
  checkLimit("elements in one vector or matrix", shape.reduce((a, b) => a * b, 1));
  const places = lists.length === 1
    ? lists[0]
    : lists[0].flatMap((i) => lists[1].map((j) => i * target.shape[1] + j));
  const items = places.map((at) => itemAt(target, at));
  return shape.length ? { shape, items } : items[0];
}

/** Joins scalars into a vector, or vectors of one size into a matrix. */
export function stack(parts: Value[]): Tensor {
  if (!parts.length) throw new ModelError("a vector needs at least one element.");
  const [first] = parts;
  const other = parts.find((part) => describeShape(part) !== describeShape(first));
  if (other) throw mismatch("stack", first, other);
  const inner = isTensor(first) ? first.shape : [];
  if (inner.length > 1) {
    throw new ModelError("arrays of more than two dimensions are not supported.");
  }
  checkLimit("elements in one vector or matrix", parts.length * (inner[0] ?? 1));
  return { shape: [parts.length, ...inner], items: parts.flatMap(itemsOf) };
}
