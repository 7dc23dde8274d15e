/**
 * The Pareto front of two objectives, by the epsilon-constraint method (Haimes, Lasdon and Wismer,
 * 1971). Each run optimises the objectives in order, under a limit on the second, so no point can
 * beat its own in both. The two ends come first, and then the widest space between two neighbours is
 * halved, again and again. A space is empty once a limit just short of its first point gives its
 * second.
 *
 * Both objectives are minimised here: one that the model maximises has its sign changed.
 */
import { ModelError, show } from "../../base/error.ts";
import { finish } from "../../base/task.ts";
import { MAX_ROW_TOLERANCE, MIXED_GAP, NARROW_GAP } from "../../base/tolerances.ts";
import type { Syntax } from "../../expr/syntax/syntax.ts";
import { readCount, readRecord } from "../../formats/validate.ts";
import { continuousVariableIn } from "../../problem/problem.ts";
import type { Result } from "../../problem/record/result.ts";
import type { Sweep } from "../../problem/record/sweep.ts";
import type { Definition } from "../compiled/compilation.ts";
import { spaceOf } from "../declarations/variables.ts";
import type { LaterObjective } from "../statements/goals.ts";
import type { Statement } from "../statements/statement.ts";
import { Series, type Variant } from "./series.ts";
import { sweepOf } from "./sweep_result.ts";

/** How many points a front has at most, unless the call says otherwise. */
const DEFAULT_POINTS = 20;
/** On a continuous front, points are the same if they differ by this share of its extent. */
const RESOLUTION = 1e-5;

/** A result with its two objectives. */
interface FrontPoint {
  readonly first: number;
  readonly second: number;
  readonly result: Result;
}

/** The part of the front between two points. `left` has the better first objective. */
interface Stretch {
  readonly left: FrontPoint;
  readonly right: FrontPoint;
  /** No new point has a second objective this low. */
  readonly floor: number;
  /** Whether the front is known to go on from `left` without a jump. */
  readonly isJoined?: boolean;
}

/** `given` holds `points`, and the options of each solve. */
export function paretoFront(model: Variant, given: unknown): Promise<Sweep> {
  const { points = DEFAULT_POINTS, ...options } = readRecord(given, "Options of pareto()");
  const count = points === Infinity ? points : readCount(points, "Options of pareto(): points");
  if (count < 2) {
    throw new ModelError(`Options of pareto(): points must be 2 or more, but got ${show(points)}.`);
  }
  return Series.run(options, async (series) => {
    const search = new FrontSearch(model, series, options.relax === true);
    if (search.isContinuous && count === Infinity) {
      throw new ModelError(
        "In pareto(): a front over continuous variables may have no end of points, so give a number.",
      );
    }
    const [first, second] = search.names;
    const runs = (await search.run(count)).map((result) => {
      const [value = result.objective, other = null] = result.objectives;
      return { value, changes: Object.fromEntries([[first, value], [second, other]]), result };
    });
    return sweepOf({ datum: first, runs, stoppedBy: series.stoppedBy }, true);
  });
}

class FrontSearch {
  /** The texts of the two objectives. */
  readonly names: readonly [string, string];
  /** Whether the second objective has a continuous variable, so that no strict limit can be put on it. */
  readonly isContinuous: boolean;
  private readonly later: LaterObjective;
  private readonly points: FrontPoint[] = [];
  /** How far each objective moves from one end of the front to the other. */
  private extent = { first: 0, second: 0 };

  constructor(
    private readonly model: Variant,
    private readonly series: Series,
    isRelaxed: boolean,
  ) {
    const { objective, ranked = [], soft, variables } = model.definition;
    if (ranked.length !== 1) {
      throw new ModelError(
        `pareto() needs two objectives, but the model has ${
          ranked.length + Number(!!objective)
        }. ` +
          "Give the second with thenMinimize() or thenMaximize().",
      );
    }
    if (Array.from(soft?.values() ?? []).some(({ stage }) => stage > 0)) {
      throw new ModelError(
        "In pareto(): only the first objective may carry the cost of soft rows.",
      );
    }
    this.later = { ...ranked[0], within: 0, withinAbsolute: 0 };
    this.names = [objective?.text ?? "miss", this.later.statement.text];
    const sum = finish(model.compilation.objective(this.later.statement));
    const { nodes } = model.compilation.lowering.graph;
    this.isContinuous = isRelaxed ||
      continuousVariableIn(nodes, sum, spaceOf(variables).domains) !== undefined;
  }

