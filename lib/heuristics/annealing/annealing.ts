import { seededRandom } from "../../base/random.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { FEASIBILITY, UPDATE_NOISE } from "../../base/tolerances.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { clamp, nearestIn } from "../../problem/domain.ts";
import { type Formulation, nearestToZero } from "../../problem/problem.ts";
import { valueOf } from "../../problem/program.ts";
import { IncrementalEvaluator } from "../incremental/evaluator.ts";
import { localModelOf } from "../incremental/dependent_variables.ts";
import { Guide } from "./guide.ts";
import { Links } from "../incremental/links.ts";
import { Moves } from "./moves.ts";
import { LocalState } from "../incremental/state.ts";

/**
 * Local search on the model as written, by simulated annealing. It needs no scale from the user. The
 * temperature follows a target for the share of worsening moves that are accepted, and that target falls
 * over a run. A condition's penalty grows while it is broken (Luteberget and Sartor, 2023), and all of
 * them shrink while none is.
 */

/** A run's target starts at most at the first, and at least at the second. It falls by the third. */
const HOTTEST = 0.4;
const COLDEST = 1e-4;
const COOLING = 150;
const COLD = 1e-3;
/** A run has frozen once it is within this share of its whole fall. The next starts about this many times hotter. */
const FROZEN = 0.05;
const REHEATING = 20;
/** A change in penalty says little for the kind of move that made it, as the search soon undoes it. */
const PENALTY_CREDIT = 0.05;
/**
 * Over this last part of a run the temperature falls to 0, by this power. No target takes it down to
 * the slight rises that tell the points of a plateau apart.
 */
const QUENCH = 0.33;
const QUENCH_POWER = 4;
/** An accepted worsening lowers the temperature by this share. */
const GAIN = 0.03;
/** After this many moves, the penalty of each broken condition grows by this factor. */
const GROWTH_PERIOD = 16;
const GROWTH = 1.05;
/** After a spell with none broken, all shrink by this factor. A spell has this many moves, and more in a large model. */
const DECAY = 0.97;
const LEAST_SPELL = 4 * GROWTH_PERIOD;
/** Penalties stay within these multiples of a usual change in the objective. */
const LEAST_PENALTY = 1e-3;
const MOST_PENALTY = 1e7;
const SAMPLE_MOVES = 100;

/** Where one solve keeps what it has laid out. */
export interface Made {
  annealer?: Annealer;
  hasGuessed?: boolean;
}

export class Annealer {
  /** Of the best feasible point of the last run. */
  bestObjective = Infinity;
  private readonly best: Float64Array;
  private readonly state: LocalState;
  private readonly moves: Moves;
  private readonly random = seededRandom(7);
  private firstTarget = 0.05;
  private usualRise = 0;
  private medianRise = 0;
  private temperature = 0;
  private count = 0;
  private calmMoves = 0;
  private calmSpells = 0;
  /** Whether the standing point is the best, and has yet to be copied. */
  private isAtBest = false;

  /** A first guess and the search that follows share one. */
  static *of(written: Formulation, made: Made): Task<Annealer> {
    if (made.annealer) return made.annealer;
    const model = localModelOf(written);
    yield;
    const circuit = new IncrementalEvaluator(model);
    yield;
    const links = new Links(circuit);
    yield;
    return made.annealer = new Annealer(written, circuit, links);
  }

  private constructor(
    written: Formulation,
    circuit: IncrementalEvaluator,
    private readonly links: Links,
  ) {
    this.state = new LocalState(circuit);
    this.moves = new Moves(this.state, this.links, this.random);
    this.best = new Float64Array(written.domains.length);
    const zero = nearestToZero(written);
    this.moveTo(zero);
    // Choices that follow the earliest times make no cycle, and a fair first schedule.
    const heads = circuit.timing?.headsAt(this.state.sums);
    circuit.timing?.variables.forEach((j, place) => zero[j] = heads![place]);
    if (heads) this.moveTo(zero);
  }

  get work(): number {
    return this.state.work;
  }

  /** How many variables it chooses. */
  get size(): number {
    return this.links.decisions.length;
  }

