/** Walks of long chains, which recursion would follow past the end of the stack. */

/** A memoised recursion that is this deep first settles all that lies below it, from the bottom up. */
export const DEEP = 32;

/** The roots and all that they lead to, each after its children. A cycle is cut where it closes. */
export function postorder<T>(roots: Iterable<T>, childrenOf: (item: T) => Iterable<T>): T[] {
  const order: T[] = [];
  const seen = new Set<T>();
  const path: T[] = [];
  const branches = [roots[Symbol.iterator]()];
  while (branches.length) {
    const next = branches.at(-1)!.next();
    if (next.done) {
      branches.pop();
      if (path.length) order.push(path.pop()!);
    } else if (!seen.has(next.value)) {
      seen.add(next.value);
      path.push(next.value);
      branches.push(childrenOf(next.value)[Symbol.iterator]());
    }
  }
  return order;
}
