/**
 * Centring: the first presolve rule, for models with raw data such as Unix times. Variables far
 * from 0 get an origin of their own, and free ones get orthogonal columns. The whole solve then
 * works on the centred model, and a point must pass both that and the original.
 */
import { counted } from "../../base/error.ts";
import type { Task } from "../../base/task.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { clamp, isDiscrete } from "../../problem/domain.ts";
import type { Formulation } from "../../problem/problem.ts";
import { type PresolveRule, recordOf } from "../rule.ts";
import { withCountedForms } from "./counted_forms.ts";
import { designOf, orthogonalCoordinates } from "./orthogonal.ts";
import { farOrigins } from "./origins.ts";
import { decimalOf, withOrigins } from "./shifting.ts";
import {
  type CoordinateChange,
  inNewCoordinates,
  inOldCoordinates,
  substituted,
} from "./substitution.ts";

/**
 * The rule's postsolve record. The origins are subtracted first, and the free variables then mixed.
 */
interface Centring {
  readonly origins: ReadonlyMap<number, number>;
  readonly mixing?: CoordinateChange;
}

export const CENTRING_RULE: PresolveRule<Formulation, Centring> = {
  name: "centring",
  keeps: "choices",
  *apply(original) {
    const origins = farOrigins(original);
    const shifted = origins.size ? withOrigins(original, origins) : original;
    const counts = yield* withCountedForms(shifted);
    const mixing = counts?.change ?? (yield* orthogonalFreeVariables(shifted));
    if (!mixing && !origins.size) return undefined;
    const notes: string[] = [];
    if (origins.size) notes.push(`moved the origin of ${counted(origins.size, "variable")}`);
    if (counts) notes.push(`made variables of ${counted(counts.change.images.size, "form")}`);
    else if (mixing) {
      notes.push(`made ${counted(mixing.images.size, "column")} orthogonal to the rest`);
    }
    return {
      formulation: counts?.formulation ?? (mixing ? withMixing(shifted, mixing) : shifted),
      record: { origins, mixing },
      note: notes.join(", "),
    };
  },
  maps: ({ origins, mixing }, { lower, upper }) => ({
    pointBack(z) {
      const x = mixing ? inOldCoordinates(z, mixing) : z.slice();
      for (const [j, origin] of origins) x[j] = clamp(x[j] + origin, lower[j], upper[j]);
      return x;
    },
    pointForth(x) {
      const z = x.slice();
      for (const [j, origin] of origins) {
        const decimal = decimalOf(x[j] - origin, Math.abs(origin));
        z[j] = Number.isNaN(decimal) ? x[j] - origin : decimal;
      }
      return mixing ? inNewCoordinates(z, mixing) : z;
    },
  }),
};

/** By variable of the model: what centring has subtracted from it. */
export function originsOf(formulation: Formulation): ReadonlyMap<number, number> {
  return recordOf(CENTRING_RULE, formulation)?.origins ?? new Map();
}

/**
 * A variable that has a bound, or stands in a row or in logic, keeps its meaning, since later rules
 * look for those.
 */
function* orthogonalFreeVariables(formulation: Formulation): Task<CoordinateChange | undefined> {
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

function withMixing(formulation: Formulation, mixing: CoordinateChange): Formulation {
  const { nodes, objective } = formulation;
  const mixed = (sum: Affine): Affine => substituted(sum, mixing).sum;
  return {
    ...formulation,
    nodes: nodes.map((node) => ({ ...node, args: node.args.map(mixed) })),
    objective: mixed(objective),
  };
}
