/**
 * A call of a function with no declared curvature, as a solve makes it. Such a function may index a
 * list or count down to 0, whereas a search also looks between whole values, and rounds. So each
 * argument first goes to the nearest value that it can take. Where a box has few combinations of
 * arguments, all are tried, which gives the function's range and hull in any part of it.
 */
import { FEW_CANDIDATES } from "../../base/budgets.ts";
import { extent } from "../../base/lists.ts";
import { finish, type Task } from "../../base/task.ts";
import { tapeOf } from "../../expr/calculus/logic_tape.ts";
import type { Interval } from "../../expr/functions/intervals.ts";
import type { Callee } from "../../expr/functions/javascript.ts";
import type { UserCall } from "../../expr/javascript/user_function.ts";
import { type Affine, isConstant } from "../../expr/graph/affine.ts";
import type { Ranges } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { grainOf } from "../../presolve/rows/grain.ts";
import {
  catalogue,
  clamp,
  CONTINUOUS,
  countIn,
  type Domain,
  grid,
  isDiscrete,
  listValues,
  nearestIn,
} from "../../problem/domain.ts";
import type { Formulation } from "../../problem/problem.ts";
import type { Status } from "../../problem/record/result.ts";

/** A set that holds all the values of an argument: those of a domain from `low` to `high`. */
interface ValueSet {
  readonly domain: Domain;
  readonly low: number;
  readonly high: number;
}

/** The combinations of arguments within a box, each followed by its value. */
interface Listing {
  readonly lower: Float64Array;
  readonly upper: Float64Array;
  readonly rows: readonly Float64Array[];
}

/**
 * A part of the arguments' box is listed only if at most this many of them vary there. In more
 * dimensions, most of a box tends to break the constraints.
 */
const MAX_VARYING = 3;

export class DiscreteCall implements Callee {
  readonly name: string;
  readonly curvature = 0;
  isPartial = true;
  /** The latest listings, or the one that has all combinations. */
  private readonly listings: Listing[] = [];
  private readonly sets: readonly ValueSet[];
  private hasBeenCalled = false;
  private hasBeenFinite = false;
  private isUnbounded = false;

  /** `args` are sums of the formulation that take only discrete values. */
  constructor(
    private readonly call: UserCall,
    private readonly args: readonly Affine[],
    private readonly formulation: Formulation,
    ranges: Ranges,
  ) {
    this.name = call.name;
    this.sets = args.map((arg) => valueSetOf(arg, formulation, ranges));
  }

  /**
   * Makes the first listing in advance, with pauses, since the function may be slow. If the bounds
   * allow too many combinations, it is of the ranges that the rows imply.
   */
  *prepare(impliedRanges: () => Ranges): Task<void> {
    const { args, formulation, sets } = this;
    const points = pointsOf(args, formulation) ?? combinationsOf(sets, formulation);
    if (points) {
      const { rows } = yield* this.list(points, sets.map(({ low, high }) => [low, high]));
      this.isPartial = rows.some((row) => row.includes(NaN));
      return;
    }
    const over = args.map((arg) => impliedRanges().ofSum(arg));
    this.isUnbounded = !over.flat().every(Number.isFinite);
    yield* this.listWithin(over);
  }

  /** What may explain a solve that has ended with this status. */
  warningFor(status: Status): string | undefined {
    if (status === "limit" && this.isUnbounded) {
      return `An argument of the function ${this.name} has no bound, so its values cannot all be ` +
        "tried. Give its variables a min and a max.";
    }
    if (status !== "infeasible" || !this.hasBeenCalled || this.hasBeenFinite) return undefined;
    const first = this.call.describeAt(this.nearest(this.sets.map(() => 0)));
    return `The function ${this.name} gave NaN or Infinity, which forbids a point, at all that ` +
      `were tried for one of its calls, such as ${first}.`;
  }

  value(u: ArrayLike<number>): number {
    const value = this.call.value(this.nearest(u), this.sets.length);
    this.hasBeenCalled = true;
    this.hasBeenFinite ||= !Number.isNaN(value);
    return value;
  }

  gradient(_u: Float64Array, count: number, g: Float64Array): void {
    g.fill(0, 0, count);
  }

  range(over: readonly Interval[]): Interval {
    const values = this.pointsIn(over)?.map((point) => point[over.length]) ?? [];
    const allowed = values.filter(Number.isFinite);
    if (!allowed.length) return [-Infinity, Infinity];
    const [min, max] = extent(allowed);
    // A node with one value is replaced by that constant, which would forbid nothing.
    return [min, min === max && values.length > 1 ? max + Math.max(1, Math.abs(max)) : max];
  }

