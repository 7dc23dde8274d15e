/**
 * Judges the solve of a model from `nonconvex_model.ts` by the points of `grid_search.ts`. No bound may
 * pass one of those, and what is returned must be feasible, and if it is optimal, no worse than they are.
 */
import assert from "node:assert/strict";
import { Model, ModelError, type Result, type SolveOptions } from "../../mod.ts";
import { type Fault, faultOf } from "./crossed_model.ts";
import { Dice } from "./dice.ts";
import { disguisedTrial } from "./disguise.ts";
import type { Trial } from "./enumerated.ts";
import { abortAfter } from "./expect.ts";
import type { Edge, Evaluator } from "./formulas.ts";
import { GridSearch, isOnAxis, type Point } from "./grid_search.ts";
import {
  type NonconvexKind,
  type NonconvexModel,
  nonconvexModel,
  type Row,
} from "./nonconvex_model.ts";

/** A point is at an edge if the edge's function is this near to 0. */
const EDGE_WIDTH = 1e-4;

class Oracle {
  private readonly isMixed: boolean;
  private readonly hard: Row[];
  private readonly edges: Edge[];
  private readonly search: GridSearch;
  /** What is minimised at each stage. */
  private readonly costs: Evaluator[];
  /** Feasible points, the best by the first objective first. */
  private points: Point[];
  /** How far a returned point may miss a row. */
  private readonly tolerance: number;

  constructor(private readonly model: NonconvexModel) {
    const { axes, rows, lazy, stages, planted } = model;
    this.isMixed = axes.some(({ values }) => !values);
    this.tolerance = this.isMixed ? 2e-6 : 1e-9;
    this.hard = [...rows.filter(({ penalty }) => !penalty), ...lazy];
    this.edges = [...rows, ...lazy, ...stages].flatMap(({ edges }) => edges);
    const soft = rows.filter(({ penalty }) => penalty);
    this.costs = stages.map(({ sign, at }, k) => (x) =>
      soft.reduce(
        (sum, row) => sum + (k ? 0 : row.penalty! * Math.max(0, row.miss(x))),
        sign * at(x),
      )
    );
    this.search = this.searchOf(this.hard);
    this.points = [];
    this.add(this.search.points());
    this.polish([planted, ...this.bestOfEachChoice().slice(0, 4)]);
  }

  /** Whether there may be no best point, since the best known lies at a pole, at a jump or far out. */
  mayBeUnattained(): boolean {
    const { axes, options: { solutions = 1 } } = this.model;
    if (!this.isMixed) return false;
    if (this.hasAttractivePole()) return true;
    return axes.some(({ isOpen }) => isOpen) ||
      this.bestOfEachChoice().slice(0, solutions).some((x) =>
        this.isAt(x, "pole", "jump") || Math.abs(this.costs[0](x)) > 1e6
      );
  }

  /** A grid may miss a thin branch beside a pole. The solver suggests a start there, which counts only once polished. */
  async lookFarBelow(): Promise<void> {
    const { minimize, maximize, constraints = [], ...rest } = this.model.json;
    if (typeof (minimize ?? maximize) !== "string") return;
    const deep = `1e5 <= ${minimize ? "-" : ""}(${minimize ?? maximize}) <= 1e6`;
    const result = await Model.fromJSON({ ...rest, constraints: [...constraints, deep] })
      .solve({ timeLimit: 5, progress: false }).catch((error) => {
        if (!(error instanceof ModelError)) throw error;
      });
    if (result && "x0" in result.values) this.polish([this.pointOf(result.values)]);
  }

  /** Whether a later objective has no value at the point returned, so that it has nothing to choose among. */
  leavesLaterUndefined({ values }: Result): boolean {
    const x = this.pointOf(values);
    return this.costs.slice(1).some((cost) => "x0" in values && Number.isNaN(cost(x))) ||
      (this.costs.length > 1 && this.isAt(x, "pole", "end"));
  }

