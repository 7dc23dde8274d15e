import assert from "node:assert/strict";
import { seededRandom } from "../../lib/base/random.ts";

/** Seeded choices for property tests. */
export class Dice {
  readonly next: () => number;

  constructor(seed: number) {
    this.next = seededRandom(seed);
  }

  int(low: number, high: number): number {
    return low + Math.floor(this.next() * (high - low + 1));
  }

  /** A number with two decimals. */
  real(low: number, high: number): number {
    return Math.round(100 * (low + this.next() * (high - low))) / 100;
  }

  normal(): number {
    return Math.sqrt(-2 * Math.log(1 - this.next())) * Math.cos(2 * Math.PI * this.next());
  }

  chance(probability: number): boolean {
    return this.next() < probability;
  }

  pick<T>(items: readonly T[]): T {
    return items[this.int(0, items.length - 1)];
  }

  list<T>(length: number, make: (k: number) => T): T[] {
    return Array.from({ length }, (_, k) => make(k));
  }

  shuffled<T>(items: readonly T[]): T[] {
    return items.map((item) => [this.next(), item] as const).sort((a, b) => a[0] - b[0]).map((
      [, item],
    ) => item);
  }
}

/**
 * The share of its seeds that each property test takes. CI sets `LEXCUT_ROUNDS=1`, and a greater
 * number tries more.
 */
function rounds(): number {
  return Number(Deno.env.get("LEXCUT_ROUNDS") ?? 0.25);
}

/** The options of a test on a large model, which only a run with all the seeds has time for. */
export const SLOW = {
  get ignore() {
    return rounds() < 1;
  },
};

/** Asserts that the seeds have reached some case often enough, which takes all of them. */
export function assertCovered(isCovered: boolean, message?: string): void {
  assert.ok(isCovered || rounds() < 1, message);
}

export function seeds(count: number): number[] {
  return Array.from({ length: Math.ceil(count * rounds()) }, (_, k) => k);
}
