/**
 * The add, drop and swap moves of facility location, for local search.
 *
 * A client is an equation that picks one of several options, at different costs. A facility is a binary
 * that some options need to be 1. Opening a facility pays only if every client that gains by it moves
 * there at once, which no ejection chain would find. Each move returns false if it changed nothing.
 */
import { appended } from "../../base/lists.ts";
import { isBinary } from "../../problem/domain.ts";
import { isOneHot } from "../../problem/problem.ts";
import { coinFlip, randomBelow, randomItem } from "../sampling.ts";
import type { EjectionChain } from "./ejection_chain.ts";

export class FacilityMoves {
  private readonly facilities: number[];
  /** By variable: the facility that it needs as an option, or -1. */
  private readonly facilityOf: Int32Array;
  /** By variable: the row of the client whose option it is, or -1. */
  private readonly clientOf: Int32Array;
  /** By facility: the options that need it. */
  private readonly optionsAt = new Map<number, number[]>();
  /** By client: its options, the cheapest first. They are sorted when first needed. */
  private readonly sortedOptions = new Map<number, Int32Array>();
  /** The values of the variables. */
  private readonly x: Float64Array;

  /** Undefined unless the model has at least two facilities. */
  static of(chain: EjectionChain): FacilityMoves | undefined {
    const moves = new FacilityMoves(chain);
    return moves.facilities.length > 1 ? moves : undefined;
  }

  private constructor(private readonly chain: EjectionChain) {
    const { matrix, costs, evaluator } = chain;
    const { conditions, dependents, lower } = evaluator.graph.model;
    this.x = evaluator.values.now;
    this.facilityOf = new Int32Array(lower.length).fill(-1);
    this.clientOf = new Int32Array(lower.length).fill(-1);
    conditions.forEach((condition, i) => {
      const { ids } = condition.sum;
      if (!matrix.isEquation[i] || !isOneHot(condition) || ids.some((j) => lower[j] !== 0)) return;
      if (ids.every((j) => costs[j] === costs[ids[0]])) return;
      for (const j of ids) this.clientOf[j] = i;
    });
    // A row `options <= capacity * facility` has made the facility a dependent variable, or is still a row.
    for (const [facility, { sign, bounds }] of dependents) {
      if (sign < 0) continue;
      for (const { ids, constant } of bounds) if (constant === 0) this.link(facility, ids);
    }
    conditions.forEach(({ sum, lower, upper }, i) => {
      if (!matrix.isLinearRow[i] || (upper !== sum.constant && lower !== sum.constant)) return;
      const sign = upper === sum.constant ? 1 : -1;
      const loosening = sum.ids.filter((_, k) => sign * sum.coefficients[k] < 0);
      if (loosening.length === 1) this.link(loosening[0], sum.ids);
    });
    this.facilities = [...this.optionsAt.keys()];
  }

  open(): boolean {
    return this.exchange(this.randomFacility(false), -1);
  }

  close(): boolean {
    return this.exchange(-1, this.randomFacility(true));
  }

  /** Closes a facility and opens another, which half of the time is near the first. */
  swap(): boolean {
    const closed = this.randomFacility(true);
    const near = coinFlip(this.chain.random) ? this.facilityNear(closed) : -1;
    return this.exchange(
      near >= 0 && this.x[near] === 0 ? near : this.randomFacility(false),
      closed,
    );
  }

  /** Records that the options among some variables need a facility, if that is a binary and no option itself. */
  private link(facility: number, ids: readonly number[]): void {
    const { domains, lower, upper } = this.chain.evaluator.graph.model;
    if (!isBinary(domains[facility], lower[facility], upper[facility])) return;
    if (this.clientOf[facility] >= 0) return;
    for (const j of ids) {
      if (!this.chain.matrix.isDecision[j] || this.clientOf[j] < 0) continue;
      if (this.facilityOf[j] >= 0) continue;
      this.facilityOf[j] = facility;
      this.optionsAt.set(facility, appended(this.optionsAt.get(facility), j));
    }
  }

  /** Opens one facility and closes another, and moves the clients. Either may be -1 for none. */
  private exchange(opened: number, closed: number): boolean {
    const { chain, x } = this;
    const { matrix, costs, evaluator } = chain;
    // A facility that is a dependent variable follows its clients by itself.
    if (matrix.isDecision[opened]) chain.change(opened, 1);
    if (matrix.isDecision[closed]) chain.change(closed, 0);
    const lostOptions = this.optionsAt.get(closed) ?? [];
    const newOptions = this.optionsAt.get(opened) ?? [];
    for (const j of lostOptions) if (x[j] > 0) this.reassign(j, opened, closed);
    for (const j of newOptions) {
      // A row of the matrix starts with its support, which is the client's option before the move.
      const chosen = matrix.variables[matrix.starts[this.clientOf[j]]];
      if (x[chosen] !== 1 || costs[j] >= costs[chosen]) continue;
      chain.change(chosen, 0);
      chain.change(j, 1);
    }
    evaluator.work += 3 * (newOptions.length + lostOptions.length);
    return evaluator.values.count > 0;
  }

  /** Moves a client from option j to its cheapest option that is available after the move. */
  private reassign(j: number, opened: number, closed: number): void {
    const { chain, x } = this;
    for (const option of this.alternativesTo(j)) {
      const facility = this.facilityOf[option];
      chain.evaluator.work += 2;
      const isOpen = facility < 0 || facility === opened || x[facility] !== 0;
      if (facility === closed || !isOpen || !chain.matrix.isDecision[option]) continue;
      chain.change(option, x[option] + x[j]);
      chain.change(j, 0);
      return;
    }
  }

  /** A random facility that is open, or one that is closed. -1 if there is none. */
  private randomFacility(isOpen: boolean): number {
    const candidates = this.facilities.filter((facility) => this.x[facility] > 0 === isOpen);
    this.chain.evaluator.work += this.facilities.length;
    return candidates.length ? randomItem(candidates, this.chain.random) : -1;
  }

  /** A facility that a random client of the given one likes better, or nearly as well. -1 if there is none. */
  private facilityNear(facility: number): number {
    const { random, evaluator } = this.chain;
    const options = this.optionsAt.get(facility) ?? [];
    const chosen = options.filter((j) => this.x[j] > 0);
    evaluator.work += options.length;
    if (!chosen.length) return -1;
    const j = randomItem(chosen, random);
    const alternatives = this.alternativesTo(j);
    // The draw is among the cheaper options, option j itself, and the next two.
    const count = Math.min(alternatives.length, alternatives.indexOf(j) + 3);
    return this.facilityOf[alternatives[randomBelow(count, random)]];
  }

  /** All options of the client that has option j, the cheapest first. */
  private alternativesTo(j: number): Int32Array {
    const { costs, evaluator } = this.chain;
    const client = this.clientOf[j];
    if (!this.sortedOptions.has(client)) {
      const options = Int32Array.from(evaluator.graph.sums[client].ids);
      this.sortedOptions.set(client, options.sort((a, b) => costs[a] - costs[b]));
    }
    return this.sortedOptions.get(client)!;
  }
}