  /** Holds a result's bound and steps to the truth, whatever its status is. */
  checkProgress({ bound, steps, values, solutions }: Result): void {
    const { stages: [{ sign }] } = this.model;
    for (const { values, objective, stage = 0 } of steps) this.checkPoint(values, objective, stage);
    if ("x0" in values) {
      this.polish((solutions ?? [{ values }]).map((own) => this.pointOf(own.values)));
    }
    const [best] = this.points;
    if (!best) return;
    const least = this.costs[0](best);
    assert.ok(
      sign * bound <= least + this.marginOf(least),
      `bound ${bound}, but ${sign * least} at ${best}`,
    );
  }

  checkOptimal(result: Result): void {
    const { stages, options: { solutions: count = 1 } } = this.model;
    assert.ok(result.gap <= 1e-6, `optimal with a gap of ${result.gap}`);
    result.objectives.forEach((value, k) => this.checkPoint(result.values, value, k));
    const last = stages.length - 1;
    const found = (result.solutions ?? [result]).map(({ values }) => this.pointOf(values));
    found.forEach((x) => this.checkFeasible(x));
    assert.equal(new Set(found.map((x) => this.choiceOf(x))).size, found.length, "equal solutions");
    if (last) {
      const own = stages[0].sign * result.objective;
      const least = this.costs[0](this.points[0] ?? found[0]);
      assert.ok(
        own <= least + 3 * this.marginOf(least),
        `the first objective is ${own}, not ${least}`,
      );
    }
    // A later objective chooses among the points that are as good by the first as the one returned.
    const level = last ? stages[0].sign * result.objective - (this.isMixed ? 1e-5 : 0) : Infinity;
    const rivals = this.bestOfEachChoice(last, level).slice(0, count);
    assert.ok(found.length >= rivals.length, `only ${found.length} solutions`);
    rivals.forEach((rival, k) => {
      const [own, least] = [found[k], rival].map(this.costs[last]);
      const isAsGood = own <= least + 2 * this.marginOf(least) ||
        this.isAt(found[k], "end", "jump");
      assert.ok(isAsGood, `solution ${k + 1} costs ${own}, but ${least} at ${rival}`);
    });
    if (!last) this.checkPrices(result);
  }

  checkInfeasible({ conflictRows, warnings }: Result): void {
    const { rows, lazy } = this.model;
    const clash = conflictRows!.map((name) =>
      rows[Number(name.match(/^r(\d+)/)?.[1])] ?? lazy.find(({ text }) => text === name)
    );
    const [point] = this.searchOf(clash).points();
    assert.ok(!point, `${conflictRows} all hold at ${point}`);
    const hasEveryPoint = !this.isMixed &&
      this.model.json.variables.every((own) => own.type !== "integer" || "max" in own);
    if (!hasEveryPoint || warnings.some((warning) => /not proven/.test(warning))) return;
    clash.forEach((row, k) => {
      const rest = new GridSearch(this.model.axes, clash.toSpliced(k, 1), () => true);
      assert.ok(rest.points().length, `${row.text} is not needed in the conflict`);
    });
  }

  /** Whether feasible points come near a pole, and are not far worse there than the best. A grid may step over one. */
  private hasAttractivePole(): boolean {
    const grid = this.search.points();
    const [cost] = this.costs;
    return this.edges.some(({ kind, at }) =>
      kind === "pole" && [1, -1].some((side) => {
        const distance: Evaluator = (x) => side * at(x) > 0 ? side * at(x) : Infinity;
        const starts = grid.filter((x) => distance(x) < Infinity).sort((a, b) =>
          distance(a) - distance(b)
        );
        return starts.slice(0, 12).some((start) => {
          const x = this.search.polished(start, distance)!;
          return distance(x) < EDGE_WIDTH && cost(x) < cost(this.points[0]) + 100;
        });
      })
    );
  }

