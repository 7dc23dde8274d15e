import { shuffled } from "../../base/random.ts";
import { clamp } from "../../problem/domain.ts";
import { freeVariables } from "../../problem/problem.ts";
import type { Surroundings } from "./surroundings.ts";

/** The ways of choosing which variables to free around a point. */

/** Marks the choices that are freed. `share` says how many, and `x` is the point. Nothing if it does not apply. */
export type Neighbourhood = (
  around: Surroundings,
  x: Float64Array,
  share: number,
  random: () => number,
) => Uint8Array | undefined;

/** A walk picks among this many of the oldest rows that it has met. */
const BREADTH = 8;

/** Every kind of neighbourhood. */
export const NEIGHBOURHOODS: readonly Neighbourhood[] = [
  noChoices,
  nearInRows,
  heldNearInRows,
  (...args) => slicesOfAxis(...args, true),
  (...args) => slicesOfAxis(...args, false),
];

/** Only the variables that are always free, which a local search leaves rough. */
function noChoices({ choices, isChoice, problem }: Surroundings): Uint8Array | undefined {
  return choices.length < freeVariables(problem).length
    ? new Uint8Array(isChoice.length)
    : undefined;
}

/** Variables that are near each other in the graph of rows. */
function nearInRows(
  around: Surroundings,
  _: Float64Array,
  share: number,
  random: () => number,
): Uint8Array {
  return spread(around, around.choices, share, random);
}

/**
 * Only variables that are on are held, and some of those that are near each other let go. All that are
 * off stay free, so an item may go to any bin, and the ends of a tour may join in any way.
 */
function heldNearInRows(
  around: Surroundings,
  x: Float64Array,
  share: number,
  random: () => number,
): Uint8Array | undefined {
  const { choices, problem: { lower } } = around;
  const held = choices.filter((j) => x[j] > lower[j]);
  if (!held.length) return undefined;
  const isFreed = spread(around, held, share, random);
  for (const j of choices) if (x[j] <= lower[j]) isFreed[j] = 1;
  return isFreed;
}

/** Some indexes of one axis: a window, such as a week, or any, such as a few people. */
function slicesOfAxis(
  { axes, isChoice }: Surroundings,
  _: Float64Array,
  share: number,
  random: () => number,
  isWindow: boolean,
): Uint8Array | undefined {
  const slices = axes[Math.floor(random() * axes.length)];
  if (!slices) return undefined;
  const count = clamp(Math.floor(share * slices.length + random()), 1, slices.length - 1);
  // A window may hang over either end, or the ends would seldom be freed.
  const from = clamp(Math.floor(random() * slices.length - count / 2), 0, slices.length - count);
  const chosen = isWindow
    ? slices.slice(from, from + count)
    : shuffled(slices, random).slice(0, count);
  const isFreed = new Uint8Array(isChoice.length);
  for (const j of chosen.flat()) isFreed[j] = 1;
  return isFreed;
}

/** Marks a share of some variables, by a walk from one of them that prefers short rows and cheap variables. */
function spread(
  { groups, groupsOf: { starts, entries }, isChoice, costs }: Surroundings,
  wanted: readonly number[],
  share: number,
  random: () => number,
): Uint8Array {
  const pick = (count: number) => Math.floor(random() * count);
  const [isWanted, isFreed, isReached] = [0, 1, 2].map(() => new Uint8Array(isChoice.length));
  const isRead = new Uint8Array(groups.length);
  for (const j of wanted) isWanted[j] = 1;
  let left = Math.ceil(share * wanted.length);
  const open: number[] = [];
  const reach = (j: number): void => {
    if (isReached[j] || left <= 0) return;
    isReached[j] = 1;
    left -= isFreed[j] = isWanted[j];
    for (let e = starts[j]; e < starts[j + 1]; e++) {
      if (!isRead[entries[e]]) open.push(entries[e]);
      isRead[entries[e]] = 1;
    }
  };
  for (let restarts = 0; left > 0 && restarts < 4 * wanted.length;) {
    if (!open.length) {
      reach(wanted[pick(wanted.length)]);
      restarts++;
      continue;
    }
    // Of two rows that were met early, the shorter.
    const [a, b] = [0, 1].map(() => pick(Math.min(open.length, BREADTH)));
    const ids = groups[open.splice(groups[open[a]].length <= groups[open[b]].length ? a : b, 1)[0]];
    const own = ids.filter((j) => isWanted[j] || !isChoice[j]);
    for (const j of own.length > 2 * left ? shuffled(own, random).slice(0, 1 + left / 4) : own) {
      reach(j);
    }
    if (own.length < ids.length) {
      const draws = Array.from({ length: Math.ceil(ids.length / 3) }, () => ids[pick(ids.length)]);
      reach(draws.reduce((best, j) => costs[j] < costs[best] ? j : best));
    }
  }
  return isFreed;
}
