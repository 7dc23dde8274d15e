/** Arrays as users give and get them, nested, and as the model holds them, flat. */
import { ModelError, show } from "../base/error.ts";
import type { Axes, Axis } from "../expr/keys/axis.ts";
import type { Cell } from "../expr/keys/keys.ts";
import { pairing } from "../expr/keys/pairing.ts";
import { sizeOf } from "../expr/values/tensor.ts";
import { asList, pairsOf } from "./validate.ts";

export type Nested<T> = T | Nested<T>[];

/** With no dimensions, it is the one element. */
export function nest<T>(flat: ArrayLike<T>, shape: readonly number[], from = 0): Nested<T> {
  if (!shape.length) return flat[from];
  const inner = shape.slice(1);
  const stride = sizeOf(inner);
  return Array.from(
    { length: shape[0] },
    (_, k) => inner.length ? nest(flat, inner, from + k * stride) : flat[from + k],
  );
}

/** The position of an element, counted from 1 in each dimension. */
export function positionOf(at: number, shape: readonly number[]): number[] {
  const position = new Array<number>(shape.length);
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    position[axis] = at % shape[axis] + 1;
    at = Math.floor(at / shape[axis]);
  }
  return position;
}

export function indexed(name: string, position: readonly (string | number)[]): string {
  return position.length ? `${name}[${position.join(", ")}]` : name;
}

/**
 * Checks nested input against a shape, and reads each entry. A number stands for all that lies
 * below it if `spreads` says so of it, and along one of the `axes` a dictionary stands for a list. Returns the input as read, and one entry for each element.
 */
export function unnest<T>(
  input: unknown,
  shape: readonly number[],
  name: string,
  read: (entry: unknown, place: () => string) => T,
  spreads: (entry: unknown) => boolean,
  axes: Axes = [],
): [nested: Nested<T>, flat: T[]] {
  const flat: T[] = [];
  const position: number[] = [];
  const place = () => indexed(name, position);
  const visit = (entry: unknown): Nested<T> => {
    const axis = axes[position.length];
    const length = shape[position.length];
    const list = axis && listByKey(entry, axis) || asList(entry);
    if (!list && (length === undefined || spreads(entry))) {
      const value = read(entry, place);
      for (
        let count = length === undefined ? 1 : sizeOf(shape.slice(position.length));
        count > 0;
        count--
      ) flat.push(value);
      return value;
    }
    if (list?.length !== length) {
      const found = list ? `has ${list.length} elements` : `is ${show(entry)}`;
      const wanted = length === undefined
        ? `needs a number${shape.length ? "" : ", as the variable has no size"}`
        : `the size is ${shape.join("×")}${
          position.length || shape.length > 1 ? `, so it needs ${length}` : ""
        }`;
      throw new ModelError(`mismatched shapes: ${place()} ${found}, but ${wanted}.`);
    }
    return list!.map((item, k) => {
      position.push(k + 1);
      const value = visit(item);
      position.pop();
      return value;
    });
  };
  return [visit(input), flat];
}

/** The keys of the lists in results, so that those find their places in a model whose data have another order. */
const KEYS_OF_LISTS = new WeakMap<object, Axis>();

export function rememberKeys(value: unknown, axes: Axes = [], depth = 0): void {
  if (!Array.isArray(value) || !axes.slice(depth).some(Boolean)) return;
  if (axes[depth]) KEYS_OF_LISTS.set(value, axes[depth]);
  if (depth + 1 < axes.length) value.forEach((item) => rememberKeys(item, axes, depth + 1));
}

/** With holes for the keys that a dictionary leaves out. */
function listByKey(entry: unknown, axis: Axis): unknown[] | undefined {
  const known = Array.isArray(entry) ? KEYS_OF_LISTS.get(entry) : undefined;
  if (known?.length === (entry as unknown[])?.length && known) {
    return pairing(axis, known)?.map((at) => (entry as unknown[])[at]);
  }
  const pairs = pairsOf(entry);
  const list = pairs && Array.from({ length: axis.length });
  for (const [key, value] of pairs ?? []) list![axis.require([key as Cell])] = value;
  return list;
}
