import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isDiscrete } from "../../problem/domain.ts";
import {
  ABS,
  ALL,
  AT_MOST,
  DEFINED,
  FOLLOWER,
  IS_ZERO,
  MAX,
  SQUARE,
} from "../incremental/evaluator.ts";
import type { Guide } from "./guide.ts";
import { Hubs } from "./hubs.ts";
import type { Links } from "../incremental/links.ts";
import { Placements } from "./placements.ts";
import { Repairer, type Style } from "./repair.ts";
import type { LocalState } from "../incremental/state.ts";

/** The kinds of move. Each gets a share of the work that follows how much it changes the search's point. */

interface Kind {
  /** Makes the first changes. False if it found none to make. */
  readonly seed: () => boolean;
  readonly style: Style;
  readonly isGuided?: boolean;
  work: number;
  trials: number;
  /** The total size of the changes in cost that its accepted moves have made. */
  flux: number;
  /** The sum of the chances of this kind and those before it. */
  reach: number;
}

const PLAIN = styleOf(6, {});
const EJECTING = styleOf(8, { ejects: true });
const MENDING = styleOf(8, { mendsAll: true });
const WANDERING = styleOf(10, { wanders: true });
const THOROUGH = styleOf(200, { mendsAll: true, isGreedy: true });

/** Each kind keeps this share of the work, however little it does. */
const LEAST_SHARE = 0.015;
/** A guided kind gets this many times its share. */
const GUIDED = 3;
/** Shares are dealt again after this many moves, and what came before then counts this much. */
const PERIOD = 1000;
const MEMORY = 0.8;
/** The first deals come sooner, from this many moves on, since one kind may cost a thousand times another. */
const FIRST_PERIOD = 30;
/** While conditions are broken, this share of the moves starts from one of them. */
const FOCUS = 0.5;
/** A move that only needs a direction asks for this much. */
const NUDGE = 1e-6;
const MOST_DESCENTS = 30;

function styleOf(depth: number, traits: Partial<Style>): Style {
  return { depth, mendsAll: false, ejects: false, wanders: false, isGreedy: false, ...traits };
}

export class Moves {
  private readonly repairer: Repairer;
  private readonly kinds: Kind[];
  private readonly focused: Kind[];
  private guide?: Guide;
  private last!: Kind;
  private startedAt = 0;
  private count = 0;
  private dealAt = FIRST_PERIOD;

  constructor(
    private readonly state: LocalState,
    private readonly links: Links,
    private readonly random: () => number,
  ) {
    const { circuit: { objective, sequences, timing, tiltSlots } } = state;
    this.repairer = new Repairer(state, links, random);
    const kindsOf = (seed: () => boolean, styles: Style[]): Kind[] =>
      styles.map((style) => ({ seed, style, work: 1, trials: 1, flux: 0, reach: 0 }));
    const hubs = Hubs.of(state, links, this.repairer);
    const placements = Placements.of(state, links, this.repairer);
    const hasPeaks = timing !== undefined || tiltSlots.some((slot) => slot >= 0);
    this.kinds = [
      ...kindsOf(() => this.nudge(this.anyVariable()), [
        PLAIN,
        EJECTING,
        MENDING,
        WANDERING,
        THOROUGH,
      ]),
      ...kindsOf(() => this.nudge(this.cheapVariable()), [PLAIN, MENDING, WANDERING]),
      ...kindsOf(() => this.swapValues(), [PLAIN]),
      ...kindsOf(() => this.descend(objective, -NUDGE), hasPeaks ? [PLAIN, EJECTING] : []),
      ...kindsOf(() => this.slide(), [PLAIN, MENDING]),
      ...kindsOf(() => this.overtake(), timing ? [PLAIN] : []),
      ...kindsOf(() => this.reorder(), sequences.length ? [PLAIN] : []),
      ...[false, true].flatMap((swaps) =>
        kindsOf(() => placements!.propose(random, swaps), placements ? [PLAIN] : [])
      ),
      ...[[true, true], [true, false], [false, true]].flatMap(([opens, closes]) =>
        kindsOf(() => hubs!.propose(random, opens, closes), hubs ? [PLAIN, MENDING] : [])
      ),
    ];
    this.focused = kindsOf(() => this.mendBroken(), [PLAIN, EJECTING, MENDING, THOROUGH]);
    this.deal();
  }