  /** At most `count` results, from the best first objective to the best second one. */
  async run(count: number): Promise<Result[]> {
    const { series, points } = this;
    const first = await this.solve({});
    if (!first.objectives.length) return [first];
    const left = this.pointOf(first);
    points.push(left);
    const right = series.stoppedBy ? undefined : await this.farEnd(left);
    const stretches: Stretch[] = [];
    if (right && right.second < left.second - this.tolerance(left.second)) {
      points.push(right);
      this.extent = { first: right.first - left.first, second: left.second - right.second };
      stretches.push({ left, right, floor: right.second });
    }
    while (stretches.length && points.length < count && !series.stoppedBy) {
      stretches.sort((a, b) => this.lengthOf(a) - this.lengthOf(b));
      stretches.push(...await this.divide(stretches.pop()!));
    }
    // A run that a limit cut short may have ended on a point that another one beats.
    points.sort((a, b) => a.first - b.first || a.second - b.second);
    const front: FrontPoint[] = [];
    for (const point of points) {
      if (point.second < (front.at(-1)?.second ?? Infinity)) front.push(point);
    }
    return front.map(({ result }) => result);
  }

  /** The point with the best second objective. */
  private async farEnd(left: FrontPoint): Promise<FrontPoint | undefined> {
    const { statement, maximize } = this.later;
    const { constraints, soft } = this.model.definition;
    const alone = await this.solve({
      objective: statement,
      maximize,
      ranked: [],
      constraints: constraints.filter((constraint) => !soft?.has(constraint)),
      soft: undefined,
    }, left.result);
    if (!alone.objectives.length || this.series.stoppedBy) return undefined;
    const best = maximize ? -alone.objective : alone.objective;
    // The best points of a curved objective are too thin a set to search by themselves.
    const limit = best + (this.isContinuous ? NARROW_GAP * Math.abs(best) : 0);
    return this.bestWithin(limit, false, alone);
  }

  /** Looks for a point within a stretch, and returns the stretches that are then left of it. */
  private async divide(stretch: Stretch): Promise<Stretch[]> {
    const { left, right, floor, isJoined } = stretch;
    const tolerance = this.tolerance(left.second);
    const middle = (floor + left.second) / 2;
    const isLastTry = (floor > right.second && !isJoined) || left.second - middle <= tolerance;
    const limit = isLastTry ? left.second - tolerance : middle;
    if (limit <= floor) return [];
    const point = await this.bestWithin(limit, isLastTry && !this.isContinuous, right.result);
    if (!point) return [];
    if (point.second <= floor + tolerance) return isLastTry ? [] : [{ ...stretch, floor: middle }];
    // A point beside `left` adds nothing to the picture, but shows that the front goes on there.
    const isBeside = this.isContinuous && isLastTry &&
      this.lengthOf({ left, right: point, floor: point.second }) < Math.sqrt(RESOLUTION);
    if (isBeside) return isJoined ? [] : [{ ...stretch, isJoined: true }];
    this.points.push(point);
    const after = { left: point, right, floor };
    return isLastTry ? [after] : [{ left, right: point, floor: point.second }, after];
  }

  /** How much of the front a stretch may still hold, in units of the front's extent. */
  private lengthOf({ left, right, floor }: Stretch): number {
    const { first, second } = this.extent;
    const length = Math.hypot(
      (right.first - left.first) / first || 0,
      (left.second - right.second) / second || 0,
    );
    return length * ((left.second - floor) / (left.second - right.second) || 1);
  }

  /** The difference below which two values of the second objective, near `value`, are the same. */
  private tolerance(value: number): number {
    if (!this.isContinuous) return 0;
    const size = Math.abs(value);
    return Math.max(RESOLUTION * this.extent.second, MIXED_GAP * size) +
      2 * MAX_ROW_TOLERANCE * Math.min(1, size + this.extent.second);
  }

  /** The best point whose second objective is at most `limit`, or with `isStrict` below it. */
  private async bestWithin(
    limit: number,
    isStrict: boolean,
    neighbour: Result,
  ): Promise<FrontPoint | undefined> {
    const { statement, maximize } = this.later;
    const value = maximize ? -limit : limit;
    const operator = `${maximize ? ">" : "<"}${isStrict ? "" : "="}` as const;
    const syntax: Syntax = {
      kind: "compare",
      items: [statement.syntax, { kind: "number", value }],
      operators: [operator],
    };
    const row: Statement = {
      role: "constraint",
      text: `${statement.text} ${operator} ${value}`,
      syntax,
    };
    const constraints = [...this.model.definition.constraints, row];
    const result = await this.solve({ constraints }, neighbour);
    return result.objectives.length && !this.series.stoppedBy ? this.pointOf(result) : undefined;
  }

  private async solve(changes: Partial<Definition>, neighbour?: Result): Promise<Result> {
    const { definition, compilation } = this.model;
    const variant = {
      definition: { ...definition, ranked: [this.later], ...changes },
      compilation,
    };
    const result = await this.series.solve(() => variant, neighbour);
    if (result.status !== "unbounded") return result;
    throw new ModelError(
      "In pareto(): an objective improves without limit, so the front has no end. Give it a limit.",
    );
  }

  private pointOf(result: Result): FrontPoint {
    const [first, second] = result.objectives;
    return {
      first: this.model.definition.maximize ? -first : first,
      second: this.later.maximize ? -second : second,
      result,
    };
  }
}
