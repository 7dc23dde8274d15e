/**
 * The log of one solve, from which the result takes its statistics, steps, dual bounds, route and
 * warnings. A *step* records a new incumbent, a *sample* a dual bound, and the *route* lists the
 * presolve rules and engines that ran. Long lists are thinned evenly, so that memory stays bounded.
 *
 * A search logs in the terms of its presolved problem. Each point and bound then passes through
 * `toOriginal`, which postsolves it, and through the filter of the current round.
 */
import { visible } from "../../base/error.ts";
import type {
  BoundSample,
  Convexity,
  Counts,
  Cut,
  CutKind,
  Phase,
  Solution,
  Stage,
  Stats,
  Step,
  Substep,
} from "./result.ts";

/** A record whose fields may be assigned. */
export type Writable<T> = { -readonly [K in keyof T]: T[K] };

/** A point as one flat array, with its objective. */
type PlainPoint = Solution<Float64Array>;

/** A step whose values have not yet been grouped by the names of the variables. */
export type PlainStep = Step<Float64Array> & { substeps?: Substep<Float64Array>[] };

/** Carries points and dual bounds from one formulation to another. */
interface Translation {
  point(point: PlainPoint): PlainPoint;
  bound(bound: number): number;
}

/** What the points and dual bounds of one round mean for a solve that takes several searches. */
export interface RoundFilter {
  /**
   * Nothing if the point is no new incumbent of the solve, as when the lazy callback rejects it.
   */
  point(point: PlainPoint): PlainPoint | undefined;
  bound(bound: number): number;
}

/** Leaves every point and bound as it is. */
export const UNFILTERED: Translation = { point: (point) => point, bound: (bound) => bound };

/** The stored steps hold about this many values of variables in all, at most. */
const MAX_STORED_VALUES = 200_000;
/** However few the variables, at most this many steps are stored. */
const MAX_STEPS = 20_000;
/** There is room for this many substeps for each step that can be stored. */
const SUBSTEPS_PER_STEP = 5;
/** At most this many samples of the dual bound are stored. */
const MAX_SAMPLES = 400;

/** Splits the time of a solve among its phases. */
class PhaseTimer {
  private phase: Phase = "compile";
  private phaseStart = 0;

  constructor(private readonly totals: Writable<Stats["phases"]>) {}

  /** Charges the time up to `now` to the running phase, which it returns, and begins `next`. */
  switchAt(now: number, next: Phase = this.phase): Phase {
    const { phase } = this;
    this.totals[phase] += now - this.phaseStart;
    this.phase = next;
    this.phaseStart = now;
    return phase;
  }
}

/** The steps of a solve, or an even sample of them. */
class StepLog {
  steps: PlainStep[] = [];
  /** A step is stored if its index is a multiple of this, or if it is the newest. */
  stride = 1;

  constructor(readonly capacity: number) {}

  add(step: PlainStep): void {
    if (this.steps.length >= this.capacity) {
      this.stride *= 2;
      this.steps = this.steps.filter(({ index }) => index % this.stride === 0);
    }
    if (this.steps.length && this.steps.at(-1)!.index % this.stride !== 0) this.steps.pop();
    this.steps.push(step);
  }
}

/** The dual bound over time. */
class BoundLog {
  samples: BoundSample[] = [];
  /** When the current round began, in seconds. */
  roundStart = 0;
  /** The shortest time between two samples, in seconds. It grows whenever they are thinned. */
  private minInterval = 0;

  /** False if the sample is left out, since it is infinite, no improvement, or too soon. */
  add(sample: BoundSample): boolean {
    const { seconds, bound, stage } = sample;
    const last = this.samples.at(-1);
    const isRedundant = last && last.stage === stage &&
      (bound <= last.bound || seconds - last.seconds < this.minInterval);
    if (isRedundant || !Number.isFinite(bound)) return false;
    this.samples.push(sample);
    if (this.samples.length >= MAX_SAMPLES) {
      this.samples = this.samples.filter((_, k) => k % 2 === 0);
      this.minInterval = 2 * seconds / MAX_SAMPLES;
    }
    return true;
  }
}

/** What every method writes to. Objectives are minimised, and lack their constant. */
export class Trace {
  /** The convexity of all rounds so far. It stays "assumed" once any round has assumed it. */
  convexity: Convexity = "unchecked";
  readonly stats: Stats = {
    steps: 0,
    substeps: 0,
    nodes: 0,
    lps: 0,
    cuts: 0,
    cutsByKind: {},
    activeCuts: 0,
    closed: 0,
    fallbacks: 0,
    seconds: 0,
    phases: {
      compile: 0,
      convexity: 0,
      presolve: 0,
      relaxation: 0,
      cuts: 0,
      heuristics: 0,
      search: 0,
      conflict: 0,
    },
  };
  readonly warnings: string[] = [];
  /** Whether a warning has said that no point is the best. */
  isUnattained = false;
  readonly route: Writable<Stage>[] = [];
  /** The name of the engine or heuristic at work, to which new incumbents are credited. */
  source = "guess";
  /** Set if there are lexicographic objectives: the index of the current one. */
  stage?: number;
  /** From the terms of the running search to those of its round's original model. */
  toOriginal: Translation = UNFILTERED;
  /** The latest dual bound that the current round has reported, in its original model's terms. */
  reportedBound = -Infinity;
  private filter: RoundFilter = UNFILTERED;
  private readonly timer = new PhaseTimer(this.stats.phases);
  private readonly stepLog: StepLog;
  private readonly boundLog = new BoundLog();

