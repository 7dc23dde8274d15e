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

/** `LEXCUT_ROUNDS=20 deno task test` runs each property test on twenty times as many seeds. */
export function seeds(count: number): number[] {
  return Array.from({ length: count * Number(Deno.env.get("LEXCUT_ROUNDS") ?? 1) }, (_, k) => k);
}