  /** How many conditions its standing point breaks. */
  get brokenCount(): number {
    return this.state.broken.length;
  }

  /** The best point of the last run. Defined variables have drifted, so each is put back on its domain. */
  point(): Float64Array {
    const { domains, lower, upper } = this.state.circuit.model;
    return this.best.map((value, j) => clamp(nearestIn(domains[j], value), lower[j], upper[j]));
  }

  /** Goes to a written point. Each `or` takes an arc that the point meets, or else one that leads forwards in time. */
  moveTo(x: Float64Array): void {
    const { schedule } = this.state.circuit.model;
    const choices = schedule.choices.map((arcs) => {
      const misses = arcs.map(({ from, to, gap }) => {
        const miss = (x[from] ?? 0) + (isLinear(gap) ? valueOf(gap, x) : 0) - x[to];
        return miss <= FEASIBILITY
          ? -1
          : Number(x[from] > x[to] || (x[from] === x[to] && from > to));
      });
      return misses.indexOf(Math.min(...misses));
    });
    this.load([...x, ...choices]);
  }

  /** One run, of about this much work. Its best point is known at each pause. A cold run only mends its start, and descends. */
  *run(work: number, isCold = false, guide?: Float64Array): Task<void> {
    const { state } = this;
    if (guide) this.moves.guideBy(new Guide(guide, state, this.links.decisions));
    const started = state.work;
    const first = isCold ? COLD : this.firstTarget;
    const course: [target: number, cost: number][] = [];
    this.bestObjective = Infinity;
    this.noteBest();
    const atStart = this.bestObjective;
    if (this.size && !this.usualRise) this.calibrate();
    for (let share = 0; share < 1 && this.size; share = (state.work - started) / work) {
      const target = share < 1 - QUENCH ? first / COOLING ** (share / (1 - QUENCH)) : 0;
      const heat = Math.min(1, (1 - share) / QUENCH) ** QUENCH_POWER;
      this.anneal(state.work + Math.min(WORK_PER_PAUSE, work / 60), target, heat);
      course.push([target || first / COOLING, state.objective + state.sums[state.circuit.tilt]]);
      this.copyBest();

      yield;
    }
    this.copyBest();

    if (this.bestObjective < Infinity && !isCold) this.reheat(course, atStart);
    state.tallies.vary();
    // Updated sums drift.
    this.load(state.values.slice(0, state.circuit.model.domains.length));
  }

  /** The useful temperatures are those just above the one at which the search froze. */
  private reheat(course: [target: number, cost: number][], atStart: number): void {
    const costs = course.map(([, cost]) => cost);
    const level = costs.at(-1)! + FROZEN * (Math.max(...costs) - costs.at(-1)!);
    const [frozen] = course[costs.findLastIndex((cost) => cost > level) + 1] ?? [HOTTEST];
    // A run that finds nothing better was too cold if it ended where it began, and else may have been.
    const isStuck = this.bestObjective === atStart &&
      (this.state.objective <= atStart + UPDATE_NOISE * this.usualRise || this.random() < 0.4);
    const next = Math.max(frozen * REHEATING, isStuck ? Math.sqrt(this.firstTarget) : 0);
    this.firstTarget = clamp(next * 10 ** (this.random() - 0.5), COLDEST, HOTTEST);
  }

  private load(x: ArrayLike<number>): void {
    this.isAtBest = false;
    this.state.load(x);
    for (const j of this.links.decisions) this.links.note(j, x[j]);
  }

  /** Sets the scale by the median change that moves make to the objective. */
  private calibrate(): void {
    const { state, moves } = this;
    const rises: number[] = [];
    for (let k = 0; k < SAMPLE_MOVES; k++) {
      if (moves.propose()) {
        state.propagate();
        state.time();
        if (state.rise()) rises.push(Math.abs(state.rise()));
      }
      state.undo();
      moves.credit(0);
    }
    this.medianRise = this.usualRise = rises.sort((a, b) => a - b)[rises.length >> 1] ?? 1;
    this.temperature = this.usualRise / 10;
    state.penalties.fill(2 * this.usualRise);
  }

