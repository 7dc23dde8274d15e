/**
 * Local search on any model, by simulated annealing (Kirkpatrick, Gelatt and Vecchi, 1983).
 *
 * The cost of a point is its smoothed objective plus a penalty for each violated constraint.
 * `move_selector.ts` proposes the moves, and `incremental/evaluator.ts` evaluates them. The temperature
 * and the penalties adapt by themselves, so the model's units do not matter. Nothing here is trusted:
 * the checker judges every point that the search returns.
 */
import { valueOf } from "../../problem/column_map.ts";
import { seededRandom } from "../../base/random.ts";
import { type Task, WORK_PER_PAUSE } from "../../base/task.ts";
import { FEASIBILITY, UPDATE_NOISE } from "../../base/tolerances.ts";
import { isLinear } from "../../expr/graph/affine.ts";
import { clamp, nearestIn } from "../../problem/domain.ts";
import { type Formulation, nearestToZero } from "../../problem/problem.ts";
import { DecisionMatrix } from "../incremental/decision_matrix.ts";
import { dependsOn } from "../incremental/dependence.ts";
import { localModelOf } from "../incremental/dependent_variables.ts";
import { IncrementalEvaluator } from "../incremental/evaluator.ts";
import { InvariantGraph } from "../incremental/invariants.ts";
import type { Arc } from "../incremental/schedule.ts";
import { Guide } from "./guide.ts";
import { MoveSelector } from "./move_selector.ts";
import { Penalties } from "./penalties.ts";
import { Temperature } from "./temperature.ts";

/** What the start heuristics of one solve leave for the primal heuristics that run later on the same model. */
export interface HeuristicCache {
  annealer?: Annealer;
  /** Whether `guessPoint` has been tried. */
  hasGuessed?: boolean;
}

export class Annealer {
  /** The objective of the best feasible point of the last run, without its constant. Infinity if there was none. */
  bestObjective = Infinity;
  private readonly best: Float64Array;
  /** Whether the current point is the best. It is copied to `best` only when the search is about to leave it. */
  private isAtBest = false;
  private readonly evaluator: IncrementalEvaluator;
  private readonly moves: MoveSelector;
  private readonly temperature: Temperature;
  private readonly penalties: Penalties;
  private readonly random = seededRandom(7);
  /** Whether the objective depends on a time variable. */
  private readonly objectiveNeedsTimes: boolean;
  /** The median change that a move makes to the objective, which is the scale of costs. 0 until the first run. */
  private typicalChange = 0;
  private runCount = 0;

  /** The annealer in the cache, or else a new one, which is put there. */
  static *of(model: Formulation, cache: HeuristicCache): Task<Annealer> {
    if (cache.annealer) return cache.annealer;
    const localModel = localModelOf(model);
    yield;
    const graph = new InvariantGraph(localModel);
    yield;
    const matrix = new DecisionMatrix(graph);
    yield;
    cache.annealer = new Annealer(model, graph, matrix);
    return cache.annealer;
  }

  private constructor(
    private readonly model: Formulation,
    graph: InvariantGraph,
    private readonly matrix: DecisionMatrix,
  ) {
    const evaluator = new IncrementalEvaluator(graph);
    this.evaluator = evaluator;
    this.moves = new MoveSelector(evaluator, matrix, this.random);
    this.temperature = new Temperature(model.settings, this.random);
    this.penalties = new Penalties(evaluator, this.random);
    this.objectiveNeedsTimes = dependsOn(graph.model, graph.model.schedule.times)(model.objective);
    this.best = new Float64Array(model.domains.length);
    evaluator.smoothingSpread = model.settings.heuristics.smoothingSpreads[0];
    const start = nearestToZero(model);
    this.moveTo(start);
    if (!evaluator.timing) return;
    // Ordering the jobs by their earliest times makes no cycle, and a fair first schedule.
    const times = evaluator.timing.unguardedTimes(evaluator.sums.now);
    evaluator.timing.graph.variables.forEach((j, vertex) => start[j] = times[vertex]);
    this.moveTo(start);
  }

  get work(): number {
    return this.evaluator.work;
  }

  /** How many variables the moves can change. */
  get decisionCount(): number {
    return this.matrix.decisions.length;
  }

  /** The best point of the last run. Updates make defined variables drift, so each value is put back on its domain. */
  bestPoint(): Float64Array {
    const { domains, lower, upper } = this.model;
    return this.best.map((value, j) => clamp(nearestIn(domains[j], value), lower[j], upper[j]));
  }

  /** Makes a point of the model the current one. Values beyond the model's variables are ignored. */
  moveTo(x: Float64Array): void {
    const { disjunctions } = this.evaluator.graph.model.schedule;
    const selectors = disjunctions.map((arcs) => selectArc(arcs, x));
    this.load([...x.subarray(0, this.best.length), ...selectors]);
  }