  pointsIn(over: readonly Interval[]): readonly Float64Array[] | undefined {
    const [lower, upper] = this.cornersOf(over);
    const listing = this.listings.findLast((own) =>
      isWithin(lower, own.lower, own.upper) && isWithin(upper, own.lower, own.upper)
    );
    if (listing) return listing.rows.filter((row) => isWithin(row, lower, upper));
    if (isWithin(upper, lower, lower)) return [Float64Array.of(...lower, this.value(lower))];
    return finish(this.listWithin(over))?.rows;
  }

  /** Lists a part of the arguments' box, if that is small enough. */
  private *listWithin(over: readonly Interval[]): Task<Listing | undefined> {
    const [lower, upper] = this.cornersOf(over);
    if (lower.filter((low, k) => low < upper[k]).length > MAX_VARYING) return undefined;
    const sets = this.sets.map(({ domain }, k) => ({ domain, low: lower[k], high: upper[k] }));
    const points = combinationsOf(sets, this.formulation);
    return points && (yield* this.list(points, over));
  }

  private *list(points: readonly number[][], over: readonly Interval[]): Task<Listing> {
    const rows = new Map<string, Float64Array>();
    for (const point of points) {
      const nearest = this.nearest(point);
      rows.set(String(nearest), Float64Array.of(...nearest, this.value(point)));
      yield;
    }
    const [lower, upper] = this.cornersOf(over);
    const listing = { lower, upper, rows: [...rows.values()] };
    if (this.listings.push(listing) > FEW_CANDIDATES) this.listings.shift();
    return listing;
  }

  private cornersOf(over: readonly Interval[]): Float64Array[] {
    return [0, 1].map((end) => this.nearest(over.map((ends) => ends[end])));
  }

  private nearest(u: ArrayLike<number>): Float64Array {
    return Float64Array.from(this.sets, (set, k) => nearestOf(set, u[k]));
  }
}

/** An argument that is NaN counts as within any box. */
function isWithin(point: Float64Array, lower: Float64Array, upper: Float64Array): boolean {
  for (let k = 0; k < lower.length; k++) {
    if (point[k] < lower[k] || point[k] > upper[k]) return false;
  }
  return true;
}

function nearestOf({ domain, low, high }: ValueSet, u: number): number {
  const within = clamp(u, low, high);
  return Number.isFinite(within) && isDiscrete(domain) ? nearestIn(domain, within) : within;
}

function valueSetOf(arg: Affine, formulation: Formulation, ranges: Ranges): ValueSet {
  const { nodes, domains } = formulation;
  const [low, high] = ranges.ofSum(arg);
  if (isConstant(arg)) return { domain: catalogue([low]), low, high };
  const [id] = arg.ids;
  if (arg.ids.length === 1 && id < FIRST_NODE && arg.coefficients[0] === 1 && !arg.constant) {
    return { domain: domains[id], low, high };
  }
  const listed = pointsOf([arg], formulation)?.map(([value]) => value).filter(Number.isFinite);
  if (listed?.length) {
    const domain = catalogue(listed);
    return { domain, low: domain.values![0], high: domain.values!.at(-1)! };
  }
  const grain = grainOf(nodes, arg, domains);
  const set = { domain: grain ? grid(0, grain) : CONTINUOUS, low: -Infinity, high: Infinity };
  return { ...set, low: nearestOf(set, low), high: nearestOf(set, high) };
}

/** The values of some sums at each combination of their variables, if there are few. */
function pointsOf(sums: readonly Affine[], formulation: Formulation): number[][] | undefined {
  const { nodes, domains, lower, upper } = formulation;
  const tape = tapeOf(nodes, sums, () => 0);
  const variables = Array.from(tape.variables);
  const sets = variables.map((j) => ({ domain: domains[j], low: lower[j], high: upper[j] }));
  const x: number[] = [];
  return combinationsOf(sets, formulation)?.map((values) => {
    variables.forEach((j, k) => x[j] = values[k]);
    tape.evaluate(x);
    return sums.map((_, k) => tape.output(k));
  });
}

/** All the combinations of one value from each set, if there are few. */
export function combinationsOf(
  sets: readonly ValueSet[],
  { settings }: Formulation,
): number[][] | undefined {
  const counts = sets.map(({ domain, low, high }) =>
    isDiscrete(domain) ? Math.max(0, countIn(domain, low, high)) : Infinity
  );
  if (!(counts.reduce((product, count) => product * count, 1) <= settings.nonconvex.maxTableSize)) {
    return undefined;
  }
  if (counts.includes(0)) return [];
  return sets.reduce<number[][]>((heads, { domain, low }, k) => {
    const values = new Float64Array(counts[k]);
    listValues(domain, low, values);
    return heads.flatMap((head) => Array.from(values, (value) => [...head, value]));
  }, [[]]);
}
