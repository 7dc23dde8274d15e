/** Lazy evaluation: values that are computed when they are first needed, and then cached. */

/** A function that calls `make` at its first call, and returns that result at every call. */
export function once<T>(make: () => T): () => T {
  let cached: { value: T } | undefined;
  return () => {
    cached ??= { value: make() };
    return cached.value;
  };
}

/**
 * Gives `target` a property that `make` computes when it is first read. The property can be
 * enumerated, copied and assigned like any other. Returns `target`.
 */
export function defer<T extends object, K extends keyof T>(target: T, key: K, make: () => T[K]): T {
  let read = once(make);
  return Object.defineProperty(target, key, {
    get: () => read(),
    set: (value: T[K]) => {
      read = () => value;
    },
    enumerable: true,
    configurable: true,
  });
}
