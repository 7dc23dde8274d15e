/** An array of numbers whose changes can be undone, in time proportional to the number of changes. */

export class Trail {
  /** The numbers, with the changes of the trial move. Call `save` before writing one. */
  readonly now: Float64Array;
  /** Where `isChanged` is 1: the number before the trial move. Other entries mean nothing. */
  readonly before: Float64Array;
  readonly isChanged: Uint8Array;
  /** The first `count` entries are the changed indices, in the order of their first change. */
  readonly changed: Int32Array;
  count = 0;

  constructor(length: number) {
    this.now = new Float64Array(length);
    this.before = new Float64Array(length);
    this.isChanged = new Uint8Array(length);
    this.changed = new Int32Array(length);
  }

  /** Remembers a number that is about to change, unless the trial move has changed it already. */
  save(index: number): void {
    if (this.isChanged[index] === 1) return;
    this.isChanged[index] = 1;
    this.before[index] = this.now[index];
    this.changed[this.count++] = index;
  }

  /** How much the trial move has added to a number. */
  increase(index: number): number {
    return this.isChanged[index] === 1 ? this.now[index] - this.before[index] : 0;
  }

  /** Makes the changes permanent. */
  commit(): void {
    const { isChanged, changed, count } = this;
    for (let k = 0; k < count; k++) isChanged[changed[k]] = 0;
    this.count = 0;
  }

  /** Restores the numbers of the last `commit`. */
  undo(): void {
    const { now, before, changed, count } = this;
    for (let k = 0; k < count; k++) now[changed[k]] = before[changed[k]];
    this.commit();
  }
}
