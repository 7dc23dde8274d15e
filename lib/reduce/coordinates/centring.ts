/**
 * Centres a model with raw data, before anything else is done with it. Far variables get an origin
 * of their own, and free ones orthogonal columns. The whole solve then works on the centred model,
 * and a point must pass both that and the model as written.
 */
import { counted } from "../../base/error.ts";
import { addDecimals, decimalNear, safeLower, safeUpper } from "../../base/rounding.ts";
import type { Task } from "../../base/task.ts";
import { type Affine, isLinear, shift, term } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { clamp, isDiscrete } from "../../problem/domain.ts";
import type { Condition, Formulation } from "../../problem/problem.ts";
import { designOf, orthogonalCoordinates } from "./orthogonal.ts";
import { farOrigins, sharedOrigin } from "./origins.ts";
import {
  inNewCoordinates,
  inOldCoordinates,
  substituted,
  type Substitution,
} from "./substitution.ts";

/** Below this size doubles are much finer than quarters, so rounding seldom lands on one. */
const QUARTERS_RESOLVED = 2 ** 48;

/** The model itself, if it needs no centring. */
export function* centred(written: Formulation): Task<Formulation> {
  const origins = farOrigins(written);
  const shifted = origins.size ? withOrigins(written, origins) : written;
  const mixing = yield* orthogonalFreeVariables(shifted);
  if (!mixing && !origins.size) return written;
  const formulation = mixing ? withMixing(shifted, mixing) : shifted;
  return {
    ...formulation,
    centring: { written, origins, mixing, conditions: formulation.conditions },
  };
}

/** What a centred formulation keeps of its making. Plain data. */
export interface Centring {
  readonly written: Formulation;
  readonly origins: ReadonlyMap<number, number>;
  readonly mixing?: Substitution;
  /** The centred ones. */
  readonly conditions: Formulation["conditions"];
}

/** Nothing for a copy with other conditions, as in the search for a conflict, since that is no longer the model as written. */
export function centringOf(formulation: Formulation): Centring | undefined {
  const centring = formulation.centring as Centring | undefined;
  return centring?.conditions === formulation.conditions ? centring : undefined;
}

/** For `result.route`. */
export function noteOn({ origins, mixing }: Centring): string {
  return [
    ...origins.size ? [`moved the origin of ${counted(origins.size, "variable")}`] : [],
    ...mixing ? [`made ${counted(mixing.images.size, "column")} orthogonal to the rest`] : [],
  ].join(", ");
}

export function uncentredPoint(
  z: Float64Array,
  { written, origins, mixing }: Centring,
): Float64Array {
  const x = mixing ? inOldCoordinates(z, mixing) : z.slice();
  for (const [j, origin] of origins) {
    x[j] = clamp(x[j] + origin, written.lower[j], written.upper[j]);
  }
  return x;
}

export function centredPoint(x: Float64Array, { origins, mixing }: Centring): Float64Array {
  const z = x.slice();
  for (const [j, origin] of origins) z[j] = shortened(x[j] - origin, Math.abs(origin));
  return mixing ? inNewCoordinates(z, mixing) : z;
}

/** The decimal that a difference of large terms stands for, or NaN. Halves and quarters are exact in binary. */
function decimalOf(value: number, size: number): number {
  const isExact = Number.isInteger(size < QUARTERS_RESOLVED ? 4 * value : value);
  return isExact ? value : decimalNear(value, size);
}

function shortened(value: number, size: number): number {
  const decimal = decimalOf(value, size);
  return Number.isNaN(decimal) ? value : decimal;
}

/**
 * The constants of the written sums were rounded at their full size, and the checker forgives that.
 * After the shift it would not. So a new constant is the short decimal that it stands for, or else its
 * row is loosened by the rounding. Integers move only if all of their sums have such decimals.
 */
