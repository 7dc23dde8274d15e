/** What one side of a comparison needs before it is guarded. */
import { type Affine, largestCoefficient, scale, shift, term } from "../../expr/graph/affine.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { TRUE } from "../../expr/graph/truth.ts";
import {
  ceilIn,
  type Domain,
  floorIn,
  INTEGERS,
  isDiscrete,
  snapTo,
} from "../../problem/domain.ts";
import type { Extension } from "../extension/extension.ts";
import { FINEST_GRAIN, grainOf } from "../rows/grain.ts";

/** A discrete side, with its constant moved to the last value that it may take. It is still strict if that is not known. */
export function roundedSide(
  { graph: { nodes }, domains }: Extension,
  sum: Affine,
  strict: boolean,
): [Affine, boolean] {
  const { ids: [j], coefficients: [coefficient] } = sum;
  const bare = { ...sum, constant: 0 };
  if (j === undefined) return [strict && sum.constant === 0 ? TRUE : sum, false];
  if (sum.ids.length === 1 && j < FIRST_NODE) {
    if (!isDiscrete(domains[j])) return [sum, strict];
    const end = lastValue(domains[j], -sum.constant / coefficient, coefficient, strict);
    return [
      Number.isFinite(end) ? scale(shift(term(j), -end), Math.sign(coefficient)) : TRUE,
      false,
    ];
  }
  const grain = grainOf(nodes, bare, domains);
  if (!(grain > FINEST_GRAIN * largestCoefficient(sum))) return [sum, strict];
  const steps = lastValue(INTEGERS, -sum.constant / grain, 1, strict);
  return [shift(bare, -Number((steps * grain).toPrecision(15))), false];
}

/** The last value before a limit, coming from below, or with a negative `way` from above. */
export function lastValue(domain: Domain, limit: number, way: number, strictly = false): number {
  const value = snapTo(domain, limit);
  return (way > 0 ? floorIn : ceilIn)(domain, Number.isNaN(value) ? limit : value, strictly);
}