  /** `heat` scales the temperature, which a target of 0 leaves as it is. */
  private anneal(end: number, target: number, heat: number): void {
    const { state, moves, state: { broken, circuit: { timing, isTimed, rowCount } } } = this;
    const faults = rowCount - 1;
    while (state.work < end) {
      if (++this.count % GROWTH_PERIOD === 0) this.adaptPenalties();
      let change = NaN;
      if (moves.propose()) {
        const allowed = -heat * this.temperature * Math.log(1 - this.random());
        state.propagate();
        // Times are costly, so they wait until the move has passed on the rest.
        const isHopeless = timing && !isTimed && !broken.length && state.rise() > allowed;
        if (!isHopeless) state.time();
        const rise = state.rise();
        const penalty = state.penaltyRise();
        // Times on a cycle mean nothing, so no penalty could be weighed against them.
        const isCaught = state.sums[faults] > 0 && state.isTouched[faults] === 1 &&
          state.before[faults] === 0;
        const isAccepted = !isHopeless && !isCaught && rise + penalty <= allowed;
        if (isAccepted) change = (rise + penalty) * (penalty === 0 ? 1 : PENALTY_CREDIT);
        // Only moves within the conditions steer the temperature, or it would chase the penalties up.
        if (target > 0 && penalty === 0 && rise > UPDATE_NOISE * this.usualRise) {
          // Slight rises are accepted at any temperature, so they count for less.
          const gain = GAIN * Math.min(1, rise / this.medianRise);
          this.temperature *= isAccepted ? 1 - gain * (1 - target) : 1 + gain * target;
          this.medianRise *= rise > this.medianRise ? 1 + GAIN : 1 / (1 + GAIN);
        }
      }
      if (Number.isNaN(change)) state.undo();
      else this.accept();
      moves.credit(change || 0);
    }
  }

  private accept(): void {
    const { state, links, state: { changed, values } } = this;
    this.copyBest();
    for (let k = 0; k < state.changeCount; k++) {
      if (changed[k] < links.isDecision.length && links.isDecision[changed[k]]) {
        links.note(changed[k], values[changed[k]]);
      }
    }
    state.keep();
    this.noteBest();
  }

  private noteBest(): void {
    const { state } = this;
    if (
      state.broken.length || !(state.objective < this.bestObjective - UPDATE_NOISE * this.usualRise)
    ) return;
    this.bestObjective = state.objective;
    this.isAtBest = true;
  }

  /** Copies the standing point, without the trial that may be under way. */
  private copyBest(): void {
    const { best, state, state: { changed, olds } } = this;
    if (!this.isAtBest) return;
    best.set(state.values.subarray(0, best.length));
    for (let k = 0; k < state.changeCount; k++) {
      if (changed[k] < best.length) best[changed[k]] = olds[k];
    }
    state.work += 20 + best.length / 16;
    this.isAtBest = false;
  }

  private adaptPenalties(): void {
    const { state, state: { broken, penalties }, usualRise } = this;
    let factor = 1;
    if (!broken.length) {
      if ((this.calmMoves += GROWTH_PERIOD) > LEAST_SPELL + penalties.length / 4) {
        // Long spells in a row show that penalties are far too high. They then fall up to as fast as in a small model.
        factor = DECAY ** Math.min(++this.calmSpells, Math.floor(this.calmMoves / LEAST_SPELL));
      }
    } else {
      this.calmSpells = 0;
      const count = Math.min(broken.length, GROWTH_PERIOD);
      for (let k = 0, at = Math.floor(this.random() * broken.length); k < count; k++) {
        if ((penalties[broken[(at + k) % broken.length]] *= GROWTH) > MOST_PENALTY * usualRise) {
          factor = 0.01;
        }
      }
    }
    if (factor === 1) return;
    const least = Math.max(LEAST_PENALTY * usualRise, this.temperature);
    for (let i = 0; i < penalties.length; i++) {
      penalties[i] = Math.max(least, penalties[i] * factor);
    }
    state.work += penalties.length / 2;
    this.calmMoves = 0;
  }
}
