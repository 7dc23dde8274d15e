/** Work that waits until its result is wanted. */

/** A function that does the work at its first call, and from then on gives the same result. */
export function once<T>(make: () => T): () => T {
  let held: { value: T } | undefined;
  return () => (held ??= { value: make() }).value;
}

/** Gives an object a member that is made when first read. It is listed, copied and assigned like any other. */
export function defer<T extends object, K extends keyof T>(target: T, key: K, make: () => T[K]): T {
  let read = once(make);
  return Object.defineProperty(target, key, {
    get: () => read(),
    set: (value: T[K]) => void (read = () => value),
    enumerable: true,
    configurable: true,
  });
}
