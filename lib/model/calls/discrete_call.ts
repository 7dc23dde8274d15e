/**
 * A call of a function with no declared curvature, as a solve makes it. Such a function may index a
 * list or count down to 0, whereas a search also looks between whole values, and rounds. So each
 * argument first goes to the nearest value that it can take. If the arguments have few combinations,
 * all are tried in advance, which gives the range of the function over any box.
 */
import { extent } from "../../base/lists.ts";
import type { Task } from "../../base/task.ts";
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

/** A set that holds all the values of an argument: those of a domain from `low` to `high`. */
interface ValueSet {
  readonly domain: Domain;
  readonly low: number;
  readonly high: number;
}

export class DiscreteCall implements Callee {
  readonly name: string;
  readonly curvature = 0;
  isPartial = true;
  /** All the combinations of arguments, each followed by its value, if they are few. */
  private table?: readonly Float64Array[];
  private hasBeenCalled = false;
  private hasBeenFinite = false;

  private constructor(private readonly call: UserCall, private readonly sets: readonly ValueSet[]) {
    this.name = call.name;
  }

  /** `args` are sums of the formulation that take only discrete values. */
  static *of(
    call: UserCall,
    args: readonly Affine[],
    formulation: Formulation,
    ranges: Ranges,
  ): Task<DiscreteCall> {
    const result = new DiscreteCall(call, args.map((arg) => valueSetOf(arg, formulation, ranges)));
    const points = pointsOf(args, formulation) ?? combinationsOf(result.sets, formulation);
    if (!points) return result;
    const table = new Map<string, Float64Array>();
    for (const point of points) {
      const nearest = result.nearest(point);
      table.set(String(nearest), Float64Array.of(...nearest, result.value(point)));
      // The function may be slow, and a time limit must still hold.
      yield;
    }
    result.table = [...table.values()];
    result.isPartial = result.table.some((row) => row.includes(NaN));
    return result;
  }

  /** A function that forbids everything is more often wrong than meant. */
  get warning(): string | undefined {
    if (!this.hasBeenCalled || this.hasBeenFinite) return undefined;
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
    const lower = this.nearest(over.map(([low]) => low));
    const upper = this.nearest(over.map(([, high]) => high));
    if (this.table) {
      return this.table.filter((row) => {
        for (let k = 0; k < lower.length; k++) {
          if (row[k] < lower[k] || row[k] > upper[k]) return false;
        }
        return true;
      });
    }
    if (lower.some((low, k) => low !== upper[k])) return undefined;
    return [Float64Array.of(...lower, this.value(lower))];
  }

  private nearest(u: ArrayLike<number>): Float64Array {
    return Float64Array.from(this.sets, (set, k) => nearestOf(set, u[k]));
  }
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
