/**
 * Centres a model with raw data, before anything else is done with it. Far variables get an origin
 * of their own, and free ones orthogonal columns. The whole solve then works on the centred model,
 * and a point must pass both that and the model as written.
 */
import { counted } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { clamp, isDiscrete } from "../../problem/domain.ts";
import type { Formulation } from "../../problem/problem.ts";
import { designOf, orthogonalCoordinates } from "./orthogonal.ts";
import { farOrigins } from "./origins.ts";
import { decimalOf, withOrigins } from "./shifting.ts";
import {
  inNewCoordinates,
  inOldCoordinates,
  substituted,
  type Substitution,
} from "./substitution.ts";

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

function shortened(value: number, size: number): number {
  const decimal = decimalOf(value, size);
  return Number.isNaN(decimal) ? value : decimal;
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
