/** Caches for what is derived from axes and data, which never change once they are made. */

/**
 * Caches a function by the identity of its first argument, for as long as that object lives.
 * Later arguments are not part of the cache key.
 */
export function memoisedByIdentity<A extends object, T, Rest extends unknown[]>(
  make: (source: A, ...rest: Rest) => T,
): (source: A, ...rest: Rest) => T {
  const cache = new WeakMap<A, T>();
  return (source, ...rest) => {
    if (!cache.has(source)) cache.set(source, make(source, ...rest));
    return cache.get(source)!;
  };
}

/** Caches a function by the identities of its two arguments, for as long as both of them live. */
export function memoisedByPair<A extends object, T>(make: (a: A, b: A) => T): (a: A, b: A) => T {
  const withFirst = memoisedByIdentity((a: A) => memoisedByIdentity((b: A) => make(a, b)));
  return (a, b) => withFirst(a)(b);
}
