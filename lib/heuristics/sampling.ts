/** The random draws that several primal heuristics share. `random` gives a number in [0, 1). */

/** An integer from 0 up to `count`, which is excluded. */
export function randomBelow(count: number, random: () => number): number {
  return Math.floor(random() * count);
}

/** One of the items, each with the same chance. The list must not be empty. */
export function randomItem<T>(items: ArrayLike<T>, random: () => number): T {
  return items[randomBelow(items.length, random)];
}

/** True half of the time. */
export function coinFlip(random: () => number): boolean {
  return random() < 0.5;
}

/** A number drawn log-uniformly from the decade around `value`, so that successive runs differ. */
export function jittered(value: number, random: () => number): number {
  return value * 10 ** (random() - 0.5);
}

/** The Metropolis rule as a threshold: simulated annealing accepts a move that increases the cost by at most this. */
export function acceptanceThreshold(temperature: number, random: () => number): number {
  return -temperature * Math.log(1 - random());
}
