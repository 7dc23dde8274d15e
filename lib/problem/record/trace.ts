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

export type Writable<T> = { -readonly [K in keyof T]: T[K] };

export type PlainStep = Step<Float64Array> & { substeps?: Substep<Float64Array>[] };

/** How a search that is one round of a larger solve looks from outside it. */
export interface Lens {
  /** Nothing if the point does not count there. */
  point(point: Solution<Float64Array>): Solution<Float64Array> | undefined;
  bound(bound: number): number;
}

export const CLEAR: Lens = { point: (point) => point, bound: (bound) => bound };

/** Points are stored up to this many numbers in all, so that memory stays flat. */
const STORED_NUMBERS = 200_000;
const MOST_POINTS = 20_000;
const MOST_SAMPLES = 400;

/** The plain record that every method writes. Objectives are minimised, and lack their constant. */
export class Trace {
  /** Of all rounds so far. One assumption makes the whole result rest on it. */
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
  steps: PlainStep[] = [];
  samples: BoundSample[] = [];
  readonly warnings: string[] = [];
  /** What is at work, for the steps that it finds. */
  source = "guess";
  readonly route: Writable<Stage>[] = [];
  /** Puts what a method records into the terms of the model as written. */
  asWritten: {
    point(point: Solution<Float64Array>): Solution<Float64Array>;
    bound(bound: number): number;
  } = {
    point: (point) => point,
    bound: (bound) => bound,
  };
  /** Set if there are objectives in order: the one at hand. */
  stage?: number;
  /** The last bound that this round has given out, as written. */
  claimed = -Infinity;
  private lens = CLEAR;
  private roundStart = 0;
  private readonly capacity: number;
  private phase: Phase = "compile";
  private phaseStart = 0;
  private stride = 1;
  private samplingGap = 0;

  constructor(
    variableCount: number,
    private readonly started: number = performance.now(),
    private readonly onStep?: (step: PlainStep) => void,
  ) {
    this.capacity = Math.max(4, Math.min(MOST_POINTS, STORED_NUMBERS / variableCount));
  }

  seconds(): number {
    return (performance.now() - this.started) / 1000;
  }

  /** Starts another search, which knows nothing of those before. */
  beginRound(lens: Lens): void {
    this.asWritten = { point: (point) => point, bound: (bound) => bound };
    [this.lens, this.claimed, this.roundStart] = [lens, -Infinity, this.seconds()];
  }

  /** Takes back the bounds of this round. */
  dropSamples(): void {
    this.samples = this.samples.filter(({ seconds }) => seconds < this.roundStart);
    this.claimed = -Infinity;
  }

  /** Charges the time from now on to a phase. Returns the phase that was running. */
  enter(phase: Phase): Phase {
    const before = this.phase;
    const now = this.seconds();
    this.stats.phases[before] += now - this.phaseStart;
    this.phase = phase;
    this.phaseStart = now;
    return before;
  }

  /** The totals so far, as a copy. */
  totals(): Stats {
    this.enter(this.phase);
    const { stats, phaseStart: seconds } = this;
    return { ...stats, cutsByKind: { ...stats.cutsByKind }, phases: { ...stats.phases }, seconds };
  }

  /** `started` is on the clock of `performance.now()`. The stage that is returned may be added to. */
  addToRoute(
    name: string,
    extent: Pick<Stage, "variables" | "rows">,
    note: string,
    started: number,
  ): Writable<Stage> {
    const stage = { name, ...extent, seconds: (performance.now() - started) / 1000, note };
    this.route.push(stage);
    return stage;
  }

  warn(message: string): void {
    const text = visible(message);
    if (!this.warnings.includes(text)) this.warnings.push(text);
  }

  addCounts(other: Stats): void {
    for (const count of ["nodes", "lps", "closed", "fallbacks"] as const) {
      this.stats[count] += other[count];
    }
    for (const [kind, count] of Object.entries(other.cutsByKind)) {
      countCuts(this.stats, kind as CutKind, count);
    }
  }

  addStep(
    point: Solution<Float64Array>,
    bound: number,
    paper?: { cut?: Cut<Float64Array>; substeps: Substep<Float64Array>[] },
  ): void {
    const { nodes, lps, cuts, activeCuts, closed } = this.stats;
    const written = this.lens.point(this.asWritten.point(point));
    if (!written) return;
    const index = this.stats.steps++;
    const seconds = this.seconds();
    const step = {
      ...written,
      index,
      source: this.source,
      ...this.stage !== undefined && { stage: this.stage },
      bound: Math.min(this.lens.bound(this.asWritten.bound(bound)), written.objective),
      nodes,
      lps,
      cuts,
      cutsByKind: { ...this.stats.cutsByKind },
      activeCuts,
      closed,
      seconds,
      ...paper,
    };
    if (this.steps.length >= this.capacity) {
      this.stride *= 2;
      this.steps = this.steps.filter((kept) => kept.index % this.stride === 0);
      this.warn("The run had too many steps to keep: `steps` holds an even sample of them.");
    }
    // The newest step is always kept, until a newer one comes.
    if (this.steps.length && this.steps.at(-1)!.index % this.stride !== 0) this.steps.pop();
    this.steps.push(step);
    this.sample(bound);
    this.onStep?.(step);
  }

  addSubstep(substep: Substep<Float64Array>): void {
    if (this.stats.substeps++ < 5 * this.capacity) this.steps.at(-1)?.substeps?.push(substep);
    else this.warn("The run had too many substeps to keep: later ones are counted, not listed.");
  }

  sample(own: number): void {
    const claimed = this.asWritten.bound(own);
    const seconds = this.seconds();
    const { stage } = this;
    const bound = this.lens.bound(claimed);
    const last = this.samples.at(-1);
    const isIdle = last && last.stage === stage &&
      (bound <= last.bound || seconds - last.seconds < this.samplingGap);
    if (isIdle || !Number.isFinite(bound)) return;
    this.claimed = claimed;
    if (this.samples.push({ seconds, bound, ...stage !== undefined && { stage } }) < MOST_SAMPLES) {
      return;
    }
    this.samples = this.samples.filter((_, k) => k % 2 === 0);
    this.samplingGap = 2 * seconds / MOST_SAMPLES;
  }
}

export function countCuts(stats: Counts, kind: CutKind, count = 1): void {
  stats.cuts += count;
  stats.cutsByKind[kind] = (stats.cutsByKind[kind] ?? 0) + count;
}
