import { seededRandom } from "../../expr/random.ts";
import type { Vertex } from "./vertex.ts";

const DUAL_TOLERANCE = 1e-12;
const LEAST_PIVOT = 1e-9;

/** Picks the slot that leaves the basis, and moves the multipliers. */
export class RatioTest {
  /** By slot: a multiplier of a random, infinitely small cost. It breaks ties, so none cycles. */
  private readonly shadows: Float64Array;
  /** The slots whose multiplier falls as the entering one grows, and how fast. */
  private readonly falling: Int32Array;
  private readonly speeds: Float64Array;
  private count = 0;
  private readonly random = seededRandom(7);

  constructor(private readonly vertex: Vertex) {
    this.shadows = new Float64Array(vertex.size);
    this.falling = new Int32Array(vertex.size);
    this.speeds = new Float64Array(vertex.size);
  }

  /** For the item last expressed. A tiny pivot is taken only from a fresh inverse. Else -1. */
  choose(direction: number, isFresh: boolean): number {
    const { vertex, falling, speeds } = this;
    const { rates, support, sides } = vertex;
    let largest = 0;
    let count = 0;
    for (let k = 0; k < vertex.supportCount; k++) {
      const slot = support[k];
      const size = Math.abs(rates[slot]);
      if (size > largest) largest = size;
      if (direction * sides[slot] * rates[slot] < 0 || vertex.isFixed(slot)) continue;
      falling[count] = slot;
      speeds[count++] = size;
    }
    this.count = count;
    let best = this.harris(LEAST_PIVOT * largest);
    if (best < 0 && isFresh) best = this.harris(0);
    if (best < 0) return -1;
    return falling[vertex.duals[falling[best]] === 0 ? this.breakTie(speeds[best]) : best];
  }

  /** Takes the step that zeroes a slot's multiplier, and returns the entering one. */
  step(slot: number, direction: number): number {
    const { vertex, shadows } = this;
    const { rates, support, duals, sides } = vertex;
    const step = direction * Math.abs(duals[slot] / rates[slot]);
    const shadowStep = step === 0 ? shadows[slot] / Math.abs(rates[slot]) : 0;
    for (let k = 0; k < vertex.supportCount; k++) {
      const s = support[k];
      if (step === 0) shadows[s] -= shadowStep * direction * sides[s] * rates[s];
      else vertex.setDual(s, duals[s] - step * rates[s], 1e-12 * Math.abs(duals[s]) + 1e-16);
    }
    shadows[slot] = shadowStep;
    sides[slot] = direction;
    return duals[slot] = step;
  }

  /** Harris's two passes: of the slots that nearly tie, the fastest leaves. */
  private harris(least: number): number {
    const { falling, speeds, count, vertex: { duals } } = this;
    let reach = Infinity;
    for (let k = 0; k < count; k++) {
      const room = Math.abs(duals[falling[k]]) * (1 + 1e-12) + DUAL_TOLERANCE;
      if (speeds[k] > least && room < reach * speeds[k]) reach = room / speeds[k];
    }
    let best = -1;
    for (let k = 0; k < count; k++) {
      if (speeds[k] <= least || Math.abs(duals[falling[k]]) > reach * speeds[k]) continue;
      best = k;
      least = speeds[k];
    }
    return best;
  }

  /** The same test on the shadows, among the slots with no multiplier and a fair speed. */
  private breakTie(fastest: number): number {
    const { falling, speeds, shadows, vertex: { duals, sides } } = this;
    let best = -1;
    let least = Infinity;
    for (let k = 0; k < this.count; k++) {
      const slot = falling[k];
      if (speeds[k] < 0.02 * fastest || duals[slot] !== 0) continue;
      if (!(shadows[slot] > 1e-9 && shadows[slot] < 1e9)) shadows[slot] = 1 + this.random();
      const ratio = sides[slot] === 0 ? 0 : shadows[slot] / speeds[k];
      if (ratio >= least) continue;
      best = k;
      least = ratio;
    }
    return best;
  }
}