  private searchOf(rows: readonly Row[]): GridSearch {
    return new GridSearch(
      this.model.axes,
      rows,
      (x) => this.costs.every((cost) => !Number.isNaN(cost(x))),
    );
  }

  private add(points: readonly Point[]): void {
    this.points = [...this.points, ...points].map((x) => ({ x, cost: this.costs[0](x) }))
      .sort((a, b) => a.cost - b.cost).map(({ x }) => x);
    // The best points of a few choices are all that is asked of a grid.
    if (this.isMixed && this.costs.length === 1) this.points = this.bestOfEachChoice();
  }

  private polish(starts: readonly Point[]): void {
    if (!this.isMixed) return;
    this.add(
      starts.map((x) => this.search.polished(x, this.costs[0])).filter((x) => x !== undefined),
    );
  }

  /** In the order of one stage's cost, among the points whose first cost is at most `level`. */
  private bestOfEachChoice(stage = 0, level = Infinity): Point[] {
    const cost = this.costs[stage];
    const points = stage
      ? this.points.filter((x) => this.costs[0](x) <= level).sort((a, b) => cost(a) - cost(b))
      : this.points;
    const firsts = new Map<string, Point>();
    for (const x of points) if (!firsts.has(this.choiceOf(x))) firsts.set(this.choiceOf(x), x);
    return [...firsts.values()];
  }

  private choiceOf(x: Point): string {
    return x.filter((_, j) => this.model.axes[j].values).join();
  }

  private pointOf(values: Result["values"]): Point {
    return this.model.axes.map((_, j) => values[`x${j}`] as number);
  }

  private marginOf(value: number): number {
    // Beside a pole, the rounding of an argument is magnified as the square of the value.
    return (this.isMixed ? 1e-6 : 1e-8) * (1 + Math.abs(value)) + 1e-13 * value ** 2;
  }

  /** Whether a point with continuous values lies at an edge, where a tolerance may decide its side. */
  private isAt(x: Point, ...kinds: Edge["kind"][]): boolean {
    return this.isMixed &&
      this.edges.some(({ kind, at }) => kinds.includes(kind) && Math.abs(at(x)) < EDGE_WIDTH);
  }

  private checkFeasible(x: Point): void {
    assert.ok(
      this.model.axes.every((axis, j) => isOnAxis(axis, x[j], this.tolerance)),
      `${x} is out of bounds`,
    );
    const rounding = 1e-13 * Math.max(...x.map(Math.abs));
    for (const { text, miss } of this.hard) {
      const isExcused = this.isAt(x, "jump") || (!(miss(x) < Infinity) && this.isAt(x, "end"));
      assert.ok(
        miss(x) <= this.tolerance + rounding || isExcused || this.isAt(x, "pole"),
        `${x} misses ${text} by ${miss(x)}`,
      );
    }
  }

  private checkPoint(values: Result["values"], objective: number, stage: number): void {
    const x = this.pointOf(values);
    this.checkFeasible(x);
    const cost = this.costs[stage](x);
    const isRight =
      Math.abs(this.model.stages[stage].sign * objective - cost) <= this.marginOf(cost);
    assert.ok(
      isRight || this.isAt(x, "end", "jump", "pole"),
      `objective ${objective} at ${x}, not ${cost}`,
    );
  }

  /** Where all is smooth and few rows bind, the prices are the multipliers that make the point stationary. */
  private checkPrices({ values, constraints }: Result): void {
    const { axes, rows, lazy, stages: [objective] } = this.model;
    const x = this.pointOf(values);
    const isPlain = !lazy.length && rows.every(({ left, penalty }) => left && !penalty);
    if (!isPlain || this.edges.some(({ at }) => Math.abs(at(x)) < 0.01)) return;
    const free = axes.flatMap(({ values, low, high }, j) =>
      !values && x[j] > low + 1e-3 && x[j] < high - 1e-3 ? j : []
    );
    const binding = rows.filter(({ miss }) => miss(x) > -1e-3);
    if (!binding.length || binding.length > free.length) return;
    const prices = constraints.map(({ price }) => price);
    for (const j of free) {
      const slopeOf = (at: Evaluator): number =>
        (at(x.with(j, x[j] + 1e-6)) - at(x.with(j, x[j] - 1e-6))) / 2e-6;
      const terms = [
        -slopeOf(objective.at),
        ...rows.map(({ left }, k) => prices[k] * slopeOf(left!.at)),
      ];
      const size = terms.reduce((sum, term) => sum + Math.abs(term), 1 + Math.abs(objective.at(x)));
      const residual = terms.reduce((sum, term) => sum + term);
      assert.ok(
        Math.abs(residual) <= 0.02 * size,
        `prices ${prices} leave a slope of ${residual} in x${j} at ${x}`,
      );
    }
  }
}