  /** `started` is on the clock of `performance.now()`. `onStep` is called with every step. */
  constructor(
    variableCount: number,
    private readonly started: number = performance.now(),
    private readonly onStep?: (step: PlainStep) => void,
  ) {
    // Thinning needs room for a few steps, however many variables there are.
    this.stepLog = new StepLog(Math.max(4, Math.min(MAX_STEPS, MAX_STORED_VALUES / variableCount)));
  }

  get steps(): PlainStep[] {
    return this.stepLog.steps;
  }

  get samples(): BoundSample[] {
    return this.boundLog.samples;
  }

  /** The time since the solve began. */
  seconds(): number {
    return (performance.now() - this.started) / 1000;
  }

  /** Begins the log of another search, which may be of another model. */
  beginRound(filter: RoundFilter): void {
    this.toOriginal = UNFILTERED;
    this.filter = filter;
    this.reportedBound = -Infinity;
    this.boundLog.roundStart = this.seconds();
  }

  /** Withdraws the dual bounds of the current round, once they can no longer be trusted. */
  dropSamples(): void {
    const { boundLog } = this;
    boundLog.samples = boundLog.samples.filter(({ seconds }) => seconds < boundLog.roundStart);
    this.reportedBound = -Infinity;
  }

  /** Charges the time from now on to a phase. Returns the phase that was running. */
  enterPhase(phase: Phase): Phase {
    return this.timer.switchAt(this.seconds(), phase);
  }

  /** A copy of the statistics so far. */
  totals(): Stats {
    const { stats } = this;
    const seconds = this.seconds();
    this.timer.switchAt(seconds);
    return { ...stats, cutsByKind: { ...stats.cutsByKind }, phases: { ...stats.phases }, seconds };
  }

  /**
   * Appends an entry to the route, and returns it so that the caller can update it later. `started`
   * is on the clock of `performance.now()`.
   */
  addToRoute(
    name: string,
    extent: Pick<Stage, "variables" | "rows">,
    note: string,
    started: number,
  ): Writable<Stage> {
    const entry = { name, ...extent, seconds: (performance.now() - started) / 1000, note };
    this.route.push(entry);
    return entry;
  }

  /** Warns that the objective keeps improving, so that no point is the best. */
  warnUnattained(message: string): void {
    this.isUnattained = true;
    this.warn(message);
  }

  /** Adds a warning, unless it has been given already. */
  warn(message: string): void {
    const text = visible(message);
    if (!this.warnings.includes(text)) this.warnings.push(text);
  }

  /** Adds the counts of an auxiliary search to this one's. */
  addCounts(other: Stats): void {
    for (const count of ["nodes", "lps", "closed", "fallbacks"] as const) {
      this.stats[count] += other[count];
    }
    for (const [kind, count] of Object.entries(other.cutsByKind)) {
      countCuts(this.stats, kind as CutKind, count);
    }
  }

  /**
   * Logs a new incumbent with the dual bound of that moment. Only method "paper" passes `paper`.
   */
  addStep(
    point: PlainPoint,
    bound: number,
    paper?: { cut?: Cut<Float64Array>; substeps: Substep<Float64Array>[] },
  ): void {
    const { nodes, lps, cuts, activeCuts, closed } = this.stats;
    const shown = this.filter.point(this.toOriginal.point(point));
    if (!shown) return;
    const index = this.stats.steps++;
    const step = {
      ...shown,
      index,
      source: this.source,
      ...this.stage !== undefined && { stage: this.stage },
      bound: Math.min(this.filter.bound(this.toOriginal.bound(bound)), shown.objective),
      nodes,
      lps,
      cuts,
      cutsByKind: { ...this.stats.cutsByKind },
      activeCuts,
      closed,
      seconds: this.seconds(),
      ...paper,
    };
    this.stepLog.add(step);
    if (this.stepLog.stride > 1) {
      this.warn("The run had too many steps to keep: `steps` holds an even sample of them.");
    }
    this.sampleDualBound(bound);
    this.onStep?.(step);
  }

  /** Logs an inner iteration of method "paper" under the newest step. */
  addSubstep(substep: Substep<Float64Array>): void {
    const hasRoom = this.stats.substeps++ < SUBSTEPS_PER_STEP * this.stepLog.capacity;
    if (hasRoom) this.steps.at(-1)?.substeps?.push(substep);
    else this.warn("The run had too many substeps to keep: later ones are counted, not listed.");
  }

  /** Logs the dual bound of the running search. */
  sampleDualBound(searchBound: number): void {
    const { stage } = this;
    const inOriginal = this.toOriginal.bound(searchBound);
    const bound = this.filter.bound(inOriginal);
    const sample = { seconds: this.seconds(), bound, ...stage !== undefined && { stage } };
    if (this.boundLog.add(sample)) this.reportedBound = inOriginal;
  }
}

/** Adds cuts to the total, and to the count of their kind. */
export function countCuts(stats: Counts, kind: CutKind, count = 1): void {
  stats.cuts += count;
  stats.cutsByKind[kind] = (stats.cutsByKind[kind] ?? 0) + count;
}
