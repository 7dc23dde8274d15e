/**
 * Finds feasible points of a small model with no help from `lib/`: all of them if it is discrete, and
 * else those of a grid, of which the best are polished by a pattern search.
 */
import { combinations } from "./enumerated.ts";
import type { Evaluator } from "./formulas.ts";
import type { Axis, Row } from "./nonconvex_model.ts";

export type Point = readonly number[];

/** By the number of continuous variables: the grid's steps along each. */
const GRID_STEPS = [0, 360, 36, 12];
/** Where the grid goes on along a variable that has no upper bound. */
export const FAR_VALUES = [15, 20, 30, 60, 100, 1e3, 1e4];

function ticksOf({ values, low, high, orZero, isOpen }: Axis, steps: number): readonly number[] {
  return values ?? [
    ...orZero ? [0] : [],
    ...Array.from({ length: steps + 1 }, (_, k) => low + (high - low) * k / steps),
    ...isOpen ? FAR_VALUES : [],
  ];
}

export function isOnAxis(
  { values, low, high, orZero, isOpen }: Axis,
  value: number,
  slack = 0,
): boolean {
  if (values) return values.includes(value);
  return (orZero && value === 0) || (value >= low - slack && (isOpen || value <= high + slack));
}

/** The points that meet some rows. An equation among them is solved for the last variable, if that is continuous. */
export class GridSearch {
  private readonly continuous: number[];
  private readonly equation?: Row;

  /** A point counts only where `isDefined`. */
  constructor(
    private readonly axes: readonly Axis[],
    private readonly rows: readonly Row[],
    private readonly isDefined: (x: Point) => boolean,
  ) {
    this.continuous = axes.flatMap(({ values }, j) => values ? [] : j);
    if (this.continuous.length) this.equation = rows.find(({ isEquation }) => isEquation);
  }

  points(): Point[] {
    const ticks = this.axes.map((axis) => ticksOf(axis, GRID_STEPS[this.continuous.length]));
    if (!this.equation) return combinations(ticks).filter((x) => this.isFeasible(x));
    const last = ticks.pop()!;
    return combinations(ticks).flatMap((x) =>
      last.slice(1).flatMap((to, k) => this.rootsBetween([...x, to], last[k], to))
    ).filter((x) => this.isFeasible(x));
  }

  /** The best feasible point that moves of the continuous variables reach from a start, if any does. */
  polished(start: Point, cost: Evaluator): Point | undefined {
    const { axes, continuous, equation } = this;
    const free = equation ? continuous.slice(0, -1) : continuous;
    const moves = combinations(axes.map((_, j) => free.includes(j) ? [0, -1, 1] : [0]));
    let best = this.isFeasible(start) ? start : undefined;
    let least = best ? cost(best) : Infinity;
    for (let step = 0.25, round = 0; step > 1e-8 && round < 80; round++) {
      const from = best ?? start;
      for (const move of moves) {
        const moved = from.map((value, j) => value + step * move[j]);
        for (const x of equation ? this.rootsNear(moved, step) : [moved]) {
          if (!(cost(x) < least) || !this.isFeasible(x)) continue;
          best = x;
          least = cost(x);
        }
      }
      if (!best || best === from) step /= 3;
    }
    return best;
  }

  private isFeasible(x: Point): boolean {
    return this.rows.every((row) => row.miss(x) <= (row === this.equation ? 1e-12 : 0)) &&
      this.axes.every((axis, j) => isOnAxis(axis, x[j])) && this.isDefined(x);
  }

  /** The equation may move the last variable far more than the `step` of the others. */
  private rootsNear(point: Point, step: number): Point[] {
    const last = point.at(-1)!;
    const within = (reach: number): Point[] => this.rootsBetween(point, last - reach, last + reach);
    const roots = within(4 * step);
    return roots.length ? roots : within(40 * step);
  }

  /** The point, if any, at which bisection on the last variable finds the equation's sides to cross. */
  private rootsBetween(point: Point, from: number, to: number): Point[] {
    const { left, limit } = this.equation!;
    const x = point.slice();
    const signAt = (value: number): number => {
      x[x.length - 1] = value;
      return Math.sign(left!.at(x) - limit!);
    };
    const first = signAt(from);
    if (!(first * signAt(to) < 0)) return [];
    for (let step = 0; step < 50; step++) {
      const middle = (from + to) / 2;
      if (signAt(middle) === first) from = middle;
      else to = middle;
    }
    return [x];
  }
}
