/** Small utilities for arrays, and a union-find structure. */

/** Below this length, V8's `push` would reserve several times the memory that a list needs. */
const SHORT_LIST = 8;

/**
 * The list with one more item. A short list is copied to its exact size, so the caller must store
 * the result. This saves memory in tables of very many short lists.
 */
export function appended<T>(list: T[] | undefined, item: T): T[] {
  if (list === undefined) return [item];
  if (list.length < SHORT_LIST) return list.concat([item]);
  list.push(item);
  return list;
}

/** The items by key, in their order. It stands in for `Map.groupBy`, which Node 20 lacks. */
export function groupBy<T, Key>(
  items: readonly T[],
  keyOf: (item: T, k: number) => Key,
): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  items.forEach((item, k) => {
    const key = keyOf(item, k);
    const group = groups.get(key);
    if (group) group.push(item);
    else groups.set(key, [item]);
  });
  return groups;
}

/** The minimum and the maximum of the values; [Infinity, -Infinity] if there are none. */
export function extent(values: readonly number[]): [number, number] {
  return values.reduce<[number, number]>(
    ([low, high], value) => [Math.min(low, value), Math.max(high, value)],
    [Infinity, -Infinity],
  );
}

/** A copy of a typed array, padded with zeros to `length`. */
export function grown<T extends Float64Array | Int32Array | Int8Array>(
  array: T,
  length: number,
): T {
  const larger = new (array.constructor as new (length: number) => T)(length);
  larger.set(array);
  return larger;
}

/** Union-find with path halving, over the integers from 0. Each starts in a set of its own. */
export class DisjointSets {
  private readonly parents: number[] = [];

  /** The representative of a member's set. */
  find(member: number): number {
    const { parents } = this;
    parents[member] ??= member;
    while (parents[member] !== member) {
      parents[member] = parents[parents[member]];
      member = parents[member];
    }
    return member;
  }

  /** Unites the sets of two members. The representative of the first set stays, and is returned. */
  join(first: number, second: number): number {
    const root = this.find(first);
    this.parents[this.find(second)] = root;
    return root;
  }
}

/** The index of a value in an ascending list, by binary search; -1 if it is absent. */
export function indexInSorted(list: ArrayLike<number>, value: number): number {
  let low = 0;
  let high = list.length - 1;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (list[middle] < value) low = middle + 1;
    else high = middle;
  }
  return list[low] === value ? low : -1;
}
