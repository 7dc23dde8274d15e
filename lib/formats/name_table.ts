/**
 * A hash table that numbers names from 0, in their order of arrival.
 *
 * Reading a large file looks names up millions of times. With a `Map`, whose keys lie all over the
 * heap, cache misses take most of that time. This table uses open addressing with linear probing,
 * and keeps the characters of all names in one typed array.
 */

/** A set of names, each with its index. */
export class NameTable {
  size = 0;
  /**
   * A power of two of slots, each a flat triple: the name's hash, its index plus 1 (0 marks an
   * empty slot), and its offset in `characters`.
   */
  private slots = new Int32Array(3 * 64);
  /** The names end to end, each as its length followed by its UTF-16 code units. */
  private characters = new Int32Array(0);
  /** The first unused offset in `characters`. */
  private end = 0;
  /** The hash is seeded at random, so that no file can be crafted to make its names collide. */
  private readonly seed = Math.floor(Math.random() * 2 ** 30);

  get(name: string): number | undefined {
    const number = this.slots[this.find(name, this.hash(name)) + 1];
    return number ? number - 1 : undefined;
  }

  has(name: string): boolean {
    return this.get(name) !== undefined;
  }

  /** Returns the name's index. A new name is added, and gets the next one. */
  add(name: string): number {
    const hash = this.hash(name);
    const at = this.find(name, hash);
    if (this.slots[at + 1]) return this.slots[at + 1] - 1;
    if (this.end + name.length >= this.characters.length) {
      const larger = new Int32Array(2 * (this.end + name.length) + 256);
      larger.set(this.characters);
      this.characters = larger;
    }
    this.slots[at] = hash;
    this.slots[at + 1] = ++this.size;
    this.slots[at + 2] = this.end;
    this.characters[this.end++] = name.length;
    for (let k = 0; k < name.length; k++) this.characters[this.end++] = name.charCodeAt(k);
    // A slot takes three numbers, so this keeps the load factor at or below 3/5.
    if (5 * this.size > this.slots.length) this.grow();
    return this.size - 1;
  }

  private hash(name: string): number {
    let hash = this.seed;
    for (let k = 0; k < name.length; k++) {
      hash = Math.imul(hash ^ name.charCodeAt(k), 0x9e3779b1);
      hash ^= hash >>> 15;
    }
    return hash;
  }

  /** The offset in `slots` of the name's slot, or of the empty slot that it would take. */
  private find(name: string, hash: number): number {
    const { slots, characters } = this;
    for (let at = 3 * (hash & (slots.length / 3 - 1));; at = (at + 3) % slots.length) {
      if (slots[at + 1] === 0) return at;
      if (slots[at] !== hash || characters[slots[at + 2]] !== name.length) continue;
      let k = 0;
      while (k < name.length && characters[slots[at + 2] + 1 + k] === name.charCodeAt(k)) k++;
      if (k === name.length) return at;
    }
  }

  private grow(): void {
    const old = this.slots;
    const slots = new Int32Array(2 * old.length);
    this.slots = slots;
    for (let from = 0; from < old.length; from += 3) {
      if (old[from + 1] === 0) continue;
      let at = 3 * (old[from] & (slots.length / 3 - 1));
      while (slots[at + 1] !== 0) at = (at + 3) % slots.length;
      for (let k = 0; k < 3; k++) slots[at + k] = old[from + k];
    }
  }
}
