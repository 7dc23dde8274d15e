/** Below this length, pushing would reserve several times the room that a list needs. */
const SHORT_LIST = 8;

/** Adds an item to a list, which may be replaced. For tables of very many short lists. */
export function appended<T>(list: T[] | undefined, item: T): T[] {
  if (list === undefined) return [item];
  if (list.length < SHORT_LIST) return list.concat([item]);
  list.push(item);
  return list;
}

/** As `Map.groupBy`, which Node 20 lacks. */
export function groupBy<T, Key>(
  items: readonly T[],
  keyOf: (item: T, k: number) => Key,
): Map<Key, T[]> {
  const groups = new Map<Key, T[]>();
  items.forEach((item, k) => {
    const key = keyOf(item, k);
    groups.get(key)?.push(item) ?? groups.set(key, [item]);
  });
  return groups;
}

/** The least and the greatest. */
export function extent(values: readonly number[]): [number, number] {
  return values.reduce<[number, number]>(
    ([low, high], value) => [Math.min(low, value), Math.max(high, value)],
    [Infinity, -Infinity],
  );
}

export function grown<T extends Float64Array | Int32Array | Int8Array>(
  array: T,
  length: number,
): T {
  const larger = new (array.constructor as new (length: number) => T)(length);
  larger.set(array);
  return larger;
}

/** Union and find, over the numbers from 0. */
export class DisjointSets {
  private readonly parents: number[] = [];

  /** The member that stands for a number's set. */
  find(member: number): number {
    const { parents } = this;
    parents[member] ??= member;
    while (parents[member] !== member) member = parents[member] = parents[parents[member]];
    return member;
  }

  /** Returns the member that stands for the joined set, which is that of the first. */
  join(first: number, second: number): number {
    return this.parents[this.find(second)] = this.find(first);
  }
}

/** Where a number is in an ascending list, or -1. */
export function placeIn(list: ArrayLike<number>, value: number): number {
  let low = 0;
  let high = list.length - 1;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (list[middle] < value) low = middle + 1;
    else high = middle;
  }
  return list[low] === value ? low : -1;
}