  /**
   * One run from the current point, of about the given work. `bestPoint` is up to date at each pause.
   * A cold run starts at a low temperature, and so only repairs its start and descends from there.
   * `relaxed` is the solution of a relaxation, which then guides some of the moves.
   */
  *run(work: number, isCold = false, relaxed?: Float64Array): Task<void> {
    const { evaluator, temperature } = this;
    const { coolingSteps, smoothingSpreads } = this.model.settings.heuristics;
    this.bestObjective = Infinity;
    this.noteIfBest();
    const startObjective = this.bestObjective;
    if (!this.decisionCount) return this.copyBest();
    if (relaxed) this.moves.setGuide(new Guide(relaxed, evaluator, this.matrix.decisions));
    if (!this.typicalChange) this.calibrate();
    temperature.startRun(isCold);
    const startWork = evaluator.work;
    while (evaluator.work < startWork + work) {
      temperature.setProgress((evaluator.work - startWork) / work);
      const end = evaluator.work + Math.min(WORK_PER_PAUSE, work / coolingSteps);
      while (evaluator.work < end) this.tryMove();
      temperature.recordCost(evaluator.smoothedObjective);
      this.copyBest();
      yield;
    }
    if (this.bestObjective < Infinity && !isCold) {
      const isBackAtStart = evaluator.objective <= startObjective + this.noise;
      temperature.planNextRun(this.bestObjective < startObjective, isBackAtStart);
    }
    evaluator.smoothingSpread = smoothingSpreads[++this.runCount % smoothingSpreads.length];
    // Loading applies the new smoothing, and clears the drift of the updated sums.
    this.load(evaluator.values.now.slice(0, this.matrix.isDecision.length));
  }

  /** A change in the objective up to this size is rounding. */
  private get noise(): number {
    return UPDATE_NOISE * this.typicalChange;
  }

  private load(x: ArrayLike<number>): void {
    this.isAtBest = false;
    this.evaluator.load(x);
    for (const j of this.matrix.decisions) this.matrix.updateSupport(j, x[j]);
  }

  /** Samples some moves, to find the scale of the temperature and of the penalties. */
  private calibrate(): void {
    const { evaluator, moves } = this;
    const changes: number[] = [];
    for (let k = 0; k < this.model.settings.heuristics.updatePeriod; k++) {
      if (moves.propose()) {
        evaluator.propagate();
        evaluator.updateTimes();
        const change = Math.abs(evaluator.costIncrease());
        if (change) changes.push(change);
      }
      evaluator.undo();
      moves.reward(0);
    }
    this.typicalChange = changes.sort((a, b) => a - b)[changes.length >> 1] ?? 1;
    this.temperature.calibrate(this.typicalChange);
    this.penalties.calibrate(this.typicalChange);
  }

  /** Proposes one move, and commits or undoes it. */
  private tryMove(): void {
    const { evaluator, moves, temperature, penalties } = this;
    penalties.countMove(temperature.base);
    if (!moves.propose()) return this.reject();
    const threshold = temperature.drawThreshold();
    evaluator.propagate();
    // Times are costly to compute, and cannot save a move that already fails on the objective.
    const isHopeless = evaluator.timing !== undefined && !this.objectiveNeedsTimes &&
      !evaluator.violatedRows.length && evaluator.costIncrease() > threshold;
    if (!isHopeless) evaluator.updateTimes();
    const { sums } = evaluator;
    const increase = evaluator.costIncrease();
    const penaltyIncrease = penalties.increase();
    // Times on a cycle mean nothing, so no penalty can be weighed against the objective that they give.
    const { timingRow } = evaluator.graph.rows;
    const breaksTiming = sums.increase(timingRow) > 0 && sums.before[timingRow] === 0;
    const isAccepted = !isHopeless && !breaksTiming && increase + penaltyIncrease <= threshold;
    // Moves that change a penalty do not steer the temperature, or it would chase the penalties upwards.
    if (penaltyIncrease === 0 && increase > this.noise) temperature.adapt(increase, isAccepted);
    if (!isAccepted) return this.reject();
    this.accept();
    const weight = penaltyIncrease === 0 ? 1 : this.model.settings.heuristics.penaltyMoveReward;
    moves.reward(weight * Math.abs(increase + penaltyIncrease));
  }

  private reject(): void {
    this.evaluator.undo();
    this.moves.reward(0);
  }

  private accept(): void {
    const { evaluator, matrix } = this;
    const { now, changed, count } = evaluator.values;
    this.copyBest();
    for (let k = 0; k < count; k++) {
      const j = changed[k];
      if (j < matrix.isDecision.length && matrix.isDecision[j]) matrix.updateSupport(j, now[j]);
    }
    evaluator.commit();
    this.noteIfBest();
  }

  private noteIfBest(): void {
    const { objective, violatedRows } = this.evaluator;
    if (violatedRows.length || !(objective < this.bestObjective - this.noise)) return;
    this.bestObjective = objective;
    this.isAtBest = true;
  }

  /** If the current point is the best, copies it, without the changes of a trial move that is under way. */
  private copyBest(): void {
    if (!this.isAtBest) return;
    const { best, evaluator } = this;
    const { now, before, changed, count } = evaluator.values;
    best.set(now.subarray(0, best.length));
    for (let k = 0; k < count; k++) {
      if (changed[k] < best.length) best[changed[k]] = before[changed[k]];
    }
    evaluator.work += 20 + best.length / 16;
    this.isAtBest = false;
  }
}

/** The index of an arc of a disjunction that `x` satisfies, or else of one that points forwards in time, and so makes no cycle. */
function selectArc(arcs: readonly Arc[], x: Float64Array): number {
  const satisfied = arcs.findIndex(({ from, to, gap }) =>
    (x[from] ?? 0) + (isLinear(gap) ? valueOf(gap, x) : 0) <= x[to] + FEASIBILITY
  );
  if (satisfied >= 0) return satisfied;
  const isBackwards = ({ from, to }: Arc): boolean =>
    x[from] > x[to] || (x[from] === x[to] && from > to);
  return Math.max(0, arcs.findIndex((arc) => !isBackwards(arc)));
}
