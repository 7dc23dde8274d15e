/**
 * A bucket queue of the invariants that must be recomputed. The lowest level comes out first, so an
 * invariant is computed once, after all its arguments.
 */

export class LevelQueue {
  size = 0;
  /** By level: the first queued item, or -1. */
  private readonly firsts: Int32Array;
  /** By queued item: the next one of its level, or -1. */
  private readonly nexts: Int32Array;
  private readonly isQueued: Uint8Array;
  /** No queued item has a level below this. */
  private minLevel = 0;

  /** `levels` has the level of each item. */
  constructor(private readonly levels: Int32Array) {
    this.firsts = new Int32Array(levels.reduce((a, b) => Math.max(a, b), 0) + 1).fill(-1);
    this.nexts = new Int32Array(levels.length);
    this.isQueued = new Uint8Array(levels.length);
  }

  /** Adds an item, unless it is queued already. */
  push(item: number): void {
    if (this.isQueued[item] === 1) return;
    const level = this.levels[item];
    if (this.size === 0 || level < this.minLevel) this.minLevel = level;
    this.size++;
    this.isQueued[item] = 1;
    this.nexts[item] = this.firsts[level];
    this.firsts[level] = item;
  }

  /** Removes an item of the lowest level. The queue must not be empty. */
  pop(): number {
    const { firsts } = this;
    while (firsts[this.minLevel] < 0) this.minLevel++;
    const item = firsts[this.minLevel];
    firsts[this.minLevel] = this.nexts[item];
    this.isQueued[item] = 0;
    this.size--;
    return item;
  }
}
