import { FEASIBILITY } from "../../base/tolerances.ts";
import { ceilIn, floorIn, isDiscrete } from "../../problem/domain.ts";
import type { Guide } from "./guide.ts";
import type { Links } from "../incremental/links.ts";
import type { LocalState } from "../incremental/state.ts";

/**
 * Builds a move as a chain of repairs. One variable changes, and each equation that this breaks is
 * mended by another, at best by one that mends a second too. On an assignment that changes a row's
 * choice or swaps two rows' choices; along a sum it shifts a unit; on a tour it exchanges arcs.
 */

/** How a chain goes on after its first change. */
export interface Style {
  /** The most variables that it changes. */
  readonly depth: number;
  /** Whether it mends inequalities too. */
  readonly mendsAll?: boolean;
  /** Whether it pushes a variable out of a sum that the first change has raised. */
  readonly ejects?: boolean;
  /** Whether it passes up the first chance to close. */
  readonly wanders?: boolean;
  /** Whether it takes the cheapest of the repairs that tie. */
  readonly isGreedy?: boolean;
}

/** So many variables of a row are weighed for a repair, or this many if it could close the chain. */
const SAMPLE = 6;
const CLOSING_SAMPLE = 400;
/** Those that a guide opposes do not count, up to this many times the sample. */
const MOST_OPPOSED = 10;
/** Beside one unit of a condition: bringing a sum back towards its value before the move, and chance. */
const AFFINITY = 0.3;
const NOISE = 0.05;

export class Repairer {
  readonly costs: Float64Array;
  /** What the move under way follows, if anything. */
  guide?: Guide;
  /** By variable: the values next to 0 that `orZero` leaves it. */
  private readonly gapBelow: Float64Array;
  private readonly gapAbove: Float64Array;
  /** The equations that are now too high, those that are too low, and the inequalities that have got worse. */
  private readonly over: number[] = [];
  private readonly under: number[] = [];
  private readonly worse: number[] = [];
  private best = -1;
  private bestValue = 0;
  private bestScore = 0;

  constructor(
    private readonly state: LocalState,
    private readonly links: Links,
    private readonly random: () => number,
  ) {
    const { lower: { length }, semicontinuous = [] } = state.circuit.model;
    this.costs = state.circuit.usualCosts();
    [this.gapBelow, this.gapAbove] = [0, 1].map(() => new Float64Array(length));
    for (const { variable: j, low, high } of semicontinuous) {
      if (low > 0) this.gapAbove[j] = low;
      else this.gapBelow[j] = high;
    }
  }

  begin(guide?: Guide): void {
    this.guide = guide;
    while (this.over.pop() !== undefined);
    while (this.under.pop() !== undefined);
    while (this.worse.pop() !== undefined);
  }

  /** The first value of a variable that lies at least a step away, or else its bound on that side. */
  valueAfter(j: number, step: number): number {
    const { domains, lower, upper } = this.state.circuit.model;
    const domain = domains[j];
    const now = this.state.values[j];
    if (step > 0 ? now >= upper[j] : now <= lower[j]) return now;
    const aim = now + step * (isDiscrete(domain) ? 1 - FEASIBILITY : 1);
    if (step > 0 ? aim >= upper[j] : aim <= lower[j]) return step > 0 ? upper[j] : lower[j];
    const value = step > 0 ? ceilIn(domain, aim) : floorIn(domain, aim);
    if (value > 0 && value < this.gapAbove[j]) return step > 0 ? this.gapAbove[j] : 0;
    if (value < 0 && value > this.gapBelow[j]) return step > 0 ? 0 : this.gapBelow[j];
    return value;
  }

  allows(j: number, value: number): boolean {
    const { domains, lower, upper } = this.state.circuit.model;
    return value >= lower[j] && value <= upper[j] && floorIn(domains[j], value) === value &&
      (value === 0 || value >= this.gapAbove[j] && value > 0 ||
        value <= this.gapBelow[j] && value < 0);
  }

  /** Sets a variable, and notes the rows that this breaks. False if it had that value. */
  change(j: number, value: number): boolean {
    const {
      state,
      state: { sums, before },
      links: { columns: { starts, entries }, isRow, isEquation },
    } = this;
    if (value === state.values[j]) return false;
    state.set(j, value);
    for (let e = starts[j]; e < starts[j + 1]; e++) {
      const i = entries[e];
      if (!isRow[i] || state.missOf(i, sums[i]) <= state.missOf(i, before[i])) continue;
      (!isEquation[i] ? this.worse : sums[i] > before[i] ? this.over : this.under).push(i);
    }
    state.work += 3 * (starts[j + 1] - starts[j]) + 15;
    return true;
  }

  /** Goes on from the changes so far. False if an equation that held is left broken. */
  complete(style: Style): boolean {
    const { state, state: { sums, before }, over, under, worse } = this;
    let { ejects, wanders } = style;
    for (let depth = 1;;) {
      // Rows that are too high go first: they leave little choice, and show where the chain can close.
      const list = over.length ? over : under.length ? under : style.mendsAll ? worse : over;
      if (!list.length && ejects) {
        ejects = false;
        if (this.eject(style)) continue;
      }
      if (!list.length) return true;
      const i = list === under ? this.takeShortest(list) : list.pop()!;
      if (state.missOf(i, sums[i]) <= state.missOf(i, before[i])) continue;
      const isOpen = list === under && wanders === true;
      if (isOpen) wanders = false;
      if (depth++ < style.depth && this.shift(i, this.needOf(i), style, isOpen)) continue;
      if (list !== worse && state.missOf(i, before[i]) === 0) return false;
    }
  }