/** Throws if the answer is wrong. */
async function faultIn(model: NonconvexModel, timeLimit: number): Promise<Fault | undefined> {
  const { json, options, axes, lazy, slice } = model;
  const oracle = new Oracle(model);
  const firstMissed = (values: Result["values"]): string | undefined => {
    const x = axes.map((_, j) => values[`x${j}`] as number);
    // At a jump, a tolerance decides the side.
    const isAtJump = ({ kind, at }: Edge): boolean => kind === "jump" && Math.abs(at(x)) < 1e-6;
    return lazy.find(({ miss, edges }) => !(miss(x) <= 1e-6) && !edges.some(isAtJump))?.text;
  };
  const solve = (more: SolveOptions): Promise<Result> =>
    Model.fromJSON(json).solve({
      ...options,
      ...lazy.length && { lazy: firstMissed },
      timeLimit,
      progress: false,
      ...more,
    });
  let result: Result;
  try {
    result = await solve(slice ? { signal: abortAfter(slice) } : {});
    if (slice && result.stoppedBy === "signal") {
      oracle.checkProgress(result);
      result = await solve({
        resume: result.checkpoint && JSON.parse(JSON.stringify(result.checkpoint)),
      });
    }
  } catch (error) {
    if (/near a pole/.test(String(error))) await oracle.lookFarBelow();
    if (error instanceof ModelError && oracle.mayBeUnattained()) return undefined;
    throw error;
  }
  oracle.checkProgress(result);
  const { status, stoppedBy, warnings } = result;
  if (status === "optimal") oracle.checkOptimal(result);
  else if (status === "infeasible") oracle.checkInfeasible(result);
  else if (status === "unbounded") assert.ok(oracle.mayBeUnattained(), "status unbounded");
  else if (
    stoppedBy === "timeLimit" || !(oracle.mayBeUnattained() || oracle.leavesLaterUndefined(result))
  ) {
    const note = `limit at ${result.objective} with a bound of ${result.bound}: ${warnings.at(-1)}`;
    return { kind: stoppedBy === "timeLimit" ? "timeout" : "limit", note };
  }
  return undefined;
}

/** The trials of one kind of model. Each kind has its own `stream` of seeds. */
export function nonconvexTrials(
  kind: NonconvexKind,
  stream: number,
): (seed: number, timeLimit: number) => Promise<Trial> {
  return async (seed, timeLimit) => {
    const model = nonconvexModel(new Dice(seed + stream), kind);
    const lazy = model.lazy.map(({ text }) => text);
    return {
      model: model.json,
      options: { ...model.options, ...lazy.length && { lazy: lazy as never } },
      fault: await faultIn(model, timeLimit).catch(faultOf),
    };
  };
}

/** A model in other units. One whose best point may lie at a pole has no answer that a disguise must keep. */
export function disguisedNonconvex(seed: number, timeLimit: number): Promise<Trial> {
  const dice = new Dice(seed + 450_000_000);
  while (true) {
    const model = nonconvexModel(dice, { isMixed: dice.chance(0.7), isCrossed: false });
    if (!new Oracle(model).mayBeUnattained()) return disguisedTrial(model.json, dice, timeLimit);
  }
}