  /** Puts a trial move into the state. False if it came to nothing, and must be undone. */
  propose(): boolean {
    const { state, random } = this;
    if (++this.count === this.dealAt) {
      this.dealAt += Math.min(this.count, PERIOD);
      this.deal();
    }
    const kinds = state.broken.length && random() < FOCUS ? this.focused : this.kinds;
    let k = 0;
    for (const draw = random() * kinds[kinds.length - 1].reach; kinds[k].reach < draw;) k++;
    this.last = kinds[k];
    this.startedAt = state.work;
    state.work += 50;
    this.repairer.begin(this.last.isGuided ? this.guide : undefined);
    return this.last.seed() && this.repairer.complete(this.last.style);
  }

  /** Credits the last move with the change in cost that it made. */
  credit(change: number): void {
    const { last } = this;
    last.trials++;
    last.work += this.state.work - this.startedAt;
    last.flux += Math.abs(change);
  }

  /** From the first guide on, each kind has a twin that follows it. */
  guideBy(guide: Guide): void {
    if (!this.guide) {
      for (const kinds of [this.kinds, this.focused]) {
        kinds.push(...kinds.map((kind) => ({ ...kind, isGuided: true })));
      }
      this.deal();
    }
    this.guide = guide;
  }

  private deal(): void {
    const least = LEAST_SHARE / (this.guide ? 2 : 1);
    for (const kinds of [this.kinds, this.focused]) {
      const all = kinds.reduce((sum, { flux, work }) => sum + flux / work, 0);
      let reach = 0;
      for (const kind of kinds) {
        const share = (least + (kind.flux / kind.work / all || 0)) * (kind.isGuided ? GUIDED : 1);
        kind.reach = reach += share * kind.trials / kind.work;
        if (kind.trials < 2) continue;
        kind.work = kind.work * MEMORY;
        kind.trials = kind.trials * MEMORY;
        kind.flux = kind.flux * MEMORY;
      }
    }
  }

  private below(count: number): number {
    return Math.floor(this.random() * count);
  }

  private anyVariable(): number {
    const { decisions } = this.links;
    const j = this.repairer.guide?.draw(this.random) ?? -1;
    return j >= 0 ? j : decisions[this.below(decisions.length)];
  }

  /** The cheapest of some variables that share a sum, such as a short arc from one city. */
  private cheapVariable(): number {
    const { links: { columns, starts, variables }, repairer: { costs } } = this;
    let best = this.anyVariable();
    const count = columns.starts[best + 1] - columns.starts[best];
    if (!count) return best;
    const s = columns.entries[columns.starts[best] + this.below(count)];
    const length = starts[s + 1] - starts[s];
    const draws = this.below(Math.min(length / 2, 50));
    for (let k = 0; k < draws; k++) {
      const j = variables[starts[s] + this.below(length)];
      if (costs[j] < costs[best] && this.state.values[j] === 0) best = j;
    }
    this.state.work += 2 * draws;
    return best;
  }

  /** Moves a variable by a step of any size, most often a small one. */
  private nudge(j: number): boolean {
    const { random, repairer, state: { values, circuit: { model: { domains, lower, upper } } } } =
      this;
    const way = values[j] <= lower[j] || (values[j] < upper[j] && random() < 0.5) ? 1 : -1;
    const range = upper[j] - lower[j];
    const reach = range < Infinity ? range : 4 * Math.max(1, Math.abs(values[j]));
    const draw = random();
    const size = isDiscrete(domains[j])
      ? draw < 0.6 ? NUDGE * Math.min(1, range) : reach * random() * random()
      : draw < 0.2 && values[j] * way < 0
      ? Math.abs(values[j])
      : 2 * reach * Math.exp(-9 * random());
    return repairer.change(j, repairer.valueAfter(j, way * size));
  }

  /** Swaps the values of two variables: neighbours in a sum, of which one is held, or any two. */
  private swapValues(): boolean {
    const { repairer, state: { values }, links: { columns, starts, variables, heldCounts } } = this;
    const j = this.anyVariable();
    const count = columns.starts[j + 1] - columns.starts[j];
    const s = count ? columns.entries[columns.starts[j] + this.below(count)] : -1;
    const other = s >= 0 && heldCounts[s]
      ? variables[starts[s] + this.below(heldCounts[s])]
      : this.anyVariable();
    const mine = values[j];
    const its = values[other];
    return repairer.allows(j, its) && repairer.allows(other, mine) && repairer.change(j, its) &&
      repairer.change(other, mine);
  }

