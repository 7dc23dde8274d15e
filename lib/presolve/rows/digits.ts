/**
 * Refuses a sum in which a vast constant cancels against a discrete term, as in `x <= 3 + 1e20*(1 - z)`.
 * Doubles have then lost what the rest of the sum says, and no search could give it back.
 */
import { ModelError, show } from "../../base/error.ts";
import { ROW_ROUNDING, SIZE_FLOOR } from "../../base/tolerances.ts";
import type { Affine } from "../../expr/graph/affine.ts";
import { reachable } from "../../expr/graph/graph.ts";
import { FIRST_NODE } from "../../expr/graph/ids.ts";
import { isLogic } from "../../expr/graph/logic_functions.ts";
import { clamp, isDiscrete, isIntegers } from "../../problem/domain.ts";
import { type Formulation, limitOf } from "../../problem/problem.ts";
import type { Wording } from "../rule.ts";

/** From this size on, a row is forgiven a tenth of a unit or more for its rounding. */
const VAST = 0.05 / ROW_ROUNDING;
/** From this size on, doubles skip whole numbers. */
const INEXACT = 2 ** 53;

export function checkDigits(written: Formulation, wording: Wording): void {
  const { nodes, objective, conditions } = written;
  const check = (sum: Affine, size: number, least: number, place: () => string): void => {
    const lost = size >= least ? lostVariable(written, sum, size) : undefined;
    if (lost === undefined) return;
    throw new ModelError(
      `In ${place()}: a constant of ${size} cancels against a discrete term, and leaves doubles too ` +
        `few digits for ${
          written.labels[lost]
        }. For a big M, write a condition, as in z == 1 => x <= 3. ` +
        "Otherwise count the discrete variable from a nearer origin.",
    );
  };
  check(objective, Math.abs(objective.constant), INEXACT, () => wording.place(-1));
  for (const row of conditions) {
    const size = Math.abs(row.sum.constant - limitOf(row));
    check(row.sum, size, VAST, () => wording.place(row.constraint));
  }
  if (!nodes.some(({ args }) => args.some(({ constant }) => Math.abs(constant) >= VAST))) return;
  for (const id of reachable(nodes, [objective, ...conditions.map(({ sum }) => sum)])) {
    const node = nodes[id - FIRST_NODE];
    for (const arg of node?.args ?? []) {
      const least = isLogic(node.op) ? VAST : INEXACT;
      check(arg, Math.abs(arg.constant), least, () => show(wording.node(id) ?? "a term"));
    }
  }
}

/** A variable whose moves drown in the rounding of a sum of this size. */
function lostVariable(
  { domains, lower, upper }: Formulation,
  sum: Affine,
  size: number,
): number | undefined {
  const terms = sum.ids.flatMap((j, k) =>
    j < FIRST_NODE && size < Infinity ? [{ j, coefficient: Math.abs(sum.coefficients[k]) }] : []
  );
  const cancels = terms.some(({ j, coefficient }) =>
    isDiscrete(domains[j]) &&
    coefficient * Math.max(1, Math.abs(clamp(0, lower[j], upper[j]))) >= SIZE_FLOOR * size
  );
  const isExact = size < INEXACT && Number.isInteger(size) && terms.length === sum.ids.length &&
    terms.every(({ j, coefficient }) => isIntegers(domains[j]) && Number.isInteger(coefficient));
  if (!cancels || isExact) return undefined;
  const rounding = 2 * ROW_ROUNDING * size;
  return terms.find(({ j, coefficient }) => {
    const range = upper[j] - lower[j];
    const move = isDiscrete(domains[j]) ? 1 : SIZE_FLOOR * (range < Infinity ? range : 1);
    return range > 0 && coefficient * move < rounding;
  })?.j;
}
