/** Traversal of graphs that are too deep for recursion, which would overflow the stack. */

/**
 * The depth at which a recursion over the expression graph stops descending. A memoised one then
 * evaluates all that lies below from the bottom up. Any other gives up.
 */
export const MAX_RECURSION_DEPTH = 32;

/**
 * The roots and all their descendants, each once and after its children, by depth-first search with
 * an explicit stack. An edge that closes a cycle is ignored.
 */
export function postorder<T>(roots: Iterable<T>, childrenOf: (item: T) => Iterable<T>): T[] {
  const order: T[] = [];
  const seen = new Set<T>();
  const path: T[] = [];
  const iterators = [roots[Symbol.iterator]()];
  while (iterators.length) {
    const next = iterators.at(-1)!.next();
    if (next.done) {
      iterators.pop();
      if (path.length) order.push(path.pop()!);
    } else if (!seen.has(next.value)) {
      seen.add(next.value);
      path.push(next.value);
      iterators.push(childrenOf(next.value)[Symbol.iterator]());
    }
  }
  return order;
}
