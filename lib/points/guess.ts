/**
 * Points that cost no relaxation, so that even the shortest limit ends with one: the nearest to 0,
 * the corners, and a repair of the first by feasibility jumps (Luteberget and Sartor, 2023).
 */
import { RowStore } from "../algebra/sparse/row_store.ts";
import { seededRandom } from "../base/random.ts";
import { type Task, WORK_PER_PAUSE } from "../base/task.ts";
import { UPDATE_NOISE } from "../base/tolerances.ts";
import { Checker } from "../problem/checker.ts";
import { ceilIn, clamp, floorIn, nearestIn } from "../problem/domain.ts";
import { type Formulation, type Problem, type Region, underived } from "../problem/problem.ts";
import { linearRowsOf } from "../reduce/rows/rows.ts";
import type { Context } from "./context.ts";
import type { Point } from "./incumbents/pool.ts";

/** The repair may read this many entries for each that the rows have. */
const WORK_PER_ENTRY = 60;
/** A move is chosen among this many of a broken row's variables. */
const SAMPLE = 12;
/** A search of fewer terms, variables and rows gets this many pauses to find its own point. */
const [SMALL, PATIENCE] = [1000, 150];

/** The variables, and rows that every point meets. */
type Space = Region & Pick<Problem, "domains" | "rows">;

/** Runs a search, and guesses a point if it has none: at once for a large problem, and else after a while. */
export function* withGuess(
  { problem: whole, incumbents, trace }: Context,
  search: Task<void>,
): Task<void> {
  const problem = underived(whole);
  const size = problem.nodes.length + problem.domains.length + problem.rows.length;
  try {
    for (let pauses = size < SMALL ? PATIENCE : 0; pauses > 0 && !incumbents.best; pauses--) {
      const step = search.next();
      if (step.done) return;
      yield step.value;
    }
    const phase = trace.enter("heuristics");
    if (!incumbents.best) yield* guessPoint(problem, (x) => incumbents.hold(x));
    trace.enter(phase);
    yield* search;
  } finally {
    search.return();
  }
}

/** Tries points until one is taken. */
function* guessPoint(space: Space, takes: (x: Float64Array) => boolean): Task<void> {
  const { lower, upper, domains } = space;
  const zero = lower.map((low, j) => clamp(nearestIn(domains[j], 0), low, upper[j]));
  const rows = new RowStore(space.rows);
  const corners = [lower, upper].map((ends) =>
    ends.map((end, j) => Number.isFinite(end) ? end : zero[j])
  );
  for (const point of [zero, ...corners]) {
    if (space.rows.some((_, i) => excessOf(rows, i, rows.activity(i, point)) !== 0)) continue;
    if (takes(point)) return;
    yield;
  }
  if (yield* new Jumper(space, rows, zero).run()) takes(zero);
}

/** The same for a model as it is written, before any work on it. The objective lacks its constant. */
export function* guessAsWritten(formulation: Formulation): Task<Point | undefined> {
  const { conditions, objective } = formulation;
  const rows = linearRowsOf(conditions);
  let checker: Checker | undefined;
  let point: Point | undefined;
  yield;
  if (formulation.lower.some((low, j) => low > formulation.upper[j])) return undefined;
  yield* guessPoint({ ...formulation, rows }, (values) => {
    checker ??= new Checker({ ...formulation, objective: { ...objective, constant: 0 } });
    const value = checker.value(values);
    if (!Number.isNaN(value) && checker.isFeasible(values)) point = { objective: value, values };
    return point !== undefined;
  });
  return point;
}

/** How far an activity is above the row's upper limit, or (negative) below its lower one. */
function excessOf({ lower, upper }: RowStore, i: number, activity: number): number {
  const excess = activity > upper[i] ? activity - upper[i] : Math.min(0, activity - lower[i]);
  return Math.abs(excess) > UPDATE_NOISE * (1 + Math.abs(activity)) ? excess : 0;
}

