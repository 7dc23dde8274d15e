/** Seeded pseudo-random numbers and integer hashes, so that every run can be repeated. */

/**
 * A generator of uniform numbers in [0, 1): a Weyl sequence, mixed by the finaliser of MurmurHash3.
 */
export function seededRandom(seed: number): () => number {
  let state = Math.imul(seed + 1, 0x2c1b3c6d);
  return () => {
    state = (state + 0x9e3779b9) | 0;
    let bits = Math.imul(state ^ (state >>> 16), 0x85ebca6b);
    bits = Math.imul(bits ^ (bits >>> 13), 0xc2b2ae35);
    return ((bits ^ (bits >>> 16)) >>> 0) / 2 ** 32;
  };
}

/** A copy of the items in random order (the Fisher–Yates shuffle). */
export function shuffled<T>(items: readonly T[], random: () => number): T[] {
  const result = items.slice();
  for (let k = result.length - 1; k > 0; k--) {
    const other = Math.floor(random() * (k + 1));
    const item = result[k];
    result[k] = result[other];
    result[other] = item;
  }
  return result;
}

/** A signed 32-bit hash of two integers. */
export function scramble(value: number, salt: number): number {
  let bits = Math.imul(value ^ Math.imul(salt, 0x9e3779b1), 0x85ebca6b);
  bits = Math.imul(bits ^ (bits >>> 15), 0xc2b2ae35);
  return bits ^ (bits >>> 13);
}
