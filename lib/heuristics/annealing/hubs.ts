import { appended } from "../../base/lists.ts";
import { isBinary } from "../../problem/domain.ts";
import { isOneHot } from "../../problem/problem.ts";
import type { Links } from "../incremental/links.ts";
import type { Repairer } from "./repair.ts";
import type { LocalState } from "../incremental/state.ts";

/**
 * Moves for choices that need something to be open, as a client needs its depot. Opening one depot
 * pays only if every client that gains by it moves at once, which no chain of repairs would find.
 */

/** In this share of the swaps, the hub that opens is near the one that closes. */
const NEAR_SHARE = 0.5;

export class Hubs {
  private readonly hubs: number[];
  /** By variable: the hub that it needs, or -1. By hub: the variables that need it. */
  private readonly hubOf: Int32Array;
  private readonly members = new Map<number, number[]>();
  /** By variable: the equation in which it is one option. By equation: its options, the cheapest first. */
  private readonly rowOf: Int32Array;
  private readonly options = new Map<number, Int32Array>();

  /** Nothing unless options with different costs need different hubs. */
  static of(state: LocalState, links: Links, repairer: Repairer): Hubs | undefined {
    const own = new Hubs(state, links, repairer);
    return own.hubs.length > 1 ? own : undefined;
  }

  private constructor(
    private readonly state: LocalState,
    private readonly links: Links,
    private readonly repairer: Repairer,
  ) {
    const { conditions, followers, domains, lower, upper } = state.circuit.model;
    const { costs } = repairer;
    [this.hubOf, this.rowOf] = [0, 1].map(() => new Int32Array(lower.length).fill(-1));
    conditions.forEach((condition, i) => {
      const { ids } = condition.sum;
      if (!links.isEquation[i] || !isOneHot(condition) || ids.some((j) => lower[j] !== 0)) return;
      if (ids.every((j) => costs[j] === costs[ids[0]])) return;
      for (const j of ids) this.rowOf[j] = i;
    });
    const add = (hub: number, ids: readonly number[]): void => {
      if (!isBinary(domains[hub], lower[hub], upper[hub]) || this.rowOf[hub] >= 0) return;
      for (const j of ids) {
        if (!(this.rowOf[j] >= 0) || this.hubOf[j] >= 0 || !links.isDecision[j]) continue;
        this.members.set(this.hubOf[j] = hub, appended(this.members.get(hub), j));
      }
    };
    for (const [hub, { sign, floors }] of followers) {
      for (const { ids, constant } of sign > 0 ? floors : []) if (constant === 0) add(hub, ids);
    }
    conditions.forEach(({ sum: { ids, coefficients, constant }, lower, upper }, i) => {
      const way = upper === constant ? 1 : lower === constant ? -1 : 0;
      const at = coefficients.findIndex((coefficient) => way * coefficient < 0);
      if (
        links.isRow[i] && at >= 0 &&
        at === coefficients.findLastIndex((coefficient) => way * coefficient < 0)
      ) {
        add(ids[at], ids);
      }
    });
    this.hubs = [...this.members.keys()];
  }

  /** Opens a hub, closes one, or does both. */
  propose(random: () => number, opens: boolean, closes: boolean): boolean {
    const { hubs, state, state: { values }, links, repairer } = this;
    const pick = (isOpen: boolean): number => {
      for (let k = 0; k < 4 * hubs.length; k++) {
        const hub = hubs[Math.floor(random() * hubs.length)];
        if (values[hub] > 0 === isOpen) return hub;
      }
      return -1;
    };
    const closed = closes ? pick(true) : -1;
    const near = opens && closes && random() < NEAR_SHARE ? this.near(closed, random) : -1;
    const opened = values[near] === 0 ? near : opens ? pick(false) : -1;
    if (links.isDecision[opened]) repairer.change(opened, 1);
    if (links.isDecision[closed]) repairer.change(closed, 0);
    for (const j of this.members.get(closed) ?? []) {
      if (values[j] > 0) this.reassign(j, opened, closed);
    }
    for (const j of this.members.get(opened) ?? []) {
      const held = links.variables[links.starts[this.rowOf[j]]];
      if (values[held] !== 1 || repairer.costs[j] >= repairer.costs[held]) continue;
      repairer.change(held, 0);
      repairer.change(j, 1);
    }
    state.work += 3 *
      ((this.members.get(opened)?.length ?? 0) + (this.members.get(closed)?.length ?? 0));
    return state.changeCount > 0;
  }

  /** A hub that one of this hub's clients would like better, or nearly as well. Else -1. */
  private near(hub: number, random: () => number): number {
    const { state, state: { values } } = this;
    const members = this.members.get(hub) ?? [];
    const clients = members.filter((j) => values[j] > 0);
    state.work += members.length;
    if (!clients.length) return -1;
    const j = clients[Math.floor(random() * clients.length)];
    const options = this.optionsBeside(j);
    return this.hubOf[options[Math.floor(random() * (options.indexOf(j) + 3))]] ?? -1;
  }

  private optionsBeside(j: number): Int32Array {
    const { options, repairer: { costs }, state: { circuit: { model } } } = this;
    const row = this.rowOf[j];
    if (!options.has(row)) {
      const { ids } = model.conditions[row].sum;
      options.set(row, Int32Array.from(ids).sort((a, b) => costs[a] - costs[b]));
    }
    return options.get(row)!;
  }

  private reassign(j: number, opened: number, closed: number): void {
    const { hubOf, state, state: { values }, repairer } = this;
    for (const other of this.optionsBeside(j)) {
      const hub = hubOf[other];
      state.work += 2;
      if (
        hub === closed || (hub >= 0 && hub !== opened && values[hub] === 0) ||
        !this.links.isDecision[other]
      ) continue;
      repairer.change(other, values[other] + values[j]);
      repairer.change(j, 0);
      return;
    }
  }
}
