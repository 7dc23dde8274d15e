/**
 * The hash by which a checkpoint recognises its model and detects damage. Stored checkpoints hold
 * its results, so it must never change. It is not cryptographic.
 */

/**
 * A 64-bit hash of plain data, as 16 hexadecimal digits. The order of an object's keys is ignored.
 */
export function fingerprint(data: unknown): string {
  const bits = new DataView(new ArrayBuffer(8));
  // Two 32-bit halves, each of which rotates, takes in a word, and is multiplied by an odd number.
  const state = Int32Array.of(0x811c9dc5, 0x2545f491);
  const mix = (word: number): void => {
    state[0] = Math.imul((state[0] << 13 | state[0] >>> 19) ^ word, 0x01000193);
    state[1] = Math.imul((state[1] << 7 | state[1] >>> 25) + word, 0x9e3779b1);
  };
  const visit = (value: unknown, depth: number): void => {
    if (typeof value === "number") {
      // Adding 0 turns -0 into 0.
      bits.setFloat64(0, value + 0);
      mix(bits.getInt32(0));
      mix(bits.getInt32(4));
    } else if (value instanceof Float64Array) {
      const words = new Int32Array(value.buffer, value.byteOffset, 2 * value.length);
      for (let k = 0; k < words.length; k++) mix(words[k]);
    } else if (typeof value !== "object" || value === null || depth > 8) {
      // Any other primitive, and an object that is nested too deeply, counts only by its type.
      const type = value === null ? "null" : typeof value;
      const text = typeof value === "string" ? value : type;
      for (let k = 0; k < text.length; k++) mix(text.charCodeAt(k));
      mix(-1);
    } else {
      const items = Array.isArray(value)
        ? value
        : Object.keys(value).sort().flatMap((key) => [key, value[key as keyof object]]);
      mix(items.length);
      for (let k = 0; k < items.length; k++) visit(items[k], depth + 1);
    }
  };
  visit(data, 0);
  return Array.from(state, (half) => (half >>> 0).toString(16).padStart(8, "0")).join("");
}