  /** Moves a held unit a few places along its equation, such as a start to a nearby hour. */
  private slide(): boolean {
    const { repairer, random, links, state: { values, circuit: { sums } } } = this;
    const { columns, starts, variables, heldCounts, isEquation } = links;
    const any = this.anyVariable();
    let s = -1;
    for (let e = columns.starts[any], count = 0; e < columns.starts[any + 1]; e++) {
      if (isEquation[columns.entries[e]] && random() * ++count < 1) s = columns.entries[e];
    }
    if (s < 0 || !heldCounts[s]) return false;
    const j = variables[starts[s] + this.below(heldCounts[s])];
    const { ids } = sums[s];
    const distance = Math.ceil(Math.sqrt(ids.length) ** (random() * 1.5 - 0.2));
    const other = ids[ids.indexOf(j) + (random() < 0.5 ? distance : -distance)];
    this.state.work += 10 + ids.length / 8;
    if (!links.isDecision[other]) return false;
    const value = repairer.valueAfter(j, -1);
    return repairer.change(other, repairer.valueAfter(other, values[j] - value)) &&
      repairer.change(j, value);
  }

  /** Moves a job some places along its order, or swaps two jobs. */
  private overtake(): boolean {
    const { random, state, state: { sums, values, circuit: { timing } } } = this;
    const levers = timing!.leversToPass(sums, values, random);
    state.work += 100 + 10 * levers.length;
    return levers.length > 0 && levers.every((s) => this.descend(s, -Math.abs(sums[s]) - NUDGE));
  }

  /** In a list of values that all differ: swaps two, reverses a stretch, or moves one end of it to the other. */
  private reorder(): boolean {
    const { repairer, state: { values, circuit: { sequences } }, links: { isDecision } } = this;
    const list = sequences[this.below(sequences.length)];
    const from = this.below(list.length - 1);
    const stretch = list.slice(from, from + 2 + this.below(list.length - from - 1)).filter((j) =>
      isDecision[j]
    );
    const own = stretch.map((j) => values[j]);
    const draw = this.random();
    if (draw < 0.4) own.reverse();
    else if (draw < 0.6) [own[0], own[own.length - 1]] = [own[own.length - 1], own[0]];
    else if (draw < 0.8) own.push(...own.splice(0, 1 + this.below(3)));
    else own.unshift(...own.splice(-1 - this.below(3)));
    this.state.work += 30 + 5 * own.length;
    if (!stretch.every((j, k) => repairer.allows(j, own[k]))) return false;
    stretch.forEach((j, k) => repairer.change(j, own[k]));
    return this.state.changeCount > 0;
  }

  private mendBroken(): boolean {
    const { broken, circuit: { rowCount, timing }, sums } = this.state;
    const i = broken[this.below(broken.length)];
    if (i === rowCount - 2) return this.nudge(this.anyVariable());
    if (i < rowCount - 2) return this.descend(i, this.repairer.needOf(i));
    const s = timing!.reliefFor(-1, this.random);
    return s >= 0 && this.descend(s, -Math.abs(sums[s]) - NUDGE);
  }

  /** Follows a sum down through the graph, by the inputs that decide its value, and changes a variable that moves it that way. */
  private descend(s: number, need: number): boolean {
    const { state, state: { sums, circuit }, links, repairer, random } = this;
    for (let k = 0; k < MOST_DESCENTS && s >= 0; k++) {
      const { ids, coefficients } = circuit.sums[s];
      if (!ids.length) return false;
      const at = this.below(ids.length);
      const id = ids[at];
      const c = circuit.cellOf(id);
      state.work += 8;
      if (id < FIRST_NODE && links.isDecision[id]) {
        if (links.starts[s + 1] > links.starts[s]) return repairer.shift(s, need, this.last.style);
        if (repairer.change(id, repairer.valueAfter(id, need / coefficients[at]))) return true;
      } else if (c < 0) {
        const relief = need / coefficients[at] < 0
          ? circuit.timing?.reliefFor(id, random) ?? -1
          : -1;
        if (relief >= 0) need = -Math.abs(sums[s = relief]) - NUDGE;
      } else {
        const from = circuit.firstSums[c];
        const to = circuit.firstSums[c + 1];
        const kind = circuit.kinds[c];
        need /= coefficients[at];
        s = kind === MAX || kind === FOLLOWER
          ? state.largestOf(from, to)
          : from + this.below(to - from);
        if (kind === FOLLOWER) need *= circuit.signs[id];
        else if (kind === ABS) need *= sums[s] < 0 ? -1 : 1;
        else if (kind === SQUARE) need = need < 0 ? -sums[s] * random() : NUDGE;
        else if (kind === AT_MOST) need = -sums[s] - Math.sign(need) * NUDGE * Number(need < 0);
        else if (kind === IS_ZERO && need > 0) need = -sums[s];
        else if (kind !== MAX && kind !== ALL && kind !== DEFINED) {
          need = (random() - 0.5) * (1 + Math.abs(sums[s]));
        }
        if (!need) return false;
      }
    }
    return false;
  }
}
