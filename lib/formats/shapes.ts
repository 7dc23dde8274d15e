/**
 * Converts between nested lists, in which users give and get arrays, and the flat row-major order
 * in which the model holds them. A shape lists the size of each dimension, and is empty for a
 * scalar. An `Axis` holds the keys that name the elements along one dimension.
 */
import { ModelError, show } from "../base/error.ts";
import type { Axes, Axis } from "../expr/keys/axis.ts";
import type { Cell } from "../expr/keys/keys.ts";
import { permutationByKey } from "../expr/keys/pairing.ts";
import { sizeOf } from "../expr/values/tensor.ts";
import { asList, pairsOf } from "./validate.ts";

/** One element, or lists of them nested to any depth. */
export type Nested<T> = T | Nested<T>[];

/**
 * The elements of `flat` from the offset `from` on, as nested lists. An empty shape gives one
 * element.
 */
export function nest<T>(flat: ArrayLike<T>, shape: readonly number[], from = 0): Nested<T> {
  if (!shape.length) return flat[from];
  const inner = shape.slice(1);
  const stride = sizeOf(inner);
  return Array.from(
    { length: shape[0] },
    (_, k) => inner.length ? nest(flat, inner, from + k * stride) : flat[from + k],
  );
}

/** The indexes, each counted from 1, of the element at the flat offset `at`, counted from 0. */
export function positionOf(at: number, shape: readonly number[]): number[] {
  const position = new Array<number>(shape.length);
  for (let axis = shape.length - 1; axis >= 0; axis--) {
    position[axis] = at % shape[axis] + 1;
    at = Math.floor(at / shape[axis]);
  }
  return position;
}

/** The name of an element, such as `x[2, Oslo]`. */
export function indexed(name: string, position: readonly (string | number)[]): string {
  return position.length ? `${name}[${position.join(", ")}]` : name;
}

/**
 * Checks nested input against a shape, and converts each entry with `read`. An entry that stands
 * where a list is expected is broadcast to all the elements below it, if `broadcasts` accepts it.
 * Along a dimension that has one of the `axes`, a dictionary may stand for the list.
 *
 * Returns the converted input with its own nesting, and flat with one entry for each element.
 */
export function unnest<T>(
  input: unknown,
  shape: readonly number[],
  name: string,
  read: (entry: unknown, place: () => string) => T,
  broadcasts: (entry: unknown) => boolean,
  axes: Axes = [],
): { nested: Nested<T>; flat: T[] } {
  const flat: T[] = [];
  const position: number[] = [];
  const place = () => indexed(name, position);
  const visit = (entry: unknown): Nested<T> => {
    const axis = axes[position.length];
    const length = shape[position.length];
    const list = axis && listByKey(entry, axis) || asList(entry);
    if (!list && (length === undefined || broadcasts(entry))) {
      const value = read(entry, place);
      const copies = length === undefined ? 1 : sizeOf(shape.slice(position.length));
      for (let k = 0; k < copies; k++) flat.push(value);
      return value;
    }
    if (list?.length !== length) {
      const found = list ? `has ${list.length} elements` : `is ${show(entry)}`;
      let wanted = `the size is ${shape.join("×")}`;
      if (!shape.length) wanted = "needs a number, as the variable has no size";
      else if (length === undefined) wanted = "needs a number";
      else if (shape.length > 1) wanted += `, so it needs ${length}`;
      throw new ModelError(`mismatched shapes: ${place()} ${found}, but ${wanted}.`);
    }
    return list!.map((item, k) => {
      position.push(k + 1);
      const value = visit(item);
      position.pop();
      return value;
    });
  };
  return { nested: visit(input), flat };
}

/**
 * The keys of each list that a result returned. When such a list is passed back, as a start or as
 * fixed values, its elements are matched by key, even if the data have been reordered since.
 */
const KEYS_OF_LISTS = new WeakMap<object, Axis>();

/** Records the keys of a result's nested lists in `KEYS_OF_LISTS`. */
export function rememberKeys(value: unknown, axes: Axes = [], depth = 0): void {
  if (!Array.isArray(value) || !axes.slice(depth).some(Boolean)) return;
  if (axes[depth]) KEYS_OF_LISTS.set(value, axes[depth]);
  if (depth + 1 < axes.length) value.forEach((item) => rememberKeys(item, axes, depth + 1));
}

/**
 * A dictionary, or a list whose keys are remembered, as a list in the order of `axis`. Keys that a
 * dictionary leaves out give undefined elements. Returns undefined for any other entry.
 */
function listByKey(entry: unknown, axis: Axis): unknown[] | undefined {
  if (Array.isArray(entry)) {
    const keys = KEYS_OF_LISTS.get(entry);
    return keys?.length === entry.length
      ? permutationByKey(axis, keys)?.map((at) => entry[at])
      : undefined;
  }
  const pairs = pairsOf(entry);
  if (!pairs) return undefined;
  const list = Array.from({ length: axis.length });
  for (const [key, value] of pairs) list[axis.require([key as Cell])] = value;
  return list;
}