/** Moves one variable at a time to lower the weighted violation. A row that stays broken gains weight. */
class Jumper {
  private readonly activities: Float64Array;
  private readonly weights: Float64Array;
  /** Column j has the pairs of a row and its entry from `starts[j]` on. */
  private readonly starts: Int32Array;
  private readonly pairs: Int32Array;
  private readonly broken: number[] = [];
  private readonly isListed: Uint8Array;
  private work = 0;

  constructor(
    private readonly space: Space,
    private readonly rows: RowStore,
    private readonly x: Float64Array,
  ) {
    const { count, ids } = rows;
    this.weights = new Float64Array(count).fill(1);
    this.activities = this.weights.map((_, i) => rows.activity(i, x));
    this.isListed = new Uint8Array(count);
    const starts = this.starts = new Int32Array(x.length + 2);
    this.pairs = new Int32Array(2 * rows.starts[count]);
    for (let e = 0; e < rows.starts[count]; e++) starts[ids[e] + 2] += 2;
    for (let j = 2; j < starts.length; j++) starts[j] += starts[j - 1];
    for (let i = 0; i < count; i++) {
      for (let e = rows.starts[i]; e < rows.starts[i + 1]; e++) {
        this.pairs[starts[ids[e] + 1]++] = i;
        this.pairs[starts[ids[e] + 1]++] = e;
      }
      this.note(i);
    }
  }

  /** True if no row is left broken. */
  *run(): Task<boolean> {
    const { broken, rows } = this;
    const random = seededRandom(11);
    for (
      let pause = WORK_PER_PAUSE;
      broken.length && this.work < WORK_PER_ENTRY * rows.starts[rows.count];
    ) {
      const at = Math.floor(random() * broken.length);
      const excess = excessOf(rows, broken[at], this.activities[broken[at]]);
      if (excess !== 0) this.mend(broken[at], excess, random());
      else {
        this.isListed[broken[at]] = 0;
        broken[at] = broken[broken.length - 1];
        broken.pop();
      }
      if (++this.work < pause) continue;
      pause = this.work + WORK_PER_PAUSE;
      yield;
    }
    return !broken.length;
  }

  private mend(i: number, excess: number, offset: number): void {
    const { rows, x, starts, pairs, space: { domains, lower, upper } } = this;
    const length = rows.starts[i + 1] - rows.starts[i];
    let [best, target, most] = [-1, 0, 0];
    for (let k = 0; k < length && k < SAMPLE; k++) {
      const e = rows.starts[i] + (Math.floor(offset * length) + k) % length;
      const j = rows.ids[e];
      const aim = x[j] - excess / rows.weights[e];
      for (let side = 0; side < 2; side++) {
        const value = clamp((side ? ceilIn : floorIn)(domains[j], aim), lower[j], upper[j]);
        const gain = value === x[j] ? 0 : this.gainOf(j, value - x[j]);
        if (gain > most) [best, target, most] = [j, value, gain];
        if (value === aim) break;
      }
      this.work++;
    }
    if (best < 0) return void (this.weights[i] += 1 + this.weights[i] / 4);
    for (let at = starts[best]; at < starts[best + 1]; at += 2) {
      this.activities[pairs[at]] += rows.weights[pairs[at + 1]] * (target - x[best]);
      this.note(pairs[at]);
    }
    x[best] = target;
  }

  private gainOf(j: number, move: number): number {
    const { rows, starts, pairs, activities } = this;
    let gain = 0;
    for (let at = starts[j]; at < starts[j + 1]; at += 2) {
      const i = pairs[at];
      const after = excessOf(rows, i, activities[i] + rows.weights[pairs[at + 1]] * move);
      gain += this.weights[i] * (Math.abs(excessOf(rows, i, activities[i])) - Math.abs(after));
      this.work++;
    }
    return gain;
  }

  private note(i: number): void {
    if (this.isListed[i] || excessOf(this.rows, i, this.activities[i]) === 0) return;
    this.isListed[i] = 1;
    this.broken.push(i);
  }
}