function withOrigins(written: Formulation, origins: Map<number, number>): Formulation {
  const { nodes, objective, conditions, domains, labels } = written;
  const images = new Map(Array.from(origins, ([j, origin]) => [j, shift(term(j), origin)]));
  const hasCurves = conditions.some(({ sum }) => !isLinear(sum));
  const inexact: number[] = [];
  const moved = (own: Affine): { sum: Affine; size: number } => {
    const { sum, size } = substituted(own, { images });
    if (size === 0) return { sum, size };
    // Among vast terms rounding leaves whole numbers too, unless all that is summed is whole.
    const isWhole = sum.ids.every((j) => j < FIRST_NODE && isDiscrete(domains[j]));
    const constant = size < QUARTERS_RESOLVED || isWhole ? decimalOf(sum.constant, size) : NaN;
    if (!Number.isNaN(constant)) return { sum: { ...sum, constant }, size: 0 };
    for (const j of sum.ids) if (origins.has(j) && isDiscrete(domains[j])) inexact.push(j);
    return { sum, size };
  };
  // The latest of some times is a time too, so a `max` of far values gets an origin of its own.
  const movedNodes = nodes.map((node, k) => {
    const origin = node.op === "max"
      ? sharedOrigin(node.args.map((arg) => substituted(arg, { images }).sum.constant))
      : 0;
    const args = node.args.map((arg) => moved(origin ? shift(arg, -origin) : arg).sum);
    if (origin) images.set(FIRST_NODE + k, shift(term(FIRST_NODE + k), origin));
    return { ...node, args };
  });
  const movedCondition = (condition: Condition): Condition => {
    const { sum, lower, upper, strict } = condition;
    if (!sum.ids.some((id) => images.has(id))) return condition;
    // A cone may stand over the variables that equations define, so those must stay equations.
    const mayLoosen = !strict && !(hasCurves && lower === upper);
    const offset = substituted(sum, { images }).sum.constant;
    const movedLimit = (limit: number, safe: typeof safeUpper): number => {
      if (!Number.isFinite(limit)) return limit;
      // A limit that the origins cancel joins the constant first, or the row would keep the rounding of both.
      const joined = Math.abs(limit - offset) < Math.abs(limit) / 2 ? limit : 0;
      const { sum: { constant }, size } = moved(shift(sum, -joined));
      const own = addDecimals(limit - joined, -constant);
      return size && mayLoosen ? safe(own, size) : own;
    };
    return {
      ...condition,
      sum: { ...sum, constant: 0 },
      lower: movedLimit(lower, safeLower),
      upper: movedLimit(upper, safeUpper),
    };
  };
  const movedEnds = (ends: Float64Array, safe: typeof safeUpper): Float64Array =>
    ends.map((end, j) => {
      const own = end - (origins.get(j) ?? 0);
      return origins.has(j) && Number.isFinite(own) && !Number.isInteger(own)
        ? safe(own, Math.abs(end))
        : own;
    });
  const formulation = {
    ...written,
    nodes: movedNodes,
    conditions: conditions.map(movedCondition),
    lower: movedEnds(written.lower, safeLower),
    upper: movedEnds(written.upper, safeUpper),
    labels: labels.map((label, j) => {
      const origin = origins.get(j);
      return origin && label ? `(${label} ${origin > 0 ? "-" : "+"} ${Math.abs(origin)})` : label;
    }),
  };
  if (!inexact.length) return { ...formulation, objective: moved(objective).sum };
  for (const j of inexact) origins.delete(j);
  return withOrigins(written, origins);
}

/** A variable of a row, of logic or with a bound keeps its meaning, since reductions look for those. */
function* orthogonalFreeVariables(formulation: Formulation): Task<Substitution | undefined> {
  const { nodes, objective, conditions, domains, lower, upper } = formulation;
  const isFree = domains.map((domain, j) =>
    !isDiscrete(domain) && lower[j] === -Infinity && upper[j] === Infinity
  );
  if (!nodes.length || !isFree.includes(true)) return undefined;
  for (const { sum: { ids } } of conditions) {
    for (let k = 0; ids[k] < FIRST_NODE; k++) isFree[ids[k]] = false;
  }
  for (const { variable } of formulation.semicontinuous ?? []) isFree[variable] = false;
  if (!isFree.includes(true)) return undefined;
  const design = designOf(nodes, [objective, ...conditions.map(({ sum }) => sum)]);
  const pivots = design.variables.filter((j) => isFree[j] && !design.confined.has(j));
  return yield* orthogonalCoordinates(design, { pivots, movesOrigin: true });
}

function withMixing(formulation: Formulation, mixing: Substitution): Formulation {
  const { nodes, objective } = formulation;
  const mixed = (sum: Affine): Affine => substituted(sum, mixing).sum;
  return {
    ...formulation,
    nodes: nodes.map((node) => ({ ...node, args: node.args.map(mixed) })),
    objective: mixed(objective),
  };
}