  /** How far a condition's sum must move to hold. */
  needOf(i: number): number {
    const { sums, circuit: { model: { conditions }, lower, upper } } = this.state;
    const own = conditions[i];
    if (!own || own.strict) {
      return sums[i] > upper[i] ? 2 * (upper[i] - sums[i]) : 2 * (lower[i] - sums[i]);
    }
    return sums[i] > upper[i] ? own.upper - sums[i] : own.lower - sums[i];
  }

  /** Moves a sum by about so much, with one of its variables that has not moved yet. With `isOpen`, a cheap one that closes nothing. */
  shift(s: number, need: number, { isGreedy }: Style, isOpen = false): boolean {
    const { links: { starts, heldCounts }, state, random } = this;
    const first = starts[s];
    const length = starts[s + 1] - first;
    const held = heldCounts[s];
    const mayClose = !isOpen && (state.changeCount > 1 || isGreedy === true);
    const most = mayClose
      ? CLOSING_SAMPLE
      : isOpen
      ? 1 + Math.floor(random() * length / 2)
      : SAMPLE;
    this.best = -1;
    this.bestScore = -Infinity;
    this.weigh(s, need, first, held, isGreedy ? most : SAMPLE, isGreedy === true || isOpen, isOpen);
    // A variable at its lower bound can only rise.
    if (need > 0 || this.links.hasNegative[s]) {
      this.weigh(s, need, first + held, length - held, most, isGreedy === true || isOpen, isOpen);
    }
    return this.best >= 0 && this.change(this.best, this.bestValue);
  }

  /** The variable that closes two rows is found sooner in the shorter. */
  private takeShortest(rows: number[]): number {
    const { starts } = this.links;
    const last = rows.pop()!;
    const at = rows.length - 1;
    if (at < 0 || starts[rows[at] + 1] - starts[rows[at]] >= starts[last + 1] - starts[last]) {
      return last;
    }
    const shorter = rows[at];
    rows[at] = last;
    return shorter;
  }

  private eject(style: Style): boolean {
    const {
      state: { sums, before, changed },
      links: { columns: { starts, entries }, isEquation },
    } = this;
    let chosen = -1;
    let count = 0;
    for (let e = starts[changed[0]]; e < starts[changed[0] + 1]; e++) {
      const s = entries[e];
      if (!isEquation[s] && sums[s] !== before[s] && this.random() * ++count < 1) chosen = s;
    }
    return chosen >= 0 && this.shift(chosen, before[chosen] - sums[chosen], style);
  }

  /** Scores up to `most` of a row's entries from `first` on, and keeps the best. */
  private weigh(
    s: number,
    need: number,
    first: number,
    length: number,
    most: number,
    isGreedy: boolean,
    isOpen: boolean,
  ): void {
    const {
      state,
      state: { values, isChanged },
      links: { variables, coefficients },
      random,
      costs,
    } = this;
    const count = Math.min(length, most);
    let spare = Math.min(length - count, MOST_OPPOSED * count);
    for (let k = 0, at = Math.floor(random() * length); k < count; k++, at++) {
      if (at === length) at = 0;
      state.work += 4;
      const j = variables[first + at];
      if (isChanged[j]) continue;
      const value = this.valueAfter(j, need / coefficients[first + at]);
      const step = value - values[j];
      if (step === 0) continue;
      if (this.guide?.opposes(j, step)) {
        if (spare-- > 0) k--;
        continue;
      }
      const effect = this.effectOf(j, step, s);
      const score = (isOpen ? -Number(effect > 0) : effect) + (isGreedy ? 0 : NOISE * random()) -
        Math.min(1, Math.abs(coefficients[first + at] * step / need - 1)) * AFFINITY;
      const ties = isGreedy && Math.abs(score - this.bestScore) < NOISE;
      if (
        ties
          ? costs[j] * step >= costs[this.best] * (this.bestValue - values[this.best])
          : score <= this.bestScore
      ) continue;
      this.best = j;
      this.bestValue = value;
      this.bestScore = score;
      if (score > 1 && !isGreedy) return;
    }
  }

  /** How much a step would mend the variable's other sums. */
  private effectOf(j: number, step: number, except: number): number {
    const {
      state,
      state: { sums, before, isTouched },
      links: { columns: { starts, entries, coefficients }, isRow },
    } = this;
    let effect = 0;
    for (let e = starts[j]; e < starts[j + 1]; e++) {
      const s = entries[e];
      if (s === except) continue;
      const after = sums[s] + coefficients[e] * step;
      if (isRow[s]) effect += state.missOf(s, sums[s]) - state.missOf(s, after);
      if (isTouched[s] && (after - sums[s]) * (before[s] - sums[s]) > 0) effect += AFFINITY;
    }
    state.work += 4 * (starts[j + 1] - starts[j]) + 4;
    return effect;
  }
}
